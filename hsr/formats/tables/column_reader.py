"""Turning a column's cells into values, a block of rows at a time.

A mark before exactly three digits, as in 1,234, is settled by rules of our own. It is a decimal
mark if it is the only decimal mark in its column. If the column shows none, the rest of the table
decides. Failing that, the number is read if just one reading is possible, as for a radius of
5.500 m or a post of 64,400 km. In a table that shows no mark at all, the delimiter decides last:
a point with commas, and a comma with semicolons.
"""

import math
import re
from array import array
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from hsr.formats.tables.cells import clean, read_text, read_value
from hsr.formats.tables.columns import Heading
from hsr.formats.tables.rows import BrokenCell, Cell
from hsr.model.errors import InputError
from hsr.model.posts import SpeltPost

# Takes the index of the row among the table's rows, and the cause.
Complain = Callable[[int, str], None]

_PLAIN_CHARACTERS = b"0123456789.,-+eE \n"
# A mark that cannot be grouping thousands, by the digits after it or before it.
_SURE_MARK = re.compile(r"[.,](?!\d{3} *$)|(?:^ *[+-]?0?|\d{4})[.,]", re.MULTILINE)
# How recorders, numerical programs and spreadsheets write a sample that is missing.
_NO_READING = re.compile(r"^ *(?:nan|na|#?n/[ad]|null) *$", re.IGNORECASE | re.MULTILINE)
_EMPTY = "the cell is empty. Fill it in, or delete the row."


class ColumnReader:
    """Call `add` with each block of cells, then `texts` or `numbers`."""

    def __init__(self, heading: Heading, complain: Complain, *, from_csv: bool) -> None:
        self.heading = heading
        self.column = heading.column
        self.texts: list[str] = []
        # The decimal marks that this column has shown beyond doubt.
        self.marks: set[str] = set()
        # The posts that are more than a number, by the index of their row.
        self.spelt: dict[int, SpeltPost] = {}
        self._complain = complain
        self._from_csv = from_csv
        self._values = array("d")
        self._ambiguous = {".": array("q"), ",": array("q")}
        # Ids and times repeat in big tables: read each once, and keep one copy of it.
        self._known: dict[Cell, str | float] = {}

    def add(self, cells: Sequence[Cell]) -> None:
        if len(self._known) > 200_000:
            self._known.clear()
        if self.column.kind == "text":
            for cell in cells:
                self.texts.append(str(self._known.get(cell) or self._read(cell, len(self.texts))))
        elif not self._add_plain_numbers(cells):
            for cell in cells:
                self._values.append(
                    float(self._known.get(cell) or self._read(cell, len(self._values)))
                )

    def _read(self, cell: Cell, index: int) -> str | float:
        blank = "" if self.column.kind == "text" else math.nan
        content = clean(cell) if isinstance(cell, str) else cell
        if self.column.sampled and _NO_READING.fullmatch(str(content)):
            content = ""
        try:
            if isinstance(content, BrokenCell):
                raise InputError(content.cause)
            if content == "":
                if self.column.must_be_filled:
                    raise InputError(_EMPTY)
                return blank
            if self.column.kind == "text":
                return self._known.setdefault(cell, read_text(content, from_csv=self._from_csv))
            number = read_value(content, self.column, self.heading.factor)
        except InputError as error:
            self._complain(index, str(error))
            return blank
        if isinstance(number.value, SpeltPost):
            self.spelt[index] = number.value
        elif number.is_ambiguous:
            self._ambiguous[number.mark].append(index)
        else:
            self.marks.update(number.mark)
            self._known[cell] = number.value
        return number.value

    def _add_plain_numbers(self, cells: Sequence[Cell]) -> bool:
        """The quick way, for a block of bare numbers that leave no doubt about their mark."""
        if self.column.kind == "clock" or not self._from_csv:
            return False
        joined = "\n".join(cells)  # type: ignore[arg-type]
        marks = {each for each in ".," if each in joined}
        if len(marks) > 1 or not joined.isascii():
            return False
        if self.column.sampled and not _is_plain(joined):
            joined = _NO_READING.sub("", joined)
        if not _is_plain(joined):
            return False
        if marks and marks != self.marks and not _SURE_MARK.search(joined):
            return False
        texts = joined.replace(",", ".").split("\n")
        if not self.column.must_be_filled:
            texts = [each or "nan" for each in texts]
        try:
            values = np.fromiter(map(float, texts), float, len(texts))
        except ValueError:
            return False
        if len(texts) != len(cells) or (np.abs(values) > 1e100).any():
            return False
        if self.heading.factor != 1:
            values = np.round(values * self.heading.factor, 10)
        self._values.frombytes(values.tobytes())
        self.marks |= marks
        return True

    def numbers(self, table_marks: set[str], usual_mark: str) -> NDArray[np.float64]:
        """The values, once the marks in the rest of the table are known. A blank is NaN.

        `usual_mark` is the one that goes with the file's delimiter, which is the last resort.
        """
        shown = self.marks or table_marks
        for mark, indices in self._ambiguous.items():
            if shown != {mark}:
                for index in indices:
                    self._values[index] = self._settle(index, mark, "" if shown else usual_mark)
        return np.frombuffer(self._values, dtype=np.float64)

    def _settle(self, index: int, mark: str, usual_mark: str) -> float:
        """Choose between 1.234 and 1234 only where just one of them could be meant."""
        as_decimal = self._values[index]
        readings = (as_decimal, round(as_decimal * 1000, 7))
        low, high = self.column.usual or (0, math.inf)
        possible = [each for each in readings if low <= abs(each) <= high]
        if len(possible) == 1:
            return possible[0]
        if mark == usual_mark:
            return as_decimal
        small, large = (each / self.heading.factor for each in readings)
        written = f"{small:.3f}".replace(".", mark)
        self._complain(
            index,
            f"'{written}' is ambiguous: its mark could be a decimal mark or group thousands. "
            f"Write {written}0 or {large:.0f}.",
        )
        return math.nan


def _is_plain(text: str) -> bool:
    return not text.encode().translate(None, _PLAIN_CHARACTERS)
