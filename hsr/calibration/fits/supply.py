"""What the logs say of the auxiliaries, at rest and while coasting.

The auxiliaries are their own column, else the mean power at standstill (Sicre 2013), else that
while coasting.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hsr.calibration.fits.findings import Finding, Fit, mean_of, rounded
from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.recording import Recording
from hsr.calibration.recordings.samples import Samples, idling_power_w
from hsr.kernels.physics import Floats
from hsr.model.train import Train
from hsr.model.units import KW, TONNE

_SHORTEST_COAST_S = 10.0
# A smaller difference is the weather's, and not worth a figure of its own.
_SAME_DRAW = 0.05
_FEWEST_SAMPLES = 5


def fit_auxiliaries(recordings: Sequence[Recording], samples: Samples, train: Train) -> Fit:
    finding = Finding("auxiliary_power_kw", "Auxiliary power", "kW", train.auxiliary_power_kw, "")
    standing = np.concatenate([each.standing_power_w for each in recordings])
    idle = samples.fed & ~signals.near(samples.time_s, samples.force_n != 0, 2.0)
    for power_w, note in (
        (samples.auxiliary_w[samples.fed], "The mean of its own column while running."),
        (standing, "The mean power at standstill."),
        (samples.power_w[idle], "The mean power while coasting; the logs have no standstill."),
    ):
        known = power_w[~np.isnan(power_w)]
        if len(known) >= _FEWEST_SAMPLES and known.mean() >= 0:
            spread = mean_of(_batch_means(known) / KW)[1]
            level = rounded(known.mean() / KW, 4)
            found = replace(finding, after=level, uncertainty=spread, note=note)
            return Fit(replace(train, auxiliary_power_kw=level), [found])
    return Fit(train, [replace(finding, note="The logs have no power at standstill.")])


def _batch_means(values: Floats) -> Floats:
    """Means of a few long batches, which are independent where single samples are not."""
    return np.array([each.mean() for each in np.array_split(values, min(len(values), 10))])


def fit_coasting_draw(samples: Samples, train: Train, given: Train) -> Fit:
    """Inverters and fans that run only on the move make a coast draw more than a stop.

    `train` has the fitted auxiliaries, and `given` is the starting file's.
    """
    resting_kw = train.auxiliary_power_kw
    before = given.auxiliary_power_kw + idling_power_w(given) / KW
    finding = Finding("coasting_power_kw", "Power while coasting", "kW", before, "")
    extra_kw = _drawn_while_coasting_w(samples, train) / KW
    if len(extra_kw) * samples.step_s < _SHORTEST_COAST_S:
        return Fit(train, [replace(finding, note="The logs have no power in a clear coast.")])
    spread = mean_of(_batch_means(extra_kw))[1] or 0.0
    level = rounded(max(resting_kw + extra_kw.mean(), 0.0), 4)
    if abs(level - resting_kw) <= max(2 * spread, _SAME_DRAW * resting_kw, 1.0):
        found = replace(finding, after=resting_kw, uncertainty=spread, note="The same as at rest.")
        return Fit(replace(train, coasting_power_kw=None), [found])
    found = replace(finding, after=level, uncertainty=spread, note="The mean while coasting.")
    return Fit(replace(train, coasting_power_kw=level), [found])


def _drawn_while_coasting_w(samples: Samples, train: Train) -> Floats:
    """Beyond the auxiliaries' draw. Without a force, a coast is where motion and power agree."""
    time_s, mass_kg = samples.time_s, train.inertial_mass_t * TONNE
    drive_w, force_n = samples.drive_power_w(train), signals.smooth(time_s, samples.force_n)
    known = samples.fed & ~np.isnan(drive_w)
    slight_n = 3 * signals.noise(signals.roughness(samples.force_n)[abs(force_n) < 0.03 * mass_kg])
    idle = known & ~signals.near(time_s, ~(np.abs(force_n) <= slight_n), 1.0)
    if idle.any():
        return (drive_w - samples.force_n * samples.speed_ms)[idle]
    slope_n = samples.track_ms2 * train.mass_t * TONNE
    leeway_n = 0.35 * (samples.abilities(train).resistance_n - slope_n)
    free = np.abs(samples.force_from_motion(train, 8.0)) < leeway_n + 2 * samples.motion_noise_n(
        train, 8.0
    )
    # A speed held on a descent takes a little power, and a steady one.
    held = np.abs(signals.slope(time_s, samples.speed_ms, 20.0)) < 0.01
    idle = known & np.isnan(force_n) & ~signals.near(time_s, ~free | held, 3.0)
    if not idle.any():
        return np.empty(0)
    width_w = (
        4 * signals.noise(signals.roughness(drive_w)[idle]) + 0.1 * KW * train.auxiliary_power_kw
    )
    usual_w = np.median(drive_w[idle])
    crowd = np.abs(drive_w[idle] - usual_w) <= width_w
    is_coast = crowd.mean() > 0.6 and abs(usual_w) < 2 * KW * train.auxiliary_power_kw
    return drive_w[idle][crowd & is_coast]
