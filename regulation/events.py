"""When and where a journey meets the events of a scenario."""

from hsr.model.errors import InputError
from hsr.model.line import TemporaryLimit
from hsr.model.scenario import Scenario
from regulation.journey import Journey

_NEAREST_TO_STOP_M = 200.0


def limits_at(scenario: Scenario, journey: Journey, km: float) -> tuple[TemporaryLimit, ...]:
    """The restrictions in force when the train is at this post."""

    def passed(post_km: float | None, otherwise: bool) -> bool:
        if post_km is None:
            return otherwise
        return journey.distance_at(km) >= journey.distance_at(post_km)

    return tuple(
        each.limit
        for each in scenario.restrictions
        if passed(each.announced_at_km, True) and not passed(each.lifted_at_km, False)
    )


def departure_delays_s(scenario: Scenario, journey: Journey) -> list[float]:
    """One for each leg."""
    origins = [leg.stretch.origin for leg in journey.legs]
    delays: dict[str, float] = {}
    for each in scenario.late_departures:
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


def check_scenario(scenario: Scenario, journey: Journey) -> None:
    """Refuse events that the train would never meet, since they are mistakes."""
    departure_delays_s(scenario, journey)
    first, last = journey.legs[0].stretch, journey.legs[-1].stretch
    extent = f"the service runs from km {first.origin_km:g} to {last.destination_km:g}"
    for number, each in enumerate(scenario.restrictions, start=1):
        enter_m, leave_m = sorted(map(journey.distance_at, (each.start_km, each.end_km)))
        if leave_m <= 0 or enter_m >= journey.length_m:
            raise InputError(f"restrictions (item {number}) is never met: {extent}.")
        known_m = 0.0
        if each.announced_at_km is not None:
            known_m = journey.distance_at(each.announced_at_km)
        if known_m >= min(leave_m, journey.length_m) or (
            each.lifted_at_km is not None and journey.distance_at(each.lifted_at_km) <= known_m
        ):
            raise InputError(
                f"restrictions (item {number}) must be announced before the train has passed "
                f"it, and lifted after that: {extent}."
            )
    taken_m = [0.0, *(journey.distance_at(x.stretch.destination_km) for x in journey.legs)]
    for number, stop in enumerate(scenario.unplanned_stops, start=1):
        at_m = journey.distance_at(stop.km)
        apart_m = min(abs(at_m - each) for each in taken_m)
        if not 0 < at_m < journey.length_m or apart_m < _NEAREST_TO_STOP_M:
            raise InputError(
                f"unplanned_stops (item {number}) must lie on the way, at least "
                f"{_NEAREST_TO_STOP_M:g} m from any other stop: {extent}. For a long stand at a "
                "station, give a late departure."
            )
        taken_m.append(at_m)
