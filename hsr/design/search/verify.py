"""From the search's best guesses to a sheet that the exact run confirms."""

from collections.abc import Iterator

import numpy as np

from hsr.design.search.candidates import Scored, joined, shorter
from hsr.design.search.fitness import TIME_ERROR_S, TRIFLE, BoundPrices, Fitness
from hsr.design.search.lattice import to_candidate, to_sheet
from hsr.design.search.polish import NEAR, improved
from hsr.design.search.pricing import Pricing
from hsr.design.search.problem import MeasuredRun
from hsr.kernels.physics import Floats
from hsr.kernels.steps import SHORTEST_STEP_M
from hsr.kernels.tidy import CAP, SPEED, UNTIL
from hsr.model.errors import ImpossibleRunError
from hsr.simulation.simulator import simulate

# The search aims this far inside each bound, and twice as far after each exact run that misses.
_MARGIN_S = 0.02
_MOST_TRIES, _FIRST_ROUNDS = 8, 3
# A larger difference is a jump in the time, such as a near stall, and not the kernel's bias.
_MOST_BIAS_S = 30


def exact_outcome(fitness: Fitness, rows: Floats) -> MeasuredRun | None:
    """None where the train stalls."""
    stretch = fitness.problem.flat_out.stretch
    try:
        outcome = fitness.problem.measure(simulate(stretch, to_sheet(stretch, rows, fitness.style)))
    except ImpossibleRunError:
        return None
    return outcome if np.isfinite(outcome.cost_kwh) else None


def _is_sound(fitness: Fitness, outcome: MeasuredRun) -> bool:
    return fitness.problem.is_kept(outcome) and fitness.problem.is_drivable(outcome.run)


def confirmed(fitness: Fitness, pricing: Pricing, start: Scored) -> MeasuredRun | None:
    """The cheapest sheet near `start` that really keeps its times and is drivable.

    Each exact run shows the kernel's bias about there, which the next choice allows for.
    """
    problem, firm, soft = fitness.problem, pricing.firm(), pricing.soft()
    seen, at, best, tried = start, 0, None, set()
    bias_s, margin_s = np.zeros_like(soft.rise), _MARGIN_S
    for turn in range(_MOST_TRIES):
        tried.add(seen.sheets[at].tobytes())
        outcome = exact_outcome(fitness, seen.commands(at))
        if outcome is None or not problem.is_drivable(outcome.run):
            fitness.be_more_cautious()
            seen = fitness.score(seen.sheets)
        else:
            error_s = outcome.excess_s - seen.excess_s[at] - bias_s
            if problem.is_kept(outcome):
                best = min(best or outcome, outcome, key=problem.worth_kwh)
                if turn > 1 or (turn and error_s.min() > -TIME_ERROR_S):
                    break
            elif turn:
                margin_s *= 2
            if np.abs(error_s).max() < _MOST_BIAS_S:
                bias_s = bias_s + error_s
        aim_s = bias_s + margin_s
        prices, order = BoundPrices(firm.rise * aim_s, firm.rise), _order(fitness, seen, aim_s)
        for _ in range(1 if turn else _FIRST_ROUNDS):
            base = order[0]
            seen = joined(seen, improved(fitness, seen.take([base]), soft, prices, NEAR))
            if (order := _order(fitness, seen, aim_s))[0] == base:
                break
        missed_s = (seen.excess_s[order[0]] + bias_s)[problem.bounds.firm].max()
        if missed_s > TIME_ERROR_S:
            break
        at = next((x for x in order if seen.sheets[x].tobytes() not in tried), -1)
        if at < 0 or (best and at != order[0]):
            break
    return best


def _order(fitness: Fitness, seen: Scored, bias_s: Floats) -> np.ndarray:
    """The cheapest of those that seem sound first, and then the others by how nearly they are."""
    problem, excess_s = fitness.problem, seen.excess_s + bias_s
    missed_s = np.maximum(excess_s, 0.0) @ problem.bounds.firm + seen.fault / problem.mean_kwh_per_s
    return np.lexsort(
        (problem.with_wishes_kwh(seen.cost_kwh, excess_s), np.ceil(missed_s / _MARGIN_S))
    )


def _plainer(fitness: Fitness, outcome: MeasuredRun) -> Iterator[Floats]:
    """Sheets that seem as good and say less, or say it more plainly."""
    run = outcome.run
    assert run.sheet is not None
    rows = to_candidate(run.stretch, run.sheet)
    if not len(rows):
        return
    changed = np.tile(rows, (2 * len(rows) + 2, 1, 1))
    each = np.arange(len(rows))
    # A driver would take a hold that never pulls for an order to slow down: call it a coast.
    pulling = np.flatnonzero(run.force_n > 0)
    pulling_m = run.distance_m[pulling] + SHORTEST_STEP_M / 2
    pulls = np.diff(np.searchsorted(pulling_m, rows[:, UNTIL]), prepend=0) > 0
    changed[1 + each, each, SPEED] *= pulls
    changed[1 + len(rows) + each, each, CAP] = 0.0
    # The last command need not outlast the traction.
    if len(pulling) and not rows[-1, CAP]:
        last_pull_m = run.distance_m[pulling[-1] + 1] + fitness.lattice.post_step_m / 2
        changed[-1, -1, UNTIL] = min(last_pull_m, rows[-1, UNTIL])
    scored = fitness.score(np.concatenate((changed, shorter(rows[None]))))
    worse_s = scored.excess_s - np.maximum(
        scored.excess_s[0], scored.excess_s[0] - outcome.excess_s
    )
    as_good = (worse_s.max(axis=1) < TIME_ERROR_S / 4) & (
        scored.cost_kwh < scored.cost_kwh[0] + TRIFLE * fitness.problem.scale_kwh
    )
    as_good[1 : len(rows) + 1] = as_good[len(changed) - 1] = True
    as_good &= np.abs(scored.sheets - scored.sheets[0]).max(axis=(1, 2)) > SHORTEST_STEP_M
    for index in np.flatnonzero(as_good)[np.argsort(scored.counts[as_good], kind="stable")]:
        yield scored.commands(index)


def without_idle_rows(fitness: Fitness, outcome: MeasuredRun) -> MeasuredRun:
    problem = fitness.problem
    most_kwh = problem.worth_kwh(outcome) + TRIFLE * problem.scale_kwh
    for rows in _plainer(fitness, outcome):
        other = exact_outcome(fitness, rows)
        if other and _is_sound(fitness, other) and problem.worth_kwh(other) <= most_kwh:
            return without_idle_rows(fitness, other)
    return outcome
