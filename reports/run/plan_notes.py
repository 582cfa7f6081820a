"""What the terminal and the report both say about a design, beside its energy."""

from hsr.design.plan import Plan
from hsr.design.search.problem import EARLY_TOLERANCE_S
from hsr.model.units import format_duration
from reports.common.page import format_number
from reports.run.comparison import RunComparison, energy_decimals


def timing_notes(plan: Plan) -> list[str]:
    """Why a sheet is early, what margin it keeps, and why it is longer than was asked."""
    notes, early_s = [], plan.target_time_s - plan.run.running_time_s
    if plan.punctuality:
        notes.append(
            f"With up to {100 * plan.punctuality:g}% of the assumed error, an inexact driver takes "
            f"at most {format_duration(plan.slow_end_s, 1)}."
        )
    elif early_s > EARLY_TOLERANCE_S:
        early = format_duration(early_s)
        notes.append(f"It is {early} early: no slower sheet was found that uses less.")
    if (count := len(plan.sheet.commands or ())) > plan.options.most_holds:
        notes.append(
            f"It has {count} commands, as no sheet of {plan.options.most_holds} was found that "
            "keeps every time."
        )
    return notes


def gap_note(plan: Plan) -> str:
    """`plan` comes from `Plan.with_optimum`."""
    margin = " The margin for an inexact driver is part of it." * bool(plan.punctuality)
    return RunComparison.of_plan(plan).gap_text() + margin


def tuned_notes(plan: Plan) -> list[str]:
    """Nothing, unless tuned braking is worth asking for. Its figure is a brief search's."""
    if not plan.tuned_is_worthwhile:
        return []
    saved = format_number(plan.tuned_saving_kwh, energy_decimals(plan.run))
    share = plan.tuned_saving_kwh / plan.run.energy.pantograph_gross_kwh
    return [
        f"--braking tuned is likely to save at least {saved} kWh more, which is {share:.1%} of "
        "the gross energy."
    ]
