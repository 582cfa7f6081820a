"""The engineer's report on a designed sheet, a simulated one, or the free-control optimum."""

from collections.abc import Sequence

from hsr.design.optimum.result import Optimum
from hsr.design.plan import Plan
from hsr.model.rates import Rates
from hsr.model.units import KM, format_duration
from hsr.simulation.breakdown import phase_totals
from hsr.simulation.run import Run
from hsr.simulation.stretch import Stretch
from reports.common.page import KeyFigure, Plot, ReportTable, Section, format_number, render_page
from reports.common.style import PHASE_LABELS, to_svg
from reports.run.comparison import (
    NO_STEADY_DRIVING,
    STEADY_DRIVING,
    RunComparison,
    breaches,
    describe,
    energy_decimals,
    format_share,
    route,
    saving_note,
    share_note,
)
from reports.run.convergence import convergence_sections
from reports.run.plan_notes import gap_note, timing_notes, tuned_notes
from reports.run.profile import energy_figure, force_figure, speed_figure
from reports.run.uncertainty import uncertainty_section
from reports.run.windows import windows_sections
from reports.sheet.driver_sheet import DriverSheet

_ESTIMATE = (
    "The free-control optimum is the least energy with which a perfect autopilot, free to set any "
    "force at any moment, makes the time. It is a numerical estimate, not a proof."
)


def design_report(plan: Plan, rates: Rates) -> str:
    """`plan` comes from `Plan.with_optimum`."""
    assert plan.optimum is not None
    comparison = RunComparison.of_plan(plan)
    best_kwh = comparison.kwh(plan.optimum)
    gap_kwh = plan.energy_kwh - best_kwh
    gap = share_note("{}", gap_kwh, best_kwh, 2) or f"{comparison.spell(gap_kwh)} kWh"
    figures = [
        KeyFigure("Gap to the optimum", gap, f"estimated at {comparison.spell(best_kwh)} kWh")
    ]
    sections = [_sheet_section(plan.run, [_rules_note(plan, comparison), *timing_notes(plan)])]
    if len(plan.target.windows) > 1:
        together = [f"All the windows together cost {comparison.spell(plan.windows_kwh)} kWh."]
    else:
        together = []
    sections += windows_sections(comparison, [each.cost_kwh for each in plan.passings], together)
    time_note = f"of {format_duration(plan.target_time_s, 1)} allowed"
    if plan.punctuality:
        allowed_s, uncertainty = plan.target_time_s, plan.uncertainty
        necessity = f"{uncertainty.necessity_on_time(allowed_s):.2f}"
        time_note += f"; on time with a necessity of {necessity}"
        sections.append(uncertainty_section(uncertainty, allowed_s, comparison.energy_name))
    return _page(
        comparison,
        rates,
        time_note=time_note,
        key_figures=figures,
        sections=[*sections, _gap_section(plan, comparison)],
        last_sections=convergence_sections(plan.logbook, plan.energy_kwh, best_kwh),
    )


def simulation_report(comparison: RunComparison, rates: Rates) -> str:
    """Without a flat-out run to compare with, the run is flat out itself."""
    windows = windows_sections(comparison)
    if comparison.flat_out is None:
        return _page(comparison, rates, time_note="flat out", sections=windows)
    return _page(comparison, rates, sections=[_sheet_section(comparison.run, []), *windows])


def optimum_report(optimum: Optimum, rates: Rates) -> str:
    comparison = RunComparison.of_optimum(optimum)
    about = Section("What this is", [f"{_ESTIMATE} No driver could follow it from a sheet."])
    windows = windows_sections(comparison, optimum.window_costs_kwh)
    return _page(comparison, rates, sections=[about, *windows])


def _saving_figures(comparison: RunComparison) -> list[KeyFigure]:
    figures = []
    for name, other in (("steady driving", comparison.steady), ("flat out", comparison.flat_out)):
        if other:
            saved_kwh = comparison.saved_kwh(other)
            share = saving_note("{} ", saved_kwh, comparison.kwh(other))
            value, note = f"{comparison.spell(saved_kwh)} kWh", comparison.arrival(other)
            figures.append(KeyFigure("Saved", value, f"{share}against {name}{note}"))
    return figures


