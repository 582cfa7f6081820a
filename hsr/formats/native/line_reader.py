"""Reading a line from a folder of tables or a workbook, with every fault at once."""

import dataclasses
import gc
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from hsr.formats.external.imported import Imported
from hsr.formats.files.documents import build, check_format, describe_faults, unknown_key
from hsr.formats.files.faults import Faults, quoted
from hsr.formats.native.line_tables import ABOUT, FORMAT, LINE_TABLES, TABLE_NAMES, LineTable
from hsr.formats.tables.columns import squeeze
from hsr.formats.tables.table import Table, read_splits
from hsr.formats.tables.table_set import MAX_TABLE_ROWS, OpenTable, find_tables
from hsr.model.errors import InputError
from hsr.model.line import Line, Place, Span

_ABOUT_KEYS = ("format", "name", "notice")
# Optional columns whose absence changes no figure.
_NO_DEFAULT = ("name", "end_km", "radius_m", "start_radius_m", "end_radius_m")
# Headers that plainly hold none of the optional figures.
_LABELS = re.compile(
    r"name|nombre|code|codigo|id|notes?|notas?|comments?|comentarios?|remarks?|observaciones|"
    r"description|descripcion|(length|longitud)(k?m)?"
)
_log = logging.getLogger("hsr.formats")


@dataclasses.dataclass(slots=True)
class _Row:
    number: int
    value: Any
    km: float
    end_km: float | None


@dataclasses.dataclass
class _Remarks:
    """By table: the headers that were passed over, and where steps written as spans end."""

    unread: dict[str, list[str]] = dataclasses.field(default_factory=dict)
    ends_km: dict[str, float] = dataclasses.field(default_factory=dict)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Rows hold no cycles, and searching ever more of them makes reading worse than linear."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_collector_paused()
def line_from_tables(path: Path) -> Imported[Line]:
    faults = Faults()
    remarks = _Remarks()
    found = find_tables(path, TABLE_NAMES, faults)
    values: dict[str, Any] = {"name": path.resolve().name if path.is_dir() else path.stem}
    if "about" in found:
        values |= _read_about(found["about"], faults)
    for declared in LINE_TABLES:
        if declared.name in found:
            with faults.catching():
                values[declared.name] = _read_rows(declared, found[declared.name], faults, remarks)
        elif declared.required:
            remedy = f"the file {declared.name}.csv" if path.is_dir() else "a sheet of that name"
            columns = ", ".join(each.name for each in declared.columns if each.required)
            faults.add(
                f"{path}: the table {declared.name} is missing. Add {remedy}, with the columns "
                f"{columns}."
            )
    faults.raise_any()
    line = build(Line, values, str(path))
    for source, end_km in remarks.ends_km.items():
        if end_km < line.stations[-1].km:
            _log.warning(
                "%s ends at km %g, so its last row is taken to hold up to the last station.",
                source,
                end_km,
            )
    return Imported(line, unread=remarks.unread)


def _read_about(open_table: OpenTable, faults: Faults) -> dict[str, str]:
    about: dict[str, str] = {}
    with faults.catching():
        table = read_splits(open_table(), ABOUT.columns, faults=faults, may_be_empty=True)
        for number, cells in table.rows():
            key = cells["key"].lower()
            if key not in _ABOUT_KEYS:
                faults.add(f"{table.where(number)}: {unknown_key(key, _ABOUT_KEYS)}")
            elif key in about:
                faults.add(f"{table.where(number)}: {key} stands twice. Keep one of the rows.")
            else:
                about[key] = cells.get("value", "")
    # Raised alone: the other faults of a newer file would only mislead.
    if version := about.pop("format", None):
        check_format(version, table.source, FORMAT)
    return about


