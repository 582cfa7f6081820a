"""Puts the advice together. When in doubt it says less, and it never urges speed."""

from dataclasses import replace

from hsr.model.units import KMH
from regulation.advising import alerts
from regulation.advising.advice import Advice, Alert, Arrival, EnergyScore, WindowAhead
from regulation.advising.instructions import Instruction, Part, Prompter, instructions_of
from regulation.advising.prediction import arrivals, unknown_arrivals
from regulation.planning.forecast import passing
from regulation.situation import Situation
from regulation.tracking import stops
from regulation.tracking.position import Position, reckoned_position
from regulation.tracking.tracker import Fix


def advice_of(known: Situation, now_s: float, *, replanning: bool) -> Advice:
    state = known.state
    if state.finished:
        arrival = Arrival(known.leg.stretch.destination, known.leg.arrival_s, state.arrived_s)
        score = _score(known)
        return Advice("finished", state.revision, (arrival,), delay_s=arrival.delay_s, energy=score)
    fix, warnings = known.current_fix(now_s), tuple(alerts.reports(known, now_s))
    if fix is None:
        return Advice(
            "stale" if known.tracker.fix else "no_position",
            state.revision,
            unknown_arrivals(known),
            warnings=warnings,
            factors=state.factors,
            reckoned=_reckoned(known, now_s, warnings),
        )
    if known.astray:
        return _astray(known, fix, warnings)
    position = known.position(fix, now_s)
    parts = known.parts_ahead(position)
    limit_kmh = known.restricted.lowest_limit_kmh(position.rear_m, position.front_m)
    if overspeed := alerts.overspeed(known, position, next(iter(parts), None)):
        parts, warnings = _braking_first(parts, position, limit_kmh), (overspeed, *warnings)
    elif known.conduct.against and not (parts and parts[0].brakes):
        parts, warnings = [], (Alert.of("against_advice"), *warnings)
    return _advice(known, position, parts, limit_kmh, now_s, warnings, replanning=replanning)


def _astray(known: Situation, fix: Fix, warnings: tuple[Alert, ...]) -> Advice:
    """The position is the train's, but the limits of this run may not be."""
    if known.astray == "not_started":
        alert = Alert.of("not_started", stop=known.leg.stretch.origin)
    elif known.astray == "off_line":
        alert = Alert.of("reports_refused", "off_line")
    else:
        alert = Alert.of("wrong_direction")
    return Advice(
        "no_advice",
        known.state.revision,
        unknown_arrivals(known),
        km=known.journey.line.chainage.post_at(fix.along_km),
        speed_kmh=fix.speed_kmh,
        along_km=fix.along_km,
        uncertainty_m=fix.doubt_m,
        warnings=(alert, *warnings),
        factors=known.state.factors,
    )


def _braking_first(parts: list[Part], position: Position, limit_kmh: float) -> list[Part]:
    """At an overspeed there is no talk of energy."""
    if parts and parts[0].brakes:
        return [replace(parts[0], braking="service", friction_below_kmh=None), *parts[1:]]
    return [Part(position.distance_m, position.front_m, "brake", limit_kmh, "service"), *parts]


def _reckoned(known: Situation, now_s: float, warnings: tuple[Alert, ...]) -> Advice | None:
    """Only a train that was last seen keeping to its sheet can be taken to go on doing so."""
    tracker, outlook, restricted = known.tracker, known.outlook, known.restricted
    fix = tracker.fix
    if fix is None or outlook is None or known.at_stop or known.conduct.against:
        return None
    if tracker.sense != known.leg.stretch.direction or fix.at_rest:
        return None
    last = known.position(fix, fix.received_s)
    position = reckoned_position(last, outlook, now_s - fix.received_s)
    if position is None:
        return None
    prompter = Prompter(stops.platform_m(known.leg, known.settings))
    parts = prompter.parts_ahead(restricted, known.sheet, outlook, position)
    limit_kmh = restricted.lowest_limit_kmh(position.rear_m, position.front_m)
    advice = _advice(known, position, parts, limit_kmh, now_s, warnings, replanning=False)
    # Unseen, the train may have stopped for a signal, or have run at the line's speed.
    fastest_ms = max(max(restricted.limit_steps[1]), fix.speed_kmh) * KMH
    farthest_m = max(last.front_m + fastest_ms * (now_s - fix.received_s), position.front_m)
    is_sure = (
        not tracker.in_doubt and restricted.lowest_limit_kmh(last.rear_m, farthest_m) == limit_kmh
    )
    return replace(advice, estimated=True, permitted_speed_kmh=limit_kmh if is_sure else None)


