"""When a sheet no longer serves, and why. The thresholds are those of `Settings`.

Flat out above a threshold of delay, and a new sheet once time is being won back, follow Sicre
(2013). The other triggers are our own:

- The arrival is late or needlessly early, or a window would be missed. This counts only once the
  arrival has held still, not within `QUIET_S` of the last change, and not where hurrying would
  gain less than `WORTH_HURRYING_S`.
- Flat out has time in hand, and half the time has gone since the last search.
- An order, or a restriction that changes the run, comes or goes. This counts at once.
- The train would come too close to one ahead, or is held back needlessly.

Nothing is replanned in the last `SHORTEST_REPLAN_S`.
"""

import math

from hsr.model.posts import plain_post
from hsr.model.target import Window
from regulation.planning.forecast import Forecast, passing
from regulation.planning.monitor import Monitor
from regulation.planning.restricted_stretch import RestrictedStretch, limits_met
from regulation.planning.sheets import SHORTEST_REPLAN_S, flat_out_sheet
from regulation.situation import Situation, time_to_go_s
from regulation.state import Reason
from regulation.tracking.tracker import AT_REST_KMH, Fix
from regulation.traffic.clearance import BUFFER_S, Breach

# A new sheet stands at least this long, unless a restriction comes or the delay is large.
QUIET_S = 30.0
WORTH_HURRYING_S = 1.0
_SAME_TIME_S = 0.2
# A train that is held back speeds up once it has this much more in hand than it needs.
_CLEARS_SOONER_S = 2.0
# This near the block that binds, less will do: what is lost there cannot be won back later.
_NEAR_S, _CLEARS_SOONER_NEAR_S = 300.0, 1.0


def reason_to_hold(known: Situation, binding: Breach) -> Reason:
    held = known.held
    if held is None or binding.block < 0:
        _, window = min(known.leg.windows_m, key=lambda pair: abs(pair[0] - binding.distance_m))
        return Reason.of("window", place=window.place)
    km = plain_post(round(held.blocks.km(binding.block), 1))
    return Reason.of("green_wave", train=held.names[held.holder[binding.block]], km=km)


