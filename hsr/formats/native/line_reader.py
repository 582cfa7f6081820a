"""Reading a line from a folder of tables or a workbook, with every fault at once."""

import dataclasses
import logging
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from hsr.formats.checks.directions import directions_served
from hsr.formats.files.documents import build, check_format, unknown_key
from hsr.formats.files.faults import Faults
from hsr.formats.native.line_order import in_order, placed
from hsr.formats.native.line_rows import LineRow, read_direction, read_rows
from hsr.formats.native.line_tables import (
    FORMAT,
    KEY_AND_VALUE,
    LATER_TABLES,
    LINE_TABLES,
    TABLE_NAMES,
)
from hsr.formats.tables.cells import read_value
from hsr.formats.tables.columns import Column, squeeze
from hsr.formats.tables.table import Table, read_splits
from hsr.formats.tables.table_set import OpenTable, find_tables, tables_in
from hsr.model.chainage import Chainage
from hsr.model.errors import InputError
from hsr.model.line import MOST_JUMPS, Line, Signalling

_ABOUT_KEYS = ("format", "name", "notice", "direction")
_SIGNALLING_KEYS = tuple(each.name for each in dataclasses.fields(Signalling))
_log = logging.getLogger("hsr.formats")


def line_from_tables(path: Path) -> Line:
    faults = Faults()
    found = find_tables(path, TABLE_NAMES, faults, LATER_TABLES)
    if not found and not faults and path.is_dir():
        _refuse_folder_of_workbooks(path)
    values: dict[str, Any] = {"name": path.resolve().name if path.is_dir() else path.stem}
    if "about" in found:
        values |= _read_about(found["about"], faults)
    if "signalling" in found:
        with faults.catching():
            values["signalling"] = _read_signalling(found["signalling"], faults)
    tables = _read_tables(path, found, faults)
    chainage = _chainage(tables, "post_jumps" in found, faults)
    ends_km = {}
    for name, (table, rows, is_whole) in tables.items():
        if name == "post_jumps":
            values[name] = tuple(each.value for each in rows)
        # Without the jumps, no post can be placed, and every row would be blamed.
        elif chainage is not None:
            on_line = placed(rows, table, chainage, faults)
            is_whole = is_whole and len(on_line) == len(rows)
            values[name], end_km = in_order(name, on_line, table, chainage, faults, is_whole)
            ends_km[table.source] = end_km
    faults.raise_any()
    line = build(Line, values, str(path))
    if not directions_served(line):
        raise InputError(
            f"{path}: in no direction that the line serves has it two stations and a speed limit "
            "without a category. Add rows, or check the columns direction and category."
        )
    last_km = line.chainage.along_km(line.stations[-1].km)
    for source, end_km in ends_km.items():
        if end_km is not None and end_km < last_km:
            _log.warning(
                f"{source} ends at km {line.chainage.post_at(end_km):g}, so its last row is taken "
                "to hold up to the last station."
            )
    return line


def _refuse_folder_of_workbooks(folder: Path) -> None:
    for file in tables_in(folder):
        if file.suffix.lower() == ".xlsx":
            raise InputError(
                f"{folder}: no file here is named after a table of a line, such as stations.csv. "
                f"If the line is a workbook, give that file, as in {file}."
            )


# Each table with its rows, and whether those are all that it has.
_Tables = dict[str, tuple[Table, list[LineRow], bool]]


def _read_tables(path: Path, found: dict[str, OpenTable], faults: Faults) -> _Tables:
    tables: _Tables = {}
    for declared in LINE_TABLES:
        if declared.name in found:
            with faults.catching():
                faults_before = len(faults)
                table, rows = read_rows(declared, found[declared.name], faults)
                tables[declared.name] = table, rows, len(faults) == faults_before
                if len(faults) == faults_before and len(rows) < declared.fewest_rows:
                    needed = "two stations" if declared.name == "stations" else "one speed limit"
                    faults.add(
                        f"{table.source}: a line needs at least {needed}. Add a row for each."
                    )
        elif declared.fewest_rows:
            remedy = f"the file {declared.name}.csv" if path.is_dir() else "a sheet of that name"
            columns = ", ".join(each.name for each in declared.columns if each.required)
            faults.add(
                f"{path}: the table {declared.name} is missing. Add {remedy}, with the columns "
                f"{columns}."
            )
    return tables


def _chainage(tables: _Tables, has_jumps: bool, faults: Faults) -> Chainage | None:
    if not has_jumps:
        return Chainage()
    if "post_jumps" not in tables or not tables["post_jumps"][2]:
        return None
    table, rows, _ = tables["post_jumps"]
    if len(rows) > MOST_JUMPS:
        faults.add(f"{table.source}: there are more than the limit of {MOST_JUMPS:,} jumps.")
        return None
    jumps = [each.value for each in rows]
    stations_km = [each.value.km for each in tables["stations"][1]] if "stations" in tables else []
    with suppress(InputError):
        return Chainage.of(jumps, stations_km)
    for count, row in enumerate(rows, start=1):
        try:
            Chainage.of(jumps[:count], ())
        except InputError as error:
            faults.add(f"{table.where(row.number)}: {str(error).removeprefix('post_jumps: ')}.")
            break
    return None


def _read_keys(
    open_table: OpenTable, known: Sequence[str], faults: Faults
) -> tuple[Table, dict[str, tuple[str, str]]]:
    """A table of keys and values: the value of each key, and the place of its row."""
    table = read_splits(open_table(), KEY_AND_VALUE, faults=faults, may_be_empty=True)
    table.warn_of_unused()
    spellings, given = {squeeze(each): each for each in known}, {}
    for number, cells in table.rows():
        key, where = spellings.get(squeeze(cells["key"])), table.where(number)
        if key is None:
            faults.add(f"{where}: {unknown_key(cells['key'].lower(), known)}")
        elif key in given:
            faults.add(f"{where}: {key} stands twice. Keep one of the rows.")
        else:
            given[key] = cells.get("value", ""), where
    return table, given


def _read_about(open_table: OpenTable, faults: Faults) -> dict[str, str]:
    given: dict[str, tuple[str, str]] = {}
    with faults.catching():
        table, given = _read_keys(open_table, _ABOUT_KEYS, faults)
    about = {key: text for key, (text, _) in given.items()}
    # Raised alone: the other faults of a newer file would only mislead.
    if version := about.pop("format", None):
        check_format(version, table.source, FORMAT)
    if direction := about.pop("direction", None):
        with faults.catching(given["direction"][1]):
            about["direction"] = read_direction(direction)
    return about


def _read_signalling(open_table: OpenTable, faults: Faults) -> Signalling:
    values: dict[str, Any] = {}
    for key, (text, where) in _read_keys(open_table, _SIGNALLING_KEYS, faults)[1].items():
        if not text:
            continue
        with faults.catching():
            value = squeeze(text) if key == "system" else _read_figure(key, text, where)
            build(Signalling, {key: value}, where)
            values[key] = value
    return Signalling(**values)


def _read_figure(key: str, text: str, where: str) -> float:
    try:
        number = read_value(text, Column(key, unit=key.rpartition("_")[2]), 1.0)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    if number.is_ambiguous:
        raise InputError(f"{where}: '{text}' is ambiguous. Write it without a thousands mark.")
    return number.value
