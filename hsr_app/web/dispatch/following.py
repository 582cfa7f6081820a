"""Which trains are ahead of which, from their predicted paths.

There is one track each way. A train that stands at a station can be overtaken there, unless the
station says otherwise, and whichever would be away first then leads. The rule is our own.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hsr.kernels.physics import Floats
from hsr.model.line import Line
from hsr.model.one_way import serves
from regulation.tracking.tracker import AT_REST_KMH
from regulation.traffic.paths import TrainPath

MOST_AHEAD = 3
# A train that stays further ahead than this cannot hold the follower up.
_FARTHEST_AHEAD_S = 900.0
_AT_STATION_KM = 0.5


@dataclass(frozen=True, eq=False)
class _Passage:
    """The part of a path that runs one way, on a distance that rises along it."""

    key: str
    path: TrainPath
    km: Floats

    def reaches_s(self, km: Floats) -> Floats:
        return np.interp(km - 1e-9, self.km, self.path.time_s)

    def leaves_s(self, km: Floats) -> Floats:
        return np.interp(km + 1e-9, self.km, self.path.time_s)

    def shields(self, other: "_Passage", from_km: float, to_km: float) -> bool:
        """Whether it follows `other` all the way between these places, so that only it can bind."""
        inside = (other.km > from_km) & (other.km <= to_km)
        km = other.km[inside]
        goes_as_far = not len(km) or km[-1] <= self.km[-1]
        return bool(goes_as_far and (self.leaves_s(km) > other.path.time_s[inside]).all())


def _cut(path: TrainPath, part: slice) -> TrainPath:
    arrays = {name: getattr(path, name)[part] for name in ("time_s", "along_km", "speed_kmh")}
    return replace(path, **arrays)


def _passage(key: str, path: TrainPath, direction: int) -> _Passage | None:
    """The first part that runs this way, with any stand before it."""
    steps = direction * np.diff(path.along_km)
    onward, back = np.flatnonzero(steps > 0), np.flatnonzero(steps < 0)
    if not len(onward):
        return None
    if len(back):
        first, last = back[back < onward[0]], back[back > onward[0]]
        part = slice(first[-1] + 1 if len(first) else 0, last[0] + 1 if len(last) else None)
        path = _cut(path, part)
    return _Passage(key, path, direction * path.along_km)


class OnTrack(NamedTuple):
    """A train that has not been `seen` yet is not on the line until it leaves."""

    key: str
    path: TrainPath
    seen: bool = True


class TrackOrder:
    """The trains that run one way. Add them all before asking."""

    def __init__(self, line: Line, direction: int, now_s: float) -> None:
        self._direction, self._now_s = direction, now_s
        served = (each for each in line.stations if serves(each.direction, direction))
        loops = [line.chainage.along_km(each.km) for each in served if each.overtaking]
        self._loops_km = direction * np.array(loops)
        self._index: dict[str, int] = {}
        self._passages: list[_Passage] = []
        self._rows: list[tuple[float, ...]] = []

    def add(self, train: OnTrack) -> None:
        if passage := _passage(train.key, train.path, self._direction):
            path = passage.path
            here_km = np.interp([self._now_s], path.time_s, passage.km)
            stands = np.interp(self._now_s, path.time_s, path.speed_kmh) < AT_REST_KMH
            aside = bool(not train.seen or (stands and self._at_loop(here_km)[0]))
            self._index[train.key] = len(self._passages)
            self._passages.append(passage)
            self._rows.append(
                (here_km[0], passage.leaves_s(here_km)[0], aside, *passage.km[[0, -1]])
            )

    @cached_property
    def _columns(self) -> Floats:
        """Where each is, when it moves on, if it can be passed until then, and its path's ends."""
        return np.array(self._rows, dtype=float).T

    def ahead_of(self, key: str, stop_along_km: float) -> list[tuple[str, TrainPath]]:
        """Those that lead this train on some part of the track to its next stop, nearest first.

        Each path ends where that train is overtaken. One with another behind it is left out.
        """
        if key not in self._index:
            return []
        own, stop_km = self._index[key], self._direction * stop_along_km
        at_km, away_s, aside, from_km, to_km = self._columns
        follower, here_km = self._passages[own], at_km[own : own + 1]
        shares = (to_km > here_km) & (from_km < stop_km + _AT_STATION_KM)
        shares[own] = False
        in_front = at_km > here_km
        lead_s = follower.reaches_s(at_km) - away_s
        lead_s = np.where(aside, lead_s, np.maximum(lead_s, 1e-6))
        lead_s[~(shares & in_front)] = -np.inf
        if aside[own]:
            for other in np.flatnonzero(shares & ~in_front & (away_s < away_s[own])):
                lead_s[other] = away_s[own] - self._passages[other].leaves_s(here_km)[0]
        leading = np.flatnonzero(lead_s > 0)
        nearest = leading[np.argsort(lead_s[leading], kind="stable")][:MOST_AHEAD]
        span_km = here_km[0], stop_km + _AT_STATION_KM
        found = (
            self._while_ahead(self._passages[x], follower, span_km, lead_s[x]) for x in nearest
        )
        ahead: list[_Passage] = []
        for leader in filter(None, found):
            if not any(each.shields(leader, *span_km) for each in ahead):
                ahead.append(leader)
        return [(each.key, each.path) for each in ahead]

    def _at_loop(self, km: Floats) -> np.ndarray:
        return (np.abs(km[:, None] - self._loops_km) < _AT_STATION_KM).any(axis=1)

    def _while_ahead(
        self, leader: _Passage, follower: _Passage, span_km: tuple[float, float], now_lead_s: float
    ) -> _Passage | None:
        km, path = leader.km, leader.path
        lead_s = follower.reaches_s(km) - path.time_s
        shared = (km > span_km[0]) & (km <= span_km[1])
        if lead_s[shared].min(initial=now_lead_s) > _FARTHEST_AHEAD_S:
            return None
        # The points at which it leaves a stand, later than the follower would be there.
        late = np.flatnonzero((np.diff(km) == 0) & shared[1:] & (lead_s[1:] < 0)) + 1
        if len(overtaken := late[self._at_loop(km[late])]):
            return _Passage(leader.key, _cut(path, slice(overtaken[0])), km[: overtaken[0]])
        return leader
