"""Dynamic programming over position and speed, on energy + price × time, with a price a cell.

A backward sweep estimates the cost to go from each node. A forward sweep then drives the train
with the exact forces, choosing each cell's control by that estimate. So the path is one that the
train can really follow, whatever the error of the estimate.

Nodes are multiples of one `spacing` of speed. Each edge has a window of WINDOW of them, from its
`first_node` on, so that a fine sweep can stay near the path that a rough one found.
"""

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.jit import inner_kernel, inner_vector_kernel, kernel, vector_kernel
from hsr.kernels.physics import (
    COASTING_MS2,
    UNBOUNDED,
    Dynamics,
    Floats,
    Track,
    acceleration_limited,
    braking_power,
    coasting_power,
    full_electric_brake,
    hardest_deceleration,
    look_up,
    pantograph_power,
    power_limited,
    pulling_power,
    resistance,
    returned_power,
    running_resistance,
    service_deceleration,
    supplied_power,
    supplied_traction,
    supply_power,
)
from hsr.kernels.steps import mean_speed

Indices = NDArray[np.int64]

_COAST, _HOLD, _FULL_TRACTION, _ELECTRIC_BRAKE, _SERVICE_BRAKE = range(5)
# Braking just enough to feed the auxiliaries pays where the line takes less than all of it back.
_FEED = 5
_CONTROLS = 6
# Columns of a sweep's work array, which is flat so that its loops vectorise.
WINDOW = 136
_NODE_COLUMNS = 6
_SPEED, _PULL, _BRAKE, _PULL_EFFICIENCY, _BRAKE_EFFICIENCY, _SERVICE = (
    n * WINDOW for n in range(_NODE_COLUMNS)
)
_AFTER, _COST, _BELOW, _BEST, _VALUE, _SLOPE, _BEND, _WORK_SIZE = (
    (_NODE_COLUMNS + n) * WINDOW for n in range(8)
)
CRAWL_SQUARE = 0.01
# A stall costs this many times the kinetic energy that was missing. Infinity would spread to
# the neighbouring nodes by interpolation.
_STALL_PENALTY = 1000.0
_OUTSIDE_PENALTY = 2.0
# The same for ending too slowly. It need only be above what more speed would cost.
_END_PENALTY = 20.0


@vector_kernel
def _feeding_force(auxiliary_w: float, efficiency: float, speed: float) -> float:
    return auxiliary_w / max(efficiency * speed, 1e-6)


@inner_vector_kernel
def _control_count(train: Dynamics, track: Track, cell: int) -> int:
    feeds = train.auxiliary_power_w > 0 and (
        track.regeneration_share[cell] * train.returned_share < 1
        or track.max_regeneration_w[cell] < UNBOUNDED
    )
    return _CONTROLS if feeds else _FEED


@inner_vector_kernel
def _describe_speed(train: Dynamics, speed: float, row: Floats) -> None:
    """Fill in the first columns of the work array, for one node."""
    row[0] = speed
    curve = look_up(train.traction_curve, speed)
    row[1] = power_limited(curve, train.traction_power_w, speed)
    row[2] = full_electric_brake(train, speed)
    # From rest, the cell is crossed at a speed, and so an efficiency, above the node's.
    row[3] = look_up(train.traction_efficiency, max(speed, 0.5))
    row[4] = look_up(train.brake_efficiency, speed)
    row[5] = train.inertial_mass_kg * service_deceleration(train, speed)


@inner_vector_kernel
def _limit_pull(work: Floats, max_power_w: float, auxiliary_w: float) -> None:
    for node in range(WINDOW):
        power = supplied_power(max_power_w, work[_PULL_EFFICIENCY + node], auxiliary_w)
        work[_PULL + node] = power_limited(work[_PULL + node], power, max(work[_SPEED + node], 0.5))


