"""A run's reports as a log, which `hsr review` and `hsr calibrate` read."""

import asyncio
from datetime import UTC, datetime
from statistics import median
from typing import Any

from hsr.formats.files.writing import csv_bytes
from hsr_app.web.limits import RefusedError
from hsr_app.web.storage.records import StoredRun
from hsr_app.web.storage.store import Store

_MEASURED = ("km", "speed_kmh", "energy_kwh")


async def log_csv(store: Store, run: StoredRun) -> bytes:
    """The accepted reports, in the order in which they came."""
    rows = [
        row
        async for page in store.pages_of_reports(run.id)
        for row in page
        if row["outcome"] == "accepted"
    ]
    if not rows:
        raise RefusedError(409, "No report of this run was accepted, so it has no log.")
    return await asyncio.to_thread(_csv, rows, run.record.notice)


def _csv(rows: list[dict[str, Any]], notice: str) -> bytes:
    # One correction for the whole run, as an estimate that moves would bend the speeds.
    offset_s = median(row["clock_offset_s"] for row in rows)
    columns: dict[str, list[Any]] = {"time": [_stamp(row["time_s"] + offset_s) for row in rows]}
    columns |= {name: [row[name] for row in rows] for name in _MEASURED}
    columns["notice"] = [" ".join(notice.split()) or None, *[None] * (len(rows) - 1)]
    given = {name: cells for name, cells in columns.items() if any(x is not None for x in cells)}
    return csv_bytes(list(given), zip(*given.values(), strict=True))


def _stamp(time_s: float) -> str:
    moment = datetime.fromtimestamp(round(time_s, 3), UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
