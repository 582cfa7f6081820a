"""Runs, reports and restrictions in SQLite. A write returns only once it is on the disk."""

import asyncio
import json
import sqlite3
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from hsr.model.errors import InputError
from hsr.model.line import Line, TemporaryLimit
from hsr_app.web.limits import RefusedError
from hsr_app.web.records import RestrictionRecord, RunRecord
from regulation.state import State
from regulation.tracking import Outcome, Report

SCHEMA_VERSION = 1
# A transaction costs much the same for one report as for several.
_GATHER_S = 0.015
_APPLICATION_ID = int.from_bytes(b"HSRe")
_SCHEMA = f"""
BEGIN;
CREATE TABLE line (stations TEXT NOT NULL);
CREATE TABLE runs (
    id TEXT PRIMARY KEY, definition TEXT NOT NULL, state TEXT NOT NULL,
    started_s REAL NOT NULL, ended_s REAL
);
CREATE TABLE reports (
    run_id TEXT NOT NULL REFERENCES runs, number INTEGER NOT NULL, received_s REAL NOT NULL,
    outcome TEXT NOT NULL, time_s REAL NOT NULL, km REAL, speed_kmh REAL NOT NULL,
    accuracy_m REAL NOT NULL, energy_kwh REAL, lat REAL, lon REAL,
    PRIMARY KEY (run_id, number)
) WITHOUT ROWID;
CREATE TABLE restrictions (
    id TEXT PRIMARY KEY, start_km REAL NOT NULL, end_km REAL NOT NULL, speed_kmh REAL NOT NULL,
    direction TEXT NOT NULL, announced_s REAL NOT NULL, lifted_s REAL
);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {SCHEMA_VERSION};
COMMIT;
"""
_RUN, _STATE = TypeAdapter(RunRecord), TypeAdapter(State)
_Statement = tuple[str, tuple[Any, ...]]


class StoredRun(NamedTuple):
    id: str
    record: RunRecord
    state: State
    reports: int
    last_accepted: Report | None


