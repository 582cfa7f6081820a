"""Holds a train back, so that it loses its time early and passes the critical block at speed.

This is the green wave of Wang and Goverde (2016). A search needs an arrival time to aim at, and
behind a slower train that is the unknown, so the sheet is built directly: the highest steady
speed that keeps clear, then flat out from the first post at which that keeps clear too. Where
a descent would let the train catch up, a hold also has a highest speed. A window's earliest time
is kept in the same way when it makes the train late.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hsr.model.sheet import Command, Sheet
from hsr.model.units import KM, KMH
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from regulation.planning.forecast import Forecast, forecast
from regulation.settings import Settings
from regulation.traffic.approach import Approach, approaches
from regulation.traffic.clearance import BUFFER_S, Breaches, Clearance

_MOST_BOTTLENECKS = 3
_SLOWEST_KMH = 30.0
# A sheet that arrives this little later than another may be taken for its lower energy.
_AS_SOON_S = 1.0
_WORTH_A_CHANGE_S = 0.5
# How far above its hold a train may run on a descent, if it is not left to run freely.
_LEEWAYS_KMH = (20.0, 0.0)
# The shares of the steady speed from which a run-up is tried.
_RUN_UP_SHARES = (0.9, 0.75)
_Commands = tuple[Command, ...]


class _Wave(NamedTuple):
    builder: "_Builder"
    holds: _Commands
    sheet: Sheet
    run: Forecast
    breaches: Breaches


@dataclass(frozen=True)
class _Builder:
    """`leeway_kmh` is None for holds without a highest speed."""

    stretch: Stretch
    clearance: Clearance
    settings: Settings
    leeway_kmh: float | None
    approach: Approach | None = None

    @cached_property
    def speeds_kmh(self) -> list[float]:
        """Those that a sheet may say, up to the highest limit."""
        top_kmh = round(float(self.stretch.track.limit_ms.max()) / KMH, 6)
        step_kmh = self.settings.rules.speed_step_kmh
        first = math.ceil(min(_SLOWEST_KMH, top_kmh / 2) / step_kmh)
        steps = range(first, math.ceil(top_kmh / step_kmh))
        return [*(round(each * step_kmh, 6) for each in steps), top_kmh]

    def build(self, given: _Commands) -> _Wave:
        """With `given` first."""
        found: list[_Commands] = []
        from_m = self._end_m(given)
        for _ in range(_MOST_BOTTLENECKS):
            if self._is_clear(given, from_m):
                found.append(given)
                break
            whole, given, from_m = self._to_bottleneck(given, from_m)
            found += [whole] if whole else []
            released_m = self.stretch.distance_at(whole[-1].until_km) if whole else math.inf
            if self.approach or released_m - from_m < 2 * self._shortest_m(given[-1].speed_kmh):
                break
        commands = min(found or [given], key=lambda each: round(self._drive(each).time_to_go_s))
        return self.wave(commands)

    def run_ups(self, given: _Commands, wave: _Wave) -> Iterator[_Wave]:
        """Slower at first and flat out sooner, so as to pass the bottleneck faster."""
        from_m = self._end_m(given)
        holds = wave.holds[len(given) :]
        for share in _RUN_UP_SHARES if holds else ():
            speed_kmh = self.speeds_kmh[bisect_left(self.speeds_kmh, share * holds[0].speed_kmh)]
            commands = self._until_clear(
                given, speed_kmh, from_m + self._shortest_m(speed_kmh), from_m
            )
            if self._gets_through(commands):
                yield self.wave(commands)

    def wave(self, holds: _Commands) -> _Wave:
        sheet = self._sheet(holds)
        run = forecast(self.stretch, sheet, 0.0, self.stretch.start_speed_kmh)
        return _Wave(self, holds, sheet, run, self._breaches(run, 0.0))

    def approached(self, given: _Commands, wave: _Wave, old: Forecast | None) -> list[_Wave]:
        """Waves that step down to the block which holds this one back."""
        held = self.clearance.held
        if held is None:
            return []
        found = approaches(self.stretch, held, wave.run, wave.breaches, self.settings, old)
        given_m = self._end_m(given)
        builders = [replace(self, approach=each) for each in found if each.from_m >= given_m]
        if not builders or not found[0].from_m:
            return [each.wave(()) for each in builders]

        def arrival_s(builder: _Builder) -> float:
            """The holds before an approach can shift all its times, until it is just clear."""
            run = builder._drive(wave.holds)
            return run.time_to_go_s + self._breaches(run, found[0].from_m).short_s

        return [min(builders, key=arrival_s).build(given)]

    def _to_bottleneck(self, given: _Commands, from_m: float) -> tuple[_Commands, _Commands, float]:
        """Holds that are clear to the stop, if any; those to the bottleneck; and where that is."""
        end_m, speeds = self.stretch.length_m, self.speeds_kmh

        def then(speed_kmh: float, until_m: float = end_m, before: _Commands = given) -> _Commands:
            return self._extended(before, speed_kmh, until_m)

        slowest = _first(range(len(speeds) - 1), lambda x: self._gets_through(then(speeds[x])))
        too_fast = _first(
            range(slowest, len(speeds)), lambda x: not self._is_clear(then(speeds[x]), from_m)
        )
        if too_fast == slowest:  # the signals will have to do the rest
            run = self._drive(then(speeds[slowest]))
            breaches = self._breaches(run, from_m)
            last_m = breaches.distance_m[breaches.early_s + breaches.buffer_s > 0].max()
            until_m = max(float(last_m), from_m + self._shortest_m(speeds[slowest]))
            # A driver who is told a speed that cannot be reached by then brakes too hard.
            reached_kmh = min(map(run.speed_kmh_at, (from_m, until_m))) - (self.leeway_kmh or 0.0)
            speed_kmh = speeds[max(bisect_right(speeds, reached_kmh) - 1, slowest)]
            return (), then(speed_kmh, until_m), until_m
        speed_kmh, faster_kmh = speeds[too_fast - 1], speeds[min(too_fast, len(speeds) - 1)]
        # Round speeds are too coarse to hit a time, so the next one up is held for a part.
        switch_m = self._first_post(
            from_m + self._shortest_m(speed_kmh),
            lambda x: self._is_clear(then(faster_kmh, before=then(speed_kmh, x)), from_m),
        )
        start, least_m = then(speed_kmh, switch_m), switch_m + self._shortest_m(faster_kmh)
        breaches = self._breaches(self._drive(then(faster_kmh, before=start)), from_m)
        tightest_m = breaches.worst.distance_m if breaches.worst else from_m
        if least_m > min(tightest_m, self.approach.from_m if self.approach else math.inf):
            start, least_m, faster_kmh = given, from_m + self._shortest_m(speed_kmh), speed_kmh
        whole = then(faster_kmh, before=start)
        if not self.approach:
            whole = self._until_clear(start, faster_kmh, least_m, from_m)
        binds_m = min(max(tightest_m, least_m), self.stretch.distance_at(whole[-1].until_km))
        return whole, then(faster_kmh, binds_m, start), binds_m

    def _until_clear(
        self, before: _Commands, speed_kmh: float, least_m: float, from_m: float
    ) -> _Commands:
        """Hold a speed up to the first post, from `least_m` on, where flat out keeps clear."""
        release_m = self._first_post(
            least_m, lambda x: self._is_clear(self._extended(before, speed_kmh, x), from_m)
        )
        return self._extended(before, speed_kmh, release_m)

    def _sheet(self, commands: _Commands) -> Sheet:
        """Flat out after these commands, but for the approach."""
        stretch, approach = self.stretch, self.approach
        rest = Command(stretch.destination_km, self.speeds_kmh[-1])
        if approach:
            from_km = self._post_at(approach.from_m)
            from_m = stretch.distance_at(from_km)
            before = [x for x in commands if stretch.distance_at(x.until_km) < from_m]
            last = replace((*commands, rest)[len(before)], until_km=from_km)
            slower = (
                Command(self._post_at(to_m), kmh, max_kmh=kmh) for to_m, kmh in approach.steps
            )
            commands = tuple(slower)
            if approach.from_m:
                is_same = replace(last, until_km=commands[0].until_km) == commands[0]
                commands = (*before, *(() if is_same else (last,)), *commands)
        if not commands or commands[-1].until_km != rest.until_km:
            commands = (*commands, rest)
        ends = stretch.origin, stretch.destination
        return Sheet(*ends, commands, end_speed_kmh=stretch.end_speed_kmh)

    def _extended(self, commands: _Commands, speed_kmh: float, until_m: float) -> _Commands:
        max_kmh = None if self.leeway_kmh is None else speed_kmh + self.leeway_kmh
        max_kmh = max_kmh if max_kmh and max_kmh < self.speeds_kmh[-1] else None
        if commands and (commands[-1].speed_kmh, commands[-1].max_kmh) == (speed_kmh, max_kmh):
            commands = commands[:-1]
        return (*commands, Command(self._post_at(until_m), speed_kmh, max_kmh=max_kmh))

    def _post_at(self, distance_m: float) -> float:
        """The next post that a driver can read, counted along the line."""
        stretch, step_km = self.stretch, self.settings.rules.post_step_km
        steps = math.ceil(stretch.direction * stretch.along_km_at(distance_m) / step_km - 1e-6)
        along_km = round(stretch.direction * steps * step_km, 6)
        if stretch.distance_along(along_km) >= stretch.length_m:
            return stretch.destination_km
        return stretch.line.chainage.post_at(along_km)

    def _first_post(self, from_m: float, holds: Callable[[float], bool]) -> float:
        end_m, step_m = self.stretch.length_m, self.settings.rules.post_step_km * KM
        places_m = np.append(np.arange(from_m, end_m, step_m), end_m)
        return places_m.item(_first(range(len(places_m) - 1), lambda x: holds(places_m.item(x))))

    def _end_m(self, commands: _Commands) -> float:
        return self.stretch.distance_at(commands[-1].until_km) if commands else 0.0

    def _shortest_m(self, speed_kmh: float) -> float:
        rules = self.settings.rules
        return max(rules.min_command_s * speed_kmh * KMH, rules.post_step_km * KM)

    def _drive(self, commands: _Commands) -> Forecast:
        return forecast(self.stretch, self._sheet(commands), 0.0, self.stretch.start_speed_kmh)

    def _breaches(self, run: Forecast, from_m: float) -> Breaches:
        return self.clearance.breaches(self.stretch, run, 0.0).beyond(from_m)

    def _is_clear(self, commands: _Commands, from_m: float) -> bool:
        return self._breaches(self._drive(commands), from_m).has_buffer

    def _gets_through(self, commands: _Commands) -> bool:
        """With some speed to spare at the end of each neutral section."""
        stretch, run = self.stretch, self._drive(commands)
        exits_m = (x for _, x in stretch.spans_ahead(stretch.plain_line.neutral_sections))
        speeds_kmh = (run.speed_kmh_at(each) for each in exits_m if each < stretch.length_m)
        return not run.stalls and min(speeds_kmh, default=math.inf) > self.speeds_kmh[0] / 2


def _first(numbers: range, holds: Callable[[int], bool]) -> int:
    """By bisection. It is the number after the last where none holds."""
    return numbers.start + bisect_left(numbers, True, key=holds)


def held_back(
    stretch: Stretch,
    time_left_s: float,
    clearance: Clearance,
    settings: Settings,
    given: Sequence[Command] = (),
    old: Sheet | None = None,
) -> Sheet | None:
    """The sheet that keeps clear and is least late, starting with the commands `given`.

    Times count from the start of `stretch`. It is None if every such sheet stalls. The
    `old` sheet stands if it is still clear, and no other is worth the change.
    """

    def rank(wave: _Wave) -> tuple[float, float]:
        breaches = wave.breaches
        early_s = max(breaches.worst_s, breaches.of_blocks.short_s - BUFFER_S) + BUFFER_S / 2
        early_s = math.ceil(max(early_s, 0.0))
        return early_s, max(wave.run.time_to_go_s, time_left_s)

    def best_of(waves: list[_Wave]) -> _Wave:
        early_s, arrival_s = min(map(rank, waves))
        good = (x for x in waves if rank(x) <= (early_s, arrival_s + _AS_SOON_S))
        return min(good, key=lambda x: simulate(stretch, x.sheet).energy.kwh(settings.objective))

    def built(builders: Iterable[_Builder]) -> list[_Wave]:
        return [x for x in (each.build(tuple(given)) for each in builders) if not x.run.stalls]

    can_cap = stretch.train.electric_brake is not None
    leeways_kmh = (None, *(_LEEWAYS_KMH if can_cap else ()))
    kept = forecast(stretch, old, 0.0, stretch.start_speed_kmh) if old else None
    # This start is reached by braking on, and a driver who was told to coast would not.
    if kept and kept.braking[:1].any():
        leeways_kmh = leeways_kmh[-1:]
    waves = built(_Builder(stretch, clearance, settings, each) for each in leeways_kmh)
    if not waves:
        return None
    best = best_of(waves)
    if best.run.time_to_go_s > time_left_s:
        best = best_of([best, *best.builder.run_ups(tuple(given), best)])
    if not can_cap or clearance.held is None or best.run.time_to_go_s <= time_left_s:
        return best.sheet
    # An approach needs a steady speed to start from.
    found = waves[-1].builder.approached(tuple(given), waves[-1], kept)
    if found := [each for each in found if not each.run.stalls]:
        best = best_of([best, min(found, key=rank)])
    if old and kept and not given and kept.time_to_go_s < best.run.time_to_go_s + _WORTH_A_CHANGE_S:
        return old if clearance.breaches(stretch, kept, 0.0).beyond(0.0).is_clear else best.sheet
    return best.sheet
