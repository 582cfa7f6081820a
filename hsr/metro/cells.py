"""A run between two stations as the ATO's kernels take it."""

import math

import numpy as np

from hsr.kernels import ato
from hsr.kernels.ato import Controller
from hsr.kernels.ato_trials import Rules
from hsr.kernels.physics import (
    GENTLEST_BRAKING_MS2,
    GRAVITY_MS2,
    Floats,
    hardest_deceleration,
    service_deceleration,
)
from hsr.metro.loading import ato_of
from hsr.model.ato import Ato
from hsr.model.errors import ImpossibleRunError, InputError
from hsr.model.units import KM, KMH, PERMIL
from hsr.simulation.profiles import column, curvature_profile
from hsr.simulation.stretch import Stretch
from hsr.simulation.track import cells_at

SHORTEST_RUN_M, LONGEST_RUN_M = 50, 20_000
_CELL_M = 1.0
# Where even the flat-out run is slower than a minimum speed, a run may be this much slower still.
_MIN_SPEED_SLACK_MS = 2 * KMH


def check_run(stretch: Stretch) -> None:
    name = f"{stretch.origin} → {stretch.destination}"
    if not SHORTEST_RUN_M <= round(stretch.length_m, 6) <= LONGEST_RUN_M:
        raise InputError(
            f"{name} is {stretch.length_m:,.0f} m long. ATO runs are from {SHORTEST_RUN_M} m to "
            f"{LONGEST_RUN_M / KM:g} km; for longer ones, use `hsr design`."
        )
    if stretch.start_km is not None or stretch.start_speed_kmh or stretch.end_speed_kmh:
        raise InputError("An ATO run starts from rest at a station. Leave out the start's post.")
    if met := stretch.spans_ahead(stretch.plain_line.neutral_sections):
        raise InputError(
            f"{name} has a neutral section at km {stretch.km_at(met[0][0]):g}, which the ATO model "
            "does not handle. Take it out of the line, or use `hsr design`."
        )


def controller_of(stretch: Stretch) -> Controller:
    settings = ato_of(stretch.train)
    speeds = _speeds_of(stretch)
    weakest = min(hardest_deceleration(stretch.dynamics, 0.0, False, each) for each in speeds)
    return Controller(
        length_m=stretch.length_m,
        gain=settings.gain_per_s,
        stopping_gain=settings.stopping_gain_per_s,
        stopping_gain_below_ms=settings.stopping_gain_below_kmh * KMH,
        hysteresis=settings.hysteresis,
        delay_steps=round(settings.motor_delay_s / ato.STEP_S),
        changeover_steps=round(settings.changeover_s / ato.STEP_S),
        jerk_ms3=settings.jerk_limit_ms3,
        restriction_ms2=settings.restriction_deceleration_ms2,
        full_brake_ms2=min(settings.brake_limit_ms2 * (1 + settings.brake_reserve), weakest),
    )


def gentlest_service_ms2(stretch: Stretch) -> float:
    """The ATO brakes at one rate, so that must be allowed at every speed of the run."""
    return min(service_deceleration(stretch.dynamics, each) for each in _speeds_of(stretch))


def _speeds_of(stretch: Stretch) -> Floats:
    return np.linspace(0.0, stretch.track.limit_ms.max(), 20)


def rules_of(settings: Ato) -> Rules:
    return Rules(
        stop_tolerance_m=settings.stop_tolerance_m,
        min_speed_ms=settings.min_speed_kmh * KMH,
        max_remotorings=settings.max_remotorings,
        max_cut_slope=settings.max_coasting_climb_permil * PERMIL * GRAVITY_MS2 + 1e-9,
        min_phase_s=settings.min_phase_s - 1e-9,
    )


def _cell_edges(stretch: Stretch) -> Floats:
    return np.linspace(0.0, stretch.length_m, math.ceil(stretch.length_m / _CELL_M) + 1)


