"""Finds the price of each bound in time while the search runs: the method of multipliers."""

import numpy as np

from hsr.design.search.candidates import Scored
from hsr.design.search.fitness import BoundPrices
from hsr.design.search.problem import DesignProblem
from hsr.kernels.physics import Floats

# Prices lie between these multiples of flat out's mean power, if they are not 0.
_LOWEST, _HIGHEST = 0.02, 1000.0
_TRIED = np.append(0.0, np.geomspace(_LOWEST / 10, _HIGHEST / 10, 64))
_LEAST_SLACK_S = 2.0
# A window trades time between two parts, each of which is stiffer than the whole.
_WINDOW_STIFFNESS = 4
# At firm prices, a miss of this many seconds costs as much as a second saves.
_FIRM_MISS_S = 0.02


class Pricing:
    """Holds the prices that are thought right so far."""

    def __init__(self, problem: DesignProblem, plain: Scored) -> None:
        """The arrival's first price is the one at which the best `plain` sheet is on time."""
        bounds, self._mean = problem.bounds, problem.mean_kwh_per_s
        tried = _TRIED * self._mean
        duals = (plain.cost_kwh + tried[:, None] * plain.excess_s[:, 0]).min(axis=1)
        self.kwh_per_s = np.zeros(len(bounds.side))
        self.kwh_per_s[0], self.plain_kwh = tried[duals.argmax()], float(duals.max())
        is_window = bounds.distance_m < bounds.distance_m[0]
        slack_s = _slack_s(problem) / np.where(is_window, _WINDOW_STIFFNESS, 1)
        self._slack_s = np.maximum(slack_s, _LEAST_SLACK_S)

    @property
    def usual_kwh_per_s(self) -> float:
        return max(float(self.kwh_per_s.max()), _LOWEST * self._mean)

    def prices(self, width: float) -> BoundPrices:
        """The usual price doubles over this share of a bound's slack."""
        return BoundPrices(self.kwh_per_s, self.usual_kwh_per_s / (width * self._slack_s))

    def soft(self) -> BoundPrices:
        """The price rises about as that of the best sheets does."""
        return self.prices(1.0)

    def firm(self) -> BoundPrices:
        """Nothing for time to spare, and much for any miss."""
        rise = 2 * (self.usual_kwh_per_s + self._mean) / _FIRM_MISS_S**2
        return BoundPrices(np.zeros_like(self.kwh_per_s), np.full_like(self.kwh_per_s, rise))

    def learn(self, excess_s: Floats, width: float) -> None:
        """Raise the price of what the best sheet misses, and lower that of what it has to spare."""
        most = min(2 * self.usual_kwh_per_s, _HIGHEST * self._mean)
        self.kwh_per_s = np.clip(self.prices(width).at(excess_s), self.kwh_per_s / 2, most)


def _slack_s(problem: DesignProblem) -> Floats:
    """How much time each bound leaves to spend, given the waits before it and the haste after."""
    bounds = problem.bounds
    behind_s = bounds.time_s - problem.flat_out.time_at_distance(bounds.distance_m)
    is_latest, is_before = bounds.side > 0, bounds.distance_m[:, None] <= bounds.distance_m
    waited_s = np.where(is_before & bounds.on_fast_end[:, None], behind_s[:, None], 0.0).max(axis=0)
    allowed_s = np.where(is_before & is_latest, behind_s, np.inf).min(axis=1)
    return allowed_s - waited_s
