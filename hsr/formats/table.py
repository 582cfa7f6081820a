"""The one table reader: CSV or xlsx as people save them, read by a declaration of columns."""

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

from hsr.formats.cells import clean
from hsr.formats.column_reader import ColumnReader
from hsr.formats.columns import Column, Header, Heading, likely_misspelling, match_header, squeeze
from hsr.formats.faults import Faults, quoted
from hsr.formats.grids import MAX_COLUMNS, MAX_ROWS, Cell, Grid, csv_grids, too_many_rows
from hsr.formats.text import MEGABYTE, read_bytes
from hsr.formats.workbook import Workbook, is_workbook
from hsr.model.errors import InputError

__all__ = ["Column", "Faults", "Table", "parse_table", "read_table"]

MAX_TABLE_BYTES = 1000 * MEGABYTE
MAX_TITLE_ROWS = 100
# Small enough to stay in the processor's cache, and out of the garbage collector's way.
_BLOCK_ROWS = 500
_MARK_BY_DELIMITER = {",": {"."}, ";": {","}}


@dataclass
class Table:
    """The filled rows of a table, in the file's order. `name in table` tells if a column came."""

    source: str
    row_numbers: Sequence[int] = ()
    headings: dict[str, Heading] = field(default_factory=dict)
    ignored_headers: list[str] = field(default_factory=list)
    _values: dict[str, Any] = field(default_factory=dict)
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
        columns = [
            each if isinstance(each, list) else each.tolist() for each in self._values.values()
        ]
        for index, values in enumerate(zip(*columns, strict=True)):
            if index not in self._faulty:
                cells = zip(self._values, values, strict=True)
                yield self.row_numbers[index], {name: x for name, x in cells if _is_filled(x)}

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
    if is_workbook(content):
        grids = [_choose_worksheet(Workbook(content, source), source, columns, sheet_names)]
    else:
        grids = csv_grids(content, source)
    return read_grids(
        grids, columns, faults=faults, max_rows=max_rows, check_spelling=check_spelling
    )


def read_grids(
    grids: Sequence[Grid],
    columns: Sequence[Column],
    *,
    faults: Faults | None = None,
    max_rows: int = MAX_ROWS,
    check_spelling: bool = True,
    may_be_empty: bool = False,
) -> Table:
    """Read whichever of several ways to split one table shows the best header."""
    start = max((_find_header(each, columns) for each in grids), key=lambda each: each.rank)
    if may_be_empty and not start.header.seen and not start.filled_rows and not start.error:
        return Table(start.grid.source)
    _check_header(start, columns, check_spelling=check_spelling)
    gathered = Faults() if faults is None else faults
    table = _read_body(start, gathered, max_rows)
    if faults is None:
        gathered.raise_any()
    return table


@dataclass
class _Start:
    """The row of a grid that is most like the header."""

    grid: Grid
    header: Header = field(default_factory=Header)
    row_number: int = 0
    width: int = 0
    filled_rows: int = 0
    is_complete: bool = False
    error: InputError | None = None

    @property
    def rank(self) -> tuple[bool, int, int]:
        return self.is_complete, len(self.header.seen), len(self.header.ignored)


def _find_header(grid: Grid, columns: Sequence[Column]) -> _Start:
    required = {each.name for each in columns if each.required}
    best, filled_rows = _Start(grid), 0
    try:
        for row_number, row in enumerate(islice(grid.rows(), MAX_TITLE_ROWS + 1), start=1):
            if _is_blank(row):
                continue
            filled_rows += 1
            header = match_header(row[:MAX_COLUMNS], columns)
            is_complete = bool(header.seen) and required <= header.seen
            start = _Start(grid, header, row_number, len(row), is_complete=is_complete)
            if not best.row_number or start.rank[:2] > best.rank[:2]:
                best = start
            # A title may happen to be one column's name; a row with two of them is the header.
            if is_complete and len(header.seen) >= min(2, len(columns)):
                break
    except InputError as error:
        best.error = error
    best.filled_rows = filled_rows
    return best


def _choose_worksheet(
    workbook: Workbook, source: str, columns: Sequence[Column], sheet_names: Sequence[str]
) -> Grid:
    wanted = {squeeze(each) for each in sheet_names}
    named = {title: grid for title, grid in workbook.grids.items() if squeeze(title) in wanted}
    starts = {
        title: _find_header(grid, columns) for title, grid in (named or workbook.grids).items()
    }
    fitting = [title for title, start in starts.items() if start.is_complete]
    if len(fitting) > 1:
        listed = " and ".join(quoted(each) for each in fitting[:5])
        remedy = (
            f"Name the right one '{sheet_names[0]}'" if sheet_names and not named else "Keep one"
        )
        raise InputError(f"{source}: the sheets {listed} could each be the table. {remedy}.")
    if not starts:
        raise InputError(f"{source}: the workbook has no worksheet.")
    return max(starts.values(), key=lambda each: each.rank).grid


