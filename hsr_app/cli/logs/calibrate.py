"""`hsr calibrate`: a train file fitted to the train's logs."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from hsr_app.cli.common import options, output
from hsr_app.cli.logs import log_options as logs

if TYPE_CHECKING:
    from hsr.calibration.calibrate import Calibration


def calibrate(
    log_paths: logs.LogsArgument = None,
    line: options.LineOption = None,
    train: options.TrainOption = None,
    origin: logs.FromOption = None,
    destination: logs.ToOption = None,
    columns: logs.ColumnsOption = None,
    mass: Annotated[
        Literal["given", "force", "departure"],
        typer.Option(
            "--mass",
            help="given keeps the file's mass, and warns if the logged force implies one 3% away. "
            "force fits it from force and acceleration. departure takes the mean of what the "
            "first seconds of each departure give. A change goes to load_t.",
        ),
    ] = "given",
    departure_time_s: Annotated[
        float,
        options.duration_option("--departure-time", "How much of a departure is used to weigh."),
    ] = 10.0,
    leave_out: Annotated[
        int | None,
        typer.Option(
            "--leave-out",
            metavar="N",
            min=0,
            help="The run to validate on instead of fitting it; 0 fits all. Default: the last "
            "without a halt, with power and without gaps if there is one.",
        ),
    ] = None,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Fit a train to its logs, and check it on a run that was left out.

    What the logs cannot determine stays as it is in --train. The line is never changed.

    \b
    Files:
      train.toml            The new train; a comment lists the fitted figures
      report.html           Each figure before and after, and the run left out
      neutral_sections.csv  Where the logs show no supply, if anywhere

    \b
    JSON keys:
      train, runs, neutral_sections, departures, warnings, notices
      findings    key, fitted, before, after, uncertainty, note
      validation  time_error_percent, energy_error_percent (net) and
                  gross_energy_error_percent, and the same under
                  starting_train; null if no run was left out

    \b
    Example:
      hsr calibrate
      hsr calibrate logs/*.csv --line line --train train.toml --out fitted
      hsr calibrate start.csv --from Madrid --to Guadalajara --mass departure
    """
    files = logs.log_files(log_paths, line)
    inputs = options.load_line(line), options.load_train(train, line)
    folder = logs.results_folder(
        out, as_json, line, "calibrate", inputs[1].name, writes=("report.html", "train.toml")
    )
    read = logs.read_logs(files, columns)
    from hsr.calibration import calibrate as fitting

    with logs.placing(log_paths, line):
        result = fitting.calibrate(
            read,
            *inputs,
            origin=origin,
            destination=destination,
            mass=mass,
            departure_time_s=departure_time_s,
            leave_out=leave_out,
        )
    if folder:
        _write(result, folder, [*files, line, train, columns])
    if as_json:
        output.say_json(result.to_dict())
    else:
        _say(result)


def _write(result: "Calibration", folder: Path, inputs: list[Path | None]) -> None:
    from hsr.formats.files.staging import all_or_nothing
    from hsr.formats.files.writing import csv_bytes, refuse_overwriting
    from hsr.formats.native.train import write_train
    from reports.logs.calibration import calibration_report, train_comment

    refuse_overwriting(folder / "train.toml", *inputs)
    files: dict[str, str | bytes] = {"report.html": calibration_report(result)}
    if result.neutral_sections:
        rows = [each.ends() for each in result.neutral_sections]
        files["neutral_sections.csv"] = csv_bytes(list(rows[0]), [[*x.values()] for x in rows])
    with all_or_nothing():
        output.write_files(folder, files, inputs=inputs, related=["neutral_sections.csv"])
        write_train(result.train, folder / "train.toml", comment=train_comment(result))
    logging.getLogger("hsr").info("The fitted train is %s", folder / "train.toml")


def _say(result: "Calibration") -> None:
    from reports.logs.calibration import findings_table, validation_table

    table = findings_table(result)
    output.say_table(table.header[:-1], [row[:-1] for row in table.rows], table.align[:-1])
    output.say()
    left_alone: dict[str, list[str]] = {}
    for finding in (each for each in result.findings if each.after is None):
        left_alone.setdefault(finding.note, []).append(finding.label)
    for note, labels in left_alone.items():
        output.say(f"{', '.join(labels)}: left alone. {note}")
    if result.validation:
        table = validation_table(result.validation)
        output.say(f"\nLeft out of the fit and driven again: {result.validation.recording.title}")
        output.say_table(table.header, table.rows)
    output.say()
    output.say_notices(result.notices)
