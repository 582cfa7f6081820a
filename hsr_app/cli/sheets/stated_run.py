"""A simulated run, set beside the run that its sheet file tells of."""

import logging
from collections.abc import Iterator
from dataclasses import replace

from hsr.formats.native.sheet import StatedRun
from hsr.model.units import format_duration
from hsr.simulation.run import Run
from hsr.simulation.stretch import Stretch

# Less than this does not show in a report.
_SAME_S, _SAME_KWH, _SAME_M = 0.1, 0.1, 0.5


def loaded_as_stated(stretch: Stretch, stated: StatedRun) -> Stretch:
    """With the load of the sheet's leg, unless the leg has another train than this."""
    leg, train = stated.leg, stretch.train
    warn = logging.getLogger("hsr").warning
    if leg.train not in (None, train.name):
        warn(f"The sheet is for the train '{leg.train}', not '{train.name}'. Give it as --train.")
    elif leg.load_t is not None and leg.load_t != train.load_t:
        warn(f"The load is the sheet's {leg.load_t:g} t, not the train file's {train.load_t:g} t.")
        return replace(stretch, train=replace(train, load_t=leg.load_t))
    return stretch


def starts_as_stated(stretch: Stretch, stated: StatedRun) -> bool:
    posts = (stated.leg.start_km, stated.at_km, stretch.origin_km)
    return abs(stretch.distance_at(next(x for x in posts if x is not None))) < _SAME_M


def differences(run: Run, stated: StatedRun) -> Iterator[str]:
    """Why the run is not the file's. Nothing is said of a start that the user has moved."""
    stretch, time_s, net_kwh = run.stretch, stated.running_time_s, stated.net_kwh
    if time_s is None or net_kwh is None:
        return
    own_kwh = run.energy.substation_net_kwh
    if abs(run.running_time_s - time_s) < _SAME_S and abs(own_kwh - net_kwh) < _SAME_KWH:
        return
    if starts_as_stated(stretch, stated):
        cause = "The sheet was edited, or made with another line, train, start or --limit."
    elif stretch.start_km is None and stated.at_km is not None:
        start = f"--at-km {stated.at_km:.9g} --speed {stated.start_speed_kmh:g}"
        cause = f"It was made on the way: add {start}."
    else:
        return
    yield (
        f"The sheet file says {format_duration(max(time_s, 0), 1)} and {net_kwh:,.1f} kWh net, "
        f"but this run takes {format_duration(run.running_time_s, 1)} and {own_kwh:,.1f} kWh. "
        f"{cause}"
    )
