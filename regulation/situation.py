"""What is known of one train: its journey, its place, its sheet and what that will do."""

import math
from collections import deque
from typing import Literal

from hsr.model.errors import ImpossibleRunError
from hsr.model.line import TemporaryLimit
from hsr.model.sheet import Sheet
from hsr.model.units import KM, KMH
from hsr.simulation.run import Run
from regulation.advising.instructions import Part, Prompter
from regulation.planning.forecast import Forecast, forecast, passing
from regulation.planning.journey import Journey, Leg
from regulation.planning.orders import journey_under
from regulation.planning.restricted_stretch import RestrictedStretch, under_limits
from regulation.planning.sheets import flat_out_sheet
from regulation.settings import Settings
from regulation.state import State
from regulation.tracking import stops
from regulation.tracking.conduct import Conduct
from regulation.tracking.position import Position, fresh_position
from regulation.tracking.tracker import Fix, Tracker
from regulation.traffic.clearance import Breach, Clearance, HeldBlocks

Astray = Literal["wrong_direction", "not_started", "off_line"]


class Situation:
    """It answers questions. `Regulator` adds the events that change it.

    `journey` is the `booked` one under traffic control's orders. A train is `astray` while its
    position is no progress along the journey. `outlook` is the forecast from its last position.
    """

    restricted: RestrictedStretch
    course_run: Run | Forecast | None
    prompter: Prompter
    conduct: Conduct

    def __init__(self, booked: Journey, settings: Settings, state: State | None) -> None:
        self.booked, self.settings = booked, settings
        self.state = state or State.as_planned(booked, 0)
        self.journey = journey_under(booked, self.state.orders)
        self.tracker = Tracker(booked)
        self.trail: deque[Fix] = deque()
        self.limits: tuple[TemporaryLimit, ...] = ()
        self.held: HeldBlocks | None = None
        self.outlook: Forecast | None = None
        self.astray: Astray | None = None
        self.at_stop = True
        # The block or window ahead that the outlook is tightest at, the first block that it will
        # find held, and when the trains ahead let it leave its stop.
        self.binding: Breach | None = None
        self.conflict: Breach | None = None
        self.clear_to_leave_s = -math.inf
        # What the sheet was designed to do is never held against it.
        self.promised_early_s = -math.inf
        self._gain: tuple[object, float] = None, 0.0

    @property
    def leg(self) -> Leg:
        return self.journey.legs[self.state.leg]

    @property
    def sheet(self) -> Sheet:
        """What the driver is to follow now."""
        state = self.state
        return flat_out_sheet(self.leg.stretch) if state.recovering else state.course.sheet

    @property
    def clock_offset_s(self) -> float:
        """What to add to a report's time to have it on our clock."""
        return self.tracker.clock.offset_s

    @property
    def clearance(self) -> Clearance:
        return Clearance(self.leg.windows, self.held)

    def leaves_s(self, now_s: float) -> float:
        """When a train that is at the platform is expected to leave."""
        due_s = self.leg.earliest_departure_s(self.state.arrived_s)
        return max(now_s, due_s, self.clear_to_leave_s)

    def outlook_from_s(self, now_s: float) -> float:
        """When the train is where its outlook starts."""
        fix = self.tracker.fix
        return fix.time_s if fix and not self.at_stop else self.leaves_s(now_s)

    def current_fix(self, now_s: float) -> Fix | None:
        """The train's position, unless it is stale or in doubt."""
        fix = self.tracker.fix
        fresh = fix and now_s - fix.time_s <= self.settings.stale_s
        return fix if fresh and not self.tracker.in_doubt else None

    def on_leg_m(self, fix: Fix) -> float:
        """Along the leg. At a stop, a train that is near the post is at it."""
        distance_m = self.leg.stretch.distance_along(fix.along_km)
        if not self.at_stop:
            return distance_m
        near = abs(distance_m) <= stops.platform_m(self.leg, self.settings)
        return round(distance_m / stops.AT_POST_M / 2) * 2 * stops.AT_POST_M if near else 0.0

    def position(self, fix: Fix, now_s: float) -> Position:
        stretch, distance_m = self.leg.stretch, self.on_leg_m(fix)
        if self.at_stop:
            doubt_m = fix.doubt_m + stops.AT_POST_M
            return Position(distance_m, fix.speed_kmh, distance_m - doubt_m, distance_m + doubt_m)
        places_m = [distance_m, *(stretch.distance_along(x.along_km) for x in self.tracker.others)]
        if self.tracker.sense == 0:  # if it runs the other way, so does its tail
            places_m.append(distance_m + stretch.train.length_m)
        return fresh_position(fix, places_m, self.clock_offset_s, now_s)

    def parts_ahead(self, position: Position) -> list[Part]:
        if self.outlook is None:
            return []
        return self.prompter.parts_ahead(self.restricted, self.sheet, self.outlook, position)

    def motion(self, fix: Fix) -> tuple[float, float]:
        """The distance and the speed that a forecast starts from."""
        return max(self.on_leg_m(fix), 0.0), 0.0 if self.at_stop else fix.speed_kmh

    def look_ahead(
        self, sheet: Sheet, limits: tuple[TemporaryLimit, ...] | None = None
    ) -> Forecast | None:
        """What the train would do from its last position under a sheet, and other restrictions."""
        fix, restricted = self.tracker.fix, self.restricted
        if fix is None or self.astray:
            return None
        if limits is not None:
            restricted = under_limits(self.leg.stretch, limits, self.state.condition)
        try:
            return forecast(restricted.stretch, sheet, *self.motion(fix))
        except ImpossibleRunError:
            return None

    def fastest(self, limits: tuple[TemporaryLimit, ...] | None = None) -> Forecast | None:
        return self.look_ahead(flat_out_sheet(self.leg.stretch), limits)

    def time_to_gain_s(self) -> float:
        """How much sooner than by the sheet the train would arrive flat out."""
        path = self.outlook.distance_m if self.outlook else None
        if path is not self._gain[0]:
            gain_s = time_to_go_s(self.outlook) - time_to_go_s(self.fastest())
            self._gain = path, gain_s if math.isfinite(gain_s) else 0.0
        return self._gain[1]

    def expected_km(self, time_s: float) -> float:
        """How far along the line the train should be: by its forecast, else by its timetable."""
        fix, stretch = self.tracker.fix, self.leg.stretch
        if fix and self.outlook and not self.at_stop:
            return stretch.along_km_at(self.outlook.state_after(time_s - fix.time_s)[0])
        if fix and time_s - fix.time_s <= self.settings.stale_s:
            gone_km = fix.speed_kmh * KMH * (time_s - fix.time_s) / KM
            return fix.along_km + (self.tracker.sense or stretch.direction) * gone_km
        legs = self.journey.legs[self.state.leg :]
        leg = next((each for each in legs if time_s < each.arrival_s), legs[-1])
        run = leg.planned
        step = int(run.time_s[:-1].searchsorted(time_s - leg.departure_s))
        return leg.stretch.along_km_at(run.distance_m.item(step))

    def expected_s(self, leg: Leg, distance_m: float, now_s: float) -> float:
        """When the train should be at a distance on this leg or a later one."""
        planned_s = leg.departure_s + passing(leg.planned, distance_m)[0]
        if self.outlook is None:
            return planned_s + max(now_s - self.leg.departure_s, 0.0)
        from_s = max(self.outlook_from_s(now_s), now_s)
        if leg is self.leg:
            return from_s + self.outlook.seconds_to(distance_m)
        return planned_s + max(from_s + self.outlook.time_to_go_s - self.leg.arrival_s, 0.0)

    def would_stall(self, limits: tuple[TemporaryLimit, ...]) -> float | None:
        """The post at which, under these restrictions, even flat out would stall the train."""
        if self.state.finished:
            return None
        legs, fastest = self.journey.legs[self.state.leg :], self.fastest(tuple(limits))
        if fastest and fastest.stalls:
            return round(self.leg.stretch.km_at(fastest.distance_m.item(-1)), 2)
        stalls_km = (x.stall_km(tuple(limits), self.state.condition) for x in legs[bool(fastest) :])
        return next((round(each, 2) for each in stalls_km if each is not None), None)


def time_to_go_s(outlook: Forecast | None) -> float:
    return outlook.time_to_go_s if outlook else math.inf
