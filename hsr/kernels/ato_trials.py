"""Tries many ATO commands on one run, and checks each against the rules of safety and comfort."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.ato import (
    COAST_SPEED,
    COASTING,
    DECELERATION,
    HOLD_SPEED,
    LIMIT,
    MAP_SLOPE,
    MIN_SPEED,
    MODE,
    POSITION,
    REMOTOR,
    REMOTOR_SPEED,
    SPEED,
    STOPPING,
    TIME,
    TRACTION,
    Controller,
    drive,
    lay_stop_curve,
)
from hsr.kernels.ato_energy import ENERGY_COLUMNS, Device, account
from hsr.kernels.jit import kernel
from hsr.kernels.physics import Dynamics, Floats

# The bits of a command's faults.
NO_ARRIVAL, MISSED_STOP, OVERSPEED, TOO_SLOW, SLOW_CURVE, REMOTORS, CLIMB_CUT, SHORT_PHASE = (
    1 << bit for bit in range(8)
)
# The figures of a trial follow its energies.
RUNNING_TIME, STOP_ERROR, FAULTS, STEPS = range(ENERGY_COLUMNS, ENERGY_COLUMNS + 4)
FIGURE_COLUMNS = ENERGY_COLUMNS + 4
LONGEST_PATTERN = 64


class Rules(NamedTuple):
    """The rules in SI units; the slope is an acceleration, like the ATO's map."""

    stop_tolerance_m: float
    min_speed_ms: float
    max_remotorings: int
    max_cut_slope: float
    min_phase_s: float


@kernel
def _check_rules(
    rules: Rules, cells: Floats, length_m: float, trace: Floats, pattern: NDArray[np.uint8]
) -> tuple[int, int]:
    """A trace's faults and re-motorings. Each mode it enters goes into `pattern`, from 1 up."""
    faults = remotorings = phases = 0
    mode, coasting = -1.0, 0.0
    coast_since = mode_since = 0.0
    per_m, last = len(cells) / length_m, len(cells) - 1
    for step in range(len(trace)):
        time, speed = trace[step, TIME], trace[step, SPEED]
        cell = min(int(trace[step, POSITION] * per_m), last)
        if speed > cells[cell, LIMIT]:
            faults |= OVERSPEED
        if speed < cells[cell, MIN_SPEED] and trace[step, MODE] != STOPPING:
            faults |= TOO_SLOW if speed < rules.min_speed_ms else SLOW_CURVE
        if trace[step, COASTING] != coasting:
            coasting = trace[step, COASTING]
            if coasting:
                coast_since = time
                faults |= CLIMB_CUT if cells[cell, MAP_SLOPE] > rules.max_cut_slope else 0
            else:
                remotorings += trace[step, MODE] != STOPPING
                faults |= SHORT_PHASE if time - coast_since < rules.min_phase_s else 0
        if trace[step, MODE] != mode:
            # Re-motoring that settles into holding is not cut short.
            if mode == REMOTOR and trace[step, MODE] != TRACTION:
                faults |= SHORT_PHASE if time - mode_since < rules.min_phase_s else 0
            mode, mode_since = trace[step, MODE], time
            pattern[min(phases, len(pattern) - 1)] = int(mode) + 1
            phases += 1
    if remotorings > rules.max_remotorings:
        faults |= REMOTORS
    return faults, remotorings


@kernel
def _only_remotors_later(command: Floats, other: Floats) -> bool:
    same = True
    for column in (DECELERATION, HOLD_SPEED, COAST_SPEED):
        same = same and command[column] == other[column]
    return same and command[REMOTOR_SPEED] <= other[REMOTOR_SPEED]


@kernel
def try_commands(
    train: Dynamics,
    control: Controller,
    rules: Rules,
    cells: Floats,
    part_load: Floats,
    device: Device,
    stored_j: float,
    commands: Floats,
    figures: Floats,
    patterns: NDArray[np.uint8],
    trace: Floats,
    flow: Floats,
) -> None:
    """Fill a row of `figures` and `patterns` a command. `trace` and `flow` keep the first one's."""
    stop_squares = np.empty(len(cells))
    laid_for, remotorings = -1.0, 1
    for row in range(len(commands) - 1, -1, -1):
        if remotorings == 0 and _only_remotors_later(commands[row], commands[row + 1]):
            # A train that never fell to the higher re-motoring speed does not fall to this one.
            for column in range(FIGURE_COLUMNS):
                figures[row, column] = figures[row + 1, column]
            for column in range(LONGEST_PATTERN):
                patterns[row, column] = patterns[row + 1, column]
            continue
        if commands[row, DECELERATION] != laid_for:
            laid_for = commands[row, DECELERATION]
            lay_stop_curve(cells, control.length_m, laid_for, stop_squares)
        steps, stopped = drive(train, control, cells, commands[row], stop_squares, trace)
        driven = trace[: steps + 1]
        account(train, part_load, device, stored_j, driven, flow, figures[row])
        faults, remotorings = _check_rules(rules, cells, control.length_m, driven, patterns[row])
        error = trace[steps, POSITION] - control.length_m
        if not stopped:
            faults |= NO_ARRIVAL
        elif abs(error) > rules.stop_tolerance_m:
            faults |= MISSED_STOP
        figures[row, RUNNING_TIME], figures[row, STOP_ERROR] = trace[steps, TIME], error
        figures[row, FAULTS], figures[row, STEPS] = faults, steps
