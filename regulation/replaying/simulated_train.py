"""A train on the simulator, with a driver who follows whatever sheet is given, a little off."""

import math
import random
from bisect import bisect_right
from dataclasses import dataclass, replace
from typing import Any

from hsr.kernels.run import BRAKE
from hsr.model.energy import Energy
from hsr.model.errors import ImpossibleRunError
from hsr.model.fuzzy import FuzzyNumber
from hsr.model.line import Place, TemporaryLimit
from hsr.model.scenario import Scenario
from hsr.model.sheet import Command, Sheet
from hsr.model.units import KMH
from hsr.simulation.driver import SPEED_ERROR_KMH, TIMING_ERROR_S
from hsr.simulation.run import Run
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from regulation.planning.condition import AS_BUILT, Condition, Factors
from regulation.planning.forecast import forecast, passing
from regulation.planning.journey import Journey, Leg
from regulation.planning.restricted_stretch import under_limits
from regulation.replaying.events import departure_delays_s
from regulation.tracking.tracker import Report

# Standard deviations of a satellite receiver in the open.
_POSITION_NOISE_M = 5.0
_SPEED_NOISE_KMH = 0.3
# Nearer its stop than this, a driver has nothing left to change.
_COMMITTED_M = 50.0
_SAME_PLACE_M = 1e-6
# A train that is just starting is taken to reach a place at this speed.
_STARTING_MS = 5.0
# No stretch starts faster than this, over its train's top speed.
_MOST_OVER_TOP = 1.2


@dataclass(frozen=True)
class DrivenLeg:
    """The energy is that of running: a stand at a stop or a signal adds none."""

    leg: Leg
    departure_s: float
    arrival_s: float
    energy: Energy

    @property
    def delay_s(self) -> float:
        return self.arrival_s - self.leg.arrival_s

    def to_dict(self) -> dict[str, Any]:
        return {
            "from": self.leg.stretch.origin,
            "to": self.leg.stretch.destination,
            "departure_delay_s": self.departure_s - self.leg.departure_s,
            "running_time_s": self.arrival_s - self.departure_s,
            "arrival_delay_s": self.delay_s,
            "energy_kwh": self.energy.to_dict(),
        }