class Triggers:
    """One set of triggers watches one course, from `now_s` on."""

    def __init__(self, known: Situation, now_s: float = -math.inf) -> None:
        self._known, self._since_s = known, now_s
        self._monitor = Monitor(known.settings)
        self._checked: tuple[object, ...] | None = None

    def observe(self, fix: Fix, outlook: Forecast) -> None:
        known, run = self._known, self._known.course_run
        from_s = known.outlook_from_s(fix.time_s)
        passing_s = 0.0 if known.at_stop or not run else self._promised_s(known.on_leg_m(fix))
        delay_s = from_s - known.state.course.start_s - passing_s
        self._monitor.observe(fix.time_s, delay_s, from_s + outlook.time_to_go_s)

    def calls_for_flat_out(self, fix: Fix, outlook: Forecast) -> bool:
        """Above the threshold, unless flat out would only run into a train or a window."""
        known = self._known
        from_s = known.outlook_from_s(fix.time_s)
        if (
            known.state.recovering
            or known.state.course.outdated
            or not self._monitor.over_threshold
        ):
            return False
        late = from_s + outlook.time_to_go_s > known.leg.arrival_s
        if not late or known.time_to_gain_s() < WORTH_HURRYING_S:
            return False
        fastest = known.clearance and known.fastest()
        if not fastest:
            return True
        breaches = known.clearance.breaches(known.leg.stretch, fastest, from_s)
        return breaches.beyond(known.motion(fix)[0]).is_clear

    def reason(self, fix: Fix, outlook: Forecast, now_s: float, *, observed: bool) -> Reason | None:
        """Why a new sheet is wanted, if one is. `observed` is for a fix that has just come."""
        known = self._known
        if outlook.time_to_go_s < SHORTEST_REPLAN_S + known.settings.reaction_s:
            return None
        if known.state.course.outdated:
            return Reason.of("orders")
        reason = self._restrictions(known.restricted) or self._trains_ahead(outlook, now_s)
        if reason or not observed or known.at_stop or known.conduct.against:
            return reason
        return self._delay(fix, outlook, now_s)

    def _promised_s(self, distance_m: float) -> float:
        """From the start of the course to a distance on the leg."""
        run = self._known.course_run
        assert run is not None
        return passing(run, distance_m)[0]

    def _is_quiet(self, now_s: float) -> bool:
        return now_s - max(self._since_s, self._known.state.changed_s or -math.inf) < QUIET_S

    def _restrictions(self, restricted: RestrictedStretch) -> Reason | None:
        """Have the restrictions changed what the sheet does, since it was designed?"""
        known, stretch = self._known, self._known.leg.stretch
        if restricted.limits == self._checked:
            return None
        before = limits_met(stretch, known.state.course.limits)
        sheets = [known.sheet] if before != restricted.limits else []
        # A sheet that was designed round a restriction may never touch it.
        if any(each not in restricted.limits for each in before):
            sheets.append(flat_out_sheet(stretch))
        times_s = (
            [time_to_go_s(known.look_ahead(sheet, limits)) for limits in (None, before)]
            for sheet in sheets
        )
        if all(abs(now_s - before_s) < _SAME_TIME_S for now_s, before_s in times_s):
            self._checked = restricted.limits
            return None
        added = tuple(each for each in restricted.limits if each not in before)
        return Reason.of_restrictions(stretch, added)

    def _trains_ahead(self, outlook: Forecast, now_s: float) -> Reason | None:
        known = self._known
        binding, held = known.binding, known.state.course.held
        if held and now_s - self._since_s < QUIET_S:
            return None
        early_s = binding.early_s if binding else -math.inf
        if binding and early_s > max(known.promised_early_s + BUFFER_S / 2, 0.0):
            return reason_to_hold(known, binding)
        is_near = binding and outlook.seconds_to(binding.distance_m) < _NEAR_S
        sooner_s = _CLEARS_SOONER_NEAR_S if is_near else _CLEARS_SOONER_S
        if not held or early_s > min(known.promised_early_s, -BUFFER_S) - sooner_s:
            return None
        late_s = known.outlook_from_s(now_s) + outlook.time_to_go_s - known.leg.arrival_s
        if late_s > known.settings.late_tolerance_s and known.time_to_gain_s() > _CLEARS_SOONER_S:
            return Reason.of("green_wave", "line_clearing")
        return None

    def _missed_window(self, fix: Fix, outlook: Forecast) -> Window | None:
        """One whose latest time the sheet was to keep, and now would not."""
        known, here_m = self._known, self._known.on_leg_m(fix)
        for distance_m, window in known.leg.windows_m if known.course_run else ():
            if window.latest_s is not None and distance_m > here_m:
                promised_s = known.state.course.start_s + self._promised_s(distance_m)
                due_s = max(window.latest_s, promised_s + known.settings.late_tolerance_s)
                if fix.time_s + outlook.seconds_to(distance_m) > due_s:
                    return window
        return None

    def _delay(self, fix: Fix, outlook: Forecast, now_s: float) -> Reason | None:
        known, monitor = self._known, self._monitor
        run, state, due_s = known.course_run, known.state, known.leg.arrival_s
        promised_s = state.course.start_s + run.time_s.item(-1) if run else due_s
        miss_s = monitor.settled_miss_s(due_s, promised_s)
        if state.recovering:
            # At low speed a few metres of error look like seconds won.
            here_m = known.on_leg_m(fix)
            gaining = run and fix.speed_kmh > passing(run, here_m)[1] + AT_REST_KMH
            spare = miss_s < 0 and not (run and monitor.over_threshold)
            return Reason.of("recovered") if (gaining and monitor.has_won_back) or spare else None
        if self._is_quiet(now_s):
            return None
        if known.sheet.commands is not None and (window := self._missed_window(fix, outlook)):
            return Reason.of("window", place=window.place)
        is_hemmed_in = known.binding and known.binding.early_s > -BUFFER_S - _CLEARS_SOONER_S
        if miss_s > 0 and not is_hemmed_in and known.time_to_gain_s() >= WORTH_HURRYING_S:
            return Reason.of("late", miss_s=round(miss_s, 1))
        if miss_s < 0:
            return Reason.of("early", miss_s=round(-miss_s, 1))
        spare_s = due_s - fix.time_s - outlook.time_to_go_s
        if run and known.sheet.commands is None and spare_s > known.settings.late_tolerance_s:
            # The margin for the driver shrinks as the stop nears, so a sheet may fit where none
            # did. It may also have been flat out only for a window that is now behind.
            start_m = run.distance_m.item(0)
            passed = any(start_m < x < known.on_leg_m(fix) for x, _ in known.leg.windows_m)
            if passed or outlook.time_to_go_s < run.time_s.item(-1) / 2:
                return Reason.of("early", "time_to_spare")
        return None
