"""First candidates: plain ones, ones that follow the windows, and the optimum's own shape.

These heuristics are our own.
"""

import numpy as np

from hsr.design.search.candidates import Scored, joined, shorter, stacked
from hsr.design.search.fitness import BoundPrices, Fitness
from hsr.design.search.polish import varied
from hsr.design.search.problem import DesignProblem
from hsr.kernels.physics import Floats
from hsr.kernels.run import HOLD, LIMIT_BRAKE, TRACTION
from hsr.kernels.tidy import SPEED, UNTIL
from hsr.model.units import KMH
from hsr.simulation.run import Run

# Sheets of one hold have so many speeds, and coast from these shares of the stretch.
_PLAIN_SPEEDS = 16
_PLAIN_ENDS = (0.1, 0.3, 0.5, 0.65, 0.78, 0.87, 0.94, 1.0)
# The slowest is this share of the mean speed, as a train rolls on past its speed downhill.
_SLOWEST_SHARE = 0.8
# A spell of pulling or coasting that is shorter is chatter of the optimum.
_SHORTEST_SPELL_S = 8
# Just under half a step of speed.
_ROUND_UP_STEPS = 0.4
_MOST_ROWS = 24
# Of each length, so many sheets are kept, and so many of them are shortened further.
_KEPT, _BEAM = 12, 2
# Shares of the stretch by which a coast is moved to suit another style of braking.
_COAST_SHIFTS = np.linspace(-1, 1, 63) ** 3 / 4
# So many sheets follow the windows, with speeds spread by about this share, and with each post
# sooner by up to this share of its part.
_THROUGH_WINDOWS, _PACE_SPREAD, _MOST_SOONER = 256, 0.08, 0.6


def plain(fitness: Fitness) -> Floats:
    """One hold and a coast, and a last hold where the run ends at speed. The last is fastest."""
    length_m, top_ms = fitness.lattice.length_m, fitness.top_ms
    mean_ms = length_m / fitness.problem.target.running_time_s
    speeds_ms = np.linspace(_SLOWEST_SHARE * min(mean_ms, top_ms), top_ms, _PLAIN_SPEEDS)
    sheets = np.zeros((_PLAIN_SPEEDS * len(_PLAIN_ENDS), 1, 3))
    sheets[:, 0, UNTIL] = np.tile(_PLAIN_ENDS, _PLAIN_SPEEDS) * length_m
    sheets[:, 0, SPEED] = np.maximum(speeds_ms, fitness.lattice.speed_step_ms).repeat(
        len(_PLAIN_ENDS)
    )
    if not fitness.problem.flat_out.stretch.end_speed_kmh:
        return sheets
    return stacked([sheets, _ending_at_speed(fitness, sheets)], 2)


def coasting_about(best: Scored, fitness: Fitness) -> Floats:
    """One sheet with its final coast sooner and later, and last of all the fastest sheet."""
    sheets = np.tile(best.commands(0), (len(_COAST_SHIFTS), 1, 1))
    sheets[:, -1:, UNTIL] += _COAST_SHIFTS[:, None] * fitness.lattice.length_m
    fastest = np.array([[[fitness.lattice.length_m, fitness.top_ms, 0.0]]])
    return stacked([sheets, fastest], max(sheets.shape[1], 1))


def _ending_at_speed(fitness: Fitness, sheets: Floats) -> Floats:
    longer = stacked([sheets], sheets.shape[1] + 1)
    end_ms = fitness.problem.flat_out.speed_ms[-1] + _ROUND_UP_STEPS * fitness.lattice.speed_step_ms
    longer[:, -1, UNTIL], longer[:, -1, SPEED] = fitness.lattice.length_m, end_ms
    return longer


def binding_times(problem: DesignProblem) -> list[tuple[float, float]]:
    """The places and times of a run that spreads its slack as evenly as the windows allow.

    This is a taut string: fix the worst breach at its bound, and do the same on either side.
    """
    bounds, flat_out = problem.bounds, problem.flat_out
    fastest_s = flat_out.time_at_distance(bounds.distance_m)
    fixed = {0.0: (0.0, 0.0), fastest_s[0]: (bounds.distance_m[0], bounds.time_s[0])}
    while True:
        known = sorted(fixed)
        even_s = np.interp(fastest_s, known, [fixed[each][1] for each in known])
        breach_s = bounds.side * (even_s - bounds.time_s) * ~np.isin(fastest_s, known)
        if breach_s[worst := breach_s.argmax()] <= 0:
            return [fixed[each] for each in known]
        fixed[fastest_s[worst]] = bounds.distance_m[worst], bounds.time_s[worst]


