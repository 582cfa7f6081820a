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


def _desk(request: Request) -> Dispatcher:
    desk: Dispatcher = request.app.state.desk
    return desk


async def report_position(request: Request, run_id: str, body: NewReport) -> answers.Receipt:
    """Report a position, and get the advice. The answer comes once the report is on the disk."""
    desk = _desk(request)
    run, report = desk.run(run_id), body.resolve(desk.catalogue, desk.clock())
    number, outcome = await desk.report(run, report, (body.lat, body.lon))
    advice = answers.brief_advice(run, desk.clock())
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
    return answers.catalogue_answer(_desk(request).catalogue)


@router.post("/runs", status_code=201)
async def start_run(request: Request, body: NewRun) -> answers.RunAnswer:
    """Start a run, and design its sheets."""
    desk = _desk(request)
    punctuality = desk.settings.punctuality if body.punctuality is None else body.punctuality
    run = await desk.start(*body.resolve(desk.catalogue, desk.clock()), punctuality)
    return answers.run_answer(run, desk.clock())


@router.get("/runs")
async def list_runs(request: Request) -> list[answers.RunAnswer]:
    """The live runs, with delay and predicted arrivals."""
    desk, found = _desk(request), []
    for run in list(desk.runs.values()):
        found.append(answers.run_answer(run, desk.clock()))
        await asyncio.sleep(0)  # trains' reports go in between
    return found


@router.get("/runs/{run_id}")
async def read_run(request: Request, run_id: str) -> answers.RunAnswer:
    desk = _desk(request)
    return answers.run_answer(desk.run(run_id), desk.clock())


@router.delete("/runs/{run_id}", status_code=204)
async def end_run(request: Request, run_id: str) -> None:
    """End a run. Its reports stay stored."""
    desk = _desk(request)
    await desk.end(desk.run(run_id))


@router.get("/runs/{run_id}/reports")
async def list_reports(
    request: Request,
    run_id: str,
    after: Annotated[int, Query(ge=0, le=limits.MOST_REPORTS_A_RUN)] = 0,
    limit: Annotated[int, Query(ge=1, le=limits.MOST_REPORTS_A_PAGE)] = limits.MOST_REPORTS_A_PAGE,
) -> list[answers.StoredReport]:
    """The stored reports with a number above `after`, also of a run that has ended."""
    rows = await _desk(request).store.reports(run_id, after, limit)
    if rows is None:
        raise RefusedError(404, "There has been no such run.")
    return [answers.stored_report(row) for row in rows]


@router.get("/runs/{run_id}/advice")
async def read_advice(request: Request, run_id: str) -> answers.AdviceAnswer:
    desk = _desk(request)
    return answers.advice_answer(desk.run(run_id), desk.clock())


@router.get(
    "/runs/{run_id}/advice/stream",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {}}}},
)
async def stream_advice(request: Request, run_id: str) -> StreamingResponse:
    """The advice as server-sent events: on every change, and at least once a second."""
    desk = _desk(request)
    run = desk.run(run_id)
    if desk.streams >= limits.MOST_STREAMS:
        raise RefusedError(429, f"{limits.MOST_STREAMS} streams are open. Close one first.")
    headers = {"X-Accel-Buffering": "no"}
    return StreamingResponse(_events(desk, run), media_type="text/event-stream", headers=headers)


async def _events(desk: Dispatcher, run: LiveRun) -> AsyncIterator[str]:
    desk.streams += 1
    try:
        yield "retry: 1000\n\n"
        while run.id in desk.runs and not desk.closing:
            news = run.news
            yield f"data: {answers.advice_answer(run, desk.clock()).model_dump_json()}\n\n"
            await asyncio.sleep(_STREAM_SHORTEST_GAP_S)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(news.wait(), _STREAM_LONGEST_GAP_S - _STREAM_SHORTEST_GAP_S)
        if not desk.closing:
            yield "event: ended\ndata: {}\n\n"
    finally:
        desk.streams -= 1


@router.get("/restrictions")
async def list_restrictions(request: Request) -> list[answers.RestrictionAnswer]:
    return [answers.restriction_answer(each) for each in _desk(request).restrictions.values()]


@router.post("/restrictions", status_code=201)
async def announce_restriction(request: Request, body: NewRestriction) -> answers.RestrictionAnswer:
    """Announce a restriction to all runs, present and future. Those it slows are replanned."""
    record = await _desk(request).announce(body.resolve(), body.direction)
    return answers.restriction_answer(record)


@router.delete("/restrictions/{restriction_id}", status_code=204)
async def lift_restriction(request: Request, restriction_id: str) -> None:
    await _desk(request).lift(restriction_id)
