"""The web application: the API and the pages, behind the guard."""

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError

from hsr.model.errors import HsrError
from hsr_app.web import guard, limits, pages
from hsr_app.web.api import PREFIX, access, cab, diagram, history, orders, restrictions, runs
from hsr_app.web.api.refusals import explained
from hsr_app.web.dispatch.dispatcher import Dispatcher

_DESCRIPTION = f"""\
Live driving advice. It is advisory: signals and train protection come first.

An error is {{"detail": "what is wrong"}}. Faulty content gets 400 or 422, an unknown id 404, a
missing token 401, another site or a route beyond a cab token's reach 403, a body that is not
application/json 415, and a database that cannot be written 503.

The limits, with the status beyond each:

- A body: {limits.MOST_BODY_BYTES:,} bytes (413), sent within {limits.BODY_TIMEOUT_S:g} s (408).
- Runs: {limits.MOST_RUNS} live (409), and {limits.MOST_STARTING} being started at once (429).
- A run: {limits.MOST_STOPS} stops and {limits.LONGEST_RUN_S / 3600:g} hours, leaving within
  {limits.FARTHEST_DEPARTURE_S / 3600:g} hours of now (422).
- Reports: {limits.MOST_REPORTS_A_RUN:,} a run (409), {limits.MOST_REPORTS_A_PAGE:,} a page and
  {limits.MOST_REPORTS_A_BATCH} queued at once (422).
- Cab tokens: {limits.MOST_TOKENS_A_RUN} a run (409).
- Restrictions: {limits.MOST_RESTRICTIONS} in force (409).
- Streams: {limits.MOST_STREAMS} open (429).
- Connections: {limits.MOST_CONNECTIONS:,}, if the system allows that many open files (503).

The server ends a run {limits.FINISHED_KEPT_S / 60:g} minutes after it finishes, or after
{limits.SILENT_KEPT_S / 3600:g} hours of silence past its last arrival time.
"""


async def _explain(_: Request, error: Exception) -> Response:
    return explained(error)


def create_app(dispatcher: Dispatcher, token: str | None = None) -> FastAPI:
    """The caller opens and closes the dispatcher."""
    # FastAPI's own documentation pages load scripts from outside, so they are off.
    app = FastAPI(
        title="hsr-ecodrive advisor",
        version="1",
        description=_DESCRIPTION,
        openapi_url=f"{PREFIX}/openapi.json",
        docs_url=None,
        redoc_url=None,
    )
    app.state.dispatcher, app.state.token = dispatcher, token
    for subject in (cab, runs, orders, restrictions, diagram, history, access, pages):
        app.include_router(subject.router)
    # The last to be added is the first to see a request.
    app.add_middleware(cab.ReportShortcut, dispatcher=dispatcher)
    app.add_middleware(guard.Guard, token=token, find_cab=lambda x: dispatcher.tokens.find(x))
    for kind in (HsrError, RequestValidationError, ValidationError):
        app.add_exception_handler(kind, _explain)
    return app
