"""The report on a line's ATO profiles."""

from collections import Counter
from collections.abc import Sequence

from hsr.metro.profiles import LineComparison, LineProfiles, RunProfiles
from hsr.metro.savings import USAGE
from reports.common.page import KeyFigure, Plot, ReportTable, Section, format_number, render_page
from reports.common.style import to_svg
from reports.metro import plots as metro_plots
from reports.run.comparison import ENERGY_NAMES

USAGE_TEXT = "used in shares of " + "/".join(f"{100 * each:g}" for each in USAGE) + "%"
_PROFILE_HEADER = ("Profile", "Command", "Pattern", "Time (s)", "Energy (kWh)", "Saving")


def percent_text(value: float | None) -> str:
    return "–" if value is None else f"{format_number(value, 1)}%"


def comparison_table(
    comparison: LineComparison, before: str, after: str, caption: str
) -> ReportTable:
    """Times stand beside energies, since a slower run saves energy anyway."""
    rows: list[Sequence[object]] = [
        (
            number,
            *(format_number(x, 1) for x in (old.running_time_s, new.running_time_s)),
            *(format_number(x, 1) for x in (old.energy_kwh, new.energy_kwh)),
            percent_text(saving),
        )
        for number, (old, new, saving) in enumerate(
            zip(comparison.before, comparison.after, comparison.savings_percent, strict=True)
        )
    ]
    weighted = percent_text(comparison.weighted_saving_percent)
    rows.append((f"All, {USAGE_TEXT}", "", "", "", "", weighted))
    times, energies = ([f"{x} ({unit})" for x in (before, after)] for unit in ("s", "kWh"))
    return ReportTable(("Profile", *times, *energies, "Saving"), rows, "l", caption, [len(USAGE)])


def search_text(design: LineProfiles) -> str:
    search, stretch = design.search, design.runs[0].stretch
    grid = {"fixed-block": "Fixed-block", "cbtc": "CBTC"}[search.grid]
    parts = [
        stretch.line.name,
        f"{stretch.train.name}, {stretch.train.mass_t:.1f} t",
        f"{'Continuous' if search.continuous else grid} commands",
    ]
    return " · ".join(each for each in parts if each)


def energy_text(design: LineProfiles) -> str:
    search = design.search
    text = ENERGY_NAMES[search.objective]
    if search.objective.startswith("substation"):
        counted = search.counted
        text += f" (recovery {counted.recovery:g}, loss coefficient {counted.loss_coefficient:g})"
    return text


def _profile_rows(run: RunProfiles) -> list[tuple[object, ...]]:
    rows: list[tuple[object, ...]] = []
    for number, each in enumerate(run.profiles):
        remarks = list(each.outcome.faults)
        if (loads := each.fails_at_loads_percent) and not remarks:
            remarks.append(f"changes at {', '.join(f'{x:g}' for x in loads)}% load")
        figures = format_number(each.outcome.running_time_s, 1), format_number(each.energy_kwh, 2)
        saving = percent_text(each.saving_percent) if number else ""
        command, pattern = each.outcome.command, each.outcome.pattern
        rows.append((number, str(command), pattern, *figures, saving, "; ".join(remarks)))
    return rows


def _line_tables(design: LineProfiles) -> list[ReportTable]:
    caption = f"All runs together: {energy_text(design)}, without dwells"
    tables = [comparison_table(design.against_flat_out, "Flat out", "Designed", caption)]
    if existing := design.against_existing:
        caption = "Against the commands in service"
        tables.append(comparison_table(existing, "In service", "Designed", caption))
    return tables


def summary_tables(design: LineProfiles) -> list[ReportTable]:
    """What the command prints."""
    rows = [
        (run.name if number == 0 else "", *row)
        for run in design.runs
        for number, row in enumerate(_profile_rows(run))
    ]
    header = ("Run", *_PROFILE_HEADER, "Remarks")
    return [ReportTable(header, rows, "llllrrrl", search_text(design)), *_line_tables(design)]


def _run_section(run: RunProfiles, design: LineProfiles) -> Section:
    patterns = ", ".join(f"{name} ({n})" for name, n in Counter(run.front_patterns).items())
    text = (
        f"{run.stretch.length_m:,.0f} m. Of {len(run.trials):,} commands tried, "
        f"{run.allowed.sum():,} are admissible. Patterns on the front: {patterns}."
    )
    if run.rejections:
        reasons = (f"{reason} ({count:,})" for reason, count in run.rejections.items())
        text += f" A refused command {'; '.join(reasons)}."
    table = ReportTable((*_PROFILE_HEADER, "Remarks"), _profile_rows(run), "lllrrrl")
    return Section(run.name, [text, Plot(to_svg(metro_plots.run_figure(run, design))), table])


def profiles_report(design: LineProfiles) -> str:
    search, nominal, flat_out = design.search, design.totals[1], design.totals[0]
    chosen = [each for run in design.runs for each in run.profiles]
    key_figures = [
        KeyFigure(
            "Saving, nominal profile",
            percent_text(design.against_flat_out.savings_percent[1]),
            f"against flat out, for {nominal.running_time_s - flat_out.running_time_s:.0f} s more",
        ),
        KeyFigure(
            "Saving, all profiles",
            percent_text(design.against_flat_out.weighted_saving_percent),
            USAGE_TEXT,
        ),
        KeyFigure(
            "Runs with four profiles",
            f"{sum(len(run.profiles) == len(USAGE) for run in design.runs)} of {len(design.runs)}",
        ),
        KeyFigure(
            "Largest stop error", f"{max(abs(x.outcome.stop_error_m) for x in chosen):.2f} m"
        ),
    ]
    loads = ", ".join(f"{each:g}" for each in search.loads_percent)
    reading = [
        "Profile 0 is flat out, and profile 1 is the timetable's nominal one. A run with fewer "
        "than four is counted with its slowest in place of those it lacks.",
        "A command holds a speed, or coasts from one speed down to another (km/h), and brakes for "
        "the stop at a deceleration (m/s²).",
        "A pattern lists the modes: T traction or holding, D coasting, RM re-motoring, B braking "
        "for a lower limit, BS braking for the stop.",
        f"Each profile was also driven at {loads}% of the full load; the remarks say where it "
        "changes its pattern or breaks a rule.",
        "The ATO is a generic model. Try the commands on the track before they go into service.",
    ]
    if search.vetoes:
        reading.append(f"Vetoed patterns: {', '.join(search.vetoes)}.")
    # For a single run the bars would only repeat the table.
    bars = [Plot(to_svg(metro_plots.line_figure(design)))] if len(design.runs) > 1 else []
    return render_page(
        "ATO speed profiles",
        subtitle=search_text(design),
        notices=design.notices,
        key_figures=key_figures,
        sections=[
            Section("The line", [*_line_tables(design), *bars]),
            Section("Reading the profiles", [reading]),
            *(_run_section(run, design) for run in design.runs),
        ],
    )
