"""Runs many candidate sheets at once, a little less exactly than `simulate`."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import NamedTuple

import numpy as np

from hsr.design.coarse_track import along_ceiling, lay_coarse_track, metered
from hsr.kernels import batch
from hsr.kernels.physics import Floats
from hsr.model.energy import Objective
from hsr.model.sheet import Braking
from hsr.model.units import KMH, KWH
from hsr.simulation.run import Run

_CELL_S = 2.0
_FEWEST_CELLS = 200
# Below this many cell-sheets, waking a thread takes longer than the work.
_LEAST_WORK_PER_THREAD = 60_000


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _threads(process_id: int) -> ThreadPoolExecutor:
    """One pool a process: threads do not survive a fork."""
    return ThreadPoolExecutor(core_count(), thread_name_prefix="hsr-batch")


class Estimates(NamedTuple):
    """A row a sheet. `too_slow` is above 0 where it stalls or coasts down below the floor."""

    running_time_s: Floats
    energy_kwh: Floats
    too_slow: Floats
    command_end_s: Floats


class Evaluator:
    """The batch kernel, set up for the stretch of a flat-out run."""

    def __init__(
        self,
        flat_out: Run,
        braking: Braking = "service",
        objective: Objective = "substation_net",
        *,
        min_coast_speed_kmh: float = 0.0,
        workers: int | None = None,
    ) -> None:
        self.stretch = flat_out.stretch
        self._workers = workers or core_count()
        grid = lay_coarse_track(
            flat_out, braking, min(_CELL_S, flat_out.running_time_s / _FEWEST_CELLS)
        )
        track, edges = metered(grid.track, objective), grid.track.position_m
        fastest_square = np.interp(edges[1:], flat_out.distance_m, flat_out.speed_ms**2)
        cells = np.empty((len(edges) - 1, batch.CELL_COLUMNS), np.float32)
        cells[:, batch.START], cells[:, batch.LENGTH] = edges[:-1], np.diff(edges)
        cells[:, batch.TRACK_FORCE] = track.track_force_n
        cells[:, batch.TUNNEL] = track.tunnel_factor
        cells[:, batch.POWERED] = ~track.neutral
        cells[:, batch.LOSS] = track.loss_per_w
        cells[:, batch.TOP_START_SQUARE] = grid.top_start_square
        cells[:, batch.TOP_END_SQUARE] = grid.top_end_square
        cells[:, batch.TOP_TIME], cells[:, batch.TOP_ENERGY] = along_ceiling(
            flat_out, braking, objective, edges
        )
        cells[:, batch.FLOOR_SQUARE] = coast_floor_square(
            min_coast_speed_kmh, track.neutral, fastest_square
        )
        self.cells = cells
        dynamics = self.stretch.dynamics
        self._arguments = (
            dynamics,
            dynamics.traction_curve.astype(np.float32),
            dynamics.traction_efficiency.astype(np.float32),
            cells,
            self.stretch.start_speed_kmh * KMH,
        )

    def evaluate(self, until_m: Floats, speed_ms: Floats) -> Estimates:
        """Both arrays have a row a sheet and a column a command, in the order of travel.

        Pad a short sheet by repeating its last post with a speed of 0.
        """
        until_m = np.ascontiguousarray(until_m, dtype=float)
        speed_ms = np.ascontiguousarray(speed_ms, dtype=float)
        if until_m.shape != speed_ms.shape or until_m.ndim != 2 or not until_m.shape[1]:
            raise ValueError("posts and speeds need one shape, with at least one command")
        count = len(until_m)
        results = np.zeros((count, batch.FIRST_COMMAND_END + until_m.shape[1]))
        blocks = -(-count // batch.LANES)
        worth = count * len(self.cells) // _LEAST_WORK_PER_THREAD
        shares = max(min(self._workers, blocks, worth), 1)

        def run_share(share: int) -> None:
            part = slice(*(batch.LANES * (blocks * each // shares) for each in (share, share + 1)))
            batch.run_sheets(*self._arguments, until_m[part], speed_ms[part], results[part])

        others = [_threads(os.getpid()).submit(run_share, share) for share in range(1, shares)]
        run_share(0)
        for other in others:
            other.result()
        return Estimates(
            results[:, batch.TIME],
            results[:, batch.ENERGY] / KWH,
            results[:, batch.TOO_SLOW],
            results[:, batch.FIRST_COMMAND_END :],
        )


def coast_floor_square(floor_kmh: float, neutral: np.ndarray, fastest_square: Floats) -> Floats:
    """The square of the speed below which a sheet must not coast down.

    A neutral section forces a coast, so where even flat out is slow in one, the floor gives way.
    """
    floor = (floor_kmh * KMH) ** 2
    return np.where(neutral, np.minimum(floor, fastest_square / 2), floor)
