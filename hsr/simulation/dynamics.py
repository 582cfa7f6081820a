"""A train, turned into the SI record that kernels take."""

import numpy as np

from hsr.kernels.physics import UNBOUNDED, Dynamics, Floats, speed_table
from hsr.model.train import BySpeed, Drive, ElectricBrake, Train
from hsr.model.units import KMH, KN, KW, TONNE

_NO_BRAKE = ElectricBrake(max_force_kn=0.0)


def _table(points: BySpeed, unit: float = 1.0) -> Floats:
    speeds, values = np.array(points, dtype=float).T
    return speed_table(speeds * KMH, values * unit)


def _bound(value: float | None, unit: float) -> float:
    return UNBOUNDED if value is None else value * unit


def _force_table(drive: Drive) -> Floats:
    most = _bound(drive.max_force_kn, 1.0)
    points = drive.curve or ((0.0, most),)
    return _table(tuple((speed, min(force, most)) for speed, force in points), KN)


def dynamics_of(train: Train) -> Dynamics:
    brake = train.electric_brake or _NO_BRAKE
    given_kw = train.coasting_power_kw
    coasting_kw = train.auxiliary_power_kw if given_kw is None else given_kw
    return Dynamics(
        mass_kg=train.mass_t * TONNE,
        inertial_mass_kg=train.inertial_mass_t * TONNE,
        resistance_a=train.resistance.a_kn * KN,
        resistance_b=train.resistance.b_kn_per_kmh * KN / KMH,
        resistance_c=train.resistance.c_kn_per_kmh2 * KN / KMH**2,
        traction_curve=_force_table(train.traction),
        traction_power_w=_bound(train.traction.power_kw, KW),
        traction_efficiency=_table(train.traction.efficiency_by_speed),
        brake_curve=_force_table(brake),
        brake_power_w=_bound(brake.power_kw, KW),
        brake_efficiency=_table(brake.efficiency_by_speed),
        brake_cutoff_ms=brake.cutoff_kmh * KMH,
        auxiliary_power_w=train.auxiliary_power_kw * KW,
        neutral_brake_n=train.neutral_section_brake_kn * KN,
        friction_brake_n=_bound(train.max_friction_brake_kn, KN),
        max_acceleration_ms2=_bound(train.max_acceleration_ms2, 1.0),
        service_deceleration_ms2=_table(train.deceleration_by_speed),
        returned_share=brake.returned_share,
        coasting_power_w=(coasting_kw - train.auxiliary_power_kw) * KW,
    )
