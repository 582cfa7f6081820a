"""Stairways of blocking times."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from hsr.kernels.physics import Floats
from hsr.model.units import format_duration
from hsr.signalling.headway import Headway
from hsr.signalling.stairway import Stairway
from reports.common.post_axis import post_axis
from reports.common.style import BLUE, GREY, ORANGE, VERMILION, legend_below, new_figure, styled

_FILL_ALPHA = 0.35
_BLOCKS_EITHER_SIDE = 7


def _boxes(panel: Axes, x: Floats, y: Floats, colour: str, label: str, edge: float = 0.0) -> None:
    """`x` and `y` have a row for each side."""
    corners = np.stack((x[[0, 1, 1, 0]].T, y[[0, 0, 1, 1]].T), axis=-1)
    fill = to_rgba(colour, _FILL_ALPHA)
    panel.add_collection(
        PolyCollection(list(corners), facecolor=fill, edgecolor=colour, lw=edge, label=label)
    )
    panel.autoscale_view()


def draw_stairways(panel: Axes, stairways: Iterable[Stairway], colour: str, label: str) -> None:
    """With the clock in seconds across, and the distance along the line in km upwards."""
    outlines = []
    for each in stairways:
        along_km = np.column_stack((each.entry_km, each.exit_km)).ravel()
        times_s = np.append(each.begin_s.repeat(2), each.end_s.repeat(2)[::-1])
        outlines.append(np.column_stack((times_s, np.append(along_km, along_km[::-1]))))
    fill = to_rgba(colour, _FILL_ALPHA)
    panel.add_collection(PolyCollection(outlines, facecolor=fill, lw=0, label=label))
    panel.autoscale_view()


def _stairways(panel: Axes, headway: Headway, shown: slice, edge: float) -> None:
    stretch = headway.leader.stretch
    ends_km = stretch.along_km_at(headway.ends_m)
    for run, times_s, start_s, colour, label in (
        (headway.leader, headway.ahead_s, 0.0, BLUE, "Leader"),
        (headway.follower, headway.behind_s, headway.headway_s, ORANGE, "Follower"),
    ):
        minutes = (start_s + times_s[:, shown]) / 60
        _boxes(panel, ends_km[:, shown], minutes, colour, f"{label}'s blocking times", edge)
        along_km = stretch.along_km_at(run.distance_m)
        panel.plot(along_km, (start_s + run.time_s) / 60, colour, lw=1.2, label=f"{label}'s head")
    touching = [headway.ahead_s[1, headway.critical] / 60] * 2
    panel.plot(ends_km[:, headway.critical], touching, VERMILION, lw=4, label="Critical block")
    post_axis(panel.figure.axes, stretch.line.chainage, ends_km[0, shown][0], ends_km[1, shown][-1])
    last_s = headway.headway_s + headway.behind_s[1, shown].max()
    panel.set_ylim((last_s + 5) / 60, (headway.ahead_s[0, shown].min() - 5) / 60)
    panel.yaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10]))
    panel.yaxis.set_major_formatter(FuncFormatter(lambda at, _: format_duration(60 * at)))
    panel.set_ylabel("Time from the leader's start (m:ss)")


@styled()
def stairways_figure(headway: Headway) -> Figure:
    """Both trains at the minimum headway, and below them what each block would allow."""
    figure, (whole, needed) = new_figure((4.6, 2.2))
    stretch = headway.leader.stretch
    entry_km, exit_km = stretch.along_km_at(headway.ends_m)
    needed.stairs(headway.needed_s, np.append(entry_km, exit_km[-1]), color=GREY, baseline=None)
    middle_km = (entry_km + exit_km)[headway.critical] / 2
    needed.plot(middle_km, headway.headway_s, "o", color=VERMILION, clip_on=False)
    needed.set_ylim(min(headway.needed_s.min(), 0), 1.1 * max(headway.headway_s, 1))
    needed.set_ylabel("Headway by block (s)")
    _stairways(whole, headway, slice(None), 0.0)
    legend_below(figure)
    return figure


@styled()
def critical_figure(headway: Headway) -> Figure:
    """The blocks around the critical one."""
    figure, (panel,) = new_figure((4.2,))
    first = max(headway.critical - _BLOCKS_EITHER_SIDE, 0)
    _stairways(panel, headway, slice(first, headway.critical + _BLOCKS_EITHER_SIDE + 1), 0.5)
    legend_below(figure)
    return figure
