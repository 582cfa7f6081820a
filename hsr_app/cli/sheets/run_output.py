"""What `simulate`, `design`, `optimum` and `demo` print and write about a run."""

from collections.abc import Sequence

from hsr.formats.native.trace import trace_csv
from hsr.model.rates import Rates
from hsr.simulation.run import Run
from hsr_app.cli.common.output import say, say_notices, say_table
from reports.run.comparison import RunComparison, describe, route
from reports.run.windows import windows_table
from reports.sheet.driver_sheet import DriverSheet, sheets_html, sheets_pdf

SHEET_FILES = ("sheet.pdf", "sheet.html", "sheet.json")


def say_heading(run: Run) -> None:
    say(route(run.stretch))
    say(describe(run.stretch))
    say()


def say_sheet(sheet: DriverSheet) -> None:
    say_table(sheet.header, sheet.brief_rows, "rrlr")
    for note in sheet.notes:
        say(note)
    say()


def say_windows(comparison: RunComparison, costs_kwh: Sequence[float | None] = ()) -> None:
    if comparison.windows:
        table = windows_table(comparison, costs_kwh)
        say_table(table.header, table.rows)
        say()


def say_run(
    comparison: RunComparison,
    rates: Rates,
    sheet: DriverSheet | None = None,
    costs_kwh: Sequence[float | None] = (),
) -> None:
    """`costs_kwh` is what each of the windows costs."""
    say_heading(comparison.run)
    if sheet:
        say_sheet(sheet)
    say_windows(comparison, costs_kwh)
    table = comparison.energy_table()
    say_table(table.header, table.rows)
    say("\n".join(["", *comparison.saving_lines(rates)]))
    say_notices(comparison.run.stretch.notices)


def run_files(run: Run, report: str, sheet: DriverSheet | None = None) -> dict[str, str | bytes]:
    """The report and the trace, and the driver's page if there is a sheet."""
    files: dict[str, str | bytes] = {"report.html": report, "trace.csv": trace_csv(run)}
    if sheet is None:
        return files
    return {"sheet.pdf": sheets_pdf([sheet]), "sheet.html": sheets_html([sheet]), **files}
