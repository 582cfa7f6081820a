"""A log's motion, cleaned: its speed, the distance covered, and where the train stood still."""

import logging
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter

from hsr.calibration.positions.trace import PositionTrace, trace_of
from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.posts import unwrap_posts
from hsr.calibration.recordings.sampling import Flags, Indices
from hsr.calibration.recordings.standstills import Standstill, find_stops
from hsr.kernels.physics import Floats
from hsr.model.errors import InputError
from hsr.model.line import Line
from hsr.model.log import Log
from hsr.model.units import KM, KMH
from hsr.simulation.geometry import FARTHEST_FROM_LINE_M, Locator, lengths

COARSEST_STEP_S = 5.0
# No train gains or loses this much against its neighbouring samples: the sensor dropped out.
_SPIKE_MS = 8 * KMH
# A longer step within a stop is a move that was not recorded, and no noise.
_LONGEST_NOISE_M = 10.0
_LEAST_RESET_M = 200.0
# With more of its positions off the line than this, a log is of another route.
_MOST_OFF_LINE = 0.03

_log = logging.getLogger("hsr.calibration")


@dataclass(frozen=True, eq=False)
class Motion:
    """The samples `rows` of a log that have a speed. `gap` flags the steps that lack samples.

    `along_km` is where on the line the log's own posts or positions put each sample, or NaN.
    `counted` flags the steps whose length is known from a position. The `trace` is there if
    the speed comes from latitudes and longitudes.
    """

    log: Log
    rows: Indices
    time_s: Floats
    speed_ms: Floats
    distance_m: Floats
    along_km: Floats
    gap: Flags
    counted: Flags
    stops: tuple[Standstill, ...]
    trace: PositionTrace | None

    def channel(self, name: str) -> Floats:
        """A channel of the log at these samples, with its short holes filled."""
        return signals.bridge(self.log.time_s, self.log.channel(name), 2.5)[self.rows]

    @property
    def ends_moving(self) -> bool:
        return self.stops[-1].last < len(self.rows) - 1

    @cached_property
    def hidden_noise_ms(self) -> float:
        """A smoothed speed looks free of noise. It errs as a logged one with this much would."""
        if self.trace is None:
            return 0.0
        step_s = float(np.median(np.diff(self.time_s)))
        return float(0.1 * np.sqrt(self.trace.noise_m / min(step_s, 1.0)))


def motion_of(log: Log, line: Line | None = None, start_km: float | None = None) -> Motion:
    """`start_km` is how far along the `line` the log starts, if the user has said so."""
    trace, along_km = None, np.full(len(log), np.nan)
    if log.km is not None:
        along_km = unwrap_posts(log, line, start_km) if line else log.km
    elif log.latitude is not None:
        trace = _trace_if_needed(log, line)
    if trace and line and len(line.geometry) > 1:
        along_km[trace.rows] = _match(log.name, trace, line)
    odometer = along_km * KM if log.distance_m is None else _running_on(log)
    if log.speed_kmh is not None or log.distance_m is not None:
        trace = None
    speed = np.full(len(log), np.nan)
    if trace:
        speed[trace.rows] = trace.speed_ms
    else:
        speed = _speed(log, odometer)
    rows, step_s = _sound_rows(log, speed)
    time_s, speed, counts_m = log.time_s[rows], speed[rows], np.diff(odometer[rows])
    points = trace.points[np.searchsorted(trace.rows, rows)] if trace else None
    gap = np.diff(time_s) > 2.5 * max(step_s, 1.0)
    if points is not None:
        counts_m = np.where(np.isnan(counts_m), lengths(np.diff(points, axis=0)), counts_m)
    stops = find_stops(time_s, speed, points)
    steps, counted = _steps(time_s, speed, counts_m, gap | (log.speed_kmh is None and not trace))
    for stop in stops:
        # Noise at rest would add up to metres.
        within = slice(stop.first, stop.last)
        steps[within] *= np.abs(steps[within]) > _LONGEST_NOISE_M * (5 if trace else 1)
    distance_m = np.append(0.0, np.cumsum(steps))
    return Motion(log, rows, time_s, speed, distance_m, along_km[rows], gap, counted, stops, trace)


