"""How a search went, in DEAP's logbook."""

import math
import statistics

from deap import tools

from hsr.design.search.candidates import Scored
from hsr.design.search.fitness import TRIFLE, Fitness
from hsr.kernels.physics import Floats


class Convergence:
    """A record a generation: `gen`, `evaluations` so far, `best_kwh` and `median_kwh`.

    The best is of all sheets so far that keep their times, and NaN until there is one. The median
    is the elite's, with each second early or late at its price.
    """

    def __init__(self) -> None:
        self.logbook = tools.Logbook()
        self.logbook.header = "gen", "evaluations", "best_kwh", "median_kwh"
        self._statistics = tools.Statistics()
        self._statistics.register("median_kwh", statistics.median)
        self._best_kwh, self._evaluations = math.inf, 0

    def record(self, fitness: Fitness, elite: Scored, merit_kwh: Floats) -> None:
        problem = fitness.problem
        extra_kwh = TRIFLE * problem.scale_kwh * elite.counts
        extra_kwh -= problem.waiting_kwh_per_s * elite.excess_s[:, 0]
        sound = (elite.excess_s[:, problem.bounds.firm].max(axis=1) <= 0) & (elite.fault == 0)
        self._best_kwh = (elite.cost_kwh - extra_kwh).min(initial=self._best_kwh, where=sound)
        self._evaluations += fitness.new_evaluations()
        self.logbook.record(
            gen=len(self.logbook),
            evaluations=self._evaluations,
            best_kwh=float(self._best_kwh) if self._best_kwh < math.inf else math.nan,
            **self._statistics.compile((merit_kwh - extra_kwh).tolist()),
        )
