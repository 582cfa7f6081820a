"""One train between two stops."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property

import numpy as np

from hsr.kernels.physics import Dynamics, Floats, Track
from hsr.model.chainage import Along
from hsr.model.display import Overview, Shown
from hsr.model.errors import InputError
from hsr.model.line import Line, Place, Span, TemporaryLimit, places_named
from hsr.model.line_part import part_of
from hsr.model.names import fold_name
from hsr.model.one_way import serves
from hsr.model.posts import parse_post
from hsr.model.sheet import Braking, BrakingStyle
from hsr.model.target import Window, check_window_times
from hsr.model.train import Train
from hsr.model.units import KM, KMH
from hsr.simulation.ceiling import lay_ceiling
from hsr.simulation.dynamics import dynamics_of
from hsr.simulation.profiles import slope_profile
from hsr.simulation.track import cells_at, lay_track

LONGEST_STRETCH_KM = 5000
SHORTEST_STRETCH_KM = 0.001
# A train may stand this far outside its stretch.
_BEYOND_KM = 1.0


@dataclass(frozen=True, eq=False, repr=False)
class Stretch(Shown):
    """A train and its track from one station to another, in either direction.

    Distances are metres from the start, in the direction of travel, up to `length_m`.

    Args:
        line, train: As `read_line` and `read_train` give them.
        origin, destination: Stations, named as for `Line.station`.
        start_km: The post of the head at the start. By default the origin's.
        start_speed_kmh: The speed at the start.
        end_speed_kmh: The speed at which the destination is passed; 0 stops there.
        ends_km: The posts of both stations, where they are listed twice. By default those of the
            shortest way.

    Raises:
        InputError: A station is unknown, or the start is not on the way.
    """

    line: Line
    train: Train
    origin: str
    destination: str
    _: KW_ONLY
    start_km: float | None = None
    start_speed_kmh: float = 0.0
    end_speed_kmh: float = 0.0
    ends_km: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "origin", self.line.station(self.origin).name)
        object.__setattr__(self, "destination", self.line.station(self.destination).name)
        whole_km = abs(self._ends_along_km[1] - self._ends_along_km[0])
        if not SHORTEST_STRETCH_KM <= whole_km <= LONGEST_STRETCH_KM:
            raise InputError(
                f"'{self.origin}' and '{self.destination}' are {whole_km:g} km apart. Choose two "
                f"stations between 1 m and {LONGEST_STRETCH_KM:,} km apart."
            )
        left_km = self.length_m / KM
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
        if not 0 <= self.end_speed_kmh <= 1000:
            raise InputError(
                f"The end speed must be from 0 to 1000 km/h, not {self.end_speed_kmh:g}."
            )

    def overview(self) -> Overview:
        return Overview(
            f"{self.origin} → {self.destination}, {self.length_m / KM:g} km",
            self.notices,
            figures={
                "line": self.line.name,
                "train": self.train.name,
                "start_km": self._first_km,
                "destination_km": self.destination_km,
                "start_speed_kmh": self.start_speed_kmh,
                "end_speed_kmh": self.end_speed_kmh,
            },
        )

    def starting_at(self, km: float, speed_kmh: float = 0.0) -> "Stretch":
        """The rest of the way, as a new stretch.

        Args:
            km: The post of the train's head.
            speed_kmh: Its speed there.
        """
        return replace(
            self,
            start_km=km if isinstance(km, float) else float(km),
            start_speed_kmh=float(speed_kmh),
        )

    def with_limits(self, limits: Iterable[TemporaryLimit]) -> "Stretch":
        """The same stretch with further temporary limits.

        Args:
            limits: Each a `TemporaryLimit`.
        """
        added = (*self.line.temporary_limits, *map(self._placed, limits))
        return replace(self, line=replace(self.line, temporary_limits=added))

    def trimmed(self) -> "Stretch":
        """The same for driving, on only its own part of the line: quick to lay out and to send."""
        return replace(self, line=self._own_line)

    @cached_property
    def _own_line(self) -> Line:
        low_km, high_km = sorted(self._ends_along_km)
        beyond_km = _BEYOND_KM + self.train.length_m / KM
        return part_of(self.line, low_km - beyond_km, high_km + beyond_km)

    def _placed(self, limit: TemporaryLimit) -> TemporaryLimit:
        """Its ends in order along the line, and spelt so that they need no stretch to be found."""
        chainage = self.line.chainage
        ends = sorted(
            chainage.along_km(x, self._ends_along_km) for x in (limit.start_km, limit.end_km)
        )
        return replace(limit, start_km=chainage.post_at(ends[0]), end_km=chainage.post_at(ends[1]))

    @cached_property
    def _ends_km(self) -> tuple[float, float]:
        if self.ends_km is None:
            route = self.line.routes(self.origin, self.destination)[0]
            return route.origin.km, route.destination.km
        along_km = self.line.chainage.along_km
        for name, km in zip((self.origin, self.destination), self.ends_km, strict=True):
            listed = [each.km for each in self.line.stations if each.name == name]
            if not any(abs(along_km(km) - along_km(each)) < 1e-6 for each in listed):
                posts = " and ".join(f"{each:g}" for each in listed)
                raise InputError(f"{name} is at km {posts}, not at km {km:g}.")
        direction = 1 if along_km(self.ends_km[1]) > along_km(self.ends_km[0]) else -1
        if not serves(self.line.direction, direction):
            raise InputError(f"The line serves only trains towards {self.line.direction} km.")
        return self.ends_km

    @cached_property
    def _ends_along_km(self) -> tuple[float, float]:
        along_km = self.line.chainage.along_km
        return along_km(self.origin_km), along_km(self.destination_km)

    @property
    def origin_km(self) -> float:
        return self._ends_km[0]

    @property
    def destination_km(self) -> float:
        return self._ends_km[1]

    @cached_property
    def direction(self) -> int:
        """1 towards rising km, -1 towards falling km, as the line's first posts count."""
        return 1 if self._ends_along_km[1] > self._ends_along_km[0] else -1

    @cached_property
    def plain_line(self) -> Line:
        """The rows that this train meets, numbered by `Chainage.along_km`."""
        line = self.line.as_met(self.direction, self.train.category)
        if self.train.supply == "on_board":
            return replace(line, neutral_sections=(), substations=(), power_limits=())
        return line

    @cached_property
    def length_m(self) -> float:
        return self.distance_along(self._ends_along_km[1])

    @property
    def notices(self) -> tuple[str, ...]:
        """What every output must say about where the data comes from."""
        return tuple(
            dict.fromkeys(each for each in (self.line.notice, *self.train.notices) if each)
        )

    @property
    def _first_km(self) -> float:
        return self.origin_km if self.start_km is None else self.start_km

    @cached_property
    def _start_along_km(self) -> float:
        return self.line.chainage.along_km(self._first_km, self._ends_along_km)

    def along_km_at(self, distance_m: Along) -> Along:
        """How far along the line a place is: see `Chainage`."""
        return self._start_along_km + self.direction * distance_m / KM

    def distance_along(self, along_km: Along) -> Along:
        """The reverse of `along_km_at`."""
        return self.direction * (along_km - self._start_along_km) * KM

    def km_at(self, distance_m: Along) -> Along:
        """The post at a distance.

        Args:
            distance_m: Metres from the start, or an array of them.
        """
        return self.line.chainage.post_at(self.along_km_at(distance_m))

    def distance_at(self, km: Along) -> Along:
        """The metres from the start to a post.

        Args:
            km: A post, or an array of posts. One that occurs twice is sought on the stretch.
        """
        return self.distance_along(self.line.chainage.along_km(km, self._ends_along_km))

    def height_m(self, distance_m: Floats) -> Floats:
        """The height of the track above the origin."""
        slope = slope_profile(self.plain_line)
        at_origin = slope.integral(np.array([self._ends_along_km[0] * KM]))
        return slope.integral(self.along_km_at(distance_m) * KM) - at_origin

    def places_passed(self) -> tuple[Place, ...]:
        """The stations and timing points between the start and the stop, in the order met."""
        plain, post_at = self.plain_line, self.line.chainage.post_at
        places = dict.fromkeys(plain.stations + plain.timing_points)
        passed = [each for each in places if 0 < self.distance_along(each.km) < self.length_m]
        passed.sort(key=lambda each: self.distance_along(each.km))
        return tuple(replace(each, km=post_at(each.km)) for each in passed)

    def spans_ahead(self, spans: Iterable[Span]) -> list[tuple[float, float]]:
        """The distances where the head enters and leaves spans of `plain_line`, in order."""
        ends = (sorted(map(self.distance_along, (x.start_km, x.end_km))) for x in spans)
        return sorted(
            (enter, leave) for enter, leave in ends if leave > 0 and enter < self.length_m
        )

    def window(
        self, place: float | str, earliest_s: float | None = None, latest_s: float | None = None
    ) -> Window:
        """A passing window, to give in `windows=`.

        Args:
            place: A post in km, or the name of a timing point or a station.
            earliest_s, latest_s: Seconds from the start. Either may be left out.

        Raises:
            InputError: The place is not passed, or the times are missing or out of order.
        """
        check_window_times(earliest_s, latest_s)
        km, name = self._find(place) if isinstance(place, str) else (place, "")
        distance_m = self.distance_at(km)
        window = Window(
            self.line.chainage.post_at(self.line.chainage.along_km(km, self._ends_along_km)),
            earliest_s,
            latest_s,
            name,
        )
        if not 0 < distance_m < self.length_m:
            raise InputError(
                f"{window.place} is not passed between km {self.km_at(0.0):g} and "
                f"{self.destination} (km {self.destination_km:g}). Give a place between them."
            )
        return window

    def _find(self, place: str) -> tuple[float, str]:
        every = self.line.stations + self.line.timing_points
        if not any(fold_name(each.name) == fold_name(place) for each in every):
            with suppress(InputError):
                return parse_post(re.sub(r"(?i)^\s*(km|pk)\s*", "", place)), ""
        with suppress(InputError):
            found = places_named(place, self.places_passed(), "place")[0]
            return found.km, found.name
        found = places_named(place, every, "place")[0]
        return found.km, found.name

    def limit_kmh(self, distance_m: Floats) -> Floats:
        """The lowest limit under the train when its head is at each distance."""
        return np.round(self.track.limit_ms[cells_at(self.track, distance_m)] / KMH, 9)

    @cached_property
    def dynamics(self) -> Dynamics:
        return dynamics_of(self.train)

    @cached_property
    def track(self) -> Track:
        return lay_track(self.plain_line, self.train, self._start_along_km, self._ends_along_km[1])

    def ceiling(self, braking: Braking | BrakingStyle) -> Floats:
        """The segments of `hsr.kernels.ceiling` for a style of braking."""
        style = BrakingStyle(braking) if isinstance(braking, str) else braking
        if style not in self._ceilings:
            speeds_kmh = self.start_speed_kmh, self.end_speed_kmh
            self._ceilings[style] = lay_ceiling(
                self.dynamics, self.track, style, speeds_kmh, self.km_at, self.destination
            )
        return self._ceilings[style]

    @cached_property
    def _ceilings(self) -> dict[BrakingStyle, Floats]:
        return {}
