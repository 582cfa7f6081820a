"""The linear or integer programme for the least energy at one level α, in Pyomo and HiGHS.

The variables count the slack before each stop, in grid steps. Every rule bounds a difference of
two of them by a whole number, and the energies have their corners on the grid, so the corners of
the relaxation are whole already and HiGHS proves the optimum without branching.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import zip_longest
from typing import Any

import numpy as np

from hsr.model.errors import HsrError
from timetable.slack.hull import Floats
from timetable.slack.interrupts import interruptible
from timetable.slack.problem import TOLERANCE_S, SlackProblem

# HiGHS counts this over all the solves of one model.
TIME_LIMIT_S = 120.0
# Among equally good timetables, a second of change costs this much, and more the further it goes.
_TIE_KWH_PER_S = 1e-7
_TIE_CORNERS_S = np.array([0.0, 15.0, 30.0, 60.0, 120.0, 240.0, 480.0])
# The objective is in Wh, which lifts the cost of change far above HiGHS's tolerance of 1e-7.
_SCALE = 1000.0


class SlackProgramme:
    """One model, solved again and again. `problem` must be feasible at each α that is asked.

    The `final` one, which gives the timetable, breaks ties and is the integer programme. The rest
    only need its optimum, which the simplex method finds from the last corner in the relaxation.
    """

    def __init__(self, problem: SlackProblem, *, final: bool = False) -> None:
        from pyomo.contrib.solver.solvers.highs import Highs

        self._problem = problem
        self._step_s = problem.grid_s or 1.0
        self._tie_corners_s = _TIE_CORNERS_S if final else _TIE_CORNERS_S[:0]
        self._model = self._build(whole_steps=final and bool(problem.grid_s))
        self._alpha: float | None = None
        self._solver = Highs()
        # Each change is passed on by hand: looking for changes costs more than solving.
        updates = self._solver.config.auto_updates
        for name in list(updates):
            updates[name] = False

    def least_energy_slack_s(self, alpha: float) -> Floats:
        self._set_level(alpha)
        steps = self._solve()
        steps = np.round(steps) if self._problem.grid_s else steps
        return np.diff(self._problem.grid_offset_s + self._step_s * steps)

    def least_energy_kwh(self, alpha: float) -> float:
        slack_s = self.least_energy_slack_s(alpha)
        return float(self._problem.energy_at_level_kwh(slack_s, alpha).sum())

    @contextmanager
    def without_punctuality_at(self, stop: int) -> Iterator[None]:
        """For use after a first solve."""
        rules = [rule for (_, j), rule in self._model.punctuality.items() if j == stop]
        if rules:
            self._solver.remove_constraints(rules)
        yield
        if rules:
            self._solver.add_constraints(rules)

    def _build(self, *, whole_steps: bool) -> Any:
        import pyomo.core as pyo

        problem, model = self._problem, pyo.ConcreteModel()
        stretches = range(len(problem.hulls))
        pieces = [range(self._most_pieces(i)) for i in stretches]
        pairs = [(i, piece) for i in stretches for piece in pieces[i]]
        domain = pyo.Integers if whole_steps else pyo.Reals
        model.steps = pyo.Var(range(len(problem.levels)), domain=domain)
        for end in (0, len(problem.hulls)):
            model.steps[end].bounds = (0, 0)
        # A stretch's slack is its least, plus what it takes of each straight piece of its energy.
        model.least = pyo.Param(stretches, mutable=True, initialize=0.0)
        model.slope = pyo.Param(pairs, mutable=True, initialize=0.0)
        model.taken = pyo.Var(pairs, domain=pyo.NonNegativeReals)
        model.slack = pyo.Constraint(
            stretches,
            rule=lambda m, i: (
                m.steps[i + 1] - m.steps[i] - sum(m.taken[i, each] for each in pieces[i])
                == m.least[i]
            ),
        )
        needs = self._punctuality_steps()
        model.punctuality = pyo.Constraint(
            list(needs), rule=lambda m, k, j: m.steps[j] - m.steps[k] >= needs[k, j]
        )
        model.energy = pyo.Objective(expr=sum(model.slope[x] * model.taken[x] for x in pairs))
        return model

    def _punctuality_steps(self) -> dict[tuple[int, int], float]:
        """The rules that no later rule for the same arrival, with the least slacks, implies."""
        problem, offset_s = self._problem, self._problem.grid_offset_s
        needs_s = problem.on_grid(problem.punctuality_needs_s)
        least_s = np.diag(problem.on_grid(problem.bounds_s(0.0)), 1)
        rules = {}
        for j in np.flatnonzero(problem.levels).tolist():
            assured_s = 0.0
            for k in reversed(range(j)):
                assured_s += least_s[k]
                if needs_s[k, j] > assured_s:
                    assured_s = needs_s[k, j]
                    rules[k, j] = self._in_steps(assured_s - offset_s[j] + offset_s[k])
        return rules

    def _in_steps(self, seconds: float) -> float:
        return float(round(seconds / self._step_s) if self._problem.grid_s else seconds)

    def _most_pieces(self, stretch: int) -> int:
        hull, grid_s = self._problem.hulls[stretch], self._problem.grid_s
        corners = len(hull.slack_s) + 2 * len(self._tie_corners_s)
        return min(2 * corners + 1, int(hull.end_s / grid_s) + 1) if grid_s else corners + 1

    def _set_level(self, alpha: float) -> None:
        if alpha == self._alpha:
            return
        problem, model = self._problem, self._model
        bounds_s, delay_s = problem.on_grid(problem.bounds_s(alpha)), problem.delay_cut_s(alpha)[0]
        for i, apart_s in enumerate(np.diff(problem.grid_offset_s)):
            least_s, most_s = bounds_s[i, i + 1], -bounds_s[i + 1, i]
            corners_s, energy_kwh = self._energy(i, delay_s[i], least_s, most_s)
            widths_s = np.diff(corners_s)
            slopes = _SCALE * self._step_s * np.diff(energy_kwh) / widths_s
            model.least[i] = self._in_steps(least_s - apart_s)
            pieces = range(self._most_pieces(i))
            for piece, width_s, slope in zip_longest(
                pieces, widths_s.tolist(), slopes.tolist(), fillvalue=0.0
            ):
                model.taken[i, piece].upper = self._in_steps(width_s)
                model.slope[i, piece].set_value(slope)
        if self._alpha is not None:
            self._solver.update_variables(list(model.taken.values()))
            self._solver.update_parameters()
        self._alpha = alpha

    def _energy(
        self, stretch: int, delay_s: float, least_s: float, most_s: float
    ) -> tuple[Floats, Floats]:
        """The corners of a stretch's energy between its bounds. Haste adds only a constant."""
        hull, grid_s = self._problem.hulls[stretch], self._problem.grid_s
        present_s, ties_s = self._problem.present_slack_s[stretch], self._tie_corners_s
        corners_s = np.concatenate([hull.slack_s + delay_s, present_s - ties_s, present_s + ties_s])
        if grid_s:
            steps = (corners_s - least_s) / grid_s
            corners_s = least_s + grid_s * np.append(np.floor(steps), np.ceil(steps))
        corners_s = np.unique(corners_s[(corners_s > least_s) & (corners_s < most_s - TOLERANCE_S)])
        corners_s = corners_s[np.diff(corners_s, prepend=least_s) > TOLERANCE_S]
        corners_s = np.concatenate(
            [[least_s], corners_s, [most_s] if most_s > least_s + 1e-9 else []]
        )
        change_s = np.maximum(np.abs(corners_s - present_s)[:, None] - ties_s, 0.0).sum(axis=1)
        return corners_s, hull.kwh(corners_s - delay_s) + _TIE_KWH_PER_S * change_s

    def _solve(self) -> Floats:
        from pyomo.contrib.solver.common.results import TerminationCondition

        with interruptible():
            results = self._solver.solve(
                self._model,
                time_limit=TIME_LIMIT_S,
                # HiGHS would otherwise stop within 0.01% of the optimum.
                rel_gap=0.0,
                load_solutions=False,
                raise_exception_on_nonoptimal_result=False,
                # This heuristic takes longer than all the rest, and a whole relaxation needs none.
                solver_options={"output_flag": False, "mip_heuristic_run_feasibility_jump": False},
            )
        ending = results.termination_condition
        if ending == TerminationCondition.maxTimeLimit:
            raise HsrError(
                f"HiGHS did not prove the best timetable within {TIME_LIMIT_S:g} s. Give the "
                "curves fewer points, or plan the service in parts."
            )
        if ending != TerminationCondition.convergenceCriteriaSatisfied:
            raise HsrError(
                f"HiGHS ended without a timetable ({ending.name}). Check the curves for absurd "
                "values, and for points a fraction of a second apart."
            )
        steps = list(self._model.steps.values())
        results.solution_loader.load_vars(steps)
        return np.array([each.value for each in steps])
