"""A journey's stops and windows as a service.

- A stop is reached at its latest time, or at the start of its window if it asks to be early.
  Without a latest time, the planned one is taken.
- A passing point has a window that ends at its latest time. Without a width, only that end binds,
  and a width of 0 gets the usual tolerance. A planned time binds nothing.
- A passing point at either end is a frontier, passed at the limit or as near as the train can.
- Clock times are those of the start, with its summer time. Without an offset they are UTC.
"""

import datetime
import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from hsr.formats.external.sfera.calls import TimingCall
from hsr.formats.external.sfera.route import JourneyRoute
from hsr.formats.external.sfera.speeds import TOP_KMH
from hsr.formats.files.documents import build
from hsr.formats.files.faults import Faults, quoted
from hsr.model.service import Passing, Service, Stop
from hsr.model.train import Train
from hsr.model.units import DAY_S


def stop_calls(calls: list[TimingCall]) -> list[TimingCall]:
    """The stops, between the two ends, where the train may be passing a frontier."""
    return [calls[0], *(each for each in calls[1:-1] if each.is_stop), calls[-1]]


def service_of(
    route: JourneyRoute,
    calls: list[TimingCall],
    place_of: Callable[[TimingCall], float | str],
    limit_at: Callable[[float], float],
    trains: dict[float, Train],
) -> Service:
    """`trains` are those that take over at a position, and `limit_at` gives the limit at one."""
    stops, faults = stop_calls(calls), Faults()
    times: list[tuple[float | None, float | None]] = []
    for call in stops:
        with faults.catching():
            times.append(_times(route, call, call is stops[0], call is stops[-1]))
    faults.raise_any()
    zero_s = _midnight_s(route, calls, times[0][1] or 0.0)
    passes = _passes(route, calls, stops, times)

    def on_clock(time_s: float | None) -> float | None:
        return None if time_s is None else time_s - zero_s

    built = []
    for call, (arrival_s, departure_s), passed in zip(stops, times, passes, strict=True):
        values: dict[str, Any] = {"name": call.name, "train": trains.get(call.position_m)}
        values |= {"arrival_s": on_clock(arrival_s), "departure_s": on_clock(departure_s)}
        if arrival_s and departure_s and call.min_dwell_s is not None:
            values["min_dwell_s"] = max(min(call.min_dwell_s, departure_s - arrival_s), 0)
        if not call.is_stop:
            values["speed_kmh"] = call.speed_kmh or limit_at(call.position_m)
            if not call.speed_kmh:
                speed = values["speed_kmh"]
                route.notes.assume(
                    f"the frontier {quoted(call.name)} is passed as fast as the train can"
                    + f", up to the limit of {speed:g} km/h" * (speed < TOP_KMH)
                )
        with faults.catching():
            values["passes"] = [
                build(
                    Passing,
                    {"place": place_of(x), "earliest_s": on_clock(a), "latest_s": on_clock(b)},
                    x.element.where,
                )
                for x, a, b in passed
            ]
            built.append(build(Stop, values, call.element.where))
    faults.raise_any()
    own = next((x.value.attributes for x in route.own_areas("service")), {})
    about = {"name": own.get("name") or route.name, "notice": own.get("notice", "")}
    return build(Service, about | {"stops": built}, route.journey.where)


def clock_of(route: JourneyRoute, calls: list[TimingCall]) -> tuple[datetime.date, float]:
    """The day of the start, and the seconds by which the service's clock is ahead of UTC."""
    start_s = _times(route, calls[0], is_first=True, is_last=False)[1] or 0.0
    offset_s = next((x.local_offset_s for x in calls if x.local_offset_s is not None), 0.0)
    return datetime.date(1970, 1, 1) + datetime.timedelta(seconds=start_s + offset_s), offset_s


