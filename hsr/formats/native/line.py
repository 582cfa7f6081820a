"""Line files: a folder of tables, a workbook, or another tool's file."""

import dataclasses
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from hsr.formats.checks.line_plausibility import line_warnings
from hsr.formats.external.imported import Imported, refuse_choice, split_choice
from hsr.formats.files.documents import read_document
from hsr.formats.files.text import is_folder, read_bytes
from hsr.formats.files.writing import csv_bytes, replacing, write_xlsx
from hsr.formats.native.line_reader import line_from_tables
from hsr.formats.native.line_tables import FORMAT, LINE_TABLES, TABLE_NAMES
from hsr.formats.recognise import expect, is_one_table
from hsr.formats.tables.table_set import MAX_FILE_BYTES, table_files
from hsr.formats.tables.workbook import is_workbook
from hsr.model.errors import InputError
from hsr.model.line import Line


def read_line(path: str | Path) -> Line:
    """Read a folder of tables, a workbook, a TTOBench track or a railtoolkit running path.

    Where a file holds several paths, `file#id` chooses one.
    """
    imported = import_line(path)
    return imported.announce(path, line_warnings(imported.value))


def import_line(path: str | Path) -> Imported[Line]:
    """`read_line`, with its notes handed back instead of logged."""
    file, choice = split_choice(path)
    if (
        is_folder(file)
        or is_workbook(read_bytes(file, MAX_FILE_BYTES))
        or file.suffix.lower() == ".xlsx"
    ):
        refuse_choice(choice, file, "line")
        return line_from_tables(file)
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
        f"{source}: this is not a line. Give a folder of CSV files, an xlsx workbook, a TTOBench "
        "track or a railtoolkit running path."
    )


def line_to_tables(line: Line) -> dict[str, tuple[list[str], list[list[Any]]]]:
    """The header and the rows of every table, even the empty ones."""
    about: list[list[Any]] = [["format", FORMAT], ["name", line.name], ["notice", line.notice]]
    tables = {"about": (["key", "value"], about)}
    for declared in LINE_TABLES:
        header = [each.name for each in dataclasses.fields(declared.row_class)]
        rows = [
            [_as_typed(getattr(row, name)) for name in header]
            for row in getattr(line, declared.name)
        ]
        tables[declared.name] = (header, rows)
    return tables


def _as_typed(value: str | float) -> str | float:
    """300 rather than 300.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def write_line(line: Line, path: str | Path) -> None:
    """Write a workbook if `path` ends in .xlsx, or else a folder of CSV files."""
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
    # Every draft is complete before the first takes its place. An older table is emptied.
    with ExitStack() as drafts:
        for name, (header, rows) in tables.items():
            if rows or name in present:
                draft = drafts.enter_context(replacing(path / f"{name}.csv"))
                draft.write_bytes(csv_bytes(header, rows))
