"""Turns a sheet into what a driver is told to do, within the limits and with the braking."""

import math
from bisect import bisect_right
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from hsr.kernels.physics import Floats
from hsr.model.sheet import Braking, Command, Sheet
from hsr.model.units import KMH
from hsr.model.values import Post
from regulation.planning.forecast import Forecast
from regulation.planning.restricted_stretch import RestrictedStretch
from regulation.tracking.position import Position

Action = Literal["wait", "hold", "coast", "flat_out", "brake", "stop"]

_BRAKING_LEAD_S = 1.0
# A driver who brakes a little too hard is not told to pull again for a moment.
_BRAKING_HOLD_S = 20.0
# Shedding a km/h or two is part of keeping to a limit, and would only flash by.
_UNNOTICED_KMH = 2.0
# A sheet may count on a braking that ends this far above its command's highest speed.
_NEAR_CAP_KMH = 20.0
_SHORTEST_HOLD_S = 4.0
_LOOK_BACK_M = 500.0
# A position that steps back by less is noise, which must not bring an instruction back.
_NOISE_M = 30.0
# A neutral section this near a braking is a pause in it.
_PAUSE_WITHIN_M = 500.0
_MOST_INSTRUCTIONS = 12


@dataclass(frozen=True)
class Instruction:
    """It lasts from `in_m` to `until_m` ahead of the train, which is at the post `until_km`.

    `speed_kmh` is the speed to hold or to brake to. `braking` says with which brake, and
    electric braking gives way to service braking below `friction_below_kmh`. In a hold or a
    coast, the electric brake keeps the train from running above `max_kmh`.
    """

    action: Action
    speed_kmh: float | None
    in_m: float
    until_km: Post
    until_m: float = 0.0
    braking: Braking | None = None
    friction_below_kmh: float | None = None
    max_kmh: float | None = None


@dataclass(frozen=True)
class Part:
    """An instruction, in metres from the start of the stretch."""

    start_m: float
    end_m: float
    action: Action
    speed_kmh: float | None
    braking: Braking | None = None
    friction_below_kmh: float | None = None
    max_kmh: float | None = None

    @property
    def pulls(self) -> bool:
        return self.action in ("hold", "flat_out")

    @property
    def brakes(self) -> bool:
        return self.action in ("brake", "stop")


class Prompter:
    """Gives the instructions for one stretch. It remembers enough not to flicker.

    Within `drawing_in_m` of the stop there is only one thing to do, however gently the driver
    has braked.
    """

    def __init__(self, drawing_in_m: float) -> None:
        self._drawing_in_m = drawing_in_m
        self._braking_until_m = self._reached_m = self._parts_hold_until_m = -math.inf
        self._path: Floats | None = None
        self._parts: list[Part] = []

    def parts_ahead(
        self, restricted: RestrictedStretch, sheet: Sheet, forecast: Forecast, position: Position
    ) -> list[Part]:
        """From the present one on. Doubt about the position lengthens a limit at both ends."""
        stretch = restricted.stretch
        if not 0 < self._reached_m - position.distance_m <= _NOISE_M:
            self._reached_m = position.distance_m
        here_m = min(max(self._reached_m, 0.0), stretch.length_m - 0.01)
        if not stretch.end_speed_kmh and stretch.length_m - here_m <= self._drawing_in_m:
            return [_braking(sheet, here_m, stretch.length_m, "stop", 0.0, position.speed_kmh)]
        rear_m, front_m = min(position.rear_m, here_m), max(position.front_m, here_m)
        # A forecast serves for some seconds, and so do its parts until a braking is near.
        if self._path is not forecast.distance_m or front_m > self._parts_hold_until_m:
            brakings = self._brakings_ahead(restricted, sheet, forecast, rear_m, front_m)
            from_m = max(rear_m - _LOOK_BACK_M, 0.0)
            self._parts = _parts(restricted, sheet, forecast, brakings, from_m)
            near_s = forecast.time_at(brakings[0].start_m) - _BRAKING_HOLD_S if brakings else 0.0
            self._parts_hold_until_m = forecast.state_after(near_s - forecast.gone_s)[0]
            self._path = forecast.distance_m
        ahead = [each for each in self._parts if each.end_m > rear_m]
        limit_kmh = restricted.lowest_limit_kmh(rear_m, front_m)
        while ahead and ahead[0].end_m <= here_m and not _is_lengthened(ahead[0], limit_kmh):
            del ahead[0]
        if ahead and (ahead[0].speed_kmh or 0.0) > limit_kmh:
            ahead[0] = replace(ahead[0], speed_kmh=limit_kmh)
        return ahead

    def _brakings_ahead(
        self,
        restricted: RestrictedStretch,
        sheet: Sheet,
        forecast: Forecast,
        rear_m: float,
        front_m: float,
    ) -> list[Part]:
        brakings = [
            each
            for each, shed_kmh in _brakings(restricted, sheet, forecast)
            if each.end_m > rear_m and (self._has_begun(each) or shed_kmh > _UNNOTICED_KMH)
        ]
        if brakings:
            first = brakings[0]
            wait_s = forecast.time_at(first.start_m) - forecast.time_at(front_m)
            if wait_s <= (_BRAKING_HOLD_S if self._has_begun(first) else _BRAKING_LEAD_S):
                brakings[0] = replace(first, start_m=min(rear_m, first.start_m))
                self._braking_until_m = first.end_m
        return brakings

    def _has_begun(self, braking: Part) -> bool:
        return abs(braking.end_m - self._braking_until_m) < 1.0


