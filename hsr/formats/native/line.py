"""Line files: a folder of tables, a workbook, or another tool's file."""

import dataclasses
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hsr.formats.checks.line_plausibility import line_warnings
from hsr.formats.external.imported import Imported, refuse_choice, split_choice
from hsr.formats.external.sfera.messages import is_sfera
from hsr.formats.files.documents import read_document
from hsr.formats.files.staging import all_or_nothing
from hsr.formats.files.text import is_folder, read_bytes
from hsr.formats.files.writing import write_csv, write_xlsx
from hsr.formats.native.line_reader import line_from_tables
from hsr.formats.native.line_tables import FORMAT, LATER_TABLES, LINE_TABLES, TABLE_NAMES
from hsr.formats.recognise import expect, is_one_table
from hsr.formats.tables.table_set import MAX_FILE_BYTES, table_files
from hsr.formats.tables.workbook import is_workbook
from hsr.model.errors import InputError
from hsr.model.line import Line, Signalling
from hsr.model.posts import plain_post
from hsr.model.values import format_needed, to_plain


def read_line(path: str | Path) -> Line:
    """Read a line.

    Args:
        path: A folder of tables, a workbook, a SFERA journey, or a TTOBench or railtoolkit file
            (docs/formats.md). Where a file holds several paths, journeys or protection systems,
            `file#id` chooses one.

    Returns:
        The `Line`.

    Raises:
        InputError: The file is missing or wrong. The message says where, and what to do.
    """
    imported = import_line(path)
    return imported.announce(path, line_warnings(imported.value))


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
def import_line(path: str | Path) -> Imported[Line]:
    """`read_line`, with its notes handed back instead of logged."""
    if is_sfera(path):
        from hsr.formats.external.sfera.journey import SferaJourney

        journey = SferaJourney(path)
        return journey.imported(journey.line())
    file, choice = split_choice(path)
    if (
        is_folder(file)
        or is_workbook(read_bytes(file, MAX_FILE_BYTES))
        or file.suffix.lower() == ".xlsx"
    ):
        refuse_choice(choice, file, "line")
        return Imported(line_from_tables(file))
    if is_one_table(file):
        raise InputError(
            f"{file}: this is one table. Give the folder that holds the line's tables."
        )
    document, source = read_document(file), str(file)
    tool = expect("line", document, source)
    if tool == "railtoolkit":
        from hsr.formats.external.railtoolkit_path import line_from_railtoolkit

        return line_from_railtoolkit(document, source, choice)
    if tool == "ttobench":
        from hsr.formats.external.ttobench import line_from_ttobench

        refuse_choice(choice, source, "line")
        return line_from_ttobench(document, source)
    raise InputError(
        f"{source}: this is not a line. Give a folder of CSV files, an xlsx workbook, a SFERA "
        "journey, a TTOBench track or a railtoolkit running path."
    )


def line_to_tables(
    line: Line, *, to_fill_in: bool = False
) -> dict[str, tuple[list[str], list[list[Any]]]]:
    """The header and the rows of each table.

    What came with format 2 is there only where the line uses it, or to be filled in.
    """
    version = FORMAT if to_fill_in else format_needed(line)
    about: list[list[Any]] = [["format", version], ["name", line.name], ["notice", line.notice]]
    about += [["direction", line.direction]] * (to_fill_in or line.direction != "both")
    tables = {"about": (["key", "value"], about)}
    for declared in LINE_TABLES:
        rows, read = getattr(line, declared.name), {each.name for each in declared.columns}
        header = [
            each.name
            for each in dataclasses.fields(declared.row_class)
            if each.name in read
            and (
                to_fill_in
                or "format" not in each.metadata
                or any(getattr(row, each.name) != each.default for row in rows)
            )
        ]
        if rows or to_fill_in or declared.name not in LATER_TABLES:
            cells = [[_as_typed(getattr(row, name)) for name in header] for row in rows]
            tables[declared.name] = (header, cells)
    if to_fill_in or line.signalling != Signalling():
        settings = to_plain(line.signalling).items()
        tables["signalling"] = (["key", "value"], [[key, _as_typed(x)] for key, x in settings])
    return tables


def _as_typed(value: Any) -> Any:
    """300 rather than 300.0, and yes rather than True."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    value = plain_post(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def write_line(line: Line, path: str | Path) -> None:
    """Write a line, whole or not at all.

    Args:
        line: The `Line`.
        path: A workbook if it ends in .xlsx, or else a folder of CSV files.

    Raises:
        InputError: It cannot be written there.
    """
    path = Path(path)
    tables = line_to_tables(line)
    if path.suffix.lower() == ".xlsx":
        write_xlsx(path, tables)
        return
    present = table_files(path, TABLE_NAMES) if is_folder(path) else {}
    for name, files in present.items():
        for file in files:
            if file.name != f"{name}.csv":
                raise InputError(f"{file} is already the table {name}. Choose another folder.")
    if stale := present.keys() - tables.keys():
        blank = line_to_tables(line, to_fill_in=True)
        tables |= {name: (blank[name][0], []) for name in stale}
    with all_or_nothing():
        for name, (header, rows) in tables.items():
            if rows or name in present:  # an older table is emptied
                write_csv(path / f"{name}.csv", header, rows)
