"""How the search for a sheet closed in, from DEAP's logbook."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from reports.common import style
from reports.common.page import Plot, Section
from reports.run.profile import LOOKS


@style.styled()
def convergence_figure(logbook: Any, final_kwh: float, optimum_kwh: float) -> Figure:
    """`logbook` is a plan's `deap.tools.Logbook`."""
    tried, best_kwh, median_kwh = np.array(logbook.select("evaluations", "best_kwh", "median_kwh"))
    figure, (panel,) = style.new_figure((2.8,))
    panel.step(tried, best_kwh, where="post", linewidth=2.2, label="Best on time so far")
    panel.plot(tried[-1], final_kwh, "o", color=style.INK, zorder=3, label="The sheet")
    panel.axhline(optimum_kwh, **LOOKS["Optimum"])
    # The first generations' medians can lie far off, and would flatten all else.
    shown = np.concatenate([best_kwh, median_kwh[len(tried) // 4 :], [final_kwh, optimum_kwh]])
    low, high = shown[np.isfinite(shown)].min(), shown[np.isfinite(shown)].max()
    margin = max(0.1 * (high - low), 0.002 * abs(high), 0.01)
    panel.plot(tried, median_kwh, linewidth=1, color=style.ORANGE, label="Median of those kept")
    panel.set(xlabel="Sheets tried", ylabel="Energy (kWh)", ylim=(low - margin, high + margin))
    panel.set_xlim(left=0)
    style.legend_below(figure)
    return figure


def convergence_sections(logbook: Any, final_kwh: float, optimum_kwh: float) -> list[Section]:
    """One section, or none where there was nothing to search."""
    if not logbook:
        return []
    caption = (
        "The search breeds sheets and keeps the best of each generation. The median counts their "
        "early or late seconds at the price of time. Both lines are from a faster, coarser "
        "simulation than the sheet's own figure. If the best still falls at the right, try "
        "another --seed."
    )
    figure = convergence_figure(logbook, final_kwh, optimum_kwh)
    return [Section("The search", [Plot(style.to_svg(figure), caption)])]
