"""Where a day's work is done: in this process, in a process a core, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from itertools import islice
from typing import Self, TypeVar

from hsr.design.search.batch import core_count
from hsr.model.errors import HsrError, InputError
from hsr.model.progress import Progress

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")


CONNECT_TIMEOUT_S = 15
# Each job carries its line, so only this many wait in memory at once.
_MOST_IN_FLIGHT = 512
# Fewer jobs than this are done about as soon as new processes would have started.
_FEWEST_SHARED = 3


class Workers:
    """Use it in a `with` block. `count` is the number of processes: one a core by default.

    With a `scheduler` address the work goes to that Dask cluster instead. Processes are started
    afresh, so a script that uses several needs the usual `if __name__ == "__main__":` guard.
    """

    def __init__(self, count: int | None = None, *, scheduler: str | None = None) -> None:
        self._count = count or core_count()
        self._scheduler = scheduler
        self._executor: Executor | None = None
        self._closing = ExitStack()

    def __enter__(self) -> Self:
        if self._scheduler is not None:
            self._executor = _connect(self._scheduler, self._closing)
        return self

    def __exit__(self, *error: object) -> None:
        self._closing.close()
        self._executor = None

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
        waiting = enumerate(jobs)
        running: dict[Future[_Result], int] = {}
        try:
            while True:
                for index, job in islice(waiting, _MOST_IN_FLIGHT - len(running)):
                    running[self._executor.submit(function, job)] = index
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
        except BrokenProcessPool:
            raise HsrError(
                "A worker process ended suddenly, perhaps for lack of memory. Run the command "
                "again to go on from here, with fewer --workers if it recurs."
            ) from None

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


def _connect(address: str, closing: ExitStack) -> Executor:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install hsr-ecodrive with its cluster extra."
        ) from None
    if not address.strip():
        raise InputError("--scheduler needs an address, such as tcp://127.0.0.1:8786.")
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, such as "
            "tcp://127.0.0.1:8786, and that `dask scheduler` is running."
        ) from None
    closing.callback(client.close)
    try:
        client.wait_for_workers(1, timeout=CONNECT_TIMEOUT_S)
    except TimeoutError:
        client.close()
        raise InputError(
            f"The Dask scheduler at {address} has no workers. Start some with `dask worker`."
        ) from None
    return client.get_executor(pure=False)
