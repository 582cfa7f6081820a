"""Driving sheets as JSON."""

import difflib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, get_args

from hsr.formats.files.documents import build, check_format, read_document, unknown_key
from hsr.formats.files.faults import Faults
from hsr.formats.files.writing import write_json
from hsr.formats.recognise import expect
from hsr.model.errors import InputError
from hsr.model.posts import is_spelt, parse_post
from hsr.model.sheet import SHEET_FORMAT, Braking, LegSetting, Sheet
from hsr.model.target import Window

_FILE_KEYS = {"origin": "from", "destination": "to"}
_SHEET_KEYS = ("format", "from", "to", "braking", "commands")
_TUNED_KEYS = ("friction_below_kmh", "coast_neutral_sections", "end_speed_kmh")
_OTHER_WORDS = {"origin": "from", "destination": "to", "version": "format"}


def read_sheet(path: str | Path) -> Sheet:
    """Read a sheet, passing over the figures of a run that were written beside it.

    Args:
        path: A sheet file, such as the sheet.json of `hsr design`.

    Returns:
        The `Sheet`.

    Raises:
        InputError: The file is missing or wrong. The message says where, and what to do.
    """
    document = read_document(path)
    expect("sheet", document, str(path))
    return sheet_from_dict(document, str(path))


class StatedRun(NamedTuple):
    """What a sheet file says of its run. `at_km` is where an advice starts."""

    leg: LegSetting = LegSetting()
    windows: tuple[Window, ...] = ()
    running_time_s: float | None = None
    net_kwh: float | None = None
    at_km: float | None = None
    start_speed_kmh: float = 0.0


def read_stated_run(path: str | Path) -> StatedRun:
    """Windows are in seconds from the run's start. A figure that is no number is passed over."""
    document = read_document(path)
    rows, leg = document.get("windows") or [], document.get("leg") or {}
    if not isinstance(rows, list) or not all(isinstance(each, dict) for each in rows):
        raise InputError(f"{path}: windows must be a list, as hsr design writes it. Or remove it.")
    keys = ("km", "name", "earliest_s", "latest_s")
    given = ({key: row[key] for key in keys if row.get(key) is not None} for row in rows)
    energy, at_km = document.get("energy_kwh"), document.get("at_km")
    # In format 1, any other key is the user's own.
    has_leg = isinstance(leg, dict) and document.get("format") not in (None, 1)
    return StatedRun(
        build(LegSetting, leg if has_leg else {}, f"{path}: leg"),
        tuple(build(Window, each, f"{path}: window {n}") for n, each in enumerate(given, 1)),
        _figure(document.get("running_time_s")),
        _figure(energy.get("substation_net")) if isinstance(energy, dict) else None,
        parse_post(at_km) if isinstance(at_km, str) and is_spelt(at_km) else _figure(at_km),
        _figure(document.get("start_speed_kmh")) or 0.0,
    )


def _figure(value: object) -> float | None:
    return float(value) if isinstance(value, int | float) and abs(value) < 1e12 else None


def sheet_from_dict(document: Mapping[str, Any], source: str = "sheet") -> Sheet:
    check_format(document.get("format"), source, SHEET_FORMAT)
    faults = Faults()
    absent = [each for each in _SHEET_KEYS if each not in document]
    misspelt = {
        key: _meant_key(str(key), value, absent)
        for key, value in document.items()
        if key not in _SHEET_KEYS + _TUNED_KEYS
    }
    for key, meant in misspelt.items():
        if meant:
            faults.add(f"{source}: {unknown_key(key, [meant], meant=meant)}")
    # Left out by mistake, it would silently mean flat out.
    if "commands" in absent and "commands" not in misspelt.values():
        faults.add(f'{source}: commands is missing. For flat out, write "commands": null.')
    with faults.catching():
        own = {key: document[key] for key in _SHEET_KEYS[1:] + _TUNED_KEYS if key in document}
        sheet = build(Sheet, own, source, keys=_FILE_KEYS)
    faults.raise_any()
    return sheet


def _meant_key(key: str, value: object, absent: list[str]) -> str | None:
    """The key of the sheet that `key` is a slip for. Any other key is a figure of a run."""
    spelt = key.strip().lower()[:100]
    if _OTHER_WORDS.get(spelt) in absent:
        return _OTHER_WORDS[spelt]
    if "braking" in absent and value in get_args(Braking):
        return "braking"
    close = difflib.get_close_matches(spelt, absent, n=1, cutoff=0.7)
    close += difflib.get_close_matches(spelt, _SHEET_KEYS + _TUNED_KEYS, n=1, cutoff=0.9)
    return close[0] if close else None


def write_sheet(sheet: Sheet, path: str | Path) -> None:
    """Write a sheet as JSON, whole or not at all.

    Args:
        sheet: The `Sheet`, such as `plan.sheet`.
        path: The file.

    Raises:
        InputError: It cannot be written there.
    """
    write_json(path, sheet.to_dict())
