"""Where a train's head is and when, be that a simulated run or a forecast.

Between two samples it uses the textbook motion at constant acceleration.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.physics import Floats, service_braking_distance
from hsr.model.train import Train
from hsr.model.units import KM, KMH
from hsr.simulation.dynamics import dynamics_of
from hsr.simulation.run import Run

# The table of braking distances reaches beyond any speed at which a run may start.
_TABLE_STEP_KMH, _TABLE_REACH = 2.0, 1.5
# A train that creeps through either end of its trajectory is taken to go on at walking pace.
_WALKING_PACE_MS = 1.0


class Trajectory(NamedTuple):
    """Places in track metres, with constant acceleration from each to the next.

    A train that moves at either end keeps that speed beyond it.
    """

    place_m: Floats
    time_s: Floats
    speed_ms: Floats

    @classmethod
    def of(cls, run: Run) -> "Trajectory":
        start_m = run.stretch.direction * run.stretch.along_km_at(0.0) * KM
        return cls(start_m + run.distance_m, run.time_s, run.speed_ms)

    def speed_at(self, place_m: Floats) -> Floats:
        return np.sqrt(np.interp(place_m, self.place_m, self.speed_ms**2))

    def time_at(self, place_m: Floats) -> Floats:
        """When the head first reaches each place."""
        within_m = np.minimum(np.maximum(place_m, self.place_m[0]), self.place_m[-1])
        step = self.place_m[1:-1].searchsorted(within_m)
        share = _ratio(within_m - self.place_m[step], _rise(self.place_m, step))
        before, after = self.speed_ms[step], self.speed_ms[step + 1]
        speed_ms = np.sqrt(before**2 + share * (after**2 - before**2))
        share *= _ratio(before + after, before + speed_ms, 1.0)
        beyond_m = place_m - within_m
        onward_ms = np.where(beyond_m < 0, self.speed_ms[0], self.speed_ms[-1])
        beyond_s = np.where(onward_ms > 0, beyond_m / np.maximum(onward_ms, _WALKING_PACE_MS), 0.0)
        return self.time_s[step] + share * _rise(self.time_s, step) + beyond_s

    def approach_m(self, train: Train, reaction_s: float, stops_m: Floats) -> Floats:
        """Where the head is when it first must act, so as to stop by each of these places."""
        needed_m = self.speed_ms * reaction_s + braking_distance_m(train, self.speed_ms)
        reach_m = self.place_m + needed_m
        step = np.searchsorted(np.maximum.accumulate(reach_m)[1:-1], stops_m)
        share = _ratio(stops_m - reach_m[step], _rise(reach_m, step)).clip(0, 1)
        found_m = self.place_m[step] + share * _rise(self.place_m, step)
        return np.where(stops_m <= reach_m[0], stops_m - needed_m[0], found_m)


def braking_distance_m(train: Train, speed_ms: Floats) -> Floats:
    """To a stop, with the service brake."""
    return np.interp(speed_ms**2, *_braking_table(train))


@lru_cache(maxsize=32)
def _braking_table(train: Train) -> tuple[Floats, Floats]:
    """Over the square of the speed, in which a constant deceleration is a straight line."""
    top_kmh, dynamics = _TABLE_REACH * train.max_speed_kmh, dynamics_of(train)
    speeds_ms = np.arange(0.0, top_kmh + _TABLE_STEP_KMH, _TABLE_STEP_KMH) * KMH
    distances_m = [service_braking_distance(dynamics, each) for each in speeds_ms.tolist()]
    return speeds_ms**2, np.array(distances_m)


def _rise(values: Floats, step: NDArray[np.intp]) -> Floats:
    return values[step + 1] - values[step]


def _ratio(above: Floats, below: Floats, otherwise: float = 0.0) -> Floats:
    return np.divide(above, below, out=np.full(np.shape(above), otherwise), where=below > 0)
