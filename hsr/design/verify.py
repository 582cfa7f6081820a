"""From the search's best guesses to a sheet that the exact run confirms."""

from collections.abc import Iterator

import numpy as np

from hsr.design.judge import Judge, Rows, row_counts, to_arrays
from hsr.design.lattice import to_rows, to_sheet
from hsr.design.seeds import shorter
from hsr.kernels.run import BRAKE
from hsr.kernels.tidy import tidy
from hsr.model.errors import ImpossibleRunError
from hsr.simulation.run import Run
from hsr.simulation.simulator import simulate

_MOST_TRIES = 40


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
    request, tries, bias_s = judge.request, 0, -np.inf
    for rows, late_s in _best_first(judge, holds):
        if late_s + bias_s > 0:
            continue
        run = _exact_run(judge, rows)
        if run is not None and request.is_drivable(run):
            really_late_s = request.slow_end_s(run) - request.running_time_s
            if really_late_s <= 0:
                return _without_idle_rows(judge, run)
            bias_s = min(really_late_s - late_s, 0.1 * 2**tries)
        tries += 1
        if tries == _MOST_TRIES:
            break
    return None


def measure_bias(judge: Judge, rows: Rows) -> float:
    """How much longer the exact slow end takes than the judge believes."""
    run = _exact_run(judge, rows)
    slow_end_s = judge.request.slow_end_s(run) if run else np.inf
    believed_s = judge.judge(*to_arrays([rows], len(rows))).late_s[0] + judge.request.running_time_s
    return float(slow_end_s - believed_s) if abs(slow_end_s - believed_s) < 5 else 0.0


def _simpler(judge: Judge, run: Run) -> list[Rows]:
    """Sheets with a row less that seem as good, or with a last post that is not in the braking."""
    assert run.sheet is not None
    rows = to_rows(run.stretch, run.sheet)
    if not rows:
        return []
    judged = judge.judge(*to_arrays([rows, *shorter(rows)], len(rows)))
    as_good = (judged.late_s < judged.late_s[0] + 0.05) | (judged.late_s < 0)
    as_good &= judged.cost_kwh < judged.cost_kwh[0] + 2 * _trifle_kwh(judge)
    as_good[0] = False
    simpler = judged.take(np.flatnonzero(as_good)).rows()
    not_braking = np.flatnonzero(run.phase_code != BRAKE)
    braking_m = run.distance_m[not_braking[-1] + 1] if len(not_braking) else 0.0
    until, speed = to_arrays([rows], len(rows))
    until[0, -1] = braking_m + judge.lattice.post_step_m / 2
    tidy(judge.lattice, until, speed)
    if until[0, -1] < rows[-1][0] - 1e-3 and speed[0, -1] > 0:
        simpler.append(tuple(zip(until[0].tolist(), speed[0].tolist(), strict=True)))
    return simpler


def _trifle_kwh(judge: Judge) -> float:
    """A saving that is not worth a command."""
    return 2e-5 * judge.request.flat_out.energy.pantograph_gross_kwh


def _without_idle_rows(judge: Judge, run: Run) -> Run:
    request = judge.request
    most_kwh = request.run_cost_kwh(run) + _trifle_kwh(judge)
    for rows in _simpler(judge, run):
        other = _exact_run(judge, rows)
        if (
            other is not None
            and request.is_drivable(other)
            and request.slow_end_s(other) <= request.running_time_s
            and request.run_cost_kwh(other) <= most_kwh
        ):
            return _without_idle_rows(judge, other)
    return run
