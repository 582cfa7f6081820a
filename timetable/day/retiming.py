"""Gives the trips of a day times that need less energy, and puts none in another's way.

Our own method. Passing times stay, and so do the times where a portion joins or leaves. A trip that
lists a part of a train's route moves with the train. One that is too fast on a stretch first gets
the nearest times that it can run, which then count as its published ones. A service file's
punctuality and bounds on slack are kept even at a cost in energy, unless that adds a conflict; its
own curves are not used. Savings count from the sheets that keep the present times apart.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from hsr.design.timing import SAME_TIME_S
from hsr.model.errors import InputError
from hsr.model.units import format_duration
from hsr.signalling.conflicts import TOUCHING_S, LegKey, find_gaps
from hsr.signalling.envelope import Envelope
from hsr.signalling.occupancy import Occupancy
from timetable.day.cases import Casebook
from timetable.day.cluster import WorkersError
from timetable.day.curves import LegCurve, curve_cases
from timetable.day.day import stairways_of
from timetable.day.departures import DepartureSearch, has_rules, parts_of, retimed
from timetable.day.legs import DesignedTrip
from timetable.day.settings import Stages
from timetable.day.traffic import Trip, reason_for

# A trip that others held back is tried again once they have moved, up to so many times in all.
_ROUNDS = 3

# The departures of one trip in frequencies.txt have one set of times in the feed.
_Series = list[DesignedTrip]
_Found = TypeVar("_Found")


def nearest_runnable(trip: Trip, book: Casebook) -> Trip:
    """With its stops moved as little as gives each stretch its flat-out time.

    Raises an `HsrError` if it has too little time in all.
    """
    needed_s = [book.fastest(each).running_time_s for each in book.stretches.of(trip)]
    stops, given_s = trip.service.stops, trip.service.running_times_s
    times_s = [*trip.service.departures_s, trip.arrival_s]
    for first, last in parts_of(trip.fixed_stops, len(stops)):
        least_s = [math.ceil(each - SAME_TIME_S) for each in needed_s[first:last]]
        if (short_s := sum(least_s) - sum(given_s[first:last])) > SAME_TIME_S:
            missing = format_duration(math.ceil(short_s))
            raise InputError(f"Even flat out throughout, it is {missing} short.")
        apart_s = {at: s + stops[at + 1].dwell_s for at, s in enumerate(least_s, start=first)}
        for at in range(first + 1, last):
            times_s[at] = max(round(times_s[at]), times_s[at - 1] + apart_s[at - 1])
        for at in range(last - 1, first, -1):
            times_s[at] = min(times_s[at], times_s[at + 1] - apart_s[at])
    return replace(trip, service=trip.service.retimed(times_s[1:-1]))


class Retimer:
    """`trips` are changed one by one. `unhindered` has each as it would be alone on the line.

    `published` has the trips as they were read, some of which cannot be run.
    """

    def __init__(
        self,
        trips: Mapping[str, DesignedTrip],
        published: Mapping[str, Trip],
        book: Casebook,
        round_s: float,
        buffer_s: float,
    ) -> None:
        self.trips, self.unhindered = dict(trips), dict(trips)
        self._start, self._published = trips, published
        self._book, self._round_s, self._buffer_s = book, round_s, buffer_s
        self._occupancy = Occupancy(stairways_of(trips.values(), book.headway_s))

    def run(self, progress: Stages) -> None:
        series = self._free_series()
        with progress("Designing time-energy curves") as report:
            cases = (x for first, *_ in series for curve in curve_cases(first) for x in curve)
            self._book.prepare(cases, report)
        searches = {x[0]: found for x in series if (found := self._guarded(self._search, x))}
        with progress("Designing sheets for the new times") as report:
            self._book.prepare(
                (x for each in searches.values() for x in each.ideal_cases()), report
            )
        waiting = [x for x in series if x[0] in searches]
        waiting = [x for x in waiting if self._guarded(self._find_alone, x, searches[x[0]])]
        waiting.sort(key=lambda each: -self._forgone_kwh(each))
        with progress("Fitting the new times between the other trains") as report:
            for turn in range(_ROUNDS):
                moved = False
                for done, each in enumerate(waiting, start=1):
                    moved |= bool(self._guarded(self._fit, each, searches[each[0]]))
                    if report and not turn:
                        report(done, len(waiting))
                waiting = [x for x in waiting if moved and self._wants_change(x)]

    def _free_series(self) -> list[_Series]:
        by_listings: dict[object, _Series] = defaultdict(list)
        for each in self.trips.values():
            runs = each.trip.listed_runs
            rows = frozenset((x.listed.listed_id, x.origin_calls, x.first_stop) for x in runs)
            by_listings[rows or each.trip_id].append(each)
        uses = Counter(row for each in by_listings.values() for row in _rows(each[0].trip))
        free = []
        for series in by_listings.values():
            trip = series[0].trip
            parts = parts_of(trip.fixed_stops, len(trip.service.stops))
            # A stop that the line lacks takes time that would pass for slack.
            if trip.misses_stops or all(last == first + 1 for first, last in parts):
                continue
            if any(uses[row] > 1 for row in _rows(trip)):
                self._note(series, "Only some of its departures are one train with another trip.")
            else:
                free.append(series)
        return free

    def _search(self, series: _Series) -> DepartureSearch:
        first, book = series[0], self._book
        curves = [LegCurve(*x, book) for x in zip(first.legs, curve_cases(first), strict=True)]
        published_s = self._published[first.trip_id].service.departures_s
        if self._is_stopgap(first):
            published_s = tuple(float(round(each)) for each in published_s)
        return DepartureSearch(first, curves, book, self._round_s, published_s)

    def _guarded(
        self, step: Callable[..., _Found], series: _Series, *more: object
    ) -> _Found | None:
        """If a step fails for these trips, they stay as they are and the others go on."""
        try:
            return step(series, *more)
        except WorkersError:
            raise
        except Exception as error:
            self._occupancy.update(stairways_of(self._now(series), self._book.headway_s))
            self._note(series, reason_for(error))
            return None

    def _note(self, series: _Series, reason: str) -> None:
        for each in self._now(series):
            kept = "It has the nearest times that it can run." if self._is_stopgap(each) else ""
            if (note := f"{kept or 'It keeps its times.'} {reason}") not in each.trip.notes:
                self.trips[each.trip_id] = each.noting(note)

    def _is_stopgap(self, trip: DesignedTrip) -> bool:
        """Whether it still has the times that only made it possible to run."""
        service = trip.trip.service
        is_first = service == self._start[trip.trip_id].trip.service
        return is_first and service != self._published[trip.trip_id].service

    def _must_change(self, trip: DesignedTrip) -> bool:
        """Then new times are taken even if they cost energy."""
        return self._is_stopgap(trip) or has_rules(trip.trip.service)

    def _kwh(self, series: Sequence[DesignedTrip]) -> float:
        return sum(each.whole_energy.kwh(self._book.options.objective) for each in series)

    def _now(self, series: _Series) -> _Series:
        return [self.trips[each.trip_id] for each in series]

    def _alone(self, series: _Series) -> _Series:
        return [self.unhindered[each.trip_id] for each in series]

    def _forgone_kwh(self, series: _Series) -> float:
        return self._kwh(self._now(series)) - self._kwh(self._alone(series))

    def _wants_change(self, series: _Series) -> bool:
        return self._now(series)[0].trip.service != self._alone(series)[0].trip.service

    def _find_alone(self, series: _Series, search: DepartureSearch) -> bool:
        best = search.best()
        if best is None:
            self._note(series, "No other times were found that keep its passing times.")
            return False
        # A curve is an estimate between its points, so the sheets themselves have the last word.
        alone = _like(best, series)
        is_better = self._must_change(series[0]) or self._kwh(alone) < self._kwh(series)
        if not is_better or best.trip.service == series[0].trip.service:
            return False
        self.unhindered |= {each.trip_id: each for each in alone}
        return True

    def _fit(self, series: _Series, search: DepartureSearch) -> bool:
        """Give these trips the best times that the others leave them. True if they moved."""
        now, headway_s = self._now(series), self._book.headway_s
        envelopes, new = self._envelopes(now), self._alone(series)
        legs = zip(envelopes, new[0].legs, strict=True)
        if not all(envelope.admits(leg.stairway(headway_s)) for envelope, leg in legs):
            best = search.best(envelopes)
            if best is None or best.trip.service == now[0].trip.service:
                if has_rules(now[0].trip.service):
                    self._note(now, "Those that its rules ask for would put it in a conflict.")
                return False
            new = _like(best, series)
            if not self._must_change(now[0]) and self._kwh(new) >= self._kwh(now):
                return False
        if len(series) > 1 and self._crowds_itself(now, new):
            return False
        self.trips |= {each.trip_id: each for each in new}
        self._occupancy.update(stairways_of(new, headway_s))
        if self._forgone_kwh(series) < 0:
            self.unhindered |= {each.trip_id: each for each in new}
        return True

    def _envelopes(self, series: _Series) -> list[Envelope]:
        """For each leg of the first trip: what the other trains leave to every one of them."""
        own = stairways_of(series, self._book.headway_s)
        for key in own:
            del self._occupancy[key]

        def envelope(key: LegKey) -> Envelope:
            self._occupancy[key] = own[key]
            found = self._occupancy.envelope(key, self._buffer_s)
            del self._occupancy[key]
            return found

        later_s = np.array([[x.trip.departure_s - series[0].trip.departure_s] for x in series])
        envelopes = []
        for at in range(len(series[0].legs)):
            each = [envelope((trip.trip_id, at)) for trip in series]
            earliest_s = (np.array([x.earliest_s for x in each]) - later_s).max(axis=0)
            latest_s = (np.array([x.latest_s for x in each]) - later_s).min(axis=0)
            envelopes.append(replace(each[0], earliest_s=earliest_s, latest_s=latest_s))
        self._occupancy.update(own)
        return envelopes

    def _crowds_itself(self, old: _Series, new: _Series) -> bool:
        """Trips that move together may still come closer, as slower trains hold blocks longer."""
        before, after = (
            {
                frozenset((gap.leader, gap.follower)): gap.buffer_s
                for gap in find_gaps(stairways_of(each, self._book.headway_s))
            }
            for each in (old, new)
        )
        return any(
            gap_s < min(before.get(pair, np.inf), self._buffer_s) - TOUCHING_S
            for pair, gap_s in after.items()
        )


def _rows(trip: Trip) -> set[tuple[str, range]]:
    return {(each.listed.listed_id, each.origin_calls) for each in trip.listed_runs}


def _like(model: DesignedTrip, series: _Series) -> _Series:
    """Each trip of a series with the running times and the sheets of `model`."""
    trips = []
    for trip in series:
        later_s = trip.trip.departure_s - model.trip.departure_s
        legs = [
            replace(
                new,
                trip_id=trip.trip_id,
                departure_s=new.departure_s + later_s,
                arrival_s=new.arrival_s + later_s,
                stands_until_s=new.stands_until_s + later_s,
                windows=old.windows,
            )
            for old, new in zip(trip.legs, model.legs, strict=True)
        ]
        trips.append(retimed(trip, legs))
    return trips
