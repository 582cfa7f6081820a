"""One search for a sheet: seed, evolve, polish and confirm, for each style of braking."""

from collections.abc import Sequence
from random import Random

import numpy as np

from hsr.design import seeds
from hsr.design.batch import Evaluator
from hsr.design.evolution import evolve
from hsr.design.judge import Judge, Rows, to_arrays
from hsr.design.lattice import lattice_of
from hsr.design.polish import polish, settle
from hsr.design.request import Request
from hsr.design.verify import confirmed_run, measure_bias
from hsr.model.sheet import Braking
from hsr.simulation.run import Run

# Electric braking asks more of the driver, so it has to earn this share of the gross energy.
_ELECTRIC_MUST_SAVE = 1e-4


def _judge_for(request: Request, braking: Braking, evaluator: Evaluator) -> Judge | None:
    """None where even the fastest sheet with this braking is late."""
    stretch = request.flat_out.stretch
    for exact_limits in (False, True):
        lattice = lattice_of(stretch, request.rules, exact_limits=exact_limits)
        judge = Judge(request, braking, lattice, evaluator)
        fastest = ((stretch.length_m, float(lattice.zone_speed_ms.max())),)
        if judge.judge(*to_arrays([fastest], 1)).late_s[0] < 0.1:
            return judge
    return None


class Search:
    """Keeps its elite, so that asking for one more command starts from the last answer."""

    def __init__(
        self,
        request: Request,
        evaluators: dict[Braking, Evaluator],
        optimum: Run,
        known: Sequence[Rows],
        rng: Random,
    ) -> None:
        self._request, self._rng = request, rng
        judges = (_judge_for(request, *each) for each in evaluators.items())
        self._judges = [judge for judge in judges if judge is not None]
        self._seeds = [rows for rows in known if rows]
        if self._judges:
            lattice = self._judges[0].lattice
            self._guide = seeds.sketch(optimum, lattice.speed_step_ms)
            self._seeds += seeds.pruned(self._judges[0], self._guide)
            top, mean = lattice.zone_speed_ms.max(), lattice.length_m / request.running_time_s
            self._seeds += [
                ((share * lattice.length_m, float(speed)),)
                for speed in np.linspace(min(mean, top), top, 8)
                for share in (0.6, 0.85, 1.0)
            ]

    def best_run(self, holds: int, effort: float) -> Run | None:
        """The best confirmed run of a sheet with up to so many commands, if there is one."""
        best, least_kwh = None, np.inf
        for rank, judge in enumerate(self._judges):
            run = self._search(judge, holds, effort)
            if run is not None:
                handicap = rank * _ELECTRIC_MUST_SAVE * run.energy.pantograph_gross_kwh
                cost_kwh = self._request.run_cost_kwh(run) + handicap
                if cost_kwh < least_kwh:
                    best, least_kwh = run, cost_kwh
        return best

    def _search(self, judge: Judge, holds: int, effort: float) -> Run | None:
        starts = [rows for rows in self._seeds if len(rows) <= holds]
        starts += [
            each for rows in self._seeds if len(rows) == holds + 1 for each in seeds.shorter(rows)
        ]
        generations = round(effort * (3 * holds if holds > 1 else 1))
        rounds = round(2 + 2 * holds * min(effort, 2))
        elite = evolve(judge, starts, self._guide, holds, generations, self._rng)
        if elite:
            polished = polish(judge, elite[: max(round(3 * effort), 1)], rounds)
            self._seeds = list(dict.fromkeys([*polished, *elite, *self._seeds]))
            if self._request.punctuality:
                bias_s = measure_bias(judge, polished[0])
                if abs(bias_s) > 0.05:
                    judge.correct_times(bias_s)
                    polished = polish(judge, polished[:1], 1)
            settle(judge, polished)
        return confirmed_run(judge, holds)
