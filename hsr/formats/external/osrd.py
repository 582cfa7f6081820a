"""OSRD rolling stock, which is in SI units throughout.

Traction is a mode's default effort curve, flat past its end, and `gamma` is the service
deceleration. The mode is the default if that is electric, or else the electric one of the highest
voltage; without one, the supply is on board. Conditional curves and start-up settings are dropped.
"""

import dataclasses
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from hsr.formats.external.imported import (
    NO_ENERGY_DATA,
    Imported,
    choose,
    dropped,
    foreign_record,
    tidy,
)
from hsr.formats.files.documents import build
from hsr.formats.files.faults import quoted
from hsr.model.errors import InputError
from hsr.model.train import Train
from hsr.model.units import KMH, KN, TONNE
from hsr.model.values import NotNegative, Positive

_DESCRIPTIVE_KEYS = ("railjson_version", "locked", "metadata", "id", "version", "liveries")


@foreign_record
class _Davis:
    type: Literal["davis"] = "davis"
    A: NotNegative
    B: NotNegative
    C: NotNegative


@foreign_record
class _Gamma:
    type: Literal["CONST", "MAX"]
    value: Positive


@foreign_record
class _Curve:
    speeds: Annotated[list[NotNegative], Field(min_length=1)]
    max_efforts: list[NotNegative]

    def __post_init__(self) -> None:
        if len(self.speeds) != len(self.max_efforts):
            raise InputError("speeds and max_efforts must be lists of the same length")


@foreign_record
class _Mode:
    default_curve: _Curve
    curves: tuple[Any, ...] = ()
    is_electric: bool = True


@foreign_record
class _EffortCurves:
    default_mode: str
    modes: Annotated[dict[str, dict[str, Any]], Field(min_length=1)]


@foreign_record
class _RollingStock:
    name: str
    length: NotNegative
    mass: Positive
    max_speed: Positive
    inertia_coefficient: Annotated[float, Field(ge=1)]
    rolling_resistance: _Davis
    effort_curves: _EffortCurves
    gamma: _Gamma | None = None
    # Later versions' name for a gamma of type CONST.
    const_gamma: Positive | None = None


def train_from_osrd(
    document: Mapping[str, Any], source: str, choice: str | None
) -> Imported[Train]:
    """`choice` names a traction mode other than the usual one."""
    stock = build(_RollingStock, document, source)
    if stock.gamma is None and stock.const_gamma is None:
        raise InputError(f"{source}: gamma is missing. Add it, or const_gamma.")
    modes, mode_name = stock.effort_curves.modes, choice or _usual_mode(stock.effort_curves)
    where = f"{source}, mode {quoted(mode_name)}"
    mode = build(_Mode, choose(modes, mode_name, source, "mode"), where)
    points = zip(mode.default_curve.speeds, mode.default_curve.max_efforts, strict=True)
    davis = stock.rolling_resistance
    values = {
        "name": stock.name,
        "notice": f"Imported from OSRD: {NO_ENERGY_DATA}.",
        "length_m": stock.length,
        "empty_mass_t": tidy(stock.mass / TONNE),
        "rotating_mass_share": tidy(stock.inertia_coefficient - 1),
        "max_speed_kmh": tidy(stock.max_speed / KMH),
        "service_deceleration_ms2": stock.gamma.value if stock.gamma else stock.const_gamma,
        "supply": "line" if mode.is_electric else "on_board",
        "resistance": {
            "a_kn": tidy(davis.A / KN),
            "b_kn_per_kmh": tidy(davis.B * KMH / KN),
            "c_kn_per_kmh2": tidy(davis.C * KMH**2 / KN),
        },
        "traction": {"curve": [[tidy(speed / KMH), tidy(force / KN)] for speed, force in points]},
    }
    known = (*(each.name for each in dataclasses.fields(_RollingStock)), *_DESCRIPTIVE_KEYS)
    notes = [*_notes(stock, mode_name, mode), *dropped(filter(document.get, document), known)]
    return Imported(build(Train, values, source), "OSRD rolling stock", notes)


def _usual_mode(curves: _EffortCurves) -> str:
    """OSRD runs on the wires where it can, though its editor makes any thermal mode the default."""
    electric = [name for name, mode in curves.modes.items() if mode.get("is_electric")]
    if not electric or curves.default_mode in electric:
        return curves.default_mode

    def volts(name: str) -> int:
        digits = re.match(r"\d{1,9}", name, re.ASCII)
        return int(digits[0]) if digits else 0

    return max(electric, key=volts)


def _notes(stock: _RollingStock, mode_name: str, mode: _Mode) -> list[str]:
    others = ", ".join(quoted(each) for each in stock.effort_curves.modes if each != mode_name)
    traction = f"Traction is the default curve of the mode {quoted(mode_name)}"
    traction += f", without its {len(mode.curves)} conditional curves" * bool(mode.curves)
    traction += f" (the file also has {others})" * bool(others)
    traction += ". That mode is not electric, so the supply is on board" * (not mode.is_electric)
    assumed = []
    if mode.default_curve.speeds[-1] < stock.max_speed:
        assumed.append(
            f"the last effort holds above {mode.default_curve.speeds[-1] / KMH:.0f} km/h"
        )
    if stock.gamma and stock.gamma.type == "MAX":
        assumed.append("the gamma of type MAX is a constant deceleration")
    return [f"{traction}.", f"Assumed: {'; '.join([*assumed, NO_ENERGY_DATA])}."]
