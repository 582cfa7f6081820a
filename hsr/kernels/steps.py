"""What the stepping kernels share. They work on the square of speed, which force moves linearly."""

import numpy as np

from hsr.kernels.jit import kernel
from hsr.kernels.physics import Floats

STEP_S = 0.5
# Nothing is shorter, so that position and time rise strictly, also once written to a file.
SHORTEST_STEP_M = 0.01
SQUARE_TOLERANCE = 1e-7


@kernel
def step_length(speed: float, room_m: float) -> float:
    return fit_step(min(max(STEP_S * speed, 0.1), 20.0), room_m)


@kernel
def fit_step(wanted_m: float, room_m: float) -> float:
    """Keep a step within its room, without leaving a sliver."""
    length = max(wanted_m, SHORTEST_STEP_M)
    return room_m if length > room_m - SHORTEST_STEP_M else length


@kernel
def mean_speed(square_before: float, square_after: float) -> float:
    """The mean over time of a step at constant acceleration."""
    return 0.5 * (np.sqrt(max(square_before, 0.0)) + np.sqrt(max(square_after, 0.0)))


@kernel
def doubled(rows: Floats) -> Floats:
    larger = np.empty((2 * rows.shape[0], rows.shape[1]))
    for row in range(rows.shape[0]):
        for column in range(rows.shape[1]):
            larger[row, column] = rows[row, column]
    return larger
