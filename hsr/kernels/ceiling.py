"""The ceiling: the highest speed at each place from which all limits and the stop can be met.

It is a table of segments, along each of which the square of speed changes linearly.
"""

import numpy as np

from hsr.kernels.jit import inner_kernel, kernel
from hsr.kernels.physics import (
    Dynamics,
    Floats,
    Track,
    braking_deceleration,
    hardest_deceleration,
    resistance,
    service_deceleration,
)
from hsr.kernels.steps import SQUARE_TOLERANCE, doubled, fit_step, mean_speed, step_length

START, END, START_SQUARE, END_SQUARE, CELL = range(5)
# Slower than this, a train brakes in a neutral section all the same: it is about to stop.
_SLOWEST_COAST_MS = 30 / 3.6


@inner_kernel
def _put(rows: Floats, row: int, start: float, end: float, squares: tuple, cell: int) -> None:
    rows[row, START], rows[row, END], rows[row, CELL] = start, end, cell
    rows[row, START_SQUARE], rows[row, END_SQUARE] = squares


@inner_kernel
def _deceleration(
    train: Dynamics, track: Track, cell: int, speed: float, electric_from_ms: float, coasts: bool
) -> float:
    against = resistance(train, track.track_force_n[cell], track.tunnel_factor[cell], speed)
    neutral = track.neutral[cell]
    braking = braking_deceleration(train, against, neutral, speed, speed >= electric_from_ms)
    if coasts and neutral and speed >= _SLOWEST_COAST_MS:
        # On a descent the brake only keeps the speed from rising.
        return min(braking, max((against + train.neutral_brake_n) / train.inertial_mass_kg, 0.0))
    return braking


@kernel
def ceiling_backwards(
    train: Dynamics, track: Track, electric_from_ms: float, coasts: bool, end_speed_ms: float
) -> tuple[Floats, float]:
    """Segments from the end back to the start, and where the brakes fail to hold (else -1).

    Braking is electric from a speed up. With `coasts`, it pauses in neutral sections.
    """
    rows = np.empty((2 * len(track.limit_ms) + 64, 5))
    count, square = 0, end_speed_ms**2
    cutoff_square = train.brake_cutoff_ms**2
    for cell in range(len(track.limit_ms) - 1, -1, -1):
        start, position = track.position_m[cell], track.position_m[cell + 1]
        limit_square = track.limit_ms[cell] ** 2
        square = min(square, limit_square)
        while position > start:
            room, speed = position - start, np.sqrt(square)
            deceleration = _deceleration(train, track, cell, speed, electric_from_ms, coasts)
            if square >= limit_square - SQUARE_TOLERANCE and deceleration >= 0:
                length, before = room, square
            else:
                length = step_length(speed, room)
                # The brakes change at these speeds, so no step crosses one.
                event = limit_square
                for change in (cutoff_square, electric_from_ms**2):
                    if square < change - SQUARE_TOLERANCE:
                        event = min(event, change)
                middle = mean_speed(square, min(square + 2 * deceleration * length, event))
                deceleration = _deceleration(train, track, cell, middle, electric_from_ms, coasts)
                before = square + 2 * deceleration * length
                if before > event:
                    length = fit_step((event - square) / (2 * deceleration), room)
                    before = min(event, square + 2 * deceleration * length)
                if before <= 0:
                    return rows[:count], position
            if count == len(rows):
                rows = doubled(rows)
            reached = start if length == room else position - length
            _put(rows, count, reached, position, (before, square), cell)
            count, position, square = count + 1, reached, before
    return rows[:count], -1.0


@kernel
def brake_down_to(
    train: Dynamics, track: Track, ceiling: Floats, square: float, harder: float
) -> tuple[Floats, bool]:
    """Raise the ceiling to the path of a train that starts above it and brakes at once.

    It brakes so many times `harder` than the service deceleration. Also says whether it gets
    back under the ceiling before the end.
    """
    raised = np.empty((len(ceiling) + 64, 5))
    count = 0
    above = True
    for segment in range(len(ceiling)):
        position, end = ceiling[segment, START], ceiling[segment, END]
        own, own_end = ceiling[segment, START_SQUARE], ceiling[segment, END_SQUARE]
        cell = int(ceiling[segment, CELL])
        slope = (own_end - own) / (end - position)
        while position < end:
            room = end - position
            own = own_end - slope * room
            above = above and square > own + SQUARE_TOLERANCE
            if above:
                speed = np.sqrt(square)
                against = resistance(
                    train, track.track_force_n[cell], track.tunnel_factor[cell], speed
                )
                hardest = hardest_deceleration(train, against, track.neutral[cell], speed)
                length, service = step_length(speed, room), service_deceleration(train, speed)
                slower = np.sqrt(max(square - 2 * harder * service * length, 0.0))
                fall = 2 * min(harder * max(service, service_deceleration(train, slower)), hardest)
                if square - fall * length < own + slope * length:
                    length = fit_step((square - own) / (fall + slope), room)
                after = max(square - fall * length, own_end - slope * (room - length))
            else:
                length, square, after = room, own, own_end
            if count == len(raised):
                raised = doubled(raised)
            reached = end if length == room else position + length
            _put(raised, count, position, reached, (square, after), cell)
            count, position, square = count + 1, reached, after
    raised[count - 1, END_SQUARE] = ceiling[-1, END_SQUARE]
    return raised[:count], square < ceiling[-1, END_SQUARE] + 1e-3
