"""How the search for a sheet closed in, from DEAP's logbook."""

from typing import Any

from matplotlib.figure import Figure

from reports.common import style
from reports.common.page import Plot, Section
from reports.run.profile import LOOKS


@style.styled()
def convergence_figure(logbook: Any, final_kwh: float, optimum_kwh: float) -> Figure:
    """`logbook` is a plan's `deap.tools.Logbook`."""
    tried, best_kwh = logbook.select("evaluations", "best_kwh")
    figure, (panel,) = style.new_figure((2.6,))
    panel.step(tried, best_kwh, "o-", where="post", ms=3, label="Best on time so far")
    panel.plot(tried[-1], final_kwh, "s", color=style.INK, zorder=3, label="The sheet")
    panel.axhline(optimum_kwh, **LOOKS["Optimum"])
    panel.set(xlabel="Sheets tried", ylabel="Energy (kWh)")
    panel.set_xlim(left=0)
    style.legend_below(figure)
    return figure


def convergence_sections(logbook: Any, final_kwh: float, optimum_kwh: float) -> list[Section]:
    """One section, or none where there was nothing to search."""
    if not logbook:
        return []
    caption = (
        "Each dot is a generation of the search, which tries sheets in a faster, coarser "
        "simulation than the one that gives the sheet's own figure. With --punctuality it "
        "drives them as the slow driver does. If the line still falls at the right, "
        "try another --seed."
    )
    figure = convergence_figure(logbook, final_kwh, optimum_kwh)
    return [Section("The search", [Plot(style.to_svg(figure), caption)])]
