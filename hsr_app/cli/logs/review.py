"""`hsr review`: recorded runs against the best sheet for the same running time."""

from typing import TYPE_CHECKING, Any

from hsr_app.cli.common import options, output
from hsr_app.cli.common.design_flags import PlanningFlags
from hsr_app.cli.logs import log_options as logs

if TYPE_CHECKING:
    from hsr.calibration.review import Reviews

# More are left to the report and to runs.csv.
_MOST_RUNS_SAID = 30


def review(
    *,
    log_paths: logs.LogsArgument = None,
    line: options.LineOption = None,
    train: options.TrainOption = None,
    origin: logs.FromOption = None,
    destination: logs.ToOption = None,
    columns: logs.ColumnsOption = None,
    design_options: PlanningFlags,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Score recorded runs against the best sheet for the same running time.

    Says how much energy each run took beyond that sheet, where along the line, and why. Over many
    runs, it gives what drivers use against the sheets on each stretch, with the spread. The
    better the train file fits, the fairer the score.

    \b
    Files:
      report.html    Each run's speed, and its excess by place and cause
      runs.csv       A row for each run
      stretches.csv  A row for each stretch, without the runs that halted

    \b
    JSON keys:
      objective, notices
      runs       from, to, running_time_s, energy_kwh, energy_source, best (a
                 sheet with its figures), flat_out, excess_kwh, excess_percent,
                 excess_by_cause_kwh, sections, warnings
      stretches  The counts runs, halted, estimated and misjudged; the means
                 energy_kwh, best_kwh and excess_kwh; excess_percent,
                 uncertainty_percent (half the 95% interval),
                 deviation_percent, lowest_percent, highest_percent
      overall    The same, over all stretches

    \b
    Example:
      hsr review
      hsr review logs/*.csv --line line --train fitted/train.toml
    """
    files = logs.log_files(log_paths, line)
    inputs = options.load_line(line), options.load_train(train, line)
    folder = logs.results_folder(
        out,
        as_json,
        line,
        "review",
        files[0].stem,
        writes=("report.html", "runs.csv", "stretches.csv"),
    )
    read = logs.read_logs(files, columns)
    from hsr.calibration import review as scoring

    with logs.placing(log_paths, line), output.progress("Scoring runs") as report:
        reviews = scoring.review(
            read,
            *inputs,
            origin=origin,
            destination=destination,
            progress=report,
            **vars(design_options),
        )
    if folder:
        from reports.logs.review import review_report

        notice = " ".join(reviews.notices)
        written: dict[str, str | bytes] = {
            "report.html": review_report(reviews),
            "runs.csv": _csv(reviews.rows()),
            "stretches.csv": _csv([{**x, "notice": notice} for x in reviews.stretch_rows()]),
        }
        output.write_files(folder, written, inputs=[*files, line, train, columns])
    if as_json:
        output.say_json(reviews.to_dict())
    else:
        _say(reviews)


def _say(reviews: "Reviews") -> None:
    from reports.logs.review import overall_text, runs_table, stretches_table, verdict
    from reports.run.comparison import energy_name

    energy = energy_name(reviews[0].objective, reviews[0].recording.stretch.train)
    output.say(f"Energies are the {energy}.\n")
    if len(reviews) <= _MOST_RUNS_SAID:
        table = runs_table(reviews)
        output.say_table(table.header, table.rows, table.align)
        output.say()
        for number, each in enumerate(reviews, start=1):
            output.say(f"Run {number}: {verdict(each)}")
        output.say()
    if len(reviews) > len(reviews.by_stretch) or len(reviews) > _MOST_RUNS_SAID:
        table = stretches_table(reviews)
        output.say_table(table.header, table.rows, table.align)
        output.say()
    if len(reviews) > 1:
        output.say(f"{overall_text(reviews)}\n")
    output.say_notices(reviews.notices)


def _csv(rows: list[dict[str, Any]]) -> bytes:
    from hsr.formats.files.writing import csv_bytes

    cells = [
        [round(x, 2) + 0.0 if isinstance(x, float) else x for x in row.values()] for row in rows
    ]
    return csv_bytes(list(rows[0]), cells)
