"""Every formula of force and power. All kernels call these.

The forces, the powers, the loss in the line and service braking follow Sicre (2013), chapter 2.
Electric braking curves, limits of the line's power, the draw while coasting and the returned share
are our own. docs/model.md sets them all out, and docs/credits.md names the works.

Those on floats alone keep the precision of their arguments, so single-precision loops stay so.
"""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.jit import inner_kernel, vector_kernel

Floats = NDArray[np.float64]

GRAVITY_MS2 = 9.81
CURVE_CONSTANT_M = 0.8
GENTLEST_BRAKING_MS2 = 0.05
# Force over mass, in m/s², below which the train counts as coasting.
COASTING_MS2 = 0.004
UNBOUNDED = 1e12

# To the type checker, a float of either precision is a float.
single = cast(Callable[[float], float], np.float32)
_ZERO = single(0.0)
_TINY = single(1e-6)


class Dynamics(NamedTuple):
    """A train in SI units. Its five curves come from `speed_table`."""

    mass_kg: float
    inertial_mass_kg: float
    resistance_a: float
    resistance_b: float
    resistance_c: float
    traction_curve: Floats
    traction_power_w: float
    traction_efficiency: Floats
    brake_curve: Floats
    brake_power_w: float
    brake_efficiency: Floats
    brake_cutoff_ms: float
    auxiliary_power_w: float
    neutral_brake_n: float
    friction_brake_n: float
    max_acceleration_ms2: float
    service_deceleration_ms2: Floats
    returned_share: float
    # What coasting draws beyond the auxiliaries.
    coasting_power_w: float


class Track(NamedTuple):
    """What a train meets in each cell of a stretch. `position_m` holds the cells' edges.

    Values are for the head in that cell, and already allow for the train's length.
    """

    position_m: Floats
    track_force_n: Floats
    tunnel_factor: Floats
    limit_ms: Floats
    neutral: NDArray[np.bool_]
    loss_per_w: Floats
    regeneration_share: Floats
    max_power_w: Floats
    max_regeneration_w: Floats


def speed_table(speeds_ms: Floats, values: Floats) -> Floats:
    """Rows of speed, value, and the slope up to the next row."""
    slopes = np.append(np.diff(values) / np.diff(speeds_ms), 0.0)
    return np.column_stack((speeds_ms, values, slopes))


def track_force(mass_kg: float, slope: Floats, curvature_per_m: Floats) -> Floats:
    """Slopes and curves against the motion: m·g·(slope + 0.8 m / |R|), after Sicre (2013)."""
    return mass_kg * GRAVITY_MS2 * (slope + CURVE_CONSTANT_M * curvature_per_m)


def loss_coefficient(ohms: Floats, volts: Floats, power_factor: Floats) -> Floats:
    """Times the square of the power at the pantograph, this gives the loss in the line.

    It is Joule's I²·R, for the current P / (U·cos φ).
    """
    return ohms / (volts * power_factor) ** 2


@vector_kernel
def ramp(speed: float, start: float, end: float, slope: float) -> float:
    """What one row of a speed table adds to the table's first value."""
    return slope * (min(max(speed, start), end) - start)


@vector_kernel
def look_up(table: Floats, speed: float) -> float:
    """Interpolate a speed table, flat beyond its ends."""
    value = table[0, 1]
    for row in range(len(table) - 1):
        if speed <= table[row, 0]:
            break
        value += ramp(speed, table[row, 0], table[row + 1, 0], table[row, 2])
    return value


@vector_kernel
def running_resistance(a: float, b: float, c: float, tunnel_factor: float, speed: float) -> float:
    """The Davis equation, with the air's term multiplied in a tunnel (Sicre, 2013)."""
    return a + speed * (b + c * tunnel_factor * speed)


@vector_kernel
def power_limited(force: float, power: float, speed: float) -> float:
    return min(force, power / max(speed, _TINY))


@vector_kernel
def acceleration_limited(force: float, resistance: float, most_net_force: float) -> float:
    return max(min(force, resistance + most_net_force), _ZERO)


@vector_kernel
def pulling_power(force: float, speed: float, efficiency: float, auxiliary: float) -> float:
    """F·v / η and the auxiliaries (Sicre, 2013)."""
    return force * speed / max(efficiency, _TINY) + auxiliary


@vector_kernel
def braking_power(force: float, speed: float, efficiency: float, auxiliary: float) -> float:
    """The auxiliaries less F·v·η, for the electric brake's force (Sicre, 2013)."""
    return auxiliary - force * speed * efficiency


@vector_kernel
def supplied_power(max_power: float, efficiency: float, auxiliary: float) -> float:
    """The most power at the wheels under a limit at the pantograph."""
    return max(max_power - auxiliary, _ZERO) * efficiency


@vector_kernel
def coasting_power(force: float, least_force: float, extra: float) -> float:
    """What a moving train draws besides, while its force is below `least_force`."""
    return extra if abs(force) < least_force else _ZERO


