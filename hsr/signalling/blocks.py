"""The parts of one track that only one train may hold at a time.

Places are *track metres*: the distance along the line, signed so that it rises as trains run.
"""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.physics import Floats
from hsr.model.chainage import Chainage
from hsr.model.errors import InputError
from hsr.model.line import Line, Signalling
from hsr.model.line_rows import DEFAULT_HEADWAY_S
from hsr.model.one_way import points_met
from hsr.model.units import DAY_S, KM

# Places that are nearer to each other than this are one.
SAME_PLACE_M = 1e-3
# The gap between two trains changes fast only where they are slow, which is near stations.
_POINT_STEP_M, _STATION_STEP_M, _NEAR_STATION_M = 500, 100, 1000
# Less track than this beyond the outermost signals is a terminus, not a part without signals.
_TERMINUS_M = 5000


@dataclass(frozen=True, eq=False, repr=False)
class Blocks:
    """One direction's blocks, in the order met. `direction` is 1 for rising, -1 for falling.

    Track without signals has *points* instead, each held for `headway_s` after a head passes. A
    station has two: trains arrive at the one whose `side` is -1, and leave from the other, 1.
    """

    direction: int
    entry_m: Floats
    exit_m: Floats
    side: NDArray[np.int8]
    names: dict[float, str]
    single_track_stops_m: Floats
    chainage: Chainage
    signalling: Signalling
    headway_s: float

    @cached_property
    def is_point(self) -> NDArray[np.bool_]:
        return self.entry_m == self.exit_m

    @property
    def signalled(self) -> bool:
        return not self.is_point.all()

    def used_by(self, length_m: float, start_m: float, end_m: float) -> tuple[slice, Floats]:
        """Those that a train holds between two places, and where its head is as it clears each."""
        if length_m not in self._ends_m:
            clear_m = self.exit_m + ~self.is_point * (self.signalling.overlap_m + length_m)
            aside_m = 2 * SAME_PLACE_M * self.side
            self._ends_m[length_m] = clear_m, clear_m + aside_m, self.entry_m + aside_m
        clear_m, until_m, from_m = self._ends_m[length_m]
        used = ((until_m > start_m + SAME_PLACE_M) & (from_m < end_m - SAME_PLACE_M)).nonzero()[0]
        span = slice(used.item(0), used.item(-1) + 1) if len(used) else slice(0, 0)
        return span, clear_m[span]

    @cached_property
    def _ends_m(self) -> dict[float, tuple[Floats, Floats, Floats]]:
        return {}

    def along_km(self, block: int) -> float:
        return self.direction * float(self.entry_m[block]) / KM + 0.0

    def km(self, block: int) -> float:
        """The post at which a block begins."""
        return round(self.chainage.post_at(self.along_km(block)), 6)

    def name(self, block: int) -> str:
        """That of the signal at which a block begins, if it has one."""
        return self.names.get(float(self.entry_m[block]), "")

    def lets_trains_overtake(self, stop_m: float) -> bool:
        return not (np.abs(self.single_track_stops_m - stop_m) < SAME_PLACE_M).any()


@dataclass(frozen=True)
class _SameLine:
    """A key that is quick to look up: hashing a line's tables takes longer than a stairway."""

    line: Line = field(compare=False)
    identity: int


def blocks_of(line: Line, direction: int, headway_s: float = DEFAULT_HEADWAY_S) -> Blocks:
    """A block runs from each signal to the next. `headway_s` holds where there are none."""
    if not 0 <= headway_s <= DAY_S:
        raise InputError(f"A headway must be from 0 s to a day, not {headway_s:g} s.")
    return _lay_blocks(_SameLine(line, id(line)), direction, headway_s)


@lru_cache(maxsize=32)
def _lay_blocks(key: _SameLine, direction: int, headway_s: float) -> Blocks:
    line = key.line
    signals = points_met(line.signals, line.chainage.along_km, direction)
    stations = points_met(line.stations, line.chainage.along_km, direction)
    names = {direction * each.km * KM: each.name for each in signals}
    signals_m = np.array(sorted(names), dtype=float)
    stops_m = np.array([direction * each.km * KM for each in stations], dtype=float)
    points_m, sides = _points(np.unique(stops_m))
    if len(signals_m) > 1:
        first_m, last_m = signals_m[[0, -1]]
        before = (points_m < first_m) & (first_m - stops_m.min() > _TERMINUS_M)
        beyond = (points_m > last_m) & (stops_m.max() - last_m > _TERMINUS_M)
        points_m, sides = points_m[before | beyond], sides[before | beyond]
    entry_m, exit_m = np.append(points_m, signals_m[:-1]), np.append(points_m, signals_m[1:])
    sides = np.append(sides, np.zeros(len(entry_m) - len(sides)))
    order = np.lexsort((sides, entry_m))
    return Blocks(
        direction,
        entry_m[order],
        exit_m[order],
        sides[order].astype(np.int8),
        names,
        stops_m[[not each.overtaking for each in stations]],
        line.chainage,
        line.signalling,
        float(headway_s),
    )


def _points(stops_m: Floats) -> tuple[Floats, Floats]:
    """Where a fixed headway is checked, and each point's side."""
    near_m = np.arange(-_NEAR_STATION_M, _NEAR_STATION_M + 1, _STATION_STEP_M)
    even_m = _POINT_STEP_M * np.arange(stops_m[0] // _POINT_STEP_M, stops_m[-1] / _POINT_STEP_M)
    open_m = np.unique(np.append(even_m, stops_m[:, None] + near_m).round())
    open_m = open_m[(open_m > stops_m[0]) & (open_m < stops_m[-1])]
    open_m = open_m[~np.isin(open_m, stops_m.round())]
    sides = np.repeat([0, -1, 1], [len(open_m), len(stops_m), len(stops_m)])
    return np.concatenate((open_m, stops_m, stops_m)), sides
