"""The page on a day's power, and the words in which the terminal gives it too."""

from collections.abc import Mapping

from hsr.model.units import format_duration
from reports.common.page import KeyFigure, Plot, ReportTable, Section, format_number, render_page
from reports.common.style import to_svg
from reports.day.plots import day_clock
from reports.day.report import left_out_sections, link
from reports.day.words import counted, day_title, left_out_words
from reports.power import plots
from reports.signalling.gaps import gaps_table, rule_words
from timetable.day.day import Day
from timetable.power.demand import DayPower, Demand
from timetable.power.outcome import Reduction

SUBSTATION_HEADER = (
    "Substation",
    "Peak MW",
    "at",
    "Peak MVA",
    "Quarter-hour MW",
    "from",
    "Drawn kWh",
    "Returned kWh",
    "Reused kWh",
)
_METHOD = (
    "Every run is simulated by its sheet, and auxiliaries are counted through each dwell. Within a "
    "feeding section braking trains supply the others at every instant, and the balance reaches "
    "the substation. Line losses are each train's own, as if it were alone; voltage drop and "
    "transformer losses are not modelled. Peaks are means of one second. Quarter-hours follow the "
    "clock and count only what is drawn."
)


def megawatts(kw: float) -> str:
    return format_number(kw / plots.KW_A_MW, 2)


def substation_rows(power: DayPower) -> list[tuple[str, ...]]:
    return [_substation_row(each) for each in (*power.substations, power.line)]


