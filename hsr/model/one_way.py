"""A line's tables as a train meets them: its direction's and category's rows, placed along it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, Literal, TypeVar

from hsr.model.errors import InputError
from hsr.model.posts import SpeltPost

Direction = Literal["both", "rising", "falling"]
# The rows of `hsr.model.line_rows`, which are built on this module.
_Row = TypeVar("_Row", bound=Any)
_Place = Callable[[float], float]


def direction_name(direction: int) -> Direction:
    return "rising" if direction > 0 else "falling"


def serves(given: Direction, direction: int) -> bool:
    return given in ("both", direction_name(direction))


def is_plain(row: Any) -> bool:
    """Whether the row is for every train, at posts that are plain numbers."""
    given = vars(row)
    for_all = given["direction"] == "both" and not given.get("category")
    return for_all and SpeltPost not in map(type, given.values())


def _changed(row: _Row, **changes: Any) -> _Row:
    changes = {key: x for key, x in changes.items() if getattr(row, key, x) != x}
    return replace(row, **changes) if changes else row


def _plain(row: _Row, **changes: Any) -> _Row:
    return _changed(row, direction="both", category="", **changes)


def _category(row: Any) -> str:
    return getattr(row, "category", "").strip().casefold()


def _met(rows: Iterable[_Row], direction: int, category: str) -> list[_Row]:
    """The most particular rows come last."""
    wanted = ("", category.strip().casefold())
    met = (row for row in rows if serves(row.direction, direction) and _category(row) in wanted)
    return sorted(met, key=lambda x: (bool(_category(x)), x.direction != "both"))


def points_met(rows: Sequence[_Row], along: _Place, direction: int) -> tuple[_Row, ...]:
    placed = (_plain(row, km=along(row.km)) for row in _met(rows, direction, ""))
    return tuple(sorted(placed, key=lambda row: row.km))


def spans_met(
    rows: Sequence[_Row], along: _Place, direction: int, category: str = ""
) -> tuple[_Row, ...]:
    placed = []
    for row in _met(rows, direction, category):
        start, end = along(row.start_km), along(row.end_km)
        changes = {"start_km": min(start, end), "end_km": max(start, end)}
        if hasattr(row, "substation_km"):
            changes["substation_km"] = along(row.substation_km)
        if end < start and hasattr(row, "start_radius_m"):
            changes |= {"start_radius_m": row.end_radius_m, "end_radius_m": row.start_radius_m}
        placed.append(_plain(row, **changes))
    return tuple(sorted(placed, key=lambda row: row.start_km))


def check_steps(table: str, rows: Sequence[Any], along: _Place) -> None:
    seen = set()
    for row in rows:
        key = along(row.km), row.direction, _category(row)
        if key in seen:
            raise InputError(f"{table}: two rows for the same trains are at km {row.km:g}")
        seen.add(key)


def steps_met(
    rows: Sequence[_Row], along: _Place, direction: int, category: str = ""
) -> tuple[_Row, ...]:
    """Each row holds until the train meets another for it. The result holds upwards, as ever."""
    met = _met(rows, direction, category)
    upward, downward = (
        {along(row.km): row for row in met if (row.direction == "falling") == falls}
        for falls in (False, True)
    )
    places = sorted(upward)
    if not downward:
        return tuple(_plain(upward[km], km=km) for km in places)
    # At each change: the row that is there, and the row that holds below it.
    changes = {km: (upward[km], upward[below]) for below, km in pairwise(places)}
    changes |= {km: (row, row) for km, row in downward.items()}
    above = upward[places[-1]] if places else downward[max(downward)]
    steps = []
    for km in sorted(changes, reverse=True):
        there, below = changes[km]
        steps.append(_plain(above, km=km, kv_m=getattr(there, "kv_m", 0.0)))
        above = below
    return (_plain(above, km=min(changes) - 1, kv_m=0.0), *reversed(steps))
