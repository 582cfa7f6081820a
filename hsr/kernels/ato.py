"""The ATO's run, in fixed steps: controller, then motor, then dynamics."""

from typing import NamedTuple

import numpy as np

from hsr.kernels.jit import kernel
from hsr.kernels.physics import Dynamics, Floats, resistance, supplied_traction

STEP_S = 0.05
_STALLED_AFTER_S = 20.0
# This near to a speed, the train counts as holding it.
_SETTLED_MS = 0.5

TRACTION, COAST, REMOTOR, RESTRICTION, STOPPING = range(5)
# A trace has a row a step, and a last one for the stop. Time, position and speed are those at
# the step's start. DEMAND is the controller's, and LOAD the share of full traction delivered.
TIME, POSITION, SPEED, FORCE, DEMAND, LOAD, MODE, COASTING, RETURNABLE = range(9)
TRACE_COLUMNS = 9
# `cells` has a row for each of a stretch's equal cells, about a metre long. MAP_SLOPE is the
# ATO's stepwise gradient as an acceleration, TARGET the limit less the margin, and BRAKE_ROOM the
# hardest deceleration that a curve may ask for. APPROACH is the speed on the braking curve to
# lower limits, which ends at APPROACH_SPEED and holds up to APPROACH_END.
TRACK_FORCE, TUNNEL, LIMIT, MAP_SLOPE, TARGET, BRAKE_ROOM = range(6)
APPROACH, APPROACH_SPEED, APPROACH_END, MIN_SPEED, MAX_POWER, MAX_REGENERATION = range(6, 12)
CELL_COLUMNS = 12
DECELERATION, HOLD_SPEED, COAST_SPEED, REMOTOR_SPEED = range(4)


class Controller(NamedTuple):
    """The ATO's settings in SI units, with the length of the run."""

    length_m: float
    gain: float
    stopping_gain: float
    stopping_gain_below_ms: float
    hysteresis: float
    delay_steps: int
    changeover_steps: int
    jerk_ms3: float
    restriction_ms2: float
    full_brake_ms2: float


@kernel
def lay_stop_curve(cells: Floats, length_m: float, deceleration: float, squares: Floats) -> None:
    """The square of the reference speed at each cell's end, on the way to the stop."""
    square, cell_m = 0.0, length_m / len(cells)
    for cell in range(len(cells) - 1, -1, -1):
        squares[cell] = square
        square += 2 * min(deceleration, cells[cell, BRAKE_ROOM]) * cell_m


@kernel
def _braking_demand(
    control: Controller, reference: float, speed: float, deceleration: float
) -> float:
    """The braking law without its gradient term. Its gain rises as the train slows."""
    slowness = max(1 - speed / control.stopping_gain_below_ms, 0.0)
    gain = control.gain + (control.stopping_gain - control.gain) * slowness
    return gain * (reference - speed) - deceleration


@kernel
def _look_ahead(
    control: Controller, speed: float, pull: float, slope: float, changeover_steps: int
) -> tuple[float, float]:
    """The way gone and the speed reached before a brake ordered now would bite.

    Its four phases are the delay, the fall of traction, the changeover and the brake's rise.
    """
    delay, fall = control.delay_steps * STEP_S, pull / control.jerk_ms3
    rise = max(control.restriction_ms2 - slope, 0.0) / control.jerk_ms3
    time = delay + fall + changeover_steps * STEP_S + rise / 2
    gained = pull * (delay + fall / 2) - slope * time
    return (speed + max(gained, 0.0)) * time, speed + gained


@kernel
def _with_hysteresis(control: Controller, demand: float, side: float) -> tuple[float, float]:
    """The demand from -1 to 1, and its side. It changes side only once past the dead band."""
    if demand * side < 0:
        if abs(demand) <= control.hysteresis:
            return 0.0, side
        side = -side
    return min(demand, 1.0) if demand > 0 else max(demand / control.full_brake_ms2, -1.0), side


@kernel
def _restriction_ahead(
    cells: Floats, per_m: float, cell: int, ahead: int, speed: float, speed_ahead: float
) -> tuple[float, float]:
    """The lowest speed that the train must now brake for (else infinity), and where it starts."""
    lowest, start = np.inf, 0.0
    # A look-ahead that passes the start of a lower limit must not lose sight of it.
    for seen in (ahead, min(ahead, int(cells[cell, APPROACH_END] * per_m - 0.5))):
        lower = cells[seen, APPROACH_SPEED]
        reached = speed_ahead if seen == ahead else max(speed, speed_ahead)
        if lower < min(lowest, cells[cell, TARGET]) and reached >= cells[seen, APPROACH]:
            lowest, start = lower, cells[seen, APPROACH_END]
    return lowest, start


@kernel
def _running_demand(
    control: Controller, cells: Floats, cell: int, speed: float, hold: float, cap: float, mode: int
) -> tuple[float, bool]:
    """The demand before the final braking, and whether it brakes for the lower speed `cap`."""
    slope = cells[cell, MAP_SLOPE]
    demand = control.gain * (min(cells[cell, TARGET], hold) - speed) + slope
    if cap == np.inf:
        return demand, False
    rate = min(control.restriction_ms2, cells[cell, BRAKE_ROOM])
    curve = _braking_demand(control, cells[cell, APPROACH], speed, rate) + slope
    # Keeping to the lower speed takes over from the curve as the train nears it.
    demand = min(demand, max(min(curve, 0.0), control.gain * (cap - speed) + slope))
    braking = mode == RESTRICTION or curve < -control.hysteresis
    return demand, braking and speed > cap + _SETTLED_MS


