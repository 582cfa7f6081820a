"""Arithmetic on sampled signals, whose times need not be even."""

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.physics import Floats

Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

DIFFERENCE_S = 3.0


def spans(flags: Flags) -> tuple[Indices, Indices]:
    """Where each row of true flags starts, and the index after its last."""
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return changes[::2], changes[1::2]


def midpoints(values: Floats) -> Floats:
    return (values[:-1] + values[1:]) / 2


def edges(values: Floats) -> Floats:
    """Where the part that each sample stands for starts, and where the last one ends."""
    return np.concatenate((values[:1], midpoints(values), values[-1:]))


def integral(time_s: Floats, values: Floats) -> Floats:
    """The running integral, by trapezoids."""
    return np.append(0.0, np.cumsum(midpoints(values) * np.diff(time_s)))


def slope(time_s: Floats, values: Floats, width_s: float = DIFFERENCE_S) -> Floats:
    """The centred difference over `width_s`, which narrows at the ends."""
    before = np.maximum(time_s - width_s / 2, time_s[0])
    after = np.minimum(time_s + width_s / 2, time_s[-1])
    return (np.interp(after, time_s, values) - np.interp(before, time_s, values)) / (after - before)


def smooth(time_s: Floats, values: Floats, width_s: float = DIFFERENCE_S) -> Floats:
    """The centred mean over `width_s`; NaN wherever it would take in a NaN."""
    unknown = np.isnan(values)
    means = slope(time_s, integral(time_s, np.where(unknown, 0.0, values)), width_s)
    return np.where(near(time_s, unknown, width_s / 2), np.nan, means)


def near(time_s: Floats, flags: Flags, reach_s: float) -> Flags:
    """Whether a flagged sample lies within `reach_s` of each sample."""
    latest = np.maximum.accumulate(np.where(flags, time_s, -np.inf))
    following = np.minimum.accumulate(np.where(flags, time_s, np.inf)[::-1])[::-1]
    return np.minimum(time_s - latest, following - time_s) <= reach_s


def lasting(time_s: Floats, flags: Flags, shortest_s: float) -> Flags:
    """The flags without their rows that are shorter than `shortest_s`."""
    starts, ends = spans(flags)
    kept = flags.copy()
    kept[flags] = np.repeat(time_s[ends - 1] - time_s[starts] >= shortest_s, ends - starts)
    return kept


def bridge(time_s: Floats, values: Floats, longest_s: float) -> Floats:
    """Interpolate over holes up to `longest_s`, as in a channel that is logged less often."""
    known = ~np.isnan(values)
    if known.all() or not known.any():
        return values
    times = time_s[known]
    after = np.searchsorted(times, time_s)
    widths = np.diff(times, prepend=-np.inf, append=np.inf)[after]
    return np.where(known | (widths <= longest_s), np.interp(time_s, times, values[known]), np.nan)


def roughness(values: Floats) -> Floats:
    """Second differences, scaled so that white noise keeps its variance."""
    return np.pad(np.diff(values, 2), 1) / np.sqrt(6)


def noise(rough: Floats) -> float:
    """The standard deviation of the noise in `roughness`, without the signal's own jumps."""
    sizes = np.abs(rough[~np.isnan(rough)])
    if not len(sizes):
        return 0.0
    # Normal noise that is clipped at its 90th percentile keeps 0.91 of its deviation.
    return float(np.sqrt(np.mean(np.minimum(sizes, np.quantile(sizes, 0.9)) ** 2))) / 0.91


class SampleGroups:
    """The chosen samples in unbroken groups of about `width_s`."""

    def __init__(self, time_s: Floats, chosen: Flags, width_s: float = DIFFERENCE_S) -> None:
        self._samples = np.flatnonzero(chosen)
        slot = time_s[self._samples] // width_s
        is_first = (np.diff(slot, prepend=-np.inf) > 0) | (np.diff(self._samples, prepend=-2) > 1)
        self._block = np.cumsum(is_first) - 1
        self.sizes = np.bincount(self._block)

    def __len__(self) -> int:
        return len(self.sizes)

    def mean(self, values: Floats) -> Floats:
        return np.bincount(self._block, values[self._samples]) / self.sizes
