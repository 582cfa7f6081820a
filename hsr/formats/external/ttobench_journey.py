"""TTOBench journeys (v1.5): stops and passing points with windows, on a track of their own file.

The service starts at 00:00. It reaches each stop as late, and leaves as early, as the windows
allow, and bounds on speed are dropped. The library's `CH_StGallen_Wil_Journey_01` cannot be run:
it leaves 250 s for the last 9.6 km, where no limit is above 105 km/h.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from hsr.formats.external.imported import Imported, dropped, foreign_record, tidy
from hsr.formats.external.ttobench import TO_KM, TO_KMH, read_metadata, unit_factor
from hsr.formats.files.documents import build
from hsr.formats.files.faults import listed, quoted
from hsr.model.errors import InputError
from hsr.model.line import Line, Place
from hsr.model.service import MAX_STOPS, Service
from hsr.model.units import format_clock

_TO_S = {"s": 1.0, "min": 60.0}
_UNITS = {
    "position": TO_KM,
    "lower time constraint": _TO_S,
    "upper time constraint": _TO_S,
    "lower speed constraint": TO_KMH,
    "upper speed constraint": TO_KMH,
}
_SAME_KM = 0.001
_Bound = Annotated[float, Field(ge=0, le=1e9)] | None


@foreign_record
class _TimingPoints:
    units: dict[str, str]
    values: Annotated[
        list[tuple[Annotated[float, Field(ge=-1e5, le=1e8)], _Bound, _Bound, _Bound, _Bound]],
        Field(min_length=2, max_length=20 * MAX_STOPS),
    ]


@foreign_record
class _TimedJourney:
    timing_points: _TimingPoints


class _TimedPoint(NamedTuple):
    km: float
    earliest_s: float | None
    latest_s: float | None
    lowest_kmh: float | None
    highest_kmh: float | None


def track_of(document: Mapping[str, Any], path: Path) -> Path:
    """The journey's track, which lies beside it or, as in the library, in `../tracks`."""
    metadata = document.get("metadata")
    name = str(metadata.get("associated track", "")) if isinstance(metadata, dict) else ""
    if name.replace("_", "").isalnum() and len(name) < 200:
        for folder in (path.parent, path.resolve().parent.parent / "tracks"):
            if (track := folder / f"{name}.json").is_file():
                return track
    raise InputError(
        f"{path}: its associated track {quoted(name)} is neither beside it nor in ../tracks. Put "
        "it there, or give it with --line."
    )


def service_from_ttobench(
    document: Mapping[str, Any], source: str, line: Line
) -> Imported[Service]:
    """The service's line gains a station wherever the journey stops and the track has none."""
    points = _read_points(document, source)
    about, notes = read_metadata(document, source)
    stops: list[dict[str, Any]] = []
    added: list[Place] = []
    places = [list(rows) for _, rows in groupby(points, key=lambda each: each.km)]
    for rows in places:
        km, is_first, is_last = rows[0].km, rows is places[0], rows is places[-1]
        where = f"{source}, the timing point at km {km:g}"
        if all(each.highest_kmh == 0 for each in rows) and len(rows) <= 2:
            stop = _stop_times(rows, is_first, is_last, where)
            stops.append({"name": _station_at(km, line, added), "passes": [], **stop})
        elif is_first or is_last or len(rows) > 1:
            raise InputError(
                f"{where}: it must be a stop, of one or two rows with both speed constraints 0."
            )
        elif rows[0].earliest_s is not None or rows[0].latest_s is not None:
            window = {"earliest_s": rows[0].earliest_s, "latest_s": rows[0].latest_s}
            stops[-1]["passes"].append({"place": km, **window})
    notes += [f"Its clock starts at {format_clock(0)}."]
    notes += ["At a stop the train arrives as late, and leaves as early, as the windows allow."]
    if added:
        notes += [f"Its track gains the stations {listed([quoted(x.name) for x in added])}."]
        along_km = line.chainage.along_km
        stations = sorted((*line.stations, *added), key=lambda each: along_km(each.km))
        line = replace(line, stations=tuple(stations))
    if bounded := [x for x in points if x.highest_kmh != 0 and (x.lowest_kmh or x.highest_kmh)]:
        posts = listed([f"{each.km:g}" for each in bounded])
        notes += [f"Dropped: the bounds on speed at km {posts}."]
    notes += dropped(document, ("metadata", "timing points"))
    service = build(Service, about | {"stops": stops}, source)
    return Imported(replace(service, line=line), "a TTOBench journey", notes)


def _read_points(document: Mapping[str, Any], source: str) -> list[_TimedPoint]:
    table = build(_TimedJourney, document, source, keys={"timing_points": "timing points"})
    given, where = table.timing_points, f"{source}: timing points"
    factors = [unit_factor(x, given.units.get(key), f"{where}, {key}") for key, x in _UNITS.items()]
    points: list[_TimedPoint] = []
    for number, row in enumerate(given.values, start=1):
        scaled: list[Any] = [x and tidy(x * by) for x, by in zip(row, factors, strict=True)]
        if points and scaled[0] < points[-1].km:
            raise InputError(f"{where}: positions must not fall, but item {number} does.")
        points.append(_TimedPoint(*scaled))
    return points


def _stop_times(
    rows: list[_TimedPoint], is_first: bool, is_last: bool, where: str
) -> dict[str, float]:
    """Those that leave the most time to run in."""
    arrival, departure = rows[0], rows[-1]
    if is_first:
        return {"departure_s": departure.earliest_s or 0.0}
    bounds_s = [x for x in (arrival.latest_s, departure.latest_s) if x is not None]
    if not bounds_s:
        raise InputError(f"{where}: the stop has no upper time constraint. Give it one.")
    arrival_s = min(bounds_s)
    leaving = {} if is_last else {"departure_s": max(departure.earliest_s or 0.0, arrival_s)}
    return {"arrival_s": arrival_s, **leaving}


def _station_at(km: float, line: Line, added: list[Place]) -> str:
    for each in line.stations:
        if abs(each.km - km) <= _SAME_KM:
            return each.name
    added.append(Place(f"km {km:g}", km))
    return added[-1].name
