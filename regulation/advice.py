"""What a driver and a control room are told, put together from a regulator's state."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from hsr.model.line import TemporaryLimit
from hsr.model.sheet import Sheet
from hsr.model.units import KMH
from hsr.simulation.run import Run
from regulation.forecast import Forecast
from regulation.instructions import Instruction, Prompter
from regulation.journey import Journey, Leg
from regulation.restricted_stretch import RestrictedStretch
from regulation.state import Reason, State
from regulation.tracking import Fix

Status = Literal["no_position", "stale", "no_advice", "at_stop", "running", "finished"]


@dataclass(frozen=True)
class Arrival:
    """At a stop ahead. `predicted_s` is None while nobody can know."""

    stop: str
    due_s: float
    predicted_s: float | None = None

    @property
    def delay_s(self) -> float | None:
        return None if self.predicted_s is None else self.predicted_s - self.due_s


@dataclass(frozen=True)
class EnergyScore:
    """Net energy at the pantograph. All is modelled, but for `last_metered_kwh`."""

    last_metered_kwh: float | None
    last_planned_kwh: float | None
    next_planned_kwh: float | None
    next_flat_out_kwh: float | None


@dataclass(frozen=True)
class Advice:
    """Only `at_stop` and `running` have instructions; the first is the one to follow now.

    `delay_s` is against the timetable's planned run. `energy` is given only at a stop.
    """

    status: Status
    revision: int
    arrivals: tuple[Arrival, ...]
    instructions: tuple[Instruction, ...] = ()
    sheet: Sheet | None = None
    reason: Reason | None = None
    changed_s: float | None = None
    km: float | None = None
    speed_kmh: float | None = None
    advised_speed_kmh: float | None = None
    permitted_speed_kmh: float | None = None
    to_stop_m: float | None = None
    delay_s: float | None = None
    departure_s: float | None = None
    energy: EnergyScore | None = None


@dataclass(frozen=True)
class Situation:
    """What a regulator knows at one moment. `fix` is None unless it is fresh and beyond doubt."""

    journey: Journey
    state: State
    sheet: Sheet
    restricted: RestrictedStretch
    limits: tuple[TemporaryLimit, ...]
    fix: Fix | None
    ever_placed: bool
    at_stop: bool
    leaves_s: float
    replanning: bool
    outlook: Forecast | None
    course_run: Run | None
    prompter: Prompter
    time_to_gain_s: Callable[[], float]

    @property
    def leg(self) -> Leg:
        return self.journey.legs[self.state.leg]


def advice_of(known: Situation, now_s: float) -> Advice:
    state, legs = known.state, known.journey.legs
    unknown = tuple(Arrival(leg.stretch.destination, leg.arrival_s) for leg in legs[state.leg :])
    if state.finished:
        arrival = replace(unknown[0], predicted_s=state.arrived_s)
        score = _score(known)
        return Advice("finished", state.revision, (arrival,), delay_s=arrival.delay_s, energy=score)
    fix = known.fix
    if fix is None:
        return Advice("stale" if known.ever_placed else "no_position", state.revision, unknown)
    if known.outlook is None:
        return Advice("no_advice", state.revision, unknown, km=fix.km, speed_kmh=fix.speed_kmh)
    return _live_advice(known, fix, known.outlook, now_s)


def _live_advice(known: Situation, fix: Fix, outlook: Forecast, now_s: float) -> Advice:
    leg, restricted, state, at_stop = known.leg, known.restricted, known.state, known.at_stop
    reported_m = leg.stretch.distance_at(fix.km)
    # The train has moved on since its report.
    reckoned_m = reported_m + fix.speed_kmh * KMH * max(now_s - fix.time_s, 0.0)
    here_m = known.prompter.advance(0.0 if at_stop else min(reckoned_m, leg.stretch.length_m))
    instructions = known.prompter.instructions(restricted, known.sheet, outlook)
    leaves_s = known.leaves_s
    if at_stop and leaves_s > now_s:
        instructions = (Instruction("wait", 0.0, 0, leg.stretch.origin_km), *instructions)
    permitted_kmh, advised_kmh = (
        restricted.lowest_limit_kmh(here_m, here_m),
        instructions[0].speed_kmh,
    )
    if advised_kmh is None:
        run = known.course_run
        advised_kmh = round(run.speed_kmh_at(leg.stretch.km_at(here_m)) if run else fix.speed_kmh)
    return Advice(
        "at_stop" if at_stop else "running",
        state.revision,
        _arrivals(known, leaves_s if at_stop else fix.time_s, outlook),
        instructions,
        known.sheet,
        state.reason,
        state.changed_s,
        km=leg.stretch.km_at(here_m),
        speed_kmh=fix.speed_kmh,
        advised_speed_kmh=min(advised_kmh, permitted_kmh),
        permitted_speed_kmh=permitted_kmh,
        to_stop_m=leg.stretch.length_m - here_m,
        delay_s=leaves_s - leg.departure_s if at_stop else leg.delay_s(fix.km, fix.time_s),
        departure_s=leaves_s if at_stop else None,
        energy=_score(known) if at_stop else None,
    )


def _arrivals(known: Situation, from_s: float, outlook: Forecast) -> tuple[Arrival, ...]:
    """Each later stretch takes up what it can of the delay that reaches it."""
    leg = known.leg
    predicted_s = from_s + outlook.time_to_go_s
    # Where a replan is sure to come, the sheet that stands says little about the arrival.
    if known.state.recovering:
        predicted_s = max(predicted_s, leg.arrival_s)
    elif predicted_s > leg.arrival_s and (known.at_stop or known.replanning):
        predicted_s = max(predicted_s - known.time_to_gain_s(), leg.arrival_s)
    arrivals = [Arrival(leg.stretch.destination, leg.arrival_s, predicted_s)]
    for later in known.journey.legs[known.state.leg + 1 :]:
        fastest_s = later.fastest_s(known.limits)
        predicted_s = max(later.earliest_departure_s(predicted_s) + fastest_s, later.arrival_s)
        reached_s = predicted_s if math.isfinite(predicted_s) else None
        arrivals.append(Arrival(later.stretch.destination, later.arrival_s, reached_s))
    return tuple(arrivals)


def _score(known: Situation) -> EnergyScore:
    state, legs = known.state, known.journey.legs
    last = state.leg if state.finished else state.leg - 1
    return EnergyScore(
        state.used_kwh,
        legs[last].planned.energy.pantograph_net_kwh if last >= 0 else None,
        None if state.finished else known.leg.planned.energy.pantograph_net_kwh,
        None if state.finished else known.leg.flat_out.energy.pantograph_net_kwh,
    )
