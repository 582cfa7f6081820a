"""A tractive force that falls faster than constant power.

Beyond the speed at which an induction motor reaches its pull-out torque, the force falls with the
square of the speed. That law is textbook. The exponent is fitted, as converters and older motors
differ, and the fall is continued to the train's top speed.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hsr.calibration.fits.findings import Finding, rounded
from hsr.kernels.physics import Floats
from hsr.model.train import Drive, Train
from hsr.model.units import KMH, KN

# Bands of speed are this much wider each, and a fall must show over so many of them.
_BAND, _FEWEST_BANDS = 1.025, 4
# A gentler fall is constant power with its losses, and a steeper one is a driver easing off.
_EXPONENTS = (1.3, 3.2)


@dataclass(frozen=True)
class Fall:
    """The force is `top_n` at `top_ms`, the highest speed measured, and goes as speed^-exponent."""

    start_ms: float
    top_ms: float
    top_n: float
    exponent: float

    def force_n(self, speed_ms: Floats) -> Floats:
        return self.top_n * (self.top_ms / speed_ms) ** self.exponent

    def lies_below(self, full_force_n: Callable[[Floats], Floats]) -> bool:
        return bool(self.top_n < 0.97 * full_force_n(np.array([self.top_ms]))[0])

    def capping(self, train: Train) -> Drive:
        """The train's traction with a curve that follows this fall, up to its top speed."""
        drive, start_kmh = train.traction, self.start_ms / KMH
        own_kmh, own_kn = np.array(drive.curve or ((0.0, drive.max_force_kn),), dtype=float).T
        # Where the fall leaves a flat curve there is a corner.
        corner_kmh = self.top_ms / KMH * (self.top_n / KN / own_kn.max()) ** (1 / self.exponent)
        falling_kmh = np.geomspace(
            min(corner_kmh, start_kmh), max(train.max_speed_kmh, self.top_ms / KMH), 16
        )
        grid = np.union1d(own_kmh[:1900], np.append(falling_kmh, corner_kmh).round(1))
        fall_kn = self.force_n(np.maximum(grid, 0.1) * KMH) / KN
        force_kn = np.minimum(np.interp(grid, own_kmh, own_kn), fall_kn).round(2)
        return replace(drive, curve=tuple(zip(grid.tolist(), force_kn.tolist(), strict=True)))

    def finding(self, before_n: float) -> Finding:
        top_kmh = self.top_ms / KMH
        note = (
            f"At {self.start_ms / KMH:.0f}–{top_kmh:.0f} km/h the most that was used falls with "
            f"speed to the power {self.exponent:.1f}, faster than constant power. It is continued."
        )
        label = f"Traction curve at {top_kmh:.0f} km/h"
        before, after = rounded(before_n / KN, 4), rounded(self.top_n / KN, 4)
        return Finding("traction.curve", label, "kN", before, note, after)


def find_fall(speed_ms: Floats, force_n: Floats, scatter: float) -> Fall | None:
    """From steady forces that may be full, each with a relative deviation of `scatter`."""
    if len(speed_ms) < 10:
        return None
    band = (np.log(speed_ms) / np.log(_BAND)).astype(int)
    # The square is the usual law, so the top of a band is sought along it.
    level, tops = force_n * speed_ms**2, []
    for each in np.unique(band):
        crowd = (band == each) & (level >= level[band == each].max() * (0.98 - 4 * scatter))
        tops.append((np.log(speed_ms[crowd]).mean(), np.log(force_n[crowd]).mean()))
    log_speed, log_force = np.array(tops).T
    leeway, log_power = 0.01 + 2 * scatter, log_speed + log_force
    peak = np.flatnonzero(log_power >= log_power.max() - leeway)[-1]
    for end in range(len(tops), peak + _FEWEST_BANDS - 1, -1):
        slope, offset = np.polyfit(log_speed[peak:end], log_force[peak:end], 1)
        above = log_force - (offset + slope * log_speed)
        holds = np.abs(above[peak:end]).max() < leeway and above[peak:].max() < leeway
        is_clear = log_power[peak] - log_power[end - 1] > 3 * leeway
        if holds and is_clear and _EXPONENTS[0] < -slope < _EXPONENTS[1]:
            start, top = log_speed[[peak, end - 1]]
            start_ms, top_ms, top_n = np.exp([start, top, offset + slope * top]).tolist()
            return Fall(start_ms, top_ms, top_n, float(-slope))
    return None
