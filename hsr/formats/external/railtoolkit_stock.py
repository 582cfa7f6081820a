"""railtoolkit rolling stock, joined into one train by the conventions of TrainRuns.jl.

The formation is fully loaded, and all its powered vehicles pull. Braking is the weakest
`a_braking`. Diesel and steam are a supply on board. In a file without `trains`, a powered vehicle
can be run alone.
"""

import dataclasses
from collections import Counter
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from hsr.formats.external.imported import (
    NO_ENERGY_DATA,
    Imported,
    choose,
    dropped,
    foreign_record,
    tidy,
)
from hsr.formats.external.railtoolkit import by_id, schema_version
from hsr.formats.files.documents import build
from hsr.formats.files.faults import quoted
from hsr.model.errors import InputError
from hsr.model.train import Train
from hsr.model.units import KN, TONNE

# The format's coefficients are in ‰ of a weight at this gravity, and count speed in 100 km/h.
_GRAVITY_MS2 = 9.80665
_UNIT_SPEED_KMH = 100.0
_HEAD_WIND_KMH = 15.0
_PASSENGER_BRAKING_MS2, _FREIGHT_BRAKING_MS2 = 0.375, 0.225
_POWERED_ROTATION, _HAULED_ROTATION = 1.09, 1.06
# What TrainRuns.jl takes for a powered vehicle without a tractive effort.
_ADHESION = 0.2
_USUAL_PERMIL = {
    "base_resistance": (0.3, 10),
    "rolling_resistance": (0.05, 10),
    "air_resistance": (0.1, 30),
}
_DESCRIPTIVE_KEYS = ("UUID", "picture")

_Amount = Annotated[float, Field(ge=0, le=1e9)]
_Size = Annotated[float, Field(gt=0, le=1e9)]


@foreign_record
class _Vehicle:
    name: str
    id: str
    vehicle_type: Literal["traction unit", "freight", "passenger", "multiple unit"]
    length: _Size
    mass: _Size
    power_type: Literal["diesel", "electric", "steam"] | None = None
    load_limit: _Amount = 0.0
    mass_traction: _Size | None = None
    speed_limit: _Size | None = None
    a_braking: float | None = None
    rotation_mass: Annotated[float, Field(ge=1, le=2)] | None = None
    base_resistance: _Amount | None = None
    rolling_resistance: _Amount | None = None
    air_resistance: _Amount | None = None
    tractive_effort: (
        Annotated[list[tuple[_Amount, _Amount]], Field(min_length=3, max_length=2000)] | None
    ) = None

    def __post_init__(self) -> None:
        if (self.mass_traction or 0) > self.mass + self.load_limit:
            raise InputError("mass_traction must not be above the vehicle's whole mass")
        if len(dict(self.tractive_effort or ())) < len(self.tractive_effort or ()):
            raise InputError("each speed in tractive_effort must be unique")

    @property
    def is_powered(self) -> bool:
        return self.vehicle_type in ("traction unit", "multiple unit")

    @property
    def adhesion_n(self) -> float:
        return _ADHESION * (self.mass_traction or self.mass) * TONNE * _GRAVITY_MS2


@foreign_record
class _Formation:
    name: str
    id: str
    formation: Annotated[list[str], Field(min_length=1, max_length=1000)]


@foreign_record
class _Stock:
    trains: Annotated[list[_Formation], Field(min_length=1)] | None = None
    vehicles: Annotated[list[_Vehicle], Field(min_length=1)] | None = None

    def __post_init__(self) -> None:
        if self.trains is None and self.vehicles is None:
            raise InputError("trains and vehicles are both missing; the file needs one of them")


