"""The one visual style of every plot. Figures are made without pyplot, so no screen is needed."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from cycler import cycler
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from hsr.model.units import format_duration
from reports.common.colours import BLUE as BLUE
from reports.common.colours import GREEN as GREEN
from reports.common.colours import GREY as GREY
from reports.common.colours import INK as INK
from reports.common.colours import LIGHT as LIGHT
from reports.common.colours import ORANGE as ORANGE
from reports.common.colours import PALE as PALE
from reports.common.colours import PALETTE as PALETTE
from reports.common.colours import PHASE_COLOURS as PHASE_COLOURS
from reports.common.colours import PURPLE as PURPLE
from reports.common.colours import SKY as SKY
from reports.common.colours import VERMILION as VERMILION
from reports.common.colours import YELLOW as YELLOW
from reports.common.text import shorten as shorten

PHASE_LABELS = {
    "traction": "Full traction",
    "hold": "Holding",
    "coast": "Coasting",
    "neutral": "Neutral section",
    "limit_brake": "Braking to keep a limit",
    "brake": "Braking",
}
WIDTH_IN = 10.0

_SETTINGS: dict[Any, Any] = {
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "font.size": 9,
    # Names come from users' files, and a dollar sign in one is only that.
    "text.parse_math": False,
    "text.color": INK,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-6, 9),
    "grid.color": PALE,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "lines.linewidth": 1.6,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "hsr",
    "pdf.fonttype": 42,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw inside `with styled():`, or under `@styled()`. Users' own settings stay untouched."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        # In SVG the browser sets the text, with its own fonts for other scripts.
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        yield


def new_figure(
    heights_in: Sequence[float] = (3.6,), *, share_x: bool = True, width_in: float = WIDTH_IN
) -> tuple[Figure, list[Axes]]:
    """A figure with one panel below another, of these heights."""
    figure = Figure(figsize=(width_in, sum(heights_in)), layout="constrained")
    panels = figure.subplots(
        len(heights_in), sharex=share_x, squeeze=False, height_ratios=list(heights_in)
    )
    figure.align_ylabels()
    return figure, list(panels[:, 0])


def legend_below(figure: Figure, columns: int = 5) -> None:
    """One legend for all panels, where it covers nothing."""
    entries: dict[str, Any] = {}
    for panel in figure.axes:
        handles, labels = panel.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=columns)


def duration_ticks(panel: Axes) -> None:
    """Spell an x axis that is in minutes as m:ss."""
    panel.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10]))
    panel.xaxis.set_major_formatter(FuncFormatter(lambda at, _: format_duration(60 * at)))


@styled()
def to_svg(figure: Figure) -> Markup:
    """The figure as an element of a page. The same figure gives the same text."""
    text = io.StringIO()
    figure.savefig(
        text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
    )
    svg = text.getvalue()
    # These ids would repeat between the figures of a page, and nothing refers to them.
    return Markup(re.sub(r'<g id="[\w.]+_\d+"', "<g", svg[svg.index("<svg") :]))


@styled()
def to_png(figure: Figure, dots_per_inch: int = 150) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=dots_per_inch, metadata={"Software": None})
    return picture.getvalue()
