"""A stretch under the restrictions in force, with what a driver wants to see of it."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from hsr.kernels.physics import Floats, Track
from hsr.model.line import TemporaryLimit
from hsr.model.one_way import serves
from hsr.model.units import KM, KMH, PERMIL
from hsr.simulation.stretch import Stretch
from hsr.simulation.track import lay_track, subdivide
from regulation.planning.condition import AS_BUILT, Condition

AHEAD_M = 15 * KM
_SLOPE_STEP_M = 500.0
# A train may stand this far short of its stretch, or beyond it.
OUTSIDE_M = 500.0

_LimitSteps = tuple[list[float], list[float]]


@dataclass(frozen=True)
class Band:
    """A part of the stretch, in metres ahead of the train."""

    from_m: float
    to_m: float


@dataclass(frozen=True)
class LimitBand(Band):
    """It lasts until the train's tail is clear."""

    speed_kmh: float


@dataclass(frozen=True)
class SlopeBand(Band):
    """Positive uphill in the direction of travel."""

    gradient_permil: float


@dataclass(frozen=True)
class Ahead:
    """What lies in the next `length_m`, up to the stop."""

    length_m: float
    limits: tuple[LimitBand, ...]
    slopes: tuple[SlopeBand, ...]
    neutral_sections: tuple[Band, ...]
    restrictions: tuple[LimitBand, ...]


class RestrictedStretch:
    """`limits` are the restrictions that it meets. Distances are from the stretch's start."""

    def __init__(
        self,
        stretch: Stretch,
        limits: tuple[TemporaryLimit, ...] = (),
        condition: Condition = AS_BUILT,
    ) -> None:
        self.stretch, self.limits, self.condition = stretch, limits, condition

    @cached_property
    def limit_steps(self) -> _LimitSteps:
        """The edges between limits, with both ends, and the km/h between them."""
        return _limit_steps(self.stretch.track)

    @cached_property
    def _steps_around(self) -> _LimitSteps:
        stretch, end_m = self.stretch, self.stretch.length_m

        def laid(from_m: float, to_m: float) -> _LimitSteps:
            ends_km = map(stretch.along_km_at, (from_m, to_m))
            return _limit_steps(lay_track(stretch.plain_line, stretch.train, *ends_km), from_m)

        parts = laid(-OUTSIDE_M, 0.0), self.limit_steps, laid(end_m, end_m + OUTSIDE_M)
        edges = [edge for edges, _ in parts for edge in edges[:-1]]
        return [*edges, end_m + OUTSIDE_M], [kmh for _, speeds in parts for kmh in speeds]

    def limits_kmh(self, from_m: float, to_m: float) -> list[float]:
        """Each limit that is under the train, while its head goes from one place to another."""
        inside = from_m >= 0 and to_m <= self.stretch.length_m
        edges, speeds = self.limit_steps if inside else self._steps_around
        count = len(speeds)
        return speeds[
            bisect_right(edges, from_m, 1, count) - 1 : bisect_right(edges, to_m, 1, count)
        ]

    @cached_property
    def post_at(self) -> Callable[[float], float]:
        """To the metre. Every report asks for the ends of the same instructions."""
        stretch = self.stretch
        return lru_cache(maxsize=64)(lambda distance_m: round(stretch.km_at(distance_m), 3))

    def lowest_limit_kmh(self, from_m: float, to_m: float) -> float:
        return min(self.limits_kmh(from_m, to_m))

    @cached_property
    def neutral_sections_m(self) -> list[tuple[float, float]]:
        return self.stretch.spans_ahead(self.stretch.plain_line.neutral_sections)

    @cached_property
    def _slope_steps(self) -> tuple[Floats, Floats]:
        edges = subdivide(np.array([0.0, self.stretch.length_m]), _SLOPE_STEP_M)
        slopes = np.diff(self.stretch.height_m(edges)) / np.diff(edges)
        return edges, np.round(slopes / PERMIL, 1)

    @cached_property
    def _spans(self) -> list[Floats]:
        stretch = self.stretch
        restrictions = sorted(
            (*span, each.speed_kmh)
            for each in stretch.plain_line.temporary_limits
            for span in stretch.spans_ahead([each])
        )
        return [
            np.array(self.neutral_sections_m).reshape(-1, 2),
            np.array(restrictions).reshape(-1, 3),
        ]

    def ahead(self, distance_m: float, length_m: float = AHEAD_M) -> Ahead:
        seen_m = min(length_m, self.stretch.length_m - distance_m)

        def visible(starts: Floats, ends: Floats, *values: Floats) -> list[list[float]]:
            starts, ends = ((x - distance_m).clip(0, seen_m).round() for x in (starts, ends))
            return np.column_stack((starts, ends, *values))[ends > starts].tolist()

        limits, slopes = (
            visible(edges[:-1], edges[1:], values)
            for edges, values in (map(np.array, self.limit_steps), self._slope_steps)
        )
        neutral, restricted = (visible(*spans.T) for spans in self._spans)
        return Ahead(
            length_m,
            tuple(LimitBand(*row) for row in limits),
            tuple(SlopeBand(*row) for row in slopes),
            tuple(Band(*row) for row in neutral),
            tuple(LimitBand(*row) for row in restricted),
        )


def _limit_steps(track: Track, from_m: float = 0.0) -> _LimitSteps:
    first = np.append(0, np.flatnonzero(np.diff(track.limit_ms)) + 1)
    edges = from_m + np.append(track.position_m[first], track.position_m[-1])
    return edges.tolist(), np.round(track.limit_ms[first] / KMH, 6).tolist()


def span_m(stretch: Stretch, limit: TemporaryLimit) -> tuple[float, float]:
    """Where the head enters a restriction, and where it leaves it."""
    enter_m, leave_m = sorted(map(stretch.distance_at, (limit.start_km, limit.end_km)))
    return enter_m, leave_m


def limits_met(stretch: Stretch, limits: tuple[TemporaryLimit, ...]) -> tuple[TemporaryLimit, ...]:
    """Those that some part of the train is in, somewhere on the stretch or at its platforms."""
    from_m, to_m = -stretch.train.length_m - OUTSIDE_M, stretch.length_m + OUTSIDE_M

    def touches(limit: TemporaryLimit) -> bool:
        enter_m, leave_m = span_m(stretch, limit)
        return serves(limit.direction, stretch.direction) and leave_m > from_m and enter_m < to_m

    return tuple(filter(touches, limits))


def under_limits(
    stretch: Stretch, limits: tuple[TemporaryLimit, ...], condition: Condition = AS_BUILT
) -> RestrictedStretch:
    """Like trains on the same stretch under the same restrictions share one."""
    shared = _shared(stretch, limits_met(stretch, limits))
    return shared if condition == AS_BUILT else _in_condition(shared, condition)


@lru_cache(maxsize=32)
def _shared(stretch: Stretch, limits: tuple[TemporaryLimit, ...]) -> RestrictedStretch:
    return RestrictedStretch(stretch.trimmed().with_limits(limits) if limits else stretch, limits)


@lru_cache(maxsize=32)
def _in_condition(shared: RestrictedStretch, condition: Condition) -> RestrictedStretch:
    stretch = condition.applied_to(shared.stretch.trimmed())
    return RestrictedStretch(stretch, shared.limits, condition)
