"""Gets the sheets that runs need from the workers, the most urgent first."""

import logging
from collections.abc import Callable
from functools import partial

from hsr.model.sheet import Sheet
from hsr.model.target import Target
from hsr.simulation.stretch import Stretch
from hsr_app.web.dispatch.designers import Designers
from hsr_app.web.dispatch.live_run import LiveRun
from hsr_app.web.dispatch.tasks import Tasks
from hsr_app.web.storage.store import Store
from regulation.planning.replanning import replanned_sheet
from regulation.settings import Settings

_log = logging.getLogger("hsr.serve")
_SHEETS_REMEMBERED = 1000
# Someone is waiting for a run to start: only a train whose advice goes wrong sooner goes first.
_START_WITHIN_S = 20.0


class Replanner:
    def __init__(
        self, designers: Designers, store: Store, tasks: Tasks, clock: Callable[[], float]
    ) -> None:
        self._designers, self._store, self._tasks, self._clock = designers, store, tasks, clock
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
        async with self._designers.turns.take(lambda: run.replan_by_s or 0.0):
            run.replan_by_s = None
            request = None if run.ended else run.regulator.take_request(self._clock())
            if request is None:
                return
            sheet = None
            try:
                sheet = await self._designers.design(request.solve)
            except Exception as error:
                _log.warning(f"The replan of run {run.id} failed: {error!r}")
        run.regulator.adopt(request, sheet, self._clock())
        self.attend(run)
        state = run.regulator.state
        await self._store.save_state(run.id, state)
        run.saved = state
