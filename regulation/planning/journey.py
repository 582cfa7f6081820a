"""What a train is meant to do: its stretches, with their times and planned runs."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise

from hsr.model.display import Overview, Shown, counted
from hsr.model.errors import ImpossibleRunError, InputError
from hsr.model.frames import Record
from hsr.model.line import Line, TemporaryLimit
from hsr.model.service import Service
from hsr.model.sheet import Sheet, commands_text
from hsr.model.target import Window
from hsr.model.units import format_clock
from hsr.simulation.legs import ServiceLeg, legs_of
from hsr.simulation.run import Run
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from regulation.planning.condition import AS_BUILT, Condition
from regulation.planning.forecast import passing
from regulation.planning.replanning import replanned_sheet
from regulation.planning.restricted_stretch import limits_met
from regulation.settings import Settings

_SAME_PLACE_M = 1e-6


@dataclass(frozen=True, eq=False)
class Leg(Shown):
    """One stretch of a journey. Times, and those of `windows`, are on the timetable's clock.

    `min_dwell_s` is the shortest stand at its origin. It runs through `skipped` booked stops. A
    `provisional` sheet only stands in, after orders, until one is designed.
    """

    stretch: Stretch
    sheet: Sheet
    departure_s: float
    arrival_s: float
    min_dwell_s: float = 0.0
    windows: tuple[Window, ...] = ()
    _: KW_ONLY
    skipped: int = 0
    provisional: bool = False

    @cached_property
    def planned(self) -> Run:
        return _shared_run(self.stretch, self.sheet)

    @cached_property
    def flat_out(self) -> Run:
        return _shared_run(self.stretch, None)

    @cached_property
    def windows_m(self) -> tuple[tuple[float, Window], ...]:
        """Each window with its distance, in the order met."""
        placed = ((self.stretch.distance_at(each.km), each) for each in self.windows)
        return tuple(sorted(placed, key=lambda pair: pair[0]))

    def runs_into(self, following: "Leg") -> bool:
        """False where the train reverses, or starts round a ring again."""
        own, other = self.stretch, following.stretch
        return own.direction == other.direction and own.destination_km == other.origin_km

    def fastest_s(
        self, limits: tuple[TemporaryLimit, ...], condition: Condition = AS_BUILT
    ) -> float:
        """The running time flat out under restrictions; infinite if they stall the train."""
        return _fastest(self.stretch, limits_met(self.stretch, limits), condition)[0]

    def stall_km(self, limits: tuple[TemporaryLimit, ...], condition: Condition) -> float | None:
        """The post at which the train would stall even flat out."""
        return _fastest(self.stretch, limits_met(self.stretch, limits), condition)[1]

    def delay_s(self, distance_m: float, time_s: float) -> float:
        """How far a train at this distance is behind the planned run."""
        return time_s - self.departure_s - passing(self.planned, distance_m)[0]

    def earliest_departure_s(self, arrived_s: float | None) -> float:
        """This is how a delay passes from one stretch to the next."""
        if arrived_s is None:
            return self.departure_s
        return max(self.departure_s, arrived_s + self.min_dwell_s)

    def to_row(self) -> Record:
        """Its line in a table of legs."""
        return {
            "from": self.stretch.origin,
            "to": self.stretch.destination,
            "departure": format_clock(self.departure_s, wrap=False),
            "arrival": format_clock(self.arrival_s, wrap=False),
            "sheet": commands_text(self.sheet, "{:g} km/h"),
        }

    def overview(self) -> Overview:
        headline = "{from} {departure} → {to} {arrival}".format_map(self.to_row())
        return Overview(headline, self.stretch.notices, figures=self.to_row())


# Trains to the same timing share these.
_shared_run = lru_cache(maxsize=64)(simulate)


@lru_cache(maxsize=1024)
def _fastest(
    stretch: Stretch, limits: tuple[TemporaryLimit, ...], condition: Condition
) -> tuple[float, float | None]:
    try:
        run = simulate(condition.applied_to(stretch.with_limits(limits) if limits else stretch))
    except ImpossibleRunError as error:
        return math.inf, error.km
    return run.running_time_s, None


@dataclass(frozen=True, eq=False)
class Journey(Shown):
    """Legs that follow one another. The train may reverse between two."""

    name: str
    legs: tuple[Leg, ...]
    notice: str = ""

    @classmethod
    def of(
        cls,
        service: Service,
        legs: Sequence[ServiceLeg],
        sheets: Sequence[Sheet],
        shift_s: float = 0.0,
    ) -> "Journey":
        """`shift_s` moves the service's times to another clock."""
        shifted = (
            Leg(
                leg.stretch,
                sheet,
                leg.departure_s + shift_s,
                leg.arrival_s + shift_s,
                stop.dwell_s - stop.spare_dwell_s,
                tuple(each.after(-shift_s) for each in leg.windows),
            )
            for leg, sheet, stop in zip(legs, sheets, service.stops[:-1], strict=True)
        )
        return cls(service.name, tuple(shifted), service.notice)

    @property
    def line(self) -> Line:
        return self.legs[0].stretch.line

    @cached_property
    def notices(self) -> tuple[str, ...]:
        given = (*(each for leg in self.legs for each in leg.stretch.notices), self.notice)
        return tuple(dict.fromkeys(each for each in given if each))

    @cached_property
    def starts_m(self) -> tuple[float, ...]:
        """How far the train has run at the start of each leg, and at the end of the last."""
        return (0.0, *accumulate(leg.stretch.length_m for leg in self.legs))

    @cached_property
    def extent_km(self) -> tuple[float, float]:
        """The least and the most along the line that the train's head gets."""
        stretches = (leg.stretch for leg in self.legs)
        ends_km = [each.along_km_at(at_m) for each in stretches for at_m in (0.0, each.length_m)]
        return min(ends_km), max(ends_km)

    @property
    def is_one_way(self) -> bool:
        """Whether each leg goes straight on from the one before."""
        return all(x.runs_into(y) for x, y in pairwise(self.legs))

    @property
    def length_m(self) -> float:
        return self.starts_m[-1]

    def distance_at(self, km: float) -> float:
        """Metres from the first stop to where the train first passes the post `km`.

        For a post that it never passes, this is below 0 or above `length_m`.
        """
        places_km = self.line.chainage.candidates_km(km) or [self.line.chainage.along_km(km)]
        for leg, start_m in zip(self.legs, self.starts_m, strict=False):
            for distance_m in sorted(map(leg.stretch.distance_along, places_km)):
                if -_SAME_PLACE_M <= distance_m <= leg.stretch.length_m + _SAME_PLACE_M:
                    return start_m + distance_m
        first, last = self.legs[0].stretch, self.legs[-1].stretch
        if (before_m := first.distance_along(places_km[0])) < 0:
            return before_m
        return self.length_m + abs(last.distance_along(places_km[0]) - last.length_m)

    def overview(self) -> Overview:
        ends = self.legs[0].stretch.origin, self.legs[-1].stretch.destination
        return Overview(
            f"{self.name}: {' → '.join(ends)}, {counted(len(self.legs), 'leg')}",
            self.notices,
            rows=lambda: [each.to_row() for each in self.legs],
            rows_from="legs",
        )


def service_legs(service: Service) -> tuple[ServiceLeg, ...]:
    if service.line is None or service.trains is None:
        raise InputError(
            f"The service '{service.name}' needs a line and a train. Name them in its file, or "
            "give --line and --train."
        )
    return legs_of(service)


def plan_journey(service: Service, settings: Settings | None = None) -> Journey:
    """Design each stretch's sheet for its time and its windows in the timetable.

    Args:
        service: What `hsr.read_service` returned, with its line and train.
        settings: They give the design options. By default `Settings()`.

    Returns:
        The journey, for a `Regulator` or `replay_scenario`. Each of its `legs` has a `sheet`.

    Raises:
        InputError: The service has no line or no train.
        ImpossibleRunError: The train stalls, or cannot brake.

    Source:
        The sheets are those of `hsr.design_sheet`, after Sicre (2013).
    """
    legs = service_legs(service)
    sheets = [replanned_sheet(leg.stretch, leg.target, settings or Settings()) for leg in legs]
    return Journey.of(service, legs, sheets)
