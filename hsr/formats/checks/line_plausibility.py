"""Values of a line that are valid, but look like a wrong unit or a typing error."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

from hsr.formats.files.faults import quoted
from hsr.formats.native.line_tables import LINE_TABLES
from hsr.model.line import Line
from hsr.model.names import fold_name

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
)  # fmt: skip


def line_warnings(line: Line) -> list[str]:
    """What hardly any real line has. Every command warns of these."""
    return [*_position_warnings(line), *_value_warnings(line)]


def _ends_km(line: Line) -> tuple[float, float]:
    return min(each.km for each in line.stations), max(each.km for each in line.stations)


def _first_post(row: Any) -> float:
    return float(row.km if hasattr(row, "km") else row.start_km)


def _position_warnings(line: Line) -> Iterator[str]:
    first, last = _ends_km(line)
    if (last - first) / (len(line.stations) - 1) > 700:
        yield f"stations: they span {last - first:,.0f} km. {_IN_METRES}"
        return
    reach = max(20 * (last - first), 1000 if last - first > 5 else 100)
    for table in (each.name for each in LINE_TABLES):
        posts = [_first_post(row) for row in getattr(line, table)]
        if posts and max(posts) > last + reach:
            yield (
                f"{table}: it reaches km {max(posts):,.0f}, but the last station is at "
                f"km {last:g}. {_IN_METRES}"
            )


def _flag(table: str, rows: Sequence[Any], finding: str, question: str) -> Iterator[str]:
    """One warning for all the `rows` of a table that share a `finding`."""
    if rows:
        others = f", and in {len(rows) - 1:,} more" if len(rows) > 1 else ""
        yield f"{table}: {finding} at km {_first_post(rows[0]):g}{others}. {question}"


def _value_warnings(line: Line) -> Iterator[str]:
    for table, is_odd, finding, question in _ODD_ROWS:
        yield from _flag(table, list(filter(is_odd, getattr(line, table))), finding, question)


def faint_line_warnings(line: Line) -> list[str]:
    """What a real line may well have, but is worth a look once."""
    return [*_scale_warnings(line), *_coverage_warnings(line)]


def _scale_warnings(line: Line) -> Iterator[str]:
    first, last = _ends_km(line)
    steepest = max((abs(each.gradient_permil) for each in line.gradients), default=0)
    if 0 < steepest <= 4 and len(line.gradients) > 2:
        yield (
            f"gradients: none is steeper than {steepest:g}‰. If they are in per cent, name the "
            "column 'gradient (%)'."
        )
    fastest = max(each.speed_kmh for each in line.speed_limits)
    if fastest < (100 if (last - first) / (len(line.stations) - 1) > 20 else 40):
        yield (
            f"speed_limits: none is above {fastest:g} km/h. If they are in m/s, name the column "
            "'speed (m/s)'."
        )
    limits = line.speed_limits
    dips = [
        row
        for before, row, after in zip(limits, limits[1:], limits[2:], strict=False)
        if row.speed_kmh * 7 < min(before.speed_kmh, after.speed_kmh)
    ]
    yield from _flag(
        "speed_limits", dips, "the limit is far below both of its neighbours", "Is a digit missing?"
    )


def _coverage_warnings(line: Line) -> Iterator[str]:
    first, last = _ends_km(line)
    for table in ("speed_limits", "gradients"):
        rows = getattr(line, table)
        if len(rows) > 1 and rows[0].km > first + 0.001:
            yield (
                f"{table}: it starts at km {rows[0].km:g}, so its first row also holds "
                f"from km {first:g}."
            )
        if len(rows) > 3 and rows[-1].km - first < (last - first) / 100:
            yield (
                f"{table}: its last row is at km {rows[-1].km:g} of {last:g}. "
                "Check the unit of its posts."
            )
    counts = Counter(fold_name(each.name) for each in line.stations)
    repeated = {key: x.name for x in line.stations if counts[key := fold_name(x.name)] > 1}
    for name in list(repeated.values())[:20]:
        yield f"stations: {quoted(name)} stands more than once, so it cannot be chosen by name."
    same = [after for before, after in pairwise(line.stations) if after.km == before.km]
    yield from _flag("stations", same, "two stations share a post", "Check their posts.")