def train_from_railtoolkit(
    document: Mapping[str, Any], source: str, choice: str | None
) -> Imported[Train]:
    schema_version(document, "rolling-stock", ("2022.05", "2024.07"), source)
    name, vehicles = _choose_formation(build(_Stock, document, source), source, choice)
    assumed: list[str] = []
    empty_t, load_t = sum(x.mass for x in vehicles), sum(x.load_limit for x in vehicles)
    curve = _tractive_effort(vehicles, assumed)
    values = {
        "name": name,
        "notice": f"Imported from railtoolkit: {NO_ENERGY_DATA}.",
        "length_m": tidy(sum(each.length for each in vehicles)),
        "empty_mass_t": tidy(empty_t),
        "load_t": tidy(load_t),
        # Their factor multiplies the loaded mass; our share is of the empty mass.
        "rotating_mass_share": tidy((_rotation(vehicles, assumed) - 1) * (1 + load_t / empty_t)),
        "max_speed_kmh": _max_speed_kmh(vehicles, curve[-1][0], assumed),
        "service_deceleration_ms2": _deceleration_ms2(vehicles, assumed),
        "resistance": _resistance(vehicles, assumed),
        "traction": {"curve": curve},
    }
    if all(each.power_type in ("diesel", "steam") for each in vehicles if each.is_powered):
        values["supply"] = "on_board"
        assumed.append("the supply is on board, as no vehicle is electric")
    assumed += ["a full load"] * (load_t > 0)
    used = {each.id for each in vehicles}
    keys = (key for each in document["vehicles"] if each["id"] in used for key in each)
    known = (*(each.name for each in dataclasses.fields(_Vehicle)), *_DESCRIPTIVE_KEYS)
    notes = [f"Assumed: {'; '.join([*assumed, NO_ENERGY_DATA])}.", *dropped(keys, known)]
    notes += _implausible_coefficients(vehicles)
    return Imported(build(Train, values, source), "railtoolkit rolling stock", notes)


def _choose_formation(stock: _Stock, source: str, choice: str | None) -> tuple[str, list[_Vehicle]]:
    known = by_id(stock.vehicles or [], source, "vehicle")
    trains = by_id(stock.trains or [], source, "train") or {
        each.id: _Formation(name=each.name, id=each.id, formation=[each.id])
        for each in known.values()
        if each.is_powered
    }
    refusal = f"{source}: the file is valid, but holds no runnable train"
    if not trains:
        raise InputError(f"{refusal}: it has no trains, and no powered vehicle. Add them.")
    train = choose(trains, choice, source, "train")
    if len(trains) > 1:
        refusal = f"{source}: the file is valid, but {quoted(train.id)} is no runnable train"
    absent = ", ".join(quoted(each) for each in dict.fromkeys(train.formation) if each not in known)
    if absent:
        raise InputError(f"{refusal}: the formation names {absent}. Add that under vehicles.")
    vehicles = [known[each] for each in train.formation]
    if not any(each.is_powered for each in vehicles):
        raise InputError(f"{refusal}: it has no traction unit or multiple unit. Add one.")
    if not any(x.speed_limit or (x.is_powered and x.tractive_effort) for x in vehicles):
        raise InputError(
            f"{refusal}: no vehicle has a tractive_effort or a speed_limit. Add one of them."
        )
    return train.name, vehicles


def _tractive_effort(vehicles: Sequence[_Vehicle], assumed: list[str]) -> list[list[float]]:
    powered = [each for each in vehicles if each.is_powered]
    top_kmh = min((each.speed_limit for each in vehicles if each.speed_limit), default=0.0)
    counts = Counter(
        tuple(sorted(x.tractive_effort or {(0.0, x.adhesion_n), (top_kmh, x.adhesion_n)}))
        for x in powered
    )
    if counts.total() > 1:
        assumed.append(f"the {counts.total()} powered vehicles pull together")
    if not all(each.tractive_effort for each in powered):
        assumed.append(
            f"a powered vehicle without tractive_effort pulls {_ADHESION} of its driven weight "
            "at any speed, which overstates its power"
        )
    speeds = np.unique([speed for curve in counts for speed, _ in curve])
    forces = sum(count * np.interp(speeds, *np.array(curve).T) for curve, count in counts.items())
    return [[tidy(speed), tidy(force / KN)] for speed, force in np.column_stack((speeds, forces))]


