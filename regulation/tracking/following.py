"""Follows a train along its journey: from leg to leg, and in how it is driven."""

import math
from dataclasses import replace

from hsr.model.errors import InputError
from regulation.advising.instructions import Prompter
from regulation.planning.condition import Factors
from regulation.planning.journey import Journey, Leg
from regulation.planning.orders import Orders, journey_under, skipped_stops
from regulation.planning.restricted_stretch import under_limits
from regulation.settings import Settings
from regulation.situation import Situation, time_to_go_s
from regulation.state import State
from regulation.tracking import stops
from regulation.tracking.conduct import Conduct
from regulation.tracking.effort import Forces
from regulation.tracking.learning import Learner
from regulation.tracking.tracker import Fix

_TRAIL_STEP_S = 10.0


class Follower(Situation):
    """Keeps the situation up to date with the fixes and the orders. It decides no sheet."""

    def __init__(self, booked: Journey, settings: Settings, state: State | None) -> None:
        super().__init__(booked, settings, state)
        self._is_new = self.state == State.as_planned(self.journey, 0)
        self._enter(self.state)

    def _enter(self, state: State) -> None:
        """Start on a leg."""
        self.state, self.at_stop = state, not self.journey.legs[state.leg].stretch.start_speed_kmh
        self.outlook = self.binding = self.conflict = self.held = None
        self.clear_to_leave_s, self._has_left = -math.inf, False
        self.prompter = Prompter(stops.platform_m(self.leg, self.settings))
        self.conduct, self._learner = Conduct(), Learner(state.factors)
        self._lay_out()

    def _lay_out(self) -> None:
        """After any change to the leg, the restrictions or the train."""
        self.restricted = under_limits(self.leg.stretch, self.limits, self.state.condition)
        self._forces: Forces | None = None

    def _place(self, fix: Fix, before: Fix | None, meter_kwh: float | None) -> None:
        """Keep to the leg that the train is on."""
        state, tracker, legs = self.state, self.tracker, self.journey.legs
        watched = (
            before and not tracker.jumped and fix.time_s - before.time_s <= self.settings.stale_s
        )
        index = self._leg_at(fix, watched=bool(watched))
        if index is not None and (index != state.leg + state.finished or tracker.jumped):
            # After a long gap nobody knows when the train stopped.
            arrived_s = None
            if before and watched and index == state.leg + 1:
                arrived_s = min(fix.time_s, before.time_s + time_to_go_s(self.outlook))
            self._turn_to(index, arrived_s, meter_kwh)
        if self.state.finished or self.astray:
            self._has_left = self.at_stop = False
            return
        stands = stops.stands_at_origin(self.journey, self.state.leg, fix, self.settings)
        if stands and self._has_left:  # a signal just beyond the platform is not the stop
            stands = legs[self.state.leg].stretch.distance_along(fix.along_km) < stops.AT_POST_M
        stays = self.at_stop and stops.is_still_at_origin(self.leg, fix, self.settings)
        self.at_stop = stands or stays
        self._has_left = not self.at_stop and (self._has_left or tracker.sense != 0)
        self._is_new &= tracker.sense == 0
        if stands:
            tracker.settle()
        if self.at_stop and meter_kwh is not None and self.state.meter_kwh != meter_kwh:
            self.state = replace(self.state, meter_kwh=meter_kwh)

    def _leg_at(self, fix: Fix, *, watched: bool) -> int | None:
        """One beyond the last leg is the end of the journey. None sets `astray`."""
        journey, state, settings = self.journey, self.state, self.settings
        index, sense = state.leg + state.finished, self.tracker.sense
        self.astray = None
        if not state.finished and stops.stands_at_origin(journey, index, fix, settings):
            return index
        waits = not self._has_left and fix.time_s < self.leaves_s(fix.time_s) - settings.stale_s
        if index and (waits or state.finished) and stops.is_drawing_up(journey, index, fix, sense):
            return index - 1
        fitting = stops.legs_that_fit(journey, state.leg, fix, sense, settings)
        if not fitting:
            return self._off_every_leg(fix, watched=watched)
        if sense == 0 and self._is_new:
            fitting.sort(key=lambda each: abs(self._lateness_s(each, fix)))
        found, leg, last = fitting[0], journey.legs[fitting[0]], len(journey.legs) - 1
        if state.finished:
            stays = abs(stops.beyond_stop_m(leg, fix)) <= stops.platform_m(leg, settings)
            return found + (found == last and stays)
        is_too_early = sense == 0 and stops.cannot_have_left(self.leg, fix, settings)
        if is_too_early or stops.is_short_of_origin(leg, fix):
            self.astray = "not_started"
            return None
        # One report alone does not end a run.
        arrived = stops.has_arrived(leg, fix, settings) and (found < last or self.tracker.confirmed)
        return found + arrived

    def _off_every_leg(self, fix: Fix, *, watched: bool) -> int | None:
        """Only a train that was seen to run through its last stop has finished by being past it."""
        legs, sense, direction = self.journey.legs, self.tracker.sense, self.leg.stretch.direction
        was_on_last = watched and self.leg is legs[-1] and self.outlook is not None
        ran_through = was_on_last and sense == direction and stops.beyond_stop_m(self.leg, fix) > 0
        if self.state.finished or ran_through:
            return len(legs)
        self.astray = "wrong_direction" if sense == -direction else "off_line"
        return None

    def _lateness_s(self, index: int, fix: Fix) -> float:
        leg = self.journey.legs[index]
        return leg.delay_s(leg.stretch.distance_along(fix.along_km), fix.time_s)

    def _turn_to(self, index: int, arrived_s: float | None, meter_kwh: float | None) -> None:
        state, legs, used_kwh = self.state, self.journey.legs, None
        if arrived_s is not None and meter_kwh is not None and state.meter_kwh is not None:
            used_kwh = meter_kwh - state.meter_kwh
        if index == len(legs):
            if not state.finished:
                last = state if state.leg == index - 1 else state.on_leg(self.journey, index - 1)
                self._enter(replace(last, finished=True, arrived_s=arrived_s, used_kwh=used_kwh))
                self.tracker.settle()
            return
        if state.finished and index == state.leg:  # revived, with the sheet that it had
            revived = replace(state, finished=False, arrived_s=None, used_kwh=None)
            self._enter(replace(revived, revision=state.revision + 1))
            return
        if legs[index].stretch.train.name != self.leg.stretch.train.name:
            state = replace(state, factors=Factors())
        elif legs[index].stretch.direction != self.leg.stretch.direction:  # so has the wind
            state = replace(state, factors=replace(state.factors, resistance=1.0))
        fresh = state.on_leg(self.journey, index)
        self._enter(replace(fresh, arrived_s=arrived_s, used_kwh=used_kwh))

    def _leave_trail(self, fix: Fix) -> None:
        trail = self.trail
        if self.tracker.jumped or self.astray:
            trail.clear()
        if not trail or fix.time_s - trail[-1].time_s >= _TRAIL_STEP_S:
            trail.append(fix)
        while fix.time_s - trail[0].time_s > self.settings.headway_s + 2 * _TRAIL_STEP_S:
            trail.popleft()

    def _watch_driving(self, fix: Fix) -> bool:
        """Says whether the factors have changed."""
        position = self.position(fix, fix.received_s)
        parts = [] if self.at_stop else self.parts_ahead(position)
        before, self._forces = self._forces, None
        if self.at_stop:
            self.conduct.against = False
        if not parts:
            return False
        stretch, distance_m = self.restricted.stretch, self.on_leg_m(fix)
        now = self._forces = Forces.at(stretch, distance_m, fix.time_s, fix.speed_kmh)
        if before and not 0 < now.time_s - before.time_s <= self.settings.stale_s:
            before = None
        limit_kmh = self.restricted.lowest_limit_kmh(position.rear_m, position.front_m)
        self.conduct.observe(before, now, parts[0], limit_kmh)
        if self.conduct.against or not self.settings.learning:
            self._learner.interrupt()
            return False
        self._learner.observe(before, now, parts[0], limit_kmh)
        if self._learner.factors == self.state.factors:
            return False
        self.state = replace(self.state, factors=self._learner.factors)
        self._lay_out()
        self._forces = Forces.at(self.restricted.stretch, distance_m, fix.time_s, fix.speed_kmh)
        return True

    def _take_orders(self, orders: Orders) -> bool:
        """Says whether they change the present leg. An `InputError` leaves all as it was."""
        state, old, fix = self.state, self.leg, self.tracker.fix
        journey, skipped = journey_under(self.booked, orders), skipped_stops(self.booked, orders)
        first = sum(each.skipped + 1 for each in self.journey.legs[: state.leg])
        if reached := [x for x in skipped - skipped_stops(self.booked, state.orders) if x <= first]:
            name = self.booked.legs[max(reached)].stretch.origin
            raise InputError(f"The train has already reached {name}, so it cannot skip it.")
        within = self.booked.legs[first : first + old.skipped] if fix and not self.astray else ()
        passed = first + sum(stops.beyond_stop_m(x, fix) > 0 for x in within if fix)
        index = passed - sum(each <= passed for each in skipped)
        changed = replace(state, orders=orders, leg=index)
        if (orders.power_share, orders.load_t) != (state.orders.power_share, state.orders.load_t):
            # What was learnt of the traction may be the very thing that is now stated.
            changed = replace(changed, factors=replace(state.factors, traction=1.0))
        self.journey, new = journey, journey.legs[index]
        if _ends_of(new) != _ends_of(old):
            kept, on_leg = (self.at_stop, self.conduct), changed.on_leg(journey, index)
            course = replace(on_leg.course, outdated=True)
            self._enter(replace(changed, course=course, recovering=False, revision=on_leg.revision))
            self.at_stop, self.conduct = kept
            return True
        is_changed = _times_of(new) != _times_of(old) or changed.condition != state.condition
        course = replace(state.course, outdated=True) if is_changed else state.course
        self.state = replace(changed, course=course)
        if changed.condition != state.condition:
            self._learner = Learner(changed.factors)
        self._lay_out()
        return is_changed


def _ends_of(leg: Leg) -> tuple[float, float]:
    return leg.stretch.origin_km, leg.stretch.destination_km


def _times_of(leg: Leg) -> tuple[object, ...]:
    return leg.departure_s, leg.arrival_s, leg.windows
