"""The plots of a planned timetable."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from hsr.model.service import Service
from hsr.model.units import KM, format_clock
from reports.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    WIDTH_IN,
    legend_below,
    new_figure,
    shorten,
    styled,
)
from timetable.plan import TimetablePlan

_COLUMNS = 3
_CLOCK_STEPS_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 240, 720)


@styled()
def time_distance_figure(plan: TimetablePlan) -> Figure:
    """Both timetables, and beside them how far each departure has moved."""
    service, positions = plan.service, _positions(plan)
    count = len(positions)
    figure, (whole,) = new_figure((min(max(3.8, 1.2 + 0.17 * count), 11),))
    moved = figure.add_subplot(figure.add_gridspec(1, 4)[0, 3], sharey=whole)
    whole.set_subplotspec(moved.get_subplotspec().get_gridspec()[0, :3])  # type: ignore[union-attr]
    for each, colour, style, label in (
        (plan.present_service, ORANGE, "--", "Present"),
        (service, BLUE, "-", "New"),
    ):
        times_s = np.column_stack([each.departures_s, each.arrivals_s]).ravel()
        whole.plot(times_s / 60, np.repeat(positions, 2)[1:-1], style, color=colour, label=label)
    moves_s = np.subtract(_stop_times_s(service), _stop_times_s(plan.present_service))
    moved.axvline(0, color=ORANGE, linestyle="--")
    moved.plot(moves_s / 60, positions, "o-", color=BLUE, markersize=3.5)
    moved.set_xlabel("New − present (min)")
    moved.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    moved.tick_params(labelleft=False)
    _label_stops(whole, plan, positions, figure.get_figheight())
    span_min = (service.arrivals_s[-1] - service.departures_s[0]) / 60
    step = next((each for each in _CLOCK_STEPS_MIN if span_min / each <= 9), 1440)
    whole.xaxis.set_major_locator(MultipleLocator(step))
    whole.xaxis.set_major_formatter(FuncFormatter(lambda at, _: format_clock(60 * at)[:5]))
    whole.set_xlabel("Time of day (hh:mm)")
    legend_below(figure)
    return figure


def _stop_times_s(service: Service) -> list[float]:
    return [*service.departures_s, service.arrivals_s[-1]]


def _positions(plan: TimetablePlan) -> list[float]:
    """The kilometres run to each stop; without a line, the minutes flat out."""
    lengths = [each.stretch.length_m / KM for each in plan.runs]
    return [0.0, *np.cumsum(lengths or [each.flat_out_s / 60 for each in plan.hulls]).tolist()]


def _label_stops(
    panel: Axes, plan: TimetablePlan, positions: list[float], height_in: float
) -> None:
    room = positions[-1] * 0.15 / (height_in - 1)
    shown = [0]
    for index, position in enumerate(positions[1:-1], start=1):
        if min(position - positions[shown[-1]], positions[-1] - position) >= room:
            shown.append(index)
    shown.append(len(positions) - 1)
    labels = [f"{shorten(plan.service.stops[i].name, 24)}  {positions[i]:.0f}" for i in shown]
    panel.set_yticks([positions[i] for i in shown], labels)
    panel.set_ylabel("Distance run (km)" if plan.runs else "Distance, as time flat out (min)")
    panel.invert_yaxis()


def _small_panels(count: int) -> tuple[Figure, list[Axes]]:
    columns = min(count, _COLUMNS)
    rows = math.ceil(count / columns)
    height_in = 0.75 + 2.2 * rows
    figure = Figure(figsize=(WIDTH_IN, height_in))
    # Fixed margins: working them out would take longer than planning the timetable.
    grid = figure.add_gridspec(
        rows,
        columns,
        left=0.085,
        right=0.985,
        top=1 - 0.45 / height_in,
        bottom=0.85 / height_in,
        wspace=0.25,
        hspace=0.5,
    )
    panels = [figure.add_subplot(grid[divmod(index, columns)]) for index in range(count)]
    for panel in panels:
        panel.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    return figure, panels


def _finish(figure: Figure, panels: list[Axes], x_label: str, y_label: str) -> Figure:
    for panel in panels[::_COLUMNS]:
        panel.set_ylabel(y_label)
    for panel in panels[-_COLUMNS:]:
        panel.set_xlabel(x_label)
    entries = {}
    for panel in panels:
        handles, labels = panel.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries.keys(), loc="lower center", ncols=len(entries))
    return figure


@styled()
def curves_figure(plan: TimetablePlan, stretches: Sequence[int]) -> Figure:
    """Each stretch's curve, with the present and the new operating point."""
    figure, panels = _small_panels(len(stretches))
    for i, panel in zip(stretches, panels, strict=True):
        hull, stops = plan.hulls[i], plan.service.stops
        times_s, energy_kwh = np.array(hull.points).T
        panel.plot(hull.slack_s, hull.energy_kwh, color=GREY, label="Convex hull")
        panel.plot(times_s - hull.flat_out_s, energy_kwh, ".", color=GREY, label="Curve's points")
        for each, marker, colour, size, label in (
            (plan.present, "s", ORANGE, 8, "Present"),
            (plan.optimised, "o", BLUE, 6.5, "New"),
        ):
            point = each.slacks_s[i], each.stretch_kwh[i]
            panel.plot(*point, marker, color=colour, markersize=size, label=label)
        panel.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
        title = f"{shorten(stops[i].name)}\n→ {shorten(stops[i + 1].name)}"
        panel.set_title(title, fontsize=9, y=1.0)
    return _finish(figure, panels, "Slack (s)", "Energy (kWh)")


@styled()
def arrivals_figure(plan: TimetablePlan, stretches: Sequence[int]) -> Figure:
    """The fuzzy arrival at the end of each stretch, before and after."""
    figure, panels = _small_panels(len(stretches))
    for i, panel in zip(stretches, panels, strict=True):
        for each, colour, style, label in (
            (plan.present, ORANGE, "--", "Present"),
            (plan.optimised, BLUE, "-", "New"),
        ):
            arrival = each.arrivals[i]
            panel.fill(arrival.values, arrival.memberships, color=colour, alpha=0.12, linewidth=0)
            panel.plot(arrival.values, arrival.memberships, style, color=colour, label=label)
        panel.axvline(0, color=INK, linewidth=0.9, label="Timetabled time")
        stop = plan.service.stops[i + 1]
        if stop.punctuality:
            label = "Most possibility of being late that is allowed"
            panel.plot(0, 1 - stop.punctuality, "v", color=INK, markersize=6, label=label)
        panel.set_ylim(0, 1.06)
        panel.set_yticks([0, 0.5, 1])
        before, after = plan.present.necessities[i], plan.optimised.necessities[i]
        title = (
            f"{shorten(stop.name)}\nnecessity {necessity_text(before)} → {necessity_text(after)}"
        )
        panel.set_title(title, fontsize=9, y=1.0)
    return _finish(figure, panels, "Earliest arrival − timetabled (s)", "Possibility")


def necessity_text(necessity: float) -> str:
    """Rounded down, so that a level that is just missed does not look met."""
    return f"{math.floor(necessity * 100 + 1e-6) / 100:.2f}"
