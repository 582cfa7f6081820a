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
)
from hsr.kernels.steps import SQUARE_TOLERANCE, doubled, fit_step, mean_speed, step_length

START, END, START_SQUARE, END_SQUARE, CELL = range(5)


@inner_kernel
def _put(rows: Floats, row: int, start: float, end: float, squares: tuple, cell: int) -> None:
    rows[row, START], rows[row, END], rows[row, CELL] = start, end, cell
    rows[row, START_SQUARE], rows[row, END_SQUARE] = squares


@inner_kernel
def _deceleration(train: Dynamics, track: Track, cell: int, speed: float, electric: bool) -> float:
    against = resistance(train, track.track_force_n[cell], track.tunnel_factor[cell], speed)
    return braking_deceleration(train, against, track.neutral[cell], speed, electric)


@kernel
def ceiling_backwards(train: Dynamics, track: Track, electric: bool) -> tuple[Floats, float]:
    """Segments from the stop back to the start, and where the brakes fail to hold (else -1)."""
    rows = np.empty((2 * len(track.limit_ms) + 64, 5))
    count, square = 0, 0.0
    cutoff_square = train.brake_cutoff_ms**2
    for cell in range(len(track.limit_ms) - 1, -1, -1):
        start, position = track.position_m[cell], track.position_m[cell + 1]
        limit_square = track.limit_ms[cell] ** 2
        square = min(square, limit_square)
        while position > start:
            room, speed = position - start, np.sqrt(square)
            deceleration = _deceleration(train, track, cell, speed, electric)
            if square >= limit_square - SQUARE_TOLERANCE and deceleration >= 0:
                length, before = room, square
            else:
                length = step_length(speed, room)
                # The brakes change at the cut-off, so no step crosses it.
                below_cutoff = square < cutoff_square - SQUARE_TOLERANCE
                event = min(limit_square, cutoff_square) if below_cutoff else limit_square
                middle = mean_speed(square, min(square + 2 * deceleration * length, event))
                deceleration = _deceleration(train, track, cell, middle, electric)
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
    train: Dynamics, track: Track, ceiling: Floats, square: float, deceleration: float
) -> tuple[Floats, bool]:
    """Raise the ceiling to the path of a train that starts above it and brakes at once.

    Also says whether the train gets back under it before the stop.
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
                fall = 2 * min(deceleration, hardest)
                length = step_length(speed, room)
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
    stops = square < 1e-3
    raised[count - 1, END_SQUARE] = 0.0
    return raised[:count], stops
