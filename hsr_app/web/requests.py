"""The bodies that version 1 of the API takes."""

from datetime import UTC, datetime, timedelta
from typing import Annotated

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from hsr.model.errors import InputError
from hsr.model.line import TemporaryLimit
from hsr.model.service import Service, Stop
from hsr.model.units import DAY_S
from hsr.model.values import Name, Post, Share, Speed
from hsr_app.web import limits
from hsr_app.web.catalogue import Catalogue
from hsr_app.web.records import Direction
from regulation.tracking import Report

Moment = Annotated[
    AwareDatetime,
    Field(
        strict=False,
        ge=datetime(2000, 1, 1, tzinfo=UTC),
        le=datetime(2200, 1, 1, tzinfo=UTC),
        description="ISO 8601 with an offset, or Unix seconds.",
    ),
]


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True)


class NewStop(_Body):
    """The first stop has only a departure, and the last only an arrival."""

    name: Name
    arrival: Moment | None = None
    departure: Moment | None = None
    min_dwell_s: Annotated[float, Field(ge=0, le=DAY_S)] | None = None


class NewRun(_Body):
    """Either a `service` of the catalogue, or `stops`.

    A service is moved to leave at `departure`; by default it keeps its timetable's time, on the
    nearest day in the server's time zone.
    """

    name: Name | None = None
    service: Name | None = None
    departure: Moment | None = None
    stops: Annotated[list[NewStop], Field(min_length=2, max_length=limits.MOST_STOPS)] | None = None
    train: Name | None = None
    punctuality: Share | None = None

    def resolve(self, catalogue: Catalogue, now_s: float) -> tuple[Service, float]:
        """The service to run, and when it is due to leave."""
        if self.stops and not self.service and not self.departure:
            return self._from_stops(self.stops, catalogue)
        if self.stops or not self.service:
            raise InputError("Give either service, with a departure if you like, or stops.")
        known = catalogue.service(self.service)
        train = catalogue.train(self.train) if self.train else known.train
        service = Service(self.name or known.name, known.stops, known.line, train, known.notice)
        if self.departure:
            return service, self.departure.timestamp()
        return service, _nearest_s(service.departures_s[0], now_s)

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


class NewReport(_Body):
    """Either `km`, or `lat` and `lon`. Without a `time`, it is taken as of now."""

    time: Moment | None = None
    km: Post | None = None
    lat: Annotated[float, Field(ge=-90, le=90)] | None = None
    lon: Annotated[float, Field(ge=-180, le=180)] | None = None
    speed_kmh: Annotated[float, Field(ge=0, le=1000)]
    accuracy_m: Annotated[float, Field(ge=0, le=1e8)] = 0.0
    energy_kwh: Annotated[float, Field(ge=-1e12, le=1e12)] | None = None

    def resolve(self, catalogue: Catalogue, now_s: float) -> Report:
        if self.km is None and self.lat is not None and self.lon is not None:
            km = catalogue.locator.km_at(self.lat, self.lon)
        elif self.km is not None and self.lat is None and self.lon is None:
            km = self.km
        else:
            raise InputError("Give either km, or both lat and lon.")
        time_s = self.time.timestamp() if self.time else now_s
        return Report(time_s, km, self.speed_kmh, self.accuracy_m, self.energy_kwh)


class NewRestriction(_Body):
    """The posts may come in either order. `direction` picks the trains, by how their posts go."""

    start_km: Post
    end_km: Post
    speed_kmh: Speed
    direction: Direction = "both"

    def resolve(self) -> TemporaryLimit:
        if self.start_km == self.end_km:
            raise InputError("start_km and end_km must differ.")
        start_km, end_km = sorted((self.start_km, self.end_km))
        return TemporaryLimit(start_km, end_km, self.speed_kmh)


class SignIn(_Body):
    token: Annotated[str, Field(max_length=1000)]
