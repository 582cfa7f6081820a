"""Rows of raw cells from an xlsx workbook."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, lru_cache, partial
from itertools import islice
from typing import Any

from hsr.formats.files.text import MEGABYTE
from hsr.formats.tables.rows import (
    MAX_COLUMNS,
    MAX_TITLE_ROWS,
    MAX_WORKSHEET_ROWS,
    BrokenCell,
    Cell,
    RawRows,
    SpreadsheetTime,
    too_many_rows,
)
from hsr.model.errors import InputError
from hsr.model.units import DAY_S, KM

MAX_UNPACKED_BYTES = 500 * MEGABYTE
# Real worksheets pack about tenfold.
MAX_PACKING_RATIO = 200

_ZIP_MARK = b"PK\x03\x04"
_OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"
_FORMULA_TAG = re.compile(rb"<(?:\w+:)?f[ >/]")
_CALCULATE_ON_OPENING = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_LITERALS_IN_FORMAT = re.compile(r'"[^"]*"|\\.|\[\$[^]]*]')
# The format 0"+"000, with which a number of metres shows as a post.
_POST_FORMAT = re.compile(r'[0#](?:" ?\+ ?"|\\?\+)[0#]{3}(?![0#])')
# The day that the number 0 stands for, in each of a workbook's two date systems.
_DAY_ZERO_1900, _DAY_ZERO_1904 = datetime.datetime(1899, 12, 31), datetime.datetime(1904, 1, 1)
_UNCALCULATED = BrokenCell(
    "this formula has no stored result. Open the workbook in a spreadsheet program and save it."
)


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP_MARK, _OLD_OFFICE_MARK))


class Workbook:
    """The worksheets of an xlsx file, by title."""

    def __init__(self, content: bytes, source: str) -> None:
        if content.startswith(_OLD_OFFICE_MARK):
            raise InputError(
                f"{source}: this is an old xls workbook, or one with a password. "
                "Save it as xlsx without a password."
            )
        self._content = content
        self._source = source
        self._awaits_calculation = False
        with self._reading():
            self._has_formulas = self._inspect_archive()
            self._values = self._load(data_only=True)
        self._day_zero = _DAY_ZERO_1904 if self._values.epoch.year == 1904 else _DAY_ZERO_1900
        self.worksheets = {
            sheet.title: RawRows(
                f"{source}, sheet '{sheet.title}'", partial(self._rows, sheet.title)
            )
            for sheet in self._values.worksheets
        }

    def filled_besides(self, read: RawRows) -> list[str]:
        """The titles of the other sheets that hold anything."""
        return [
            title
            for title, raw in self.worksheets.items()
            if raw is not read and any(any(row) for row in islice(raw.rows(), MAX_TITLE_ROWS))
        ]

    @cached_property
    def _formulas(self) -> Any:
        return self._load(data_only=False)

    def _load(self, *, data_only: bool) -> Any:
        import openpyxl

        with warnings.catch_warnings():
            # They are about styles and extensions, which do not change the values.
            warnings.simplefilter("ignore", UserWarning)
            return openpyxl.load_workbook(
                io.BytesIO(self._content), read_only=True, data_only=data_only, keep_links=False
            )

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        # A damaged file makes openpyxl, zipfile and the XML parser raise errors of any class.
        except Exception as error:
            raise InputError(
                f"{self._source}: this is not an xlsx workbook, or it is damaged. Open it in a "
                "spreadsheet program and save it as xlsx."
            ) from error

    def _inspect_archive(self) -> bool:
        """Refuse what would unpack past the limits, and tell whether there are formulas."""
        with zipfile.ZipFile(io.BytesIO(self._content)) as archive:
            unpacked = sum(each.file_size for each in archive.infolist())
            limit = min(MAX_UNPACKED_BYTES, 10 * MEGABYTE + MAX_PACKING_RATIO * len(self._content))
            if unpacked > limit:
                raise InputError(
                    f"{self._source}: the workbook unpacks to {unpacked / MEGABYTE:,.0f} MB, and "
                    f"the limit for its size is {limit / MEGABYTE:,.0f} MB. Save the table as CSV."
                )
            parts = [each for each in archive.namelist() if each.endswith((".xml", ".rels"))]
            return any([self._inspect_part(archive, each) for each in parts])  # noqa: C419

    def _inspect_part(self, archive: zipfile.ZipFile, name: str) -> bool:
        has_formulas, tail = False, b""
        with archive.open(name) as part:
            while block := part.read(MEGABYTE):
                block = tail + block
                # No spreadsheet program writes one, and its entities can expand without end.
                if b"<!DOCTYPE" in block:
                    raise zipfile.BadZipFile(name)
                if _CALCULATE_ON_OPENING.search(block):
                    self._awaits_calculation = True
                has_formulas = has_formulas or bool(_FORMULA_TAG.search(block))
                tail = block[-30:]
        return has_formulas

    def _rows(self, title: str) -> Iterator[list[Cell]]:
        with self._reading():
            rows = self._sheet_rows(self._values[title])
            if not self._has_formulas:
                for row in rows:
                    yield [_cell(each, self._day_zero) for each in row[:MAX_COLUMNS]]
                return
            for row, written in zip(rows, self._sheet_rows(self._formulas[title]), strict=True):
                yield [
                    _UNCALCULATED
                    if self._is_uncalculated(each, formula)
                    else _cell(each, self._day_zero)
                    for each, formula in zip(row[:MAX_COLUMNS], written, strict=False)
                ]

    def _sheet_rows(self, sheet: Any) -> Iterator[Any]:
        # Some programs state a wrong size, and openpyxl would stop there.
        sheet.reset_dimensions()
        rows = iter(sheet.iter_rows())
        yield from islice(rows, MAX_WORKSHEET_ROWS)
        if next(rows, None) is not None:
            raise too_many_rows(self._source, MAX_WORKSHEET_ROWS)

    def _is_uncalculated(self, cell: Any, formula: Any) -> bool:
        # A result of empty text has the type "str". Scripts that cannot calculate store a 0.
        is_empty = cell.value is None and cell.data_type != "str"
        is_stand_in = self._awaits_calculation and cell.value == 0
        return bool(formula.data_type == "f" and (is_empty or is_stand_in))


def _cell(cell: Any, day_zero: datetime.datetime) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "e":
        return BrokenCell(f"the cell holds the error {value}. Mend its formula.", str(value))
    if isinstance(value, str | bool):
        return str(value)
    layout = _layout(cell.number_format or "")
    if isinstance(value, int | float):
        if _POST_FORMAT.search(cell.number_format or ""):
            kilometres, metres = divmod(round(abs(value), 6), KM)
            return f"{'-' if value < 0 else ''}{kilometres:.0f}+{metres:010.6f}".rstrip("0").rstrip(
                "."
            )
        # What is shown as 2.5% is stored as 0.025, whatever the header says.
        return f"{value * 100:.10f}%" if "%" in layout else float(value)
    return _time_cell(value, day_zero, shows_seconds="s" in layout)


@lru_cache(maxsize=256)
def _layout(number_format: str) -> str:
    return _LITERALS_IN_FORMAT.sub("", number_format).lower()


def _time_cell(value: Any, day_zero: datetime.datetime, *, shows_seconds: bool) -> SpreadsheetTime:
    if isinstance(value, datetime.timedelta):
        return SpreadsheetTime(value.total_seconds(), str(value), False, shows_seconds)
    if isinstance(value, datetime.time):
        seconds = value.hour * 3600 + value.minute * 60 + value.second + value.microsecond / 1e6
        return SpreadsheetTime(seconds, str(value), False, shows_seconds)
    if not isinstance(value, datetime.datetime):
        value = datetime.datetime.combine(value, datetime.time())
    # A time past 24:00 comes back as a day in the first week of the spreadsheet's calendar.
    seconds = (value - day_zero).total_seconds()
    if 0 <= seconds < 7 * DAY_S:
        return SpreadsheetTime(seconds, str(value), False, shows_seconds)
    since_1970 = (value - datetime.datetime(1970, 1, 1)).total_seconds()
    return SpreadsheetTime(since_1970, str(value), True, shows_seconds)
