"""A log's motion, cleaned: its speed, the distance covered, and where the train stood still."""

import logging
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.sampling import Flags, Indices
from hsr.kernels.physics import Floats
from hsr.model.errors import InputError
from hsr.model.log import Log
from hsr.model.units import KM, KMH

COARSEST_STEP_S = 5.0
# No train gains or loses this much against its neighbouring samples: the sensor dropped out.
_SPIKE_MS = 8 * KMH
_STANDING_MS = 1 * KMH
# A log that starts or ends below this speed does so at a stop.
_CREEPING_MS = 5 * KMH
_SHORTEST_MOVE_M = 10.0

_log = logging.getLogger("hsr.calibration")


@dataclass(frozen=True)
class Standstill:
    """A standstill over the samples `first` to `last`."""

    first: int
    last: int
    dwell_s: float


@dataclass(frozen=True, eq=False)
class Motion:
    """The samples `rows` of a log that have a speed. `gap` flags the steps that lack samples."""

    log: Log
    rows: Indices
    time_s: Floats
    speed_ms: Floats
    distance_m: Floats
    gap: Flags
    stops: tuple[Standstill, ...]

    def channel(self, name: str) -> Floats:
        """A channel of the log at these samples, with its short holes filled."""
        return signals.bridge(self.log.time_s, self.log.channel(name), 2.5)[self.rows]

    @property
    def ends_moving(self) -> bool:
        return self.stops[-1].last < len(self.rows) - 1


def motion_of(log: Log) -> Motion:
    odometer = _odometer(log)
    speed = _speed(log, odometer)
    rows = np.flatnonzero(~np.isnan(speed))
    step_s = float(np.median(np.diff(log.time_s[rows]))) if len(rows) >= 3 else np.inf
    if step_s > COARSEST_STEP_S:
        raise InputError(
            f"{log.name}: speed must be logged at least every {COARSEST_STEP_S:g} s, and best "
            "every second or less. If it is, give the time's unit in its header: 'time (ms)'."
        )
    spikes = np.abs(speed[rows] - median_filter(speed[rows], 5, mode="nearest")) > _SPIKE_MS
    if spikes.any():
        _log.warning("%s: %d spikes in the speed were left out.", log.name, spikes.sum())
    rows = rows[~spikes]
    time_s, speed = log.time_s[rows], speed[rows]
    gap = np.diff(time_s) > 2.5 * max(step_s, 1.0)
    stops = _find_stops(time_s, speed)
    if not stops:
        raise InputError(
            f"{log.name}: the train never stands still, so its place on the line is unknown. "
            "Give a log that runs from a stop to a stop."
        )
    if stops[0].last - stops[0].first == len(speed) - 1:
        raise InputError(f"{log.name}: the train never moves. Check the speed and its unit.")
    steps = _steps(time_s, speed, odometer[rows], gap | (log.speed_kmh is None))
    for stop in stops:
        # Noise at rest would add up to metres.
        steps[stop.first : stop.last] *= np.abs(steps[stop.first : stop.last]) > _SHORTEST_MOVE_M
    return Motion(log, rows, time_s, speed, np.append(0.0, np.cumsum(steps)), gap, stops)


def _odometer(log: Log) -> Floats:
    return log.channel("km") * KM if log.distance_m is None else log.distance_m


def _speed(log: Log, odometer: Floats) -> Floats:
    if log.speed_kmh is not None:
        return log.speed_kmh * KMH
    known, speed = ~np.isnan(odometer), np.full(len(log), np.nan)
    if known.sum() >= 3:
        speed[known] = np.abs(signals.slope(log.time_s[known], odometer[known], 2.0))
    return speed


def _steps(time_s: Floats, speed: Floats, odometer: Floats, by_odometer: Flags) -> Floats:
    """The length of each step: the integral of speed, and the odometer's where that is unknown."""
    steps, counted = signals.midpoints(speed) * np.diff(time_s), np.diff(odometer)
    if by_odometer.all():
        return counted * np.sign(counted.sum())
    counted = np.abs(counted)
    both = ~by_odometer & (steps > 1) & (counted < 2 * steps + 100)
    scale = steps[both].sum() / counted[both].sum() if counted[both].sum() > 0 else np.nan
    # An odometer that was reset in the gap, or that stood, is no help.
    plausible = np.abs(counted * scale - steps) <= 0.25 * np.diff(time_s) ** 2
    return np.where(by_odometer & plausible & (counted > 0), counted * scale, steps)


def _find_stops(time_s: Floats, speed: Floats) -> tuple[Standstill, ...]:
    standing = median_filter(speed, 3, mode="nearest") < _STANDING_MS
    standing[[0, -1]] |= speed[[0, -1]] < _CREEPING_MS
    distance = signals.integral(time_s, speed)
    for start, end in zip(*signals.spans(~standing), strict=True):
        if distance[end - 1] - distance[start] < _SHORTEST_MOVE_M and speed[start:end].max() < 2:
            standing[start:end] = True
    return tuple(
        Standstill(
            int(start),
            int(end - 1),
            np.inf if start == 0 or end == len(speed) else time_s[end - 1] - time_s[start],
        )
        for start, end in zip(*signals.spans(standing), strict=True)
    )


def moment_of_rest(motion: Motion, sample: int, step: int) -> float:
    """When the speed is 0, by a line through the first samples that move.

    `step` is 1 for the departure after `sample`, and -1 for the arrival before it.
    """
    beside = sample + step * np.arange(1, 41)
    beside = beside[(beside >= 0) & (beside < len(motion.time_s))]
    since = step * (motion.time_s[beside] - motion.time_s[sample])
    since, speed = since[since <= 5.0], motion.speed_ms[beside[since <= 5.0]]
    rest_s = 0.0
    if len(since) >= 2:
        acceleration, at_sample = np.polyfit(since, speed, 1)
        if acceleration > 0.02:
            rest_s = float(np.clip(-at_sample / acceleration, -3.0, 0.9 * since[0]))
    return float(motion.time_s[sample] + step * rest_s)
