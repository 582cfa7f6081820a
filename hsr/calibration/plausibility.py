"""What is amiss in a finished fit, and its likely cause."""

import numpy as np

from hsr.calibration.fits.findings import mean_of
from hsr.calibration.fits.neutral_sections import NeutralSection
from hsr.calibration.fits.returned import measure_share, with_returned_share
from hsr.calibration.misfit import likely_cause, resistance_scatter
from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.recording import Recording
from hsr.calibration.recordings.samples import Samples
from hsr.calibration.validation import Validation, replay
from hsr.model.train import Train
from hsr.model.units import TONNE

# Beyond these, the user is told.
_POOR_VALIDATION_PERCENT = 3.0
_UNEXPLAINED_MS2 = 0.035
_RESISTANCE_SCATTER = 0.03


def fit_warnings(
    recordings: list[Recording],
    train: Train,
    validation: Validation | None,
    sections: list[NeutralSection],
) -> list[str]:
    warnings, whole = [], (each for each in recordings if each.complete)
    if odd := [x for x in whole if _unexplained_ms2(x.samples, train) > _UNEXPLAINED_MS2]:
        others = f", nor does that of {len(odd) - 1} more" if len(odd) > 1 else ""
        warnings.append(
            f"The motion of {odd[0].title} in {odd[0].log.name} does not follow from its force "
            f"and the line{others}. Check the direction of travel, the gradients, the mass and "
            "the unit of force."
        )
    if differing := sum(not each.agrees for each in sections):
        warnings.append(
            f"{differing} of the {len(sections)} gaps in the logged supply are not where the "
            "line has its neutral sections. The report lists them; the line is not changed."
        )
    if validation:
        if cause := validation.after.failure or _miss(validation, train):
            warnings.append(f"The fitted train does not reproduce the run left out. {cause}")
    elif any(each.complete for each in recordings):
        warnings.append("No run was left out, so the fitted train has not been validated.")
    return warnings


def _miss(validation: Validation, train: Train) -> str:
    """The largest error, as the report's table gives it, and its cause; "" if all are small."""
    after, recording = validation.after, validation.recording
    compared = {"running time": after.time_s, "gross energy": after.gross_kwh}
    sizes = {name: abs(each.error_percent) for name, each in compared.items() if each}
    if after.gross_kwh and after.net_kwh:
        # Against the gross, as the net of a downhill run may be next to nothing.
        miss_kwh = abs(after.net_kwh.simulated - after.net_kwh.recorded)
        compared["net energy"] = after.net_kwh
        sizes["net energy"] = 100 * miss_kwh / after.gross_kwh.recorded
    name = max(sizes, key=lambda each: sizes[each])
    if sizes[name] <= _POOR_VALIDATION_PERCENT or not (worst := compared[name]):
        return ""
    text = f"Its {name} is {worst.error_percent:+.1f}% off. {likely_cause(recording, train)}"
    measured = measure_share(recording.samples, train, by_motion=False)
    if name == "net energy" and measured:
        own = replay(recording, with_returned_share(train, measured[0]), read_with=train).net_kwh
        if own and abs(own.error_percent) < abs(worst.error_percent) / 2:
            text += f" With that run's own returned share, it is {own.error_percent:+.1f}% off."
    return text


def scatter_warnings(runs: list[Recording], train: Train) -> list[str]:
    """What lasts a whole run does not show in the intervals of a fit to all runs."""
    shares = resistance_scatter(runs, train)
    if len(shares) < 2 or shares.std(ddof=1) < _RESISTANCE_SCATTER:
        return []
    return [
        f"The runs differ from the fitted resistance by {shares.min():+.0%} to "
        f"{shares.max():+.0%}, most likely through wind, different loads or wrong gradients. "
        f"Their mean is good to about ±{mean_of(shares)[1]:.0%}; more runs, in both directions, "
        "would narrow that."
    ]


def _unexplained_ms2(samples: Samples, train: Train) -> float:
    """The usual gap between the motors' force and the motion, while the train is not braking."""
    motors = signals.smooth(samples.time_s, samples.motor_force_n(train), 20.0)
    misfit = np.abs(samples.force_from_motion(train, 20.0) - motors)[samples.fed & (motors > 0)]
    return float(np.median(misfit)) / (train.inertial_mass_t * TONNE) if len(misfit) else 0.0
