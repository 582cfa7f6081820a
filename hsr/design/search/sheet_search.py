"""One search for a sheet: seed, evolve, polish and confirm, for each style of braking."""

from collections.abc import Sequence
from random import Random

import numpy as np

from hsr.design.search import seeds
from hsr.design.search.batch import Evaluator
from hsr.design.search.evolution import evolve
from hsr.design.search.fitness import TIME_ERROR_S, Fitness, Rows, to_arrays
from hsr.design.search.lattice import lattice_of
from hsr.design.search.polish import polish, relax, settle, spend_spare_time
from hsr.design.search.problem import DesignProblem
from hsr.design.search.verify import confirmed_run, measure_bias
from hsr.model.sheet import Braking
from hsr.simulation.run import Run

# Electric braking asks more of the driver, so it has to earn this share of the gross energy.
_ELECTRIC_MUST_SAVE = 1e-4
_PROBED = 16

# Seeds of one hold: so many speeds, each until these shares of the stretch.
_PLAIN_SPEEDS = 8
_PLAIN_ENDS = (0.6, 0.85, 1.0)
# At an effort of 1. One hold leaves so little to find that it counts as a fifth.
_GENERATIONS_A_HOLD = 6
_LONE_HOLD = 0.2
_RELAXED = 4
_POLISHED = 3


def _fitness_for(problem: DesignProblem, braking: Braking, evaluator: Evaluator) -> Fitness | None:
    """None where even the fastest sheet with this braking is late."""
    stretch = problem.flat_out.stretch
    for exact_limits in (False, True):
        lattice = lattice_of(stretch, problem.options.rules, exact_limits=exact_limits)
        fitness = Fitness(problem, braking, lattice, evaluator)
        fastest = ((stretch.length_m, float(lattice.zone_speed_ms.max())),)
        if fitness.score(*to_arrays([fastest], 1)).late_s[0] < TIME_ERROR_S:
            return fitness
    return None


class SheetSearch:
    """Keeps its elite, so that asking for one more command starts from the last answer."""

    def __init__(
        self,
        problem: DesignProblem,
        evaluators: dict[Braking, Evaluator],
        optimum: Run,
        known: Sequence[Rows],
        rng: Random,
    ) -> None:
        self._problem, self._rng = problem, rng
        fitnesses = (_fitness_for(problem, *each) for each in evaluators.items())
        self._fitnesses = [fitness for fitness in fitnesses if fitness is not None]
        self._seeds = [rows for rows in known if rows]
        if self._fitnesses:
            lattice = self._fitnesses[0].lattice
            self._guide = seeds.sketch(optimum, lattice.speed_step_ms)
            self._seeds += seeds.pruned(self._fitnesses[0], self._guide)
            top, mean = (
                lattice.zone_speed_ms.max(),
                lattice.length_m / problem.target.running_time_s,
            )
            self._seeds += [
                ((share * lattice.length_m, float(speed)),)
                for speed in np.linspace(min(mean, top), top, _PLAIN_SPEEDS)
                for share in _PLAIN_ENDS
            ]

    def best_run(self, holds: int, effort: float) -> Run | None:
        """The best confirmed run of a sheet with up to so many commands, if there is one."""

        def promise(fitness: Fitness) -> float:
            return fitness.repair(*to_arrays(self._starts(holds), holds), _PROBED).score.min()

        # The more promising style goes first; the other starts from its elite, and needs less.
        fitnesses = (
            sorted(self._fitnesses, key=promise) if len(self._fitnesses) > 1 else self._fitnesses
        )
        runs = [
            self._search(fitness, holds, effort / (1 + rank))
            for rank, fitness in enumerate(fitnesses)
        ]
        return min(filter(None, runs), key=self._handicapped_kwh, default=None)

    def _handicapped_kwh(self, run: Run) -> float:
        electric = run.sheet is not None and run.sheet.braking == "electric"
        handicap = electric * _ELECTRIC_MUST_SAVE * run.energy.pantograph_gross_kwh
        return self._problem.run_cost_kwh(run) + handicap

    def _starts(self, holds: int) -> list[Rows]:
        one_too_long = (rows for rows in self._seeds if len(rows) == holds + 1)
        cut = [each for rows in one_too_long for each in seeds.shorter(rows)]
        return list(dict.fromkeys([*(rows for rows in self._seeds if len(rows) <= holds), *cut]))

    def _search(self, fitness: Fitness, holds: int, effort: float) -> Run | None:
        # A low effort is for those who wait, and most of its worth lies in the seeds.
        generations = round(
            effort
            * (2 + (_GENERATIONS_A_HOLD - 2) * min(effort, 1))
            * (holds if holds > 1 else _LONE_HOLD)
        )
        rounds = round(2 + 2 * holds * min(effort, 2))
        starts = self._starts(holds)
        starts += relax(fitness, starts, max(round(_RELAXED * effort), 2), 2 * holds + 2)
        elite = evolve(fitness, starts, self._guide, holds, generations, self._rng)
        if elite:
            polished = polish(fitness, elite[: max(round(_POLISHED * effort), 1)], rounds)
            if slower := spend_spare_time(fitness, polished[0], holds):
                polished = polish(fitness, [polished[0], *slower], rounds)
            self._seeds = list(dict.fromkeys([*polished, *elite, *self._seeds]))
            bias_s = measure_bias(fitness, polished[0])
            if abs(bias_s) > TIME_ERROR_S / 2:
                fitness.correct_times(bias_s)
                polished = polish(fitness, polished[:1], 1)
            settle(fitness, polished)
        return confirmed_run(fitness, holds)
