"""Gives each train the forecasts of the trains ahead of it."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

from hsr.model.line import Line
from hsr_app.web.dispatch.following import OnTrack, TrackOrder
from hsr_app.web.dispatch.live_run import LiveRun, for_each_run

# A driver does not wait longer than this for another train's replan.
_LONGEST_WAIT_S = 2.0


class Forecasts:
    """`runs` are the live ones, by their ids."""

    def __init__(self, line: Line, runs: Mapping[str, LiveRun], clock: Callable[[], float]) -> None:
        self._line, self._runs, self._clock = line, runs, clock
        # Those whose forecasts are newer than the ones being passed on.
        self._renewed: set[str] = set()

    async def pass_on(self, then: Callable[[LiveRun], None]) -> None:
        """For every train. `then` is called with each, once it has been told."""
        runs, self._renewed = list(self._runs.values()), set()
        await for_each_run(runs, "The forecast", lambda run: run.forecast(self._clock()))
        orders = {x: TrackOrder(self._line, x, self._clock()) for x in (1, -1)}

        def place(run: LiveRun) -> None:
            for order in orders.values():
                _place(run, order)

        def follow(run: LiveRun) -> None:
            if run.id not in self._renewed:
                self._follow(run, orders[run.regulator.leg.stretch.direction])
            then(run)

        await for_each_run(runs, "Placing", place)
        await for_each_run(runs, "The green wave", follow)

    def renew(self, run: LiveRun) -> None:
        """For one train, and those that were ahead of it when all were last looked at."""
        order = TrackOrder(self._line, run.regulator.leg.stretch.direction, self._clock())
        for each in (run, *self._leaders(run)):
            each.forecast(self._clock())
            _place(each, order)
        self._follow(run, order)
        self._renewed.add(run.id)

    async def leaders_replanned(self, run: LiveRun) -> None:
        """Until a train ahead has its new sheet, its forecast is about to change."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_LONGEST_WAIT_S):
                for leader in self._leaders(run):
                    while leader.regulator.replanning and not leader.ended:
                        await leader.news.wait()

    def _leaders(self, run: LiveRun) -> Sequence[LiveRun]:
        return [self._runs[each] for each in run.leaders if each in self._runs]

    def _follow(self, run: LiveRun, order: TrackOrder) -> None:
        stretch = run.regulator.leg.stretch
        ahead = order.ahead_of(run.id, stretch.along_km_at(stretch.length_m))
        ahead = [(key, path) for key, path in ahead if key in self._runs]
        run.leaders = tuple(key for key, _ in ahead)
        run.regulator.follow([(self._runs[key].name, path) for key, path in ahead], self._clock())


def _place(run: LiveRun, order: TrackOrder) -> None:
    if run.path:
        order.add(OnTrack(run.id, run.path, bool(run.trail)))
