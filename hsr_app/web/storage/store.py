"""Runs, reports, restrictions, tokens and changes. A write returns only once it is on the disk."""

import json
import logging
import sqlite3
from collections.abc import AsyncIterator, Sequence
from dataclasses import astuple
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from hsr.model.errors import InputError
from hsr.model.line import Line, TemporaryLimit
from hsr.model.posts import parse_post, plain_post
from hsr.model.values import to_plain
from hsr_app.web.limits import RefusedError
from hsr_app.web.storage import schema
from hsr_app.web.storage.database import Database, Statement
from hsr_app.web.storage.records import (
    Actor,
    ChangeRecord,
    ReportRecord,
    RestrictionRecord,
    RunRecord,
    StartKey,
    StoredRun,
    TokenRecord,
)
from regulation.state import State
from regulation.tracking.tracker import Outcome, Report

_log = logging.getLogger("hsr.serve")
_RUN, _STATE = TypeAdapter(RunRecord), TypeAdapter(State)
_RUNS = "SELECT *, (SELECT max(number) FROM reports WHERE run_id = id) AS reports FROM runs"
# Trains' reports wait while this many rows are read or deleted, which takes some milliseconds.
_ROWS_AT_ONCE = 1000


class Store:
    """Without a path it is in memory."""

    def __init__(self, path: Path | None, line: Line) -> None:
        self.database = Database(path)
        try:
            with self.database.opening():
                self._prepare(line)
        except InputError:
            self.close()
            raise

    def close(self) -> None:
        self.database.close()

    def _prepare(self, line: Line) -> None:
        database, path = self.database, self.database.path
        places = [[each.name, plain_post(each.km)] for each in line.stations]
        stations = json.dumps(places + to_plain(line.post_jumps))
        version = database.checked_version()
        if version and database.rows(
            "SELECT 1 FROM line WHERE stations != ? AND (EXISTS (SELECT 1 FROM runs WHERE ended_s "
            "IS NULL) OR EXISTS (SELECT 1 FROM restrictions WHERE lifted_s IS NULL))",
            stations,
        ):
            raise InputError(
                f"{path} holds live runs or restrictions of a line with other stations or posts. "
                "Serve that line, or give another --database."
            )
        database.upgrade(version)
        if 0 < version < schema.VERSION:
            _log.info(f"{path} is now of schema {schema.VERSION}, which older releases refuse.")
        database.commit([("DELETE FROM line", ()), ("INSERT INTO line VALUES (?)", (stations,))])

    # What a starting server goes on with.

    def live_runs(self) -> list[StoredRun]:
        with self.database.opening():
            rows = self.database.rows(f"{_RUNS} WHERE ended_s IS NULL ORDER BY rowid")
            return [_stored_run(row) for row in rows]

    def trail(self, run_id: str, every_s: float) -> list[Report]:
        """The last accepted report of each such interval, on the server's clock."""
        rows = self.database.rows(
            "SELECT time_s + clock_offset_s AS true_s, km, speed_kmh, max(number) AS last "
            "FROM reports WHERE run_id = ? AND outcome = 'accepted' "
            "GROUP BY CAST(true_s / ? AS INTEGER) ORDER BY last",
            run_id,
            every_s,
        )
        return [Report(time_s, _post(km), speed_kmh) for time_s, km, speed_kmh, _ in rows]

    def restrictions(self) -> list[RestrictionRecord]:
        query = "SELECT * FROM restrictions WHERE lifted_s IS NULL ORDER BY rowid"
        return [
            RestrictionRecord(
                row["id"],
                TemporaryLimit(*row[1:4], direction=row["direction"]),
                *(row[name] for name in ("announced_s", "start_s", "end_s")),
            )
            for row in self.database.rows(query)
        ]

    def tokens(self) -> list[TokenRecord]:
        rows = self.database.rows(
            "SELECT tokens.* FROM tokens JOIN runs ON run_id = runs.id "
            "WHERE revoked_s IS NULL AND ended_s IS NULL ORDER BY tokens.rowid"
        )
        return [TokenRecord(*row[:5]) for row in rows]

    # Reading while serving.

    async def run(self, run_id: str) -> StoredRun:
        """Live or ended."""
        if rows := await self.database.read(f"{_RUNS} WHERE id = ?", run_id):
            return _stored_run(rows[0])
        raise RefusedError(404, "There has been no such run.")

    async def was_started(self, key: str) -> bool:
        return bool(await self.database.read("SELECT 1 FROM runs WHERE start_key = ?", key))

    async def ended_runs(self, skip: int, limit: int) -> list[StoredRun]:
        """The last to end comes first."""
        query = f"{_RUNS} WHERE ended_s IS NOT NULL ORDER BY ended_s DESC, rowid DESC LIMIT ?, ?"
        return [_stored_run(row) for row in await self.database.read(query, skip, limit)]

    async def reports(self, run_id: str, after: int, limit: int) -> list[dict[str, Any]]:
        query = "SELECT * FROM reports WHERE run_id = ? AND number > ? ORDER BY number LIMIT ?"
        return [dict(row) for row in await self.database.read(query, run_id, after, limit)]

    async def pages_of_reports(self, run_id: str) -> AsyncIterator[list[dict[str, Any]]]:
        after = 0
        while rows := await self.reports(run_id, after, _ROWS_AT_ONCE):
            yield rows
            after = rows[-1]["number"]

    async def changes(self, skip: int, limit: int) -> list[tuple[int, ChangeRecord]]:
        """With their numbers, the latest first."""
        query = "SELECT * FROM changes ORDER BY number DESC LIMIT ?, ?"
        rows = await self.database.read(query, skip, limit)
        return [(row[0], ChangeRecord(row[1], Actor(*row[2:5]), *row[5:])) for row in rows]

    # Writing. A change goes into the same transaction as what it records.

    async def record(self, change: ChangeRecord, *statements: Statement) -> None:
        values = change.time_s, *astuple(change.actor), change.action, change.subject, change.text
        await self.database.write(*statements, _inserting("changes", None, *values), at_once=True)

    async def add_run(
        self, record: RunRecord, state: State, key: StartKey | None, change: ChangeRecord
    ) -> None:
        texts = _RUN.dump_json(record).decode(), _STATE.dump_json(state).decode()
        values = change.subject, *texts, change.time_s, None, *(key or (None, None))
        await self.record(change, _inserting("runs", *values))

    async def end_run(self, state: State, change: ChangeRecord) -> None:
        ending = "UPDATE runs SET ended_s = ? WHERE id = ?", (change.time_s, change.subject)
        await self.record(change, _saving(change.subject, state), ending)

    async def change_run(self, state: State, change: ChangeRecord) -> None:
        await self.record(change, _saving(change.subject, state))

    async def save_state(self, run_id: str, state: State) -> None:
        await self.database.write(_saving(run_id, state))

    async def add_reports(
        self, run_id: str, reports: Sequence[Statement], state: State | None
    ) -> None:
        """Those of `adding_report`, and the state that they led to if that is new."""
        await self.database.write(*reports, *([_saving(run_id, state)] if state else []))

    async def add_restriction(self, record: RestrictionRecord, change: ChangeRecord) -> None:
        limit = record.limit
        where = plain_post(limit.start_km), plain_post(limit.end_km), limit.speed_kmh
        when = record.announced_s, None, record.start_s, record.end_s
        adding = _inserting("restrictions", record.id, *where, limit.direction, *when)
        await self.record(change, adding)

    async def lift_restriction(self, change: ChangeRecord) -> None:
        query = "UPDATE restrictions SET lifted_s = ? WHERE id = ?"
        await self.record(change, (query, (change.time_s, change.subject)))

    async def add_token(self, token: TokenRecord, change: ChangeRecord) -> None:
        await self.record(change, _inserting("tokens", *astuple(token), None))

    async def revoke_token(self, change: ChangeRecord) -> None:
        query = "UPDATE tokens SET revoked_s = ? WHERE id = ?"
        await self.record(change, (query, (change.time_s, change.subject)))

    async def forget(self, before_s: float) -> None:
        """Delete what ended before then. A run's row goes last, so a kill leaves no orphans."""
        write = self.database.write
        for run_id, reports in await self.database.read(
            f"SELECT id, reports FROM ({_RUNS} WHERE ended_s < ?)", before_s
        ):
            for after in reversed(range(0, reports or 0, _ROWS_AT_ONCE)):
                query = "DELETE FROM reports WHERE run_id = ? AND number > ?"
                await write((query, (run_id, after)))
            await write(
                ("DELETE FROM tokens WHERE run_id = ?", (run_id,)),
                ("DELETE FROM runs WHERE id = ?", (run_id,)),
            )
        await write(
            ("DELETE FROM restrictions WHERE lifted_s < ?", (before_s,)),
            (
                "DELETE FROM changes WHERE time_s < ? AND subject NOT IN (SELECT id FROM runs "
                "UNION SELECT id FROM restrictions UNION SELECT id FROM tokens)",
                (before_s,),
            ),
        )


