"""A scenario: what goes wrong on a journey. It is read from a TOML, JSON or YAML file."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from hsr.formats.files.documents import build, check_format, read_document
from hsr.formats.times import parse_duration
from hsr.model.errors import InputError
from hsr.model.line import TemporaryLimit
from hsr.model.values import Name, Post, Speed, value_object
from regulation.journey import Journey

MOST_EVENTS = 100
_Wait = Annotated[float, Field(ge=0, le=6 * 3600)]
_NEAREST_TO_STOP_M = 200.0


@value_object
class LateDeparture:
    """The train cannot leave `stop` until `delay_s` after its time."""

    stop: Name
    delay_s: _Wait


@value_object
class Restriction:
    """A temporary limit, with its posts in either order.

    It is announced, and lifted, as the train passes those posts; by default it is there all along.
    """

    start_km: Post
    end_km: Post
    speed_kmh: Speed
    announced_at_km: Post | None = None
    lifted_at_km: Post | None = None

    def __post_init__(self) -> None:
        if self.start_km == self.end_km:
            raise InputError("start_km and end_km must differ")

    @property
    def limit(self) -> TemporaryLimit:
        start_km, end_km = sorted((self.start_km, self.end_km))
        return TemporaryLimit(start_km, end_km, self.speed_kmh)


@value_object
class UnplannedStop:
    """A signal at danger, which the advisor is not told about."""

    km: Post
    duration_s: _Wait


@value_object
class Scenario:
    """`service` names the service's file, from the scenario's own folder."""

    name: str = ""
    description: str = ""
    service: str = ""
    late_departures: Annotated[tuple[LateDeparture, ...], Field(max_length=MOST_EVENTS)] = ()
    restrictions: Annotated[tuple[Restriction, ...], Field(max_length=MOST_EVENTS)] = ()
    unplanned_stops: Annotated[tuple[UnplannedStop, ...], Field(max_length=MOST_EVENTS)] = ()

    def limits_at(self, journey: Journey, km: float) -> tuple[TemporaryLimit, ...]:
        """The restrictions in force when the train is at this post."""

        def passed(post_km: float | None, otherwise: bool) -> bool:
            if post_km is None:
                return otherwise
            return journey.distance_at(km) >= journey.distance_at(post_km)

        return tuple(
            each.limit
            for each in self.restrictions
            if passed(each.announced_at_km, True) and not passed(each.lifted_at_km, False)
        )

    def departure_delays_s(self, journey: Journey) -> list[float]:
        """One for each leg."""
        origins = [leg.stretch.origin for leg in journey.legs]
        delays: dict[str, float] = {}
        for each in self.late_departures:
            stop = journey.legs[0].stretch.line.station(each.stop).name
            if stop not in origins:
                raise InputError(
                    f"late_departures: the service does not leave from {stop}. It leaves from "
                    f"{', '.join(origins)}."
                )
            if stop in delays:
                raise InputError(f"late_departures: {stop} stands twice. Keep one.")
            delays[stop] = each.delay_s
        return [delays.get(each, 0.0) for each in origins]

    def check(self, journey: Journey) -> None:
        """Refuse events that the train would never meet, since they are mistakes."""
        self.departure_delays_s(journey)
        first, last = journey.legs[0].stretch, journey.legs[-1].stretch
        way = f"the service runs from km {first.origin_km:g} to {last.destination_km:g}"
        for number, each in enumerate(self.restrictions, start=1):
            enter_m, leave_m = sorted(map(journey.distance_at, (each.start_km, each.end_km)))
            if leave_m <= 0 or enter_m >= journey.length_m:
                raise InputError(f"restrictions (item {number}) is never met: {way}.")
            known_m = 0.0
            if each.announced_at_km is not None:
                known_m = journey.distance_at(each.announced_at_km)
            if known_m >= min(leave_m, journey.length_m) or (
                each.lifted_at_km is not None and journey.distance_at(each.lifted_at_km) <= known_m
            ):
                raise InputError(
                    f"restrictions (item {number}) must be announced before the train has passed "
                    f"it, and lifted after that: {way}."
                )
        taken_m = [0.0, *(journey.distance_at(x.stretch.destination_km) for x in journey.legs)]
        for number, stop in enumerate(self.unplanned_stops, start=1):
            at_m = journey.distance_at(stop.km)
            apart_m = min(abs(at_m - each) for each in taken_m)
            if not 0 < at_m < journey.length_m or apart_m < _NEAREST_TO_STOP_M:
                raise InputError(
                    f"unplanned_stops (item {number}) must lie on the way, at least "
                    f"{_NEAREST_TO_STOP_M:g} m from any other stop: {way}. For a long stand at a "
                    "station, give a late departure."
                )
            taken_m.append(at_m)


def read_scenario(path: str | Path) -> Scenario:
    document = read_document(path)
    check_format(document.pop("format", None), str(path))
    for table, key in (("late_departures", "delay"), ("unplanned_stops", "duration")):
        rows = document.get(table)
        for number, row in enumerate(rows if isinstance(rows, list) else (), start=1):
            _read_duration(row, key, f"{path}: {table} (item {number})")
    return build(Scenario, document, str(path))


def _read_duration(row: Any, key: str, where: str) -> None:
    """`delay = "2:00"` is another way to write `delay_s = 120`."""
    if not isinstance(row, dict) or key not in row:
        return
    if f"{key}_s" in row:
        raise InputError(f"{where} has both {key} and {key}_s. Keep one.")
    try:
        row[f"{key}_s"] = parse_duration(str(row.pop(key)))
    except InputError as error:
        raise InputError(f"{where}: {key}: {error}") from None
