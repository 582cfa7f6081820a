"""A scenario's file, in TOML, JSON or YAML."""

from pathlib import Path
from typing import Any

from hsr.formats.files.documents import build, check_format, read_document
from hsr.formats.times import parse_duration
from hsr.model.errors import InputError
from hsr.model.scenario import Scenario


def read_scenario(path: str | Path) -> Scenario:
    document = read_document(path)
    check_format(document.pop("format", None), str(path))
    for table, key in (("late_departures", "delay"), ("unplanned_stops", "duration")):
        rows = document.get(table)
        for number, row in enumerate(rows if isinstance(rows, list) else (), start=1):
            _read_duration(row, key, f"{path}: {table} (item {number})")
    return build(Scenario, document, str(path))


def _read_duration(row: Any, key: str, where: str) -> None:
    """`delay = "2:00"` is another way to write `delay_s = 120`."""
    if not isinstance(row, dict) or key not in row:
        return
    if f"{key}_s" in row:
        raise InputError(f"{where} has both {key} and {key}_s. Keep one.")
    try:
        row[f"{key}_s"] = parse_duration(str(row.pop(key)))
    except InputError as error:
        raise InputError(f"{where}: {key}: {error}") from None
