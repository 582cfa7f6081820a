"""A first guess at a columns file, from a table's headers and its first readings."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np

from hsr.formats.files.text import read_bytes
from hsr.formats.files.xml_tree import is_xml
from hsr.formats.logs.column_file import FORMAT, ColumnFile
from hsr.formats.logs.columns import ADDITIVE, BY_NAME, POSSIBLE, has_time
from hsr.formats.logs.headers import find_start, header_key, is_reading, splits_of, unit_in
from hsr.formats.logs.stamps import by_layout_s
from hsr.formats.tables.cells import clean, read_value
from hsr.formats.tables.columns import squeeze
from hsr.formats.tables.rows import MAX_COLUMNS, Cell
from hsr.formats.tables.table import MAX_TABLE_BYTES
from hsr.formats.tables.table_start import is_blank
from hsr.kernels.physics import Floats
from hsr.model.errors import InputError
from hsr.model.names import fold_name

_ROWS_READ = 5000
_ENERGY = "energ|arbeit|zahler|compteur|энерг|能耗|电能|電力量"
_BRAKE = "brak|brems|frein|fren|rem\\b|remkracht|fek|hamul|brzd|тормо|制动|ブレーキ"
# Patterns for folded headers, all of which must be found. The first entry that fits is taken.
# Notches, demands and limits look like readings but are none.
_WORDS: tuple[tuple[str, ...], ...] = (
    (
        "",
        "limit|\\bmax|soll|\\bzul|target|consign|demand|notch|press|druck|temp\\b|batter|限速|目标",
    ),
    ("latitude", "latit|\\blat\\b|breite|szeless|szerok|широт|纬度|緯度"),
    ("longitude", "longit|\\blon\\b|\\blng\\b|langengrad|hosszus|долгот|经度|経度"),
    (
        "energy_returned_kwh",
        _ENERGY,
        "return|regen|ruck|recup|rekup|restit|inject|renvoy|terug|oddan|devuel|vissza|возвр|再生",
    ),
    ("energy_drawn_kwh", _ENERGY, "drawn|consum|conso|bezug|verbrauch|assorb|felvet|потреб"),
    ("energy_kwh", _ENERGY),
    ("auxiliary_power_kw", "\\baux|hilfsbetr|ausili|seged|辅助"),
    ("electric_brake_kn", _BRAKE, "ele[ck]tr|dynam|\\bed?\\b|regen|villamos|электр|电"),
    ("friction_brake_kn", _BRAKE, "fri[ck]|pneu|neum|mech|mecan|\\bair|luft|reib|leg|空气"),
    # Which brake it is, only the user knows.
    ("", _BRAKE, "^(?!.*(tra[ck]|zug|motor|vono|тяг|牵引))"),
    ("force_kn", "force|effort|kraft|fuerza|esfuerzo|forza|sforzo|kracht|vonoero|sila|сила|引力"),
    ("voltage_kv", "volt|spann|\\btens[ia]|feszults|napie|napeti|напряж|电压|网压|電圧"),
    (
        "current_a",
        "current|strom|stroom|courant|corr[ie]+nte|intensi|(?<!p)aram|prad|proud|\\bток|电流|网流|電流",
    ),
    ("pantograph_power_kw", "power|leistung|puissance|poten[cz]|vermogen|teljes|мощн|功率"),
    ("speed_kmh", "speed|geschw|vitesse|veloc|snelheid|sebess|pr[e]dko|rychl|hastig|скорост|速度"),
    ("km", "kilomet|\\bpk\\b|szelveny|пикет|公里标|キロ程"),
    ("distance_m", "dist[ae]n|odom|\\bweg\\b|afstand|tavols|\\but\\b|droga|путь|里程|距离|距離"),
    ("station", "station|bahnhof|haltest|\\bgare|stazione|allomas|stacja|станци|车站|駅"),
    (
        "time_s",
        "time|horodat|zeit|temps|heure|tempo|\\bora\\b|tijd|\\bido|czas|\\bcas\\b|врем|时间|時[刻間]",
    ),
    ("date", "\\bdat[aeu]|дата|日期|日付"),
    ("sample", "sample|counter|index|\\bnr?\\b|sorszam|序号"),
)
# A unit that only one of our columns is likely to have.
_BY_UNIT = {
    **dict.fromkeys(("kmh", "mph"), "speed_kmh"),
    **dict.fromkeys(("kv", "v"), "voltage_kv"),
    **{"kn": "force_kn", "a": "current_a", "kw": "pantograph_power_kw", "kwh": "energy_kwh"},
}
# Where values are too large for our unit, the recorder most likely uses this one.
_SMALLER_UNIT = {"kv": "V", "kn": "N", "kw": "W"}
_SPELT_UNITS = {"kmh": "km/h", "kn": "kN", "kw": "kW", "kwh": "kWh", "kv": "kV", "a": "A"}
_LAYOUTS = (
    "%m/%d/%Y %I:%M:%S %p",
    "%m/%d/%Y %H:%M:%S",
    "%Y/%m/%d %H:%M:%S",
    "%Y.%m.%d %H:%M:%S",
    "%Y.%m.%d. %H:%M:%S",
    "%d-%b-%Y %H:%M:%S",
    "%I:%M:%S %p",
)
_INTRODUCTION = """\
# A first guess at what each header means. Check every line, then give this file as --columns.
# column = "" passes a header over. A cell times scale and sign is in unit:
#   "U" = { column = "voltage_kv", unit = "V", scale = 0.1, sign = -1, no_reading = 65535 }
# Forces, currents, powers and energies that are given more than once add up.
# An unusual time takes layout = "%m/%d/%Y %I:%M:%S %p", in the codes of Python's strptime.
# An energy that is not a running total, but that of each row, takes cumulative = false.
# rate_hz = 5, above [columns], is the rate of a sample counter, or of the rows if there is no time.
# A header that is not listed keeps its usual meaning.
"""

_Keys = dict[str, str | int]


def first_guess(paths: Sequence[Path]) -> str | None:
    """The text of a columns file for the first of these logs with headers that are not ours."""
    for path in paths:
        with suppress(InputError):
            content = read_bytes(path, MAX_TABLE_BYTES)
            if not is_xml(content) and (text := _guess(content, str(path))):
                return text
    return None


def _guess(content: bytes, source: str) -> str | None:
    start = find_start(splits_of(content, source), ColumnFile())
    if not start.row_number:
        return None
    top, *rows = islice(start.raw.rows(), start.row_number - 1, start.row_number + _ROWS_READ)
    rows = [each for each in rows if not is_blank(each)]
    units = rows.pop(0) if rows and not any(map(is_reading, rows[0])) else ()
    known = {x.position: name for name, x in start.header.headings.items()}
    entries: dict[str, _Keys] = {}
    values: dict[str, Floats] = {}
    rivals: dict[str, str] = {}
    for position, cell in enumerate(top[:MAX_COLUMNS]):
        text = clean(cell) if isinstance(cell, str) else ""
        if not text or header_key(text) in map(header_key, entries):
            continue
        cells = [row[position] for row in rows if position < len(row) and row[position] != ""]
        unit = unit_in(text) or (str(units[position]) if position < len(units) else "")
        name = known.get(position) or _column_for(text, unit)
        if position not in known and name in {*known.values(), *values}:
            # Those of several cars differ only in their numbers.
            alike = (x for x, keys in entries.items() if keys["column"] == name)
            if name not in ADDITIVE or _unnumbered(text) not in map(_unnumbered, alike):
                name, rivals[text] = "", name
        entries[text] = {"column": name}
        if name:
            values[name] = np.array([_number(each) for each in cells])
            factor = start.header.headings[name].factor if position in known else 1.0
            entries[text] |= _reading_of(name, text, unit, factor, cells, values[name])
    if start.is_complete and not start.header.ignored and not start.header.faults:
        return None
    for keys in entries.values():
        if keys["column"] == "sample" and "time_s" in values:
            keys["column"] = ""
        if _is_reversed(str(keys["column"]), values):
            keys["sign"] = -1
    return _text(entries, set(values), rivals)


def _unnumbered(header: str) -> str:
    return re.sub(r"\d+", "", header_key(header))


def _column_for(text: str, unit: str) -> str:
    folded = fold_name(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200]))
    for name, *patterns in _WORDS:
        if all(re.search(each, folded) for each in patterns):
            # "Current speed (km/h)" is no current.
            other = _BY_UNIT.get(squeeze(unit), "")
            is_other = name and other and squeeze(unit) not in BY_NAME[name].factors
            return other if is_other else name
    if "/" in unit and squeeze(unit) in BY_NAME["speed_kmh"].factors:
        return "speed_kmh"
    return _BY_UNIT.get(squeeze(unit), "")


def _number(cell: Cell) -> float:
    try:
        return float(cell.replace(",", ".") if isinstance(cell, str) else str(cell))
    except ValueError:
        return np.nan


def _reading_of(
    name: str, text: str, unit: str, factor: float, cells: list[Cell], values: Floats
) -> _Keys:
    """The unit or the layout in which a column seems to be."""
    column = BY_NAME[name]
    if name == "time_s" and (layout := _layout_of(cells)):
        return {"layout": layout}
    if squeeze(unit) in column.factors:
        return {"unit": unit.strip()}
    if factor != 1:
        return {"unit": next(key for key, each in column.factors.items() if each == factor)}
    ending = re.search(r"[ _]((?:k?m[ _/]?[sh])|\w{1,3})$", text)
    if ending and squeeze(ending[1]) in column.factors:
        return {"unit": ending[1]}
    sizes = np.abs(values[np.isfinite(values)])
    size = np.quantile(sizes, 0.9) if len(sizes) else 0.0
    if column.unit in _SMALLER_UNIT and size > POSSIBLE[name][1]:
        return {"unit": _SMALLER_UNIT[column.unit]}
    return {"unit": "m"} if name == "km" and size > 2000 else {}


def _layout_of(cells: list[Cell]) -> str:
    """How times are spelt, if that is none of the usual ways."""
    some = cells[:: len(cells) // 20 + 1]
    with suppress(InputError):
        for cell in some:
            read_value(cell, BY_NAME["time_s"], 1.0)
        return ""
    for layout in (x.replace("%S", seconds) for x in _LAYOUTS for seconds in ("%S", "%S.%f")):
        with suppress(ValueError):
            for cell in some:
                by_layout_s(str(cell), layout)
            return layout
    return ""


def _is_reversed(name: str, values: dict[str, Floats]) -> bool:
    """Whether a force, current or power is negative while the train gets away."""
    speed = values.get("speed_kmh", np.empty(0))
    if name not in ("force_kn", "current_a", "pantograph_power_kw") or len(speed) < 20:
        return False
    if len(values[name]) != len(speed):
        return False
    with np.errstate(invalid="ignore"):
        gain = np.nan_to_num(speed[10:] - speed[:-10], posinf=0, neginf=0)
    gaining = gain > gain.max() / 2
    return bool(gain.max() > 0 and np.mean(values[name][5:-5][gaining] < 0) > 0.8)


def _text(entries: dict[str, _Keys], names: set[str], rivals: dict[str, str]) -> str:
    def spelt(value: str | int) -> str:
        return json.dumps(value, ensure_ascii=False)

    lines = [f"format = {FORMAT}"]
    if not has_time(names - {"sample"}) and "rate_hz" not in names:
        lines.append("# No time was found. Mark it as time_s, or give the samples a second here:")
        lines.append("# rate_hz = 5")
    lines += ["", "[columns]"]
    for text, keys in entries.items():
        line = f"{spelt(text)} = {{ {', '.join(f'{k} = {spelt(x)}' for k, x in keys.items())} }}"
        column = BY_NAME.get(str(keys["column"]))
        if column and column.unit and "unit" not in keys and squeeze(text) != squeeze(column.name):
            line += f"  # taken to be in {_SPELT_UNITS.get(column.unit, column.unit)}"
        elif text in rivals:
            line += f"  # may be {rivals[text]} too, but another header was taken for that"
        lines.append(line)
    return _INTRODUCTION + "\n".join(lines) + "\n"
