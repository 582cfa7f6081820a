"""Declaring a table's columns, and finding them among the headers that people write."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Literal

from hsr.formats.files.faults import quoted
from hsr.model.names import fold_name

Kind = Literal["number", "post", "text", "clock", "duration", "timestamp"]

# Each kind of quantity: the size of its units, under their spellings as `squeeze` leaves them.
_METRES = dict.fromkeys(("m", "metres", "meters", "metros"), 1.0)
_KILOMETRES = dict.fromkeys(("km", "kilometres", "kilometers", "kilometros"), 1000.0)
_PER_MILLE = dict.fromkeys(("permil", "permille", "pormil", "mmm", "mkm", "milesimas"), 1.0)
_QUANTITIES: tuple[dict[str, float], ...] = (
    _METRES | _KILOMETRES,
    {"kmh": 1.0, "kph": 1.0, "kmperh": 1.0, "ms": 3.6, "mps": 3.6, "mph": 1.609344},
    _PER_MILLE | {"percent": 10.0, "pct": 10.0, "porciento": 10.0},
    {"share": 1.0, "percent": 0.01, "pct": 0.01},
    dict.fromkeys(("s", "sec", "seg", "seconds", "segundos"), 1.0)
    | dict.fromkeys(("min", "minutes", "minutos"), 60.0)
    | {"ms": 0.001, "h": 3600.0},
    {"kn": 1.0, "n": 0.001, "dan": 0.01},
    {"kw": 1.0, "w": 0.001, "mw": 1000.0},
    {"kwh": 1.0, "wh": 0.001, "mwh": 1000.0},
    {"kv": 1.0, "v": 0.001},
    {"a": 1.0, "ka": 1000.0},
    {"t": 1.0, "kg": 0.001},
    {"ohmperkm": 1.0, "ohmkm": 1.0, "ωkm": 1.0},
    {"deg": 1.0, "degrees": 1.0, "grados": 1.0},
)
_UNIT_IN_BRACKETS = re.compile(r"(.+?)[(\[](.*)[)\]]\W*", re.DOTALL)
TIME_LAYOUT = re.compile(r"h{0,2}m{1,2}(ss)?")
_PER_MILLE_SIGN = re.compile(r"‰|[0oº°]/(?:00|oo)|%[o0]")
_UNIT_OF_KIND = {"post": "km", "duration": "s", "timestamp": "s"}


@lru_cache(maxsize=4096)
def squeeze(header: str) -> str:
    """A header, a unit or a file name without what does not tell one from another."""
    spelt = _PER_MILLE_SIGN.sub("permil", header[:200]).replace("%", "percent")
    return fold_name(spelt).replace(" ", "")


@dataclass(frozen=True)
class Column:
    """One column of a table.

    `aliases` are its other names, without a unit. `unit` is the one that values come back in
    ("km", "m", "kmh", "permil", "share", "s", "kn", "kw", "kwh", "kv", "a", "t"); a header or a
    cell may give any other unit of the same quantity. A `required` column must be there, and
    filled in unless it `may_be_blank`. `usual` bounds the size of any value but 0 that could be
    meant, which tells 5,500 m from 5.5 m where the table's decimal mark does not. A `sampled`
    column takes a recorder's words for "no reading", such as NaN, for blanks. An optional
    column `refuses_slips` if a header that is nearly its name is a fault.
    """

    name: str
    kind: Kind = "number"
    aliases: tuple[str, ...] = ()
    unit: str = ""
    required: bool = True
    may_be_blank: bool = False
    usual: tuple[float, float] | None = None
    sampled: bool = False
    refuses_slips: bool = True

    @property
    def must_be_filled(self) -> bool:
        return self.required and not self.may_be_blank

    @cached_property
    def _own_unit(self) -> str:
        return squeeze(self.unit) or _UNIT_OF_KIND.get(self.kind, "")

    @cached_property
    def factors(self) -> dict[str, float]:
        """What to multiply by, for each spelling of a unit."""
        unit = self._own_unit
        sizes = next((each for each in _QUANTITIES if unit in each), {unit: 1.0} if unit else {})
        return {spelling: size / sizes[unit] for spelling, size in sizes.items()}

    @cached_property
    def stems(self) -> tuple[str, ...]:
        """The column's names without a unit."""
        name = squeeze(self.name)
        return (name.removesuffix(self._own_unit) or name, *map(squeeze, self.aliases))

    @cached_property
    def spellings(self) -> dict[str, float]:
        """Every squeezed header that means this column, with the factor of its unit."""
        name = squeeze(self.name)
        found = dict.fromkeys((name, *self.stems), 1.0)
        for unit, factor in self.factors.items():
            # "km" is also a word for a post, so "start km (m)" is no contradiction.
            names = (*self.stems, name) if self.kind == "post" else self.stems
            for stem in names:
                for joint in ("", "in", "en"):
                    found.setdefault(stem + joint + unit, factor)
            if name == self._own_unit:
                found.setdefault(unit, factor)
        return found


