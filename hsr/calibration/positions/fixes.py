"""Sorts a log's positions into those that can be believed and those that cannot.

The rules are our own. Three kinds are left out: the receiver's own reckoning, with the brief false
fixes in it; a position that is repeated while the train goes on; and a short jump from the path.
"""

import numpy as np
from scipy.ndimage import median_filter

from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.sampling import Flags, Indices
from hsr.kernels.physics import Floats
from hsr.simulation.geometry import lengths

# Longer than this without a fix is a hole in the path, and is not smoothed over.
HOLE_S = 12.0
# A receiver in a tunnel claims a fix now and then. True ones last, and go somewhere.
_BLINK_S = 5.0
_SHORTEST_SPELL_S, _SHORTEST_SPELL_M, _SURE_SPELL_M = 10.0, 150.0, 2000.0
# A position that is repeated and then leaps as if the train had gone this fast was a stale one.
_STALE_MS = 1.5
_LEAST_JUMP_M = 8.0
_HARDEST_MS2 = 1.2
# Reflections move a position for up to this long.
_LONGEST_EXCURSION_S = 30.0
_LEAST_NOISE_M = 0.05


def without_false_fixes(time_s: Floats, points: Floats, measured: Flags) -> Flags:
    """`measured` without the short spells that lie among estimates."""
    tunnel = signals.lasting(time_s, ~measured, _BLINK_S)
    starts, ends = signals.spans(~tunnel)
    steps_s = np.diff(time_s)
    fixed_s = np.append(0.0, np.cumsum(steps_s * (measured[1:] & (steps_s <= HOLE_S))))
    lasts_s = time_s[ends - 1] - time_s[starts]
    went_m = lengths(points[ends - 1] - points[starts])
    is_sound = (
        (lasts_s >= _SHORTEST_SPELL_S)
        & (went_m >= _SHORTEST_SPELL_M)
        & ((fixed_s[ends - 1] - fixed_s[starts] >= 0.8 * lasts_s) | (went_m >= _SURE_SPELL_M))
    )
    kept = ~tunnel
    kept[~tunnel] = np.repeat(is_sound | (starts == 0) | (ends == len(kept)), ends - starts)
    return kept & measured


def stale(time_s: Floats, points: Floats) -> Flags:
    """Repeats of the last position while the train went on, as a phone gives in a tunnel."""
    is_new = np.append(True, np.diff(points, axis=0).any(axis=1))
    firsts = np.flatnonzero(is_new)
    leap_ms = lengths(np.diff(points[firsts], axis=0)) / np.diff(time_s[firsts])
    return ~is_new & np.append(leap_ms > _STALE_MS, False)[np.cumsum(is_new) - 1]


def noise_m(time_s: Floats, points: Floats) -> float:
    """The deviation of a position along each axis, from third differences, in which a steady
    acceleration cancels. Errors that wander show only between fixes some seconds apart."""
    step_s, found = float(np.median(np.diff(time_s))), [_LEAST_NOISE_M]
    for stride in {1, max(round(2.0 / step_s), 1)}:
        times, values = time_s[::stride], points[::stride]
        if len(times) < 8:
            continue
        moved = lengths(np.diff(values[2:], axis=0)) > 0
        for order in (1, 2, 3):
            values = order * np.diff(values, axis=0) / (times[order:] - times[:-order])[:, None]
        sizes = lengths(values) * ((times[3:] - times[:-3]) / 3) ** 3
        # A third difference has 20 times the variance, and 1.18 deviations are a plane's median.
        if moved.any():
            found.append(float(np.median(sizes[moved])) / np.sqrt(20) / 1.18)
    return max(found)


def jumps(time_s: Floats, points: Floats, noise_m: float) -> Flags:
    """The steps that no train could make, given the steps around them."""
    steps_s = np.diff(time_s)
    velocity = np.diff(points, axis=0) / steps_s[:, None]
    usual = np.column_stack([median_filter(each, 7, mode="mirror") for each in velocity.T])
    leeway_m = _LEAST_JUMP_M + 6 * noise_m + _HARDEST_MS2 * steps_s**2 / 2
    return (lengths(velocity - usual) * steps_s > leeway_m) & (steps_s <= HOLE_S)


def without_excursions(time_s: Floats, points: Floats, noise_m: float) -> Indices:
    """The fixes that are left when each short part beside a jump gives way to longer ones."""
    kept = np.arange(len(time_s))
    for _ in range(8):
        jumped = jumps(time_s[kept], points[kept], noise_m) if len(kept) > 3 else np.zeros(0, bool)
        if not jumped.any():
            break
        cuts = np.flatnonzero(jumped | (np.diff(time_s[kept]) > HOLE_S))
        starts, ends = np.append(0, cuts + 1), np.append(cuts + 1, len(kept))
        lasts_s = time_s[kept[ends - 1]] - time_s[kept[starts]]
        before_s = np.append(np.inf, np.where(jumped[cuts], lasts_s[:-1], np.inf))
        after_s = np.append(np.where(jumped[cuts], lasts_s[1:], np.inf), np.inf)
        rival_s = np.minimum(before_s, after_s)
        is_off = (lasts_s < _LONGEST_EXCURSION_S) & (lasts_s <= rival_s) & (rival_s < np.inf)
        if not is_off.any():
            break
        kept = kept[np.repeat(~is_off, ends - starts)]
    return kept


def reckoned_path(time_s: Floats, points: Floats) -> tuple[Floats, float, float]:
    """Estimates between two fixes, bent to end at the second; their length, and their miss in m."""
    steps_s = np.diff(time_s)
    velocity = np.diff(points, axis=0) / steps_s[:, None]
    size = min(round(8 / float(np.median(steps_s))), len(steps_s) // 2) * 2 + 1
    usual = np.column_stack([median_filter(each, size, mode="mirror") for each in velocity.T])
    # The receiver's own corrections are leaps, and no motion.
    leaps = lengths(velocity - usual) > 2.0 + np.where(steps_s > HOLE_S, lengths(usual), 0.0)
    steps = np.where(leaps[:, None], usual, velocity) * steps_s[:, None]
    path = points[0] + np.vstack(([0.0, 0.0, 0.0], np.cumsum(steps, axis=0)))
    gone_m, miss = np.append(0.0, np.cumsum(lengths(steps))), points[-1] - path[-1]
    path += miss * (gone_m / max(gone_m[-1], 1e-9))[:, None]
    return path, float(gone_m[-1]), float(np.linalg.norm(miss))
