"""Steady driving, the fair baseline: flat out under the one top speed that makes the same time.

The baseline is our own. Its speeds are found by the textbook secant method.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hsr.kernels.floor import floor_squares
from hsr.kernels.physics import UNBOUNDED, Floats
from hsr.kernels.run import drive_commands
from hsr.model.errors import ImpossibleRunError
from hsr.model.sheet import BrakingStyle
from hsr.model.target import Target
from hsr.model.units import KMH
from hsr.simulation.ceiling import lay_ceiling
from hsr.simulation.run import Run, fields_of, run_along
from hsr.simulation.stretch import Stretch

_SLOWEST_MS = 1 * KMH
# Where momentum must carry the train, it keeps this speed, and a little in hand.
_ROLLING_MS, _IN_HAND = 2.0, 1.01
# Times are sought this closely, and a run that misses one by more than the second is none.
_SOUGHT_S, _ALLOWED_S = 0.01, 1.0
_MOST_STEPS = 30


@dataclass(frozen=True, eq=False, repr=False)
class SteadyRun(Run):
    """`top_speeds_kmh` has one speed for each part between the windows that bind."""

    top_speeds_kmh: tuple[float, ...]


def drive_steadily(stretch: Stretch, target: Target) -> SteadyRun | None:
    """Steady driving, with service braking, and braking downhill to keep the speed.

    It is `None` where no steady speeds keep the target: after a long wait for a window, say.
    """
    driver = _SteadyDriver(stretch)
    places_m = [stretch.distance_at(each.km) for each in target.windows]
    # The time to which each place is held, and the side: 1 for a latest time, -1 for an earliest.
    held = {stretch.length_m: (target.running_time_s, 0)}
    for _ in range(3 * len(places_m) + 1):
        ends_m = sorted(held)
        times_s = np.array([held[each][0] for each in ends_m])
        run, speeds = driver.keep(np.array(ends_m), times_s)
        if run is None:
            return None
        passings_s = run.time_at_distance(np.array(places_m)).tolist()
        misses_s = [x.miss_s(s) for x, s in zip(target.windows, passings_s, strict=True)]
        pairs = zip(ends_m, pairwise(speeds), strict=False)
        needless = [m for m, (before, after) in pairs if held[m][1] * (after - before) > 1e-3]
        missed = [
            x for x, m in enumerate(places_m) if m not in held and abs(misses_s[x]) > _SOUGHT_S
        ]
        if needless:
            del held[needless[0]]
        elif missed:
            worst = max(missed, key=lambda each: abs(misses_s[each]))
            held[places_m[worst]] = passings_s[worst] - misses_s[worst], np.sign(misses_s[worst])
        else:
            break
    assert run is not None
    if max(map(abs, [run.running_time_s - target.running_time_s, *misses_s])) > _ALLOWED_S:
        return None
    return SteadyRun(**fields_of(run), top_speeds_kmh=tuple((speeds / KMH).tolist()))


class _SteadyDriver:
    def __init__(self, stretch: Stretch) -> None:
        self._stretch, track = stretch, stretch.track
        self._middles_m = (track.position_m[:-1] + track.position_m[1:]) / 2
        end_square = (stretch.end_speed_kmh * KMH) ** 2
        floor = np.sqrt(floor_squares(stretch.dynamics, track, end_square, _ROLLING_MS**2))
        floor = np.maximum(floor[:-1], floor[1:])
        self._needed_ms = np.where(floor > _ROLLING_MS, _IN_HAND * floor, 0.0)
        self._fastest_ms = float(track.limit_ms.max())

    def keep(self, ends_m: Floats, times_s: Floats) -> tuple[Run | None, Floats]:
        """A top speed for each part, by secants on its pace, in which time is nearly linear."""
        lengths_m, wanted_s = np.diff(ends_m, prepend=0.0), np.diff(times_s, prepend=0.0)
        wanted_s[-1] -= _SOUGHT_S  # never late: near flat out, a trifle of time is worth much
        least, most = 1 / self._fastest_ms, 1 / _SLOWEST_MS
        paces, slopes_m = np.clip(wanted_s / lengths_m, least, most), lengths_m
        before: tuple[Floats, Floats] | None = None
        for _ in range(_MOST_STEPS):
            driven = paces
            if (run := self._drive(ends_m, 1 / paces)) is None:
                break
            late_s = np.diff(run.time_at_distance(ends_m), prepend=0.0) - wanted_s
            if before is not None:
                moved = np.abs(paces - before[0]) > 1e-9
                measured_m = (late_s - before[1]) / np.where(moved, paces - before[0], 1.0)
                slopes_m = np.where(moved, np.clip(measured_m, slopes_m / 4, lengths_m), slopes_m)
            before, paces = (paces, late_s), np.clip(paces - late_s / slopes_m, least, most)
            if ((np.abs(late_s) < _SOUGHT_S / len(ends_m)) | (paces == driven)).all():
                break
        return run, 1 / driven

    def _drive(self, ends_m: Floats, speeds_ms: Floats) -> Run | None:
        stretch, train = self._stretch, self._stretch.dynamics
        top_ms = np.maximum(speeds_ms[np.searchsorted(ends_m, self._middles_m)], self._needed_ms)
        track = stretch.track._replace(limit_ms=np.minimum(stretch.track.limit_ms, top_ms))
        ends_kmh = stretch.start_speed_kmh, stretch.end_speed_kmh
        try:
            ceiling = lay_ceiling(train, track, BrakingStyle(), ends_kmh, stretch.km_at, "")
        except ImpossibleRunError:
            return None
        until, speed, cap = (
            np.array([each]) for each in (stretch.length_m, 2 * self._fastest_ms, UNBOUNDED)
        )
        path, stalled_m = drive_commands(
            train, track, ceiling, until, speed, cap, ends_kmh[0] * KMH
        )
        return None if stalled_m >= 0 else run_along(stretch, None, track, path)
