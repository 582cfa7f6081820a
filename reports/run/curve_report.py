"""A time-energy curve as a plot, a table and a page."""

import numpy as np
from matplotlib.figure import Figure

from hsr.design.curve import CurvePoint, TimeEnergyCurve
from hsr.formats.files.writing import csv_bytes
from hsr.model.units import format_duration
from reports.common import style
from reports.common.page import KeyFigure, Plot, ReportTable, Section, format_number, render_page
from reports.common.style import styled
from reports.run import comparison
from reports.run.profile import LOOKS

# A smaller gap is the noise of floating point.
_LEAST_GAP_KWH = 1e-6


def _gap_kwh(point: CurvePoint) -> float | None:
    return None if point.free_control_kwh is None else point.energy_kwh - point.free_control_kwh


def _saved_kwh(point: CurvePoint) -> float | None:
    return None if point.plan.steady_kwh is None else point.plan.steady_kwh - point.energy_kwh


@styled()
def curve_figure(curve: TimeEnergyCurve) -> Figure:
    """The sheets' energy beside the optimum's, and the gap between them."""
    points, stretch = curve.points, curve.flat_out.stretch
    minutes = [each.running_time_s / 60 for each in points]
    with_optimum = points[0].free_control_kwh is not None
    figure, (energy, *below) = style.new_figure((4.2, 1.5) if with_optimum else (4.6,))
    names = (style.shorten(each, 40) for each in (stretch.origin, stretch.destination))
    energy.set_title(" → ".join(names))
    if stretch.line.notice or stretch.train.notice:
        energy.set_title("Illustrative or assumed data", loc="right", size=8, weight="normal")
    energy.plot(minutes, [each.energy_kwh for each in points], "o-", ms=5, label="Best sheet")
    steady_kwh = np.array([each.plan.steady_kwh for each in points], dtype=float)
    energy.plot(minutes, steady_kwh, **LOOKS["Steady driving"])
    fastest = (curve.flat_out.running_time_s / 60, curve.flat_out.energy.kwh(curve.objective))
    energy.plot(*fastest, "s", color=style.VERMILION, ms=7, label="Flat out")
    energy.set_ylabel(
        f"{comparison.energy_name(curve.objective, stretch.train).capitalize()} (kWh)"
    )
    for gap in below:
        optimum_kwh = np.array([each.free_control_kwh for each in points])
        energy.plot(minutes, optimum_kwh, ":", color=style.INK, label="Free-control optimum")
        gap.plot(minutes, np.array([_gap_kwh(each) for each in points]), "o-", ms=3.5)
        gap.axhline(0, color=style.INK, linestyle=":")
        gap.set_ylabel("Gap to the\noptimum (kWh)")
    lowest = below[0] if below else energy
    lowest.set_xlabel(f"Running time ({'h:mm:ss' if max(minutes) >= 60 else 'm:ss'})")
    style.duration_ticks(lowest)
    style.legend_below(figure)
    return figure


def curve_table(curve: TimeEnergyCurve) -> ReportTable:
    decimals, rows = comparison.energy_decimals(curve.flat_out), []
    for point in curve.points:
        best_kwh, steady_kwh = point.free_control_kwh, point.plan.steady_kwh
        rows.append(
            (
                format_duration(point.running_time_s, 1),
                format_number(point.energy_kwh, decimals),
                "–" if steady_kwh is None else format_number(steady_kwh, decimals),
                comparison.saving_note("{}", _saved_kwh(point) or 0.0, steady_kwh or 0.0) or "–",
                "–" if best_kwh is None else format_number(best_kwh, decimals),
                comparison.format_share(_gap_kwh(point) or 0.0, best_kwh or 0.0, 2),
                comparison.braking_text(point.plan.sheet),
                comparison.commands_text(point.plan.sheet),
            )
        )
    header = (
        "Time",
        "Sheet (kWh)",
        "Steady (kWh)",
        "Saved",
        "Optimum (kWh)",
        "Gap",
        "Braking",
        "Commands (km/h)",
    )
    return ReportTable(header, rows, "rrrrrrll")


def curve_notes(curve: TimeEnergyCurve) -> list[str]:
    """What the figures of the table are, and the windows that every point keeps."""
    name = comparison.energy_name(curve.objective, curve.flat_out.stretch.train)
    notes = [
        f"The kWh are {name}. The saving is against steady driving.",
        comparison.STEADY_DRIVING,
    ]
    if any((_gap_kwh(each) or 0.0) < -_LEAST_GAP_KWH for each in curve.points):
        notes.append("Where the gap is negative, the estimate of the optimum is a little high.")
    flat_out = curve.flat_out
    used = format_number(flat_out.energy.kwh(curve.objective), comparison.energy_decimals(flat_out))
    notes.append(f"Flat out takes {format_duration(flat_out.running_time_s)} and uses {used} kWh.")
    for window in curve.points[0].plan.target.windows:
        sides = ("not before", window.earliest_s), ("not after", window.latest_s)
        times = (f"{word} {format_duration(at)}" for word, at in sides if at is not None)
        notes.append(f"Every sheet passes {window.place} {' and '.join(times)}.")
    return notes


def curve_csv(curve: TimeEnergyCurve) -> bytes:
    energies = list(curve.flat_out.energy.columns())
    header = [
        "target_time_s",
        "running_time_s",
        *energies,
        "free_control_kwh",
        "braking",
        "commands",
        "notice",
        "steady_kwh",
    ]
    notice, rows = " ".join(curve.flat_out.stretch.notices), []
    for point in curve.points:
        plan = point.plan
        times = (plan.target_time_s, point.running_time_s)
        figures = (*times, *plan.run.energy.to_dict().values(), point.free_control_kwh)
        rounded = (None if each is None else round(each, 3) for each in figures)
        texts = comparison.braking_text(plan.sheet), comparison.commands_text(plan.sheet), notice
        rows.append([*rounded, *texts, plan.steady_kwh and round(plan.steady_kwh, 3)])
    return csv_bytes(header, rows)


def curve_report(curve: TimeEnergyCurve) -> str:
    stretch, decimals = curve.flat_out.stretch, comparison.energy_decimals(curve.flat_out)
    flat_out_kwh = curve.flat_out.energy.kwh(curve.objective)
    least = min(curve.points, key=lambda each: each.energy_kwh)
    key_figures = []
    if saved_kwh := [each for each in map(_saved_kwh, curve.points) if each is not None]:
        saved = " to ".join(format_number(each(saved_kwh), decimals) for each in (min, max))
        label = "Saved against steady driving"
        key_figures.append(KeyFigure(label, f"{saved} kWh", "in the same time, along the curve"))
    key_figures += [
        KeyFigure(label, f"{format_number(kwh, decimals)} kWh", f"in {format_duration(time_s)}")
        for label, kwh, time_s in (
            ("Flat out", flat_out_kwh, curve.flat_out.running_time_s),
            ("Least on the curve", least.energy_kwh, least.running_time_s),
        )
    ]
    caption = (
        "Each sheet uses all its time, so auxiliaries can make the curve rise again for very slow "
        "runs. The optimum is a numerical estimate for a perfect autopilot, not a proof."
    )
    return render_page(
        f"Time and energy: {comparison.route(stretch)}",
        subtitle=comparison.describe(stretch),
        notices=stretch.notices,
        key_figures=key_figures,
        sections=[
            Section(
                "The curve", [Plot(style.to_svg(curve_figure(curve)), caption), *curve_notes(curve)]
            ),
            Section("The sheet at each point", [curve_table(curve)]),
        ],
    )
