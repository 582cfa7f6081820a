"""The routes that read what is stored: reports, ended runs, logs, changes, and a backup."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel

from hsr.model.values import Post
from hsr_app.web import limits
from hsr_app.web.api import PREFIX
from hsr_app.web.api.answers import moment, rounded
from hsr_app.web.api.common import PageSize, Skip, actor_of, dispatcher_of, json_list
from hsr_app.web.storage.records import Access, Act, ChangeRecord, StoredRun
from hsr_app.web.storage.run_log import log_csv
from regulation.tracking.tracker import Outcome

router = APIRouter(prefix=PREFIX)

_SQLITE = "application/vnd.sqlite3"


class StoredReport(BaseModel):
    number: int
    received: datetime | None
    outcome: Outcome
    time: datetime | None
    km: Post | None
    lat: float | None
    lon: float | None
    speed_kmh: float
    accuracy_m: float
    energy_kwh: float | None


class EndedRun(BaseModel):
    """`finished` says that it reached its last stop. The times due are those it was booked with."""

    id: str
    name: str
    train: str
    origin: str
    destination: str
    due_departure: datetime | None
    due_arrival: datetime | None
    arrived: datetime | None
    delay_s: float | None
    ended: datetime | None
    finished: bool
    reports: int
    replans: int


class ChangeAnswer(BaseModel):
    """The `operator` is the name in the header X-Operator, percent-encoded. Nothing checks it."""

    number: int
    time: datetime | None
    access: Access
    operator: str
    address: str
    action: Act
    subject: str
    text: str


@router.get("/runs/{run_id}/reports", response_model=list[StoredReport])
async def list_reports(
    request: Request,
    run_id: str,
    after: Annotated[int, Query(ge=0, le=limits.MOST_REPORTS_A_RUN)] = 0,
    limit: Annotated[int, Query(ge=1, le=limits.MOST_REPORTS_A_PAGE)] = limits.MOST_REPORTS_A_PAGE,
) -> Response:
    """The stored reports with a number above `after`, also of a run that has ended."""
    store = dispatcher_of(request).store
    await store.run(run_id)
    return await json_list(
        StoredReport(**row, received=moment(row["received_s"]), time=moment(row["time_s"]))
        for row in await store.reports(run_id, after, limit)
    )


@router.get(
    "/runs/{run_id}/log", response_class=Response, responses={200: {"content": {"text/csv": {}}}}
)
async def export_log(request: Request, run_id: str) -> Response:
    """The positions of a live or ended run: a log for `hsr review` and `hsr calibrate`."""
    store = dispatcher_of(request).store
    run = await store.run(run_id)
    name = f"run-{moment(run.record.legs[0].departure_s):%Y-%m-%d}-{run.id}.csv"
    return Response(await log_csv(store, run), media_type="text/csv", headers=_saved_as(name))


def _saved_as(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"'}


def _ended_run(run: StoredRun) -> EndedRun:
    first, last = run.record.legs[0], run.record.legs[-1]
    arrived_s = run.state.arrived_s if run.state.finished else None
    return EndedRun(
        id=run.id,
        name=run.record.name,
        train=run.record.train,
        origin=first.sheet.origin,
        destination=last.sheet.destination,
        due_departure=moment(first.departure_s),
        due_arrival=moment(last.arrival_s),
        arrived=moment(arrived_s),
        delay_s=None if arrived_s is None else rounded(arrived_s - last.arrival_s),
        ended=moment(run.ended_s),
        finished=run.state.finished,
        reports=run.reports,
        replans=run.state.replans,
    )


@router.get("/ended-runs")
async def list_ended_runs(
    request: Request, skip: Skip = 0, limit: PageSize = limits.MOST_ROWS_A_PAGE
) -> list[EndedRun]:
    """The last to end comes first."""
    return list(map(_ended_run, await dispatcher_of(request).store.ended_runs(skip, limit)))


@router.get("/changes")
async def list_changes(
    request: Request, skip: Skip = 0, limit: PageSize = limits.MOST_ROWS_A_PAGE
) -> list[ChangeAnswer]:
    """Who changed what, the latest first."""
    return [
        ChangeAnswer(number=number, time=moment(x.time_s), **vars(x.actor), **vars(x))
        for number, x in await dispatcher_of(request).store.changes(skip, limit)
    ]


@router.get("/backup", response_class=Response, responses={200: {"content": {_SQLITE: {}}}})
async def back_up(request: Request) -> Response:
    """A whole copy of the database, made while the server goes on.

    To restore it, give it as --database.
    """
    dispatcher = dispatcher_of(request)
    now_s = dispatcher.clock()
    change = ChangeRecord(now_s, actor_of(request), "backup_taken", "", "Asked for a backup")
    await dispatcher.store.record(change)
    size, chunks = await dispatcher.store.database.backup()
    headers = _saved_as(f"advisor-{moment(now_s):%Y%m%dT%H%M%SZ}.sqlite")
    return StreamingResponse(chunks, 200, headers | {"Content-Length": str(size)}, _SQLITE)
