"""Least squares on the equation of motion, weighted by what is known of its errors.

Each step between two samples gives one equation for the acceleration. Noise in a speed enters two
neighbouring equations with opposite signs and cancels along a run, so the equations are whitened
with their tridiagonal covariance. That makes a long coast count for far more than its steps would
one by one. This is textbook generalised least squares, and the covariance is the textbook sandwich
estimator over groups of `_MEMORY_S`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs
from scipy.optimize import nnls

from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.samples import Samples
from hsr.calibration.recordings.sampling import Flags
from hsr.kernels.physics import Floats

# Wind and errors in the gradients, as the deviation of a second's mean. The likeliest is used.
_DISTURBANCES_MS2 = np.geomspace(3e-4, 0.3, 7)
# Errors further apart than this are taken as independent.
_MEMORY_S = 120.0


@dataclass(frozen=True, eq=False)
class Solution:
    coefficients: Floats
    covariance: Floats

    def deviation(self, weights: Floats) -> Floats:
        """The standard deviation of each sum of the coefficients under a row of `weights`."""
        return np.sqrt(np.abs(np.einsum("ij,jk,ik->i", weights, self.covariance, weights)))


class MotionEquations:
    """acceleration + `known_ms2` = Σ coefficient × column, from chosen sample to sample."""

    def __init__(self, samples: Samples, chosen: Flags, force_variance_ms2: Floats) -> None:
        self._steps = steps = np.flatnonzero(chosen[:-1] & chosen[1:] & samples.joined[:-1])
        self._durations = np.diff(samples.time_s)[steps]
        self._acceleration = np.diff(samples.speed_ms)[steps] / self._durations
        self._group = np.unique(samples.time_s[steps] // _MEMORY_S, return_inverse=True)[1]
        from_speed = samples.speed_noise_ms / self._durations
        shared = -from_speed[:-1] * from_speed[1:] * (np.diff(steps) == 1)
        self._bands = np.zeros((2, len(steps)))
        self._bands[0] = 2 * from_speed**2 + force_variance_ms2[steps]
        self._bands[1, :-1] = shared

    @property
    def duration_s(self) -> float:
        return float(self._durations.sum())

    def solve(self, known_ms2: Floats, columns: list[Floats]) -> Solution:
        """The coefficients, none negative."""
        table = np.array([signals.midpoints(each)[self._steps] for each in (known_ms2, *columns)]).T
        table[:, 0] += self._acceleration
        sizes = np.maximum(np.abs(table[:, 1:]).max(axis=0), 1e-30)
        table[:, 1:] /= sizes
        tried = (self._solve_with(table, each) for each in _DISTURBANCES_MS2)
        _, white, coefficients = min(tried, key=lambda each: each[0])
        design, residuals = white[:, 1:], white[:, 0] - white[:, 1:] @ coefficients
        covariance = self._covariance(design, residuals)
        return Solution(coefficients / sizes, covariance / np.outer(sizes, sizes))

    def _covariance(self, design: Floats, residuals: Floats) -> Floats:
        """The formal one, widened wherever errors that persist make the groups disagree more."""
        values, axes = np.linalg.eigh(np.einsum("ij,ik->jk", design, design))
        # The floor turns a combination that the data say nothing of into a vast uncertainty.
        root = axes / np.sqrt(np.maximum(values, 1e-14 * values.max() + 1e-30))
        scores = (
            np.array([np.bincount(self._group, each * residuals) for each in design.T]).T @ root
        )
        spreads, directions = np.linalg.eigh(scores.T @ scores)
        spreads = np.maximum(spreads, max(float(np.mean(residuals**2)), 1.0))
        return (root @ directions * spreads) @ (root @ directions).T

    def _solve_with(self, table: Floats, disturbance: float) -> tuple[float, Floats, Floats]:
        """Minus the log-likelihood, the whitened table, and the coefficients."""
        bands = self._bands.copy()
        bands[0] += disturbance**2 / self._durations
        factor = cholesky_banded(bands, lower=True, check_finite=False)
        white = dtbtrs(factor, table, uplo="L")[0]
        # A root of its normal matrix has the same solution, in a few rows.
        values, axes = np.linalg.eigh(np.einsum("ij,ik->jk", white, white))
        small = (axes * np.sqrt(np.maximum(values, 0.0))).T
        coefficients, misfit = nnls(small[:, 1:], small[:, 0])
        return misfit**2 / 2 + float(np.log(factor[0]).sum()), white, coefficients
