"""Finding where a table starts: its worksheet, its header, and any row of units below that."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

from hsr.formats.files.faults import Faults, quoted
from hsr.formats.tables.cells import clean
from hsr.formats.tables.columns import (
    TIME_LAYOUT,
    Column,
    Header,
    Heading,
    likely_misspelling,
    match_header,
    squeeze,
)
from hsr.formats.tables.rows import MAX_COLUMNS, MAX_TITLE_ROWS, Cell, RawRows
from hsr.formats.tables.workbook import Workbook
from hsr.model.errors import InputError


@dataclass
class TableStart:
    """The row that is most like the header."""

    raw: RawRows
    header: Header = field(default_factory=Header)
    row_number: int = 0
    width: int = 0
    filled_rows: int = 0
    is_complete: bool = False
    error: InputError | None = None

    @property
    def rank(self) -> tuple[bool, int, int]:
        return self.is_complete, len(self.header.seen), len(self.header.ignored)


def find_header(raw: RawRows, columns: Sequence[Column]) -> TableStart:
    required = {each.name for each in columns if each.required}
    best, filled_rows = TableStart(raw), 0
    try:
        for row_number, row in enumerate(islice(raw.rows(), MAX_TITLE_ROWS + 1), start=1):
            if is_blank(row):
                continue
            filled_rows += 1
            header = match_header(row[:MAX_COLUMNS], columns)
            is_complete = bool(header.seen) and required <= header.seen
            start = TableStart(raw, header, row_number, len(row), is_complete=is_complete)
            if not best.row_number or start.rank[:2] > best.rank[:2]:
                best = start
            # A title may happen to be one column's name; a row with two of them is the header.
            if is_complete and len(header.seen) >= min(2, len(columns)):
                break
    except InputError as error:
        best.error = error
    best.filled_rows = filled_rows
    return best


def choose_worksheet(
    workbook: Workbook, source: str, columns: Sequence[Column], sheet_names: Sequence[str]
) -> RawRows:
    wanted = {squeeze(each) for each in sheet_names}
    named = {title: raw for title, raw in workbook.worksheets.items() if squeeze(title) in wanted}
    starts = {
        title: find_header(raw, columns) for title, raw in (named or workbook.worksheets).items()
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
    return max(starts.values(), key=lambda each: each.rank).raw


def check_header(start: TableStart, columns: Sequence[Column], *, check_spelling: bool) -> None:
    source, header = start.raw.source, start.header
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
        elif near and column.refuses_slips:
            faults.add(
                f"{where}: the column {quoted(near)} is unknown. Did you mean {column.name}? "
                "If not, give it a name less like that one."
            )
    faults.raise_any()


def with_units_row(start: TableStart) -> TableStart:
    """Take in the first row below the header, if it holds nothing but the columns' units."""
    below = islice(enumerate(start.raw.rows(), 1), start.row_number, start.row_number + 3)
    row_number, row = next(((at, x) for at, x in below if not is_blank(x)), (0, ()))
    headings, has_units = {}, False
    for name, heading in start.header.headings.items():
        cell = row[heading.position] if heading.position < len(row) else ""
        factor = _factor_under(heading, cell) if isinstance(cell, str) else None
        if factor is None:
            return start
        headings[name] = replace(heading, factor=factor)
        has_units = has_units or (heading.column.kind != "text" and bool(clean(str(cell))))
    if not has_units:
        return start
    return replace(start, header=replace(start.header, headings=headings), row_number=row_number)


def _factor_under(heading: Heading, cell: str) -> float | None:
    """A column's factor with this cell as its unit. A dash says that it has none."""
    unit, column = squeeze(cell), heading.column
    if not unit or (column.kind == "text" and unit in ("text", "texto")):
        return heading.factor
    if unit not in column.factors:
        is_time = column.kind in ("clock", "duration", "timestamp")
        return heading.factor if is_time and TIME_LAYOUT.fullmatch(unit) else None
    # A header with a unit of its own must agree with the row.
    agrees = column.factors[unit] == heading.factor
    return column.spellings.get(squeeze(heading.text) + unit, heading.factor if agrees else None)


def is_blank(row: Sequence[Cell]) -> bool:
    for cell in row:  # Not `any`: a generator for each row slows a big table markedly.
        if cell != "" and (not isinstance(cell, str) or cell[0].isalnum() or clean(cell)):
            return False
    return True
