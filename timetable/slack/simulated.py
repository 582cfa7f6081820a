"""Sharing slack on simulated curves, which are made finer around the answer.

Our own method. A curve reaches to about twice the stretch's even share of the slack, and grows if
the answer comes near its end. Designed points scatter by about 0.1%, and near the best timetable
the energy hardly changes, so planning the result again can move it by a step or two of the grid.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import partial

import numpy as np

from hsr.model.design_options import DesignOptions
from hsr.model.errors import InputError
from hsr.model.progress import Progress
from hsr.model.service import Service
from hsr.simulation.legs import ServiceLeg
from hsr.simulation.run import Run
from hsr.simulation.stretch import Stretch
from timetable.slack.allocation import Allocation
from timetable.slack.designed import DesignedCurve
from timetable.slack.hull import Floats, Hull
from timetable.slack.infeasibility import check_feasible, highest_feasible_alpha, is_feasible
from timetable.slack.prices import MINUTE_S
from timetable.slack.problem import SlackProblem, onwards

_REFINEMENTS = 2
_MOST_ROUNDS_OF_SHEETS = 5
# The sheets bear the plan out when each uses what its curve says, within this share.
_AGREEMENT = 0.002
_ENDLESS_S = 1e6
# A stretch with more slack than this many times its flat-out time is a slip of the pen.
_MOST_SLACK_A_SECOND = 10
_MOST_SLACK_ANYWAY_S = 1800

Solve = Callable[[SlackProblem], Allocation]


def allocate_by_simulation(
    service: Service,
    legs: Sequence[ServiceLeg],
    round_s: float,
    options: DesignOptions,
    solve: Solve,
    progress: Progress | None,
) -> tuple[SlackProblem, Allocation, list[DesignedCurve]]:
    """The problem as it was last solved, its answer, and what designs each stretch's sheets."""
    curves = _Curves(service, legs, round_s, options)
    count, done = len(service.stops) - 1, 0

    def each_stretch(work: Callable[[int], object]) -> None:
        nonlocal done
        for i in range(count):
            work(i)
            done += 1
            if progress:
                progress(done, count * (_REFINEMENTS + 3))

    each_stretch(curves.find_haste)
    each_stretch(curves.lay_out)
    problem, allocation = curves.solve_within_reach(solve)
    for _ in range(_REFINEMENTS):
        driven_s = allocation.slacks_s - problem.delay_cut_s(allocation.alpha)[0]
        each_stretch(partial(curves.refine, driven_s))
        problem, allocation = curves.solve_within_reach(solve)
    each_stretch(partial(curves.sheet_run, allocation))
    for _ in range(_MOST_ROUNDS_OF_SHEETS):
        if curves.sheets_agree(problem, allocation):
            break
        problem, allocation = curves.solve_within_reach(solve)
    return problem, allocation, curves.designed


def _what_is_run(stretch: Stretch) -> Hashable:
    ends = stretch.origin, stretch.km_at(0.0), stretch.destination, stretch.destination_km
    return stretch.train, *ends, stretch.start_speed_kmh, stretch.end_speed_kmh


