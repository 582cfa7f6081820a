"""What traffic control can change in a live run, and the journey that results."""

from bisect import bisect_left
from dataclasses import KW_ONLY, replace
from typing import Annotated

from pydantic import Field

from hsr.model.errors import InputError
from hsr.model.line import Place, places_named
from hsr.model.service import MAX_STOPS
from hsr.model.sheet import Command, Sheet
from hsr.model.target import PASS_TOLERANCE_S, Window, check_window_times
from hsr.model.units import DAY_S
from hsr.model.values import Name, Post, Speed, value_object
from regulation.planning.forecast import forecast
from regulation.planning.journey import Journey, Leg
from regulation.planning.sheets import flat_out_sheet

MOST_WINDOWS = 50
# A stop's name, or its number from 1 where the service calls there twice.
StopName = Name | int
_PROVISIONAL_STEP_KMH = 5


@value_object
class PassingOrder:
    """When the head must pass a place.

    Args:
        place: A post in km, or the name of a timing point or a station.
        earliest_s, latest_s: Seconds on the regulator's clock. Either may be left out.
    """

    place: Post | Name
    earliest_s: float | None = None
    latest_s: float | None = None

    def __post_init__(self) -> None:
        check_window_times(self.earliest_s, self.latest_s)


@value_object
class StopTime:
    """New times at a stop.

    Args:
        stop: Its name, or its number from 1.
        arrival_s, departure_s: Seconds on the regulator's clock. None leaves the booked time.
    """

    stop: StopName
    arrival_s: float | None = None
    departure_s: float | None = None

    def __post_init__(self) -> None:
        if self.arrival_s is None and self.departure_s is None:
            raise InputError("give an arrival, a departure, or both")
        if (self.arrival_s or 0) > (self.departure_s or self.arrival_s or 0):
            raise InputError("the departure must not come before the arrival")


@value_object
class Orders:
    """All that traffic control has changed in the booked journey.

    Args:
        windows: Each a `PassingOrder`. They replace the service's own at the same places.
        stop_times: Each a `StopTime`.
        skipped: The stops to run through, by name or by number from 1.
        top_speed_kmh: A speed that the train must not exceed.
        power_share: From 0.05 to 1: the share of its tractive effort that the train has.
        load_t: Replaces the train's load, in tonnes.
    """

    _: KW_ONLY
    windows: Annotated[tuple[PassingOrder, ...], Field(max_length=MOST_WINDOWS)] = ()
    stop_times: Annotated[tuple[StopTime, ...], Field(max_length=MAX_STOPS)] = ()
    skipped: Annotated[tuple[StopName, ...], Field(max_length=MAX_STOPS)] = ()
    top_speed_kmh: Speed | None = None
    power_share: Annotated[float, Field(ge=0.05, le=1)] | None = None
    load_t: Annotated[float, Field(ge=0, le=1e5)] | None = None


def journey_under(booked: Journey, orders: Orders) -> Journey:
    """The legs that the orders change get a provisional sheet. Raises `InputError`."""
    if not (orders.windows or orders.stop_times or orders.skipped):
        return booked
    skipped = skipped_stops(booked, orders)
    legs: list[Leg] = []
    for number, leg in enumerate(_retimed(booked, orders.stop_times, skipped)):
        legs.append(_joined(legs.pop(), leg) if number in skipped else leg)
    for each in orders.windows:
        _add_window(legs, each, booked)
    legs = [replace(x, sheet=_steady_sheet(x)) if x.provisional else x for x in legs]
    return replace(booked, legs=tuple(legs))


def skipped_stops(booked: Journey, orders: Orders) -> set[int]:
    """Counted from 0, so that a stop has the index of the leg that leaves it."""
    skipped = {stop_index(booked, each) for each in orders.skipped}
    if skipped & {0, len(booked.legs)}:
        raise InputError("The first and last stops cannot be skipped. End the run instead.")
    return skipped


def stop_index(booked: Journey, stop: StopName) -> int:
    """Counted from 0."""
    names = [booked.legs[0].stretch.origin, *(leg.stretch.destination for leg in booked.legs)]
    if isinstance(stop, int):
        if not 1 <= stop <= len(names):
            raise InputError(f"There is no stop {stop}: this run has stops 1 to {len(names)}.")
        return stop - 1
    try:
        name = places_named(stop, [Place(each, 0.0) for each in names], "stop")[0].name
    except InputError as error:
        raise InputError(str(error).replace("The line has", "This run has")) from None
    found = [index for index, each in enumerate(names) if each == name]
    if len(found) > 1:
        numbers = " or ".join(str(each + 1) for each in found)
        raise InputError(f"This run calls at {name} more than once. Give the stop as {numbers}.")
    return found[0]