def _check_header(start: _Start, columns: Sequence[Column], *, check_spelling: bool) -> None:
    source, header = start.grid.source, start.header
    if start.error and not start.is_complete:
        raise start.error
    needed = ", ".join(each.name for each in columns if each.required) or columns[0].name
    if not header.seen:
        found = ", ".join(quoted(each) for each in header.ignored[:8])
        cause = f"no header was found (row {start.row_number} has {found or 'numbers'})"
        raise InputError(
            f"{source}: {cause if start.row_number else 'the table is empty'}. "
            f"Start it with a row that names the columns: {needed}."
        )
    faults, where = Faults(), f"{source}, row {start.row_number}"
    if start.width > MAX_COLUMNS:
        faults.add(f"{where}: the table has more than the limit of {MAX_COLUMNS:,} columns.")
    for message in header.faults:
        faults.add(f"{where}: {message}")
    for column in columns:
        if column.name in header.seen:
            continue
        near = likely_misspelling(column, header.ignored) if check_spelling else None
        if column.required:
            hint = f"If {quoted(near)} is that column, rename it" if near else f"It needs {needed}"
            faults.add(f"{where}: the column {column.name} is missing. {hint}.")
        elif near:
            faults.add(
                f"{where}: the column {quoted(near)} is unknown. Did you mean {column.name}? "
                "If not, give it a name less like that one."
            )
    faults.raise_any()


def _read_body(start: _Start, faults: Faults, max_rows: int) -> Table:
    grid, row_numbers = start.grid, array("q")
    table = Table(grid.source, row_numbers, start.header.headings, start.header.ignored)

    def complain(column: str, index: int, cause: str) -> None:
        table._faulty.add(index)
        faults.add(f"{table.where(row_numbers[index], column)}: {cause}")

    readers = [
        ColumnReader(heading, partial(complain, name), from_csv=bool(grid.delimiter))
        for name, heading in table.headings.items()
    ]
    rows = _body_rows(start, row_numbers, faults)
    while block := list(islice(rows, _BLOCK_ROWS)):
        if len(row_numbers) > max_rows:
            raise too_many_rows(grid.source, max_rows)
        for reader in readers:
            position = reader.heading.position
            reader.add([row[position] for row in block])
    marks = set().union(*(each.marks for each in readers))
    marks = marks or _MARK_BY_DELIMITER.get(grid.delimiter, set())
    for reader in readers:
        is_text = reader.column.kind == "text"
        table._values[reader.column.name] = reader.texts if is_text else reader.numbers(marks)
    return table


def _body_rows(
    start: _Start, row_numbers: "array[int]", faults: Faults
) -> Iterator[Sequence[Cell]]:
    """The filled rows below the header, at its width. Notes the number of each."""
    grid, width = start.grid, start.width
    below = islice(grid.rows(), start.row_number, None)
    for row_number, row in enumerate(below, start=start.row_number + 1):
        if row_number > MAX_ROWS:
            raise too_many_rows(grid.source, MAX_ROWS)
        if _is_blank(row):
            continue
        if len(row) < width:
            row = [*row, *[""] * (width - len(row))]
        elif len(row) > width and grid.delimiter and not _is_blank(row[width:]):
            faults.add(
                f"{grid.source}, row {row_number}: the row has {len(row)} cells, but the header "
                f"has {width}. Put quotation marks around any name or number that holds "
                f"{grid.delimiter!r}, or give the last column a header."
            )
            continue
        row_numbers.append(row_number)
        yield row


def _is_blank(row: Sequence[Cell]) -> bool:
    for cell in row:  # A generator here would cost a fifth of a big table's time
        if cell != "" and (not isinstance(cell, str) or cell[0].isalnum() or clean(cell)):
            return False
    return True


def _is_filled(value: str | float) -> bool:
    return bool(value) if isinstance(value, str) else not math.isnan(value)


def _letters(position: int) -> str:
    """A column's position as a spreadsheet shows it: A, B, … AA."""
    before, last = divmod(position, 26)
    return (_letters(before - 1) if before else "") + chr(ord("A") + last)
