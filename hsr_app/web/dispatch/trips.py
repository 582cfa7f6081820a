"""The trips of a timetable, which a cab picks by their train number."""

import datetime as dt
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from hsr.formats.files.faults import quoted
from hsr.formats.gtfs.files import is_feed
from hsr.model.errors import InputError
from hsr.model.line import Line
from hsr.model.service import Service
from hsr.model.train import Train
from timetable.day.reading import read_traffic
from timetable.day.traffic import Traffic

_log = logging.getLogger("hsr.serve")
_HOUR_S = 3600
# A service day is on offer from three hours before it begins until six hours after it ends.
_OPENS_S, _CLOSES_S = 3 * _HOUR_S, 6 * _HOUR_S


@dataclass(frozen=True, eq=False)
class OfferedTrip:
    """`key` is its day and id. Times are Unix seconds."""

    key: str
    trip_id: str
    numbers: tuple[str, ...]
    service: Service
    departure_s: float

    @property
    def arrival_s(self) -> float:
        return self.departure_s + self.service.arrivals_s[-1] - self.service.departures_s[0]

    def apart_s(self, now_s: float) -> float:
        return max(self.departure_s - now_s, now_s - self.arrival_s, 0.0)


class TripBoard:
    """`traffic` is run every day, unless there is a `read` that gives the traffic of a date."""

    def __init__(
        self, traffic: Traffic, now_s: float, read: Callable[[dt.date], Traffic] | None = None
    ) -> None:
        self.traffic, self._read = traffic, read
        self._zone = ZoneInfo(traffic.time_zone) if traffic.time_zone else None
        self._days: dict[dt.date, list[OfferedTrip]] = {}
        self.refresh(now_s)

    @property
    def trips(self) -> list[OfferedTrip]:
        offered = (trip for day in self._days.values() for trip in day)
        return sorted(offered, key=lambda each: each.departure_s)

    def refresh(self, now_s: float) -> None:
        """Read the days that have come near. That can take seconds, so call it off the loop."""
        moments_s = now_s - _CLOSES_S, now_s + _OPENS_S
        days = dict.fromkeys(dt.datetime.fromtimestamp(x, self._zone).date() for x in moments_s)
        self._days = {x: self._days[x] if x in self._days else self._offer(x) for x in days}

    def pick(self, number: str, now_s: float) -> OfferedTrip:
        """Of several trips with this number or id, the one that runs nearest to now."""
        trips, wanted = self.trips, _plain(number)
        found = [each for each in trips if wanted in map(_plain, each.numbers)]
        if not (found := found or [each for each in trips if number in (each.trip_id, each.key)]):
            raise InputError(f"The timetable has no train {quoted(number)} on this line today.")
        nearest, *others = sorted(found, key=lambda each: each.apart_s(now_s))
        if others and others[0].apart_s(now_s) == nearest.apart_s(now_s):
            raise InputError(
                f"Two trips have the number {quoted(number)} now. Give the trip's id in its "
                f"place: {quoted(nearest.trip_id)} or {quoted(others[0].trip_id)}."
            )
        return nearest

    def _offer(self, day: dt.date) -> list[OfferedTrip]:
        try:
            traffic = self._read(day) if self._read and day != self.traffic.date else self.traffic
        except InputError as error:
            _log.warning(f"No trips are offered for {day}: {error}")
            return []
        # GTFS counts from noon less 12 hours, which is not midnight when the clocks change.
        zero_s = dt.datetime.combine(day, dt.time(12), self._zone).timestamp() - 12 * _HOUR_S
        return [
            OfferedTrip(
                f"{day} {trip.trip_id}",
                trip.trip_id,
                tuple(filter(None, trip.numbers)),
                replace(trip.service, name=trip.number, line=traffic.line, train=trip.train),
                zero_s + trip.departure_s,
            )
            for trip in traffic.trips
            if not trip.misses_stops
        ]


def read_board(
    feed: Path, line: Line | None, train: Train | None, date: dt.date | None, **choices: Any
) -> TripBoard:
    """With a `date`, that day's trips are run every day. `choices` are those of `read_traffic`."""

    def read(day: dt.date | None) -> Traffic:
        return read_traffic(feed, line, train, date=day, **choices)

    follows_calendar = date is None and is_feed(feed)
    traffic = read(dt.date.today() if follows_calendar else date)
    unfit = sum(each.misses_stops for each in traffic.trips)
    _log.info(f"The timetable has {len(traffic.trips) - unfit} trains on the line.")
    # The last in urgency are those that never come near the line.
    skipped = [each for each in traffic.skipped if each.kind == "trip" and each.urgency != "last"]
    if left_out := unfit + len(skipped):
        _log.warning(f"{left_out} trips that use the line are not offered. `hsr day` says why.")
    return TripBoard(traffic, time.time(), read if follows_calendar else None)


def _plain(number: str) -> str:
    """A driver's 3113 is the feed's 03113."""
    return "".join(number.split()).casefold().lstrip("0")
