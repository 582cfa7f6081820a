"""The database's tables, as the steps that lead from each version to the next."""

import sqlite3

APPLICATION_ID = int.from_bytes(b"HSRe")
# A new file takes every step too, so it cannot differ from one that was migrated.
_STEPS = (
    f"""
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
    PRAGMA application_id = {APPLICATION_ID};
    """,
    """
    ALTER TABLE runs ADD start_key TEXT;
    ALTER TABLE runs ADD start_digest TEXT;
    CREATE INDEX runs_by_start_key ON runs (start_key);
    CREATE INDEX runs_by_end ON runs (ended_s);
    ALTER TABLE reports ADD clock_offset_s REAL NOT NULL DEFAULT 0;
    ALTER TABLE restrictions ADD start_s REAL;
    ALTER TABLE restrictions ADD end_s REAL;
    CREATE TABLE tokens (
        id TEXT PRIMARY KEY, run_id TEXT NOT NULL REFERENCES runs, name TEXT NOT NULL,
        digest TEXT NOT NULL, issued_s REAL NOT NULL, revoked_s REAL
    );
    CREATE TABLE changes (
        number INTEGER PRIMARY KEY AUTOINCREMENT, time_s REAL NOT NULL, access TEXT NOT NULL,
        operator TEXT NOT NULL, address TEXT NOT NULL, action TEXT NOT NULL,
        subject TEXT NOT NULL, text TEXT NOT NULL
    );
    """,
)
VERSION = len(_STEPS)


def migrate(db: sqlite3.Connection, version: int) -> None:
    """In one transaction, so a failure or a kill leaves the file as it was."""
    if version < VERSION:
        steps = "".join(_STEPS[version:])
        db.executescript(f"BEGIN; {steps} PRAGMA user_version = {VERSION}; COMMIT;")
