"""An axis that runs on distance, with the line's real posts as its labels and each jump marked.

Plot against `Chainage.along_km`, which on a line without jumps is the post itself.
"""

import math
from collections.abc import Sequence
from typing import Literal

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hsr.kernels.physics import Floats
from hsr.model.chainage import Chainage, Jump
from hsr.simulation.run import Run
from hsr.simulation.stretch import Stretch
from reports.common.colours import PURPLE, WHITE

# The least share of the axis between two labels of posts, and between two of jumps.
_POSTS_APART, _JUMPS_APART = 0.045, 0.016
_JUMP_INK = "#8E3F6C"


def along_km(run: Run) -> Floats:
    """Where on such an axis each point of a run's trace goes."""
    return run.stretch.along_km_at(run.distance_m)


def round_posts(chainage: Chainage, low_km: float, high_km: float) -> dict[float, str]:
    """Round posts that stand well apart, by their place along the line."""
    first, second, *_ = MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(0, high_km - low_km)
    step, ticks, last = second - first, {}, -math.inf
    for numbering in chainage.numberings:
        ends = max(numbering.start_km, low_km), min(numbering.end_km, high_km)
        if ends[0] >= ends[1]:
            continue
        least, most = sorted(numbering.post_at(each) / step for each in ends)
        for count in range(math.ceil(least - 1e-9), math.floor(most + 1e-9) + 1)[
            :: numbering.sense
        ]:
            place = numbering.along_km(count * step)
            if place - last >= _POSTS_APART * (high_km - low_km):
                ticks[place], last = f"{round(count * step, 6):z.10g}".replace("-", "−"), place
    return ticks


def _name_jumps(panel: Axes, jumps: Sequence[Jump], span_km: float, axis: str) -> None:
    """Each that has room, with its posts in the order in which the axis meets them."""
    box = {"facecolor": WHITE, "alpha": 0.75, "linewidth": 0, "pad": 0.8}
    look = {"size": 7, "color": _JUMP_INK, "bbox": box, "zorder": 4, "textcoords": "offset points"}
    last = math.inf
    for jump in jumps:
        if abs(jump.along_km - last) < _JUMPS_APART * abs(span_km) * (1 if axis == "x" else 2):
            continue
        last = jump.along_km
        posts = (jump.km_before, jump.km_after)[:: 1 if span_km > 0 else -1]
        label = "km {:.10g} = {:.10g}".format(*(round(each, 3) for each in posts))
        if axis == "x":
            place = {"xy": (last, 0), "xycoords": panel.get_xaxis_transform(), "xytext": (-1.5, 4)}
            panel.annotate(label, rotation=90, ha="right", va="bottom", **place, **look)  # type: ignore[arg-type]
        else:
            place = {"xy": (0, last), "xycoords": panel.get_yaxis_transform(), "xytext": (4, 2)}
            panel.annotate(label, ha="left", va="bottom", **place, **look)  # type: ignore[arg-type]


def post_axis(
    panels: Axes | Sequence[Axes],
    chainage: Chainage,
    start_km: float,
    end_km: float,
    axis: Literal["x", "y"] = "x",
) -> None:
    """Run the axis from `start_km` to `end_km` along the line, in either order, and label it.

    Of panels that share the axis, the last gets the title and the first the jumps' names.
    """
    panels = [panels] if isinstance(panels, Axes) else panels
    low_km, high_km = sorted((start_km, end_km))
    jumps = [each for each in chainage.jumps if low_km < each.along_km < high_km]
    for panel in panels:
        if chainage.jumps and low_km < high_km:
            ticks = round_posts(chainage, low_km, high_km)
            getattr(panel, f"{axis}axis").set_ticks(list(ticks), list(ticks.values()))
        panel.set(**{f"{axis}lim": (start_km, end_km)})
        draw = panel.axvline if axis == "x" else panel.axhline
        for jump in jumps:
            draw(jump.along_km, color=PURPLE, lw=0.9, ls=(0, (3, 2)), zorder=1.6, label="Post jump")
    _name_jumps(panels[0], jumps, end_km - start_km, axis)
    panels[-1].set(**{f"{axis}label": "Post (km)"})


def stretch_axis(panels: Axes | Sequence[Axes], stretch: Stretch) -> None:
    """`post_axis` from left to right in the order of travel."""
    ends = stretch.along_km_at(0.0), stretch.along_km_at(stretch.length_m)
    post_axis(panels, stretch.line.chainage, *ends)
