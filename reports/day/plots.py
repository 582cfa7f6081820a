"""A day's time-distance diagram, and the clock axis of every plot of a day."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator

from hsr.model.line import Line
from hsr.model.units import format_clock
from reports.common.colours import BLUE, LIGHT, ORANGE, VERMILION, WHITE
from reports.common.post_axis import post_axis
from reports.common.style import legend_below, new_figure, styled
from reports.common.text import shorten
from timetable.day.day import Day
from timetable.day.legs import TripLeg

_TICK_STEPS_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)
_MOST_TICKS = 12
_MOST_STATION_LABELS = 34


def day_clock(seconds: float) -> str:
    """As the timetable counts: 24:10 is after the day's midnight. Seconds show only if any."""
    return format_clock(seconds, wrap=False).removesuffix(":00")


def clock_axis(panel: Axes, start_s: float, end_s: float) -> None:
    """An x axis in seconds after midnight."""
    fitting = (each for each in _TICK_STEPS_MIN if (end_s - start_s) / 60 / each <= _MOST_TICKS)
    panel.xaxis.set_major_locator(MultipleLocator(60 * next(fitting, _TICK_STEPS_MIN[-1])))
    panel.xaxis.set_major_formatter(FuncFormatter(lambda at, _: day_clock(max(at, 0))))
    panel.set_xlim(start_s, end_s)
    panel.set_xlabel("Time of day (hh:mm)")


def earlier_legs(day: Day) -> list[TripLeg]:
    """Those of the changed trips, at the times that were read."""
    if day.retiming is None:
        return []
    before = (day.retiming.present.get(each.trip_id) for each in day.retiming.changed)
    return [leg for each in before if each for leg in each.legs]


def extent_km(day: Day) -> tuple[float, float]:
    """The part of the line that is used, in km along it."""
    stretches = {each.stretch for each in day.legs}
    ends = [float(x.along_km_at(at_m)) for x in stretches for at_m in (0.0, x.length_m)]
    return min(ends), max(ends)


@styled()
def time_distance_figure(day: Day) -> Figure:
    figure, (panel,) = new_figure((6.2,))
    _draw(panel, earlier_legs(day), LIGHT, "Present times")
    for direction, colour, label in ((1, BLUE, "rising"), (-1, ORANGE, "falling")):
        legs = [each for each in day.legs if each.stretch.direction == direction]
        _draw(panel, legs, colour, f"Towards {label} km")
    if day.conflicts:
        times_s, along_km = zip(*((x.time_s, x.along_km) for x in day.conflicts), strict=True)
        panel.plot(times_s, along_km, "o", color=VERMILION, mec=WHITE, label="Conflict")
    start_s = min(each.departure_s for each in day.legs)
    end_s = max(each.arrival_s for each in day.legs)
    margin_s = 0.015 * (end_s - start_s)
    clock_axis(panel, start_s - margin_s, end_s + margin_s)
    station_axis(panel, day.traffic.line, *extent_km(day))
    legend_below(figure)
    return figure


def _draw(panel: Axes, legs: list[TripLeg], colour: str, label: str) -> None:
    if legs:
        # Every fifth point will do for a whole day; the last two are the dwell.
        paths = [np.column_stack(each.path()) for each in legs]
        paths = [np.vstack((each[:-2:5], each[-2:])) for each in paths]
        panel.add_collection(LineCollection(paths, colors=colour, linewidths=1.0, label=label))


def station_axis(panel: Axes, line: Line, low: float, high: float) -> None:
    """Between two places along the line, with as many names as stay apart."""
    post_axis(panel, line.chainage, low - 0.01 * (high - low), high + 0.01 * (high - low), "y")
    named: dict[float, str] = {}
    for station in sorted(line.stations, key=lambda each: line.chainage.along_km(each.km)):
        along_km = line.chainage.along_km(station.km)
        room = along_km - max(named, default=-1e9) >= (high - low) / _MOST_STATION_LABELS
        if low - 1e-6 <= along_km <= high + 1e-6 and room:
            named[along_km] = f"{shorten(station.name, 24)} · {station.km:.10g}"
    panel.set_yticks(list(named), list(named.values()))