def _substation_row(demand: Demand) -> tuple[str, ...]:
    peak, quarter, energy = demand.peak, demand.highest_quarter_hour, demand.energy
    kwh = energy.substation_gross_kwh, energy.substation_regenerated_kwh, demand.reused_kwh
    return (
        demand.name,
        megawatts(peak.kw),
        day_clock(peak.time_s // 60 * 60) if peak.kw else "",
        megawatts(demand.peak_apparent_kva),
        megawatts(quarter.kw),
        day_clock(quarter.time_s) if peak.kw else "",
        *map(format_number, kwh),
    )


def reduction_sentences(reduction: Reduction) -> list[str]:
    span = "–".join(map(day_clock, reduction.period))
    if reduction.status == "optimal":
        ending = "proved its choice the best"
    else:
        ending = f"stopped at its {reduction.status}"
    solver = (
        f"HiGHS {ending}, with a gap of {reduction.gap:.1%}: no choice among the "
        f"{reduction.alternatives:,} alternatives tried cuts more than "
        f"{megawatts(reduction.bound_kw)} MW. More --alternatives may find more."
    )
    if not reduction.changed:
        nothing = f"No alternative lowers the highest quarter-hour, {span}."
        if reduction.goal == "reduce":
            cause = (
                "The conditions that follow rule it out."
                if reduction.rebound_cost_kw or reduction.separation_cost_kw
                else "At some moment no alternative draws less. Too few trains may be pulling with "
                "time to spare; try a shorter or a busier period."
            )
            nothing = f"No cut was found that holds at every instant of {span}. {cause}"
        return [nothing, *_conditions(reduction), solver]
    before, after = (x.line.highest_quarter_hour for x in (reduction.before, reduction.after))
    quarters = (
        f"The highest quarter-hour goes from {megawatts(before.kw)} MW at "
        f"{day_clock(before.time_s)} to {megawatts(after.kw)} MW at {day_clock(after.time_s)}, "
        f"and the peak from {megawatts(reduction.before.line.peak.kw)} to "
        f"{megawatts(reduction.after.line.peak.kw)} MW."
    )
    changed = (
        f"Sheets changed: {len(reduction.changed):,}. No train is late. The figures hold for "
        "trains that leave on time and follow their sheets exactly."
    )
    cut = (
        f"At every instant of {span} the line takes at least {megawatts(reduction.cut_kw)} MW "
        f"less. Simulating the changed sheets gives {megawatts(reduction.confirmed_kw)} MW."
    )
    cost = (
        f"It costs {format_number(reduction.extra_energy.substation_net_kwh)} kWh net: "
        f"{format_number(-reduction.saved_in_period_kwh, signed=True)} kWh within {span} and "
        f"{format_number(reduction.rebound_kwh, signed=True)} kWh outside it. The rebound reaches "
        f"{megawatts(reduction.rebound.kw)} MW, at {day_clock(reduction.rebound.time_s)}."
    )
    if reduction.goal == "shave":
        return [quarters, changed, cost, *_conditions(reduction), solver]
    return [cut, changed, cost, quarters, *_conditions(reduction), solver]


def _conditions(reduction: Reduction) -> list[str]:
    """What the changes had to keep, and what each condition costs."""
    rule = rule_words(reduction.day.signalled, reduction.headway_s, reduction.buffer_s)
    sentences = [
        f"No conflict is added or worsened, by {rule}. That costs "
        f"{megawatts(reduction.separation_cost_kw)} MW of the cut."
    ]
    if reduction.conflicts:
        sentences[0] += f" Conflicts that remain from the timetable: {len(reduction.conflicts):,}."
    if (cost_kw := reduction.rebound_cost_kw) is not None:
        # That flag draws other alternatives, so it promises nothing.
        remedy = ", which --allow-rebound may free" if cost_kw else ""
        sentences.append(
            "Neither the day's peak nor its highest quarter-hour rises. That costs "
            f"{megawatts(cost_kw)} MW of the cut{remedy}."
        )
    return sentences


def power_page(
    day: Day,
    power: DayPower,
    reduction: Reduction | None,
    booklets: Mapping[str, str],
    files: Mapping[str, str],
) -> str:
    """`power` is that of the designed day, and `booklets` has each changed trip's file."""
    sections = _reduction_sections(reduction, booklets) if reduction else []
    line = Plot(to_svg(plots.line_figure(power.line)), "The sum over all substations.")
    totals = (
        f"The line takes {format_number(power.line.energy.substation_net_kwh)} kWh net. Other "
        f"trains use {power.line.reused_share:.0%} of the regenerated energy."
    )
    sections.append(Section("The designed day", [line, totals, _METHOD]))
    rows = substation_rows(power)
    caption = "Reused is what braking trains give to others in the same section."
    parts: list[ReportTable | Plot] = [
        ReportTable(SUBSTATION_HEADER, rows, "l", caption, [len(rows) - 1])
    ]
    if len(power.substations) > 1:
        shown = power.substations[: plots.MOST_PANELS]
        cut_short = f"The first {len(shown)}." if len(shown) < len(power.substations) else ""
        parts.append(Plot(to_svg(plots.substations_figure(shown)), cut_short))
    sections += [Section("Substations", parts), *left_out_sections(day)]
    listed = [(link(name, name), content) for name, content in files.items()]
    sections.append(Section("Files", [ReportTable(("File", "Content"), listed, "ll")]))
    return render_page(
        "Power of a day's traffic",
        subtitle=f"{day_title(day)} · {counted(len(day.trips), 'trip')}; {left_out_words(day)}",
        notices=day.notices,
        key_figures=_key_figures(power.line, reduction),
        sections=sections,
    )


def _key_figures(line: Demand, reduction: Reduction | None) -> list[KeyFigure]:
    peak, quarter = line.peak, line.highest_quarter_hour
    figures = [
        KeyFigure("Peak drawn", f"{megawatts(peak.kw)} MW", f"at {day_clock(peak.time_s)}"),
        KeyFigure(
            "Highest quarter-hour",
            f"{megawatts(quarter.kw)} MW",
            f"from {day_clock(quarter.time_s)}",
        ),
        KeyFigure(
            "Net energy",
            f"{format_number(line.energy.substation_net_kwh)} kWh",
            "at the substations, with dwells",
        ),
        KeyFigure(
            "Used by other trains",
            f"{format_number(line.reused_kwh)} kWh",
            f"{line.reused_share:.0%} of what is regenerated",
        ),
    ]
    if reduction:
        span = "–".join(map(day_clock, reduction.period))
        label = f"Cut throughout {span}" if reduction.goal == "reduce" else "Shaved off"
        cut, gap = f"{megawatts(reduction.cut_kw)} MW", f"solver's gap {reduction.gap:.1%}"
        cost = f"{format_number(reduction.extra_energy.substation_net_kwh)} kWh"
        after = reduction.after.line
        return [
            KeyFigure(label, cut, gap),
            KeyFigure("Energy that it costs", cost, "net, over the whole day"),
            KeyFigure(
                "Peak drawn", f"{megawatts(after.peak.kw)} MW", f"before: {figures[0].value}"
            ),
            KeyFigure(
                "Highest quarter-hour",
                f"{megawatts(after.highest_quarter_hour.kw)} MW",
                f"before: {figures[1].value}",
            ),
        ]
    return figures


def _reduction_sections(reduction: Reduction, booklets: Mapping[str, str]) -> list[Section]:
    figures = [plots.period_figure(reduction), plots.quarter_hours_figure(reduction)]
    pictures = [Plot(to_svg(each)) for each in figures[:: 1 if reduction.goal == "reduce" else -1]]
    sections = [Section("Before and after", [reduction_sentences(reduction), *pictures])]
    if reduction.changed:
        header = ("Trip", "From", "To", "Departs", "Timetabled", "Runs in", "Commands", "kWh more")
        objective = reduction.day.settings.objective
        rows = [
            (
                link(booklets[new.trip_id], new.trip_id),
                new.stretch.origin,
                new.stretch.destination,
                day_clock(new.departure_s),
                format_duration(new.target_time_s),
                format_duration(new.design.running_time_s, 1),
                len(new.sheet.commands or ()),
                format_number(new.kwh(objective) - old.kwh(objective), signed=True),
            )
            for new, old in reduction.changed.items()
        ]
        table = ReportTable(
            header, rows, "lll", "Each trip opens its booklet, with the changed sheets."
        )
        sections.append(Section("Changed sheets", [table]))
    if reduction.conflicts:
        caption = "These are in the timetable as it was given. None is made worse."
        sections.append(
            Section("Conflicts that remain", [gaps_table(reduction.conflicts, caption)])
        )
    return sections
