"""Lays a stretch's ceiling, and explains why there is none."""

import math
from collections.abc import Callable

import numpy as np

from hsr.kernels.ceiling import END_SQUARE, START_SQUARE, brake_down_to, ceiling_backwards
from hsr.kernels.physics import UNBOUNDED, Dynamics, Floats, Track, service_braking_distance
from hsr.kernels.steps import SQUARE_TOLERANCE
from hsr.model.errors import ImpossibleRunError
from hsr.model.sheet import BrakingStyle
from hsr.model.units import KMH

# A train found a little past its braking point can still stop: service braking keeps a reserve.
_BRAKING_RESERVE = 1.5


def lay_ceiling(
    train: Dynamics,
    track: Track,
    style: BrakingStyle,
    speeds_kmh: tuple[float, float],
    km_at: Callable[[float], float],
    destination: str,
) -> Floats:
    """The segments of `hsr.kernels.ceiling`, for these speeds at the start and at the end."""
    start_ms, end_ms = (each * KMH for each in speeds_kmh)
    electric_from_ms = style.friction_below_kmh * KMH if style.braking == "electric" else UNBOUNDED
    backwards, failed_m = ceiling_backwards(
        train, track, electric_from_ms, style.coast_neutral_sections, end_ms
    )
    if failed_m >= 0:
        km = km_at(failed_m)
        raise ImpossibleRunError(
            f"The brakes cannot hold the train on the descent at km {km:.2f}, even from rest. "
            "Check the gradient there, and the train's max_friction_brake_kn.",
            km,
        )
    ceiling = np.ascontiguousarray(backwards[::-1])
    if start_ms**2 <= ceiling[0, START_SQUARE] + SQUARE_TOLERANCE:
        return ceiling
    needed_m = service_braking_distance(train, start_ms)
    needed_m -= service_braking_distance(train, math.sqrt(ceiling[-1, END_SQUARE]))
    harder = max(needed_m / float(track.position_m[-1]), 1.0)
    raised, arrives = brake_down_to(train, track, ceiling, start_ms**2, harder)
    if not arrives or harder > _BRAKING_RESERVE:
        goal = f"slow to {speeds_kmh[1]:g} km/h by" if end_ms else "stop at"
        raise ImpossibleRunError(
            f"From {speeds_kmh[0]:g} km/h at km {km_at(0.0):g} the train cannot {goal} "
            f"{destination}: service braking allows "
            f"{math.sqrt(ceiling[0, START_SQUARE]) / KMH:.0f} km/h there. Check the post and the "
            "speed.",
            km_at(0.0),
        )
    return raised
