"""From the search's best guesses to a sheet that the exact run confirms."""

from collections.abc import Iterator

import numpy as np

from hsr.design.search.fitness import Judge, Rows, row_counts, to_arrays
from hsr.design.search.lattice import to_rows, to_sheet
from hsr.design.search.seeds import shorter
from hsr.kernels.steps import SHORTEST_STEP_M
from hsr.model.errors import ImpossibleRunError
from hsr.simulation.run import Run
from hsr.simulation.simulator import simulate


def _best_first(judge: Judge, holds: int) -> Iterator[tuple[Rows, float]]:
    """Each remembered candidate with no more than so many commands, and its lateness."""
    seen = judge.nearly_on_time
    costs = np.concatenate(
        [np.where(row_counts(j.speed_ms) <= holds, j.cost_kwh, np.inf) for j in seen]
    )
    starts = np.cumsum([0, *(len(judged.cost_kwh) for judged in seen)])
    given = set()
    for place in np.argsort(costs, kind="stable")[: np.isfinite(costs).sum()]:
        batch = np.searchsorted(starts, place, side="right") - 1
        one = seen[batch].take(np.array([place - starts[batch]]))
        (rows,) = one.rows()
        if rows not in given:
            given.add(rows)
            yield rows, float(one.late_s[0])


def _exact_run(judge: Judge, rows: Rows) -> Run | None:
    stretch = judge.request.flat_out.stretch
    try:
        return simulate(stretch, to_sheet(stretch, rows, judge.braking))
    except ImpossibleRunError:
        return None


def confirmed_run(judge: Judge, holds: int) -> Run | None:
    """The cheapest remembered candidate that is really on time and drivable."""
    request, tries, bias_s, resume_at = judge.request, 0, -np.inf, 0
    for rank, (rows, late_s) in enumerate(_best_first(judge, holds)):
        if rank < resume_at or late_s + bias_s > 0:
            continue
        run = _exact_run(judge, rows)
        if run is not None and request.is_drivable(run):
            really_late_s = request.slow_end_s(run) - request.running_time_s
            if really_late_s <= 0:
                return _without_idle_rows(judge, run)
            bias_s = min(really_late_s - late_s, 0.1 * 2**tries)
        # Near copies tend to fail alike, so after a few failures ever more are passed over.
        tries += 1
        resume_at = rank + 1 + (rank // 4 if tries > 4 else 0)
    return None


def measure_bias(judge: Judge, rows: Rows) -> float:
    """How much longer the exact slow end takes than the judge believes."""
    run = _exact_run(judge, rows)
    slow_end_s = judge.request.slow_end_s(run) if run else np.inf
    believed_s = judge.judge(*to_arrays([rows], len(rows))).late_s[0] + judge.request.running_time_s
    return float(slow_end_s - believed_s) if abs(slow_end_s - believed_s) < 5 else 0.0


def _tidied(judge: Judge, rows: Rows) -> Rows:
    return judge.judge(*to_arrays([rows], len(rows))).rows()[0]


def _plainer(judge: Judge, run: Run) -> Iterator[Rows]:
    """Sheets that seem as good and say less, or say it more plainly."""
    assert run.sheet is not None
    rows = to_rows(run.stretch, run.sheet)
    if not rows:
        return
    judged = judge.judge(*to_arrays([rows, *shorter(rows)], len(rows)))
    as_good = (judged.late_s < judged.late_s[0] + 0.05) | (judged.late_s < 0)
    as_good &= judged.cost_kwh < judged.cost_kwh[0] + 2 * _trifle_kwh(judge)
    as_good[0] = False
    yield from judged.take(np.flatnonzero(as_good)).rows()

    # A driver would take a hold that never pulls for an order to slow down: call it a coast.
    pulling_m = run.distance_m[:-1][run.force_n > 0] + SHORTEST_STEP_M / 2
    pulls = np.diff(np.searchsorted(pulling_m, [0.0, *(post for post, _ in rows)])) > 0
    for at, (post, speed) in enumerate(rows):
        if speed > 0 and not pulls[at]:
            yield _tidied(judge, (*rows[:at], (post, 0.0), *rows[at + 1 :]))

    # The last command need not outlast the traction.
    last_pull_m = run.distance_m[1:][run.force_n > 0].max(initial=0.0)
    sooner = _tidied(
        judge, (*rows[:-1], (last_pull_m + judge.lattice.post_step_m / 2, rows[-1][1]))
    )
    if sooner and sooner[-1][0] < rows[-1][0] - 1e-3:
        yield sooner


def _trifle_kwh(judge: Judge) -> float:
    """A saving that is not worth a command."""
    return 2e-5 * judge.request.flat_out.energy.pantograph_gross_kwh


def _without_idle_rows(judge: Judge, run: Run) -> Run:
    request = judge.request
    most_kwh = request.run_cost_kwh(run) + _trifle_kwh(judge)
    for rows in _plainer(judge, run):
        other = _exact_run(judge, rows)
        if (
            other is not None
            and request.is_drivable(other)
            and request.slow_end_s(other) <= request.running_time_s
            and request.run_cost_kwh(other) <= most_kwh
        ):
            return _without_idle_rows(judge, other)
    return run
