"""The hybrid run: it steps while speed changes, and jumps to the next event while it does not."""

import numpy as np

from hsr.kernels.ceiling import CELL, END, END_SQUARE, START, START_SQUARE
from hsr.kernels.jit import inner_kernel, kernel
from hsr.kernels.physics import (
    Dynamics,
    Floats,
    Track,
    electric_brake_force,
    full_traction,
    pantograph_power,
    resistance,
    supply_power,
)
from hsr.kernels.steps import (
    SHORTEST_STEP_M,
    SQUARE_TOLERANCE,
    doubled,
    fit_step,
    mean_speed,
    step_length,
)

TRACTION, HOLD, COAST, NEUTRAL, LIMIT_BRAKE, BRAKE = range(6)
# A path has a row a step: where it ends, the square of speed there, its cell and its phase.
PATH_END, PATH_SQUARE, PATH_CELL, PATH_PHASE = range(4)


@inner_kernel
def _commanded_phase(
    train: Dynamics, track: Track, cell: int, square: float, target_square: float
) -> int:
    """What "hold this speed without braking" asks for now."""
    if track.neutral[cell]:
        return NEUTRAL
    if square > target_square + SQUARE_TOLERANCE or target_square <= SQUARE_TOLERANCE:
        return COAST
    if square < target_square - SQUARE_TOLERANCE:
        return TRACTION
    speed = np.sqrt(square)
    against = resistance(train, track.track_force_n[cell], track.tunnel_factor[cell], speed)
    if against < 0:
        return COAST
    return HOLD if against <= full_traction(train, against, speed) else TRACTION


@inner_kernel
def _square_slope(train: Dynamics, track: Track, cell: int, phase: int, speed: float) -> float:
    """The change in the square of speed over a metre."""
    if phase == HOLD:
        return 0.0
    against = resistance(train, track.track_force_n[cell], track.tunnel_factor[cell], speed)
    force = 0.0
    if phase == TRACTION:
        force = full_traction(train, against, speed)
    elif phase == NEUTRAL:
        force = -train.neutral_brake_n
    return 2 * (force - against) / train.inertial_mass_kg


@inner_kernel
def _ceiling_phase(train: Dynamics, track: Track, cell: int, slope: float, speed: float) -> int:
    if slope < 0:
        return BRAKE
    against = resistance(train, track.track_force_n[cell], track.tunnel_factor[cell], speed)
    return HOLD if against >= 0 and not track.neutral[cell] else LIMIT_BRAKE


@inner_kernel
def _advance(
    train: Dynamics,
    track: Track,
    cell: int,
    square: float,
    target_square: float,
    top: float,
    top_slope: float,
    room: float,
) -> tuple[float, float, int]:
    """One step or jump under the ceiling `top`: its length, its last square and its phase."""
    speed = np.sqrt(square)
    phase = _commanded_phase(train, track, cell, square, target_square)
    slope = _square_slope(train, track, cell, phase, speed)
    on_top = square >= top - SQUARE_TOLERANCE
    if on_top and slope >= top_slope:
        phase = _ceiling_phase(train, track, cell, top_slope, speed)
        return room, top + top_slope * room, phase
    length = room
    if phase != HOLD:
        length = step_length(speed, room)
        middle = mean_speed(square, square + slope * length)
        slope = _square_slope(train, track, cell, phase, middle)
    after = square + slope * length
    gap = target_square - square
    crosses_target = abs(gap) > SQUARE_TOLERANCE and gap * (target_square - after) < 0
    if crosses_target and phase != NEUTRAL:
        length, after = fit_step(gap / slope, room), target_square
    if not on_top and after > top + top_slope * length:
        length = fit_step((top - square) / (slope - top_slope), room)
        after = top + top_slope * length
    return length, min(after, top + top_slope * length), phase


@kernel
def drive(
    train: Dynamics,
    track: Track,
    ceiling: Floats,
    until_m: Floats,
    speed_ms: Floats,
    start_speed_ms: float,
) -> tuple[Floats, float]:
    """The path under these commands and a final coast, and where the train stalls (else -1)."""
    path = np.empty((2 * len(ceiling) + 64, 4))
    count, command = 0, 0
    square = start_speed_ms**2
    stop = track.position_m[-1]
    for segment in range(len(ceiling)):
        position, end = ceiling[segment, START], ceiling[segment, END]
        top_end, cell = ceiling[segment, END_SQUARE], int(ceiling[segment, CELL])
        top_slope = (top_end - ceiling[segment, START_SQUARE]) / (end - position)
        while position < end:
            while command < len(until_m) and until_m[command] < position + SHORTEST_STEP_M:
                command += 1
            target, event = 0.0, end
            if command < len(until_m):
                target = speed_ms[command]
                if until_m[command] < end - SHORTEST_STEP_M:
                    event = until_m[command]
            top = top_end - top_slope * (end - position)
            room = event - position
            length, after, phase = _advance(
                train, track, cell, square, target**2, top, top_slope, room
            )
            reached = event if length == room else position + length
            if after <= SQUARE_TOLERANCE and (reached < stop or square <= SQUARE_TOLERANCE):
                return path[:count], position + length * square / max(square - after, 1e-12)
            if count == len(path):
                path = doubled(path)
            position, square = reached, max(after, 0.0) if reached < stop else 0.0
            path[count, PATH_END], path[count, PATH_SQUARE] = position, square
            path[count, PATH_CELL], path[count, PATH_PHASE] = cell, phase
            count += 1
    return path[:count], -1.0


@kernel
def account(train: Dynamics, track: Track, path: Floats, squares_before: Floats) -> Floats:
    """Each step's duration, force, electric braking force, and pantograph and substation power."""
    figures = np.empty((5, len(path)))
    position = 0.0
    for step in range(len(path)):
        square = squares_before[step]
        length, after = path[step, PATH_END] - position, path[step, PATH_SQUARE]
        cell, speed = int(path[step, PATH_CELL]), mean_speed(square, after)
        force = resistance(train, track.track_force_n[cell], track.tunnel_factor[cell], speed)
        force += train.inertial_mass_kg * (after - square) / (2 * length)
        # What a coast would leave here is the error of integration, not a force.
        if path[step, PATH_PHASE] == COAST:
            force = 0.0
        elif path[step, PATH_PHASE] == NEUTRAL:
            force = -train.neutral_brake_n
        power = pantograph_power(train, force, track.neutral[cell], speed)
        figures[0, step] = length / speed
        figures[1, step] = force
        figures[2, step] = electric_brake_force(train, force, track.neutral[cell], speed)
        figures[3, step] = power
        figures[4, step] = supply_power(
            power, track.loss_per_w[cell], track.regeneration_share[cell]
        )
        position = path[step, PATH_END]
    return figures
