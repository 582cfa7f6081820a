"""Other sheets for a leg, which draw less in a period and make up the time before or after it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from random import Random

import numpy as np

from hsr.design.designer import Designer
from hsr.design.search.batch import Evaluator
from hsr.design.search.fitness import Rows, row_counts, to_arrays
from hsr.design.search.lattice import lattice_of, to_rows, to_sheet
from hsr.design.search.problem import DesignProblem
from hsr.kernels.physics import Floats
from hsr.kernels.tidy import tidy
from hsr.model.design_options import DesignOptions
from hsr.model.errors import HsrError, ImpossibleRunError
from hsr.model.sheet import Braking
from hsr.model.target import Target
from hsr.model.units import KMH, KWH
from hsr.simulation.run import Run
from hsr.simulation.simulator import simulate

_GAINS_KMH = (0, 0, 0, 5, 10, 15, 20, 30, 50)
_DROPS_KMH = (5, 5, 10, 10, 15, 20, 30, 45, 70, 110)
_SLOWEST_HOLD_KMH = 40
_COAST_SHARE = 0.25
_EASING_COAST_SHARE = 0.6
_MOST_COMMANDS = 10
_OTHER_BRAKING_SHARE = 0.2
_EARLY_RECOVERY_SHARE = 0.25
# The batch kernel's times are this near the exact ones.
_SPARE_S = 0.4
_RECOVERY_SPEEDS, _RECOVERY_POSTS = 8, 16
# With less slack than this in the rest of the stretch, a new design has nothing to gain.
_LEAST_SLACK_S = 15
_TRIES_AN_ALTERNATIVE = 4
# A drafted command lasts this much longer than the rules ask, since its posts are then rounded.
_COMMAND_MARGIN_S = 5
# Recovery is tried from a little below the speed that the plan exceeds for 40% of its steps.
_USUAL_SPEED_QUANTILE, _BELOW_USUAL_KMH = 0.6, 10
_SLOWED_FROM_START_SHARE = 0.4
_DRAFTS_A_PLAIN_ONE = 4


class Alternatives:
    """For one planned run. Times count from its departure; `period_s` may reach beyond its ends."""

    def __init__(
        self,
        planned: Run,
        target_time_s: float,
        period_s: tuple[float, float],
        options: DesignOptions,
    ) -> None:
        assert planned.sheet is not None
        self._stretch, self._target_s, self._options = planned.stretch, target_time_s, options
        self._sheet, self._planned = planned.sheet, planned
        self._start_s, self._end_s = period_s
        self._flat_out = simulate(self._stretch)
        self._lattice = lattice_of(self._stretch, options.rules)
        self._problem = DesignProblem(self._flat_out, Target(self._target_s), options, False, 0.0)
        top_ms = float(self._lattice.zone_speed_ms.max())
        rows = tuple((until, min(x, top_ms)) for until, x in to_rows(self._stretch, self._sheet))
        self._rows = (*rows, (math.inf, 0.0))
        usual_ms = float(np.quantile(planned.speed_ms, _USUAL_SPEED_QUANTILE))
        self._recovery_ms = np.linspace(
            min(usual_ms, top_ms) - _BELOW_USUAL_KMH * KMH, top_ms, _RECOVERY_SPEEDS
        )
        self._gained: dict[tuple[float, Braking], Run | None] = {}

    def runs(self, count: int, moments_s: Sequence[float] = ()) -> Iterator[Run]:
        """Up to `count` distinct runs, each drivable and not late.

        With `moments_s` they are small changes, each meant to draw less at one of those moments.
        """
        seen = {self._sheet}
        for rows, braking in self._eased(count, moments_s) if moments_s else self._drafts(count):
            sheet = to_sheet(self._stretch, rows, braking)
            if len(seen) > count:
                return
            run = None if sheet in seen else self._drive(rows, braking)
            if run and self._is_sound(run):
                seen.add(sheet)
                yield run

    def polished(self, run: Run) -> Run:
        """The same run through the period, and the best sheet from there on if that is cheaper."""
        assert run.sheet is not None
        stretch, braking, lattice = self._stretch, run.sheet.braking, self._lattice
        ends_m = np.interp(self._end_s, run.time_s, run.distance_m) - lattice.first_post_m
        start_m = lattice.first_post_m + lattice.post_step_m * (ends_m // lattice.post_step_m + 2)
        km, fastest = stretch.km_at(start_m), self._flat_out
        left_s = self._target_s - run.time_at(km) - _SPARE_S
        if left_s < fastest.running_time_s - fastest.time_at(km) + _LEAST_SLACK_S:
            return run
        try:
            onward = stretch.starting_at(km, run.speed_kmh_at(km))
            designer = Designer(onward, replace(self._options, braking=braking), workers=1)
            rest = designer.design(Target(left_s)).sheet
        except HsrError:  # at the stop already, or without time to spare
            return run
        rows = _cut(to_rows(stretch, run.sheet), start_m) + to_rows(stretch, rest)
        until_m, speed_ms = to_arrays([rows], len(rows))
        tidy(lattice, until_m, speed_ms)
        other = self._drive(_rows_of(until_m[0], speed_ms[0]), braking)
        if other is None or not self._is_sound(other):
            return run
        return min(run, other, key=lambda each: each.energy.kwh(self._options.objective))

    def _is_sound(self, run: Run) -> bool:
        return run.running_time_s <= self._target_s and self._problem.is_drivable(run)

    def _drafts(self, count: int) -> Iterator[tuple[Rows, Braking]]:
        chance = Random(self._options.seed)
        styles = list(self._evaluators)
        # Without any slowing: faster and then a longer coast, with either braking.
        plain = [(rows, each) for each in styles for rows in self._recoveries((), each)[::-2]]
        for attempt in range(_TRIES_AN_ALTERNATIVE * count):
            if (attempt + 1) % _DRAFTS_A_PLAIN_ONE == 0 and plain:
                yield plain.pop(0)
            braking = styles[-1 if chance.random() < _OTHER_BRAKING_SHARE else 0]
            head = self._slowed(chance, braking)
            recoveries = self._recoveries(head, braking) if head else []
            if recoveries:
                yield recoveries[0], braking

    def _eased(self, count: int, moments_s: Sequence[float]) -> Iterator[tuple[Rows, Braking]]:
        """A short coast through a moment; or a step in speed before it, to be elsewhere by then."""
        run, braking, rules = self._planned, self._sheet.braking, self._options.rules
        chance = Random(self._options.seed + round(sum(moments_s)))
        moments_s = [each for each in moments_s if 0 < each < run.running_time_s]
        for _ in range(2 * count if moments_s else 0):
            moment_s = chance.choice(moments_s)
            coasts = chance.random() < _EASING_COAST_SHARE
            lasts_s = (rules.min_command_s + _COMMAND_MARGIN_S) * chance.uniform(
                1, 3 if coasts else 20
            )
            start_s = moment_s - lasts_s * chance.uniform(0.1, 0.9 if coasts else 1.5)
            start_m, end_m = np.interp([start_s, start_s + lasts_s], run.time_s, run.distance_m)
            step_ms = self._lattice.speed_step_ms * chance.choice((-2, -1, 1))
            middle = ((end_m, 0.0),) if coasts else self._part(start_m, end_m, step_ms)
            head = self._part(0.0, start_m, 0.0) + middle + self._part(end_m, math.inf, 0.0)
            head = self._until(head, min(self._end_s, self._target_s), braking)
            for rows in self._recoveries(head, braking)[:1] if head else ():
                if len(rows) <= _MOST_COMMANDS:
                    yield rows, braking

    @cached_property
    def _evaluators(self) -> dict[Braking, Evaluator]:
        """The planned style of braking first."""
        options, styles = self._options, [self._sheet.braking]
        if options.braking == "auto" and self._stretch.train.electric_brake:
            styles.append("service" if styles == ["electric"] else "electric")
        floor_kmh = options.rules.min_coast_speed_kmh
        return {
            each: Evaluator(
                self._flat_out, each, options.objective, min_coast_speed_kmh=floor_kmh, workers=1
            )
            for each in styles
        }

    def _drive(self, rows: Rows, braking: Braking) -> Run | None:
        within = tuple((min(until, self._stretch.length_m), speed) for until, speed in rows)
        try:
            return simulate(self._stretch, to_sheet(self._stretch, within, braking))
        except ImpossibleRunError:
            return None

    def _part(self, start_m: float, end_m: float, change_ms: float) -> Rows:
        """The planned commands between two places, with every held speed changed."""
        rows, begins_m = [], 0.0
        for until_m, speed_ms in self._rows:
            if until_m > start_m and begins_m < end_m and start_m < end_m:
                lowest_ms = min(speed_ms, _SLOWEST_HOLD_KMH * KMH)
                rows.append(
                    (min(until_m, end_m), speed_ms and max(speed_ms + change_ms, lowest_ms))
                )
            begins_m = until_m
        return tuple(rows)

    def _slowed(self, chance: Random, braking: Braking) -> Rows:
        """Commands up to where recovery starts: perhaps faster at first, then slower in steps."""
        shortest_s = self._options.rules.min_command_s + _COMMAND_MARGIN_S
        gain_ms = chance.choice(_GAINS_KMH) * KMH if self._start_s > shortest_s else 0.0
        if (gain_ms, braking) not in self._gained:
            self._gained[gain_ms, braking] = self._drive(self._part(0, math.inf, gain_ms), braking)
        ahead = self._gained[gain_ms, braking]
        if ahead is None:
            return ()
        first_s, last_s = max(self._start_s, 0.0), min(self._end_s, ahead.running_time_s)
        if chance.random() < _EARLY_RECOVERY_SHARE:
            last_s = first_s + (last_s - first_s) * chance.uniform(0.3, 1.0)
        onsets_s = sorted(chance.uniform(first_s, last_s) for _ in range(chance.randint(1, 3)))
        if chance.random() < _SLOWED_FROM_START_SHARE:
            onsets_s[0] = first_s
        # A post is rounded, so a change that is meant for the period's start comes a step sooner.
        step_m = self._lattice.post_step_m
        posts_m = np.interp([first_s, *onsets_s], ahead.time_s, ahead.distance_m) - step_m
        posts_m = np.maximum(posts_m, 0.0)
        head = self._part(0.0, posts_m[0], gain_ms) + self._part(posts_m[0], posts_m[1], 0.0)
        drop_ms = 0.0
        for start_m, end_m in zip(posts_m[1:], [*posts_m[2:], math.inf], strict=True):
            drop_ms += chance.choice(_DROPS_KMH) * KMH
            coasts = chance.random() < _COAST_SHARE
            head += ((end_m, 0.0),) if coasts else self._part(start_m, end_m, -drop_ms)
        return self._until(head, last_s, braking)

    def _until(self, head: Rows, time_s: float, braking: Braking) -> Rows:
        """The commands up to where they take the train by then; none if it is too late there."""
        # Only the start of this run counts, and it must not stall in the rest.
        latest_m = np.interp(time_s, self._flat_out.time_s, self._flat_out.distance_m)
        rest = ((math.inf, self._recovery_ms[-1]),)
        run = self._drive(_cut(head, float(latest_m)) + rest, braking)
        if run is None:
            return ()
        end_m = float(np.interp(time_s, run.time_s, run.distance_m)) + self._lattice.post_step_m
        fastest = self._flat_out
        left_s = fastest.running_time_s - np.interp(end_m, fastest.distance_m, fastest.time_s)
        in_time = min(time_s, run.running_time_s) + left_s < self._target_s
        return _cut(head, min(end_m, self._stretch.length_m)) if in_time else ()

    def _recoveries(self, head: Rows, braking: Braking) -> list[Rows]:
        """`head`, a held speed, and the earliest coast that is on time: the cheapest first."""
        start_m, step_m = head[-1][0] if head else 0.0, self._lattice.post_step_m
        low_m = np.full(_RECOVERY_SPEEDS, start_m)
        high_m = np.full(_RECOVERY_SPEEDS, self._stretch.length_m)
        speeds = np.arange(_RECOVERY_SPEEDS)
        for _ in range(2):
            posts_m = np.linspace(low_m, high_m, _RECOVERY_POSTS, axis=1)
            until_m, speed_ms = (
                x.repeat(posts_m.size, 0) for x in to_arrays([head], len(head) + 1)
            )
            until_m[:, -1], speed_ms[:, -1] = (
                posts_m.ravel(),
                self._recovery_ms.repeat(_RECOVERY_POSTS),
            )
            tidy(self._lattice, until_m, speed_ms)
            time_s, kwh, too_slow = self._evaluators[braking].evaluate(until_m, speed_ms)[:3]
            fits = ((time_s < self._target_s - _SPARE_S) & (too_slow <= 0)).reshape(posts_m.shape)
            if not fits.any():
                return []
            first = fits.argmax(axis=1)
            low_m = posts_m[speeds, np.maximum(first - 1, 0)]
            high_m = np.maximum(posts_m[speeds, first], low_m + step_m)
        chosen = (speeds * _RECOVERY_POSTS + first)[fits.any(axis=1)]
        # A train that arrives early keeps its auxiliaries on.
        kwh = kwh - time_s * self._stretch.dynamics.auxiliary_power_w / KWH
        ranked = chosen[np.argsort(kwh[chosen], kind="stable")]
        return [_rows_of(until_m[each], speed_ms[each]) for each in ranked]


def _rows_of(until_m: Floats, speed_ms: Floats) -> Rows:
    """A tidied sheet without its padding."""
    count = row_counts(speed_ms[None])[0]
    return tuple(zip(until_m[:count].tolist(), speed_ms[:count].tolist(), strict=True))


def _cut(rows: Rows, end_m: float) -> Rows:
    """The commands up to a place."""
    before = tuple(each for each in rows if each[0] < end_m)
    return (*before, (end_m, rows[len(before)][1] if len(before) < len(rows) else 0.0))
