"""The shapes that the track between two stations may take, and a line rebuilt with one."""

from dataclasses import dataclass, replace
from itertools import accumulate, groupby
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from hsr.kernels.physics import Floats
from hsr.model.errors import InputError
from hsr.model.line import Gradient, Line
from hsr.model.units import KM, PERMIL
from hsr.model.values import value_object
from hsr.simulation.profiles import slope_profile

MOST_SEGMENTS = 3
_Permil = Annotated[float, Field(ge=0, le=200)]


@value_object
class AlignmentRules:
    """The bounds on a designed alignment.

    Args:
        station_zone_m: The length at each station that has the least gradient.
        min_segment_m: No gradient is shorter.
        min_gradient_permil: No gradient is flatter, for drainage. In ‰.
        max_gradient_permil: No gradient is steeper. In ‰.
    """

    station_zone_m: Annotated[float, Field(ge=1, le=2000)] = 90.0
    min_segment_m: Annotated[float, Field(ge=1, le=5000)] = 60.0
    min_gradient_permil: _Permil = 2.0
    max_gradient_permil: _Permil = 55.0

    def __post_init__(self) -> None:
        if self.min_gradient_permil >= self.max_gradient_permil:
            raise InputError("the least gradient must be below the greatest")

    def nearest_gradient(self, permil: float) -> float:
        size = min(max(abs(permil), self.min_gradient_permil), self.max_gradient_permil)
        return size if permil >= 0 else -size


class Segment(NamedTuple):
    """A straight part of the track; its gradient is uphill towards rising km."""

    length_m: float
    gradient_permil: float


def placed(start_km: float, segments: tuple[Segment, ...]) -> list[tuple[float, Segment]]:
    starts_m = accumulate((each.length_m for each in segments), initial=0.0)
    return [
        (round(start_km + m / KM, 9), each) for m, each in zip(starts_m, segments, strict=False)
    ]


@dataclass(frozen=True)
class Site:
    """The track between two places along the line. Both stations stay at their heights."""

    line: Line
    start_km: float
    end_km: float
    rules: AlignmentRules

    @property
    def inner_m(self) -> float:
        """The length between the two station zones."""
        return round((self.end_km - self.start_km) * KM - 2 * self.rules.station_zone_m, 6)

    def rise_m(self) -> float:
        """By the table's straight gradients, so that the rest of the line keeps its heights."""
        plain = self.line.as_met(1)
        straight = tuple(replace(each, kv_m=0.0) for each in plain.gradients)
        slope = slope_profile(replace(plain, gradients=straight))
        return float(np.diff(slope.integral(np.array([self.start_km, self.end_km]) * KM))[0])

    def shape(
        self, genes: Floats, zone_signs: tuple[int, int], rise_m: float
    ) -> tuple[Segment, ...] | None:
        """The segments, zones included, that 2n - 1 numbers from 0 to 1 stand for, if any.

        The first n - 1 share out the length, in whole metres. The rest are gradients, in tenths,
        which are then changed as little as will close the rise.
        """
        rules, count = self.rules, (len(genes) + 1) // 2
        spare_m = self.inner_m - count * rules.min_segment_m
        cuts = np.floor(np.sort(genes[: count - 1]) * spare_m)
        lengths = np.diff(cuts, prepend=0.0, append=spare_m) + rules.min_segment_m
        wanted = np.round((2 * genes[count - 1 :] - 1) * rules.max_gradient_permil, 1)
        gradients = np.array([rules.nearest_gradient(each) for each in wanted])
        first, last = (
            Segment(rules.station_zone_m, x * rules.min_gradient_permil) for x in zone_signs
        )
        inner_mm = rise_m / PERMIL - sum(zone_signs) * first.length_m * rules.min_gradient_permil
        for index in np.roll(np.arange(count), -1):  # the middle one gives way first
            open_mm = inner_mm - lengths @ gradients
            closed = round(gradients[index] + open_mm / lengths[index], 6)
            gradients[index] = rules.nearest_gradient(closed)
            if gradients[index] == closed:
                inner = groupby(
                    zip(lengths.tolist(), gradients.tolist(), strict=True), lambda x: x[1]
                )
                merged = (Segment(sum(x for x, _ in parts), permil) for permil, parts in inner)
                return (first, *merged, last)
        return None

    def rebuilt(self, segments: tuple[Segment, ...]) -> Line:
        """The line with these segments on the site, and its own gradients elsewhere."""
        rows = self.line.as_met(1).gradients or (Gradient(self.start_km, 0.0),)
        before = [each for each in rows if each.km < self.start_km]
        # A table's first gradient also holds behind its post, where a departing train stands.
        before = before or [Gradient(round(self.start_km - 1, 9), rows[0].gradient_permil)]
        new = [Gradient(km, each.gradient_permil) for km, each in placed(self.start_km, segments)]
        at_end = [rows[0], *(each for each in rows if each.km <= self.end_km)][-1]
        after = [each for each in rows if each.km > self.end_km]
        table = (*before, *new, Gradient(self.end_km, at_end.gradient_permil), *after)
        post_at = self.line.chainage.post_at
        return replace(self.line, gradients=tuple(replace(x, km=post_at(x.km)) for x in table))
