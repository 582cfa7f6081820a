"""Work that goes on beside the requests."""

import asyncio
import logging
import sys
import time
from collections.abc import Awaitable, Callable, Coroutine, Iterator
from contextlib import contextmanager
from typing import Any

from hsr.model.errors import HsrError

_log = logging.getLogger("hsr.serve")
_SLICE_S = 0.003
# A pause that lasts no longer than the second time shows that no requests are queueing.
_PAUSE_S, _UNDISTURBED_S = 0.001, 0.003
# Other work must get on too, however busy the server is.
_LONGEST_PAUSE_S = 0.03
# Turns of the event loop in which a request that is waiting gets read and taken up.
_TURNS = 3


class Tasks:
    """A task that fails is logged, and all are cancelled at the end."""

    def __init__(self) -> None:
        self._running: set[asyncio.Task[None]] = set()

    def spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(_logged(work))
        self._running.add(task)
        task.add_done_callback(self._running.discard)
        task.add_done_callback(lambda _: work.close())  # it may be cancelled before it starts

    def repeat(self, every_s: float, work: Callable[[], Awaitable[None]]) -> None:
        async def forever() -> None:
            while True:
                await asyncio.sleep(every_s)
                await _logged(work())

        self.spawn(forever())

    async def close(self) -> None:
        for task in self._running:
            task.cancel()
        await asyncio.gather(*self._running, return_exceptions=True)


@contextmanager
def contained(what: str) -> Iterator[None]:
    """Logs a failure and goes on, so that one run's cannot keep anything from the others."""
    try:
        yield
    except HsrError as error:
        _log.warning(f"{what} failed: {error}")
    except Exception:
        _log.exception(f"{what} failed.")


async def _logged(work: Awaitable[None]) -> None:
    with contained("A background task"):
        await work


async def let_others_in() -> None:
    """Returns once the requests that are waiting have been answered."""
    until_s = time.perf_counter() + _LONGEST_PAUSE_S
    while (from_s := time.perf_counter()) < until_s:
        # Windows's timers tick every 16 ms, so even an undisturbed sleep would seem a busy one.
        for pause_s in [0.0] * _TURNS if sys.platform == "win32" else [_PAUSE_S]:
            await asyncio.sleep(pause_s)
        if time.perf_counter() - from_s <= _UNDISTURBED_S:
            return


class Pacer:
    """Lets trains' reports in during a long loop: `await pacer.pause()` after each step."""

    def __init__(self) -> None:
        self._until_s = time.perf_counter() + _SLICE_S

    async def pause(self) -> None:
        if time.perf_counter() >= self._until_s:
            await let_others_in()
            self._until_s = time.perf_counter() + _SLICE_S
