"""A day's trips on one line, before any sheet is designed."""

import datetime
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args

from hsr.formats.gtfs.clocks import wall_clock_s
from hsr.formats.gtfs.feed import FeedTrip
from hsr.model.display import Overview, Shown, counted
from hsr.model.errors import HsrError, InputError
from hsr.model.frames import frame_of
from hsr.model.line import Line
from hsr.model.service import Service
from hsr.model.train import Train
from hsr.model.units import DAY_S, format_clock

if TYPE_CHECKING:
    import pandas as pd

# The running time of a stretch to which a feed gives none. It is exact as a float.
INSTANT_S = 1 / 64
# "first" would mend a counted trip, and "last" has little or nothing to do with the line.
Urgency = Literal["first", "usual", "last"]


def day_time(seconds: float) -> str:
    """As a timetable counts: 24:10:00 is after the day's midnight."""
    return format_clock(seconds, wrap=False)


@dataclass(frozen=True)
class Skipped:
    """A trip or a stop that was left out. `urgency` says how soon the user should hear of it."""

    kind: Literal["trip", "stop"]
    id: str
    reason: str
    name: str = ""
    urgency: Urgency = "usual"

    def rank(self) -> int:
        return get_args(Urgency).index(self.urgency)

    def to_dict(self) -> dict[str, str]:
        kind = self.kind
        return {"kind": kind, f"{kind}_id": self.id, "name": self.name, "reason": self.reason}


@dataclass(frozen=True)
class StopMatch:
    stop_id: str
    stop_name: str
    station: str
    matched_by: str


@dataclass(frozen=True)
class ListedRun:
    """Where a feed lists the run between two stops of a service: the calls that each stop is."""

    listed: FeedTrip
    origin_calls: range
    destination_calls: range
    first_stop: int
    last_stop: int


@dataclass(frozen=True, eq=False)
class Trip(Shown):
    """One physical train. `service` has the line's own names.

    A trip that `misses_stops` calls, between two stations, at a stop that the line lacks. A feed
    may list it several times, in `listed_runs`; `listed` is the fullest of those. At its
    `fixed_stops` it, or a portion of it, comes from or goes on to somewhere else.
    """

    trip_id: str
    service: Service
    train: Train
    notes: tuple[str, ...] = ()
    listed: FeedTrip | None = None
    listed_runs: tuple[ListedRun, ...] = ()
    misses_stops: bool = False
    fixed_stops: frozenset[int] = frozenset()

    @property
    def listed_id(self) -> str:
        return self.listed.listed_id if self.listed else self.trip_id

    @property
    def number(self) -> str:
        """What its driver knows it by."""
        return self.service.name or self.trip_id

    @property
    def numbers(self) -> tuple[str, ...]:
        """Its own number, and then those of the trips that were merged into it."""
        return tuple(dict.fromkeys([self.number, *(x.listed.name for x in self.listed_runs)]))

    @property
    def merged_ids(self) -> tuple[str, ...]:
        """The other trips of the feed that list all or some of its runs."""
        ids = dict.fromkeys(each.listed.trip_id for each in self.listed_runs)
        return tuple(each for each in ids if not self.listed or each != self.listed.trip_id)

    @property
    def route_id(self) -> str:
        return self.listed.route_id if self.listed else ""

    @property
    def departure_s(self) -> float:
        return self.service.departures_s[0]

    @property
    def arrival_s(self) -> float:
        return self.service.arrivals_s[-1]

    def to_row(self) -> dict[str, Any]:
        """Its line in a table of trips."""
        return {
            "trip_id": self.trip_id,
            "route_id": self.route_id,
            "train": self.train.name,
            "from": self.service.stops[0].name,
            "to": self.service.stops[-1].name,
            "departure": day_time(self.departure_s),
            "arrival": day_time(self.arrival_s),
        }

    def overview(self) -> Overview:
        of_service = self.service.overview()
        origin, destination = self.service.stops[0].name, self.service.stops[-1].name
        ends = f"{origin} {day_time(self.departure_s)} → {destination} {day_time(self.arrival_s)}"
        return replace(
            of_service,
            headline=f"{self.trip_id}: {ends}",
            notices=(*of_service.notices, *self.train.notices, *self.notes),
            rows_from="service.stops",
        )


