"""Moves departures until every leg has a sheet, and as long as that saves energy.

A window or another train makes a leg's energy depend on both of its times, not on its slack
alone. So moves are judged by their designed sheets, and the curves only tell which are worth
designing. This local search is our own.
"""

import math
from collections.abc import Iterator
from itertools import cycle

import numpy as np

from hsr.model.service import TIME_DECIMALS
from timetable.slack.hull import Floats
from timetable.slack.placing import LegTimes, Placed, WithinWindows
from timetable.slack.problem import TOLERANCE_S, SlackProblem, onwards, running_sum

# Far above the energy of any second, so that having a sheet comes first.
_MISSING_KWH_PER_S = 1e5
# Designed energies scatter by about this share of a service's, so a smaller gain is chance.
_LEAST_GAIN = 2e-4
# Between its points a curve may overstate the energy by this share.
_CURVE_ERROR = 0.01
_FIRST_STEP_S, _LAST_STEP_S = 60.0, 5.0
_MOST_STOPS_A_MOVE = 8


class Fitting:
    """A timetable is given by the slack of each stretch. Delays count at the level `alpha`."""

    def __init__(self, problem: SlackProblem, alpha: float, placer: WithinWindows) -> None:
        self._problem, self._alpha, self._placer = problem, alpha, placer
        self._least_s = np.maximum(problem.bounds_s(alpha), problem.punctuality_needs_s)
        self._is_given = [each.curve is not None for each in onwards(problem.service)]

    def placed(self, slack_s: Floats) -> list[Placed]:
        return [self._placer.place(*each) for each in enumerate(self.times(slack_s))]

    def times(self, slack_s: Floats, legs: range | None = None) -> list[LegTimes]:
        leaving_s = self._problem.departures_s(slack_s).round(TIME_DECIMALS).tolist()
        stops = self._problem.service.stops
        return [
            LegTimes(
                leaving_s[i],
                round(leaving_s[i + 1] - stops[i + 1].dwell_s, TIME_DECIMALS),
                leaving_s[i + 1],
            )
            for i in legs or range(len(slack_s))
        ]

    def allows(self, slack_s: Floats) -> bool:
        """Whether the bounds on slack and the punctuality asked are kept."""
        before_s = running_sum(slack_s)
        return bool((before_s - before_s[:, None] >= self._least_s - TOLERANCE_S).all())

    def kwh(self, slack_s: Floats) -> float:
        """With delays, and with a penalty for each leg that has no sheet."""
        legs = enumerate(self.times(slack_s))
        return sum(self._leg_kwh(i, times, slack_s[i]) for i, times in legs)

    def _leg_kwh(self, i: int, times: LegTimes, slack_s: float) -> float:
        placed, hull = self._placer.place(i, times), self._problem.hulls[i]
        above_kwh = placed.extra_kwh
        if not self._is_given[i]:
            time_s = times.arrival_s - times.departure_s
            above_kwh = self._placer.curves[i].kwh_until(placed.run, time_s) - hull.kwh(slack_s)
        return self._curve_kwh(i, slack_s) + above_kwh + _MISSING_KWH_PER_S * placed.missing_s

    def _curve_kwh(self, i: int, slack_s: float) -> float:
        """Haste is left out, as it is the same for every timetable that is allowed."""
        return float(
            self._problem.hulls[i].kwh(slack_s - self._problem.delay_cut_s(self._alpha)[0][i])
        )

    def fit(self, free_s: Floats) -> Floats:
        """From the best timetable by the curves, or from the present one if that does better."""
        if not any(each.extra_kwh or each.fault for each in self.placed(free_s)):
            return free_s
        starts = [free_s, *filter(self.allows, [self._nearest_on_grid()])]
        best_s = min(starts, key=self.kwh)
        finest_s = self._problem.grid_s or _LAST_STEP_S
        apart_s = np.abs(running_sum(free_s - self._problem.present_slack_s)).max()
        halvings = max(math.ceil(math.log2(max(apart_s / 2, _FIRST_STEP_S) / finest_s)), 0)
        for power in range(halvings, -1, -1):
            best_s = self._descend(best_s, finest_s * 2**power)
        return best_s

    def _nearest_on_grid(self) -> Floats:
        problem, offset_s = self._problem, self._problem.grid_offset_s
        if not problem.grid_s:
            return problem.present_slack_s
        steps = np.round((running_sum(problem.present_slack_s) - offset_s) / problem.grid_s)
        return np.diff(offset_s + problem.grid_s * steps)

    def _descend(self, slack_s: Floats, step_s: float) -> Floats:
        """Take every move by one step that gains, until none does."""
        least_gain_kwh = _LEAST_GAIN * abs(self._problem.energy_at_level_kwh(slack_s, 0.0).sum())
        moves = [(legs, x) for legs in _groups(len(slack_s)) for x in (step_s, -step_s)]
        idle = 0
        for legs, change_s in cycle(moves):
            moved_s = slack_s.copy()
            moved_s[[legs[0], legs[-1]]] += change_s, -change_s
            if self._gains(slack_s, moved_s, legs, least_gain_kwh + TOLERANCE_S):
                slack_s, idle = moved_s, 0
            elif (idle := idle + 1) >= len(moves):
                break
        return slack_s

    def _gains(self, slack_s: Floats, moved_s: Floats, legs: range, least_kwh: float) -> bool:
        """The curves stand in for each leg's sheet until the move has shown itself worth one."""
        before = zip(legs, self.times(slack_s, legs), strict=True)
        gain_kwh = sum(self._leg_kwh(i, times, slack_s[i]) for i, times in before)
        hoped_kwh = {i: self._curve_kwh(i, moved_s[i]) for i in legs}
        hoped_kwh = {i: kwh - _CURVE_ERROR * abs(kwh) for i, kwh in hoped_kwh.items()}
        gain_kwh -= sum(hoped_kwh.values())
        if gain_kwh < least_kwh or not self.allows(moved_s):
            return False
        for i, times in zip(legs, self.times(moved_s, legs), strict=True):
            gain_kwh -= self._leg_kwh(i, times, moved_s[i]) - hoped_kwh[i]
            if gain_kwh < least_kwh:
                return False
        return True


def _groups(count: int) -> Iterator[range]:
    """Slack goes between the first and last leg of a group, which moves the stops inside it."""
    for stops in range(1, _MOST_STOPS_A_MOVE + 1):
        for first in range(count - stops):
            yield range(first, first + stops + 1)
