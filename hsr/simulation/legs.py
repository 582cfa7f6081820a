"""A service's stretches with their times, as its train really runs them."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from hsr.kernels.ceiling import START_SQUARE
from hsr.model.errors import InputError
from hsr.model.line import Line, Route
from hsr.model.service import TIME_DECIMALS, Service
from hsr.model.sheet import SHEET_FORMAT, LegSetting, Sheet
from hsr.model.target import PASS_TOLERANCE_S, Target, Window
from hsr.model.train import Train
from hsr.model.units import KM, KMH
from hsr.model.values import to_plain
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch

# A frontier's speed that has to be lowered becomes one that a sheet can say.
_SPEED_STEP_KMH = 5.0


@dataclass(frozen=True, eq=False)
class ServiceLeg:
    """Times are on the service's clock, and so are those of `windows`."""

    stretch: Stretch
    departure_s: float
    arrival_s: float
    windows: tuple[Window, ...] = ()

    @property
    def target(self) -> Target:
        return self.target_between(self.departure_s, self.arrival_s)

    def target_between(self, departure_s: float, arrival_s: float) -> Target:
        """For other times at the two stops. The windows stay where they are on the clock."""
        windows = tuple(each.after(departure_s) for each in self.windows)
        return Target(round(arrival_s - departure_s, TIME_DECIMALS), windows)


def legs_of(service: Service, tolerance_s: float = PASS_TOLERANCE_S) -> tuple[ServiceLeg, ...]:
    """A passing time that is given as one instant may be missed by `tolerance_s` either way."""
    legs = []
    times = zip(service.stops, service.departures_s, service.arrivals_s, strict=False)
    for stretch, (stop, departure_s, arrival_s) in zip(stretches_of(service), times, strict=True):
        windows = (stretch.window(x.place, x.earliest_s, x.latest_s) for x in stop.passes)
        widened = tuple(each.with_tolerance(tolerance_s) for each in windows)
        legs.append(ServiceLeg(stretch, departure_s, arrival_s, widened))
    return tuple(legs)


def stretches_of(service: Service) -> list[Stretch]:
    line, trains = service.line, service.trains
    if line is None or trains is None:
        raise InputError(f"The service {service.name} needs a line and a train.")
    routes = routes_through(line, [each.name for each in service.stops])
    stretches: list[Stretch] = []
    for route, train in zip(routes, trains, strict=True):
        names = route.origin.name, route.destination.name
        origin_km, start_km = route.origin.km, None
        if stretches and stretches[-1].direction != route.direction:
            # The head starts where the tail stood.
            arrived = stretches[-1]
            origin_km = arrived.destination_km
            if length_m := arrived.train.length_m:
                start_km = arrived.km_at(arrived.length_m - length_m)
            if length_m >= route.length_km * KM:
                raise InputError(
                    f"The train reverses at {names[0]}, and is longer than the "
                    f"{route.length_km * KM:.0f} m to {names[1]}. Check its length and the posts."
                )
        usual = line.routes(*names)[0]
        ends_km = origin_km, route.destination.km
        given_km = None if ends_km == (usual.origin.km, usual.destination.km) else ends_km
        stretches.append(Stretch(line, train, *names, start_km=start_km, ends_km=given_km))
    if end_kmh := service.stops[-1].speed_kmh:
        stretches[-1] = replace(stretches[-1], end_speed_kmh=end_kmh)
    if start_kmh := service.stops[0].speed_kmh:
        most_kmh = math.sqrt(stretches[0].ceiling("service")[0, START_SQUARE]) / KMH
        stretches[0] = replace(stretches[0], start_speed_kmh=min(start_kmh, round(most_kmh, 9)))
    if end_kmh:
        most_kmh = float(simulate(stretches[-1]).speed_kmh[-1])
        stretches[-1] = replace(stretches[-1], end_speed_kmh=_at_most(end_kmh, most_kmh))
    return stretches


def leg_sheet_keys(sheet: Sheet, stretch: Stretch, usual: Train | None = None) -> dict[str, Any]:
    """The keys of a sheet file, with what is needed to run its leg again.

    `usual` is the service's own train, which may have been changed or loaded on the way.
    """
    train, usual = stretch.train, usual or stretch.train
    is_other = replace(train, load_t=usual.load_t) != usual
    setting = LegSetting(
        None if stretch.start_km is None else round(stretch.start_km, 9),
        stretch.start_speed_kmh or None,
        stretch.ends_km,
        train.name if is_other else None,
        None if train == usual else train.load_t,
    )
    leg = to_plain(setting)
    return sheet.to_dict() | ({"format": SHEET_FORMAT, "leg": leg} if leg else {})


def _at_most(speed_kmh: float, most_kmh: float) -> float:
    if speed_kmh <= most_kmh + 1e-6:
        return speed_kmh
    return math.floor(most_kmh / _SPEED_STEP_KMH + 1e-6) * _SPEED_STEP_KMH or most_kmh


def routes_through(line: Line, names: list[str]) -> list[Route]:
    """Among stations that are listed twice: the fewest reversals, then the shortest distance."""
    chains: list[list[Route]] = [[]]
    for origin, destination in pairwise(names):
        chains = [
            min(([*chain, route] for chain in chains), key=_awkwardness)
            for route in line.routes(origin, destination)
        ]
    return min(chains, key=_awkwardness)


def _awkwardness(chain: list[Route]) -> tuple[int, int, float, list[float]]:
    reversals = sum(before.direction != after.direction for before, after in pairwise(chain))
    relistings = sum(before.destination != after.origin for before, after in pairwise(chain))
    lengths_km = [each.length_km for each in chain]
    return reversals, relistings, round(sum(lengths_km), 6), lengths_km
