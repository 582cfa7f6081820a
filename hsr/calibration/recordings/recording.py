"""Cuts logs into runs from station to station, and lays each on the line."""

import logging
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np

from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.channels import Channels, check_signs
from hsr.calibration.recordings.locating import Call, check_length, locate, platforms_of
from hsr.calibration.recordings.motion import Motion, Standstill, moment_of_rest, motion_of
from hsr.calibration.recordings.samples import Samples
from hsr.calibration.recordings.sampling import Flags, Indices
from hsr.kernels.physics import Floats
from hsr.model.errors import InputError
from hsr.model.line import Line
from hsr.model.log import Log
from hsr.model.train import Train
from hsr.model.units import KM, TONNE
from hsr.simulation.stretch import Stretch
from hsr.simulation.track import cells_at

LONGEST_GAP_S = 120.0
# A longer gap beside a stop hides when the train left or arrived.
_LONGEST_GAP_AT_STOP_S = 10.0

# One station for every log, or one for each.
Stations = str | Sequence[str] | None

_log = logging.getLogger("hsr.calibration")


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """One recorded run, from rest at time 0. It is not `complete` if the log ends on the way.

    `scale` multiplied the logged speeds and distances so that they fit the stations' posts.
    `standing_power_w` is what was drawn at the stops, and `halts` counts stops on the way.
    """

    log: Log
    stretch: Stretch
    samples: Samples
    distance_m: Floats
    standing_power_w: Floats
    scale: float
    halts: int
    complete: bool

    def __repr__(self) -> str:
        return f"<Recording {self.title}, {self.running_time_s:.1f} s>"

    @property
    def title(self) -> str:
        return f"{self.stretch.origin} → {self.stretch.destination}"

    @property
    def notices(self) -> tuple[str, ...]:
        return tuple(filter(None, (self.log.notice, *self.stretch.notices)))

    @property
    def running_time_s(self) -> float:
        return float(self.samples.time_s[-1])

    @property
    def km(self) -> Floats:
        return self.stretch.km_at(self.distance_m)

    @property
    def drift_percent(self) -> float | None:
        """How much too far the logged speeds went."""
        return 100 * (1 / self.scale - 1) if self.complete else None

    @property
    def gap_s(self) -> float:
        return float(np.diff(self.samples.time_s)[~self.samples.joined[:-1]].sum())

    @property
    def metered(self) -> Flags:
        """Whether the power is known over each step."""
        return self.samples.joined[:-1] & ~np.isnan(signals.midpoints(self.samples.power_w))

    @property
    def metered_share(self) -> float:
        return float(np.diff(self.samples.time_s)[self.metered].sum()) / self.running_time_s

    @property
    def is_metered(self) -> bool:
        return self.metered_share > 0.5

    def figures(self) -> dict[str, Any]:
        """The keys under which every result gives a recorded run."""
        return {
            "log": self.log.name,
            "from": self.stretch.origin,
            "to": self.stretch.destination,
            "running_time_s": self.running_time_s if self.complete else None,
            "odometer_drift_percent": self.drift_percent,
            "gap_s": self.gap_s,
            "halts": self.halts,
        }


def recordings_of(
    logs: Sequence[Log], line: Line, train: Train, origin: Stations, destination: Stations
) -> list[Recording]:
    """Every run in the logs, in order. A run that cannot be used is told of and passed over."""
    stretch_between = cache(partial(Stretch, line, train))
    ends = (_one_each(origin, "--from", logs), _one_each(destination, "--to", logs))
    recordings = []
    for log, first, last in zip(logs, *ends, strict=True):
        motion = motion_of(log)
        calls, direction = locate(motion, line, first, last)
        recordings += _cut(motion, calls, direction, line, stretch_between)
    return recordings


def _one_each(names: Stations, flag: str, logs: Sequence[Log]) -> Sequence[str | None]:
    listed: Sequence[str | None] = [names] if isinstance(names, str) else names or [None]
    if len(listed) not in (1, len(logs)):
        raise InputError(f"Give {flag} once for all {len(logs)} logs, or once for each in turn.")
    return list(listed) * len(logs) if len(listed) == 1 else listed


def _cut(
    motion: Motion,
    calls: list[Call],
    direction: int,
    line: Line,
    stretch_between: Callable[[str, str], Stretch],
) -> list[Recording]:
    name, channels = motion.log.name, Channels(motion)
    recordings, faults = [], []
    for (start, origin), (end, destination) in pairwise(calls):
        try:
            covered_km = (motion.distance_m[end.first] - motion.distance_m[start.last]) / KM
            _check_gaps(motion, start, end, f"{origin.name} → {destination.name}")
            check_length(name, covered_km, origin, destination)
            stretch = stretch_between(origin.name, destination.name)
            recordings.append(_record(channels, stretch, start, end))
        except InputError as error:
            faults.append(error)
    if faults and not recordings:
        raise faults[0]
    for fault in faults:
        _log.warning("%s That run is left out.", fault)
    last, place = calls[-1]
    unused_km = (motion.distance_m[calls[0][0].first] + motion.distance_m[-1]) / KM
    unused_km -= motion.distance_m[last.last] / KM
    if unused_km > 0.1 and recordings:
        _log.warning("%s: %.1f km are not between two stations, and are left out.", name, unused_km)
    ahead = [x for x in platforms_of(line) if direction * (x.along_km - place.along_km) > 0]
    if motion.ends_moving and last is motion.stops[-1] and ahead:
        following = min(ahead, key=lambda each: abs(each.along_km - place.along_km))
        recordings.append(
            _record(channels, stretch_between(place.name, following.name), last, None)
        )
    if not recordings:
        raise InputError(
            f"{name}: the log holds no run from a station to a station; its only stop at one is "
            f"at {place.name}. Check that the log is whole, and that its km are the line's posts."
        )
    return recordings