def _advice(
    known: Situation,
    position: Position,
    parts: list[Part],
    limit_kmh: float,
    now_s: float,
    warnings: tuple[Alert, ...],
    *,
    replanning: bool,
) -> Advice:
    leg, state, at_stop = known.leg, known.state, known.at_stop
    stretch, here_m = leg.stretch, min(position.distance_m, leg.stretch.length_m)
    instructions = instructions_of(parts, known.restricted, here_m)
    leaves_s = known.leaves_s(now_s)
    if at_stop and leaves_s > now_s and instructions:
        instructions = (Instruction("wait", 0.0, 0, stretch.km_at(0.0)), *instructions)
    advised_kmh = instructions[0].speed_kmh if instructions else None
    if instructions and advised_kmh is None:
        advised_kmh = round(_coasting_kmh(known, position))
    windows = _windows(known, here_m, now_s)
    ahead = tuple(alerts.line_ahead(known, windows, now_s, replanning=replanning))
    urgent = bool(warnings) and warnings[0].kind == "overspeed"
    return Advice(
        "no_advice" if not instructions else "at_stop" if at_stop else "running",
        state.revision,
        arrivals(known, now_s, replanning=replanning),
        instructions,
        known.sheet,
        state.reason,
        state.changed_s,
        km=stretch.km_at(here_m),
        speed_kmh=position.speed_kmh,
        advised_speed_kmh=None if advised_kmh is None else min(advised_kmh, limit_kmh),
        permitted_speed_kmh=limit_kmh,
        to_stop_m=stretch.length_m - here_m,
        delay_s=leaves_s - leg.departure_s if at_stop else leg.delay_s(here_m, now_s),
        departure_s=leaves_s if at_stop else None,
        energy=_score(known) if at_stop else None,
        along_km=stretch.along_km_at(here_m),
        distance_m=here_m,
        uncertainty_m=position.doubt_m,
        warnings=(*warnings[:urgent], *ahead, *warnings[urgent:]),
        windows=windows,
        factors=state.factors,
    )


def _coasting_kmh(known: Situation, position: Position) -> float:
    """The speed that the sheet expects here."""
    run = known.course_run
    return passing(run, position.distance_m)[1] if run else position.speed_kmh


def _windows(known: Situation, here_m: float, now_s: float) -> tuple[WindowAhead, ...]:
    outlook, from_s = known.outlook, known.outlook_from_s(now_s)
    return tuple(
        WindowAhead(
            window.name,
            window.km,
            round(at_m - here_m),
            window.earliest_s,
            window.latest_s,
            from_s + outlook.seconds_to(at_m)
            if outlook and at_m < outlook.distance_m[-1]
            else None,
        )
        for at_m, window in known.leg.windows_m
        if at_m > here_m
    )


def _score(known: Situation) -> EnergyScore:
    state, legs = known.state, known.journey.legs
    last = state.leg if state.finished else state.leg - 1
    return EnergyScore(
        state.used_kwh,
        legs[last].planned.energy.pantograph_net_kwh if last >= 0 else None,
        None if state.finished else known.leg.planned.energy.pantograph_net_kwh,
        None if state.finished else known.leg.flat_out.energy.pantograph_net_kwh,
    )
