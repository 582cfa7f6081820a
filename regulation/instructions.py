"""Turns a sheet into what a driver is told to do, within the limits and with the braking."""

import math
from bisect import bisect_right
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from hsr.kernels.physics import Floats
from hsr.model.sheet import Sheet
from hsr.model.units import KMH
from hsr.simulation.simulator import command_arrays
from regulation.forecast import Forecast
from regulation.restricted_stretch import RestrictedStretch
from regulation.stops import is_drawing_in

Action = Literal["wait", "hold", "coast", "flat_out", "brake", "stop"]

_BRAKING_LEAD_S = 1.0
# A driver who brakes a little too hard is not told to pull again for a moment.
_BRAKING_HOLD_S = 20.0
# Shedding a km/h or two is part of keeping to a limit, and would only flash by.
_UNNOTICED_KMH = 2.0
_SHORTEST_HOLD_S = 4.0
_LOOK_BACK_M = 500.0
_MOST_INSTRUCTIONS = 12


@dataclass(frozen=True)
class Instruction:
    """It starts `in_m` ahead of the train. `speed_kmh` is the speed to hold or to brake to."""

    action: Action
    speed_kmh: float | None
    in_m: float
    until_km: float


@dataclass(frozen=True)
class _Part:
    start_m: float
    end_m: float
    action: Action
    speed_kmh: float | None


@dataclass(frozen=True)
class _Braking(_Part):
    shed_kmh: float


class Prompter:
    """Gives the instructions for one stretch. It remembers enough never to step back."""

    def __init__(self) -> None:
        self._braking_until_m = -math.inf
        self._reached_m = self._parts_hold_until_m = 0.0
        self._path: Floats | None = None
        self._parts: list[_Part] = []

    def advance(self, distance_m: float) -> float:
        self._reached_m = max(self._reached_m, distance_m)
        return self._reached_m

    def instructions(
        self, restricted: RestrictedStretch, sheet: Sheet, forecast: Forecast
    ) -> tuple[Instruction, ...]:
        """From the present one on."""
        here_m = min(self._reached_m, restricted.stretch.length_m - 0.01)
        if is_drawing_in(restricted.stretch, here_m):
            return (Instruction("stop", 0.0, 0, restricted.stretch.destination_km),)
        # A forecast serves for some seconds, and so do its parts until a braking is near.
        if self._path is not forecast.distance_m or here_m > self._parts_hold_until_m:
            brakings = self._brakings_ahead(restricted, forecast, here_m)
            self._path, self._parts = (
                forecast.distance_m,
                _parts(restricted, sheet, brakings, here_m),
            )
            near_s = forecast.time_at(brakings[0].start_m) - _BRAKING_HOLD_S if brakings else 0.0
            self._parts_hold_until_m = forecast.state_after(near_s - forecast.gone_s)[0]
        ahead = [each for each in self._parts if each.end_m > here_m]
        return tuple(
            Instruction(
                part.action,
                part.speed_kmh,
                round(max(part.start_m - here_m, 0.0)),
                round(restricted.stretch.km_at(part.end_m), 3),
            )
            for part in ahead[:_MOST_INSTRUCTIONS]
        )

    def _brakings_ahead(
        self, restricted: RestrictedStretch, forecast: Forecast, here_m: float
    ) -> list[_Braking]:
        brakings = [
            each
            for each in _brakings(restricted, forecast)
            if each.end_m > here_m and (self._has_begun(each) or each.shed_kmh > _UNNOTICED_KMH)
        ]
        if brakings:
            first = brakings[0]
            wait_s = forecast.time_at(first.start_m) - forecast.time_at(here_m)
            if wait_s <= (_BRAKING_HOLD_S if self._has_begun(first) else _BRAKING_LEAD_S):
                brakings[0] = replace(first, start_m=min(here_m, first.start_m))
                self._braking_until_m = first.end_m
        return brakings

    def _has_begun(self, braking: _Part) -> bool:
        return abs(braking.end_m - self._braking_until_m) < 1.0


def _brakings(restricted: RestrictedStretch, forecast: Forecast) -> list[_Braking]:
    flags = np.concatenate(([False], forecast.braking, [False]))
    brakings = []
    for first, last in (flags[1:] != flags[:-1]).nonzero()[0].reshape(-1, 2).tolist():
        start_m, end_m = forecast.distance_m.item(first), forecast.distance_m.item(last)
        if last == len(forecast.braking):
            brakings.append(_Braking(start_m, restricted.stretch.length_m, "stop", 0.0, math.inf))
            continue
        # A limit that was announced too late may be over before the train is down to it.
        limit_kmh = restricted.lowest_limit_kmh(start_m, end_m + 0.1)
        target_kmh = min(float(round(forecast.speed_ms.item(last) / KMH)), limit_kmh)
        shed_kmh = forecast.speed_ms.item(first) / KMH - target_kmh
        brakings.append(_Braking(start_m, end_m, "brake", target_kmh, shed_kmh))
    return brakings


def _parts(
    restricted: RestrictedStretch, sheet: Sheet, brakings: list[_Braking], here_m: float
) -> list[_Part]:
    """The rest of the stretch, cut wherever the instruction changes."""
    length_m = restricted.stretch.length_m
    until_m, commanded_ms = (each.tolist() for each in command_arrays(restricted.stretch, sheet))
    cuts = {
        *until_m,
        *restricted.limit_steps[0],
        *(end for x in brakings for end in (x.start_m, x.end_m)),
    }
    # From a little further back, so that the present part is not taken for a short one.
    from_m = max(here_m - _LOOK_BACK_M, 0.0)
    ends = [*sorted(each for each in cuts if from_m < each < length_m), length_m]
    parts: list[_Part] = []
    for start_m, end_m in zip((from_m, *ends), ends, strict=False):
        middle_m = (start_m + end_m) / 2
        limit_kmh = restricted.lowest_limit_kmh(middle_m, middle_m)
        commanded_kmh = round([*commanded_ms, 0.0][bisect_right(until_m, middle_m)] / KMH, 6)
        braking = next((x for x in brakings if x.start_m <= middle_m < x.end_m), None)
        if braking:
            part = _Part(start_m, end_m, braking.action, min(braking.speed_kmh or 0.0, limit_kmh))
        elif sheet.commands is None:
            part = _Part(start_m, end_m, "flat_out", limit_kmh)
        elif commanded_kmh > 0:
            part = _Part(start_m, end_m, "hold", min(commanded_kmh, limit_kmh))
        else:
            part = _Part(start_m, end_m, "coast", None)
        while parts and _joins(restricted, parts[-1], part):
            part = replace(part, start_m=parts.pop().start_m)
        parts.append(part)
    return parts


def _joins(restricted: RestrictedStretch, part: _Part, following: _Part) -> bool:
    """A part joins the next if it says the same, or is a hold too short to act on."""
    if (part.action, part.speed_kmh) == (following.action, following.speed_kmh):
        return True
    return (
        part.action == following.action == "hold"
        and part.end_m - part.start_m < _SHORTEST_HOLD_S * (part.speed_kmh or 0.0) * KMH
        and (following.speed_kmh or 0.0) <= restricted.lowest_limit_kmh(part.start_m, part.end_m)
    )
