"""Headways and buffers between two trains, and the conflicts among many.

The minimum headway is that of blocking-time theory, as in UIC leaflet 406.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hsr.kernels.physics import Floats
from hsr.model.posts import plain_post
from hsr.model.units import format_clock
from hsr.signalling.stairway import Stairway, shared_blocks

# A train's id, and the number of one of its legs.
LegKey = tuple[str, int]
# Blocking times that overlap by less than this only touch.
TOUCHING_S = 1e-6


@dataclass(frozen=True)
class Gap:
    """Two legs at their critical block, which begins at `km` and the follower needs at `time_s`.

    A negative `buffer_s` is a conflict: the follower would have to run that much later.
    """

    leader: LegKey
    follower: LegKey
    buffer_s: float
    km: float
    along_km: float
    time_s: float

    @property
    def is_conflict(self) -> bool:
        return self.buffer_s < -TOUCHING_S

    def to_dict(self) -> dict[str, Any]:
        return {
            "leading_trip_id": self.leader[0],
            "following_trip_id": self.follower[0],
            "km": plain_post(self.km),
            "time": format_clock(self.time_s, wrap=False),
            "time_s": self.time_s,
            "buffer_s": self.buffer_s,
        }


def minimum_headway(ahead: Stairway, behind: Stairway) -> tuple[float, int] | None:
    """The largest end of `ahead` less begin of `behind`, in seconds, and that block's number.

    None if they share no block.
    """
    shared = shared_blocks(ahead, behind)
    if shared is None:
        return None
    needed_s = ahead.end_s[shared[0]] - behind.begin_s[shared[1]]
    return float(needed_s.max()), ahead.first + shared[0].start + _first_highest(needed_s)


def gap_between(
    one: Stairway, other: Stairway, keys: tuple[LegKey, LegKey] = (("one", 0), ("other", 0))
) -> Gap | None:
    """Both are on one clock. Neither can pass the other within a leg, so one of them leads."""
    shared = shared_blocks(one, other)
    if shared is None:
        return None
    overlaps_s = one.end_s[shared[0]] - other.begin_s[shared[1]]
    reversed_s = other.end_s[shared[1]] - one.begin_s[shared[0]]
    # Where one passes the other, that is the place to name.
    block = one.first + shared[0].start + _first_highest(np.minimum(overlaps_s, reversed_s))
    if reversed_s.max() < overlaps_s.max():
        overlaps_s, other, keys = reversed_s, one, (keys[1], keys[0])
    place = other.blocks.km(block), other.blocks.along_km(block)
    needed_s = float(other.begin_s[block - other.first])
    return Gap(*keys, -float(overlaps_s.max()) + 0.0, *place, needed_s)


def _first_highest(times_s: Floats) -> int:
    return int((times_s > times_s.max() - TOUCHING_S).argmax())


def find_gaps(stairways: Mapping[LegKey, Stairway]) -> list[Gap]:
    """Every conflict, and every two legs that follow each other: the smallest buffer first.

    The work grows with the number of blocking times and of conflicts, not with that of pairs.
    """
    gaps = []
    for direction in (1, -1):
        keys = [key for key, each in stairways.items() if each.direction == direction]
        for first, second in _neighbours([stairways[each] for each in keys]):
            one, other = keys[first], keys[second]
            if one[0] != other[0]:
                gaps.append(gap_between(stairways[one], stairways[other], (one, other)))
    return sorted(filter(None, gaps), key=lambda each: (each.buffer_s, each.time_s))


def _neighbours(stairways: Sequence[Stairway]) -> Iterator[tuple[int, int]]:
    """The pairs that hold some block at the same time, or one after the other."""
    if not stairways:
        return
    count = len(stairways)
    leg = np.repeat(np.arange(count, dtype=np.int32), [len(x.begin_s) for x in stairways])
    block = np.concatenate(
        [np.arange(x.span.start, x.span.stop, dtype=np.int32) for x in stairways]
    )
    begin_s = np.concatenate([each.begin_s for each in stairways])
    order = np.lexsort((begin_s, block))
    end_s = np.concatenate([each.end_s for each in stairways])[order]
    leg, block, begin_s = leg[order], block[order], begin_s[order]
    pairs, earlier, apart = np.zeros(0, np.int64), np.flatnonzero(np.diff(block) == 0), 1
    while len(earlier):
        one, other = leg[earlier].astype(np.int64), leg[earlier + apart]
        pairs = np.union1d(pairs, np.minimum(one, other) * count + np.maximum(one, other))
        apart += 1
        earlier = earlier[earlier + apart < len(leg)]
        later = earlier + apart
        earlier = earlier[(block[later] == block[earlier]) & (begin_s[later] < end_s[earlier])]
    for pair in pairs.tolist():
        yield divmod(pair, count)
