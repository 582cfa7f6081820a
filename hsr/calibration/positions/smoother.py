"""Smooths positions in time, in one banded system, so that its cost is linear.

The path is a quadratic spline, whose acceleration is constant from knot to knot, with a penalty
on the changes of that acceleration (Eilers and Marx 1996, "Flexible smoothing with B-splines and
penalties"). Reweighting makes the penalty absolute instead of squared, which suits a train: it
keeps one acceleration for long, and then changes it at once. Reweighting also lets outliers go.
"""

import numpy as np
from scipy.linalg import solveh_banded

from hsr.calibration.recordings.sampling import Flags
from hsr.kernels.physics import Floats
from hsr.simulation.geometry import lengths

# The mean change of a train's acceleration in a second, and the least that is allowed for.
_USUAL_CHANGE_MS2 = 0.04
_LEAST_CHANGE_MS2 = 0.004
_ROUNDS = 6
# A position this many deviations off counts half.
_OUTLYING = 3.0
_THIRD_DIFFERENCE = np.array([-1.0, 3.0, -3.0, 1.0])
# Knots between two parts, so that no spline function reaches from one into the other.
_KNOTS_APART = 4


def smooth_path(
    time_s: Floats, points: Floats, broken: Flags, noise_m: float
) -> tuple[Floats, Floats]:
    """The position in m and the velocity in m/s at each time, a row each.

    `broken` flags the steps across which nothing is smoothed. `noise_m` is a position's deviation.
    """
    step_s = float(np.median(np.diff(time_s)))
    knot_s = max(step_s, 1.0)
    knots = np.append(0.0, np.cumsum(np.where(broken, _KNOTS_APART, np.diff(time_s) / knot_s)))
    cell = knots.astype(int)
    share, count = knots - cell, cell[-1] + 3
    basis = np.array([(1 - share) ** 2 / 2, 0.5 + share * (1 - share), share**2 / 2])
    between = np.zeros(count)
    between[cell[:-1][broken]] += 1
    between[cell[1:][broken]] -= 1
    penalised = np.cumsum(between)[:-3] == 0

    def path_of(coefficients: Floats) -> Floats:
        return sum(basis[k][:, None] * coefficients[cell + k] for k in range(3))  # type: ignore[return-value]

    # Solving for a correction to the raw path keeps the digits that 6,000 km would take.
    spline = np.column_stack([np.interp(np.arange(count) - 0.5, knots, x) for x in points.T])
    # Fixes within a second share their error, so more of them say no more.
    full_weight = step_s / knot_s / noise_m**2
    weight, change_ms2 = np.full(len(cell), full_weight), np.full(count - 3, 0.2)
    residual = points - path_of(spline)
    for _ in range(_ROUNDS):
        stiffness = penalised / (_USUAL_CHANGE_MS2 * knot_s * change_ms2 * knot_s**4)
        bands, right = np.zeros((4, count)), np.zeros((count, 3))
        bands[0] += 1e-9
        bends = stiffness[:, None] * np.diff(spline, 3, axis=0)
        for k in range(4):
            right[k : count - 3 + k] -= _THIRD_DIFFERENCE[k] * bends
            for m in range(k, 4):
                product = _THIRD_DIFFERENCE[k] * _THIRD_DIFFERENCE[m]
                bands[m - k, k : count - 3 + k] += product * stiffness
        for k in range(3):
            for axis in range(3):
                right[:, axis] += np.bincount(
                    cell + k, weight * basis[k] * residual[:, axis], count
                )
            for m in range(k, 3):
                bands[m - k] += np.bincount(cell + k, weight * basis[k] * basis[m], count)
        spline += solveh_banded(bands, right, lower=True, check_finite=False)
        residual = points - path_of(spline)
        weight = full_weight / (1 + (lengths(residual) / (_OUTLYING * noise_m)) ** 2)
        change_ms2 = np.maximum(lengths(np.diff(spline, 3, axis=0)) / knot_s**2, _LEAST_CHANGE_MS2)
    slopes = np.diff(spline, axis=0) / knot_s
    velocity = (1 - share)[:, None] * slopes[cell] + share[:, None] * slopes[cell + 1]
    return points - residual, velocity
