"""Fronts of time against energy, and the choice of four profiles from one."""

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.physics import Floats

Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]

# Profiles nearer in time than this would be one and the same to a traffic regulator.
_LEAST_GAP_S = 1.0


def front_rows(time_s: Floats, energy: Floats, allowed: Mask) -> Rows:
    """The allowed rows that no other beats in both time and energy, fastest first."""
    rows = np.flatnonzero(allowed)
    rows = rows[np.lexsort((energy[rows], time_s[rows]))]
    least_before = np.minimum.accumulate(np.append(np.inf, energy[rows]))[:-1]
    return rows[energy[rows] < least_before]


def hypervolume(time_s: Floats, energy: Floats, worst: tuple[float, float]) -> float:
    """The area that these points dominate, up to the `worst` time and energy."""
    rows = front_rows(time_s, energy, (time_s < worst[0]) & (energy < worst[1]))
    return float((np.diff(time_s[rows], append=worst[0]) * (worst[1] - energy[rows])).sum())


def crowding_distance(time_s: Floats, energy: Floats) -> Floats:
    """For a front in order: the mean gap to both neighbours, over both normalised objectives."""
    distance = np.full(len(time_s), np.inf)
    if len(time_s) > 2:
        gaps = [np.abs(each[2:] - each[:-2]) / (2 * np.ptp(each)) for each in (time_s, energy)]
        distance[1:-1] = gaps[0] + gaps[1]
    return distance


def choose_profiles(
    time_s: Floats, energy: Floats, front: Rows, max_extra_s: float, flat_kwh_per_s: float
) -> list[int]:
    """Up to four rows, fastest first. Row 0 is flat out.

    The last is where a line of slope `flat_kwh_per_s` touches the front: a gap or a kink in the
    front cannot be mistaken for its flattening. The two between lie near the thirds of its time,
    but not on the tread of a step in the front when the foot of one is about as near.
    """
    extra_s = time_s - time_s[0]
    useful = (extra_s >= _LEAST_GAP_S) & (extra_s <= max_extra_s) & (energy < energy[0])
    rows = np.append(0, front[useful[front]])
    last = int(rows[np.argmin(energy[rows] + flat_kwh_per_s * extra_s[rows])])
    rows = rows[1:][extra_s[rows[1:]] <= extra_s[last] - _LEAST_GAP_S]
    if len(rows) == 0:
        return sorted({0, last})
    span_s, times = extra_s[last], extra_s[rows]
    curve = extra_s[[0, *rows, last]], energy[[0, *rows, last]]

    def miss_s(share: float) -> Floats:
        """How far each row is from this share of the span, plus the seconds that it wastes."""
        before, after = np.interp(span_s * (share + np.array([-1, 1]) / 3), *curve)
        wasted_s = times + energy[rows] * (2 * span_s / 3) / (before - after)
        return np.abs(times - share * span_s) + wasted_s

    miss = miss_s(1 / 3)[:, None] + miss_s(2 / 3)[None, :]
    miss[times[None, :] - times[:, None] < _LEAST_GAP_S] = np.inf
    if np.isinf(miss.min()):
        return [0, int(rows[miss_s(1 / 2).argmin()]), last]
    first, second = np.unravel_index(miss.argmin(), miss.shape)
    return [0, int(rows[first]), int(rows[second]), last]
