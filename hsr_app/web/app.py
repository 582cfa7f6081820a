"""The web application: the API, the two pages, and how errors are answered."""

from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from pydantic import ValidationError

from hsr.model.errors import HsrError
from hsr_app.web import guard
from hsr_app.web.api import PREFIX, router
from hsr_app.web.dispatcher import Dispatcher
from hsr_app.web.limits import RefusedError
from hsr_app.web.requests import SignIn

_STATIC = Path(__file__).parent / "static"
_SESSION_S = 30 * 24 * 3600


async def _explain(_: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError | ValidationError):
        faults = (
            ".".join(str(part)[:50] for part in fault["loc"] if part != "body")
            + f": {fault['msg'].removeprefix('Value error, ').rstrip('.')}."
            for fault in error.errors()[:10]
        )
        return guard.refusal(422, " ".join(each.removeprefix(": ") for each in faults))
    return guard.refusal(error.status if isinstance(error, RefusedError) else 422, str(error))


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
    app.state.dispatcher = dispatcher
    app.include_router(router)
    app.add_middleware(guard.Guard, token=token)
    for kind in (HsrError, RequestValidationError, ValidationError):
        app.add_exception_handler(kind, _explain)

    @app.post(f"{PREFIX}/session", status_code=204)
    async def sign_in(request: Request, response: Response, body: SignIn) -> None:
        """Trade the access token for a cookie, as the pages do."""
        if token is None:
            return
        if not guard.is_token(body.token, token):
            raise RefusedError(401, "That is not the access token.")
        response.set_cookie(
            guard.COOKIE,
            guard.session_of(token),
            max_age=_SESSION_S,
            secure=request.url.scheme == "https",
            httponly=True,
            samesite="strict",
        )

    @app.get("/", include_in_schema=False)
    async def control_page() -> FileResponse:
        return FileResponse(_STATIC / "control.html")

    @app.get("/cab/{run_id}", include_in_schema=False)
    async def cab_page() -> FileResponse:
        return FileResponse(_STATIC / "cab.html")

    app.mount("/static", StaticFiles(directory=_STATIC))
    return app
