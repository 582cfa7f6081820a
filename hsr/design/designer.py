"""Designs a driving sheet."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from random import Random

import numpy as np

from hsr.design.optimum.free_control import FreeControl
from hsr.design.plan import Plan as Plan
from hsr.design.plan import Step
from hsr.design.search.batch import Evaluator
from hsr.design.search.lattice import to_rows
from hsr.design.search.problem import EARLY_TOLERANCE_S, DesignProblem
from hsr.design.search.sheet_search import SheetSearch
from hsr.design.timing import SAME_TIME_S, check_target
from hsr.model.design_options import DesignOptions
from hsr.model.energy import Objective
from hsr.model.errors import InputError
from hsr.model.sheet import Braking, BrakingChoice, DrivingRules, Holds, Sheet
from hsr.model.target import Target
from hsr.simulation.run import Run
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch

# `holds="auto"` takes the fewest holds within this share of the optimum's energy or, where no
# sheet comes so near, within the second share of the best sheet's.
_NEAR_OPTIMUM = 0.01
_NEAR_BEST_SHEET = 0.003
_MOST_EFFORT = 100


_log = logging.getLogger("hsr")


class Designer:
    """Designs sheets for one stretch. What does not depend on the running time is done once."""

    def __init__(
        self, stretch: Stretch, options: DesignOptions, workers: int | None = None
    ) -> None:
        self._stretch, self.options, self._workers = stretch, options, workers
        self.flat_out = simulate(stretch)
        self.fastest = self.flat_out
        if options.braking == "electric":
            sheet = Sheet(stretch.origin, stretch.destination, None, "electric")
            self.fastest = simulate(stretch, sheet)

    @cached_property
    def _fine_control(self) -> FreeControl:
        return FreeControl(self.flat_out, self.options.objective)

    @cached_property
    def _rough_control(self) -> FreeControl:
        return FreeControl(self.flat_out, self.options.objective, rough=True)

    @cached_property
    def _evaluators(self) -> dict[Braking, Evaluator]:
        styles: tuple[Braking, ...] = ("service", "electric")
        if self.options.braking != "auto":
            styles = (self.options.braking,)
        elif self._stretch.train.electric_brake is None or np.array_equal(
            self._stretch.ceiling("service"), self._stretch.ceiling("electric")
        ):
            styles = ("service",)
        return {
            style: Evaluator(
                self.flat_out,
                style,
                self.options.objective,
                min_coast_speed_kmh=self.options.rules.min_coast_speed_kmh,
                workers=self._workers,
            )
            for style in styles
        }

    def design(
        self,
        target: Target,
        *,
        use_all_time: bool = False,
        warm_start: Sequence[Sheet] = (),
        effort: float = 1.0,
    ) -> Plan:
        """See `design_sheet`."""
        holds, most = self.options.holds, self.options.most_holds
        if not 0 < effort <= _MOST_EFFORT:
            raise InputError(
                f"The effort must be above 0 and at most {_MOST_EFFORT}, not {effort:g}."
            )
        check_target(self.fastest, target)
        control = self._fine_control if holds == "auto" else self._rough_control
        optimum, price = control.solve(target, use_all_time=use_all_time)
        problem = DesignProblem(self.flat_out, target, self.options, use_all_time, price)
        if target.running_time_s <= self.fastest.running_time_s + SAME_TIME_S:
            return self._plan(problem, self.fastest)
        known = [to_rows(self._stretch, sheet) for sheet in warm_start]
        search = SheetSearch(problem, self._evaluators, optimum, known, Random(self.options.seed))
        if holds != "auto":
            return self._plan(problem, search.best_run(most, effort))
        runs = [search.best_run(count, effort) or self.fastest for count in range(1, most + 1)]
        # A longer search may have come on a better short sheet along the way.
        for count in range(1, most + 1):
            short_enough = (each for each in runs if len(_sheet_of(each).commands or ()) <= count)
            runs[count - 1] = min(short_enough, key=problem.run_cost_kwh)
        steps = tuple(
            Step(count, _sheet_of(run), run.energy.kwh(self.options.objective))
            for count, run in enumerate(runs, start=1)
        )
        chosen = _fewest_holds(steps, optimum.energy.kwh(self.options.objective))
        return replace(self._plan(problem, runs[chosen - 1]), optimum=optimum, steps=steps)

    def _plan(self, problem: DesignProblem, run: Run | None) -> Plan:
        run = run or self.fastest
        spare_s = problem.target.running_time_s - run.running_time_s
        if run is self.fastest and spare_s > EARLY_TOLERANCE_S and not self.options.punctuality:
            _log.warning(
                f"No sheet for {self._stretch.origin} → {self._stretch.destination} keeps both "
                f"the time and the drivability rules, so this one is flat out, {spare_s:.0f} s "
                "early. Shorter commands or finer steps may allow one."
            )
        return Plan(
            _sheet_of(run),
            run,
            self.flat_out,
            problem.target,
            self.options,
            problem.slow_end_s(run),
        )


def _sheet_of(run: Run) -> Sheet:
    assert run.sheet is not None
    return run.sheet


def _fewest_holds(steps: Sequence[Step], optimum_kwh: float) -> int:
    enough_kwh = optimum_kwh + _NEAR_OPTIMUM * abs(optimum_kwh)
    best_kwh = min(step.energy_kwh for step in steps)
    if best_kwh > enough_kwh:
        enough_kwh = best_kwh + _NEAR_BEST_SHEET * abs(best_kwh)
    return next(step.holds for step in steps if step.energy_kwh <= enough_kwh)


def design_sheet(
    stretch: Stretch,
    running_time_s: float,
    *,
    holds: Holds = 3,
    braking: BrakingChoice = "auto",
    objective: Objective = "substation_net",
    seed: int = 0,
    punctuality: float = 0.0,
    rules: DrivingRules | None = None,
    max_holds: int = 8,
    use_all_time: bool = False,
    warm_start: Sequence[Sheet] = (),
    effort: float = 1.0,
    workers: int | None = None,
) -> Plan:
    """The drivable sheet of least energy that is not late, with up to `holds` commands.

    With a `punctuality` above 0, the slow end of the fuzzy driver is not late either. The sheet
    is flat out where no other makes the time; where even that is late, `TooLittleTimeError`.
    It arrives more than 3 s early only where that costs less, which `use_all_time` forbids.
    `warm_start` gives sheets to try first, `effort` scales the search, and `workers` limits
    its threads, on which the result does not depend.
    """
    options = DesignOptions(
        objective,
        holds,
        braking,
        seed,
        rules or DrivingRules(),
        punctuality=punctuality,
        max_holds=max_holds,
    )
    return Designer(stretch, options, workers).design(
        Target(running_time_s), use_all_time=use_all_time, warm_start=warm_start, effort=effort
    )
