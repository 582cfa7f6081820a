"""The routes of one train: its reports in, and its advice out."""

import asyncio
import contextlib
import re
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field, ValidationError
from starlette.types import ASGIApp, Receive, Scope, Send

from hsr.model.errors import HsrError, InputError
from hsr_app.web import limits
from hsr_app.web.api import PREFIX, answers, cab_plan
from hsr_app.web.api.common import dispatcher_of
from hsr_app.web.api.refusals import explained
from hsr_app.web.api.requests import Body, NewReport
from hsr_app.web.dispatch.dispatcher import Dispatcher
from hsr_app.web.dispatch.live_run import LiveRun
from hsr_app.web.limits import RefusedError
from hsr_app.web.storage.records import TokenRecord
from regulation.tracking.tracker import Outcome

router = APIRouter(prefix=PREFIX)

_REPORTS = re.compile(f"{PREFIX}/runs/([^/]+)/reports")
_STREAM_SHORTEST_GAP_S = 0.25
_STREAM_LONGEST_GAP_S = 1.0


@router.post("/runs/{run_id}/reports")
async def report_position(request: Request, run_id: str, body: NewReport) -> answers.Receipt:
    """Report a position, and get the advice. The answer comes once the report is on the disk."""
    return await _receipt(dispatcher_of(request), run_id, body)


async def _receipt(dispatcher: Dispatcher, run_id: str, body: NewReport) -> answers.Receipt:
    run = dispatcher.run(run_id)
    report = body.resolve(dispatcher.catalogue, run, dispatcher.clock())
    ((number, outcome),) = await dispatcher.report(run, [report])
    advice = answers.brief_advice(run, dispatcher.clock())
    return answers.Receipt(number=number, outcome=outcome, advice=advice)


class ReportShortcut:
    """ASGI middleware that answers `report_position`: FastAPI's routing costs as much as advice."""

    def __init__(self, app: ASGIApp, dispatcher: Dispatcher) -> None:
        self._app, self._dispatcher = app, dispatcher

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        found = scope.get("method") == "POST" and _REPORTS.fullmatch(scope["path"])
        if not found:
            return await self._app(scope, receive, send)
        try:
            # The guard has read the body, and gives it in one piece.
            body = NewReport.model_validate_json((await receive())["body"])
            receipt = await _receipt(self._dispatcher, found[1], body)
            response = Response(receipt.model_dump_json(), media_type="application/json")
        except (HsrError, ValidationError) as error:
            response = explained(error)
        return await response(scope, receive, send)


class QueuedReports(Body):
    """Oldest first, each with its `time`."""

    reports: Annotated[list[NewReport], Field(min_length=1, max_length=limits.MOST_REPORTS_A_BATCH)]


class QueuedReceipt(BaseModel):
    number: int
    outcome: Outcome


@router.post("/runs/{run_id}/reports/queued")
async def report_late(request: Request, run_id: str, body: QueuedReports) -> list[QueuedReceipt]:
    """Deliver the reports that were held back while the server was out of reach.

    Sent one by one, they would pass for a slow clock. Send them before any new report: after one
    they are out_of_order, and only fill the gap in the run's log.
    """
    dispatcher = dispatcher_of(request)
    run = dispatcher.run(run_id)
    if any(each.time is None for each in body.reports):
        raise InputError("A queued report needs its time.")
    reports = [each.resolve(dispatcher.catalogue, run, dispatcher.clock()) for each in body.reports]
    results = await dispatcher.report(run, reports, queued=True)
    return [QueuedReceipt(number=number, outcome=outcome) for number, outcome in results]


def _advice(dispatcher: Dispatcher, run: LiveRun) -> answers.AdviceAnswer:
    return answers.advice_answer(run, dispatcher.clock(), cab_plan.plan_id(dispatcher, run))


@router.get("/runs/{run_id}/advice")
async def read_advice(request: Request, run_id: str) -> answers.AdviceAnswer:
    dispatcher = dispatcher_of(request)
    return _advice(dispatcher, dispatcher.run(run_id))


@router.get(
    "/runs/{run_id}/advice/stream",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {}}}},
)
async def stream_advice(request: Request, run_id: str) -> StreamingResponse:
    """The advice as server-sent events: on every change, from one to four times a second.

    An event `ended` closes the stream when the run ends, and `revoked` when its token is. If it
    falls silent, do not go on showing its last advice.
    """
    dispatcher = dispatcher_of(request)
    run = dispatcher.run(run_id)
    if dispatcher.streams >= limits.MOST_STREAMS:
        raise RefusedError(429, f"{limits.MOST_STREAMS} streams are open. Close one first.")
    events = _events(dispatcher, run, request.scope.get("cab_token"))
    headers = {"X-Accel-Buffering": "no"}
    return StreamingResponse(events, media_type="text/event-stream", headers=headers)


async def _events(
    dispatcher: Dispatcher, run: LiveRun, token: TokenRecord | None
) -> AsyncIterator[str]:
    dispatcher.streams += 1
    try:
        yield "retry: 1000\n\n"
        while not (run.ended or dispatcher.closing):
            if token and not dispatcher.tokens.holds(token):
                yield "event: revoked\ndata: {}\n\n"
                return
            news = run.news
            yield f"data: {_advice(dispatcher, run).model_dump_json()}\n\n"
            await asyncio.sleep(_STREAM_SHORTEST_GAP_S)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(news.wait(), _STREAM_LONGEST_GAP_S - _STREAM_SHORTEST_GAP_S)
        if run.ended:
            yield "event: ended\ndata: {}\n\n"
    finally:
        dispatcher.streams -= 1


@router.get("/runs/{run_id}/plan")
async def read_plan(request: Request, run_id: str) -> cab_plan.CabPlan:
    """The rest of the journey, for a cab to follow without the server."""
    dispatcher = dispatcher_of(request)
    return cab_plan.plan_of(dispatcher, dispatcher.run(run_id))


@router.get("/runs/{run_id}/track")
async def read_track(request: Request, run_id: str) -> cab_plan.CabTrack:
    """What a cab needs to find its own place and post."""
    return await asyncio.to_thread(cab_plan.track_of, dispatcher_of(request).run(run_id))
