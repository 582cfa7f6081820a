"""Runs many candidate sheets at once, a little less exactly than `simulate`.

It takes 64 sheets at a time through coarse cells, in single precision, with the exact run's own
functions of force and power. Large batches are shared among the cores. The scheme is our own.
"""

import os
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hsr.design.coarse_track import along_ceiling, lay_coarse_track, metered
from hsr.kernels import batch
from hsr.kernels.physics import Floats
from hsr.kernels.tidy import CAP, SPEED, UNTIL
from hsr.model.energy import Objective
from hsr.model.sheet import Braking, BrakingStyle
from hsr.model.units import KMH, KWH
from hsr.simulation.run import Run

# Cells that flat out crosses in this time keep a run within about 0.1 s and 0.1% of the exact one.
FINE_CELL_S = 2.0
_FEWEST_CELLS = 150
_FLOOR_MARGIN = 1.03
_SPEED_SAMPLES = 2048
_CACHE_LINE = 64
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


class _Room(threading.local):
    """Each thread's own work arrays for the kernel."""

    def __init__(self) -> None:
        # A vector that straddles two cache lines takes twice as long to load or store.
        room = np.empty(batch.WORK_SIZE + _CACHE_LINE, np.float32)
        self.work = room[-room.ctypes.data % _CACHE_LINE // room.itemsize :]
        self.totals = np.empty(2 * batch.LANES)


_room = _Room()


class Estimates(NamedTuple):
    """A row a sheet. `too_slow` is above 0 where it stalls or coasts down below the floor."""

    running_time_s: Floats
    energy_kwh: Floats
    too_slow: Floats
    command_end_s: Floats
    passing_s: Floats
    end_speed_ms: Floats


class Evaluator:
    """The batch kernel, set up for the stretch of a flat-out run."""

    def __init__(
        self,
        flat_out: Run,
        braking: Braking | BrakingStyle = "service",
        objective: Objective = "substation_net",
        *,
        min_coast_speed_kmh: float = 0.0,
        workers: int | None = None,
        cell_s: float = FINE_CELL_S,
    ) -> None:
        self.stretch = flat_out.stretch
        self._workers = workers or core_count()
        self.cell_s = min(cell_s, flat_out.running_time_s / _FEWEST_CELLS)
        grid = lay_coarse_track(flat_out, braking, self.cell_s)
        track, edges = metered(grid.track, objective), grid.track.position_m
        fastest_square = np.interp(edges[1:], flat_out.distance_m, flat_out.speed_ms**2)
        cells = np.empty((len(edges) - 1, batch.CELL_COLUMNS), np.float32)
        cells[:, batch.START], cells[:, batch.LENGTH] = edges[:-1], np.diff(edges)
        cells[:, batch.TRACK_FORCE] = track.track_force_n
        cells[:, batch.TUNNEL] = track.tunnel_factor
        cells[:, batch.POWERED] = ~track.neutral
        cells[:, batch.LOSS] = track.loss_per_w
        cells[:, batch.MAX_POWER] = track.max_power_w
        cells[:, batch.MAX_REGENERATION] = track.max_regeneration_w
        cells[:, batch.REGENERATION_SHARE] = track.regeneration_share
        cells[:, batch.TOP_START_SQUARE] = grid.top_start_square
        cells[:, batch.TOP_END_SQUARE] = grid.top_end_square
        cells[:, batch.TOP_TIME], cells[:, batch.TOP_ENERGY] = along_ceiling(
            flat_out, braking, objective, edges
        )
        cells[:, batch.FLOOR_SQUARE] = coast_floor_square(
            min_coast_speed_kmh, track.neutral, fastest_square
        )
        self.cells = cells
        places_m = np.linspace(0, edges[-1], _SPEED_SAMPLES)
        self._fastest_ms = np.interp(places_m, flat_out.distance_m, flat_out.speed_ms)
        dynamics = self.stretch.dynamics
        self._arguments = (
            dynamics,
            dynamics.traction_curve.astype(np.float32),
            dynamics.traction_efficiency.astype(np.float32),
            cells,
            self.stretch.start_speed_kmh * KMH,
        )

    def fastest_ms(self, distance_m: Floats) -> Floats:
        """Flat out's speed at about each distance."""
        nearest = distance_m * ((_SPEED_SAMPLES - 1) / self.stretch.length_m) + 0.5
        return self._fastest_ms.take(nearest.astype(np.intp), mode="clip")

    def evaluate(self, until_m: Floats, speed_ms: Floats, marks_m: ArrayLike = ()) -> Estimates:
        """Both arrays have a row a sheet and a column a command, in the order of travel.

        Pad a short sheet by repeating its last post with a speed of 0. `passing_s` has the time
        at each of `marks_m`, which must rise.
        """
        shape = np.shape(until_m)
        if shape != np.shape(speed_ms) or len(shape) != 2 or not shape[1]:
            raise ValueError("posts and speeds need one shape, with at least one command")
        sheets = np.zeros((*shape, 3))
        sheets[..., UNTIL], sheets[..., SPEED] = until_m, speed_ms
        return self.run(sheets, np.array(marks_m, dtype=float))

    def run(
        self, sheets: Floats, marks_m: Floats, floor_margin: float = _FLOOR_MARGIN
    ) -> Estimates:
        """`evaluate` for candidates as `hsr.kernels.tidy` lays them out."""
        count, commands, _ = sheets.shape
        first_mark = batch.FIRST_COMMAND_END + commands
        results = np.empty((count, first_mark + len(marks_m)))
        arguments = (*self._arguments, marks_m, floor_margin, bool(sheets[..., CAP].any()))
        blocks = -(-count // batch.LANES)
        worth = count * len(self.cells) // _LEAST_WORK_PER_THREAD
        shares = max(min(self._workers, blocks, worth), 1)

        def run_share(share: int) -> None:
            part = slice(*(batch.LANES * (blocks * each // shares) for each in (share, share + 1)))
            chains = np.empty(len(self.cells) + commands * batch.LANES, np.int64)
            batch.run_sheets(
                *arguments, sheets[part], results[part], _room.work, _room.totals, chains
            )

        others = [_threads(os.getpid()).submit(run_share, share) for share in range(1, shares)]
        run_share(0)
        for other in others:
            other.result()
        return Estimates(
            results[:, batch.TIME],
            results[:, batch.ENERGY] / KWH,
            results[:, batch.TOO_SLOW],
            results[:, batch.FIRST_COMMAND_END : first_mark],
            results[:, first_mark:],
            results[:, batch.END_SPEED],
        )


def coast_floor_square(floor_kmh: float, neutral: np.ndarray, fastest_square: Floats) -> Floats:
    """The square of the speed below which a sheet must not coast down.

    A neutral section forces a coast, so where even flat out is slow in one, the floor gives way.
    """
    floor = (floor_kmh * KMH) ** 2
    return np.where(neutral, np.minimum(floor, fastest_square / 2), floor)