def _rotation(vehicles: Sequence[_Vehicle], assumed: list[str]) -> float:
    if any(each.rotation_mass is None for each in vehicles):
        assumed.append(
            f"an absent rotation_mass is {_POWERED_ROTATION}, or {_HAULED_ROTATION} if hauled"
        )
    factors = [
        each.rotation_mass or (_POWERED_ROTATION if each.is_powered else _HAULED_ROTATION)
        for each in vehicles
    ]
    return fmean(factors, [each.mass for each in vehicles])


def _max_speed_kmh(vehicles: Sequence[_Vehicle], curve_end_kmh: float, assumed: list[str]) -> float:
    limit = min((each.speed_limit for each in vehicles if each.speed_limit), default=None)
    if limit is None:
        assumed.append(f"a top speed of {curve_end_kmh:g} km/h, where tractive_effort ends")
    elif limit > curve_end_kmh:
        assumed.append(f"the last tractive effort holds above {curve_end_kmh:g} km/h")
    return limit or curve_end_kmh


def _carries_people(vehicles: Sequence[_Vehicle]) -> bool:
    return any(each.vehicle_type in ("passenger", "multiple unit") for each in vehicles)


def _deceleration_ms2(vehicles: Sequence[_Vehicle], assumed: list[str]) -> float:
    given = [abs(each.a_braking) for each in vehicles if each.a_braking]
    if given:
        return min(given)
    usual = _PASSENGER_BRAKING_MS2 if _carries_people(vehicles) else _FREIGHT_BRAKING_MS2
    assumed.append(f"braking at {usual} m/s²")
    return usual


def _resistance(vehicles: Sequence[_Vehicle], assumed: list[str]) -> dict[str, float]:
    """The vehicles' formulas, multiplied out into Davis coefficients."""
    if any(x.base_resistance is None or x.air_resistance is None for x in vehicles):
        assumed.append("an absent resistance coefficient is 0")
    if any(each.is_powered and each.mass_traction is None for each in vehicles):
        assumed.append("every axle is driven where mass_traction is absent")
    wind = _HEAD_WIND_KMH / _UNIT_SPEED_KMH
    with_wind, still_air = np.array([wind**2, 2 * wind, 1]), np.array([0, 0, 1])
    # Tonnes times ‰, for each power of the speed.
    terms = np.zeros(3)
    for unit in (each for each in vehicles if each.is_powered):
        driven_t = min(unit.mass_traction or unit.mass, unit.mass)
        terms[0] += (unit.base_resistance or 0) * driven_t
        terms[0] += (unit.rolling_resistance or 0) * (unit.mass - driven_t)
        terms += (unit.air_resistance or 0) * unit.mass * with_wind
    # One formula covers all hauled vehicles: Sauthoff's in a passenger train, or else Strahl's.
    if wagons := [each for each in vehicles if not each.is_powered]:
        base, rolling, air = (fmean(getattr(x, key) or 0 for x in wagons) for key in _USUAL_PERMIL)
        if _carries_people(vehicles):
            per_tonne = np.array([base, rolling, 0]) + air * with_wind
        else:
            per_tonne = np.array([base, 0, 0]) + air * still_air
        terms += sum(each.mass + each.load_limit for each in wagons) * per_tonne
    a, b, c = terms * _GRAVITY_MS2 / KN / _UNIT_SPEED_KMH ** np.arange(3)
    return {"a_kn": tidy(a), "b_kn_per_kmh": tidy(b), "c_kn_per_kmh2": tidy(c)}


def _implausible_coefficients(vehicles: Sequence[_Vehicle]) -> list[str]:
    return [
        f"The {key} of {quoted(vehicle.id)} is {value:g}‰, which is implausible: "
        f"{low:g} to {high:g}‰ is usual."
        for vehicle in {each.id: each for each in vehicles}.values()
        for key, (low, high) in _USUAL_PERMIL.items()
        if (value := getattr(vehicle, key)) is not None and not low <= value <= high
    ]
