"""A day's time-distance diagram, and the clock axis of every plot of a day."""

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator

from hsr.model.units import format_clock
from reports.common.style import (
    BLUE,
    INK,
    LIGHT,
    ORANGE,
    legend_below,
    new_figure,
    shorten,
    styled,
)
from timetable.day.day import Day, TripLeg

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


@styled()
def time_distance_figure(day: Day) -> Figure:
    figure, (panel,) = new_figure((6.2,))
    if day.retiming:
        changed = {each.trip_id for each in day.retiming.changed}
        before = [each for key, each in day.retiming.present.items() if key in changed]
        _draw(panel, [leg for each in before for leg in each.legs], LIGHT, "Present times")
    for direction, colour, label in ((1, BLUE, "rising"), (-1, ORANGE, "falling")):
        legs = [each for each in day.legs if each.stretch.direction == direction]
        _draw(panel, legs, colour, f"Towards {label} km")
    if day.retiming and day.retiming.warnings:
        places = [(each.time_s, each.km) for each in day.retiming.warnings]
        marks = {"marker": "x", "color": INK, "linestyle": "", "label": "Headway warning"}
        panel.plot(*zip(*places, strict=True), **marks)  # type: ignore[arg-type]
    start_s = min(each.departure_s for each in day.legs)
    end_s = max(each.arrival_s for each in day.legs)
    margin_s = 0.015 * (end_s - start_s)
    clock_axis(panel, start_s - margin_s, end_s + margin_s)
    _station_axis(panel, day)
    legend_below(figure)
    return figure


def _draw(panel: Axes, legs: list[TripLeg], colour: str, label: str) -> None:
    points = 40 if len(legs) < 500 else 12
    if legs:
        paths = [list(zip(*each.path(points), strict=True)) for each in legs]
        panel.add_collection(LineCollection(paths, colors=colour, linewidths=1.0, label=label))


def _station_axis(panel: Axes, day: Day) -> None:
    """The part of the line that is used, with as many names as stay apart."""
    ends = [km for x in day.legs for km in (x.stretch.origin_km, x.stretch.destination_km)]
    low, high = min(ends), max(ends)
    named: dict[float, str] = {}
    for station in sorted(day.traffic.line.stations, key=lambda each: each.km):
        room = station.km - max(named, default=-1e9) >= (high - low) / _MOST_STATION_LABELS
        if low <= station.km <= high and room:
            named[station.km] = f"{shorten(station.name, 24)} · {station.km:g}"
    panel.set_yticks(list(named), list(named.values()))
    panel.set_ylim(low - 0.01 * (high - low), high + 0.01 * (high - low))
    panel.set_ylabel("Post (km)")
