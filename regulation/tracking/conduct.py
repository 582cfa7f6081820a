"""Notices a train that slows or stands against the advice, as it does for a signal."""

import math
from collections import deque
from itertools import accumulate

from hsr.model.units import KMH
from regulation.advising.instructions import Part
from regulation.tracking.effort import Forces, Impulses
from regulation.tracking.tracker import AT_REST_KMH

_JUST_NOW_S = 4.0
# What the difference of two speed readings may be out by.
_NOISE_KMH = 1.5
# Slowing beyond a coast that is not yet braking: a slope that is 4 per mille off in the line's
# table, and a wind that adds this share to the resistance.
_SLOPE_ERROR_MS2 = 0.04
_WIND_SHARE = 0.3
# No sound train pulls with less than this share of its traction.
_WEAKEST_SHARE = 0.6
# A driver this near the advised speed is keeping to it.
_NEAR_KMH = 5.0
# A driver has had time to take up a call for traction.
_TAKEN_UP_S = 15.0
# A train that creeps up to a signal has not pulled away.
_PULLED_AWAY_KMH, _SLOWEST_AWAY_KMH = 4.0, 10.0
_RELEASED_S = 10.0
# A driver who was told to brake has had time to release.
_TO_RELEASE_S = 8.0


def _braked_kmh(total: Impulses) -> float:
    """The speed lost that neither a coast nor the errors of its model can explain."""
    allowed_kmh = _SLOPE_ERROR_MS2 * total.seconds / KMH + _WIND_SHARE * total.running_kmh
    return -total.effort_kmh - allowed_kmh


def _is_braking(total: Impulses) -> bool:
    return total.gained_kmh < -_NOISE_KMH and _braked_kmh(total) > _NOISE_KMH


def _holds_back(total: Impulses) -> bool:
    """On a steep climb a driver slows for a signal by easing off, with no brake."""
    least_kmh = _WEAKEST_SHARE * total.traction_kmh - _WIND_SHARE * total.running_kmh
    slows = total.gained_kmh < -_SLOPE_ERROR_MS2 * total.seconds / KMH
    return slows and total.effort_kmh < least_kmh


class Conduct:
    """`against` is set when the train slows or stands against the advice, until it pulls away.

    A train that slows on a climb under full power, or in a neutral section, is not against it.
    Gentle braking shows only over time, so it is summed for as long as the sum points that way,
    as in the CUSUM test of Page (1954).
    """

    def __init__(self) -> None:
        self.against = False
        self._newest: deque[Impulses] = deque()
        self._braked = self._shut_off = self._eased = Impulses()
        self._lowest_kmh, self._last_kmh, self._is_guess = math.inf, 0.0, False
        self._called_s = self._braked_s = self._told_to_brake_s = -math.inf

    def observe(self, before: Forces | None, now: Forces, part: Part, limit_kmh: float) -> None:
        """`before` is None after a gap. `part` is the instruction that stands."""
        speed_kmh, advised_kmh = now.speed_kmh, part.speed_kmh or 0.0
        if before is None or now.neutral or not part.pulls or speed_kmh > advised_kmh + _NEAR_KMH:
            self._called_s = now.time_s
        if part.brakes:
            self._told_to_brake_s = now.time_s
        was_told = now.time_s - self._told_to_brake_s < _TO_RELEASE_S
        may_brake = was_told or speed_kmh > (part.max_kmh or limit_kmh) - _NEAR_KMH
        is_short = part.pulls and speed_kmh < advised_kmh - _NEAR_KMH
        self._add(
            before, now, may_brake=may_brake, is_below=speed_kmh < advised_kmh - _NEAR_KMH / 2
        )
        just_now = list(accumulate(self._newest, Impulses.plus)) if is_short or self.against else []
        braking = any(map(_is_braking, just_now))
        if braking:
            self._braked_s = now.time_s
        has_shut_off = is_short and (
            self._shut_off.gained_kmh < -2 * _NOISE_KMH or self._eased.gained_kmh < -3 * _NOISE_KMH
        )
        has_slowed = not self.against and (has_shut_off or _is_braking(self._braked))
        # One that comes out of a gap much slower may be braking still, until it is seen to pull.
        fell_unseen = before is None and is_short and speed_kmh < self._last_kmh - _NEAR_KMH
        is_seen = speed_kmh < AT_REST_KMH or (braking and is_short) or has_slowed
        self._last_kmh = speed_kmh
        if is_seen or fell_unseen:
            self._is_guess = not is_seen and (self._is_guess or not self.against)
            self._lowest_kmh = min(self._lowest_kmh, speed_kmh) if self.against else speed_kmh
            self.against, self._braked_s = True, now.time_s
        elif self.against and not braking:
            self._lowest_kmh = min(self._lowest_kmh, speed_kmh)
            away_kmh = max(self._lowest_kmh + _PULLED_AWAY_KMH, _SLOWEST_AWAY_KMH)
            pulls = speed_kmh >= away_kmh and (not just_now or just_now[-1].effort_kmh > 0)
            if self._is_guess:
                pulls = pulls or not just_now or just_now[-1].effort_kmh > _NOISE_KMH / 2
            if pulls or (not is_short and now.time_s - self._braked_s >= _RELEASED_S):
                self.against = self._is_guess = False
                self._braked = self._shut_off = self._eased = Impulses()

    def _add(self, before: Forces | None, now: Forces, *, may_brake: bool, is_below: bool) -> None:
        if before is None:
            self._newest.clear()
            self._braked = self._shut_off = self._eased = Impulses()
            return
        step, newest = Impulses.between(before, now), self._newest
        newest.appendleft(step)
        while sum(each.seconds for each in newest) - newest[-1].seconds >= _JUST_NOW_S:
            newest.pop()
        braked = Impulses() if may_brake else self._braked.plus(step)
        self._braked = braked if _braked_kmh(braked) > 0 else Impulses()
        should_pull = before.time_s - self._called_s >= _TAKEN_UP_S
        shut_off = self._shut_off.plus(step) if should_pull else Impulses()
        is_idle = shut_off.effort_kmh < _WIND_SHARE * shut_off.running_kmh
        self._shut_off = shut_off if is_idle else Impulses()
        eased = self._eased.plus(step) if should_pull and is_below else Impulses()
        self._eased = eased if _holds_back(eased) else Impulses()
