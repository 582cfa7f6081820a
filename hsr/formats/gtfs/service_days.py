"""Which services of a GTFS feed run on a date."""

import datetime
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from hsr.formats.files.faults import Faults, quoted
from hsr.formats.gtfs.files import FeedFiles, text_columns, whole_number
from hsr.model.errors import InputError

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DATE = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)(?:\.0)?", re.ASCII)


def parse_date(text: str) -> datetime.date:
    """A date as GTFS writes it (20270315), or with hyphens."""
    if match := _DATE.fullmatch(text.strip()):
        with suppress(ValueError):
            return datetime.date(*map(int, match.groups()))
    raise InputError(f"{quoted(text)} is not a date. Write year, month and day: 2027-03-15.")


@dataclass(frozen=True)
class _Week:
    first: datetime.date
    last: datetime.date
    runs: tuple[bool, ...]

    def holds(self, date: datetime.date) -> bool:
        return self.first <= date <= self.last and self.runs[date.weekday()]


@dataclass
class Calendar:
    """Weekly patterns, and for each service the dates that are added (True) or taken away."""

    weeks: dict[str, _Week] = field(default_factory=dict)
    exceptions: dict[str, dict[datetime.date, bool]] = field(default_factory=dict)

    def __contains__(self, service_id: str) -> bool:
        return service_id in self.weeks or service_id in self.exceptions

    def runs(self, service_id: str, date: datetime.date) -> bool:
        weekly = service_id in self.weeks and self.weeks[service_id].holds(date)
        return self.exceptions.get(service_id, {}).get(date, weekly)

    def span(self) -> tuple[datetime.date, datetime.date]:
        dates = self._dates()
        return min(dates), max(dates)

    def busiest_date(
        self,
        trips_by_service: Mapping[str, int],
        count_trains: Callable[[list[str]], int] | None = None,
    ) -> datetime.date:
        """The first of the dates with the most trains, and among those with the most trips.

        `count_trains` is given a date's services. Without it, each trip is a train.
        """
        first, last = self.span()
        trips = np.zeros((last - first).days + 1, np.int32)
        for service_id, count in trips_by_service.items():
            week = self.weeks.get(service_id)
            if week:
                days = trips[(week.first - first).days : (week.last - first).days + 1]
                for weekday in np.flatnonzero(week.runs):
                    days[(weekday - week.first.weekday()) % 7 :: 7] += count
            for date, added in self.exceptions.get(service_id, {}).items():
                trips[(date - first).days] += count * (added - bool(week and week.holds(date)))
        best, most = int(trips.argmax()), 0
        for day in sorted(self._unlike_days(), key=lambda each: (-trips[each], each)):
            if count_trains is None or trips[day] <= most:
                break
            date = first + datetime.timedelta(day)
            trains = count_trains([each for each in trips_by_service if self.runs(each, date)])
            if trains > most:
                best, most = day, trains
        return first + datetime.timedelta(best)

    def _unlike_days(self) -> set[int]:
        """The week after each change, in days from the first date: all others repeat these."""
        first, last = self.span()
        changes = {(each - first).days for each in self._dates()}
        days = {change + later for change in changes for later in range(len(_WEEKDAYS) + 1)}
        return {each for each in days if each <= (last - first).days}

    def _dates(self) -> list[datetime.date]:
        dates = [end for week in self.weeks.values() for end in (week.first, week.last)]
        return dates + [date for changes in self.exceptions.values() for date in changes]


def read_calendar(files: FeedFiles) -> Calendar:
    calendar, faults = Calendar(), Faults()
    columns = text_columns("service_id", *_WEEKDAYS, "start_date", "end_date")
    table = files.table("calendar.txt", columns, required=False)
    for row, cells in table.rows():
        with faults.catching(table.where(row)):
            week = _read_week(cells)
            if calendar.weeks.setdefault(cells["service_id"], week) != week:
                raise InputError(f"service {quoted(cells['service_id'])} comes twice. Keep one.")
    columns = text_columns("service_id", "date", "exception_type")
    table = files.table("calendar_dates.txt", columns, required=False)
    for row, cells in table.rows():
        with faults.catching(table.where(row)):
            if whole_number(cells["exception_type"]) not in (1, 2):
                raise InputError("exception_type must be 1 (added) or 2 (taken away).")
            added = whole_number(cells["exception_type"]) == 1
            changes = calendar.exceptions.setdefault(cells["service_id"], {})
            if changes.setdefault(parse_date(cells["date"]), added) != added:
                raise InputError("this date is both added and taken away. Keep one of the rows.")
    faults.raise_any()
    if not calendar.weeks and not calendar.exceptions:
        raise InputError(
            f"{files.path}: nothing says on which dates the trips run. GTFS requires "
            "calendar.txt or calendar_dates.txt; add one."
        )
    return calendar


def _read_week(cells: Mapping[str, str]) -> _Week:
    for day in _WEEKDAYS:
        if whole_number(cells[day]) not in (0, 1):
            raise InputError(f"{day} must be 1 or 0, not {quoted(cells[day])}.")
    first, last = parse_date(cells["start_date"]), parse_date(cells["end_date"])
    if last < first:
        raise InputError("end_date is before start_date. Mend one of them.")
    return _Week(first, last, tuple(whole_number(cells[day]) == 1 for day in _WEEKDAYS))
