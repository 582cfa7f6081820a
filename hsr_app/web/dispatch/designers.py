"""Designs sheets in other processes, so that no search holds up a request."""

import asyncio
import contextlib
import ctypes
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

from hsr.design.search.batch import core_count
from hsr.formats import bundled
from hsr.formats.native.service import read_service
from hsr.model.line import TemporaryLimit
from hsr.model.sheet import Sheet
from hsr_app.web.dispatch.turns import Turns
from regulation.planning.journey import plan_journey
from regulation.planning.orders import Orders, PassingOrder
from regulation.regulator import Regulator
from regulation.tracking.tracker import Report

# Each takes about 200 MB, and a server with two follows 500 trains within 1 GB.
_MOST_DEFAULT_WORKERS = 2
# Answering trains comes before designing for them.
_WORKER_NICENESS = 10
_BELOW_NORMAL_PRIORITY_CLASS = 0x4000


def default_workers() -> int:
    """One a core: being nice, they take only the time that answering requests leaves."""
    return min(core_count(), _MOST_DEFAULT_WORKERS)


def warm_kernels() -> None:
    """Load or compile every kernel that a report or a replan can call."""
    service = read_service(bundled.SERVICE)
    first, second = service.stops[:2]
    stops = first, replace(second, departure_s=None)
    regulator = Regulator(plan_journey(replace(service, stops=stops)))
    leg = regulator.leg
    start_s = leg.departure_s + leg.planned.running_time_s * 0.8
    km, speed_kmh = leg.planned.state_at(start_s - leg.departure_s)
    # Too fast for a limit, so that braking down to it is compiled too.
    regulator.restrict([TemporaryLimit(km - 1, km + 3, speed_kmh / 2)], start_s)
    for second_s in range(3):
        report = Report(start_s + second_s, km + second_s * speed_kmh / 3600, speed_kmh)
        regulator.report(report)
        regulator.advice(report.time_s)
    window = PassingOrder(km + 20, earliest_s=start_s + 600)
    regulator.order(Orders(windows=(window,)), start_s + 3)


def _start_worker() -> None:
    # Ctrl+C is the server's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_server, daemon=True).start()
    warm_kernels()
    if sys.platform == "win32":
        this_process = ctypes.c_void_p(-1)
        ctypes.windll.kernel32.SetPriorityClass(this_process, _BELOW_NORMAL_PRIORITY_CLASS)
    else:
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
        self.turns = Turns(len(self._executors))

    async def warm(self) -> None:
        # This process goes first, so that the workers find compiled kernels in the cache.
        warm_kernels()
        await asyncio.gather(*(asyncio.wrap_future(each.submit(int)) for each in self._executors))

    async def design(self, job: Callable[[], Sheet]) -> Sheet:
        """Call it while holding one of the `turns`. A worker that has died is replaced."""
        index = self._idle.pop()
        try:
            with contextlib.suppress(BrokenExecutor):
                return await asyncio.wrap_future(self._executors[index].submit(job))
            self._executors[index] = _executor()
            return await asyncio.wrap_future(self._executors[index].submit(job))
        finally:
            self._idle.append(index)

    def close(self) -> None:
        for executor in self._executors:
            executor.shutdown(cancel_futures=True)
