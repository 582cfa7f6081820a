"""Who may talk to the server, and how much they may send.

Any page in the user's browser can send requests to a local port. Its Origin gives it away; and
if it has pointed a name of its own at this machine, its Host does.
"""

import asyncio
import hashlib
import hmac
import ipaddress
from collections.abc import Callable
from functools import lru_cache
from urllib.parse import urlsplit

from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from hsr.model.errors import InputError
from hsr_app.web import limits
from hsr_app.web.api import PREFIX
from hsr_app.web.api.refusals import explained
from hsr_app.web.limits import RefusedError
from hsr_app.web.storage.records import TokenRecord

COOKIE = "hsr_session"
CAB_COOKIE = "hsr_cab"
_OPEN_ROUTES = tuple(f"{PREFIX}/{each}" for each in ("health", "session", "cab-session"))
# What a cab token may ask, after its own run's path. A new route is closed to it until listed.
_CAB_READS = ("", "/advice", "/advice/stream", "/plan", "/track", "/orders", "/reports", "/log")
_CAB_ROUTES = {"GET": _CAB_READS, "POST": ("/reports", "/reports/queued")}
_HEADERS = [
    (b"content-security-policy", b"default-src 'self'; img-src 'self' data:; base-uri 'none'; "
     b"form-action 'self'; frame-ancestors 'none'"),
    (b"x-content-type-options", b"nosniff"),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"referrer-policy", b"same-origin"),
    (b"cache-control", b"no-store"),
]  # fmt: skip


def is_loopback(host: str) -> bool:
    """By its spelling alone: what a name resolves to is not ours to trust."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def check_access(host: str, token: str | None) -> None:
    """Refuse to listen where others can connect, unless they need a token."""
    if token is None and not is_loopback(host):
        raise InputError(
            f"Other machines could reach the address '{host}', so it needs an access token. Set "
            f"HSR_TOKEN or --token to a secret of at least {limits.SHORTEST_TOKEN} characters."
        )
    if token is not None and not (
        len(token) >= limits.SHORTEST_TOKEN and all("!" <= each <= "~" for each in token)
    ):
        raise InputError(
            f"The access token must have at least {limits.SHORTEST_TOKEN} characters: ASCII "
            "letters, digits and signs, without spaces."
        )


def session_of(token: str) -> str:
    """What a browser's cookie holds in place of the token."""
    return hmac.new(token.encode(errors="replace"), b"session", hashlib.sha256).hexdigest()


def is_token(given: str, token: str) -> bool:
    return hmac.compare_digest(session_of(given), session_of(token))


class Guard:
    """ASGI middleware. The pages hold no data, so only the API needs the token."""

    def __init__(
        self, app: ASGIApp, token: str | None, find_cab: Callable[[str], TokenRecord | None]
    ) -> None:
        self._app, self._token, self._find_cab = app, token, find_cab
        self._session = session_of(token or "").encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
            await send(message)

        request = HTTPConnection(scope)
        try:
            self._check_caller(request)
            if scope["method"] in ("POST", "PUT", "PATCH"):
                receive = await _with_body_read(request, receive)
        except RefusedError as error:
            return await explained(error)(scope, receive, send_with_headers)
        return await self._app(scope, receive, send_with_headers)

    def _check_caller(self, request: HTTPConnection) -> None:
        headers, path = request.headers, request.scope["path"]
        host = headers.get("host", "")
        if self._token is None and not _names_loopback(host):
            raise RefusedError(403, "Without an access token, the Host must be a loopback address.")
        if not path.startswith("/api/"):
            return
        origin = headers.get("origin")
        foreign = origin is not None and origin.partition("://")[2].lower() != host.lower()
        if foreign or headers.get("sec-fetch-site") in ("cross-site", "same-site"):
            raise RefusedError(403, "Pages of other sites may not use this server.")
        if self._token is not None and path not in _OPEN_ROUTES:
            self._check_token(request)

    def _check_token(self, request: HTTPConnection) -> None:
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        bearer = given if scheme.lower() == "bearer" else ""
        sessions = session_of(bearer), request.cookies.get(COOKIE, "")
        if any(hmac.compare_digest(x.encode(errors="replace"), self._session) for x in sessions):
            return
        cab = self._find_cab(bearer or request.cookies.get(CAB_COOKIE, ""))
        if cab is None:
            raise RefusedError(401, "Send the access token as 'Authorization: Bearer TOKEN'.")
        allowed = _CAB_ROUTES.get(request.scope["method"], ())
        if request.scope["path"] not in (f"{PREFIX}/runs/{cab.run_id}{each}" for each in allowed):
            raise RefusedError(403, "A cab token can only report and read its own run.")
        request.scope["cab_token"] = cab


@lru_cache(maxsize=16)
def _names_loopback(host: str) -> bool:
    """For a Host header, which may have a port."""
    try:
        return "@" not in host and is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False


async def _with_body_read(request: HTTPConnection, receive: Receive) -> Receive:
    """Read a body within the limits of size and time, and give a `receive` that repeats it."""
    if request.headers.get("content-type", "").partition(";")[0].strip() != "application/json":
        raise RefusedError(415, "Send JSON, with 'Content-Type: application/json'.")
    body, more = b"", True
    try:
        async with asyncio.timeout(limits.BODY_TIMEOUT_S):
            while more:
                message = await receive()
                body, more = body + message.get("body", b""), message.get("more_body", False)
                if len(body) > limits.MOST_BODY_BYTES:
                    raise RefusedError(413, f"A body has at most {limits.MOST_BODY_BYTES} bytes.")
    except TimeoutError:
        raise RefusedError(408, f"A body must arrive in {limits.BODY_TIMEOUT_S:g} s.") from None
    pending: list[Message] = [{"type": "http.request", "body": body}]

    async def repeat() -> Message:
        return pending.pop() if pending else await receive()

    return repeat
