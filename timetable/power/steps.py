"""Power as the simulator gives it: constant from one moment to the next. Sums of it are exact."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hsr.kernels.physics import Floats


class Steps(NamedTuple):
    """`watts[..., i]` holds from `times_s[i]` to `times_s[i + 1]`; outside those it is 0.

    `watts` may have a row for each of several quantities; the methods take a single one.
    """

    times_s: Floats
    watts: Floats

    def at(self, times_s: Floats) -> Floats:
        padded = np.concatenate(([0.0], self.watts, [0.0]))
        return padded[np.searchsorted(self.times_s, times_s, side="right")]

    def means(self, edges_s: Floats) -> Floats:
        """The mean between each edge and the next, which keeps the energy."""
        joules = np.append(0.0, np.cumsum(self.watts * np.diff(self.times_s)))
        return np.diff(np.interp(edges_s, self.times_s, joules)) / np.diff(edges_s)

    def highest(self, edges_s: Floats) -> Floats:
        """The highest value at any instant between each edge and the next."""
        inside = self.times_s[(self.times_s > edges_s[0]) & (self.times_s < edges_s[-1])]
        starts_s = np.union1d(inside, edges_s[:-1])
        return np.maximum.reduceat(self.at(starts_s), np.searchsorted(starts_s, edges_s[:-1]))

    def lowest(self, edges_s: Floats) -> Floats:
        return -self.negated().highest(edges_s)

    def negated(self) -> "Steps":
        return Steps(self.times_s, -self.watts)


def add_up(parts: Sequence[Steps]) -> Steps:
    if not parts:
        return Steps(np.zeros(1), np.zeros(0))
    times_s = np.concatenate([each.times_s for each in parts])
    jumps = np.concatenate([np.diff(x.watts, prepend=0.0, append=0.0) for x in parts], axis=-1)
    order = np.argsort(times_s, kind="stable")
    times_s, watts = times_s[order], np.cumsum(jumps[..., order], axis=-1)
    # Jumps at the same moment are one; and a milliwatt sheds what the running sum leaves of 0.
    last = np.flatnonzero(np.diff(times_s, append=np.inf) > 0)
    return Steps(times_s[last], watts[..., last[:-1]].round(3))
