"""The fuzzy driver, who holds a little off each speed and changes command a little off its post.

The model follows Sicre (2013).
"""

from dataclasses import replace
from functools import cache
from typing import Literal

import numpy as np

from hsr.kernels.physics import Floats
from hsr.model.design_options import check_punctuality
from hsr.model.fuzzy import FuzzyNumber
from hsr.model.sheet import Command
from hsr.model.units import KMH
from hsr.simulation.run import Run
from hsr.simulation.simulator import command_arrays, simulate

SPEED_ERROR_KMH = FuzzyNumber.triangular(-2.0, 0.0, 2.0)
TIMING_ERROR_S = FuzzyNumber.triangular(-2.0, 0.0, 2.0)

End = Literal["slow", "fast"]


@cache
def driver_errors(necessity: float, end: End) -> tuple[float, float]:
    """At one end of the cut: the error in speed (m/s), and how late a faster command is taken."""
    check_punctuality(necessity)
    if necessity == 0:
        return 0.0, 0.0
    slower, faster = SPEED_ERROR_KMH.cut(1 - necessity)
    early, late = TIMING_ERROR_S.cut(1 - necessity)
    return (slower * KMH, late) if end == "slow" else (faster * KMH, early)


def as_driven(
    until_m: Floats, speed_ms: Floats, passing_ms: Floats, necessity: float, end: End
) -> tuple[Floats, Floats]:
    """Move commands, which lie along the last axis, to one end of the cut.

    `passing_ms` is the train's speed at each post.
    """
    speed_error, lateness_s = driver_errors(necessity, end)
    change = -speed_ms  # `np.diff` with `append` is far slower
    change[..., :-1] += speed_ms[..., 1:]
    change = np.sign(change)
    moved = np.maximum.accumulate(until_m + change * lateness_s * passing_ms, axis=-1)
    return moved, np.where(speed_ms > 0, np.maximum(speed_ms + speed_error, speed_ms / 2), 0.0)


def fuzzy_end(run: Run, necessity: float, end: End = "slow") -> Run:
    """The slowest or fastest way that a run's sheet is driven, at α = 1 − necessity.

    Flat out is taken as driven exactly. Raises `ImpossibleRunError` if that end stalls.
    """
    stretch, sheet = run.stretch, run.sheet
    if driver_errors(necessity, end) == (0.0, 0.0) or sheet is None or not sheet.commands:
        return run
    until_m, speed_ms = command_arrays(stretch, sheet)
    ahead = until_m > 0
    passing_ms = run.speed_kmh_at_distance(until_m[ahead]) * KMH
    until_m, speed_ms = as_driven(until_m[ahead], speed_ms[ahead], passing_ms, necessity, end)
    # A command's highest speed is kept exactly, as a limit is.
    caps_kmh = [each.max_kmh for each, kept in zip(sheet.commands, ahead, strict=True) if kept]
    rows = zip(
        np.clip(until_m, 0.0, stretch.length_m).tolist(),
        (speed_ms / KMH).tolist(),
        caps_kmh,
        strict=True,
    )
    commands = tuple(
        Command(stretch.km_at(end_m), kmh, max_kmh=cap_kmh and max(cap_kmh, kmh))
        for end_m, kmh, cap_kmh in rows
    )
    return simulate(stretch, replace(sheet, commands=commands))
