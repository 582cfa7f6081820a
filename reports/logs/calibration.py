"""The report of `hsr calibrate`."""

import math

from matplotlib.figure import Figure

from hsr.calibration.calibrate import Calibration
from hsr.calibration.fits.departure import Departure
from hsr.calibration.fits.findings import Chart, Finding
from hsr.calibration.validation import Agreement, Validation
from hsr.model.line import Span
from hsr.model.units import format_duration
from reports.common import style
from reports.common.page import KeyFigure, Plot, ReportTable, Section, format_number, render_page
from reports.common.post_axis import stretch_axis
from reports.common.style import BLUE, GREY, ORANGE, new_figure, styled, to_svg
from reports.logs.recording import along_km, draw_recorded_speed, log_name, thinned

_MOST_DEPARTURES_DRAWN = 6


def calibration_report(result: Calibration) -> str:
    line = result.recordings[0].stretch.line
    sections = [
        Section("To check", [list(result.warnings)]) if result.warnings else None,
        Section("The train's figures", [findings_table(result), *_resistance_parts(result)]),
        _validation_section(result.validation) if result.validation else None,
        _fits_section(result) if result.charts else None,
        _departures_section(result.departures) if result.departures else None,
        _neutral_section(result) if result.neutral_sections else None,
        Section("The runs", [_runs_table(result)]),
    ]
    return render_page(
        "Train fitted to its logs",
        subtitle=" · ".join(filter(None, (result.train.name, line.name))),
        notices=result.notices,
        key_figures=_key_figures(result),
        sections=[each for each in sections if each],
    )


def train_comment(result: Calibration) -> str:
    """For the top of the new train file: which of its figures are measured."""
    logs = list(dict.fromkeys(log_name(each) for each in result.recordings))
    lines = [f"Fitted by hsr calibrate to {', '.join(logs[:5])}{', …' * (len(logs) > 5)}."]
    if fitted := [each.key for each in result.findings if each.after is not None]:
        lines.append(f"From the logs: {', '.join(fitted).replace('mass_t', 'load_t')}.")
    return "\n".join([*lines, "Everything else is as in the starting file."])


def _key_figures(result: Calibration) -> list[KeyFigure]:
    fitted = sum(each.after is not None for each in result.findings)
    runs = len(result.recordings) - bool(result.validation)
    note = f"from {runs} {'run' if runs == 1 else 'runs'}"
    figures = [KeyFigure("Figures fitted", f"{fitted} of {len(result.findings)}", note)]
    if check := result.validation:
        figures += [
            KeyFigure(label, _error(after), f"left-out run; {_error(before)} before the fit")
            for label, before, after in (
                ("Error in time", check.before.time_s, check.after.time_s),
                ("Error in net energy", check.before.net_kwh, check.after.net_kwh),
            )
            if after
        ]
    return figures


def _error(compared: Agreement | None) -> str:
    return f"{format_number(compared.error_percent, 2, signed=True)}%" if compared else "–"


def _digits(value: float, significant: int) -> str:
    decimals = significant - 1 - math.floor(math.log10(abs(value))) if value else 0
    text = format_number(value, min(max(decimals, 0), 9))
    return text.rstrip("0").rstrip(".") if "." in text else text


def findings_table(result: Calibration) -> ReportTable:
    def row(finding: Finding) -> list[str]:
        return [
            f"{finding.label} ({finding.unit})" if finding.unit else finding.label,
            "–" if finding.before is None else _digits(finding.before, 4),
            "left alone" if finding.after is None else _digits(finding.after, 4),
            "" if finding.uncertainty is None else f"± {_digits(finding.uncertainty, 2)}",
            finding.note,
        ]

    return ReportTable(
        ["Figure", "Before", "Fitted", "95%", "How, or why not"],
        [row(each) for each in result.findings],
        "lrrrl",
        "The intervals allow for scatter in the logs, but not for a sensor that is off throughout, "
        "nor for a wrong mass or line.",
    )


