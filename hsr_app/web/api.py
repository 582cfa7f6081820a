"""The routes of version 1 of the HTTP API."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable, Coroutine
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from fastapi.routing import APIRoute

from hsr_app.web import answers, limits
from hsr_app.web.dispatcher import Dispatcher, LiveRun
from hsr_app.web.limits import RefusedError
from hsr_app.web.requests import NewReport, NewRestriction, NewRun

PREFIX = "/api/v1"
router = APIRouter(prefix=PREFIX)

_STREAM_SHORTEST_GAP_S = 0.25
_STREAM_LONGEST_GAP_S = 1.0


def _dispatcher(request: Request) -> Dispatcher:
    dispatcher: Dispatcher = request.app.state.dispatcher
    return dispatcher


async def report_position(request: Request, run_id: str, body: NewReport) -> answers.Receipt:
    """Report a position, and get the advice. The answer comes once the report is on the disk."""
    dispatcher = _dispatcher(request)
    run, report = dispatcher.run(run_id), body.resolve(dispatcher.catalogue, dispatcher.clock())
    number, outcome = await dispatcher.report(run, report, (body.lat, body.lon))
    advice = answers.brief_advice(run, dispatcher.clock())
    return answers.Receipt(number=number, outcome=outcome, advice=advice)


class _ReportRoute(APIRoute):
    """Calls `report_position` directly: FastAPI's general handler costs as much as the advice."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        async def handle(request: Request) -> Response:
            body = NewReport.model_validate_json(await request.body())
            receipt = await report_position(request, request.path_params["run_id"], body)
            return Response(receipt.model_dump_json(), media_type="application/json")

        return handle


# Routes are tried in order, so the busiest comes first.
router.add_api_route(
    "/runs/{run_id}/reports", report_position, methods=["POST"], route_class_override=_ReportRoute
)


@router.get("/health")
async def health() -> dict[str, str]:
    """Answers once the kernels are warm. It needs no token."""
    return {"status": "ready"}


@router.get("/catalogue")
async def read_catalogue(request: Request) -> answers.CatalogueAnswer:
    """The line, trains and services that the server was started with."""
    return answers.catalogue_answer(_dispatcher(request).catalogue)


@router.post("/runs", status_code=201)
async def start_run(request: Request, body: NewRun) -> answers.RunAnswer:
    """Start a run, and design its sheets."""
    dispatcher = _dispatcher(request)
    punctuality = dispatcher.settings.punctuality if body.punctuality is None else body.punctuality
    run = await dispatcher.start(
        *body.resolve(dispatcher.catalogue, dispatcher.clock()), punctuality
    )
    return answers.run_answer(run, dispatcher.clock())


@router.get("/runs")
async def list_runs(request: Request) -> list[answers.RunAnswer]:
    """The live runs, with delay and predicted arrivals."""
    dispatcher, found = _dispatcher(request), []
    for run in list(dispatcher.runs.values()):
        found.append(answers.run_answer(run, dispatcher.clock()))
        await asyncio.sleep(0)  # trains' reports go in between
    return found


@router.get("/runs/{run_id}")
async def read_run(request: Request, run_id: str) -> answers.RunAnswer:
    dispatcher = _dispatcher(request)
    return answers.run_answer(dispatcher.run(run_id), dispatcher.clock())


@router.delete("/runs/{run_id}", status_code=204)
async def end_run(request: Request, run_id: str) -> None:
    """End a run. Its reports stay stored."""
    dispatcher = _dispatcher(request)
    await dispatcher.end(dispatcher.run(run_id))


@router.get("/runs/{run_id}/reports")
async def list_reports(
    request: Request,
    run_id: str,
    after: Annotated[int, Query(ge=0, le=limits.MOST_REPORTS_A_RUN)] = 0,
    limit: Annotated[int, Query(ge=1, le=limits.MOST_REPORTS_A_PAGE)] = limits.MOST_REPORTS_A_PAGE,
) -> list[answers.StoredReport]:
    """The stored reports with a number above `after`, also of a run that has ended."""
    rows = await _dispatcher(request).store.reports(run_id, after, limit)
    if rows is None:
        raise RefusedError(404, "There has been no such run.")
    return [answers.stored_report(row) for row in rows]


@router.get("/runs/{run_id}/advice")
async def read_advice(request: Request, run_id: str) -> answers.AdviceAnswer:
    dispatcher = _dispatcher(request)
    return answers.advice_answer(dispatcher.run(run_id), dispatcher.clock())


@router.get(
    "/runs/{run_id}/advice/stream",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {}}}},
)
async def stream_advice(request: Request, run_id: str) -> StreamingResponse:
    """The advice as server-sent events: on every change, and at least once a second."""
    dispatcher = _dispatcher(request)
    run = dispatcher.run(run_id)
    if dispatcher.streams >= limits.MOST_STREAMS:
        raise RefusedError(429, f"{limits.MOST_STREAMS} streams are open. Close one first.")
    headers = {"X-Accel-Buffering": "no"}
    return StreamingResponse(
        _events(dispatcher, run), media_type="text/event-stream", headers=headers
    )


async def _events(dispatcher: Dispatcher, run: LiveRun) -> AsyncIterator[str]:
    dispatcher.streams += 1
    try:
        yield "retry: 1000\n\n"
        while run.id in dispatcher.runs and not dispatcher.closing:
            news = run.news
            yield f"data: {answers.advice_answer(run, dispatcher.clock()).model_dump_json()}\n\n"
            await asyncio.sleep(_STREAM_SHORTEST_GAP_S)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(news.wait(), _STREAM_LONGEST_GAP_S - _STREAM_SHORTEST_GAP_S)
        if not dispatcher.closing:
            yield "event: ended\ndata: {}\n\n"
    finally:
        dispatcher.streams -= 1


@router.get("/restrictions")
async def list_restrictions(request: Request) -> list[answers.RestrictionAnswer]:
    return [answers.restriction_answer(each) for each in _dispatcher(request).restrictions.values()]


@router.post("/restrictions", status_code=201)
async def announce_restriction(request: Request, body: NewRestriction) -> answers.RestrictionAnswer:
    """Announce a restriction to all runs, present and future. Those it slows are replanned."""
    record = await _dispatcher(request).announce(body.resolve(), body.direction)
    return answers.restriction_answer(record)


@router.delete("/restrictions/{restriction_id}", status_code=204)
async def lift_restriction(request: Request, restriction_id: str) -> None:
    await _dispatcher(request).lift(restriction_id)