@inner_vector_kernel
def _price_control(
    train: Dynamics,
    track: Track,
    cell: int,
    control: int,
    top_square: float,
    price: float,
    work: Floats,
) -> None:
    """The cell's cost from each node under one control, and the speed that it leads to."""
    a, b, c = train.resistance_a, train.resistance_b, train.resistance_c
    length = track.position_m[cell + 1] - track.position_m[cell]
    mass, powered = train.inertial_mass_kg, 0.0 if track.neutral[cell] else 1.0
    gain, per_gain = 2 * length / mass, mass / (2 * length)
    fixed = track.track_force_n[cell] + (1 - powered) * train.neutral_brake_n
    tunnel, loss = track.tunnel_factor[cell], track.loss_per_w[cell]
    share, auxiliary = track.regeneration_share[cell], train.auxiliary_power_w
    most_net = mass * train.max_acceleration_ms2
    pulls = powered if control in (_HOLD, _FULL_TRACTION) else 0.0
    brakes = powered if control in (_HOLD, _ELECTRIC_BRAKE, _SERVICE_BRAKE, _FEED) else 0.0
    friction = train.friction_brake_n if control == _SERVICE_BRAKE else 0.0
    speeding_up = most_net if control == _FULL_TRACTION else 0.0
    slows = 0.0 if control in (_HOLD, _FULL_TRACTION) else 1.0
    fed_w = auxiliary if control == _FEED else UNBOUNDED
    most_returned, returned = track.max_regeneration_w[cell], train.returned_share
    least_force, coasting_w = COASTING_MS2 * mass, train.coasting_power_w
    for node in range(WINDOW):
        speed, brake = work[_SPEED + node], work[_BRAKE + node]
        against = fixed + running_resistance(a, b, c, tunnel, speed)
        pull = pulls * acceleration_limited(work[_PULL + node], against, most_net)
        used = min(brake, _feeding_force(fed_w, work[_BRAKE_EFFICIENCY + node], speed))
        net = speeding_up - slows * work[_SERVICE + node]
        force = min(max(against + net, -brakes * used - friction), pull)
        free = min(speed * speed + gain * (force - against), top_square)
        force = (free - speed * speed) * per_gain + against
        after = min(max(free, CRAWL_SQUARE), top_square)
        mean = max(0.5 * (speed + np.sqrt(after)), 0.05)
        drawn = pulling_power(max(force, 0.0), mean, work[_PULL_EFFICIENCY + node], auxiliary)
        drawn += coasting_power(force, least_force, coasting_w)
        electric = min(max(-force, 0.0), brake)
        drawn = powered * braking_power(electric, mean, work[_BRAKE_EFFICIENCY + node], drawn)
        drawn = returned_power(drawn, most_returned, returned)
        cost = (supply_power(drawn, loss, share) + price) * length / mean
        work[_COST + node] = cost + _STALL_PENALTY * 0.5 * mass * (after - free)
        work[_AFTER + node] = after


@inner_vector_kernel
def _fit_parabolas(work: Floats, values: Floats, edge: int, first: int, spacing: float) -> None:
    """Interpolants of the cost to go between nodes, in the square of speed.

    Straight lines would smear its kinks a little in every cell, and the train would brake too
    early. The bend is limited by both neighbours' so that it cannot ring.
    """
    last = WINDOW - 1
    for node in range(last):
        rise = values[edge, node + 1] - values[edge, node]
        work[_AFTER + node] = rise / ((2 * (first + node) + 1) * spacing**2)
    for node in range(1, last):
        turn = work[_AFTER + node] - work[_AFTER + node - 1]
        work[_COST + node] = turn / (4 * (first + node) * spacing**2)
    work[_COST], work[_COST + last] = 0.0, 0.0
    for node in range(last):
        left, right = work[_COST + node], work[_COST + node + 1]
        bend = max(min(2 * left, 2 * right, 0.5 * (left + right)), 0.0)
        work[_BEND + node] = bend
        work[_SLOPE + node] = work[_AFTER + node] - bend * (2 * (first + node) + 1) * spacing**2
        work[_VALUE + node] = values[edge, node]


