"""Plots of a run along the line, on distance, from left to right in the order of travel."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hsr.kernels.physics import Floats
from hsr.model.units import KN, KW
from hsr.simulation.breakdown import energy_so_far_kwh, phase_spans
from hsr.simulation.run import Run
from reports.common import style
from reports.common.post_axis import along_km, stretch_axis
from reports.common.style import GREY, INK, PHASE_COLOURS, PHASE_LABELS, new_figure, styled
from reports.run.comparison import RunComparison

# How each run of a comparison is drawn beside the one that the report is about.
LOOKS: dict[str, dict[str, Any]] = {
    "Steady driving": {"label": "Steady driving", "color": "#7A4FA3", "lw": 1.0, "ls": "-."},
    "Flat out": {"label": "Flat out", "color": GREY, "lw": 1.0, "ls": (0, (5, 2))},
    "Optimum": {"label": "Free-control optimum", "color": INK, "lw": 1.2, "ls": ":", "zorder": 3},
}
_HEIGHT_POINTS = 800


def _draw_limits(panel: Axes, run: Run) -> float:
    """Shade the forbidden speeds, and return the top of the panel."""
    stretch = run.stretch
    edges = stretch.track.position_m
    limit = stretch.limit_kmh((edges[:-1] + edges[1:]) / 2)
    starts = np.append(0, np.flatnonzero(np.diff(limit)) + 1)
    km = stretch.along_km_at(np.append(edges[starts], edges[-1]))
    limit = np.append(limit[starts], limit[-1])
    top = 1.13 * max(limit.max(), run.speed_kmh.max())
    panel.fill_between(km, limit, top, step="post", color=style.PALE, linewidth=0)
    panel.step(km, limit, where="post", color=INK, linewidth=0.8, label="Limit")
    return top


def _draw_phases(panel: Axes, run: Run) -> None:
    spans, km, speed_kmh = phase_spans(run), along_km(run), run.speed_kmh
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
    ends_m = [0.0, *(stretch.distance_at(each.until_km) for each in ahead), stretch.length_m]
    ends = stretch.along_km_at(np.array(ends_m))
    panel.vlines(ends[1:-1], 0, 1, transform=place, color=style.LIGHT, linewidth=0.8, zorder=1.5)
    for start, end, command in zip(ends, ends[1:], [*ahead, None], strict=False):
        labels = ["Coast"]
        if command and command.speed_kmh:
            labels = [f"Hold {command.speed_kmh:g}", f"{command.speed_kmh:g}"]
        if command and command.max_kmh:
            labels.insert(0, f"{labels[0]}, max {command.max_kmh:g}")
        share = (end - start) / (ends[-1] - ends[0])
        if label := next((each for each in labels if share > 0.0105 * len(each)), None):
            middle = (start + end) / 2
            panel.text(
                middle, 0.955, label, transform=place, ha="center", va="center", weight="bold"
            )


def _draw_height(panel: Axes, run: Run) -> None:
    stretch = run.stretch
    distance_m = np.linspace(0, stretch.length_m, _HEIGHT_POINTS)
    km, height_m = stretch.along_km_at(distance_m), stretch.height_m(distance_m)
    margin = max(0.15 * np.ptp(height_m), 2.0)
    panel.set_ylim(height_m.min() - margin, height_m.max() + margin)
    panel.fill_between(km, height_m, height_m.min() - margin, color=style.LIGHT, alpha=0.6, lw=0)
    panel.plot(km, height_m, color=GREY, linewidth=1)
    for enter, leave in stretch.spans_ahead(stretch.plain_line.tunnels):
        inside = np.linspace(enter, leave, 9)
        heights = np.interp(inside, distance_m, height_m)
        places = stretch.along_km_at(inside)
        panel.plot(places, heights, color=INK, lw=3.5, solid_capstyle="butt", label="Tunnel")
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
    stations = {each.name for each in stretch.line.stations}
    for place in sorted(stretch.places_passed(), key=lambda at: at.name not in stations):
        name = style.shorten(place.name, 20)
        share, half = stretch.distance_at(place.km) / stretch.length_m, 0.004 * len(name) + 0.008
        if all(share + half < left or right < share - half for left, right in taken):
            taken.append((share - half, share + half))
            marks[stretch.along_km_at(share * stretch.length_m)] = name
    above = panel.get_xaxis_transform()
    for km, name in marks.items():
        panel.text(km, 1.02, name, transform=above, ha="center", size=8, color=GREY)
    panel.vlines(list(marks), 1, 1.012, transform=above, color=GREY, lw=0.8, clip_on=False)


def _others(comparison: RunComparison) -> list[tuple[Run, dict[str, Any]]]:
    return [(run, LOOKS[name]) for name, run in list(comparison.runs.items())[1:]]


@styled()
def speed_figure(comparison: RunComparison) -> Figure:
    """Speed coloured by phase, against the limits and the other runs, over the height profile."""
    run, stretch = comparison.run, comparison.run.stretch
    figure, (speed, height) = new_figure((4.3, 1.3))
    speed.set_ylim(0, _draw_limits(speed, run))
    for other, look in _others(comparison):
        speed.plot(along_km(other), other.speed_kmh, **look)
    _draw_phases(speed, run)
    _draw_commands(speed, run)
    for window in comparison.windows:
        at_m = stretch.distance_at(window.km)
        place = stretch.along_km_at(at_m), run.speed_kmh_at_distance(at_m)
        speed.plot(*place, "D", color=INK, mfc="white", ms=6, zorder=4, label="Passing window")
    speed.set_ylabel("Speed (km/h)")
    _draw_height(height, run)
    stretch_axis((speed, height), stretch)
    _name_places(speed, run)
    style.legend_below(figure)
    return figure


def _fill_steps(panel: Axes, run: Run, values: Floats, **look: Any) -> None:
    """Fill up to a value for each step of the trace."""
    km, values = np.repeat(along_km(run), 2)[1:-1], np.repeat(values, 2)
    # Only the points where something shows, as filled shapes are not simplified.
    rounded = np.round(300 * values / max(np.abs(values).max(), 1e-9))
    changes = (rounded[1:-1] != rounded[:-2]) | (rounded[1:-1] != rounded[2:])
    kept = np.concatenate([[True], changes, [True]])
    panel.fill_between(km[kept], values[kept], linewidth=0, **look)


def _draw_power(panel: Axes, run: Run) -> None:
    stretch = run.stretch
    _fill_steps(panel, run, run.pantograph_power_w / KW, color=style.ORANGE, label="Power")
    for limit in stretch.plain_line.power_limits:
        for sign, limit_kw in ((1, limit.max_power_kw), (-1, limit.max_regeneration_kw)):
            if limit_kw is not None and stretch.spans_ahead([limit]):
                ends = limit.start_km, limit.end_km
                panel.plot(ends, [sign * limit_kw] * 2, color=INK, label="Power limit")
    panel.axhline(0, color=GREY, linewidth=0.8)
    panel.set_ylabel("At the pantograph (kW)")


@styled()
def force_figure(run: Run) -> Figure:
    """Traction and the two brakes and, where the line limits it, the power below them."""
    is_limited = run.stretch.spans_ahead(run.stretch.plain_line.power_limits)
    figure, panels = new_figure((2.9, 2.2) if is_limited else (2.9,))
    force, force_kn = panels[0], run.force_n / KN
    bands = (
        ("Traction", style.VERMILION, np.maximum(force_kn, 0)),
        ("Friction brake, or feeding the auxiliaries", style.LIGHT, np.minimum(force_kn, 0)),
        ("Electric brake", style.BLUE, -np.abs(run.electric_brake_force_n) / KN),
    )
    for label, colour, values in bands:
        _fill_steps(force, run, values, color=colour, label=label)
    force.axhline(0, color=GREY, linewidth=0.8)
    force.set_ylabel("Force at the wheels (kN)")
    if is_limited:
        _draw_power(panels[1], run)
    stretch_axis(panels, run.stretch)
    style.legend_below(figure, 6)
    return figure


@styled()
def energy_figure(comparison: RunComparison) -> Figure:
    figure, (panel,) = new_figure((3.0,))
    own = comparison.run, {"label": comparison.label, "linewidth": 2.2}
    for run, look in (own, *_others(comparison)):
        panel.plot(along_km(run), energy_so_far_kwh(run, comparison.objective), **look)
    panel.set_ylabel("Energy so far (kWh)")
    stretch_axis(panel, comparison.run.stretch)
    style.legend_below(figure)
    return figure