def _page(
    comparison: RunComparison,
    rates: Rates,
    *,
    time_note: str = "",
    key_figures: Sequence[KeyFigure] = (),
    sections: Sequence[Section] = (),
    last_sections: Sequence[Section] = (),
) -> str:
    run, steady = comparison.run, comparison.steady
    figures = [
        KeyFigure("Running time", format_duration(run.running_time_s, 1), time_note),
        KeyFigure("Energy", f"{comparison.spell(comparison.kwh(run))} kWh", comparison.energy_name),
        *_saving_figures(comparison),
    ]
    speed = Plot(
        to_svg(speed_figure(comparison)),
        "The speed of the train's head, coloured by phase. A limit holds until the tail is clear.",
    )
    return render_page(
        route(run.stretch),
        subtitle=describe(run.stretch),
        notices=[*run.stretch.notices, *(breaches(run, comparison.windows) if run.sheet else ())],
        key_figures=[*figures, *key_figures],
        sections=[Section("Speed", [speed]), *sections],
        template="run_report.html",
        later_sections=[_energy_section(comparison), _force_section(comparison), *last_sections],
        saved_kwh=comparison.saved_kwh(steady) if steady else None,
        steady_driving=_steady_text(comparison),
        energy_decimals=energy_decimals(run),
        energy_name=comparison.energy_name,
        rates=rates,
    )


def _steady_text(comparison: RunComparison) -> str:
    if comparison.steady is None:
        return NO_STEADY_DRIVING if comparison.flat_out else ""
    speeds = [f"{each:.1f}" for each in comparison.steady.top_speeds_kmh]
    each_part = ", one for each part between the windows" * (len(speeds) > 1)
    return (
        f"{STEADY_DRIVING} Here that speed is {', then '.join(speeds)} km/h{each_part}. It is the "
        "fair comparison: flat out arrives early, so most of a saving against that is the "
        "timetable's doing."
    )


def _rules_note(plan: Plan, comparison: RunComparison) -> str:
    rules = plan.options.rules
    return (
        f"Designed for the least {comparison.energy_name}, with speeds in steps of "
        f"{rules.speed_step_kmh:g} km/h, posts in steps of {rules.post_step_km:g} km, no command "
        f"under {rules.min_command_s:g} s and no coasting below {rules.min_coast_speed_kmh:g} km/h."
    )


def _sheet_section(run: Run, notes: Sequence[str]) -> Section:
    sheet = DriverSheet.of(run)
    lists = (
        (sheet.braking, f"Where {run.sheet and run.sheet.braking} braking starts and ends:"),
        (sheet.power, "Power limits at the pantograph, in kW:"),
        (sheet.jumps, "Where the posts jump:"),
    )
    tables: list[str | ReportTable] = []
    for listing, title in lists:
        if listing.rows:
            tables += [title, ReportTable(listing.header, listing.rows, "r")]
    commands = ReportTable(sheet.header, sheet.brief_rows, "rrl")
    return Section("The sheet", [commands, *sheet.notes, *tables, *notes])


def _gap_section(plan: Plan, comparison: RunComparison) -> Section:
    assert plan.optimum is not None
    best_kwh = comparison.kwh(plan.optimum)
    parts: list[str | ReportTable] = [_ESTIMATE, gap_note(plan), *tuned_notes(plan)]
    if not plan.steps:
        parts.append("Design with --holds auto to see what each further command would save.")
        return Section("Gap to the optimum", parts)
    before = [None, *(step.energy_kwh for step in plan.steps)]
    rows = [
        (
            step.holds,
            comparison.spell(step.energy_kwh),
            "" if earlier is None else comparison.spell(earlier - step.energy_kwh),
            format_share(step.energy_kwh - best_kwh, best_kwh, 2),
        )
        for step, earlier in zip(plan.steps, before, strict=False)
    ]
    chosen = [row for row, step in enumerate(plan.steps) if step.sheet == plan.sheet][:1]
    header = ("Commands", "Energy (kWh)", "The last command saves (kWh)", "Gap to the optimum")
    caption = "The best sheet found with up to so many commands. The chosen one is in bold."
    return Section("Gap to the optimum", [*parts, ReportTable(header, rows, "r", caption, chosen)])


def _losses_note(stretch: Stretch) -> str:
    if stretch.train.supply != "line":
        return ""
    if stretch.track.loss_per_w.any():
        return " The substations' figures include the line's losses."
    return " No losses in the line are counted, as its table 'substations' gives none here."


def _energy_section(comparison: RunComparison) -> Section:
    caption = f"The {comparison.energy_name}, from the start of the run."
    return Section(
        "Energy",
        [
            Plot(to_svg(energy_figure(comparison)), caption),
            comparison.energy_table(),
            f"Net is gross less regenerated.{_losses_note(comparison.run.stretch)}",
        ],
    )


def _force_section(comparison: RunComparison) -> Section:
    rows = [
        (
            PHASE_LABELS[phase],
            format_duration(total.time_s),
            format_number(total.distance_m / KM, 2),
            comparison.spell(total.energy_kwh),
        )
        for phase, total in phase_totals(comparison.run, comparison.objective).items()
    ]
    table = ReportTable(("Phase", "Time", "Distance (km)", "Energy (kWh)"), rows)
    return Section("Force and phases", [Plot(to_svg(force_figure(comparison.run))), table])
