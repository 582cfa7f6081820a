"""The times within which one leg must hold each block, to be in no other train's way.

This is the train path envelope of Wang, Quaglietta, Bartholomeus, Cunillera and Goverde (2025).
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hsr.kernels.physics import Floats
from hsr.signalling.blocks import Blocks
from hsr.signalling.conflicts import TOUCHING_S
from hsr.signalling.stairway import Stairway, shared_blocks


@dataclass(frozen=True, eq=False, repr=False)
class Envelope:
    """The earliest begin and the latest end, on the clock, of the blocks from number `first` on."""

    blocks: Blocks
    first: int
    earliest_s: Floats
    latest_s: Floats

    @classmethod
    def behind(cls, own: Stairway, ahead: Iterable[Stairway], buffer_s: float = 0.0) -> "Envelope":
        """Over the blocks of `own`, for a train that follows these by `buffer_s` or more."""
        earliest_s = np.full(len(own.begin_s), -np.inf)
        for other in ahead:
            if shared := shared_blocks(own, other):
                mine, theirs = shared
                earliest_s[mine] = np.maximum(earliest_s[mine], other.end_s[theirs] + buffer_s)
        return cls(own.blocks, own.first, earliest_s, np.full_like(earliest_s, np.inf))

    @property
    def direction(self) -> int:
        return self.blocks.direction

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + len(self.earliest_s))

    def breaches_s(self, stairway: Stairway) -> tuple[Floats, Floats]:
        """By how much each of its blocks begins too early, and ends too late. Negative is spare."""
        early_s, late_s = np.full((2, len(stairway.begin_s)), -np.inf)
        if shared := shared_blocks(self, stairway):
            mine, theirs = shared
            early_s[theirs] = self.earliest_s[mine] - stairway.begin_s[theirs]
            late_s[theirs] = stairway.end_s[theirs] - self.latest_s[mine]
        return early_s, late_s

    def shift_range_s(self, stairway: Stairway) -> tuple[float, float]:
        """The least and the most that can be added to its times. If they cross, nothing fits."""
        early_s, late_s = (float(x.max(initial=-np.inf)) for x in self.breaches_s(stairway))
        return early_s, -late_s

    def shortfall_s(self, stairway: Stairway) -> float:
        """The worst breach."""
        least_s, most_s = self.shift_range_s(stairway)
        return max(least_s, -most_s)

    def admits(self, stairway: Stairway) -> bool:
        return self.shortfall_s(stairway) <= TOUCHING_S
