"""Service files: TOML, or a table with one row a stop."""

import logging
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from hsr.formats.checks.directions import category_warnings
from hsr.formats.checks.line_plausibility import line_warnings
from hsr.formats.external.sfera.messages import is_sfera
from hsr.formats.files.documents import build, check_format, read_document, unknown_key
from hsr.formats.files.faults import Faults, quoted
from hsr.formats.files.staging import all_or_nothing
from hsr.formats.files.writing import csv_bytes, write_bytes, xlsx_bytes
from hsr.formats.native.line import read_line, write_line
from hsr.formats.native.service_stops import read_stops, stop_keys, where_passed
from hsr.formats.native.service_table import SHEET_NAMES, read_service_table, service_rows
from hsr.formats.native.train import (
    bundled_train,
    new_warnings,
    read_train,
    toml_value,
    train_on_line,
    write_train,
)
from hsr.model.errors import InputError
from hsr.model.line import Line, places_named
from hsr.model.names import fold_name
from hsr.model.posts import parse_post
from hsr.model.service import MAX_STOPS, Passing, Service
from hsr.model.train import Train
from hsr.model.units import format_clock
from hsr.model.values import format_needed

FORMAT = 2
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")

_KEYS = ("format", "name", "notice", "line", "train", "stops")
_NOT_A_PATH = "must be a path in quotation marks, relative to this file, with / between folders."
_log = logging.getLogger("hsr")


def read_service(
    path: str | Path, *, line: Line | None = None, train: Train | None = None
) -> Service:
    """Read a service, with the line and the train that it names.

    Args:
        path: A TOML or CSV file, a workbook, or a SFERA or TTOBench journey.
        line: A `Line` in place of the one named.
        train: A `Train` in place of the one named. A SFERA journey's figures are laid over it.

    Returns:
        The `Service`.

    Raises:
        InputError: The file is missing or wrong. The message says where, and what to do.
    """
    if is_sfera(path):
        return _read_sfera(path, line, train)
    document, places = _read_keys(path)
    if "timing points" in document:
        from hsr.formats.external.ttobench_journey import service_from_ttobench, track_of

        line = line or read_line(track_of(document, Path(path)))
        imported = service_from_ttobench(document, str(path), line)
        return replace(imported.announce(path, ()), train=train)
    faults = Faults()
    for key in document:
        if key not in _KEYS:
            faults.add(f"{path}: {unknown_key(key, _KEYS)}")
    named, train_in = _named_files(document, Path(path), faults), cache(read_train)

    def train_at(given: object) -> Train:
        if (file := _beside(Path(path), given)) is None:
            raise InputError(f"it {_NOT_A_PATH}")
        return train_in(file)

    stops = read_stops(document, places, str(path), faults, train_at)
    line_path = None if line else named.get("line")
    with faults.catching(f"{path}, line"):
        line = line or (read_line(named["line"]) if "line" in named else None)
    with faults.catching(f"{path}, train"):
        train = train or (train_in(named["train"]) if "train" in named else None)
    faults.raise_any()
    values = {"name": str(document.get("name", Path(path).stem)), "stops": stops}
    service = build(Service, values | {"notice": document.get("notice", "")}, str(path))
    _check_places(service, line, document["stops"], places)
    service = replace(service, line=line, train=train_on_line(train, line_path))
    for warning in category_warnings(line, service.trains or ()) if line else ():
        _log.warning("%s: %s", path, warning)
    return service


def _read_sfera(path: str | Path, line: Line | None, train: Train | None) -> Service:
    from hsr.formats.external.sfera.journey import SferaJourney

    journey = SferaJourney(path)
    service = journey.service(line, train, bundled_train)
    warnings = line_warnings(service.line) if service.line and line is None else []
    warnings += new_warnings(service.train, train) if service.train else []
    journey.imported(service).announce(path, warnings)
    places = [f"{path}, stop {at} ({quoted(x.name)})" for at, x in enumerate(service.stops, 1)]
    _check_places(service, line, [{"passes": each.passes} for each in service.stops], places)
    return service


def _check_places(
    service: Service, line: Line | None, given: list[dict[str, Any]], places: list[str]
) -> None:
    faults = Faults()
    for number, (stop, place) in enumerate(zip(service.stops, places, strict=True)):
        if line is not None:
            with faults.catching(place):
                _check_stop(stop.name, line)
        for index, passing in enumerate(stop.passes):
            with faults.catching(where_passed(given[number]["passes"][index], place, index)):
                _check_pass(passing, service.departures_s[number], service.arrivals_s[number], line)
    faults.raise_any()


def _check_stop(name: str, line: Line) -> None:
    try:
        line.station(name)
    except InputError:
        if any(fold_name(each.name) == fold_name(name) for each in line.timing_points):
            raise InputError(
                f"{quoted(name)} is a timing point, where no train stops. Give it a passing time "
                "in place of an arrival and a departure, or add it to the line's stations."
            ) from None
        raise


