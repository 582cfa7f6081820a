"""When and where a journey meets the events of a scenario."""

from hsr.model.errors import InputError
from hsr.model.scenario import Scenario
from hsr.model.units import format_clock
from hsr.simulation.simulator import simulate
from regulation.planning.condition import Condition
from regulation.planning.journey import Journey
from regulation.planning.restricted_stretch import under_limits
from regulation.planning.restrictions import TimedLimit
from regulation.traffic.paths import TrainPath
from regulation.traffic.trains_ahead import TrainsAhead

_NEAREST_TO_STOP_M = 200.0
# A late train may meet a restriction that starts after it is due.
_LATEST_S = 6 * 3600


def restrictions_at(
    scenario: Scenario, journey: Journey, distance_m: float
) -> tuple[TimedLimit, ...]:
    """Those that are known, and not lifted, when the train has run this far."""

    def passed(post_km: float | None, otherwise: bool) -> bool:
        return otherwise if post_km is None else distance_m >= journey.distance_at(post_km)

    return tuple(
        TimedLimit(each.limit, each.start_s, each.end_s)
        for each in scenario.restrictions
        if passed(each.announced_at_km, True) and not passed(each.lifted_at_km, False)
    )


def paths_ahead(scenario: Scenario, journey: Journey) -> list[TrainsAhead]:
    """For each leg, the train ahead with its path."""
    ahead, legs = scenario.train_ahead, journey.legs
    if ahead is None:
        return [()] * len(legs)
    names = [leg.stretch.destination for leg in legs]
    last = journey.line.station(ahead.until).name if ahead.until else None
    if last and last not in names:
        raise InputError(
            f"train_ahead: the service does not go to {last}. It goes to {', '.join(names)}."
        )
    lasting = tuple(x.limit for x in restrictions_at(scenario, journey, 0.0) if not x.is_timed)
    paths: list[TrainPath] = []
    for leg in legs[: names.index(last) + 1 if last else None]:
        stretch = under_limits(leg.stretch, lasting, Condition(ahead.speed_kmh)).stretch
        start_s = (
            paths[-1].time_s[-1] + leg.min_dwell_s if paths else leg.departure_s - ahead.lead_s
        )
        paths.append(TrainPath.of(stretch, simulate(stretch), start_s))
    # With its next leg, as it may hold a platform until it leaves.
    joined = [TrainPath.joined(paths[index : index + 2]) for index in range(len(paths))]
    return [[(ahead.name, each)] for each in joined] + [()] * (len(legs) - len(paths))


def departure_delays_s(scenario: Scenario, journey: Journey) -> list[float]:
    """One for each leg. A stop that is left twice is late the first time."""
    origins = [leg.stretch.origin for leg in journey.legs]
    delays: dict[str, float] = {}
    for each in scenario.late_departures:
        stop = journey.line.station(each.stop).name
        if stop not in origins:
            raise InputError(
                f"late_departures: the service does not leave from {stop}. It leaves from "
                f"{', '.join(origins)}."
            )
        if stop in delays:
            raise InputError(f"late_departures: {stop} stands twice. Keep one.")
        delays[stop] = each.delay_s
    return [delays.pop(each, 0.0) for each in origins]


def check_scenario(scenario: Scenario, journey: Journey) -> None:
    """Refuse events that the train would never meet, since they are mistakes."""
    departure_delays_s(scenario, journey)
    paths_ahead(scenario, journey)
    first, last = journey.legs[0].stretch, journey.legs[-1].stretch
    from_s, to_s = journey.legs[0].departure_s, journey.legs[-1].arrival_s + _LATEST_S
    extent = f"the service runs from km {first.origin_km:.10g} to {last.destination_km:.10g}"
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
        if not TimedLimit(each.limit, each.start_s, each.end_s).holds_between(from_s, to_s):
            raise InputError(
                f"restrictions (item {number}) holds at no time near the service's, which runs "
                f"from {format_clock(from_s, wrap=False)} to "
                f"{format_clock(journey.legs[-1].arrival_s, wrap=False)}."
            )
    taken_m = list(journey.starts_m)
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
