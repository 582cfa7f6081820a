"""The one table reader: CSV or xlsx as people save them, read by a declaration of columns."""

import logging
import math
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hsr.formats.files.faults import Faults, listed, quoted
from hsr.formats.files.text import MEGABYTE, read_bytes
from hsr.formats.tables.column_reader import ColumnReader
from hsr.formats.tables.columns import Column, Heading
from hsr.formats.tables.rows import MAX_ROWS, Cell, RawRows, csv_splits, too_many_rows
from hsr.formats.tables.table_start import (
    TableStart,
    check_header,
    choose_worksheet,
    find_header,
    is_blank,
    with_units_row,
)
from hsr.formats.tables.workbook import Workbook, is_workbook
from hsr.model.posts import SpeltPost

__all__ = ["Column", "Faults", "Table", "parse_table", "read_table"]

MAX_TABLE_BYTES = 1000 * MEGABYTE
# Small enough to stay in the processor's cache, and out of the garbage collector's way.
_BLOCK_ROWS = 500
_MARK_BY_DELIMITER = {",": ".", ";": ","}
_log = logging.getLogger("hsr.formats")


@dataclass
class Table:
    """The filled rows of a table, in the file's order. `name in table` tells if a column came."""

    source: str
    row_numbers: Sequence[int] = ()
    headings: dict[str, Heading] = field(default_factory=dict)
    ignored_headers: list[str] = field(default_factory=list)
    # The letters of columns that hold something but have no header, and the sheets not read.
    unnamed_columns: list[str] = field(default_factory=list)
    other_sheets: list[str] = field(default_factory=list)
    _values: dict[str, Any] = field(default_factory=dict)
    _spelt: dict[str, dict[int, SpeltPost]] = field(default_factory=dict)
    _faulty: set[int] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def __contains__(self, name: str) -> bool:
        return name in self.headings

    def numbers(self, name: str) -> NDArray[np.float64]:
        """A column of any kind but text. Blank cells, and a column that did not come, are NaN."""
        return self._values[name] if name in self else np.full(len(self), np.nan)

    def texts(self, name: str) -> list[str]:
        return self._values[name] if name in self else [""] * len(self)

    def rows(self) -> Iterator[tuple[int, dict[str, Any]]]:
        """The number and the filled cells of each row that was read without a fault."""
        columns = {
            name: each if isinstance(each, list) else each.tolist()
            for name, each in self._values.items()
        }
        for name, posts in self._spelt.items():
            for index, post in posts.items():
                columns[name][index] = post
        for index, values in enumerate(zip(*columns.values(), strict=True)):
            if index not in self._faulty:
                cells = zip(columns, values, strict=True)
                yield self.row_numbers[index], {name: x for name, x in cells if _is_filled(x)}

    @property
    def has_spelt_posts(self) -> bool:
        """Whether `rows` gives any post such as 26.5#2, of which `numbers` has just the number."""
        return bool(self._spelt)

    def leave_out(self, name: str) -> None:
        """Count a column among the unused ones, as it holds something else."""
        self.ignored_headers.append(self.headings.pop(name).text)
        del self._values[name]

    def warn_of_unused(self, hint: str = "") -> None:
        """Name every column and sheet that was passed over. `hint` follows the columns."""
        unused = [*map(quoted, self.ignored_headers)]
        unused += [f"column {each} (no header)" for each in self.unnamed_columns]
        if unused:
            _log.warning("%s: these columns are not used: %s.%s", self.source, listed(unused), hint)
        if self.other_sheets:
            sheets = listed([*map(quoted, self.other_sheets)])
            _log.warning("%s is read, and these sheets are not: %s.", self.source, sheets)

    def where(self, row_number: int, column: str = "") -> str:
        """The start of a message about a row, or about one of its cells."""
        place = f"{self.source}, row {row_number}"
        if column not in self:
            return place
        heading = self.headings[column]
        cell = f"{_letters(heading.position)}{row_number}"
        return f"{place}, column {quoted(heading.text)} (cell {cell})"


def read_table(
    path: str | Path,
    columns: Sequence[Column],
    *,
    sheet_names: Sequence[str] = (),
    faults: Faults | None = None,
    max_rows: int = MAX_ROWS,
) -> Table:
    """Read a CSV file, or the worksheet with one of `sheet_names` or else with these columns.

    Faults in cells are added to `faults`, for the caller to raise with its own; without `faults`
    they are raised here. A table that cannot be read at all is always an `InputError`.
    """
    content = read_bytes(Path(path), MAX_TABLE_BYTES)
    return parse_table(
        content, str(path), columns, sheet_names=sheet_names, faults=faults, max_rows=max_rows
    )


