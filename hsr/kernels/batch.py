"""Many sheets in lock step: cells in the outer loop, sheets in the inner ones.

The inner loops have no branch that differs between sheets, and work in single precision on rows of
one array of fixed width, so that LLVM sees no aliasing and fills whole vectors.
`benchmarks/engine.py` checks the assembly. Braking is not worked out for each sheet: a train only
brakes along the ceiling, whose time and energy in each cell are known beforehand.
"""

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.jit import inlined, inner_kernel, inner_vector_kernel, vector_kernel
from hsr.kernels.physics import (
    COASTING_MS2,
    UNBOUNDED,
    Dynamics,
    Floats,
    acceleration_limited,
    coasting_power,
    full_electric_brake,
    pantograph_power,
    power_limited,
    pulling_power,
    ramp,
    running_resistance,
    service_deceleration,
    single,
    supplied_power,
    supply_power,
)
from hsr.kernels.tidy import CAP, SPEED, UNTIL

LANES = 64

# Columns of the table of cells. TOP is the ceiling; squares are of speed.
START, LENGTH, TRACK_FORCE, TUNNEL, POWERED, LOSS = range(6)
MAX_POWER, MAX_REGENERATION, REGENERATION_SHARE = range(6, 9)
TOP_START_SQUARE, TOP_END_SQUARE, TOP_TIME, TOP_ENERGY, FLOOR_SQUARE, CELL_COLUMNS = range(9, 15)
# Columns of the results. The time at the end of each command follows, then that at each mark.
TIME, ENERGY, TOO_SLOW, END_SPEED, FIRST_COMMAND_END = range(5)

# Rows of the work array. OLD is the command that ends in this cell, and NEW the one that goes on.
_SQUARE, _SPEED, _ENTRY, _MIDDLE, _PULL, _CURVE, _EFFICIENCY = (n * LANES for n in range(7))
_OLD, _NEW, _OLD_CAP, _NEW_CAP, _OLD_SHARE, _BRAKING = (n * LANES for n in range(7, 13))
_BEFORE, _FREE, _FORCE, _SHARE, _ON_TOP, _DURATION = (n * LANES for n in range(13, 19))
_TIME, _ENERGY, _TOO_SLOW, WORK_SIZE = (n * LANES for n in range(19, 23))
_ZERO, _HALF, _ONE, _TWO = (single(each) for each in (0, 0.5, 1, 2))
_TINY = single(1e-4)
_FASTEST_MS = 1000
_CRAWL_SQUARE = single(1e-3)
# Sums move to double precision this often, before single precision loses their last terms.
_FLUSH_CELLS = 32

Singles = NDArray[np.float32]
Indices = NDArray[np.int64]


@vector_kernel
def _steer(coasted: float, pulled: float, target: float) -> float:
    """The square of speed after a cell of "hold this speed without braking"."""
    return max(min(target, pulled), coasted)


@inlined
def _look_up_lanes(work: Singles, row: int, table: Singles, slowest: float, fastest: float) -> None:
    """`physics.look_up` for every lane. Ramps cost less than the gathers of an index would.

    Only those between the slowest and the fastest lane differ between lanes.
    """
    value, knot, last = table[0, 1], 0, len(table) - 1
    while knot < last and table[knot + 1, 0] <= slowest:
        value += ramp(slowest, table[knot, 0], table[knot + 1, 0], table[knot, 2])
        knot += 1
    for lane in range(LANES):
        work[row + lane] = value
    while knot < last and table[knot, 0] < fastest:
        start, end, slope = table[knot, 0], table[knot + 1, 0], table[knot, 2]
        for lane in range(LANES):
            work[row + lane] += ramp(work[_MIDDLE + lane], start, end, slope)
        knot += 1


