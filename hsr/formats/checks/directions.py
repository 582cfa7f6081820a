"""Which trains a line tells apart."""

import re
from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from difflib import SequenceMatcher
from itertools import pairwise

from hsr.formats.files.faults import listed, quoted
from hsr.model.errors import InputError
from hsr.model.line import Line, SpeedLimit, TemporaryLimit
from hsr.model.names import fold_name
from hsr.model.one_way import direction_name, serves
from hsr.model.train import Train

_MOST_CATEGORIES = 20
# As alike as two words of seven letters, with two of them swapped.
_ALIKE = 0.85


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


def category_warnings(line: Line, trains: Collection[Train]) -> list[str]:
    """Where these trains get the general limits, though their category's may be meant."""
    known = categories_of(line)
    named = {each.category.strip().casefold() for each in trains}
    lifted = lifted_limit_warnings(line, [x for x in known if x.strip().casefold() in named])
    folded = {each.strip().casefold() for each in known} | {""}
    unknown = [x.category for x in trains if x.category.strip().casefold() not in folded]
    return [
        f"The line has no limits for the train's category {quoted(each)}, so the general ones "
        f"hold. It has some for {listed([*map(quoted, known)])}."
        for each in dict.fromkeys(unknown if known else ())
    ] + [*_slips(known, named & folded), *lifted]


def _slips(known: Sequence[str], named: set[str]) -> Iterator[str]:
    """A category that is spelt in two ways gives a train only some of its limits."""
    for own in sorted(named - {""}):
        for each in known[:_MOST_CATEGORIES]:
            first, second = fold_name(own), fold_name(each)
            is_alike = SequenceMatcher(None, first, second).ratio() >= _ALIKE
            has_same_numbers = re.findall(r"\d+", first) == re.findall(r"\d+", second)
            if is_alike and has_same_numbers and each.strip().casefold() != own:
                yield (
                    f"The limits for {quoted(each)} do not hold for a train of the category "
                    f"{quoted(own)}. If the two are one, spell them alike."
                )


def lifted_limit_warnings(line: Line, categories: Sequence[str]) -> Iterator[str]:
    """A general row ends a category's, which may lift a limit that was meant to go on."""
    for category in categories[:_MOST_CATEGORIES]:
        for direction in directions_served(line):
            if (place_km := _first_lifted(line, category, direction)) is not None:
                yield (
                    f"speed_limits: a general row lifts the limit for {quoted(category)} at km "
                    f"{line.chainage.post_at(place_km):g}, towards {direction_name(direction)} "
                    "km. Give the category a row of its own there, to say which limit is meant."
                )


def _first_lifted(line: Line, category: str, direction: int) -> float | None:
    general, own = (line.as_met(direction, each).speed_limits for each in ("", category))
    posts = [each.km for each in general]
    stated = {
        line.chainage.along_km(each.km)
        for each in line.speed_limits
        if each.category.casefold() == category.casefold() and serves(each.direction, direction)
    }

    def general_kmh(row: SpeedLimit) -> float:
        return general[max(bisect_right(posts, row.km) - 1, 0)].speed_kmh

    for before, after in pairwise(own[::direction]):
        place_km, was_lower = max(before.km, after.km), before.speed_kmh < general_kmh(before)
        is_lifted = was_lower and before.speed_kmh < after.speed_kmh == general_kmh(after)
        if is_lifted and place_km not in stated:
            return place_km
    return None
