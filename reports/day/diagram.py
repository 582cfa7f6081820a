"""A day's time-distance diagram for its page, which a script makes zoomable."""

import math
from importlib.resources import files
from typing import Any

import numpy as np
from jinja2.utils import htmlsafe_json_dumps
from markupsafe import Markup

from hsr.kernels.physics import Floats
from hsr.model.units import KM
from hsr.signalling.blocks import blocks_of
from hsr.signalling.conflicts import Gap
from reports.common.page import Plot
from reports.common.style import to_svg
from reports.day.plots import day_clock, earlier_legs, extent_km, time_distance_figure
from timetable.day.day import Day
from timetable.day.legs import TripLeg

_FRAME = Markup(
    '<div id="diagram">{picture}</div>'
    '<script type="application/json" id="diagram-data">{data}</script>'
    "<style>{style}</style><script>{script}</script>"
)
_CAPTION = (
    "Drag a box to zoom in, or click a mark. In a view of up to two hours, the band around each "
    "train is the time for which it holds the track. In a conflict, two of one direction overlap."
)


def day_diagram(day: Day) -> Plot:
    """Where scripts do not run, it stays a picture of the whole day."""
    static = files("reports.day") / "static"
    style, script = (Markup((static / f"diagram.{x}").read_text("utf-8")) for x in ("css", "js"))
    picture, data = to_svg(time_distance_figure(day)), htmlsafe_json_dumps(_data(day))
    return Plot(_FRAME.format(picture=picture, data=data, style=style, script=script), _CAPTION)


def _data(day: Day) -> dict[str, Any]:
    """Times are seconds, and places km along the line. Legs that are driven alike share a shape."""
    line, numbers = day.traffic.line, {each.trip_id: each.trip.number for each in day.trips}
    shapes: list[dict[str, Any]] = []
    index_of: dict[tuple[object, float], int] = {}

    def entry(leg: TripLeg) -> list[object]:
        key = leg.design, leg.stands_until_s - leg.departure_s
        if key not in index_of:
            index_of[key] = len(shapes)
            shapes.append(_shape(leg, day.headway_s))
        return [numbers[leg.trip_id], leg.departure_s, index_of[key]]

    directions = {each.stretch.direction for each in day.legs}
    blocks = {each: blocks_of(line, each, day.headway_s) for each in directions}
    return {
        "legs": [entry(each) for each in day.legs],
        "earlier": [entry(each) for each in earlier_legs(day)],
        "shapes": shapes,
        "blocks": {
            direction: [_rounded(direction * each / KM, 3) for each in (own.entry_m, own.exit_m)]
            for direction, own in blocks.items()
        },
        "extent": extent_km(day),
        "stations": sorted(
            {(line.chainage.along_km(x.km), x.name, f"{x.km:.10g}") for x in line.stations}
        ),
        "numberings": [
            [each if math.isfinite(each) else math.copysign(1e9, each) for each in numbering]
            for numbering in line.chainage.numberings
        ],
        "marks": [_mark(each, day, numbers) for each in (*day.conflicts, *day.smallest_buffers)],
    }


def _rounded(values: Floats, decimals: int) -> list[float]:
    rounded = np.round(values, decimals)
    return list((rounded if decimals else rounded.astype(int)).tolist())


def _shape(leg: TripLeg, headway_s: float) -> dict[str, Any]:
    (times_s, along_km), stairway = leg.path(), leg.stairway(headway_s)
    return {
        "direction": leg.stretch.direction,
        "s": _rounded(times_s - leg.departure_s, 0),
        "km": _rounded(along_km, 2),
        "first": stairway.first,
        "begin": _rounded(stairway.begin_s - leg.departure_s, 0),
        "end": _rounded(stairway.end_s - leg.departure_s, 0),
    }


def _mark(gap: Gap, day: Day, numbers: dict[str, str]) -> dict[str, Any]:
    what = (
        f"conflict of {math.ceil(-gap.buffer_s)} s"
        if gap.is_conflict
        else f"{gap.buffer_s:z.0f} s clear"
    )
    trains = f"{numbers[gap.follower[0]]} behind {numbers[gap.leader[0]]}"
    return {
        "s": gap.time_s,
        "km": gap.along_km,
        "conflict": gap.is_conflict,
        "direction": day.leg(gap.leader).stretch.direction,
        "text": f"{day_clock(round(gap.time_s))}, km {round(gap.km, 1):g}: {trains}, {what}",
    }
