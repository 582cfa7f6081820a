"""Estimates factors on a train's resistance and tractive effort from its own reports.

Over some seconds of clear traction or coasting, the speed gained is linear in the two factors. A
Kalman filter (Kalman, 1960) weighs each such piece, and lets the factors drift with the wind.
Both are per tonne, so they take up an error in the mass too.
"""

import math
from collections import deque
from typing import Literal

import numpy as np

from hsr.model.units import KMH
from regulation.advising.instructions import Part
from regulation.planning.condition import Factors
from regulation.tracking.effort import Forces, Impulses

# Pairs are for resistance, then traction.
LOWEST, HIGHEST = np.array([0.5, 0.6]), np.array([1.8, 1.2])
# Standard deviations: from one run to the next, and of the drift within an hour.
_SPREAD, _HOURLY_DRIFT = np.array([0.2, 0.08]), np.array([0.25, 0.06])
# The factors in use change only by more than this, and by more than their own error.
_SMALLEST_CHANGE = np.array([0.03, 0.015])
_QUIET_S = 30.0
_PIECE_S = 10.0
# Standard deviations in a piece: of two speed readings, of the slope, and of the driver's notch.
_SPEED_ERROR_KMH, _SLOPE_ERROR_MS2, _NOTCH_ERROR = 0.5, 0.005, 0.02
_OUTLIER_DEVIATIONS = 3.0
# A driver has reacted, and the train has responded.
_SETTLED_S = 10.0
# A piece waits this long, as braking against the advice is noticed only after some seconds.
_PROBATION_S = 10.0
# This far from the advised speed, a hold is full traction or a coast.
_CLEAR_KMH = 8.0
_SLOWEST_KMH = 20.0

_Regime = Literal["traction", "coast"]


def _regime(now: Forces, part: Part, limit_kmh: float) -> _Regime | None:
    """What a driver who follows the advice can only be doing."""
    if part.brakes or now.speed_kmh < _SLOWEST_KMH:
        return None
    if part.pulls and not now.neutral and now.speed_kmh < (part.speed_kmh or 0.0) - _CLEAR_KMH:
        return "traction"
    coasts = now.neutral or now.speed_kmh > (part.speed_kmh or 0.0) + _CLEAR_KMH
    return "coast" if coasts and now.speed_kmh < (part.max_kmh or limit_kmh) - _CLEAR_KMH else None


class Learner:
    """`factors` are those to plan with. The forces that it is shown already have them."""

    def __init__(self, factors: Factors) -> None:
        self.factors = factors
        self._estimate = np.array([factors.resistance, factors.traction])
        self._covariance = np.diag(_SPREAD**2)
        self._regime: tuple[_Regime | None, bool] = None, False
        self._since_s = self._changed_s = -math.inf
        self._learnt_s: float | None = None
        self._piece = Impulses()
        self._waiting: deque[tuple[float, Impulses]] = deque()

    def interrupt(self) -> None:
        """Signals and drivers slow a train too, so what came just before is not to be trusted."""
        self._regime, self._piece = (None, False), Impulses()
        self._waiting.clear()

    def observe(self, before: Forces | None, now: Forces, part: Part, limit_kmh: float) -> None:
        """`before` is None after a gap. `part` is the instruction that stands."""
        regime = _regime(now, part, limit_kmh), now.neutral
        if before is None or regime != self._regime:
            # A neutral section needs no driver, and is too short to be wasted.
            if before and self._regime[1] and self._piece.seconds >= _PIECE_S / 2:
                self._waiting.append((now.time_s, self._piece))
            self._regime, self._since_s, self._piece = regime, now.time_s, Impulses()
        elif regime[0] and (now.neutral or before.time_s - self._since_s >= _SETTLED_S):
            step = Impulses.between(before, now)
            pulled_kmh = step.traction_kmh / self.factors.traction
            unscaled = step._replace(
                running_kmh=step.running_kmh / self.factors.resistance,
                traction_kmh=pulled_kmh if regime[0] == "traction" else 0.0,
            )
            self._piece = self._piece.plus(unscaled)
            if self._piece.seconds >= _PIECE_S:
                self._waiting.append((now.time_s, self._piece))
                self._piece = Impulses()
        while self._waiting and now.time_s - self._waiting[0][0] >= _PROBATION_S:
            self._learn(*self._waiting.popleft())
            self._publish(now.time_s)

    def _learn(self, time_s: float, piece: Impulses) -> None:
        weights = np.array([-piece.running_kmh, piece.traction_kmh])
        measured_kmh = piece.gained_kmh + piece.track_kmh
        error_kmh = math.hypot(
            _SPEED_ERROR_KMH,
            _SLOPE_ERROR_MS2 * piece.seconds / KMH,
            _NOTCH_ERROR * piece.traction_kmh,
        )
        ends = np.sort([weights * LOWEST, weights * HIGHEST], axis=0).sum(axis=1)
        is_possible = ends[0] - 2 * error_kmh <= measured_kmh <= ends[1] + 2 * error_kmh
        # A speed that stays the same is being held, by a driver or a limiter.
        expected_kmh = weights @ self._estimate - piece.track_kmh
        is_held = abs(piece.gained_kmh) < 2 * _SPEED_ERROR_KMH < abs(expected_kmh) / 2
        if is_held or not is_possible:
            return
        hours = 0.0 if self._learnt_s is None else max(time_s - self._learnt_s, 0.0) / 3600
        covariance = self._covariance + np.diag(_HOURLY_DRIFT**2 * min(hours, 1.0))
        miss_kmh = measured_kmh - weights @ self._estimate
        variance = weights @ covariance @ weights + error_kmh**2
        # An outlier counts for less (Huber, 1964), but a lasting change still gets through.
        variance *= max(abs(miss_kmh) / math.sqrt(variance) / _OUTLIER_DEVIATIONS, 1.0)
        gain = covariance @ weights / variance
        self._estimate = np.clip(self._estimate + gain * miss_kmh, LOWEST, HIGHEST)
        self._covariance = covariance - np.outer(gain, weights @ covariance)
        self._learnt_s = time_s

    def _publish(self, now_s: float) -> None:
        change = np.abs(self._estimate - (self.factors.resistance, self.factors.traction))
        least = np.maximum(_SMALLEST_CHANGE, np.sqrt(np.diag(self._covariance)))
        if (change > least).any() and now_s - self._changed_s >= _QUIET_S:
            self.factors, self._changed_s = Factors(*self._estimate.round(2).tolist()), now_s
