"""A service: one train's stops and times."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, replace
from itertools import pairwise
from typing import Annotated

from pydantic import Field

from hsr.model.display import Overview, Shown, counted
from hsr.model.errors import InputError
from hsr.model.fuzzy import FuzzyNumber
from hsr.model.line import Line
from hsr.model.target import check_window_times
from hsr.model.train import Train
from hsr.model.units import DAY_S, format_clock
from hsr.model.values import Name, NotNegative, Post, Share, since_format_2, value_object

MAX_STOPS = 300
MAX_CURVE_POINTS = 200
MAX_PASSES = 500
# Times are kept to a microsecond, which sheds the noise of sums and solvers.
TIME_DECIMALS = 6

_Clock = Annotated[float, Field(ge=0, lt=100 * 3600)]
_Seconds = Annotated[float, Field(ge=0, le=DAY_S)]
_CurvePoint = tuple[
    Annotated[float, Field(gt=0, le=10 * DAY_S)], Annotated[float, Field(ge=-1e7, le=1e7)]
]


@value_object
class Delay:
    """The fuzzy delay that arises on leaving a stop.

    Its possibility is `on_time` at 0, rises to 1 at `likely_s` and falls to 0 at `worst_s`.
    """

    on_time: Share = 0.0
    likely_s: _Seconds = 0.0
    worst_s: _Seconds = 0.0

    def __post_init__(self) -> None:
        if self.worst_s < self.likely_s:
            raise InputError(
                f"worst_s ({self.worst_s:g}) must be at least likely_s ({self.likely_s:g})"
            )

    @property
    def fuzzy(self) -> FuzzyNumber:
        return FuzzyNumber((0.0, self.likely_s, self.worst_s), (self.on_time, 1.0, 0.0))


@value_object
class Onward:
    """What is given about the stretch to the next stop. `curve` holds [s, kWh] pairs."""

    curve: (
        Annotated[tuple[_CurvePoint, ...], Field(min_length=1, max_length=MAX_CURVE_POINTS)] | None
    ) = None
    haste_kwh_per_s: Annotated[float, Field(ge=0, le=1000)] | None = None
    min_slack_s: _Seconds = 0.0
    max_slack_s: _Seconds | None = None

    def __post_init__(self) -> None:
        if self.max_slack_s is not None and self.max_slack_s < self.min_slack_s:
            raise InputError(
                f"max_slack_s ({self.max_slack_s:g}) must be at least min_slack_s "
                f"({self.min_slack_s:g})"
            )


@value_object
class Passing:
    """When the train must pass a post, a timing point or a station, on the service's clock."""

    place: Post | Name
    earliest_s: _Clock | None = None
    latest_s: _Clock | None = None

    def __post_init__(self) -> None:
        check_window_times(self.earliest_s, self.latest_s)


@value_object
class Stop:
    """Times are seconds after the midnight before the first departure, so they may pass a day.

    The first stop has no arrival and the last no departure. Either may be a frontier, which is
    passed at `speed_kmh`, or as near to it as the train can. `train` and `load_t` hold from this
    stop on, and `passes` lie between it and the next.
    """

    name: Name
    arrival_s: _Clock | None = None
    departure_s: _Clock | None = None
    min_dwell_s: _Seconds | None = None
    punctuality: Share = 0.0
    delay: Delay | None = None
    onward: Onward | None = None
    _: KW_ONLY
    train: Train | None = since_format_2(None)
    load_t: NotNegative | None = since_format_2(None)
    speed_kmh: Annotated[float, Field(ge=0, le=1000)] = since_format_2(0.0)
    passes: Annotated[tuple[Passing, ...], Field(max_length=MAX_PASSES)] = since_format_2(())

    def __post_init__(self) -> None:
        if self.dwell_s < 0:
            raise InputError("the departure must not come before the arrival")
        if self.spare_dwell_s < 0:
            raise InputError(
                f"min_dwell_s ({self.min_dwell_s:g}) is longer than the dwell of "
                f"{self.dwell_s:g} s. Lower it, or mend the times"
            )

    @property
    def dwell_s(self) -> float:
        """0 at either end of the service."""
        if self.arrival_s is None or self.departure_s is None:
            return 0.0
        return round(self.departure_s - self.arrival_s, TIME_DECIMALS)

    @property
    def spare_dwell_s(self) -> float:
        """What a late train can win back by cutting the dwell to its minimum."""
        if self.min_dwell_s is None or self.arrival_s is None or self.departure_s is None:
            return 0.0
        return self.dwell_s - self.min_dwell_s


