"""One recorded run, laid on the line."""

from bisect import bisect_left
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.channels import Channels
from hsr.calibration.recordings.meter import MeteredEnergy
from hsr.calibration.recordings.motion import moment_of_rest
from hsr.calibration.recordings.samples import Samples
from hsr.calibration.recordings.sampling import Flags, Indices
from hsr.calibration.recordings.signs import check_signs, with_sign
from hsr.calibration.recordings.standstills import Standstill
from hsr.kernels.physics import Floats
from hsr.model.log import Log
from hsr.model.units import TONNE
from hsr.simulation.stretch import Stretch
from hsr.simulation.track import cells_at


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """One recorded run, from rest at time 0. It is not `complete` if the log ends on the way.

    `scale` multiplied the logged speeds and distances so that they fit the stations' posts.
    `standing_power_w` is what was drawn at the stops, and `halts` counts stops on the way.
    `departure_s` is on the log's own clock. `meter` is what a meter in place of the power counted.
    """

    log: Log
    stretch: Stretch
    samples: Samples
    distance_m: Floats
    standing_power_w: Floats
    scale: float
    halts: int
    complete: bool
    departure_s: float
    meter: MeteredEnergy | None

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
        """Only to show: compute with `distance_m`."""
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


def record(
    channels: Channels, stretch: Stretch, start: Standstill, end: Standstill | None
) -> Recording:
    """The run between two stops, or from one to the end of the log."""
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
    if channels.lacks_sign:
        samples = with_sign(samples, stretch.train, channels.resting_w, motion.log.name)
    check_signs(samples, stretch.train, motion.log.name)
    stops_before = partial(bisect_left, motion.stops, key=lambda each: each.first)
    halts = stops_before(moving[-1]) - stops_before(moving[0])
    standing = _standing_power_w(channels, stretch, start, end)
    departure_s = float(time_s[0])
    meter = channels.metered(departure_s, float(time_s[-1]), stretch.train)
    return Recording(
        motion.log,
        stretch,
        samples,
        distance,
        standing,
        scale,
        halts,
        bool(end),
        departure_s,
        meter,
    )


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
    power_w = channels.power_w(rows, stretch.plain_line, stretch.along_km_at(distance))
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
        unfed=channels.unfed(rows) & logged & (stretch.train.supply == "line"),
        max_power_w=track.max_power_w[cell],
        max_regeneration_w=track.max_regeneration_w[cell],
        hidden_noise_ms=np.full(len(rows), channels.motion.hidden_noise_ms),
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
    power = channels.power_w(rows, stretch.plain_line, stretch.along_km_at(np.zeros(len(rows))))
    return power[~np.isnan(power) & ~channels.unfed(rows)]
