"""The bodies that start a run and report its position, and what all bodies share."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Annotated

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from hsr.model.errors import InputError
from hsr.model.service import Service, Stop
from hsr.model.units import DAY_S
from hsr.model.values import Name, Post, Share
from hsr_app.web import limits
from hsr_app.web.dispatch.catalogue import Catalogue
from hsr_app.web.dispatch.live_run import LiveRun
from hsr_app.web.storage.records import ReportRecord, StartKey
from regulation.tracking.tracker import Report

Moment = Annotated[
    AwareDatetime,
    Field(
        strict=False,
        ge=datetime(2000, 1, 1, tzinfo=UTC),
        le=datetime(2200, 1, 1, tzinfo=UTC),
        description="ISO 8601 with an offset, or Unix seconds.",
    ),
]


def seconds(moment: datetime | None) -> float | None:
    return None if moment is None else moment.timestamp()


class Body(BaseModel):
    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, strict=True, use_attribute_docstrings=True
    )


class NewStop(Body):
    """The first stop has only a departure, and the last only an arrival."""

    name: Name
    arrival: Moment | None = None
    departure: Moment | None = None
    min_dwell_s: Annotated[float, Field(ge=0, le=DAY_S)] | None = None
    """A late train may cut its dwell down to this."""


class NewRun(Body):
    """A `service` of the catalogue, `stops`, or the `number` of a train in the timetable.

    A service is moved to leave at `departure`; by default it keeps its timetable's time, on the
    nearest day in the server's time zone.
    """

    name: Name | None = None
    number: Name | None = None
    """A train's number, or its trip's id. It gives the trip's live run, if there is one."""
    service: Name | None = None
    departure: Moment | None = None
    stops: Annotated[list[NewStop], Field(min_length=2, max_length=limits.MOST_STOPS)] | None = None
    """With the times of the timetable, even for a train that is late: its reports show that."""
    train: Name | None = None
    """Needed with `stops` if the server has several."""
    punctuality: Share | None = None
    """How sure to be on time with an inexact driver. Default: the server's --punctuality."""

    def resolve(self, catalogue: Catalogue, now_s: float) -> tuple[Service, float, StartKey | None]:
        """The service to run, when it is due to leave, and the key of a timetable's trip."""
        if sum(map(bool, (self.number, self.service, self.stops))) != 1 or (
            self.departure and not self.service
        ):
            raise InputError(
                "Give either service, with a departure if you like, or stops, or a train's number."
            )
        if self.stops:
            return *self._from_stops(self.stops, catalogue), None
        key = None
        if self.service:
            known = catalogue.service(self.service)
            departure_s = seconds(self.departure) or _nearest_s(known.departures_s[0], now_s)
        elif self.number and catalogue.board:
            trip = catalogue.board.pick(self.number, now_s)
            known, departure_s, key = trip.service, trip.departure_s, StartKey(trip.key)
        else:
            raise InputError("This server has no timetable. Serve one with --timetable.")
        train = catalogue.train(self.train) if self.train else known.train
        return replace(known, name=self.name or known.name, train=train), departure_s, key

    def _from_stops(self, given: list[NewStop], catalogue: Catalogue) -> tuple[Service, float]:
        first = given[0].departure
        if first is None:
            raise InputError("The first stop needs a departure.")
        # On a clock that reads as the request's own does, for the sake of messages.
        midnight = first.replace(hour=0, minute=0, second=0, microsecond=0)

        def clock_s(moment: datetime | None) -> float | None:
            if moment and not 0 <= (moment - first).total_seconds() <= limits.LONGEST_RUN_S:
                raise InputError(
                    f"{moment.isoformat()} is not within {limits.LONGEST_RUN_S / 3600:g} hours "
                    "after the first departure."
                )
            return None if moment is None else (moment - midnight).total_seconds()

        names = [catalogue.line.station(each.name).name for each in given]
        stops = tuple(
            Stop(name, clock_s(each.arrival), clock_s(each.departure), each.min_dwell_s)
            for name, each in zip(names, given, strict=True)
        )
        name = self.name or f"{names[0]} → {names[-1]}"
        return Service(name, stops, catalogue.line, catalogue.train(self.train)), first.timestamp()


def _nearest_s(clock_s: float, now_s: float) -> float:
    """The moment nearest to now at which the local clock reads this."""
    midnight = datetime.fromtimestamp(now_s).replace(hour=0, minute=0, second=0, microsecond=0)
    # Adding to a naive time moves the wall clock, which is right on the days that it changes.
    days = (midnight + timedelta(days=day, seconds=clock_s % DAY_S) for day in (-1, 0, 1))
    return min((each.timestamp() for each in days), key=lambda each: abs(each - now_s))


class NewReport(Body):
    """Where the train's head is: either `km`, or `lat` and `lon`.

    Without a `time`, it is taken as of now. Send one if reports can be held up. A steady error
    of the train's clock is found and taken out.
    """

    time: Moment | None = None
    km: Post | None = None
    """A post: a number, or text such as "26.5#2" where it occurs twice."""
    lat: Annotated[float, Field(ge=-90, le=90)] | None = None
    """In degrees, like `lon`. They need a geometry table in the line."""
    lon: Annotated[float, Field(ge=-180, le=180)] | None = None
    speed_kmh: Annotated[float, Field(ge=0, le=1000)]
    accuracy_m: Annotated[float, Field(ge=0, le=1e8)] = 0.0
    """The receiver's own estimate."""
    energy_kwh: Annotated[float, Field(ge=-1e12, le=1e12)] | None = None
    """The reading of the net energy meter, for the score at stops and for the log."""

    def resolve(self, catalogue: Catalogue, run: LiveRun, now_s: float) -> ReportRecord:
        if self.km is None and self.lat is not None and self.lon is not None:
            # Where the line passes a place twice, as a ring does, it is the pass at hand.
            near_km = run.trail[-1][1] if run.trail else run.regulator.leg.stretch.along_km_at(0.0)
            along_km = catalogue.locator.along_km_at(self.lat, self.lon, near_km)
            km = None if along_km is None else catalogue.line.chainage.post_at(along_km)
        elif self.km is not None and self.lat is None and self.lon is None:
            km = self.km
        else:
            raise InputError("Give either km, or both lat and lon.")
        time_s = self.time.timestamp() if self.time else now_s
        report = Report(time_s, km, self.speed_kmh, self.accuracy_m, self.energy_kwh)
        return ReportRecord(report, self.lat, self.lon)
