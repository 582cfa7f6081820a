"""Logs: a table with a row for each sample."""

import logging
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hsr.formats.files.faults import quoted
from hsr.formats.native.line_tables import POST_NAMES, SPEED_NAMES
from hsr.formats.tables.columns import Kind, squeeze
from hsr.formats.tables.rows import RawRows
from hsr.formats.tables.table import Column, Faults, Table, read_table
from hsr.formats.tables.table_set import tables_in
from hsr.formats.tables.table_start import find_header
from hsr.model.errors import InputError
from hsr.model.log import Log
from hsr.model.units import DAY_S

# Fitting takes about 0.7 kB a row.
MAX_LOG_ROWS = 5_000_000

# No recorder is this fast, and 5 s written as a share of a day is less.
_FINEST_STEP_S = 1e-4
_SHEET_NAMES = ("log", "registro")
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_MOTION = ("speed_kmh", "km", "distance_m")
_ARRIVAL = re.compile(r"^arr|llegada")
_Floats = NDArray[np.float64]
_log = logging.getLogger("hsr.formats")


def _optional(name: str, unit: str, aliases: str, kind: Kind = "number") -> Column:
    return Column(name, kind, tuple(aliases.split(", ")), unit, required=False, sampled=True)


_COLUMNS = (
    Column(
        "time_s",
        "timestamp",
        (
            "t",
            "timestamp",
            "datetime",
            "date and time",
            "tiempo",
            "hora",
            "fecha hora",
            "fecha y hora",
        ),
    ),
    Column("speed_kmh", "number", SPEED_NAMES, "kmh", required=False, usual=(0, 700), sampled=True),
    Column("km", "post", POST_NAMES, required=False, sampled=True),
    _optional("distance_m", "m", "odometer, displacement, distancia, odometro, recorrido"),
    _optional(
        "force_kn",
        "kn",
        "motor force, traction force, tractive effort, traction, effort, fuerza, esfuerzo",
    ),
    _optional("electric_brake_kn", "kn", "electric brake force, freno electrico"),
    _optional("friction_brake_kn", "kn", "friction brake force, air brake, freno neumatico"),
    _optional("voltage_kv", "kv", "line voltage, catenary voltage, tension, voltaje"),
    _optional("current_a", "a", "line current, corriente, intensidad"),
    _optional("power_factor", "share", "cos phi, factor de potencia"),
    _optional("pantograph_power_kw", "kw", "power, line power, potencia, potencia pantografo"),
    _optional(
        "auxiliary_power_kw",
        "kw",
        "auxiliary, auxiliaries, aux, aux power, auxiliares, potencia auxiliar, "
        "potencia auxiliares",
    ),
    _optional("station", "", "stop, estacion, parada", "text"),
    _optional("notice", "", "aviso", "text"),
)
# Beyond these, a value is in another unit or is a recorder's code for "no reading".
_POSSIBLE = {
    "speed_kmh": (-5, 700),
    "km": (-1e5, 1e5),
    "distance_m": (-1e11, 1e11),
    "force_kn": (-3000, 3000),
    "electric_brake_kn": (-3000, 3000),
    "friction_brake_kn": (-10_000, 10_000),
    "voltage_kv": (-1, 60),
    "current_a": (-20_000, 20_000),
    "power_factor": (-1, 1),
    "pantograph_power_kw": (-50_000, 50_000),
    "auxiliary_power_kw": (-100, 10_000),
}


def read_log(path: str | Path) -> Log:
    """Read a log from a CSV file or a workbook. Its rows may come in any order."""
    faults = Faults()
    table = read_table(
        path, _COLUMNS, sheet_names=_SHEET_NAMES, faults=faults, max_rows=MAX_LOG_ROWS
    )
    if not any(name in table for name in _MOTION):
        found = ", ".join(map(quoted, table.ignored_headers[:8])) or "no other column"
        faults.add(
            f"{path}: the column speed_kmh is missing (the log has {found}). Add or rename it."
        )
    _check_ranges(table, faults)
    faults.raise_any()
    if table.ignored_headers:
        _log.info("%s: columns not used: %s.", path, ", ".join(map(quoted, table.ignored_headers)))
    time_s = _past_midnight(table.numbers("time_s"))
    order = _time_order(table, time_s)
    _check_step(table, time_s[order])
    channels = {name: table.numbers(name)[order] for name in _POSSIBLE if name in table}
    for name in [x for x, values in channels.items() if not np.nan_to_num(values).any()]:
        _log.warning("%s: the column %s is blank or 0 throughout, and is not used.", path, name)
        del channels[name]
    if "electric_brake_kn" in channels:
        brake = np.abs(channels.pop("electric_brake_kn"))
        if "force_kn" in channels:
            channels["force_kn"] = _motor_force(channels["force_kn"], brake)
    names, notices = table.texts("station"), table.texts("notice")
    return Log(
        str(path),
        time_s[order],
        **channels,
        stations=tuple((float(time_s[row]), names[row]) for row in order if names[row])
        if "station" in table
        else (),
        notice=" ".join(list(dict.fromkeys(filter(None, notices)))[:3]),
    )


