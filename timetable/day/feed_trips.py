"""From a trip of a feed to the stops and times of its part on the line."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hsr.formats.files.documents import build
from hsr.formats.gtfs.feed import Call, FeedTrip
from hsr.model.errors import InputError
from hsr.model.line import Line
from hsr.model.service import Service
from hsr.model.train import Train
from hsr.model.units import format_duration
from timetable.day.stretches import KnownStretches
from timetable.day.traffic import INSTANT_S, ListedRun, StopMatch, Trip

# With stops off the line and this many times the flat-out time, a trip is on another route.
_DETOUR_FACTOR = 2.0


class OffTheLineError(InputError):
    """The trip runs on other lines."""


@dataclass
class _Halt:
    """A stop at a station, which the calls `first` to `last` of the trip make up."""

    station: str
    first: int
    last: int
    arrival_s: float | None
    departure_s: float | None
    approximate: bool

    @property
    def calls(self) -> range:
        return range(self.first, self.last + 1)

    @property
    def dwell_s(self) -> float:
        return (self.departure_s or 0.0) - (self.arrival_s or 0.0)

    def arrive_at(self, arrival_s: float) -> None:
        self.arrival_s, self.departure_s = arrival_s, arrival_s + self.dwell_s


def place_trip(
    listed: FeedTrip,
    train: Train,
    matches: Mapping[str, StopMatch],
    stop_names: Mapping[str, str],
    stretches: KnownStretches,
    notice: str,
) -> Trip:
    """Raises an `HsrError` with the reason if the trip has no part that can be run."""
    reversals = _reversals(listed, matches, stretches.line)
    halts = _halts(listed, matches, reversals)
    if len(halts) < 2:
        raise OffTheLineError("It has times at fewer than two stations of the line.")
    notes = [
        f"It reverses at {x.station}, so it stops there." for x in halts if x.first in reversals
    ]
    beyond = {0: halts[0].first > 0, len(halts) - 1: halts[-1].last < len(listed.calls) - 1}
    if any(beyond.values()):
        notes.append(f"Only its part from {halts[0].station} to {halts[-1].station} is counted.")
    notes += _mend_times(halts, train, stretches)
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
    runs = tuple(
        ListedRun(listed, one.calls, other.calls, index, index + 1)
        for index, (one, other) in enumerate(pairwise(halts))
    )
    fixed = frozenset(stop for stop, is_beyond in beyond.items() if is_beyond)
    service = _service(listed, halts, matches, notice)
    return Trip(listed.trip_id, service, train, tuple(notes), listed, runs, bool(missed), fixed)


def _service(
    listed: FeedTrip, halts: list[_Halt], matches: Mapping[str, StopMatch], notice: str
) -> Service:
    stops: list[dict[str, object]] = []
    arrival_s = None
    for halt, after in pairwise(halts):
        times = {"arrival_s": arrival_s, "departure_s": halt.departure_s}
        passes = tuple(
            {"place": matches[call.stop_id].station, "earliest_s": at_s, "latest_s": at_s}
            for call in listed.calls[halt.last + 1 : after.first]
            if call.stop_id in matches and call.arrival_s is not None and not call.approximate
            # Rounded to the minute, a point beside a stop may have that stop's time.
            if (halt.departure_s or 0) < (at_s := call.arrival_s + listed.shift_s)
            if at_s < (after.arrival_s or 0)
            if matches[call.stop_id].station not in (halt.station, after.station)
        )
        stops.append({"name": halt.station, **times, "passes": passes})
        arrival_s = after.arrival_s
    stops.append({"name": halts[-1].station, "arrival_s": arrival_s})
    keys = {"name": listed.name[:200], "stops": tuple(stops), "notice": notice}
    return build(Service, keys, "Its times")


def _reversals(listed: FeedTrip, matches: Mapping[str, StopMatch], line: Line) -> set[int]:
    """The calls that are listed as passed, but lie beyond both their neighbours."""
    if not any(each.passes for each in listed.calls):
        return set()
    places = [(at, matches[x.stop_id]) for at, x in enumerate(listed.calls) if x.stop_id in matches]
    moves = [
        (at, match, _sense(line, match.station, after.station))
        for (at, match), (_, after) in pairwise(places)
        if match.station != after.station
    ]
    turns = [now for before, now in pairwise(moves) if now[2] != before[2]]
    for _, match, _ in turns:
        if match.matched_by == "timing point":
            raise InputError(f"It reverses at {match.station}. Make that a station of the line.")
    return {at for at, _, _ in turns if listed.calls[at].passes}


def _sense(line: Line, origin: str, destination: str) -> bool:
    """Whether the shortest way leads up the line: on a ring, a station is listed twice."""
    starts, ends = (
        [line.chainage.along_km(x.km) for x in (*line.stations, *line.timing_points) if x.name == n]
        for n in (origin, destination)
    )
    return min((end - start for start in starts for end in ends), key=abs) > 0


def _halts(listed: FeedTrip, matches: Mapping[str, StopMatch], reversals: set[int]) -> list[_Halt]:
    halts: list[_Halt] = []
    for index, call in enumerate(listed.calls):
        if (call.passes and index not in reversals) or call.stop_id not in matches:
            continue
        arrival, departure = _times_s(call, listed)
        station = matches[call.stop_id].station
        if halts and halts[-1].station == station:
            if halts[-1].last != index - 1:
                raise InputError(f"It leaves the line at {station} and comes back there.")
            # Two platforms of one station, as where a train is split or joined.
            halt = halts[-1]
            halt.last, halt.approximate = index, halt.approximate and call.approximate
            halt.arrival_s = arrival if halt.arrival_s is None else halt.arrival_s
            halt.departure_s = halt.departure_s if departure is None else departure
        else:
            halts.append(_Halt(station, index, index, arrival, departure, call.approximate))
    timed = [index for index, each in enumerate(halts) if each.arrival_s is not None]
    return halts[timed[0] : timed[-1] + 1] if timed else []


def _times_s(call: Call, listed: FeedTrip) -> tuple[float | None, float | None]:
    if call.arrival_s is None or call.departure_s is None:
        return None, None
    return call.arrival_s + listed.shift_s, call.departure_s + listed.shift_s


def _mend_times(halts: list[_Halt], train: Train, stretches: KnownStretches) -> list[str]:
    """Fill in missing times, and replace approximate ones that cannot be kept. Gives the notes."""

    def fastest_s(part: Sequence[_Halt]) -> list[float]:
        names = [each.station for each in part]
        return [stretches.between(train, *two).fastest_time_s for two in pairwise(names)]

    notes = []
    if untimed := [each.station for each in halts if each.arrival_s is None]:
        for part in _parts(halts, [each.arrival_s is None for each in halts]):
            _share_time(part, fastest_s(part))
        notes.append(f"The feed has no time at {', '.join(untimed)}: estimated, with no dwell.")
    for part in _parts(halts, [each.approximate or each.station in untimed for each in halts]):
        needed_s, given_s = fastest_s(part), _running_times_s(part)
        if np.less(given_s, needed_s).any() and sum(given_s) >= sum(needed_s):
            _share_time(part, needed_s)
            names = ", ".join(each.station for each in part[1:-1])
            notes.append(f"The approximate time at {names} cannot be kept: estimated anew.")
    if 0 in _running_times_s(halts) and sum(_running_times_s(halts)) > 0:
        _part_instants(halts)
    return notes


def _parts(halts: list[_Halt], is_loose: Sequence[bool]) -> list[list[_Halt]]:
    """Each row of loose stops, with the firm one at either end."""
    firm = [0, *(at for at in range(1, len(halts) - 1) if not is_loose[at]), len(halts) - 1]
    return [halts[first : last + 1] for first, last in pairwise(firm) if last > first + 1]


def _running_times_s(halts: Sequence[_Halt]) -> list[float]:
    return [(after.arrival_s or 0.0) - (one.departure_s or 0.0) for one, after in pairwise(halts)]


def _share_time(part: Sequence[_Halt], fastest_s: Sequence[float]) -> None:
    """Between the first stop and the last, in proportion to the flat-out times. Dwells stay."""
    start_s, between = part[0].departure_s or 0.0, part[1:-1]
    running_s = (part[-1].arrival_s or 0.0) - start_s - sum(each.dwell_s for each in between)
    for halt, share in zip(between, np.cumsum(fastest_s) / sum(fastest_s), strict=False):
        halt.arrive_at(float(round(start_s + share * running_s)))
        start_s += halt.dwell_s


def _part_instants(halts: Sequence[_Halt]) -> None:
    """Two stops may share a minute in a feed, but a service's time must move on."""
    for before, halt in pairwise(halts[:-1]):
        halt.arrive_at(max(halt.arrival_s or 0.0, (before.departure_s or 0.0) + INSTANT_S))
    for after, halt in pairwise(halts[:0:-1]):
        latest_s = (after.arrival_s or 0.0) - INSTANT_S - halt.dwell_s
        halt.arrive_at(min(halt.arrival_s or 0.0, latest_s))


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
