"""Plots of a day's power."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hsr.kernels.physics import Floats
from reports.common.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    LIGHT,
    ORANGE,
    PALE,
    SKY,
    VERMILION,
    legend_below,
    new_figure,
    shorten,
    styled,
)
from reports.day.plots import clock_axis
from timetable.power.demand import QUARTER_S, Demand
from timetable.power.outcome import Reduction

KW_A_MW = 1000.0
MOST_PANELS = 30
_POINTS = 900


def _block_s(seconds: int, points: int = _POINTS) -> int:
    """A divisor of the quarter-hour that leaves about so many points."""
    return next((x for x in (1, 5, 10, 30, 60, 180) if seconds / x <= 1.5 * points), 300)


def _band(panel: Axes, demand: Demand, kw: Floats, colour: str, label: str, points: int) -> None:
    """From the lowest to the highest second of each block, so that no peak is lost."""
    block_s = _block_s(len(kw), points)
    blocks = kw.reshape(-1, block_s) / KW_A_MW
    edges_s = demand.start_s + block_s * np.arange(len(blocks) + 1)
    low, high = np.minimum(blocks.min(axis=1), 0), np.maximum(blocks.max(axis=1), 0)
    panel.stairs(high, edges_s, baseline=low, fill=True, color=colour, lw=0, label=label)


def _quarters(panel: Axes, demand: Demand, colour: str, label: str, fill: bool = False) -> None:
    edges_s = np.append(demand.quarter_hour_starts_s, demand.times_s[-1] + 1)
    kw = demand.quarter_hours_kw
    panel.stairs(kw / KW_A_MW, edges_s, fill=fill, color=colour, lw=1.4 * (not fill), label=label)


def _demand(panel: Axes, demand: Demand, points: int = _POINTS) -> None:
    _band(panel, demand, demand.drawn_kw, SKY, "Drawn (highest second)", points)
    _band(panel, demand, -demand.returned_kw, GREEN, "Returned (highest second)", points)
    _quarters(panel, demand, INK, "Quarter-hour demand")


def _whole_day(panel: Axes, demand: Demand) -> None:
    clock_axis(panel, demand.start_s, demand.times_s[-1] + 1)


@styled()
def line_figure(line: Demand) -> Figure:
    figure, (grid, braking) = new_figure((3.6, 1.8))
    _demand(grid, line)
    grid.set_ylabel("At the substations (MW)")
    edges_s = np.append(line.quarter_hour_starts_s, line.times_s[-1] + 1)
    for kw, colour, label in (
        (line.pantograph_regenerated_kw, GREY, "Regenerated (quarter-hour mean)"),
        (line.reused_kw, ORANGE, "Of that, used by other trains"),
    ):
        means_mw = kw.reshape(-1, QUARTER_S).mean(axis=1) / KW_A_MW
        braking.stairs(means_mw, edges_s, fill=True, color=colour, lw=0, label=label)
    braking.set_ylabel("Braking (MW)")
    _whole_day(braking, line)
    legend_below(figure, 3)
    return figure


@styled()
def substations_figure(substations: Sequence[Demand]) -> Figure:
    """On one scale, so that they can be compared."""
    figure, panels = new_figure([1.15 + 0.6 / len(substations)] * len(substations))
    for panel, demand in zip(panels, substations, strict=True):
        if panel is not panels[0]:
            panel.sharey(panels[0])
        _demand(panel, demand, _POINTS // 2)
        panel.set_title(shorten(demand.name, 60))
        panel.set_ylabel("MW")
    _whole_day(panels[-1], substations[0])
    legend_below(figure)
    return figure


@styled()
def period_figure(reduction: Reduction) -> Figure:
    """The line's net power around the period, and its change."""
    figure, (power, change) = new_figure((3.0, 2.4))
    start_s, end_s = reduction.period
    margin_s = max(end_s - start_s, QUARTER_S)
    times_s = reduction.before.line.times_s + 0.5
    shown = (times_s > start_s - margin_s) & (times_s < end_s + margin_s)
    for demand, colour, label in (
        (reduction.before.line, GREY, "Before"),
        (reduction.after.line, BLUE, "After"),
    ):
        power.plot(times_s[shown], demand.net_kw[shown] / KW_A_MW, colour, lw=1.0, label=label)
    change.plot(times_s[shown], reduction.rise_kw[shown] / KW_A_MW, BLUE, lw=0.9)
    change.axhline(0, color=GREY, lw=0.8)
    if reduction.goal == "reduce":
        cut_mw = -reduction.cut_kw / KW_A_MW
        change.hlines(cut_mw, start_s, end_s, VERMILION, lw=2, label="The cut that holds")
    for panel in (power, change):
        panel.axvspan(start_s, end_s, color=PALE, zorder=0, label="Period")
    power.set_ylabel("Net power of the line (MW)")
    change.set_ylabel("After less before (MW)")
    clock_axis(change, max(start_s - margin_s, 0), end_s + margin_s)
    legend_below(figure)
    return figure


@styled()
def quarter_hours_figure(reduction: Reduction) -> Figure:
    figure, (panel,) = new_figure((3.2,))
    _quarters(panel, reduction.before.line, LIGHT, "Before", fill=True)
    _quarters(panel, reduction.after.line, BLUE, "After")
    highest_mw = reduction.after.line.highest_quarter_hour.kw / KW_A_MW
    panel.axhline(highest_mw, color=VERMILION, lw=0.9, zorder=0.9, ls="--", label="Highest after")
    panel.set_ylabel("Quarter-hour demand (MW)")
    panel.set_ylim(bottom=0)
    _whole_day(panel, reduction.before.line)
    legend_below(figure)
    return figure
