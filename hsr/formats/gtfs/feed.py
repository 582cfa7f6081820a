"""One service day of a GTFS feed. Nothing here knows the line."""

import datetime
import logging
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

from hsr.formats.files.faults import listed, quoted
from hsr.formats.gtfs.busiest_day import busiest_day
from hsr.formats.gtfs.clocks import read_time_zone
from hsr.formats.gtfs.files import FeedFiles, text_columns, whole_number
from hsr.formats.gtfs.service_days import Calendar, read_calendar
from hsr.formats.tables.table import Column, Table
from hsr.formats.times import parse_clock
from hsr.model.errors import InputError
from hsr.model.units import format_clock

MAX_DEPARTURES_A_TRIP = 2000

_STOP_TIME_COLUMNS = [
    *text_columns("trip_id", "stop_sequence"),
    # On-demand trips have none, and must not stop the rest.
    Column("stop_id", "text", may_be_blank=True),
    *text_columns(optional=("arrival_time", "departure_time", "pickup_type", "drop_off_type")),
    *text_columns(optional=["timepoint"]),
]
# Buses, ferries, lifts and trolleybuses, then the same among the extended route types.
_NOT_ON_RAILS = {3, 4, 6, 11, *range(200, 300), *range(700, 900), *range(1000, 1400)}
_NOT_ON_RAILS |= set(range(1500, 1800))

_clock = lru_cache(maxsize=100_000)(parse_clock)
_log = logging.getLogger("hsr.day")


@dataclass(frozen=True)
class FeedStop:
    stop_id: str
    name: str
    code: str = ""
    parent_id: str = ""


@dataclass(frozen=True)
class Call:
    """A row of stop_times.txt. Both times are there or neither. `passes` is without stopping.

    The times are `approximate` where its timepoint is 0.
    """

    row: int
    stop_id: str
    arrival_s: float | None
    departure_s: float | None
    passes: bool = False
    approximate: bool = False


@dataclass(frozen=True)
class FeedTrip:
    """One departure. It runs `shift_s` after the times of its `calls`, which are the file's.

    The departures of a trip in frequencies.txt have its id as their `listed_id`. `number` is
    the trip_short_name of a single departure, if it has one.
    """

    trip_id: str
    listed_id: str
    route_id: str
    name: str
    calls: tuple[Call, ...] = ()
    shift_s: float = 0.0
    number: str = ""


@dataclass(frozen=True)
class Feed:
    """The trips of a date. `unusable` holds the reason for each other trip of that date."""

    path: Path
    date: datetime.date
    stops: Mapping[str, FeedStop]
    trips: tuple[FeedTrip, ...]
    unusable: Mapping[str, str]
    known_trip_ids: frozenset[str]
    known_route_ids: frozenset[str]
    notice: str = ""
    time_zone: str = ""


def read_feed(
    path: str | Path,
    date: datetime.date | None = None,
    stations_of: Callable[[Mapping[str, FeedStop], list[str]], Mapping[str, str]] | None = None,
) -> Feed:
    """Read the trips of a service day: without `date`, of the first with the most trains.

    `stations_of` is given the stops and the ids of those in use, and gives the station of each
    that is on the line. Only trains between those then count in choosing the date.
    """
    files = FeedFiles(path)
    columns = text_columns("trip_id", "route_id", "service_id", optional=["trip_short_name"])
    trip_rows = _by_id(files.table("trips.txt", columns), "trip_id")
    stops = _read_stops(files)
    routes = files.table("routes.txt", text_columns("route_id", optional=["route_type"]))
    kinds = dict(zip(routes.texts("route_id"), routes.texts("route_type"), strict=True))
    calendar = read_calendar(files)
    _warn_of_loose_ids(files, trip_rows, kinds, stops, calendar)
    stop_times = files.table("stop_times.txt", _STOP_TIME_COLUMNS)
    columns = text_columns("trip_id", "start_time", "end_time", "headway_secs")
    frequencies = files.table("frequencies.txt", columns, required=False)
    if date is None:
        trains = {
            trip_id: cells["service_id"]
            for trip_id, cells in trip_rows.items()
            if whole_number(kinds.get(cells["route_id"], "")) not in _NOT_ON_RAILS
        }
        calls = zip(stop_times.texts("trip_id"), stop_times.texts("stop_id"), strict=True)
        used = list(dict.fromkeys(x for trip_id, x in calls if trip_id in trains and x in stops))
        stations = stations_of(stops, used) if stations_of else {each: each for each in used}
        date = busiest_day(calendar, trains, _count_departures(frequencies), stop_times, stations)
    running, unusable = _choose_trips(trip_rows, kinds, calendar, date)
    if not running:
        first, last = calendar.span()
        reasons = "".join(f"\n- trip {key}: {unusable[key]}" for key in list(unusable)[:5])
        raise InputError(
            f"{files.path}: no train runs on {date:%A} {date}. The feed's calendars go from "
            f"{first} to {last}; choose a date of service with --date.{reasons}"
        )
    calls_at, periods_at = (_indices_by_trip(each, running) for each in (stop_times, frequencies))
    trips: list[FeedTrip] = []
    for trip in running:
        try:
            trip = replace(trip, calls=_read_calls(stop_times, calls_at[trip.trip_id], stops))
            trips += list(_departures(trip, frequencies, periods_at[trip.trip_id], trip_rows))
        except InputError as error:
            unusable[trip.trip_id] = str(error)
    known_routes = frozenset(kinds) | {each["route_id"] for each in trip_rows.values()}
    known = frozenset(trip_rows), known_routes
    about = _read_notice(files), read_time_zone(files)
    return Feed(files.path, date, stops, tuple(trips), unusable, *known, *about)


