"""A route's supply, and the temporary constraints on it and on speed."""

import math
from bisect import bisect_left, bisect_right
from itertools import accumulate
from typing import Any

from hsr.formats.external.imported import tidy
from hsr.formats.external.sfera.calls import TimingCall
from hsr.formats.external.sfera.messages import moment_s
from hsr.formats.external.sfera.route import (
    JourneyRoute,
    Piece,
    joined,
    side_by_side,
)
from hsr.formats.files.xml_tree import Element
from hsr.model.units import KV, KW

# We write the first for no limit. The second is the top of ETCS's scale, which SBB sends for that.
NO_LIMIT_A, _TOP_OF_SCALE_A = 65_535, 1023
# A line at or below this voltage is DC, where a high-speed train is short of power.
_LOW_VOLTAGE = 3 * KV
_TEMPORARY = ("AdditionalSpeedRestriction", "TractionTotalCurrent", "RegenerationTotalCurrent")


def valid_constraints(
    route: JourneyRoute, calls: list[TimingCall]
) -> dict[str, list[Piece[Element]]]:
    """The constraints that are valid while the train may be there, by their kind."""
    places_m = [each.position_m for each in calls]
    bounds_s = [_time_bounds_s(x, x is calls[0] or x is calls[-1]) for x in calls]
    earliest_s = [-math.inf, *accumulate((x for x, _ in bounds_s), max)]
    latest_s = [*accumulate((x for _, x in bounds_s[::-1]), min, initial=math.inf)][::-1]
    found: dict[str, list[Piece[Element]]] = {name: [] for name in _TEMPORARY}
    for segment in route.segments:
        for each in segment.reference.all("TemporaryConstraints"):
            kind = each.get("temporaryConstraintType", "unknown")[:40]
            if (constraint := each.first(*_TEMPORARY)) is None:
                route.notes.drop(f"temporary constraints of type {kind}")
                continue
            start_m, end_m = segment.span(each)
            first_s = earliest_s[bisect_right(places_m, start_m)]
            last_s = latest_s[bisect_left(places_m, end_m)]
            starts_s, ends_s = moment_s(each, "startTime"), moment_s(each, "endTime")
            if (ends_s and ends_s < first_s) or (starts_s and starts_s > last_s):
                route.notes.drop(f"a temporary {kind} that is not valid when the train passes")
            else:
                found[constraint.name].append(Piece(start_m, end_m, constraint))
    return found


def _time_bounds_s(call: TimingCall, is_end: bool) -> tuple[float, float]:
    """The earliest and the latest that the train is at a point. A planned pass binds nothing."""
    if call.is_stop or is_end:
        times_s = [x for x in (call.arrival_s, call.departure_s) if x is not None]
        if times_s:
            return times_s[0] - (call.window_s or 0.0), times_s[-1]
    elif call.latest_s is not None:
        width_s = math.inf if call.window_s is None else call.window_s
        return call.latest_s - width_s, call.latest_s
    return -math.inf, math.inf


def _current_a(route: JourneyRoute, element: Element) -> float:
    current_a = element.number("maxCurValue", low=0)
    if current_a == _TOP_OF_SCALE_A and not route.is_own:
        route.notes.assume(f"a current of {_TOP_OF_SCALE_A} A means no limit")
        return math.inf
    return math.inf if current_a == NO_LIMIT_A else current_a


def voltages(route: JourneyRoute) -> list[Piece[float]]:
    return route.property_along(("RatedVoltage",), lambda _, x: x.number("voltageValue", low=0))


def read_supply(
    route: JourneyRoute, temporary: dict[str, list[Piece[Element]]]
) -> tuple[list[Piece[dict[str, Any]]], list[Piece[dict[str, Any]]]]:
    """The neutral sections, and the limits on power."""
    drawn, returned = (
        [Piece(a, b, _current_a(route, x)) for a, b, x in temporary[name]]
        for name in _TEMPORARY[1:]
    )
    drawn += route.property_along(("CurrentLimitation",), lambda _, x: _current_a(route, x))
    areas = route.parts("SP_Areas", "SwitchOffRegenerativeBrakeArea")
    returned += [Piece(*segment.span(each), 0.0) for segment, each in areas]
    neutral: list[Piece[dict[str, Any]]] = []
    power: list[Piece[dict[str, Any]]] = []
    for start_m, end_m, (volts, *currents_a) in side_by_side(voltages(route), drawn, returned):
        if not volts or not currents_a[0]:
            neutral.append(Piece(start_m, end_m, {}))
            continue
        if volts <= _LOW_VOLTAGE and currents_a[0] == math.inf and not route.is_own:
            route.notes.assume(
                f"the train has full power under {volts / KV:g} kV, as no current limit is given"
            )
        if volts == math.inf and any(0 < each < math.inf for each in currents_a):
            route.notes.drop("current limits where no voltage is given")
        powers_kw = [each and volts * each / KW for each in currents_a]
        keys = ("max_power_kw", "max_regeneration_kw")
        if row := {key: tidy(x) for key, x in zip(keys, powers_kw, strict=True) if x < math.inf}:
            power.append(Piece(start_m, end_m, row))
    return joined(neutral), joined(power)
