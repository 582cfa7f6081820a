"""Which trains a line tells apart."""

from collections.abc import Iterable

from hsr.formats.files.faults import listed, quoted
from hsr.model.errors import InputError
from hsr.model.line import Line, SpeedLimit, TemporaryLimit
from hsr.model.one_way import serves
from hsr.model.train import Train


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


def category_warnings(line: Line, trains: Iterable[Train]) -> list[str]:
    """A category that is misspelt would give the general limits without a word."""
    known = categories_of(line)
    folded = {each.strip().casefold() for each in known} | {""}
    unknown = [x.category for x in trains if x.category.strip().casefold() not in folded]
    return [
        f"The line has no limits for the train's category {quoted(each)}, so the general ones "
        f"hold. It has some for {listed([*map(quoted, known)])}."
        for each in dict.fromkeys(unknown if known else ())
    ]
