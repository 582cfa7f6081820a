"""The regulator: a state machine that takes reports and keeps a train's sheet up to date.

It does no input or output and reads no clock. Times are seconds on the timetable's clock.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from hsr.model.errors import ImpossibleRunError
from hsr.model.line import TemporaryLimit
from hsr.model.sheet import Sheet
from hsr.model.units import format_duration
from hsr.simulation.stretch import Stretch
from regulation import stops
from regulation.advice import Advice, Situation, advice_of
from regulation.forecast import Forecast, forecast
from regulation.instructions import Prompter
from regulation.journey import Journey, Leg
from regulation.monitor import Monitor
from regulation.replanning import flat_out_sheet, replanned_sheet
from regulation.restricted_stretch import RestrictedStretch, limits_met, under_limits
from regulation.settings import Settings
from regulation.state import Course, Reason, State
from regulation.tracking import AT_REST_KMH, Fix, Outcome, Report, Tracker

# A new sheet stands at least this long, unless a restriction comes or the delay is large.
_QUIET_S = 30.0
_SHORTEST_REPLAN_S = 30.0
_WORTH_HURRYING_S = 1.0
_SAME_TIME_S = 0.2


@dataclass(frozen=True, eq=False)
class ReplanRequest:
    """Asks for `replanned_sheet(stretch, time_left_s, settings)`. Its `course` lacks the sheet."""

    stretch: Stretch
    time_left_s: float
    course: Course
    reason: Reason


class Regulator:
    """Follows one train along a journey.

    A regulator replans on the spot. A `deferred` one only sets `wants_replan`: its owner calls
    `take_request`, has the sheet designed elsewhere, and hands it to `adopt`.
    """

    restricted: RestrictedStretch
    at_stop: bool

    def __init__(
        self,
        journey: Journey,
        settings: Settings | None = None,
        *,
        deferred: bool = False,
        state: State | None = None,
    ) -> None:
        self.journey, self.settings, self._deferred = journey, settings or Settings(), deferred
        self.tracker = Tracker(journey)
        self.limits: tuple[TemporaryLimit, ...] = ()
        self.outlook: Forecast | None = None
        self._gain: tuple[object, float] = None, 0.0
        self._wanted: Reason | None = None
        self._asked: ReplanRequest | None = None
        self._enter(state or State.as_planned(journey, 0))

    @property
    def leg(self) -> Leg:
        return self.journey.legs[self.state.leg]

    @property
    def sheet(self) -> Sheet:
        """What the driver is to follow now."""
        return (
            flat_out_sheet(self.leg.stretch) if self.state.recovering else self.state.course.sheet
        )

    @property
    def wants_replan(self) -> bool:
        return self._wanted is not None

    @property
    def replanning(self) -> bool:
        return self._wanted is not None or self._asked is not None

    def leaves_s(self, now_s: float) -> float:
        """When a train that is at the platform is expected to leave."""
        return max(now_s, self.leg.earliest_departure_s(self.state.arrived_s))

    def current_fix(self, now_s: float) -> Fix | None:
        """The train's position, unless it is stale or in doubt."""
        fix = self.tracker.fix
        fresh = fix and now_s - fix.time_s <= self.settings.stale_s
        return fix if fresh and not self.tracker.in_doubt else None

    def report(self, report: Report, now_s: float | None = None) -> Outcome:
        """Take a report that comes in at `now_s`, by default its own time."""
        now_s = report.time_s if now_s is None else now_s
        before = self.tracker.fix
        outcome = self.tracker.offer(report, now_s)
        if outcome == "accepted" and self.tracker.fix and not self.state.finished:
            self._follow(self.tracker.fix, before, report.energy_kwh)
            self._review(now_s, observed=True)
        return outcome

    def restrict(self, limits: Iterable[TemporaryLimit], now_s: float) -> None:
        """Give all the restrictions now in force, beyond the line's own."""
        self.limits = tuple(limits)
        restricted = under_limits(self.leg.stretch, self.limits)
        if restricted is not self.restricted:
            self.restricted, self._asked = restricted, None
            self._review(now_s)

    def advice(self, now_s: float) -> Advice:
        """What to show at this moment. It is blank when the position is stale."""
        known = Situation(
            self.journey,
            self.state,
            self.sheet,
            self.restricted,
            self.limits,
            self.current_fix(now_s),
            self.tracker.fix is not None,
            self.at_stop,
            self.leaves_s(now_s),
            self.replanning,
            self.outlook,
            self.course_run,
            self.prompter,
            self.time_to_gain_s,
        )
        return advice_of(known, now_s)

    def take_request(self, now_s: float) -> ReplanRequest | None:
        """The replan that is wanted, from where the train will be when its driver can act."""
        reason, self._wanted = self._wanted, None
        fix = self.current_fix(now_s)
        if reason is None or fix is None or self.outlook is None:
            return None
        start_s = self.leaves_s(now_s) if self.at_stop else now_s + self.settings.reaction_s
        moving = not self.at_stop and fix.speed_kmh >= AT_REST_KMH
        ahead_s = start_s - fix.time_s if moving else 0.0
        if self.outlook.time_to_go_s - ahead_s < _SHORTEST_REPLAN_S:
            return None
        distance_m, speed_kmh = self.outlook.state_after(ahead_s)
        km = self.leg.stretch.km_at(distance_m)
        self._asked = ReplanRequest(
            self.restricted.stretch.starting_at(km, speed_kmh),
            self.leg.arrival_s - start_s,
            Course(self.sheet, start_s, km, speed_kmh, self.limits),
            reason,
        )
        return self._asked

    def adopt(self, request: ReplanRequest, sheet: Sheet | None, now_s: float) -> None:
        """Take the answer to a request, unless events have overtaken it. None means it failed."""
        if request is not self._asked:
            return
        self._asked = None
        if sheet is None:
            # Flat out is never later than a sheet would have been.
            sheet = flat_out_sheet(self.leg.stretch)
        course = replace(request.course, sheet=sheet)
        self._change(
            request.reason, now_s, course=course, recovering=False, replans=self.state.replans + 1
        )

    def _enter(self, state: State) -> None:
        """Start on a stretch."""
        self.state, self.at_stop, self.outlook = state, True, None
        self.restricted = under_limits(self.leg.stretch, self.limits)
        self._wanted = self._asked = None
        self.prompter = Prompter()
        self._watch()

    def _watch(self) -> None:
        self._monitor = Monitor(self.settings)
        self._checked: RestrictedStretch | None = None
        self.course_run = self.state.course.run_on(self.leg)

    def _change(self, reason: Reason, now_s: float, **changes: Any) -> None:
        before = self.sheet
        self.state = replace(self.state, **changes)
        # A restriction is news even to a driver who stays flat out.
        if self.sheet != before or reason.cause.startswith("restriction"):
            revision = self.state.revision + 1
            self.state = replace(self.state, reason=reason, changed_s=now_s, revision=revision)
        if "course" in changes:
            self._watch()
        self.outlook = self._look_ahead(self.sheet)

    def _follow(self, fix: Fix, before: Fix | None, meter_kwh: float | None) -> None:
        """Keep to the stretch that the train is on."""
        index = stops.leg_index(self.journey, fix, self.state.leg)
        if not self.tracker.confirmed:  # one report alone does not end a run
            index = min(index, len(self.journey.legs) - 1)
        if index != self.state.leg or self.tracker.jumped:
            arrived_s = None
            # After a long gap nobody knows when the train stopped.
            watched = before and fix.time_s - before.time_s <= self.settings.stale_s
            if before and watched and stops.has_arrived(self.leg, fix):
                arrived_s = min(fix.time_s, before.time_s + _time_to_go_s(self.outlook))
            self._turn_to(index, arrived_s, meter_kwh)
        self.at_stop = stops.is_at_origin(self.leg, fix, self.at_stop)
        if self.at_stop and meter_kwh is not None and self.state.meter_kwh != meter_kwh:
            self.state = replace(self.state, meter_kwh=meter_kwh)

    def _turn_to(self, index: int, arrived_s: float | None, meter_kwh: float | None) -> None:
        state, used_kwh = self.state, None
        if arrived_s is not None and meter_kwh is not None and state.meter_kwh is not None:
            used_kwh = meter_kwh - state.meter_kwh
        if index == len(self.journey.legs):
            self._wanted = self._asked = None
            self.state = replace(
                state, leg=index - 1, finished=True, arrived_s=arrived_s, used_kwh=used_kwh
            )
            return
        fresh = State.as_planned(self.journey, index)
        fresh = replace(fresh, revision=state.revision + 1, replans=state.replans)
        self._enter(replace(fresh, arrived_s=arrived_s, used_kwh=used_kwh))

    def _look_ahead(
        self, sheet: Sheet, restricted: RestrictedStretch | None = None
    ) -> Forecast | None:
        """What the train would do from its last position under a sheet; None if it would stall."""
        fix = self.tracker.fix
        try:
            return (
                forecast((restricted or self.restricted).stretch, sheet, *self._motion(fix))
                if fix
                else None
            )
        except ImpossibleRunError:
            return None

    def _motion(self, fix: Fix) -> tuple[float, float]:
        return (0.0, 0.0) if self.at_stop else (self.leg.stretch.distance_at(fix.km), fix.speed_kmh)

    def _review(self, now_s: float, *, observed: bool = False) -> None:
        fix, kept = self.current_fix(now_s), None
        if observed and fix and self.outlook:
            kept = self.outlook.followed_to(*self._motion(fix))
        self.outlook = kept or self._look_ahead(self.sheet)
        if fix is None or self.state.finished:
            return
        if stops.is_drawing_in(self.leg.stretch, self.leg.stretch.distance_at(fix.km)):
            self.outlook = self.outlook or self._look_ahead(flat_out_sheet(self.leg.stretch))
            return
        if self.outlook is None and not self.state.recovering:
            reason = Reason("delay", "The old sheet would not reach the stop")
            self._change(reason, now_s, recovering=True)
        if self.outlook is None:
            return
        if observed:
            self._observe(fix, self.outlook, now_s)
        if not self.replanning:
            self._wanted = self._restriction_trigger()
        if observed and not self.replanning and not self.at_stop:
            self._wanted = self._delay_trigger(fix, now_s)
        if not self._deferred and (request := self.take_request(now_s)):
            try:
                sheet = replanned_sheet(request.stretch, request.time_left_s, self.settings)
            except ImpossibleRunError:
                sheet = None
            self.adopt(request, sheet, now_s)

    def _observe(self, fix: Fix, outlook: Forecast, now_s: float) -> None:
        """Feed the monitor, and advise flat out above the threshold."""
        from_s = self.leaves_s(fix.time_s) if self.at_stop else fix.time_s
        passing_s = 0.0 if self.at_stop or not self.course_run else self.course_run.time_at(fix.km)
        delay_s = float(from_s - self.state.course.start_s - passing_s)
        arrival_s = from_s + outlook.time_to_go_s
        self._monitor.observe(fix.time_s, delay_s, arrival_s)
        late = self._monitor.over_threshold and arrival_s > self.leg.arrival_s
        if late and not self.state.recovering and self.time_to_gain_s() >= _WORTH_HURRYING_S:
            self._wanted = self._asked = None
            reason = Reason("delay", f"Over {format_duration(self.settings.threshold_s)} behind")
            self._change(reason, now_s, recovering=True)

    def time_to_gain_s(self) -> float:
        """How much sooner than by the sheet the train would arrive flat out."""
        path = self.outlook.distance_m if self.outlook else None
        if path is not self._gain[0]:
            fastest = self._look_ahead(flat_out_sheet(self.leg.stretch)) or self.outlook
            self._gain = path, _time_to_go_s(self.outlook) - _time_to_go_s(fastest)
        return self._gain[1]

    def _restriction_trigger(self) -> Reason | None:
        """Have the restrictions changed what the sheet does, since it was designed?"""
        if self.restricted is self._checked:
            return None
        course = self.state.course
        sheets = [self.sheet]
        # A sheet that was designed round a restriction may never touch it.
        if any(each not in self.limits for each in course.limits):
            sheets.append(flat_out_sheet(self.leg.stretch))
        now_and_before = self.restricted, under_limits(self.leg.stretch, course.limits)
        times_s = (
            [_time_to_go_s(self._look_ahead(x, restricted)) for restricted in now_and_before]
            for x in sheets
        )
        if all(abs(now_s - before_s) < _SAME_TIME_S for now_s, before_s in times_s):
            self._checked = self.restricted
            return None
        added = tuple(each for each in self.limits if each not in course.limits)
        return Reason.of_restrictions(self.leg.stretch, limits_met(self.leg.stretch, added))

    def _delay_trigger(self, fix: Fix, now_s: float) -> Reason | None:
        run, state, due_s = self.course_run, self.state, self.leg.arrival_s
        promised_s = state.course.start_s + run.running_time_s if run else due_s
        miss_s = self._monitor.settled_miss_s(due_s, promised_s)
        if state.recovering:
            # At low speed a few metres of error look like seconds won.
            gaining = run and fix.speed_kmh > run.speed_kmh_at(fix.km) + AT_REST_KMH
            won = gaining and self._monitor.has_won_back
            spare = miss_s < 0 and not (run and self._monitor.over_threshold)
            return Reason("recovered", "Time is being won back") if won or spare else None
        if state.changed_s is not None and now_s - state.changed_s < _QUIET_S:
            return None
        if miss_s > 0 and self.time_to_gain_s() >= _WORTH_HURRYING_S:
            return Reason("late", f"The old sheet would arrive {format_duration(miss_s)} late")
        if miss_s < 0:
            return Reason("early", f"The old sheet would arrive {format_duration(-miss_s)} early")
        # The margin for the driver shrinks as the stop nears, so a sheet may fit where none did.
        to_go_s = _time_to_go_s(self.outlook)
        halfway = run and self.sheet.commands is None and to_go_s < run.running_time_s / 2
        if halfway and due_s - fix.time_s - to_go_s > self.settings.late_tolerance_s:
            return Reason("early", "There is time to spare")
        return None


def _time_to_go_s(outlook: Forecast | None) -> float:
    return outlook.time_to_go_s if outlook else math.inf
