"""The file of `--columns`, which says what a recorder's headers mean."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from hsr.formats.files.documents import build, check_format, read_document, unknown_key
from hsr.formats.files.faults import Faults, quoted
from hsr.formats.logs.columns import ADDITIVE, BY_NAME, METERS
from hsr.formats.tables.columns import squeeze
from hsr.model.errors import InputError
from hsr.model.names import nearest_name
from hsr.model.values import value_object

FORMAT = 1
_KEYS = ("format", "rate_hz", "columns")


@value_object
class HeaderMeaning:
    """One header's `column` of ours; none if it is not to be used.

    A cell times `scale` and `sign` is in `unit`. `layout` spells a time as `strptime` does.
    A meter that is not `cumulative` gives the energy since the row before.
    """

    column: str = ""
    unit: str = ""
    scale: Annotated[float, Field(ge=1e-12, le=1e12)] = 1.0
    sign: Literal[1, -1] = 1
    no_reading: float | None = None
    layout: str = ""
    cumulative: bool = True

    def __post_init__(self) -> None:
        if not self.column:
            return
        if self.column not in BY_NAME:
            nearest = nearest_name(self.column[:200], BY_NAME)
            hint = f"Did you mean '{nearest}'?" if nearest else f"Choose from {', '.join(BY_NAME)}"
            raise InputError(f"a log has no column {quoted(self.column)}. {hint}")
        units = BY_NAME[self.column].factors
        if self.unit and squeeze(self.unit) not in units:
            known = f"Choose from {', '.join(units)}, or give" if units else "Give"
            raise InputError(f"{quoted(self.unit)} is no unit of {self.column}. {known} a scale")
        if self.layout and self.column != "time_s":
            raise InputError("only time_s takes a layout")
        if not self.cumulative and BY_NAME[self.column] not in METERS:
            raise InputError("only an energy takes cumulative")


@dataclass(frozen=True)
class ColumnFile:
    """`rate_hz` is the rate of a sample counter, or of the rows where there is no time at all."""

    source: str = ""
    meanings: dict[str, HeaderMeaning] = field(default_factory=dict)
    rate_hz: float | None = None


def read_column_file(path: str | Path) -> ColumnFile:
    document, source, faults = read_document(path), str(path), Faults()
    check_format(document.get("format"), source, FORMAT)
    for key in (each for each in document if each not in _KEYS):
        faults.add(f"{source}: {unknown_key(key, _KEYS)}")
    rate_hz, listed = document.get("rate_hz"), document.get("columns", {})
    if rate_hz is not None and (type(rate_hz) not in (int, float) or not 0.01 <= rate_hz <= 1e4):
        faults.add(f"{source}: rate_hz must be a number of samples a second, such as 5.")
    if not isinstance(listed, dict):
        raise InputError(f'{source}: [columns] needs lines such as "Vitesse" = "speed_kmh".')
    meanings = {}
    for header, given in listed.items():
        with faults.catching():
            keys = given if isinstance(given, dict) else {"column": given}
            meanings[str(header)] = build(HeaderMeaning, keys, f"{source}, {quoted(header)}")
    for name, count in Counter(each.column for each in meanings.values()).items():
        if name and count > 1 and name not in ADDITIVE:
            faults.add(
                f"{source}: {count} headers are given as {name}. Keep one; only forces, currents, "
                "powers and energies add up."
            )
    faults.raise_any()
    return ColumnFile(source, meanings, rate_hz)
