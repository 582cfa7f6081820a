"""A line and a train, drawn so that a typing error shows."""

import textwrap
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hsr.model.line import Line, Span
from hsr.simulation.preview import LinePreview, TrainPreview
from reports.common import style

# More labels than this along one plot would run into each other.
_MOST_STATION_LABELS = 55
_MOST_VECTOR_SHAPES = 2000


@style.styled()
def line_figure(preview: LinePreview, ends_km: tuple[float, float] | None = None) -> Figure:
    first, last = ends_km or (preview.km[0], preview.km[-1])
    shown = slice(max(preview.km.searchsorted(first) - 1, 0), preview.km.searchsorted(last) + 1)
    figure, panels = style.new_figure((2.3, 1.5, 1.9, 1.3, 1.3))
    height, slope, limits, curves, features = panels
    for panel, values, label, colour in (
        (height, preview.height_m, "Height (m)", style.INK),
        (slope, preview.gradient_permil, "Gradient (‰)", style.GREEN),
        (limits, preview.limit_kmh, "Limit (km/h)", style.BLUE),
        (curves, preview.curvature_per_km, "1/radius (1/km)", style.GREY),
    ):
        panel.plot(preview.km[shown], values[shown], color=colour, linewidth=1.2, zorder=3)
        panel.set_ylabel(label)
        panel.locator_params(axis="y", nbins=5)
    _draw_temporary_limits(limits, preview.line, first, last)
    limits.set_ylim(0, 1.08 * limits.dataLim.y1)
    _draw_features(features, preview.line, first, last)
    _draw_stations(panels, preview.line, first, last)
    features.set(xlim=(first, last), xlabel="Post (km)")
    return figure


def _draw_temporary_limits(panel: Axes, line: Line, first: float, last: float) -> None:
    rows = [x for x in line.temporary_limits if x.end_km > first and x.start_km < last]
    if rows:
        gap = float("nan")
        posts = [km for each in rows for km in (each.start_km, each.end_km, gap)]
        speeds = [speed for each in rows for speed in (each.speed_kmh, each.speed_kmh, gap)]
        panel.plot(posts, speeds, "|-", color=style.VERMILION, linewidth=2, zorder=4)


def _draw_features(panel: Axes, line: Line, first: float, last: float) -> None:
    strips: dict[str, tuple[Sequence[Span], str]] = {
        "Supply": (line.substations, style.SKY),
        "Temp. limits": (line.temporary_limits, style.VERMILION),
        "Neutral": (line.neutral_sections, style.PURPLE),
        "Tunnels": (line.tunnels, style.INK),
    }
    for level, (rows, colour) in enumerate(strips.values()):
        bars = [
            (x.start_km, x.end_km - x.start_km)
            for x in rows
            if x.end_km > first and x.start_km < last
        ]
        panel.broken_barh(
            bars,
            (level - 0.3, 0.6),
            facecolor=colour,
            edgecolor=colour if level else style.BLUE,
            linewidth=0.6,
            rasterized=len(bars) > _MOST_VECTOR_SHAPES,
        )
    feeds = [each.substation_km for each in line.substations[:_MOST_VECTOR_SHAPES]]
    panel.plot(feeds, [0] * len(feeds), "^", color=style.INK, markersize=4)
    panel.set_yticks(range(len(strips)), list(strips))
    panel.set_ylim(-0.6, len(strips) - 0.4)


def _draw_stations(panels: Sequence[Axes], line: Line, first: float, last: float) -> None:
    stations = sorted((x for x in line.stations if first <= x.km <= last), key=lambda x: x.km)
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
        panels[0].figure.set_figheight(8.3 + 0.06 * max(map(len, labels)))  # type: ignore[union-attr]


@style.styled()
def train_figure(preview: TrainPreview) -> Figure:
    figure, (forces, shares) = style.new_figure((3.6, 1.8))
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
    shares.set(xlabel="Speed (km/h)", xlim=(0, speeds[-1]), ylabel="Efficiency (%)", ylim=(0, 105))
    style.legend_below(figure)
    return figure


@style.styled()
def add_title(figure: Figure, name: str, notice: str) -> None:
    """For a picture that is passed on without its page."""
    lines = [style.shorten(name, 100), *textwrap.wrap(style.shorten(notice, 400), 130)]
    figure.suptitle("\n".join(lines), x=0.01, horizontalalignment="left", fontsize=9)
