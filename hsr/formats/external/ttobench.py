"""TTOBench tracks, up to v1.5, and trains.

A track's stops are named 1, 2, and so on, and its description becomes the notice. Its altitude
and ETCS data are dropped.

A train has no auxiliaries, and is a point mass unless it has a length. `max deceleration` is the
service deceleration, within what its two brakes can do. An absent bound is set beyond reach.
"""

import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import Field

from hsr.formats.external.imported import NO_BOUND_KN, Imported, dropped, foreign_record, tidy
from hsr.formats.files.documents import build
from hsr.formats.files.faults import Faults, quoted
from hsr.model.errors import InputError
from hsr.model.line import Line, Tunnel
from hsr.model.train import Train
from hsr.model.units import KMH
from hsr.model.values import Positive

NEWEST_VERSION = (1, 5)
# Our train always has these bounds; an absent one is put beyond any real train's reach.
_NO_BOUND_KMH = 1000.0
_NO_BOUND_MS2 = 10.0

# From each of TTOBench's units to ours.
TO_KM = {"m": 0.001, "km": 1.0}
_TO_M = {"m": 1.0, "km": 1000.0}
TO_KMH = {"km/h": 1.0, "m/s": 1 / KMH}
_TO_PERMIL = {"permil": 1.0, "‰": 1.0, "%": 10.0}
_TO_KN = {"kN": 1.0, "N": 0.001}
_TO_KW = {"kW": 1.0, "W": 0.001, "MW": 1000.0}
_TO_SHARE = {"%": 0.01, "-": 1.0}
_TO_M2 = {"m^2": 1.0}
_TO_MS2 = {"m/s^2": 1.0}


def _per_speed(power: int) -> dict[str, float]:
    exponent = "^2" if power == 2 else ""
    return {
        f"{force}/({speed}){exponent}": kn / kmh**power
        for force, kn in _TO_KN.items()
        for speed, kmh in TO_KMH.items()
    }


_TRAIN_UNITS = {
    "mass": {"kg": 0.001, "t": 1.0},
    "length": _TO_M,
    "rho": _TO_SHARE,
    "max speed": TO_KMH,
    "max traction force": _TO_KN,
    "max traction power": _TO_KW,
    "max reg braking force": _TO_KN,
    "max reg braking power": _TO_KW,
    "max pn braking force": _TO_KN,
    "max acceleration": _TO_MS2,
    "max deceleration": _TO_MS2,
    "rolling resistance r0": _TO_KN,
    "rolling resistance r1": _per_speed(1),
    "rolling resistance r2": _per_speed(2) | {"kg/m": KMH**2 / 1000, "t/m": KMH**2},
    "efficiency traction": _TO_SHARE,
    "efficiency reg brake": _TO_SHARE,
}
_NEEDED = ("mass", "rolling resistance r0", "rolling resistance r1", "rolling resistance r2")
_BOUNDS = tuple(each for each in _TRAIN_UNITS if each.startswith("max") and "accel" not in each)
_Radius = float | Literal["infinity", "-infinity", "Infinity", "-Infinity"]


@foreign_record
class _Quantity:
    unit: str
    value: float


@foreign_record
class _Stops:
    unit: str
    values: Annotated[list[float], Field(min_length=2)]


@foreign_record
class _Steps:
    units: dict[str, str]
    values: Annotated[list[tuple[float, float]], Field(min_length=1)]


@foreign_record
class _Curvatures:
    units: dict[str, str]
    values: list[tuple[float, _Radius, _Radius]]


@foreign_record
class _Tunnels:
    units: dict[str, str]
    values: list[tuple[float, Positive, Positive]]


@foreign_record
class _Track:
    stops: _Stops
    speed_limits: _Steps
    gradients: _Steps | None = None
    curvatures: _Curvatures | None = None
    tunnels: _Tunnels | None = None


def line_from_ttobench(document: Mapping[str, Any], source: str) -> Imported[Line]:
    track = build(_Track, document, source, keys={"speed_limits": "speed limits"})
    about, notes = read_metadata(document, source)
    to_km = unit_factor(TO_KM, track.stops.unit, f"{source}: stops")
    stops_km = _rising([each * to_km for each in track.stops.values], f"{source}: stops")
    limits = _steps(track.speed_limits, {"velocity": TO_KMH}, f"{source}: speed limits")
    slopes = _steps(track.gradients, {"slope": _TO_PERMIL}, f"{source}: gradients")
    radii = {"radius at start": _TO_M, "radius at end": _TO_M}
    bends = _steps(track.curvatures, radii, f"{source}: curvatures")
    sizes = {"length": TO_KM, "cross section": _TO_M2}
    tunnels = _steps(track.tunnels, sizes, f"{source}: tunnels")
    ends_km = [*(each[0] for each in bends[1:]), stops_km[-1]]
    values = {
        "stations": [{"name": str(at + 1), "km": km} for at, km in enumerate(stops_km)],
        "speed_limits": [{"km": km, "speed_kmh": speed} for km, speed in limits],
        "gradients": [{"km": km, "gradient_permil": slope} for km, slope in slopes],
        "curves": [
            {"start_km": km, "end_km": end_km, "start_radius_m": first, "end_radius_m": last}
            for (km, first, last), end_km in zip(bends, ends_km, strict=False)
            if (first or last) and end_km > km
        ],
        "tunnels": [
            {"start_km": km, "end_km": tidy(km + length_km), "cross_section_m2": area}
            for km, length_km, area in tunnels
        ],
    }
    notes += [f"Its {len(stops_km)} stops are named by number, from 1."]
    if tunnels:
        notes += [
            "Its tunnels add the train's tunnel resistance, or for a train without one multiply "
            f"air resistance by {Tunnel.factor}."
        ]
    tables = ("stops", "speed limits", "gradients", "curvatures", "tunnels")
    notes += dropped(document, ("metadata", *tables))
    return Imported(build(Line, values | about, source), "a TTOBench track", notes)


