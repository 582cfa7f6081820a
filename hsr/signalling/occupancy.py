"""The blocking times of many trains, for changing one leg at a time."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, MutableMapping

import numpy as np

from hsr.kernels.physics import Floats
from hsr.model.errors import InputError
from hsr.model.units import format_duration
from hsr.signalling.conflicts import LegKey
from hsr.signalling.envelope import Envelope
from hsr.signalling.stairway import Stairway, shared_blocks

# No envelope lets a leg move further, so trains that are further away need no looking at.
_REACH_S = 3600.0
LONGEST_BUFFER_S = 3600.0


def check_buffer(buffer_s: float) -> None:
    if not 0 <= buffer_s <= LONGEST_BUFFER_S:
        longest = format_duration(LONGEST_BUFFER_S)
        raise InputError(f"A buffer must be from 0 s to {longest}, not {buffer_s:g} s.")


class Occupancy(MutableMapping[LegKey, Stairway]):
    """Each leg's stairway on the clock. Legs with the same train's id never meet each other."""

    def __init__(self, stairways: Mapping[LegKey, Stairway] | None = None) -> None:
        self._stairways: dict[LegKey, Stairway] = {}
        self._by_hour: dict[tuple[int, int], set[LegKey]] = defaultdict(set)
        self.update(stairways or {})

    def __getitem__(self, key: LegKey) -> Stairway:
        return self._stairways[key]

    def __setitem__(self, key: LegKey, stairway: Stairway) -> None:
        if key in self._stairways:
            self._forget(key)
        self._stairways[key] = stairway
        for hour in _hours(stairway, 0.0):
            self._by_hour[hour].add(key)

    def __delitem__(self, key: LegKey) -> None:
        self._forget(key)
        del self._stairways[key]

    def __iter__(self) -> Iterator[LegKey]:
        return iter(self._stairways)

    def __len__(self) -> int:
        return len(self._stairways)

    def _forget(self, key: LegKey) -> None:
        for hour in _hours(self[key], 0.0):
            self._by_hour[hour].discard(key)

    def near(self, key: LegKey, buffer_s: float = 0.0) -> list[LegKey]:
        """The other trains' legs that share a block with this one, at about its time."""
        own = self[key]
        found = set[LegKey]().union(*(self._by_hour[x] for x in _hours(own, _REACH_S + buffer_s)))
        return sorted(x for x in found if x[0] != key[0] and shared_blocks(own, self[x]))

    def envelope(self, key: LegKey, buffer_s: float = 0.0, mend: bool = False) -> Envelope:
        """What keeps the leg in its place among the others, and `buffer_s` from each.

        Where a gap is smaller already, it is kept as it is. So no run of changes, each within its
        envelope, adds or worsens a conflict on any block. `mend` asks for all of `buffer_s`.
        """
        check_buffer(buffer_s)
        own = self[key]
        earliest_s, latest_s = own.begin_s - _REACH_S, own.end_s + _REACH_S
        for other in map(self.__getitem__, self.near(key, buffer_s)):
            mine, theirs = shared_blocks(own, other) or (slice(0), slice(0))
            freed_s = other.end_s[theirs] + least_gaps_s(other, own, buffer_s, mend)
            needed_s = other.begin_s[theirs] - least_gaps_s(own, other, buffer_s, mend)
            np.maximum(earliest_s[mine], freed_s, out=earliest_s[mine])
            np.minimum(latest_s[mine], needed_s, out=latest_s[mine])
        return Envelope(own.blocks, own.first, earliest_s, latest_s)


def least_gaps_s(ahead: Stairway, behind: Stairway, buffer_s: float, mend: bool = False) -> Floats:
    """On each shared block, the least time from the end of `ahead` to the begin of `behind`.

    It is -inf where they are the other way round. Where one passes the other on the line, each
    leads on some blocks; then the shift that would part them must not grow either.
    """
    first, second = shared_blocks(ahead, behind) or (slice(0), slice(0))
    gaps_s = behind.begin_s[second] - ahead.end_s[first]
    reversed_s = ahead.begin_s[first] - behind.end_s[second]
    leads = gaps_s.min(initial=np.inf) >= reversed_s.min(initial=np.inf)
    if mend:
        return np.full(len(gaps_s), buffer_s if leads else -np.inf)
    elsewhere_s = gaps_s.min(initial=0.0) if leads else -np.inf
    return np.where(gaps_s >= reversed_s, np.minimum(gaps_s, buffer_s), elsewhere_s)


def _hours(stairway: Stairway, margin_s: float) -> list[tuple[int, int]]:
    if not len(stairway.begin_s):
        return []
    first, last = stairway.begin_s.min() - margin_s, stairway.end_s.max() + margin_s
    hours = range(int(first // _REACH_S), int(last // _REACH_S) + 1)
    return [(stairway.direction, each) for each in hours]