class SimulatedTrain:
    """With a `seed` the driver and the reports are inexact; without one, both are exact.

    Its head is `distance_m` along its leg. `signal_brakings` counts the times that it has begun
    to brake for the end of its authority.
    """

    distance_m: float
    speed_kmh: float
    authority_m: float
    _halt_m: float
    _checked: bool
    _shown: Sheet
    _leaves_s: float
    _departed_s: float

    def __init__(self, journey: Journey, scenario: Scenario, seed: int | None = None) -> None:
        self.journey, self._seed = journey, seed
        self._noise = random.Random(seed)
        delays_s = departure_delays_s(scenario, journey)
        self._delays_s = dict(zip(map(round, journey.starts_m), delays_s, strict=False))
        self.leg_index, self.finished = 0, False
        stands = ((journey.distance_at(x.km), x.duration_s) for x in scenario.unplanned_stops)
        self._stands = sorted(stands)
        self.driven: list[DrivenLeg] = []
        self.limits: tuple[TemporaryLimit, ...] = ()
        self.condition = AS_BUILT
        self.time_s, self.signal_brakings = -math.inf, 0
        self._run: Run | None = None
        self._started_s = 0.0
        self._begin_leg()

    @property
    def has_entered(self) -> bool:
        """A train that comes from beyond a frontier is not on the line before its time."""
        is_outside = self.leg.stretch.start_speed_kmh and self._departed_s == math.inf
        return self.finished or not is_outside

    @property
    def leg(self) -> Leg:
        return self.journey.legs[self.leg_index]

    @property
    def km(self) -> float:
        return self.leg.stretch.km_at(self.distance_m)

    @property
    def journey_m(self) -> float:
        return self.journey.starts_m[self.leg_index] + self.distance_m

    def follow(self, sheet: Sheet, reaction_s: float = 0.0) -> None:
        """Show the driver a sheet. One for another stretch is passed over."""
        own = self.leg.sheet
        if sheet != self._shown and (sheet.origin, sheet.destination) == (
            own.origin,
            own.destination,
        ):
            error_s = self._error(TIMING_ERROR_S, self.time_s) if reaction_s else 0.0
            self._shown, self._acts_s = sheet, self.time_s + max(reaction_s + error_s, 0.0)

    def restrict(self, limits: tuple[TemporaryLimit, ...]) -> None:
        if limits != self.limits:
            self.limits = limits
            self._steer()

    def obey(self, journey: Journey, condition: Condition) -> None:
        """Take the same journey under traffic control's orders, and what they say of the train."""
        condition = replace(condition, factors=Factors())
        if self.finished or (journey is self.journey and condition == self.condition):
            return
        journey_m, before = self.journey_m, self.leg.stretch
        self.journey, self.condition = journey, condition
        self.leg_index = bisect_right(journey.starts_m[:-1], journey_m + _SAME_PLACE_M) - 1
        self.distance_m = max(journey_m - journey.starts_m[self.leg_index], 0.0)
        if (before.origin, before.destination) != (
            self.leg.sheet.origin,
            self.leg.sheet.destination,
        ):
            self._sheet = self._shown = self.leg.sheet
        if self._departed_s == math.inf:
            self._leaves_s = max(self._due_to_leave_s(), self.time_s)
        elif self._run:
            self._energy += self._energy_under_way()
            self._drive()

    def authorise(self, until_m: float) -> None:
        """Give the distance on this leg that it must not pass; infinity for a clear line."""
        if until_m != self.authority_m:
            self.authority_m = until_m
            self._leaves_s = max(self._leaves_s, self.time_s)
            self._steer()

    def expected_s(self, distance_m: float) -> float:
        """When it would be at a distance ahead, if its authority did not end."""
        if self._run is None or self._halt_m == self.authority_m:
            speed_ms = max(self.speed_kmh * KMH, _STARTING_MS)
            return self.time_s + (distance_m - self.distance_m) / speed_ms
        on_run_m = self._run.distance_m.item(-1) - (self._halt_m - distance_m)
        return self._started_s + passing(self._run, on_run_m)[0]

    def report(self, *, metered: bool = False) -> Report:
        scale = 0.0 if self._seed is None else 1.0
        stretch, off_m = self.leg.stretch, self._noise.gauss(0.0, scale * _POSITION_NOISE_M)
        speed_kmh = abs(self.speed_kmh + self._noise.gauss(0.0, scale * _SPEED_NOISE_KMH))
        distance_m = self.distance_m + stretch.direction * off_m
        if self.finished and stretch.end_speed_kmh:  # it runs on beyond the frontier
            distance_m += self.speed_kmh * KMH * (self.time_s - self.driven[-1].arrival_s)
        report = Report(self.time_s, stretch.km_at(distance_m), speed_kmh)
        if not metered:
            return report
        used = sum((each.energy for each in self.driven), self._energy + self._energy_under_way())
        return replace(report, energy_kwh=used.pantograph_net_kwh)

    def advance(self, to_s: float) -> None:
        while not self.finished and (self._run or self._may_leave(to_s)):
            if self._run is None:
                self.time_s, self._sheet, self._acts_s = self._leaves_s, self._shown, math.inf
                self._departed_s = min(self._departed_s, self.time_s)
                self._drive()
                continue
            ends_s = self._started_s + self._run.running_time_s
            self.time_s = min(to_s, ends_s, self._acts_s)
            self._move(self._run)
            if self.time_s == ends_s:
                self._halt(self._run)
            elif self.time_s == self._acts_s:
                self._sheet, self._acts_s = self._shown, math.inf
                self._steer()
            else:
                break
        self.time_s = to_s

    def _may_leave(self, by_s: float) -> bool:
        return self._leaves_s <= by_s and self.authority_m > self.distance_m + _COMMITTED_M

    def _move(self, run: Run) -> None:
        before_kmh = self.speed_kmh
        along_km, self.speed_kmh = run.state_at(self.time_s - self._started_s)
        self.distance_m = self.leg.stretch.distance_along(along_km)
        # The last braking of a run to the end of its authority is for that.
        step = run.time_s.searchsorted(self.time_s - self._started_s) - 1
        checked = self._halt_m == self.authority_m and bool((run.phase_code[step:] == BRAKE).all())
        self.signal_brakings += checked and not self._checked
        self._checked = checked or (self._checked and self.speed_kmh <= before_kmh)

    def _begin_leg(self) -> None:
        leg = self.leg
        self._sheet = self._shown = leg.sheet
        self._acts_s = self._departed_s = self._halt_m = self.authority_m = math.inf
        self._energy, self._checked = Energy(), False
        self.distance_m, self.speed_kmh = 0.0, leg.stretch.start_speed_kmh
        self._leaves_s = self._due_to_leave_s()

    def _due_to_leave_s(self) -> float:
        delay_s = self._delays_s.get(round(self.journey.starts_m[self.leg_index]), 0.0)
        arrived_s = self.driven[-1].arrival_s if self.driven else None
        return max(self.leg.earliest_departure_s(arrived_s), self.leg.departure_s + delay_s)

    def _halt(self, run: Run) -> None:
        self._energy += run.energy
        self._run, self.distance_m, self._leaves_s = None, self._halt_m, self.time_s
        self.speed_kmh = float(run.speed_kmh[-1])
        if self._halt_m == self._next_stand_m:
            self._leaves_s += self._stands.pop(0)[1]
        elif self._halt_m == self.leg.stretch.length_m:
            self.driven.append(DrivenLeg(self.leg, self._departed_s, self.time_s, self._energy))
            self._energy, self.finished = Energy(), self.leg is self.journey.legs[-1]
            if not self.finished:
                self.leg_index += 1
                self._begin_leg()

    @property
    def _next_stand_m(self) -> float:
        start_m = self.journey.starts_m[self.leg_index]
        return self._stands[0][0] - start_m if self._stands else math.inf

    def _steer(self) -> None:
        """Drive on from the present state, under a new sheet, new limits or a new authority."""
        if self._run and self._halt_m - self.distance_m > _COMMITTED_M:
            self._energy += self._energy_under_way()
            self._drive()

    def _energy_under_way(self) -> Energy:
        if self._run is None:
            return Energy()
        # The steps still to come take no time, and so no energy.
        so_far_s = self._run.time_s.clip(0, self.time_s - self._started_s)
        return replace(self._run, time_s=so_far_s).energy

    def _drive(self) -> None:
        whole = under_limits(self.leg.stretch, self.limits, self.condition).stretch
        self._halt_m = min(self._next_stand_m, self.authority_m, whole.length_m)
        stretch = self._to_next_halt(whole)
        try:
            self._run = simulate(stretch, self._as_driven(whole, stretch))
        except ImpossibleRunError:
            # No driver sits by while the train rolls to a stand. If it must, say at which post.
            simulate(whole.starting_at(self.km, stretch.start_speed_kmh))
            self._run = simulate(stretch)
        self._started_s = self.time_s

    def _to_next_halt(self, whole: Stretch) -> Stretch:
        """On the line as it is numbered by distance, where any place can be a stop."""
        ends = (
            Place(name, whole.along_km_at(distance_m))
            for name, distance_m in (("here", self.distance_m), ("the next halt", self._halt_m))
        )
        line = replace(whole.plain_line, stations=tuple(ends))
        # A train that is told of a top speed has still to brake down to it.
        speed_kmh = min(self.speed_kmh, _MOST_OVER_TOP * whole.train.max_speed_kmh)
        return Stretch(
            line,
            whole.train,
            *(each.name for each in line.stations),
            start_speed_kmh=speed_kmh,
            end_speed_kmh=whole.end_speed_kmh if self._halt_m == whole.length_m else 0.0,
        )

    def _as_driven(self, whole: Stretch, stretch: Stretch) -> Sheet:
        """The sheet with this driver's errors. A command keeps its errors however often asked."""
        sheet = replace(
            self._sheet,
            origin=stretch.origin,
            destination=stretch.destination,
            end_speed_kmh=stretch.end_speed_kmh,
        )
        if sheet.commands is None:
            return sheet
        written = forecast(whole, self._sheet, self.distance_m, self.speed_kmh)
        commands, reached_m = [], self.distance_m
        for each in sheet.commands:
            until_m = whole.distance_at(each.until_km)
            about = round(until_m), each.speed_kmh
            late_m = (
                self._error(TIMING_ERROR_S, about, "post") * written.speed_kmh_at(until_m) * KMH
            )
            reached_m = min(max(reached_m, until_m + late_m), self._halt_m)
            off_kmh = self._error(SPEED_ERROR_KMH, about, "speed") if each.speed_kmh else 0.0
            speed_kmh = max(each.speed_kmh + off_kmh, each.speed_kmh / 2)
            max_kmh = each.max_kmh and max(each.max_kmh, speed_kmh)
            commands.append(Command(whole.along_km_at(reached_m), speed_kmh, max_kmh=max_kmh))
        return replace(sheet, commands=tuple(commands))

    def _error(self, spread: FuzzyNumber, *about: object) -> float:
        """A draw from the triangle of a fuzzy error, fixed by the seed and what it is about."""
        if self._seed is None:
            return 0.0
        low, peak, high = spread.values
        return random.Random(repr((self._seed, *about))).triangular(low, high, peak)