@vector_kernel
def returned_power(power: float, max_regeneration: float, returned_share: float) -> float:
    """What passes the pantograph. Resistors or friction take the rest of a braking."""
    return power if power >= _ZERO else max(power, -max_regeneration) * returned_share


@vector_kernel
def supply_power(power: float, loss_per_w: float, regeneration_share: float) -> float:
    """The power at the substation for a power at the pantograph."""
    with_loss = power + loss_per_w * power * power
    return with_loss if power >= _ZERO else min(with_loss, _ZERO) * regeneration_share


@inner_kernel
def resistance(train: Dynamics, track_force_n: float, tunnel_factor: float, speed: float) -> float:
    """Everything that acts against the motion but the brakes."""
    a, b, c = train.resistance_a, train.resistance_b, train.resistance_c
    return track_force_n + running_resistance(a, b, c, tunnel_factor, speed)


@inner_kernel
def full_traction(train: Dynamics, resistance_n: float, speed: float) -> float:
    force = power_limited(look_up(train.traction_curve, speed), train.traction_power_w, speed)
    most_net_force = train.inertial_mass_kg * train.max_acceleration_ms2
    return acceleration_limited(force, resistance_n, most_net_force)


@inner_kernel
def supplied_traction(
    train: Dynamics, resistance_n: float, speed: float, max_power_w: float
) -> float:
    """Full traction where the line gives no more than this at the pantograph."""
    force = full_traction(train, resistance_n, speed)
    if max_power_w >= UNBOUNDED:
        return force
    # An efficiency that rises from 0 at rest would otherwise keep the train there.
    moving = max(speed, 1e-3)
    efficiency = look_up(train.traction_efficiency, moving)
    power = supplied_power(max_power_w, efficiency, train.auxiliary_power_w)
    return power_limited(force, power, moving)


@inner_kernel
def full_electric_brake(train: Dynamics, speed: float) -> float:
    if speed < train.brake_cutoff_ms:
        return 0.0
    return power_limited(look_up(train.brake_curve, speed), train.brake_power_w, speed)


@inner_kernel
def hardest_deceleration(
    train: Dynamics, resistance_n: float, neutral: bool, speed: float
) -> float:
    """What both brakes can do together. It is negative on a descent that they cannot hold."""
    electric = train.neutral_brake_n if neutral else full_electric_brake(train, speed)
    return (electric + train.friction_brake_n + resistance_n) / train.inertial_mass_kg


@inner_kernel
def service_deceleration(train: Dynamics, speed: float) -> float:
    """The net deceleration that service braking asks for."""
    return look_up(train.service_deceleration_ms2, speed)


@inner_kernel
def service_braking_distance(train: Dynamics, speed: float) -> float:
    """From this speed to rest: the integral of v / a(v), row by row."""
    table, distance, low = train.service_deceleration_ms2, 0.0, 0.0
    for row in range(len(table) + 1):
        high = min(table[row, 0], speed) if row < len(table) else speed
        first, last = service_deceleration(train, low), service_deceleration(train, high)
        if abs(last - first) < 1e-5 * first:
            distance += (high**2 - low**2) / (first + last)
        else:
            slope = (last - first) / (high - low)
            distance += (high - low - (first / slope - low) * np.log(last / first)) / slope
        low = high
    return distance


@inner_kernel
def braking_deceleration(
    train: Dynamics, resistance_n: float, neutral: bool, speed: float, electric_only: bool
) -> float:
    """The net deceleration of a braking curve. The electric one is our own."""
    wanted = service_deceleration(train, speed)
    if electric_only and not neutral and speed >= train.brake_cutoff_ms:
        electric = (full_electric_brake(train, speed) + resistance_n) / train.inertial_mass_kg
        wanted = min(max(electric, GENTLEST_BRAKING_MS2), wanted)
    return min(wanted, hardest_deceleration(train, resistance_n, neutral, speed))


@inner_kernel
def electric_brake_force(train: Dynamics, force: float, neutral: bool, speed: float) -> float:
    """The part of a braking force (negative `force`) that the electric brake takes."""
    most = train.neutral_brake_n if neutral else full_electric_brake(train, speed)
    return min(max(-force, 0.0), most)


@inner_kernel
def train_power(train: Dynamics, force: float, speed: float) -> float:
    """What the train draws for a force at the wheels, or offers (negative)."""
    auxiliary = train.auxiliary_power_w
    if speed > 0:
        least = COASTING_MS2 * train.inertial_mass_kg
        auxiliary += coasting_power(force, least, train.coasting_power_w)
    if force >= 0:
        return pulling_power(force, speed, look_up(train.traction_efficiency, speed), auxiliary)
    electric = electric_brake_force(train, force, False, speed)
    return braking_power(electric, speed, look_up(train.brake_efficiency, speed), auxiliary)


@inner_kernel
def pantograph_power(
    train: Dynamics,
    force: float,
    neutral: bool,
    speed: float,
    max_regeneration_w: float = UNBOUNDED,
) -> float:
    """The power that passes the pantograph; negative when regenerating."""
    if neutral:
        return 0.0
    power = train_power(train, force, speed)
    return returned_power(power, max_regeneration_w, train.returned_share)
