"""Cuts logs into runs from station to station.

The rules are our own. `standstills` finds the stops, and `locating` their stations. A bridged gap
follows the position if there is one, and takes no part in any fit. Within a run, position is the
integral of speed, and both are scaled to fit the two stations (Sicre 2013).
"""

import logging
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, partial
from itertools import pairwise

import numpy as np

from hsr.calibration.recordings.channels import Channels
from hsr.calibration.recordings.locating import (
    Platform,
    check_length,
    fits,
    locate,
    platforms_of,
    route_of,
    with_odometer_told,
)
from hsr.calibration.recordings.motion import Motion, motion_of
from hsr.calibration.recordings.recording import Recording, record
from hsr.calibration.recordings.standstills import Standstill
from hsr.model.errors import InputError
from hsr.model.line import Line
from hsr.model.log import Log
from hsr.model.train import Train
from hsr.model.units import KM
from hsr.simulation.stretch import Stretch

LONGEST_GAP_S = 120.0
# A tunnel may take longer. It is bridged if the train kept its speed within this share.
LONGEST_STEADY_GAP_S, _STEADY_SHARE = 600.0, 0.1
# A longer gap beside a stop hides when the train left or arrived.
_LONGEST_GAP_AT_STOP_S = 10.0

# One station for every log, or one for each.
Stations = str | Sequence[str] | None

_log = logging.getLogger("hsr.calibration")


def recordings_of(
    logs: Sequence[Log], line: Line, train: Train, origin: Stations, destination: Stations
) -> list[Recording]:
    """Every run in the logs, in order. A run that cannot be used is told of and passed over."""
    cutter = Cutter(line, train)
    ends = (_one_each(origin, "--from", logs), _one_each(destination, "--to", logs))
    recordings = []
    for log, first, last in zip(logs, *ends, strict=True):
        start_km = line.chainage.along_km(line.station(first).km) if first else None
        motion = motion_of(with_odometer_told(log, line, first, last), line, start_km)
        recordings += cutter.runs_in(Channels(motion), first, last)
    return recordings


def _one_each(names: Stations, flag: str, logs: Sequence[Log]) -> Sequence[str | None]:
    listed: Sequence[str | None] = [names] if isinstance(names, str) else names or [None]
    if len(listed) not in (1, len(logs)):
        raise InputError(f"Give {flag} once for all {len(logs)} logs, or once for each in turn.")
    return list(listed) * len(logs) if len(listed) == 1 else listed


class Cutter:
    """Runs over the same stretch share it, so that its track is laid once."""

    def __init__(self, line: Line, train: Train) -> None:
        self._line, self._train = line, train
        self._stretch = cache(partial(Stretch, line, train))

    def runs_in(
        self, channels: Channels, origin: str | None = None, destination: str | None = None
    ) -> list[Recording]:
        motion, name = channels.motion, channels.motion.log.name
        calls, direction = locate(motion, self._line, self._train, origin, destination)
        recordings: list[Recording] = []
        faults, before = [], None
        for (start, first), (end, last) in pairwise(calls):
            try:
                _check_gaps(motion, start, end, f"{first.name} → {last.name}")
                covered_km = (motion.distance_m[end.first] - motion.distance_m[start.last]) / KM
                stretch = self._stretch_run(name, first, last, covered_km, before)
                recordings.append(before := record(channels, stretch, start, end))
            except InputError as error:
                faults.append(error)
                before = None
        if faults and not recordings:
            raise faults[0]
        for fault in faults:
            _log.warning("%s That run is left out.", fault)
        stop, place = calls[-1]
        unused_km = (motion.distance_m[calls[0][0].first] + motion.distance_m[-1]) / KM
        unused_km -= motion.distance_m[stop.last] / KM
        if unused_km > 0.1 and recordings:
            _log.warning(
                "%s: %.1f km are not between two stations, and are left out.", name, unused_km
            )
        if motion.ends_moving and stop is motion.stops[-1]:
            onward = self._stretch_ahead(place, direction)
            recordings += [record(channels, onward, stop, None)] if onward else []
        if not recordings:
            raise InputError(
                f"{name}: the log holds no run from a station to a station; its only stop at one "
                f"is at {place.name}. Check that the log is whole, and that its km are the line's "
                "posts."
            )
        return recordings

    def _stretch_run(
        self,
        name: str,
        first: Platform,
        last: Platform,
        covered_km: float,
        before: Recording | None,
    ) -> Stretch:
        """After a reversal the head starts where the tail stood, if the log bears that out."""
        line, train_km = self._line, self._train.length_m / KM
        route = route_of(line, first, last, covered_km)
        start_km, shorter_km = None, route.length_km - train_km
        if before is None:
            has_turned = not fits(covered_km, route.length_km) and self._is_terminus(first)
        else:
            has_turned = before.stretch.direction != route.direction
            has_turned &= covered_km * before.scale < route.length_km - train_km / 2
        if has_turned and shorter_km > 0 and fits(covered_km, shorter_km):
            along_km = line.chainage.along_km(route.origin.km) + route.direction * train_km
            start_km = line.chainage.post_at(along_km)
        else:
            check_length(name, covered_km, route)
        is_usual = route == line.routes(first.name, last.name)[0]
        ends_km = None if is_usual else (route.origin.km, route.destination.km)
        return self._stretch(first.name, last.name, start_km=start_km, ends_km=ends_km)

    def _is_terminus(self, place: Platform) -> bool:
        platforms = platforms_of(self._line)
        return place.name in (platforms[0].name, platforms[-1].name)

    def _stretch_ahead(self, place: Platform, direction: int) -> Stretch | None:
        """To the next station that a train can run to."""
        for each in platforms_of(self._line)[:: direction or 1]:
            if direction * (each.along_km - place.along_km) > 0 and each.name != place.name:
                with suppress(InputError):
                    return self._stretch(place.name, each.name)
        return None


def _check_gaps(motion: Motion, start: Standstill, end: Standstill, title: str) -> None:
    run, steps = slice(start.last, end.first + 1), slice(start.last, end.first)
    steps_s, speed = np.diff(motion.time_s[run]), motion.speed_ms[run]
    mean = np.diff(motion.distance_m[run]) / steps_s
    is_steady = np.maximum(abs(speed[:-1] - mean), abs(speed[1:] - mean)) < _STEADY_SHARE * mean
    longest_s = np.where(is_steady & motion.counted[steps], LONGEST_STEADY_GAP_S, LONGEST_GAP_S)
    if (steps_s > longest_s).any():
        cause = (
            f"a gap of {steps_s[steps_s > longest_s].max():.0f} s. The most that is bridged is "
            f"{LONGEST_GAP_S:.0f} s, or {LONGEST_STEADY_GAP_S:.0f} s where the positions on both "
            "sides show a steady speed"
        )
    elif steps_s[[0, -1]].max() > _LONGEST_GAP_AT_STOP_S:
        cause = "a gap that hides its departure or its arrival"
    else:
        return
    raise InputError(f"{motion.log.name}: the run {title} has {cause}.")
