"""From a trip of a feed to the stops and times of its part on the line."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hsr.formats.files.documents import build
from hsr.formats.gtfs.feed import FeedTrip
from hsr.model.errors import InputError
from hsr.model.service import Service
from hsr.model.train import Train
from hsr.model.units import format_duration
from timetable.day.stretches import KnownStretches
from timetable.day.traffic import StopMatch, Trip

# With stops off the line and this many times the flat-out time, a trip is on another route.
_DETOUR_FACTOR = 2.0


@dataclass
class _Halt:
    """A stop at a station, which the calls `first` to `last` of the trip make up."""

    station: str
    first: int
    last: int
    arrival_s: float | None
    departure_s: float | None


def place_trip(
    listed: FeedTrip,
    train: Train,
    matches: Mapping[str, StopMatch],
    stop_names: Mapping[str, str],
    stretches: KnownStretches,
) -> Trip:
    """Raises an `HsrError` with the reason if the trip has no part that can be run."""
    halts = _halts(listed, matches)
    if len(halts) < 2:
        raise InputError("It has times at fewer than two stations of the line.")
    notes = []
    if halts[0].first > 0 or halts[-1].last < len(listed.calls) - 1:
        notes.append(f"Only its part from {halts[0].station} to {halts[-1].station} is counted.")
    untimed = [each.station for each in halts if each.arrival_s is None]
    if untimed:
        _estimate_times(halts, train, stretches)
        notes.append(f"The feed has no time at {', '.join(untimed)}: estimated, with no dwell.")
    missed = [
        stop_names[stop_id]
        for one, other in pairwise(halts)
        for stop_id in _stops_between(listed, one, other, train, stretches)
    ]
    if missed:
        notes.append(
            f"It is run without its stop at {', '.join(missed)}, which the line lacks, so its "
            "energy is too low and its sheet must not be driven."
        )
    halts[0].arrival_s = halts[-1].departure_s = None
    stops = tuple(
        {"name": each.station, "arrival_s": each.arrival_s, "departure_s": each.departure_s}
        for each in halts
    )
    service = build(Service, {"name": listed.name[:200], "stops": stops}, "Its times")
    spans = tuple((each.first, each.last) for each in halts)
    return Trip(listed.trip_id, service, train, tuple(notes), listed, spans, bool(missed))


def _halts(listed: FeedTrip, matches: Mapping[str, StopMatch]) -> list[_Halt]:
    halts: list[_Halt] = []
    for index, call in enumerate(listed.calls):
        if call.passes or call.stop_id not in matches:
            continue
        arrival, departure = (
            None if each is None else each + listed.shift_s
            for each in (call.arrival_s, call.departure_s)
        )
        station = matches[call.stop_id].station
        if halts and halts[-1].station == station:
            if halts[-1].last != index - 1:
                raise InputError(f"It leaves the line at {station} and comes back there.")
            # Two platforms of one station, as where a train is split or joined.
            halt = halts[-1]
            halt.last = index
            halt.arrival_s = arrival if halt.arrival_s is None else halt.arrival_s
            halt.departure_s = halt.departure_s if departure is None else departure
        else:
            halts.append(_Halt(station, index, index, arrival, departure))
    timed = [index for index, each in enumerate(halts) if each.arrival_s is not None]
    return halts[timed[0] : timed[-1] + 1] if timed else []


def _estimate_times(halts: list[_Halt], train: Train, stretches: KnownStretches) -> None:
    """Share the time between two timed stops in proportion to the flat-out times."""
    timed = [index for index, each in enumerate(halts) if each.arrival_s is not None]
    for first, last in pairwise(timed):
        names = [each.station for each in halts[first : last + 1]]
        fastest = np.cumsum(
            [stretches.between(train, *two).fastest_time_s for two in pairwise(names)]
        )
        start, end = halts[first].departure_s or 0.0, halts[last].arrival_s or 0.0
        for halt, share in zip(halts[first + 1 : last], fastest / fastest[-1], strict=False):
            halt.arrival_s = halt.departure_s = float(round(start + share * (end - start)))


def _stops_between(
    listed: FeedTrip, one: _Halt, other: _Halt, train: Train, stretches: KnownStretches
) -> list[str]:
    """The ids of the stops off the line between two stations."""
    missed = [each.stop_id for each in listed.calls[one.last + 1 : other.first] if not each.passes]
    if missed:
        time_s = (other.arrival_s or 0.0) - (one.departure_s or 0.0)
        fastest_s = stretches.between(train, one.station, other.station).fastest_time_s
        if time_s > _DETOUR_FACTOR * fastest_s:
            raise InputError(
                f"From {one.station} to {other.station} it calls at stops that the line lacks, "
                f"and takes {format_duration(time_s)} against {format_duration(fastest_s)} flat "
                "out, so it seems to go another route."
            )
    return missed
