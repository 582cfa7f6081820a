"""Rows of raw cells, and how a CSV file gives them."""

import csv
import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from hsr.formats.files.text import MEGABYTE, find_encoding
from hsr.model.errors import InputError

MAX_ROWS = 10_000_000
MAX_WORKSHEET_ROWS = 1_048_576
MAX_TITLE_ROWS = 100
MAX_COLUMNS = 1000
MAX_ROW_BYTES = MEGABYTE
_DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class SpreadsheetTime:
    """A cell formatted as a time or a date. `seconds` count from midnight, or from 1970."""

    seconds: float
    shown: str
    has_date: bool = False
    shows_seconds: bool = True

    def __str__(self) -> str:
        return self.shown


@dataclass(frozen=True)
class BrokenCell:
    """A cell with no value to give, which matters only if its column is read."""

    cause: str
    shown: str = ""

    def __str__(self) -> str:
        return self.shown


Cell = str | float | SpreadsheetTime | BrokenCell


@dataclass(frozen=True)
class RawRows:
    """`rows()` starts again from row 1 on each call. A worksheet has no `delimiter`."""

    source: str
    rows: Callable[[], Iterator[Sequence[Cell]]]
    delimiter: str = ""


def csv_splits(content: bytes, source: str, max_rows: int = MAX_ROWS) -> list[RawRows]:
    """The file as each likely delimiter splits it; the header tells which is right."""
    encoding = find_encoding(content, source)
    head = content[:200_000].decode(encoding, errors="ignore")
    delimiters = [each for each in _DELIMITERS if each in head] or [","]
    line_end = b"\n" if b"\n" in content else b"\r"
    # Only filled rows count, and a spreadsheet may save empty ones down to its very last.
    if content.count(line_end) > MAX_TITLE_ROWS + max(max_rows + 1, MAX_WORKSHEET_ROWS):
        raise too_many_rows(source, max_rows)
    for start in range(0, len(content) - MAX_ROW_BYTES, MAX_ROW_BYTES):
        if content.find(line_end, start, start + MAX_ROW_BYTES) < 0:
            raise InputError(f"{source}: a row is longer than the limit of 1 MB. Is it a table?")
    return [
        RawRows(source, partial(_csv_rows, content, encoding, each, source), each)
        for each in delimiters
    ]


def too_many_rows(source: str, limit: int) -> InputError:
    return InputError(f"{source}: the table has more than the limit of {limit:,} rows.")


def _csv_rows(content: bytes, encoding: str, delimiter: str, source: str) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(content), encoding=encoding, newline="")
    # Strict, because a quote that is never closed would swallow the rows below it unnoticed.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows_read = 0
    try:
        for row in reader:
            rows_read += 1
            yield row
    except csv.Error as error:
        cause = (
            f"a cell is longer than the limit of {csv.field_size_limit():,} characters, or a "
            "quotation mark is never closed"
            if "field limit" in str(error)
            else "a quotation mark is not closed at the end of its cell"
        )
        raise InputError(f"{source}, row {rows_read + 1}: {cause}. Mend that row.") from None
