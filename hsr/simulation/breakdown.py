"""A run taken apart: its phases, its brakings, and its energy along the way."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hsr.kernels.physics import Floats
from hsr.model.energy import Objective
from hsr.model.units import KWH
from hsr.simulation.run import PHASES, Run

# A driver neither releases the brake for a shorter time, nor needs telling of a smaller drop.
_SHORTEST_RELEASE_S = 3.0
_SMALLEST_DROP_KMH = 2.0


@dataclass(frozen=True)
class PhaseSpan:
    """One phase, from the trace's point `first` to its point `last`."""

    phase: str
    first: int
    last: int


@dataclass(frozen=True)
class PhaseTotal:
    time_s: float
    distance_m: float
    energy_kwh: float


def phase_spans(run: Run) -> list[PhaseSpan]:
    changes = (np.flatnonzero(np.diff(run.phase_code)) + 1).tolist()
    return [
        PhaseSpan(PHASES[run.phase_code[first]], first, last)
        for first, last in pairwise([0, *changes, len(run.phase_code)])
    ]


def brakings(run: Run) -> list[PhaseSpan]:
    """Each time that the driver brakes for a lower limit or for the stop."""
    merged: list[PhaseSpan] = []
    for span in (each for each in phase_spans(run) if each.phase == "brake"):
        if merged and run.time_s[span.first] - run.time_s[merged[-1].last] < _SHORTEST_RELEASE_S:
            span = PhaseSpan("brake", merged.pop().first, span.last)
        merged.append(span)
    speed_kmh = run.speed_kmh
    return [
        each
        for each in merged
        if speed_kmh[each.first] - speed_kmh[each.last] >= _SMALLEST_DROP_KMH
    ]


def energy_so_far_kwh(run: Run, objective: Objective) -> Floats:
    """The energy that `objective` names, from the start to each point of the trace."""
    power = run.substation_power_w if "substation" in objective else run.pantograph_power_w
    counted = np.maximum(power, 0.0) if "gross" in objective else power
    return np.append(0.0, np.cumsum(counted * np.diff(run.time_s))) / KWH


def phase_totals(run: Run, objective: Objective) -> dict[str, PhaseTotal]:
    """What each phase of the run adds up to."""
    steps = np.diff([run.time_s, run.distance_m, energy_so_far_kwh(run, objective)])
    return {
        PHASES[code]: PhaseTotal(*steps[:, run.phase_code == code].sum(axis=1).tolist())
        for code in np.unique(run.phase_code)
    }
