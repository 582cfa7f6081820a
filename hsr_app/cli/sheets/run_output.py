"""What `simulate`, `design`, `optimum` and `demo` print and write about a run."""

from hsr.formats.native.trace import trace_csv
from hsr.simulation.run import Run
from hsr_app.cli.common.output import say, say_table
from reports.run import comparison
from reports.sheet.driver_sheet import DriverSheet, sheets_html, sheets_pdf

SHEET_FILES = ("sheet.pdf", "sheet.html", "sheet.json")


def say_heading(run: Run) -> None:
    say(comparison.route(run.stretch))
    say(comparison.describe(run.stretch))
    say()


def say_sheet(sheet: DriverSheet) -> None:
    say_table(sheet.header, sheet.brief_rows, "rrlr")
    for note in sheet.notes:
        say(note)
    say()


def say_energies(runs: dict[str, Run]) -> None:
    table = comparison.energy_table(runs)
    say_table(table.header, table.rows)
    say()


def run_files(run: Run, report: str, sheet: DriverSheet | None = None) -> dict[str, str | bytes]:
    """The report and the trace, and the driver's page if there is a sheet."""
    files: dict[str, str | bytes] = {"report.html": report, "trace.csv": trace_csv(run)}
    if sheet is None:
        return files
    return {"sheet.pdf": sheets_pdf([sheet]), "sheet.html": sheets_html([sheet]), **files}