def _warn_of_loose_ids(
    files: FeedFiles,
    trips: Mapping[str, Mapping[str, str]],
    routes: Collection[str],
    stops: Mapping[str, FeedStop],
    calendar: Calendar,
) -> None:
    """An id that is spelt otherwise in another file changes the day, and refuses no trip."""
    services = {each["service_id"] for each in trips.values()} | calendar.weeks.keys()
    loose = {
        ("calendar_dates.txt", "no trip has the service_id {}, so its dates change nothing"): (
            calendar.exceptions.keys() - services
        ),
        ("trips.txt", "routes.txt lacks the route_id {}, so its trips are taken for trains"): (
            {each["route_id"] for each in trips.values()} - {*routes}
        ),
        ("stops.txt", "no stop has the id of the parent_station {}"): (
            {each.parent_id for each in stops.values()} - {"", *stops}
        ),
    }
    for (name, finding), ids in loose.items():
        if ids:
            named = listed([*map(quoted, sorted(ids))], 5)
            _log.warning("%s: %s. Check the spelling.", files.source(name), finding.format(named))


def _by_id(table: Table, key: str) -> dict[str, dict[str, str]]:
    rows: dict[str, dict[str, str]] = {}
    for row, cells in table.rows():
        if rows.setdefault(cells[key], cells) != cells:
            raise InputError(
                f"{table.where(row)}: {key} {quoted(cells[key])} comes twice. Give each row an "
                "id of its own."
            )
    return rows


def _read_stops(files: FeedFiles) -> dict[str, FeedStop]:
    fields = ("stop_name", "stop_code", "parent_station")
    rows = _by_id(files.table("stops.txt", text_columns("stop_id", optional=fields)), "stop_id")
    return {
        stop_id: FeedStop(stop_id, *(cells.get(each, "") for each in fields))
        for stop_id, cells in rows.items()
    }


def _read_notice(files: FeedFiles) -> str:
    """Our own extra column, by which a feed says that it is invented."""
    columns = text_columns(optional=("feed_publisher_name", "notice"))
    return " ".join(files.table("feed_info.txt", columns, required=False).texts("notice")).strip()


def _choose_trips(
    trip_rows: Mapping[str, Mapping[str, str]],
    route_types: Mapping[str, str],
    calendar: Calendar,
    date: datetime.date,
) -> tuple[list[FeedTrip], dict[str, str]]:
    running, unusable = [], {}
    for trip_id, cells in trip_rows.items():
        service_id, kind = cells["service_id"], route_types.get(cells["route_id"], "")
        if service_id not in calendar:
            unusable[trip_id] = (
                f"Its service_id {quoted(service_id)} is in neither calendar.txt nor "
                "calendar_dates.txt."
            )
        elif not calendar.runs(service_id, date):
            continue
        elif whole_number(kind) in _NOT_ON_RAILS:
            unusable[trip_id] = f"It is not a train: its route has route_type {kind}."
        else:
            route_id, number = cells["route_id"], cells.get("trip_short_name", "")
            running.append(FeedTrip(trip_id, trip_id, route_id, number or trip_id, number=number))
    return running, unusable


def _indices_by_trip(table: Table, trips: list[FeedTrip]) -> dict[str, list[int]]:
    indices: dict[str, list[int]] = {each.trip_id: [] for each in trips}
    for index, trip_id in enumerate(table.texts("trip_id")):
        if trip_id in indices:
            indices[trip_id].append(index)
    return indices


