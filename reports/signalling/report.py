"""The page on a minimum headway, and the words in which the terminal gives it too."""

from hsr.model.units import KM, format_duration
from hsr.signalling.headway import Headway
from hsr.simulation.run import Run
from reports.common.page import KeyFigure, Plot, ReportTable, Section, format_number, render_page
from reports.common.style import to_svg
from reports.signalling.plots import critical_figure, stairways_figure

BLOCK_HEADER = ("Block", "Length (m)", "Leader frees it at", "Follower needs it at", "Headway (s)")
_TIGHTEST = 5


def _block_name(headway: Headway, index: int) -> str:
    blocks, number = headway.stairway.blocks, headway.numbers[index]
    end_km = round(headway.leader.stretch.km_at(float(headway.ends_m[1, index])), 6)
    signal = f" (signal {blocks.name(number)})" if blocks.name(number) else ""
    return f"km {blocks.km(number):.10g} to {end_km:.10g}{signal}"


def tightest_rows(headway: Headway) -> list[tuple[str, ...]]:
    """Each time counts from its own train's start."""
    return [
        (
            _block_name(headway, i),
            format_number(headway.ends_m[1, i] - headway.ends_m[0, i]),
            format_duration(headway.ahead_s[1, i], 1),
            format_duration(headway.behind_s[0, i], 1),
            format_number(headway.needed_s[i], 1),
        )
        for i in (-headway.needed_s.round(6)).argsort(kind="stable")[:_TIGHTEST].tolist()
    ]


def _driving(run: Run) -> str:
    how = "by its sheet" if run.sheet and run.sheet.commands else "flat out"
    return f"{run.stretch.train.name}, {how} in {format_duration(run.running_time_s, 1)}"


def headway_sentences(headway: Headway) -> list[str]:
    stretch, rules = headway.leader.stretch, headway.stairway.blocks.signalling
    critical = _block_name(headway, headway.critical)
    warning = (
        f"{rules.reaction_s:g} s to react"
        if rules.system == "cab"
        else f"{rules.sight_s:g} s to read a signal"
    )
    return [
        f"{stretch.origin} → {stretch.destination}: the minimum headway is "
        f"{headway.headway_s:.1f} s, set by the block from {critical}.",
        f"Leader: {_driving(headway.leader)}. Follower: {_driving(headway.follower)}.",
        f"{rules.system.capitalize()} signalling, with {rules.setup_s:g} s to set a route, "
        f"{rules.release_s:g} s to free it, {warning} and an overlap of {rules.overlap_m:g} m.",
        f"Neither the dwell at {stretch.destination} nor a buffer is included: the leader is taken "
        "to leave the track as it stops. This is for planning, and protects no train.",
    ]


def headway_page(headway: Headway) -> str:
    stretch = headway.leader.stretch
    figures = [
        KeyFigure("Minimum headway", f"{headway.headway_s:.1f} s", "between the two starts"),
        KeyFigure("Critical block", f"km {headway.critical_km:.10g}", "where it begins"),
        KeyFigure("Blocks", f"{len(headway.numbers):,}", f"on {stretch.length_m / KM:.1f} km"),
    ]
    whole = Plot(
        to_svg(stairways_figure(headway)),
        "Each train holds a block from before it would have to brake for it until its tail is "
        "clear. At the minimum headway the two stairways touch.",
    )
    table = ReportTable(
        BLOCK_HEADER, tightest_rows(headway), caption="Each time counts from its own train's start."
    )
    return render_page(
        "Minimum headway",
        subtitle=f"{stretch.origin} → {stretch.destination}",
        notices=headway.notices,
        key_figures=figures,
        sections=[
            Section("Blocking times", [headway_sentences(headway), whole]),
            Section("The tightest blocks", [Plot(to_svg(critical_figure(headway))), table]),
        ],
    )
