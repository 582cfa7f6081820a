"""A Dask cluster, watched so that losing it is an error and not a wait without end.

Workers need the same version, which is checked, but no shared disk. Each should have one thread,
as the search holds Python's lock. The cache, the solver and the booklets stay on this machine.
"""

import logging
import time
from concurrent.futures import CancelledError, Executor
from contextlib import suppress

from hsr.model.errors import HsrError, InputError

CONNECT_TIMEOUT_S: float = 15
# Workers report to the scheduler every few seconds, and one that restarts is back within this.
LONGEST_SILENCE_S: float = 25
CHECK_EVERY_S: float = 2
_ANSWER_S = 5
_RESUME = "Sheets that were finished are in the cache: run the command again to go on from there."


class WorkersError(HsrError):
    """The workers have failed, which is no fault of the job that they were given."""


class Cluster:
    """`failures` are the errors by which Dask says that it could not run a job."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client, KilledWorker
            from distributed.client import ClosedClientError
        except ImportError:
            raise InputError(
                "--scheduler needs Dask. Install hsr-ecodrive with its cluster extra."
            ) from None
        if not address.strip():
            raise InputError("--scheduler needs an address, such as tcp://127.0.0.1:8786.")
        self._address = address
        self.failures = CancelledError, KilledWorker, ClosedClientError, OSError
        try:
            self._client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError, RuntimeError, TypeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({error}). Check the address, such as "
                "tcp://127.0.0.1:8786, and that `dask scheduler` is running."
            ) from None
        try:
            self._client.wait_for_workers(1, timeout=CONNECT_TIMEOUT_S)
        except TimeoutError:
            self.close()
            raise InputError(
                f"The Dask scheduler at {address} has no workers. Start some with `dask worker`."
            ) from None
        self.executor: Executor = self._client.get_executor(pure=False)
        self._last_report = 0.0
        self.note_life()

    def note_life(self) -> None:
        self._alive_at_s = time.monotonic()

    def check(self) -> None:
        """Raises a `WorkersError` once no worker has been heard of for too long."""
        report = self._latest_report()
        if report and report != self._last_report:
            self._last_report = report
            self.note_life()
        elif time.monotonic() - self._alive_at_s > LONGEST_SILENCE_S:
            raise self.lost()

    def lost(self) -> WorkersError:
        what = "no longer answers" if self._latest_report() is None else "has lost its workers"
        return WorkersError(f"The Dask scheduler at {self._address} {what}. {_RESUME}")

    def _latest_report(self) -> float | None:
        """When a worker last reported, on the scheduler's clock; None without an answer."""
        client = self._client
        if client.status != "running":
            return None
        try:
            about = client.sync(client.scheduler.identity, callback_timeout=_ANSWER_S)
        except (*self.failures, RuntimeError, AttributeError):
            return None
        return float(max((each["last_seen"] for each in about["workers"].values()), default=0))

    def close(self) -> None:
        # A client that is closed while it tries to reconnect logs that with a traceback.
        log = logging.getLogger("distributed.client")
        was_disabled, log.disabled = log.disabled, True
        with suppress(*self.failures):
            self._client.close(timeout=_ANSWER_S)
        log.disabled = was_disabled