class Store:
    """Without a path it is in memory. The file is locked for as long as it is open."""

    def __init__(self, path: Path | None, line: Line) -> None:
        self.path = path
        self._thread = ThreadPoolExecutor(1, "store")
        self._waiting: list[_Statement] = []
        self._batch: asyncio.Task[None] | None = None
        self._writing = asyncio.Lock()
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
        with self._opening():
            self._db = sqlite3.connect(path or ":memory:", timeout=1, check_same_thread=False)
        try:
            with self._opening():
                self._prepare(line)
        except InputError:
            self.close()
            raise

    def close(self) -> None:
        self._thread.shutdown()
        self._db.close()

    @contextmanager
    def _opening(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (sqlite3.Error, ValueError) as error:
            cause = "another server is using it" if "locked" in str(error) else str(error)[:200]
            raise InputError(
                f"{self.path} cannot be used as the database: {cause}. Give another --database."
            ) from None

    def _prepare(self, line: Line) -> None:
        db = self._db
        db.row_factory = sqlite3.Row
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        if not db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            db.executescript(_SCHEMA)
        if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise InputError(f"{self.path} is another program's database. Give another --database.")
        if (version := db.execute("PRAGMA user_version").fetchone()[0]) > SCHEMA_VERSION:
            raise InputError(
                f"{self.path} is of schema {version}, and this release reads up to schema "
                f"{SCHEMA_VERSION}. Upgrade hsr-ecodrive."
            )
        stations = json.dumps([[each.name, each.km] for each in line.stations])
        known = db.execute("SELECT stations FROM line").fetchone()
        if known and known[0] != stations and (self.live_runs() or self.restrictions()):
            raise InputError(
                f"{self.path} holds live runs or restrictions of a line with other stations. "
                "Serve that line, or give another --database."
            )
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")
        self._commit([("DELETE FROM line", ()), ("INSERT INTO line VALUES (?)", (stations,))])

    def live_runs(self) -> list[StoredRun]:
        with self._opening():
            rows = self._db.execute("SELECT * FROM runs WHERE ended_s IS NULL ORDER BY rowid")
            return [self._stored_run(row) for row in rows.fetchall()]

    def _stored_run(self, row: sqlite3.Row) -> StoredRun:
        key = (row["id"],)
        count = self._db.execute("SELECT max(number) FROM reports WHERE run_id = ?", key)
        last = self._db.execute(
            "SELECT time_s, km, speed_kmh FROM reports WHERE run_id = ? AND outcome = 'accepted' "
            "ORDER BY number DESC LIMIT 1",
            key,
        ).fetchone()
        record, state = _RUN.validate_json(row["definition"]), _STATE.validate_json(row["state"])
        return StoredRun(row["id"], record, state, count.fetchone()[0] or 0, last and Report(*last))

    def restrictions(self) -> list[RestrictionRecord]:
        rows = self._db.execute("SELECT * FROM restrictions WHERE lifted_s IS NULL ORDER BY rowid")
        return [RestrictionRecord(x[0], TemporaryLimit(*x[1:4]), *x[4:6]) for x in rows]

    async def reports(self, run_id: str, after: int, limit: int) -> list[dict[str, Any]] | None:
        """None if there has never been such a run."""

        def read() -> list[dict[str, Any]] | None:
            if not self._db.execute("SELECT 1 FROM runs WHERE id = ?", (run_id,)).fetchone():
                return None
            query = "SELECT * FROM reports WHERE run_id = ? AND number > ? ORDER BY number LIMIT ?"
            return [dict(row) for row in self._db.execute(query, (run_id, after, limit))]

        return await asyncio.get_running_loop().run_in_executor(self._thread, read)

    async def add_run(self, run_id: str, record: RunRecord, state: State, now_s: float) -> None:
        values = run_id, _RUN.dump_json(record).decode(), _STATE.dump_json(state).decode(), now_s
        await self._write(("INSERT INTO runs VALUES (?, ?, ?, ?, NULL)", values))

    async def end_run(self, run_id: str, now_s: float) -> None:
        await self._write(("UPDATE runs SET ended_s = ? WHERE id = ?", (now_s, run_id)))

    async def save_state(self, run_id: str, state: State) -> None:
        await self._write(_saving(run_id, state))

    async def add_report(
        self,
        key: tuple[str, int],
        report: Report,
        place: tuple[float | None, float | None],
        outcome: Outcome,
        received_s: float,
        state: State | None,
    ) -> None:
        """The report, and the state that it led to if that is new, in one transaction."""
        measured = report.time_s, report.km, report.speed_kmh, report.accuracy_m, report.energy_kwh
        values = (*key, received_s, outcome, *measured, *place)
        adding = f"INSERT INTO reports VALUES ({', '.join('?' * len(values))})", values
        await self._write(adding, *([_saving(key[0], state)] if state else []))

    async def add_restriction(self, record: RestrictionRecord) -> None:
        limit = record.limit.start_km, record.limit.end_km, record.limit.speed_kmh
        values = record.id, *limit, record.direction, record.announced_s
        await self._write(("INSERT INTO restrictions VALUES (?, ?, ?, ?, ?, ?, NULL)", values))

    async def lift_restriction(self, restriction_id: str, now_s: float) -> None:
        query = "UPDATE restrictions SET lifted_s = ? WHERE id = ?"
        await self._write((query, (now_s, restriction_id)))

    async def _write(self, *statements: _Statement) -> None:
        """Writes that come close together share a transaction, in their order."""
        self._waiting += statements
        self._batch = self._batch or asyncio.create_task(self._flush())
        try:
            await asyncio.shield(self._batch)
        except sqlite3.Error as error:
            raise RefusedError(503, f"The database cannot be written: {error}.") from None

    async def _flush(self) -> None:
        await asyncio.sleep(_GATHER_S)
        async with self._writing:
            statements, self._waiting, self._batch = self._waiting, [], None
            await asyncio.get_running_loop().run_in_executor(self._thread, self._commit, statements)

    def _commit(self, statements: list[_Statement]) -> None:
        with self._db:
            for statement in statements:
                self._db.execute(*statement)


def _saving(run_id: str, state: State) -> _Statement:
    return "UPDATE runs SET state = ? WHERE id = ?", (_STATE.dump_json(state).decode(), run_id)
