"""The least-energy run as a direct multiple-shooting problem in CasADi, solved by IPOPT.

The state is the square of speed at the edges of the cells; the controls are the forces of
traction, electric brake and friction brake, constant in a cell. It takes a train with a greatest
force and power and constant efficiencies, and minimises net energy at the substation.
"""

import time

import casadi
import numpy as np

import hsr
from hsr.design.coarse_track import lay_coarse_track

FORCE_N, SQUARE = 1e5, 1e3  # scales that bring the unknowns near 1


def _cell_model(train):
    """One Runge-Kutta step of a cell: the square reached, the time, the energy and the limits."""
    before, after, pull, electric, friction = unknowns = casadi.vertsplit(
        casadi.SX.sym("unknown", 5)
    )
    length, track_n, tunnel, powered, loss = data = casadi.vertsplit(casadi.SX.sym("data", 5))
    force = FORCE_N * (pull - electric - friction) - (1 - powered) * train.neutral_brake_n

    def slope(square):
        speed = casadi.sqrt(casadi.fmax(square, 0) + 1e-6)
        drag = train.resistance_a + speed * (
            train.resistance_b + train.resistance_c * tunnel * speed
        )
        return 2 * (force - track_n - drag) / train.inertial_mass_kg

    first = slope(SQUARE * before)
    second = slope(SQUARE * before + length * first / 2)
    third = slope(SQUARE * before + length * second / 2)
    fourth = slope(SQUARE * before + length * third)
    reached = before + length * (first + 2 * second + 2 * third + fourth) / (6 * SQUARE)
    speed = (casadi.sqrt(SQUARE * before) + casadi.sqrt(SQUARE * after)) / 2
    at_wheels = pull / train.traction_efficiency[0, 1] - electric * train.brake_efficiency[0, 1]
    power = FORCE_N * at_wheels * speed + powered * train.auxiliary_power_w
    limits = casadi.vertcat(
        FORCE_N * pull * speed / train.traction_power_w,
        FORCE_N * electric * speed / train.brake_power_w,
        SQUARE * (before - after) / (2 * length * train.service_deceleration_ms2[0, 1]),
    )
    outputs = [reached - after, length / speed, (power + loss * power**2) * length / speed, limits]
    return casadi.Function("cell", [casadi.vertcat(*unknowns), casadi.vertcat(*data)], outputs)


def solve(stretch, running_time_s, intervals, windows=()):
    """The energy in kWh, and the seconds taken to build the problem and to solve it."""
    started = time.perf_counter()
    flat_out, train = hsr.simulate(stretch), stretch.dynamics
    track = lay_coarse_track(flat_out, "service", flat_out.running_time_s / intervals).track
    cells, powered = len(track.limit_ms), 1.0 - track.neutral
    squares, forces = casadi.MX.sym("square", 1, cells + 1), casadi.MX.sym("force", 3, cells)
    data = [np.diff(track.position_m), track.track_force_n, track.tunnel_factor, powered]
    gaps, durations, energies, limits = _cell_model(train).map(cells)(
        casadi.vertcat(squares[:-1], squares[1:], forces), np.array([*data, track.loss_per_w])
    )
    # Each cell counts towards a passing time by the share of it that lies before the place.
    places_m = np.array([stretch.distance_at(each.km) for each in windows]).reshape(-1, 1)
    shares = np.clip((places_m - track.position_m[:-1]) / np.diff(track.position_m), 0, 1)
    times = casadi.mtimes(np.vstack((shares, np.ones(cells))), durations.T) / running_time_s
    earliest_s = [*(each.earliest_s or -np.inf for each in windows), -np.inf]
    latest_s = [*(each.latest_s or np.inf for each in windows), running_time_s]
    problem = {
        "x": casadi.vertcat(squares.T, casadi.vec(forces)),
        "f": casadi.sum2(energies) / 3.6e6,
        "g": casadi.vertcat(gaps.T, casadi.vec(limits), times),
    }
    # Expanding to scalar expressions would take longer than it saves in one solve.
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    solver = casadi.nlpsol("shooting", "ipopt", problem, options)

    crawl = 1e-3 / SQUARE
    top = np.minimum(track.limit_ms[:-1], track.limit_ms[1:]) ** 2 / SQUARE
    most = np.outer(powered, [train.traction_curve[0, 1], train.brake_curve[0, 1], 0]) / FORCE_N
    most[:, 2] = np.inf
    guess = np.interp(track.position_m, flat_out.distance_m, flat_out.speed_ms**2) / SQUARE
    guess *= (flat_out.running_time_s / running_time_s) ** 2
    built = time.perf_counter()
    solution = solver(
        x0=np.append(guess + crawl, np.full(3 * cells, 0.1)),
        lbx=np.append(np.full(cells + 1, crawl), np.zeros(3 * cells)),
        ubx=np.concatenate(([crawl], top, [crawl], most.ravel())),
        lbg=np.r_[
            np.zeros(cells), np.full(3 * cells, -np.inf), np.divide(earliest_s, running_time_s)
        ],
        ubg=np.r_[np.zeros(cells), np.ones(3 * cells), np.divide(latest_s, running_time_s)],
    )
    if not solver.stats()["success"]:
        raise RuntimeError(f"IPOPT failed: {solver.stats()['return_status']}")
    return float(solution["f"]), built - started, time.perf_counter() - built
