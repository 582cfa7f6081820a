"""A scenario's file, in TOML, JSON or YAML."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from hsr.formats.files.documents import build, check_format, read_document
from hsr.formats.times import parse_clock, parse_duration
from hsr.model.errors import InputError
from hsr.model.scenario import Scenario

SCENARIO_FORMAT = 2

# The keys that are another way to write the same key with `_s`.
_TIMES = (
    ("late_departures", "delay", parse_duration),
    ("unplanned_stops", "duration", parse_duration),
    ("restrictions", "start", parse_clock),
    ("restrictions", "end", parse_clock),
)


def read_scenario(path: str | Path) -> Scenario:
    """Read what goes wrong on a journey.

    Args:
        path: A scenario file (docs/advisor.md).

    Returns:
        The scenario, for `replay_scenario`. Its `service` names the service's file, from the
        scenario's own folder.

    Raises:
        InputError: The file is missing or wrong. The message says where, and what to do.
    """
    document = read_document(path)
    check_format(document.pop("format", None), str(path), SCENARIO_FORMAT)
    for table, key, parse in _TIMES:
        rows = document.get(table)
        for number, row in enumerate(rows if isinstance(rows, list) else (), start=1):
            _read_time(row, key, parse, f"{path}: {table} (item {number})")
    _read_time(document.get("train_ahead"), "lead", parse_duration, f"{path}: train_ahead")
    return build(Scenario, document, str(path))


def _read_time(row: Any, key: str, parse: Callable[[str], float], where: str) -> None:
    """`delay = "2:00"` is another way to write `delay_s = 120`."""
    if not isinstance(row, dict) or key not in row:
        return
    if f"{key}_s" in row:
        raise InputError(f"{where} has both {key} and {key}_s. Keep one.")
    try:
        row[f"{key}_s"] = parse(str(row.pop(key)))
    except InputError as error:
        raise InputError(f"{where}: {key}: {error}") from None