def _is_lengthened(part: Part, limit_kmh: float) -> bool:
    """What keeps a limit lasts until the train is surely past its end."""
    return part.brakes or part.speed_kmh == limit_kmh


def instructions_of(
    parts: list[Part], restricted: RestrictedStretch, here_m: float
) -> tuple[Instruction, ...]:
    return tuple(
        Instruction(
            part.action,
            part.speed_kmh,
            round(max(part.start_m - here_m, 0.0)) if rank else 0,
            restricted.post_at(part.end_m),
            round(max(part.end_m - here_m, 0.0)),
            part.braking,
            part.friction_below_kmh,
            part.max_kmh,
        )
        for rank, part in enumerate(parts[:_MOST_INSTRUCTIONS])
    )


def parts_of(restricted: RestrictedStretch, sheet: Sheet, forecast: Forecast) -> list[Part]:
    """All that a driver will be told, from the start of the forecast on."""
    found = _brakings(restricted, sheet, forecast)
    brakings = [each for each, shed_kmh in found if shed_kmh > _UNNOTICED_KMH]
    return _parts(restricted, sheet, forecast, brakings, forecast.distance_m.item(0))


def _braking(
    sheet: Sheet, start_m: float, end_m: float, action: Action, to_kmh: float, from_kmh: float
) -> Part:
    if sheet.braking == "service" or from_kmh <= sheet.friction_below_kmh:
        return Part(start_m, end_m, action, to_kmh, "service")
    friction_below_kmh = sheet.friction_below_kmh if sheet.friction_below_kmh > to_kmh else None
    return Part(start_m, end_m, action, to_kmh, "electric", friction_below_kmh)


def _brakings(
    restricted: RestrictedStretch, sheet: Sheet, forecast: Forecast
) -> list[tuple[Part, float]]:
    """Each with the km/h that it sheds."""
    flags = np.concatenate(([False], forecast.braking, [False]))
    brakings = []
    for first, last in (flags[1:] != flags[:-1]).nonzero()[0].reshape(-1, 2).tolist():
        start_m, end_m = forecast.distance_m.item(first), forecast.distance_m.item(last)
        from_kmh, to_kmh = (forecast.speed_ms.item(each) / KMH for each in (first, last))
        if to_kmh == 0:
            brakings.append((_braking(sheet, start_m, end_m, "stop", 0.0, from_kmh), math.inf))
            continue
        # A limit or a highest speed that came too late may be over before the train is down to it.
        to_kmh = min(float(round(to_kmh)), restricted.lowest_limit_kmh(start_m, end_m + 0.1))
        cap_kmh = _cap_kmh(restricted, sheet, end_m - 0.1)
        to_kmh = cap_kmh if to_kmh > cap_kmh + _NEAR_CAP_KMH else to_kmh
        part = _braking(sheet, start_m, end_m, "brake", to_kmh, from_kmh)
        if any(each.max_kmh == to_kmh for each in sheet.commands or ()):
            part = replace(part, braking="electric")
        brakings.append((part, from_kmh - to_kmh))
    return brakings