@inner_vector_kernel
def _drive_freely(
    train: Dynamics,
    traction_curve: Singles,
    efficiency_curve: Singles,
    cells: Singles,
    cell: int,
    changes: bool,
    work: Singles,
) -> None:
    """Take every lane through a cell as if it had no ceiling. Short passes overlap better."""
    a, b = single(train.resistance_a), single(train.resistance_b)
    c, mass = single(train.resistance_c), single(train.inertial_mass_kg)
    most_net = single(train.inertial_mass_kg * train.max_acceleration_ms2)
    most_power, auxiliary = single(train.traction_power_w), single(train.auxiliary_power_w)
    length, tunnel, powered = cells[cell, LENGTH], cells[cell, TUNNEL], cells[cell, POWERED]
    track_force = cells[cell, TRACK_FORCE] + (_ONE - powered) * single(train.neutral_brake_n)
    line_power = cells[cell, MAX_POWER]
    is_limited = line_power < single(UNBOUNDED / 2)
    gain, per_gain = _TWO * length / mass, mass / (_TWO * length)
    descends = track_force + a < _ZERO

    # Predict the cell's mean speed, with the traction of the cell before.
    low, high = np.int32(_FASTEST_MS), np.int32(0)
    for lane in range(LANES):
        speed = work[_SPEED + lane]
        against = track_force + running_resistance(a, b, c, tunnel, speed)
        coasted = work[_SQUARE + lane] - gain * against
        pulled = coasted + gain * powered * work[_PULL + lane]
        after = _steer(coasted, pulled, work[_NEW + lane])
        if changes:
            after += work[_OLD_SHARE + lane] * (_steer(coasted, pulled, work[_OLD + lane]) - after)
        work[_MIDDLE + lane] = middle = _HALF * (speed + np.sqrt(max(after, _CRAWL_SQUARE)))
        # In whole numbers, as LLVM would not vectorise the least of floats.
        low, high = min(low, np.int32(middle)), max(high, np.int32(middle))

    slowest, fastest = single(float(low)), single(float(high)) + _ONE
    _look_up_lanes(work, _CURVE, traction_curve, slowest, fastest)
    _look_up_lanes(work, _EFFICIENCY, efficiency_curve, slowest, fastest)

    for lane in range(LANES):
        square, middle = work[_SQUARE + lane], work[_MIDDLE + lane]
        against = track_force + running_resistance(a, b, c, tunnel, middle)
        power = most_power
        if is_limited:
            power = min(power, supplied_power(line_power, work[_EFFICIENCY + lane], auxiliary))
        pull = power_limited(work[_CURVE + lane], power, middle)
        pull = acceleration_limited(pull, against, most_net)
        fall, rise = gain * against, gain * powered * pull
        coasted = square - fall
        if changes:
            share = work[_OLD_SHARE + lane]
            square -= share * fall
            square = _steer(square, square + share * rise, work[_OLD + lane])
            fall, rise = (_ONE - share) * fall, (_ONE - share) * rise
        target = work[_NEW + lane]
        if descends:  # a train that reaches its speed inside the cell rolls on past it
            short_share = min(max(target - square, _ZERO) / max(rise - fall, _TINY), _ONE)
            target += (_ONE - short_share) * max(-fall, _ZERO)
        free = _steer(square - fall, square - fall + rise, target)
        work[_FREE + lane], work[_FORCE + lane] = free, (free - coasted) * per_gain
        work[_PULL + lane] = pull


@inner_kernel
def _keep_caps(train: Dynamics, cells: Singles, cell: int, work: Singles) -> None:
    """Brake the lanes that would pass their highest speed. They are few, so it is one by one."""
    gain = 2 * cells[cell, LENGTH] / train.inertial_mass_kg
    for lane in range(LANES):
        free, square, share = work[_FREE + lane], work[_SQUARE + lane], work[_OLD_SHARE + lane]
        old = square + share * (free - square) - work[_OLD_CAP + lane] if share > 0 else 0.0
        work[_BRAKING + lane] = _ZERO
        if cells[cell, POWERED] == 0 or max(old, free - work[_NEW_CAP + lane]) <= 0:
            continue
        speed = np.float64(work[_MIDDLE + lane])
        service = 2 * cells[cell, LENGTH] * service_deceleration(train, speed) + free - square
        most = max(min(gain * full_electric_brake(train, speed), service), 0.0)
        old = min(max(old, 0.0), share * most)
        fall = old + min(max(free - old - work[_NEW_CAP + lane], 0.0), (1 - share) * most)
        if fall <= 0:
            continue
        if share == 0 and free < square:  # once down to its cap, it coasts on below it
            reached = min((square - work[_NEW_CAP + lane]) / (most + square - free), 1.0)
            fall = max(fall, min(reached * most, free - work[_NEW + lane]))
        # It brakes fully until it is down to its cap, or just enough from where it gets up to it.
        part = max(fall / most, fall / (free - square) if free > square else 0.0)
        part = min(part, 1.0 if old else 1 - share)
        work[_FREE + lane] = free - fall
        speed = 0.5 * (work[_SPEED + lane] + np.sqrt(max(free - fall, 0.0)))
        # What braking changes in the power that a coast would draw.
        for weight, force in ((part, -fall / (gain * part)), (-part, 0.0)):
            power = pantograph_power(
                train, force, False, speed, np.float64(cells[cell, MAX_REGENERATION])
            )
            loss, taken = np.float64(cells[cell, LOSS]), np.float64(cells[cell, REGENERATION_SHARE])
            work[_BRAKING + lane] += weight * supply_power(power, loss, taken)


