"""A journey's train characteristics, laid over a train file's figures.

They replace the length, mass, top speed, acceleration, braking, rotating mass, resistance,
traction and electric brake, as far as they are given.

- A figure that agrees with the file, as far as SFERA's whole numbers can say it, changes nothing.
- A weight above 65,535 is taken as kilograms, and a power under 1 kW as unknown.
- Of several traction curves, the one for the route's main voltage is taken.
- A train that changes on the way does so at a stop of the service. The line alone has the first.
"""

import json
import math
from dataclasses import dataclass
from typing import Any

from hsr.formats.external.imported import tidy
from hsr.formats.external.sfera.figures import ROLLOUT, figures_of, force_curve
from hsr.formats.external.sfera.messages import Notes, own_parameters
from hsr.formats.external.sfera.route import JourneyRoute
from hsr.formats.external.sfera.tunnels import USUAL_LENGTH_M, VEHICLE_M, added_drag
from hsr.formats.files.documents import build
from hsr.formats.files.faults import quoted
from hsr.formats.files.xml_tree import Element
from hsr.model.train import BySpeed, Train
from hsr.model.units import KMH, KN, KW, TONNE
from hsr.model.values import to_plain

_OVERLAID = ", with a journey's figures"
_OVERRIDES = ("trainLength", "trainWeight", "trainMaxSpeed")
# The standard's whole numbers end here, so a weight above it cannot be in tonnes.
_MOST_TONNES = 65_535
# Senders put 0, or a deceleration, where they do not know a power.
_LEAST_POWER_W = 1000.0
_USED = (
    *_OVERRIDES,
    *(name for name, _ in ROLLOUT.values()),
    *("comfortableBraking", "comfortableAcceleration", "rotatingMassFactor", "enginePower"),
    *("maximumRegenerativeForce", "maximumRegenerativeBraking", "displayName"),
    *("engines", "wagons", "trp_ae", "trp_be", "trp_aw", "trp_bw"),
    *("NC_Train", "NC_CDTrain", "trainCategoryCode"),
    *("TractionForceCurve", "BrakingForceCurve", "Engine", "Train_ATP_Systems"),
)


@dataclass(frozen=True)
class TrainFrom:
    """The features of the train from a position on."""

    position_m: float
    features: Element


def trains_along(route: JourneyRoute) -> list[TrainFrom]:
    """In running order. A lone train that the journey does not refer to is its train."""
    found: list[TrainFrom] = []
    for segment in route.segments:
        for reference in segment.reference.all("TrainCharacteristicsRef"):
            at_m = segment.position_m(reference) if reference.get("location") else segment.start_m
            found.append(TrainFrom(at_m, _features(route, reference)))
    if not found and len(route.messages.trains) == 1:
        return [TrainFrom(0.0, features_of(route.messages.trains[0]))]
    return sorted(found, key=lambda each: each.position_m)


def features_of(characteristics: Element) -> Element:
    features = characteristics.first("TC_Features")
    if features is None:
        raise characteristics.fault("<TC_Features> is missing. Add it.")
    return features


def _features(route: JourneyRoute, reference: Element) -> Element:
    named = [
        each
        for each in route.messages.trains
        if each.get("TC_ID") == reference.get("TC_ID")
        and reference.get("TC_VersionMajor") in ("", each.get("TC_VersionMajor"))
    ]
    if not named:
        missing = quoted(reference.get("TC_ID"))
        route.notes.assume(f"the <TrainCharacteristics> {missing} is missing, and is not needed")
    given = features_of(named[-1]) if named else Element("", {}, reference.source, reference.line)
    overrides = {key: reference.get(key) for key in _OVERRIDES if reference.number(key, None)}
    name = given.name or reference.name
    return Element(name, given.attributes | overrides, given.source, given.line, given.children)


def own_train(features: Element) -> Train | None:
    """The whole train, where we wrote the journey."""
    if not (text := own_parameters(features).get("train")):
        return None
    try:
        values = json.loads(text)
    except (ValueError, RecursionError):
        values = None
    if not isinstance(values, dict):
        raise features.fault("the parameter 'train' is damaged. Delete it.")
    return build(Train, values, features.where)


def overlay(
    train: Train, features: Element, notes: Notes, volts: float = 0.0
) -> tuple[Train, list[str]]:
    """The train with the journey's figures, and the keys that changed.

    A figure that is the train's own, as far as the standard can say it, changes nothing.
    """
    own, values = figures_of(train), to_plain(train)
    given = _given_figures(features, notes)
    new = {key: x for key, x in given.items() if not math.isclose(x, own.get(key, math.nan))}
    for key, name in (
        ("length_m", "trainLength"),
        ("max_speed_kmh", "trainMaxSpeed"),
        ("service_deceleration_ms2", "comfortableBraking"),
        ("max_acceleration_ms2", "comfortableAcceleration"),
    ):
        values |= {key: new[name]} if name in new else {}
    if "trainWeight" in new:
        values |= {"empty_mass_t": new["trainWeight"], "load_t": 0.0}
    if "rotatingMassFactor" in given and new.keys() & {"trainWeight", "rotatingMassFactor"}:
        loaded = 1 + values["load_t"] / values["empty_mass_t"]
        values["rotating_mass_share"] = tidy((given["rotatingMassFactor"] - 1) * loaded)
    for key, (name, unit) in ROLLOUT.items():
        values["resistance"] |= {key: tidy(new[name] / unit)} if name in new else {}
    _lay_traction(values, train, features, notes, volts)
    _lay_brake(values, given, new, features)
    before = to_plain(train)
    changed = [key for key in before | values if values.get(key) != before.get(key)]
    if changed:
        values["name"] = train.name.removesuffix(_OVERLAID) + _OVERLAID
    for name in (*features.attributes, *(each.name for each in features.children)):
        if name not in _USED and "NSP" not in name:
            notes.drop(f"the train's {name[:60]}")
    return build(Train, values, features.where), changed