def lay_cells(stretch: Stretch, control: Controller) -> Floats:
    """The table of `hsr.kernels.ato`, still without minimum speeds."""
    settings, track, edges = ato_of(stretch.train), stretch.track, _cell_edges(stretch)
    middles = (edges[:-1] + edges[1:]) / 2
    cells = np.zeros((len(middles), ato.CELL_COLUMNS))
    work = np.append(0.0, np.cumsum(track.track_force_n * np.diff(track.position_m)))
    cells[:, ato.TRACK_FORCE] = np.diff(np.interp(edges, track.position_m, work)) / np.diff(edges)
    cells[:, ato.TUNNEL] = track.tunnel_factor[cells_at(track, middles)]
    cells[:, ato.MAX_POWER] = track.max_power_w[cells_at(track, middles)]
    cells[:, ato.MAX_REGENERATION] = track.max_regeneration_w[cells_at(track, middles)]
    cells[:, ato.LIMIT] = _lowest_limits(stretch, edges)
    cells[:, ato.MAP_SLOPE] = GRAVITY_MS2 * _mapped_slope(stretch, middles)
    limit = cells[:, ato.LIMIT]
    cells[:, ato.TARGET] = np.maximum(limit - settings.speed_margin_kmh * KMH, limit / 2)

    felt = cells[:, ato.TRACK_FORCE] / stretch.dynamics.inertial_mass_kg
    descent = np.minimum(np.minimum(cells[:, ato.MAP_SLOPE], felt), 0.0)
    room = control.full_brake_ms2 / (1 + settings.brake_reserve) + descent
    if room.min() < GENTLEST_BRAKING_MS2:
        km = stretch.km_at(float(middles[room.argmin()]))
        raise ImpossibleRunError(
            f"The ATO's brake cannot slow the train at km {km:.2f}. Check the gradient there, "
            "and the train's ato.brake_limit_ms2 and max_friction_brake_kn.",
            km,
        )
    cells[:, ato.BRAKE_ROOM] = np.minimum(room, gentlest_service_ms2(stretch))
    _lay_approaches(cells, edges, settings)
    return cells


def _lowest_limits(stretch: Stretch, edges: Floats) -> Floats:
    """The lowest limit anywhere in each cell."""
    track = stretch.track
    first = cells_at(track, edges[:-1] + 1e-6)
    last = cells_at(track, edges[1:] - 1e-6)
    return np.minimum(np.minimum.reduceat(track.limit_ms, first), track.limit_ms[last])


def _mapped_slope(stretch: Stretch, heads_m: Floats) -> Floats:
    """The gradient table's own value under the middle of the train, without any rounding."""
    rows = stretch.plain_line.gradients
    if not rows:
        return np.zeros_like(heads_m)
    posts = stretch.along_km_at(heads_m - stretch.train.length_m / 2)
    row = np.searchsorted(column(rows, "km")[1:], posts, side="right")
    return stretch.direction * column(rows, "gradient_permil", PERMIL)[row]


def _lay_approaches(cells: Floats, edges: Floats, settings: Ato) -> None:
    """For each cell, the lowest of the braking curves to the lower limits ahead."""
    target, cell_m = cells[:, ato.TARGET], edges[1]
    rate = np.minimum(cells[:, ato.BRAKE_ROOM], settings.restriction_deceleration_ms2)
    gained = np.append(0.0, np.cumsum(2 * rate * cell_m))
    cells[:, ato.APPROACH] = cells[:, ato.APPROACH_SPEED] = np.inf
    cells[:, ato.APPROACH_END] = edges[-1]
    for drop in np.flatnonzero(np.diff(target) < 0) + 1:
        end = max(drop - round(settings.restriction_margin_m / cell_m), 0)
        curve = np.sqrt(target[drop] ** 2 + np.maximum(gained[end] - gained[1 : drop + 1], 0.0))
        lower = np.flatnonzero(curve < cells[:drop, ato.APPROACH])
        cells[lower, ato.APPROACH] = curve[lower]
        cells[lower, ato.APPROACH_SPEED], cells[lower, ato.APPROACH_END] = target[drop], edges[drop]


def minimum_speeds(stretch: Stretch, flat_out_m: Floats, flat_out_ms: Floats) -> Floats:
    """Each cell's least speed. Departure and low limits, which slow any run, are allowed for."""
    settings, starts = ato_of(stretch.train), _cell_edges(stretch)[:-1]
    posts_m = stretch.along_km_at(starts - stretch.train.length_m / 2) * KM
    curvature = curvature_profile(stretch.plain_line).at(posts_m)
    least = np.full(len(starts), settings.min_speed_kmh * KMH)
    for radius_m, speed_kmh in settings.curve_min_speeds:
        tight = curvature * radius_m >= 1 - 1e-9
        least[tight] = np.maximum(least[tight], speed_kmh * KMH)
    return np.minimum(least, np.interp(starts, flat_out_m, flat_out_ms) - _MIN_SPEED_SLACK_MS)
