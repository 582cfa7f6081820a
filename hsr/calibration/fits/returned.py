"""Fits the share of the braking energy that the line takes.

It is the share that gives the logged net energy of all braking. The method is our own.
"""

from dataclasses import replace

import numpy as np

from hsr.calibration.fits.findings import Finding, Fit, mean_of
from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.samples import Samples
from hsr.calibration.recordings.sampling import SampleGroups
from hsr.model.train import Train
from hsr.model.units import TONNE

_SHORTEST_BRAKING_S = 10.0
# Other trains come and go, so a line's receptivity is taken to last this long.
_MEMORY_S = 20.0
# Above this a share is within the error of the brake's efficiency; and above the second, within
# that of a braking force which was not logged.
_WHOLE, _WHOLE_BY_MOTION = 0.97, 0.8


def with_returned_share(train: Train, share: float) -> Train:
    assert train.electric_brake
    return replace(train, electric_brake=replace(train.electric_brake, returned_share=share))


def measure_share(samples: Samples, train: Train, *, by_motion: bool) -> tuple[float, float] | None:
    """The share that gives the logged net energy of the braking, and half its 95% interval."""
    if train.electric_brake is None:
        return None
    time_s, mass_kg = samples.time_s, train.inertial_mass_t * TONNE
    force_n = samples.force_from_motion(train, 3.0) if by_motion else samples.force_n
    slight_n = (0.1 if by_motion else 0.02) * mass_kg
    braking = ~signals.near(time_s, ~(force_n < -slight_n), 3.0 if by_motion else 1.0)
    braking &= samples.fed & ~np.isnan(samples.power_w)
    force_n = np.nan_to_num(force_n)
    _, whole_w = samples.modelled(with_returned_share(train, 1.0), force_n, samples.unfed)
    if (braking & (whole_w < 0)).sum() * samples.step_s < _SHORTEST_BRAKING_S:
        return None
    blocks = SampleGroups(time_s, braking, _MEMORY_S)
    offered = blocks.mean((-whole_w).clip(min=0)) * blocks.sizes
    taken = blocks.mean(whole_w.clip(min=0) - np.nan_to_num(samples.power_w)) * blocks.sizes
    share = float(taken.sum() / offered.sum())
    spread = mean_of((taken - share * offered) / offered.mean())[1]
    return float(np.clip(share, 0.0, 1.0)), spread or 0.0


def share_finding(train: Train, note: str = "") -> Finding:
    assert train.electric_brake
    key, label = "electric_brake.returned_share", "Share of braking energy returned"
    return Finding(key, label, "", train.electric_brake.returned_share, note)


def fit_returned_share(samples: Samples, train: Train, *, motion_serves: bool) -> Fit:
    if train.electric_brake is None:
        return Fit(train, [])
    measured, whole = measure_share(samples, train, by_motion=False), _WHOLE
    note = "The mean over the braking. It varies with the trains nearby."
    if measured is None and motion_serves:
        measured, whole = measure_share(samples, train, by_motion=True), _WHOLE_BY_MOTION
        note += " Without a logged force, it includes any friction used before it was needed."
    if measured is None or (measured[0] >= whole and whole == _WHOLE_BY_MOTION):
        note = "The logs have no braking with both force and power."
        return Fit(train, [share_finding(train, note)])
    share, spread = round(measured[0], 3), measured[1]
    if share >= whole:
        share, note = 1.0, "The line took all that was offered."
    finding = replace(share_finding(train, note), after=share, uncertainty=spread)
    fit = Fit(with_returned_share(train, share), [finding])
    if not (samples.power_w < 0).any():
        fit.warnings.append(
            "The logged power is never negative, so the train is taken to return nothing. If the "
            "column counts only what is drawn, the fitted train's net energies are too high."
        )
    return fit
