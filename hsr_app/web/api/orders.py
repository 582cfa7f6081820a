"""The routes by which traffic control changes a live run."""

from dataclasses import replace
from typing import Annotated, Any

from fastapi import APIRouter, Request
from pydantic import Field

from hsr.model.values import Name, Post, Speed
from hsr_app.web import limits
from hsr_app.web.api import PREFIX
from hsr_app.web.api.answers import moment
from hsr_app.web.api.common import actor_of, dispatcher_of
from hsr_app.web.api.requests import Body, Moment, seconds
from hsr_app.web.dispatch.live_run import LiveRun
from regulation.planning.orders import (
    MOST_WINDOWS,
    Orders,
    PassingOrder,
    StopName,
    StopTime,
    stop_index,
)

router = APIRouter(prefix=PREFIX)


class OrderedWindow(Body):
    """`place` is a post, a timing point or a station. Either time may be left out."""

    place: Annotated[Post | Name, Field(union_mode="left_to_right")]
    earliest: Moment | None = None
    latest: Moment | None = None


class StopTimes(Body):
    """A `stop` that the run calls at twice is given by its number, from 1."""

    stop: StopName
    arrival: Moment | None = None
    departure: Moment | None = None


class NewOrders(Body):
    """Each key that is given replaces what was ordered under it. Null or [] withdraws that."""

    windows: Annotated[list[OrderedWindow], Field(max_length=MOST_WINDOWS)] | None = None
    stop_times: Annotated[list[StopTimes], Field(max_length=limits.MOST_STOPS)] | None = None
    skipped: Annotated[list[StopName], Field(max_length=limits.MOST_STOPS)] | None = None
    """Stops to run through. One that the run calls at twice is given by its number, from 1."""
    top_speed_kmh: Speed | None = None
    power_share: Annotated[float, Field(ge=0.05, le=1)] | None = None
    """The share of its tractive effort that the train has left."""
    load_t: Annotated[float, Field(ge=0, le=100_000)] | None = None

    def applied_to(self, orders: Orders) -> Orders:
        values: dict[str, Any] = dict(self) | {
            "windows": tuple(
                PassingOrder(x.place, seconds(x.earliest), seconds(x.latest))
                for x in self.windows or ()
            ),
            "stop_times": tuple(
                StopTime(x.stop, seconds(x.arrival), seconds(x.departure))
                for x in self.stop_times or ()
            ),
            "skipped": tuple(self.skipped or ()),
        }
        given = {name: values[name] for name in self.model_fields_set}
        return replace(orders, **given)


class BookedStop(StopTimes):
    name: str


class OrdersAnswer(NewOrders):
    """`booked` has the run's stops with the times that it was started with."""

    booked: list[BookedStop]


def _answer(run: LiveRun) -> OrdersAnswer:
    orders, legs = run.regulator.state.orders, run.regulator.booked.legs
    names = [legs[0].stretch.origin, *(leg.stretch.destination for leg in legs)]
    arrivals_s = [None, *(leg.arrival_s for leg in legs)]
    departures_s = [*(leg.departure_s for leg in legs), None]

    stops = [x if names.count(x) == 1 else number for number, x in enumerate(names, start=1)]

    def spelt(stop: StopName) -> StopName:
        return stops[stop_index(run.regulator.booked, stop)]

    return OrdersAnswer(
        windows=[
            OrderedWindow(place=x.place, earliest=moment(x.earliest_s), latest=moment(x.latest_s))
            for x in orders.windows
        ],
        stop_times=[
            StopTimes(
                stop=spelt(x.stop), arrival=moment(x.arrival_s), departure=moment(x.departure_s)
            )
            for x in orders.stop_times
        ],
        skipped=list(map(spelt, orders.skipped)),
        top_speed_kmh=orders.top_speed_kmh,
        power_share=orders.power_share,
        load_t=orders.load_t,
        booked=[
            BookedStop(stop=stop, name=name, arrival=moment(arrival_s), departure=moment(leaves_s))
            for stop, name, arrival_s, leaves_s in zip(
                stops, names, arrivals_s, departures_s, strict=True
            )
        ],
    )


@router.get("/runs/{run_id}/orders")
async def read_orders(request: Request, run_id: str) -> OrdersAnswer:
    """What traffic control has told the run."""
    return _answer(dispatcher_of(request).run(run_id))


@router.patch("/runs/{run_id}/orders")
async def change_orders(request: Request, run_id: str, body: NewOrders) -> OrdersAnswer:
    """Set windows and stop times, skip stops, or state a top speed, a share of power or a load.

    A request that cannot be taken changes nothing.
    """
    dispatcher = dispatcher_of(request)
    run = dispatcher.run(run_id)
    await dispatcher.order(run, body.applied_to(run.regulator.state.orders), actor_of(request))
    return _answer(run)
