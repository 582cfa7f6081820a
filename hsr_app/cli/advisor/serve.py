"""`hsr serve`: the live advisor, with its HTTP API and its two pages."""

import contextlib
import gc
import logging
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hsr.formats import bundled
from hsr.model.design_options import DesignOptions
from hsr.model.errors import InputError
from hsr_app.cli.common import options as o
from hsr_app.cli.common import services as service_flags
from hsr_app.cli.common.design_flags import design_flags
from hsr_app.cli.common.output import RESULTS_FOLDER, say

if TYPE_CHECKING:
    from hsr_app.web.catalogue import Catalogue

_DATABASE = RESULTS_FOLDER / "advisor.sqlite"
_MOST_DEFAULT_WORKERS = 4


def serve(
    *,
    services: Annotated[
        list[Path] | None,
        typer.Option("--service", metavar="PATH", help="A service to offer. Repeatable."),
    ] = None,
    line: service_flags.LineOption = None,
    trains: Annotated[
        list[Path] | None,
        typer.Option(
            "--train", metavar="PATH", help="A train to offer, beside the services'. Repeatable."
        ),
    ] = None,
    demo: Annotated[
        bool, typer.Option("--demo", help="Drive simulated trains, and store nothing.")
    ] = False,
    database: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=f"Where runs are kept. Default: {_DATABASE.as_posix()}."),
    ] = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Any but loopback needs a token.")
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="0 takes a free one.")
    ] = 8000,
    token: Annotated[
        str | None,
        typer.Option(
            envvar="HSR_TOKEN", metavar="SECRET", help="The access token; safer set as HSR_TOKEN."
        ),
    ] = None,
    tls_certificate: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Serve HTTPS, which a tablet's GPS needs.")
    ] = None,
    tls_key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The certificate's private key.")
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=64, help="Processes that replan. Default: by cores."),
    ] = None,
    design_options: Annotated[DesignOptions, design_flags(("max_holds", "seed"), punctuality=0.8)],
) -> None:
    """Advise live trains: an HTTP API, a cab page and a control page.

    \b
    Example:
      hsr serve --demo
      hsr serve --line line/ --train train.toml --service service.toml
    """
    import asyncio

    from hsr_app.web.demo import start_demo
    from hsr_app.web.designers import Designers
    from hsr_app.web.dispatcher import Dispatcher
    from hsr_app.web.guard import check_access, is_loopback
    from hsr_app.web.server import Server, check_certificate, listen
    from hsr_app.web.store import Store
    from regulation.settings import Settings

    check_access(host, token)
    check_certificate(tls_certificate, tls_key)
    settings = Settings.of(design_options)
    catalogue = _catalogue(services or [], line, trains or [])
    if demo and (database or not catalogue.services):
        raise InputError("--demo needs a --service for your own line, and takes no --database.")
    log = logging.getLogger("hsr")
    if not is_loopback(host) and not tls_certificate:
        log.warning("Without --tls-certificate, the token crosses the network in the clear.")

    def ready(address: str) -> None:
        # A full collection through the libraries' objects would stall every train.
        gc.freeze()
        if demo:
            start_demo(desk)
        say(f"Ready. The control page is at {address} (Ctrl+C stops the server).")
        sys.stdout.flush()

    with listen(host, port) as listener, contextlib.suppress(KeyboardInterrupt):
        store = Store(None if demo else database or _DATABASE, catalogue.line)
        spare_cores = max((os.cpu_count() or 1) - 1, 1)
        designers = Designers(workers or min(spare_cores, _MOST_DEFAULT_WORKERS))
        desk = Dispatcher(catalogue, store, designers, settings)
        log.info("Warming the kernels.")
        server = Server(desk, ready, token=token, certificate=tls_certificate, key=tls_key)
        asyncio.run(server.open_and_serve(listener))


def _catalogue(paths: list[Path], line_path: Path | None, train_paths: list[Path]) -> "Catalogue":
    """The bundled service is offered only on the bundled line."""
    from hsr.formats.native.service import read_service
    from hsr_app.web.catalogue import Catalogue

    line = o.load_line(line_path) if line_path else None
    trains = [o.load_train(each) for each in train_paths]
    if not paths and not line:
        services = [read_service(bundled.SERVICE, train=next(iter(trains), None))]
    else:
        services = [read_service(each, line=line) for each in paths]
    lines = [each.line for each in services if each.line]
    if any(each != lines[0] for each in lines):
        raise InputError("The services name different lines. Give --line, or a server for each.")
    if not trains and not any(each.train for each in services):
        trains = [o.load_train(None)]
    return Catalogue(line or next(iter(lines), None) or o.load_line(None), trains, services)