class _Curves:
    """The curve of each stretch: the one given, or else a designed one that grows on demand."""

    def __init__(
        self, service: Service, legs: Sequence[ServiceLeg], round_s: float, options: DesignOptions
    ) -> None:
        self._service, self._round_s = service, round_s
        self._onwards = onwards(service)
        alike = {_what_is_run(each.stretch): each.stretch for each in legs}
        curves = {key: DesignedCurve(stretch, options) for key, stretch in alike.items()}
        self.designed = [curves[_what_is_run(each.stretch)] for each in legs]
        self._given = [Hull.of(each.curve) if each.curve else None for each in self._onwards]
        self._haste = [each.haste_kwh_per_s or 0.0 for each in self._onwards]
        # Feasibility needs only the flat-out times, so a conflict is told before any search.
        endless = [
            given or Hull.of([(each.flat_out_s, 0.0), (each.flat_out_s + _ENDLESS_S, 0.0)])
            for given, each in zip(self._given, self.designed, strict=True)
        ]
        self._outline = outline = SlackProblem.of(service, endless, round_s)
        self._check_times()
        check_feasible(outline)
        self._top_alpha = highest_feasible_alpha(outline)
        free_s = outline.total_slack_s + MINUTE_S - outline.min_slack_s.sum()
        self._reach_s = np.minimum(outline.max_slack_s, outline.min_slack_s + free_s)

    def _check_times(self) -> None:
        outline = self._outline
        most_s = np.maximum(_MOST_SLACK_A_SECOND * outline.flat_out_s, _MOST_SLACK_ANYWAY_S)
        for i in np.flatnonzero(outline.present_slack_s > most_s).tolist():
            raise InputError(
                f"{self._service.stretch_label(i)} is timed at "
                f"{self._service.running_times_s[i]:g} s, and flat out takes "
                f"{outline.flat_out_s[i]:.0f} s. Check the times, and the stations' posts."
            )

    def find_haste(self, i: int) -> None:
        if self._onwards[i].haste_kwh_per_s is None:
            designed = self.designed[i]
            slack_s = self._service.running_times_s[i] - designed.flat_out_s
            self._haste[i] = designed.haste_kwh_per_s(slack_s)

    def lay_out(self, i: int) -> None:
        """Cover the present and the proportional slack, and what the answer is likely to be."""
        if self._given[i]:
            return
        outline, present_s = self._outline, self._outline.present_slack_s[i]
        even_s = outline.total_slack_s * outline.flat_out_s[i] / outline.flat_out_s.sum()
        likely_s = max(2 * even_s, 1.25 * outline.min_slack_s[i]) + MINUTE_S
        self.designed[i].run(present_s)
        self.designed[i].extend_to(math.ceil(max(min(likely_s, self._reach_s[i]), even_s)))

    def refine(self, slacks_s: Floats, i: int) -> None:
        if not self._given[i]:
            self.designed[i].refine_around(slacks_s[i])

    def solve_within_reach(self, solve: Solve) -> tuple[SlackProblem, Allocation]:
        """Lengthen curves until their ends, which nobody chose, do not shape the answer."""
        while True:
            hulls = [x or each.hull() for x, each in zip(self._given, self.designed, strict=True)]
            problem = SlackProblem.of(self._service, hulls, self._round_s, self._haste)
            short = [
                i for i, x in enumerate(hulls) if not self._given[i] and x.end_s < self._reach_s[i]
            ]
            if not short or is_feasible(problem, self._top_alpha):
                allocation = solve(problem)
                room_s = MINUTE_S + self._round_s
                short = [i for i in short if hulls[i].end_s < allocation.slacks_s[i] + room_s]
                if not short:
                    return problem, allocation
            for i in short:
                end_s = min(1.5 * hulls[i].end_s + MINUTE_S, self._reach_s[i])
                self.designed[i].extend_to(math.floor(end_s) + 1)

    def sheet_run(self, allocation: Allocation, i: int) -> Run:
        designed = self.designed[i]
        return designed.run(allocation.running_times_s[i] - designed.flat_out_s, for_driver=True)

    def sheets_agree(self, problem: SlackProblem, allocation: Allocation) -> bool:
        """Design the answer's sheets, which adds their points to the curves, and compare."""
        planned_kwh = problem.energy_at_level_kwh(np.array(allocation.slacks_s), 0.0)
        agree = True
        for i, (designed, kwh) in enumerate(zip(self.designed, planned_kwh, strict=True)):
            if self._given[i]:
                continue
            margin_kwh = _AGREEMENT * abs(kwh)
            if designed.kwh(self.sheet_run(allocation, i)) > kwh + margin_kwh:
                designed.search_again(allocation.running_times_s[i] - designed.flat_out_s)
            # A sheet above the hull would not change it, so only one below is worth another round.
            agree &= designed.kwh(self.sheet_run(allocation, i)) >= kwh - margin_kwh
        return agree