def logs_in(folder: Path) -> list[Path]:
    return [each for each in tables_in(folder) if each.suffix.lower() in _SUFFIXES]


def is_log(grid: RawRows) -> bool:
    """Whether the table has columns for time and motion, and is not a timetable with both."""
    header = find_header(grid, _COLUMNS).header
    is_timetable = any(_ARRIVAL.search(squeeze(each)) for each in header.ignored)
    return "time_s" in header.seen and not header.seen.isdisjoint(_MOTION) and not is_timetable


def _motor_force(force_kn: _Floats, electric_brake_kn: _Floats) -> _Floats:
    """Beside a column for the electric brake, a negative force may hold friction too."""
    braking = (force_kn < 0) & np.isnan(electric_brake_kn)
    pulling = np.where(np.isnan(force_kn) & (electric_brake_kn > 0), 0.0, np.maximum(force_kn, 0))
    return np.where(braking, np.nan, pulling - np.nan_to_num(electric_brake_kn))


def _check_ranges(table: Table, faults: Faults) -> None:
    for name, (low, high) in _POSSIBLE.items():
        values = table.numbers(name) if name in table else np.empty(0)
        wrong = np.flatnonzero((values < low) | (values > high))
        if len(wrong):
            others = f", nor are {len(wrong) - 1:,} more" if len(wrong) > 1 else ""
            faults.add(
                f"{table.where(table.row_numbers[wrong[0]], name)}: {values[wrong[0]]:g} is not "
                f"a possible {name} ({low:g} to {high:g}){others}. Give the right unit in the "
                "header, and leave a cell blank where there is no reading."
            )


def _check_step(table: Table, time_s: _Floats) -> None:
    if len(time_s) > 1 and (step_s := np.median(np.diff(time_s))) < _FINEST_STEP_S:
        raise InputError(
            f"{table.source}: the samples are {step_s:.2g} s apart, so the times look like days, "
            "as a spreadsheet keeps them. Format that column as a time and save it again."
        )


def _past_midnight(time_s: _Floats) -> _Floats:
    """Clock times on both sides of midnight, with half a day between them, are one night."""
    ordered = np.sort(time_s)
    if len(ordered) < 2 or ordered[0] < 0 or ordered[-1] > DAY_S:
        return time_s
    hole = np.diff(ordered).argmax()
    if ordered[hole + 1] - ordered[hole] < DAY_S / 2:
        return time_s
    return np.where(time_s <= ordered[hole], time_s + DAY_S, time_s)


def _time_order(table: Table, time_s: _Floats) -> NDArray[np.intp]:
    """The rows in order of time, without those that repeat another."""
    order = np.argsort(time_s, kind="stable")
    repeats = np.flatnonzero(np.diff(time_s[order]) == 0)
    differs = np.zeros(len(repeats), dtype=bool)
    for name in _POSSIBLE.keys() & table.headings.keys():
        one, other = (table.numbers(name)[order[repeats + step]] for step in (0, 1))
        differs |= ~np.isclose(one, other, rtol=0, atol=0, equal_nan=True)
    if differs.any():
        first, second = (table.row_numbers[order[repeats[differs][0] + step]] for step in (0, 1))
        raise InputError(
            f"{table.where(second, 'time_s')}: the time is that of row {first}, but the values "
            "differ. Log fractions of a second, and keep each recording in a file of its own "
            "unless the time includes the date."
        )
    return np.delete(order, repeats + 1)