def has_windows(calls: list[TimingCall]) -> bool:
    """Whether any passing time is narrower than the times of the stops on either side."""
    for before, after in pairwise(stop_calls(calls)):
        leaves_s = before.departure_s or before.arrival_s or -math.inf
        for call in calls:
            if call.latest_s is None or not before.position_m < call.position_m < after.position_m:
                continue
            earliest_s = -math.inf if call.window_s is None else call.latest_s - call.window_s
            if earliest_s > leaves_s or call.latest_s < (after.arrival_s or math.inf):
                return True
    return False


def _times(
    route: JourneyRoute, call: TimingCall, is_first: bool, is_last: bool
) -> tuple[float | None, float | None]:
    """The arrival and the departure."""
    arrival_s, departure_s = call.arrival_s, call.departure_s
    if call.latest_s is None and arrival_s is not None and not (is_first and departure_s):
        route.notes.assume("stops and frontiers keep their planned times, as none are binding")
    if arrival_s is not None and call.window_s and not is_first:
        arrival_s -= call.window_s * call.aims_early
        route.notes.assume("a stop is reached at the end of its window, unless it asks for early")
    if departure_s is None and arrival_s is not None and not is_last:
        departure_s = arrival_s + (0 if is_first else call.min_dwell_s or 0)
        if call.is_stop:
            route.notes.assume(f"{quoted(call.name)} has no departure, so it is left at once")
    if departure_s is None if is_first else arrival_s is None:
        needed = "departureTime" if is_first and call.is_stop else "TP_latestArrivalTime"
        raise call.element.fault(f"{quoted(call.name)} has no time. Add its {needed}.")
    return None if is_first else arrival_s, None if is_last else departure_s


def _midnight_s(route: JourneyRoute, calls: list[TimingCall], start_s: float) -> float:
    """The midnight before the start, by the local clock there."""
    offsets_s = [each.local_offset_s for each in calls if each.local_offset_s is not None]
    if not offsets_s:
        route.notes.assume("its times are in UTC, as it gives no local time")
    elif len(set(offsets_s)) > 1:
        route.notes.assume("all its times are on the clock of its start")
    offset_s = offsets_s[0] if offsets_s else 0.0
    return math.floor((start_s + offset_s) / DAY_S) * DAY_S - offset_s


_Pass = tuple[TimingCall, float | None, float | None]


def _passes(
    route: JourneyRoute,
    calls: list[TimingCall],
    stops: list[TimingCall],
    times: list[tuple[float | None, float | None]],
) -> list[list[_Pass]]:
    """After each stop. A side of a window that the stops' own times keep is left open."""
    indices = [
        index for index, call in enumerate(calls) if call.is_stop or index in (0, len(calls) - 1)
    ]
    passes: list[list[_Pass]] = [[] for _ in stops]
    for leg, (first, last) in enumerate(pairwise(indices)):
        departure_s, arrival_s = times[leg][1] or 0.0, times[leg + 1][0] or 0.0
        for call in calls[first + 1 : last]:
            if call.latest_s is None:
                if call.planned_s is not None:
                    route.notes.drop("the planned times at passing points, which bind nothing")
                continue
            if not calls[first].position_m < call.position_m < calls[last].position_m:
                route.notes.drop(f"the time at {quoted(call.name)}, which lies at a stop")
                continue
            if call.window_s is None:
                route.notes.assume("a passing time without a window is only a latest time")
            earliest_s = None if call.window_s is None else call.latest_s - call.window_s
            if call.latest_s <= departure_s or (earliest_s or 0) >= arrival_s > departure_s:
                raise call.element.fault(
                    f"the time at {quoted(call.name)} is not between those of the stops "
                    f"{quoted(calls[first].name)} and {quoted(calls[last].name)}. Mend it."
                )
            earliest_s = earliest_s if earliest_s and earliest_s > departure_s else None
            latest_s = call.latest_s if call.latest_s < arrival_s else None
            if earliest_s or latest_s:
                passes[leg].append((call, earliest_s, latest_s))
    return passes
