"""railtoolkit running paths, of versions 2022.05 and 2024.07.

The ends are the stops 1 and 2. Resistance becomes slope, so any curves that it includes are right
in one direction only. A path of 2024.07 may list falling positions, and is then taken to run that
way. Points of interest become timing points, timed at the train's front.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import Field

from hsr.formats.external.imported import Imported, choose, dropped, foreign_record, tidy
from hsr.formats.external.railtoolkit import by_id, schema_version
from hsr.formats.files.documents import build
from hsr.formats.files.faults import quoted
from hsr.model.errors import InputError
from hsr.model.line import Line
from hsr.model.units import KM
from hsr.model.values import Positive

_ROWS_VERSION, _OBJECTS_VERSION = "2022.05", "2024.07"
_ROW_KEYS = {
    "characteristic_sections": ("position", "speed", "resistance"),
    "points_of_interest": ("position", "label", "measure"),
}


@foreign_record
class _Section:
    position: float
    speed: Positive | None = None
    resistance: float | None = None

    def __post_init__(self) -> None:
        if self.speed is None and self.resistance is None:
            raise InputError("give a speed or a resistance beside the position")


@foreign_record
class _Point:
    position: float
    label: str
    measure: Literal["front", "middle", "rear"]


@foreign_record
class _Path:
    id: str
    characteristic_sections: Annotated[list[_Section], Field(min_length=2)]
    points_of_interest: tuple[_Point, ...] = ()
    name: str = ""

    def __post_init__(self) -> None:
        positions = sorted(each.position for each in self.characteristic_sections)
        for before, after in pairwise(positions):
            if before == after:
                raise InputError(
                    f"two characteristic_sections are at {after:g} m; each must be unique"
                )


@foreign_record
class _Paths:
    paths: Annotated[list[_Path], Field(min_length=1)]


def line_from_railtoolkit(
    document: Mapping[str, Any], source: str, choice: str | None
) -> Imported[Line]:
    version = schema_version(document, "running-path", (_ROWS_VERSION, _OBJECTS_VERSION), source)
    if version == _ROWS_VERSION and isinstance(document.get("paths"), list):
        document = {"paths": [_rows_as_objects(each, source) for each in document["paths"]]}
    paths = by_id(build(_Paths, document, source).paths, source, "path")
    path = choose(paths, choice, source, "path")
    where = f"{source}, path {quoted(path.id)}"
    notes = ["Its ends are the stops 1 and 2, and its resistance is taken as slope."]
    sections = path.characteristic_sections
    if version == _ROWS_VERSION:
        # This version knows only rising positions, and TrainRuns.jl sorts its rows.
        sections = sorted(sections, key=lambda each: each.position)
        notes += ["Its rows were put in rising order."] * (sections != path.characteristic_sections)
    if sections[0].resistance is None:
        notes.append("It is level until its first resistance.")
    if any(each.measure != "front" for each in path.points_of_interest):
        notes.append("Every point of interest is timed at the front of the train.")
    given = next(each for each in document["paths"] if each["id"] == path.id)
    notes += dropped(given, ("id", "name", "UUID", *_ROW_KEYS))
    points = sorted(path.points_of_interest, key=lambda each: each.position)
    values = {
        "name": path.name or path.id,
        "timing_points": [{"name": x.label or "?", "km": tidy(x.position / KM)} for x in points],
        **_tables(sections, where),
    }
    return Imported(build(Line, values, where), f"a railtoolkit running path of {version}", notes)


def _rows_as_objects(path: Any, source: str) -> Any:
    if not isinstance(path, dict):
        return path
    path = dict(path)
    for table, keys in _ROW_KEYS.items():
        if isinstance(rows := path.get(table), list):
            for number, row in enumerate(rows, start=1):
                if not isinstance(row, list) or len(row) != len(keys) or None in row:
                    raise InputError(
                        f"{source}: item {number} of {table} must be [{', '.join(keys)}] in "
                        f"version {_ROWS_VERSION}."
                    )
            path[table] = [dict(zip(keys, row, strict=True)) for row in rows]
    return path


def _tables(sections: list[_Section], where: str) -> dict[str, list[dict[str, Any]]]:
    """Each section holds from its position to the next one listed; the last only marks the end."""
    direction = 1 if sections[-1].position > sections[0].position else -1
    speed, resistance = sections[0].speed, 0.0
    if speed is None:
        raise InputError(
            f"{where}: the first section has no speed, so no train can start. Add one."
        )
    spans = []
    for section, following in pairwise(sections):
        if (following.position - section.position) * direction < 0:
            raise InputError(
                f"{where}: the positions turn back at {section.position:g} m. List the sections "
                "in the order of travel."
            )
        speed = section.speed or speed
        resistance = resistance if section.resistance is None else section.resistance
        km = tidy(min(section.position, following.position) / KM)
        spans.append((km, speed, tidy(direction * resistance)))
    spans.sort()
    ends = [
        {"name": name, "km": tidy(each.position / KM)}
        for name, each in (("1", sections[0]), ("2", sections[-1]))
    ]
    return {
        "stations": ends[::direction],
        "speed_limits": _changes([(km, speed) for km, speed, _ in spans], "speed_kmh"),
        "gradients": _changes([(km, slope) for km, _, slope in spans], "gradient_permil"),
    }


def _changes(steps: list[tuple[float, float]], column: str) -> list[dict[str, Any]]:
    changed = [after for before, after in pairwise(steps) if after[1] != before[1]]
    return [{"km": km, column: value} for km, value in steps[:1] + changed]
