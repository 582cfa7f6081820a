"""Reads from a recording what the driver did, as a sheet that any train can be driven by."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.recording import Recording
from hsr.calibration.recordings.samples import Samples
from hsr.kernels.physics import Floats, service_braking_distance
from hsr.model.line import TemporaryLimit
from hsr.model.sheet import Braking, Command, Sheet
from hsr.model.train import Train
from hsr.model.units import KMH, TONNE

_BRAKE, _COAST, _HOLD, _FULL, _NO_ORDER = range(5)
# Speed within this of its mean counts as held.
_STEADY_MS = 0.7 * KMH
# Braking that ends this far below the line's limit was the driver's own choice.
_OWN_CHOICE_MS = 4 * KMH
_MOST_COMMANDS = 10_000

_Modes = NDArray[np.intp]


def driven_sheet(recording: Recording, train: Train) -> tuple[Sheet, list[TemporaryLimit]]:
    """The sheet, and limits that stand for braking which the line did not call for.

    It holds only the driver's choices: where to pull fully, which speed to hold, where to coast
    and what to brake down to. Every speed and time between them is the simulated train's own.
    """
    samples, stretch = recording.samples, recording.stretch
    modes = _modes(samples, train)
    edges = signals.edges(recording.distance_m)
    top_ms = 2 * train.max_speed_kmh * KMH
    orders: list[tuple[int, float]] = []  # from this sample on, hold this speed
    limits = []
    changes = np.flatnonzero(np.diff(modes, prepend=-1, append=-1))
    for start, end in pairwise(changes.tolist()):
        if modes[start] == _HOLD:
            holds = _steady_parts(samples, start, end)
            if start and modes[start - 1] == _FULL and _leads_up_to(samples, orders[-1][0], start):
                orders[-1] = (orders[-1][0], holds[0][1])
            orders += holds
        elif modes[start] == _BRAKE:
            limits += _own_limits(recording, edges, start, end)
        elif modes[start] != _NO_ORDER:
            orders.append((start, top_ms if modes[start] == _FULL else 0.0))
    orders = orders[:: len(orders) // _MOST_COMMANDS + 1] or [(0, top_ms)]
    until_m = [*(edges[start] for start, _ in orders[1:]), stretch.length_m]
    commands = tuple(
        Command(stretch.km_at(float(until)), min(speed / KMH, 1000.0))
        for until, (_, speed) in zip(until_m, orders, strict=True)
    )
    sheet = Sheet(stretch.origin, stretch.destination, commands)
    return replace(sheet, braking=_braking_style(samples, train, modes)), limits


def _modes(samples: Samples, train: Train) -> _Modes:
    time_s, mass_kg = samples.time_s, train.inertial_mass_t * TONNE
    full = samples.abilities(train).full_traction_n
    motors, by_motion = samples.motor_force_n(train), samples.force_from_motion(train, 4.0)
    unknown, motion_noise = np.isnan(motors), 3 * samples.motion_noise_n(train, 4.0)
    logged_noise = max(3 * samples.idle_noise_n(train), 0.003 * mass_kg)
    force = np.where(unknown, by_motion, motors)
    noise = np.where(unknown, motion_noise, logged_noise)
    modes = np.select(
        [force < -noise, force < noise, force > 0.88 * full - unknown * noise / 2],
        [_BRAKE, _COAST, _FULL],
        _HOLD,
    )
    rubbing = signals.lasting(time_s, by_motion < -2 * motion_noise - 0.05 * mass_kg, 3.0)
    modes[(modes == _COAST) & (rubbing | (samples.speed_ms < 2))] = _BRAKE
    modes[samples.unfed | (samples.neutral & (modes <= _COAST))] = _NO_ORDER
    modes[~samples.joined & ~np.roll(samples.joined, 1)] = _NO_ORDER
    # A force close to the greatest may still be just what holds the speed on a climb.
    steady = np.abs(signals.slope(time_s, samples.speed_ms, 10.0)) < 0.012
    modes[(modes == _FULL) & signals.lasting(time_s, steady, 10.0)] = _HOLD
    # Getting away from rest is always a pull, whatever the first samples say.
    modes[np.maximum.accumulate(samples.speed_ms) < 2] = _FULL
    return _without_flicker(samples, modes)


def _without_flicker(samples: Samples, modes: _Modes) -> _Modes:
    """A mode of under 1.5 s is noise or a change in progress, and takes the one before it."""
    changes = np.flatnonzero(np.diff(modes, prepend=-1, append=-1))
    lengths = np.diff(changes)
    lasts = (lengths * samples.step_s >= 1.5) | (changes[:-1] == 0)
    source = np.maximum.accumulate(np.where(lasts, np.arange(len(lengths)), 0))
    return np.repeat(modes[changes[source]], lengths)


def _steady_parts(samples: Samples, start: int, end: int) -> list[tuple[int, float]]:
    """The first sample and the mean speed of each part. Gentle changes become many parts."""
    time_s, speed = samples.time_s[start:end], samples.speed_ms[start:end]
    if len(speed) < 4:
        return [(start, float(speed.mean()))]
    smooth = signals.smooth(time_s, speed, 5.0)
    parts, first, low, high = [], 0, smooth[0], smooth[0]
    for sample, value in enumerate(smooth):
        low, high = min(low, value), max(high, value)
        if high - low > 2 * _STEADY_MS:
            parts.append((start + first, float(speed[first:sample].mean())))
            first, low, high = sample, value, value
    return [*parts, (start + first, float(speed[first:].mean()))]


def _leads_up_to(samples: Samples, start: int, end: int) -> bool:
    """Whether full traction ended because the train had reached the speed to be held."""
    return bool(samples.speed_ms[start:end].max() < samples.speed_ms[end] + 2 * KMH)


def _own_limits(recording: Recording, edges: Floats, start: int, end: int) -> list[TemporaryLimit]:
    samples, stretch = recording.samples, recording.stretch
    parts = [*_steady_parts(samples, start, end), (end, 0.0)]
    targets = [
        (edges[first], edges[last], speed)
        for (first, speed), (last, _) in pairwise(parts)
        if samples.time_s[last - 1] - samples.time_s[first] > 10
    ]
    if end < len(samples.time_s) and samples.speed_ms[end] < samples.speed_ms[start] - 2 * KMH:
        targets.append((edges[end], edges[end], float(samples.speed_ms[end])))
    limits = []
    for from_m, to_m, speed in targets:
        # The line's own limit may begin a sample further on.
        ahead = np.linspace(from_m, to_m + 2 * speed * max(samples.step_s, 1.0), 20)
        stopping_m = service_braking_distance(stretch.dynamics, speed)
        still_braking = stopping_m > 0.9 * (stretch.length_m - from_m)
        allowed_ms = stretch.limit_kmh(ahead).min() * KMH
        if 5 * KMH < speed < allowed_ms - _OWN_CHOICE_MS and not still_braking:
            # A limit holds until the tail is clear, so it ends a train's length early.
            to_m = max(to_m - stretch.train.length_m, from_m + 1.0)
            start_km, end_km = (stretch.km_at(float(each)) for each in (from_m, to_m))
            limits.append(TemporaryLimit(start_km, end_km, speed / KMH))
    return limits


def _braking_style(samples: Samples, train: Train, modes: _Modes) -> Braking:
    slowing = -samples.acceleration_ms2
    braking = ~signals.near(samples.time_s, modes != _BRAKE, 2.0) & (slowing > 0.08)
    abilities = samples.abilities(train)
    electric, service = abilities.electric_deceleration_ms2, abilities.service_deceleration_ms2
    telling = braking & (electric < 0.9 * service)
    misses = [np.abs(slowing - each)[telling].sum() for each in (electric, service)]
    return "electric" if misses[0] < misses[1] else "service"
