"""What a train will do from its present state if it keeps to a sheet."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.ceiling import END, END_SQUARE, START, START_SQUARE, brake_down_to
from hsr.kernels.physics import Floats
from hsr.kernels.run import BRAKE, PATH_END, PATH_PHASE, PATH_SQUARE
from hsr.model.sheet import Sheet
from hsr.model.units import KMH
from hsr.simulation.simulator import drive_under
from hsr.simulation.stretch import Stretch

# Up to this much above the ceiling is the speedometer's error, not a need to brake.
OVERSPEED_KMH = 4.0
_SHORTEST_M = 1.0
_KEPT_S = 10.5
_SAME_KMH = 1.0
# Below this, a few metres of error in position are seconds.
_STEADY_FROM_KMH = 50.0


@dataclass(frozen=True, eq=False)
class Forecast:
    """Distances are from the stretch's start. The train is `gone_s` along `time_s`.

    If it `stalls`, the arrays end where it does.
    """

    distance_m: Floats
    time_s: Floats
    speed_ms: Floats
    braking: NDArray[np.bool_]
    stalls: bool = False
    gone_s: float = 0.0

    @property
    def time_to_go_s(self) -> float:
        return math.inf if self.stalls else self.time_s.item(-1) - self.gone_s

    def state_after(self, seconds: float) -> tuple[float, float]:
        """The distance, and the speed in km/h."""
        return (
            float(np.interp(self.gone_s + seconds, self.time_s, self.distance_m)),
            float(np.interp(self.gone_s + seconds, self.time_s, self.speed_ms)) / KMH,
        )

    def followed_to(self, distance_m: float, speed_kmh: float) -> "Forecast | None":
        """The same forecast from a later state, if that is soon after and bears it out."""
        if speed_kmh == self.speed_ms[0] == 0 and distance_m == self.distance_m[0]:
            return self
        gone_s = self.time_at(distance_m)
        expected_kmh = np.interp(gone_s, self.time_s, self.speed_ms) / KMH
        borne_out = speed_kmh > _STEADY_FROM_KMH and abs(speed_kmh - expected_kmh) <= _SAME_KMH
        is_soon = 0 < gone_s < min(_KEPT_S, self.time_s[-1])
        return replace(self, gone_s=gone_s) if borne_out and is_soon else None

    def time_at(self, distance_m: float) -> float:
        return float(np.interp(distance_m, self.distance_m, self.time_s))

    def seconds_to(self, distance_m: float) -> float:
        """From where the train is."""
        return self.time_at(distance_m) - self.gone_s

    def speed_kmh_at(self, distance_m: float) -> float:
        return float(np.interp(distance_m, self.distance_m, self.speed_ms)) / KMH


def forecast(stretch: Stretch, sheet: Sheet, distance_m: float, speed_kmh: float) -> Forecast:
    """The rest of the run. Raises `ImpossibleRunError` where the brakes cannot hold the train.

    This is `simulate` on `stretch.starting_at(...)`. It is asked at every report, so it drives
    the tail of the stretch's own ceiling instead of laying the track out again.
    """
    distance_m = max(min(distance_m, stretch.length_m - _SHORTEST_M), 0.0)
    ceiling = _tail(stretch.ceiling(sheet.style), distance_m)
    top_ms, start_ms = math.sqrt(ceiling[0, START_SQUARE]), speed_kmh * KMH
    if start_ms > top_ms + OVERSPEED_KMH * KMH:
        raised, arrives = brake_down_to(stretch.dynamics, stretch.track, ceiling, start_ms**2, 1.0)
        # Too fast even to stop, the train is taken as on its curve: it must brake either way.
        if arrives:
            ceiling, top_ms = raised, start_ms
    start_ms = min(start_ms, top_ms)
    path, stalled_m = drive_under(stretch, sheet, ceiling, start_ms)
    distances = np.concatenate((ceiling[:1, START], path[:, PATH_END]))
    speeds = np.concatenate(([start_ms], np.sqrt(path[:, PATH_SQUARE])))
    times = np.zeros(len(speeds))
    np.cumsum(2 * (distances[1:] - distances[:-1]) / (speeds[:-1] + speeds[1:]), out=times[1:])
    return Forecast(distances, times, speeds, path[:, PATH_PHASE] == BRAKE, stalled_m >= 0)


def ceiling_kmh(stretch: Stretch, distance_m: float) -> float:
    """The highest speed from which service braking keeps every limit ahead, and the stop."""
    ceiling = stretch.ceiling("service")
    return math.sqrt(np.interp(distance_m, ceiling[:, START], ceiling[:, START_SQUARE])) / KMH


def _tail(ceiling: Floats, distance_m: float) -> Floats:
    first = min(ceiling[:, END].searchsorted(distance_m + 0.02), len(ceiling) - 1)
    tail = ceiling[first:].copy()
    start, end, square = tail[0, START], tail[0, END], tail[0, START_SQUARE]
    share = min(max((distance_m - start) / (end - start), 0.0), 0.999)
    tail[0, START] = start + share * (end - start)
    tail[0, START_SQUARE] = square + share * (tail[0, END_SQUARE] - square)
    return tail
