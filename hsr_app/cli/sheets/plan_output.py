"""What `design` and `demo` print and write about a plan."""

from hsr.design.plan import Plan
from hsr.model.rates import Rates
from hsr.model.units import format_duration
from hsr_app.cli.common.output import json_text, say
from hsr_app.cli.sheets.run_output import run_files, say_heading, say_sheet, say_windows
from reports.run.comparison import RunComparison
from reports.run.plan_notes import gap_note, timing_notes, tuned_notes
from reports.run.run_report import design_report
from reports.sheet.driver_sheet import DriverSheet


def plan_files(plan: Plan, page: DriverSheet, rates: Rates) -> dict[str, str | bytes]:
    """`plan` comes from `Plan.with_optimum`."""
    files = run_files(plan.run, design_report(plan, rates), page)
    return {**files, "sheet.json": json_text(plan.to_dict(gap=True))}


def say_plan(plan: Plan, page: DriverSheet, rates: Rates) -> None:
    """`plan` comes from `Plan.with_optimum`."""
    comparison = RunComparison.of_plan(plan)
    say_heading(plan.run)
    say_sheet(page)
    say_windows(comparison, [each.cost_kwh for each in plan.passings])
    lines = (
        f"Takes {format_duration(plan.run.running_time_s, 1)} of the "
        f"{format_duration(plan.target_time_s, 1)} allowed; flat out takes "
        f"{format_duration(plan.flat_out.running_time_s, 1)}.",
        *timing_notes(plan),
        f"Uses {comparison.spell(plan.energy_kwh)} kWh of {comparison.energy_name}.",
        *comparison.saving_lines(rates),
        gap_note(plan),
        *tuned_notes(plan),
    )
    say("\n".join(lines))