def _given_figures(features: Element, notes: Notes) -> dict[str, float]:
    """Those that can be meant, in the standard's units."""
    names = [*_OVERRIDES, *(name for name, _ in ROLLOUT.values()), "rotatingMassFactor"]
    names += ["comfortableBraking", "comfortableAcceleration"]
    names += ["maximumRegenerativeForce", "maximumRegenerativeBraking"]
    given = {name: abs(features.number(name)) for name in names if features.get(name)}
    may_be_zero = ("trainLength", "rolloutCoefficientB", "maximumRegenerativeForce")
    for name, value in list(given.items()):
        is_unknown = value < _LEAST_POWER_W if name.endswith("veBraking") else not value
        if is_unknown and name not in may_be_zero:
            notes.drop(f"a {name} of {features.get(name)}, which cannot be meant")
            del given[name]
    if given.get("trainWeight", 0) > _MOST_TONNES:
        notes.assume(f"a trainWeight of {given['trainWeight']:,.0f} is in kg")
        given["trainWeight"] /= TONNE
    if given.get("rotatingMassFactor", 1) < 1:
        given["rotatingMassFactor"] += 1
    return given


def _points(curve: Element, force: str) -> BySpeed:
    points = (x for x in curve.children if x.name.endswith("DataPoint") and x.get(force))
    return tuple(sorted({x.number("speed", low=0): abs(x.number(force)) for x in points}.items()))


def _in_kn(points: BySpeed) -> list[list[float]]:
    return [[speed, tidy(force / KN)] for speed, force in points]


def _lay_traction(
    values: dict[str, Any], train: Train, features: Element, notes: Notes, volts: float
) -> None:
    def fitness(curve: Element) -> tuple[bool, bool]:
        kinds = list(curve.within("Electrical"))
        return any(each.number("voltageValue", 0.0) == volts for each in kinds), bool(kinds)

    power_w = (features.first("Engine") or features).number("enginePower", 0.0)
    power_kw = tidy(power_w / KW) if power_w >= _LEAST_POWER_W else None
    curves = [x for x in features.all("TractionForceCurve") if not any(x.within("Powerless"))]
    curve = max(curves, key=fitness, default=None)
    points = _points(curve, "tractionForce") if curve else ()
    if len(curves) > 1:
        notes.assume("the traction curve for the route's main supply holds all along")
    if curve and any(curve.within("Electrical", "Diesel", "Battery", "Hydrogen")):
        values.pop("supply", None)
        values |= {} if any(curve.within("Electrical")) else {"supply": "on_board"}
    if points and points != force_curve(train.traction, train.max_speed_kmh):
        values["traction"] = {
            "efficiency": values["traction"]["efficiency"],
            "curve": _in_kn(points),
        }
    if power_kw:
        values["traction"]["power_kw"] = power_kw


def _lay_brake(
    values: dict[str, Any], given: dict[str, float], new: dict[str, float], features: Element
) -> None:
    force, power = "maximumRegenerativeForce", "maximumRegenerativeBraking"
    curves = (_points(each, force) for each in features.all("BrakingForceCurve"))
    points = next(filter(None, curves), ())
    if not (points or new.keys() & {force, power}):
        return
    brake = values.pop("electric_brake", {})
    if points or {force, power} <= given.keys():
        brake = {
            key: x for key, x in brake.items() if key not in ("max_force_kn", "power_kw", "curve")
        }
    brake |= {"curve": _in_kn(points)} if points else {}
    brake |= {"max_force_kn": tidy(given[force] / KN)} if force in given else {}
    brake |= {"power_kw": tidy(given[power] / KW)} if power in given else {}
    if brake.get("max_force_kn", brake.get("curve")):
        values["electric_brake"] = brake


def with_tunnel_drag(
    train: Train, features: Element | None, areas_m2: list[float], notes: Notes
) -> Train:
    """The train with its drag in the route's tunnels, unless it knows that already."""
    if not areas_m2 or train.resistance.tunnel_kn_per_kmh2:
        return train
    if not (features and features.get("wagons")):
        notes.assume(f"for its drag in tunnels, the train is made of vehicles of {VEHICLE_M:g} m")
    length_m = train.length_m or USUAL_LENGTH_M
    values = to_plain(train)
    values["resistance"]["tunnel_kn_per_kmh2"] = [
        [each, tidy(added_drag(each, features, length_m) * KMH**2 / KN)] for each in areas_m2
    ]
    return build(Train, values, features.where if features else "the journey's tunnels")
