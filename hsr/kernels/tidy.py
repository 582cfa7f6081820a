"""Puts candidate sheets into the form that a driver is given."""

from typing import NamedTuple

from hsr.kernels.jit import inner_kernel
from hsr.kernels.physics import Floats

_SAME = 1e-6

# A command that reaches no further into a zone of limit is not in it.
_SLIVER_M = 0.05


class Lattice(NamedTuple):
    """Where posts and speeds may lie, and the highest speed allowed in each zone of the way."""

    first_post_m: float
    post_step_m: float
    length_m: float
    speed_step_ms: float
    zone_end_m: Floats
    zone_speed_ms: Floats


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
    steps = round((post - lattice.first_post_m) / lattice.post_step_m)
    return min(lattice.first_post_m + steps * lattice.post_step_m, lattice.length_m)


@inner_kernel
def tidy(lattice: Lattice, until_m: Floats, speed_ms: Floats) -> None:
    """Round each sheet in place, keep speeds to the limits, and join rows that say the same.

    Rows that are left over repeat the last post with a speed of 0.
    """
    for sheet in range(len(until_m)):
        kept, start, start_before, highest_before = 0, 0.0, 0.0, 0.0
        for row in range(until_m.shape[1]):
            end = _snap_post(lattice, until_m[sheet, row])
            if end <= start + _SAME:
                continue
            highest, speed = _highest_speed(lattice, start, end), max(speed_ms[sheet, row], 0.0)
            if speed < highest - _SAME:
                speed = round(speed / lattice.speed_step_ms) * lattice.speed_step_ms
            speed = min(speed, highest)
            while kept:
                before = speed_ms[sheet, kept - 1]
                # A row that only follows its limits is also said by a faster neighbour.
                this_follows = speed >= highest - _SAME and before >= speed
                that_follows = before >= highest_before - _SAME and speed >= before
                if not (abs(speed - before) < _SAME or this_follows or that_follows):
                    break
                kept, start = kept - 1, start_before
                speed, highest = max(speed, before), max(highest, highest_before)
                if kept:
                    start_before = until_m[sheet, kept - 2] if kept > 1 else 0.0
                    highest_before = _highest_speed(lattice, start_before, start)
            until_m[sheet, kept], speed_ms[sheet, kept] = end, speed
            kept, start, start_before, highest_before = kept + 1, end, start, highest
        if kept and speed_ms[sheet, kept - 1] == 0:
            kept -= 1
        for row in range(kept, until_m.shape[1]):
            until_m[sheet, row] = until_m[sheet, kept - 1] if kept else 0.0
            speed_ms[sheet, row] = 0.0
