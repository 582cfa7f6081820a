"""A service's stops from the keys of its file, and back."""

import datetime
import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from hsr.formats.files.documents import build, unknown_key
from hsr.formats.files.faults import Faults
from hsr.formats.times import parse_clock
from hsr.model.errors import InputError
from hsr.model.posts import is_spelt, parse_post
from hsr.model.service import MAX_PASSES, MAX_STOPS, TIME_DECIMALS, Passing, Stop
from hsr.model.train import Train
from hsr.model.units import DAY_S, format_clock
from hsr.model.values import to_plain

_TIME_KEYS = {"arrival_s": "arrival", "departure_s": "departure"}
_WINDOW_KEYS = {"earliest_s": "earliest", "latest_s": "latest"}
_PASS_KEYS = ("place", "time", *_WINDOW_KEYS.values())
# A time before the previous one is the next day's, unless that would make a gap this long.
_LONGEST_GAP_OVER_MIDNIGHT_S = DAY_S / 2

_log = logging.getLogger("hsr")


class Seconds(float):
    """A clock time that a table's reader has read. In a file, a bare 1130 is no clock time."""


class PassKeys(dict[str, Any]):
    """The keys of a passing point that has a row of its own."""

    where = ""


def where_passed(keys: object, stop_place: str, index: int) -> str:
    return keys.where if isinstance(keys, PassKeys) else f"{stop_place}, pass {index + 1}"


def read_stops(
    document: Mapping[str, Any],
    places: list[str],
    source: str,
    faults: Faults,
    train_at: Callable[[object], Train],
) -> list[Stop]:
    """`places` start a message about each stop, and `train_at` reads the train that one names."""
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
        if "train" in keys:
            named = keys.pop("train")
            with faults.catching(f"{place}, train"):
                keys["train"] = train_at(named)
        if "passes" in keys:
            keys["passes"] = _read_passes(keys["passes"], latest_s, place, faults)
        with faults.catching():
            stops.append(build(Stop, keys, place, keys=_TIME_KEYS))
    return stops


def _read_passes(
    given: object, departure_s: float | None, place: str, faults: Faults
) -> list[Passing]:
    if not isinstance(given, list) or not all(isinstance(each, dict) for each in given):
        faults.add(f'{place}: passes must be a list, as in [{{ place = "B", latest = "08:05" }}].')
        return []
    if len(given) > MAX_PASSES:
        faults.add(f"{place}: it has more than the limit of {MAX_PASSES} passes.")
        return []
    passes = []
    for index, keys in enumerate(given):
        where = where_passed(keys, place, index)
        with faults.catching():
            passes.append(_read_pass(keys, departure_s or 0.0, where))
    return passes


def _read_pass(keys: Mapping[str, Any], departure_s: float, where: str) -> Passing:
    for key in keys.keys() - _PASS_KEYS:
        raise InputError(f"{where}: {unknown_key(key, _PASS_KEYS)}")
    if "time" in keys and keys.keys() & _WINDOW_KEYS.values():
        raise InputError(f"{where}: give one passing time, or earliest and latest, but not both.")
    values = {key: keys[key] for key in ("place",) if key in keys}
    faults = Faults()
    if isinstance(place := values.get("place"), str) and is_spelt(place):
        with faults.catching(where):
            values["place"] = parse_post(place)
    for key in _WINDOW_KEYS.values():
        if (written := keys.get(key, keys.get("time"))) is not None:
            with faults.catching(f"{where}, {key if key in keys else 'time'}"):
                time_s = _time_after(written, None)
                days = max(round((departure_s - time_s) / DAY_S), 0)
                values[key] = round(time_s + days * DAY_S, TIME_DECIMALS)
    faults.raise_any()
    return build(Passing, values, where, keys=_WINDOW_KEYS)


def _without_unused(
    keys: Mapping[str, Any], place: str, *, is_first: bool, is_last: bool
) -> dict[str, Any]:
    """Drop what means nothing at an end, with a warning: it may stand one stop out of place."""
    unused = {}
    if is_first:
        unused["punctuality"] = "it applies to an arrival, and this is the first stop"
    if is_last:
        unused["delay"] = "it arises on leaving a stop, and this is the last"
        for key in ("onward", "train", "load_t", "passes"):
            unused[key] = "it describes the stretch to the next stop, and this is the last"
    if is_first or is_last:
        unused["min_dwell_s"] = "the service has no dwell at its ends"
        idle = "arrival" if is_first else "departure"
        # Timetables often fill both columns with the one time.
        if keys.get("arrival") != keys.get("departure"):
            unused[idle] = f"the service {'starts' if is_first else 'ends'} here"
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
    time_s = written if isinstance(written, Seconds) else parse_clock(str(written))
    if before_s is not None and time_s < before_s:
        gap_s = (time_s - before_s) % DAY_S
        if gap_s >= _LONGEST_GAP_OVER_MIDNIGHT_S:
            raise InputError(
                f"{format_clock(time_s)} comes before the previous time, {format_clock(before_s)}. "
                "Mend it; if the next day is meant, add 24 to the hours."
            )
        time_s = before_s + gap_s
    return round(time_s, TIME_DECIMALS)


def stop_keys(stop: Stop) -> dict[str, Any]:
    """Without its train, which is a file of its own."""
    keys: dict[str, Any] = {
        _TIME_KEYS.get(field, field): _spell_time(value) if field in _TIME_KEYS else value
        for field, value in to_plain(replace(stop, train=None)).items()
    }
    if not stop.punctuality:
        del keys["punctuality"]
    if stop.onward is not None and not stop.onward.min_slack_s:
        del keys["onward"]["min_slack_s"]
    if stop.passes:
        keys["passes"] = [_pass_keys(each) for each in stop.passes]
    return keys


def _pass_keys(passing: Passing) -> dict[str, Any]:
    times = {"earliest": passing.earliest_s, "latest": passing.latest_s}
    if passing.earliest_s == passing.latest_s:
        times = {"time": passing.latest_s}
    spelt = {key: _spell_time(each) for key, each in times.items() if each is not None}
    return {"place": to_plain(passing.place), **spelt}


def _spell_time(seconds: float) -> str:
    """With the part of a second that an unrounded timetable has, and hours that go on past 24."""
    whole, _, fraction = f"{seconds:.{TIME_DECIMALS}f}".partition(".")
    return f"{format_clock(int(whole), wrap=False)}.{fraction}".rstrip("0").removesuffix(".")
