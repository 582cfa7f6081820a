"""The web application: the API and the pages, behind the guard."""

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError

from hsr.model.errors import HsrError
from hsr_app.web import guard, pages
from hsr_app.web.api import PREFIX, access, cab, diagram, history, orders, restrictions, runs
from hsr_app.web.api.refusals import explained
from hsr_app.web.dispatch.dispatcher import Dispatcher


async def _explain(_: Request, error: Exception) -> Response:
    return explained(error)


def create_app(dispatcher: Dispatcher, token: str | None = None) -> FastAPI:
    """The caller opens and closes the dispatcher."""
    # FastAPI's own documentation pages load scripts from outside, so they are off.
    app = FastAPI(
        title="hsr-ecodrive advisor",
        version="1",
        description="Live driving advice. It is advisory: signals and train protection come first.",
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
