"""Between sheets as users see them and candidates as the search sees them."""

import math

import numpy as np

from hsr.design.search.fitness import Rows
from hsr.kernels.tidy import Lattice
from hsr.model.sheet import Braking, Command, DrivingRules, Sheet
from hsr.model.units import KM, KMH
from hsr.simulation.simulator import command_arrays
from hsr.simulation.stretch import Stretch


def lattice_of(stretch: Stretch, rules: DrivingRules, *, exact_limits: bool = False) -> Lattice:
    """With `exact_limits`, a limit that lies between two steps of speed may itself be held."""
    limit = stretch.track.limit_ms
    zone_ends = np.append(np.diff(limit) != 0, True)
    step_ms, highest = rules.speed_step_kmh * KMH, limit[zone_ends]
    if not exact_limits:
        rounded = np.floor(highest / step_ms + 1e-9) * step_ms
        highest = np.where(rounded > 0, rounded, highest)
    post_km = math.floor(stretch.km_at(0.0) / rules.post_step_km) * rules.post_step_km
    return Lattice(
        stretch.distance_at(post_km),
        rules.post_step_km * KM,
        stretch.length_m,
        step_ms,
        stretch.track.position_m[1:][zone_ends],
        highest,
    )


def to_sheet(stretch: Stretch, rows: Rows, braking: Braking) -> Sheet:
    commands = (
        Command(round(stretch.km_at(until_m), 7) + 0.0, round(speed_ms / KMH, 6))
        for until_m, speed_ms in rows
    )
    return Sheet(stretch.origin, stretch.destination, tuple(commands), braking)


def to_rows(stretch: Stretch, sheet: Sheet) -> Rows:
    """The commands of a sheet that lie ahead."""
    until_m, speed_ms = command_arrays(stretch, sheet)
    return tuple(row for row in zip(until_m.tolist(), speed_ms.tolist(), strict=True) if row[0] > 0)
