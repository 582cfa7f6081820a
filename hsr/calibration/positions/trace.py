"""Where a train was and how fast it went, from its log's latitudes and longitudes."""

import logging
from dataclasses import dataclass

import numpy as np

from hsr.calibration.positions import fixes
from hsr.calibration.positions.smoother import smooth_path
from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.sampling import Flags, Indices
from hsr.kernels.physics import Floats
from hsr.model.errors import InputError
from hsr.model.log import Log
from hsr.model.units import KMH, format_duration
from hsr.simulation.geometry import in_space, lengths

_SHORTEST_PART_S = 6.0
_FASTEST_MS = 700 * KMH
# Reckoning that ends further off than this share of its own length says nothing of the path.
_MOST_MISS = 0.15
_POOR_NOISE_M = 8.0
# Gaps that are shorter in all than this share of a log are not worth a warning.
_FEW_MISSING = 0.02

_log = logging.getLogger("hsr.calibration")


@dataclass(frozen=True, eq=False)
class PositionTrace:
    """The smoothed path at the log's `rows`, as `in_space` gives points.

    `measured` is false for the receiver's own reckoning. `noise_m` is the deviation of a fix.
    """

    rows: Indices
    time_s: Floats
    points: Floats
    velocity_ms: Floats
    measured: Flags
    noise_m: float

    @property
    def resting_ms(self) -> float:
        """Up to this speed a train at rest seems to wander, as synthetic rides show."""
        return float(np.clip(1.3 * np.sqrt(self.noise_m), 1 * KMH, 7 * KMH))

    @property
    def speed_ms(self) -> Floats:
        speed = lengths(self.velocity_ms)
        return np.where(speed < self.resting_ms, 0.0, speed)


def trace_of(log: Log, *, with_estimates: bool = False) -> PositionTrace:
    """`with_estimates` also takes the receiver's reckoning in tunnels, where it holds together."""
    known = np.flatnonzero(~np.isnan(log.channel("latitude") + log.channel("longitude")))
    _require(log, known)
    time_s = log.time_s[known]
    points = in_space(log.channel("latitude")[known], log.channel("longitude")[known])
    claimed = ~(log.channel("estimated")[known] > 0)
    kept = np.flatnonzero(fixes.without_false_fixes(time_s, points, claimed))
    estimates = len(known) - len(kept)
    _require(log, kept)
    kept = kept[~fixes.stale(time_s[kept], points[kept])]
    _require(log, kept)
    noise_m, fresh = fixes.noise_m(time_s[kept], points[kept]), len(kept)
    kept = kept[fixes.without_excursions(time_s[kept], points[kept], noise_m)]
    _require(log, kept)
    jumped = fixes.jumps(time_s[kept], points[kept], noise_m)
    broken = jumped | (np.diff(time_s[kept]) > fixes.HOLE_S)
    kept, broken = _in_usable_parts(time_s[kept], kept, broken, jumped)
    _require(log, kept)
    _tell_of_faults(log, time_s[kept], estimates, fresh - len(kept), int(jumped.sum()), noise_m)
    measured = np.zeros(len(known), dtype=bool)
    measured[kept] = True
    reckoned = _reckon(log, time_s, points, kept, claimed)
    if with_estimates and reckoned.any():
        ends_part = np.zeros(len(known), dtype=bool)
        ends_part[kept[:-1][broken]] = True
        kept = np.flatnonzero(measured | reckoned)
        broken = ends_part[kept[:-1]] & measured[kept[1:]]
        broken |= np.diff(time_s[kept]) > fixes.HOLE_S
        kept, broken = _in_usable_parts(time_s[kept], kept, broken, np.zeros_like(broken))
    path, velocity = smooth_path(time_s[kept], points[kept], broken, noise_m)
    if np.quantile(lengths(velocity), 0.99) > _FASTEST_MS:
        raise InputError(
            f"{log.name}: its positions move at over {_FASTEST_MS / KMH:.0f} km/h. Check that they "
            "are in degrees with decimals, and the unit of the time."
        )
    return PositionTrace(known[kept], time_s[kept], path, velocity, measured[kept], noise_m)


def _require(log: Log, kept: Indices) -> None:
    if len(kept) < 8:
        raise InputError(
            f"{log.name}: only {len(kept)} of its {len(log):,} rows hold a position that can be "
            f"believed, with others within {fixes.HOLE_S:g} s. Record at least every 5 s, with the "
            "receiver at a window."
        )


def _in_usable_parts(
    time_s: Floats, kept: Indices, broken: Flags, jumped: Flags
) -> tuple[Indices, Flags]:
    """Without parts too short to smooth, and with a gap at each jump that was not undone."""
    part = np.append(0, np.cumsum(broken))
    starts = np.flatnonzero(np.diff(part, prepend=-1))
    sizes = np.diff(starts, append=len(part))
    is_long = (time_s[starts + sizes - 1] - time_s[starts] >= _SHORTEST_PART_S) & (sizes >= 6)
    beside = np.append(jumped, False) | np.append(False, jumped)
    usable = is_long[part] & ~signals.near(time_s, beside, 1.0)
    return kept[usable], np.diff(part[usable]) > 0


def _tell_of_faults(
    log: Log, time_s: Floats, estimates: int, astray: int, leaps: int, noise_m: float
) -> None:
    steps_s, whole_s = np.diff(time_s), log.time_s[-1] - log.time_s[0]
    holes_s = steps_s[steps_s > fixes.HOLE_S]
    missing_s = holes_s.sum() + whole_s - (time_s[-1] - time_s[0])
    if missing_s > max(_FEW_MISSING * whole_s, fixes.HOLE_S):
        cause = f" The receiver only estimated {estimates:,} positions." if estimates else ""
        _log.warning(
            "%s: for %s, or %.0f%% of the time, it has no position from satellites.%s",
            log.name,
            format_duration(missing_s),
            100 * missing_s / whole_s,
            cause,
        )
    if astray or leaps:
        _log.warning(
            "%s: %d positions jump away from the path, and are left out.", log.name, astray
        )
    if noise_m > _POOR_NOISE_M:
        _log.warning(
            "%s: its positions scatter by about %.0f m, so speeds from them are rough.",
            log.name,
            noise_m,
        )


def _reckon(log: Log, time_s: Floats, points: Floats, kept: Indices, claimed: Flags) -> Flags:
    """Mend the estimates in each hole, in place, and flag those that then serve."""
    reckoned, worst = np.zeros(len(points), dtype=bool), (0.0, 0.0, 0.0)
    holes = np.flatnonzero((np.diff(time_s[kept]) > fixes.HOLE_S) & (np.diff(kept) > 6))
    for first, last in zip(kept[holes], kept[holes + 1], strict=True):
        hole = slice(first, last + 1)
        if claimed[hole].mean() > 0.5:
            continue
        points[hole], length_m, miss_m = fixes.reckoned_path(time_s[hole], points[hole])
        reckoned[first + 1 : last] = miss_m <= _MOST_MISS * length_m + 20
        if not reckoned[first + 1]:
            worst = max(worst, (miss_m, length_m, time_s[first] - log.time_s[0]))
    if worst[0]:
        _log.warning(
            "%s: from %s after its start the receiver is lost: its estimates run for %.0f m and "
            "end %.0f m from the next true position. None of them is used.",
            log.name,
            format_duration(worst[2]),
            worst[1],
            worst[0],
        )
    return reckoned
