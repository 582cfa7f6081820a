"""Plots of a run along the line. Posts run from left to right in the order of travel."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hsr.model.energy import Objective
from hsr.model.units import KN
from hsr.simulation.breakdown import energy_so_far_kwh, phase_spans
from hsr.simulation.run import Run
from reports.common import style
from reports.common.style import GREY, INK, PHASE_COLOURS, PHASE_LABELS, new_figure, styled

ENERGY_NAMES: dict[Objective, str] = {
    "substation_net": "net energy at the substations",
    "substation_gross": "gross energy at the substations",
    "pantograph_net": "net energy at the pantograph",
    "pantograph_gross": "gross energy at the pantograph",
}
_FLAT_OUT: dict[str, Any] = {
    "label": "Flat out",
    "color": GREY,
    "linewidth": 1.0,
    "linestyle": (0, (5, 2)),
}
_OPTIMUM: dict[str, Any] = {
    "label": "Free-control optimum",
    "color": INK,
    "linewidth": 1.2,
    "linestyle": ":",
}
_HEIGHT_POINTS = 800


def _along_line(panel: Axes, run: Run) -> None:
    panel.set_xlim(run.km[0], run.km[-1])
    panel.set_xlabel("Post (km)")


def _draw_limits(panel: Axes, run: Run) -> float:
    """Shade the forbidden speeds, and return the top of the panel."""
    stretch = run.stretch
    edges = stretch.track.position_m
    limit = stretch.limit_kmh((edges[:-1] + edges[1:]) / 2)
    starts = np.append(0, np.flatnonzero(np.diff(limit)) + 1)
    km = stretch.km_at(np.append(edges[starts], edges[-1]))
    limit = np.append(limit[starts], limit[-1])
    top = 1.13 * max(limit.max(), run.speed_kmh.max())
    panel.fill_between(km, limit, top, step="post", color=style.PALE, linewidth=0)
    panel.step(km, limit, where="post", color=INK, linewidth=0.8, label="Limit")
    return top


def _draw_phases(panel: Axes, run: Run) -> None:
    spans, km, speed_kmh = phase_spans(run), run.km, run.speed_kmh
    for phase, colour in PHASE_COLOURS.items():
        # One line a phase, broken by NaN, keeps a long run's plot small.
        pieces = [slice(each.first, each.last + 1) for each in spans if each.phase == phase]
        if pieces:
            x, y = (
                np.concatenate([np.append(values[each], np.nan) for each in pieces])
                for values in (km, speed_kmh)
            )
            label = PHASE_LABELS[phase]
            panel.plot(x, y, color=colour, linewidth=2.6, solid_capstyle="butt", label=label)


def _draw_commands(panel: Axes, run: Run) -> None:
    """Each command's span along the top, named where there is room."""
    if run.sheet is None or run.sheet.commands is None:
        return
    stretch, place = run.stretch, panel.get_xaxis_transform()
    ahead = [each for each in run.sheet.commands if stretch.distance_at(each.until_km) > 0]
    posts = [stretch.km_at(0.0), *(each.until_km for each in ahead), stretch.destination_km]
    speeds = [*(each.speed_kmh for each in ahead), 0.0]
    panel.vlines(posts[1:-1], 0, 1, transform=place, color=style.LIGHT, linewidth=0.8, zorder=1.5)
    for start, end, speed_kmh in zip(posts, posts[1:], speeds, strict=False):
        share = (stretch.distance_at(end) - stretch.distance_at(start)) / stretch.length_m
        labels = (f"Hold {speed_kmh:g}", f"{speed_kmh:g}") if speed_kmh else ("Coast",)
        if label := next((each for each in labels if share > 0.0105 * len(each)), None):
            middle = (start + end) / 2
            panel.text(middle, 0.955, label, transform=place, ha="center", va="center", weight=700)


def _draw_height(panel: Axes, run: Run) -> None:
    stretch = run.stretch
    distance_m = np.linspace(0, stretch.length_m, _HEIGHT_POINTS)
    km, height_m = stretch.km_at(distance_m), stretch.height_m(distance_m)
    margin = max(0.15 * np.ptp(height_m), 2.0)
    panel.set_ylim(height_m.min() - margin, height_m.max() + margin)
    panel.fill_between(km, height_m, height_m.min() - margin, color=style.LIGHT, alpha=0.6, lw=0)
    panel.plot(km, height_m, color=GREY, linewidth=1)
    for enter, leave in stretch.spans_met(stretch.line.tunnels):
        inside = np.linspace(enter, leave, 9)
        heights = np.interp(stretch.distance_at(inside), distance_m, height_m)
        panel.plot(inside, heights, color=INK, lw=3.5, solid_capstyle="butt", label="Tunnel")
    panel.set_ylabel("Height above\nthe origin (m)")


