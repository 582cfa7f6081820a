"""What `design`, `curve` and `demo` print and write about a plan. JSON alone needs no plots."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from hsr.design.designer import Plan
from hsr.design.optimum.free_control import find_optimum
from hsr.model.rates import Rates
from hsr.model.units import format_duration
from hsr_app.cli.common.output import json_text, say

if TYPE_CHECKING:
    from reports.sheet.driver_sheet import DriverSheet


def with_optimum(plan: Plan) -> Plan:
    stretch, objective = plan.run.stretch, plan.objective
    optimum = plan.optimum or find_optimum(stretch, plan.target_time_s, objective=objective)
    return replace(plan, optimum=optimum)


def plan_json(plan: Plan, *, gap: bool = False, slow_end: bool = False) -> dict[str, Any]:
    """A valid sheet file, with the figures of its run."""
    result = {
        **plan.sheet.to_dict(),
        **plan.run.figures(),
        "target_time_s": plan.target_time_s,
        "objective": plan.objective,
        "flat_out_time_s": plan.flat_out.running_time_s,
        "saving_kwh": plan.saving_kwh,
    }
    if slow_end:
        result["slow_end_s"] = plan.slow_end_s
    if gap and plan.optimum:
        result["free_control_kwh"] = plan.optimum.energy.kwh(plan.objective)
    if plan.steps:
        result["kwh_by_holds"] = {str(step.holds): step.energy_kwh for step in plan.steps}
    return result


def driver_page(plan: Plan, language: str, departure_s: float | None = None) -> "DriverSheet":
    from reports.sheet.driver_sheet import DriverSheet

    return DriverSheet.of(
        plan.run, language=language, departure_s=departure_s, target_time_s=plan.target_time_s
    )


def plan_files(plan: Plan, page: "DriverSheet", rates: Rates) -> dict[str, str | bytes]:
    """`plan` comes from `with_optimum`."""
    from hsr_app.cli.sheets.run_output import run_files
    from reports.run.run_report import design_report

    assert plan.optimum is not None
    files = run_files(plan.run, design_report(plan, plan.optimum, plan.options.rules, rates), page)
    document = plan_json(plan, gap=True, slow_end=plan.punctuality > 0)
    return {**files, "sheet.json": json_text(document)}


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
