"""Tells which of a log's stops were at which station.

Each stop goes to the nearest station within `PLATFORM_KM` and `MOST_DRIFT`, and for positions a
train's length more. With only the first and last station given, the stops between them are matched
by distance. Any other stop is a halt.
"""

import logging
from bisect import bisect_left, bisect_right
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hsr.calibration.recordings.motion import Motion
from hsr.calibration.recordings.standstills import Standstill
from hsr.kernels.physics import Floats
from hsr.model.errors import InputError
from hsr.model.line import Line, Place, Route
from hsr.model.log import Log
from hsr.model.train import Train
from hsr.model.units import KM

# Wheel wear and slip make about 1%; much more is the wrong station or the wrong unit.
MOST_DRIFT = 0.025
# How far from a station's post a train may stand at its platform.
PLATFORM_KM = 0.15
_EXACT_KM = 0.03


class Platform(NamedTuple):
    """A station, with its post and how far along the line that is."""

    name: str
    km: float
    along_km: float


Call = tuple[Standstill, Platform]

_OTHER_SPEED_UNITS = {"m/s": 3.6, "mph": 1.609344}

_log = logging.getLogger("hsr.calibration")


def platforms_of(line: Line) -> list[Platform]:
    return sorted((_platform(line, each) for each in line.stations), key=lambda x: x.along_km)


def _platform(line: Line, station: Place) -> Platform:
    return Platform(station.name, station.km, line.chainage.along_km(station.km))


def locate(
    motion: Motion, line: Line, train: Train, origin: str | None, destination: str | None
) -> tuple[list[Call], int]:
    """The stops at stations, and the direction in which the log ends (0 if unknown).

    The log's `station` column goes first, then its `km` or its positions, then `origin` and
    `destination`.
    """
    check_stops(motion)
    given = [_platform(line, line.station(x)) if x else None for x in (origin, destination)]
    reach_km = PLATFORM_KM
    if motion.log.stations:
        along_km, direction = _places_from_names(motion, line), 0
    elif motion.log.km is not None or not np.isnan(motion.along_km).all():
        along_km, direction = _places_from_km(motion)
        # A receiver may ride anywhere in the train.
        reach_km += train.length_m / KM * (motion.log.km is None)
    elif given[0] and given[1]:
        along_km, direction = _places_from_ends(motion, line, given[0], given[1])
    else:
        raise _unplaced(motion, line)
    calls = _match_stations(motion, line, along_km, reach_km)
    if not calls:
        posts = line.chainage.post_at(along_km[~np.isnan(along_km)][:8])
        remedy = "The column km must hold the line's own posts; call an odometer distance_m."
        if motion.log.km is None:
            remedy = "Check the line's stations against its geometry."
        raise InputError(
            f"{motion.log.name}: no stop is at a station of the line (they are at km "
            f"{', '.join(f'{each:.2f}' for each in posts) or 'unknown'}). {remedy}"
        )
    _check_ends(motion, calls, given[0], None if motion.ends_moving else given[1])
    if not direction and given[1]:
        direction = int(np.sign(given[1].along_km - calls[-1][1].along_km))
    return calls, direction


def check_stops(motion: Motion) -> None:
    """Refuse a log that can hold no run on any line."""
    if not motion.stops:
        unseen, remedy = "", "Give one that runs from a stop to a stop."
        if motion.trace and motion.gap.any():
            unseen = " where it has true positions"
            remedy = (
                "A stop in a tunnel is not seen: record from one stop in the open to another, or "
                "add the train's own speed."
            )
        raise InputError(
            f"{motion.log.name}: the train never stands still{unseen}, so the log holds no run "
            f"that calibrate or review could use. {remedy}"
        )
    if motion.stops[0].last - motion.stops[0].first == len(motion.time_s) - 1:
        raise InputError(f"{motion.log.name}: the train never moves. Check the speed and its unit.")


