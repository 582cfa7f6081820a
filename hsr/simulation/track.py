"""Lays out a part of a line in cells, as one train meets it. Direction is dealt with here."""

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.physics import UNBOUNDED, Floats, Track, track_force
from hsr.kernels.steps import SHORTEST_STEP_M
from hsr.model.line import Line
from hsr.model.train import Train
from hsr.model.units import KM, KMH, KW, TONNE
from hsr.simulation import profiles
from hsr.simulation.profiles import column

_CELL_M = 20.0
_FEWEST_CELLS = 200
# Line loss changes with distance, so even a uniform track is cut this often.
_LONGEST_CELL_M = 500.0


def distinct_edges(events_m: Floats, length_m: float) -> Floats:
    """The events inside the stretch, in order, with both ends and without slivers."""
    margin = 2 * SHORTEST_STEP_M
    inside = np.sort(events_m[(events_m > margin) & (events_m < length_m - margin)])
    return np.concatenate(([0.0], inside[np.diff(inside, prepend=0.0) > margin], [length_m]))


def subdivide(edges: Floats, longest: float) -> Floats:
    """Cut each interval into equal parts of at most `longest`."""
    widths = np.diff(edges)
    parts = np.maximum(np.ceil(widths / longest - 1e-9), 1).astype(int)
    rank = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
    starts = np.repeat(edges[:-1], parts) + rank * np.repeat(widths / parts, parts)
    return np.append(starts, edges[-1])


def cells_at(track: Track, distance_m: float | Floats) -> NDArray[np.intp]:
    """The cell that holds each distance. An edge belongs to the cell that it starts."""
    return np.asarray(np.searchsorted(track.position_m[1:-1], distance_m, side="right"))


def _limit_spans(line: Line) -> tuple[Floats, Floats, Floats]:
    """The start, end and speed of every permanent and temporary limit."""
    changes = column(line.speed_limits, "km", KM)[1:]
    start, end = profiles.span_ends(line.temporary_limits)
    speeds = column(line.speed_limits + line.temporary_limits, "speed_kmh", KMH)
    return (
        np.concatenate(([-np.inf], changes, start)),
        np.concatenate((changes, [np.inf], end)),
        speeds,
    )


def _lowest_limit(spans: Floats, values: Floats, heads: Floats, top: float) -> Floats:
    limit = np.full(len(heads), top)
    first, last = np.searchsorted(heads, spans)
    for row in np.flatnonzero(last > first):
        covered = limit[first[row] : last[row]]
        np.minimum(covered, values[row], out=covered)
    return limit


def lay_track(line: Line, train: Train, start_km: float, end_km: float) -> Track:
    """The cells between two places on a plain line. Every change of limit or supply is an edge."""
    direction = 1.0 if end_km > start_km else -1.0
    length_m = abs(end_km - start_km) * KM

    def ahead(posts_m: Floats) -> Floats:
        return direction * (posts_m - start_km * KM)

    def posts(distance_m: Floats) -> Floats:
        return start_km * KM + direction * distance_m

    *limit_ends, limit_speeds = _limit_spans(line)
    limit_spans = np.sort(ahead(np.array(limit_ends)), axis=0)
    limit_spans[1] += train.length_m  # a limit holds until the tail is clear
    supply_posts = (
        *profiles.span_ends(line.neutral_sections),
        *profiles.span_ends(line.substations),
        *profiles.span_ends(line.power_limits),
        column(line.substations, "substation_km", KM),
    )
    spaced = np.arange(0.0, length_m, _LONGEST_CELL_M)
    events = np.concatenate((limit_spans.ravel(), ahead(np.concatenate(supply_posts)), spaced))
    events = distinct_edges(events, length_m)

    shapes = (
        profiles.slope_profile(line),
        profiles.curvature_profile(line),
        profiles.tunnel_profile(line, train.resistance),
    )
    knots = ahead(np.concatenate([shape.knots for shape in shapes]))
    knots = distinct_edges(np.append(knots, knots + train.length_m), length_m)
    after = np.searchsorted(events, knots).clip(1, len(events) - 1)
    clear = np.minimum(events[after] - knots, knots - events[after - 1]) > 2 * SHORTEST_STEP_M
    cell_m = max(min(_CELL_M, length_m / _FEWEST_CELLS), 0.5)
    edges = subdivide(np.union1d(events, knots[clear]), cell_m)

    heads = posts((edges[:-1] + edges[1:]) / 2)
    slope, curvature, tunnel = (s.mean_behind(heads, direction * train.length_m) for s in shapes)
    force = track_force(train.mass_t * TONNE, direction * slope, curvature)

    # Joining equal cells is what lets a held speed jump.
    differs = (np.abs(np.diff(force)) > 1e-3) | (np.abs(np.diff(tunnel)) > 1e-9)
    kept = np.append(True, differs | np.isin(edges[1:-1], events))
    edges = np.append(edges[:-1][kept], length_m)
    middles = (edges[:-1] + edges[1:]) / 2
    power_spans = np.sort(ahead(np.array(profiles.span_ends(line.power_limits))), axis=0)

    def most_w(name: str) -> Floats:
        given_w = np.nan_to_num(column(line.power_limits, name, KW), nan=UNBOUNDED)
        return _lowest_limit(power_spans, given_w, middles, UNBOUNDED)

    return Track(
        edges,
        force[kept],
        tunnel[kept],
        _lowest_limit(limit_spans, limit_speeds, middles, train.max_speed_kmh * KMH),
        profiles.span_index(line.neutral_sections, posts(middles)) >= 0,
        *profiles.supply_at(line, posts(middles)),
        most_w("max_power_kw"),
        most_w("max_regeneration_kw"),
    )