def _cap_kmh(restricted: RestrictedStretch, sheet: Sheet, distance_m: float) -> float:
    """The highest speed of the command that is in force there."""
    commands = sheet.commands or ()
    ahead = (x for x in commands if restricted.stretch.distance_at(x.until_km) > distance_m)
    command = next(ahead, None) if any(each.max_kmh for each in commands) else None
    return (command and command.max_kmh) or math.inf


def _pauses(restricted: RestrictedStretch, sheet: Sheet, brakings: list[Part]) -> list[Part]:
    """The neutral sections that a tuned sheet coasts through, in the midst of a braking."""
    return [
        Part(enter_m, leave_m, "coast", None)
        for enter_m, leave_m in restricted.neutral_sections_m
        if sheet.coast_neutral_sections
        and any(
            x.start_m - _PAUSE_WITHIN_M < leave_m and enter_m < x.end_m + _PAUSE_WITHIN_M
            for x in brakings
        )
    ]


def _parts(
    restricted: RestrictedStretch,
    sheet: Sheet,
    forecast: Forecast,
    brakings: list[Part],
    from_m: float,
) -> list[Part]:
    """The rest of the stretch, cut wherever the instruction changes, and where it would stall."""
    stretch = restricted.stretch
    to_m = forecast.distance_m.item(-1) if forecast.stalls else stretch.length_m
    until_m = [stretch.distance_at(each.until_km) for each in sheet.commands or ()]
    commands: list[Command | None] = [*(sheet.commands or ()), None]
    fixed = brakings + _pauses(restricted, sheet, brakings)
    cuts = {*until_m, *restricted.limit_steps[0], *(m for x in fixed for m in (x.start_m, x.end_m))}
    ends = [*sorted(each for each in cuts if from_m < each < to_m), to_m]
    parts: list[Part] = []
    for start_m, end_m in zip((from_m, *ends), ends, strict=False):
        middle_m = (start_m + end_m) / 2
        limit_kmh = restricted.lowest_limit_kmh(middle_m, middle_m)
        command = commands[bisect_right(until_m, middle_m)]
        max_kmh = (
            command.max_kmh if command and (command.max_kmh or limit_kmh) < limit_kmh else None
        )
        if given := next((x for x in fixed if x.start_m <= middle_m < x.end_m), None):
            speed_kmh = given.speed_kmh and min(given.speed_kmh, limit_kmh)
            part = Part(
                start_m, end_m, given.action, speed_kmh, given.braking, given.friction_below_kmh
            )
        elif sheet.commands is None:
            part = Part(start_m, end_m, "flat_out", limit_kmh)
        elif command and command.speed_kmh > 0:
            part = Part(start_m, end_m, "hold", min(command.speed_kmh, limit_kmh), max_kmh=max_kmh)
        else:
            part = Part(start_m, end_m, "coast", None, max_kmh=max_kmh)
        while parts and _joins(restricted, parts[-1], part):
            part = replace(part, start_m=parts.pop().start_m)
        parts.append(part)
    return parts


def _joins(restricted: RestrictedStretch, part: Part, following: Part) -> bool:
    """A part joins the next if it says the same, or is a hold too short to act on."""
    if part.action != following.action:
        return False
    return (part.speed_kmh, part.max_kmh) == (following.speed_kmh, following.max_kmh) or (
        part.action == "hold"
        # A highest speed may be what keeps the train clear of another.
        and (following.speed_kmh or 0.0) <= (part.max_kmh or math.inf)
        and part.end_m - part.start_m < _SHORTEST_HOLD_S * (part.speed_kmh or 0.0) * KMH
        and (following.speed_kmh or 0.0) <= restricted.lowest_limit_kmh(part.start_m, part.end_m)
    )
