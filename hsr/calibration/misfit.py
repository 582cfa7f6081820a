"""Names what most likely keeps a train file from explaining a recorded run."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hsr.calibration.energy_balance import modelled_work
from hsr.calibration.fits.returned import measure_share
from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.recording import Recording
from hsr.calibration.recordings.sampling import Flags
from hsr.kernels.physics import Floats
from hsr.model.train import Train
from hsr.model.units import KN, KW, KWH, TONNE

# Less than this share of the work done explains nothing.
_NEGLIGIBLE = 0.01


class Misfit(NamedTuple):
    """`kwh` is what the run took beyond the train file."""

    kwh: float
    cause: str


def likely_cause(recording: Recording, train: Train) -> str:
    """One or two sentences, for the largest misfits."""
    samples = recording.samples
    motors_n, _ = modelled_work(samples, train)
    work_kwh = signals.integral(samples.time_s, motors_n.clip(min=0) * samples.speed_ms)[-1] / KWH
    found = sorted(
        (*drive_misfits(recording, train), *_motion_misfits(recording, train)),
        key=lambda each: -abs(each.kwh),
    )
    least_kwh = max(_NEGLIGIBLE * work_kwh, abs(found[0].kwh) / 2 if found else 0.0)
    return " ".join(each.cause for each in found[:2] if abs(each.kwh) >= least_kwh) or (
        "Its forces fit the train file as far as the log shows them, so the driver may have "
        "pulled or braked more gently than could be read from it."
    )


def drive_misfits(recording: Recording, train: Train) -> list[Misfit]:
    """The logged energy less what the train file makes of the force, by what the motors did."""
    samples = recording.samples
    motors_n, model_w = modelled_work(samples, train)
    steps_h = np.diff(signals.edges(samples.time_s)) * KW / KWH
    if recording.meter and not recording.is_metered:
        kwh = recording.meter.net_j / KWH - float(model_w @ steps_h) / KW
        cause = (
            f"The meter counted {abs(kwh):,.0f} kWh {_more(kwh)} than the train file gives for "
            "this driving: the efficiency, the auxiliaries or the returned share differ."
        )
        return [Misfit(kwh, cause)]
    known = ~np.isnan(samples.force_n + samples.power_w)
    slight_n, found = 0.003 * train.inertial_mass_t * TONNE, []
    states = np.sign(motors_n) * (np.abs(motors_n) > slight_n)
    for state in (1, 0, -1):
        hours = steps_h * (known & (states == state))
        model_kwh = float(model_w @ hours) / KW
        kwh = float(np.nan_to_num(samples.power_w) @ hours) / KW - model_kwh
        if not kwh or not model_kwh:
            continue
        if state > 0:
            cause = (
                f"While pulling it drew {abs(kwh / model_kwh):.0%} {_more(kwh)} than "
                "traction.efficiency gives for its force."
            )
        elif state == 0:
            cause = (
                f"While coasting it drew {abs(kwh) / hours.sum():,.0f} kW {_more(kwh)} than the "
                "train file gives; heating and cooling differ from day to day."
            )
        else:
            cause = _braking_cause(recording, train, kwh)
        found.append(Misfit(kwh, cause))
    return found


def _braking_cause(recording: Recording, train: Train, kwh: float) -> str:
    measured, brake = measure_share(recording.samples, train, by_motion=False), train.electric_brake
    if brake and measured and abs(measured[0] - brake.returned_share) > 0.02:
        return (
            f"The line took {measured[0]:.0%} of its braking energy, against a returned_share of "
            f"{brake.returned_share:.0%}; that depends on the trains nearby."
        )
    return f"Its braking returned {_more(-kwh)} than the train file's electric brake would."


def _unexplained_work(recording: Recording, train: Train) -> tuple[float, float, Flags]:
    """The joules that the motion lacks of the motors' work, over how many metres, and where."""
    samples = recording.samples
    motors_n = samples.motor_force_n(train)
    lacking_n = samples.lacking_force_n(train, motors_n, 3.0)
    unbraked = samples.fed & (motors_n >= 0) & ~samples.rubbing & ~np.isnan(lacking_n)
    unbraked &= (motors_n > 0) | (lacking_n < 0.1 * train.inertial_mass_t * TONNE)
    steps_m = np.diff(signals.edges(recording.distance_m))[unbraked]
    return float(lacking_n[unbraked] @ steps_m), float(steps_m.sum()), unbraked


def resistance_scatter(recordings: Sequence[Recording], train: Train) -> Floats:
    """By what share each run with force or power met more running resistance than the train's."""
    shares = []
    for each in recordings:
        work_j, length_m, unbraked = _unexplained_work(each, train)
        if length_m > each.stretch.length_m / 4:
            slope_n = each.samples.track_ms2 * train.mass_t * TONNE
            running_n = (each.samples.abilities(train).resistance_n - slope_n)[unbraked]
            mean_n = np.average(running_n, weights=each.samples.speed_ms[unbraked])
            shares.append(work_j / length_m / max(mean_n, 1.0))
    return np.array(shares)


def _motion_misfits(recording: Recording, train: Train) -> list[Misfit]:
    samples = recording.samples
    work_j, length_m, unbraked = _unexplained_work(recording, train)
    if not length_m:
        return []
    unlogged = "traction.efficiency, " * bool(np.isnan(samples.force_n[unbraked]).mean() > 0.5)
    cause = (
        f"Its motion took {abs(work_j) / length_m / KN:.1f} kN {_more(work_j)} than the train "
        f"file and the line give: look to {unlogged}wind, the resistance, a mass other than "
        f"{train.mass_t:g} t, or the gradients."
    )
    return [Misfit(work_j / KWH, cause)]


def _more(excess: float) -> str:
    return "more" if excess > 0 else "less"
