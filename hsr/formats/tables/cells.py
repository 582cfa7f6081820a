"""What one cell means. Each function raises `InputError` with the cause, but not the place."""

import datetime
import math
import re
import unicodedata
from typing import NamedTuple

from hsr.formats.files.faults import quoted
from hsr.formats.tables.columns import Column, squeeze
from hsr.formats.tables.rows import Cell, SpreadsheetTime
from hsr.formats.times import parse_clock, parse_duration
from hsr.model.errors import InputError
from hsr.model.posts import SpeltPost, parse_post
from hsr.model.units import DAY_S, KM

MAX_TEXT_LENGTH = 10_000
# A spreadsheet takes text that starts with one of these for a formula.
FORMULA_STARTS = ("=", "+", "-", "@")

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
_READ_AS_SPACE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\xa0\u2007\u202f]")
_NUMBER = re.compile(r"([+-]?) ?([\d.,](?:[\d.,]|[ '’](?=\d))*)([eE][+-]?\d+)? ?(.*)", re.ASCII)
_KM_PLUS_METRES = re.compile(r"(-?)(\d+) ?\+ ?(\d+)([.,]\d+)?", re.ASCII)
_OVERLENGTH = re.compile(r"(?:\d+ ?\+ ?\d{4,5}|\d+[.,]\d+ ?\+ ?\d{3,5})(?:[.,]\d+)?", re.ASCII)
_IN_NUMBERING = re.compile(r"([^#]+?) ?# ?([1-9]\d{0,3})", re.ASCII)
_POST_PREFIX = re.compile(r"^(?:p\.? ?k\.?|km\.?) ?", re.IGNORECASE)
_UNGROUPED = re.compile(r"(\d*)([.,]?)(\d*)")
_GROUPED = re.compile(r"([1-9]\d{0,2}([., '’])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d*))?")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d[T ]")
_YEAR_FIRST_DATE = re.compile(r"^(\d{4})[/.](\d\d)[/.](\d\d)")
_DAY_FIRST_DATE = re.compile(r"(\d\d?)([/.-])(\d\d?)\2(\d{4}|\d\d) +(\d\d?)(?=:\d\d:)", re.ASCII)
_DAY_FRACTION = re.compile(r"[01][.,]\d{4,}")


class Number(NamedTuple):
    """A cell's value in its column's unit, with the decimal mark that it used, if any.

    It `is_ambiguous` where that mark could as well be grouping thousands.
    """

    value: float
    mark: str = ""
    is_ambiguous: bool = False


def clean(text: str) -> str:
    """Text without the spaces and invisible characters that typing and pasting leave."""
    if text.isascii() and text.isprintable():
        return text.strip()
    return unicodedata.normalize("NFC", _READ_AS_SPACE.sub(" ", text.translate(_INVISIBLE))).strip()


def read_text(cell: Cell, *, from_csv: bool) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    text = clean(str(cell))
    if len(text) > MAX_TEXT_LENGTH:
        raise InputError(f"the text is longer than the limit of {MAX_TEXT_LENGTH:,} characters.")
    # The apostrophe with which CSV files, ours too, keep such text from running as a formula.
    if from_csv and text.startswith("'") and text.lstrip("'").startswith(FORMULA_STARTS):
        return text[1:]
    return text


def read_value(cell: Cell, column: Column, factor: float) -> Number:
    """A filled cell of any kind but text. `factor` is that of the unit in the header."""
    if column.kind == "clock":
        return Number(_clock_s(cell))
    if column.kind == "duration" and not _is_plain(cell):
        return Number(_duration_s(cell))
    if column.kind == "timestamp" and not _is_plain(cell):
        return Number(_timestamp_s(cell))
    if isinstance(cell, SpreadsheetTime):
        raise InputError(
            f"the spreadsheet has made this a date or a time ({cell}). "
            "Format the cell as a number and type it again."
        )
    number = Number(_scaled(cell, factor)) if isinstance(cell, float) else None
    number = number or _read_number(str(cell), column, factor)
    if not math.isfinite(number.value):
        raise InputError(f"{quoted(cell)} is too large a number.")
    return number


def _is_plain(cell: Cell) -> bool:
    return isinstance(cell, float) or (isinstance(cell, str) and ":" not in cell)


def _scaled(value: float, factor: float) -> float:
    # Rounded, so that 0.31% is the very number that 3.1‰ is.
    return value if factor == 1 else round(value * factor, 10)


