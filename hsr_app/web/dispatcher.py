"""The dispatcher: the live runs and the restrictions in force. It lives on the event loop."""

import asyncio
import logging
import secrets
import time
from collections.abc import Callable, Coroutine
from dataclasses import dataclass, field, replace
from typing import Any

from hsr.model.errors import HsrError, InputError
from hsr.model.line import TemporaryLimit
from hsr.model.service import Service
from hsr.model.sheet import Sheet
from hsr.simulation.stretch import Stretch
from hsr_app.web import limits
from hsr_app.web.catalogue import Catalogue
from hsr_app.web.designers import Designers
from hsr_app.web.limits import RefusedError
from hsr_app.web.records import Direction, RestrictionRecord, RunRecord
from hsr_app.web.store import Store
from regulation.journey import Journey, stretches_of
from regulation.regulator import Regulator
from regulation.settings import Settings
from regulation.state import State
from regulation.tracking import Outcome, Report

_log = logging.getLogger("hsr.serve")
_SHEETS_REMEMBERED = 1000
_SWEEP_EVERY_S = 60.0
# Long enough for other trains' requests to finish, which takes them several turns of the loop.
_PAUSE_S = 0.002


@dataclass(eq=False)
class LiveRun:
    id: str
    regulator: Regulator
    saved: State
    active_s: float
    reports: int = 0
    queued: bool = False
    news: asyncio.Event = field(default_factory=asyncio.Event)

    def tell_streams(self) -> None:
        self.news.set()
        self.news = asyncio.Event()


