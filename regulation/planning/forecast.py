"""What a train will do from its present state if it keeps to a sheet."""

import math
from bisect import bisect_right
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.ceiling import END, END_SQUARE, START, START_SQUARE, brake_down_to
from hsr.kernels.physics import Floats
from hsr.kernels.run import BRAKE, LIMIT_BRAKE, PATH_END, PATH_PHASE, PATH_SQUARE
from hsr.model.sheet import Sheet
from hsr.model.units import KMH
from hsr.simulation.run import Run
from hsr.simulation.simulator import drive_under
from hsr.simulation.stretch import Stretch

# Up to this much above the ceiling is the speedometer's error, not a need to brake.
OVERSPEED_KMH = 4.0
_SHORTEST_M = 1.0
_KEPT_S = 20.0
# A train bears a forecast out within this. A driver who holds a speed is allowed more.
_SAME_KMH, _SAME_HOLD_KMH = 1.0, 2.5
# Far from any braking, a train that is a little off its forecast can wait for the next.
_NEAR_KMH, _NEAR_KEPT_S, _NO_BRAKING_S = 5.0, 4.5, 30.0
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

    @property
    def _brakes_soon(self) -> bool:
        steps = self.time_s.searchsorted(_NEAR_KEPT_S + _NO_BRAKING_S)
        return self.stalls or bool(self.braking[:steps].any())

    def state_after(self, seconds: float) -> tuple[float, float]:
        """The distance, and the speed in km/h."""
        return (
            float(np.interp(self.gone_s + seconds, self.time_s, self.distance_m)),
            float(np.interp(self.gone_s + seconds, self.time_s, self.speed_ms)) / KMH,
        )

    def followed_to(
        self, distance_m: float, speed_kmh: float, *, closely: bool = False
    ) -> "Forecast | None":
        """The same forecast from a later state, if that is soon after and bears it out.

        A train that is timed to the second, as behind another, must follow it `closely`.
        """
        if speed_kmh == self.speed_ms[0] == 0 and distance_m == self.distance_m[0]:
            return self
        gone_s, expected_kmh = passing(self, distance_m)
        off_kmh = abs(speed_kmh - expected_kmh)
        borne_out = speed_kmh > _STEADY_FROM_KMH and (
            off_kmh <= _SAME_KMH
            or (
                off_kmh <= _SAME_HOLD_KMH
                and self.speed_kmh_at(distance_m + _SHORTEST_M) == expected_kmh
            )
            or (
                off_kmh <= _NEAR_KMH
                and gone_s < _NEAR_KEPT_S
                and not (closely or self._brakes_soon)
            )
        )
        is_soon = 0 < gone_s < min(_KEPT_S, self.time_s[-1])
        if not (borne_out and is_soon):
            return None
        return Forecast(
            self.distance_m, self.time_s, self.speed_ms, self.braking, self.stalls, gone_s
        )

    def time_at(self, distance_m: float) -> float:
        return passing(self, distance_m)[0]

    def seconds_to(self, distance_m: float) -> float:
        """From where the train is."""
        return self.time_at(distance_m) - self.gone_s

    def speed_kmh_at(self, distance_m: float) -> float:
        return passing(self, distance_m)[1]


def passing(run: Run | Forecast, distance_m: float) -> tuple[float, float]:
    """The time and the km/h at one distance: `Run.time_at_distance` without the cost of arrays."""
    places_m, speeds_ms = run.distance_m, run.speed_ms
    if distance_m <= places_m.item(0) or distance_m >= places_m.item(-1):
        end = 0 if distance_m <= places_m.item(0) else -1
        return run.time_s.item(end), speeds_ms.item(end) / KMH
    step = int(places_m.searchsorted(distance_m)) - 1
    from_m, before_ms = places_m.item(step), speeds_ms.item(step)
    share = (distance_m - from_m) / (places_m.item(step + 1) - from_m)
    speed_ms = math.sqrt(before_ms**2 + share * (speeds_ms.item(step + 1) ** 2 - before_ms**2))
    return run.time_s.item(step) + 2 * (distance_m - from_m) / (
        before_ms + speed_ms
    ), speed_ms / KMH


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
    # Slowing to a command's highest speed is a braking too.
    phases = path[:, PATH_PHASE]
    braking = (phases == BRAKE) | ((phases == LIMIT_BRAKE) & (speeds[1:] < speeds[:-1] - 1e-6))
    return Forecast(distances, times, speeds, braking, stalled_m >= 0)


def ceiling_kmh(stretch: Stretch, distance_m: float) -> float:
    """The highest speed from which service braking keeps every limit ahead, and the stop."""
    ceiling = stretch.ceiling("service")
    row = min(bisect_right(ceiling[:, END], distance_m), len(ceiling) - 1)
    places_m, squares = ceiling[row, [START, END]], ceiling[row, [START_SQUARE, END_SQUARE]]
    return math.sqrt(np.interp(distance_m, places_m, squares)) / KMH


def _tail(ceiling: Floats, distance_m: float) -> Floats:
    first = min(ceiling[:, END].searchsorted(distance_m + 0.02), len(ceiling) - 1)
    tail = ceiling[first:].copy()
    start, end, square = tail[0, START], tail[0, END], tail[0, START_SQUARE]
    share = min(max((distance_m - start) / (end - start), 0.0), 0.999)
    tail[0, START] = start + share * (end - start)
    tail[0, START_SQUARE] = square + share * (tail[0, END_SQUARE] - square)
    return tail
