"""A service as a table with one row a stop, turned into the keys of a service file and back."""

import logging
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from hsr.formats.files.faults import listed, quoted
from hsr.formats.native.service_stops import PassKeys, Seconds
from hsr.formats.tables.cells import MAX_TEXT_LENGTH, read_value
from hsr.formats.tables.table import Column, Faults, Table, read_table
from hsr.formats.times import parse_duration
from hsr.model.errors import InputError
from hsr.model.posts import is_spelt, parse_post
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


def _window(name: str, *aliases: str) -> Column:
    return Column(name, "clock", aliases, required=False, refuses_slips=False)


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
    Column("load_t", "number", ("carga",), "t", False, usual=(0.1, 20_000), refuses_slips=False),
)
# A plain "speed" would catch the mean speeds that planners' tables have.
_FRONTIER = Column("frontier_speed_kmh", unit="kmh", required=False, usual=(1, 1000))
_OF_PASS = {
    "time": _window("passing_time", "pass", "passing", "paso", "hora de paso"),
    "earliest": _window("earliest", "earliest_pass", "not_before"),
    "latest": _window("latest", "latest_pass", "not_after"),
}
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
_COLUMNS = (
    *_OF_STOP[:3],
    *_OF_PASS.values(),
    *_OF_STOP[3:],
    _FRONTIER,
    *_OF_DELAY,
    *_OF_ONWARD,
    *_OF_SERVICE.values(),
    SEQUENCE,
)
_CLOCKS = tuple(each.name for each in _COLUMNS if each.kind == "clock")
_OF_ANY_ROW = {"name", SEQUENCE.name, *(each.name for each in _OF_SERVICE.values())}
_ENERGY = Column("energy_kwh", unit="kwh")
_POST = re.compile(r"(?:km|pk) (-?\d\S*)", re.IGNORECASE)
_MAX_ROWS = 20 * MAX_STOPS

_Row = tuple[int, dict[str, Any]]


def read_service_table(
    path: str | Path, *, quietly: bool = False
) -> tuple[dict[str, Any], list[str]]:
    """The keys of a service file, with times in seconds, and the row that each stop came from."""
    faults = Faults()
    table = read_table(path, _COLUMNS, sheet_names=SHEET_NAMES, faults=faults, max_rows=_MAX_ROWS)
    warnings: list[str] = []
    document: dict[str, Any] = {}
    for key, column in _OF_SERVICE.items():
        given = list(dict.fromkeys(each for each in table.texts(column.name) if each))
        if len(given) == 1:
            document[key] = given[0]
        elif given and key != "train":
            faults.add(
                f"{table.source}: the column {column.name} has both {quoted(given[0])} and "
                f"{quoted(given[1])}. Give each service a file of its own."
            )
    rows = list(table.rows())
    for number, cells in rows:
        cells |= {name: Seconds(cells[name]) for name in _CLOCKS if name in cells}
        if "curve" in cells:
            with faults.catching(table.where(number, "curve")):
                cells["curve"] = _read_curve(cells["curve"])
    faults.raise_any()
    stops = _stops_with_passes(table, _in_order_of_travel(table, rows, warnings), warnings)
    if "train" not in document:
        _find_changes_of_train(document, [cells for _, cells in stops])
    elif (named := [n for n, x in stops if "train_file" in x]) and named[0] != stops[0][0]:
        warnings.append(
            f"{table.where(named[0])}: this is the only train_file, so it is the train of the "
            "whole service. If the train changes here, give the first row a train_file too."
        )
    document["stops"] = [_nest(cells) for _, cells in stops]
    if not quietly:
        table.warn_of_unused()
        for each in warnings:
            _log.warning(each)
    return document, [table.where(number) for number, _ in stops]


def _has_window(cells: Mapping[str, Any]) -> bool:
    return any(each.name in cells for each in _OF_PASS.values())


def _stops_with_passes(table: Table, rows: list[_Row], warnings: list[str]) -> list[_Row]:
    """A row between the ends is a passing point if it has a passing time, or just one time."""
    stops: list[_Row] = []
    train_files = set(table.texts("train_file")) - {""}
    for index, (number, cells) in enumerate(rows):
        where, times = table.where(number), [x for x in ("arrival", "departure") if x in cells]
        is_between = 0 < index < len(rows) - 1
        if _has_window(cells) and (times or not is_between):
            raise InputError(
                f"{where}: a passing time belongs in a row between two stops that has no arrival "
                "or departure. At a frontier, give those and frontier_speed_kmh."
            )
        if is_between and len(times) == 1 and cells.keys() <= {*_OF_ANY_ROW, *times}:
            cells["passing_time"] = cells.pop(times[0])
            warnings.append(
                f"{where}: {quoted(cells['name'])} has only one time, so the train passes it then. "
                "For a stop, give an arrival and a departure; for a pass, use passing_time."
            )
        if not _has_window(cells):
            stops.append((number, cells))
            continue
        post = _POST.fullmatch(cells["name"])
        keys = PassKeys({key: cells.pop(x.name) for key, x in _OF_PASS.items() if x.name in cells})
        keys["place"], keys.where = _post_or_name(post[1]) if post else cells["name"], where
        stops[-1][1].setdefault("passes", []).append(keys)
        unused = sorted(cells.keys() - _OF_ANY_ROW)
        if len(train_files) > 1 and "train_file" in cells:
            known = (each.get("train_file") for _, each in stops)
            unused += ["train_file"] * (cells["train_file"] not in known)
        if unused:
            warnings.append(f"{where}: the train does not stop, so {listed(unused)} is not used.")
    return stops


