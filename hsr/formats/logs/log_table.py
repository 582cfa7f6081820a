"""A log from a table: its cells as channels in our units, in rising time."""

import logging
import re
from contextlib import suppress

import numpy as np

from hsr.formats.files.faults import Faults, quoted
from hsr.formats.logs.clock import rising_time
from hsr.formats.logs.column_file import ColumnFile, HeaderMeaning
from hsr.formats.logs.columns import CLOCK_PARTS, COLUMNS, METERS, POSITIONS, POSSIBLE
from hsr.formats.logs.headers import MAX_LOG_ROWS, find_start, header_key, settle, splits_of
from hsr.formats.logs.stamps import stamps_s
from hsr.formats.tables.columns import likely_misspelling, squeeze
from hsr.formats.tables.rows import RawRows
from hsr.formats.tables.table import Table, read_body
from hsr.formats.tables.table_start import TableStart
from hsr.kernels.physics import Floats
from hsr.model.errors import InputError
from hsr.model.log import Log

# A log with a time and a motion can do without these, so a fault in them does not stop it.
_SPARE_GROUPS = [{each.name for each in group} for group in (CLOCK_PARTS, POSITIONS, METERS)]
_SPARE = set().union(*_SPARE_GROUPS)

_Body = tuple[Table, Floats, dict[str, Floats]]
# The words and NMEA codes with which receivers say that a position is not from satellites.
_NO_FIX = {"0", "none", "nofix", "invalid", "false"}
_ESTIMATED = {"6", "propagated", "estimated", "dr", "deadreckoning", "ins"}

_log = logging.getLogger("hsr.formats")


def log_from_table(content: bytes, source: str, given: ColumnFile) -> Log:
    splits = splits_of(content, source)
    start, (table, time_s, channels) = _read_what_serves(splits, given)
    _tell_of_unused(table, [x.source for x in splits if not x.delimiter and x is not start.raw])
    rows, time_s = rising_time(time_s, channels, lambda row: table.where(table.row_numbers[row]))
    channels = {name: values[rows] for name, values in channels.items()}
    for name in (x.column for x in given.meanings.values() if not x.cumulative):
        if name in channels:
            channels[name] = np.nancumsum(channels[name]) + 0 * channels[name]
    names, notices = table.texts("station"), table.texts("notice")
    named = np.flatnonzero(np.array(names, dtype=bool)[rows]) if "station" in table else ()
    return Log(
        source,
        time_s,
        **_combined(channels, source),
        stations=tuple((float(time_s[each]), names[rows[each]]) for each in named),
        notice=" ".join(list(dict.fromkeys(filter(None, notices)))[:3]),
    )


def _read_what_serves(splits: list[RawRows], given: ColumnFile) -> tuple[TableStart, _Body]:
    start = find_start(splits, given)
    try:
        return start, _read(start, given)
    except InputError as error:
        fault = error
    present = [each for each in _SPARE_GROUPS if each & start.header.seen]
    for without in present + [_SPARE] * (len(present) > 1):
        plain = find_start(splits, given, without)
        if plain.is_complete and "time_s" in plain.header.seen:
            with suppress(InputError):
                body = _read(plain, given)
                _log.warning("%s The log is read without that column.", fault.args[0])
                return plain, body
    raise fault


def _read(start: TableStart, given: ColumnFile) -> _Body:
    """The table, its stamps, and its channels, in the order of its rows."""
    faults = Faults()
    table = read_body(settle(start, given), faults, MAX_LOG_ROWS)
    meanings = {header_key(text): each for text, each in given.meanings.items()}
    channels: dict[str, Floats] = {}
    layout = ""
    for key, heading in table.headings.items():
        name, meaning = key.split()[0], meanings.get(header_key(heading.text), HeaderMeaning())
        layout = layout or meaning.layout
        if name in POSSIBLE:
            values = table.numbers(key)
            if meaning.no_reading is not None:
                code = meaning.no_reading * heading.factor
                values = np.where(np.isclose(values, code, rtol=1e-9, atol=1e-9), np.nan, values)
            if name == "speed_kmh" and "latitude" in table:
                values = _without_unknown_speeds(values, heading.factor)
            _check_range(table, key, values, faults)
            channels[name] = channels[name] + values if name in channels else values
    faults.raise_any()
    _sift_positions(table, channels)
    return table, stamps_s(table, given.rate_hz, layout), channels


