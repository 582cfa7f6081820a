"""Drafts a line's geometry and stops from one ride.

Unlike a run, a draft uses the receiver's reckoning, bent to meet the next true position, unless it
misses that by over `trace._MOST_MISS`. The path is thinned as by Douglas and Peucker (1973).
"""

import logging
import math
from pathlib import PurePath

import numpy as np

from hsr.calibration.positions.fixes import HOLE_S
from hsr.calibration.positions.trace import PositionTrace, trace_of
from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.standstills import Standstill, find_stops
from hsr.kernels.physics import Floats
from hsr.model.errors import InputError
from hsr.model.line import GeometryPoint, Line, Place, SpeedLimit
from hsr.model.log import Log
from hsr.model.units import KM, KMH
from hsr.simulation.geometry import lengths, on_earth, thinned

_SHORTEST_LINE_M = 100.0
_SHORTEST_DWELL_S = 10.0
_SPACING_M = 10.0
_TOLERANCE_M = 1.5
# A shorter hole is straight enough.
_LONG_HOLE_M = 200.0

_log = logging.getLogger("hsr.calibration")


def draft_from(log: Log) -> Line:
    """Posts count from the ride's first position. Its `notice` says what is only a guess."""
    if log.latitude is None:
        raise InputError(
            f"{log.name}: a line is drafted from latitudes and longitudes, and this log has none. "
            "Other commands read it as it is."
        )
    trace = trace_of(log, with_estimates=True)
    speed = trace.speed_ms
    stops = find_stops(trace.time_s, speed, trace.points)
    steps_m = signals.midpoints(speed) * np.diff(trace.time_s)
    holes, apart_m = np.diff(trace.time_s) > HOLE_S, lengths(np.diff(trace.points, axis=0))
    steps_m[holes] = apart_m[holes]
    for stop in stops:
        steps_m[stop.first : stop.last] = 0.0
    along_m = np.append(0.0, np.cumsum(steps_m))
    if turn := next((x for x in stops if _reverses(trace, along_m, x)), None):
        _log.warning("%s: the train turns back, and the draft ends there.", log.name)
        along_m, stops = along_m[: turn.last + 1], stops[: stops.index(turn) + 1]
    if along_m[-1] < _SHORTEST_LINE_M:
        raise InputError(f"{log.name}: the ride covers only {along_m[-1]:.0f} m, which is no line.")
    guesses = _guesses(trace, along_m, holes[: len(along_m) - 1])
    for each in guesses:
        _log.warning("%s: %s", log.name, each)
    limit_kmh = 10 * math.ceil(np.quantile(speed[: len(along_m)], 0.999) / KMH / 10 + 0.01)
    name = PurePath(log.name).stem[:100]
    notice = (
        f"Draft from one ride ({name}): its posts count from the ride's start, its stations are "
        "where that train stopped, its limit is that train's top speed, and it has no gradients."
    )
    return Line(
        stations=_stations(along_m, stops),
        speed_limits=(SpeedLimit(0.0, limit_kmh),),
        geometry=_geometry(along_m, trace.points[: len(along_m)]),
        name=f"Draft from {name}",
        notice=" ".join(filter(None, [notice, *guesses[:3], log.notice])),
    )


def _reverses(trace: PositionTrace, along_m: Floats, stop: Standstill) -> bool:
    """Whether the train leaves a stop much as it came, seen over a few hundred metres."""
    before, after = np.searchsorted(along_m, along_m[stop.first] + np.array([-300.0, 300.0]))
    ends = trace.points[[before, min(after, len(along_m) - 1)]] - trace.points[stop.first]
    sizes_m = lengths(ends)
    return bool(sizes_m.min() > _SHORTEST_LINE_M and ends[0] @ ends[1] > 0.8 * sizes_m.prod())


def _guesses(trace: PositionTrace, along_m: Floats, holes: signals.Flags) -> list[str]:
    """The long parts that no satellite saw, the longest first."""
    found = []
    for start, end in zip(*signals.spans(~trace.measured[: len(along_m)]), strict=True):
        how = "the receiver's own reckoning, which may be hundreds of metres off"
        found.append((along_m[max(start - 1, 0)], along_m[min(end, len(along_m) - 1)], how))
    for step in np.flatnonzero(holes):
        how = "a straight line for want of positions, and so too short if the track bends"
        found.append((along_m[step], along_m[step + 1], how))
    found = sorted((x for x in found if x[1] - x[0] > _LONG_HOLE_M), key=lambda x: x[0] - x[1])
    return [
        f"From km {start / KM:.1f} to {end / KM:.1f} the path is {how}; the posts beyond share "
        "its error."
        for start, end, how in found[:10]
    ]


def _stations(along_m: Floats, stops: tuple[Standstill, ...]) -> tuple[Place, ...]:
    """A line needs two, so a ride that starts or ends on the move gets a place there."""
    posts = sorted({_post(along_m[x.first]) for x in stops if x.dwell_s >= _SHORTEST_DWELL_S})
    places = [Place(f"Stop {number}", km) for number, km in enumerate(posts, start=1)]
    end_km = _post(along_m[-1])
    start = [Place("Start", 0.0)] * (not posts or posts[0] > 0)
    return (*start, *places, *[Place("End", end_km)] * (not posts or posts[-1] < end_km))


def _post(along_m: float) -> float:
    return round(float(along_m) / KM, 3)


def _geometry(along_m: Floats, points: Floats) -> tuple[GeometryPoint, ...]:
    """As few points as keep every post within the tolerance."""
    distinct_m, group = np.unique(along_m, return_inverse=True)
    grid_m = np.linspace(0, along_m[-1], round(along_m[-1] / _SPACING_M) + 1)
    means = (np.bincount(group, each) / np.bincount(group) for each in points.T)
    points = np.column_stack([np.interp(grid_m, distinct_m, each) for each in means])
    # Starting from parts of 2 km keeps the work linear, and a chord clear of the Earth's curve.
    kept = thinned(grid_m, points, _TOLERANCE_M, most_apart=200)
    lat, lon = (each.round(6).tolist() for each in on_earth(points[kept]))
    return tuple(map(GeometryPoint, map(_post, grid_m[kept]), lat, lon))