def _resistance_parts(result: Calibration) -> list[ReportTable]:
    chart = next((each for each in result.charts if each.title == "Running resistance"), None)
    if chart is None or chart.uncertainty is None:
        return []
    columns = (chart.speed_kmh, chart.before, chart.after, chart.uncertainty)
    rows = [
        [f"{speed:.0f}", _digits(before, 4), _digits(after, 4), f"± {_digits(spread, 2)}"]
        for speed, before, after, spread in list(zip(*columns, strict=True))[10::10]
    ]
    header = ["Speed (km/h)", "Resistance before (kN)", "Fitted (kN)", "95%"]
    caption = "A, B and C trade against each other, so their sum is known far better than each."
    return [ReportTable(header, rows, "r", caption)]


def validation_table(check: Validation) -> ReportTable:
    before, after, rows = check.before, check.after, []
    for label, old, new in (
        ("Running time", before.time_s, after.time_s),
        ("Gross at the pantograph (kWh)", before.gross_kwh, after.gross_kwh),
        ("Net at the pantograph (kWh)", before.net_kwh, after.net_kwh),
    ):
        known = new or old
        if known is None:
            continue
        spell = format_duration if known.resolution is None else format_number
        decimals = 1 if known.resolution is None or abs(known.recorded) > 50 else 2
        recorded = spell(known.recorded, decimals)
        recorded += f" ± {known.resolution:.{decimals}f}" if known.resolution else ""
        simulated = [
            (spell(x.simulated, decimals) if x else "stalls", _error(x)) for x in (old, new)
        ]
        rows.append([label, recorded, *simulated[0], *simulated[1]])
    return ReportTable(["", "Recorded", "Starting train", "Error", "Fitted train", "Error"], rows)


def _validation_section(check: Validation) -> Section:
    recording = check.recording
    text = (
        f"{recording.title}, from {log_name(recording)}, took no part in the fit. Only the "
        "driver's choices were read from it: where to pull fully, which speed to hold, where to "
        "coast and what to brake down to. The simulator then drove each train by them, from rest. "
    )
    if not recording.is_metered and check.after.net_kwh:
        text += "The ± is what the time between the meter's readings leaves open."
    elif not recording.is_metered:
        text += "It has no power, so its energy cannot be checked."
    else:
        text += "The ± is what the time between samples leaves open of the recorded energy."
    if recording.gap_s:
        text += " After each gap in the log the trains start anew; energies leave out the gaps."
    failures = [
        f"{label}: {each.failure}"
        for label, each in (("Starting train", check.before), ("Fitted train", check.after))
        if each.failure
    ]
    plot = Plot(to_svg(validation_figure(check)))
    return Section("The run that was left out", [text, validation_table(check), *failures, plot])


@styled()
def validation_figure(check: Validation) -> Figure:
    figure, (speed, lateness) = new_figure((3.2, 1.7))
    km = along_km(check.recording)
    for label, replay, colour, line, width in (
        ("Starting train", check.before, ORANGE, "--", 1.6),
        ("Fitted train", check.after, style.SKY, "-", 3.0),
    ):
        speed.plot(km, thinned(replay.speed_kmh), line, color=colour, lw=width, label=label)
        lateness.plot(km, thinned(replay.later_s), line, color=colour)
    draw_recorded_speed(speed, check.recording)
    lateness.axhline(0, color=GREY, linewidth=0.8)
    lateness.set_ylabel("Later than\nrecorded (s)")
    stretch_axis((speed, lateness), check.recording.stretch)
    style.legend_below(figure)
    return figure


def _fits_section(result: Calibration) -> Section:
    caption = (
        "Each point is a mean over some seconds of a log. Forces below the curve are driving with "
        "less than the full force."
    )
    return Section("The fits", [Plot(to_svg(fits_figure(result.charts)), caption)])


