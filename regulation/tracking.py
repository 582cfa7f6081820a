"""Decides which position reports to believe."""

import math
from dataclasses import dataclass
from typing import Literal

from hsr.model.errors import InputError
from hsr.model.units import KMH
from regulation.journey import Journey

Outcome = Literal[
    "accepted", "repeated", "out_of_order", "future", "off_line", "inaccurate", "implausible"
]

AT_REST_KMH = 2.0
POSITION_ERROR_M = 100.0
_SPEED_ERROR_KMH = 7.0
_TIME_ERROR_S = 1.0
_CLOCK_ERROR_S = 2.0
# Beyond what any train does, even in an emergency.
_HARDEST_MS2 = 3.0
_BEYOND_JOURNEY_M = 500.0
_REPORTS_TO_OVERRULE = 3
# After a longer gap a train could be almost anywhere, so the report before proves nothing.
_BEARS_OUT_S = 60.0


@dataclass(frozen=True)
class Report:
    """Where a train's head was. `km` is None for a position that is off the line.

    `energy_kwh` is the reading of the train's net energy meter, if it has one.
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
    """A report that is believed."""

    time_s: float
    km: float
    speed_kmh: float


class Tracker:
    """Believes a report if the train could have got there from the last one believed.

    The last one may itself have been wrong, so reports that agree with each other overrule it.
    """

    def __init__(self, journey: Journey, fix: Fix | None = None) -> None:
        self._journey = journey
        self._top_kmh = 1.1 * journey.legs[0].stretch.train.max_speed_kmh
        self._rivals: list[Fix] = []
        self.fix = fix
        # Whether a second report bears the fix out, and whether it broke with those before it.
        self.confirmed = False
        self.jumped = False

    @property
    def in_doubt(self) -> bool:
        """A lone report is no better than one that contradicts it."""
        return len(self._rivals) > self.confirmed

    def offer(self, report: Report, now_s: float) -> Outcome:
        if report.time_s > now_s + _CLOCK_ERROR_S:
            return "future"
        if report.km is None or not self._on_journey(report.km):
            return "off_line"
        if report.accuracy_m > POSITION_ERROR_M:
            return "inaccurate"
        if report.speed_kmh > self._top_kmh:
            return "implausible"
        fix = Fix(report.time_s, report.km, report.speed_kmh)
        latest = self._rivals[-1] if self._rivals else self.fix
        if latest and fix.time_s < latest.time_s:
            return "out_of_order"
        # A receiver that has lost its satellites may go on giving its last position and speed.
        frozen = latest and fix.km == latest.km and fix.speed_kmh > _SPEED_ERROR_KMH
        if frozen or (latest and fix.time_s == latest.time_s):
            return "repeated"
        return self._weigh(fix)

    def _weigh(self, fix: Fix) -> Outcome:
        follows = self.fix is None or self._follows(self.fix, fix)
        if not follows:
            agrees = self._rivals and self._follows(self._rivals[-1], fix)
            self._rivals = [*self._rivals, fix] if agrees else [fix]
            if len(self._rivals) < (_REPORTS_TO_OVERRULE if self.confirmed else 2):
                return "implausible"
        recent = self.fix is not None and fix.time_s - self.fix.time_s <= _BEARS_OUT_S
        self.confirmed, self.jumped = recent or not follows, not follows
        self.fix, self._rivals = fix, []
        return "accepted"

    def _on_journey(self, km: float) -> bool:
        distance_m = self._journey.distance_at(km)
        return -_BEYOND_JOURNEY_M <= distance_m <= self._journey.length_m + _BEYOND_JOURNEY_M

    def _follows(self, before: Fix, after: Fix) -> bool:
        elapsed_s = after.time_s - before.time_s
        gone_m = self._journey.distance_at(after.km) - self._journey.distance_at(before.km)
        mean_ms = (before.speed_kmh + after.speed_kmh) / 2 * KMH
        error_m = POSITION_ERROR_M + mean_ms * _TIME_ERROR_S
        change_kmh = abs(after.speed_kmh - before.speed_kmh)
        return (
            change_kmh <= _SPEED_ERROR_KMH + _HARDEST_MS2 * elapsed_s / KMH
            and -POSITION_ERROR_M <= gone_m <= self._top_kmh * KMH * elapsed_s + error_m
            and abs(gone_m - mean_ms * elapsed_s) <= error_m + _HARDEST_MS2 * elapsed_s**2 / 8
        )
