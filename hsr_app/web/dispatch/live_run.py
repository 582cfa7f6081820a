"""A run that the server is advising."""

import asyncio
import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

from hsr_app.web import limits
from hsr_app.web.dispatch.tasks import Pacer, contained
from hsr_app.web.storage.records import StartKey
from regulation.advising.advice import Advice
from regulation.regulator import Regulator
from regulation.state import State
from regulation.tracking.tracker import Outcome, Report
from regulation.traffic.paths import TrainPath, planned_path

# The diagram draws where a train has been through points this far apart.
TRAIL_EVERY_S = 20.0


@dataclass(eq=False)
class LiveRun:
    """`saved` is the state on the disk, and `active_s` the time of the last report that counted.

    `path` is what the trains behind were last told, and `leaders` are the ids of those ahead. While
    a replan waits for a worker, `replan_by_s` is when the advice will go wrong without it.
    """

    id: str
    regulator: Regulator
    saved: State
    active_s: float
    start_key: StartKey | None = None
    reports: int = 0
    ended: bool = False
    replan_by_s: float | None = None
    path: TrainPath | None = None
    leaders: tuple[str, ...] = ()
    trail: deque[tuple[float, float]] = field(
        default_factory=lambda: deque(maxlen=math.ceil(limits.LONGEST_RUN_S / TRAIL_EVERY_S))
    )
    _advised: tuple[Advice, float] | None = None
    _news: asyncio.Event | None = None

    @property
    def name(self) -> str:
        return self.regulator.booked.name

    @cached_property
    def planned(self) -> TrainPath:
        """As it was booked."""
        return planned_path(self.regulator.booked)

    def advice(self, now_s: float, oldest_s: float = 0.0) -> tuple[Advice, float]:
        """With its time. That of the last report serves a list, unless something has changed."""
        if not (self._advised and 0 <= now_s - self._advised[1] < oldest_s):
            self._advised = self.regulator.advice(now_s), now_s
        return self._advised

    @property
    def news(self) -> asyncio.Event:
        """Set at the next change."""
        self._news = self._news or asyncio.Event()
        return self._news

    def tell_streams(self) -> None:
        self._advised = None
        if self._news:
            self._news.set()
            self._news = None

    @property
    def ends_s(self) -> float:
        """When the server ends it, unless it reports again."""
        if self.regulator.state.finished:
            return self.active_s + limits.FINISHED_KEPT_S
        return max(self.active_s, self.regulator.journey.legs[-1].arrival_s) + limits.SILENT_KEPT_S

    def take(self, report: Report, now_s: float, *, queued: bool) -> tuple[Report, Outcome]:
        """Gives the report back, with its post spelt out if that could have been two places."""
        regulator, chainage = self.regulator, self.regulator.booked.line.chainage
        was_finished = regulator.state.finished
        outcome = regulator.report(report, now_s, queued=queued)
        if outcome == "accepted" and (fix := regulator.tracker.fix):
            if len(chainage.numberings) > 1:
                report = replace(report, km=chainage.post_at(fix.along_km))
            if not (was_finished and regulator.state.finished):
                self.active_s = now_s
                self._mark(fix.time_s, fix.along_km)
        return report, outcome

    def resume(self, trail: Sequence[Report], now_s: float) -> None:
        """After a restart, from stored reports whose times are the server's."""
        along_km = self.regulator.booked.line.chainage.along_km
        for report in trail:
            self._mark(report.time_s, along_km(cast(float, report.km)))
        if trail:
            self.regulator.report(trail[-1], now_s, queued=True)

    def forecast(self, now_s: float) -> None:
        """Renew `path`. A train that falls silent has not gone away, so it keeps its last."""
        regulator = self.regulator
        if not self.trail:
            waits = now_s < regulator.journey.legs[0].departure_s
            self.path = planned_path(regulator.journey) if waits else None
        elif path := regulator.predicted_path(now_s):
            self.path = path
        elif regulator.state.finished or (self.path and self.path.time_s[-1] < now_s):
            self.path = None

    def apart_km(self, low_km: float, high_km: float) -> float:
        """How far the train was last seen from this part of the line."""
        if not self.trail:
            return math.inf
        return max(low_km - self.trail[-1][1], self.trail[-1][1] - high_km, 0.0)

    def _mark(self, time_s: float, along_km: float) -> None:
        """Add to the trail. Its last point is always the latest position."""
        if len(self.trail) > 1 and self.trail[-1][0] - self.trail[-2][0] < TRAIL_EVERY_S:
            self.trail.pop()
        self.trail.append((time_s, along_km))


async def for_each_run(runs: Sequence[LiveRun], what: str, work: Callable[[LiveRun], None]) -> None:
    """Reports are answered in between, and one run's failure keeps nothing from the others."""
    pacer = Pacer()
    for run in runs:
        if not run.ended:
            with contained(f"{what} of run {run.id}"):
                work(run)
            await pacer.pause()