@inner_vector_kernel
def _meet_ceiling(train: Dynamics, cells: Singles, cell: int, margin: float, work: Singles) -> None:
    """Bring every lane under the ceiling, and add up the cell's time and energy."""
    length, powered = cells[cell, LENGTH], cells[cell, POWERED]
    loss, floor = cells[cell, LOSS], cells[cell, FLOOR_SQUARE]
    top_start, top_end = cells[cell, TOP_START_SQUARE], cells[cell, TOP_END_SQUARE]
    top_time, top_energy = cells[cell, TOP_TIME], cells[cell, TOP_ENERGY]
    auxiliary = powered * single(train.auxiliary_power_w)
    extra = powered * single(train.coasting_power_w)
    least_force = single(COASTING_MS2 * train.inertial_mass_kg)

    any_low, low_square = False, margin * floor + _CRAWL_SQUARE
    for lane in range(LANES):
        square, free, entry = work[_SQUARE + lane], work[_FREE + lane], work[_SPEED + lane]
        # The share of the cell that is driven before the ceiling is met.
        below, beyond = max(top_start - square, _ZERO), max(free - top_end, _ZERO)
        share = _ONE - beyond / max(below + beyond, _TINY)
        after = max(min(free, top_end), _CRAWL_SQUARE)
        speed = np.sqrt(after)
        work[_SQUARE + lane], work[_SPEED + lane], work[_ENTRY + lane] = after, speed, entry
        work[_SHARE + lane], work[_MIDDLE + lane] = share, _HALF * (entry + speed)
        work[_BEFORE + lane], work[_ON_TOP + lane] = square, top_time
        any_low |= after <= low_square

    if any_low:
        for lane in range(LANES):
            square = work[_BEFORE + lane]
            met = square + work[_SHARE + lane] * (work[_FREE + lane] - square)
            above_target = powered * work[_NEW + lane] < min(floor, square) - _CRAWL_SQUARE
            coasts_down = above_target & (met < square - _CRAWL_SQUARE)
            too_slow = (margin * floor if coasts_down else _ZERO) - met
            work[_TOO_SLOW + lane] = max(work[_TOO_SLOW + lane], too_slow)

    if top_start != top_end:  # a braking curve is met at another speed than it is left at
        last = np.sqrt(top_end)
        pace = top_time * (np.sqrt(top_start) + last)
        for lane in range(LANES):
            square = work[_BEFORE + lane]
            square += work[_SHARE + lane] * (work[_FREE + lane] - square)
            met = np.sqrt(max(square, _CRAWL_SQUARE))
            work[_MIDDLE + lane] = _HALF * (work[_ENTRY + lane] + met)
            work[_ON_TOP + lane] = pace / (met + last)

    for lane in range(LANES):
        share, mean, force = work[_SHARE + lane], work[_MIDDLE + lane], work[_FORCE + lane]
        # One division serves for both, as a processor has few dividers.
        efficiency = max(work[_EFFICIENCY + lane], _TINY)
        inverse = _ONE / (mean * efficiency)
        driven = share * length * efficiency * inverse
        besides = auxiliary
        if extra != _ZERO:
            besides += coasting_power(force, least_force, extra)
        drawn = pulling_power(force, mean * mean * inverse, _ONE, besides)
        power = supply_power(drawn, loss, _ONE) + work[_BRAKING + lane]
        duration = driven + (_ONE - share) * work[_ON_TOP + lane]
        work[_DURATION + lane] = duration
        work[_TIME + lane] += duration
        work[_ENERGY + lane] += power * driven + (_ONE - share) * top_energy


@inner_kernel
def _time_within(work: Singles, lane: int, share: float) -> float:
    """When a lane was at a share of the cell that it has just left, at a steady acceleration."""
    entry, last = work[_ENTRY + lane], work[_SPEED + lane]
    speed = np.sqrt(entry * entry + share * (last * last - entry * entry))
    gone = share * (entry + last) / max(entry + speed, 1e-6)
    return work[_TIME + lane] - (1 - gone) * work[_DURATION + lane]


@inner_kernel
def _schedule(cells: Singles, sheets: Floats, chains: Indices) -> None:
    """Chain each cell's changes of command, so that a cell without any costs nothing.

    `chains` has the first change of each cell, and then the one that follows each change.
    """
    for cell in range(len(cells)):
        chains[cell] = -1
    for lane in range(len(sheets)):
        for command in range(sheets.shape[1] - 1, -1, -1):
            # A bisection without branches: these would be mispredicted half the time.
            low, span, post = np.uint64(0), np.uint64(len(cells)), sheets[lane, command, UNTIL]
            while span > 1:
                half = span >> np.uint64(1)
                low += half * np.uint64(cells[low + half, START] <= post)
                span -= half
            change = command * LANES + lane
            chains[len(cells) + change], chains[low] = chains[low], change


