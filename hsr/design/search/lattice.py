"""Between sheets as users see them and candidates as the search sees them."""

import numpy as np
from numpy.typing import ArrayLike

from hsr.kernels.physics import UNBOUNDED, Floats
from hsr.kernels.tidy import UNTIL, Lattice
from hsr.model.sheet import Braking, BrakingStyle, Command, DrivingRules, Sheet
from hsr.model.units import KM, KMH
from hsr.simulation.simulator import command_arrays, command_caps_ms
from hsr.simulation.stretch import Stretch

# Decimals that clear the noise of floating point from metres, posts in km, and km/h.
_METRE_DECIMALS, _POST_DECIMALS, _SPEED_DECIMALS = 6, 7, 6


def lattice_of(stretch: Stretch, rules: DrivingRules, *, exact_limits: bool = False) -> Lattice:
    """With `exact_limits`, a limit that lies between two steps of speed may itself be held."""
    limit = stretch.track.limit_ms
    zone_ends = np.append(np.diff(limit) != 0, True)
    step_ms, highest = rules.speed_step_kmh * KMH, limit[zone_ends]
    if not exact_limits:
        rounded = np.floor(highest / step_ms + 1e-9) * step_ms
        highest = np.where(rounded > 0, rounded, highest)
    return Lattice(
        float(rules.post_step_km * KM),
        stretch.length_m,
        step_ms,
        stretch.track.position_m[1:][zone_ends],
        highest,
        *_pieces(stretch, rules.post_step_km * KM),
    )


def _pieces(stretch: Stretch, step_m: float) -> tuple[Floats, Floats]:
    """Where each numbering of the posts ends, and a round post of it.

    A jump by whole steps leaves the round posts where they were, and so starts no piece.
    """
    pieces: list[list[float]] = []
    for numbering in stretch.line.chainage.numberings[:: stretch.direction]:
        enter_m, leave_m = sorted(map(stretch.distance_along, numbering[:2]))
        zero_m = round(stretch.distance_along(numbering.along_km(0.0)), _METRE_DECIMALS)
        post_m = round(zero_m % step_m, _METRE_DECIMALS) % step_m - step_m
        if leave_m > 0 and enter_m < stretch.length_m:
            if pieces and pieces[-1][1] == post_m:
                pieces.pop()
            pieces.append([leave_m, post_m])
    pieces[-1][0] = np.inf
    ends_m, posts_m = np.array(pieces).T.copy()
    return ends_m, posts_m


def to_sheet(stretch: Stretch, rows: ArrayLike, braking: Braking | BrakingStyle) -> Sheet:
    """A row has its end in metres, its speed in m/s, and perhaps a highest speed."""
    style = BrakingStyle(braking) if isinstance(braking, str) else braking
    commands = []
    for until_m, *speeds_ms in np.asarray(rows, dtype=float).tolist():
        speed_kmh, cap_kmh, *_ = (round(x / KMH, _SPEED_DECIMALS) for x in (*speeds_ms, 0.0))
        km = round(stretch.km_at(until_m), _POST_DECIMALS)
        km = km + 0.0 if type(km) is float else km  # no "-0.0", and a spelling is kept
        commands.append(Command(km, speed_kmh, max_kmh=cap_kmh or None))
    return Sheet(
        stretch.origin,
        stretch.destination,
        tuple(commands),
        style.braking,
        friction_below_kmh=style.friction_below_kmh,
        coast_neutral_sections=style.coast_neutral_sections,
        end_speed_kmh=stretch.end_speed_kmh,
    )


def to_candidate(stretch: Stretch, sheet: Sheet) -> Floats:
    """The commands of a sheet that lie ahead, a row each."""
    caps_ms = command_caps_ms(sheet)
    rows = np.column_stack((*command_arrays(stretch, sheet), caps_ms * (caps_ms < UNBOUNDED)))
    return rows[rows[:, UNTIL] > 0]