def adding_report(
    key: tuple[str, int], given: ReportRecord, outcome: Outcome, received_s: float, offset_s: float
) -> Statement:
    """`key` is the run and the report's number. Its time plus `offset_s` is the server's."""
    report = given.report
    km = None if report.km is None else plain_post(report.km)
    measured = report.time_s, km, report.speed_kmh, report.accuracy_m, report.energy_kwh
    return _inserting("reports", *key, received_s, outcome, *measured, *given[1:], offset_s)


def _inserting(table: str, *values: Any) -> Statement:
    return f"INSERT INTO {table} VALUES ({', '.join('?' * len(values))})", values


def _saving(run_id: str, state: State) -> Statement:
    return "UPDATE runs SET state = ? WHERE id = ?", (_STATE.dump_json(state).decode(), run_id)


def _post(stored: float | str) -> float:
    """A post that needs spelling out is stored as text."""
    return parse_post(stored) if isinstance(stored, str) else stored


def _stored_run(row: sqlite3.Row) -> StoredRun:
    return StoredRun(
        row["id"],
        _RUN.validate_json(row["definition"]),
        _STATE.validate_json(row["state"]),
        row["started_s"],
        row["ended_s"],
        StartKey(row["start_key"], row["start_digest"]) if row["start_key"] else None,
        row["reports"] or 0,
    )
