"""Puts candidate sheets into the form that a driver is given."""

from typing import NamedTuple

import numpy as np

from hsr.kernels.jit import inner_kernel
from hsr.kernels.physics import Floats

# A candidate has a row a command. CAP is its highest speed, or 0 without one.
UNTIL, SPEED, CAP = range(3)

_SAME = 1e-6
# A command that reaches no further into a zone of limit is not in it.
_SLIVER_M = 0.05


class Lattice(NamedTuple):
    """Where posts and speeds may lie, and the highest speed allowed in each zone of limit.

    Jumps in the posts cut the stretch into pieces, each with a round post at `piece_post_m`.
    """

    post_step_m: float
    length_m: float
    speed_step_ms: float
    zone_end_m: Floats
    zone_speed_ms: Floats
    piece_end_m: Floats
    piece_post_m: Floats


@inner_kernel
def _highest_speed(lattice: Lattice, start: float, end: float) -> float:
    zone, high = 0, len(lattice.zone_end_m) - 1
    while zone < high:
        middle = (zone + high) // 2
        if lattice.zone_end_m[middle] <= start + _SLIVER_M:
            zone = middle + 1
        else:
            high = middle
    highest = lattice.zone_speed_ms[zone]
    while zone + 1 < len(lattice.zone_end_m) and lattice.zone_end_m[zone] < end - _SLIVER_M:
        zone += 1
        highest = max(highest, lattice.zone_speed_ms[zone])
    return highest


@inner_kernel
def _snap_post(lattice: Lattice, post: float) -> float:
    if post >= lattice.length_m - _SAME:
        return lattice.length_m
    piece, start, step = 0, -np.inf, lattice.post_step_m
    while lattice.piece_end_m[piece] <= post + _SAME:
        start, piece = lattice.piece_end_m[piece], piece + 1
    snapped = lattice.piece_post_m[piece]
    snapped += np.rint((post - snapped) / step) * step
    if snapped < start - _SAME:
        snapped += step
    # A jump itself has the post that follows it, which is all that a very short piece has.
    if snapped >= lattice.piece_end_m[piece] - _SAME:
        snapped = max(snapped - step, start)
    return min(snapped, lattice.length_m)


@inner_kernel
def tidy_sheets(lattice: Lattice, sheets: Floats, counts: Floats) -> None:
    """Round each sheet in place, keep speeds to the limits, and join rows that say the same.

    Rows that are left over repeat the last post with a speed of 0; `counts` gets how many are not.
    """
    step = lattice.speed_step_ms
    for sheet in range(len(sheets)):
        rows = sheets[sheet]
        kept, start, start_before, highest_before = 0, 0.0, 0.0, 0.0
        for row in range(len(rows)):
            end = _snap_post(lattice, rows[row, UNTIL])
            if end <= start + _SAME:
                continue
            highest, speed = _highest_speed(lattice, start, end), max(rows[row, SPEED], 0.0)
            if speed < highest - _SAME:
                speed = np.rint(speed / step) * step
            speed, cap = min(speed, highest), np.rint(rows[row, CAP] / step) * step
            cap = max(cap, speed) if cap > 0 and max(cap, speed) < highest - _SAME else 0.0
            while kept and cap == rows[kept - 1, CAP]:
                before = rows[kept - 1, SPEED]
                # A row that only follows its limits is also said by a faster neighbour.
                this_follows = speed >= highest - _SAME and before >= speed
                that_follows = before >= highest_before - _SAME and speed >= before
                if not (abs(speed - before) < _SAME or this_follows or that_follows):
                    break
                kept, start = kept - 1, start_before
                speed, highest = max(speed, before), max(highest, highest_before)
                if kept:
                    start_before = rows[kept - 2, UNTIL] if kept > 1 else 0.0
                    highest_before = _highest_speed(lattice, start_before, start)
            rows[kept, UNTIL], rows[kept, SPEED], rows[kept, CAP] = end, speed, cap
            kept, start, start_before, highest_before = kept + 1, end, start, highest
        if kept and rows[kept - 1, SPEED] + rows[kept - 1, CAP] == 0:
            kept -= 1
        for row in range(kept, len(rows)):
            rows[row, UNTIL] = rows[kept - 1, UNTIL] if kept else 0.0
            rows[row, SPEED], rows[row, CAP] = 0.0, 0.0
        counts[sheet] = kept