@dataclass(frozen=True, eq=False)
class Traffic(Shown):
    """Trips in the order of departure. Service files have no `date`."""

    source: Path
    line: Line
    trips: tuple[Trip, ...]
    skipped: tuple[Skipped, ...] = ()
    date: datetime.date | None = None
    matches: tuple[StopMatch, ...] = ()
    notice: str = ""
    time_zone: str = ""

    def wall_clock_s(self, seconds: float) -> float:
        """What the clocks show at a time of the timetable: the same, but when they are changed."""
        if self.date is None or not self.time_zone:
            return seconds
        return wall_clock_s(seconds, self.date, self.time_zone)

    @property
    def merged(self) -> list[dict[str, Any]]:
        """Each train that the feed lists more than once."""
        return [
            {"trip_id": x.trip_id, "numbers": list(x.numbers), "merged_trip_ids": list(ids)}
            for x in self.trips
            if (ids := x.merged_ids)
        ]

    @cached_property
    def clock_notice(self) -> str:
        times_s = (at_s for each in self.trips for at_s in (each.departure_s, each.arrival_s))
        at_s = next((each for each in times_s if self.wall_clock_s(each) != each), None)
        if at_s is None:
            return ""
        return (
            f"The clocks in {self.time_zone} are changed on this night. Booklets give the time on "
            f"the clock, and all else the timetable's: its {day_time(at_s)} is "
            f"{format_clock(self.wall_clock_s(at_s) % DAY_S)} on the clock."
        )

    @cached_property
    def notices(self) -> tuple[str, ...]:
        """What every output must say about where the data comes from."""
        found = [self.notice, *(trip.service.notice for trip in self.trips), self.line.notice]
        for trip in self.trips:
            trains = trip.train, *(stop.train for stop in trip.service.stops)
            found += [notice for each in trains if each for notice in each.notices]
        found.append(self.clock_notice)
        return tuple(dict.fromkeys(each for each in found if each))

    def to_dict(self) -> dict[str, Any]:
        return {
            "date": str(self.date) if self.date else None,
            "trips": [each.to_row() | {"notes": list(each.notes)} for each in self.trips],
            "merged": self.merged,
            "stops": [asdict(each) for each in self.matches],
            "skipped": [each.to_dict() for each in self.skipped],
            "notices": list(self.notices),
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row for each trip."""
        return frame_of(each.to_row() for each in self.trips)

    def overview(self) -> Overview:
        return Overview(
            f"{self.date or self.source.name}: {counted(len(self.trips), 'trip')}, "
            f"{len(self.skipped):,} trips or stops skipped",
            self.notices,
            rows=self.to_frame,
        )


def reason_for(error: Exception) -> str:
    """Why a trip is left out. Even a fault of the program's own must not cost the other trips."""
    if isinstance(error, HsrError):
        return str(error)
    return f"The program failed on it ({type(error).__name__}: {error}). Please report this."


def no_trip_left(source: Path, skipped: Sequence[Skipped], remedy: str = "") -> InputError:
    """The error for a day with nothing to run, with the first reasons of each kind."""
    lines = [f"{source}: no trip can be run on the line. {remedy}".rstrip()]
    for kind in ("trip", "stop"):
        found = sorted((each for each in skipped if each.kind == kind), key=Skipped.rank)
        lines += [f"- {kind} {each.id}: {each.reason}" for each in found[:5]]
        if len(found) > 5:
            lines.append(f"- and {len(found) - 5:,} more {kind}s")
    return InputError("\n".join(lines))