@styled()
def fits_figure(charts: tuple[Chart, ...]) -> Figure:
    figure, panels = new_figure([2.4] * len(charts))
    for panel, chart in zip(panels, charts, strict=True):
        points = thinned(chart.measured_kmh), thinned(chart.measured)
        panel.plot(*points, ".", color=GREY, markersize=6, alpha=0.5, mew=0, label="Measured")
        panel.plot(chart.speed_kmh, chart.before, "--", color=ORANGE, label="Starting train")
        panel.plot(chart.speed_kmh, chart.after, color=BLUE, label="Fitted train")
        if chart.uncertainty is not None:
            band = chart.after - chart.uncertainty, chart.after + chart.uncertainty
            panel.fill_between(
                chart.speed_kmh, *band, color=BLUE, alpha=0.2, lw=0, label="95% interval"
            )
        panel.set_title(chart.title)
        panel.set_ylabel("Force (kN)" if chart.unit == "kN" else "Efficiency (share)")
        if chart.unit == "kN":
            panel.set_ylim(bottom=0)
        else:
            panel.set_ylim(min(0.5, chart.after.min()), 1.0)
    panels[-1].set_xlim(left=0)
    panels[-1].set_xlabel("Speed (km/h)")
    style.legend_below(figure)
    return figure


def _departures_section(departures: tuple[Departure, ...]) -> Section:
    rows = [
        [
            log_name(each.recording),
            each.recording.stretch.origin,
            "–" if each.mass_t is None else f"{each.mass_t:.1f} ± {each.uncertainty_t:.1f}",
            each.note,
        ]
        for each in departures
    ]
    table = ReportTable(["Log", "Station", "Mass (t), 95%", "How, or why not"], rows, "llrl")
    drawn = [each for each in departures if each.mass_t is not None][:_MOST_DEPARTURES_DRAWN]
    plots = (
        [Plot(to_svg(departures_figure(drawn)), "Points are recorded, lines fitted.")]
        if drawn
        else []
    )
    return Section("Mass from each departure", [table, *plots])


@styled()
def departures_figure(departures: list[Departure]) -> Figure:
    figure, (panel,) = new_figure((3.0,))
    for each, colour in zip(departures, style.PALETTE, strict=False):
        label = f"{style.shorten(each.recording.stretch.origin)}, {each.mass_t:.1f} t"
        panel.plot(each.time_s, each.measured_m, "o", color=colour, markersize=3)
        panel.plot(each.time_s, each.fitted_m, color=colour, linewidth=1, label=label)
    panel.set_xlabel("Time since departure (s)")
    panel.set_ylabel("Displacement (m)")
    style.legend_below(figure, 3)
    return figure


def _span_text(span: Span) -> str:
    direction = "" if span.direction == "both" else f", {span.direction}"
    return f"{span.start_km:.3f} – {span.end_km:.3f}{direction}"


def _neutral_section(result: Calibration) -> Section:
    rows = [
        [
            _span_text(each.span),
            f"± {each.uncertainty_km:.3f}",
            each.runs,
            _span_text(each.of_line) if each.of_line else "none",
            "yes" if each.agrees else "no",
        ]
        for each in result.neutral_sections
    ]
    header = ["Without supply (km)", "Sampling (km)", "Runs", "In the line (km)", "Agrees"]
    caption = (
        "They are in neutral_sections.csv. It covers only what the logs cover, so copy rows from "
        "it into the line rather than the whole file."
    )
    return Section("Neutral sections", [ReportTable(header, rows, "lrrrr", caption)])


def _runs_table(result: Calibration) -> ReportTable:
    left_out = result.validation and result.validation.recording
    rows = [
        [
            number,
            log_name(each),
            each.title,
            format_duration(each.running_time_s, 1) if each.complete else "–",
            "–"
            if each.drift_percent is None
            else format_number(each.drift_percent, 2, signed=True),
            f"{each.gap_s:.0f}",
            "Left out" if each is left_out else "Fitted" if each.complete else "Departure",
        ]
        for number, each in enumerate(result.recordings, start=1)
    ]
    header = ["Run", "Log", "Stretch", "Time", "Drift (%)", "Gaps (s)", "Use"]
    caption = "Drift is how much further the logged speeds add up to than the stations are apart."
    return ReportTable(header, rows, "rllrrrl", caption)
