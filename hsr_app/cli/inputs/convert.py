"""`hsr convert`: between a folder and a workbook, and from other tools' files."""

from pathlib import Path
from typing import Annotated

import typer

from hsr.model.errors import InputError
from hsr_app.cli.common import options, output, services
from hsr_app.cli.inputs.journey_flags import JourneyFlags
from hsr_app.cli.logs.log_options import ColumnsOption


def convert(
    source: Annotated[
        Path,
        typer.Argument(metavar="SOURCE", help="A line, train or service, ours or another tool's."),
    ],
    target: Annotated[
        Path | None,
        typer.Argument(
            metavar="TARGET",
            help="For a line, a folder or .xlsx; a train, .toml; a service, .toml, .csv, .xlsx or "
            ".xml, which is a SFERA journey.",
        ),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="PATH", help="The same as TARGET.")] = None,
    choose: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Which path, train, mode or protection system to take."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace TARGET if it exists.")] = False,
    line: services.LineOption = None,
    train: services.TrainOption = None,
    columns: ColumnsOption = None,
    *,
    heading: JourneyFlags,
    as_json: options.JsonOption = False,
) -> None:
    """Write a line, train or service in another format.

    Goes between a folder of CSV files and a workbook without loss, and brings in SFERA,
    TTOBench, railtoolkit and OSRD files, saying what had to be assumed or dropped. From a ride with
    latitudes and longitudes it drafts a line's geometry and stops.

    Between our own formats every value is kept exactly, but formulas and formatting are left
    behind. In a CSV file, a name that starts with =, +, - or @ gets an apostrophe before it, so
    that a spreadsheet shows it as text; reading takes that off again.

    A SFERA journey gives its line if TARGET is a folder or .xlsx, and otherwise its service, with
    the line and train beside it. Written as a journey again, it keeps its own date, offset and
    company unless you give others. A service without a company gets 9999.

    --json has the keys kind and path.

    \b
    Example:
      hsr convert my-line my-line.xlsx
      hsr convert rolling-stock.yaml my-train.toml --choose IC1011
      hsr convert service.toml journey.xml --date 2027-01-15 --utc-offset 1
      hsr convert ride.gpx draft-line
    """
    from hsr.formats import conversion

    destination = target or out
    if destination is None or (target and out):
        raise InputError("Say once where to write, as in: hsr convert my-line my-line.xlsx")
    chosen = source if choose is None else f"{source}#{choose}"
    given = conversion.ConversionOptions(force, line, train, columns, heading)
    result = conversion.convert(chosen, destination, given)
    if as_json:
        output.say_json(result.to_dict())
    else:
        output.say(f"Wrote the {result.subject} to {result.path}")
