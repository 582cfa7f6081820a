"""The small plot of speed and limits on a driver's sheet."""

import math
from collections.abc import Sequence

import numpy as np

from hsr.kernels.physics import Floats
from hsr.model.target import Window
from hsr.simulation.stretch import Stretch
from reports.sheet.instructions import Commanded
from reports.sheet.parts import Point, Sketch
from reports.sheet.spelling import Spelling

_POINTS = 400
# A bend of less than this share of the plot's height does not show in print.
_FINEST_BEND = 2e-4
# The share of the plot's width that a letter of a post takes.
_LETTER = 0.0105
_HEADROOM = 1.08


def _line(along: Floats, up: Floats) -> tuple[Point, ...]:
    """Without the points at which it runs straight on. They are evenly spaced."""
    slope = np.round(np.diff(up) / _FINEST_BEND)
    kept = np.concatenate([[True], slope[1:] != slope[:-1], [True]])
    return tuple(zip(along[kept].round(4).tolist(), up[kept].round(4).tolist(), strict=True))


def _post_marks(spell: Spelling, parts: Sequence[Commanded]) -> tuple[tuple[float, str], ...]:
    """The two ends, and then each change of command and each jump that has room."""
    marks = [(0.0, spell.post(spell.first_km)), (1.0, spell.post(spell.stretch.destination_km))]
    wanted = [(each.start_m, spell.post(each.start_km)) for each in parts[1:]]
    wanted += [(each.distance_m, spell.jump(each)) for each in spell.jumps]
    for distance_m, label in wanted:
        share = distance_m / spell.length_m
        if all(abs(share - at) > _LETTER * (len(label + other) / 2 + 1) for at, other in marks):
            marks.append((share, label))
    return tuple(sorted(marks))


def _limits_kmh(stretch: Stretch, places_m: Floats) -> Floats:
    """The lowest limit about each of the evenly spaced places, so that no short one is missed."""
    edges_m = stretch.track.position_m
    middles_m, limits_kmh = (edges_m[:-1] + edges_m[1:]) / 2, stretch.limit_kmh(places_m)
    nearest = np.rint(middles_m / places_m[1]).astype(int)
    np.minimum.at(limits_kmh, nearest, stretch.limit_kmh(middles_m))
    return limits_kmh


def sketch_of(spell: Spelling, parts: Sequence[Commanded], windows: Sequence[Window]) -> Sketch:
    stretch, length_m, along = spell.stretch, spell.length_m, np.linspace(0, 1, _POINTS)
    speed = spell.run.speed_kmh_at_distance(along * length_m)
    limit = _limits_kmh(stretch, along * length_m)
    top = float(_HEADROOM * max(limit.max(), speed.max()))
    step = 100 if top > 220 else 50 if top > 110 else 20
    ends = [*(each.start_m / length_m for each in parts), 1.0]
    return Sketch(
        title=spell.words["profile"] + (spell.words["window_key"] if windows else ""),
        speed=_line(along, speed / top),
        limit=_line(along, limit / top),
        bands=tuple(zip(ends, ends[1:], (each.colour for each in parts), strict=False)),
        speed_marks=tuple((each / top, str(each)) for each in range(0, math.ceil(top), step)),
        post_marks=_post_marks(spell, parts),
        jumps=tuple(each.distance_m / length_m for each in spell.jumps),
        windows=tuple(stretch.distance_at(each.km) / length_m for each in windows),
    )
