"""Designs a driving sheet."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from hsr.design.optimum.free_control import FreeControl
from hsr.design.plan import Plan as Plan
from hsr.design.plan import Step
from hsr.design.search.finder import SheetFinder
from hsr.design.search.problem import EARLY_TOLERANCE_S, DesignProblem
from hsr.design.search.sheet_search import FoundSheet
from hsr.design.timing import SAME_TIME_S, check_target
from hsr.model.design_options import DesignOptions
from hsr.model.energy import Objective
from hsr.model.errors import InputError
from hsr.model.sheet import BrakingChoice, DrivingRules, Holds, Sheet
from hsr.model.target import Target, Window
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch

# `holds="auto"` takes the fewest holds within this share of the optimum's energy or, where no
# sheet comes so near, within the second share of the best sheet's.
_NEAR_OPTIMUM = 0.01
_NEAR_BEST_SHEET = 0.003
_MOST_EFFORT = 100


_log = logging.getLogger("hsr")


class Designer:
    """Designs sheets for one stretch. What does not depend on the target is done once.

    No design depends on those made before it.
    """

    def __init__(
        self, stretch: Stretch, options: DesignOptions, workers: int | None = None
    ) -> None:
        self._stretch, self.options = stretch, options
        self._finder = SheetFinder(simulate(stretch), options, workers)
        self.flat_out, self.fastest = self._finder.flat_out, self._finder.fastest

    def design(
        self,
        target: Target,
        *,
        use_all_time: bool = False,
        warm_start: Sequence[Sheet] = (),
        effort: float = 1.0,
    ) -> Plan:
        """See `design_sheet`."""
        if not 0 < effort <= _MOST_EFFORT:
            raise InputError(
                f"The effort must be above 0 and at most {_MOST_EFFORT}, not {effort:g}."
            )
        check_target(self.fastest, target)
        options, is_auto = self.options, self.options.holds == "auto"
        counts = range(1 if is_auto else options.most_holds, options.most_holds + 1)
        found = self._finder.find(
            target, counts, use_all_time=use_all_time, warm_start=warm_start, effort=effort
        )
        problem = DesignProblem(self.flat_out, target, options, use_all_time)
        if not is_auto or target.running_time_s <= self.fastest.running_time_s + SAME_TIME_S:
            return self._plan(problem, found[max(found)])
        # A longer search may have come on a better short sheet along the way.
        for count in found:
            short_enough = (x for x in found.values() if len(_sheet_of(x).commands or ()) <= count)
            found[count] = min(short_enough, key=lambda x: problem.worth_kwh(x.outcome))
        steps = tuple(
            Step(count, _sheet_of(each), each.outcome.run.energy.kwh(options.objective))
            for count, each in found.items()
        )
        control = FreeControl(self.flat_out, options.objective)
        optimum = control.solve(target, use_all_time=use_all_time)[0]
        chosen = _fewest_holds(steps, optimum.energy.kwh(options.objective))
        return replace(self._plan(problem, found[chosen]), optimum=optimum, steps=steps)

    def _plan(self, problem: DesignProblem, found: FoundSheet) -> Plan:
        run = found.outcome.run
        spare_s = problem.target.running_time_s - run.running_time_s
        if run is self.fastest and spare_s > EARLY_TOLERANCE_S and not self.options.punctuality:
            _log.warning(
                f"No sheet for {self._stretch.origin} → {self._stretch.destination} keeps both "
                f"its times and the drivability rules, so this one is flat out, {spare_s:.0f} s "
                "early. Shorter commands or finer steps may allow one."
            )
        return Plan(
            _sheet_of(found),
            run,
            self.flat_out,
            problem.target,
            self.options,
            float(found.outcome.slow_end_s),
            use_all_time=problem.use_all_time,
            logbook=found.logbook,
        )


def _sheet_of(found: FoundSheet) -> Sheet:
    assert found.outcome.run.sheet is not None
    return found.outcome.run.sheet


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
    windows: Sequence[Window] = (),
) -> Plan:
    """Design the drivable sheet of least energy that is not late.

    The sheet is flat out where no other makes the time. It arrives more than 3 s early only where
    that costs less.

    Args:
        stretch: The train and its track.
        running_time_s: The time allowed, in seconds from the start.
        holds: The most commands before the final coast, from 1 to 20. "auto" takes the fewest that
            come within 1% of the optimum, or else within 0.3% of the best sheet found.
        braking: "service", "electric", "auto" for the better of those, or "tuned", which also
            chooses where friction takes over and where a speed is capped.
        objective: The energy to cut: "substation_net", "substation_gross", "pantograph_net" or
            "pantograph_gross". Net is gross less what is regenerated.
        seed: The same seed gives the same sheet.
        punctuality: From 0 to 1: the necessity with which an inexact driver is on time. Above 0,
            that driver's slow end is not late either.
        rules: What a person can be asked to drive. By default `DrivingRules()`.
        max_holds: The most commands that "auto" tries.
        use_all_time: Forbid arriving more than 3 s early, even where that costs less.
        warm_start: Sheets to try first.
        effort: A factor on the length of the search, above 0 and up to 100.
        workers: The most threads; by default one a core. The result does not depend on it.
        windows: Passing windows, from `stretch.window`. None is broken: the slow end keeps each
            latest time and the fast end each earliest. Where `holds` commands cannot keep them, the
            sheet has more.

    Returns:
        A `Plan`, with the sheet, its run and what to compare it with.

    Raises:
        TooLittleTimeError: Even flat out is late, at the end or for a window.
        InputError: An argument is out of range, or no sheet keeps a window.
        ImpossibleRunError: The train stalls, or cannot brake.

    Source:
        The sheet, its evolutionary search and the fuzzy driver follow Sicre (2013). docs/search.md
        says what is added to that.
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
        Target(running_time_s, tuple(windows)),
        use_all_time=use_all_time,
        warm_start=warm_start,
        effort=effort,
    )
