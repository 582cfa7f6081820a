"""Many sheets in lock step: cells in the outer loop, sheets in the inner ones.

The inner loops have no branch that differs between sheets, and work in single precision on rows of
one array of fixed width, so that LLVM sees no aliasing and fills whole vectors.
`benchmarks/engine.py` checks the assembly. Braking is not worked out for each sheet: a train only
brakes along the ceiling, whose time and energy in each cell are known beforehand.
"""

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.jit import inlined, inner_vector_kernel, vector_kernel
from hsr.kernels.physics import (
    Dynamics,
    Floats,
    acceleration_limited,
    power_limited,
    pulling_power,
    ramp,
    running_resistance,
    single,
    supply_power,
)

LANES = 64

# Columns of the table of cells. TOP is the ceiling; squares are of speed.
(
    START,
    LENGTH,
    TRACK_FORCE,
    TUNNEL,
    POWERED,
    LOSS,
    TOP_START_SQUARE,
    TOP_END_SQUARE,
    TOP_TIME,
    TOP_ENERGY,
    FLOOR_SQUARE,
) = range(11)
CELL_COLUMNS = 11
# Columns of the results; the time at the end of each command follows them.
TIME, ENERGY, TOO_SLOW, FIRST_COMMAND_END = range(4)

_SQUARE, _SPEED, _MIDDLE, _PULL, _CURVE, _EFFICIENCY = (row * LANES for row in range(6))
_OLD, _NEW, _OLD_SHARE, _TIME, _ENERGY, _TOO_SLOW = (row * LANES for row in range(6, 12))
_FREE, _FORCE, _SHARE, _WORK_SIZE = (row * LANES for row in range(12, 16))
_ZERO, _HALF, _ONE, _TWO = (single(each) for each in (0, 0.5, 1, 2))
_TINY = single(1e-4)
_CRAWL_SQUARE = single(1e-3)
# The lowest speed may lie inside a cell, where it is not seen.
_FLOOR_MARGIN = single(1.03)
# Sums move to double precision this often, before single precision loses their last terms.
_FLUSH_CELLS = 32

Singles = NDArray[np.float32]


@vector_kernel
def _steer(coasted: float, pulled: float, target: float) -> float:
    """The square of speed after a cell of "hold this speed without braking"."""
    return max(min(target, pulled), coasted)


@inlined
def _look_up_lanes(work: Singles, row: int, table: Singles) -> None:
    """`physics.look_up` for every lane. Ramps cost less than the gathers of an index would."""
    first, start, slope = table[0, 1], table[0, 0], table[0, 2]
    end = table[min(1, len(table) - 1), 0]
    for lane in range(LANES):
        work[row + lane] = first + ramp(work[_MIDDLE + lane], start, end, slope)
    for knot in range(1, len(table) - 1):
        start, end, slope = table[knot, 0], table[knot + 1, 0], table[knot, 2]
        for lane in range(LANES):
            work[row + lane] += ramp(work[_MIDDLE + lane], start, end, slope)


@vector_kernel
def _schedule(
    cells: Singles, until_m: Floats, head: NDArray[np.int64], following: NDArray[np.int64]
) -> None:
    """Chain each cell's changes of command, so that a cell without any costs nothing."""
    head[:] = -1
    commands = until_m.shape[1]
    for lane in range(len(until_m)):
        for command in range(commands - 1, -1, -1):
            # A bisection without branches: these would be mispredicted half the time.
            low, span, post = np.uint64(0), np.uint64(len(cells)), until_m[lane, command]
            while span > 1:
                half = span >> np.uint64(1)
                low += half * np.uint64(cells[low + half, START] <= post)
                span -= half
            change = command * LANES + lane
            following[change], head[low] = head[low], change


