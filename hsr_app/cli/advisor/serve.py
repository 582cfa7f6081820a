"""`hsr serve`: the live advisor, with its HTTP API and its two pages."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hsr.model.design_options import DesignOptions
from hsr.model.errors import InputError
from hsr.model.line_rows import DEFAULT_HEADWAY_S, LONGEST_HEADWAY_S
from hsr_app.cli.common import options as o
from hsr_app.cli.common import services as service_flags
from hsr_app.cli.common.design_flags import design_flags
from hsr_app.cli.common.groups import FlagGroup
from hsr_app.cli.common.output import RESULTS_FOLDER, say
from hsr_app.cli.day import day_options as day

if TYPE_CHECKING:
    from hsr_app.web.dispatch.catalogue import Catalogue
    from hsr_app.web.server import Endpoint

_DATABASE = RESULTS_FOLDER / "advisor.sqlite"


def _endpoint(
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
) -> "Endpoint":
    from hsr_app.web.server import Endpoint

    return Endpoint(host, port, token, tls_certificate, tls_key)


def _catalogue(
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
    timetable: Annotated[
        Path | None,
        typer.Option(
            metavar="FEED", help="Offer a day's trips: a GTFS feed, or a folder of service files."
        ),
    ] = None,
    date: Annotated[
        str | None,
        typer.Option(
            metavar="YYYY-MM-DD", help="Run this day of the feed every day. Default: each in turn."
        ),
    ] = None,
    stops: day.StopsOption = None,
    trip_trains: day.TrainsOption = None,
    merge: day.MergeOption = "times",
    apart: day.ApartOption = None,
) -> "Catalogue":
    from hsr.formats.gtfs.service_days import parse_date
    from hsr_app.web.dispatch.catalogue import read_catalogue
    from hsr_app.web.dispatch.trips import read_board

    with o.checking("--date"):
        day_run = None if date is None else parse_date(date)
    own_line = o.load_line(line) if line else None
    offered, board = [o.load_train(each, line) for each in trains or []], None
    if line and not (offered or services):
        offered = [o.load_train(None, line)]
    if timetable:
        choices = {"stops": stops, "trains": trip_trains, "merge": merge, "apart": apart or ()}
        board = read_board(timetable, own_line, next(iter(offered), None), day_run, **choices)
    elif date or stops or trip_trains or apart:
        raise InputError("--date, --stops, --trains and --apart need a --timetable.")
    return read_catalogue(services or [], own_line, offered, board)


def serve(
    *,
    endpoint: Annotated["Endpoint", FlagGroup(_endpoint)],
    catalogue: Annotated["Catalogue", FlagGroup(_catalogue)],
    demo: Annotated[
        bool, typer.Option("--demo", help="Drive simulated trains, and store nothing.")
    ] = False,
    database: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=f"Where runs are kept. Default: {_DATABASE.as_posix()}."),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            max=64,
            help="Processes that replan, each about 200 MB. Default: up to 2.",
        ),
    ] = None,
    keep_days: Annotated[
        float | None,
        o.number_option(
            "--keep-days",
            "Delete runs, restrictions and changes that ended longer ago. Default: keep all.",
            1,
            36500,
            "DAYS",
        ),
    ] = None,
    headway_s: Annotated[
        float, o.duration_option("--headway", "Between trains, on a line without signals.")
    ] = DEFAULT_HEADWAY_S,
    options: Annotated[DesignOptions, design_flags(("max_holds", "seed"), punctuality=0.8)],
) -> None:
    """Advise live trains: an HTTP API, a cab page and a control page.

    A server has one line. A SFERA journey may stand for the line or a service. With --timetable,
    a driver opens /cab and picks the train by its number. The API describes itself at
    /api/v1/openapi.json.

    Runs go on after a restart. The database is locked while a server has it, and a line with other
    stations or posts is refused while runs or restrictions are live. A database of version 1 is
    migrated on opening, after which the earlier release refuses it, so take a backup first.

    \b
    Example:
      hsr serve --demo
      hsr serve --line line/ --train train.toml --service service.toml
      hsr serve --line line/ --train train.toml --timetable gtfs.zip
    """
    from hsr_app.web.server import run_server
    from regulation.settings import Settings

    def ready(address: str) -> None:
        say(f"Ready. The control page is at {address} (Ctrl+C stops the server).")
        sys.stdout.flush()

    database = database or (None if demo else _DATABASE)
    if headway_s > LONGEST_HEADWAY_S:
        raise InputError("--headway is at most an hour. Give it in seconds, or as m:ss.")
    settings = replace(Settings.of(options), headway_s=headway_s)
    run_server(
        catalogue,
        settings,
        endpoint,
        ready,
        database=database,
        demo=demo,
        workers=workers,
        keep_days=keep_days,
    )
