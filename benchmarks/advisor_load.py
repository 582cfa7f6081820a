"""The server under load, on a loopback port of its own: `python benchmarks/advisor_load.py
[restriction] [load]`.
"""

import asyncio
import json
import re
import subprocess
import tempfile
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from datetime import datetime
from itertools import count, islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from advisor_cases import journey_over
from harness import CASES, Results, run_parts
from released import HSR, ROOT, environment_of, tree_of

from hsr.formats.native.line import read_line, write_line
from hsr.model.line import Line, Place
from hsr.simulation.run import Run

TRAINS = 500
DURATION_S = 90
RESTRICTION_EVERY_S = 15
RESTRICTED_TRAINS = 100
ROUNDS = 5
# Trains follow one another this far apart, a little over the usual headway.
INTERVAL_S = 215


class Connection:
    """A bare HTTP client, since a full one would cost as much as the server."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer

    @classmethod
    async def to(cls, port: int) -> "Connection":
        return cls(*await asyncio.open_connection("127.0.0.1", port))

    async def send(self, method: str, path: str, body: object = None) -> bytes:
        content = json.dumps(body) if body else ""
        self._writer.write(
            f"{method} /api/v1{path} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json"
            f"\r\nContent-Length: {len(content)}\r\n\r\n{content}".encode()
        )
        head = (await self._reader.readuntil(b"\r\n\r\n")).decode()
        length = re.search(r"content-length: (\d+)", head)
        answer = await self._reader.readexactly(int(length[1])) if length else b"null"
        if not head.startswith("HTTP/1.1 2"):
            raise RuntimeError(f"{method} {path}: {answer.decode()}")
        return answer

    async def call(self, method: str, path: str, body: object = None) -> Any:
        return json.loads(await self.send(method, path, body))


@contextmanager
def served(line: Path, *flags: str, tree: Path = ROOT) -> Iterator[tuple[int, psutil.Process]]:
    with tempfile.TemporaryDirectory() as folder:
        command = [*HSR, "serve", "--port", "0", "--line", line, "--train", CASES / "train.toml"]
        options = {"cwd": folder, "env": environment_of(tree), "stdout": subprocess.PIPE}
        with subprocess.Popen([*command, *flags], text=True, **options) as server:
            try:
                port = int(re.search(r"127\.0\.0\.1:(\d+)", server.stdout.readline())[1])
                yield port, psutil.Process(server.pid)
            finally:
                server.terminate()


@dataclass
class Driven:
    """A train that keeps to `planned`, having left at `left_s`. Its posts are `shift_km` on."""

    id: str
    planned: Run
    left_s: float
    shift_km: float = 0.0

    @classmethod
    async def started(
        cls, control: Connection, stops: str, gone_s: float, late_s: float = 0.0, copy: int = 0
    ) -> "Driven":
        leg, left_s = journey_over(stops).legs[0], round(time.time() - gone_s)
        times = {"departure": left_s - late_s}, {"arrival": left_s - late_s + leg.arrival_s}
        calls = [{"name": x + str(copy or "")} | y for x, y in zip(stops, times, strict=True)]
        run = await control.call("POST", "/runs", {"stops": calls})
        return cls(run["id"], leg.planned, left_s, copy * _COPY_KM)

    async def report(self, connection: Connection, time_s: float) -> bytes:
        km, speed_kmh = self.planned.state_at(time_s - self.left_s)
        report = {"time": time_s, "km": km + self.shift_km, "speed_kmh": speed_kmh}
        return await connection.send("POST", f"/runs/{self.id}/reports", report)


async def _ticks(start_s: float, every_s: float, duration_s: float) -> AsyncIterator[float]:
    for due_s in np.arange(start_s, start_s + duration_s, every_s).tolist():
        await asyncio.sleep(due_s - time.time())
        yield due_s


async def _new_sheets_s(port: int, trains: int, copies: int, rounds: int) -> list[np.ndarray]:
    """For each round, the seconds until each train has its new sheet, the nearest first.

    The trains are shared among copies of a stretch, and a round restricts them all at once. One
    train is asked every 2 ms. Of many, each reports once a second, and its answer says when its
    sheet changed.
    """
    control = await Connection.to(port)
    order = np.random.default_rng(0).permutation(trains)
    gone_s = 1300 - 1100 * (np.arange(trains) // copies + 0.5) * copies / trains
    started = {
        place: await Driven.started(control, "BC", gone_s.item(place), copy=place % copies)
        for place in order.tolist()
    }
    latest: dict[int, Any] = {}

    async def keep_reporting(place: int) -> None:
        connection = await Connection.to(port)
        async for due_s in _ticks(time.time() + place / trains, 1.0, 600):
            latest[place] = json.loads(await started[place].report(connection, due_s))["advice"]

    async def until_replanned(before: dict[int, int]) -> None:
        while any(x["replanning"] or x["replans"] == before[place] for place, x in latest.items()):
            await asyncio.sleep(0.002 if trains == 1 else 0.1)
            if trains == 1:
                latest[0] = await control.call("GET", f"/runs/{started[0].id}")

    reporting, found = [asyncio.create_task(keep_reporting(each)) for each in started], []
    await asyncio.sleep(3)
    for number in range(rounds):
        before, sent_s = {place: each["replans"] for place, each in latest.items()}, time.time()
        posts_km = [175 + number + copy * _COPY_KM for copy in range(copies)]
        limits = ({"start_km": x, "end_km": x + 0.5, "speed_kmh": 200 - number} for x in posts_km)
        standing = [await control.call("POST", "/restrictions", each) for each in limits]
        await until_replanned(before)
        changed_s = [
            datetime.fromisoformat(latest[x]["changed"]).timestamp() for x in range(trains)
        ]
        found.append(np.array([time.time()] if trains == 1 else changed_s) - sent_s)
        before = {place: each["replans"] for place, each in latest.items()}
        for each in standing:
            await control.call("DELETE", f"/restrictions/{each['id']}")
        await until_replanned(before)
        if time.time() - sent_s > 15:  # no more rounds are needed to tell
            break
    for each in reporting:
        each.cancel()
    return found


def measure_restriction(results: Results) -> None:
    def timed(trains: int, tree: Path, *flags: str, copies: int = 1) -> np.ndarray:
        rounds = ROUNDS if trains > 1 else 4 * ROUNDS
        with _long_line_file(copies) as line, served(line, *flags, tree=tree) as (port, _):
            work = _new_sheets_s(port, trains, copies, rounds)
            return np.array(asyncio.run(asyncio.wait_for(work, 300)))

    journey_over("BC")
    one, old_one = (timed(1, each) for each in (ROOT, tree_of()))
    name = "Restriction to new sheet, one train with 110 km to go"
    results.add(f"{name}: median", 1000 * np.median(one), "ms", at_most=50)
    results.add("Its worst", 1000 * one.max(), "ms")
    results.add("Its speed against the last release", np.median(old_one) / np.median(one), "×")
    # A stretch has room for five trains at their headway, so a hundred need twenty stretches.
    many, old_many = (timed(RESTRICTED_TRAINS, x, copies=20) for x in (ROOT, tree_of()))
    name = f"The last of {RESTRICTED_TRAINS} trains, 220 s apart on 20 stretches"
    results.add(f"{name}: worst of {len(many)} rounds", many.max(), "s", at_most=4)
    speed_up = np.median(old_many.max(axis=1)) / np.median(many.max(axis=1))
    results.add("Its speed against the last release", speed_up, "×")
    # No railway runs like this. Most of these trains need a green wave as well as a sheet.
    jam = timed(RESTRICTED_TRAINS, ROOT, "--headway", "0")
    old_jam = timed(RESTRICTED_TRAINS, tree_of())
    results.add("The same trains 11 s apart on one stretch: the last", jam.max(), "s", at_most=4)
    results.add("In the last release, which lets them run through each other", old_jam.max(), "s")
    name = "The last of the ten trains nearest to the restriction: worst"
    results.add(name, jam[:, :10].max(), "s", at_most=1)
    results.add("The same in the last release", old_jam[:, :10].max(), "s")


_COPY_KM = 310
_STRETCHES = [a + b for x, y in pairwise("ABCD") for a, b in ((x, y), (y, x))]


def long_line(copies: int) -> Line:
    """The hills line over and over, so that the trains have room to keep their headway."""
    hills = read_line(CASES / "hills")

    def moved(row: Any, copy: int) -> Any:
        posts = (x.name for x in fields(row) if x.name.endswith("km") and "ohm" not in x.name)
        row = replace(row, **{x: round(getattr(row, x) + copy * _COPY_KM, 6) for x in posts})
        return replace(row, name=f"{row.name}{copy or ''}") if isinstance(row, Place) else row

    tables = {x.name: getattr(hills, x.name) for x in fields(hills)}
    return replace(
        hills,
        **{
            name: tuple(moved(row, copy) for copy in range(copies) for row in rows)
            for name, rows in tables.items()
            if isinstance(rows, tuple)
        },
    )


@contextmanager
def _long_line_file(copies: int) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        write_line(long_line(copies), Path(folder) / "line")
        yield Path(folder) / "line"


def _slots() -> Iterator[tuple[int, str, float]]:
    """The copy of the line, the stretch, and the seconds gone, for one train after another."""
    for copy in count():
        for stops in _STRETCHES:
            last_s = journey_over(stops).legs[0].arrival_s - 2 * DURATION_S
            yield from ((copy, stops, each) for each in range(30, int(last_s), INTERVAL_S))


class Load:
    def __init__(self, port: int, server: psutil.Process) -> None:
        self._port, self._server = port, server
        self.reports_s: list[float] = []
        self.health_s: list[float] = []
        self.memory_mb: list[float] = []
        self.accepted = self.replans = 0
        self.busy = 0.0

    async def run(self, slots: list[tuple[int, str, float]]) -> None:
        control, self._copies = await Connection.to(self._port), slots[-1][0] + 1
        # From on time to 100 s late.
        trains = [
            await Driven.started(control, stops, gone_s, 25 * (number % 5), copy)
            for number, (copy, stops, gone_s) in enumerate(slots)
        ]
        self._start_s, before_s = time.time() + 1, sum(self._server.cpu_times()[:2])
        work = [self._report(each, number / TRAINS) for number, each in enumerate(trains)]
        await asyncio.gather(*work, self._restrict(), self._watch(), self._probe())
        self.busy = (sum(self._server.cpu_times()[:2]) - before_s) / DURATION_S

    def _ticks(self, every_s: float, offset_s: float = 0.0) -> AsyncIterator[float]:
        return _ticks(self._start_s + offset_s, every_s, DURATION_S)

    async def _report(self, train: Driven, offset_s: float) -> None:
        connection = await Connection.to(self._port)
        async for due_s in self._ticks(1.0, offset_s):
            receipt = await train.report(connection, due_s)
            # From when it was due, so that a slow answer cannot hide the wait of the next.
            self.reports_s.append(time.time() - due_s)
            self.accepted += b'"outcome":"accepted"' in receipt

    async def _restrict(self) -> None:
        connection, copies = await Connection.to(self._port), count()
        async for _ in self._ticks(RESTRICTION_EVERY_S, 2.0):
            km = 160 + _COPY_KM * (next(copies) % self._copies)
            limit = {"start_km": km, "end_km": km + 2, "speed_kmh": 180}
            await connection.call("POST", "/restrictions", limit)

    async def _watch(self) -> None:
        """What an open control page asks for."""
        connection, tick = await Connection.to(self._port), count()
        processes = [self._server, *self._server.children(recursive=True)]
        async for _ in self._ticks(2.0, 0.5):
            runs = await connection.send("GET", "/runs")
            await connection.send("GET", "/restrictions")
            if next(tick) % 3 == 0:
                await connection.send("GET", "/paths")
            self.memory_mb.append(sum(each.memory_info().rss for each in processes) / 1e6)
        self.replans = sum(each["replans"] for each in json.loads(runs))

    async def _probe(self) -> None:
        connection = await Connection.to(self._port)
        async for due_s in self._ticks(0.1):
            await connection.send("GET", "/health")
            self.health_s.append(time.time() - due_s)


def measure_load(results: Results) -> None:
    slots = list(islice(_slots(), TRAINS))
    copies = slots[-1][0] + 1
    with _long_line_file(copies) as line, served(line, "--workers", "2") as (port, server):
        load = Load(port, server)
        asyncio.run(asyncio.wait_for(load.run(slots), DURATION_S + 300))
    slow_ms, bare_ms = (1000 * np.percentile(x, 99) for x in (load.reports_s, load.health_s))
    _, middle, last = np.array_split(load.memory_mb, 3)
    name = f"{TRAINS} trains at 1 Hz for {DURATION_S} s"
    results.add(f"{name}: answer, 99th percentile", slow_ms, "ms", at_most=100)
    results.add("Its ratio to that of an empty request, meanwhile", slow_ms / bare_ms, "×")
    results.add("Answer, median", 1000 * np.median(load.reports_s), "ms")
    results.add("Answer, worst", 1000 * max(load.reports_s), "ms")
    results.add("Reports accepted", 100 * load.accepted / len(load.reports_s), "%", at_least=100)
    results.add("Replans meanwhile", load.replans, at_least=TRAINS / 2)
    results.add("Share of a core that answering takes", 100 * load.busy, "%")
    results.add("Peak memory of server and workers", max(load.memory_mb), "MB", at_most=1000)
    results.add("Its growth in the last third", last.max() - middle.max(), "MB", at_most=10)


PARTS = {"restriction": measure_restriction, "load": measure_load}

if __name__ == "__main__":
    run_parts(PARTS, __doc__)
