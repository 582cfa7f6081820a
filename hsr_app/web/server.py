"""Runs the application on uvicorn."""

import socket
import ssl
from collections.abc import Callable
from pathlib import Path

import uvicorn

from hsr.model.errors import InputError
from hsr_app.web import limits
from hsr_app.web.app import create_app
from hsr_app.web.dispatcher import Dispatcher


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


def check_certificate(certificate: Path | None, key: Path | None) -> None:
    if key and not certificate:
        raise InputError("--tls-key needs --tls-certificate.")
    if certificate:
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, password="")
        except OSError as error:
            raise InputError(
                f"{certificate}: the certificate or its key cannot be read ({error.strerror}). "
                "Give them as PEM files, the key without a password."
            ) from None


class Server(uvicorn.Server):
    """Opens the desk, calls `ready` with the address, and closes the desk at the end."""

    def __init__(
        self,
        desk: Dispatcher,
        ready: Callable[[str], None],
        *,
        token: str | None = None,
        certificate: Path | None = None,
        key: Path | None = None,
    ) -> None:
        super().__init__(
            uvicorn.Config(
                create_app(desk, token),
                lifespan="off",
                ws="none",
                log_level="warning",
                access_log=False,
                server_header=False,
                limit_concurrency=limits.MOST_CONNECTIONS,
                timeout_keep_alive=30,
                timeout_graceful_shutdown=5,
                ssl_certfile=certificate,
                ssl_keyfile=key,
            )
        )
        self._desk, self._ready = desk, ready

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        host, port = self.servers[0].sockets[0].getsockname()[:2]
        host = f"[{host}]" if ":" in host else host
        self._ready(f"{'https' if self.config.is_ssl else 'http'}://{host}:{port}/")

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._desk.closing = True  # ends the streams, which uvicorn would wait for
        await super().shutdown(sockets)
        await self._desk.close()

    async def open_and_serve(self, listener: socket.socket) -> None:
        try:
            await self._desk.open()
        except BaseException:
            await self._desk.close()
            raise
        await self.serve([listener])