def _check_pass(passing: Passing, departure_s: float, arrival_s: float, line: Line | None) -> None:
    is_early = passing.latest_s is not None and passing.latest_s <= departure_s
    if is_early or (passing.earliest_s or 0) >= arrival_s:
        raise InputError(
            f"the passing time is not between the departure at {format_clock(departure_s)} and "
            f"the next arrival at {format_clock(arrival_s)}. Mend it, or move it to its stretch."
        )
    if line is None or not isinstance(passing.place, str):
        return
    try:
        parse_post(passing.place)
    except InputError:
        places_named(passing.place, line.stations + line.timing_points, "place")


def named_files(path: str | Path) -> dict[str, Path]:
    """Where a service file says that its `line` and `train` are. A SFERA journey is its line."""
    if is_sfera(path):
        from hsr.formats.external.sfera.journey import SferaJourney

        return {"line": Path(path)} if SferaJourney(path).has_line else {}
    return _named_files(_read_keys(path, quietly=True)[0], Path(path), Faults())


def files_beside(
    service: Service, path: Path, line_path: object = None, train_path: object = None
) -> dict[Path, Line | Train]:
    """The copies that `write_service` makes of a line and of trains that have no path."""
    files: dict[Path, Line | Train] = {}
    if path.suffix.lower() == ".xml":
        return files
    if service.line is not None and line_path is None:
        files[path.with_name(f"{path.stem}-line")] = service.line
    if service.train is not None and train_path is None:
        files[path.with_name(f"{path.stem}-train.toml")] = service.train
    for number, stop in enumerate(service.stops, start=1):
        if stop.train is not None:
            files[path.with_name(f"{path.stem}-train-from-stop-{number}.toml")] = stop.train
    return files


def write_service(
    service: Service,
    path: str | Path,
    *,
    line_path: str | Path | None = None,
    train_path: str | Path | None = None,
) -> None:
    """Write a service.

    Args:
        service: The `Service`.
        path: Its suffix chooses TOML, CSV, xlsx or a SFERA journey (.xml).
        line_path, train_path: Where the file is to say that its line and train are. By default it
            points to copies that are written beside it.

    Raises:
        InputError: It cannot be written there.
    """
    path = Path(path)
    if path.suffix.lower() == ".xml":
        from hsr.formats.external.sfera.writing import journey_xml

        write_bytes(path, journey_xml(service))
        return
    copies = files_beside(service, path, line_path, train_path)
    copy_paths = iter(copies)
    document: dict[str, Any] = {"format": format_needed(service.stops), "name": service.name}
    if service.notice:
        document["notice"] = service.notice
    for key, given in (("line", line_path), ("train", train_path)):
        if given is not None or getattr(service, key) is not None:
            document[key] = _relative(Path(given or next(copy_paths)), path.parent)
    document["stops"] = [
        stop_keys(each) | ({"train": next(copy_paths).name} if each.train else {})
        for each in service.stops
    ]
    if path.suffix.lower() == ".xlsx":
        content = xlsx_bytes({SHEET_NAMES[0]: service_rows(document)})
    elif path.suffix.lower() in TABLE_SUFFIXES:
        content = csv_bytes(*service_rows(document))
    else:
        content = _toml_text(document).encode(errors="replace")
    with all_or_nothing():
        for file, value in copies.items():
            if isinstance(value, Line):
                write_line(value, file)
            else:
                write_train(value, file)
        write_bytes(path, content)


def _read_keys(path: str | Path, *, quietly: bool = False) -> tuple[dict[str, Any], list[str]]:
    """The file's keys, and the start of a message about each stop."""
    if Path(path).suffix.lower() in TABLE_SUFFIXES:
        document, places = read_service_table(path, quietly=quietly)
        check_format(document.get("format"), str(path), FORMAT)
        return document, places
    document = read_document(path)
    check_format(document.get("format"), str(path), FORMAT)
    stops = document.get("stops")
    places = []
    for number, stop in enumerate(stops[: MAX_STOPS + 1] if isinstance(stops, list) else (), 1):
        name = stop.get("name") if isinstance(stop, dict) else None
        places.append(f"{path}, stop {number}" + (f" ({quoted(name)})" if name else ""))
    return document, places


def _named_files(document: Mapping[str, Any], path: Path, faults: Faults) -> dict[str, Path]:
    named = {}
    for key in ("line", "train"):
        if file := _beside(path, document.get(key)):
            named[key] = file
        elif key in document:
            faults.add(f"{path}: {key} {_NOT_A_PATH}")
    return named


def _beside(path: Path, given: object) -> Path | None:
    is_path = isinstance(given, str) and given.isprintable() and given
    return path.parent / str(given).replace("\\", "/") if is_path else None


def _relative(target: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(target.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return target.resolve().as_posix()


def _toml_text(document: Mapping[str, Any]) -> str:
    lines = [f"{key} = {toml_value(value)}" for key, value in document.items() if key != "stops"]
    for stop in document["stops"]:
        lines += ["", "[[stops]]"]
        lines += [f"{key} = {toml_value(x)}" for key, x in stop.items() if key != "onward"]
        lines += [f"onward.{key} = {toml_value(x)}" for key, x in stop.get("onward", {}).items()]
    return "\n".join(lines) + "\n"
