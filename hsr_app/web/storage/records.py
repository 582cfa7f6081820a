"""What the database holds about runs, restrictions, tokens and changes. Times are Unix seconds."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from hsr.model.line import TemporaryLimit
from hsr.model.sheet import Sheet
from hsr.model.target import Window
from hsr.model.values import Post
from regulation.planning.journey import Journey, Leg
from regulation.state import State
from regulation.tracking.tracker import Report

Access = Literal["access_token", "no_token", "server"]
Act = Literal[
    "run_started",
    "run_changed",
    "run_ended",
    "restriction_announced",
    "restriction_lifted",
    "token_issued",
    "token_revoked",
    "backup_taken",
]


@dataclass(frozen=True)
class LegRecord:
    """Version 1 has only the first four. Without a `train` it is the run's, with its own load."""

    sheet: Sheet
    departure_s: float
    arrival_s: float
    min_dwell_s: float
    windows: tuple[Window, ...] = ()
    train: str | None = None
    load_t: float | None = None
    start_km: Post | None = None
    ends_km: tuple[Post, Post] | None = None
    start_speed_kmh: float = 0.0
    end_speed_kmh: float = 0.0

    @classmethod
    def of(cls, leg: Leg) -> "LegRecord":
        stretch = leg.stretch
        return cls(
            leg.sheet,
            leg.departure_s,
            leg.arrival_s,
            leg.min_dwell_s,
            leg.windows,
            stretch.train.name,
            stretch.train.load_t,
            stretch.start_km,
            stretch.ends_km,
            stretch.start_speed_kmh,
            stretch.end_speed_kmh,
        )


@dataclass(frozen=True)
class RunRecord:
    """A run as it was booked."""

    name: str
    train: str
    notice: str
    punctuality: float
    legs: tuple[LegRecord, ...]

    @classmethod
    def of(cls, journey: Journey, punctuality: float) -> "RunRecord":
        train, legs = journey.legs[0].stretch.train.name, tuple(map(LegRecord.of, journey.legs))
        return cls(journey.name, train, journey.notice, punctuality, legs)


class StartKey(NamedTuple):
    """Starts with the same `key` are one. `digest` tells whether they asked for the same."""

    key: str
    digest: str = ""


class StoredRun(NamedTuple):
    id: str
    record: RunRecord
    state: State
    started_s: float
    ended_s: float | None
    start_key: StartKey | None
    reports: int


class ReportRecord(NamedTuple):
    """A report as it came, with the latitude and longitude if it gave those."""

    report: Report
    lat: float | None = None
    lon: float | None = None


@dataclass(frozen=True)
class RestrictionRecord:
    """Without a `start_s` it holds at once, and without an `end_s` until it is lifted."""

    id: str
    limit: TemporaryLimit
    announced_s: float
    start_s: float | None = None
    end_s: float | None = None

    def has_ended(self, now_s: float) -> bool:
        return self.end_s is not None and now_s >= self.end_s


@dataclass(frozen=True)
class TokenRecord:
    """A cab token. Only its `digest` is kept, so a copy of the database opens nothing."""

    id: str
    run_id: str
    name: str
    digest: str
    issued_s: float


@dataclass(frozen=True)
class Actor:
    """Who changes something. The `operator` is the name that they give, which nothing checks."""

    access: Access
    operator: str = ""
    address: str = ""


SERVER = Actor("server")


@dataclass(frozen=True)
class ChangeRecord:
    """`subject` is the id of the run, restriction or token."""

    time_s: float
    actor: Actor
    action: Act
    subject: str
    text: str
