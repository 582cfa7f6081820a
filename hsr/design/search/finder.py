"""Runs the searches that a target needs: without its windows first, and with more holds at last.

A window that the best sheet keeps anyway therefore changes nothing. If no sheet passes the exact
run, the search is repeated on finer cells.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from deap.tools import Logbook

from hsr.design.optimum.free_control import FreeControl
from hsr.design.search.batch import FINE_CELL_S, Evaluator
from hsr.design.search.lattice import to_candidate
from hsr.design.search.problem import DesignProblem
from hsr.design.search.seeds import binding_times
from hsr.design.search.sheet_search import FoundSheet, SheetSearch
from hsr.design.timing import SAME_TIME_S
from hsr.model.design_options import MOST_HOLDS, DesignOptions
from hsr.model.errors import HsrError, InputError, TooLittleTimeError
from hsr.model.sheet import BrakingStyle, Sheet
from hsr.model.target import Target
from hsr.simulation.run import Run
from hsr.simulation.simulator import simulate

# The search works on coarse cells, and exact runs mend their error. That grows as the square of the
# time in which flat out crosses one, which is therefore this times the root of its own time.
_CELL_S_BY_ROOT, _LONGEST_CELL_S = 0.11, 6.0
# Sheets with no more holds are found as well without the optimum's shape to start from.
_UNGUIDED_HOLDS = 3
# Under `holds="auto"` each count starts from the last one's elite, and so needs less effort.
_STEP_EFFORT = 0.3
_NEAR_MISS_S = 1.0


class SheetFinder:
    """For one stretch. It keeps what does not depend on the target, and nothing else."""

    def __init__(self, flat_out: Run, options: DesignOptions, workers: int | None = None) -> None:
        self.flat_out, self.options, self._workers = flat_out, options, workers
        self._stretch = stretch = flat_out.stretch
        self._evaluators: dict[tuple[BrakingStyle, float], Evaluator] = {}
        self.fastest = flat_out
        if options.braking == "electric":
            self.fastest = simulate(
                stretch, Sheet(stretch.origin, stretch.destination, None, "electric")
            )

    def find(
        self,
        target: Target,
        counts: Sequence[int],
        *,
        use_all_time: bool = False,
        warm_start: Sequence[Sheet] = (),
        effort: float = 1.0,
    ) -> dict[int, FoundSheet]:
        """The best sheet with up to each of these rising numbers of holds, or else flat out.

        A count with which the windows cannot be kept is left out. If that is all of them, the
        result has a higher one; and where no count will do, there is an error.
        """
        problem = DesignProblem(self.flat_out, target, self.options, use_all_time)
        known = list(warm_start)
        if target.windows:
            free = replace(problem, target=replace(target, windows=()))
            found = self._find(free, counts, known, effort)
            outcomes = {n: problem.measure(each.outcome.run) for n, each in found.items()}
            if all(map(problem.is_kept, outcomes.values())):
                return {n: FoundSheet(outcomes[n], each.logbook) for n, each in found.items()}
            known += [
                x.run.sheet for x in outcomes.values() if x.run.sheet and x.run.sheet.commands
            ]
        return self._find(problem, counts, known, effort)

    def _find(
        self, problem: DesignProblem, counts: Sequence[int], known: Sequence[Sheet], effort: float
    ) -> dict[int, FoundSheet]:
        fastest = FoundSheet(problem.measure(self.fastest), Logbook())
        fallback = fastest if problem.is_kept(fastest.outcome, SAME_TIME_S) else None
        if fallback and fastest.outcome.excess_s[0] >= -SAME_TIME_S:
            return dict.fromkeys(counts, fastest)
        search, most = self._search(problem, known, counts[-1]), counts[-1]
        share = _STEP_EFFORT if len(counts) > 1 else 1.0
        found = {count: search.best(count, effort * share) for count in counts}
        if any(found.values()):
            return {n: each for n in counts if (each := found[n] or fallback)}
        for count in (most, *_more_holds(problem, most)):
            better = search.best(count, effort) if count > most else None
            # A near miss may be the fault of the coarse cells, or of the steps of speed.
            if not better and (not problem.target.windows or search.nearest_s.max() < _NEAR_MISS_S):
                careful = self._search(problem, known, count, careful=True)
                better = careful.best(count, max(effort, 1.0))
            if better:
                return {count: better}
        if not fallback:
            raise _no_sheet(problem, search.nearest_s)
        return dict.fromkeys(counts, fallback)

    def _search(
        self, problem: DesignProblem, known: Sequence[Sheet], holds: int, *, careful: bool = False
    ) -> SheetSearch:
        """A `careful` search has fine cells, and may hold limits that lie between two steps."""
        optimum = None
        cell_s = min(_CELL_S_BY_ROOT * math.sqrt(self.flat_out.running_time_s), _LONGEST_CELL_S)
        if holds > _UNGUIDED_HOLDS or problem.has_caps:
            target = replace(problem.target, windows=())
            self._rough_control.forget()
            optimum = self._rough_control.solve(target, use_all_time=problem.use_all_time)[0]
        return SheetSearch(
            problem,
            partial(self._evaluator, cell_s=min(cell_s / 2, FINE_CELL_S) if careful else cell_s),
            self._styles,
            [to_candidate(self._stretch, each) for each in known],
            optimum=optimum,
            exact_limits=careful,
        )

    @cached_property
    def _rough_control(self) -> FreeControl:
        return FreeControl(self.flat_out, self.options.objective, rough=True)

    @cached_property
    def _styles(self) -> tuple[BrakingStyle, ...]:
        choice, stretch = self.options.braking, self._stretch
        if choice == "service" or choice == "electric":
            return (BrakingStyle(choice),)
        styles = BrakingStyle("service"), BrakingStyle("electric")
        if stretch.train.electric_brake is None or np.array_equal(
            stretch.ceiling("service"), stretch.ceiling("electric")
        ):
            return styles[:1]
        return styles

    def _evaluator(self, style: BrakingStyle, cell_s: float) -> Evaluator:
        if (style, cell_s) not in self._evaluators:
            self._evaluators[style, cell_s] = Evaluator(
                self.flat_out,
                style,
                self.options.objective,
                min_coast_speed_kmh=self.options.rules.min_coast_speed_kmh,
                workers=self._workers,
                cell_s=cell_s,
            )
        return self._evaluators[style, cell_s]


def _more_holds(problem: DesignProblem, holds: int) -> list[int]:
    """Each window that binds may need a coast and a hold of its own."""
    if not problem.target.windows:
        return []
    enough = min(max(2 * len(binding_times(problem)) - 1, holds + 2), MOST_HOLDS)
    return sorted({min(holds + extra, enough) for extra in (1, 2, 4, 8, MOST_HOLDS)} - {holds})


def _no_sheet(problem: DesignProblem, nearest_s: np.ndarray) -> HsrError:
    """Names the bound that the nearest sheet misses by most, or else the one that flat out does."""
    stretch, bounds, options = problem.flat_out.stretch, problem.bounds, problem.options
    if not np.isfinite(nearest_s).all() or nearest_s.max() <= 0:
        nearest_s = np.where(bounds.firm, problem.measure(problem.flat_out).excess_s, -np.inf)
    worst = int(nearest_s.argmax())
    places = {stretch.distance_at(each.km): each.place for each in problem.target.windows}
    place = places.get(bounds.distance_m[worst], stretch.destination)
    is_late = bounds.side[worst] > 0
    remedies = ["Widen the windows"]
    if options.punctuality:
        remedies.append("lower the punctuality, as an inexact driver needs room either side")
    if options.braking != "tuned" and stretch.train.electric_brake:
        remedies.append("try tuned braking, which can brake to lose time")
    message = (
        f"No sheet was found for {stretch.origin} → {stretch.destination} that keeps all its "
        f"times and the drivability rules: the nearest is {math.ceil(nearest_s[worst])} s too "
        f"{'late' if is_late else 'early'} at {place}. {', or '.join(remedies)}."
    )
    if is_late:
        return TooLittleTimeError(message, problem.flat_out.running_time_s)
    return InputError(message)
