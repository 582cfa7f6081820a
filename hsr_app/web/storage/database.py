"""The SQLite file: opened once, written in batches off the event loop, and copied while in use."""

import asyncio
import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hsr.model.errors import InputError
from hsr_app.web.limits import RefusedError
from hsr_app.web.storage import schema

Statement = tuple[str, tuple[Any, ...]]

# A transaction costs much the same for one report as for several.
_GATHER_S = 0.025
# A backup copies about 1 MB, and then lets the waiting writes in.
_BACKUP_PAGES = 256
_BACKUP_PAUSE_S = 0.002
# Older SQLite takes no more values in one statement.
_MOST_VALUES = 999
_CHUNK_BYTES = 256 * 1024


class Database:
    """Without a path it is in memory. The file is locked for as long as it is open.

    Nothing in the file is changed before `upgrade`.
    """

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self._thread = ThreadPoolExecutor(1, "store")
        self._in_use = threading.Lock()
        self._waiting: list[Statement] = []
        self._batch: asyncio.Task[None] | None = None
        self._hurry = asyncio.Event()
        self._writing, self._copying = asyncio.Lock(), asyncio.Lock()
        with self.opening():
            if path:
                path.parent.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(path or ":memory:", timeout=1, check_same_thread=False)
        self._db.row_factory = sqlite3.Row

    def close(self) -> None:
        self._thread.shutdown()
        with self._in_use:
            self._db.close()

    @contextmanager
    def opening(self) -> Iterator[None]:
        """Explains what goes wrong while the server starts."""
        try:
            yield
        except (sqlite3.Error, ValueError, OSError) as error:
            if type(error) is InputError:
                raise
            cause = "another server is using it" if "locked" in str(error) else str(error)[:200]
            raise InputError(
                f"{self.path} cannot be used as the database: {cause}. Give another --database."
            ) from None

    def checked_version(self) -> int:
        """Of the file's schema; 0 for a new file."""
        self.rows("PRAGMA locking_mode = EXCLUSIVE")
        if not self.rows("SELECT 1 FROM sqlite_master"):
            return 0
        if self.rows("PRAGMA application_id")[0][0] != schema.APPLICATION_ID:
            raise InputError(f"{self.path} is another program's database. Give another --database.")
        version: int = self.rows("PRAGMA user_version")[0][0]
        if version > schema.VERSION:
            raise InputError(
                f"{self.path} is of schema {version}, and this release reads up to schema "
                f"{schema.VERSION}. Upgrade hsr-ecodrive."
            )
        return version

    def upgrade(self, version: int) -> None:
        schema.migrate(self._db, version)
        self.rows("PRAGMA journal_mode = WAL")
        self.rows("PRAGMA synchronous = FULL")

    def rows(self, query: str, *values: Any) -> list[sqlite3.Row]:
        """It blocks, so once the server answers requests, use `read`."""
        with self._in_use:
            return self._db.execute(query, values).fetchall()

    def commit(self, statements: Sequence[Statement]) -> None:
        """It blocks, so once the server answers requests, use `write`."""
        with self._in_use, self._db:
            for statement in _merged(statements):
                self._db.execute(*statement)

    async def read(self, query: str, *values: Any) -> list[sqlite3.Row]:
        """Writes wait for it, so ask for a page at a time."""
        try:
            return await asyncio.wrap_future(self._thread.submit(self.rows, query, *values))
        except sqlite3.Error as error:
            raise RefusedError(503, f"The database cannot be read: {error}.") from None

    async def write(self, *statements: Statement, at_once: bool = False) -> None:
        """Returns once on the disk. Writes that come close together share a transaction."""
        self._waiting += statements
        self._batch = self._batch or asyncio.create_task(self._flush())
        if at_once:
            self._hurry.set()
        try:
            await asyncio.shield(self._batch)
        except sqlite3.Error as error:
            raise RefusedError(503, f"The database cannot be written: {error}.") from None

    async def finish_writing(self) -> None:
        """Call it before `close`: a write goes on after the task that asked for it is cancelled."""
        if self._batch:
            with suppress(RefusedError):
                await self.write(at_once=True)

    async def _flush(self) -> None:
        timer = asyncio.get_running_loop().call_later(_GATHER_S, self._hurry.set)
        await self._hurry.wait()
        timer.cancel()
        async with self._writing:
            statements, self._waiting, self._batch = self._waiting, [], None
            self._hurry.clear()
            await asyncio.wrap_future(self._thread.submit(self.commit, statements))

    async def backup(self) -> tuple[int, Iterator[bytes]]:
        """The size and bytes of a whole database, as it stands when the copy is made."""
        if self._copying.locked():
            raise RefusedError(429, "A backup is being made. Try again when it is done.")
        try:
            async with self._copying:
                # Beside the database: the system's temporary folder may be small, or in memory.
                folder = TemporaryDirectory(prefix=".backup-", dir=self.path and self.path.parent)
                copy = Path(folder.name) / "copy.sqlite"
                await asyncio.to_thread(self._copy_to, copy)
        except (sqlite3.Error, OSError) as error:
            raise RefusedError(503, f"The backup cannot be made: {error}.") from None

        def chunks() -> Iterator[bytes]:
            with folder, copy.open("rb") as file:
                yield from iter(lambda: file.read(_CHUNK_BYTES), b"")

        return copy.stat().st_size, chunks()

    def _copy_to(self, path: Path) -> None:
        def let_writes_in(*_: int) -> None:
            self._in_use.release()
            time.sleep(_BACKUP_PAUSE_S)
            self._in_use.acquire()

        # SQLite carries this connection's writes into the copy; in memory it would start again.
        pages = _BACKUP_PAGES if self.path else -1
        with closing(sqlite3.connect(path)) as copy:
            # The copy is only on its way to the client, and its last step holds up the writes.
            copy.execute("PRAGMA synchronous = OFF")
            with self._in_use:
                self._db.backup(copy, pages=pages, progress=let_writes_in)
            copy.execute("PRAGMA journal_mode = DELETE")


def _merged(statements: Sequence[Statement]) -> Iterator[Statement]:
    """Rows for one table go in together, where the first of them stood.

    After each statement this thread must win Python's lock back from the busy event loop, which
    takes as long as it takes the next report to come.
    """
    groups: dict[tuple[str, int | None], list[tuple[Any, ...]]] = {}
    for place, (query, values) in enumerate(statements):
        groups.setdefault((query, None if query.startswith("INSERT") else place), []).append(values)
    for (query, _), rows in groups.items():
        blanks, most = query.rpartition(" VALUES ")[2], _MOST_VALUES // max(len(rows[0]), 1)
        for part in (rows[first : first + most] for first in range(0, len(rows), most)):
            yield query + f", {blanks}" * (len(part) - 1), tuple(chain.from_iterable(part))
