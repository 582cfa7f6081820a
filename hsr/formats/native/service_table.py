"""A service as a table with one row a stop, turned into the keys of a service file and back."""

import logging
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from hsr.formats.files.faults import quoted
from hsr.formats.tables.cells import MAX_TEXT_LENGTH, read_value
from hsr.formats.tables.table import Column, Faults, Table, read_table
from hsr.formats.times import parse_duration
from hsr.model.errors import InputError
from hsr.model.service import MAX_STOPS
from hsr.model.units import DAY_S

SHEET_NAMES = ("service", "servicio", "timetable", "horario", "stops", "paradas")
STOP_NAMES = ("stop", "station", "stop_name", "station_name", "estacion", "parada", "nombre")
SEQUENCE = Column(
    "stop_number", aliases=("stop_sequence", "sequence", "order", "orden"), required=False
)

_log = logging.getLogger("hsr")


def _clock(name: str, *aliases: str) -> Column:
    return Column(name, "clock", aliases, may_be_blank=True)


def _seconds(name: str, *aliases: str) -> Column:
    return Column(name, "duration", aliases, "s", required=False, usual=(0.001, DAY_S))


def _share(name: str, *aliases: str) -> Column:
    return Column(name, "number", aliases, "share", required=False, usual=(0.0001, 1))


def _text(name: str, *aliases: str) -> Column:
    return Column(name, "text", aliases, required=False)


_OF_STOP = (
    Column("name", "text", STOP_NAMES),
    _clock(
        "arrival", "arrival_time", "arrives", "arr", "llegada", "hora_llegada", "hora de llegada"
    ),
    _clock(
        "departure", "departure_time", "departs", "dep", "salida", "hora_salida", "hora de salida"
    ),
    _seconds("min_dwell_s", "minimum_dwell", "parada_minima"),
    _share("punctuality", "necessity", "puntualidad"),
)
_OF_DELAY = (
    _share("on_time", "delay_on_time", "en_hora"),
    _seconds("likely_s", "delay_likely", "likely_delay", "retraso_probable"),
    _seconds("worst_s", "delay_worst", "worst_delay", "retraso_maximo"),
)
_OF_ONWARD = (
    _text("curve", "onward_curve", "curva"),
    Column(
        "haste_kwh_per_s",
        aliases=("haste", "haste_kwh_s", "onward_haste_kwh_per_s", "prisa"),
        required=False,
        usual=(0.001, 100),
    ),
    _seconds("min_slack_s", "onward_min_slack", "minimum_slack", "margen_minimo"),
    _seconds("max_slack_s", "onward_max_slack", "maximum_slack", "margen_maximo"),
)
_SECTIONS = {"delay": _OF_DELAY, "onward": _OF_ONWARD}
# Plain "line" and "train" would catch the route and train numbers that planners' tables have.
_OF_SERVICE = {
    "name": _text("service_name", "service", "servicio"),
    "line": _text("line_file"),
    "train": _text("train_file"),
    "notice": _text("notice"),
    "format": _text("format"),
}
_COLUMNS = (*_OF_STOP, *_OF_DELAY, *_OF_ONWARD, *_OF_SERVICE.values(), SEQUENCE)
_ENERGY = Column("energy_kwh", unit="kwh")


def read_service_table(path: str | Path) -> tuple[dict[str, Any], list[str]]:
    """The keys of a service file, with times in seconds, and the row that each stop came from."""
    faults = Faults()
    table = read_table(path, _COLUMNS, sheet_names=SHEET_NAMES, faults=faults, max_rows=MAX_STOPS)
    document: dict[str, Any] = {}
    for key, column in _OF_SERVICE.items():
        given = list(dict.fromkeys(each for each in table.texts(column.name) if each))
        if len(given) > 1:
            faults.add(
                f"{table.source}: the column {column.name} has both {quoted(given[0])} and "
                f"{quoted(given[1])}. Give each service a file of its own."
            )
        elif given:
            document[key] = given[0]
    rows = list(table.rows())
    for number, cells in rows:
        if "curve" in cells:
            with faults.catching(table.where(number, "curve")):
                cells["curve"] = _read_curve(cells["curve"])
    faults.raise_any()
    rows = _in_order_of_travel(table, rows)
    document["stops"] = [_nest(cells) for _, cells in rows]
    return document, [table.where(number) for number, _ in rows]


