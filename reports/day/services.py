"""Services against the clock: their booked times, and one train's speed."""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from hsr.model.line import Line
from hsr.model.service import Service
from hsr.simulation.legs import routes_through
from hsr.simulation.run import Run
from reports.common.colours import BLUE, GREY
from reports.common.style import new_figure, styled
from reports.common.text import shorten
from reports.day.plots import clock_axis, station_axis

# The least share of the axis between two names of stops.
_NAMES_APART = 0.02


@styled()
def booked_figure(services: Iterable[Service], line: Line) -> Figure:
    """Straight from each stop to the next, as no run is known yet."""
    paths = []
    for service in services:
        routes = routes_through(line, [each.name for each in service.stops])
        ends = (end for each in routes for end in (each.origin, each.destination))
        times_s = np.column_stack((service.departures_s, service.arrivals_s)).ravel()
        paths.append(np.column_stack((times_s, [line.chainage.along_km(x.km) for x in ends])))
    figure, (panel,) = new_figure((5.6,))
    panel.add_collection(LineCollection(paths, colors=BLUE, linewidths=1.0))
    panel.set_title("Booked times, joined by straight lines")
    times_s, along_km = np.vstack(paths).T
    margin_s = 0.015 * np.ptp(times_s)
    clock_axis(panel, times_s.min() - margin_s, times_s.max() + margin_s)
    station_axis(panel, line, along_km.min(), along_km.max())
    return figure


@styled()
def trip_figure(departures: Sequence[tuple[float, Run]]) -> Figure:
    """The speed of runs that each leave at a time in seconds after midnight."""
    figure, (panel,) = new_figure((5.0,))
    for departure_s, run in departures:
        panel.plot(departure_s + run.time_s, run.speed_kmh, color=BLUE)
    start_s, (last_s, last) = departures[0][0], departures[-1]
    end_s = last_s + last.running_time_s
    named = {start_s: departures[0][1].stretch.origin, end_s: last.stretch.destination}
    for time_s, run in departures[1:]:
        if all(abs(time_s - each) >= _NAMES_APART * (end_s - start_s) for each in named):
            named[time_s] = run.stretch.origin
    names = panel.secondary_xaxis("top")
    names.set_xticks(list(named), [shorten(x, 24) for x in named.values()], color=GREY, size=8)
    names.tick_params(labelrotation=90)
    margin_s = 0.015 * (end_s - start_s)
    clock_axis(panel, start_s - margin_s, end_s + margin_s)
    panel.set(ylabel="Speed (km/h)", ylim=(0, None))
    return figure