@inner_kernel
def _take_command(sheets: Floats, sheet: int, command: int, work: Singles, lane: int) -> None:
    speed, cap = 0.0, 0.0
    if command < sheets.shape[1]:
        speed, cap = sheets[sheet, command, SPEED], sheets[sheet, command, CAP]
    work[_NEW + lane] = speed * speed
    work[_NEW_CAP + lane] = max(cap * cap, speed * speed) if cap > 0 else UNBOUNDED


@inner_vector_kernel
def run_sheets(
    train: Dynamics,
    traction_curve: Singles,
    efficiency_curve: Singles,
    cells: Singles,
    start_speed_ms: float,
    marks_m: Floats,
    floor_margin: float,
    capped: bool,
    all_sheets: Floats,
    all_results: Floats,
    work: Singles,
    totals: Floats,
    chains: Indices,
) -> None:
    """Run sheets, LANES at a time. TOO_SLOW is how far a coast's square falls below the floor.

    The floor's square is raised by the factor `floor_margin`, as the lowest speed may lie inside a
    cell, where it is not seen. `marks_m` rise. The last three arrays are room: `totals` for two
    numbers a lane, and `chains` for one a cell and one a command and lane.
    """
    commands = all_sheets.shape[1]
    for first in range(0, len(all_sheets), LANES):
        sheets, results = all_sheets[first : first + LANES], all_results[first : first + LANES]
        _schedule(cells, sheets, chains)
        for place in range(WORK_SIZE):
            work[place] = _ZERO
        for lane in range(LANES):
            totals[lane], totals[LANES + lane] = 0.0, 0.0
            work[_SPEED + lane], work[_SQUARE + lane] = start_speed_ms, start_speed_ms**2
            work[_PULL + lane] = traction_curve[0, 1]
            _take_command(sheets, min(lane, len(sheets) - 1), int(np.int64(0)), work, lane)
        mark = 0
        for cell in range(len(cells)):
            start, length, change = cells[cell, START], cells[cell, LENGTH], chains[cell]
            while change >= 0:
                command, lane = change // LANES, change % LANES
                share = min(max((sheets[lane, command, UNTIL] - start) / length, 0.0), 1.0)
                results[lane, FIRST_COMMAND_END + command] = share
                ended, ended_cap = work[_NEW + lane], work[_NEW_CAP + lane]
                _take_command(sheets, lane, command + 1, work, lane)
                if work[_OLD_SHARE + lane] == 0:
                    work[_OLD + lane], work[_OLD_CAP + lane] = ended, ended_cap
                # A command that lies wholly within the cell is taken as part of the one before.
                if ended != work[_NEW + lane] or ended_cap != work[_NEW_CAP + lane]:
                    work[_OLD_SHARE + lane] = share
                change = chains[len(cells) + change]

            change = chains[cell]
            _drive_freely(train, traction_curve, efficiency_curve, cells, cell, change >= 0, work)
            if capped:
                _keep_caps(train, cells, cell, work)
            _meet_ceiling(train, cells, cell, single(floor_margin), work)

            while change >= 0:
                column, lane = FIRST_COMMAND_END + change // LANES, change % LANES
                ended_s = _time_within(work, lane, results[lane, column])
                results[lane, column] = totals[lane] + ended_s
                work[_OLD_SHARE + lane], change = _ZERO, chains[len(cells) + change]
            is_last = cell == len(cells) - 1
            while mark < len(marks_m) and (is_last or marks_m[mark] < start + length):
                share = min(max((marks_m[mark] - start) / length, 0.0), 1.0)
                for lane in range(len(sheets)):
                    passed_s = totals[lane] + _time_within(work, lane, share)
                    results[lane, FIRST_COMMAND_END + commands + mark] = passed_s
                mark += 1
            if cell % _FLUSH_CELLS == 0 or is_last:
                for lane in range(2 * LANES):
                    totals[lane] += work[_TIME + lane]
                    work[_TIME + lane] = _ZERO

        for lane in range(len(sheets)):
            results[lane, TIME], results[lane, ENERGY] = totals[lane], totals[LANES + lane]
            results[lane, TOO_SLOW] = work[_TOO_SLOW + lane]
            results[lane, END_SPEED] = work[_SPEED + lane]
