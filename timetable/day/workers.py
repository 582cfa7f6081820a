"""Where a day's work is done: in this process, in a process a core, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from itertools import islice
from typing import Self, TypeVar

from hsr.design.search.batch import core_count
from hsr.model.progress import Progress
from timetable.day.cluster import CHECK_EVERY_S, Cluster, WorkersError

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")

# Each job carries its line, so only this many wait in memory at once.
_MOST_IN_FLIGHT = 512
# Fewer jobs than this are done about as soon as new processes would have started.
_FEWEST_SHARED = 3
# Windows waits on 63 handles at most, and the pool itself takes two.
_MOST_ON_WINDOWS = 61


class Workers:
    """Processes or a Dask cluster to work on. Use it in a `with` block.

    Processes are started afresh, so a script that uses several needs the usual `if __name__ ==
    "__main__":` guard.

    Args:
        count: The number of processes. By default one a core.
        scheduler: The address of a Dask scheduler, to work there instead.
    """

    def __init__(self, count: int | None = None, *, scheduler: str | None = None) -> None:
        self._count = count or core_count()
        if sys.platform == "win32":
            self._count = min(self._count, _MOST_ON_WINDOWS)
        self._scheduler = scheduler
        self._executor: Executor | None = None
        self._cluster: Cluster | None = None
        self._closing = ExitStack()

    def __enter__(self) -> Self:
        if self._scheduler is not None:
            self._cluster = Cluster(self._scheduler)
            self._closing.callback(self._cluster.close)
            self._executor = self._cluster.executor
        return self

    def __exit__(self, *error: object) -> None:
        self._closing.close()
        self._executor = self._cluster = None

    def each(
        self, function: Callable[[_Job], _Result], jobs: Sequence[_Job]
    ) -> Iterator[tuple[int, _Result]]:
        """The index and the result of each job, as it is finished."""
        if self._executor is None:
            if self._count == 1 or len(jobs) < _FEWEST_SHARED:
                yield from enumerate(map(function, jobs))
                return
            context = multiprocessing.get_context("spawn")
            self._executor = ProcessPoolExecutor(self._count, context, _serve_parent)
            self._closing.callback(self._executor.shutdown, cancel_futures=True)
        failures = self._cluster.failures if self._cluster else ()
        try:
            yield from self._share(self._executor, function, jobs)
        except BrokenProcessPool:
            raise WorkersError(
                "A worker process ended suddenly, perhaps for lack of memory. Run the command "
                "again to go on from here, with fewer --workers if it recurs."
            ) from None
        except failures:
            assert self._cluster is not None
            raise self._cluster.lost() from None

    def _share(
        self, executor: Executor, function: Callable[[_Job], _Result], jobs: Sequence[_Job]
    ) -> Iterator[tuple[int, _Result]]:
        waiting = enumerate(jobs)
        running: dict[Future[_Result], int] = {}
        while True:
            for index, job in islice(waiting, _MOST_IN_FLIGHT - len(running)):
                running[executor.submit(function, job)] = index
            if not running:
                return
            if self._cluster:
                self._cluster.note_life()
            while not (done := wait(running, CHECK_EVERY_S, FIRST_COMPLETED).done):
                if self._cluster:
                    self._cluster.check()
            # What was finished comes before any failure, so that it is kept.
            for future in sorted(done, key=lambda x: x.cancelled() or bool(x.exception())):
                yield running.pop(future), future.result()

    def map(
        self,
        function: Callable[[_Job], _Result],
        jobs: Sequence[_Job],
        progress: Progress | None = None,
    ) -> list[_Result]:
        """The results in the order of the jobs."""
        results = {}
        for index, result in self.each(function, jobs):
            results[index] = result
            if progress:
                progress(len(results), len(jobs))
        return [results[index] for index in range(len(jobs))]


def _serve_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with_parent() -> None:
        parent = multiprocessing.parent_process()
        if parent:
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
