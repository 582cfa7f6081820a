"""A train's path: where its head is and when, along the line and through its stops."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hsr.kernels.physics import Floats
from hsr.model.units import KMH
from hsr.simulation.run import Run
from hsr.simulation.stretch import Stretch
from regulation.planning.forecast import Forecast
from regulation.planning.journey import Journey

# Taking the acceleration as constant between points this close is out by well under a second.
_STEP_S, _STEP_KMH = 20.0, 10.0


@dataclass(frozen=True, eq=False)
class TrainPath:
    """`along_km` is the distance along the line. A place that is repeated is a stand."""

    time_s: Floats
    along_km: Floats
    speed_kmh: Floats
    length_m: float

    @classmethod
    def of(cls, stretch: Stretch, run: Run | Forecast, start_s: float) -> "TrainPath":
        """Thinned out. `start_s` is when the run's own time is 0."""
        speed_kmh = run.speed_ms / KMH
        changes = (
            run.time_s / _STEP_S + np.append(0, np.abs(np.diff(speed_kmh)).cumsum()) / _STEP_KMH
        )
        kept = np.append(np.diff(np.floor(changes), prepend=-1)[:-1] > 0, True)
        along_km = stretch.along_km_at(run.distance_m[kept])
        return cls(start_s + run.time_s[kept], along_km, speed_kmh[kept], stretch.train.length_m)

    @classmethod
    def joined(cls, parts: Iterable["TrainPath"]) -> "TrainPath":
        parts = list(parts)
        columns = zip(*((x.time_s, x.along_km, x.speed_kmh) for x in parts), strict=True)
        time_s, along_km, speed_kmh = map(np.concatenate, columns)
        length_m = max(each.length_m for each in parts)
        return cls(np.maximum.accumulate(time_s), along_km, speed_kmh, length_m)

    def until(self, time_s: float) -> "TrainPath":
        """Of a train that leaves the track at its first point after that time."""
        kept = slice(int(self.time_s.searchsorted(time_s)) + 1)
        speed_kmh = np.append(self.speed_kmh[kept][:-1], 0.0)
        return TrainPath(self.time_s[kept], self.along_km[kept], speed_kmh, self.length_m)

    def stretched(self, from_s: float, to_s: float) -> "TrainPath":
        """The same path, run evenly faster or slower between two other times."""
        pace = (to_s - from_s) / (self.time_s[-1] - self.time_s[0])
        time_s = from_s + (self.time_s - self.time_s[0]) * pace
        return TrainPath(time_s, self.along_km, self.speed_kmh / pace, self.length_m)


def planned_path(journey: Journey) -> TrainPath:
    return TrainPath.joined(TrainPath.of(x.stretch, x.planned, x.departure_s) for x in journey.legs)
