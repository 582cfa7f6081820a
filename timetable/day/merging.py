"""Makes one train of the trips that a feed lists for it.

Operators list a train once for each portion, each fare and each part that is sold by itself. With
one track each way, two trips that leave a station together and reach another together are one
train there. Each such run is kept once, and the runs are chained into trains again.

The rule is our own. Either trip may leave out stops that the other lists, and under one
trip_short_name their times may differ by a minute. A train has the id of its fullest trip. A
portion that runs alone for a part of the way is a trip of its own for that part. Trips without a
number that are given different trains are not merged.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count, pairwise

from hsr.model.service import Stop
from timetable.day.settings import MergeRule
from timetable.day.traffic import ListedRun, Trip

# Listings under one number may round a time differently.
_SAME_NUMBER_S = 60


@dataclass(eq=False)
class _Run:
    """From one stop to the next, as the first trip to list it has it."""

    owner: Trip
    origin: Stop
    destination: Stop
    previous: "_Run | None" = None
    next: "_Run | None" = None
    # Whether a portion joins or leaves the train at its destination, or at its origin.
    fixed_arrival: bool = False
    fixed_departure: bool = False
    # Each listing that starts here, with its trip and the number of runs that it spans.
    listings: list[tuple[Trip, ListedRun, int]] = field(default_factory=list)

    def onwards(self) -> Iterator["_Run"]:
        run: _Run | None = self
        while run:
            yield run
            run = run.next


# Runs by their origin and the minute in which they leave it.
_Leaving = dict[tuple[str, int], list[_Run]]


def merge_trips(
    trips: Sequence[Trip], rule: MergeRule, apart: Collection[str], own_train: Collection[str]
) -> list[Trip]:
    """The physical trains of a feed's trips. Those with an id in `apart` are left as they are.

    A train takes the rolling stock of its fullest trip, or of one with an id in `own_train`.
    """
    kept = [x for x in trips if rule == "none" or x.trip_id in apart or x.listed_id in apart]
    runs = _runs_once(sorted(set(trips) - set(kept), key=_fullest_first), rule)
    ids = {each.trip_id for each in trips}
    rank, taken = {run: index for index, run in enumerate(runs)}, set[str]()
    chains = [list(each.onwards()) for each in runs if each.previous is None]
    for chain in sorted(chains, key=lambda each: min(map(rank.__getitem__, each))):
        host = min(chain, key=rank.__getitem__).owner
        trip_id = host.trip_id
        if trip_id in taken:
            trip_id = next(x for n in count(2) if (x := f"{trip_id}/{n}") not in ids | taken)
        taken.add(trip_id)
        kept.append(_train(trip_id, host, chain, own_train))
    return kept


def _runs_once(trips: Sequence[Trip], rule: MergeRule) -> list[_Run]:
    """Each run that the trips list, linked to the one that its train makes next."""
    leaving: _Leaving = defaultdict(list)
    runs: list[_Run] = []
    spans: dict[tuple[Trip, int], list[_Run]] = {}
    for trip, at in _placing_order(trips, rule):
        own = _Run(trip, trip.service.stops[at], trip.service.stops[at + 1])
        span = spans[trip, at] = next(_same_runs(own, leaving, rule), [own])
        if span == [own]:
            leaving[_minute(own)].append(own)
            runs.append(own)
        span[0].listings.append((trip, trip.listed_runs[at], len(span)))
        for before, after in pairwise((spans.get((trip, at - 1)), span, spans.get((trip, at + 1)))):
            if before and after:
                _link(before[-1], after[0])
        span[0].fixed_departure |= at in trip.fixed_stops
        span[-1].fixed_arrival |= at + 1 in trip.fixed_stops
    return runs


def _placing_order(trips: Sequence[Trip], rule: MergeRule) -> list[tuple[Trip, int]]:
    """Each trip's runs by index. One that leaves out a stop waits for those that list it."""
    leaving: _Leaving = defaultdict(list)
    listed: dict[tuple[Trip, int], _Run] = {}
    for trip in trips:
        for at, ends in enumerate(pairwise(trip.service.stops)):
            run = listed[trip, at] = _Run(trip, *ends, listings=[(trip, trip.listed_runs[at], 1)])
            leaving[_minute(run)].append(run)
            if at:
                listed[trip, at - 1].next = run
    return sorted(
        listed, key=lambda x: max(map(len, _same_runs(listed[x], leaving, rule)), default=1)
    )


