"""Which trains a line tells apart."""

from hsr.model.errors import InputError
from hsr.model.line import Line, SpeedLimit, TemporaryLimit
from hsr.model.one_way import serves


def directions_served(line: Line) -> list[int]:
    """1 for rising km and -1 for falling, where the line has stations and limits for that."""
    return [each for each in (1, -1) if serves(line.direction, each) and _has_rows(line, each)]


def _has_rows(line: Line, direction: int) -> bool:
    try:
        line.as_met(direction)
    except InputError:
        return False
    return True


def categories_of(line: Line) -> list[str]:
    rows: tuple[SpeedLimit | TemporaryLimit, ...] = (*line.speed_limits, *line.temporary_limits)
    return list(
        {each.category.casefold(): each.category for each in rows if each.category}.values()
    )
