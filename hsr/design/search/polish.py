"""Local search on the rounded grid of posts and speeds."""

from collections.abc import Sequence
from functools import cache
from itertools import permutations

import numpy as np

from hsr.design.search.fitness import Fitness, Rows, differences, row_counts, to_arrays
from hsr.kernels.physics import Floats
from hsr.kernels.tidy import Lattice

_REPAIRED = 64
_SPARE_S = 1.5
_CUTS = 40

# Strides by which a post moves: alone, and together with its speed.
_POST_MOVES = (1, 3, 8, 20, 50)
_POST_MOVES_WITH_SPEED = (6, -6, 20, -20)
# Pairs of speeds grow as the square of the rows.
_MOST_ROWS_PAIRED = 8
# The first strides, as shares of the length and of the top speed.
_POST_STRIDES = 1500
_SPEED_STRIDE = 0.01
# Steps of the coasting point. The far ones are on time whatever the kernel's error.
_COAST_SHIFTS = (-2, -1, 0, 1, 2, 4, 8, 24)


@cache
def _moves(rows: int) -> Floats:
    """Steps of post (first plane) and of speed (second) that lead to a sheet's neighbours."""
    unit, none = np.eye(rows), np.zeros(rows)
    moves = [(none, none)]
    for row in unit:
        moves += [(sign * size * row, none) for sign in (1, -1) for size in _POST_MOVES]
        moves += [(none, sign * size * row) for sign in (1, -1) for size in (1, 2)]
        moves += [(post * row, speed * row) for post in _POST_MOVES_WITH_SPEED for speed in (1, -1)]
    moves += (
        [(none, up - down) for up, down in permutations(unit, 2)]
        if rows <= _MOST_ROWS_PAIRED
        else []
    )
    moves += [(none, none + 1), (none, none - 1)]
    return np.array(moves).transpose(1, 0, 2)


def _strides(lattice: Lattice) -> tuple[float, float]:
    """Fine grids would take for ever a step at a time, so they start with longer strides."""
    post_stride = max(lattice.length_m / _POST_STRIDES, lattice.post_step_m)
    return post_stride, max(
        _SPEED_STRIDE * float(lattice.zone_speed_ms.max()), lattice.speed_step_ms
    )


def relax(fitness: Fitness, candidates: Sequence[Rows], count: int, rounds: int) -> list[Rows]:
    """Climb from the best few candidates on energy plus the price of time, on time or not.

    A price lets each row find its own best. Repair alone would put every change of time on the
    final coast, and so miss a sheet that pays for a higher speed with an earlier coast elsewhere.
    """
    width, relaxed = max(map(len, candidates)), []
    scored = fitness.score(*to_arrays(candidates, width))
    best = scored.take(np.argsort(fitness.promise(scored), kind="stable")[:count])
    (posts, speeds), (post_stride, speed_stride) = _moves(width), _strides(fitness.lattice)
    for _ in range(rounds):
        until, speed = best.until_m[:, None], best.speed_ms[:, None]
        until = np.where(differences(best.until_m)[:, None] > 0, until + post_stride * posts, 0.0)
        speed = np.where(speed > 0, speed + speed_stride * speeds, 0.0)
        scored = fitness.score(until.reshape(-1, width), speed.reshape(-1, width))
        moves = fitness.promise(scored).reshape(-1, len(posts)).argmin(axis=1)
        best = scored.take(np.arange(len(moves)) * len(posts) + moves)
        relaxed += best.rows()
        best = best.take(np.flatnonzero(moves))
        if not len(best.score):
            break
    return [rows for rows in dict.fromkeys(relaxed) if rows]


def _climb(fitness: Fitness, rows: Rows, rounds: int) -> tuple[float, Rows]:
    lattice, score = fitness.lattice, np.inf
    post_stride, speed_stride = _strides(lattice)
    for _ in range(rounds):
        until, speed = to_arrays([rows], len(rows))
        posts, speeds = _moves(len(rows))
        moved = np.where(speed > 0, speed + speed_stride * speeds, 0.0)
        scored = fitness.repair(until + post_stride * posts, moved, _REPAIRED)
        best = scored.take(np.argmin(scored.score, keepdims=True))
        if best.score[0] < score - 1e-6 * abs(best.score[0]) and best.rows()[0]:
            score, rows = float(best.score[0]), best.rows()[0]
        elif (post_stride, speed_stride) != (lattice.post_step_m, lattice.speed_step_ms):
            post_stride, speed_stride = lattice.post_step_m, lattice.speed_step_ms
        else:
            break
    return score, rows


def polish(fitness: Fitness, candidates: Sequence[Rows], rounds: int) -> list[Rows]:
    """Climb from each candidate to one that no small change improves. Best first."""
    return [rows for _, rows in sorted(_climb(fitness, each, rounds) for each in candidates)]


def spend_spare_time(fitness: Fitness, rows: Rows, holds: int) -> list[Rows]:
    """For a sheet that is early: the best with a part of one row driven a step slower.

    Repair cannot use the time where the coast must wait for a summit or a neutral section.
    """
    if fitness.score(*to_arrays([rows], len(rows))).late_s[0] > -_SPARE_S:
        return []
    step, candidates = fitness.lattice.speed_step_ms, []
    for at, (end, speed) in enumerate(rows):
        start = rows[at - 1][0] if at else 0.0
        for cut in np.linspace(start, end, _CUTS)[1:].tolist():
            for first, second in ((speed - step, speed), (speed, speed - step)):
                split = (*rows[:at], (cut, first), (end, second), *rows[at + 1 :])
                candidates.append(split)
    width = len(rows) + 1
    scored = fitness.score(*to_arrays(candidates, width))
    score = np.where(row_counts(scored.speed_ms) <= holds, scored.score, np.inf)
    best = scored.take(np.argsort(score, kind="stable")[: min(np.isfinite(score).sum(), 2)])
    return [each for each in best.rows() if each]


def settle(fitness: Fitness, candidates: Sequence[Rows]) -> None:
    """Show the fitness each sheet with its posts a step or two either way.

    One of those is on time by the least margin.
    """
    step = fitness.lattice.post_step_m
    until, speed = to_arrays(candidates, max(map(len, candidates)))
    columns = np.arange(until.shape[1])
    last = columns == row_counts(speed)[:, None] - 1
    others = [0.0 * columns, *(sign * (columns == row) for row in columns[:-1] for sign in (1, -1))]
    shifts = [coast * last + other for coast in _COAST_SHIFTS for other in others]
    real = differences(until) > 0
    moved = np.concatenate([np.where(real, until + step * shift, 0.0) for shift in shifts])
    fitness.score(moved, np.tile(speed, (len(shifts), 1)))