@inner_vector_kernel
def _cross_cell(
    train: Dynamics,
    traction_curve: Singles,
    efficiency_curve: Singles,
    cells: Singles,
    cell: int,
    changes: bool,
    work: Singles,
) -> None:
    """Take every lane through one cell. Short passes overlap better in the processor."""
    a, b = single(train.resistance_a), single(train.resistance_b)
    c, mass = single(train.resistance_c), single(train.inertial_mass_kg)
    power = single(train.traction_power_w)
    most_net = single(train.inertial_mass_kg * train.max_acceleration_ms2)
    length = cells[cell, LENGTH]
    track_force, tunnel = cells[cell, TRACK_FORCE], cells[cell, TUNNEL]
    powered, loss, floor = cells[cell, POWERED], cells[cell, LOSS], cells[cell, FLOOR_SQUARE]
    top_start, top_end = cells[cell, TOP_START_SQUARE], cells[cell, TOP_END_SQUARE]
    top_time, top_energy = cells[cell, TOP_TIME], cells[cell, TOP_ENERGY]
    auxiliary = powered * single(train.auxiliary_power_w)
    track_force += (_ONE - powered) * single(train.neutral_brake_n)
    gain, per_gain = _TWO * length / mass, mass / (_TWO * length)
    descends = track_force + a < _ZERO

    # Predict the cell's mean speed, with the traction of the cell before.
    for lane in range(LANES):
        speed = work[_SPEED + lane]
        against = track_force + running_resistance(a, b, c, tunnel, speed)
        coasted = work[_SQUARE + lane] - gain * against
        pulled = coasted + gain * powered * work[_PULL + lane]
        after = _steer(coasted, pulled, work[_NEW + lane])
        if changes:
            after += work[_OLD_SHARE + lane] * (_steer(coasted, pulled, work[_OLD + lane]) - after)
        work[_MIDDLE + lane] = _HALF * (speed + np.sqrt(max(after, _CRAWL_SQUARE)))

    _look_up_lanes(work, _CURVE, traction_curve)
    _look_up_lanes(work, _EFFICIENCY, efficiency_curve)

    for lane in range(LANES):
        square, middle = work[_SQUARE + lane], work[_MIDDLE + lane]
        against = track_force + running_resistance(a, b, c, tunnel, middle)
        pull = power_limited(work[_CURVE + lane], power, middle)
        pull = acceleration_limited(pull, against, most_net)
        coasted = square - gain * against
        pulled = coasted + gain * powered * pull
        target = work[_NEW + lane]
        if descends:  # a train that reaches its speed inside the cell rolls on past it
            short_share = min(max(target - square, _ZERO) / max(pulled - square, _TINY), _ONE)
            target += (_ONE - short_share) * max(coasted - square, _ZERO)
        free = _steer(coasted, pulled, target)
        if changes:
            free += work[_OLD_SHARE + lane] * (_steer(coasted, pulled, work[_OLD + lane]) - free)
        work[_FREE + lane], work[_FORCE + lane] = free, (free - coasted) * per_gain
        work[_PULL + lane] = pull

    for lane in range(LANES):
        square, free = work[_SQUARE + lane], work[_FREE + lane]
        # The share of the cell that is driven before the ceiling is met.
        below, beyond = max(top_start - square, _ZERO), max(free - top_end, _ZERO)
        share = _ONE - beyond / max(below + beyond, _TINY)
        met = square + share * (free - square)
        mean = _HALF * (work[_SPEED + lane] + np.sqrt(max(met, _CRAWL_SQUARE)))
        after = max(min(free, top_end), _CRAWL_SQUARE)
        work[_SQUARE + lane], work[_SPEED + lane] = after, np.sqrt(after)
        work[_SHARE + lane], work[_MIDDLE + lane] = share, mean
        above_target = powered * work[_NEW + lane] < min(floor, square) - _CRAWL_SQUARE
        coasts_down = above_target & (met < square)
        too_slow = (_FLOOR_MARGIN * floor if coasts_down else _ZERO) - met
        work[_TOO_SLOW + lane] = max(work[_TOO_SLOW + lane], too_slow)

    for lane in range(LANES):
        share, mean = work[_SHARE + lane], work[_MIDDLE + lane]
        duration = share * length / mean
        drawn = pulling_power(work[_FORCE + lane], mean, work[_EFFICIENCY + lane], auxiliary)
        energy = supply_power(drawn, loss, _ONE) * duration
        work[_TIME + lane] += duration + (_ONE - share) * top_time
        work[_ENERGY + lane] += energy + (_ONE - share) * top_energy


@vector_kernel
def _run_block(
    train: Dynamics,
    traction_curve: Singles,
    efficiency_curve: Singles,
    cells: Singles,
    start_speed_ms: float,
    until_m: Floats,
    speed_ms: Floats,
    results: Floats,
) -> None:
    count, commands = until_m.shape
    head, following = np.empty(len(cells), np.int64), np.empty(commands * LANES, np.int64)
    _schedule(cells, until_m, head, following)
    totals = np.zeros(2 * LANES)
    # A vector that straddles two cache lines takes twice as long to load or store.
    room = np.zeros(_WORK_SIZE + 16, np.float32)
    work = room[-np.int64(room.ctypes.data) % 64 // 4 :]
    for lane in range(LANES):
        work[_SPEED + lane], work[_SQUARE + lane] = start_speed_ms, start_speed_ms**2
        work[_PULL + lane] = traction_curve[0, 1]
        work[_NEW + lane] = speed_ms[min(lane, count - 1), 0] ** 2

    for cell in range(len(cells)):
        start = cells[cell, START]
        change = head[cell]
        while change >= 0:
            command, lane = change // LANES, change % LANES
            post = until_m[lane, command]
            if work[_OLD_SHARE + lane] == 0:
                work[_OLD + lane] = work[_NEW + lane]
            next_speed = speed_ms[lane, command + 1] if command + 1 < commands else 0.0
            work[_NEW + lane] = next_speed**2
            work[_OLD_SHARE + lane] = min(max((post - start) / cells[cell, LENGTH], 0.0), 1.0)
            results[lane, FIRST_COMMAND_END + command] = (
                totals[lane] + work[_TIME + lane] + (post - start) / max(work[_SPEED + lane], _ONE)
            )
            change = following[change]
        _cross_cell(train, traction_curve, efficiency_curve, cells, cell, head[cell] >= 0, work)
        change = head[cell]
        while change >= 0:
            work[_OLD_SHARE + change % LANES], change = _ZERO, following[change]
        if cell % _FLUSH_CELLS == 0 or cell == len(cells) - 1:
            for lane in range(2 * LANES):
                totals[lane] += work[_TIME + lane]
                work[_TIME + lane] = _ZERO

    for lane in range(count):
        results[lane, TIME], results[lane, ENERGY] = totals[lane], totals[LANES + lane]
        results[lane, TOO_SLOW] = work[_TOO_SLOW + lane]


@vector_kernel
def run_sheets(
    train: Dynamics,
    traction_curve: Singles,
    efficiency_curve: Singles,
    cells: Singles,
    start_speed_ms: float,
    until_m: Floats,
    speed_ms: Floats,
    results: Floats,
) -> None:
    """Run sheets, LANES at a time. TOO_SLOW is how far a coast's square falls below the floor."""
    for first in range(0, len(until_m), LANES):
        last = first + LANES
        sheets = until_m[first:last], speed_ms[first:last], results[first:last]
        _run_block(train, traction_curve, efficiency_curve, cells, start_speed_ms, *sheets)