def _without_unknown_speeds(speed_kmh: Floats, factor: float) -> Floats:
    """Phones write -1 where they have no speed, which would pass for a standstill."""
    negative = speed_kmh < 0
    is_code = np.allclose(speed_kmh[negative], -factor)
    return np.where(negative & is_code, np.nan, speed_kmh)


def _check_range(table: Table, key: str, values: Floats, faults: Faults) -> None:
    name = key.split()[0]
    low, high = POSSIBLE[name]
    wrong = np.flatnonzero((values < low) | (values > high))
    if len(wrong):
        others = f", nor are {len(wrong) - 1:,} more" if len(wrong) > 1 else ""
        faults.add(
            f"{table.where(table.row_numbers[wrong[0]], key)}: {values[wrong[0]]:g} is not a "
            f"possible {name} ({low:g} to {high:g}){others}. Give the right unit in the header, "
            "and leave a cell blank where there is no reading; or give its scale or its "
            "no_reading with --columns."
        )


def _sift_positions(table: Table, channels: dict[str, Floats]) -> None:
    """Blank the positions that are none, and mark those that the receiver only estimated."""
    lat, lon = channels.pop("latitude", None), channels.pop("longitude", None)
    if lat is None or lon is None:
        table.ignored_headers += [table.headings[x.name].text for x in POSITIONS if x.name in table]
        return
    none = np.isnan(lat + lon) | ((lat == 0) & (lon == 0))
    if "fix" in table:
        texts = table.texts("fix")
        words = {x: squeeze(re.sub(r"[.,]0+$", "", x)) for x in set(texts)}
        none |= np.array([words[each] in _NO_FIX for each in texts], dtype=bool)
        channels["estimated"] = np.array([words[each] in _ESTIMATED for each in texts], float)
    channels["latitude"], channels["longitude"] = (np.where(none, np.nan, x) for x in (lat, lon))


def _tell_of_unused(table: Table, other_sheets: list[str]) -> None:
    absent = (x for x in COLUMNS if x.name not in table and x.name not in _SPARE)
    near = ((likely_misspelling(each, table.ignored_headers), each.name) for each in absent)
    hints = [f" Is {quoted(text)} the column {name}?" for text, name in near if text]
    table.other_sheets = [each.rpartition(", sheet ")[2].strip("'") for each in other_sheets]
    table.warn_of_unused("".join(hints) + " --columns can say what they mean, or pass them over.")


def _combined(channels: dict[str, Floats], source: str) -> dict[str, Floats]:
    """The fields of a `Log`."""
    for name, values in list(channels.items()):
        is_position = name in ("latitude", "longitude")
        if np.isnan(values).all() if is_position else not np.nan_to_num(values).any():
            del channels[name]
            if name != "estimated":
                _log.warning(
                    "%s: the column %s is blank or 0 throughout, and is not used.", source, name
                )
    if "electric_brake_kn" in channels:
        brake = np.abs(channels.pop("electric_brake_kn"))
        if "force_kn" in channels:
            channels["force_kn"] = _motor_force(channels["force_kn"], brake)
        else:
            _log.warning("%s: electric_brake_kn is not used without force_kn.", source)
    return channels


def _motor_force(force_kn: Floats, electric_brake_kn: Floats) -> Floats:
    """Beside a column for the electric brake, a negative force may hold friction too."""
    braking = (force_kn < 0) & np.isnan(electric_brake_kn)
    pulling = np.where(np.isnan(force_kn) & (electric_brake_kn > 0), 0.0, np.maximum(force_kn, 0))
    return np.where(braking, np.nan, pulling - np.nan_to_num(electric_brake_kn))
