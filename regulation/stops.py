"""Which stretch a train is on, and whether it stands at a platform."""

from hsr.simulation.stretch import Stretch
from regulation.journey import Journey, Leg
from regulation.tracking import AT_REST_KMH, POSITION_ERROR_M, Fix

# A train that stands this near a stop's post is at its platform.
PLATFORM_M = POSITION_ERROR_M
_UNDER_WAY_KMH = 5.0
_DRAWING_IN_M = 200.0


def leg_index(journey: Journey, fix: Fix, before: int) -> int:
    """The number of stops reached or passed. Only a fix far back gives an earlier leg."""
    reach_m = -PLATFORM_M if fix.speed_kmh < AT_REST_KMH else PLATFORM_M
    index = sum(_beyond_stop_m(leg, fix) >= reach_m for leg in journey.legs)
    far_back = journey.legs[before].stretch.distance_at(fix.km) < -3 * PLATFORM_M
    return index if far_back else max(index, before)


def has_arrived(leg: Leg, fix: Fix) -> bool:
    return fix.speed_kmh < AT_REST_KMH and abs(_beyond_stop_m(leg, fix)) <= PLATFORM_M


def is_at_origin(leg: Leg, fix: Fix, was: bool) -> bool:
    """A train has left once it is past the post and under way, or clear of the platform."""
    gone_m = leg.stretch.distance_at(fix.km)
    if was or fix.speed_kmh < AT_REST_KMH:
        return gone_m <= (PLATFORM_M if fix.speed_kmh < _UNDER_WAY_KMH else 0.0)
    return False


def is_drawing_in(stretch: Stretch, distance_m: float) -> bool:
    """So near the stop there is only one thing to do, however gently the driver has braked."""
    return stretch.length_m - distance_m <= min(_DRAWING_IN_M, stretch.length_m / 4)


def _beyond_stop_m(leg: Leg, fix: Fix) -> float:
    return leg.stretch.distance_at(fix.km) - leg.stretch.length_m
