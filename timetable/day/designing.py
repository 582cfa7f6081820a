"""From a day's traffic to its sheets."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from hsr.design.timing import SAME_TIME_S, check_target
from hsr.model.design_options import DesignOptions
from hsr.model.errors import HsrError, InputError
from hsr.model.line_rows import DEFAULT_HEADWAY_S, LONGEST_HEADWAY_S
from hsr.model.progress import Progress
from hsr.model.target import PASS_TOLERANCE_S
from hsr.signalling.conflicts import Gap, find_gaps
from hsr.signalling.occupancy import check_buffer
from hsr.simulation.legs import ServiceLeg
from hsr.simulation.simulator import simulate
from timetable.day.cases import Case, Casebook
from timetable.day.day import Day, Retiming, Separation, stairways_of
from timetable.day.legs import DesignedTrip, TripLeg, difference, total
from timetable.day.retiming import Retimer, nearest_runnable
from timetable.day.separating import separate
from timetable.day.settings import Stages, silently
from timetable.day.stretches import KnownStretches
from timetable.day.traffic import INSTANT_S, Skipped, Traffic, Trip, no_trip_left, reason_for
from timetable.day.workers import Workers
from timetable.slack.allocation import DEFAULT_ROUND_S, check_options


class _TooFastError(InputError):
    """A stretch has less than its flat-out time."""


def design_day(
    traffic: Traffic,
    *,
    optimise: bool = False,
    round_s: float = DEFAULT_ROUND_S,
    headway_s: float = DEFAULT_HEADWAY_S,
    buffer_s: float = 0.0,
    pass_tolerance_s: float = PASS_TOLERANCE_S,
    settings: DesignOptions | None = None,
    cache: str | Path | None = None,
    workers: Workers | None = None,
    progress: Stages = silently,
) -> Day:
    """Design a sheet for every stretch of every trip, and keep the trains apart.

    Args:
        traffic: What `read_traffic` returned.
        optimise: Also share out each trip's slack anew, as `plan_timetable` does.
        round_s: New departures are multiples of so many seconds; 0 is no grid.
        headway_s: The seconds between following trains, where the line has no signals.
        buffer_s: Seconds to keep spare beyond the signals or the headway, where the times allow.
        pass_tolerance_s: The seconds by which a passing time given as one instant may be missed.
        settings: What kind of sheets. By default `SheetSettings()`.
        cache: A folder in which finished sheets are kept. By default none are.
        workers: `Workers`, in their `with` block. By default the work stays in this process.
        progress: A function that takes the name of a stage and returns a context manager. That
            gives None, or a function that is called with the steps done and the steps in all.

    Returns:
        The day: its `trips`, whose `legs` each have a `sheet`; what was `skipped`, and why; the
        runs' `energy` and the `dwell_energy`; `steady_saving_kwh` against steady driving, and
        `saving_kwh` against flat out; the `conflicts` that remain; and `notices`.

    Raises:
        InputError: An argument is out of range, or no trip can be run.

    Source:
        Sheets and slack follow Sicre (2013), and windows from blocking times Wang and others
        (2025). See docs/day.md.
    """
    _check(round_s, headway_s, buffer_s, pass_tolerance_s)
    stretches, options = KnownStretches(traffic.line, pass_tolerance_s), settings or DesignOptions()
    book = Casebook(stretches, options, headway_s, cache, workers or Workers(1))
    published = {each.trip_id: each for each in traffic.trips}
    with progress("Designing sheets") as report:
        alone, reasons = _design_trips(traffic.trips, book, optimise, report)
    skipped = [
        Skipped("trip", x, reason, published[x].service.name) for x, reason in reasons.items()
    ]
    skipped += traffic.skipped
    if not alone:
        raise no_trip_left(traffic.source, skipped)
    with progress("Keeping trains apart") as report:
        trips = separate(alone.values(), book, buffer_s, report)
    conflicts = _conflicts(trips, headway_s)
    separation = Separation(
        len(_conflicts(alone, headway_s)) - len(conflicts),
        total(difference(trips[key].whole_energy, x.whole_energy) for key, x in alone.items()),
    )
    retiming = None
    if optimise:
        present = {
            x: trip for x, trip in trips.items() if trip.trip.service == published[x].service
        }
        retimer = Retimer(trips, published, book, round_s, buffer_s)
        retimer.run(progress)
        trips = retimer.trips
        changed = (x for key, x in trips.items() if x.trip.service != published[key].service)
        retiming = Retiming(present, tuple(changed), retimer.unhindered)
    results = tuple(trips.values()), tuple(skipped), book.designed, book.reused, retiming
    return Day(traffic, options, *results, headway_s, buffer_s, conflicts, separation)


def _check(round_s: float, headway_s: float, buffer_s: float, pass_tolerance_s: float) -> None:
    check_options(round_s)
    check_buffer(buffer_s)
    if round_s % 1:
        raise InputError(f"A timetable has whole seconds, so it cannot be rounded to {round_s:g}.")
    if not 0 <= headway_s <= LONGEST_HEADWAY_S:
        raise InputError(f"A headway is from 0 to 1:00:00, not {headway_s:g} s.")
    if not 0 <= pass_tolerance_s < float("inf"):
        raise InputError(f"A passing time's tolerance is 0 s or more, not {pass_tolerance_s:g} s.")


def _conflicts(trips: Mapping[str, DesignedTrip], headway_s: float) -> tuple[Gap, ...]:
    return tuple(x for x in find_gaps(stairways_of(trips.values(), headway_s)) if x.is_conflict)


def _design_trips(
    trips: Iterable[Trip], book: Casebook, mend: bool, progress: Progress | None
) -> tuple[dict[str, DesignedTrip], dict[str, str]]:
    """The trips that can be run, each as if alone, and the reason for each of the others.

    With `mend`, one that is too fast on a stretch gets the nearest times that it can run.
    """
    cases, designed, reasons = {}, {}, {}
    for trip in trips:
        try:
            runnable = _runnable(trip, book, mend)
            cases[runnable[0]] = runnable[1]
        except Exception as error:
            reasons[trip.trip_id] = " ".join((reason_for(error), *trip.notes))
    book.prepare((case for own in cases.values() for _, case in own), progress, steady=True)
    for trip, own in cases.items():
        legs: list[TripLeg] = []
        ends_s = (*trip.service.departures_s[1:], trip.arrival_s)
        for (leg, case), until_s in zip(own, ends_s, strict=True):
            design = book.outcome(case)
            if isinstance(design, str):
                label = trip.service.stretch_label(len(legs))
                reasons[trip.trip_id] = design if label in design else f"{label}: {design}"
                break
            times_s = leg.departure_s, leg.arrival_s, until_s
            legs.append(
                TripLeg(trip.trip_id, case.known, *times_s, design, leg.windows, trip.train)
            )
        else:
            designed[trip.trip_id] = DesignedTrip(trip, tuple(legs))
    return designed, reasons


def _runnable(trip: Trip, book: Casebook, mend: bool) -> tuple[Trip, list[tuple[ServiceLeg, Case]]]:
    try:
        return trip, _cases(trip, book)
    except _TooFastError as error:
        if trip.misses_stops:
            raise
        try:
            mended = nearest_runnable(trip, book)
        except HsrError as remedy:
            raise InputError(f"{error} {remedy}") from None
        if not mend:
            raise InputError(
                f"{error} It has enough time in all, so --optimise mends it."
            ) from None
    return mended, _cases(mended, book)


def _cases(trip: Trip, book: Casebook) -> list[tuple[ServiceLeg, Case]]:
    cases = []
    for index, leg in enumerate(book.stretches.legs_of(trip)):
        known = book.stretches.known(leg.stretch)
        time_s = leg.arrival_s - leg.departure_s
        if time_s <= INSTANT_S:
            label = trip.service.stretch_label(index)
            raise _TooFastError(f"It is timed faster than flat out. {label} has no time at all.")
        if time_s < known.fastest_time_s - SAME_TIME_S:
            try:
                check_target(simulate(known.stretch), leg.target)
            except HsrError as error:
                raise _TooFastError(f"It is timed faster than flat out. {error}") from None
        cases.append((leg, Case(known, leg.target)))
    return cases