def _read_number(cell: str, column: Column, factor: float) -> Number:
    text = " ".join(cell.replace("−", "-").replace("–", "-").split()).removeprefix("'")
    if column.kind == "post":
        text = _POST_PREFIX.sub("", text)
        if match := _IN_NUMBERING.fullmatch(text[:100]):
            post = _read_number(match[1], column, factor)
            if post.is_ambiguous and factor != 1:
                raise InputError(f"{quoted(cell)} is ambiguous. Write it without a thousands mark.")
            return Number(SpeltPost(post.value, int(match[2])))
        if _OVERLENGTH.fullmatch(text):
            return Number(parse_post(text))
        if match := _KM_PLUS_METRES.fullmatch(text):
            return Number(_read_km_plus_metres(match))
    match = _NUMBER.fullmatch(text) if len(text) <= 100 else None
    parts = _split_digits(match[2]) if match else None
    if not match or not parts or (match[4] and squeeze(match[4]) not in column.factors):
        example = "a post, such as 64.4 or 64+400" if column.kind == "post" else "a number"
        raise InputError(f"{quoted(cell)} is not {example}.")
    digits, mark, is_ambiguous = parts
    if match[4]:
        factor = column.factors[squeeze(match[4])]
    value = float(match[1] + digits + (match[3] or ""))
    return Number(_scaled(value, factor), mark, is_ambiguous and not match[3])


def _split_digits(digits: str) -> tuple[str, str, bool] | None:
    """The digits as `float` takes them, their decimal mark, and whether that is ambiguous."""
    grouped = _GROUPED.fullmatch(digits)
    if plain := _UNGROUPED.fullmatch(digits):
        whole, mark, fraction = plain.groups()
        return (f"{whole}.{fraction}", mark, bool(grouped)) if whole or fraction else None
    if grouped:
        whole, separator, mark, fraction = grouped.groups()
        mark = mark or {".": ",", ",": "."}.get(separator, "")
        return f"{whole.replace(separator, '')}.{fraction or ''}", mark, False
    return None


def _read_km_plus_metres(match: re.Match[str]) -> float:
    sign, kilometres, metres, fraction = match.groups()
    if len(metres) != 3:
        raise InputError(
            f"{quoted(match[0])} is ambiguous. Write three digits of metres after the plus "
            "sign, as in 64+040 or 64+400."
        )
    return round(float(f"{sign}{kilometres}{metres}.{(fraction or '.')[1:]}") / KM, 10)


def _clock_s(cell: Cell) -> float:
    if isinstance(cell, SpreadsheetTime):
        return cell.seconds % DAY_S if cell.has_date else cell.seconds
    # A spreadsheet time that has lost its format is a share of a day; 1.30 is more likely 1:30.
    text = str(cell)
    if _DAY_FRACTION.fullmatch(text) or (isinstance(cell, float) and 0 <= cell < 1):
        return float(round(float(text.replace(",", ".")) * DAY_S))
    return parse_clock(text[11:] if _ISO_DATE.match(text) else text)


def _duration_s(cell: Cell) -> float:
    if not isinstance(cell, SpreadsheetTime):
        return parse_duration(str(cell))
    if cell.has_date or not cell.shows_seconds:
        raise InputError(
            f"the spreadsheet has taken this for hours and minutes ({cell}), but minutes and "
            "seconds may be meant. Write it as seconds, or as h:mm:ss."
        )
    return cell.seconds


def _timestamp_s(cell: Cell) -> float:
    if isinstance(cell, SpreadsheetTime):
        return cell.seconds
    text = _YEAR_FIRST_DATE.sub(r"\1-\2-\3", str(cell))
    if date := _DAY_FIRST_DATE.match(text):
        day, _, month, year, hour = (each.zfill(2) for each in date.groups())
        text = f"{year if len(year) == 4 else '20' + year}-{month}-{day} {hour}{text[date.end() :]}"
    try:
        if not _ISO_DATE.match(text):
            return parse_duration(text)
        moment = datetime.datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()
    except ValueError:
        raise InputError(
            f"{quoted(cell)} is not a time. Write seconds, h:mm:ss, or a date and time such "
            "as 2025-03-31 11:30:15 or, with the day first, 31/03/2025 11:30:15."
        ) from None
