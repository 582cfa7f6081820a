"""A line and a train, drawn so that a typing error shows."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hsr.model.one_way import direction_name
from hsr.simulation.preview import LinePreview, TrainPreview
from reports.common import style
from reports.common.post_axis import post_axis

# More labels than this along one plot would run into each other.
_MOST_STATION_LABELS = 55
_MOST_VECTOR_SHAPES = 2000
_CATEGORY_COLOURS = (style.GREEN, style.PURPLE, style.SKY, style.GREY)
# The tables that are drawn as bars, and whether they have a strip even when they are empty.
_STRIPS = {
    "substations": ("Supply", style.SKY, True),
    "power_limits": ("Power limits", style.ORANGE, False),
    "temporary_limits": ("Temp. limits", style.VERMILION, True),
    "neutral_sections": ("Neutral", style.PURPLE, True),
    "tunnels": ("Tunnels", style.INK, True),
}


@style.styled()
def line_figure(preview: LinePreview, ends_km: tuple[float, float] | None = None) -> Figure:
    """`ends_km` are places along the line."""
    first, last = ends_km or (preview.km[0], preview.km[-1])
    figure, panels = style.new_figure((2.3, 1.5, 1.9, 1.3, 1.5))
    for each in preview.directions:
        _draw_profiles(panels[:4], each, first, last, is_opposite=each is not preview)
    limits, features = panels[2], panels[4]
    _draw_temporary_limits(limits, preview, first, last)
    limits.set_ylim(0, 1.08 * limits.dataLim.y1)
    _draw_features(features, preview, first, last)
    _draw_stations(panels, preview, first, last)
    post_axis(panels, preview.line.chainage, first, last)
    if any(panel.get_legend_handles_labels()[0] for panel in panels):
        style.legend_below(figure, 4)
    return figure


def _draw_profiles(
    panels: Sequence[Axes], preview: LinePreview, first: float, last: float, *, is_opposite: bool
) -> None:
    shown = slice(max(preview.km.searchsorted(first) - 1, 0), preview.km.searchsorted(last) + 1)
    towards = f"towards {direction_name(preview.direction)} km"
    look: dict[str, Any] = {
        "linewidth": 1.2,
        "zorder": 3,
        "linestyle": "--" if is_opposite else "-",
    }
    profiles = (
        (preview.height_m, "Height (m)", style.INK),
        (preview.gradient_permil, "Gradient (‰)", style.GREEN),
        (preview.limit_kmh, "Limit (km/h)", style.BLUE),
        (preview.curvature_per_km, "1/radius (1/km)", style.GREY),
    )
    for panel, (values, title, colour) in zip(panels, profiles, strict=True):
        label = towards.capitalize() if is_opposite else None
        colour = style.ORANGE if is_opposite else colour
        panel.plot(preview.km[shown], values[shown], color=colour, label=label, **look)
        panel.set_ylabel(title)
        panel.locator_params(axis="y", nbins=5)
    beneath: dict[str, Any] = look | {"zorder": 2.5}
    categories = zip(preview.limit_kmh_by_category.items(), _CATEGORY_COLOURS, strict=False)
    for (name, values), colour in categories:
        label = f"Limit for {style.shorten(name, 20)}" + f", {towards}" * is_opposite
        panels[2].plot(preview.km[shown], values[shown], color=colour, label=label, **beneath)


def _draw_temporary_limits(panel: Axes, preview: LinePreview, first: float, last: float) -> None:
    every = dict.fromkeys(x for each in preview.directions for x in each.plain.temporary_limits)
    if rows := [x for x in every if x.end_km > first and x.start_km < last]:
        gap = float("nan")
        posts = [km for each in rows for km in (each.start_km, each.end_km, gap)]
        speeds = [speed for each in rows for speed in (each.speed_kmh, each.speed_kmh, gap)]
        panel.plot(posts, speeds, "|-", color=style.VERMILION, linewidth=2, zorder=4)


def _draw_features(panel: Axes, preview: LinePreview, first: float, last: float) -> None:
    """Where the directions differ, rising has the upper half of each strip."""
    line = preview.line
    strips = {name: x[:2] for name, x in _STRIPS.items() if x[2] or getattr(line, name)}
    height = 0.6 / len(preview.directions)
    for index, each in enumerate(preview.directions):
        bottom = 0.3 - height * (index + 1)
        for level, (name, (_, colour)) in enumerate(strips.items()):
            rows = [x for x in getattr(each.plain, name) if x.end_km > first and x.start_km < last]
            panel.broken_barh(
                [(x.start_km, x.end_km - x.start_km) for x in rows],
                (level + bottom, height),
                facecolor=colour,
                edgecolor=colour if level else style.BLUE,
                linewidth=0.6,
                rasterized=len(rows) > _MOST_VECTOR_SHAPES,
            )
        feeds = [x.substation_km for x in each.plain.substations[:_MOST_VECTOR_SHAPES]]
        panel.plot(feeds, [0] * len(feeds), "^", color=style.INK, markersize=4)
        signals = [x.km for x in each.plain.signals if first <= x.km <= last]
        low, is_many = len(strips) + bottom, len(signals) > _MOST_VECTOR_SHAPES
        panel.vlines(signals, low, low + height, style.GREEN, linewidth=0.6, rasterized=is_many)
    titles = [title for title, _ in strips.values()] + ["Signals"] * bool(line.signals)
    panel.set_yticks(range(len(titles)), titles)
    panel.set_ylim(-0.6, len(titles) - 0.4)


def _draw_stations(panels: Sequence[Axes], preview: LinePreview, first: float, last: float) -> None:
    every = (x for each in preview.directions for x in each.plain.stations)
    stations = sorted((x for x in every if first <= x.km <= last), key=lambda x: x.km)
    labelled = stations[:1]
    for station in stations:
        if station.km - labelled[-1].km > (last - first) / _MOST_STATION_LABELS:
            labelled.append(station)
    drawn = stations if len(stations) < 300 else labelled
    for panel in panels:
        panel.grid(visible=False, axis="x")
        across = panel.get_xaxis_transform()
        panel.vlines(
            [x.km for x in drawn],
            0,
            1,
            transform=across,
            color=style.LIGHT,
            linewidth=0.8,
            zorder=1,
        )
    names = panels[0].secondary_xaxis("top")
    labels = [style.shorten(each.name, 24) for each in labelled]
    names.set_xticks([each.km for each in labelled], labels, color=style.INK, fontsize=8)
    if any(len(each) > 2 for each in labels):
        names.tick_params(labelrotation=90)
        panels[0].figure.set_figheight(8.5 + 0.06 * max(map(len, labels)))  # type: ignore[union-attr]


@style.styled()
def train_figure(preview: TrainPreview) -> Figure:
    varies = len(preview.train.deceleration_by_speed) > 1
    figure, panels = style.new_figure((3.6, 1.8, 1.5)[: 2 + varies])
    forces, shares = panels[:2]
    speeds, brake = preview.speed_kmh, preview.train.electric_brake
    forces.plot(speeds, preview.traction_kn, color=style.VERMILION, label="Traction")
    shares.plot(speeds, 100 * preview.traction_efficiency, color=style.VERMILION)
    if brake is not None:
        forces.plot(
            speeds, preview.electric_brake_kn, "--", color=style.BLUE, label="Electric brake"
        )
        shares.plot(speeds, 100 * preview.brake_efficiency, "--", color=style.BLUE)
    forces.plot(speeds, preview.resistance_kn, color=style.INK, label="Resistance on level track")
    forces.set(ylabel="Force (kN)", ylim=(0, None))
    shares.set(ylabel="Efficiency (%)", ylim=(0, 105))
    if varies:
        panels[2].plot(speeds, preview.deceleration_ms2, color=style.INK)
        panels[2].set(ylabel="Braking (m/s²)", ylim=(0, 1.1 * preview.deceleration_ms2.max()))
    panels[-1].set(xlabel="Speed (km/h)", xlim=(0, speeds[-1]))
    style.legend_below(figure)
    return figure


@style.styled()
def add_title(figure: Figure, name: str, notice: str) -> None:
    """For a picture that is passed on without its page."""
    lines = [style.shorten(name, 100), *textwrap.wrap(style.shorten(notice, 400), 130)]
    figure.suptitle("\n".join(lines), x=0.01, horizontalalignment="left", fontsize=9)
