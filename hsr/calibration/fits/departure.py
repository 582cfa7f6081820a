"""Weighs a train by the first seconds of its departure: least squares on x(t).

The idea is Duarte's (about 1983); least squares stands in for the estimator that he cites. Without
a logged force the file's full traction is assumed, and any error in it goes into the mass in
proportion. There is then no mass for a train that keeps to `max_acceleration_ms2`, or whose ATO
adjusts its force to the load.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from hsr.calibration.fits.findings import COVERAGE
from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.recording import Recording
from hsr.kernels.physics import Floats
from hsr.model.train import Train
from hsr.model.units import TONNE

DEPARTURE_TIME_S = 10.0
# The force is still building up, and the brakes releasing.
_SETTLING_S = 1.5
_FEWEST_SAMPLES = 5
_LOOSEST_SHARE = 0.1


def _nothing() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Departure:
    """`mass_t` is None where the record cannot tell it; `note` says why, or what was assumed."""

    recording: Recording
    note: str
    mass_t: float | None = None
    uncertainty_t: float | None = None
    time_s: Floats = field(default_factory=_nothing)
    measured_m: Floats = field(default_factory=_nothing)
    fitted_m: Floats = field(default_factory=_nothing)

    def to_dict(self) -> dict[str, Any]:
        return {
            "log": self.recording.log.name,
            "from": self.recording.stretch.origin,
            "mass_t": self.mass_t,
            "uncertainty_t": self.uncertainty_t,
            "note": self.note,
        }


def with_mass(train: Train, mass_t: float) -> Train:
    """The difference goes to the load, and to the empty mass only once there is no load left."""
    empty_t = min(train.empty_mass_t, max(mass_t, 0.1))
    rotating_t = train.inertial_mass_t - train.mass_t
    share = train.rotating_mass_share if empty_t == train.empty_mass_t else rotating_t / empty_t
    load_t = max(mass_t - empty_t, 0.0)
    return replace(train, empty_mass_t=empty_t, load_t=load_t, rotating_mass_share=min(share, 0.9))


def weigh(recording: Recording, train: Train, duration_s: float = DEPARTURE_TIME_S) -> Departure:
    """The mass under which the logged force, or else full traction, gives the displacement."""
    whole = recording.samples
    rows = np.flatnonzero((whole.time_s >= _SETTLING_S) & (whole.time_s <= duration_s))
    if len(rows) < _FEWEST_SAMPLES or not whole.joined[rows[:-1]].all():
        return Departure(recording, f"Its first {duration_s:g} s have a gap or too few samples.")
    samples = whole.part(rows)
    time_s, measured = samples.time_s, recording.distance_m[rows]
    logged = not np.isnan(samples.force_n).any()
    if not logged and train.ato and train.ato.empty_force_share < 1:
        return Departure(recording, "This train's force grows with its load, so it must be logged.")

    def displacement(guess: Floats) -> Floats:
        # Forces are taken at the logged speeds, which they hardly depend on this early.
        loaded = with_mass(train, float(guess[0]))
        can = samples.abilities(loaded)
        force = (samples.force_n if logged else can.full_traction_n) - can.resistance_n
        speed = guess[1] + signals.integral(time_s, force / (loaded.inertial_mass_t * TONNE))
        return guess[2] + signals.integral(time_s, speed)

    start = [train.mass_t, samples.speed_ms[0], measured[0]]
    bounds = ([train.mass_t / 3, -np.inf, -np.inf], [train.mass_t * 3, np.inf, np.inf])
    # From the heavy side, where no limit on acceleration hides the mass.
    found = least_squares(
        lambda x: displacement(x) - measured,
        [2 * start[0], *start[1:]],
        bounds=bounds,
        x_scale="jac",
    )
    mass_t = float(found.x[0])
    acceleration = np.polyfit(time_s, measured, 2)[0] * 2
    if not logged and acceleration > 0.97 * (train.max_acceleration_ms2 or np.inf):
        return Departure(recording, "The train keeps to its greatest acceleration at any load.")
    spread = COVERAGE * _deviation_t(recording, rows, found.jac, found.fun, mass_t)
    if found.active_mask[0] or not spread < _LOOSEST_SHARE * mass_t:
        return Departure(recording, f"It does not fix the mass to within {_LOOSEST_SHARE:.0%}.")
    note = "From the logged force." if logged else "Assumes the train file's full traction."
    return Departure(recording, note, mass_t, spread, time_s, measured, measured + found.fun)


def _deviation_t(
    recording: Recording, rows: signals.Indices, jacobian: Floats, residuals: Floats, mass_t: float
) -> float:
    """Errors in an integrated speed add up along x(t); those of a logged distance do not."""
    samples, influence = recording.samples, np.linalg.pinv(jacobian)[0]
    if recording.log.speed_kmh is None:
        variance = (residuals**2).sum() / (len(rows) - 3) * (influence**2).sum()
    else:
        steps_m = samples.speed_noise_ms * np.diff(
            samples.time_s[rows], prepend=samples.time_s[rows[0]]
        )
        variance = ((np.cumsum(influence[::-1])[::-1] * steps_m) ** 2).sum()
    force = samples.force_n[rows]
    if not np.isnan(force).any() and force.mean() > 0:
        share = signals.noise(signals.roughness(force)[1:-1]) / force.mean()
        variance += 1.5 * (share * mass_t) ** 2 / len(rows)
    return float(np.sqrt(variance))
