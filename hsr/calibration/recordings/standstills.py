"""Where in a log the train stood still."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from hsr.calibration.recordings import sampling as signals
from hsr.kernels.physics import Floats
from hsr.model.units import KMH

_STANDING_MS = 1 * KMH
# A log that starts, ends or pauses below this speed does so at a stop.
_CREEPING_MS = 5 * KMH
# A smoothed speed is least sure at the ends of a recording.
_CREEPING_BY_POSITIONS_MS = 10 * KMH
_PAUSE_S = 10.0
# A move that is shorter and slower than this is a receiver's noise, or the train drawing up.
_SHORTEST_MOVE_M = 40.0
_SLOWEST_MOVE_MS = 15 * KMH


@dataclass(frozen=True)
class Standstill:
    """A standstill over the samples `first` to `last`. One at an end of the log lasts for ever."""

    first: int
    last: int
    dwell_s: float


def find_stops(time_s: Floats, speed: Floats, points: Floats | None) -> tuple[Standstill, ...]:
    """`points`, if the speed comes from them, tell a wander that gets nowhere from a move."""
    standing = median_filter(speed, 3, mode="nearest") < _STANDING_MS
    creeping = speed < (_CREEPING_MS if points is None else _CREEPING_BY_POSITIONS_MS)
    standing[[0, -1]] |= creeping[[0, -1]]
    # Some recorders write nothing while the train stands.
    if points is None:
        stays = creeping[:-1] & creeping[1:]
    else:
        slow = speed < _SLOWEST_MOVE_MS
        stays = np.linalg.norm(np.diff(points, axis=0), axis=1) < _SHORTEST_MOVE_M
        stays = (stays & slow[:-1] & slow[1:]) | (np.maximum(speed[:-1], speed[1:]) < _CREEPING_MS)
    paused = np.flatnonzero((np.diff(time_s) > _PAUSE_S) & stays)
    standing[paused] = standing[paused + 1] = True
    distance = signals.integral(time_s, speed)
    for start, end in zip(*signals.spans(~standing), strict=True):
        if points is None:
            is_move = speed[start:end].max() >= _SLOWEST_MOVE_MS
            is_move |= distance[end - 1] - distance[start] >= _SHORTEST_MOVE_M
        else:
            farthest_m = np.linalg.norm(points[start:end] - points[start], axis=1).max()
            is_move = farthest_m >= _SHORTEST_MOVE_M
        # A log may end in the first metres of a departure, which are enough to weigh a train.
        is_cut_short = points is None and end == len(speed) and speed[start:].max() >= 2
        standing[start:end] = not (is_move or is_cut_short)
    return tuple(
        Standstill(
            int(start),
            int(end - 1),
            np.inf if start == 0 or end == len(speed) else time_s[end - 1] - time_s[start],
        )
        for start, end in zip(*signals.spans(standing), strict=True)
    )
