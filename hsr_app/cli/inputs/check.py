"""`hsr check`: validate inputs, warn of what looks wrong, and draw them."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hsr.formats import bundled
from hsr.formats.files.staging import all_or_nothing
from hsr.model.errors import HsrError
from hsr_app.cli.common import options, output
from hsr_app.cli.logs import log_options

if TYPE_CHECKING:
    from hsr.formats.checks.inspection import Findings
    from hsr.formats.recognise import Subject

_PICTURES = ("line.png", "line-[1-9].png", "train.png", "train-[1-9].png")


def check(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="PATH", help="Lines, trains, services, sheets or logs."),
    ] = None,
    line: Annotated[Path | None, typer.Option(metavar="PATH", help="A line.")] = None,
    train: Annotated[Path | None, typer.Option(metavar="PATH", help="A train.")] = None,
    service: Annotated[Path | None, typer.Option(metavar="PATH", help="A service.")] = None,
    columns: log_options.ColumnsOption = None,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Validate a line, train, service or log, and draw it.

    Lists every fault at once, and exits with code 2 if there is one. Otherwise it writes
    report.html, line.png and train.png. Without a path, it checks the bundled example. For a
    recorder's log it writes columns.toml, a first guess at the file for --columns.

    Every command warns of what hardly any railway has, such as a mass in kilograms. This one adds
    what is only suspicious: slopes that could be in per cent, limits that could be in m/s, a
    station named twice, a very short block, a train that cannot get near its top speed, and times
    that flat out cannot keep. Warnings do not change the exit code.

    --json has the keys inputs, warnings and notices.

    \b
    A table may be saved in any of these ways:
      Text       UTF-8, UTF-16 or Windows-1252; commas, semicolons or tabs
      Layout     A title of up to 100 rows, a row of units under the header
                 (- for none), empty rows, and columns in any order
      Files      stations.csv, stations.xlsx, or Workbook-stations.csv as
                 LibreOffice and Google Sheets name them
      Tables     Also estaciones, velocidades, pendientes, curvas, túneles,
                 zonas neutras, subestaciones, limitaciones temporales,
                 puntos de paso, geometría, límites de potencia, saltos de PK,
                 señales, señalización, acerca de
      Columns    Also PK, post, chainage; from, to, PK inicio, PK fin; station,
                 estación; speed, limit, velocidad; slope, pendiente, rampa;
                 radio; and more of their kind
      Workbooks  A formula gives its stored result. A cell shown as 2.5% or
                 64+400 is read as shown. Hidden rows and sheets are read too

    \b
    The largest inputs:
      A line's table   1,000,000 rows and 100 MB
      Other tables     10,000,000 rows and 1,000 MB, or as their command says
      A row            1,000 columns and 1 MB; 10,000 characters a cell
      A workbook       500 MB unpacked, and 10 MB + 200 times its packed size
      TOML             3 MB
      JSON, YAML       20 MB; 2,000,000 values in YAML; 32 levels
      A SFERA journey  50 MB, 500,000 elements, 32 levels, 2,000 files;
                       5,000 segments, 20,000 km and 300 stops

    \b
    Example:
      hsr check my-line.xlsx my-train.toml
    """
    from hsr.formats.checks.inspection import check_inputs, logs_among

    given: list[tuple[Path | None, Subject | None]] = [(each, None) for each in paths or ()]
    given += [(line, "line"), (train, "train"), (service, "service")]
    inputs = [(path, subject) for path, subject in given if path is not None]
    inputs = inputs or [(bundled.LINE, "line"), (bundled.TRAIN, "train")]
    folder = output.output_folder(out, as_json, "check", inputs[0][0].stem, writes=("report.html",))
    logs = logs_among(paths or ()) if folder and not columns else []
    try:
        findings = check_inputs(inputs, columns)
    except HsrError:
        if folder and logs:  # the guess is needed most when a log is not understood
            log_options.write_first_guess(logs, folder)
        raise
    if folder:
        from reports.inputs.report import check_files

        files, read = check_files(findings), [path for path, _ in inputs]
        with all_or_nothing():
            if logs:
                log_options.write_first_guess(logs, folder)
            output.write_files(folder, files, inputs=read, related=_PICTURES)
    if as_json:
        output.say_json(findings.to_dict())
    else:
        _say(findings)


def _say(findings: "Findings") -> None:
    from reports.inputs.report import summaries

    for title, path, facts in summaries(findings):
        output.say(f"{title} ({path})")
        width = max(len(label) for label, _ in facts)
        for label, value in facts:
            output.say(f"  {label:{width}}  {value}")
        output.say()
    output.say_notices(findings.notices)
    count = len(findings.warnings)
    output.say(f"No faults, and {count or 'no'} warning{'' if count == 1 else 's'}.")
