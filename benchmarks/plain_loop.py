"""The baseline for the batch kernel: the same scheme on the same cells, one sheet at a time."""

import numba
import numpy as np

from hsr.kernels import batch, physics


@numba.njit(error_model="numpy")
def _free_square(square, coasted, pulled, target):
    if pulled <= target:
        return pulled
    if square < target and coasted > square:
        return target + (pulled - target) / (pulled - square) * (coasted - square)
    return max(target, coasted)


@numba.njit(error_model="numpy")
def run_one(train, cells, until_m, speed_ms):
    square = speed = time_s = energy_j = 0.0
    command = 0
    a, b, c = train.resistance_a, train.resistance_b, train.resistance_c
    pull = train.traction_curve[0, 1]
    for cell in range(len(cells)):
        start, length = cells[cell, batch.START], cells[cell, batch.LENGTH]
        powered, tunnel = cells[cell, batch.POWERED], cells[cell, batch.TUNNEL]
        old = new = speed_ms[command] ** 2 if command < len(until_m) else 0.0
        old_share = 0.0
        while command < len(until_m) and until_m[command] < start + length:
            old_share = (until_m[command] - start) / length
            command += 1
            new = speed_ms[command] ** 2 if command < len(until_m) else 0.0
        fixed = cells[cell, batch.TRACK_FORCE] + (1 - powered) * train.neutral_brake_n
        gain = 2 * length / train.inertial_mass_kg
        middle = speed
        for corrector in (False, True):
            against = fixed + physics.running_resistance(a, b, c, tunnel, middle)
            if corrector:
                line_w = cells[cell, batch.MAX_POWER]
                pull = physics.supplied_traction(train, against, middle, line_w)
            coasted = square - gain * against
            pulled = coasted + gain * powered * pull
            free = _free_square(square, coasted, pulled, new)
            if old_share:
                free += old_share * (_free_square(square, coasted, pulled, old) - free)
            middle = 0.5 * (speed + np.sqrt(max(free, 1e-3)))
        share, after, top = 1.0, free, cells[cell, batch.TOP_END_SQUARE]
        if free > top:
            below = max(cells[cell, batch.TOP_START_SQUARE] - square, 0.0)
            share, after = below / (below + free - top), top
            middle = 0.5 * (speed + np.sqrt(square + share * (free - square)))
            time_s += (1 - share) * cells[cell, batch.TOP_TIME]
            energy_j += (1 - share) * cells[cell, batch.TOP_ENERGY]
        time_s += share * length / middle
        if powered:
            efficiency = physics.look_up(train.traction_efficiency, middle)
            force = (free - coasted) / gain
            power = physics.pulling_power(force, middle, efficiency, train.auxiliary_power_w)
            supplied = physics.supply_power(power, cells[cell, batch.LOSS], 1.0)
            energy_j += supplied * share * length / middle
        square = max(after, 1e-3)
        speed = np.sqrt(square)
    return time_s, energy_j


@numba.njit
def run_each(train, cells, until_m, speed_ms):
    results = np.empty((2, len(until_m)))
    for sheet in range(len(until_m)):
        results[:, sheet] = run_one(train, cells, until_m[sheet], speed_ms[sheet])
    return results
