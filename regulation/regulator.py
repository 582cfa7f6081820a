"""The regulator: a state machine that takes reports and keeps a train's sheet up to date.

It does no input or output and reads no clock. Times are seconds on the timetable's clock.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from hsr.model.errors import HsrError
from hsr.model.line import TemporaryLimit
from hsr.model.sheet import Sheet
from regulation.advising import prediction
from regulation.advising.advice import Advice, LegAhead
from regulation.advising.briefing import advice_of
from regulation.planning.forecast import Forecast, forecast
from regulation.planning.journey import Journey
from regulation.planning.orders import Orders
from regulation.planning.request import ReplanRequest, request_for, urgency_s
from regulation.planning.restricted_stretch import limits_met
from regulation.planning.restrictions import TimedLimit, limits_that_count
from regulation.planning.sheets import flat_out_sheet
from regulation.planning.triggers import Triggers, reason_to_hold
from regulation.settings import Settings
from regulation.state import Reason, State
from regulation.tracking import stops
from regulation.tracking.following import Follower
from regulation.tracking.tracker import Fix, Outcome, Report
from regulation.traffic.clearance import BUFFER_S, SLOWER_REACTION_S, Clearance
from regulation.traffic.paths import TrainPath
from regulation.traffic.trains_ahead import TrainsAhead, first_conflict, held_blocks, trains_gone

# Forecasts of other trains, and of when this one meets a restriction, change slowly.
_RECHECK_S = 4.5
_SAME_PATH_S, _PATH_KEPT_S = 1.0, 60.0
# A sheet with no more than this in hand is taken to be holding the train back.
_HELD_WITHIN_S = 8.0


class Regulator(Follower):
    """Follows one train along a journey, and keeps its sheet up to date.

    It reads no clock and no file. Every `now_s` is in seconds on the timetable's clock, and so
    after midnight.

    Args:
        journey: What `plan_journey` returned.
        settings: Its thresholds. By default `Settings()`.
        deferred: Do not replan on the spot, but only set `wants_replan`. The owner then calls
            `take_request`, has the request solved elsewhere, and hands the sheet to `adopt`.
        state: A stored state, to go on after a restart.

    Source:
        The threshold rule and the fuzzy driver follow Sicre (2013), and the green wave Wang and
        Goverde (2016). See docs/advisor.md.
    """

    _wanted: Reason | None
    _asked: ReplanRequest | None

    def __init__(
        self,
        journey: Journey,
        settings: Settings | None = None,
        *,
        deferred: bool = False,
        state: State | None = None,
    ) -> None:
        self._deferred = deferred
        self._restrictions: tuple[TimedLimit, ...] = ()
        self._given: TrainsAhead = ()
        self._gone: TrainsAhead = ()
        self._ahead: TrainsAhead = ()
        self._sorted_s = self._cleared_s = -math.inf
        self._path: tuple[object, float, float, TrainPath | None] = None, 0.0, 0.0, None
        super().__init__(journey, settings or Settings(), state)

    @property
    def wants_replan(self) -> bool:
        return self._wanted is not None

    @property
    def replanning(self) -> bool:
        return self._wanted is not None or self._asked is not None

    def report(
        self, report: Report, now_s: float | None = None, *, queued: bool = False
    ) -> Outcome:
        """Take a position report, and replan if it calls for that.

        Args:
            report: The `Report`.
            now_s: When it comes in. By default its own time.
            queued: It was kept while there was no network.

        Returns:
            "accepted", or why not: "repeated", "out_of_order", "future", "off_line", "inaccurate"
            or "implausible".
        """
        now_s = report.time_s if now_s is None else now_s
        before, direction = self.tracker.fix, self.leg.stretch.direction
        outcome = self.tracker.offer(report, now_s, direction, self.expected_km, queued=queued)
        if outcome == "accepted" and (fix := self.tracker.fix):
            self._place(fix, before, report.energy_kwh)
            self._leave_trail(fix)
            old = None if self.astray else self.outlook
            kept = old and old.followed_to(*self.motion(fix), closely=self.state.course.held)
            self.outlook = kept or self.look_ahead(self.sheet)
            if self._sort_restrictions(now_s):
                self.outlook = self.look_ahead(self.sheet)
            self._review(now_s, observed=True)
        return outcome

    def restrict(self, limits: Iterable[TemporaryLimit | TimedLimit], now_s: float) -> None:
        """Give all the restrictions that are known, beyond the line's own.

        Args:
            limits: Each an `hsr.TemporaryLimit` or a `TimedLimit`. They replace those given before.
            now_s: The time, in seconds.
        """
        self._restrictions = tuple(TimedLimit.of(each).placed_on(self.journey) for each in limits)
        self._sorted_s = -math.inf
        if self._sort_restrictions(now_s):
            self._rethink(now_s)

    def order(self, orders: Orders, now_s: float) -> None:
        """Give all of traffic control's orders.

        Args:
            orders: The `Orders`. They replace those given before.
            now_s: The time, in seconds.

        Raises:
            InputError: An order cannot be taken.
        """
        if orders != self.state.orders and self._take_orders(orders):
            self._wanted = self._asked = None
            self._rethink(now_s)

    def follow(self, ahead: TrainsAhead, now_s: float) -> None:
        """Say which trains are ahead.

        Args:
            ahead: For each, a pair of its name and its regulator's `predicted_path`. It is empty
                for a clear line.
            now_s: The time, in seconds.
        """
        headway_s, before = self.settings.headway_s, self._ahead
        self._gone = trains_gone(ahead, self._given, self._gone, now_s, headway_s)
        self._given, self._ahead = tuple(ahead), (*ahead, *self._gone)
        if self._ahead == before:
            return
        self.held = held_blocks(self.leg.stretch, self._ahead, headway_s)
        self._cleared_s = -math.inf
        self._review(now_s)

    def advice(self, now_s: float) -> Advice:
        """What to show the driver.

        Args:
            now_s: The time, in seconds.

        Returns:
            The advice: its `status`; `instructions`, of which the first is to be followed now; the
            `sheet` and the `reason` for it; `delay_s`; and the predicted `arrivals`. It has no
            instructions when the position is stale.
        """
        if self._sort_restrictions(now_s):
            self._rethink(now_s)
        return advice_of(self, now_s, replanning=self.replanning)

    def itinerary(self, now_s: float) -> tuple[LegAhead, ...]:
        """The rest of the journey, for a cab that must go on without the server."""
        return prediction.itinerary(self, now_s)

    def predicted_path(self, now_s: float) -> TrainPath | None:
        """Where this train will be and when, for `follow` of the train behind.

        Args:
            now_s: The time, in seconds.

        Returns:
            The same object for as long as the forecast stands, or None without a forecast.
        """
        outlook, (made_for, made_s, made_arrival_s, path) = self.outlook, self._path
        if outlook is None:
            return None
        basis = self.journey, self.limits, self.state.revision, self.state.finished, outlook.stalls
        from_s = self.outlook_from_s(now_s)
        arrival_s = from_s + float(outlook.time_s[-1]) - outlook.gone_s
        is_same = basis == made_for and now_s - made_s < _PATH_KEPT_S
        if not is_same or abs(arrival_s - made_arrival_s) > _SAME_PATH_S:
            self._path = basis, now_s, arrival_s, (path := prediction.predicted_path(self, now_s))
        return path

    def urgency_s(self, now_s: float) -> float:
        """How soon the sheet that stands goes wrong. Replan the least first."""
        return urgency_s(self, now_s)

    def take_request(self, now_s: float, *, alone: bool = False) -> ReplanRequest | None:
        """The replan that is wanted, from where the train will be when its driver can act.

        One that is `alone` leaves the trains ahead to `runs_into_traffic` and `request_behind`.
        """
        reason, self._wanted = self._wanted, None
        request = request_for(self, reason, now_s) if reason else None
        if request and not alone:
            request = request.behind(self.held)
        self._asked = request or self._asked
        return request

    def runs_into_traffic(self, request: ReplanRequest, sheet: Sheet) -> bool:
        """Whether the answer to a request that still stands is too soon for the trains ahead."""
        if request is not self._asked or self.held is None:
            return False
        start_m, run = self._driven(request, sheet)
        breaches = Clearance(held=self.held).breaches(self.leg.stretch, run, request.course.start_s)
        return not breaches.beyond(start_m).is_clear

    def request_behind(self, request: ReplanRequest, sheet: Sheet, now_s: float) -> ReplanRequest:
        """Takes the place of a request whose answer runs into traffic, from where the train is."""
        fresh = request_for(self, request.reason, now_s) or request
        self._asked = replace(fresh, alone=sheet).behind(self.held)
        return self._asked

    def _driven(self, request: ReplanRequest, sheet: Sheet) -> tuple[float, Forecast]:
        start_m = self.leg.stretch.distance_at(request.course.start_km)
        speed_kmh = request.course.start_speed_kmh
        return start_m, forecast(self.restricted.stretch, sheet, start_m, speed_kmh)

    def adopt(self, request: ReplanRequest, sheet: Sheet | None, now_s: float) -> None:
        """Take the answer to a request, unless events have overtaken it. None means it failed."""
        if request is not self._asked:
            return
        self._asked, reason, clearance = None, request.reason, self.clearance
        # The trains ahead may have moved since, and the sheet has promised nothing about that.
        given = Clearance(request.windows, request.held)
        if sheet is None:
            # Flat out is never later than a sheet would have been, but it may be too soon.
            sheet = self.sheet if clearance else flat_out_sheet(self.leg.stretch)
        course, early_s = replace(request.course, sheet=sheet, held=False), -math.inf
        if clearance:
            start_m, run = self._driven(request, sheet)
            breaches = clearance.breaches(self.leg.stretch, run, course.start_s).beyond(start_m)
            tight = breaches.only(breaches.early_s > -_HELD_WITHIN_S)
            course = replace(course, held=bool(len(tight.block)))
            early_s = given.breaches(self.leg.stretch, run, 0.0).beyond(start_m).worst_s
            is_news = reason.cause.startswith("restriction") or reason.cause == "orders"
            if course.held and tight.block[-1] >= 0 and not is_news:
                reason = reason_to_hold(self, tight.row(-1))
        self._change(reason, now_s, course=course, recovering=False, replans=self.state.replans + 1)
        self.promised_early_s = early_s
        self._check_clearance(now_s)

    def _enter(self, state: State) -> None:
        super()._enter(state)
        self._wanted = self._asked = None
        if self._ahead:
            self.held = held_blocks(self.leg.stretch, self._ahead, self.settings.headway_s)
        self._watch(-math.inf)

    def _watch(self, now_s: float) -> None:
        self.course_run = self.state.course.run_on(self.leg)
        self._triggers = Triggers(self, now_s)
        self._cleared_s = self.promised_early_s = -math.inf

    def _change(self, reason: Reason, now_s: float, **changes: Any) -> None:
        before = self.sheet
        self.state = replace(self.state, **changes)
        # A restriction or an order is news even to a driver who stays flat out.
        if self.sheet != before or reason.cause.startswith(("restriction", "orders")):
            revision = self.state.revision + 1
            self.state = replace(self.state, reason=reason, changed_s=now_s, revision=revision)
        if "course" in changes:
            self._watch(now_s)
        self.outlook, self._cleared_s = self.look_ahead(self.sheet), -math.inf

    def _sort_restrictions(self, now_s: float) -> bool:
        """Keep `limits` to those that count. Says whether this leg's have changed."""
        restrictions, fix = self._restrictions, self.tracker.fix
        is_due = now_s - self._sorted_s >= _RECHECK_S
        if not is_due or (self._sorted_s > -math.inf and not any(x.is_timed for x in restrictions)):
            return False
        self._sorted_s = now_s
        here_m = self.position(fix, now_s).front_m if fix and not self.astray else 0.0
        self.limits = limits_that_count(
            restrictions,
            self.journey.legs[self.state.leg :],
            here_m,
            now_s,
            lambda leg, distance_m: self.expected_s(leg, distance_m, now_s),
            self.limits,
        )
        if limits_met(self.leg.stretch, self.limits) == self.restricted.limits:
            return False
        self._lay_out()
        self._asked = None
        return True

    def _rethink(self, now_s: float) -> None:
        self.outlook, self._cleared_s = self.look_ahead(self.sheet), -math.inf
        self._review(now_s)

    def _check_clearance(self, now_s: float) -> None:
        clearance, outlook, stretch = self.clearance, self.outlook, self.leg.stretch
        if not clearance or outlook is None:
            self.binding, self.conflict, self.clear_to_leave_s = None, None, -math.inf
            return
        # With much in hand, it takes a while to use that up.
        spare_s = -self.binding.early_s if self.binding and not self.conflict else 0.0
        if now_s - self._cleared_s < min(max(spare_s, _RECHECK_S), _PATH_KEPT_S):
            return
        self._cleared_s, self.clear_to_leave_s = now_s, -math.inf
        from_s, here_m = self.outlook_from_s(now_s), outlook.state_after(0.0)[0]
        breaches = clearance.breaches(stretch, outlook, from_s)
        # What is claimed by leaving at all is best waited for at the platform.
        wait_s = breaches.only(breaches.distance_m <= here_m + 1).worst_s if self.at_stop else 0.0
        if wait_s > 0:
            self.clear_to_leave_s = from_s + wait_s + BUFFER_S
            breaches = clearance.breaches(stretch, outlook, self.clear_to_leave_s)
        self.binding, self.conflict = breaches.beyond(here_m).pressing(outlook), None
        if self.held and breaches.worst_s > SLOWER_REACTION_S:
            from_s = max(from_s, self.clear_to_leave_s)
            self.conflict = first_conflict(stretch, self.held, outlook, breaches, from_s, now_s)

    def _review(self, now_s: float, *, observed: bool = False) -> None:
        fix = self.current_fix(now_s)
        if fix is None or self.state.finished or self.astray:
            return
        is_drawing_in = self._keep_moving(fix, now_s)
        was_against = self.conduct.against
        if observed and self._watch_driving(fix):
            self.outlook = self.look_ahead(self.sheet)
        if (
            was_against
            and not self.at_stop
            and self.tracker.seems_to_run(-self.leg.stretch.direction)
        ):
            self.conduct.against = True  # rolling back is not pulling away
        self._check_clearance(now_s)
        if is_drawing_in or self.outlook is None or self.outlook.stalls:
            return
        if observed:
            self._triggers.observe(fix, self.outlook)
            if self._triggers.calls_for_flat_out(fix, self.outlook):
                self._wanted = self._asked = None
                reason = Reason.of("delay", "behind", threshold_s=self.settings.threshold_s)
                self._change(reason, now_s, recovering=True)
        if not self.replanning and self.outlook:
            self._wanted = self._triggers.reason(fix, self.outlook, now_s, observed=observed)
        if not self._deferred and (request := self.take_request(now_s)):
            try:
                sheet = request.solve()
            except HsrError:
                sheet = None
            self.adopt(request, sheet, now_s)

    def _keep_moving(self, fix: Fix, now_s: float) -> bool:
        """Go flat out where only that reaches the stop. Says whether the train is drawing in."""
        to_stop_m = -stops.beyond_stop_m(self.leg, fix)
        is_drawing_in = not self.at_stop and to_stop_m <= stops.platform_m(self.leg, self.settings)
        if is_drawing_in and not self.leg.stretch.end_speed_kmh:
            self.outlook = self.fastest()  # however slowly it is rolling, it will be brought in
        elif self.outlook and self.outlook.stalls and not self.state.recovering:
            fastest = self.fastest()
            if fastest and not fastest.stalls:
                self._change(Reason.of("delay", "falls_short"), now_s, recovering=True)
        return is_drawing_in
