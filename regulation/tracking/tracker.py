"""Decides which position reports to believe, and which way the train is moving.

The rules are our own. The first report of a run, or the first after a long silence, is believed
until one contradicts it. While reports contradict each other, there is no advice.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

from hsr.model.errors import InputError
from hsr.model.posts import SpeltPost
from hsr.model.units import KM, KMH
from regulation.planning.journey import Journey
from regulation.planning.restricted_stretch import OUTSIDE_M
from regulation.tracking.clock import ReportClock

Outcome = Literal[
    "accepted", "repeated", "out_of_order", "future", "off_line", "inaccurate", "implausible"
]

AT_REST_KMH = 2.0
POSITION_ERROR_M = 100.0
# What a good receiver and a straight-line geometry table may be out by, without saying so.
LEAST_DOUBT_M = 25.0
CLOCK_ERROR_S = 2.0
_SPEED_ERROR_KMH = 7.0
_TIME_ERROR_S = 1.0
# Beyond what any train does, even in an emergency.
_HARDEST_MS2 = 3.0
_REPORTS_TO_OVERRULE, _TIME_TO_OVERRULE_S = 3, 10.0
# After a longer gap a train could be almost anywhere, so the report before proves nothing.
_BEARS_OUT_S = 60.0
# Across a shorter gap, where the train should be is known to a few metres.
_SHORT_GAP_S = 10.0
_DOUBT_HALVES_S = 10.0
# Over this distance, noise cannot hide which way a train goes.
_TELLING_M = 30.0
# What a train has moved lately hints at its sense sooner.
_HINTING_M, _LATELY_HALVES_S = 3.0, 3.0


@dataclass(frozen=True)
class Report:
    """Where a train's head was.

    Args:
        time_s: In seconds, by the train's own clock.
        km: Its post, or None for a position that is off the line.
        speed_kmh: Its speed, 0 or more.
        accuracy_m: How many metres the position may be out.
        energy_kwh: The reading of its net energy meter, if it has one.

    Raises:
        InputError: A number is not finite, or the speed is negative.
    """

    time_s: float
    km: float | None
    speed_kmh: float
    accuracy_m: float = 0.0
    energy_kwh: float | None = None

    def __post_init__(self) -> None:
        given = (self.time_s, self.km, self.speed_kmh, self.accuracy_m, self.energy_kwh)
        if not all(math.isfinite(each or 0.0) for each in given) or self.speed_kmh < 0:
            raise InputError("A report needs finite numbers, and a speed of 0 or more.")


@dataclass(frozen=True)
class Fix:
    """A report that is believed, on our clock. It was made by `received_s` at the latest."""

    time_s: float
    along_km: float
    speed_kmh: float
    received_s: float
    doubt_m: float = LEAST_DOUBT_M

    @property
    def at_rest(self) -> bool:
        return self.speed_kmh < AT_REST_KMH


def _moves_m(before: Fix, after: Fix) -> tuple[float, float]:
    """How far the position has moved along the line, and how far the speeds say it has."""
    mean_ms = (before.speed_kmh + after.speed_kmh) / 2 * KMH
    return (after.along_km - before.along_km) * KM, mean_ms * (after.time_s - before.time_s)


class _Heading:
    """`sense` is 1 or -1 along the line, or 0 while unknown. To turn it takes two showings."""

    def __init__(self) -> None:
        self.sense = self._shown = 0
        self._gone_m = self._run_m = self.lately_m = 0.0

    def observe(self, before: Fix, after: Fix) -> None:
        gone_m, run_m = _moves_m(before, after)
        fading = 0.5 ** ((after.time_s - before.time_s) / _LATELY_HALVES_S)
        self.lately_m = fading * self.lately_m + gone_m
        if after.time_s - before.time_s > _BEARS_OUT_S and abs(gone_m) > POSITION_ERROR_M:
            self.sense = self._shown = 1 if gone_m > 0 else -1
            return
        if before.at_rest and after.at_rest:
            return
        self._gone_m, self._run_m = self._gone_m + gone_m, self._run_m + run_m
        if self._run_m < _TELLING_M + after.doubt_m - LEAST_DOUBT_M:
            return
        if abs(self._gone_m) > self._run_m / 2:
            shown = 1 if self._gone_m > 0 else -1
            self.sense = shown if self.sense == 0 or shown == self._shown else self.sense
            self._shown = shown
        self._gone_m = self._run_m = 0.0


class Tracker:
    """Believes a report if the train could have got there from the last one believed.

    The last one may itself have been wrong, so reports that agree with each other overrule it.
    A post that occurs twice is at the place that follows on. Until one does, `others` holds the
    places that it could also be.
    """

    def __init__(self, journey: Journey) -> None:
        stretches = [leg.stretch for leg in journey.legs]
        ends_km = [(x.along_km_at(0.0), x.along_km_at(x.length_m)) for x in stretches]
        self._extent_km = journey.extent_km
        # Where the head is one place on arrival and another on leaving, as at a reversal.
        self._joints_km = [(a[1], b[0]) for a, b in pairwise(ends_km) if abs(a[1] - b[0]) > 1e-6]
        self._chainage = journey.line.chainage
        self._top_kmh = 1.1 * max(each.train.max_speed_kmh for each in stretches)
        self._train_m = max(each.train.length_m for each in stretches)
        self._rivals: list[Fix] = []
        self._heading = _Heading()
        self.clock = ReportClock()
        self.fix: Fix | None = None
        self.others: list[Fix] = []
        # Whether a second report bears the fix out, and whether it broke with those before it.
        self.confirmed = self.jumped = False
        # The outcomes since the last report that was accepted, the newest few.
        self.refusals: list[Outcome] = []

    @property
    def in_doubt(self) -> bool:
        """A lone report is no better than one that contradicts it."""
        return len(self._rivals) > self.confirmed

    @property
    def sense(self) -> int:
        return self._heading.sense

    def seems_to_run(self, sense: int) -> bool:
        """By the last few metres, which are too few to change `sense`."""
        return sense * self._heading.lately_m > _HINTING_M

    def settle(self) -> None:
        """The train is at a platform: that is its place, and it may leave either way."""
        self._heading, self.others = _Heading(), []

    def offer(
        self,
        report: Report,
        now_s: float,
        direction: int,
        expected_km: Callable[[float], float],
        *,
        queued: bool = False,
    ) -> Outcome:
        """The train should run in `direction`, and at a time be `expected_km` along the line.

        A `queued` report was held back on purpose, so its lateness says nothing of the clock.
        """
        if not queued and self.clock.observe(report.time_s, now_s):
            # With its clock out, a report's arrival tells its time better than its stamp.
            self.fix = self.fix and replace(self.fix, time_s=self.fix.received_s)
            self._rivals, self.others = [], []
        time_s = report.time_s + self.clock.offset_s
        places_km = self._places_km(report.km)
        if len(places_km) > 1:
            likely_km = expected_km(time_s)
            places_km.sort(key=lambda each: abs(each - likely_km))
        received_s = time_s if queued else max(now_s, time_s)
        doubt_m = LEAST_DOUBT_M + 2 * report.accuracy_m
        fixes = [Fix(time_s, km, report.speed_kmh, received_s, doubt_m) for km in places_km]
        outcome = "future" if time_s > now_s + CLOCK_ERROR_S else self._fault(report, fixes)
        outcome = outcome or self._weigh(fixes, direction)
        self.refusals = [] if outcome == "accepted" else [*self.refusals[-2:], outcome]
        return outcome

    def _places_km(self, km: float | None) -> list[float]:
        if km is None:
            return []
        is_plain = len(self._chainage.numberings) == 1 and not isinstance(km, SpeltPost)
        low_km, high_km = self._extent_km
        return [
            each
            for each in ([km] if is_plain else self._chainage.candidates_km(km))
            if low_km - OUTSIDE_M / KM <= each <= high_km + OUTSIDE_M / KM
        ]

    def _fault(self, report: Report, fixes: list[Fix]) -> Outcome | None:
        if not fixes:
            return "off_line"
        if report.accuracy_m > POSITION_ERROR_M:
            return "inaccurate"
        if report.speed_kmh > self._top_kmh:
            return "implausible"
        latest = self._rivals[-1] if self._rivals else self.fix
        if latest is None:
            return None
        if fixes[0].time_s < latest.time_s:
            return "out_of_order"
        # A receiver that has lost its satellites may go on giving its last position and speed.
        unmoved = len(fixes) == 1 and fixes[0].along_km == latest.along_km
        frozen = unmoved and report.speed_kmh > _SPEED_ERROR_KMH
        return "repeated" if frozen or fixes[0].time_s == latest.time_s else None

    def _weigh(self, fixes: list[Fix], direction: int) -> Outcome:
        """`fixes` are the places that one report could be, the likeliest first."""
        before = self.fix
        if before is None:
            self.fix, *self.others = fixes
            return "accepted"
        anchors = [before, *self.others, *self._across_joints(before)]
        steps = [(a, x) for a in anchors for x in fixes if self._follows(a, x, self.sense)]
        if not steps:
            return self._contest(fixes)
        gap_s = fixes[0].time_s - before.time_s
        if gap_s <= _SHORT_GAP_S and len(steps) > 1:
            steps.sort(key=lambda step: _misfit(step[0], step[1], self.sense or direction))
            steps = [steps[0], *(x for x in steps if x[0] is not steps[0][0] and self.others)]
        anchor, fix = steps[0]
        # Where posts change their sense, the other place runs backwards.
        onward = (
            x for a, x in steps if self.sense != direction or direction * _moves_m(a, x)[0] >= 0
        )
        self.others = list({x.along_km: x for x in onward if x is not fix}.values())
        self._heading.observe(anchor, fix)
        self.fix = self._with_doubt(anchor, fix) if gap_s <= _SHORT_GAP_S else fix
        self.confirmed, self.jumped, self._rivals = gap_s <= _BEARS_OUT_S, False, []
        return "accepted"

    def _with_doubt(self, before: Fix, after: Fix) -> Fix:
        """Where two reports disagree, either may be the wrong one, and that is long remembered."""
        gone_m, run_m = _moves_m(before, after)
        astray_m = abs(gone_m - self.sense * run_m) if self.sense else abs(abs(gone_m) - run_m)
        fading = 0.5 ** ((after.time_s - before.time_s) / _DOUBT_HALVES_S)
        doubt_m = max(after.doubt_m, 1.5 * astray_m, fading * before.doubt_m)
        return after if doubt_m == after.doubt_m else replace(after, doubt_m=doubt_m)

    def _contest(self, fixes: list[Fix]) -> Outcome:
        agreeing = [x for x in fixes if self._rivals and self._follows(self._rivals[-1], x, 0)]
        rivals = self._rivals = [*self._rivals, agreeing[0]] if agreeing else fixes[:1]
        lasted = rivals[-1].time_s - rivals[0].time_s >= _TIME_TO_OVERRULE_S
        if not (lasted and len(rivals) >= _REPORTS_TO_OVERRULE if self.confirmed else rivals[1:]):
            return "implausible"
        self.settle()
        for step in pairwise(rivals):
            self._heading.observe(*step)
        self.fix, self.others, self._rivals = rivals[-1], agreeing[1:], []
        self.confirmed = self.jumped = True
        return "accepted"

    def _across_joints(self, fix: Fix) -> list[Fix]:
        reach_km = (OUTSIDE_M if fix.speed_kmh < _SPEED_ERROR_KMH else -1.0) / KM
        return [
            replace(fix, along_km=fix.along_km + leaves_km - arrives_km)
            for arrives_km, leaves_km in self._joints_km
            if abs(fix.along_km - arrives_km) <= reach_km
        ]

    def _follows(self, before: Fix, after: Fix, sense: int) -> bool:
        elapsed_s = after.time_s - before.time_s
        reach_kmh = _SPEED_ERROR_KMH + _HARDEST_MS2 * elapsed_s / KMH
        if abs(after.speed_kmh - before.speed_kmh) > reach_kmh:
            return False
        gone_m, run_m = _moves_m(before, after)
        if sense == 0 or before.speed_kmh + after.speed_kmh <= reach_kmh:  # it may have turned
            gone_m = abs(gone_m)
        else:
            gone_m *= sense
        error_m = POSITION_ERROR_M + (before.speed_kmh + after.speed_kmh) / 2 * KMH * _TIME_ERROR_S
        if before.at_rest and after.at_rest:  # the driver may have changed ends
            error_m += self._train_m
        return (
            -POSITION_ERROR_M <= gone_m <= self._top_kmh * KMH * elapsed_s + error_m
            and abs(gone_m - run_m) <= error_m + _HARDEST_MS2 * elapsed_s**2 / 8
        )


def _misfit(before: Fix, after: Fix, sense: int) -> int:
    """In steps of the least doubt, so that noise does not choose between two that fit."""
    gone_m, run_m = _moves_m(before, after)
    return int(abs(gone_m - sense * run_m) // LEAST_DOUBT_M)
