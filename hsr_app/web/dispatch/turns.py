"""A queue for the design workers, in which the most urgent goes first."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager


class Turns:
    """So many turns at once."""

    def __init__(self, count: int) -> None:
        self._free = count
        self._waiting: dict[asyncio.Future[None], Callable[[], float]] = {}

    @asynccontextmanager
    async def take(self, due_s: Callable[[], float]) -> AsyncIterator[None]:
        """`due_s` is asked whenever a turn falls free, as events can make a wait urgent."""
        loop = asyncio.get_running_loop()
        turn = loop.create_future()
        self._waiting[turn] = due_s
        # Not at once: others that one event has sent here may be more urgent.
        loop.call_soon(self._hand_out)
        try:
            await turn
            yield
        finally:
            self._free += turn.done() and not turn.cancelled()
            self._waiting.pop(turn, None)
            self._hand_out()

    def _hand_out(self) -> None:
        while self._free and self._waiting:
            turn = min(self._waiting, key=lambda each: self._waiting[each]())
            del self._waiting[turn]
            if not turn.done():
                self._free -= 1
                turn.set_result(None)
