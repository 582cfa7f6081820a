"""One table of a line as the model's rows, in the file's order."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from hsr.formats.files.documents import describe_faults
from hsr.formats.files.faults import Faults, quoted
from hsr.formats.native.line_tables import LineTable
from hsr.formats.tables.columns import likely_misspelling, squeeze
from hsr.formats.tables.table import Table, read_splits
from hsr.formats.tables.table_set import MAX_TABLE_ROWS, OpenTable
from hsr.model.errors import InputError

# "Up" and "down" are left out: railways differ on which way they count.
_SENSES = dict.fromkeys(
    ("rising", "increasing", "ascending", "creciente", "ascendente"), "rising"
) | dict.fromkeys(("falling", "decreasing", "descending", "decreciente", "descendente"), "falling")
_DIRECTIONS = _SENSES | dict.fromkeys(("both", "ambos", "ambas", ""), "both")
_YES_OR_NO = dict.fromkeys(("yes", "y", "true", "1", "si", "verdadero", ""), True) | dict.fromkeys(
    ("no", "n", "false", "0", "falso"), False
)
_WHICH_DIRECTION = "Write rising or falling, for trains that run towards rising or falling km"
# The columns of words: what each word means, and what to write.
_WORDS: dict[str, tuple[Mapping[str, Any], str]] = {
    "direction": (_DIRECTIONS, f"{_WHICH_DIRECTION}, or both"),
    "then": (_SENSES, "Write rising or falling, for how the posts count after the jump"),
    "overtaking": (_YES_OR_NO, "Write yes or no"),
}
# Optional columns whose absence puts no assumed figure in their place.
_NO_DEFAULT = (
    *("name", "end_km", "radius_m", "start_radius_m", "end_radius_m"),
    *("direction", "category", "overtaking", "cross_section_m2"),
)
# Headers that plainly hold none of the optional figures.
_LABELS = re.compile(
    r"name|nombre|code|codigo|id|notes?|notas?|comments?|comentarios?|remarks?|observaciones|"
    r"description|descripcion|(length|longitud)(k?m)?"
)
# Headers of the columns in which railways mark a long or a short kilometre.
_CHAIN_BREAKS = re.compile(r"(long|short|broken)chain|chain(age)?(break|equation)|overlength|jump")


@dataclass(slots=True)
class LineRow:
    """`km` and `end_km` are posts as read, and places along the line once the row is placed."""

    number: int
    value: Any
    km: float
    end_km: float | None


def read_direction(text: str) -> str:
    return str(_meaning("direction", text))


def _meaning(column: str, text: str) -> object:
    meanings, remedy = _WORDS[column]
    word = squeeze(text)
    # A lone sign could mean falling km as well as nothing.
    if word not in meanings or (not word and column == "direction"):
        raise InputError(f"{quoted(text)} is not understood as {column}. {remedy}.")
    return meanings[word]


def read_rows(
    declared: LineTable, open_table: OpenTable, faults: Faults
) -> tuple[Table, list[LineRow]]:
    table = read_splits(
        open_table(),
        declared.columns,
        faults=faults,
        max_rows=MAX_TABLE_ROWS,
        may_be_empty=not declared.fewest_rows,
    )
    if declared.name == "curves" and len(table):
        _check_radii(table)
    hint = _hint(declared, table)
    words = {squeeze(each) for each in set(table.texts("direction")) if each}
    # Such as a curve's left and right, or points of the compass.
    if words and not words & (_DIRECTIONS.keys() - {""}):
        table.leave_out("direction")
        hint += f" So every row holds both ways. {_WHICH_DIRECTION}."
    table.warn_of_unused(hint)
    return table, list(_make_rows(declared, table, faults))


def _check_radii(table: Table) -> None:
    missing = [each for each in ("start_radius_m", "end_radius_m") if each not in table]
    if len(missing) != (2 if "radius_m" in table else 0):
        cause = (
            "radius_m stands beside another radius"
            if "radius_m" in table
            else f"the column {missing[0]} is missing"
        )
        raise InputError(
            f"{table.source}: {cause}. Give start_radius_m and end_radius_m, or radius_m alone."
        )


def _hint(declared: LineTable, table: Table) -> str:
    """Where what an unused column may hold belongs."""
    headers = [squeeze(each) for each in table.ignored_headers]
    others = [each for each in headers if not _CHAIN_BREAKS.search(each)]
    jumps = " A break in the posts belongs in the table post_jumps." * (others != headers)
    if all(map(_LABELS.fullmatch, others)):
        return jumps
    absent = [
        each.name
        for each in declared.columns
        if each.name not in table
        and (each.name not in _NO_DEFAULT or likely_misspelling(each, table.ignored_headers))
    ]
    renaming = f" If one is meant as {' or '.join(absent)}, rename it." if absent else ""
    return f"{jumps}{renaming} {declared.hint}".rstrip()


def _make_rows(declared: LineTable, table: Table, faults: Faults) -> Iterator[LineRow]:
    word_columns = [each for each in _WORDS if each in table]
    for number, cells in table.rows():
        if word_columns and not _read_words(cells, word_columns, table, number, faults):
            continue
        if "radius_m" in cells:
            cells["start_radius_m"] = cells["end_radius_m"] = cells.pop("radius_m")
        if "km" in cells:
            km, end_km = cells["km"], cells.pop("end_km", None)
        else:
            km, end_km = cells.get("start_km", 0.0), cells.get("end_km")
        try:
            yield LineRow(number, declared.row_class(**cells), km, end_km)
        except ValidationError as error:
            for message in describe_faults(error, declared.row_class):
                faults.add(f"{table.where(number, message.split()[0])}: {message}")


def _read_words(
    cells: dict[str, Any], columns: list[str], table: Table, number: int, faults: Faults
) -> bool:
    faults_before = len(faults)
    for column in columns:
        if column in cells:
            try:
                cells[column] = _meaning(column, cells[column])
            except InputError as error:
                faults.add(f"{table.where(number, column)}: {error}")
    return len(faults) == faults_before
