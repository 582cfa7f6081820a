"""A run's passing windows: when each is passed, and what it costs."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from hsr.model.units import format_duration
from reports.common import style
from reports.common.page import Plot, ReportTable, Section
from reports.common.post_axis import stretch_axis
from reports.run.comparison import RunComparison
from reports.run.profile import LOOKS

_POINTS = 600


def windows_table(comparison: RunComparison, costs_kwh: Sequence[float | None] = ()) -> ReportTable:
    """In the order of travel. `costs_kwh` goes with `comparison.windows`."""
    run, rows = comparison.run, []
    for index, window in enumerate(comparison.windows):
        passing_s = float(run.time_at(window.km))
        times = (window.earliest_s, window.latest_s, passing_s)
        cells = [window.place, *("–" if x is None else format_duration(x, 1) for x in times)]
        if costs_kwh:
            cost_kwh = costs_kwh[index]
            cells.append("not priced" if cost_kwh is None else comparison.spell(cost_kwh))
        rows.append((passing_s, cells))
    header = ["Window at", "Not before", "Not after", "Passed at"] + ["Costs (kWh)"] * bool(
        costs_kwh
    )
    return ReportTable(header, [cells for _, cells in sorted(rows)])


@style.styled()
def windows_figure(comparison: RunComparison) -> Figure:
    """How far each run has fallen behind flat out, and the gates that the windows set."""
    stretch, flat_out = comparison.run.stretch, comparison.flat_out or comparison.run
    figure, (panel,) = style.new_figure((3.0,))
    distance_m = np.linspace(0, stretch.length_m, _POINTS)
    for name, run in comparison.runs.items():
        behind_s = run.time_at_distance(distance_m) - flat_out.time_at_distance(distance_m)
        look = {"label": name, "linewidth": 2.2} if run is comparison.run else LOOKS[name]
        panel.plot(stretch.along_km_at(distance_m), behind_s, **look)
    low, high = panel.get_ylim()
    for window in comparison.windows:
        at_m = stretch.distance_at(window.km)
        place, fastest_s = stretch.along_km_at(at_m), flat_out.time_at_distance(at_m)
        for bound_s, edge in ((window.earliest_s, low), (window.latest_s, high)):
            if bound_s is not None:
                shut = edge, min(max(bound_s - fastest_s, low), high)
                bar = {"color": style.VERMILION, "linewidth": 4, "solid_capstyle": "butt"}
                panel.plot((place, place), shut, label="Outside a window", **bar)  # type: ignore[arg-type]
    panel.set(ylim=(low, high), ylabel="Behind flat out (s)")
    stretch_axis(panel, stretch)
    style.legend_below(figure, 6)
    return figure


def windows_sections(
    comparison: RunComparison, costs_kwh: Sequence[float | None] = (), notes: Sequence[str] = ()
) -> list[Section]:
    """One section, or none for a run without windows."""
    if not comparison.windows:
        return []
    parts: list[str | ReportTable | Plot] = [windows_table(comparison, costs_kwh)]
    if costs_kwh:
        parts.append(
            f"A window's cost is the {comparison.energy_name} that would be saved if it alone were "
            "lifted. Windows can stand in for each other, so the costs need not add up."
        )
    caption = "Each run must pass through the gaps that the bars leave. Flat out ignores them."
    plot = Plot(style.to_svg(windows_figure(comparison)), caption)
    return [Section("Passing windows", [*parts, *notes, plot])]