def _running_on(log: Log) -> Floats:
    """An odometer that gives the speed, as if it had never rolled over or been reset."""
    odometer = log.channel("distance_m").copy()
    known = ~np.isnan(odometer)
    steps_m, steps_s = np.diff(odometer[known]), np.diff(log.time_s[known])
    if log.speed_kmh is not None or len(steps_m) < 5:
        return odometer
    usual_m = median_filter(steps_m / steps_s, 5, mode="mirror") * steps_s
    backwards_m = -np.sign(usual_m.sum()) * steps_m
    leaps = (backwards_m > _LEAST_RESET_M) & (np.abs(steps_m - usual_m) > _LEAST_RESET_M)
    leaps &= steps_s <= COARSEST_STEP_S
    if leaps.any():
        _log.warning("%s: distance_m starts anew, and is taken to run on.", log.name)
        odometer[known] += np.append(0.0, np.cumsum(leaps * (usual_m - steps_m)))
    return odometer


def _trace_if_needed(log: Log, line: Line | None) -> PositionTrace | None:
    if log.speed_kmh is None and log.distance_m is None:
        return trace_of(log)
    try:
        return trace_of(log) if line and line.geometry else None
    except InputError as error:
        _log.warning("%s Its positions are not used.", error)
        return None


def _match(name: str, trace: PositionTrace, line: Line) -> Floats:
    along_km, _ = Locator(line).match_points(trace.points)
    if (off := float(np.isnan(along_km).mean())) > _MOST_OFF_LINE:
        _log.warning(
            "%s: %.0f%% of its positions are more than %.0f m from the line. The ride leaves the "
            "line, or the line's geometry is too coarse or too short.",
            name,
            100 * off,
            FARTHEST_FROM_LINE_M,
        )
    return along_km


def _speed(log: Log, odometer: Floats) -> Floats:
    if log.speed_kmh is not None:
        return log.speed_kmh * KMH
    known, speed = ~np.isnan(odometer), np.full(len(log), np.nan)
    if known.sum() >= 3:
        speed[known] = np.abs(signals.slope(log.time_s[known], odometer[known], 2.0))
    return speed


def _sound_rows(log: Log, speed: Floats) -> tuple[Indices, float]:
    """The rows with a speed that is no spike, and the usual time between them."""
    rows = np.flatnonzero(~np.isnan(speed))
    step_s = float(np.median(np.diff(log.time_s[rows]))) if len(rows) >= 3 else np.inf
    if step_s > COARSEST_STEP_S:
        found = f" Its samples are {step_s:,.6g} s apart." if len(rows) >= 3 else ""
        hint = " If that is wrong, give the time's unit in its header: 'time (ms)'."
        raise InputError(
            f"{log.name}: speed or position must be logged at least every {COARSEST_STEP_S:g} s, "
            f"and best every second or less.{found}{hint * (not log.name.lower().endswith('.gpx'))}"
        )
    spikes = np.abs(speed[rows] - median_filter(speed[rows], 5, mode="nearest")) > _SPIKE_MS
    if spikes.any():
        _log.warning("%s: %d spikes in the speed were left out.", log.name, spikes.sum())
    return rows[~spikes], step_s


def _steps(
    time_s: Floats, speed: Floats, counted: Floats, by_odometer: Flags
) -> tuple[Floats, Flags]:
    """The length of each step, and whether it is the odometer's and not the integral of speed."""
    steps = signals.midpoints(speed) * np.diff(time_s)
    if by_odometer.all():
        return counted * np.sign(counted.sum()), by_odometer
    counted = np.abs(counted)
    both = ~by_odometer & (steps > 1) & (counted < 2 * steps + 100)
    scale = steps[both].sum() / counted[both].sum() if counted[both].sum() > 0 else np.nan
    # An odometer that was reset in the gap, or that stood, is no help.
    plausible = np.abs(counted * scale - steps) <= 0.25 * np.diff(time_s) ** 2
    serves = by_odometer & plausible & (counted > 0)
    return np.where(serves, counted * scale, steps), serves


def moment_of_rest(motion: Motion, sample: int, step: int) -> float:
    """When the speed is 0, by a line through the first samples that move.

    `step` is 1 for the departure after `sample`, and -1 for the arrival before it.
    """
    beside = sample + step * np.arange(1, 41)
    beside = beside[(beside >= 0) & (beside < len(motion.time_s))]
    since = step * (motion.time_s[beside] - motion.time_s[sample])
    is_near = since <= max(5.0, min(2.2 * since[0], 2.2 * COARSEST_STEP_S))
    since, speed = since[is_near], motion.speed_ms[beside[is_near]]
    # A smoothed speed is blurred at the stop, and is 0 for as long as it could be noise.
    reach_s, rest_s = 8.0 if motion.trace else 3.0, 0.0
    if len(since) >= 2:
        acceleration, at_sample = np.polyfit(since, speed, 1)
        if acceleration > 0.02:
            rest_s = float(np.clip(-at_sample / acceleration, -reach_s, 0.9 * since[0]))
    return float(motion.time_s[sample] + step * rest_s)
