"""What an inexact driver makes of a sheet: its time and energy as fuzzy numbers."""

from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from hsr.model.fuzzy import FuzzyNumber
from hsr.model.units import format_duration
from hsr.simulation.driver import SPEED_ERROR_KMH, TIMING_ERROR_S
from reports.common import style
from reports.common.page import Plot, ReportTable, Section, format_number
from reports.run.comparison import kwh_decimals

if TYPE_CHECKING:
    from hsr.design.uncertainty import RunUncertainty


def _draw_number(panel: Axes, number: FuzzyNumber, centroid: float) -> None:
    values = (number.values[0], *number.values, number.values[-1])
    memberships = (0.0, *number.memberships, 0.0)
    panel.fill(values, memberships, color=style.BLUE, alpha=0.15, linewidth=0)
    panel.plot(values, memberships, color=style.BLUE, label="Inexact driver")
    panel.plot(centroid, 0, "^", color=style.INK, clip_on=False, zorder=3, label="Centroid")
    panel.set_ylim(0, 1.06)


@style.styled()
def uncertainty_figure(uncertainty: "RunUncertainty", allowed_s: float, energy_name: str) -> Figure:
    figure = Figure(figsize=(style.WIDTH_IN, 3.0), layout="constrained")
    time, energy = figure.subplots(1, 2, sharey=True)
    _draw_number(time, uncertainty.arrival_s, uncertainty.expected_arrival_s)
    _draw_number(energy, uncertainty.energy_kwh, uncertainty.expected_energy_kwh)
    time.axvline(allowed_s, color=style.VERMILION, label="Time allowed")
    low, high = time.get_xlim()
    spare = max(3 - (high - low) / 2, 0)  # so that whole seconds can label it
    time.set_xlim(low - spare, high + spare)
    time.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 3, 5, 6, 10], integer=True))
    time.xaxis.set_major_formatter(FuncFormatter(lambda at, _: format_duration(at)))
    time.set(xlabel="Running time to arrival", ylabel="Possibility")
    energy.set_xlabel(f"{energy_name.capitalize()} (kWh)")
    style.legend_below(figure)
    return figure


def uncertainty_section(
    uncertainty: "RunUncertainty", allowed_s: float, energy_name: str = "energy"
) -> Section:
    """The plots and the necessity of being on time. `allowed_s` counts from the run's start."""
    arrival, energy = uncertainty.arrival_s, uncertainty.energy_kwh
    decimals = kwh_decimals(max(map(abs, energy.values)))
    times = (arrival.values[0], uncertainty.expected_arrival_s, arrival.values[-1])
    energies = (energy.values[0], uncertainty.expected_energy_kwh, energy.values[-1])
    table = ReportTable(
        ("", "Least", "Centroid", "Most"),
        [
            ("Running time", *(format_duration(each, 1) for each in times)),
            (f"{energy_name.capitalize()} (kWh)", *(format_number(x, decimals) for x in energies)),
        ],
    )
    verdict = (
        f"The necessity of arriving within {format_duration(allowed_s, 1)} is "
        f"{uncertainty.necessity_on_time(allowed_s):.2f}, and its possibility is "
        f"{uncertainty.possibility_on_time(allowed_s):.2f}. A necessity of 1 means on time "
        "whatever the driver's error, and 0.5 on time with up to half of it. It is not a "
        "probability."
    )
    if uncertainty.stall_possibility:
        verdict += (
            f" With a possibility of {uncertainty.stall_possibility:g} a slow driver stalls, "
            "which counts as late; the plots leave those runs out."
        )
    caption = (
        f"For a driver who holds up to {SPEED_ERROR_KMH.values[-1]:g} km/h off each speed, and "
        f"changes command up to {TIMING_ERROR_S.values[-1]:g} s early or late. The peak is the "
        "exact driver. Errors in the train's data, wind and signals are not included."
    )
    plot = Plot(style.to_svg(uncertainty_figure(uncertainty, allowed_s, energy_name)), caption)
    return Section("With an inexact driver", [verdict, plot, table])
