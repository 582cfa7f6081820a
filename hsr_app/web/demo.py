"""Simulated trains that report to the dispatcher and follow its advice, as real ones would."""

import asyncio
from dataclasses import dataclass, replace

from hsr.model.scenario import LateDeparture, Scenario
from hsr.model.service import Service
from hsr_app.web.dispatcher import Dispatcher
from regulation.simulated_train import SimulatedTrain

_NOTICE = "Demonstration: this train is simulated."
_REPORT_EVERY_S = 1.0


@dataclass(frozen=True)
class _DemoTrain:
    """The train is due to leave the service's stop number `stop` so many seconds from now."""

    name: str
    stop: int
    leaves_in_s: float
    late_s: float = 0.0


_PARTS = (
    _DemoTrain("Demo 1, two minutes late", 1, -480, late_s=120),
    _DemoTrain("Demo 2, on time", 0, -600),
    _DemoTrain("Demo 3, half a minute late", 2, -420, late_s=35),
    _DemoTrain("Demo 4, about to leave", 3, 40),
)


def start_demo(dispatcher: Dispatcher) -> None:
    for seed, part in enumerate(_PARTS):
        dispatcher.spawn(_drive(dispatcher, part, seed))


def _service_for(dispatcher: Dispatcher, part: _DemoTrain) -> Service:
    service = next(iter(dispatcher.catalogue.services.values()))
    first, *rest = service.stops[part.stop % (len(service.stops) - 1) :]
    stops = (replace(first, arrival_s=None), *rest)
    return replace(
        service, name=part.name, stops=stops, notice=f"{_NOTICE}\n{service.notice}".strip()
    )


async def _drive(dispatcher: Dispatcher, part: _DemoTrain, seed: int) -> None:
    """A train that reaches its last stop starts again; one that the user ends is gone."""
    service = _service_for(dispatcher, part)
    scenario = Scenario(late_departures=(LateDeparture(service.stops[0].name, part.late_s),))
    # On a short stretch the train must not have arrived before it is first seen.
    leaves_in_s = max(part.leaves_in_s, -service.running_times_s[0] / 3 - part.late_s)
    while True:
        run = await dispatcher.start(
            service, round(dispatcher.clock() + leaves_in_s), dispatcher.settings.punctuality
        )
        regulator = run.regulator
        train = SimulatedTrain(regulator.journey, scenario, seed)
        while not regulator.state.finished:
            if run.id not in dispatcher.runs:
                return
            train.advance(dispatcher.clock())
            train.restrict(regulator.limits)
            await dispatcher.report(run, train.report(metered=True))
            train.follow(regulator.sheet, regulator.settings.reaction_s)
            await asyncio.sleep(_REPORT_EVERY_S)
