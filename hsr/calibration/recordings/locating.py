"""Tells which of a log's stops were at which station."""

import logging
from bisect import bisect_left, bisect_right
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hsr.calibration.recordings.motion import Motion, Standstill
from hsr.kernels.physics import Floats
from hsr.model.errors import InputError
from hsr.model.line import Line, Place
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

_log = logging.getLogger("hsr.calibration")


def platforms_of(line: Line) -> list[Platform]:
    return sorted((_platform(line, each) for each in line.stations), key=lambda x: x.along_km)


def _platform(line: Line, station: Place) -> Platform:
    return Platform(station.name, station.km, line.chainage.along_km(station.km))


def locate(
    motion: Motion, line: Line, origin: str | None, destination: str | None
) -> tuple[list[Call], int]:
    """The stops at stations, and the direction in which the log ends (0 if unknown).

    The log's `station` column goes first, then its `km`, then `origin` and `destination`.
    """
    given = [
        _platform(line, line.station(name)) if name else None for name in (origin, destination)
    ]
    if motion.log.stations:
        along_km, direction = _places_from_names(motion, line), 0
    elif motion.log.km is not None and not _is_odometer(motion, *given):
        along_km, direction = _places_from_km(motion, line)
    elif given[0] and given[1]:
        along_km, direction = _places_from_ends(motion, given[0], given[1])
    else:
        raise _unplaced(motion, line)
    calls = _match_stations(motion, line, along_km)
    if not calls:
        known = ", ".join(f"{each:.2f}" for each in along_km[~np.isnan(along_km)][:8]) or "unknown"
        raise InputError(
            f"{motion.log.name}: no stop is at a station of the line (they are at km {known}). "
            "The column km must hold the line's own posts; call an odometer distance_m."
        )
    _check_ends(motion, calls, given[0], None if motion.ends_moving else given[1])
    if not direction and given[1]:
        direction = int(np.sign(given[1].along_km - calls[-1][1].along_km))
    return calls, direction


def _is_odometer(motion: Motion, origin: Platform | None, destination: Platform | None) -> bool:
    """Whether the column km counts up from 0 where, by the given stations, posts would not."""
    if not origin or not destination or (abs(origin.along_km) < PLATFORM_KM < destination.along_km):
        return False
    km = motion.log.channel("km")
    first, last = km[~np.isnan(km)][[0, -1]]
    if abs(first) > _EXACT_KM or last <= first:
        return False
    _log.warning(
        "%s: its position counts up from 0, unlike the posts from %s, and is read as an odometer.",
        motion.log.name,
        origin.name,
    )
    return True


def _covered_km(motion: Motion) -> Floats:
    return motion.distance_m[[stop.last for stop in motion.stops]] / KM


def _places_from_km(motion: Motion, line: Line) -> tuple[Floats, int]:
    km = line.chainage.along_km(motion.log.channel("km")[motion.rows])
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
    motion: Motion, origin: Platform, destination: Platform
) -> tuple[Floats, int]:
    direction = int(np.sign(destination.along_km - origin.along_km))
    if not direction or motion.stops[0].first > 0:
        raise InputError(
            f"{motion.log.name}: --from and --to place only a log that starts at rest and runs "
            "one way. Give this one a column km or station."
        )
    covered = _covered_km(motion) - _covered_km(motion)[0]
    if not motion.ends_moving and len(covered) > 1:
        check_length(motion.log.name, covered[-1], origin, destination)
        covered *= abs(destination.along_km - origin.along_km) / covered[-1]
    return origin.along_km + direction * covered, direction


def check_length(name: str, covered_km: float, origin: Platform, destination: Platform) -> None:
    length_km = abs(destination.along_km - origin.along_km)
    if abs(covered_km - length_km) > MOST_DRIFT * length_km + 0.02:
        raise InputError(
            f"{name}: the speeds add up to {covered_km:.2f} km, but {origin.name} to "
            f"{destination.name} is {length_km:.2f} km. Check the stations, and the units of "
            "speed and time."
        )


def _match_stations(motion: Motion, line: Line, along_km: Floats) -> list[Call]:
    """Snap stops to stations. What a post was off at one station is taken off at the next."""
    stations = platforms_of(line)
    station_km = np.array([each.along_km for each in stations])
    covered = _covered_km(motion)
    visits: list[tuple[Platform, list[int]]] = []
    offset, since = 0.0, 0.0
    for number in np.flatnonzero(~np.isnan(along_km)).tolist():
        place = stations[np.abs(station_km - along_km[number] - offset).argmin()]
        miss = min(abs(place.along_km - along_km[number] - each) for each in (0.0, offset))
        if miss > PLATFORM_KM + MOST_DRIFT * (covered[number] - since):
            continue
        is_again = bool(visits) and visits[-1][0] is place
        if not is_again or covered[number] - covered[visits[-1][1][-1]] > 2 * miss + 5:
            since = covered[visits[-1][1][0]] if visits else 0.0
            visits.append((place, []))
        visits[-1][1].append(number)
        offset = place.along_km - along_km[number]
    drifts = any(
        np.abs(along_km[stops] - place.along_km).min() > _EXACT_KM for place, stops in visits
    )
    calls = [(_at_platform(motion, along_km, *each, drifts), each[0]) for each in visits]
    _tell_of_misses(motion, [(along_km[number], place) for number, place in calls])
    return [(motion.stops[number], place) for number, place in calls]


def _at_platform(
    motion: Motion, along_km: Floats, place: Platform, stops: list[int], drifts: bool
) -> int:
    """Of the stops near a station: one at its very post if posts are exact, or else the longest."""
    is_told = not drifts and (motion.log.km is not None or bool(motion.log.stations))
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
            along_km[longest],
        )
    return longest


def _tell_of_misses(motion: Motion, matches: list[tuple[float, Platform]]) -> None:
    post, place = max(
        matches, key=lambda each: abs(each[0] - each[1].along_km), default=(0.0, None)
    )
    if place and abs(post - place.along_km) > PLATFORM_KM:
        _log.info(
            "%s: the position drifts. The stop logged at km %.2f is taken as %s, at km %g.",
            motion.log.name,
            post,
            place.name,
            place.km,
        )


def _check_ends(
    motion: Motion, calls: list[Call], origin: Platform | None, destination: Platform | None
) -> None:
    for flag, given, (_, found) in (("--from", origin, calls[0]), ("--to", destination, calls[-1])):
        if given and given.along_km != found.along_km:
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
    return InputError(
        f"{motion.log.name} does not say where the train ran. It covers {covered_km:.1f} km{hint}. "
        "Give its first and last station with --from and --to, or add a column km or station."
    )
