"""From the search's best guesses to a sheet that the exact run confirms."""

from collections.abc import Iterator

import numpy as np

from hsr.design.search.fitness import TIME_ERROR_S, Fitness, Rows, row_counts, to_arrays
from hsr.design.search.lattice import to_rows, to_sheet
from hsr.design.search.seeds import shorter
from hsr.kernels.steps import SHORTEST_STEP_M
from hsr.model.errors import ImpossibleRunError
from hsr.simulation.run import Run
from hsr.simulation.simulator import simulate

# After so many failures, each skips a quarter as many candidates as lie before it.
_CAREFUL_TRIES = 4
# A larger difference is a jump in the time, such as a near stall, and not a bias.
_MOST_BIAS_S = 5
# As a share of flat out's gross energy.
_TRIFLE = 2e-5


def _best_first(fitness: Fitness, holds: int) -> Iterator[tuple[Rows, float]]:
    """Each remembered candidate with no more than so many commands, and its lateness."""
    seen = fitness.nearly_on_time
    costs = np.concatenate(
        [np.where(row_counts(j.speed_ms) <= holds, j.cost_kwh, np.inf) for j in seen]
    )
    starts = np.cumsum([0, *(len(scored.cost_kwh) for scored in seen)])
    given = set()
    for place in np.argsort(costs, kind="stable")[: np.isfinite(costs).sum()]:
        batch = np.searchsorted(starts, place, side="right") - 1
        one = seen[batch].take(np.array([place - starts[batch]]))
        (rows,) = one.rows()
        if rows not in given:
            given.add(rows)
            yield rows, float(one.late_s[0])


def _exact_run(fitness: Fitness, rows: Rows) -> Run | None:
    stretch = fitness.problem.flat_out.stretch
    try:
        return simulate(stretch, to_sheet(stretch, rows, fitness.braking))
    except ImpossibleRunError:
        return None


def confirmed_run(fitness: Fitness, holds: int) -> Run | None:
    """The cheapest remembered candidate that is really on time and drivable."""
    problem, tries, bias_s, resume_at = fitness.problem, 0, -np.inf, 0
    for rank, (rows, late_s) in enumerate(_best_first(fitness, holds)):
        if rank < resume_at or late_s + bias_s > 0:
            continue
        run = _exact_run(fitness, rows)
        if run is not None and problem.is_drivable(run):
            really_late_s = problem.slow_end_s(run) - problem.target.running_time_s
            if really_late_s <= 0:
                return _without_idle_rows(fitness, run)
            bias_s = min(really_late_s - late_s, TIME_ERROR_S * 2**tries)
        # Near copies tend to fail alike, so after a few failures ever more are passed over.
        tries += 1
        resume_at = rank + 1 + (rank // 4 if tries > _CAREFUL_TRIES else 0)
    return None


def measure_bias(fitness: Fitness, rows: Rows) -> float:
    """How much longer the exact slow end takes than the fitness believes."""
    run = _exact_run(fitness, rows)
    slow_end_s = fitness.problem.slow_end_s(run) if run else np.inf
    believed_s = (
        fitness.score(*to_arrays([rows], len(rows))).late_s[0]
        + fitness.problem.target.running_time_s
    )
    return float(slow_end_s - believed_s) if abs(slow_end_s - believed_s) < _MOST_BIAS_S else 0.0


def _tidied(fitness: Fitness, rows: Rows) -> Rows:
    return fitness.score(*to_arrays([rows], len(rows))).rows()[0]


def _plainer(fitness: Fitness, run: Run) -> Iterator[Rows]:
    """Sheets that seem as good and say less, or say it more plainly."""
    assert run.sheet is not None
    rows = to_rows(run.stretch, run.sheet)
    if not rows:
        return
    scored = fitness.score(*to_arrays([rows, *shorter(rows)], len(rows)))
    as_good = (scored.late_s < scored.late_s[0] + TIME_ERROR_S / 2) | (scored.late_s < 0)
    as_good &= scored.cost_kwh < scored.cost_kwh[0] + 2 * _trifle_kwh(fitness)
    as_good[0] = False
    yield from scored.take(np.flatnonzero(as_good)).rows()

    # A driver would take a hold that never pulls for an order to slow down: call it a coast.
    pulling_m = run.distance_m[:-1][run.force_n > 0] + SHORTEST_STEP_M / 2
    pulls = np.diff(np.searchsorted(pulling_m, [0.0, *(post for post, _ in rows)])) > 0
    for at, (post, speed) in enumerate(rows):
        if speed > 0 and not pulls[at]:
            yield _tidied(fitness, (*rows[:at], (post, 0.0), *rows[at + 1 :]))

    # The last command need not outlast the traction.
    last_pull_m = run.distance_m[1:][run.force_n > 0].max(initial=0.0)
    sooner = _tidied(
        fitness, (*rows[:-1], (last_pull_m + fitness.lattice.post_step_m / 2, rows[-1][1]))
    )
    if sooner and sooner[-1][0] < rows[-1][0] - 1e-3:
        yield sooner


def _trifle_kwh(fitness: Fitness) -> float:
    """A saving that is not worth a command."""
    return _TRIFLE * fitness.problem.flat_out.energy.pantograph_gross_kwh


def _without_idle_rows(fitness: Fitness, run: Run) -> Run:
    problem = fitness.problem
    most_kwh = problem.run_cost_kwh(run) + _trifle_kwh(fitness)
    for rows in _plainer(fitness, run):
        other = _exact_run(fitness, rows)
        if (
            other is not None
            and problem.is_drivable(other)
            and problem.slow_end_s(other) <= problem.target.running_time_s
            and problem.run_cost_kwh(other) <= most_kwh
        ):
            return _without_idle_rows(fitness, other)
    return run
