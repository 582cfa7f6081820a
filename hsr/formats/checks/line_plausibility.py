"""Values of a line that are valid, but look like a wrong unit or a typing error.

The ranges are our own and come from no standard. They only ever warn.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

from hsr.formats.checks.directions import categories_of, directions_served, lifted_limit_warnings
from hsr.formats.files.faults import quoted
from hsr.formats.native.line_tables import LINE_TABLES
from hsr.model.line import Line
from hsr.model.names import fold_name
from hsr.model.one_way import direction_name
from hsr.model.units import KM

_IN_METRES = "Are the posts in metres? Then name the column 'km (m)'."
_IN_KM = "Is it in km, or has it a thousands mark?"
_SUMS = ("total", "totals", "sum", "suma")

# A table, what makes a row of it odd, that in words, and what may have gone wrong.
_ODD_ROWS: tuple[tuple[str, Callable[[Any], bool], str, str], ...] = (
    ("stations", lambda row: fold_name(row.name) in _SUMS,
     "a station is named like a sum", "Is it a row of totals?"),
    ("speed_limits", lambda row: row.speed_kmh > 450,
     "the limit is above 450 km/h", "Is there a digit too many?"),
    ("temporary_limits", lambda row: row.speed_kmh > 450,
     "the limit is above 450 km/h", "Is there a digit too many?"),
    ("gradients", lambda row: abs(row.gradient_permil) > 70,
     "the slope is steeper than 70‰", "Is it really in ‰?"),
    ("gradients", lambda row: 0 < row.kv_m < 200,
     "kv_m is under 200 m", _IN_KM),
    ("curves", lambda row: 0 < abs(row.start_radius_m) < 25 or 0 < abs(row.end_radius_m) < 25,
     "the radius is under 25 m", _IN_KM),
    ("tunnels", lambda row: not 1 <= row.factor <= 5,
     "the factor is outside 1 to 5", "It multiplies air resistance; 1.5 is usual."),
    ("neutral_sections", lambda row: row.end_km - row.start_km > 10,
     "the section is over 10 km long", "Check its ends."),
    ("substations", lambda row: not 0.5 <= row.voltage_kv <= 60,
     "the voltage is outside 0.5 to 60 kV", "Is it in volts?"),
    ("substations", lambda row: row.resistance_ohm_per_km > 1,
     "the resistance is above 1 ohm/km", "Is it in milliohms?"),
    ("substations", lambda row: not row.start_km - 100 < row.substation_km < row.end_km + 100,
     "the substation is over 100 km from its part", "Check substation_km."),
    ("tunnels", lambda row: not 10 <= (row.cross_section_m2 or 10) <= 300,
     "the cross-section is outside 10 to 300 m²", "Is it in m²?"),
    ("power_limits", lambda row: not 100 <= (row.max_power_kw or 100) <= 50_000,
     "max_power_kw is outside 100 to 50,000 kW", "Is it in kW?"),
    ("power_limits", lambda row: 0 < (row.max_regeneration_kw or 0) < 50,
     "max_regeneration_kw is under 50 kW", "Is it in kW?"),
)  # fmt: skip


_POST_TABLES = tuple(each.name for each in LINE_TABLES if each.name != "post_jumps")
# Blocks are from under 100 m on a metro to some tens of km on a quiet line.
_SHORTEST_BLOCK_KM, _LONGEST_BLOCK_KM = 0.02, 50


def line_warnings(line: Line) -> list[str]:
    """What hardly any real line has, and what stands in for a table. Every command warns."""
    found = [*_overlength_warnings(line), *_level_warnings(line), *_sign_warnings(line)]
    for plain in _directions_of(line):
        found += [*_position_warnings(plain, line), *_value_warnings(plain, line)]
    return list(dict.fromkeys(found))


def faint_line_warnings(line: Line) -> list[str]:
    """What a real line may well have, but is worth a look once."""
    found = list(lifted_limit_warnings(line, categories_of(line)))
    for plain in _directions_of(line):
        found += [*_scale_warnings(plain, line), *_coverage_warnings(plain, line)]
        found += _listing_warnings(plain, line)
    return list(dict.fromkeys(found))


def _directions_of(line: Line) -> list[Line]:
    """The plain lines that trains without a category meet."""
    return [line] if line.is_plain else [line.as_met(each) for each in directions_served(line)]


def _ends_km(plain: Line) -> tuple[float, float]:
    return min(each.km for each in plain.stations), max(each.km for each in plain.stations)


def _first_post(row: Any) -> float:
    return row.km if hasattr(row, "km") else row.start_km


def _level_warnings(line: Line) -> Iterator[str]:
    if not line.gradients:
        yield "it has no gradients, so it is taken as level."
    elif not line.is_plain:
        for direction in directions_served(line):
            if not line.as_met(direction).gradients:
                yield (
                    f"it has no gradients towards {direction_name(direction)} km, so that way it "
                    "is taken as level."
                )


def _sign_warnings(line: Line) -> Iterator[str]:
    """Some tables give a slope's size in one column, and whether it rises in another."""
    directions = {each.direction for each in line.gradients}
    if directions == {"rising", "falling"} and min(x.gradient_permil for x in line.gradients) >= 0:
        yield (
            "gradients: each row has a direction, and none is negative. That column says which "
            "trains a row is for. If it tells climbs from descents, delete it and write descents "
            "with a minus sign."
        )