@kernel
def _stopping_demand(
    control: Controller, square: float, rate: float, speed: float, left_m: float, drag: float
) -> tuple[float, float]:
    """The braking law on the stop curve, and the most traction that may be used on it.

    Traction comes back only where a coast, slowed by `drag`, would end short of the platform.
    """
    curve = _braking_demand(control, np.sqrt(max(square, 0.0)), speed, rate)
    return curve, max(drag - speed * speed / max(2 * left_m, 1e-6), 0.0)


@kernel
def _motor(
    control: Controller, force: float, wanted: float, side: float, idle_steps: int, mass: float
) -> tuple[float, float, int]:
    """The next force, the side of the last force that was not 0, and the steps at 0 since."""
    if wanted * side < 0 and (force != 0 or idle_steps < control.changeover_steps):
        wanted = 0.0
    most_change = mass * control.jerk_ms3 * STEP_S
    force = min(max(wanted, force - most_change), force + most_change)
    if force == 0:
        return force, side, idle_steps + 1
    return force, 1.0 if force > 0 else -1.0, 0


@kernel
def drive(
    train: Dynamics,
    control: Controller,
    cells: Floats,
    command: Floats,
    stop_squares: Floats,
    trace: Floats,
) -> tuple[int, bool]:
    """Fill `trace`. Gives the number of steps, and whether they end in braking to a stop."""
    mass, last, per_m = train.inertial_mass_kg, len(cells) - 1, len(cells) / control.length_m
    hold = command[HOLD_SPEED] if command[HOLD_SPEED] > 0 else np.inf
    coast = command[COAST_SPEED] if command[COAST_SPEED] > 0 else np.inf
    time = position = speed = force = ordered = moved_at = cap_until = 0.0
    side = force_side = 1.0
    idle_steps, mode, coasting, cap = 0, TRACTION, False, np.inf
    for step in range(len(trace) - 1):
        cell = min(int(position * per_m), last)
        against = resistance(train, cells[cell, TRACK_FORCE], cells[cell, TUNNEL], speed)
        most = supplied_traction(train, against, speed, cells[cell, MAX_POWER])

        wait = max(control.changeover_steps - idle_steps, 0) if force_side > 0 else 0
        pull = max(force, ordered * most, 0.0) / mass
        gone, speed_ahead = _look_ahead(control, speed, pull, cells[cell, MAP_SLOPE], wait)
        ahead = min(int((position + gone) * per_m), last)
        lower, start = _restriction_ahead(cells, per_m, cell, ahead, speed, speed_ahead)
        if lower < cap or position >= cap_until:
            cap, cap_until = lower, start
        demand, restricting = _running_demand(control, cells, cell, speed, hold, cap, mode)

        rate = min(command[DECELERATION], cells[cell, BRAKE_ROOM])
        must_stop = _braking_demand(control, np.sqrt(stop_squares[ahead]), speed_ahead, rate) < 0
        if mode == STOPPING or must_stop:
            square = stop_squares[cell] + 2 * rate * ((cell + 1) / per_m - position)
            left_m = control.length_m - position
            curve, push = _stopping_demand(control, square, rate, speed, left_m, against / mass)
            demand = min(demand, curve + cells[cell, MAP_SLOPE], push)
            mode, coasting = STOPPING, False
        else:
            if not coasting and speed >= coast:
                coasting = True
            elif coasting and speed < command[REMOTOR_SPEED] and demand > control.hysteresis:
                coasting, mode = False, REMOTOR
            if restricting or coasting:
                mode = RESTRICTION if restricting else COAST
            elif mode != REMOTOR or speed > min(cells[cell, TARGET], cap) - _SETTLED_MS:
                mode = TRACTION
        ordered, side = _with_hysteresis(control, min(demand, 0.0) if coasting else demand, side)
        trace[step, DEMAND] = ordered

        felt = trace[step - control.delay_steps, DEMAND] if step >= control.delay_steps else 0.0
        wanted = felt * (most if felt > 0 else mass * control.full_brake_ms2)
        force, force_side, idle_steps = _motor(control, force, wanted, force_side, idle_steps, mass)

        trace[step, TIME], trace[step, POSITION], trace[step, SPEED] = time, position, speed
        trace[step, FORCE], trace[step, LOAD] = force, force / max(most, 1.0)
        trace[step, MODE], trace[step, COASTING] = mode, coasting
        trace[step, RETURNABLE] = cells[cell, MAX_REGENERATION]
        acceleration = (force - against) / mass
        after, duration = speed + acceleration * STEP_S, STEP_S
        if after > 0:
            moved_at = time
        else:  # the holding brake keeps the train from rolling back
            after, duration = 0.0, speed / -acceleration if speed > 0 else STEP_S
        position += (speed + after) / 2 * duration
        time, speed = time + duration, after
        if speed == 0 and (mode == STOPPING or time > moved_at + _STALLED_AFTER_S):
            break
    steps = step + 1
    for column in range(TRACE_COLUMNS):
        trace[steps, column] = 0.0
    trace[steps, TIME], trace[steps, POSITION], trace[steps, SPEED] = time, position, speed
    trace[steps, MODE] = mode
    return steps, speed == 0 and mode == STOPPING
