"""A train as the figures of SFERA's train characteristics, in their units."""

import math

import numpy as np

from hsr.model.train import BySpeed, Drive, Train
from hsr.model.units import KMH, KN, KW

# Each Davis coefficient's attribute, and our unit in the standard's.
ROLLOUT = {
    "a_kn": ("rolloutCoefficientA", KN),
    "b_kn_per_kmh": ("rolloutCoefficientB", KN / KMH),
    "c_kn_per_kmh2": ("rolloutCoefficientC", KN / KMH**2),
}
DECIMALS = 6
# Straight lines between speeds this far apart lie within 0.1% of a constant power.
_SPEED_RATIO = 1.06


def figures_of(train: Train) -> dict[str, float]:
    """The attributes of TC_Features. Length, weight and top speed are whole numbers there."""
    brake = train.electric_brake
    figures = {
        "trainLength": round(train.length_m),
        "trainWeight": max(round(train.mass_t), 1),
        "trainMaxSpeed": math.floor(train.max_speed_kmh),
        "comfortableBraking": min(each for _, each in train.deceleration_by_speed),
        "comfortableAcceleration": train.max_acceleration_ms2,
        "rotatingMassFactor": train.inertial_mass_t / train.mass_t,
        **{name: getattr(train.resistance, key) * unit for key, (name, unit) in ROLLOUT.items()},
        "maximumRegenerativeForce": 0.0,
    }
    if brake is not None:
        forces = force_curve(brake, train.max_speed_kmh)
        peak_w = max(speed * KMH * force for speed, force in forces)
        figures["maximumRegenerativeForce"] = max(force for _, force in forces)
        figures["maximumRegenerativeBraking"] = brake.power_kw * KW if brake.power_kw else peak_w
    return {name: round(each, DECIMALS) for name, each in figures.items() if each is not None}


def force_curve(drive: Drive, top_kmh: float) -> BySpeed:
    """The greatest force in N, at speeds in km/h up to the top speed."""
    speeds = {0.0, top_kmh, *(speed for speed, _ in drive.curve or () if speed < top_kmh)}
    most_kn = min(drive.max_force_kn or math.inf, max(x for _, x in drive.curve or [(0, math.inf)]))
    if drive.power_kw and most_kn:
        speed = max(drive.power_kw / most_kn / KMH, 0.1)
        while speed < top_kmh:
            speeds.add(round(speed, DECIMALS))
            speed *= _SPEED_RATIO

    def force_kn(speed: float) -> float:
        bounds = [drive.max_force_kn]
        if drive.curve:
            bounds.append(float(np.interp(speed, *np.transpose(drive.curve))))
        if drive.power_kw is not None and speed:
            bounds.append(drive.power_kw / (speed * KMH))
        return min(each for each in bounds if each is not None)

    return tuple((speed, round(force_kn(speed) * KN, 3)) for speed in sorted(speeds))