def _check_gaps(motion: Motion, start: Standstill, end: Standstill, title: str) -> None:
    steps_s = np.diff(motion.time_s[start.last : end.first + 1])
    if steps_s.max() > LONGEST_GAP_S:
        cause = (
            f"a gap of {steps_s.max():.0f} s, and {LONGEST_GAP_S:.0f} s is the most that is bridged"
        )
    elif steps_s[[0, -1]].max() > _LONGEST_GAP_AT_STOP_S:
        cause = "a gap that hides its departure or its arrival"
    else:
        return
    raise InputError(f"{motion.log.name}: the run {title} has {cause}.")


def _record(
    channels: Channels, stretch: Stretch, start: Standstill, end: Standstill | None
) -> Recording:
    motion = channels.motion
    moving = np.arange(start.last + 1, end.first if end else len(motion.time_s))
    # The moments of rest are samples too, with the channels of their neighbours.
    rows = np.concatenate((moving[:1], moving, moving[-1:] if end else moving[:0]))
    time_s, speed, distance = motion.time_s[rows], motion.speed_ms[rows], motion.distance_m[rows]
    time_s[0], speed[0] = moment_of_rest(motion, start.last, 1), 0.0
    distance[0] -= speed[1] / 2 * (time_s[1] - time_s[0])
    if end:
        time_s[-1], speed[-1] = moment_of_rest(motion, end.first, -1), 0.0
        distance[-1] += speed[-2] / 2 * (time_s[-1] - time_s[-2])
    distance = np.maximum.accumulate(distance - distance[0])
    scale = stretch.length_m / distance[-1] if end else 1.0
    path = np.array([time_s - time_s[0], np.maximum(speed, 0.0) * scale, distance * scale])
    samples, distance = _lay_on_line(channels, stretch, rows, path)
    check_signs(samples, stretch.train, motion.log.name)
    stops_before = partial(bisect_left, motion.stops, key=lambda each: each.first)
    halts = stops_before(moving[-1]) - stops_before(moving[0])
    standing = _standing_power_w(channels, stretch, start, end)
    return Recording(motion.log, stretch, samples, distance, standing, scale, halts, bool(end))


def _lay_on_line(
    channels: Channels, stretch: Stretch, rows: Indices, path: Floats
) -> tuple[Samples, Floats]:
    """The samples and their distances, for rows whose time, speed and distance are `path`."""
    joined = np.append(~channels.motion.gap[rows[:-1].clip(max=rows[-1] - 1)], False)
    joined[:-1] |= np.diff(rows) == 0
    # A gap gets a sample each second, with the motion interpolated and nothing else known.
    parts = np.append(np.where(joined[:-1], 1, np.ceil(np.diff(path[0]))), 1).astype(int)
    places = np.interp(np.arange(parts.sum()), np.cumsum(parts) - parts, np.arange(len(parts)))
    time_s, speed, distance = (np.interp(places, np.arange(len(parts)), each) for each in path)
    rows, logged, track = np.repeat(rows, parts), places % 1 == 0, stretch.track
    power_w = channels.power_w(rows, stretch.line, stretch.km_at(distance))
    cell = cells_at(stretch.track, distance)
    samples = Samples(
        time_s=time_s,
        speed_ms=speed,
        joined=np.repeat(joined, parts),
        force_n=np.where(logged, channels.force_n(rows, stretch.train), np.nan),
        friction_n=np.where(logged, channels.friction_n[rows], np.nan),
        power_w=np.where(logged, power_w, np.nan),
        auxiliary_w=np.where(logged, channels.auxiliary_w[rows], np.nan),
        track_ms2=track.track_force_n[cell] / (stretch.train.mass_t * TONNE),
        tunnel_factor=track.tunnel_factor[cell],
        neutral=track.neutral[cell],
        unfed=channels.unfed(rows) & logged,
    )
    return samples, distance


def _standing_power_w(
    channels: Channels, stretch: Stretch, start: Standstill, end: Standstill | None
) -> Floats:
    """Before the run, and after it if the log ends there; not while a train is stabled."""
    time_s, last = channels.motion.time_s, len(channels.motion.time_s) - 1
    rows = np.arange(start.first, start.last + 1)
    before_s = time_s[start.last] - time_s[rows]
    rows = rows[(before_s > 3) & (before_s < 300) & (time_s[rows] - time_s[start.first] > 3)]
    if end and end.last == last:
        after_s = time_s[end.first :] - time_s[end.first]
        rows = np.append(rows, end.first + np.flatnonzero((after_s > 3) & (after_s < 300)))
    power = channels.power_w(rows, stretch.line, np.full(len(rows), stretch.origin_km))
    return power[~np.isnan(power) & ~channels.unfed(rows)]
