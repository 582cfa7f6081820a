"""One train between two stops."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property

import numpy as np

from hsr.kernels.ceiling import START_SQUARE, brake_down_to, ceiling_backwards
from hsr.kernels.physics import Dynamics, Floats, Track, service_deceleration
from hsr.kernels.steps import SQUARE_TOLERANCE
from hsr.model.chainage import Along
from hsr.model.errors import ImpossibleRunError, InputError
from hsr.model.line import Line, Place, Span, TemporaryLimit
from hsr.model.sheet import Braking
from hsr.model.train import Train
from hsr.model.units import KM, KMH
from hsr.simulation.dynamics import dynamics_of
from hsr.simulation.profiles import slope_profile
from hsr.simulation.track import cells_at, lay_track

LONGEST_STRETCH_KM = 5000
SHORTEST_STRETCH_KM = 0.001
# A train found a little past its braking point can still stop: service braking keeps a reserve.
_BRAKING_RESERVE = 1.5


@dataclass(frozen=True, eq=False, repr=False)
class Stretch:
    """A train and its track from one station to a stop at another, in either direction.

    It starts at rest at `origin`, unless `start_km` and `start_speed_kmh` say otherwise.
    Distances are metres from that start, in the direction of travel.
    """

    line: Line
    train: Train
    origin: str
    destination: str
    _: KW_ONLY
    start_km: float | None = None
    start_speed_kmh: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "origin", self.line.station(self.origin).name)
        object.__setattr__(self, "destination", self.line.station(self.destination).name)
        whole_km = abs(self.destination_km - self.origin_km)
        if not SHORTEST_STRETCH_KM <= whole_km <= LONGEST_STRETCH_KM:
            raise InputError(
                f"'{self.origin}' and '{self.destination}' are {whole_km:g} km apart. Choose two "
                f"stations between 1 m and {LONGEST_STRETCH_KM:,} km apart."
            )
        left_km = self.direction * (self.destination_km - self.km_at(0.0))
        if not SHORTEST_STRETCH_KM <= left_km <= whole_km + 1e-9:
            raise InputError(
                f"km {self.start_km:g} is not on the way from {self.origin} (km "
                f"{self.origin_km:g}) to {self.destination} (km {self.destination_km:g}). "
                "Give a post from the first up to just before the second."
            )
        if not 0 <= self.start_speed_kmh <= 1.2 * self.train.max_speed_kmh:
            raise InputError(
                f"This train cannot be running at {self.start_speed_kmh:g} km/h. Give a speed "
                f"from 0 to {self.train.max_speed_kmh:g} km/h."
            )

    def __repr__(self) -> str:
        return f"<Stretch {self.origin} → {self.destination}, {self.length_m / KM:g} km>"

    def starting_at(self, km: float, speed_kmh: float = 0.0) -> "Stretch":
        """The rest of the way, for a train with its head at this post and at this speed."""
        return replace(self, start_km=float(km), start_speed_kmh=float(speed_kmh))

    def with_limits(self, limits: Iterable[TemporaryLimit]) -> "Stretch":
        """The same stretch with further temporary limits."""
        added = (*self.line.temporary_limits, *limits)
        return replace(self, line=replace(self.line, temporary_limits=added))

    @cached_property
    def origin_km(self) -> float:
        return self.line.station(self.origin).km

    @cached_property
    def destination_km(self) -> float:
        return self.line.station(self.destination).km

    @cached_property
    def direction(self) -> int:
        """1 towards rising km, -1 towards falling km."""
        along_km = self.line.chainage.along_km
        return 1 if along_km(self.destination_km) > along_km(self.origin_km) else -1

    @property
    def length_m(self) -> float:
        return self.distance_at(self.destination_km)

    @property
    def notices(self) -> tuple[str, ...]:
        """What every output must say about where the data comes from."""
        return tuple(dict.fromkeys(each for each in (self.line.notice, self.train.notice) if each))

    @property
    def _first_km(self) -> float:
        return self.origin_km if self.start_km is None else self.start_km

    @cached_property
    def _start_along_km(self) -> float:
        return self.line.chainage.along_km(self._first_km)

    def along_km_at(self, distance_m: Along) -> Along:
        """How far along the line a place is: see `Chainage`."""
        return self._start_along_km + self.direction * distance_m / KM

    def distance_along(self, along_km: Along) -> Along:
        """The reverse of `along_km_at`."""
        return self.direction * (along_km - self._start_along_km) * KM

    def km_at(self, distance_m: Along) -> Along:
        """The post at a distance from the start."""
        return self.line.chainage.post_at(self.along_km_at(distance_m))

    def distance_at(self, km: Along) -> Along:
        """The distance from the start to a post."""
        return self.distance_along(self.line.chainage.along_km(km))

    def height_m(self, distance_m: Floats) -> Floats:
        """The height of the track above the origin."""
        slope = slope_profile(self.line)
        at_origin = slope.integral(np.array([self.line.chainage.along_km(self.origin_km) * KM]))
        return slope.integral(self.along_km_at(distance_m) * KM) - at_origin

    def places_passed(self) -> tuple[Place, ...]:
        """The stations and timing points between the start and the stop, in the order met."""
        places = dict.fromkeys(self.line.stations + self.line.timing_points)
        passed = (each for each in places if 0 < self.distance_at(each.km) < self.length_m)
        return tuple(sorted(passed, key=lambda each: self.distance_at(each.km)))

    def spans_met(self, spans: Iterable[Span]) -> list[tuple[float, float]]:
        """The posts where the head enters and leaves each of these spans, in the order met."""
        ends = ((each.start_km, each.end_km)[:: self.direction] for each in spans)
        met = [
            (enter, leave)
            for enter, leave in ends
            if self.distance_at(leave) > 0 and self.distance_at(enter) < self.length_m
        ]
        return sorted(met, key=lambda pair: self.distance_at(pair[0]))

    def limit_kmh(self, distance_m: Floats) -> Floats:
        """The lowest limit under the train when its head is at each distance."""
        return np.round(self.track.limit_ms[cells_at(self.track, distance_m)] / KMH, 9)

    @cached_property
    def dynamics(self) -> Dynamics:
        return dynamics_of(self.train)

    @cached_property
    def track(self) -> Track:
        end_km = self.line.chainage.along_km(self.destination_km)
        return lay_track(self.line, self.train, self._start_along_km, end_km)

    def ceiling(self, braking: Braking) -> Floats:
        """The segments of `hsr.kernels.ceiling` for a style of braking."""
        if braking not in self._ceilings:
            self._ceilings[braking] = self._find_ceiling(braking)
        return self._ceilings[braking]

    @cached_property
    def _ceilings(self) -> dict[Braking, Floats]:
        return {}

    def _find_ceiling(self, braking: Braking) -> Floats:
        backwards, failed_m = ceiling_backwards(self.dynamics, self.track, braking == "electric")
        if failed_m >= 0:
            km = self.km_at(failed_m)
            raise ImpossibleRunError(
                f"The brakes cannot hold the train on the descent at km {km:.2f}, even from rest. "
                "Check the gradient there, and the train's max_friction_brake_kn.",
                km,
            )
        ceiling = np.ascontiguousarray(backwards[::-1])
        square = (self.start_speed_kmh * KMH) ** 2
        if square <= ceiling[0, START_SQUARE] + SQUARE_TOLERANCE:
            return ceiling
        service = service_deceleration(self.dynamics, self.start_speed_kmh * KMH)
        deceleration = max(service, square / (2 * self.length_m))
        raised, stops = brake_down_to(self.dynamics, self.track, ceiling, square, deceleration)
        if not stops or deceleration > _BRAKING_RESERVE * service:
            raise ImpossibleRunError(
                f"From {self.start_speed_kmh:g} km/h at km {self._first_km:g} the train cannot "
                f"stop at {self.destination}: service braking allows "
                f"{math.sqrt(ceiling[0, START_SQUARE]) / KMH:.0f} km/h there. Check the post "
                "and the speed.",
                self._first_km,
            )
        return raised
