"""200 trains report once a second to a server of this script's own, over loopback."""

import asyncio
import json
import re
import subprocess
import sys
import tempfile
import time
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from advisor_cases import CASES, journey_over
from harness import Results

TRAINS = 200
DURATION_S = 180
RESTRICTION_EVERY_S = 20


class Connection:
    """A bare HTTP client, since a full one would cost as much as the server."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer

    @classmethod
    async def to(cls, port: int) -> "Connection":
        return cls(*await asyncio.open_connection("127.0.0.1", port))

    async def call(self, method: str, path: str, body: object = None) -> Any:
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
        return json.loads(answer)


class Load:
    def __init__(self, port: int, server: psutil.Process) -> None:
        self._port, self._server = port, server
        self.reports_s: list[float] = []
        self.health_s: list[float] = []
        self.memory_mb: list[float] = []
        self.accepted = self.replans = 0

    async def run(self) -> None:
        control, trains = await Connection.to(self._port), []
        for number in range(TRAINS):
            # Spread over the longest stretch, in both directions, from on time to 100 s late.
            stops = ("BC", "CB")[number % 2]
            leg = journey_over(stops).legs[0]
            left_s = round(time.time()) - 200 - 5 * number
            due_s = left_s - 25 * (number % 5)
            times = {"departure": due_s}, {"arrival": due_s + leg.arrival_s}
            calls = [{"name": name} | each for name, each in zip(stops, times, strict=True)]
            run = await control.call("POST", "/runs", {"stops": calls})
            trains.append((run["id"], leg.planned, left_s))
        self._start_s = time.time() + 1
        work = [self._report(*each, index / TRAINS) for index, each in enumerate(trains)]
        await asyncio.gather(*work, self._restrict(), self._watch(), self._probe())

    async def _ticks(self, every_s: float, offset_s: float = 0.0) -> Any:
        for tick in count():
            if tick * every_s >= DURATION_S:
                return
            due_s = self._start_s + offset_s + tick * every_s
            await asyncio.sleep(due_s - time.time())
            yield due_s

    async def _report(self, run_id: str, planned: Any, left_s: float, offset_s: float) -> None:
        connection = await Connection.to(self._port)
        async for due_s in self._ticks(1.0, offset_s):
            km, speed_kmh = planned.state_at(due_s - left_s)
            report = {"time": due_s, "km": km, "speed_kmh": speed_kmh}
            receipt = await connection.call("POST", f"/runs/{run_id}/reports", report)
            # From when it was due, so that a slow answer cannot hide the wait of the next.
            self.reports_s.append(time.time() - due_s)
            self.accepted += receipt["outcome"] == "accepted"

    async def _restrict(self) -> None:
        connection, standing, speeds_kmh = await Connection.to(self._port), None, count(180)
        async for _ in self._ticks(RESTRICTION_EVERY_S, 2.0):
            if standing:
                standing = await connection.call("DELETE", f"/restrictions/{standing['id']}")
            else:
                limit = {"start_km": 160, "end_km": 162, "speed_kmh": next(speeds_kmh)}
                standing = await connection.call("POST", "/restrictions", limit)

    async def _watch(self) -> None:
        """What an open control page asks for."""
        connection = await Connection.to(self._port)
        processes = [self._server, *self._server.children(recursive=True)]
        async for _ in self._ticks(2.0, 0.5):
            self.replans = sum(each["replans"] for each in await connection.call("GET", "/runs"))
            self.memory_mb.append(sum(each.memory_info().rss for each in processes) / 1e6)

    async def _probe(self) -> None:
        connection = await Connection.to(self._port)
        async for due_s in self._ticks(0.1):
            await connection.call("GET", "/health")
            self.health_s.append(time.time() - due_s)


def measure_load(results: Results) -> None:
    for stops in ("BC", "CB"):
        journey_over(stops)
    with tempfile.TemporaryDirectory() as folder:
        command = [Path(sys.executable).with_name("hsr"), "serve", "--port", "0", "--workers", "1"]
        command += ["--line", CASES / "hills", "--train", CASES / "train.toml"]
        command += ["--database", Path(folder) / "runs.sqlite"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                port = int(re.search(r"127\.0\.0\.1:(\d+)", server.stdout.readline())[1])
                load, process = Load(port, psutil.Process(server.pid)), psutil.Process(server.pid)
                before_s = sum(process.cpu_times()[:2])
                asyncio.run(asyncio.wait_for(load.run(), DURATION_S + 120))
                busy = (sum(process.cpu_times()[:2]) - before_s) / DURATION_S
            finally:
                server.terminate()
    slow_ms, bare_ms = (1000 * np.percentile(x, 99) for x in (load.reports_s, load.health_s))
    _, middle, last = np.array_split(load.memory_mb, 3)
    name = f"{TRAINS} trains at 1 Hz for {DURATION_S} s"
    results.add(f"{name}: answer, 99th percentile", slow_ms, "ms", at_most=100)
    results.add("Its ratio to that of an empty request, meanwhile", slow_ms / bare_ms, "×")
    results.add("Answer, median", 1000 * np.median(load.reports_s), "ms")
    results.add("Reports accepted", 100 * load.accepted / len(load.reports_s), "%", at_least=100)
    results.add("Replans meanwhile", load.replans, at_least=TRAINS)
    results.add("Share of a core that answering takes", 100 * busy, "%")
    results.add("Peak memory of server and worker", max(load.memory_mb), "MB", at_most=1000)
    results.add("Its growth in the last third", last.max() - middle.max(), "MB", at_most=10)
