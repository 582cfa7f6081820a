"""Dynamic programming over position and speed, on energy + price × time.

A backward sweep estimates the cost to go from each node. A forward sweep then drives the train
with the exact forces, choosing each cell's control by that estimate. So the path is one that the
train can really follow, whatever the error of the estimate.
"""

import numpy as np

from hsr.kernels.jit import inner_kernel, inner_vector_kernel, kernel
from hsr.kernels.physics import (
    Dynamics,
    Floats,
    Track,
    acceleration_limited,
    braking_power,
    full_electric_brake,
    full_traction,
    hardest_deceleration,
    look_up,
    pantograph_power,
    power_limited,
    pulling_power,
    resistance,
    running_resistance,
    supply_power,
)
from hsr.kernels.steps import mean_speed

_COAST, _HOLD, _FULL_TRACTION, _ELECTRIC_BRAKE, _SERVICE_BRAKE = range(5)
_CONTROLS = 5
# Columns of a sweep's work array, which is flat so that its loops vectorise.
MOST_NODES = 512
_SPEED, _PULL, _BRAKE, _PULL_EFFICIENCY, _BRAKE_EFFICIENCY = (n * MOST_NODES for n in range(5))
_AFTER, _REACHED, _COST, _SLOPE, _WORK_SIZE = (n * MOST_NODES for n in range(5, 10))
_CRAWL_SQUARE = 0.01
# A stall costs this many times the kinetic energy that was missing. Infinity would spread to
# the neighbouring nodes by interpolation.
_STALL_PENALTY = 1000.0


@inner_vector_kernel
def _set_node(train: Dynamics, work: Floats, node: int, speed: float) -> None:
    work[_SPEED + node] = speed
    curve = look_up(train.traction_curve, speed)
    work[_PULL + node] = power_limited(curve, train.traction_power_w, speed)
    work[_BRAKE + node] = full_electric_brake(train, speed)
    # From rest, the cell is crossed at a speed, and so an efficiency, above the node's.
    work[_PULL_EFFICIENCY + node] = look_up(train.traction_efficiency, max(speed, 0.5))
    work[_BRAKE_EFFICIENCY + node] = look_up(train.brake_efficiency, speed)


@inner_vector_kernel
def _price_control(
    train: Dynamics,
    track: Track,
    cell: int,
    control: int,
    top_square: float,
    price: float,
    work: Floats,
    nodes: int,
) -> None:
    """The cell's cost from each node under one control, and the speed that it leads to."""
    a, b, c = train.resistance_a, train.resistance_b, train.resistance_c
    length = track.position_m[cell + 1] - track.position_m[cell]
    mass, powered = train.inertial_mass_kg, 0.0 if track.neutral[cell] else 1.0
    gain, per_gain = 2 * length / mass, mass / (2 * length)
    fixed = track.track_force_n[cell] + (1 - powered) * train.neutral_brake_n
    tunnel, loss = track.tunnel_factor[cell], track.loss_per_w[cell]
    share, auxiliary = track.regeneration_share[cell], train.auxiliary_power_w
    most_net, service = mass * train.max_acceleration_ms2, mass * train.service_deceleration_ms2
    pulls = powered if control in (_HOLD, _FULL_TRACTION) else 0.0
    brakes = powered if control in (_HOLD, _ELECTRIC_BRAKE, _SERVICE_BRAKE) else 0.0
    friction = train.friction_brake_n if control == _SERVICE_BRAKE else 0.0
    net = 0.0 if control == _HOLD else most_net if control == _FULL_TRACTION else -service
    for node in range(nodes):
        speed, brake = work[_SPEED + node], work[_BRAKE + node]
        against = fixed + running_resistance(a, b, c, tunnel, speed)
        pull = pulls * acceleration_limited(work[_PULL + node], against, most_net)
        force = min(max(against + net, -brakes * brake - friction), pull)
        free = min(speed * speed + gain * (force - against), top_square)
        force = (free - speed * speed) * per_gain + against
        after = min(max(free, _CRAWL_SQUARE), top_square)
        reached = np.sqrt(after)
        mean = max(0.5 * (speed + reached), 0.05)
        drawn = pulling_power(max(force, 0.0), mean, work[_PULL_EFFICIENCY + node], auxiliary)
        electric = min(max(-force, 0.0), brake)
        drawn = powered * braking_power(electric, mean, work[_BRAKE_EFFICIENCY + node], drawn)
        cost = (supply_power(drawn, loss, share) + price) * length / mean
        work[_COST + node] = cost + _STALL_PENALTY * 0.5 * mass * (after - free)
        work[_AFTER + node], work[_REACHED + node] = after, reached


