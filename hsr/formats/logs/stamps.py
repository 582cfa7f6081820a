"""A row's time, from whichever columns its recorder spreads it over."""

import datetime
import logging
import re
from contextlib import suppress

import numpy as np

from hsr.formats.files.faults import quoted
from hsr.formats.tables.table import Table
from hsr.kernels.physics import Floats
from hsr.model.errors import InputError
from hsr.model.units import DAY_S

# As seconds since 1970 this is the year 5138, and as milliseconds 1973.
_MILLISECONDS_FROM = 1e11
_DATE = re.compile(r"(\d{1,4})\D{1,3}(\d\d?)\D{1,3}(\d{1,4})|(\d{4})(\d\d)(\d\d)$")

_log = logging.getLogger("hsr.formats")


def stamps_s(table: Table, rate_hz: float | None, layout: str) -> Floats:
    """The time of each row in seconds, as its recorder's clock showed it."""
    if "time_s" in table:
        time_s = _by_layout(table, layout) if layout else table.numbers("time_s")
        time_s = _in_seconds(time_s, table.source) if len(time_s) else time_s
    elif "second" in table:
        hours = table.numbers("hour") if "hour" in table else 0.0
        time_s = (hours * 60 + table.numbers("minute")) * 60 + table.numbers("second")
    else:
        return _counted(table, rate_hz)
    milliseconds = table.numbers("millisecond")
    if not (time_s % 1).any() and ((milliseconds >= 0) & (milliseconds < 1000)).all():
        time_s = time_s + milliseconds / 1000
    if not len(time_s) or time_s.max() > DAY_S:
        return time_s
    days = _days(table)
    # A time that runs on while the date changes counts from the start, and not from midnight.
    steps_s = np.diff(time_s)[np.diff(days) != 0]
    return time_s if ((steps_s > 0) & (steps_s < 60)).all() else time_s + days * DAY_S


def _in_seconds(stamps: Floats, source: str) -> Floats:
    """From milli-, micro- or nanoseconds since 1970, or from a clock that lacks its colons."""
    for _ in range(3):
        stamps = stamps / 1000 if np.median(stamps) > _MILLISECONDS_FROM else stamps
    hours, minutes, seconds = stamps // 10_000, stamps // 100 % 100, stamps % 100
    if not ((stamps >= 0) & (hours < 24) & (minutes < 60) & (seconds < 60)).all():
        return stamps
    clock_s = (hours * 60 + minutes) * 60 + seconds
    # True seconds would not leave out the last 40 of every hundred.
    steps_s = np.abs(np.diff(clock_s))[np.diff(minutes) != 0]
    if (steps_s <= 5).sum() < 2:
        return stamps
    _log.warning("%s: the times are read as hhmmss, so that 103015 is 10:30:15.", source)
    return clock_s


def _counted(table: Table, rate_hz: float | None) -> Floats:
    rates = np.unique(table.numbers("rate_hz"))
    rates = rates[rates > 0]
    if not rate_hz and len(rates) != 1:
        raise InputError(
            f"{table.source}: it counts its samples, but does not give one rate. Put that in the "
            "header, as in 'sample (5 Hz)', or give --columns a file with rate_hz = 5."
        )
    count = table.numbers("sample") if "sample" in table else np.arange(len(table), dtype=float)
    return count / (rate_hz or float(rates[0]))


def _by_layout(table: Table, layout: str) -> Floats:
    known: dict[str, float] = {}
    for row_number, text in zip(table.row_numbers, table.texts("time_s"), strict=True):
        if text not in known:
            try:
                known[text] = by_layout_s(text, layout)
            except (ValueError, re.error):
                raise InputError(
                    f"{table.where(row_number, 'time_s')}: {quoted(text)} does not fit the layout "
                    f"{quoted(layout)}. Mend the layout in the columns file."
                ) from None
    return np.array([known[each] for each in table.texts("time_s")])


def by_layout_s(text: str, layout: str) -> float:
    """Seconds since 1970, or since midnight where the layout has no date."""
    moment = datetime.datetime.strptime(text, layout)
    seconds = moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()
    return seconds % DAY_S if moment.date() == datetime.date(1900, 1, 1) else seconds


def _days(table: Table) -> Floats:
    """Days since the first date. Day and month are taken in the order that keeps a log short."""
    name = "date" if "date" in table else "day"
    if name == "date":
        texts = table.texts("date")
    elif {"year", "month", "day"} <= table.headings.keys():
        parts = zip(*(table.numbers(x).tolist() for x in ("year", "month", "day")), strict=True)
        texts = [f"{y % 100 + 2000:.0f}-{m:.0f}-{d:.0f}" for y, m, d in parts]
    else:
        texts = []
    distinct = list(dict.fromkeys(texts))
    if len(distinct) < 2:
        return np.zeros(len(table))
    readings = [[_ordinal(each, day_first) for each in distinct] for day_first in (True, False)]
    if all(0 in each for each in readings):
        text = distinct[readings[0].index(0)]
        raise InputError(
            f"{table.where(table.row_numbers[texts.index(text)], name)}: {quoted(text)} is not a "
            "date. Write 2025-03-31 or 31/03/2025."
        )
    ordinals = min((x for x in readings if 0 not in x), key=lambda x: max(x) - min(x))
    by_text = dict(zip(distinct, np.subtract(ordinals, min(ordinals)).tolist(), strict=True))
    return np.array([by_text[each] for each in texts], dtype=float)


def _ordinal(text: str, day_first: bool) -> int:
    """The number of the day, or 0 for what is no date."""
    if found := _DATE.match(text):
        first, second, third = (each for each in found.groups() if each)
        year, month, day = int(first), int(second), int(third)
        if len(first) < 4:
            year, day = int(third) % 100 + 2000, int(first)
            month, day = (month, day) if day_first else (day, month)
        with suppress(ValueError):
            return datetime.date(year, month, day).toordinal()
    return 0
