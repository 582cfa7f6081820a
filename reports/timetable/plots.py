"""The plots of a planned timetable."""

import math

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from hsr.model.service import Service
from hsr.model.units import KM, format_clock
from reports.common.small_multiples import Mark, Panel, small_multiples
from reports.common.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    legend_below,
    new_figure,
    shorten,
    styled,
)
from timetable.slack.plan import TimetablePlan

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
    moved.plot(moves_s, positions, "o-", color=BLUE, markersize=3.5)
    moved.set_xlabel("New − present (s)")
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
    labels = [f"{shorten(plan.service.stops[i].name, 24)} ({positions[i]:.0f})" for i in shown]
    panel.set_yticks([positions[i] for i in shown], labels)
    panel.set_ylabel("Distance run (km)" if plan.runs else "Distance, as time flat out (min)")
    panel.invert_yaxis()


def curves_svg(plan: TimetablePlan) -> Markup:
    """Each stretch's curve, with the present and the new operating point."""
    panels = []
    for i, hull in enumerate(plan.hulls):
        times_s, energy_kwh = np.array(hull.points).T
        before, after = plan.present, plan.optimised
        marks = (
            Mark("Convex hull", "line", GREY, hull.slack_s, hull.energy_kwh),
            Mark("Curve's points", "dot", GREY, times_s - hull.flat_out_s, energy_kwh),
            Mark("Present", "square", ORANGE, [before.slacks_s[i]], [before.stretch_kwh[i]]),
            Mark("New", "disc", BLUE, [after.slacks_s[i]], [after.stretch_kwh[i]]),
        )
        origin, destination = (shorten(each.name) for each in plan.service.stops[i : i + 2])
        panels.append(Panel((origin, f"→ {destination}"), marks))
    return small_multiples(panels, "Slack (s)", "Energy (kWh)")


def arrivals_svg(plan: TimetablePlan) -> Markup:
    """The fuzzy arrival at each stop, before and after."""
    panels = []
    for i, stop in enumerate(plan.service.stops[1:]):
        before, after = plan.present.arrivals[i], plan.optimised.arrivals[i]
        marks = [
            Mark("Present", "dashed area", ORANGE, before.values, before.memberships),
            Mark("New", "area", BLUE, after.values, after.memberships),
            Mark("Timetabled time", "line", GREY, [0, 0], [0, 1]),
        ]
        if stop.punctuality:
            label = "Highest possibility of lateness allowed"
            marks.append(Mark(label, "disc", INK, [0], [1 - stop.punctuality]))
        levels = (necessity_text(each.necessities[i]) for each in (plan.present, plan.optimised))
        panels.append(Panel((shorten(stop.name), f"necessity {' → '.join(levels)}"), marks))
    return small_multiples(panels, "Earliest arrival − timetabled (s)", "Possibility")


def necessity_text(necessity: float) -> str:
    """Rounded down, so that a level that is just missed does not look met."""
    return f"{math.floor(necessity * 100 + 1e-6) / 100:.2f}"


def share_text(share: float) -> str:
    """Rounded down, so that 100% means every run."""
    return f"{math.floor(share * 1000 + 1e-6) / 10:.1f}%"
