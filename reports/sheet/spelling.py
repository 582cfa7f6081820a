"""Spells a run's posts, speeds and times for a driver. Places are metres from the start."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from hsr.model.errors import InputError
from hsr.model.units import format_clock, format_duration
from hsr.simulation.breakdown import PhaseSpan, brakings
from hsr.simulation.run import Run
from reports.sheet.words import words_in

LONGEST_NAME = 200

# On a shorter stretch, posts are given to 10 m.
_SHORT_STRETCH_M = 10_000.0
_METRE_DECIMALS = 3


class JumpMet(NamedTuple):
    """A jump in the posts, with the two in the order in which the driver sees them."""

    distance_m: float
    posts_km: tuple[float, ...]
    numberings: tuple[int, ...]


def decimals_for(posts: Iterable[float], fewest: int = 1) -> int:
    """As many as print these posts as they were given, down to the metre."""

    def needed(km: float) -> int:
        choices = range(fewest, _METRE_DECIMALS)
        return next((n for n in choices if abs(round(km, n) - km) < 5e-4), _METRE_DECIMALS)

    return max(map(needed, posts), default=fewest)


class Spelling:
    def __init__(
        self,
        run: Run,
        language: str,
        departure_s: float | None,
        clock: Callable[[float], float] | None = None,
    ) -> None:
        if run.sheet is None:
            raise InputError("This run follows no sheet, so there is none to print.")
        self.run, self.sheet, self.stretch = run, run.sheet, run.stretch
        self.words, self._departure_s, self._clock = words_in(language), departure_s, clock
        self.time_word = self.words["time" if departure_s is None else "clock"]
        self.first_km, self.length_m = self.stretch.km_at(0.0), self.stretch.length_m
        self.decimals = decimals_for(
            (each.until_km for each in self.sheet.commands or ()),
            2 if self.length_m < _SHORT_STRETCH_M else 1,
        )
        self.brakings = brakings(run)
        order = self.stretch.direction
        jumps = (
            JumpMet(
                self.stretch.distance_along(jump.along_km),
                (jump.km_before, jump.km_after)[::order],
                (n, n + 1)[::order],
            )
            for n, jump in enumerate(self.stretch.line.chainage.jumps, start=1)
        )
        self.jumps = sorted(each for each in jumps if 0 < each.distance_m < self.length_m)
        # Whether a post has been spelt with the # that the sheet must then explain.
        self.has_repeats = False

    def number(self, value: float, decimals: int | None = None) -> str:
        spelt = f"{value:g}" if decimals is None else f"{value:z.{decimals}f}"
        self.has_repeats |= "#" in spelt
        return spelt.replace(".", self.words["decimal_mark"])

    def post(self, km: float) -> str:
        """Down to the metre if need be: a rounded post might lie beyond a stop or a limit."""
        return self.number(round(km, _METRE_DECIMALS), decimals_for([km], self.decimals))

    def jump(self, jump: JumpMet) -> str:
        return " = ".join(map(self.post, jump.posts_km))

    def speed_kmh(self, distance_m: float) -> float:
        return float(self.run.speed_kmh_at_distance(distance_m))

    def speed(self, distance_m: float) -> str:
        return self.number(self.speed_kmh(distance_m), 0)

    def instant(self, seconds: float) -> str:
        """So long after the start."""
        if self._departure_s is None:
            return format_duration(seconds)
        clock_s = self._departure_s + seconds
        return format_clock(self._clock(clock_s) if self._clock else clock_s)

    def time(self, distance_m: float) -> str:
        return self.instant(float(self.run.time_at_distance(distance_m)))

    def braking_point(self, braking: PhaseSpan) -> tuple[float, float]:
        """The last round post before a braking, so that it is never late, and its distance."""
        stretch, distance_m = self.stretch, float(self.run.distance_m[braking.first])
        along_km = stretch.along_km_at(distance_m)
        numbering = next(x for x in stretch.line.chainage.numberings if along_km < x.end_km)
        scale = stretch.direction * numbering.sense * 10**self.decimals
        post_km = math.floor(numbering.post_at(along_km) * scale + 1e-6) / scale
        # Before a jump that post does not exist, and the jump is the last mark.
        along_km = min(max(numbering.along_km(post_km), numbering.start_km), numbering.end_km)
        if (distance_m := stretch.distance_along(along_km)) <= 0:
            return self.first_km, 0.0
        return stretch.line.chainage.post_at(along_km), distance_m
