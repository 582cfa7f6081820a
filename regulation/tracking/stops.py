"""Which leg a train is on, and whether it stands at a platform."""

from regulation.planning.journey import Journey, Leg
from regulation.settings import Settings
from regulation.tracking.tracker import POSITION_ERROR_M, Fix

# No train leaves a stop earlier than this, so one that seems to have is on another trip.
EARLIEST_LEAVING_S = 60.0
# A train this near a post is at it.
AT_POST_M = 50.0
_UNDER_WAY_KMH = 5.0


def platform_m(leg: Leg, settings: Settings) -> float:
    """A stand this near either end of the leg is at the platform."""
    return min(max(settings.platform_m, leg.stretch.train.length_m), leg.stretch.length_m / 4)


def beyond_stop_m(leg: Leg, fix: Fix) -> float:
    return leg.stretch.distance_along(fix.along_km) - leg.stretch.length_m


def has_arrived(leg: Leg, fix: Fix, settings: Settings) -> bool:
    """A leg that ends at speed is over once its end is passed."""
    beyond_m = beyond_stop_m(leg, fix)
    if leg.stretch.end_speed_kmh:
        return beyond_m >= 0
    return fix.at_rest and abs(beyond_m) <= platform_m(leg, settings)


def stands_at_origin(journey: Journey, index: int, fix: Fix, settings: Settings) -> bool:
    leg = journey.legs[index]
    if not fix.at_rest or leg.stretch.start_speed_kmh:
        return False
    near = abs(leg.stretch.distance_along(fix.along_km)) <= platform_m(leg, settings)
    return near or (index > 0 and has_arrived(journey.legs[index - 1], fix, settings))


def is_still_at_origin(leg: Leg, fix: Fix, settings: Settings) -> bool:
    """A train has left once it is past the post and under way, or clear of the platform."""
    reach_m = platform_m(leg, settings) if fix.speed_kmh < _UNDER_WAY_KMH else 0.0
    return not leg.stretch.start_speed_kmh and leg.stretch.distance_along(fix.along_km) <= reach_m


def cannot_have_left(leg: Leg, fix: Fix, settings: Settings) -> bool:
    """A train that is out on the line before its time is still on another trip."""
    is_out = abs(leg.stretch.distance_along(fix.along_km)) > platform_m(leg, settings)
    return is_out and fix.time_s < leg.departure_s - EARLIEST_LEAVING_S


def is_short_of_origin(leg: Leg, fix: Fix) -> bool:
    """A train that is there may be leaving, or may be braking for the platform."""
    distance_m = leg.stretch.distance_along(fix.along_km)
    return distance_m < -AT_POST_M and not leg.stretch.start_speed_kmh


def legs_that_fit(
    journey: Journey, index: int, fix: Fix, sense: int, settings: Settings
) -> list[int]:
    """The legs that a train could be running, which was last on leg `index`; that one first."""
    legs = journey.legs

    def fits(number: int) -> bool:
        leg = legs[number]
        stretch, reach_m = leg.stretch, platform_m(leg, settings)
        distance_m = stretch.distance_along(fix.along_km)
        before_m = reach_m + stretch.train.length_m + POSITION_ERROR_M
        if number == 0:
            before_m = float("inf")  # the tracker knows how far out a train may be
        if not (-before_m <= distance_m <= stretch.length_m + reach_m):
            return False
        turns = any(x.stretch.direction != stretch.direction for x in legs[index:number])
        too_soon = turns and fix.time_s < leg.departure_s - EARLIEST_LEAVING_S
        return sense in (0, stretch.direction) and not too_soon

    return list(filter(fits, (*range(index, len(legs)), *range(index - 1, -1, -1))))


def is_drawing_up(journey: Journey, index: int, fix: Fix, sense: int) -> bool:
    """Whether a train that had stood short of the stop before leg `index` moves up to its post."""
    arriving = journey.legs[index - 1]
    short = -arriving.stretch.length_m / 2 < beyond_stop_m(arriving, fix) < -AT_POST_M
    return short and not fix.at_rest and sense == arriving.stretch.direction
