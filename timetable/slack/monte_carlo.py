"""Running a timetable through sampled or recorded delays.

Our own check. Without records it draws a level evenly from 0 to 1 for each stop, and a delay evenly
from those possible at that level. Such delays are larger than those of E(α), and so is their mean
energy. A share of the runs has a standard error of at most half a point.
"""

from dataclasses import dataclass

import numpy as np

from hsr.model.delays import RecordedDelays
from hsr.model.service import Service
from timetable.slack.hull import Floats
from timetable.slack.problem import TOLERANCE_S, SlackProblem
from timetable.slack.punctuality import propagate

RUNS = 10_000


@dataclass(frozen=True)
class Trial:
    """The share of runs that make each arrival on time, and the mean energy of a run."""

    punctual_shares: tuple[float, ...]
    mean_energy_kwh: float


def draw_delays(service: Service, recorded: RecordedDelays | None, seed: int) -> Floats:
    """A row for each run and a column for each stretch: from records, or else the fuzzy delay."""
    generator = np.random.default_rng(seed)
    from_records = recorded.sample(generator, RUNS) if recorded else {}
    delays_s = np.zeros((RUNS, len(service.stops) - 1), order="F")
    for index, stop in enumerate(service.stops[:-1]):
        if index in from_records:
            delays_s[:, index] = from_records[index]
        elif stop.delay is not None:
            delays_s[:, index] = stop.delay.fuzzy.sample(generator, RUNS)
    return delays_s


def run_trial(problem: SlackProblem, slack_s: Floats, delays_s: Floats) -> Trial:
    """A late train wins back all that it can on each stretch, at the full haste cost."""
    leaves_s, arrives_s = propagate(problem, slack_s, delays_s)
    shares = (arrives_s <= TOLERANCE_S).mean(axis=0)
    mean_kwh = problem.energy_kwh(slack_s, leaves_s, haste=1.0).sum(axis=1).mean()
    return Trial(tuple(shares.tolist()), float(mean_kwh))
