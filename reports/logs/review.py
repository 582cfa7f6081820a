"""The report of `hsr review`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from hsr.calibration.review import Reviews
from hsr.calibration.scoring import Review
from hsr.calibration.summary import ExcessSummary
from hsr.model.units import format_duration
from reports.common import style
from reports.common.page import KeyFigure, Plot, ReportTable, Section, format_number, render_page
from reports.common.post_axis import along_km, stretch_axis
from reports.common.style import GREY, INK, new_figure, styled, to_svg
from reports.logs.recording import draw_recorded_speed, log_name
from reports.run.comparison import (
    braking_text,
    commands_text,
    energy_decimals,
    energy_name,
    format_share,
    share_note,
)

_CAUSES = {
    "running_resistance": ("Running resistance", style.BLUE, "-"),
    "friction_brake": ("Friction brake", style.VERMILION, "-"),
    "drive_losses": ("Losses in the drive", style.ORANGE, "-"),
    "auxiliaries": ("Auxiliaries", style.GREEN, "--"),
    "supply": ("Line losses and unused regeneration", style.PURPLE, "--"),
    "slopes_and_curves": ("Slopes and curves", None, ""),
    "unexplained": ("Not explained by the train file", GREY, ":"),
}
_MOST_IN_DETAIL = 12
_MOST_WARNINGS = 40
_MOST_STRETCHES_DRAWN = 40


def review_report(reviews: Reviews) -> str:
    stretch, decimals = reviews[0].recording.stretch, energy_decimals(reviews[0].flat_out)
    recorded, best = (sum(x.energy_kwh for x in reviews), sum(x.best_kwh for x in reviews))
    text = (
        "Each run is set against the best drivable sheet for the running time that it took. "
        f"Energies are the {energy_name(reviews[0].objective, stretch.train)}."
    )
    worst = sorted(enumerate(reviews, start=1), key=lambda each: -each[1].excess_kwh)
    if len(reviews) > _MOST_IN_DETAIL:
        text += f" The {_MOST_IN_DETAIL} runs with the most excess follow in detail."
    details = [_run_section(*each) for each in sorted(worst[:_MOST_IN_DETAIL], key=lambda x: x[0])]
    warnings = [f"Run {n}: {x}" for n, each in enumerate(reviews, start=1) for x in each.warnings]
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS:] = [f"And {len(warnings) - _MOST_WARNINGS} more, as --json lists."]
    to_check = [Section("To check", [warnings])] if warnings else []
    return render_page(
        "Review of recorded runs",
        subtitle=" · ".join(filter(None, (stretch.line.name, stretch.train.name))),
        notices=reviews.notices,
        key_figures=[
            KeyFigure("Recorded", f"{format_number(recorded, decimals)} kWh", "all runs"),
            KeyFigure("Best sheets", f"{format_number(best, decimals)} kWh", "in the same times"),
            KeyFigure(
                "Excess",
                f"{format_number(recorded - best, decimals, signed=True)} kWh",
                share_note("{} of the best sheets' energy", recorded - best, best),
            ),
        ],
        sections=[
            *to_check,
            *_drivers_sections(reviews),
            Section("The runs", [text, runs_table(reviews)]),
            *details,
        ],
    )


def _percent(value: float | None) -> str:
    return "–" if value is None else f"{format_number(value, 1, signed=True)}%"


def overall_text(reviews: Reviews) -> str:
    overall = reviews.overall
    if overall.excess_percent is None:
        cause = "the best sheets take no net energy" if overall.runs else "every run has a halt"
        return f"There is no figure for all the runs, as {cause}."
    text = (
        f"Over {overall.runs} {'run' if overall.runs == 1 else 'runs'}, drivers used "
        f"{_percent(overall.excess_percent)} against the best sheets"
    )
    if overall.uncertainty_percent is not None:
        text += (
            f" (± {overall.uncertainty_percent:.1f} at 95%), from "
            f"{_percent(overall.lowest_percent)} to {_percent(overall.highest_percent)} in a run"
        )
    caveats = (
        (overall.halted, "That leaves out {} with a halt"),
        (overall.estimated, "The energy of {} is only estimated"),
        (overall.misjudged, "The train file misjudges {}, so the figure is not the drivers' alone"),
    )
    return ". ".join([text, *(each.format(count) for count, each in caveats if count)]) + "."


def stretches_table(reviews: Reviews) -> ReportTable:
    def row(title: str, each: ExcessSummary) -> list[object]:
        energies = (each.energy_kwh, each.best_kwh)
        spreads = (each.uncertainty_percent, each.deviation_percent)
        return [
            title,
            each.runs,
            *("–" if x is None else _kwh(reviews[0], x) for x in energies),
            _percent(each.excess_percent),
            *("–" if x is None else f"{x:.1f}" for x in spreads),
            _percent(each.lowest_percent),
            _percent(each.highest_percent),
        ]

    header = ["Stretch", "Runs", "Used (kWh)", "Best (kWh)", "Excess", "± 95%", "Deviation"]
    caption = (
        "Means for a run, without runs that halted. ± 95% is how well the mean excess is known, "
        "and the standard deviation how much runs differ, both in percentage points."
    )
    rows = [row(" → ".join(ends), each) for ends, each in reviews.by_stretch.items()]
    return ReportTable([*header, "Lowest", "Highest"], rows, "l", caption)


def _drivers_sections(reviews: Reviews) -> list[Section]:
    if len(reviews) == 1:
        return []
    parts: list[str | ReportTable | Plot] = [overall_text(reviews), stretches_table(reviews)]
    if len(reviews) > len(reviews.by_stretch):
        parts.append(Plot(to_svg(spread_figure(reviews))))
    return [Section("Drivers against the sheets", parts)]


@styled()
def spread_figure(reviews: Reviews) -> Figure:
    drawn = dict(list(reviews.by_stretch.items())[:_MOST_STRETCHES_DRAWN])
    rows = {ends: row for row, ends in enumerate(drawn)}
    figure, (panel,) = new_figure((1.3 + 0.3 * len(drawn),))
    runs = [
        (each.excess_percent, rows[ends])
        for each in reviews
        if (ends := (each.recording.stretch.origin, each.recording.stretch.destination)) in rows
        and each.excess_percent is not None
        and not each.recording.halts
    ]
    panel.plot(*zip(*runs, strict=True), "o", color=style.SKY, alpha=0.7, mew=0, label="A run")
    means = [each.excess_percent for each in drawn.values()]
    panel.plot(
        np.array(means, dtype=float),
        list(rows.values()),
        "|",
        color=INK,
        ms=16,
        mew=2,
        label="Mean",
    )
    panel.axvline(0, color=GREY, linewidth=0.8)
    panel.set_yticks(
        range(len(drawn)), [" → ".join(style.shorten(x, 20) for x in ends) for ends in drawn]
    )
    panel.set_ylim(len(drawn) - 0.5, -0.5)
    panel.set_xlabel("Excess over the best sheet (%)")
    style.legend_below(figure)
    return figure


def _kwh(review: Review, value: float, *, signed: bool = False) -> str:
    return format_number(value, energy_decimals(review.flat_out), signed=signed)


def runs_table(reviews: Sequence[Review]) -> ReportTable:
    rows = [
        [
            number,
            each.recording.title,
            format_duration(each.recording.running_time_s),
            format_duration(each.flat_out.running_time_s),
            _kwh(each, each.energy_kwh) + " est." * (each.energy_source != "power"),
            _kwh(each, each.best_kwh),
            _kwh(each, each.excess_kwh, signed=True),
            format_share(each.excess_kwh, each.best_kwh),
        ]
        for number, each in enumerate(reviews, start=1)
    ]
    header = [
        "Run",
        "Stretch",
        "Time",
        "Flat out",
        "Used (kWh)",
        "Best (kWh)",
        "Excess (kWh)",
        "Share",
    ]
    return ReportTable(header, rows, "rl")


def verdict(review: Review) -> str:
    if review.excess_kwh <= 0:
        return "It took no more energy than the best sheet within the rules for drivable sheets."
    cause, excess_kwh = max(review.excess_by_cause_kwh.items(), key=lambda each: each[1])
    worst = max(review.sections, key=lambda each: each.excess_kwh)
    by_cause, in_part = (_kwh(review, x, signed=True) for x in (excess_kwh, worst.excess_kwh))
    return (
        f"Largest cause: {_CAUSES[cause][0].lower()} ({by_cause} kWh). "
        f"Worst part: km {worst.from_km:g} to {worst.to_km:g} ({in_part} kWh)."
    )


def _best_sheet_text(review: Review) -> str:
    sheet = review.best.sheet
    time = format_duration(review.best.running_time_s, 1)
    if sheet is None or sheet.commands is None:
        return f"The best sheet is flat out, in {time}."
    listed = commands_text(sheet, "hold {:g} km/h")
    return f"The best sheet: {listed}, in {time}. Braking: {braking_text(sheet)}."


def _run_section(number: int, review: Review) -> Section:
    causes = [
        [
            _CAUSES[cause][0],
            _kwh(review, own),
            _kwh(review, best),
            _kwh(review, review.excess_by_cause_kwh[cause], signed=True),
        ]
        for cause, (own, best) in review.causes_kwh.items()
    ]
    totals = (review.energy_kwh, review.best_kwh)
    causes.append(
        ["In all", *(_kwh(review, x) for x in totals), _kwh(review, review.excess_kwh, signed=True)]
    )
    caption = (
        "Energy that the train still holds as speed is not counted as spent, so the excess rises "
        "where energy is lost, not where it is drawn."
    )
    header = ["Where the energy went", "Recorded (kWh)", "Best sheet (kWh)", "Excess (kWh)"]
    return Section(
        f"Run {number}: {review.recording.title}",
        [
            f"From {log_name(review.recording)}. {verdict(review)} {_best_sheet_text(review)}",
            Plot(to_svg(run_figure(review)), caption),
            ReportTable(header, causes, bold_rows=[len(causes) - 1]),
            _sections_table(review),
        ],
    )


def _sections_table(review: Review) -> ReportTable:
    rows = [
        [
            f"{each.from_km:g} – {each.to_km:g}",
            f"{each.recorded_kmh:.0f}",
            f"{each.best_kmh:.0f}",
            format_number(each.later_s, 1, signed=True),
            _kwh(review, each.excess_kwh, signed=True),
            _CAUSES[each.cause][0],
        ]
        for each in review.sections
    ]
    header = [
        "Part (km)",
        "Mean speed (km/h)",
        "Best sheet's (km/h)",
        "Time lost (s)",
        "Excess (kWh)",
        "Main cause",
    ]
    worst = max(range(len(rows)), key=lambda row: review.sections[row].excess_kwh)
    return ReportTable(header, rows, "lrrrrl", bold_rows=[worst])


@styled()
def run_figure(review: Review) -> Figure:
    figure, (speed, excess) = new_figure((2.9, 2.6))
    best = review.best
    km = best.stretch.along_km_at(review.distance_m)
    limit_kmh = best.stretch.limit_kmh(best.distance_m)
    speed.step(along_km(best), limit_kmh, where="post", color=style.LIGHT, lw=1.2, label="Limit")
    speed.plot(along_km(best), best.speed_kmh, color=style.SKY, linewidth=3, label="Best sheet")
    draw_recorded_speed(speed, review.recording)
    excess.axhline(0, color=GREY, linewidth=0.8)
    excess.plot(km, review.total_excess_so_far_kwh, color=INK, lw=2.6, label="Excess in all")
    for cause, (label, colour, line) in _CAUSES.items():
        if colour:
            excess.plot(
                km, review.excess_so_far_kwh[cause], line, color=colour, lw=1.3, label=label
            )
    excess.set_ylabel("Excess so far (kWh)")
    stretch_axis((speed, excess), best.stretch)
    style.legend_below(figure)
    return figure