def parse_table(
    content: bytes,
    source: str,
    columns: Sequence[Column],
    *,
    sheet_names: Sequence[str] = (),
    faults: Faults | None = None,
    max_rows: int = MAX_ROWS,
    check_spelling: bool = True,
) -> Table:
    """`read_table` for content in hand, such as a member of an archive.

    Turn `check_spelling` off where a standard has many columns with names close to the ones read.
    """
    other_sheets = []
    if is_workbook(content):
        workbook = Workbook(content, source)
        splits = [choose_worksheet(workbook, source, columns, sheet_names)]
        other_sheets = workbook.filled_besides(splits[0])
    else:
        splits = csv_splits(content, source, max_rows)
    table = read_splits(
        splits, columns, faults=faults, max_rows=max_rows, check_spelling=check_spelling
    )
    table.other_sheets = other_sheets
    return table


def read_splits(
    splits: Sequence[RawRows],
    columns: Sequence[Column],
    *,
    faults: Faults | None = None,
    max_rows: int = MAX_ROWS,
    check_spelling: bool = True,
    may_be_empty: bool = False,
) -> Table:
    """Read whichever of several ways to split one table shows the best header."""
    start = max((find_header(each, columns) for each in splits), key=lambda each: each.rank)
    if may_be_empty and not start.header.seen and not start.filled_rows and not start.error:
        return Table(start.raw.source)
    check_header(start, columns, check_spelling=check_spelling)
    gathered = Faults() if faults is None else faults
    table = read_body(with_units_row(start), gathered, max_rows)
    if faults is None:
        gathered.raise_any()
    return table


def read_body(start: TableStart, faults: Faults, max_rows: int) -> Table:
    """The rows below a header that has been found and checked."""
    raw, row_numbers = start.raw, array("q")
    table = Table(raw.source, row_numbers, start.header.headings, start.header.ignored)

    def complain(column: str, index: int, cause: str) -> None:
        table._faulty.add(index)
        faults.add(f"{table.where(row_numbers[index], column)}: {cause}")

    readers = [
        ColumnReader(heading, partial(complain, name), from_csv=bool(raw.delimiter))
        for name, heading in table.headings.items()
    ]
    rows = _body_rows(start, row_numbers, faults)
    while block := list(islice(rows, _BLOCK_ROWS)):
        if len(row_numbers) > max_rows:
            raise too_many_rows(raw.source, max_rows)
        if len(row_numbers) <= _BLOCK_ROWS:
            table.unnamed_columns = _unnamed_columns(start, block)
        for reader in readers:
            position = reader.heading.position
            reader.add([row[position] for row in block])
    marks = set().union(*(each.marks for each in readers))
    usual_mark = _MARK_BY_DELIMITER.get(raw.delimiter, "")
    for reader in readers:
        if reader.spelt:
            table._spelt[reader.column.name] = reader.spelt
        is_text = reader.column.kind == "text"
        table._values[reader.column.name] = (
            reader.texts if is_text else reader.numbers(marks, usual_mark)
        )
    return table


def _unnamed_columns(start: TableStart, rows: Sequence[Sequence[Cell]]) -> list[str]:
    filled = {
        at
        for row in rows
        for at, cell in enumerate(row)
        if at not in start.header.named and not is_blank([cell])
    }
    return [_letters(each) for each in sorted(filled)]


def _body_rows(
    start: TableStart, row_numbers: "array[int]", faults: Faults
) -> Iterator[Sequence[Cell]]:
    """The filled rows below the header, at its width. Notes the number of each."""
    raw, width = start.raw, start.width
    overlong, some_fit = array("q"), False
    below = islice(raw.rows(), start.row_number, None)
    for row_number, row in enumerate(below, start=start.row_number + 1):
        if is_blank(row):
            continue
        if len(row) <= width:
            some_fit = True
            row = row if len(row) == width else [*row, *[""] * (width - len(row))]
        elif raw.delimiter and not is_blank(row[width:]):
            faults.add(_too_many_cells(raw, row_number))
            continue
        elif raw.delimiter == "," and row[width - 1] != "":
            overlong.append(row_number)
        row_numbers.append(row_number)
        yield row
    # A comma at the end of only some rows: a bare decimal comma may have pushed cells along,
    # into a last column that is allowed to be blank.
    filled = (x for x in start.header.headings.values() if x.column.must_be_filled)
    if some_fit and all(each.position != width - 1 for each in filled):
        for row_number in overlong:
            faults.add(_too_many_cells(raw, row_number))


def _too_many_cells(raw: RawRows, row_number: int) -> str:
    return (
        f"{raw.source}, row {row_number}: the row has more cells than the header. Put quotation "
        f"marks around any name or number that holds {raw.delimiter!r}, or give the last column "
        "a header."
    )


def _is_filled(value: str | float) -> bool:
    return bool(value) if isinstance(value, str) else not math.isnan(value)


def _letters(position: int) -> str:
    """A column's position as a spreadsheet shows it: A, B, … AA."""
    before, last = divmod(position, 26)
    return (_letters(before - 1) if before else "") + chr(ord("A") + last)
