"""Notices a train that slows or stands against the advice, as it does for a signal."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import takewhile
from typing import NamedTuple

from hsr.model.units import KMH
from regulation.effort import Forces, Impulses
from regulation.instructions import Part
from regulation.tracking import AT_REST_KMH

_REMEMBERED_S = 15.0
_JUST_NOW_S = 4.0
# What the difference of two speed readings may be out by.
_NOISE_KMH = 1.5
# Slowing beyond a coast that is not yet braking: a slope that is 3 per mille off in the line's
# table, and a wind that adds this share to the resistance.
_SLOPE_ERROR_MS2 = 0.03
_WIND_SHARE = 0.3
# A driver this near the advised speed is keeping to it.
_NEAR_KMH = 5.0
# A driver has had time to take up a call for traction.
_TAKEN_UP_S = 15.0
# A train that creeps up to a signal has not pulled away.
_PULLED_AWAY_KMH, _SLOWEST_AWAY_KMH = 4.0, 10.0
_RELEASED_S = 10.0


class _Interval(NamedTuple):
    """Between two reports. `may_brake` under a braking, a limit or a highest speed."""

    impulses: Impulses
    may_brake: bool
    should_pull: bool


def _totals(intervals: Iterable[_Interval], longest_s: float) -> Iterator[Impulses]:
    """Over the newest interval, the newest two, and so on."""
    total = Impulses()
    for each in intervals:
        if total.seconds >= longest_s:
            return
        total = total.plus(each.impulses)
        yield total


def _is_braking(total: Impulses) -> bool:
    allowed_kmh = _SLOPE_ERROR_MS2 * total.seconds / KMH + _WIND_SHARE * total.running_kmh
    return total.gained_kmh < -_NOISE_KMH and total.effort_kmh < -_NOISE_KMH - allowed_kmh


def _has_shut_off(total: Impulses) -> bool:
    return total.gained_kmh < -2 * _NOISE_KMH and total.effort_kmh < _WIND_SHARE * total.running_kmh


class Conduct:
    """`against` is set when the train slows or stands against the advice, until it pulls away.

    A train that slows on a climb under full power, or in a neutral section, is not against it.
    """

    def __init__(self) -> None:
        self.against = False
        self._intervals: deque[_Interval] = deque()
        self._lowest_kmh = math.inf
        self._called_s = self._braked_s = -math.inf

    def observe(self, before: Forces | None, now: Forces, part: Part, limit_kmh: float) -> None:
        """`before` is None after a gap. `part` is the instruction that stands."""
        speed_kmh, advised_kmh = now.speed_kmh, part.speed_kmh or 0.0
        if before is None:
            self._intervals.clear()
        if before is None or now.neutral or not part.pulls or speed_kmh > advised_kmh + _NEAR_KMH:
            self._called_s = now.time_s
        if before is not None:
            may_brake = part.brakes or speed_kmh > (part.max_kmh or limit_kmh) - _NEAR_KMH
            should_pull = before.time_s - self._called_s >= _TAKEN_UP_S
            self._remember(_Interval(Impulses.between(before, now), may_brake, should_pull))
        just_now = list(_totals(self._intervals, _JUST_NOW_S))
        braking = any(map(_is_braking, just_now))
        if braking:
            self._braked_s = now.time_s
        is_short = part.pulls and speed_kmh < advised_kmh - _NEAR_KMH
        if speed_kmh < AT_REST_KMH or (braking and is_short):
            self._start(speed_kmh)
        elif not self.against:
            if self._has_slowed(is_short):
                self._start(speed_kmh)
        else:
            self._lowest_kmh = min(self._lowest_kmh, speed_kmh)
            away_kmh = max(self._lowest_kmh + _PULLED_AWAY_KMH, _SLOWEST_AWAY_KMH)
            pulls = speed_kmh >= away_kmh and (not just_now or just_now[-1].effort_kmh > 0)
            needs_none = not is_short and now.time_s - self._braked_s >= _RELEASED_S
            if not braking and (pulls or needs_none):
                self.against = False
                self._intervals.clear()

    def _remember(self, interval: _Interval) -> None:
        intervals = self._intervals
        intervals.appendleft(interval)
        if sum(each.impulses.seconds for each in intervals) > 2 * _REMEMBERED_S:
            intervals.pop()

    def _has_slowed(self, is_short: bool) -> bool:
        if sum(x.impulses.gained_kmh for x in self._intervals if x.impulses.gained_kmh < 0) > -1:
            return False
        unbraked = takewhile(lambda each: not each.may_brake, self._intervals)
        if any(map(_is_braking, _totals(unbraked, _REMEMBERED_S))):
            return True
        pulled = takewhile(lambda each: each.should_pull, self._intervals)
        return is_short and any(map(_has_shut_off, _totals(pulled, _REMEMBERED_S)))

    def _start(self, speed_kmh: float) -> None:
        self._lowest_kmh = min(self._lowest_kmh, speed_kmh) if self.against else speed_kmh
        self.against = True
