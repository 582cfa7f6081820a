"""A day's trips on one line, before any sheet is designed."""

import datetime
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from hsr.formats.gtfs.feed import FeedTrip
from hsr.model.errors import InputError
from hsr.model.frames import frame_of
from hsr.model.line import Line
from hsr.model.service import Service
from hsr.model.train import Train
from hsr.model.units import format_clock

if TYPE_CHECKING:
    import pandas as pd


def day_time(seconds: float) -> str:
    """As a timetable counts: 24:10:00 is after the day's midnight."""
    return format_clock(seconds, wrap=False)


@dataclass(frozen=True)
class Skipped:
    """A trip or a stop that was left out."""

    kind: Literal["trip", "stop"]
    id: str
    reason: str
    name: str = ""

    def to_dict(self) -> dict[str, str]:
        kind = self.kind
        return {"kind": kind, f"{kind}_id": self.id, "name": self.name, "reason": self.reason}


@dataclass(frozen=True)
class StopMatch:
    stop_id: str
    stop_name: str
    station: str
    matched_by: str


@dataclass(frozen=True, eq=False)
class Trip:
    """`service` has the line's own names. For a feed, `call_spans` hold each stop's calls.

    A trip that `misses_stops` calls, between two stations, at a stop that the line lacks.
    """

    trip_id: str
    service: Service
    train: Train
    notes: tuple[str, ...] = ()
    listed: FeedTrip | None = None
    call_spans: tuple[tuple[int, int], ...] = ()
    misses_stops: bool = False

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


@dataclass(frozen=True, eq=False)
class Traffic:
    """Trips in the order of departure. Service files have no `date`."""

    source: Path
    line: Line
    trips: tuple[Trip, ...]
    skipped: tuple[Skipped, ...] = ()
    date: datetime.date | None = None
    matches: tuple[StopMatch, ...] = ()
    notice: str = ""

    @property
    def notices(self) -> tuple[str, ...]:
        """What every output must say about where the data comes from."""
        found = [self.notice, *(trip.service.notice for trip in self.trips), self.line.notice]
        found += [trip.train.notice for trip in self.trips]
        return tuple(dict.fromkeys(each for each in found if each))

    def to_dict(self) -> dict[str, Any]:
        return {
            "date": str(self.date) if self.date else None,
            "trips": [each.to_row() | {"notes": list(each.notes)} for each in self.trips],
            "stops": [asdict(each) for each in self.matches],
            "skipped": [each.to_dict() for each in self.skipped],
            "notices": list(self.notices),
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row for each trip."""
        return frame_of(each.to_row() for each in self.trips)


def no_trip_left(source: Path, skipped: Sequence[Skipped], remedy: str = "") -> InputError:
    """The error for a day with nothing to run, with the first reasons of each kind."""
    lines = [f"{source}: no trip can be run on the line. {remedy}".rstrip()]
    for kind in ("trip", "stop"):
        found = [each for each in skipped if each.kind == kind]
        lines += [f"- {kind} {each.id}: {each.reason}" for each in found[:5]]
        if len(found) > 5:
            lines.append(f"- and {len(found) - 5:,} more {kind}s")
    return InputError("\n".join(lines))
