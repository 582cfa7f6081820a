"""The date to take when none is given: the one with the most trains on the line."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

from hsr.formats.gtfs.files import whole_number
from hsr.formats.gtfs.service_days import Calendar
from hsr.formats.tables.table import Table

# A run, by its two stations and the time at which it leaves the first.
_Run = tuple[str, str, str]


class _Listed(NamedTuple):
    runs: list[_Run]
    departures: int


def busiest_day(
    calendar: Calendar,
    service_ids: Mapping[str, str],
    departures: Mapping[str, int],
    stop_times: Table,
    stations: Mapping[str, str],
) -> datetime.date:
    """`service_ids` has each train's trip, `departures` the number for one in frequencies.txt,
    and `stations` the station of each stop on the line. Trips that share a run count as one."""
    runs = _runs_by_trip(stop_times, stations)
    by_service: dict[str, list[_Listed]] = defaultdict(list)
    for trip_id, service_id in service_ids.items():
        if trip_id in runs:
            own = [(trip_id, "", "")] if trip_id in departures else runs[trip_id]
            by_service[service_id].append(_Listed(own, departures.get(trip_id, 1)))
    if not by_service:
        return calendar.busiest_date(Counter(service_ids.values()))
    trips = {key: sum(each.departures for each in own) for key, own in by_service.items()}
    return calendar.busiest_date(
        trips, lambda running: _count_trains(each for key in running for each in by_service[key])
    )


def _runs_by_trip(stop_times: Table, stations: Mapping[str, str]) -> dict[str, list[_Run]]:
    calls = defaultdict(list)
    columns = ("trip_id", "stop_id", "stop_sequence", "departure_time")
    for trip_id, stop_id, sequence, time in zip(*map(stop_times.texts, columns), strict=True):
        if stop_id in stations:
            calls[trip_id].append((whole_number(sequence) or 0, stations[stop_id], time))
    runs = {
        trip_id: [
            (origin, destination, time.lstrip("0") or trip_id)
            for (_, origin, time), (_, destination, _) in pairwise(sorted(own))
            if origin != destination
        ]
        for trip_id, own in calls.items()
    }
    return {trip_id: own for trip_id, own in runs.items() if own}


def _count_trains(trips: Iterable[_Listed]) -> int:
    """A train starts with each first run that carries on no other trip."""
    first, later = {}, set()
    for trip in trips:
        first[trip.runs[0]] = trip.departures
        later.update(trip.runs[1:])
    return sum(count for run, count in first.items() if run not in later)
