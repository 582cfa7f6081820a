"""The hybrid run: it steps while speed changes, and jumps to the next event while it does not."""

import numpy as np

from hsr.kernels.ceiling import CELL, END, END_SQUARE, START, START_SQUARE
from hsr.kernels.jit import inner_kernel, kernel
from hsr.kernels.physics import (
    UNBOUNDED,
    Dynamics,
    Floats,
    Track,
    electric_brake_force,
    full_electric_brake,
    pantograph_power,
    resistance,
    service_deceleration,
    supplied_traction,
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
# At a command's highest speed, and above it. Both are shown as LIMIT_BRAKE.
_AT_CAP, _OVER_CAP = 6, 7
# A coast that strays this little from the ceiling's slope, in m/s², is the ceiling's own coast.
_SAME_SLOPE = 0.004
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
    return (
        HOLD
        if against <= supplied_traction(train, against, speed, track.max_power_w[cell])
        else TRACTION
    )


@inner_kernel
def _capped_phase(
    train: Dynamics, track: Track, cell: int, phase: int, square: float, cap_square: float
) -> int:
    """What "do not let it run above this speed" makes of a coast."""
    if phase != COAST or square < cap_square - SQUARE_TOLERANCE:
        return phase
    speed = np.sqrt(square)
    against = resistance(train, track.track_force_n[cell], track.tunnel_factor[cell], speed)
    brake = full_electric_brake(train, speed)
    if square <= cap_square + SQUARE_TOLERANCE and against >= -brake:
        return COAST if against >= 0 else _AT_CAP
    return _OVER_CAP if brake > 0 else COAST


@inner_kernel
def _square_slope(train: Dynamics, track: Track, cell: int, phase: int, speed: float) -> float:
    """The change in the square of speed over a metre."""
    if phase in (HOLD, _AT_CAP):
        return 0.0
    against = resistance(train, track.track_force_n[cell], track.tunnel_factor[cell], speed)
    force = 0.0
    if phase == TRACTION:
        force = supplied_traction(train, against, speed, track.max_power_w[cell])
    elif phase == NEUTRAL:
        force = -train.neutral_brake_n
    elif phase == _OVER_CAP:
        service = train.inertial_mass_kg * service_deceleration(train, speed) - against
        force = -min(full_electric_brake(train, speed), max(service, 0.0))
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
    cap_square: float,
    top: float,
    top_slope: float,
    room: float,
) -> tuple[float, float, int]:
    """One step or jump under the ceiling `top`: its length, its last square and its phase."""
    speed = np.sqrt(square)
    phase = _commanded_phase(train, track, cell, square, target_square)
    phase = _capped_phase(train, track, cell, phase, square, cap_square)
    slope = _square_slope(train, track, cell, phase, speed)
    on_top = square >= top - SQUARE_TOLERANCE
    if on_top and slope >= top_slope:
        if phase != NEUTRAL or top_slope >= 0 or slope > top_slope + _SAME_SLOPE:
            phase = _ceiling_phase(train, track, cell, top_slope, speed)
        return room, top + top_slope * room, phase
    length = room
    if phase not in (HOLD, _AT_CAP):
        length = step_length(speed, room)
        middle = mean_speed(square, square + slope * length)
        slope = _square_slope(train, track, cell, phase, middle)
    after = square + slope * length
    for event in (target_square, cap_square):
        gap = event - square
        if abs(gap) > SQUARE_TOLERANCE and gap * (event - after) < 0 and phase != NEUTRAL:
            length, after = fit_step(gap / slope, room), event
    if not on_top and after > top + top_slope * length:
        length = fit_step((top - square) / (slope - top_slope), room)
        after = top + top_slope * length
    return length, min(after, top + top_slope * length), LIMIT_BRAKE if phase >= _AT_CAP else phase


@kernel
def drive_commands(
    train: Dynamics,
    track: Track,
    ceiling: Floats,
    until_m: Floats,
    speed_ms: Floats,
    max_ms: Floats,
    start_speed_ms: float,
) -> tuple[Floats, float]:
    """The path under these commands and a final coast, and where the train stalls (else -1)."""
    path = np.empty((2 * len(ceiling) + 64, 4))
    count, command = 0, 0
    square = start_speed_ms**2
    stop = track.position_m[-1] if ceiling[-1, END_SQUARE] == 0 else np.inf
    for segment in range(len(ceiling)):
        position, end = ceiling[segment, START], ceiling[segment, END]
        top_end, cell = ceiling[segment, END_SQUARE], int(ceiling[segment, CELL])
        top_slope = (top_end - ceiling[segment, START_SQUARE]) / (end - position)
        while position < end:
            while command < len(until_m) and until_m[command] < position + SHORTEST_STEP_M:
                command += 1
            target, cap, event = 0.0, UNBOUNDED, end
            if command < len(until_m):
                target, cap = speed_ms[command], max_ms[command]
                if until_m[command] < end - SHORTEST_STEP_M:
                    event = until_m[command]
            top = top_end - top_slope * (end - position)
            room = event - position
            length, after, phase = _advance(
                train, track, cell, square, target**2, cap**2, top, top_slope, room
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
        power = pantograph_power(
            train, force, track.neutral[cell], speed, track.max_regeneration_w[cell]
        )
        figures[0, step] = length / speed
        figures[1, step] = force
        figures[2, step] = electric_brake_force(train, force, track.neutral[cell], speed)
        figures[3, step] = power
        figures[4, step] = supply_power(
            power, track.loss_per_w[cell], track.regeneration_share[cell]
        )
        position = path[step, PATH_END]
    return figures
