"""How close following trains come. Nothing here keeps them apart."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hsr.kernels.physics import Floats
from timetable.day.day import HeadwayWarning, TripLeg

_SAMPLE_KM = 0.1
# A pair that was too close already is named only if it comes closer by more than this.
_CLOSER_S = 1.0


def new_conflicts(
    changed: Mapping[TripLeg, TripLeg | None], legs: Sequence[TripLeg], headway_s: float
) -> tuple[HeadwayWarning, ...]:
    """The pairs of trains that the changes bring closer than `headway_s`, in the order of time.

    `changed` gives, for each new leg among `legs`, the one that it replaces, if any. Trains are
    compared between stations only, so one may be overtaken while it stands.
    """
    worst: dict[frozenset[str], HeadwayWarning] = {}
    for one, other in _near_pairs(legs, headway_s):
        if one not in changed and other not in changed:
            continue
        now = _closest(one, other)
        if now.headway_s >= headway_s:
            continue
        old, other_old = changed.get(one, one), changed.get(other, other)
        before_s = _closest(old, other_old).headway_s if old and other_old else None
        pair = frozenset((one.trip_id, other.trip_id))
        is_closer = before_s is None or now.headway_s < before_s - _CLOSER_S
        if is_closer and (pair not in worst or now.headway_s < worst[pair].headway_s):
            worst[pair] = replace(now, present_headway_s=before_s)
    return tuple(sorted(worst.values(), key=lambda each: each.time_s))


def _near_pairs(legs: Sequence[TripLeg], headway_s: float) -> Iterator[tuple[TripLeg, TripLeg]]:
    """Legs of two trains on the same track, at times that are close enough to matter."""
    ordered = sorted(legs, key=lambda each: each.departure_s)
    for index, one in enumerate(ordered):
        for other in ordered[index + 1 :]:
            if other.departure_s > one.arrival_s + headway_s:
                break
            low, high = _shared_span(one, other)
            same_direction = one.stretch.direction == other.stretch.direction
            if same_direction and low < high and one.trip_id != other.trip_id:
                yield one, other


def _shared_span(*legs: TripLeg) -> tuple[float, float]:
    spans = [sorted((each.stretch.origin_km, each.stretch.destination_km)) for each in legs]
    return max(low for low, _ in spans), min(high for _, high in spans)


def _closest(one: TripLeg, other: TripLeg) -> HeadwayWarning:
    low, high = _shared_span(one, other)
    km = np.linspace(low, high, int((high - low) / _SAMPLE_KM) + 2)[:: one.stretch.direction]
    first, second = _passing_s(one, km), _passing_s(other, km)
    if second[0] < first[0]:
        one, other, first, second = other, one, second, first
    gap_s = np.maximum(second - first, 0.0)
    at = int(gap_s.argmin())
    figures = float(km[at]), float(second[at]), float(gap_s[at])
    return HeadwayWarning(one.trip_id, other.trip_id, *figures, None)


def _passing_s(leg: TripLeg, km: Floats) -> Floats:
    return leg.departure_s + leg.run().time_at(km)
