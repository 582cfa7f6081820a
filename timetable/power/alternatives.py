"""Other sheets for a leg, which draw less in a period and make up the time before or after it.

One may go faster before the period, and slow down or coast within it. It makes up the time with a
held speed and a final coast, and may wait before it does, so as not to raise a peak. It is kept
only if its simulated run is drivable; it may have more commands than usual, and arrive early.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from random import Random

import numpy as np

from hsr.design.designer import Designer
from hsr.design.search.lattice import to_candidate
from hsr.design.search.problem import DesignProblem
from hsr.kernels.tidy import UNTIL
from hsr.model.design_options import DesignOptions
from hsr.model.errors import HsrError
from hsr.model.sheet import BrakingStyle
from hsr.model.target import Target
from hsr.model.units import KMH
from hsr.simulation.run import Run
from timetable.power.drafting import SPARE_S, Draft, Drafter, cut, draft_of

# The changes of speed are drawn from these, so small ones come more often.
_GAINS_KMH = (0, 0, 0, 5, 10, 15, 20, 30, 50)
_DROPS_KMH = (5, 5, 10, 10, 15, 20, 30, 45, 70, 110)
# How often a draft has each feature.
_COAST_SHARE = 0.25
_EASING_COAST_SHARE = 0.6
_OTHER_BRAKING_SHARE = 0.2
_EARLY_RECOVERY_SHARE = 0.25
_SLOWED_FROM_START_SHARE = 0.4
# Most waits are short, and some outlast the quarter-hour that follows the period.
_WAITING_SHARE, _LONGEST_WAIT_S = 0.8, 1500
_DRAFTS_A_PLAIN_ONE = 4
_TRIES_AN_ALTERNATIVE = 4
_MOST_COMMANDS = 10
# With less slack than this in the rest of the stretch, a new design has nothing to gain.
_LEAST_SLACK_S = 15
# A drafted command lasts this much longer than the rules ask, since its posts are then rounded.
_COMMAND_MARGIN_S = 5


class Alternatives:
    """For one planned run. Times count from its departure; `period_s` may reach beyond its ends.

    `staggered` ones may wait after the period before they make up the time.
    """

    def __init__(
        self,
        planned: Run,
        target: Target,
        period_s: tuple[float, float],
        options: DesignOptions,
        staggered: bool = False,
    ) -> None:
        self._planned, self._target, self._options = planned, target, options
        self._start_s, self._end_s = period_s
        self._staggered = staggered
        self._drafter = Drafter(planned, target, options)
        self._problem = DesignProblem(self._drafter.flat_out, target, options)
        self._shortest_s = options.rules.min_command_s + _COMMAND_MARGIN_S
        self._gained: dict[tuple[float, BrakingStyle], Run | None] = {}

    def runs(self, count: int, moments_s: Sequence[float] = ()) -> Iterator[Run]:
        """Up to `count` distinct runs, each drivable and keeping the target.

        With `moments_s` they are small changes, each meant to draw less at one of those moments.
        """
        tried, found = set(), 0
        for draft in self._eased(count, moments_s) if moments_s else self._drafts(count):
            run = None if draft in tried else self._drafter.drive(*draft)
            tried.add(draft)
            if run and run.sheet != self._planned.sheet and self._is_sound(run):
                yield run
                found += 1
            if found >= count:
                return

    def polished(self, run: Run) -> Run:
        """The same run through the period, and the best sheet from there on if that is cheaper."""
        assert run.sheet is not None
        stretch, drafter, fastest = run.stretch, self._drafter, self._drafter.flat_out
        end_m = np.interp(self._end_s, run.time_s, run.distance_m) + 2 * drafter.lattice.post_step_m
        start_m = drafter.tidied(((float(end_m), 1.0, 0.0),))[0][UNTIL]
        gone_s = float(run.time_at_distance(start_m))
        left_s = self._target.running_time_s - gone_s - SPARE_S
        if left_s < fastest.running_time_s - fastest.time_at_distance(start_m) + _LEAST_SLACK_S:
            return run
        ahead = (x for x in self._target.windows if stretch.distance_at(x.km) > start_m)
        braking = "tuned" if self._options.braking == "tuned" else run.sheet.braking
        try:
            onward = stretch.starting_at(stretch.km_at(start_m), run.speed_kmh_at_distance(start_m))
            designer = Designer(onward, replace(self._options, braking=braking), workers=1)
            rest = designer.design(Target(left_s, tuple(x.after(gone_s) for x in ahead))).sheet
        except HsrError:  # at the stop already, or without time to spare
            return run
        head, tail = (draft_of(to_candidate(stretch, each)) for each in (run.sheet, rest))
        other = drafter.drive(drafter.tidied(cut(head, start_m) + tail), rest.style)
        if other is None or not self._is_sound(other):
            return run
        return min(run, other, key=lambda each: each.energy.kwh(self._options.objective))

    def _is_sound(self, run: Run) -> bool:
        return self._problem.keeps_target(run) and self._problem.is_drivable(run)

    def _drafts(self, count: int) -> Iterator[tuple[Draft, BrakingStyle]]:
        chance, drafter = Random(self._options.seed), self._drafter
        # Without any slowing: faster and then a longer coast, with either braking.
        plain = [
            (x, style) for style in drafter.styles for x in drafter.recoveries((), style)[::-2]
        ]
        for attempt in range(_TRIES_AN_ALTERNATIVE * count):
            if (attempt + 1) % _DRAFTS_A_PLAIN_ONE == 0 and plain:
                yield plain.pop(0)
            style = drafter.styles[-1 if chance.random() < _OTHER_BRAKING_SHARE else 0]
            head = self._slowed(chance, style)
            for draft in drafter.recoveries(head, style)[:1] if head else ():
                yield draft, style

    def _eased(
        self, count: int, moments_s: Sequence[float]
    ) -> Iterator[tuple[Draft, BrakingStyle]]:
        """A short coast through a moment; or a step in speed before it, to be elsewhere by then."""
        run, drafter, style = self._planned, self._drafter, self._drafter.styles[0]
        chance = Random(self._options.seed + round(sum(moments_s)))
        moments_s = [each for each in moments_s if 0 < each < run.running_time_s]
        for _ in range(2 * count if moments_s else 0):
            moment_s = chance.choice(moments_s)
            coasts = chance.random() < _EASING_COAST_SHARE
            lasts_s = self._shortest_s * chance.uniform(1, 3 if coasts else 20)
            start_s = moment_s - lasts_s * chance.uniform(0.1, 0.9 if coasts else 1.5)
            start_m, end_m = np.interp([start_s, start_s + lasts_s], run.time_s, run.distance_m)
            step_ms = drafter.lattice.speed_step_ms * chance.choice((-2, -1, 1))
            middle = (
                drafter.coast(start_m, end_m) if coasts else drafter.part(start_m, end_m, step_ms)
            )
            head = drafter.part(0.0, start_m) + middle + drafter.part(end_m, math.inf)
            until_s = min(self._end_s + self._wait_s(chance), self._target.running_time_s)
            head = drafter.until(head, until_s, style)
            for draft in drafter.recoveries(head, style)[:1] if head else ():
                if len(draft) <= _MOST_COMMANDS:
                    yield draft, style

    def _slowed(self, chance: Random, style: BrakingStyle) -> Draft:
        """Commands up to where recovery starts: perhaps faster at first, then slower in steps."""
        drafter = self._drafter
        gain_ms = chance.choice(_GAINS_KMH) * KMH if self._start_s > self._shortest_s else 0.0
        if (gain_ms, style) not in self._gained:
            self._gained[gain_ms, style] = drafter.drive(drafter.part(0, math.inf, gain_ms), style)
        ahead = self._gained[gain_ms, style]
        if ahead is None:
            return ()
        first_s, last_s = max(self._start_s, 0.0), min(self._end_s, ahead.running_time_s)
        if chance.random() < _EARLY_RECOVERY_SHARE:
            last_s = first_s + (last_s - first_s) * chance.uniform(0.3, 1.0)
        onsets_s = sorted(chance.uniform(first_s, last_s) for _ in range(chance.randint(1, 3)))
        if chance.random() < _SLOWED_FROM_START_SHARE:
            onsets_s[0] = first_s
        # A post is rounded, so a change that is meant for the period's start comes a step sooner.
        posts_m = np.interp([first_s, *onsets_s], ahead.time_s, ahead.distance_m)
        posts_m = np.maximum(posts_m - drafter.lattice.post_step_m, 0.0)
        head = drafter.part(0.0, posts_m[0], gain_ms) + drafter.part(posts_m[0], posts_m[1])
        drop_ms = 0.0
        for start_m, end_m in zip(posts_m[1:], [*posts_m[2:], math.inf], strict=True):
            drop_ms += chance.choice(_DROPS_KMH) * KMH
            coasts = chance.random() < _COAST_SHARE
            head += (
                drafter.coast(start_m, end_m) if coasts else drafter.part(start_m, end_m, -drop_ms)
            )
        return drafter.until(head, last_s + self._wait_s(chance), style)

    def _wait_s(self, chance: Random) -> float:
        """Trains that all pull again as the period ends would make a new peak or quarter-hour."""
        waits = self._staggered and chance.random() < _WAITING_SHARE
        return chance.triangular(0, _LONGEST_WAIT_S, 0) if waits else 0.0
