"""The engineer's report on a designed sheet, a simulated one, or the free-control optimum."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hsr.model.energy import Objective
from hsr.model.rates import Rates
from hsr.model.sheet import DrivingRules
from hsr.model.units import KM, format_duration
from hsr.simulation.breakdown import phase_totals
from hsr.simulation.run import Run
from reports.common.page import KeyFigure, Plot, ReportTable, Section, format_number, render_page
from reports.common.style import PHASE_LABELS, to_svg
from reports.run import comparison
from reports.run.comparison import energy_decimals, format_share, share_note
from reports.run.profile import ENERGY_NAMES, energy_figure, force_figure, speed_figure
from reports.sheet.driver_sheet import DriverSheet

if TYPE_CHECKING:
    from hsr.design.plan import Plan

_ESTIMATE = (
    "The free-control optimum is the least energy with which a perfect autopilot, free to set any "
    "force at any moment, makes the time. It is a numerical estimate, not a proof."
)


@dataclass(frozen=True)
class _Subject:
    """The run that a report is about, and those that it is set beside."""

    label: str
    run: Run
    objective: Objective
    flat_out: Run | None
    optimum: Run | None = None

    def kwh(self, value: float) -> str:
        return format_number(value, energy_decimals(self.run))

    @property
    def runs(self) -> dict[str, Run]:
        named = {self.label: self.run, "Flat out": self.flat_out, "Optimum": self.optimum}
        return {name: run for name, run in named.items() if run}


def design_report(plan: "Plan", optimum: Run, rules: DrivingRules, rates: Rates) -> str:
    subject = _Subject("Sheet", plan.run, plan.objective, plan.flat_out, optimum)
    best_kwh = optimum.energy.kwh(plan.objective)
    gap_kwh = plan.energy_kwh - best_kwh
    gap = share_note("{}", gap_kwh, best_kwh, 2) or f"{subject.kwh(gap_kwh)} kWh"
    return _page(
        subject,
        rates,
        time_note=f"of {format_duration(plan.target_time_s, 1)}",
        key_figures=[
            KeyFigure("Gap to the optimum", gap, f"estimated at {subject.kwh(best_kwh)} kWh")
        ],
        sections=[
            _sheet_section(plan.run, _design_notes(plan, rules)),
            _gap_section(plan, subject),
        ],
    )


def simulation_report(run: Run, flat_out: Run | None, objective: Objective, rates: Rates) -> str:
    """Without `flat_out` to compare with, `run` is flat out itself."""
    if flat_out is None:
        subject = _Subject("This run", run, objective, None)
        return _page(subject, rates, time_note="flat out")
    subject = _Subject("Sheet", run, objective, flat_out)
    return _page(subject, rates, sections=[_sheet_section(run, [])])


def optimum_report(optimum: Run, flat_out: Run, objective: Objective, rates: Rates) -> str:
    about = Section("What this is", [f"{_ESTIMATE} No driver could follow it from a sheet."])
    return _page(_Subject("Optimum", optimum, objective, flat_out), rates, sections=[about])


def _page(
    subject: _Subject,
    rates: Rates,
    *,
    time_note: str = "",
    key_figures: Sequence[KeyFigure] = (),
    sections: Sequence[Section] = (),
) -> str:
    run, flat_out, objective = subject.run, subject.flat_out, subject.objective
    notes = [time_note, f"flat out {format_duration(flat_out.running_time_s)}" if flat_out else ""]
    figures = [
        KeyFigure(
            "Running time", format_duration(run.running_time_s, 1), "; ".join(filter(None, notes))
        ),
        KeyFigure(
            "Energy", f"{subject.kwh(run.energy.kwh(objective))} kWh", ENERGY_NAMES[objective]
        ),
    ]
    saved_kwh = None
    if flat_out:
        saved_kwh = comparison.saving_kwh(run, flat_out, objective)
        share = share_note("{} of flat out", saved_kwh, flat_out.energy.kwh(objective))
        figures.append(KeyFigure("Saved", f"{subject.kwh(saved_kwh)} kWh", share))
    speed = Plot(
        to_svg(speed_figure(run, flat_out, subject.optimum)),
        "The speed of the train's head, coloured by phase. A limit holds until the tail is clear.",
    )
    return render_page(
        comparison.route(run.stretch),
        subtitle=comparison.describe(run.stretch),
        notices=[*run.stretch.notices, comparison.overspeed_text(run) if run.sheet else ""],
        key_figures=[*figures, *key_figures],
        sections=[Section("Speed", [speed]), *sections],
        template="run_report.html",
        later_sections=[_energy_section(subject), _force_section(subject)],
        saved_kwh=saved_kwh,
        energy_decimals=energy_decimals(run),
        energy_name=ENERGY_NAMES[objective],
        rates=rates,
    )


def _design_notes(plan: "Plan", rules: DrivingRules) -> list[str]:
    notes = [
        f"Designed for the least {ENERGY_NAMES[plan.objective]}, with speeds in steps of "
        f"{rules.speed_step_kmh:g} km/h, posts in steps of {rules.post_step_km:g} km, no command "
        f"under {rules.min_command_s:g} s and no coasting below {rules.min_coast_speed_kmh:g} km/h."
    ]
    if early := comparison.early_text(plan):
        notes.append(early)
    if plan.punctuality:
        notes.append(
            f"At a punctuality of {plan.punctuality:g}, an inexact driver takes at most "
            f"{format_duration(plan.slow_end_s, 1)}. That margin is part of the gap to the optimum."
        )
    return notes


def _sheet_section(run: Run, notes: Sequence[str]) -> Section:
    sheet = DriverSheet.of(run)
    braking = ReportTable(
        sheet.braking.header,
        sheet.braking.rows,
        "r",
        f"Where {run.sheet and run.sheet.braking} braking starts and ends.",
    )
    return Section(
        "The sheet", [ReportTable(sheet.header, sheet.brief_rows, "rrl"), braking, *notes]
    )


def _gap_section(plan: "Plan", subject: _Subject) -> Section:
    assert subject.optimum is not None
    best_kwh = subject.optimum.energy.kwh(plan.objective)
    parts: list[str | ReportTable] = [
        _ESTIMATE,
        comparison.gap_text(plan.run, subject.optimum, plan.objective),
    ]
    if not plan.steps:
        parts.append("Design with --holds auto to see what each further command would save.")
        return Section("Gap to the optimum", parts)
    before = [None, *(step.energy_kwh for step in plan.steps)]
    rows = [
        (
            step.holds,
            subject.kwh(step.energy_kwh),
            "" if earlier is None else subject.kwh(earlier - step.energy_kwh),
            format_share(step.energy_kwh - best_kwh, best_kwh, 2),
        )
        for step, earlier in zip(plan.steps, before, strict=False)
    ]
    chosen = next(row for row, step in enumerate(plan.steps) if step.sheet == plan.sheet)
    header = ("Commands", "Energy (kWh)", "The last command saves (kWh)", "Gap to the optimum")
    caption = "The best sheet found with up to so many commands. The chosen one is in bold."
    return Section(
        "Gap to the optimum", [*parts, ReportTable(header, rows, "r", caption, [chosen])]
    )


def _energy_section(subject: _Subject) -> Section:
    figure = energy_figure(
        subject.run, subject.label, subject.objective, subject.flat_out, subject.optimum
    )
    caption = f"The {ENERGY_NAMES[subject.objective]}, from the start of the run."
    return Section(
        "Energy",
        [
            Plot(to_svg(figure), caption),
            comparison.energy_table(subject.runs, subject.objective),
            "Net is gross less regenerated. The substations' figures include the line's losses.",
        ],
    )


def _force_section(subject: _Subject) -> Section:
    rows = [
        (
            PHASE_LABELS[phase],
            format_duration(total.time_s),
            format_number(total.distance_m / KM, 2),
            subject.kwh(total.energy_kwh),
        )
        for phase, total in phase_totals(subject.run, subject.objective).items()
    ]
    table = ReportTable(("Phase", "Time", "Distance (km)", "Energy (kWh)"), rows)
    return Section("Force and phases", [Plot(to_svg(force_figure(subject.run))), table])
