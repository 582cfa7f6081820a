"""What `design` and `demo` print and write about a plan. JSON alone needs no plots."""

from typing import TYPE_CHECKING

from hsr.design.plan import Plan
from hsr.model.rates import Rates
from hsr.model.units import format_duration
from hsr_app.cli.common.output import json_text, say

if TYPE_CHECKING:
    from reports.sheet.driver_sheet import DriverSheet


def plan_files(plan: Plan, page: "DriverSheet", rates: Rates) -> dict[str, str | bytes]:
    """`plan` comes from `Plan.with_optimum`."""
    from hsr_app.cli.sheets.run_output import run_files
    from reports.run.run_report import design_report

    assert plan.optimum is not None
    files = run_files(plan.run, design_report(plan, plan.optimum, plan.options.rules, rates), page)
    return {**files, "sheet.json": json_text(plan.to_dict(gap=True))}


def say_plan(plan: Plan, page: "DriverSheet", rates: Rates) -> None:
    from hsr_app.cli.sheets.run_output import say_heading, say_sheet
    from reports.common.page import format_number
    from reports.run import comparison
    from reports.run.profile import ENERGY_NAMES

    run, objective = plan.run, plan.objective
    say_heading(run)
    say_sheet(page)
    say(
        f"Takes {format_duration(run.running_time_s, 1)} of the "
        f"{format_duration(plan.target_time_s, 1)} allowed; flat out takes "
        f"{format_duration(plan.flat_out.running_time_s, 1)}."
    )
    if early := comparison.early_text(plan):
        say(early)
    if plan.punctuality:
        say(
            f"At a punctuality of {plan.punctuality:g}, an inexact driver takes at most "
            f"{format_duration(plan.slow_end_s, 1)}."
        )
    energy = format_number(plan.energy_kwh, comparison.energy_decimals(run))
    say(f"Uses {energy} kWh of {ENERGY_NAMES[objective]}.")
    say(comparison.saving_text(run, plan.flat_out, objective, rates))
    if plan.optimum:
        say(comparison.gap_text(run, plan.optimum, objective))
