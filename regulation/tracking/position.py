"""Where a train is now, and how far out that may be: from a fresh fix, or by dead reckoning.

The bounds are textbook kinematics, with errors that are our own assumptions. Limits and brakings
are lengthened by them at both ends.
"""

from dataclasses import dataclass

from hsr.model.units import KMH
from regulation.planning.forecast import Forecast
from regulation.tracking.tracker import Fix

# Dead reckoning may be out by a share of the distance gone, as a driver holds a little off the
# speed, and by a steady error in acceleration, as wind acts on a coast.
RECKONING_SHARE = 0.01
RECKONING_MS2 = 0.005
MOST_DOUBT_M = 1500.0
# Since a fresh fix, the driver may have braked or pulled this hard.
_UNSEEN_MS2 = 1.0
# A steady lag of up to this may be the network's and not the clock's.
LONGEST_LATENCY_S = 30.0


@dataclass(frozen=True)
class Position:
    """The head is at `distance_m` on the leg, and no further out than `rear_m` and `front_m`."""

    distance_m: float
    speed_kmh: float
    rear_m: float
    front_m: float

    @property
    def doubt_m(self) -> float:
        return max(self.distance_m - self.rear_m, self.front_m - self.distance_m)


def fresh_position(fix: Fix, places_m: list[float], offset_s: float, now_s: float) -> Position:
    """`places_m` are where on the leg the fix could be, the likeliest first.

    A report that came late may be old, or only stamped by a slow clock, so both are covered.
    """
    speed_ms = fix.speed_kmh * KMH
    oldest_s, youngest_s = max(now_s - fix.time_s, 0.0), max(now_s - fix.received_s, 0.0)
    latency_s = offset_s if 0 < offset_s <= LONGEST_LATENCY_S else 0.0
    behind_m = fix.doubt_m + _UNSEEN_MS2 * youngest_s**2 / 2
    ahead_m = fix.doubt_m + _UNSEEN_MS2 * (oldest_s + latency_s) ** 2 / 2
    return Position(
        places_m[0] + speed_ms * oldest_s,
        fix.speed_kmh,
        min(places_m) + speed_ms * youngest_s - behind_m,
        max(places_m) + speed_ms * (oldest_s + latency_s) + ahead_m,
    )


def reckoned_position(fresh: Position, outlook: Forecast, age_s: float) -> Position | None:
    """Where the forecast has the train, so long after it was at `fresh`. None when too unsure."""
    distance_m, speed_kmh = outlook.state_after(age_s)
    grown_m = RECKONING_SHARE * (distance_m - fresh.distance_m) + RECKONING_MS2 * age_s**2 / 2
    rear_m = distance_m - (fresh.distance_m - fresh.rear_m) - grown_m
    front_m = distance_m + (fresh.front_m - fresh.distance_m) + grown_m
    is_over = outlook.gone_s + age_s >= outlook.time_s[-1]
    position = Position(distance_m, speed_kmh, rear_m, front_m)
    return None if is_over or position.doubt_m > MOST_DOUBT_M else position
