"""Finds the price of each bound in time as the search runs: the textbook method of multipliers."""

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
# A price is far out if the best sheet is off by this share of the slack. Its step is then at most
# so many times the usual one, and multiplies it by no more than the last figure.
_FAR_OUT, _MOST_STRIDE, _MOST_RISE = 0.15, 8, 3


class Pricing:
    """Holds the prices that are thought right so far."""

    def __init__(self, problem: DesignProblem, plain: Scored) -> None:
        """The arrival's first price is the one at which the best `plain` sheet is on time."""
        self._problem, bounds, self._mean = problem, problem.bounds, problem.mean_kwh_per_s
        tried = self._mean * (np.append(_TRIED, -_TRIED) if problem.use_all_time else _TRIED)
        duals = (plain.cost_kwh + tried[:, None] * plain.excess_s[:, 0]).min(axis=1)
        price, self.plain_kwh = tried[duals.argmax()], float(duals.max())
        self.kwh_per_s = np.zeros(len(bounds.side))
        # One below 0 is that of the second bound, on arriving early.
        self.kwh_per_s[int(price < 0)] = abs(price)
        is_window = bounds.distance_m < bounds.distance_m[0]
        slack_s = _slack_s(problem) / np.where(is_window, _WINDOW_STIFFNESS, 1)
        self._slack_s = np.maximum(slack_s, _LEAST_SLACK_S)
        self._side, self._stride = np.zeros_like(slack_s), np.ones_like(slack_s)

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

    def soundest(self, scored: Scored, holds: int) -> int:
        """Of those with up to `holds`, the cheapest that keeps rules and times, or the nearest."""
        problem = self._problem
        missed_s = np.maximum(scored.excess_s, 0.0) @ problem.bounds.firm
        missed_s += (scored.fault > 0) * problem.target.running_time_s + scored.fault / self._mean
        worth_kwh = problem.with_wishes_kwh(scored.cost_kwh, scored.excess_s)
        worth_kwh += _HIGHEST * self._mean * missed_s
        return int(np.where(scored.counts <= holds, worth_kwh, np.inf).argmin())

    def learn(self, excess_s: Floats, width: float) -> bool:
        """Raise the price of what the best sheet misses, and lower that of what it has to spare.

        A price that is far out again on the same side takes a longer step. Says if one is.
        """
        side = np.sign(excess_s) * (np.abs(excess_s) > _FAR_OUT * self._slack_s)
        side *= (excess_s > 0) | (self.kwh_per_s > _LOWEST * self._mean)
        self._stride = np.where(
            side * self._side > 0, np.minimum(2 * self._stride, _MOST_STRIDE), 1
        )
        most = min(_MOST_RISE * self.usual_kwh_per_s, _HIGHEST * self._mean)
        wanted = self.prices(width).at(self._stride * excess_s)
        self.kwh_per_s, self._side = np.clip(wanted, self.kwh_per_s / 2, most), side
        return bool((self._stride > 1).any())


def _slack_s(problem: DesignProblem) -> Floats:
    """How much time each bound leaves to spend, given the waits before it and the haste after."""
    bounds = problem.bounds
    behind_s = bounds.time_s - problem.flat_out.time_at_distance(bounds.distance_m)
    is_latest, is_before = bounds.side > 0, bounds.distance_m[:, None] <= bounds.distance_m
    waited_s = np.where(is_before & bounds.on_fast_end[:, None], behind_s[:, None], 0.0).max(axis=0)
    allowed_s = np.where(is_before & is_latest, behind_s, np.inf).min(axis=1)
    return allowed_s - waited_s