def _fullest_first(trip: Trip) -> tuple[object, ...]:
    calls = len(trip.listed.calls) if trip.listed else 0
    return -len(trip.service.stops), trip.misses_stops, -calls, trip.departure_s, trip.trip_id


def _minute(run: _Run, later: int = 0) -> tuple[str, int]:
    return run.origin.name, int((run.origin.departure_s or 0) // _SAME_NUMBER_S) + later


def _same_runs(run: _Run, leaving: _Leaving, rule: MergeRule) -> Iterator[list[_Run]]:
    """Each row of known runs that this one repeats: several, if its trip leaves out a stop."""
    departure_s, arrival_s = run.origin.departure_s or 0, run.destination.arrival_s or 0
    for first in (each for later in (0, -1, 1) for each in leaving.get(_minute(run, later), ())):
        slack_s = _allowed_difference_s(run.owner, first, rule)
        if slack_s is None or abs((first.origin.departure_s or 0) - departure_s) > slack_s:
            continue
        span = []
        for each in first.onwards():
            span.append(each)
            late_s = (each.destination.arrival_s or 0) - arrival_s
            if each.destination.name == run.destination.name and abs(late_s) <= slack_s:
                yield span
                break
            if late_s > slack_s:
                break


def _allowed_difference_s(trip: Trip, known: _Run, rule: MergeRule) -> float | None:
    """Between the times of one train; None if the trip is another train in any case."""
    number = trip.listed.number if trip.listed else ""
    numbers = {each.listed.number for _, each, _ in known.listings}
    if any(other is trip for other, _, _ in known.listings):
        return None
    if number and number in numbers:
        return _SAME_NUMBER_S
    # Where only the times speak for one train, the user's word that they differ counts for more.
    if rule == "number" or (not number and trip.train != known.owner.train):
        return None
    return 0.5


def _link(before: _Run, after: _Run) -> None:
    """One train goes on, unless another has the place: then a portion joins or leaves here."""
    in_order = (before.destination.arrival_s or 0) <= (after.origin.departure_s or 0)
    if before.next is None and after.previous is None and in_order:
        before.next, after.previous = after, before
    elif before.next is not after:
        before.fixed_arrival = after.fixed_departure = True


def _train(trip_id: str, host: Trip, chain: list[_Run], own_train: Collection[str]) -> Trip:
    members = list(dict.fromkeys([host, *(x for run in chain for x, _, _ in run.listings)]))
    arrivals_s = [None, *(each.destination.arrival_s for each in chain)]
    stops = [replace(x.origin, arrival_s=at_s) for x, at_s in zip(chain, arrivals_s, strict=False)]
    stops.append(Stop(chain[-1].destination.name, arrivals_s[-1]))
    owners = dict.fromkeys(each.owner for each in chain)
    notes = [x if own is host else f"As {own.trip_id}: {x}" for own in owners for x in own.notes]
    if sum(x is host for run in chain for x, _, _ in run.listings) < len(host.listed_runs):
        ends = f"from {stops[0].name} to {stops[-1].name}"
        notes.append(f"It runs by itself only {ends}; elsewhere it is counted in another train.")
    train = next((each for each in members if each.listed_id in own_train), host).train
    if any(each.train != train for each in members):
        notes.append(f"Its trips are given different trains; it is run with {train.name}.")
    fixed = {index for index, each in enumerate(chain) if each.fixed_departure}
    fixed |= {index + 1 for index, each in enumerate(chain) if each.fixed_arrival}
    return replace(
        host,
        trip_id=trip_id,
        service=replace(host.service, stops=tuple(stops)),
        train=train,
        notes=tuple(notes),
        misses_stops=any(each.misses_stops for each in owners),
        fixed_stops=frozenset(fixed),
        listed_runs=tuple(
            replace(listed, first_stop=index, last_stop=index + length)
            for index, run in enumerate(chain)
            for _, listed, length in run.listings
        ),
    )
