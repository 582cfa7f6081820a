"""Service files: TOML, or a table with one row a stop."""

import datetime
import logging
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hsr.formats.files.documents import build, check_format, read_document, unknown_key
from hsr.formats.files.faults import Faults, quoted
from hsr.formats.files.writing import write_csv, write_text, write_xlsx
from hsr.formats.native.line import read_line, write_line
from hsr.formats.native.service_table import SHEET_NAMES, read_service_table, service_rows
from hsr.formats.native.train import read_train, toml_value, write_train
from hsr.formats.times import parse_clock
from hsr.model.errors import InputError
from hsr.model.line import Line
from hsr.model.service import MAX_STOPS, TIME_DECIMALS, Service, Stop
from hsr.model.train import Train
from hsr.model.units import DAY_S, format_clock
from hsr.model.values import to_plain

FORMAT = 1
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")

_KEYS = ("format", "name", "notice", "line", "train", "stops")
_TIME_KEYS = {"arrival_s": "arrival", "departure_s": "departure"}
# A time before the previous one is the next day's, unless that would make a gap this long.
_LONGEST_GAP_OVER_MIDNIGHT_S = DAY_S / 2

_log = logging.getLogger("hsr")


def read_service(
    path: str | Path, *, line: Line | None = None, train: Train | None = None
) -> Service:
    """Read a service, with the line and the train that it names unless others are given."""
    document, places = _read_keys(path)
    faults = Faults()
    for key in document:
        if key not in _KEYS:
            faults.add(f"{path}: {unknown_key(key, _KEYS)}")
    stops = _read_stops(document, places, str(path), faults)
    named = _named_files(document, Path(path), faults)
    with faults.catching(f"{path}, line"):
        line = line or (read_line(named["line"]) if "line" in named else None)
    with faults.catching(f"{path}, train"):
        train = train or (read_train(named["train"]) if "train" in named else None)
    faults.raise_any()
    values = {"name": str(document.get("name", Path(path).stem)), "stops": stops}
    service = build(Service, values | {"notice": document.get("notice", "")}, str(path))
    if line is not None:
        for stop, place in zip(stops, places, strict=True):
            with faults.catching(place):
                line.station(stop.name)
        faults.raise_any()
    return replace(service, line=line, train=train)


def named_files(path: str | Path) -> dict[str, Path]:
    """Where a service file says that its `line` and its `train` are."""
    return _named_files(_read_keys(path)[0], Path(path), Faults())


def write_service(
    service: Service,
    path: str | Path,
    *,
    line_path: str | Path | None = None,
    train_path: str | Path | None = None,
) -> None:
    """Write TOML, CSV or xlsx, by the suffix.

    The file points to its line and train at the paths given, or else to copies written beside it.
    """
    path = Path(path)
    if service.line is not None and line_path is None:
        write_line(service.line, line_path := path.with_name(f"{path.stem}-line"))
    if service.train is not None and train_path is None:
        write_train(service.train, train_path := path.with_name(f"{path.stem}-train.toml"))
    document: dict[str, Any] = {"format": FORMAT, "name": service.name}
    if service.notice:
        document["notice"] = service.notice
    for key, target in (("line", line_path), ("train", train_path)):
        if target is not None:
            document[key] = _relative(Path(target), path.parent)
    document["stops"] = [_stop_keys(each) for each in service.stops]
    if path.suffix.lower() == ".xlsx":
        write_xlsx(path, {SHEET_NAMES[0]: service_rows(document)})
    elif path.suffix.lower() in TABLE_SUFFIXES:
        write_csv(path, *service_rows(document))
    else:
        write_text(path, _toml_text(document))


def _read_keys(path: str | Path) -> tuple[dict[str, Any], list[str]]:
    """The file's keys, and the start of a message about each stop."""
    if Path(path).suffix.lower() in TABLE_SUFFIXES:
        document, places = read_service_table(path)
        check_format(document.get("format"), str(path), FORMAT)
        return document, places
    document = read_document(path)
    check_format(document.get("format"), str(path), FORMAT)
    stops = document.get("stops")
    places = []
    for number, stop in enumerate(stops[: MAX_STOPS + 1] if isinstance(stops, list) else (), 1):
        name = stop.get("name") if isinstance(stop, dict) else None
        places.append(f"{path}, stop {number}" + (f" ({quoted(name)})" if name else ""))
        # Only a table's times come as seconds; a bare 1130 in a file is not a clock time.
        for key in _TIME_KEYS.values():
            if isinstance(stop, dict) and isinstance(stop.get(key), int | float):
                stop[key] = str(stop[key])
    return document, places