def _steps(
    table: _Steps | _Curvatures | _Tunnels | None, units: Mapping[str, dict[str, float]], where: str
) -> list[list[float]]:
    """Rows of km and values in our units, in which a straight has a radius of 0."""
    if table is None:
        return []
    columns = {"position": TO_KM, **units}
    factors = [
        unit_factor(x, table.units.get(key), f"{where}, {key}") for key, x in columns.items()
    ]
    rows = [
        [0.0 if isinstance(x, str) else tidy(x * by) for x, by in zip(row, factors, strict=True)]
        for row in table.values
    ]
    _rising([row[0] for row in rows], where)
    return rows


def _rising(posts_km: list[float], where: str) -> list[float]:
    for number, (before, after) in enumerate(pairwise(posts_km), start=2):
        if after <= before:
            raise InputError(f"{where}: positions must rise, but item {number} does not.")
    return [tidy(each) for each in posts_km]


def unit_factor(units: Mapping[str, float], unit: str | None, where: str) -> float:
    if unit is None or unit not in units:
        cause = "the unit is missing" if unit is None else f"the unit {quoted(unit)} is unknown"
        raise InputError(f"{where}: {cause}. Use {' or '.join(units)}.")
    return units[unit]


def read_metadata(document: Mapping[str, Any], source: str) -> tuple[dict[str, str], list[str]]:
    """The name and notice, and a note if the file is newer than this reader."""
    metadata = document.get("metadata")
    metadata = metadata if isinstance(metadata, dict) else {}
    # This is where a file says that its data is made up.
    about = {
        "name": str(metadata.get("id", source)),
        "notice": str(metadata.get("description") or "")[:1000],
    }
    version = re.search(r"v(\d{1,4})\.(\d{1,4})", str(metadata.get("library version")))
    if version and (int(version[1]), int(version[2])) > NEWEST_VERSION:
        known = ".".join(map(str, NEWEST_VERSION))
        return about, [f"It is of {version[0]}, and was read by the rules of v{known}."]
    return about, []


def train_from_ttobench(document: Mapping[str, Any], source: str) -> Imported[Train]:
    given = _read_quantities(document, source)
    about, notes = read_metadata(document, source)
    values = {
        "length_m": given.get("length", 0.0),
        "empty_mass_t": given["mass"],
        "rotating_mass_share": _rotating_share(given.get("rho", 0.0)),
        "max_speed_kmh": given.get("max speed", _NO_BOUND_KMH),
        "service_deceleration_ms2": given.get("max deceleration", _NO_BOUND_MS2),
        "max_acceleration_ms2": given.get("max acceleration"),
        "max_friction_brake_kn": given.get("max pn braking force"),
        "resistance": {
            "a_kn": given["rolling resistance r0"],
            "b_kn_per_kmh": given["rolling resistance r1"],
            "c_kn_per_kmh2": given["rolling resistance r2"],
            "tunnel_kn_per_kmh2": _tunnel_resistance(document, source),
        },
        "traction": _drive(given, "max traction", "efficiency traction"),
        "electric_brake": _drive(given, "max reg braking", "efficiency reg brake"),
    }
    assumed = ["no auxiliaries", *["a point mass"] * ("length" not in given)]
    assumed += ["no rotating mass"] * ("rho" not in given)
    assumed += [f"no {each}" for each in _BOUNDS if each not in given]
    assumed += [f"{x} of 100%" for x in _TRAIN_UNITS if x.startswith("eff") and x not in given]
    known = ("metadata", "tunnel resistance", *_TRAIN_UNITS)
    notes += [f"Assumed: {', '.join(assumed)}.", *dropped(document, known)]
    return Imported(build(Train, values | about, source), "a TTOBench train", notes)


def _read_quantities(document: Mapping[str, Any], source: str) -> dict[str, float]:
    faults, given = Faults(), {}
    for key, units in _TRAIN_UNITS.items():
        if isinstance(document.get(key), dict):
            with faults.catching():
                quantity = build(_Quantity, document[key], f"{source}: {key}")
                value = quantity.value * unit_factor(units, quantity.unit, f"{source}: {key}")
                # A bound on braking may be written with either sign.
                given[key] = tidy(abs(value) if "braking" in key or "decel" in key else value)
        elif key in document:
            faults.add(f"{source}: {key} must have a unit and a value.")
        elif key in _NEEDED:
            faults.add(f"{source}: {key} is missing. Add it, with a unit and a value.")
    faults.raise_any()
    return given


def _tunnel_resistance(document: Mapping[str, Any], source: str) -> list[list[float]] | None:
    if (given := document.get("tunnel resistance")) is None:
        return None
    where = f"{source}: tunnel resistance"
    if not isinstance(given, dict):
        raise InputError(f"{where} must have units and values.")
    table = build(_Steps, given, where)
    units = {"cross section": _TO_M2, "coefficient": _TRAIN_UNITS["rolling resistance r2"]}
    to_m2, to_kn = (unit_factor(x, table.units.get(key), where) for key, x in units.items())
    return sorted([tidy(area * to_m2), tidy(added * to_kn)] for area, added in table.values)


def _rotating_share(rho: float) -> float:
    """6% and 1.06 are two spellings of one rho."""
    return tidy(rho - 1) if rho >= 1 else rho


def _drive(given: Mapping[str, float], bound: str, efficiency: str) -> dict[str, float | None]:
    return {
        "max_force_kn": given.get(f"{bound} force", NO_BOUND_KN),
        "power_kw": given.get(f"{bound} power"),
        "efficiency": given.get(efficiency, 1.0),
    }