def with_odometer_told(log: Log, line: Line, origin: str | None, destination: str | None) -> Log:
    """A column km that counts up from 0 where the stations' posts would not is an odometer."""
    if log.km is None or log.stations or not origin or not destination:
        return log
    first, last = log.km[~np.isnan(log.km)][[0, -1]]
    start, route = line.station(origin), line.routes(origin, destination)[0]
    rises = (
        line.chainage.post_at(line.chainage.along_km(start.km) + route.direction / KM) > start.km
    )
    if (abs(start.km) < PLATFORM_KM and rises) or abs(first) > _EXACT_KM or last <= first:
        return log
    _log.warning(
        "%s: its position counts up from 0, unlike the posts from %s, and is read as an odometer.",
        log.name,
        start.name,
    )
    return replace(
        log, km=None, distance_m=log.km * KM if log.distance_m is None else log.distance_m
    )


def route_of(line: Line, origin: Platform, destination: Platform, covered_km: float) -> Route:
    """Of stations that are listed twice, the two that are this far apart and nearest to these."""

    def misfit(route: Route) -> tuple[bool, float]:
        ends = zip((origin, destination), route[:2], strict=True)
        apart_km = sum(abs(own.along_km - line.chainage.along_km(x.km)) for own, x in ends)
        return not fits(covered_km, route.length_km), apart_km

    return min(line.routes(origin.name, destination.name), key=misfit)


def _covered_km(motion: Motion) -> Floats:
    return motion.distance_m[[stop.last for stop in motion.stops]] / KM


def _places_from_km(motion: Motion) -> tuple[Floats, int]:
    km = motion.along_km
    known = ~np.isnan(km)
    if not known.any():
        return np.full(len(motion.stops), np.nan), 0
    # By distance, so that a post logged at any time during a stop counts for that stop.
    along = np.maximum.accumulate(motion.distance_m)[known] / KM
    covered = _covered_km(motion)
    is_near = (covered > along[0] - PLATFORM_KM) & (covered < along[-1] + PLATFORM_KM)
    along_km = np.where(is_near, np.interp(covered, along, km[known]), np.nan)
    return along_km, int(np.sign(np.nan_to_num(km[known][-1] - along_km[-1])))


def _places_from_names(motion: Motion, line: Line) -> Floats:
    times = [time_s for time_s, _ in motion.log.stations]
    along_km = np.full(len(motion.stops), np.nan)
    for number, stop in enumerate(motion.stops):
        first, last = motion.time_s[[stop.first, stop.last]]
        named = motion.log.stations[bisect_left(times, first - 2) : bisect_right(times, last + 2)]
        try:
            places = {_platform(line, line.station(name)) for name in {name for _, name in named}}
        except InputError as error:
            raise InputError(f"{motion.log.name}, column station: {error}") from None
        if len(places) > 1:
            raise InputError(
                f"{motion.log.name}: one stop has the stations "
                f"{' and '.join(sorted(each.name for each in places))}. Name the station only "
                "in rows where the train stands at it."
            )
        along_km[number] = places.pop().along_km if places else np.nan
    return along_km


def _places_from_ends(
    motion: Motion, line: Line, origin: Platform, destination: Platform
) -> tuple[Floats, int]:
    covered = _covered_km(motion) - _covered_km(motion)[0]
    route = route_of(line, origin, destination, covered[-1])
    if not route.length_km or motion.stops[0].first > 0:
        raise InputError(
            f"{motion.log.name}: --from and --to place only a log that starts at rest and runs "
            "one way. Give this one a column km or station."
        )
    if not motion.ends_moving and len(covered) > 1:
        check_length(motion.log.name, covered[-1], route)
        covered *= route.length_km / covered[-1]
    return line.chainage.along_km(route.origin.km) + route.direction * covered, route.direction


def fits(covered_km: float, length_km: float) -> bool:
    return abs(covered_km - length_km) <= MOST_DRIFT * length_km + 0.02


def check_length(name: str, covered_km: float, route: Route) -> None:
    if not fits(covered_km, route.length_km):
        remedy = "Check the stations, and the units of speed and time."
        for unit, kmh in _OTHER_SPEED_UNITS.items():
            if fits(covered_km * kmh, route.length_km):
                remedy = f"They would fit in {unit}: if so, name the column 'speed ({unit})'."
        raise InputError(
            f"{name}: the speeds add up to {covered_km:.2f} km, but {route.origin.name} to "
            f"{route.destination.name} is {route.length_km:.2f} km. {remedy}"
        )