@value_object
class Service(Shown):
    """One train's stops and times, as `read_service` gives them.

    `departures_s`, `arrivals_s` and `running_times_s` have a value for each stretch. Clock times
    are seconds after the midnight before the first departure.

    Args:
        name: Its number or name.
        stops: In order. Each has a `name`, `arrival_s` and `departure_s`, and the other keys of a
            service file.
        line, train: What it runs on and with, where that is known.
        notice: Marks invented data, and shows on every output.

    Raises:
        ValueError: The times are missing or out of order.
    """

    name: str
    stops: Annotated[tuple[Stop, ...], Field(min_length=2, max_length=MAX_STOPS)]
    line: Line | None = None
    train: Train | None = None
    notice: str = ""

    def __post_init__(self) -> None:
        if self.stops[0].arrival_s is not None or self.stops[-1].departure_s is not None:
            raise InputError("the first stop must have no arrival, and the last no departure")
        if moving := [each.name for each in self.stops[1:-1] if each.speed_kmh]:
            raise InputError(
                f"'{moving[0]}' has a speed_kmh, which only the first and the last stop may have"
            )
        if self.stops[-1].passes:
            raise InputError("nothing is passed after the last stop: give passes to the one before")
        for before, after in pairwise(self.stops):
            if before.departure_s is None or after.arrival_s is None:
                raise InputError(f"'{before.name}' needs a departure and '{after.name}' an arrival")
            if after.arrival_s <= before.departure_s:
                raise InputError(
                    f"the arrival at '{after.name}' ({format_clock(after.arrival_s)}) must come "
                    f"after the departure from '{before.name}' ({format_clock(before.departure_s)})"
                )

    @property
    def departures_s(self) -> tuple[float, ...]:
        """When each stretch starts."""
        return tuple(each.departure_s for each in self.stops if each.departure_s is not None)

    @property
    def arrivals_s(self) -> tuple[float, ...]:
        """When each stretch ends."""
        return tuple(each.arrival_s for each in self.stops if each.arrival_s is not None)

    @property
    def running_times_s(self) -> tuple[float, ...]:
        ends = zip(self.departures_s, self.arrivals_s, strict=True)
        return tuple(round(arrival - departure, TIME_DECIMALS) for departure, arrival in ends)

    @property
    def notices(self) -> tuple[str, ...]:
        """What every output must say about where the data comes from."""
        trains = (self.train, *(each.train for each in self.stops))
        found = [self.notice, self.line.notice if self.line else ""]
        found += [notice for each in trains if each for notice in each.notices]
        return tuple(dict.fromkeys(each for each in found if each))

    @property
    def trains(self) -> tuple[Train, ...] | None:
        """The train on each stretch. A new train brings its own load, unless one is given."""
        train, trains = self.train, []
        for stop in self.stops[:-1]:
            if (train := stop.train or train) is None:
                return None
            if stop.load_t is not None:
                train = replace(train, load_t=stop.load_t)
            trains.append(train)
        return tuple(trains)

    def stop_label(self, index: int) -> str:
        """A stop's name, with its number where the service calls there more than once."""
        name = self.stops[index].name
        repeated = sum(each.name == name for each in self.stops) > 1
        return f"{name} (stop {index + 1})" if repeated else name

    def stretch_label(self, index: int) -> str:
        return f"{self.stop_label(index)} → {self.stop_label(index + 1)}"

    def retimed(self, departures_s: Iterable[float]) -> "Service":
        """The same end times and dwells, with these departures from the stops in between."""
        between = []
        for stop, departure_s in zip(self.stops[1:-1], departures_s, strict=True):
            departure_s = round(float(departure_s), TIME_DECIMALS)
            arrival_s = round(departure_s - stop.dwell_s, TIME_DECIMALS)
            between.append(replace(stop, arrival_s=arrival_s, departure_s=departure_s))
        return replace(self, stops=(self.stops[0], *between, self.stops[-1]))

    def overview(self) -> Overview:
        def clock(time_s: float | None) -> str | None:
            return None if time_s is None else format_clock(time_s, wrap=False)

        ends = f"{self.stops[0].name} → {self.stops[-1].name}"
        return Overview(
            f"{self.name}: {ends}, {counted(len(self.stops), 'stop')}",
            self.notices,
            rows=lambda: [
                {
                    "name": x.name,
                    "arrival": clock(x.arrival_s),
                    "departure": clock(x.departure_s),
                    "min_dwell_s": x.min_dwell_s,
                    "punctuality": x.punctuality,
                }
                for x in self.stops
            ],
            rows_from="stops",
            drawn=self.line is not None,
        )
