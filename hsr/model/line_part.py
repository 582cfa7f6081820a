"""The part of a line that bears on driving between two places."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from hsr.model.line import SPAN_TABLES, STEP_TABLES, Line
from hsr.model.units import KM, PERMIL

# A step holds until the next, and the first of a table is no change. So two are kept either side.
_STEPS_BEYOND = 2


def part_of(line: Line, low_km: float, high_km: float) -> Line:
    """Between these distances along it, a train meets on the result what it meets on `line`.

    It has the same posts and places, but no signals or geometry.
    """
    along = line.chainage.along_km
    slopes = [each.gradient_permil * PERMIL for each in line.gradients] or [0.0]
    widest_kv_m = max((each.kv_m for each in line.gradients), default=0.0)
    # A vertical curve reaches to both sides of its post.
    reach_km = widest_kv_m * (max(slopes) - min(slopes)) / 2 / KM
    low_km, high_km = low_km - reach_km, high_km + reach_km
    tables: dict[str, Any] = {
        table: _steps_near(getattr(line, table), along, low_km, high_km) for table in STEP_TABLES
    }
    for table in SPAN_TABLES:
        placed = ((sorted(map(along, (x.start_km, x.end_km))), x) for x in getattr(line, table))
        near = [(ends, row) for ends, row in placed if ends[0] <= high_km and ends[1] >= low_km]
        tables[table] = tuple(row for _, row in sorted(near, key=lambda pair: pair[0]))
    return replace(line, **tables, signals=(), geometry=())


def _steps_near(
    rows: Sequence[Any], along: Callable[[float], float], low_km: float, high_km: float
) -> tuple[Any, ...]:
    def place_km(row: Any) -> float:
        return along(row.km)

    by_trains: dict[tuple[str, str], list[Any]] = {}
    for row in sorted(rows, key=place_km):
        by_trains.setdefault((row.direction, getattr(row, "category", "")), []).append(row)
    kept = []
    for own in by_trains.values():
        first = max(bisect_left(own, low_km, key=place_km) - _STEPS_BEYOND, 0)
        kept += own[first : bisect_right(own, high_km, key=place_km) + _STEPS_BEYOND]
    return tuple(sorted(kept, key=place_km))
