"""Runs the application on uvicorn."""

import asyncio
import contextlib
import gc
import logging
import socket
import ssl
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import uvicorn

from hsr.model.errors import InputError
from hsr_app.web import limits
from hsr_app.web.app import create_app
from hsr_app.web.demo import start_demo
from hsr_app.web.dispatch.catalogue import Catalogue
from hsr_app.web.dispatch.designers import Designers, default_workers
from hsr_app.web.dispatch.dispatcher import Dispatcher
from hsr_app.web.guard import check_access, is_loopback
from hsr_app.web.storage.store import Store
from regulation.settings import Settings

_log = logging.getLogger("hsr.serve")
# More than the requests under way hold at once, so that few of their objects are ever examined.
_OBJECTS_BETWEEN_COLLECTIONS = 20_000
# The threads that write reports and fetch sheets wait at most this long for the busy event loop.
_THREAD_WAITS_S = 0.001


def listen(host: str, port: int) -> socket.socket:
    """Bind before the slow start, so that a port in use shows at once."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot listen on {host}: {cause}. Check --host and --port.") from None
    # asyncio leaves Nagle's algorithm on for a socket made this way, which costs 40 ms an answer.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


@dataclass(frozen=True)
class Endpoint:
    """Where the server listens, and how it keeps others out. It is checked as it is made."""

    host: str = "127.0.0.1"
    port: int = 0
    token: str | None = None
    certificate: Path | None = None
    key: Path | None = None

    def __post_init__(self) -> None:
        check_access(self.host, self.token)
        if self.key and not self.certificate:
            raise InputError("--tls-key needs --tls-certificate.")
        if self.certificate:
            try:
                context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
                context.load_cert_chain(self.certificate, self.key, password="")
            except OSError as error:
                raise InputError(
                    f"{self.certificate}: the certificate or its key cannot be read "
                    f"({error.strerror}). Give them as PEM files, the key without a password."
                ) from None


class Server(uvicorn.Server):
    """Opens the dispatcher, calls `ready` with the address, and closes it at the end."""

    def __init__(
        self,
        dispatcher: Dispatcher,
        ready: Callable[[str], None],
        endpoint: Endpoint,
    ) -> None:
        super().__init__(
            uvicorn.Config(
                create_app(dispatcher, endpoint.token),
                lifespan="off",
                ws="none",
                log_level="warning",
                access_log=False,
                server_header=False,
                limit_concurrency=limits.MOST_CONNECTIONS,
                timeout_keep_alive=30,
                timeout_graceful_shutdown=5,
                ssl_certfile=endpoint.certificate,
                ssl_keyfile=endpoint.key,
            )
        )
        self._dispatcher, self._ready = dispatcher, ready

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        host, port = self.servers[0].sockets[0].getsockname()[:2]
        host = f"[{host}]" if ":" in host else host
        self._ready(f"{'https' if self.config.is_ssl else 'http'}://{host}:{port}/")

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._dispatcher.closing = True  # ends the streams, which uvicorn would wait for
        await super().shutdown(sockets)
        await self._dispatcher.close()

    async def open_and_serve(self, listener: socket.socket) -> None:
        try:
            await self._dispatcher.open()
        except BaseException:
            await self._dispatcher.close()
            raise
        await self.serve([listener])


def _new_loop() -> asyncio.AbstractEventLoop:
    """uvloop's takes less of the time, but it has no release for Windows."""
    if sys.platform == "win32":
        return asyncio.new_event_loop()
    import uvloop

    return uvloop.new_event_loop()


def run_server(
    catalogue: Catalogue,
    settings: Settings,
    endpoint: Endpoint,
    ready: Callable[[str], None],
    *,
    database: Path | None,
    demo: bool = False,
    workers: int | None = None,
    keep_days: float | None = None,
) -> None:
    """Serve until Ctrl+C. Without a `database` nothing is stored."""
    if demo and (database or not catalogue.services):
        raise InputError("--demo needs a --service for your own line, and takes no --database.")
    if not is_loopback(endpoint.host) and not endpoint.certificate:
        _log.warning("Without --tls-certificate, the token crosses the network in the clear.")

    def opened(address: str) -> None:
        # A full collection through the libraries' objects would stall every train.
        gc.freeze()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        sys.setswitchinterval(_THREAD_WAITS_S)
        if demo:
            start_demo(dispatcher)
        ready(address)

    with listen(endpoint.host, endpoint.port) as listener, contextlib.suppress(KeyboardInterrupt):
        store = Store(database, catalogue.line)
        designers = Designers(workers or default_workers())
        dispatcher = Dispatcher(catalogue, store, designers, settings, keep_days=keep_days)
        _log.info("Warming the kernels.")
        with asyncio.Runner(loop_factory=_new_loop) as runner:
            runner.run(Server(dispatcher, opened, endpoint).open_and_serve(listener))
