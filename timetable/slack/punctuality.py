"""How delays travel along a timetable, and how punctual that leaves each arrival.

The necessity of an arrival is that of Sicre (2013), chapter 3.
"""

import numpy as np

from hsr.model.fuzzy import FuzzyNumber
from timetable.slack.hull import Floats
from timetable.slack.problem import TOLERANCE_S, SlackProblem, running_sum

_LEVELS = np.linspace(0.0, 1.0, 21)


def propagate(problem: SlackProblem, slack_s: Floats, delays_s: Floats) -> tuple[Floats, Floats]:
    """How late each stretch starts, and how late it ends flat out (negative: with time in hand).

    Stretches lie along the last axis of `delays_s`, the delays that arise on leaving each stop.
    """
    leaves_s, arrives_s = np.empty_like(delays_s), np.empty_like(delays_s)
    late_s = np.zeros(delays_s.shape[:-1])
    for i, spare_s in enumerate(problem.spare_dwell_s):
        leaves_s[..., i] = np.maximum(late_s - spare_s, 0.0) + delays_s[..., i]
        late_s = arrives_s[..., i] = leaves_s[..., i] - slack_s[i]
    return leaves_s, arrives_s


def fuzzy_arrivals(problem: SlackProblem, slack_s: Floats) -> list[FuzzyNumber]:
    """The earliest that the train can make each arrival, in seconds after the timetable's time."""
    lower_s, upper_s = np.array([problem.delay_cut_s(x) for x in _LEVELS.tolist()]).swapaxes(0, 1)
    # Lateness never falls as a delay grows, so the ends of the cuts map to the ends of the cuts.
    arrives_s = propagate(problem, slack_s, np.concatenate([lower_s, upper_s[::-1]]))[1]
    memberships = (*_LEVELS.tolist(), *_LEVELS[::-1].tolist())
    return [FuzzyNumber(tuple(each), memberships) for each in arrives_s.T.tolist()]


def necessities(problem: SlackProblem, slack_s: Floats) -> Floats:
    """For each arrival, the highest N at which it is on time with the delays at level 1 − N."""
    likely_s, worst_s = (running_sum(problem.delay_cut_s(alpha)[1]) for alpha in (1.0, 0.0))
    slack_before_s, spare_s = running_sum(slack_s), running_sum(problem.spare_dwell_s)
    found = []
    for j in range(1, len(slack_before_s)):
        buffer_s = slack_before_s[j] - slack_before_s[:j] + spare_s[j] - spare_s[1 : j + 1]
        left_s = buffer_s - (likely_s[j] - likely_s[:j]) + TOLERANCE_S
        spread_s = worst_s[j] - worst_s[:j] - (likely_s[j] - likely_s[:j])
        shares = np.where(left_s >= spread_s, 1.0, left_s / np.maximum(spread_s, TOLERANCE_S))
        found.append(max(shares.min(), 0.0) if left_s.min() >= 0 else 0.0)
    return np.array(found)