def _cell(table: Table, index: int, column: str) -> str:
    return table.texts(column)[index] if column in table else ""


def _time(table: Table, index: int, column: str) -> float | None:
    text = _cell(table, index, column)
    try:
        return _clock(text) if text else None
    except InputError as error:
        raise InputError(f"{table.where(table.row_numbers[index], column)}: {error}") from None


def _read_calls(
    table: Table, indices: list[int], stops: Mapping[str, FeedStop]
) -> tuple[Call, ...]:
    by_sequence: dict[int, Call] = {}
    for index in indices:
        call = _read_call(table, index, stops)
        sequence = whole_number(_cell(table, index, "stop_sequence"))
        if sequence is None or sequence in by_sequence:
            raise InputError(
                f"{table.where(call.row)}: stop_sequence must be a whole number that the trip "
                "has only once."
            )
        by_sequence[sequence] = call
    calls = [by_sequence[each] for each in sorted(by_sequence)]
    if len(calls) < 2:
        raise InputError(f"{table.source} has fewer than two stops for it.")
    for end in (0, -1):
        calls[end] = replace(calls[end], passes=False)
        if calls[end].arrival_s is None:
            raise InputError(f"{table.where(calls[end].row)}: a first or last stop needs a time.")
    times = [(t, c.row) for c in calls for t in (c.arrival_s, c.departure_s) if t is not None]
    for (before, _), (after, row) in pairwise(times):
        if after < before:
            raise InputError(
                f"{table.where(row)}: time goes back from {format_clock(before, wrap=False)} to "
                f"{format_clock(after, wrap=False)}. After midnight, count on: 24:10:00."
            )
    return tuple(calls)


def _read_call(table: Table, index: int, stops: Mapping[str, FeedStop]) -> Call:
    row, stop_id = table.row_numbers[index], _cell(table, index, "stop_id")
    if stop_id not in stops:
        raise InputError(f"{table.where(row)}: stop_id {quoted(stop_id)} is not in stops.txt.")
    arrival, departure = (_time(table, index, each) for each in ("arrival_time", "departure_time"))
    arrival = departure if arrival is None else arrival
    departure = arrival if departure is None else departure
    closed = all(
        whole_number(_cell(table, index, each)) == 1 for each in ("pickup_type", "drop_off_type")
    )
    approximate = whole_number(_cell(table, index, "timepoint")) == 0
    return Call(row, stop_id, arrival, departure, closed and arrival == departure, approximate)


def _starts(table: Table, index: int) -> range:
    """The departures in a row of frequencies.txt."""
    start, end = (round(_time(table, index, each) or 0) for each in ("start_time", "end_time"))
    headway = whole_number(_cell(table, index, "headway_secs"))
    if not headway:
        where = table.where(table.row_numbers[index])
        raise InputError(f"{where}: headway_secs must be a whole number above 0.")
    return range(start, end, headway)


def _count_departures(frequencies: Table) -> Counter[str]:
    counts = Counter[str]()
    for index, trip_id in enumerate(frequencies.texts("trip_id")):
        # A faulty row is reported on a date on which its trip runs.
        with suppress(InputError):
            counts[trip_id] += len(_starts(frequencies, index))
    return counts


def _departures(
    trip: FeedTrip, table: Table, indices: list[int], trip_rows: Mapping[str, object]
) -> Iterator[FeedTrip]:
    """The trip itself, or one for each headway from start_time up to, but not at, end_time."""
    if not indices:
        yield trip
    free_from, count = 0.0, 0
    for index in sorted(indices, key=lambda each: _time(table, each, "start_time") or 0):
        where, starts = table.where(table.row_numbers[index]), _starts(table, index)
        if not free_from <= starts.start < starts.stop:
            raise InputError(f"{where}: a period must end after it starts, and overlap no other.")
        free_from = starts.stop
        count += len(starts)
        if count > MAX_DEPARTURES_A_TRIP:
            raise InputError(
                f"{where}: the trip departs more than the limit of {MAX_DEPARTURES_A_TRIP:,} "
                "times. Check that headway_secs is in seconds."
            )
        for departure in starts:
            clock = f"@{format_clock(departure, wrap=False)}"
            if trip.trip_id + clock in trip_rows:
                raise InputError(f"{where}: another trip has the id of its departure {clock}.")
            shift_s = departure - (trip.calls[0].departure_s or 0)
            trip_id, name = trip.trip_id + clock, trip.name + clock
            yield replace(trip, trip_id=trip_id, name=name, shift_s=shift_s, number="")