def _named_files(document: Mapping[str, Any], path: Path, faults: Faults) -> dict[str, Path]:
    named = {}
    for key in ("line", "train"):
        if isinstance(document.get(key), str) and document[key].isprintable() and document[key]:
            named[key] = path.parent / document[key].replace("\\", "/")
        elif key in document:
            faults.add(f"{path}: {key} must be a path in quotation marks, relative to this file.")
    return named


def _read_stops(
    document: Mapping[str, Any], places: list[str], source: str, faults: Faults
) -> list[Stop]:
    given = document.get("stops")
    if not isinstance(given, list) or not all(isinstance(each, dict) for each in given):
        faults.add(f"{source}: the stops are missing. Give each one a [[stops]] section.")
        return []
    if not 2 <= len(given) <= MAX_STOPS:
        faults.add(f"{source}: a service has from 2 to {MAX_STOPS} stops, not {len(given):,}.")
        return []
    stops = []
    latest_s: float | None = None
    for index, (keys, place) in enumerate(zip(given, places, strict=True)):
        keys = _without_unused(keys, place, is_first=index == 0, is_last=index == len(given) - 1)
        for field, key in _TIME_KEYS.items():
            if field in keys:
                faults.add(f"{place}: {unknown_key(field, (), meant=key)}")
            written = keys.pop(key, None)
            if (key, index) not in (("arrival", 0), ("departure", len(given) - 1)):
                before_s, latest_s = latest_s, None
                with faults.catching(f"{place}, {key}"):
                    latest_s = keys[key] = _time_after(written, before_s)
        with faults.catching():
            stops.append(build(Stop, keys, place, keys=_TIME_KEYS))
    return stops


def _without_unused(
    keys: Mapping[str, Any], place: str, *, is_first: bool, is_last: bool
) -> dict[str, Any]:
    """Drop what means nothing at an end, with a warning: it may stand one stop out of place."""
    unused = {}
    if is_first:
        unused["punctuality"] = "it applies to an arrival, and this is the first stop"
    if is_last:
        unused["delay"] = "it arises on leaving a stop, and this is the last"
        unused["onward"] = "it describes the stretch to the next stop, and this is the last"
    for key, reason in unused.items():
        value = keys.get(key)
        if any(value.values()) if isinstance(value, dict) else value:
            _log.warning(f"{place}: '{key}' is not used: {reason}.")
    return {key: value for key, value in keys.items() if key not in unused}


def _time_after(written: object, before_s: float | None) -> float:
    """A clock time, moved to the next day where the service has passed midnight."""
    if written is None:
        raise InputError("it is missing. Add it, as hh:mm or hh:mm:ss.")
    if isinstance(written, datetime.datetime):
        written = written.time()
    time_s = written if isinstance(written, float) else parse_clock(str(written))
    if before_s is not None and time_s < before_s:
        gap_s = (time_s - before_s) % DAY_S
        if gap_s >= _LONGEST_GAP_OVER_MIDNIGHT_S:
            raise InputError(
                f"{format_clock(time_s)} comes before the previous time, {format_clock(before_s)}. "
                "Mend it; if the next day is meant, add 24 to the hours."
            )
        time_s = before_s + gap_s
    return round(time_s, TIME_DECIMALS)


def _stop_keys(stop: Stop) -> dict[str, Any]:
    keys: dict[str, Any] = {
        _TIME_KEYS.get(field, field): _spell_time(value) if field in _TIME_KEYS else value
        for field, value in to_plain(stop).items()
    }
    if not stop.punctuality:
        del keys["punctuality"]
    if stop.onward is not None and not stop.onward.min_slack_s:
        del keys["onward"]["min_slack_s"]
    return keys


def _spell_time(seconds: float) -> str:
    """With the part of a second that an unrounded timetable has, and hours that go on past 24."""
    whole, _, fraction = f"{seconds:.{TIME_DECIMALS}f}".partition(".")
    return f"{format_clock(int(whole), wrap=False)}.{fraction}".rstrip("0").removesuffix(".")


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
