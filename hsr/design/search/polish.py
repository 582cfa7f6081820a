"""Local search on the rounded grid of posts and speeds.

Each entry of a sheet is changed alone, by a few amounts. The changes that together save most and
keep the times are then made at once, as small changes nearly add up. The method is our own.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from hsr.design.search.candidates import COST, FIRST_EXCESS, Scored, joined
from hsr.design.search.convergence import Convergence
from hsr.design.search.fitness import TRIFLE, BoundPrices, Fitness
from hsr.design.search.pricing import Pricing
from hsr.kernels.combine import ENTRY, MOVE_RATIO, STEPS, combine_moves
from hsr.kernels.physics import Floats
from hsr.kernels.tidy import CAP, SPEED, UNTIL


class Reach(NamedTuple):
    """What one round tries.

    A post's longest move is a `share` of the stretch, and `sizes` moves each way lead up to it.
    Each start makes some `soft_moves`, or else one of the best `forced` moves of a speed or of a
    post by at least `least_share` of the longest.
    """

    share: float
    sizes: int
    soft_moves: tuple[int, ...]
    forced: int
    least_share: float


CLIMB = Reach(0.06, 3, (1, 2, 3, 5, 8, 16), 6, 0.25)
_FAR = Reach(0.06, 4, (0, 1, 2, 4, 8, 16), 15, 0.25)
NEAR = Reach(0.006, 3, (0, 2, 4, 16), 28, 0.0)
# The longest move of a speed, as a share of the top speed.
_SPEED_MOVE = 0.035
# Sheets have one shape if their posts lie in the same parts of the stretch.
_SHAPE_PARTS = 12
# Runs are the same if they agree to this time, and to this share of the gross energy.
_SAME_TIME_S, _SAME_ENERGY = 0.05, 2e-4
# From the first round to the last: the share of the slack over which the price of time doubles,
# and how many sheets are polished.
_ROUNDS = 5
_FIRST_WIDTH, _LAST_WIDTH = 0.2, 0.01
_FIRST_SIZE, _LAST_SIZE = 8, 3
# What one sheet misses at steeper prices than this says little about the right price.
_NARROWEST_LEARNING = 0.1
_FINALISTS = 4
_SLOTS = 2**14
_MOST_BOUNDS = 10


@cache
def _weights(size: int) -> Floats:
    """Unrelated numbers, whose weighted sum tells different rows apart."""
    return np.sqrt(np.arange(size) + np.pi)


def varied(
    fitness: Fitness, scored: Scored, merit: Floats, *, by_speed: bool = False
) -> np.ndarray:
    """The best of each shape of sheet, best first, lest an elite be one sheet's near copies.

    Sheets that differ only in commands that do nothing are told by their equal time and energy.
    """
    order, sheets = np.argsort(merit), scored.sheets
    energies = np.rint(
        (scored.cost_kwh / fitness.problem.scale_kwh - TRIFLE * scored.counts) / _SAME_ENERGY
    )
    runs = np.rint(scored.excess_s[:, 0] / _SAME_TIME_S) * np.e + energies * np.pi
    shapes = sheets.copy() if by_speed else (sheets > 0) * 1.0
    shapes[..., UNTIL] = np.rint(sheets[..., UNTIL] * (_SHAPE_PARTS / fitness.lattice.length_m))
    shapes = shapes.reshape(len(sheets), -1)
    return _firsts(_firsts(order, runs), np.einsum("ij,j->i", shapes, _weights(shapes.shape[1])))


def _firsts(order: np.ndarray, keys: Floats) -> np.ndarray:
    """The first in `order` with each key. A table is far quicker than sorting, and seldom wrong."""
    slots = (keys[order] * _SLOTS).astype(np.int64) & (_SLOTS - 1)
    table = np.empty(_SLOTS, np.intp)
    table[slots[::-1]] = order[::-1]
    return order[table[slots] == order]


def polished(
    fitness: Fitness,
    pricing: Pricing,
    elite: Scored,
    effort: float,
    convergence: Convergence,
) -> tuple[Scored, Floats]:
    """The best few, and their merits, once ever steeper prices have brought them to their times."""
    rounds = max(round(_ROUNDS * min(effort, 1) ** 0.5), 2)
    widths = np.geomspace(_FIRST_WIDTH, _LAST_WIDTH, rounds)
    sizes = np.linspace(max(_FIRST_SIZE * effort, 3), max(_LAST_SIZE * effort, 2), rounds)
    for width, size in zip(widths, np.rint(sizes).astype(int), strict=True):
        merit = pricing.prices(width).merit(elite)
        bases = elite.take(varied(fitness, elite, merit, by_speed=True)[:size])
        pricing.learn(bases.excess_s[0], max(2 * width, _NARROWEST_LEARNING))
        prices = pricing.soft(), pricing.prices(width)
        elite = joined(elite, improved(fitness, bases, *prices, _FAR))
    merit = pricing.prices(_LAST_WIDTH).merit(elite)
    best = varied(fitness, elite, merit, by_speed=True)[:_FINALISTS]
    if (soundest := pricing.soundest(elite, elite.sheets.shape[1])) not in best:
        best = np.append(best, soundest)
    convergence.record(fitness, elite.take(best), merit[best])
    return elite.take(best), merit[best]


def _amounts(longest: float, count: int) -> tuple[int, ...]:
    """Whole numbers of steps either way, each a third of the next."""
    sizes = {max(round(longest / MOVE_RATIO**each), count - each) for each in range(count)}
    return tuple(sign * size for size in sorted(sizes) for sign in (1, -1))


@cache
def _moves(width: int, posts: tuple[int, ...], speeds: tuple[int, ...]) -> np.ndarray:
    amounts = {UNTIL: posts, SPEED: speeds, CAP: speeds}
    moves = [
        (3 * row + column, steps)
        for row in range(width)
        for column, each in amounts.items()
        for steps in each
    ]
    return np.array(moves, np.int64)


def improved(
    fitness: Fitness, bases: Scored, soft: BoundPrices, firm: BoundPrices, reach: Reach
) -> Scored:
    """Neighbours of each of `bases`, among them the best that one round can find at `firm` prices.

    Moves that are worth their time at `soft` prices are made first, and others make up for them.
    """
    lattice, (count, width, _) = fitness.lattice, bases.sheets.shape
    posts = _amounts(reach.share * lattice.length_m / lattice.post_step_m, reach.sizes)
    moves = _moves(
        width,
        posts,
        _amounts(_SPEED_MOVE * fitness.top_ms / lattice.speed_step_ms, 2),
    )
    step = np.tile((lattice.post_step_m, lattice.speed_step_ms, lattice.speed_step_ms), width)
    entries, entry = bases.sheets.reshape(count, -1), moves[:, ENTRY]
    base, move = np.nonzero((entries[:, entry] > 0) & (entry < 3 * bases.counts[:, None]))
    if not len(base):
        return bases
    moved = entries[base]
    moved[np.arange(len(base)), entry[move]] += moves[move, STEPS] * step[entry[move]]
    singles = fitness.score(moved.reshape(-1, width, 3))

    # Bounds that are far from binding would only slow the choice.
    near = np.argsort(-bases.excess_s.max(axis=0), kind="stable")[:_MOST_BOUNDS]
    columns = np.append(COST, FIRST_EXCESS + near)
    figures, prices = bases.figures.take(columns, axis=1), np.take((soft, firm), near, axis=2)
    changes, merit = singles.figures.take(columns, axis=1) - figures[base], soft.merit(singles)
    is_slight = np.abs(moves[:, STEPS]) < reach.least_share * max(posts)
    merit[(is_slight & (entry % 3 == UNTIL))[move]] = np.inf
    free = [(-1, each) for each in reach.soft_moves]
    taken = np.empty((3 * width + 1, len(columns)))
    ends, combined = np.searchsorted(base, np.arange(count + 1)).tolist(), []
    for number in range(count):
        own = slice(ends[number], ends[number + 1])
        forced = np.argsort(merit[own], kind="stable")[: reach.forced].tolist()
        starts = np.array(free + [(each, 0) for each in forced], np.int64)
        steps = np.zeros((len(starts), 3 * width))
        combine_moves(figures[number], changes[own], moves[move[own]], starts, prices, taken, steps)
        combined.append(entries[number] + steps * step)
    return joined(singles, fitness.score(np.concatenate(combined).reshape(-1, width, 3)))
