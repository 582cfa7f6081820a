"""The dispatcher: it knows every live run and every restriction. It lives on the event loop."""

import asyncio
import secrets
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from hsr.model.errors import HsrError, InputError
from hsr.model.line import TemporaryLimit
from hsr.model.service import Service
from hsr.model.units import DAY_S
from hsr_app.web import limits
from hsr_app.web.dispatch.catalogue import Catalogue
from hsr_app.web.dispatch.designers import Designers
from hsr_app.web.dispatch.forecasts import Forecasts
from hsr_app.web.dispatch.live_run import TRAIL_EVERY_S, LiveRun, for_each_run
from hsr_app.web.dispatch.replans import Replanner
from hsr_app.web.dispatch.restrictions import Restrictions, ends_along_km
from hsr_app.web.dispatch.tasks import Pacer, Tasks, let_others_in
from hsr_app.web.dispatch.tokens import CabTokens
from hsr_app.web.dispatch.wording import changed_orders
from hsr_app.web.limits import RefusedError
from hsr_app.web.storage.records import (
    SERVER,
    Actor,
    ChangeRecord,
    ReportRecord,
    RestrictionRecord,
    RunRecord,
    StartKey,
    StoredRun,
)
from hsr_app.web.storage.store import Store, adding_report
from regulation.planning.journey import Journey, service_legs
from regulation.planning.orders import Orders
from regulation.regulator import Regulator
from regulation.settings import Settings
from regulation.state import State
from regulation.tracking.tracker import Outcome

_SWEEP_EVERY_S = 60.0
_FORECAST_EVERY_S = 5.0
# More trains get their forecasts less often, so that this takes a bounded share of the server.
_FORECASTS_A_SECOND = 40


