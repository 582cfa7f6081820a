"""Simulated trains that report to the dispatcher and follow its advice, as real ones would."""

import asyncio
import math
from dataclasses import dataclass, replace

from hsr.model.scenario import LateDeparture, Scenario
from hsr.model.service import Service
from hsr_app.web.dispatch.dispatcher import Dispatcher
from hsr_app.web.dispatch.live_run import TRAIL_EVERY_S
from hsr_app.web.storage.records import SERVER, ReportRecord
from regulation.planning.orders import Orders
from regulation.replaying.simulated_train import SimulatedTrain

_NOTICE = "Demonstration: this train is simulated."
_REPORT_EVERY_S = 1.0


@dataclass(frozen=True)
class _DemoTrain:
    """It is due to leave the service's stop number `stop` so many seconds from now.

    With a `speed_share`, traffic control has stated a top speed of that share of its own.
    """

    name: str
    stop: int
    leaves_in_s: float
    late_s: float = 0.0
    speed_share: float | None = None


_TRAINS = (
    _DemoTrain("Demo 1, two minutes late", 1, -480, late_s=120),
    _DemoTrain("Demo 2, on time", 0, -600),
    _DemoTrain("Demo 3", 2, -840, speed_share=0.5),
    _DemoTrain("Demo 4, catching Demo 3", 2, -240),
    _DemoTrain("Demo 5, about to leave", 4, 40),
)


def start_demo(dispatcher: Dispatcher) -> None:
    for seed, demo in enumerate(_TRAINS):
        dispatcher.tasks.spawn(_drive(dispatcher, demo, seed))


def _service_for(dispatcher: Dispatcher, demo: _DemoTrain) -> Service:
    service = next(iter(dispatcher.catalogue.services.values()))
    start = demo.stop % (len(service.stops) - 1)
    first, *rest = service.stops[start:]
    assert service.trains is not None
    train = service.trains[start]
    stops = (replace(first, arrival_s=None, train=None, load_t=train.load_t), *rest)
    notice = f"{_NOTICE}\n{service.notice}".strip()
    own = dispatcher.catalogue.train(train.name)
    return replace(service, name=demo.name, stops=stops, notice=notice, train=own)


async def _drive(dispatcher: Dispatcher, demo: _DemoTrain, seed: int) -> None:
    """A train that reaches its last stop starts again; one that the user ends is gone."""
    service = _service_for(dispatcher, demo)
    scenario = Scenario(late_departures=(LateDeparture(service.stops[0].name, demo.late_s),))
    # On a short stretch no train must have arrived before it is first seen.
    earliest_s = min(each.leaves_in_s for each in _TRAINS)
    leaves_in_s = demo.leaves_in_s * min(service.running_times_s[0] / 2 / -earliest_s, 1.0)
    while True:
        departure_s = round(dispatcher.clock() + leaves_in_s)
        run = await dispatcher.start(service, departure_s, dispatcher.settings.punctuality, SERVER)
        regulator, booked = run.regulator, run.regulator.booked
        if demo.speed_share:
            top_kmh = demo.speed_share * booked.legs[0].flat_out.speed_kmh.max()
            await dispatcher.order(run, Orders(top_speed_kmh=5 * math.ceil(top_kmh / 5)), SERVER)
        train = SimulatedTrain(booked, scenario, seed)
        train.obey(regulator.journey, regulator.state.condition)
        # Where it has been, so that the diagram has an actual path from the start.
        past = []
        for time_s in range(departure_s, int(dispatcher.clock()), int(TRAIL_EVERY_S)):
            train.advance(time_s)
            past.append(ReportRecord(train.report(metered=True)))
        await dispatcher.report(run, past, queued=True)
        while not regulator.state.finished:
            if run.ended:
                return
            train.obey(regulator.journey, regulator.state.condition)
            train.restrict(regulator.limits)
            train.advance(dispatcher.clock())
            await dispatcher.report(run, [ReportRecord(train.report(metered=True))])
            train.follow(regulator.sheet, regulator.settings.reaction_s)
            await asyncio.sleep(_REPORT_EVERY_S)
