"""The floor: the lowest speed at each place from which full traction gets the train through."""

import numpy as np

from hsr.kernels.jit import inner_kernel, kernel
from hsr.kernels.physics import Dynamics, Floats, Track, resistance, supplied_traction
from hsr.kernels.steps import mean_speed, step_length


@inner_kernel
def _most_gain(train: Dynamics, track: Track, cell: int, speed: float) -> float:
    """The most that the square of speed can rise over a metre."""
    against = resistance(train, track.track_force_n[cell], track.tunnel_factor[cell], speed)
    force = -train.neutral_brake_n
    if not track.neutral[cell]:
        force = supplied_traction(train, against, speed, track.max_power_w[cell])
    return 2 * (force - against) / train.inertial_mass_kg


@kernel
def floor_squares(train: Dynamics, track: Track, end_square: float, least_square: float) -> Floats:
    """The square of speed at each edge. The train must end at one, and never fall below another."""
    squares = np.empty(len(track.position_m))
    squares[-1] = square = end_square
    for cell in range(len(track.limit_ms) - 1, -1, -1):
        room = track.position_m[cell + 1] - track.position_m[cell]
        while room > 0:
            gain = _most_gain(train, track, cell, np.sqrt(square))
            if square <= least_square and gain >= 0:
                break
            length = step_length(np.sqrt(square), room)
            gain = _most_gain(train, track, cell, mean_speed(square, square - gain * length))
            square = min(max(square - gain * length, least_square), track.limit_ms[cell] ** 2)
            room -= length
        squares[cell] = square = max(square, least_square)
    return squares
