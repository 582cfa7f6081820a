"""A train on the simulator, with a driver who follows whatever sheet is given, a little off."""

import math
import random
from dataclasses import dataclass, replace
from typing import Any

from hsr.model.energy import Energy
from hsr.model.errors import ImpossibleRunError
from hsr.model.fuzzy import FuzzyNumber
from hsr.model.line import Place, TemporaryLimit
from hsr.model.scenario import Scenario
from hsr.model.sheet import Command, Sheet
from hsr.model.units import KM, KMH
from hsr.simulation.driver import SPEED_ERROR_KMH, TIMING_ERROR_S
from hsr.simulation.run import Run
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from regulation.events import departure_delays_s
from regulation.journey import Journey, Leg
from regulation.tracking import Report

# Standard deviations of a satellite receiver in the open.
_POSITION_NOISE_M = 5.0
_SPEED_NOISE_KMH = 0.3
# Nearer its stop than this, a driver has nothing left to change.
_COMMITTED_M = 50.0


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
    """With a `seed` the driver and the reports are inexact; without one, both are exact."""

    _shown: Sheet
    _leaves_s: float
    _departed_s: float

    def __init__(self, journey: Journey, scenario: Scenario, seed: int | None = None) -> None:
        self.journey, self._scenario, self._seed = journey, scenario, seed
        self._noise = random.Random(seed)
        self._delays_s = departure_delays_s(scenario, journey)
        self._signals = sorted(scenario.unplanned_stops, key=lambda x: journey.distance_at(x.km))
        self.driven: list[DrivenLeg] = []
        self.limits: tuple[TemporaryLimit, ...] = ()
        self.time_s, self.km = -math.inf, journey.legs[0].stretch.origin_km
        self.speed_kmh = 0.0
        self._run: Run | None = None
        self._started_s = 0.0
        self._begin_leg(None)

    @property
    def finished(self) -> bool:
        return len(self.driven) == len(self.journey.legs)

    @property
    def leg(self) -> Leg:
        return self.journey.legs[min(len(self.driven), len(self.journey.legs) - 1)]

    def follow(self, sheet: Sheet, reaction_s: float = 0.0) -> None:
        """Show the driver a sheet. One for another stretch is passed over."""
        if sheet != self._shown and sheet.origin == self.leg.sheet.origin:
            error_s = self._error(TIMING_ERROR_S, self.time_s) if reaction_s else 0.0
            self._shown, self._acts_s = sheet, self.time_s + max(reaction_s + error_s, 0.0)

    def restrict(self, limits: tuple[TemporaryLimit, ...]) -> None:
        if limits != self.limits:
            self.limits = limits
            self._steer()

    def report(self, *, metered: bool = False) -> Report:
        scale = 0.0 if self._seed is None else 1.0
        km = self.km + self._noise.gauss(0.0, scale * _POSITION_NOISE_M) / KM
        speed_kmh = abs(self.speed_kmh + self._noise.gauss(0.0, scale * _SPEED_NOISE_KMH))
        if not metered:
            return Report(self.time_s, km, speed_kmh)
        used = sum((each.energy for each in self.driven), self._energy + self._energy_under_way())
        return Report(self.time_s, km, speed_kmh, energy_kwh=used.pantograph_net_kwh)

    def advance(self, to_s: float) -> None:
        while not self.finished and (self._run or self._leaves_s <= to_s):
            if self._run is None:
                self.time_s, self._sheet, self._acts_s = self._leaves_s, self._shown, math.inf
                self._departed_s = min(self._departed_s, self.time_s)
                self._drive()
                continue
            ends_s = self._started_s + self._run.running_time_s
            self.time_s = min(to_s, ends_s, self._acts_s)
            self.km, self.speed_kmh = self._run.state_at(self.time_s - self._started_s)
            if self.time_s == ends_s:
                self._halt(self._run)
            elif self.time_s == self._acts_s:
                self._sheet, self._acts_s = self._shown, math.inf
                self._steer()
            else:
                break
        self.time_s = to_s

    def _begin_leg(self, arrived_s: float | None) -> None:
        leg = self.leg
        self._sheet = self._shown = leg.sheet
        self._acts_s = self._departed_s = math.inf
        self._energy = Energy()
        held_s = leg.departure_s + self._delays_s[self.journey.legs.index(leg)]
        self._leaves_s = max(leg.earliest_departure_s(arrived_s), held_s)

    def _halt(self, run: Run) -> None:
        self._energy += run.energy
        self._run, self.km, self.speed_kmh = None, run.stretch.destination_km, 0.0
        if self._signals and self._signals[0].km == self.km:
            self._leaves_s = self.time_s + self._signals.pop(0).duration_s
            return
        self.driven.append(DrivenLeg(self.leg, self._departed_s, self.time_s, self._energy))
        self._begin_leg(self.time_s)

    def _steer(self) -> None:
        """Drive on from the present state, under a new sheet or new limits."""
        run = self._run
        if run and run.stretch.length_m - run.stretch.distance_at(self.km) > _COMMITTED_M:
            self._energy += self._energy_under_way()
            self._drive()

    def _energy_under_way(self) -> Energy:
        if self._run is None:
            return Energy()
        # The steps still to come take no time, and so no energy.
        so_far_s = self._run.time_s.clip(0, self.time_s - self._started_s)
        return replace(self._run, time_s=so_far_s).energy

    def _drive(self) -> None:
        rest = self.leg.stretch.with_limits(self.limits).starting_at(self.km, self.speed_kmh)
        stretch = self._to_next_halt(rest)
        try:
            self._run = simulate(stretch, self._as_driven(stretch, simulate(rest, self._sheet)))
        except ImpossibleRunError:
            # No driver sits by while the train rolls to a stand.
            self._run = simulate(stretch)
        self._started_s = self.time_s

    def _to_next_halt(self, stretch: Stretch) -> Stretch:
        if not self._signals or stretch.distance_at(self._signals[0].km) >= stretch.length_m:
            return stretch
        signal = Place(f"the signal at km {self._signals[0].km:g}", self._signals[0].km)
        line = replace(stretch.line, stations=(*stretch.line.stations, signal))
        return replace(stretch, line=line, destination=signal.name)

    def _as_driven(self, stretch: Stretch, written: Run) -> Sheet:
        """The sheet with this driver's errors. A command keeps its errors however often asked."""
        sheet = replace(self._sheet, destination=stretch.destination)
        if sheet.commands is None:
            return sheet
        commands, reached_m = [], 0.0
        for each in sheet.commands:
            passing_ms = written.speed_kmh_at(each.until_km) * KMH
            late_s = self._error(TIMING_ERROR_S, each, "post")
            reached_m = max(reached_m, stretch.distance_at(each.until_km) + late_s * passing_ms)
            off_kmh = self._error(SPEED_ERROR_KMH, each, "speed") if each.speed_kmh else 0.0
            post_km = stretch.km_at(min(reached_m, stretch.length_m))
            commands.append(Command(post_km, max(each.speed_kmh + off_kmh, each.speed_kmh / 2)))
        return replace(sheet, commands=tuple(commands))

    def _error(self, spread: FuzzyNumber, *about: object) -> float:
        """A draw from the triangle of a fuzzy error, fixed by the seed and what it is about."""
        if self._seed is None:
            return 0.0
        low, peak, high = spread.values
        return random.Random(repr((self._seed, *about))).triangular(low, high, peak)
