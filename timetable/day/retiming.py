"""Shares out each trip's slack, with curves whose points are cases like any other."""

import math
from collections.abc import Sequence
from dataclasses import replace

from hsr.design.timing import SAME_TIME_S
from hsr.model.errors import HsrError
from hsr.model.progress import Progress
from hsr.model.units import format_duration
from timetable.day.cases import Case, Casebook
from timetable.day.day import standing_energy
from timetable.day.stretches import KnownStretch
from timetable.day.traffic import Trip
from timetable.slack.allocation import share_slack

# A curve's points, as slack over the flat-out time. They do not depend on the timetable, so all
# trips share them, and changing one trip leaves the others' as they are.
_SLACK_SHARES = (0.01, 0.025, 0.045, 0.07, 0.1, 0.135, 0.175, 0.22, 0.28, 0.36, 0.46, 0.6, 0.8, 1.1)


def retime_trips(
    trips: Sequence[Trip], book: Casebook, round_s: float, progress: Progress | None
) -> list[Trip]:
    """Each trip with new times, or with its own and a note on why it has no others."""
    # A stop that the line lacks takes time that would pass for slack.
    free = [each for each in trips if len(each.service.stops) > 2 and not each.misses_stops]
    curves = {each: _curve_cases(each, book.stretches.of(each)) for each in free}
    book.prepare((case for own in curves.values() for curve in own for case in curve), progress)
    # The departures of one trip in frequencies.txt have one set of times in the feed.
    outcomes: dict[str, Sequence[float] | str] = {}
    retimed = {}
    for trip in free:
        key = trip.listed.listed_id if trip.listed else trip.trip_id
        if key not in outcomes:
            outcomes[key] = _new_offsets_s(trip, curves[trip], book, round_s)
        outcome = outcomes[key]
        if isinstance(outcome, str):
            retimed[trip] = replace(trip, notes=(*trip.notes, f"It keeps its times. {outcome}"))
        else:
            departures_s = [trip.departure_s + each for each in outcome]
            retimed[trip] = replace(trip, service=trip.service.retimed(departures_s))
    return [retimed.get(each, each) for each in trips]


def _curve_cases(trip: Trip, stretches: Sequence[KnownStretch]) -> list[list[Case]]:
    """For each stretch: its present time, and the common points up to all of the trip's slack."""
    slack_s = sum(trip.service.running_times_s) - sum(each.fastest_time_s for each in stretches)
    curves = []
    for known, present_s in zip(stretches, trip.service.running_times_s, strict=True):
        times_s = [present_s] if present_s >= known.fastest_time_s - SAME_TIME_S else []
        for share in _SLACK_SHARES if slack_s > 0 else ():
            times_s.append(math.ceil(known.fastest_time_s * (1 + share)))
            if times_s[-1] - known.fastest_time_s >= slack_s:
                break
        curves.append([Case(known, float(each)) for each in times_s])
    return curves


def _new_offsets_s(
    trip: Trip, cases: Sequence[Sequence[Case]], book: Casebook, round_s: float
) -> Sequence[float] | str:
    """The departures from the stops in between, counted from the first; or why there are none."""
    objective, stretches = book.options.objective, book.stretches.of(trip)
    short_s = sum(each.fastest_time_s for each in stretches) - sum(trip.service.running_times_s)
    if short_s > 0:
        return f"Even flat out throughout, it is {format_duration(math.ceil(short_s))} short."

    def point(case: Case) -> tuple[float, float]:
        design = book.design(case)
        waiting = standing_energy(case.known.stretch, case.running_time_s - design.running_time_s)
        return case.running_time_s, (design.energy + waiting).kwh(objective)

    try:
        curves = [
            [(known.fastest_time_s, known.flat_out.kwh(objective)), *map(point, own)]
            for known, own in zip(stretches, cases, strict=True)
        ]
        # A feed has whole seconds.
        service = share_slack(trip.service, curves, round_s=round_s or 1).service
    except HsrError as error:
        return str(error)
    return [each - trip.departure_s for each in service.departures_s[1:]]
