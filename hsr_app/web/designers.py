"""Designs sheets in other processes, so that no search holds up a request."""

import asyncio
import contextlib
import multiprocessing
import os
import signal
import threading
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

from hsr.formats import bundled
from hsr.formats.native.line import read_line
from hsr.formats.native.train import read_train
from hsr.model.line import TemporaryLimit
from hsr.model.sheet import Sheet
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from regulation.forecast import forecast
from regulation.replanning import replanned_sheet
from regulation.settings import Settings

_MOST_DEFAULT_WORKERS = 4
# Answering trains comes before designing for them.
_WORKER_NICENESS = 5


def default_workers() -> int:
    """One core is left to answer requests."""
    return min(max((os.cpu_count() or 1) - 1, 1), _MOST_DEFAULT_WORKERS)


def warm_kernels() -> None:
    """Load or compile every kernel that a report or a replan can call."""
    line = read_line(bundled.LINE)
    stretch = Stretch(line, read_train(bundled.TRAIN), *(x.name for x in line.stations[:2]))
    # Too fast for a limit, so that braking down to it is compiled too.
    limit = TemporaryLimit(stretch.destination_km - 21, stretch.destination_km - 18, 100)
    rest = stretch.with_limits([limit]).starting_at(limit.start_km, 150)
    sheet = replanned_sheet(rest, 1.15 * simulate(rest).running_time_s, Settings())
    forecast(rest, sheet, 5000.0, 100.0)


def _start_worker() -> None:
    # Ctrl+C is the server's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_server, daemon=True).start()
    warm_kernels()
    if hasattr(os, "nice"):
        os.nice(_WORKER_NICENESS)


def _end_with_server() -> None:
    """A server that is killed cannot stop its workers."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _executor() -> Executor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start_worker)


class Designers:
    """So many worker processes; with 0, a thread of this one."""

    def __init__(self, workers: int) -> None:
        self._executors = [_executor() for _ in range(workers)] or [ThreadPoolExecutor(1, "design")]
        self._idle = list(range(len(self._executors)))
        # Take a turn before working out what to ask, so that the question is fresh.
        self.turn = asyncio.Semaphore(len(self._executors))

    async def warm(self) -> None:
        # This process goes first, so that the workers find compiled kernels in the cache.
        warm_kernels()
        await asyncio.gather(*(asyncio.wrap_future(each.submit(int)) for each in self._executors))

    async def design(self, stretch: Stretch, time_left_s: float, settings: Settings) -> Sheet:
        """Call it while holding a `turn`. A worker that has died is replaced."""
        index = self._idle.pop()
        # A copy has no cells laid out, which are quicker to make than to send.
        job = replanned_sheet, replace(stretch), time_left_s, settings
        try:
            with contextlib.suppress(BrokenExecutor):
                return await asyncio.wrap_future(self._executors[index].submit(*job))
            self._executors[index] = _executor()
            return await asyncio.wrap_future(self._executors[index].submit(*job))
        finally:
            self._idle.append(index)

    def close(self) -> None:
        for executor in self._executors:
            executor.shutdown(cancel_futures=True)