@vector_kernel
def _locate(first: int, spacing: float, mass: float, square: float) -> tuple[float, float, float]:
    """The node below a square of speed, how far above it that is, and the cost of straying."""
    below = min(max(np.floor(np.sqrt(square) * (1 / spacing)) - first, 0.0), WINDOW - 2.0)
    inside = min(max(square, (first * spacing) ** 2), ((first + WINDOW - 1) * spacing) ** 2)
    penalty = _OUTSIDE_PENALTY * 0.5 * mass * abs(square - inside)
    return below, square - ((first + below) * spacing) ** 2, penalty


@inner_vector_kernel
def _cost_to_go(work: Floats, below: float, offset: float) -> float:
    node = np.uint32(below)
    return work[_VALUE + node] + offset * (work[_SLOPE + node] + offset * work[_BEND + node])


@inner_vector_kernel
def _keep_cheaper(work: Floats, first: int, spacing: float, mass: float) -> None:
    # Two loops, as the look-ups of the second would keep the first from being vectorised.
    for node in range(WINDOW):
        below, offset, penalty = _locate(first, spacing, mass, work[_AFTER + node])
        work[_BELOW + node], work[_AFTER + node] = below, offset
        work[_COST + node] += penalty
    for node in range(WINDOW):
        cost = work[_COST + node] + _cost_to_go(work, work[_BELOW + node], work[_AFTER + node])
        work[_BEST + node] = min(work[_BEST + node], cost)


@inner_vector_kernel
def _sweep_back(
    train: Dynamics,
    track: Track,
    top_square: Floats,
    prices: Floats,
    spacing: float,
    first_node: Indices,
    nodes: Floats,
    work: Floats,
    values: Floats,
) -> None:
    for cell in range(len(track.limit_ms) - 1, -1, -1):
        first = first_node[cell]
        _fit_parabolas(work, values, cell + 1, first_node[cell + 1], spacing)
        for node in range(WINDOW):
            work[_BEST + node] = np.inf
            for column in range(_NODE_COLUMNS):
                work[column * WINDOW + node] = nodes[first + node, column]
        # The ceiling itself serves as the last node, well clear of the one before.
        top_speed = max(np.sqrt(top_square[cell]), 0.5 * spacing)
        last = max(int(top_speed / spacing + 0.5) - first, 1)
        if last < WINDOW:
            _describe_speed(train, top_speed, nodes[-1])
            for column in range(_NODE_COLUMNS):
                work[column * WINDOW + last] = nodes[-1, column]
        if track.max_power_w[cell] < UNBOUNDED:
            _limit_pull(work, track.max_power_w[cell], train.auxiliary_power_w)
        for control in range(_control_count(train, track, cell)):
            _price_control(train, track, cell, control, top_square[cell + 1], prices[cell], work)
            _keep_cheaper(work, first_node[cell + 1], spacing, train.inertial_mass_kg)
        for node in range(WINDOW):
            values[cell, node] = work[_BEST + node]
        if last < WINDOW:
            base, base_square = values[cell, last - 1], ((first + last - 1) * spacing) ** 2
            slope = (values[cell, last] - base) / (top_speed**2 - base_square)
            for node in range(last, WINDOW):
                values[cell, node] = base + slope * (((first + node) * spacing) ** 2 - base_square)


@kernel
def costs_to_go(
    train: Dynamics,
    track: Track,
    top_square: Floats,
    prices: Floats,
    spacing: float,
    first_node: Indices,
) -> Floats:
    """The least cost from each edge and node. `top_square` is the ceiling at the edges."""
    values, work = np.zeros((len(top_square), WINDOW)), np.zeros(_WORK_SIZE)
    nodes = np.empty((first_node.max() + WINDOW + 1, _NODE_COLUMNS))
    for node in range(len(nodes)):
        _describe_speed(train, node * spacing, nodes[node])
    if top_square[-1] > 0:
        for node in range(WINDOW):
            missing = top_square[-1] - ((first_node[-1] + node) * spacing) ** 2
            values[-1, node] = _END_PENALTY * 0.5 * train.inertial_mass_kg * missing
    _sweep_back(train, track, top_square, prices, spacing, first_node, nodes, work, values)
    return values


