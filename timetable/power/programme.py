"""The integer programme, in Pyomo and HiGHS: a binary an alternative, and the rows given to it."""

import math
from typing import Any, NamedTuple

import numpy as np

from hsr.kernels.physics import Floats
from hsr.model.errors import HsrError
from timetable.power.limits import Choice, Limits
from timetable.power.load import Load, Tangent
from timetable.slack.interrupts import interruptible

# Megawatts keep the coefficients near 1; a term of less than a watt is noise.
_MW = 1000.0
_LEAST_TERM_MW = 1e-6
# HiGHS starts from a good choice, so its time goes further on nodes than on any of these.
_BOUND_ONLY = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
}


class Solved(NamedTuple):
    """`weights` has each alternative's value, if a solution was found. None beats `bound_kw`."""

    weights: list[Floats] | None
    bound_kw: float
    nodes: int
    timed_out: bool


class ChoiceProgramme:
    """Minimise the highest row. With only some of the rows, its bound still holds for all."""

    def __init__(self, load: Load) -> None:
        import pyomo.core as pyo

        from timetable.power.solver import warm_starting_highs

        self._counts = [len(each.extra_kwh) for each in load.legs]
        pairs = [(leg, each) for leg, count in enumerate(self._counts) for each in range(count)]
        self._model = model = pyo.ConcreteModel()
        model.taken = pyo.Var(pairs, domain=pyo.UnitInterval)
        model.highest = pyo.Var()
        model.one_each = pyo.Constraint(
            range(len(self._counts)), rule=lambda m, leg: sum(m.taken[leg, :]) == 1
        )
        model.rows = pyo.ConstraintList()
        model.objective = pyo.Objective(expr=model.highest)
        self._solver = warm_starting_highs()

    def add(self, tangent: Tangent) -> None:
        self._add_row(tangent.terms_kw, -1.0, -tangent.constant_kw)

    def add_limit(self, limits: Limits, row: int) -> None:
        self._add_row(limits.terms(row), 0.0, float(limits.room[row]))

    def _add_row(self, terms_kw: dict[int, Floats], of_highest: float, most_kw: float) -> None:
        from pyomo.core.expr import LinearExpression

        terms = [
            (float(own_kw[each] / _MW), self._model.taken[leg, int(each)])
            for leg, own_kw in terms_kw.items()
            for each in np.flatnonzero(np.abs(own_kw) > _LEAST_TERM_MW * _MW)
        ]
        factors, variables = zip((of_highest, self._model.highest), *terms, strict=True)
        row = LinearExpression(linear_coefs=list(factors), linear_vars=list(variables))
        self._model.rows.add(row <= most_kw / _MW)

    def relax(self, seconds: float) -> Solved:
        """With shares of alternatives allowed. Only for use before `solve`."""
        return self._run({}, time_limit=seconds)

    def solve(self, start: Choice, gap_kw: float, most_nodes: int, seconds: float) -> Solved:
        import pyomo.core as pyo

        for (leg, alternative), variable in self._model.taken.items():
            variable.domain = pyo.Binary
            variable.value = int(start[leg] == alternative)
        return self._run(
            _BOUND_ONLY | {"mip_max_nodes": most_nodes},
            time_limit=seconds,
            rel_gap=0.0,
            abs_gap=gap_kw / _MW,
            warmstart_discrete_vars=True,
        )

    def _run(self, highs_options: dict[str, Any], **limits: Any) -> Solved:
        from pyomo.contrib.solver.common.results import TerminationCondition as Ending

        with interruptible():
            results = self._solver.solve(
                self._model,
                load_solutions=False,
                raise_exception_on_nonoptimal_result=False,
                solver_options={"output_flag": False, **highs_options},
                **limits,
            )
        ending = results.termination_condition
        if ending in (Ending.provenInfeasible, Ending.infeasibleOrUnbounded):
            return Solved(None, math.inf, 0, False)
        # Pyomo reports HiGHS's limit on nodes as one on iterations.
        expected = Ending.convergenceCriteriaSatisfied, Ending.iterationLimit, Ending.maxTimeLimit
        if ending not in expected:
            raise HsrError(f"HiGHS ended without a result ({ending.name}). Try another --seed.")
        weights = None
        if results.incumbent_objective is not None:
            variables = list(self._model.taken.values())
            results.solution_loader.load_vars(variables)
            weights = np.split(np.array([x.value for x in variables]), np.cumsum(self._counts)[:-1])
        bound_kw = -math.inf if results.objective_bound is None else results.objective_bound * _MW
        nodes = max(getattr(results.extra_info, "mip_node_count", 0), 0)
        return Solved(weights, bound_kw, nodes, ending == Ending.maxTimeLimit)