class Dispatcher:
    def __init__(
        self,
        catalogue: Catalogue,
        store: Store,
        designers: Designers,
        settings: Settings,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.catalogue, self.store, self.settings, self.clock = catalogue, store, settings, clock
        self.runs: dict[str, LiveRun] = {}
        self.restrictions = {each.id: each for each in store.restrictions()}
        self.closing = False
        self.streams = 0
        self._designers, self._starting = designers, 0
        self._sheets: dict[tuple[str, str, str, float, float], Sheet] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    async def open(self) -> None:
        """Warm the kernels, and go on with the runs that were live."""
        await self._designers.warm()
        for stored in self.store.live_runs():
            try:
                run = self._live_run(stored.id, stored.record, stored.state)
            except HsrError as error:
                raise InputError(
                    f"The run '{stored.record.name}' in {self.store.path} cannot go on: {error} "
                    "Serve the line and train it was started with, or give another --database."
                ) from None
            run.reports = stored.reports
            self._register(run)
            if stored.last_accepted:
                run.regulator.report(stored.last_accepted, self.clock())
        self.spawn(self._keep_sweeping())

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        self._designers.close()
        self.store.close()

    def spawn(self, work: Coroutine[Any, Any, None]) -> None:
        async def logged() -> None:
            try:
                await work
            except Exception:
                _log.exception("A background task failed.")

        task = asyncio.create_task(logged())
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(lambda _: work.close())  # it may be cancelled before it starts

    def run(self, run_id: str) -> LiveRun:
        if run_id not in self.runs:
            raise RefusedError(404, "There is no such live run. It may have ended.")
        return self.runs[run_id]

    async def start(self, service: Service, departure_s: float, punctuality: float) -> LiveRun:
        """Start a service, moved so that it is due to leave at `departure_s`."""
        _check_times(service, departure_s - self.clock())
        if len(self.runs) + self._starting >= limits.MOST_RUNS:
            raise RefusedError(409, f"{limits.MOST_RUNS} runs are live. End one first.")
        if self._starting >= limits.MOST_STARTING:
            raise RefusedError(429, f"{limits.MOST_STARTING} runs are being started. Try again.")
        self._starting += 1
        try:
            stretches = stretches_of(service)
            sheets = [
                await self._planned_sheet(stretch, time_s, punctuality)
                for stretch, time_s in zip(stretches, service.running_times_s, strict=True)
            ]
            journey = Journey.of(service, stretches, sheets, departure_s - service.departures_s[0])
            record = RunRecord.of(journey, punctuality)
            run = self._live_run(secrets.token_hex(4), record, None)
            await self.store.add_run(run.id, record, run.saved, self.clock())
        finally:
            self._starting -= 1
        self._register(run)
        return run

    async def end(self, run: LiveRun) -> None:
        await self.store.end_run(run.id, self.clock())
        self.runs.pop(run.id, None)
        run.tell_streams()

    async def report(
        self, run: LiveRun, report: Report, place: tuple[float | None, float | None] = (None, None)
    ) -> tuple[int, Outcome]:
        """Its number and outcome. It is on the disk by the time this returns."""
        if run.reports >= limits.MOST_REPORTS_A_RUN:
            raise RefusedError(409, f"A run takes at most {limits.MOST_REPORTS_A_RUN:,} reports.")
        now_s, was_finished = self.clock(), run.regulator.state.finished
        outcome = run.regulator.report(report, now_s)
        run.reports = number = run.reports + 1
        if outcome == "accepted" and not was_finished:
            run.active_s = now_s
        self._attend(run)
        state = run.regulator.state
        new = None if state == run.saved else state
        await self.store.add_report((run.id, number), report, place, outcome, now_s, new)
        run.saved = new or run.saved
        return number, outcome

    async def announce(self, limit: TemporaryLimit, direction: Direction) -> RestrictionRecord:
        """The same restriction again is the one in force, so a request can safely be repeated."""
        posts = [each.km for each in self.catalogue.line.stations]
        if limit.end_km <= min(posts) or limit.start_km >= max(posts):
            raise InputError(f"That is off the line, which runs km {min(posts):g}–{max(posts):g}.")
        for each in self.restrictions.values():
            if (each.limit, each.direction) == (limit, direction):
                return each
        if len(self.restrictions) >= limits.MOST_RESTRICTIONS:
            raise RefusedError(409, f"{limits.MOST_RESTRICTIONS} restrictions stand. Lift one.")
        record = RestrictionRecord(secrets.token_hex(4), limit, direction, self.clock())
        await self.store.add_restriction(record)
        self.restrictions[record.id] = record
        await self._restrict_all()
        return record

    async def lift(self, restriction_id: str) -> None:
        if restriction_id not in self.restrictions:
            raise RefusedError(404, "No such restriction is in force. It may have been lifted.")
        await self.store.lift_restriction(restriction_id, self.clock())
        self.restrictions.pop(restriction_id, None)
        await self._restrict_all()

    async def sweep(self) -> None:
        """End the runs that are over, so that memory does not grow. Their reports stay stored."""
        for run in list(self.runs.values()):
            if run.regulator.state.finished:
                ends_s = run.active_s + limits.FINISHED_KEPT_S
            else:
                due_s = run.regulator.journey.legs[-1].arrival_s
                ends_s = max(run.active_s, due_s) + limits.SILENT_KEPT_S
            if self.clock() > ends_s:
                await self.end(run)

    async def _keep_sweeping(self) -> None:
        while True:
            await asyncio.sleep(_SWEEP_EVERY_S)
            try:
                await self.sweep()
            except RefusedError as error:
                _log.warning(str(error))

    def _live_run(self, run_id: str, record: RunRecord, state: State | None) -> LiveRun:
        settings = replace(self.settings, punctuality=record.punctuality)
        regulator = Regulator(record.journey(self.catalogue), settings, deferred=True, state=state)
        return LiveRun(run_id, regulator, regulator.state, self.clock())

    def _register(self, run: LiveRun) -> None:
        self.runs[run.id] = run
        self._restrict(run)

    async def _planned_sheet(self, stretch: Stretch, time_s: float, punctuality: float) -> Sheet:
        key = stretch.train.name, stretch.origin, stretch.destination, time_s, punctuality
        if key not in self._sheets:
            async with self._designers.turn:
                settings = replace(self.settings, punctuality=punctuality)
                sheet = self._sheets.get(key) or await self._designers.design(
                    stretch, time_s, settings
                )
            self._sheets[key] = sheet
            if len(self._sheets) > _SHEETS_REMEMBERED:
                del self._sheets[next(iter(self._sheets))]
        return self._sheets[key]

    async def _restrict_all(self) -> None:
        for run in list(self.runs.values()):
            self._restrict(run)
            await asyncio.sleep(_PAUSE_S)

    def _restrict(self, run: LiveRun) -> None:
        journey = run.regulator.journey
        in_force = [each.limit for each in self.restrictions.values() if each.holds_for(journey)]
        run.regulator.restrict(in_force, self.clock())
        self._attend(run)

    def _attend(self, run: LiveRun) -> None:
        run.tell_streams()
        if run.regulator.wants_replan and not run.queued:
            run.queued = True
            self.spawn(self._replan(run))

    async def _replan(self, run: LiveRun) -> None:
        async with self._designers.turn:
            run.queued = False
            request = run.regulator.take_request(self.clock())
            if request is None or run.id not in self.runs:
                return
            sheet = None
            try:
                sheet = await self._designers.design(
                    request.stretch, request.time_left_s, run.regulator.settings
                )
            except Exception as error:
                _log.warning(f"The replan of run {run.id} failed, so it goes flat out: {error!r}")
        run.regulator.adopt(request, sheet, self.clock())
        run.tell_streams()
        state = run.regulator.state
        await self.store.save_state(run.id, state)
        run.saved = state


def _check_times(service: Service, leaves_in_s: float) -> None:
    if len(service.stops) > limits.MOST_STOPS:
        raise InputError(f"A run has at most {limits.MOST_STOPS} stops.")
    if service.arrivals_s[-1] - service.departures_s[0] > limits.LONGEST_RUN_S:
        raise InputError(f"A run lasts at most {limits.LONGEST_RUN_S / 3600:g} hours.")
    if abs(leaves_in_s) > limits.FARTHEST_DEPARTURE_S:
        raise InputError(
            f"The departure must be within {limits.FARTHEST_DEPARTURE_S / 3600:g} hours of now. "
            "Check its date."
        )
