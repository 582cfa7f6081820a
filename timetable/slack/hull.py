"""A stretch's energy as a function of its slack: the lower convex hull of its curve."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

# The kernels have this name too, but a service with given curves should not wait for numba.
Floats = NDArray[np.float64]
_Slack = TypeVar("_Slack", float, Floats)


@dataclass(frozen=True, eq=False)
class Hull:
    """Corners at rising `slack_s`, from 0 at flat out. `points` are the (s, kWh) it came from."""

    flat_out_s: float
    slack_s: Floats
    energy_kwh: Floats
    points: tuple[tuple[float, float], ...]

    @classmethod
    def of(cls, points: Iterable[Sequence[float]]) -> "Hull":
        """From (running time in s, kWh) pairs in any order, of which the fastest is flat out."""
        ordered = sorted((float(time_s), float(kwh)) for time_s, kwh in points)
        corners: list[tuple[float, float]] = []
        for point in ordered:
            if corners and point[0] - corners[-1][0] < 1e-6:
                continue
            while len(corners) > 1 and _slope(*corners[-2:]) >= _slope(corners[-1], point):
                corners.pop()
            corners.append(point)
        times_s, energy_kwh = np.array(corners).T
        return cls(float(times_s[0]), times_s - times_s[0], energy_kwh, tuple(ordered))

    @property
    def end_s(self) -> float:
        """The most slack for which the energy is known."""
        return float(self.slack_s[-1])

    @property
    def steepest_rise_kwh_per_s(self) -> float:
        """0, unless more time costs energy again, as it does once the auxiliaries prevail."""
        return float((np.diff(self.energy_kwh) / np.diff(self.slack_s)).max(initial=0.0))

    def kwh(self, slack_s: _Slack) -> _Slack:
        """Beyond either end, the energy at that end."""
        return np.interp(slack_s, self.slack_s, self.energy_kwh)


def _slope(first: tuple[float, float], second: tuple[float, float]) -> float:
    return (second[1] - first[1]) / (second[0] - first[0])