class Dispatcher:
    """With `keep_days`, what ended longer ago than that is deleted from the store."""

    def __init__(
        self,
        catalogue: Catalogue,
        store: Store,
        designers: Designers,
        settings: Settings,
        clock: Callable[[], float] = time.time,
        *,
        keep_days: float | None = None,
    ) -> None:
        self.catalogue, self.store, self.settings, self.clock = catalogue, store, settings, clock
        self.runs: dict[str, LiveRun] = {}
        self.restrictions = Restrictions(catalogue, store, clock)
        self.tokens, self.tasks = CabTokens(store, clock), Tasks()
        self.closing = False
        self.streams = 0
        self._designers, self._keep_days = designers, keep_days
        self._forecasts = Forecasts(catalogue.line, self.runs, clock)
        self._replanner = Replanner(designers, self._forecasts, store, self.tasks, clock)
        self._starting: dict[str, asyncio.Event] = {}

    async def open(self) -> None:
        """Warm the kernels, and go on with the runs that were live."""
        await self._designers.warm()
        if len(self.catalogue.line.geometry) > 1:
            self.catalogue.locator.along_km_at(0.0, 0.0)  # else the first report would build it
        for stored in self.store.live_runs():
            self._resume(stored)
        self.tasks.repeat(_SWEEP_EVERY_S, self.sweep)
        self.tasks.repeat(_FORECAST_EVERY_S, self._pass_on_at_a_pace)

    async def close(self) -> None:
        await self.tasks.close()
        await self.store.database.finish_writing()
        self._designers.close()
        self.store.close()

    def run(self, run_id: str) -> LiveRun:
        if run_id not in self.runs:
            raise RefusedError(404, "There is no such live run. It may have ended.")
        return self.runs[run_id]

    def started_with(self, key: str) -> LiveRun | None:
        return next((x for x in self.runs.values() if x.start_key and x.start_key.key == key), None)

    async def start(
        self,
        service: Service,
        departure_s: float,
        punctuality: float,
        actor: Actor,
        key: StartKey | None = None,
    ) -> LiveRun:
        """Start a service, moved so that it is due to leave at `departure_s`.

        While a run with the same `key` is live or being started, that is the answer.
        """
        while key and key.key in self._starting:
            await self._starting[key.key].wait()
        if key and (run := self.started_with(key.key)):
            if run.start_key != key:
                raise InputError("That Idempotency-Key has started another run. Send a new one.")
            return run
        _check_times(service, departure_s - self.clock())
        if len(self.runs) + len(self._starting) >= limits.MOST_RUNS:
            raise RefusedError(409, f"{limits.MOST_RUNS} runs are live. End one first.")
        if len(self._starting) >= limits.MOST_STARTING:
            raise RefusedError(429, f"{limits.MOST_STARTING} runs are being started. Try again.")
        run_id = secrets.token_hex(4)
        ticket = key.key if key else run_id
        self._starting[ticket] = asyncio.Event()
        try:
            # A trip of the timetable has no digest, and may be started again once ended.
            if key and key.digest and await self.store.was_started(key.key):
                raise RefusedError(409, "The run that this Idempotency-Key started has ended.")
            record = await self._book(service, departure_s, punctuality)
            run = self._live_run(run_id, record, None, key)
            text = f"Started {record.name}, {service.stops[0].name} → {service.stops[-1].name}"
            change = ChangeRecord(self.clock(), actor, "run_started", run_id, text)
            await self.store.add_run(record, run.saved, key, change)
            self._register(run)
        finally:
            self._starting.pop(ticket).set()
        return run

    async def end(self, run: LiveRun, actor: Actor) -> None:
        change = ChangeRecord(self.clock(), actor, "run_ended", run.id, f"Ended {run.name}")
        await self.store.end_run(run.regulator.state, change)
        self.runs.pop(run.id, None)
        self.tokens.drop(run.id)
        run.ended = True
        run.tell_streams()

    async def report(
        self, run: LiveRun, given: Sequence[ReportRecord], *, queued: bool = False
    ) -> list[tuple[int, Outcome]]:
        """Their numbers and outcomes. They are on the disk by the time this returns.

        `queued` reports were held back while the train could not reach the server.
        """
        if run.reports + len(given) > limits.MOST_REPORTS_A_RUN:
            raise RefusedError(409, f"A run takes at most {limits.MOST_REPORTS_A_RUN:,} reports.")
        regulator, pacer, results, rows = run.regulator, Pacer(), [], []
        for each in given:
            await pacer.pause()
            now_s = self.clock()
            report, outcome = run.take(each.report, now_s, queued=queued)
            run.reports += 1
            results.append((run.reports, outcome))
            key, taken = (run.id, run.reports), each._replace(report=report)
            rows.append(adding_report(key, taken, outcome, now_s, regulator.clock_offset_s))
        self._replanner.attend(run)
        new = None if regulator.state == run.saved else regulator.state
        await self.store.add_reports(run.id, rows, new)
        run.saved = new or run.saved
        return results

    async def order(self, run: LiveRun, orders: Orders, actor: Actor) -> None:
        """Replace what traffic control has told the run."""
        before = run.regulator.state.orders
        if orders == before:
            return
        run.regulator.order(orders, self.clock())
        state, text = run.regulator.state, f"{run.name}: {changed_orders(before, orders)}"
        try:
            await self.store.change_run(
                state, ChangeRecord(self.clock(), actor, "run_changed", run.id, text)
            )
            run.saved = state
        except RefusedError:
            run.regulator.order(before, self.clock())
            raise
        finally:
            self._replanner.attend(run)

    async def announce(
        self, limit: TemporaryLimit, start_s: float | None, end_s: float | None, actor: Actor
    ) -> RestrictionRecord:
        record = await self.restrictions.announce(limit, start_s, end_s, actor)
        ends_km = ends_along_km(self.catalogue.line, limit)
        await self._restrict_all(sorted(self.runs.values(), key=lambda x: x.apart_km(*ends_km)))
        await let_others_in()  # the first replans go to the workers before the answer is made
        return record

    async def lift(self, restriction_id: str, actor: Actor) -> None:
        await self.restrictions.lift(restriction_id, actor)
        await self._restrict_all(list(self.runs.values()))

    async def pass_on_forecasts(self) -> None:
        """Give each train the forecasts of the trains ahead of it."""
        if await self.restrictions.lift_ended():
            await self._restrict_all(list(self.runs.values()))

        def attend(run: LiveRun) -> None:
            if run.regulator.wants_replan:
                self._replanner.attend(run)

        await self._forecasts.pass_on(attend)

    async def sweep(self) -> None:
        """End the runs that are over, so that memory does not grow, and look to the next day."""
        for run in list(self.runs.values()):
            if self.clock() > run.ends_s and not run.ended:
                await self.end(run, SERVER)
        if self._keep_days is not None:
            await self.store.forget(self.clock() - self._keep_days * DAY_S)
        if board := self.catalogue.board:
            await asyncio.to_thread(board.refresh, self.clock())

    async def _pass_on_at_a_pace(self) -> None:
        await self.pass_on_forecasts()
        await asyncio.sleep(len(self.runs) / _FORECASTS_A_SECOND - _FORECAST_EVERY_S)

    async def _book(self, service: Service, departure_s: float, punctuality: float) -> RunRecord:
        service = self.catalogue.with_known_trains(service)
        settings, legs = replace(self.settings, punctuality=punctuality), service_legs(service)
        sheets = [
            await self._replanner.planned_sheet(
                self.catalogue.shared(x.stretch), x.target, settings
            )
            for x in legs
        ]
        journey = Journey.of(service, legs, sheets, departure_s - service.departures_s[0])
        return RunRecord.of(journey, punctuality)

    def _live_run(
        self, run_id: str, record: RunRecord, state: State | None, key: StartKey | None
    ) -> LiveRun:
        settings = replace(self.settings, punctuality=record.punctuality)
        regulator = Regulator(self.catalogue.journey(record), settings, deferred=True, state=state)
        return LiveRun(run_id, regulator, regulator.state, self.clock(), key)

    def _resume(self, stored: StoredRun) -> None:
        try:
            run = self._live_run(stored.id, stored.record, stored.state, stored.start_key)
        except HsrError as error:
            raise InputError(
                f"The run '{stored.record.name}' in {self.store.database.path} cannot go on: "
                f"{error} Serve the line and train it was started with, or give another --database."
            ) from None
        run.reports = stored.reports
        self._register(run)
        run.resume(self.store.trail(run.id, TRAIL_EVERY_S), self.clock())

    def _register(self, run: LiveRun) -> None:
        self.runs[run.id] = run
        self._restrict(run)

    async def _restrict_all(self, runs: Sequence[LiveRun]) -> None:
        await for_each_run(runs, "Restricting", self._restrict)

    def _restrict(self, run: LiveRun) -> None:
        run.regulator.restrict(self.restrictions.timed_limits, self.clock())
        self._replanner.attend(run)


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