def _check_times(booked: Journey, what: str, *times_s: float | None) -> None:
    from_s, to_s = booked.legs[0].departure_s - DAY_S, booked.legs[-1].arrival_s + DAY_S
    if not all(each is None or from_s <= each <= to_s for each in times_s):
        raise InputError(f"The time for {what} is over a day from this run's. Check its date.")


def _retimed(booked: Journey, stop_times: tuple[StopTime, ...], skipped: set[int]) -> list[Leg]:
    legs, given = list(booked.legs), {stop_index(booked, x.stop): x for x in stop_times}
    if len(given) < len(stop_times):
        raise InputError("A stop is given new times twice. Keep one.")
    for index, times in sorted(given.items()):
        name = legs[index - 1].stretch.destination if index else legs[0].stretch.origin
        _check_times(booked, name, times.arrival_s, times.departure_s)
        if index in skipped:
            raise InputError(f"{name} is skipped, so it has no times. Give it a passing window.")
        if times.arrival_s is not None:
            if index == 0:
                raise InputError(f"{name} is the first stop, so it has no arrival.")
            left = max(each for each in range(index) if each not in skipped)
            if times.arrival_s <= legs[left].departure_s:
                raise InputError(
                    f"The arrival at {name} must come after the departure from "
                    f"{legs[left].stretch.origin}."
                )
            legs[index - 1] = replace(legs[index - 1], arrival_s=times.arrival_s, provisional=True)
        if index < len(legs):
            legs[index] = _leaving(legs[index], times)
        elif times.departure_s is not None:
            raise InputError(f"{name} is the last stop, so it has no departure.")
    return legs


def _leaving(leg: Leg, times: StopTime) -> Leg:
    departure_s, dwell_s = times.departure_s, leg.min_dwell_s
    if departure_s is None:
        departure_s = leg.earliest_departure_s(times.arrival_s)
    elif times.arrival_s is not None:
        dwell_s = min(dwell_s, departure_s - times.arrival_s)
    moved = departure_s != leg.departure_s
    return replace(leg, departure_s=departure_s, min_dwell_s=dwell_s, provisional=moved)


def _joined(before: Leg, after: Leg) -> Leg:
    first, second = before.stretch, after.stretch
    if not before.runs_into(after):
        raise InputError(
            f"{second.origin} cannot be skipped: the train reverses or starts round again there."
        )
    if replace(first.train, load_t=0.0) != replace(second.train, load_t=0.0):
        raise InputError(f"{second.origin} cannot be skipped: the train is changed there.")
    stretch = replace(
        first,
        destination=second.destination,
        end_speed_kmh=second.end_speed_kmh,
        ends_km=(first.origin_km, second.destination_km),
    )
    return replace(
        before,
        stretch=stretch,
        arrival_s=after.arrival_s,
        windows=before.windows + after.windows,
        skipped=before.skipped + 1,
        provisional=True,
    )


def _add_window(legs: list[Leg], order: PassingOrder, booked: Journey) -> None:
    """A place that is passed twice is meant on the leg whose times are nearest."""
    place = order.place if isinstance(order.place, str) else f"km {order.place:.10g}"
    _check_times(booked, place, order.earliest_s, order.latest_s)
    found: dict[int, Window] = {}
    for index, leg in enumerate(legs):
        try:
            window = leg.stretch.window(order.place, order.earliest_s, order.latest_s)
        except InputError:
            continue
        found[index] = window.with_tolerance(PASS_TOLERANCE_S)
    if not found:
        raise InputError(
            f"This run does not pass {place} between two of its stops. Give a post, a timing "
            "point or a station that it runs through; for a stop, give stop times."
        )

    def off_s(index: int) -> float:
        leg, window = legs[index], found[index]
        return abs(window.miss_s(leg.departure_s + float(leg.flat_out.time_at(window.km))))

    index = min(found, key=off_s)
    kept = (each for each in legs[index].windows if each.km != found[index].km)
    legs[index] = replace(legs[index], windows=(*kept, found[index]), provisional=True)


def _steady_sheet(leg: Leg) -> Sheet:
    """The lowest single hold that makes the time, else flat out."""
    stretch = leg.stretch

    def holding(speed_kmh: float) -> Sheet:
        commands = (Command(stretch.destination_km, speed_kmh),)
        return replace(flat_out_sheet(stretch), commands=commands)

    def is_on_time(speed_kmh: float) -> bool:
        run = forecast(stretch, holding(speed_kmh), 0.0, stretch.start_speed_kmh)
        return run.time_to_go_s <= leg.arrival_s - leg.departure_s

    step_kmh = _PROVISIONAL_STEP_KMH
    speeds_kmh = range(step_kmh, int(stretch.train.max_speed_kmh) + 1, step_kmh)
    found = bisect_left(speeds_kmh, True, key=is_on_time)
    return holding(speeds_kmh[found]) if found < len(speeds_kmh) else flat_out_sheet(stretch)