def _name_places(panel: Axes, run: Run) -> None:
    """The two ends above the plot, and between them each place that has room, stations first."""
    stretch = run.stretch
    if stretch.start_km is None:
        panel.set_title(style.shorten(stretch.origin), loc="left")
    panel.set_title(style.shorten(stretch.destination), loc="right")
    first, last = (
        0.0102 * len(style.shorten(end)) for end in (stretch.origin, stretch.destination)
    )
    taken, marks = [(-1.0, first), (1 - last, 2.0)], {}
    for place in sorted(stretch.places_passed(), key=lambda at: at not in stretch.line.stations):
        name = style.shorten(place.name, 20)
        share, half = stretch.distance_at(place.km) / stretch.length_m, 0.004 * len(name) + 0.008
        if all(share + half < left or right < share - half for left, right in taken):
            taken.append((share - half, share + half))
            marks[place.km] = name
    above = panel.get_xaxis_transform()
    for km, name in marks.items():
        panel.text(km, 1.02, name, transform=above, ha="center", size=8, color=GREY)
    panel.vlines(list(marks), 1, 1.012, transform=above, color=GREY, lw=0.8, clip_on=False)


@styled()
def speed_figure(run: Run, flat_out: Run | None = None, optimum: Run | None = None) -> Figure:
    """Speed coloured by phase, against the limits and the other runs, over the height profile."""
    figure, (speed, height) = new_figure((4.3, 1.3))
    speed.set_ylim(0, _draw_limits(speed, run))
    if flat_out:
        speed.plot(flat_out.km, flat_out.speed_kmh, **_FLAT_OUT)
    if optimum:
        speed.plot(optimum.km, optimum.speed_kmh, zorder=3, **_OPTIMUM)
    _draw_phases(speed, run)
    _draw_commands(speed, run)
    speed.set_ylabel("Speed (km/h)")
    _draw_height(height, run)
    _along_line(height, run)
    _name_places(speed, run)
    style.legend_below(figure)
    return figure


@styled()
def force_figure(run: Run) -> Figure:
    """Traction above zero; below it, the electric brake and what friction adds."""
    figure, (panel,) = new_figure((2.9,))
    km = np.repeat(run.km, 2)[1:-1]
    force_kn = np.repeat(run.force_n, 2) / KN
    electric_kn = -np.abs(np.repeat(run.electric_brake_force_n, 2)) / KN
    bands = (
        ("Traction", style.VERMILION, np.maximum(force_kn, 0)),
        ("Friction brake, or feeding the auxiliaries", style.LIGHT, np.minimum(force_kn, 0)),
        ("Electric brake", style.BLUE, electric_kn),
    )
    for label, colour, values in bands:
        # Only the points where something changes, as filled shapes are not simplified.
        rounded = np.round(values, 0)
        kept = np.concatenate(
            [[True], (rounded[1:-1] != rounded[:-2]) | (rounded[1:-1] != rounded[2:]), [True]]
        )
        panel.fill_between(km[kept], values[kept], color=colour, linewidth=0, label=label)
    panel.axhline(0, color=GREY, linewidth=0.8)
    panel.set_ylabel("Force at the wheels (kN)")
    _along_line(panel, run)
    style.legend_below(figure)
    return figure


@styled()
def energy_figure(
    run: Run, label: str, objective: Objective, flat_out: Run | None, optimum: Run | None
) -> Figure:
    figure, (panel,) = new_figure((3.0,))
    panel.plot(run.km, energy_so_far_kwh(run, objective), linewidth=2.2, label=label)
    for other, look in ((flat_out, _FLAT_OUT), (optimum, _OPTIMUM)):
        if other:
            panel.plot(other.km, energy_so_far_kwh(other, objective), **look)
    panel.set_ylabel("Energy so far (kWh)")
    _along_line(panel, run)
    style.legend_below(figure)
    return figure