def _read_rows(
    declared: LineTable, open_table: OpenTable, faults: Faults, remarks: _Remarks
) -> tuple[Any, ...]:
    faults_before = len(faults)
    table = read_splits(
        open_table(),
        declared.columns,
        faults=faults,
        max_rows=MAX_TABLE_ROWS,
        may_be_empty=not declared.required,
    )
    if declared.name == "curves" and len(table):
        _check_radii(table)
    if table.ignored_headers and not _warn_of_default(declared, table):
        remarks.unread[table.source] = table.ignored_headers
    rows = sorted(_make_rows(declared, table, faults), key=lambda row: (row.km, row.end_km or 0))
    is_whole = len(faults) == faults_before
    if issubclass(declared.row_class, Span):
        if declared.name != "temporary_limits":
            _check_overlaps(rows, table, faults)
    elif declared.row_class is not Place:
        rows = _check_steps(rows, table, faults, is_whole=is_whole)
        if rows and rows[-1].end_km is not None:
            remarks.ends_km[table.source] = rows[-1].end_km
    fewest = 2 if declared.name == "stations" else 1
    if declared.required and is_whole and len(rows) < fewest:
        needed = "two stations" if fewest == 2 else "one speed limit"
        faults.add(f"{table.source}: a line needs at least {needed}. Add a row for each.")
    return tuple(row.value for row in rows)


def _check_radii(table: Table) -> None:
    missing = [each for each in ("start_radius_m", "end_radius_m") if each not in table]
    if len(missing) != (2 if "radius_m" in table else 0):
        cause = (
            "radius_m stands beside another radius"
            if "radius_m" in table
            else f"the column {missing[0]} is missing"
        )
        raise InputError(
            f"{table.source}: {cause}. Give start_radius_m and end_radius_m, or radius_m alone."
        )


def _warn_of_default(declared: LineTable, table: Table) -> bool:
    """Warn where a column that was passed over may hold what a default now stands in for."""
    absent = [x.name for x in declared.columns if x.name not in table and x.name not in _NO_DEFAULT]
    unknown = [each for each in table.ignored_headers if not _LABELS.fullmatch(squeeze(each))]
    if absent and unknown:
        _log.warning(
            "%s: these columns are not used: %s. If one is meant as %s, rename it.",
            table.source,
            ", ".join(quoted(each) for each in table.ignored_headers[:10]),
            " or ".join(absent),
        )
    return bool(absent and unknown)


def _make_rows(declared: LineTable, table: Table, faults: Faults) -> Iterator[_Row]:
    for number, cells in table.rows():
        if "radius_m" in cells:
            cells["start_radius_m"] = cells["end_radius_m"] = cells.pop("radius_m")
        km = cells["km"] if "km" in cells else cells["start_km"]
        end_km = cells.pop("end_km", None) if "km" in cells else cells["end_km"]
        try:
            yield _Row(number, declared.row_class(**cells), km, end_km)
        except ValidationError as error:
            for message in describe_faults(error, declared.row_class):
                faults.add(f"{table.where(number, message.split()[0])}: {message}")


def _check_overlaps(rows: list[_Row], table: Table, faults: Faults) -> None:
    furthest = None
    for row in rows:
        if furthest and row.km < furthest.value.end_km:
            faults.add(
                f"{table.where(row.number)}: km {row.km:.9g} to {row.end_km:.9g} overlaps row "
                f"{furthest.number}, km {furthest.km:.9g} to {furthest.end_km:.9g}. "
                "End the one where the other starts, or delete one."
            )
        if not furthest or row.value.end_km > furthest.value.end_km:
            furthest = row


def _check_steps(rows: list[_Row], table: Table, faults: Faults, *, is_whole: bool) -> list[_Row]:
    """Check that each post has one value, and drop rows that only repeat another."""
    kept = rows[:1]
    for row in rows:
        if row.end_km is not None and row.end_km <= row.km:
            faults.add(
                f"{table.where(row.number, 'end_km')}: the end must be above the start, "
                "whichever way the train runs."
            )
            is_whole = False
    for before, row in pairwise(rows):
        if row.km == before.km:
            if row.value != before.value:
                faults.add(
                    f"{table.where(row.number)}: it overlaps row {before.number}, which gives "
                    f"another value at km {row.km:.9g}. Keep one of them."
                )
            continue
        kept.append(row)
        if before.end_km is None or abs(before.end_km - row.km) < 1e-6:
            continue
        # A row left out for a fault of its own leaves a gap that is not the user's.
        if before.end_km > row.km or is_whole:
            cause = "overlaps" if before.end_km > row.km else "leaves a gap before"
            faults.add(
                f"{table.where(before.number)}: it ends at km {before.end_km:.9g}, so it {cause} "
                f"row {row.number}, from km {row.km:.9g}. End each row where the next starts."
            )
    return kept