@inner_vector_kernel
def _keep_cheaper(
    work: Floats, nodes: int, spacing: float, values: Floats, cell: int, first: bool
) -> None:
    """Add the cost to go, interpolated in the square of speed, where it is nearly linear."""
    per_spacing = 1 / spacing
    for node in range(nodes):
        below = np.uint32(work[_REACHED + node] * per_spacing)
        offset = work[_AFTER + node] - (below * spacing) ** 2
        cost = work[_COST + node] + values[cell + 1, below] + work[_SLOPE + below] * offset
        values[cell, node] = cost if first else min(values[cell, node], cost)


@kernel
def costs_to_go(
    train: Dynamics, track: Track, top_square: Floats, price: float, spacing: float, nodes: int
) -> Floats:
    """The least cost from each edge and speed node. `top_square` is the ceiling at the edges."""
    cells = len(track.limit_ms)
    values = np.zeros((cells + 1, nodes))
    work = np.zeros(_WORK_SIZE)
    for node in range(nodes):
        _set_node(train, work, node, node * spacing)
    for cell in range(cells - 1, -1, -1):
        for node in range(nodes - 1):
            rise = values[cell + 1, node + 1] - values[cell + 1, node]
            work[_SLOPE + node] = rise / ((2 * node + 1) * spacing**2)
        # The ceiling itself serves as the last node, well clear of the one before.
        top_speed = np.sqrt(top_square[cell])
        last = max(int(top_speed / spacing + 0.5), 1)
        _set_node(train, work, last, max(top_speed, 0.5 * spacing))
        for control in range(_CONTROLS):
            _price_control(train, track, cell, control, top_square[cell + 1], price, work, last + 1)
            _keep_cheaper(work, last + 1, spacing, values, cell, control == 0)
        base, base_square = values[cell, last - 1], ((last - 1) * spacing) ** 2
        slope = (values[cell, last] - base) / (work[_SPEED + last] ** 2 - base_square)
        for node in range(last, min(last + 3, nodes)):
            values[cell, node] = base + slope * ((node * spacing) ** 2 - base_square)
        _set_node(train, work, last, last * spacing)
    return values


@inner_kernel
def _square_after(train: Dynamics, track: Track, cell: int, control: int, square: float) -> float:
    length = track.position_m[cell + 1] - track.position_m[cell]
    mass, neutral, after = train.inertial_mass_kg, track.neutral[cell], square
    for _ in range(3):
        speed = mean_speed(square, after)
        against = resistance(train, track.track_force_n[cell], track.tunnel_factor[cell], speed)
        most = -train.neutral_brake_n if neutral else full_traction(train, against, speed)
        least = most if neutral else -full_electric_brake(train, speed)
        wanted = against - mass * train.service_deceleration_ms2
        if control == _COAST:
            wanted = 0.0
        elif control == _HOLD:
            wanted = against
        elif control == _FULL_TRACTION:
            wanted = most
        else:
            wanted = min(wanted, 0.0)
        if control == _SERVICE_BRAKE:
            least = against - mass * hardest_deceleration(train, against, neutral, speed)
        after = square + 2 * length * (min(max(wanted, least), most) - against) / mass
    return after


@kernel
def cheapest_path(
    train: Dynamics,
    track: Track,
    top_square: Floats,
    price: float,
    spacing: float,
    values: Floats,
    start_square: float,
) -> tuple[Floats, bool]:
    """The square of speed at each edge, and whether the train gets to the stop."""
    cells = len(track.limit_ms)
    squares = np.zeros(cells + 1)
    squares[0] = start_square
    for cell in range(cells):
        square, cheapest = squares[cell], np.inf
        length = track.position_m[cell + 1] - track.position_m[cell]
        for control in range(_CONTROLS):
            after = min(_square_after(train, track, cell, control, square), top_square[cell + 1])
            if after < min(_CRAWL_SQUARE, top_square[cell + 1]) or square + after <= 0:
                continue
            speed = mean_speed(square, after)
            force = resistance(train, track.track_force_n[cell], track.tunnel_factor[cell], speed)
            force += train.inertial_mass_kg * (after - square) / (2 * length)
            power = pantograph_power(train, force, track.neutral[cell], speed)
            power = supply_power(power, track.loss_per_w[cell], track.regeneration_share[cell])
            below = int(np.sqrt(after) / spacing)
            share = (after / spacing**2 - below**2) / (2 * below + 1)
            to_go = (1 - share) * values[cell + 1, below] + share * values[cell + 1, below + 1]
            cost = (power + price) * length / speed + to_go
            if cost < cheapest:
                cheapest, squares[cell + 1] = cost, after
        if cheapest == np.inf:
            return squares, False
    return squares, True