def through_windows(fitness: Fitness, rng: np.random.Generator) -> Floats:
    """A hold for each part between the windows that bind, at the speed that makes its time."""
    flat_out, lattice = fitness.problem.flat_out, fitness.lattice
    ends_m, times_s = np.array(binding_times(fitness.problem)).T
    speeds_ms = np.geomspace(lattice.speed_step_ms, fitness.top_ms, 64)
    edges_m = np.union1d(np.linspace(0, lattice.length_m, 200), ends_m)
    steps_s = np.maximum(
        np.diff(edges_m) / speeds_ms[:, None], np.diff(flat_out.time_at_distance(edges_m))
    )
    parts_s = np.add.reduceat(steps_s, np.searchsorted(edges_m, ends_m[:-1]), axis=1)
    held_ms = speeds_ms[np.abs(parts_s - np.diff(times_s)).argmin(axis=0)]
    found = np.zeros((_THROUGH_WINDOWS, len(held_ms), 3))
    # A change of speed takes time, so it may have to start well before its window.
    sooner = _MOST_SOONER * rng.random(found.shape[:2]) ** 2
    found[..., UNTIL] = ends_m[1:] - sooner * np.diff(ends_m)
    found[..., SPEED] = held_ms * rng.lognormal(0.0, _PACE_SPREAD, found.shape[:2])
    if flat_out.stretch.end_speed_kmh:
        return stacked([found, _ending_at_speed(fitness, found)], len(held_ms) + 1)
    return found


def sketch(optimum: Run, speed_step_ms: float, capped: bool) -> Floats:
    """The optimum as a long sheet: a hold for each time that it pulls, and coasts between.

    With `capped`, a coast has a highest speed where the optimum brakes to keep one.
    """
    kinds = np.isin(optimum.phase_code, (TRACTION, HOLD)) * 1
    if capped:
        limit_kmh = optimum.stretch.limit_kmh(optimum.distance_m[:-1])
        below_limit = optimum.speed_ms[1:] < limit_kmh * KMH - speed_step_ms / 2
        kinds[(optimum.phase_code == LIMIT_BRAKE) & below_limit] = 2
    edges = np.concatenate(([0], np.flatnonzero(np.diff(kinds)) + 1, [len(kinds)])).tolist()
    kind_of = kinds[edges[:-1]].tolist()
    # Drop the shortest spells, which are chatter or too short to be a command.
    while len(kind_of) > 2:
        durations_s = np.diff(optimum.time_s[edges[1:-1]])
        at = int(durations_s.argmin()) + 1
        if durations_s[at - 1] > _SHORTEST_SPELL_S and len(kind_of) <= _MOST_ROWS:
            break
        dropped = 2 if kind_of[at - 1] == kind_of[at + 1] else 1
        del edges[at : at + dropped], kind_of[at : at + dropped]
    rows = []
    for first, last, kind in zip(edges, edges[1:], kind_of, strict=False):
        speeds_ms = optimum.speed_ms[first + 1 : last + 1]
        # A spell that ends in full traction must not be cut short by rounding down.
        allowance = _ROUND_UP_STEPS * speed_step_ms * (optimum.phase_code[last - 1] == TRACTION)
        speed, cap = (kind == 1) * (speeds_ms.max() + allowance), (kind == 2) * speeds_ms.mean()
        rows.append((optimum.distance_m[last], speed, cap))
    return np.array(rows)


def pruned(fitness: Fitness, sheets: Floats, prices: BoundPrices) -> list[Floats]:
    """The best few of each length, got by dropping the rows that earn least, one after another."""
    left, found = fitness.score(sheets), []
    for count in range(int(left.counts.max()), 0, -1):
        merit = np.where(left.counts == count, prices.merit(left), np.inf)
        best = varied(fitness, left, merit)[:_KEPT]
        found.append(left.sheets[best[np.isfinite(merit[best])], :count])
        if count > 1:
            cut = fitness.score(shorter(found[-1][:_BEAM]))
            left = joined(left.up_to(count - 1), cut.up_to(count - 1))
        if not len(left.sheets):
            break
    return [each for each in found if len(each)]
