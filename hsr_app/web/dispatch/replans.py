"""Gets the sheets that runs need from the workers, the most urgent first."""

import logging
from collections.abc import Callable
from functools import partial

from hsr.model.sheet import Sheet
from hsr.model.target import Target
from hsr.simulation.stretch import Stretch
from hsr_app.web.dispatch.designers import Designers
from hsr_app.web.dispatch.forecasts import Forecasts
from hsr_app.web.dispatch.live_run import LiveRun
from hsr_app.web.dispatch.tasks import Tasks, contained
from hsr_app.web.storage.store import Store
from regulation.planning.replanning import replanned_sheet
from regulation.planning.request import ReplanRequest
from regulation.settings import Settings

_log = logging.getLogger("hsr.serve")
_SHEETS_REMEMBERED = 1000
# Someone is waiting for a run to start: only a train whose advice goes wrong sooner goes first.
_START_WITHIN_S = 20.0


class Replanner:
    def __init__(
        self,
        designers: Designers,
        forecasts: Forecasts,
        store: Store,
        tasks: Tasks,
        clock: Callable[[], float],
    ) -> None:
        self._designers, self._store, self._tasks, self._clock = designers, store, tasks, clock
        self._forecasts = forecasts
        self._sheets: dict[tuple[Stretch, Target, Settings], Sheet] = {}

    async def planned_sheet(self, stretch: Stretch, target: Target, settings: Settings) -> Sheet:
        """Runs to the same timing share one."""
        key, due_s = (stretch, target, settings), self._clock() + _START_WITHIN_S
        if key not in self._sheets:
            async with self._designers.turns.take(lambda: due_s):
                job = partial(replanned_sheet, stretch.trimmed(), target, settings)
                self._sheets[key] = self._sheets.get(key) or await self._designers.design(job)
            if len(self._sheets) > _SHEETS_REMEMBERED:
                del self._sheets[next(iter(self._sheets))]
        return self._sheets[key]

    def attend(self, run: LiveRun) -> None:
        """Call it after anything that the run's regulator was told."""
        run.tell_streams()
        if run.regulator.wants_replan:
            now_s, is_queued = self._clock(), run.replan_by_s is not None
            run.replan_by_s = now_s + run.regulator.urgency_s(now_s)
            if not is_queued:
                self._tasks.spawn(self._replan(run))

    async def _replan(self, run: LiveRun) -> None:
        """First as if the line were clear. A green wave takes longer, and may not be needed."""
        regulator, turns = run.regulator, self._designers.turns
        async with turns.take(lambda: run.replan_by_s or 0.0):
            run.replan_by_s = None
            request = None if run.ended else regulator.take_request(self._clock(), alone=True)
            if request is None:
                return
            sheet = await self._solved(run, request)
        if sheet and self._runs_into_traffic(run, request, sheet):
            # What sent this train for a new sheet has often sent the one ahead for one too.
            await self._forecasts.leaders_replanned(run)
            due_s = self._clock() + regulator.urgency_s(self._clock())
            async with turns.take(lambda: due_s):
                if self._runs_into_traffic(run, request, sheet, renewed=True):
                    request = regulator.request_behind(request, sheet, self._clock())
                    sheet = await self._solved(run, request)
        regulator.adopt(request, sheet, self._clock())
        self.attend(run)
        state = regulator.state
        await self._store.save_state(run.id, state)
        run.saved = state

    async def _solved(self, run: LiveRun, request: ReplanRequest) -> Sheet | None:
        try:
            return await self._designers.design(request.solve)
        except Exception as error:
            _log.warning(f"The replan of run {run.id} failed: {error!r}")
            return None

    def _runs_into_traffic(
        self, run: LiveRun, request: ReplanRequest, sheet: Sheet, *, renewed: bool = False
    ) -> bool:
        with contained(f"The green wave of run {run.id}"):
            if renewed:
                self._forecasts.renew(run)
            return run.regulator.runs_into_traffic(request, sheet)
        return False
