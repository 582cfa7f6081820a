"""Serves the pages' files."""

from pathlib import Path

from fastapi import APIRouter
from fastapi.responses import FileResponse

from hsr_app.web.limits import RefusedError

router = APIRouter(include_in_schema=False)

_STATIC = Path(__file__).parent / "static"
# Not from `mimetypes`, which on Windows believes a registry that may call a script plain text.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_FILES = {x.relative_to(_STATIC).as_posix(): x for x in _STATIC.rglob("*") if x.suffix in _TYPES}


@router.api_route("/static/{name:path}", methods=["GET", "HEAD"])
async def static_file(name: str) -> FileResponse:
    if name not in _FILES:
        raise RefusedError(404, "There is no such file.")
    return FileResponse(_FILES[name], media_type=_TYPES[_FILES[name].suffix])


@router.get("/")
async def control_page() -> FileResponse:
    return await static_file("control/control.html")


@router.get("/cab")
async def picking_page() -> FileResponse:
    return await static_file("cab/pick.html")


@router.get("/cab/{run_id}")
async def cab_page() -> FileResponse:
    return await static_file("cab/cab.html")


@router.get("/cab-worker.js")
async def cab_worker() -> FileResponse:
    """A service worker looks after only the pages below its own address."""
    return await static_file("cab/worker.js")