def _match_stations(motion: Motion, line: Line, along_km: Floats, reach_km: float) -> list[Call]:
    """Snap stops to stations. What a post was off at one station is taken off at the next."""
    stations = platforms_of(line)
    station_km = np.array([each.along_km for each in stations])
    covered = _covered_km(motion)
    visits: list[tuple[Platform, list[int]]] = []
    offset, since = 0.0, 0.0
    for number in np.flatnonzero(~np.isnan(along_km)).tolist():
        place = stations[np.abs(station_km - along_km[number] - offset).argmin()]
        miss = min(abs(place.along_km - along_km[number] - each) for each in (0.0, offset))
        if miss > reach_km + MOST_DRIFT * (covered[number] - since):
            continue
        is_again = bool(visits) and visits[-1][0].name == place.name
        if not is_again or covered[number] - covered[visits[-1][1][-1]] > 2 * miss + 5:
            since = covered[visits[-1][1][0]] if visits else 0.0
            visits.append((place, []))
        visits[-1][1].append(number)
        offset = place.along_km - along_km[number]
    drifts = any(
        np.abs(along_km[stops] - place.along_km).min() > _EXACT_KM for place, stops in visits
    )
    calls = [(_at_platform(motion, line, along_km, *each, drifts), each[0]) for each in visits]
    _tell_of_misses(motion, line, [(along_km[number], place) for number, place in calls])
    return [(motion.stops[number], place) for number, place in calls]


def _at_platform(
    motion: Motion, line: Line, along_km: Floats, place: Platform, stops: list[int], drifts: bool
) -> int:
    """Of the stops near a station: one at its very post if posts are exact, or else the longest."""
    is_told = not drifts and (bool(motion.log.stations) or not np.isnan(motion.along_km).all())
    exact = [
        each for each in stops if is_told and abs(along_km[each] - place.along_km) <= _EXACT_KM
    ]
    # Of equals the last, as signals hold trains before a station more often than after it.
    longest = max((exact or stops)[::-1], key=lambda x: np.round(motion.stops[x].dwell_s / 5))
    if not exact and np.ptp(along_km[stops]) > _EXACT_KM and motion.stops[longest].dwell_s < np.inf:
        _log.warning(
            "%s: the train stops %d times near %s, and the longest stop, at km %.2f, is taken as "
            "the one at the platform. A column station would settle it.",
            motion.log.name,
            len(stops),
            place.name,
            line.chainage.post_at(float(along_km[longest])),
        )
    return longest


def _tell_of_misses(motion: Motion, line: Line, matches: list[tuple[float, Platform]]) -> None:
    along_km, place = max(
        matches, key=lambda each: abs(each[0] - each[1].along_km), default=(0.0, None)
    )
    if place and abs(along_km - place.along_km) > PLATFORM_KM:
        _log.info(
            "%s: the position drifts. The stop logged at km %.2f is taken as %s, at km %g.",
            motion.log.name,
            line.chainage.post_at(float(along_km)),
            place.name,
            place.km,
        )


def _check_ends(
    motion: Motion, calls: list[Call], origin: Platform | None, destination: Platform | None
) -> None:
    for flag, given, (_, found) in (("--from", origin, calls[0]), ("--to", destination, calls[-1])):
        if given and given.name != found.name:
            raise InputError(
                f"{motion.log.name}: {flag} says {given.name}, but the log's own column says "
                f"{found.name}. Leave out --from and --to; or, if the column km is an odometer, "
                "call it distance_km."
            )


def _unplaced(motion: Motion, line: Line) -> InputError:
    covered_km = motion.distance_m[-1] / KM
    fitting = [
        f"{one.name} and {other.name}"
        for one, other in combinations(platforms_of(line)[:200], 2)
        if abs(abs(other.along_km - one.along_km) - covered_km) <= MOST_DRIFT * covered_km
    ]
    hint = f", like the stretch between {', or '.join(fitting[:3])}" if fitting else ""
    cause, remedy = "does not say where the train ran", "add a column km or station"
    if motion.log.latitude is not None and line.geometry:
        cause, remedy = "has no position on the line", "check the line's geometry"
    elif motion.log.latitude is not None:
        cause = "has positions, but the line has no geometry table to place them by"
        remedy = "add that table; hsr convert drafts one from a ride"
    return InputError(
        f"{motion.log.name} {cause}. It covers {covered_km:.1f} km{hint}. Give its first and last "
        f"station with --from and --to, or {remedy}."
    )
