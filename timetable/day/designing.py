"""From a day's traffic to its sheets."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path

from hsr.design.timing import SAME_TIME_S, check_target
from hsr.model.design_options import DesignOptions
from hsr.model.errors import HsrError, InputError
from hsr.model.progress import Progress
from hsr.model.service import Onward
from hsr.model.target import Target
from hsr.simulation.simulator import simulate
from timetable.day.cases import Case, Casebook
from timetable.day.day import Day, DesignedTrip, Retiming, TripLeg
from timetable.day.headways import new_conflicts
from timetable.day.retiming import retime_trips
from timetable.day.settings import DEFAULT_HEADWAY_S
from timetable.day.traffic import Skipped, Traffic, Trip, no_trip_left
from timetable.day.workers import Workers
from timetable.slack.allocation import DEFAULT_ROUND_S, check_options

_LONGEST_HEADWAY_S = 3600
# Given the name of a stage, a block in which `report(done, total)` may be called.
Stages = Callable[[str], AbstractContextManager[Progress | None]]


def silently(stage: str) -> AbstractContextManager[None]:
    return nullcontext()


def design_day(
    traffic: Traffic,
    *,
    optimise: bool = False,
    round_s: float = DEFAULT_ROUND_S,
    headway_s: float = DEFAULT_HEADWAY_S,
    settings: DesignOptions | None = None,
    cache: str | Path | None = None,
    workers: Workers | None = None,
    progress: Stages = silently,
) -> Day:
    """Design a sheet for every stretch of every trip; with `optimise`, at new times.

    Without `workers` the work stays in this process, and without a `cache` folder none is kept.
    """
    check_options(round_s)
    if round_s % 1:
        raise InputError(f"A timetable has whole seconds, so it cannot be rounded to {round_s:g}.")
    if not 0 <= headway_s <= _LONGEST_HEADWAY_S:
        raise InputError(f"A headway is from 0 to 1:00:00, not {headway_s:g} s.")
    book = Casebook(traffic.line, settings or DesignOptions(), cache, workers or Workers(1))
    with progress("Designing sheets") as report:
        trips, reasons = _design_trips(traffic.trips, book, report)
    retiming = None
    if optimise:
        present = trips
        trips, reasons = _optimise(traffic, present, book, round_s, progress)
        retiming = _compare(present, trips, headway_s)
    names = {each.trip_id: each.service.name for each in traffic.trips}
    skipped = [Skipped("trip", key, reason, names[key]) for key, reason in reasons.items()]
    skipped += traffic.skipped
    if not trips:
        raise no_trip_left(traffic.source, skipped)
    counts = book.designed, book.reused
    return Day(traffic, book.options, tuple(trips.values()), tuple(skipped), *counts, retiming)


def _design_trips(
    trips: Sequence[Trip], book: Casebook, progress: Progress | None
) -> tuple[dict[str, DesignedTrip], dict[str, str]]:
    """The trips that can be run, and the reason for each of the others."""
    cases, designed, reasons = {}, {}, {}
    for trip in trips:
        try:
            cases[trip] = _cases(trip, book)
        except HsrError as error:
            reasons[trip.trip_id] = " ".join((str(error), *trip.notes))
    book.prepare((case for own in cases.values() for case in own), progress)
    for trip, own in cases.items():
        service = trip.service
        stands_until_s = (*service.departures_s[1:], trip.arrival_s)
        times = zip(own, service.departures_s, service.arrivals_s, stands_until_s, strict=True)
        try:
            legs = [TripLeg(trip.trip_id, x.known, a, b, c, book.design(x)) for x, a, b, c in times]
            designed[trip.trip_id] = DesignedTrip(trip, tuple(legs))
        except HsrError as error:
            reasons[trip.trip_id] = str(error)
    return designed, reasons


def _cases(trip: Trip, book: Casebook) -> list[Case]:
    cases = list(map(Case, book.stretches.of(trip), trip.service.running_times_s))
    for known, time_s in cases:
        if time_s < known.fastest_time_s - SAME_TIME_S:
            try:
                check_target(simulate(known.stretch), Target(time_s))
            except HsrError as error:
                raise InputError(f"It is timed faster than flat out. {error}") from None
    return cases


def _optimise(
    traffic: Traffic,
    present: dict[str, DesignedTrip],
    book: Casebook,
    round_s: float,
    progress: Stages,
) -> tuple[dict[str, DesignedTrip], dict[str, str]]:
    can_run = [each for each in traffic.trips if _can_run(each, book)]
    with progress("Designing time-energy curves") as report:
        retimed = retime_trips(can_run, book, round_s, report)
    by_id = {each.trip_id: each for each in (*traffic.trips, *retimed)}
    with progress("Designing sheets for the new times") as report:
        trips, reasons = _design_trips(list(by_id.values()), book, report)
    objective = book.options.objective

    def kwh(trip: DesignedTrip) -> float:
        return sum(leg.kwh(objective) for leg in trip.legs)

    # A curve is an estimate between its points, so the sheets themselves have the last word.
    for key, old in present.items():
        if key not in trips or (kwh(trips[key]) > kwh(old) and not _has_rules(old.trip)):
            trips[key] = replace(old, trip=replace(old.trip, notes=by_id[key].notes))
            reasons.pop(key, None)
    return {key: trips[key] for key in by_id if key in trips}, reasons


def _can_run(trip: Trip, book: Casebook) -> bool:
    try:
        return bool(book.stretches.of(trip))
    except HsrError:
        return False


def _has_rules(trip: Trip) -> bool:
    """A service file may ask for punctuality or bound a slack, which may cost energy."""
    bounds = ((each.onward or Onward()) for each in trip.service.stops)
    return any(each.punctuality or each.delay for each in trip.service.stops) or any(
        each.min_slack_s or each.max_slack_s is not None for each in bounds
    )


def _compare(
    present: dict[str, DesignedTrip], trips: dict[str, DesignedTrip], headway_s: float
) -> Retiming:
    changed = [
        trip
        for key, trip in trips.items()
        if key not in present or trip.trip.service != present[key].trip.service
    ]
    replaced = {
        leg: present[trip.trip_id].legs[index] if trip.trip_id in present else None
        for trip in changed
        for index, leg in enumerate(trip.legs)
    }
    legs = [leg for trip in trips.values() for leg in trip.legs]
    return Retiming(present, tuple(changed), headway_s, new_conflicts(replaced, legs, headway_s))