def _post_or_name(text: str) -> float | str:
    try:
        return parse_post(text)
    except InputError:
        return f"km {text}"


def _find_changes_of_train(document: dict[str, Any], stops: list[dict[str, Any]]) -> None:
    """With several train files, the first row's is the service's, and each holds from its row."""
    current = None
    for index, cells in enumerate(stops):
        if cells.get("train_file", current) != current:
            current = (cells if index else document)["train"] = cells["train_file"]


def service_rows(document: Mapping[str, Any]) -> tuple[list[str], list[list[Any]]]:
    """The header and the rows for the keys of a service file."""
    rows: list[dict[str, Any]] = []
    for stop in document["stops"]:
        cells = {**stop, **stop.get("delay", {}), **stop.get("onward", {})}
        if "curve" in cells:
            cells["curve"] = _spell_curve(cells["curve"], cells["name"])
        renamed = {"speed_kmh": _FRONTIER.name, "train": "train_file"}
        rows.append({renamed.get(key, key): value for key, value in cells.items()})
        for keys in stop.get("passes", ()):
            place = keys["place"]
            name = place if isinstance(place, str) and not is_spelt(place) else f"km {place}"
            rows.append(
                {"name": name, **{x.name: keys[k] for k, x in _OF_PASS.items() if k in keys}}
            )
    changes = [index for index, cells in enumerate(rows) if "train_file" in cells]
    if changes and (changes[0] == 0 or ("train" not in document and len(changes) == 1)):
        raise InputError(
            "A table cannot tell this stop's train from the service's. Write the service as TOML."
        )
    rows[0] |= {x.name: document[key] for key, x in _OF_SERVICE.items() if key in document}
    header = [each.name for each in _COLUMNS if any(each.name in cells for cells in rows)]
    return header, [[cells.get(name) for name in header] for cells in rows]


def _nest(cells: Mapping[str, Any]) -> dict[str, Any]:
    def pick(columns: Sequence[Column]) -> dict[str, Any]:
        return {each.name: cells[each.name] for each in columns if each.name in cells}

    sections = {key: pick(columns) for key, columns in _SECTIONS.items()}
    others = {"speed_kmh": _FRONTIER.name, "train": "train", "passes": "passes"}
    given = sections | {key: cells.get(name) for key, name in others.items()}
    return pick(_OF_STOP) | {key: each for key, each in given.items() if each}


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


def _in_order_of_travel(table: Table, rows: list[_Row], warnings: list[str]) -> list[_Row]:
    if SEQUENCE.name in table:
        numbers = [cells.get(SEQUENCE.name) for _, cells in rows]
        if None in numbers or len(set(numbers)) < len(numbers):
            raise InputError(
                f"{table.source}: the column {quoted(table.headings[SEQUENCE.name].text)} must "
                "give each row a number of its own. Mend it, or delete it."
            )
        return sorted(rows, key=lambda row: row[1][SEQUENCE.name])
    stops = [row for row in rows if not _has_window(row[1])]
    # Windows may be wide and overlap, so they stay in their rows while the stops do.
    if len(stops) < len(rows) and _by_time(stops) == stops:
        return rows
    ordered = _by_time(rows)
    if ordered != rows:
        names = ", ".join(cells["name"] for _, cells in ordered)
        warnings.append(f"{table.source}: the rows were put in the order of their times: {names}.")
    return ordered


def _by_time(rows: list[_Row]) -> list[_Row]:
    clocks = ("departure", "arrival", "passing_time", "latest", "earliest")
    times = [next((cells[x] for x in clocks if x in cells), -1.0) for _, cells in rows]
    if -1.0 in times or len(rows) < 2:
        return rows
    # The service starts at the one stop without an arrival, or else after the longest pause.
    starts = [
        cells["departure"] for _, cells in rows if "departure" in cells and "arrival" not in cells
    ]
    rising = sorted(times)
    pauses = [(time - rising[index - 1]) % DAY_S for index, time in enumerate(rising)]
    start = starts[0] if len(starts) == 1 else rising[pauses.index(max(pauses))]
    since = [time - start + (DAY_S if time < start else 0) for time in times]
    ordered = [rows[index] for index in sorted(range(len(rows)), key=since.__getitem__)]
    return rows if _runs_for_days(rows, times) else ordered


def _runs_for_days(rows: list[_Row], times: list[float]) -> bool:
    """Whether the rows make sense as they stand, for a service of more than 24 hours."""
    gaps = [(after - before) % DAY_S for before, after in pairwise(times)]
    has_ends = "arrival" not in rows[0][1] and "departure" not in rows[-1][1]
    return has_ends and max(gaps) < DAY_S / 2