def _overlength_warnings(line: Line) -> Iterator[str]:
    if line.is_plain or line.post_jumps:
        return
    rows = [row for table in _POST_TABLES for row in getattr(line, table)]
    posts = [
        x for row in rows for key, x in vars(row).items() if key in ("km", "start_km", "end_km")
    ]
    last_km = max(map(float, posts))
    for post in posts:
        start_km = getattr(post, "counted_from", None)
        if start_km is not None and math.floor(start_km) + 1 <= post < last_km:
            yield (
                f"the overlength {post:g} is taken as km {float(post):g}, as no jump says where "
                "it ends. If later posts count from a kilometre that is longer than 1,000 m, add "
                "a row to post_jumps."
            )
            return


def _position_warnings(plain: Line, line: Line) -> Iterator[str]:
    first, last = _ends_km(plain)
    if (last - first) / (len(plain.stations) - 1) > 700:
        yield f"stations: they span {last - first:,.0f} km. {_IN_METRES}"
        return
    reach = max(20 * (last - first), 1000 if last - first > 5 else 100)
    post_at = line.chainage.post_at
    for table in _POST_TABLES:
        posts = [_first_post(row) for row in getattr(plain, table)]
        if posts and max(posts) > last + reach:
            yield (
                f"{table}: it reaches km {post_at(max(posts)):,.0f}, but the last station is at "
                f"km {post_at(last):g}. {_IN_METRES}"
            )


def _flag(
    line: Line, table: str, rows: Sequence[Any], finding: str, question: str
) -> Iterator[str]:
    """One warning for all the `rows` of a plain table that share a `finding`."""
    if rows:
        others = f", and in {len(rows) - 1:,} more" if len(rows) > 1 else ""
        post = line.chainage.post_at(_first_post(rows[0]))
        yield f"{table}: {finding} at km {post:g}{others}. {question}"


def _value_warnings(plain: Line, line: Line) -> Iterator[str]:
    for table, is_odd, finding, question in _ODD_ROWS:
        yield from _flag(line, table, [*filter(is_odd, getattr(plain, table))], finding, question)


def _scale_warnings(plain: Line, line: Line) -> Iterator[str]:
    first, last = _ends_km(plain)
    steepest = max((abs(each.gradient_permil) for each in plain.gradients), default=0)
    if 0 < steepest <= 4 and len(plain.gradients) > 2:
        yield (
            f"gradients: none is steeper than {steepest:g}‰. If they are in per cent, name the "
            "column 'gradient (%)'."
        )
    fastest = max(each.speed_kmh for each in plain.speed_limits)
    if fastest < (100 if (last - first) / (len(plain.stations) - 1) > 20 else 40):
        yield (
            f"speed_limits: none is above {fastest:g} km/h. If they are in m/s, name the column "
            "'speed (m/s)'."
        )
    limits = plain.speed_limits
    dips = [
        row
        for before, row, after in zip(limits, limits[1:], limits[2:], strict=False)
        if row.speed_kmh * 7 < min(before.speed_kmh, after.speed_kmh)
    ]
    finding = "the limit is far below both of its neighbours"
    yield from _flag(line, "speed_limits", dips, finding, "Is a digit missing?")


def _coverage_warnings(plain: Line, line: Line) -> Iterator[str]:
    (first, last), post_at = _ends_km(plain), line.chainage.post_at
    for table in ("speed_limits", "gradients"):
        rows = getattr(plain, table)
        # Rows for falling km hold downwards, to the end of the line.
        if any(each.direction == "falling" for each in getattr(line, table)):
            continue
        if len(rows) > 1 and rows[0].km > first + 0.001:
            yield (
                f"{table}: it starts at km {post_at(rows[0].km):g}, so its first row also holds "
                f"from km {post_at(first):g}."
            )
        if len(rows) > 3 and rows[-1].km - first < (last - first) / 100:
            yield (
                f"{table}: its last row is at km {post_at(rows[-1].km):g} of {post_at(last):g}. "
                "Check the unit of its posts."
            )


def _listing_warnings(plain: Line, line: Line) -> Iterator[str]:
    counts = Counter(fold_name(each.name) for each in plain.stations)
    repeated = {key: x.name for x in plain.stations if counts[key := fold_name(x.name)] > 1}
    for name in list(repeated.values())[:20]:
        yield (
            f"stations: {quoted(name)} stands more than once, so it is taken as one station that "
            "the line meets again, as on a ring. If they are two, name them apart."
        )
    same = [after for before, after in pairwise(plain.stations) if after.km == before.km]
    yield from _flag(line, "stations", same, "two stations share a post", "Check their posts.")
    blocks = [(before, after.km - before.km) for before, after in pairwise(plain.signals)]
    short = [signal for signal, length_km in blocks if length_km < _SHORTEST_BLOCK_KM]
    finding = f"a block is under {_SHORTEST_BLOCK_KM * KM:g} m long"
    yield from _flag(line, "signals", short, finding, "Does a signal lack its direction?")
    long = [signal for signal, length_km in blocks if length_km > _LONGEST_BLOCK_KM]
    finding = f"a block is over {_LONGEST_BLOCK_KM} km long"
    yield from _flag(line, "signals", long, finding, "Are signals missing?")
