"""Holds a train back, so that it loses its time early and passes the critical block at speed.

This is the green wave of Wang and Goverde (2016). A search needs an arrival time to aim at, and
behind a slower train that is the unknown, so the sheet is built directly: the highest steady
speed that keeps clear, then flat out from the first post at which that keeps clear too.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hsr.model.sheet import Command, Sheet
from hsr.model.units import KM, KMH
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from regulation.clearance import Breaches, Clearance
from regulation.forecast import Forecast, forecast
from regulation.settings import Settings

_MOST_BOTTLENECKS = 3
_SLOWEST_KMH = 30.0
# A sheet that arrives this little later than another may be taken for its lower energy.
_AS_SOON_S = 3.0
# How far above its hold a train may run on a descent, if it is not left to run freely.
_LEEWAYS_KMH = (20.0, 0.0)
_Commands = tuple[Command, ...]


class _Builder:
    """`leeway_kmh` is None for holds without a highest speed."""

    def __init__(
        self,
        stretch: Stretch,
        clearance: Clearance,
        start_s: float,
        settings: Settings,
        leeway_kmh: float | None,
    ) -> None:
        self._stretch, self._clearance, self._start_s = stretch, clearance, start_s
        self._rules, self._leeway_kmh = settings.rules, leeway_kmh
        self._top_kmh = round(float(stretch.track.limit_ms.max()) / KMH, 6)
        step_kmh = self._rules.speed_step_kmh
        first = math.ceil(min(_SLOWEST_KMH, self._top_kmh / 2) / step_kmh)
        steps = range(first, math.ceil(self._top_kmh / step_kmh))
        self._speeds_kmh = [*(round(each * step_kmh, 6) for each in steps), self._top_kmh]
        sections = stretch.spans_ahead(stretch.plain_line.neutral_sections)
        self._neutral_exits_m = [leave for _, leave in sections if leave < stretch.length_m]

    def sheet(self, commands: _Commands) -> Sheet:
        """Flat out after these commands."""
        stretch = self._stretch
        rest = Command(stretch.destination_km, self._top_kmh)
        commands = (*commands, rest)
        return Sheet(
            stretch.origin, stretch.destination, commands, end_speed_kmh=stretch.end_speed_kmh
        )

    def drive(self, commands: _Commands) -> Forecast:
        return forecast(self._stretch, self.sheet(commands), 0.0, self._stretch.start_speed_kmh)

    def build(self, given: _Commands) -> _Commands:
        """The holds to go between `given` and flat out, with `given` before them."""
        found: list[_Commands] = []
        from_m = self._stretch.distance_at(given[-1].until_km) if given else 0.0
        for _ in range(_MOST_BOTTLENECKS):
            if self._is_clear(given, from_m):
                found.append(given)
                break
            whole, given, from_m = self._to_bottleneck(given, from_m)
            found += [whole] if whole else []
            released_m = self._stretch.distance_at(whole[-1].until_km) if whole else math.inf
            if released_m - from_m < 2 * self._shortest_m(given[-1].speed_kmh):
                break
        return min(found or [given], key=lambda each: round(self.drive(each).time_to_go_s))

    def _to_bottleneck(self, given: _Commands, from_m: float) -> tuple[_Commands, _Commands, float]:
        """Holds that are clear to the stop, if any; those to the bottleneck; and where that is."""
        end_m, speeds = self._stretch.length_m, self._speeds_kmh

        def then(speed_kmh: float, until_m: float = end_m, before: _Commands = given) -> _Commands:
            return self._extended(before, speed_kmh, until_m)

        slowest = _first(range(len(speeds) - 1), lambda x: self._gets_through(then(speeds[x])))
        too_fast = _first(
            range(slowest, len(speeds)), lambda x: not self._is_clear(then(speeds[x]), from_m)
        )
        if too_fast == slowest:  # the signals will have to do the rest
            breaches = self._breaches(then(speeds[slowest]), from_m)
            last_m = breaches.distance_m[breaches.early_s + breaches.buffer_s > 0].max()
            until_m = max(last_m, from_m + self._shortest_m(speeds[slowest]))
            return (), then(speeds[slowest], until_m), until_m
        speed_kmh, faster_kmh = speeds[too_fast - 1], speeds[min(too_fast, len(speeds) - 1)]
        # Round speeds are too coarse to hit a time, so the next one up is held for a part.
        switch_m = self._first_post(
            from_m + self._shortest_m(speed_kmh),
            lambda x: self._is_clear(then(faster_kmh, before=then(speed_kmh, x)), from_m),
        )
        start = then(speed_kmh, switch_m)
        least_m = switch_m + self._shortest_m(faster_kmh)
        breaches = self._breaches(then(faster_kmh, before=start), from_m)
        tightest_m = breaches.distance_m[breaches.worst] if len(breaches.early_s) else from_m
        if least_m > tightest_m:
            start, least_m, faster_kmh = given, from_m + self._shortest_m(speed_kmh), speed_kmh
        release_m = self._first_post(
            least_m, lambda x: self._is_clear(then(faster_kmh, x, start), from_m)
        )
        bottleneck_m = min(max(tightest_m, least_m), release_m)
        return (
            then(faster_kmh, release_m, start),
            then(faster_kmh, bottleneck_m, start),
            bottleneck_m,
        )

    def _extended(self, commands: _Commands, speed_kmh: float, until_m: float) -> _Commands:
        capped = self._leeway_kmh is not None and speed_kmh + self._leeway_kmh < self._top_kmh
        max_kmh = speed_kmh + (self._leeway_kmh or 0.0) if capped else None
        if commands and (commands[-1].speed_kmh, commands[-1].max_kmh) == (speed_kmh, max_kmh):
            commands = commands[:-1]
        return (*commands, Command(self._post_at(until_m), speed_kmh, max_kmh=max_kmh))

    def _post_at(self, distance_m: float) -> float:
        """The next post that a driver can read, counted along the line."""
        stretch, step_km = self._stretch, self._rules.post_step_km
        steps = math.ceil(stretch.direction * stretch.along_km_at(distance_m) / step_km - 1e-6)
        along_km = round(stretch.direction * steps * step_km, 6)
        if stretch.distance_along(along_km) >= stretch.length_m:
            return stretch.destination_km
        return stretch.line.chainage.post_at(along_km)

    def _first_post(self, from_m: float, holds: Callable[[float], bool]) -> float:
        step_m = self._rules.post_step_km * KM
        places_m = np.append(
            np.arange(from_m, self._stretch.length_m, step_m), self._stretch.length_m
        )
        return float(places_m[_first(range(len(places_m) - 1), lambda x: holds(places_m.item(x)))])

    def _shortest_m(self, speed_kmh: float) -> float:
        return max(self._rules.min_command_s * speed_kmh * KMH, self._rules.post_step_km * KM)

    def _breaches(self, commands: _Commands, from_m: float) -> Breaches:
        run = self.drive(commands)
        return self._clearance.breaches(self._stretch, run, self._start_s).beyond(from_m)

    def _is_clear(self, commands: _Commands, from_m: float) -> bool:
        return self._breaches(commands, from_m).has_buffer

    def _gets_through(self, commands: _Commands) -> bool:
        """With some speed to spare at the end of each neutral section."""
        run, least_kmh = self.drive(commands), self._speeds_kmh[0] / 2
        return not run.stalls and all(
            run.speed_kmh_at(x) > least_kmh for x in self._neutral_exits_m
        )


def _first(numbers: range, holds: Callable[[int], bool]) -> int:
    """By bisection. It is the number after the last where none holds."""
    return numbers.start + bisect_left(numbers, True, key=holds)


def held_back(
    stretch: Stretch,
    clearance: Clearance,
    start_s: float,
    settings: Settings,
    given: Sequence[Command] = (),
) -> Sheet:
    """The sheet that keeps clear and arrives soonest. Its last command is flat out.

    The run starts at `start_s` on the clearance's clock, with the commands `given`.
    """
    leeways_kmh = (None, *(_LEEWAYS_KMH if stretch.train.electric_brake else ()))
    found = []
    for leeway_kmh in leeways_kmh:
        builder = _Builder(stretch, clearance, start_s, settings, leeway_kmh)
        commands = builder.build(tuple(given))
        run = builder.drive(commands)
        early_s = clearance.breaches(stretch, run, start_s).beyond(0.0).worst_s
        if not run.stalls:
            found.append((math.ceil(max(early_s, 0.0)), run.time_to_go_s, builder.sheet(commands)))
    if not found:
        return Sheet(stretch.origin, stretch.destination, end_speed_kmh=stretch.end_speed_kmh)
    least_early_s, soonest_s, _ = min(found, key=lambda each: each[:2])
    sheets = (
        sheet
        for early_s, time_s, sheet in found
        if early_s == least_early_s and time_s <= soonest_s + _AS_SOON_S
    )
    sheet = min(sheets, key=lambda each: simulate(stretch, each).energy.kwh(settings.objective))
    # A last hold that lasts to the stop leaves nothing to drive flat out.
    *holds, rest = sheet.commands or ()
    return (
        replace(sheet, commands=tuple(holds))
        if holds and holds[-1].until_km == rest.until_km
        else sheet
    )