@inner_kernel
def _square_after(train: Dynamics, track: Track, cell: int, control: int, square: float) -> float:
    length = track.position_m[cell + 1] - track.position_m[cell]
    mass, neutral, after = train.inertial_mass_kg, track.neutral[cell], square
    for _ in range(3):
        speed = mean_speed(square, after)
        against = resistance(train, track.track_force_n[cell], track.tunnel_factor[cell], speed)
        most = supplied_traction(train, against, speed, track.max_power_w[cell])
        most = -train.neutral_brake_n if neutral else most
        least = most if neutral else -full_electric_brake(train, speed)
        wanted = against - mass * service_deceleration(train, speed)
        if control == _COAST:
            wanted = 0.0
        elif control == _HOLD:
            wanted = against
        elif control == _FULL_TRACTION:
            wanted = most
        else:
            wanted = min(wanted, 0.0)
        if control == _FEED and not neutral:
            efficiency = look_up(train.brake_efficiency, speed)
            least = max(least, -_feeding_force(train.auxiliary_power_w, efficiency, speed))
        elif control == _SERVICE_BRAKE:
            least = against - mass * hardest_deceleration(train, against, neutral, speed)
        after = square + 2 * length * (min(max(wanted, least), most) - against) / mass
    return after


@kernel
def cheapest_path(
    train: Dynamics,
    track: Track,
    top_square: Floats,
    prices: Floats,
    spacing: float,
    first_node: Indices,
    values: Floats,
    floor_square: Floats,
    start_square: float,
) -> tuple[Floats, bool]:
    """The square of speed at each edge, and whether the train gets to the stop."""
    cells = len(track.limit_ms)
    squares = np.zeros(cells + 1)
    squares[0] = start_square
    work, options = np.zeros(_WORK_SIZE), np.zeros(_CONTROLS + 3)
    for cell in range(cells):
        first = first_node[cell + 1]
        _fit_parabolas(work, values, cell + 1, first, spacing)
        square, cheapest = squares[cell], np.inf
        length = track.position_m[cell + 1] - track.position_m[cell]
        count = _control_count(train, track, cell)
        for control in range(count):
            options[control] = _square_after(train, track, cell, control, square)
        # Half measures let a change of control fall inside a cell.
        options[count] = 0.5 * (options[_HOLD] + options[_FULL_TRACTION])
        options[count + 1] = 0.5 * (options[_HOLD] + options[_COAST])
        options[count + 2] = 0.5 * (options[_ELECTRIC_BRAKE] + options[_COAST])
        for option in range(count + 3):
            after = min(options[option], top_square[cell + 1])
            # A train that starts slowly is below a crawl in its first cells, even flat out.
            if after < 0.5 * min(CRAWL_SQUARE, floor_square[cell + 1]) or square + after <= 0:
                continue
            speed = mean_speed(square, after)
            force = resistance(train, track.track_force_n[cell], track.tunnel_factor[cell], speed)
            force += train.inertial_mass_kg * (after - square) / (2 * length)
            power = pantograph_power(
                train, force, track.neutral[cell], speed, track.max_regeneration_w[cell]
            )
            power = supply_power(power, track.loss_per_w[cell], track.regeneration_share[cell])
            below, offset, penalty = _locate(first, spacing, train.inertial_mass_kg, after)
            short = max(floor_square[cell + 1] - after, 0.0)
            penalty += _STALL_PENALTY * 0.5 * train.inertial_mass_kg * short
            cost = (
                (power + prices[cell]) * length / speed + penalty + _cost_to_go(work, below, offset)
            )
            if cost < cheapest:
                cheapest, squares[cell + 1] = cost, after
        if cheapest == np.inf:
            return squares, False
    return squares, True