def service_rows(document: Mapping[str, Any]) -> tuple[list[str], list[list[Any]]]:
    """The header and the rows for the keys of a service file."""
    stops = [{**x, **x.get("delay", {}), **x.get("onward", {})} for x in document["stops"]]
    for cells in stops:
        if "curve" in cells:
            cells["curve"] = _spell_curve(cells["curve"], cells["name"])
    stops[0] |= {x.name: document[key] for key, x in _OF_SERVICE.items() if key in document}
    header = [each.name for each in _COLUMNS if any(each.name in cells for cells in stops)]
    return header, [[cells.get(name) for name in header] for cells in stops]


def _nest(cells: Mapping[str, Any]) -> dict[str, Any]:
    def pick(columns: Sequence[Column]) -> dict[str, Any]:
        return {each.name: cells[each.name] for each in columns if each.name in cells}

    sections = {key: pick(columns) for key, columns in _SECTIONS.items()}
    return pick(_OF_STOP) | {key: section for key, section in sections.items() if section}


def _spell_curve(points: Sequence[Sequence[float]], stop: str) -> str:
    text = "; ".join(" ".join(str(each).removesuffix(".0") for each in pair) for pair in points)
    if len(text) > MAX_TEXT_LENGTH:
        raise InputError(
            f"The curve from {quoted(stop)} is too long for one cell of a table. Write the "
            "service as TOML, or give the curve fewer points."
        )
    return text


def _read_curve(text: str) -> list[list[float]]:
    points = []
    for pair in re.split(r"[;|\n]|\]\s*,", text):
        parts = re.split(r",?\s+|," if "[" in pair else r",?\s+", pair.strip(" \r\t[]"))
        if parts == [""]:
            continue
        energy = read_value(parts[1], _ENERGY, 1.0) if len(parts) == 2 else None
        if energy is None or (energy.is_ambiguous and energy.mark == ","):
            raise InputError(
                f"{quoted(pair.strip())} is not plainly a running time and an energy. Write "
                "seconds and kWh in pairs, as in 1346 1187.7; 1483 954.8."
            )
        points.append([parse_duration(parts[0]), energy.value])
    return points


_Row = tuple[int, dict[str, Any]]


def _in_order_of_travel(table: Table, rows: list[_Row]) -> list[_Row]:
    if SEQUENCE.name in table:
        numbers = [cells.get(SEQUENCE.name) for _, cells in rows]
        if None in numbers or len(set(numbers)) < len(numbers):
            raise InputError(
                f"{table.source}: the column {quoted(table.headings[SEQUENCE.name].text)} must "
                "give each row a number of its own. Mend it, or delete it."
            )
        return sorted(rows, key=lambda row: row[1][SEQUENCE.name])
    times: list[Any] = [cells.get("departure", cells.get("arrival", -1.0)) for _, cells in rows]
    if -1.0 in times or len(rows) < 2:
        return rows
    # The service starts at the one stop without an arrival, or else after the longest pause.
    starts = [cells["departure"] for _, cells in rows if "arrival" not in cells]
    rising = sorted(times)
    pauses = [(time - rising[index - 1]) % DAY_S for index, time in enumerate(rising)]
    start = starts[0] if len(starts) == 1 else rising[pauses.index(max(pauses))]
    since = [time - start + (DAY_S if time < start else 0) for time in times]
    ordered = [rows[index] for index in sorted(range(len(rows)), key=since.__getitem__)]
    if ordered != rows and not _runs_for_days(rows, times):
        names = ", ".join(cells["name"] for _, cells in ordered)
        _log.warning(f"{table.source}: the rows were put in the order of their times: {names}.")
        return ordered
    return rows


def _runs_for_days(rows: list[_Row], times: list[float]) -> bool:
    """Whether the rows make sense as they stand, for a service of more than 24 hours."""
    gaps = [(after - before) % DAY_S for before, after in pairwise(times)]
    has_ends = "arrival" not in rows[0][1] and "departure" not in rows[-1][1]
    return has_ends and max(gaps) < DAY_S / 2
