"""From the search's best guesses to a sheet that the exact run confirms."""

from collections.abc import Iterator

import numpy as np

from hsr.design.search.candidates import Scored, joined, shorter
from hsr.design.search.fitness import DOUBT_S, TIME_ERROR_S, TRIFLE, BoundPrices, Fitness
from hsr.design.search.lattice import to_candidate, to_sheet
from hsr.design.search.polish import NEAR, improved
from hsr.design.search.pricing import Pricing
from hsr.design.search.problem import MeasuredRun
from hsr.kernels.physics import Floats
from hsr.kernels.steps import SHORTEST_STEP_M
from hsr.kernels.tidy import CAP, SPEED, UNTIL
from hsr.model.errors import ImpossibleRunError
from hsr.simulation.simulator import simulate

# The search aims at least this far inside each bound, and further after an exact run that misses.
_MARGIN_S = 0.02
_MISS_FACTOR = 10
_MOST_TRIES, _FIRST_ROUNDS = 8, 2
# A share of the gross energy, at an effort of 1.
_NOT_WORTH_A_RUN = 8e-5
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


def confirmed(
    fitness: Fitness, pricing: Pricing, seen: Scored, effort: float
) -> MeasuredRun | None:
    """The cheapest sheet near the one in `seen` that really keeps its times and is drivable.

    Each exact run shows the kernel's bias about there, which the next choice allows for.
    """
    problem, firm, soft = fitness.problem, pricing.firm(), pricing.soft()
    best, tried, bias_s = None, set(), np.zeros_like(soft.rise)
    # Time that is worth too little for one more exact run.
    spare_s = _NOT_WORTH_A_RUN / effort * problem.scale_kwh / pricing.usual_kwh_per_s
    spare_s = min(max(spare_s, 2 * _MARGIN_S), 2 * TIME_ERROR_S)
    margin_s, sound = spare_s / 2, 0
    for turn in range(_MOST_TRIES):
        aim_s = bias_s + margin_s
        prices, worth = (
            BoundPrices(firm.rise * aim_s, firm.rise),
            _worth(fitness, pricing, seen, aim_s),
        )
        for _ in range(1 if turn else _FIRST_ROUNDS):
            base = int(worth.argmin())
            seen = joined(seen, improved(fitness, seen.take([base]), soft, prices, NEAR))
            if (worth := _worth(fitness, pricing, seen, aim_s)).argmin() == base:
                break
        # Those that seem sound go first. Until the bias is known, that is a matter of doubt.
        missed_s = (seen.excess_s + bias_s)[:, problem.bounds.firm].max(axis=1)
        doubtful = missed_s > (-margin_s / 2 if turn else TIME_ERROR_S)
        order = np.lexsort((worth, doubtful, seen.fault > 0))
        at = next((x for x in order if seen.sheets[x].tobytes() not in tried), -1)
        if (
            at < 0
            or (best and at != order[0])
            or missed_s[at] > (TIME_ERROR_S if turn else DOUBT_S)
        ):
            break
        tried.add(seen.sheets[at].tobytes())
        outcome = exact_outcome(fitness, seen.commands(at))
        if outcome is None or not problem.is_drivable(outcome.run):
            fitness.be_more_cautious()
            seen = fitness.score(seen.sheets)
            continue
        error_s = outcome.excess_s - seen.excess_s[at] - bias_s
        if problem.is_kept(outcome):
            best, sound = min(best or outcome, outcome, key=problem.worth_kwh), sound + 1
            if sound > 1 or margin_s - error_s.min() < spare_s:
                break
        margin_s = 2 * margin_s if turn and not best else max(spare_s / 4, _MARGIN_S)
        if np.abs(error_s).max() < _MOST_BIAS_S:
            bias_s = bias_s + error_s
    return best


def _worth(fitness: Fitness, pricing: Pricing, seen: Scored, aim_s: Floats) -> Floats:
    """The cost, with several times the price of each second by which the aim is missed."""
    problem, excess_s = fitness.problem, seen.excess_s + aim_s
    missed_kwh = _MISS_FACTOR * pricing.usual_kwh_per_s * np.maximum(excess_s, 0.0)
    return problem.with_wishes_kwh(seen.cost_kwh, excess_s) + missed_kwh @ problem.bounds.firm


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
