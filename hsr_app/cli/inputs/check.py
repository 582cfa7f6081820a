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

    Lists every fault at once, warns of values that look like a wrong unit, and draws the line
    and the train's curves. Without a path, it checks the bundled example. For a recorder's log
    it writes columns.toml, a first guess at the file for --columns.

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
