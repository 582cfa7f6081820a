"""What `timetable.power.solver` promises, on whichever Pyomo is installed."""

import pytest


@pytest.mark.parametrize("start", [(1, 0, 0), (0, 0, 1)])
def test_highs_starts_from_the_given_solution_and_counts_its_nodes(start):
    import pyomo.core as pyo

    from timetable.power.solver import warm_starting_highs

    model = pyo.ConcreteModel()
    model.taken = pyo.Var(range(3), domain=pyo.Binary, initialize=dict(enumerate(start)))
    first, second, third = model.taken.values()
    model.room = pyo.Constraint(expr=3 * first + 4 * second + 5 * third <= 8)
    model.worth = pyo.Objective(expr=4 * first + 5 * second + 7 * third, sense=pyo.maximize)
    results = warm_starting_highs().solve(
        model,
        warmstart_discrete_vars=True,
        raise_exception_on_nonoptimal_result=False,
        # With these, HiGHS can find nothing of its own.
        solver_options={
            "mip_max_nodes": 0,
            "presolve": "off",
            "mip_heuristic_run_feasibility_jump": False,
        },
    )
    assert [each.value for each in model.taken.values()] == list(start)
    assert results.extra_info.mip_node_count == 0
