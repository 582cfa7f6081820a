"""A run's reports as a log, which `hsr review` and `hsr calibrate` read."""

import asyncio
from bisect import bisect_left, bisect_right
from datetime import UTC, datetime
from itertools import pairwise
from operator import itemgetter
from statistics import median
from typing import Any

from hsr.formats.files.writing import csv_bytes
from hsr_app.web.limits import RefusedError
from hsr_app.web.storage.records import StoredRun
from hsr_app.web.storage.store import Store

_MEASURED = ("km", "speed_kmh", "energy_kwh")
_Row = dict[str, Any]


async def log_csv(store: Store, run: StoredRun) -> bytes:
    """The accepted reports in the order in which they came, with late ones in their gaps."""
    rows = [row async for page in store.pages_of_reports(run.id) for row in page]
    accepted, late = ([x for x in rows if x["outcome"] == y] for y in ("accepted", "out_of_order"))
    if not accepted:
        raise RefusedError(409, "No report of this run was accepted, so it has no log.")
    return await asyncio.to_thread(lambda: _csv(_merged(accepted, late), run.record.notice))


def _merged(accepted: list[_Row], late: list[_Row]) -> list[_Row]:
    """A cab that is back in reach may send its position first, and what it held back after that.

    Nothing has checked such a report against its neighbours, so it must lie between them.
    """
    late.sort(key=itemgetter("time_s"))
    times_s, rows = [each["time_s"] for each in late], accepted[:1]
    for before, after in pairwise(accepted):
        gap = slice(bisect_right(times_s, before["time_s"]), bisect_left(times_s, after["time_s"]))
        for row in late[gap]:
            posts = [each["km"] for each in (before, row, after)]
            is_plain = not any(isinstance(each, str) for each in posts)
            if is_plain and median(posts) == row["km"] and row["time_s"] > rows[-1]["time_s"]:
                rows.append(row)
        rows.append(after)
    return rows


def _csv(rows: list[_Row], notice: str) -> bytes:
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
