"""A stretch under the restrictions in force, with what a driver wants to see of it."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from hsr.kernels.physics import Floats
from hsr.model.line import TemporaryLimit
from hsr.model.units import KM, KMH, PERMIL
from hsr.simulation.stretch import Stretch
from hsr.simulation.track import subdivide

AHEAD_M = 15 * KM
_SLOPE_STEP_M = 500.0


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
    restrictions: tuple[Band, ...]


class RestrictedStretch:
    """Distances are from the stretch's origin."""

    def __init__(self, stretch: Stretch) -> None:
        self.stretch = stretch

    @cached_property
    def limit_steps(self) -> tuple[list[float], list[float]]:
        """The edges between limits, with both ends, and the km/h between them."""
        track = self.stretch.track
        first = np.append(0, np.flatnonzero(np.diff(track.limit_ms)) + 1)
        edges = np.append(track.position_m[first], track.position_m[-1])
        return edges.tolist(), np.round(track.limit_ms[first] / KMH, 6).tolist()

    def lowest_limit_kmh(self, from_m: float, to_m: float) -> float:
        edges, speeds = self.limit_steps
        first, last = (bisect_right(edges, x, 1, len(speeds)) - 1 for x in (from_m, to_m))
        return min(speeds[first : last + 1])

    @cached_property
    def _slope_steps(self) -> tuple[Floats, Floats]:
        edges = subdivide(np.array([0.0, self.stretch.length_m]), _SLOPE_STEP_M)
        slopes = np.diff(self.stretch.height_m(edges)) / np.diff(edges)
        return edges, np.round(slopes / PERMIL, 1)

    @cached_property
    def _spans(self) -> list[Floats]:
        line = self.stretch.line
        met = map(self.stretch.spans_met, (line.neutral_sections, line.temporary_limits))
        return [self.stretch.distance_at(np.array(each).reshape(-1, 2)) for each in met]

    def ahead(self, distance_m: float) -> Ahead:
        length_m = min(AHEAD_M, self.stretch.length_m - distance_m)

        def visible(starts: Floats, ends: Floats, *values: Floats) -> list[list[float]]:
            starts, ends = ((x - distance_m).clip(0, length_m).round() for x in (starts, ends))
            return np.column_stack((starts, ends, *values))[ends > starts].tolist()

        limits, slopes = (
            visible(edges[:-1], edges[1:], values)
            for edges, values in (map(np.array, self.limit_steps), self._slope_steps)
        )
        neutral, restricted = (visible(*spans.T) for spans in self._spans)
        return Ahead(
            AHEAD_M,
            tuple(LimitBand(*row) for row in limits),
            tuple(SlopeBand(*row) for row in slopes),
            tuple(Band(*row) for row in neutral),
            tuple(Band(*row) for row in restricted),
        )


def limits_met(stretch: Stretch, limits: tuple[TemporaryLimit, ...]) -> tuple[TemporaryLimit, ...]:
    """Those that some part of the train is in, somewhere on the stretch."""
    tail_m = stretch.train.length_m

    def touches(limit: TemporaryLimit) -> bool:
        enter, leave = sorted(map(stretch.distance_at, (limit.start_km, limit.end_km)))
        return leave + tail_m > 0 and enter < stretch.length_m

    return tuple(filter(touches, limits))


def under_limits(stretch: Stretch, limits: tuple[TemporaryLimit, ...]) -> RestrictedStretch:
    """Trains on the same stretch under the same restrictions share one `RestrictedStretch`."""
    return _shared_stretch(stretch, limits_met(stretch, limits))


@lru_cache(maxsize=32)
def _shared_stretch(stretch: Stretch, limits: tuple[TemporaryLimit, ...]) -> RestrictedStretch:
    return RestrictedStretch(stretch.with_limits(limits) if limits else stretch)
