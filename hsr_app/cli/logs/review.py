"""`hsr review`: recorded runs against the best sheet for the same running time."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from hsr_app.cli.common import options, output
from hsr_app.cli.common.design_flags import PlanningFlags
from hsr_app.cli.logs import log_options as logs

if TYPE_CHECKING:
    from hsr.calibration.review import Review


def review(
    *,
    log_paths: logs.LogsArgument = None,
    line: options.LineOption = None,
    train: options.TrainOption = None,
    origin: logs.FromOption = None,
    destination: logs.ToOption = None,
    design_options: PlanningFlags,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Score recorded runs against the best sheet for the same running time.

    Says how much energy each run took beyond that sheet, where along the line, and why. Writes
    report.html and runs.csv. Give it a train from hsr calibrate.

    \b
    Example:
      hsr review
      hsr review logs/*.csv --line line --train fitted/train.toml
    """
    files = logs.log_files(log_paths, line)
    inputs = options.load_line(line), options.load_train(train)
    folder = logs.results_folder(out, as_json, line, "review", files[0].stem)
    read = logs.read_logs(files)
    from hsr.calibration import review as scoring

    with output.progress("Scoring runs") as report:
        reviews = scoring.review(
            read,
            *inputs,
            origin=origin,
            destination=destination,
            progress=report,
            **vars(design_options),
        )
    notices = list(dict.fromkeys(x for each in reviews for x in each.recording.notices))
    if folder:
        from reports.logs.review import review_report

        written: dict[str, str | bytes] = {
            "report.html": review_report(reviews, notices),
            "runs.csv": _runs_csv(reviews),
        }
        output.write_files(folder, written, inputs=[*files, line, train])
    if as_json:
        runs = [_figures(each) for each in reviews]
        output.say_json({"objective": design_options.objective, "runs": runs, "notices": notices})
    else:
        _say(reviews, notices)


def _say(reviews: list["Review"], notices: list[str]) -> None:
    from reports.logs.review import runs_table, verdict
    from reports.run.profile import ENERGY_NAMES

    table = runs_table(reviews)
    output.say(f"Energies are the {ENERGY_NAMES[reviews[0].objective]}.\n")
    output.say_table(table.header, table.rows, table.align)
    output.say()
    for number, each in enumerate(reviews, start=1):
        output.say(f"Run {number}: {verdict(each)}")
    output.say()
    output.say_notices(notices)


def _runs_csv(reviews: list["Review"]) -> bytes:
    from hsr.formats.files.writing import csv_bytes

    rows = [
        {
            **logs.recording_figures(each.recording),
            "objective": each.objective,
            "energy_source": each.energy_source,
            "energy_kwh": each.energy_kwh,
            "best_kwh": each.best_kwh,
            "excess_kwh": each.excess_kwh,
            **{f"excess_{key}_kwh": kwh for key, kwh in each.excess_by_cause_kwh.items()},
            "notice": " ".join(each.recording.notices),
        }
        for each in reviews
    ]
    cells = [
        [round(x, 2) + 0.0 if isinstance(x, float) else x for x in row.values()] for row in rows
    ]
    return csv_bytes(list(rows[0]), cells)


def _figures(scored: "Review") -> dict[str, Any]:

    assert scored.best.sheet is not None
    return {
        **logs.recording_figures(scored.recording),
        "energy_kwh": scored.energy.to_dict(),
        "energy_source": scored.energy_source,
        "best": {**scored.best.sheet.to_dict(), **scored.best.figures()},
        "flat_out": scored.flat_out.figures(),
        "excess_kwh": scored.excess_kwh,
        "excess_percent": scored.excess_percent,
        "excess_by_cause_kwh": scored.excess_by_cause_kwh,
        "sections": [asdict(each) for each in scored.sections],
        "warnings": scored.warnings,
    }
