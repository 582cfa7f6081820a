"""The formulas of `physics`, for every sample of a log."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.jit import kernel
from hsr.kernels.physics import (
    Dynamics,
    Floats,
    braking_deceleration,
    electric_brake_force,
    full_electric_brake,
    look_up,
    pantograph_power,
    resistance,
    service_deceleration,
    supplied_traction,
    supply_power,
)


class Abilities(NamedTuple):
    """What a train meets, and what it could do, at each sample."""

    resistance_n: Floats
    full_traction_n: Floats
    full_electric_brake_n: Floats
    traction_efficiency: Floats
    brake_efficiency: Floats
    electric_deceleration_ms2: Floats
    service_deceleration_ms2: Floats


@kernel
def abilities(
    train: Dynamics,
    track_force_n: Floats,
    tunnel_factor: Floats,
    speed_ms: Floats,
    max_power_w: Floats,
) -> Floats:
    """The rows of `Abilities`."""
    rows = np.empty((7, len(speed_ms)))
    for sample in range(len(speed_ms)):
        speed = speed_ms[sample]
        against = resistance(train, track_force_n[sample], tunnel_factor[sample], speed)
        rows[0, sample] = against
        rows[1, sample] = supplied_traction(train, against, speed, max_power_w[sample])
        rows[2, sample] = full_electric_brake(train, speed)
        rows[3, sample] = look_up(train.traction_efficiency, speed)
        rows[4, sample] = look_up(train.brake_efficiency, speed)
        rows[5, sample] = braking_deceleration(train, against, False, speed, True)
        rows[6, sample] = service_deceleration(train, speed)
    return rows


@kernel
def motor_work(
    train: Dynamics,
    force_n: Floats,
    neutral: NDArray[np.bool_],
    speed_ms: Floats,
    max_regeneration_w: Floats,
) -> Floats:
    """Rows of the motors' part of a force at the wheels, and of the power at the pantograph."""
    rows = np.empty((2, len(speed_ms)))
    for sample in range(len(speed_ms)):
        force, speed, unfed = force_n[sample], speed_ms[sample], neutral[sample]
        pulling = 0.0 if unfed else max(force, 0.0)
        rows[0, sample] = pulling - electric_brake_force(train, force, unfed, speed)
        rows[1, sample] = pantograph_power(train, force, unfed, speed, max_regeneration_w[sample])
    return rows


@kernel
def supply_powers(power_w: Floats, loss_per_w: Floats, regeneration_share: Floats) -> Floats:
    powers = np.empty(len(power_w))
    for sample in range(len(power_w)):
        powers[sample] = supply_power(
            power_w[sample], loss_per_w[sample], regeneration_share[sample]
        )
    return powers
