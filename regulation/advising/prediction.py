"""The rest of a journey as it is expected to go: its arrivals, its instructions and its path."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hsr.model.errors import ImpossibleRunError
from hsr.model.sheet import Sheet
from hsr.model.units import KM
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from regulation.advising.advice import Arrival, LegAhead
from regulation.advising.instructions import parts_of
from regulation.planning.condition import Condition, Factors
from regulation.planning.forecast import Forecast, forecast
from regulation.planning.journey import Leg
from regulation.planning.restricted_stretch import under_limits
from regulation.situation import Situation
from regulation.traffic.paths import TrainPath

# Later legs are predicted with the factors in these steps, so that trains share the work.
_RESISTANCE_STEP, _TRACTION_STEP = 0.2, 0.05
# A stalled train is taken to block the line this long.
_STALLED_S = 3600.0


def _later_condition(known: Situation) -> Condition:
    factors = known.state.factors
    resistance = round(round(factors.resistance / _RESISTANCE_STEP) * _RESISTANCE_STEP, 2)
    traction = round(round(factors.traction / _TRACTION_STEP) * _TRACTION_STEP, 2)
    return replace(known.state.condition, factors=Factors(resistance, traction))


def unknown_arrivals(known: Situation) -> tuple[Arrival, ...]:
    legs = known.journey.legs[known.state.leg :]
    return tuple(Arrival(leg.stretch.destination, leg.arrival_s) for leg in legs)


def arrivals(known: Situation, now_s: float, *, replanning: bool) -> tuple[Arrival, ...]:
    """Each later stretch takes up what it can of the delay that reaches it."""
    leg, state = known.leg, known.state
    if known.outlook is None:
        return unknown_arrivals(known)
    predicted_s = known.outlook_from_s(now_s) + known.outlook.time_to_go_s
    # Where a replan is sure to come, the sheet that stands says little about the arrival.
    if state.recovering:
        predicted_s = max(predicted_s, leg.arrival_s)
    elif predicted_s > leg.arrival_s and (known.at_stop or replanning) and not state.course.held:
        predicted_s = max(predicted_s - known.time_to_gain_s(), leg.arrival_s)
    times_s, later_legs = [predicted_s], known.journey.legs[state.leg + 1 :]
    condition = _later_condition(known) if later_legs else state.condition
    for later in later_legs:
        soonest_s = later.earliest_departure_s(times_s[-1]) + later.fastest_s(
            known.limits, condition
        )
        times_s.append(max(soonest_s, later.arrival_s, _after_windows_s(later)))
    return tuple(
        Arrival(x.stretch.destination, x.arrival_s, time_s if math.isfinite(time_s) else None)
        for x, time_s in zip((leg, *later_legs), times_s, strict=True)
    )


def _after_windows_s(leg: Leg) -> float:
    """The soonest arrival that a leg's earliest times allow."""
    return max(
        (
            x.earliest_s + leg.flat_out.running_time_s - float(leg.flat_out.time_at_distance(at_m))
            for at_m, x in leg.windows_m
            if x.earliest_s is not None
        ),
        default=-math.inf,
    )


def itinerary(known: Situation, now_s: float) -> tuple[LegAhead, ...]:
    """This leg from the train's last position, and each later one by the timetable's sheet."""
    leg, outlook = known.leg, known.outlook
    if outlook is None:
        ahead = [_from_start(known, leg, known.sheet, known.leaves_s(now_s))]
    else:
        parts = tuple(parts_of(known.restricted, known.sheet, outlook))
        start_s = known.outlook_from_s(now_s) - outlook.gone_s
        ahead = [LegAhead(known.restricted, known.sheet, parts, outlook, start_s, leg.arrival_s)]
    reached = arrivals(known, now_s, replanning=False)
    for later, before in zip(known.journey.legs[known.state.leg + 1 :], reached, strict=False):
        departure_s = later.earliest_departure_s(before.predicted_s)
        ahead.append(_from_start(known, later, later.sheet, departure_s))
    return tuple(ahead)


def _from_start(known: Situation, leg: Leg, sheet: Sheet, departure_s: float) -> LegAhead:
    restricted = under_limits(leg.stretch, known.limits, _later_condition(known))
    outlook: Forecast | None = None
    with suppress(ImpossibleRunError):
        outlook = forecast(restricted.stretch, sheet, 0.0, restricted.stretch.start_speed_kmh)
    parts = tuple(parts_of(restricted, sheet, outlook)) if outlook else ()
    return LegAhead(restricted, sheet, parts, outlook, departure_s, leg.arrival_s)


def predicted_path(known: Situation, now_s: float) -> TrainPath | None:
    """From a headway ago to the last stop, or to where the train would stall and stay."""
    stretch, outlook, fix = known.leg.stretch, known.outlook, known.tracker.fix
    if outlook is None or fix is None or known.state.finished:
        return None
    ahead = TrainPath.of(stretch, outlook, known.outlook_from_s(now_s) - outlook.gone_s)
    rows = [(x.time_s, x.along_km, x.speed_kmh) for x in known.trail if x.time_s < ahead.time_s[0]]
    if known.at_stop:
        rows.append((fix.time_s, ahead.along_km[0], 0.0))
    times_s, places_km, speeds_kmh = np.array(rows).reshape(-1, 3).T
    parts = [TrainPath(times_s, places_km, speeds_kmh, ahead.length_m), ahead]
    if outlook.stalls:
        stays_s = np.array([now_s, max(now_s, known.leg.arrival_s) + _STALLED_S])
        place_km = ahead.along_km[-1] + stretch.direction * np.array([0.0, 1 / KM])
        return TrainPath.joined([*parts, TrainPath(stays_s, place_km, np.zeros(2), ahead.length_m)])
    reached_s = float(ahead.time_s[-1])
    later_legs = known.journey.legs[known.state.leg + 1 :]
    for leg, arrival in zip(later_legs, arrivals(known, now_s, replanning=False)[1:], strict=True):
        leaves_s = leg.earliest_departure_s(reached_s)
        if arrival.predicted_s is None or arrival.predicted_s <= leaves_s:
            break
        reached_s = arrival.predicted_s
        parts.append(_planned_path(leg.stretch, leg.sheet).stretched(leaves_s, reached_s))
    return TrainPath.joined(parts)


@lru_cache(maxsize=64)
def _planned_path(stretch: Stretch, sheet: Sheet) -> TrainPath:
    return TrainPath.of(stretch, simulate(stretch, sheet), 0.0)
