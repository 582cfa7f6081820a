"""How the evolutionary search makes new sheets from old ones.

The chances were found by trial, and the result depends little on them.
"""

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.jit import inner_kernel
from hsr.kernels.physics import Floats
from hsr.kernels.tidy import CAP, SPEED, UNTIL, Lattice

# The ways to change a sheet.
NEW_SPEED, NEW_POST, MOVED_ROW, DROPPED_ROW, ALL_SPEEDS, NEW_CAP, GRAFT, CAPPED_GRAFT, CROSS = (
    range(9)
)
# Columns of the table that says how each child is made.
PARENT, WAY, DONOR = range(3)
# How many chances from 0 to 1 a change may use.
CHANCES = 8
# A new speed is a coast, or any speed above a share of the top, or else near the old.
_COAST_CHANCE, _COAST_OR_ANY_CHANCE = 0.15, 0.25
_SLOWEST_SHARE = 0.2
# A speed near the old differs by up to this share, and by enough steps that rounding keeps it.
_NEAR_SHARE, _LEAST_STEPS = 0.25, 0.6
# Posts move, and grafts reach, over shares of the stretch that are spread evenly in logarithm.
_LEAST_MOVE, _MOST_MOVE = 0.002, 0.3
_LEAST_GRAFT, _MOST_GRAFT = 0.01, 0.6
_LANDMARK_CHANCE = 0.3
# A graft starts or ends at a post that is already there with this chance each.
_SHARED_POST_CHANCE = 0.25


@inner_kernel
def _row_at(rows: Floats, post: float) -> int:
    """The last row is always a spare one, which says what the final coast does."""
    row = 0
    while row < len(rows) - 1 and rows[row, UNTIL] < post:
        row += 1
    return row


@inner_kernel
def _splice(rows: Floats, donor: Floats, start: float, end: float, child: Floats) -> None:
    """`rows`, with the way from `start` to `end` driven as `donor` has it."""
    count, reached = 0, 0.0
    for part in range(3):
        source = donor if part == 1 else rows
        until = start if part == 0 else end if part == 1 else np.inf
        for row in range(len(source)):
            post = min(source[row, UNTIL], until) if row < len(source) - 1 else until
            if reached < post < np.inf and count < len(child):
                child[count, UNTIL], reached = post, post
                child[count, SPEED], child[count, CAP] = source[row, SPEED], source[row, CAP]
                count += 1


@inner_kernel
def _speed_near(lattice: Lattice, top: float, speed: float, kind: float, size: float) -> float:
    if kind < _COAST_CHANCE:
        return 0.0
    if kind < _COAST_OR_ANY_CHANCE or speed == 0:
        return top * (_SLOWEST_SHARE + (1 - _SLOWEST_SHARE) * np.sqrt(size))
    side = 2 * size - 1
    change = _LEAST_STEPS * lattice.speed_step_ms + _NEAR_SHARE * speed * side * side * abs(side)
    return max(speed + change if side > 0 else speed - change, lattice.speed_step_ms)


@inner_kernel
def breed(
    lattice: Lattice,
    top: float,
    shortest_m: float,
    landmarks: Floats,
    parents: Floats,
    counts: Floats,
    donors: Floats,
    picks: NDArray[np.int64],
    chances: Floats,
    graft: Floats,
    children: Floats,
) -> None:
    """Make each child by one change.

    Sheets are tidy, with `counts` rows and a spare one. Children start as zeros, have room for the
    rows that they gain, and are not tidy. `graft` is room for one row, and `shortest_m` is
    about what the shortest command covers.
    """
    length = lattice.length_m
    least_graft = max(_LEAST_GRAFT * length, shortest_m)
    for number in range(len(children)):
        rows, child, chance = parents[picks[number, PARENT]], children[number], chances[number]
        count, way = int(counts[picks[number, PARENT]]), picks[number, WAY]
        if way >= GRAFT:
            donor = donors[picks[number, DONOR]] if way == CROSS else graft
            end = chance[0] * length
            if chance[1] < _LANDMARK_CHANCE:
                end = landmarks[int(chance[0] * len(landmarks))]
            reach = least_graft * (_MOST_GRAFT * length / least_graft) ** chance[2]
            start = end - reach
            if chance[3] < 0.5:
                start, end = end, min(end + reach, length)
            at = _row_at(rows, (start + end) / 2)
            # A cross takes whole rows of its donor, and a graft may end with a row of its parent.
            posts = donor if way == CROSS else rows
            if way == CROSS or chance[4] < _SHARED_POST_CHANCE:
                first = _row_at(posts, start if way == CROSS else end)
                start = posts[first - 1, UNTIL] if first else 0.0
            if way == CROSS or chance[4] > 1 - _SHARED_POST_CHANCE:
                last = _row_at(posts, end if way == CROSS else start)
                end = posts[last, UNTIL] if last < len(posts) - 1 else length
            held = rows[at, SPEED] if rows[at, SPEED] else rows[max(min(at, count) - 1, 0), SPEED]
            graft[0, SPEED], graft[0, CAP] = (
                _speed_near(lattice, top, held, chance[5], chance[6]),
                0,
            )
            if way == CAPPED_GRAFT:
                graft[0, SPEED] = rows[at, SPEED] if chance[5] > 0.5 else graft[0, SPEED]
                graft[0, CAP] = held + (top - held) * chance[7] * chance[7]
            _splice(rows, donor, start, end, child)
            continue
        for row in range(count):
            for column in range(3):
                child[row, column] = rows[row, column]
        at = int(chance[0] * count)
        before = max(at - 1, 0)
        if way == NEW_SPEED:
            child[at, SPEED] = _speed_near(lattice, top, rows[at, SPEED], chance[1], chance[2])
        elif way == NEW_CAP:
            cap = rows[at, CAP] if rows[at, CAP] else rows[at, SPEED]
            child[at, CAP] = _speed_near(lattice, top, cap, chance[1], chance[2])
        elif way == ALL_SPEEDS:
            change = _speed_near(lattice, top, top, 1.0, chance[1]) - top
            for row in range(count):
                if rows[row, SPEED]:
                    child[row, SPEED] = max(rows[row, SPEED] + change, lattice.speed_step_ms)
        elif way == DROPPED_ROW:
            child[before, UNTIL] = rows[at, UNTIL] if chance[1] < 0.5 else rows[before, UNTIL]
            child[at, UNTIL] = 0.0
        else:
            move = length * _LEAST_MOVE * (_MOST_MOVE / _LEAST_MOVE) ** chance[1]
            move = max(move, lattice.post_step_m) * (1 if chance[2] < 0.5 else -1)
            child[at, UNTIL] += move
            if way == MOVED_ROW and at:
                child[before, UNTIL] += move