@dataclass(frozen=True)
class Heading:
    """Where a column was found, and under which header."""

    column: Column
    position: int
    text: str
    factor: float


@dataclass
class Header:
    """What a row gives when it is read as the header."""

    headings: dict[str, Heading] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    # Columns that were recognised, even if under a header that is at fault.
    seen: set[str] = field(default_factory=set)
    # The positions of the cells that hold a header.
    named: set[int] = field(default_factory=set)


def match_header(cells: Sequence[object], columns: Sequence[Column]) -> Header:
    header = Header()
    candidates: dict[str, list[Heading]] = {}
    for position, cell in enumerate(cells):
        if isinstance(cell, str) and cell.strip():
            header.named.add(position)
            heading = _match_cell(cell.strip(), position, columns)
            if heading:
                candidates.setdefault(heading.column.name, []).append(heading)
            else:
                header.ignored.append(cell.strip())
    for name, rivals in candidates.items():
        header.seen.add(name)
        _choose(header, name, rivals)
    for text in header.ignored:
        _note_unknown_unit(header, text, columns)
    return header


def _match_cell(text: str, position: int, columns: Sequence[Column]) -> Heading | None:
    key = squeeze(text)
    bracketed = _UNIT_IN_BRACKETS.fullmatch(text[:200])
    for column in sorted(columns, key=lambda each: squeeze(each.name) != key):
        if key in column.spellings:
            return Heading(column, position, text, column.spellings[key])
        if bracketed and squeeze(bracketed[1]) in column.spellings:
            note, factor = squeeze(bracketed[2]), column.spellings[squeeze(bracketed[1])]
            is_remark = column.kind in ("text", "clock") or note in ("optional", "opcional")
            if is_remark or column.factors.get(note) == factor:
                return Heading(column, position, text, factor)
            if column.kind in ("duration", "timestamp") and TIME_LAYOUT.fullmatch(note):
                return Heading(column, position, text, 1.0)
    return None


def _choose(header: Header, name: str, rivals: list[Heading]) -> None:
    exact = [each for each in rivals if squeeze(each.text) == squeeze(name)]
    # "km" beside "m" is likely one post in two parts, and the first alone would be wrong.
    is_split = sum(squeeze(each.text) in each.column.factors for each in rivals) > 1
    if len(rivals) == 1 or (len(exact) == 1 and not is_split):
        header.headings[name] = (exact or rivals)[0]
        header.ignored += [each.text for each in rivals if each is not header.headings[name]]
    else:
        listed = " and ".join(quoted(each.text) for each in rivals[:4])
        header.faults.append(f"{listed} could each be the column {name}. Keep only one of them.")


def _note_unknown_unit(header: Header, text: str, columns: Sequence[Column]) -> None:
    bracketed = _UNIT_IN_BRACKETS.fullmatch(text[:200])
    for column in columns:
        if (
            bracketed
            and column.name not in header.seen
            and squeeze(bracketed[1]) in column.spellings
        ):
            header.seen.add(column.name)
            header.faults.append(
                f"the unit in the header {quoted(text)} is unknown for this column, or at "
                f"odds with its name. Convert the values and call it {column.name}."
            )


def likely_misspelling(column: Column, headers: Sequence[str]) -> str | None:
    """The header that was probably meant to be `column`, if there is one."""
    by_key = {squeeze(each): each for each in headers}
    for spelling in (squeeze(column.name), *column.stems):
        close = difflib.get_close_matches(spelling, by_key, n=1, cutoff=0.8)
        if close:
            return by_key[close[0]]
    return None
