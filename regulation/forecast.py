"""What a train will do from its present state if it keeps to a sheet."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.ceiling import END, END_SQUARE, START, START_SQUARE
from hsr.kernels.physics import Floats
from hsr.kernels.run import BRAKE, PATH_END, PATH_PHASE, PATH_SQUARE, drive
from hsr.model.errors import HsrError
from hsr.model.sheet import Sheet
from hsr.model.units import KMH
from hsr.simulation.simulator import command_arrays, simulate
from hsr.simulation.stretch import Stretch

# Up to this much above the ceiling is the speedometer's error, not a need to brake.
OVERSPEED_KMH = 4.0
_SHORTEST_M = 1.0
_KEPT_S = 5.5
_SAME_KMH = 1.0
# Below this, a few metres of error in position are seconds.
_STEADY_FROM_KMH = 50.0


@dataclass(frozen=True, eq=False)
class Forecast:
    """Distances are from the stretch's origin. The train is `gone_s` along `time_s`."""

    distance_m: Floats
    time_s: Floats
    speed_ms: Floats
    braking: NDArray[np.bool_]
    gone_s: float = 0.0

    @property
    def time_to_go_s(self) -> float:
        return self.time_s.item(-1) - self.gone_s

    def state_after(self, seconds: float) -> tuple[float, float]:
        """The distance, and the speed in km/h."""
        return (
            float(np.interp(self.gone_s + seconds, self.time_s, self.distance_m)),
            float(np.interp(self.gone_s + seconds, self.time_s, self.speed_ms)) / KMH,
        )

    def followed_to(self, distance_m: float, speed_kmh: float) -> "Forecast | None":
        """The same forecast from a later state, if that is soon after and bears it out."""
        if (distance_m, speed_kmh) == (self.distance_m[0], self.speed_ms[0]) == (0, 0):
            return self
        gone_s = self.time_at(distance_m)
        expected_kmh = np.interp(gone_s, self.time_s, self.speed_ms) / KMH
        borne_out = speed_kmh > _STEADY_FROM_KMH and abs(speed_kmh - expected_kmh) <= _SAME_KMH
        return replace(self, gone_s=gone_s) if borne_out and 0 < gone_s < _KEPT_S else None

    def time_at(self, distance_m: float) -> float:
        return float(np.interp(distance_m, self.distance_m, self.time_s))


def forecast(
    stretch: Stretch, sheet: Sheet, distance_m: float, speed_kmh: float
) -> Forecast | None:
    """The rest of the run, or None if the train would stall.

    This is `simulate` on `stretch.starting_at(...)`. It is asked at every report, so it drives
    the tail of the stretch's own ceiling instead of laying the track out again.
    """
    distance_m = min(max(distance_m, 0.0), stretch.length_m - _SHORTEST_M)
    ceiling = _tail(stretch.ceiling(sheet.braking), distance_m)
    top_ms = float(np.sqrt(ceiling[0, START_SQUARE]))
    if speed_kmh > top_ms / KMH + OVERSPEED_KMH:
        # Too fast even to stop is an error of position; the train is then taken as on its curve.
        with suppress(HsrError):
            run = simulate(stretch.starting_at(stretch.km_at(distance_m), speed_kmh), sheet)
            braking = run.phase_code == BRAKE
            return Forecast(distance_m + run.distance_m, run.time_s, run.speed_ms, braking)
    start_ms = min(speed_kmh * KMH, top_ms)
    path, stalled_m = drive(
        stretch.dynamics, stretch.track, ceiling, *command_arrays(stretch, sheet), start_ms
    )
    if stalled_m >= 0:
        return None
    distances = np.concatenate(([ceiling[0, START]], path[:, PATH_END]))
    speeds = np.concatenate(([start_ms], np.sqrt(path[:, PATH_SQUARE])))
    durations = 2 * np.diff(distances) / (speeds[:-1] + speeds[1:])
    times = np.concatenate(([0.0], np.cumsum(durations)))
    return Forecast(distances, times, speeds, path[:, PATH_PHASE] == BRAKE)


def _tail(ceiling: Floats, distance_m: float) -> Floats:
    first = min(np.searchsorted(ceiling[:, END], distance_m + 0.02), len(ceiling) - 1)
    tail = ceiling[first:].copy()
    start, end, square = tail[0, START], tail[0, END], tail[0, START_SQUARE]
    share = min(max((distance_m - start) / (end - start), 0.0), 0.999)
    tail[0, START] = start + share * (end - start)
    tail[0, START_SQUARE] = square + share * (tail[0, END_SQUARE] - square)
    return tail
