"""What a train is meant to do: its stretches, with their times and planned runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

from hsr.model.errors import ImpossibleRunError, InputError
from hsr.model.line import TemporaryLimit
from hsr.model.service import Service
from hsr.model.sheet import Sheet
from hsr.simulation.run import Run
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from regulation.replanning import replanned_sheet
from regulation.restricted_stretch import limits_met
from regulation.settings import Settings


@dataclass(frozen=True, eq=False)
class Leg:
    """One stretch of a journey. Times are on the timetable's clock, in seconds.

    `min_dwell_s` is the shortest stand at its origin.
    """

    stretch: Stretch
    sheet: Sheet
    departure_s: float
    arrival_s: float
    min_dwell_s: float = 0.0

    @cached_property
    def planned(self) -> Run:
        return _shared_run(self.stretch, self.sheet)

    @cached_property
    def flat_out(self) -> Run:
        return _shared_run(self.stretch, None)

    def fastest_s(self, limits: tuple[TemporaryLimit, ...]) -> float:
        """The running time flat out under restrictions; infinite if they stall the train."""
        return _fastest_s(self.stretch, limits_met(self.stretch, limits))

    def delay_s(self, km: float, time_s: float) -> float:
        """How far a train at this post is behind the planned run."""
        return float(time_s - self.departure_s - self.planned.time_at(km))

    def earliest_departure_s(self, arrived_s: float | None) -> float:
        """This is how a delay passes from one stretch to the next."""
        if arrived_s is None:
            return self.departure_s
        return max(self.departure_s, arrived_s + self.min_dwell_s)


# Trains to the same timing share these.
_shared_run = lru_cache(maxsize=64)(simulate)


@lru_cache(maxsize=1024)
def _fastest_s(stretch: Stretch, limits: tuple[TemporaryLimit, ...]) -> float:
    try:
        return simulate(stretch.with_limits(limits) if limits else stretch).running_time_s
    except ImpossibleRunError:
        return math.inf


@dataclass(frozen=True, eq=False)
class Journey:
    """Legs that follow one another in one direction."""

    name: str
    legs: tuple[Leg, ...]
    notice: str = ""

    @classmethod
    def of(
        cls,
        service: Service,
        stretches: Sequence[Stretch],
        sheets: Sequence[Sheet],
        shift_s: float = 0.0,
    ) -> "Journey":
        """`shift_s` moves the service's times to another clock."""
        legs = []
        for stretch, sheet, (stop, following) in zip(
            stretches, sheets, pairwise(service.stops), strict=True
        ):
            assert stop.departure_s is not None and following.arrival_s is not None
            dwell_s = stop.dwell_s - stop.spare_dwell_s
            times_s = stop.departure_s + shift_s, following.arrival_s + shift_s
            legs.append(Leg(stretch, sheet, *times_s, dwell_s))
        return cls(service.name, tuple(legs), service.notice)

    @property
    def notices(self) -> tuple[str, ...]:
        given = (*self.legs[0].stretch.notices, self.notice)
        return tuple(dict.fromkeys(each for each in given if each))

    @property
    def length_m(self) -> float:
        return self.distance_at(self.legs[-1].stretch.destination_km)

    def distance_at(self, km: float) -> float:
        """Metres from the first stop, in the direction of travel."""
        return self.legs[0].stretch.distance_at(km)


def stretches_of(service: Service) -> list[Stretch]:
    if service.line is None or service.train is None:
        raise InputError(
            f"The service '{service.name}' needs a line and a train. Name them in its file, or "
            "give --line and --train."
        )
    stretches = [
        Stretch(service.line, service.train, stop.name, following.name)
        for stop, following in pairwise(service.stops)
    ]
    for before, after in pairwise(stretches):
        if before.direction != after.direction:
            raise InputError(
                f"The service '{service.name}' turns back at {after.origin}. Give each direction "
                "a service of its own."
            )
    return stretches


def plan_journey(service: Service, settings: Settings | None = None) -> Journey:
    """Design each stretch's sheet for its time in the timetable."""
    stretches = stretches_of(service)
    sheets = [
        replanned_sheet(stretch, running_time_s, settings or Settings())
        for stretch, running_time_s in zip(stretches, service.running_times_s, strict=True)
    ]
    return Journey.of(service, stretches, sheets)
