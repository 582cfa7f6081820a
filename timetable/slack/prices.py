"""The price of time: what one more minute saves, and what each punctuality requirement costs."""

from dataclasses import dataclass, replace

import numpy as np

from timetable.slack.infeasibility import is_feasible
from timetable.slack.problem import TOLERANCE_S, SlackProblem, running_sum
from timetable.slack.programme import SlackProgramme

MINUTE_S = 60.0


@dataclass(frozen=True)
class TimePrices:
    """Changes in the least energy with delays, at the plan's α and on its grid.

    `minute_kwh` is None where the stretches cannot take another minute. `punctuality_kwh` is, for
    each arrival, what dropping its requirement alone would save.
    """

    minute_kwh: float | None
    punctuality_kwh: tuple[float, ...]


def find_prices(problem: SlackProblem, alpha: float) -> TimePrices:
    programme = SlackProgramme(problem)
    slack_s = programme.least_energy_slack_s(alpha)
    least_kwh = float(problem.energy_at_level_kwh(slack_s, alpha).sum())
    before_s = running_sum(slack_s)
    to_spare_s = before_s - before_s[:, None] - problem.on_grid(problem.punctuality_needs_s)
    costs_kwh = np.zeros(len(before_s))
    # A requirement that is met with time to spare costs nothing, the problem being convex.
    for stop in np.flatnonzero(to_spare_s.min(axis=0) < TOLERANCE_S).tolist():
        with programme.without_punctuality_at(stop):
            costs_kwh[stop] = max(round(least_kwh - programme.least_energy_kwh(alpha), 6), 0.0)
    longer = replace(problem, added_s=MINUTE_S)
    minute_kwh = None
    if is_feasible(longer, alpha):
        minute_kwh = least_kwh - SlackProgramme(longer).least_energy_kwh(alpha)
    return TimePrices(minute_kwh, tuple(costs_kwh[1:].tolist()))
