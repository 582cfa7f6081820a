"""The routes that start, list and end runs, and say what can be run."""

import hashlib
from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Header, Request, Response
from pydantic import BaseModel

from hsr.model.line import Place
from hsr.model.one_way import Direction
from hsr_app.web.api import PREFIX
from hsr_app.web.api.answers import RunAnswer, moment, run_answer
from hsr_app.web.api.common import actor_of, dispatcher_of, json_list
from hsr_app.web.api.requests import NewRun
from hsr_app.web.storage.records import StartKey

router = APIRouter(prefix=PREFIX)

# The list takes the advice that a train was last given, if that is this fresh.
_OLDEST_LISTED_S = 1.2


class ServiceAnswer(BaseModel):
    name: str
    stops: list[str]


class CatalogueAnswer(BaseModel):
    """`along_km` has the place of each of the `stations`, and `jumps` of each jump in the posts."""

    line: str
    direction: Direction
    stations: list[Place]
    along_km: list[float]
    jumps: list[tuple[float, float, float]]
    has_geometry: bool
    has_timetable: bool
    needs_token: bool
    trains: list[str]
    services: list[ServiceAnswer]
    notices: list[str]


class TripAnswer(BaseModel):
    """`key` starts exactly this trip, as a run's `number`. `run` is its live run's id."""

    key: str
    trip_id: str
    numbers: list[str]
    origin: str
    destination: str
    departure: datetime | None
    arrival: datetime | None
    run: str | None


@router.get("/health")
async def health() -> dict[str, str]:
    """Answers once the kernels are warm. It needs no token."""
    return {"status": "ready"}


@router.get("/catalogue")
async def read_catalogue(request: Request) -> CatalogueAnswer:
    """The line, trains and services that the server was started with."""
    catalogue = dispatcher_of(request).catalogue
    line, services = catalogue.line, catalogue.services.values()
    notices = [line.notice, *(x for train in catalogue.trains.values() for x in train.notices)]
    notices += [each.notice for each in services]
    notices += catalogue.board.traffic.notices if catalogue.board else ()
    return CatalogueAnswer(
        line=line.name,
        direction=line.direction,
        stations=list(line.stations),
        along_km=[line.chainage.along_km(each.km) for each in line.stations],
        jumps=list(line.chainage.jumps),
        has_geometry=len(line.geometry) > 1,
        has_timetable=catalogue.board is not None,
        needs_token=request.app.state.token is not None,
        trains=list(catalogue.trains),
        services=[ServiceAnswer(name=x.name, stops=[s.name for s in x.stops]) for x in services],
        notices=list(dict.fromkeys(filter(None, notices))),
    )


@router.get("/trips", response_model=list[TripAnswer])
async def list_trips(request: Request) -> Response:
    """The timetable's trips that are on offer, in order of departure."""
    dispatcher = dispatcher_of(request)
    board = dispatcher.catalogue.board
    live = {run.start_key.key: run.id for run in dispatcher.runs.values() if run.start_key}
    return await json_list(
        TripAnswer(
            key=trip.key,
            trip_id=trip.trip_id,
            numbers=list(trip.numbers),
            origin=trip.service.stops[0].name,
            destination=trip.service.stops[-1].name,
            departure=moment(trip.departure_s),
            arrival=moment(trip.arrival_s),
            run=live.get(trip.key),
        )
        for trip in (board.trips if board else ())
    )


@router.post("/runs", status_code=201)
async def start_run(
    request: Request,
    body: NewRun,
    idempotency_key: Annotated[str | None, Header(min_length=1, max_length=200)] = None,
) -> RunAnswer:
    """Start a run, and design its sheets. The same key or trip again gives the same run.

    To repeat a start safely after a lost answer, send an Idempotency-Key of your own. It outlasts
    a restart. With another body it gets 422, and once its run has ended, 409.
    """
    dispatcher = dispatcher_of(request)
    punctuality = dispatcher.settings.punctuality if body.punctuality is None else body.punctuality
    service, departure_s, key = body.resolve(dispatcher.catalogue, dispatcher.clock())
    if idempotency_key and not key:
        digest = hashlib.sha256(body.model_dump_json().encode()).hexdigest()
        key = StartKey(f"key {idempotency_key}", digest)
    run = await dispatcher.start(service, departure_s, punctuality, actor_of(request), key)
    return run_answer(run, dispatcher.clock())


@router.get("/runs", response_model=list[RunAnswer])
async def list_runs(request: Request) -> Response:
    """The live runs, with delay, predicted arrivals and warnings."""
    dispatcher = dispatcher_of(request)
    return await json_list(
        run_answer(x, dispatcher.clock(), _OLDEST_LISTED_S) for x in list(dispatcher.runs.values())
    )


@router.get("/runs/{run_id}")
async def read_run(request: Request, run_id: str) -> RunAnswer:
    dispatcher = dispatcher_of(request)
    return run_answer(dispatcher.run(run_id), dispatcher.clock())


@router.delete("/runs/{run_id}", status_code=204)
async def end_run(request: Request, run_id: str) -> None:
    """End a run. Its reports stay stored, until --keep-days deletes them."""
    dispatcher = dispatcher_of(request)
    await dispatcher.end(dispatcher.run(run_id), actor_of(request))
