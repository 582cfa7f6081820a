"""How far the signals let a simulated train go, behind the train ahead."""

import math

import numpy as np

from hsr.kernels.physics import service_braking_distance
from hsr.model.units import KM, KMH
from regulation.replaying.simulated_train import SimulatedTrain
from regulation.traffic.clearance import HeldBlocks

# No train is stopped in a neutral section, or too near one to get through it.
_RUN_UP_M = 1000.0


def end_of_authority_m(train: SimulatedTrain, held: HeldBlocks | None, step_s: float) -> float:
    """The first place that it must be ready to stop at within the next step, else infinity.

    That is a signal whose block is held, or without signals, a place that it would reach before
    a headway has passed.
    """
    if held is None:
        return math.inf
    stretch, blocks, speed_ms = train.leg.stretch, held.blocks, train.speed_kmh * KMH
    places_m = blocks.entry_m - stretch.direction * stretch.along_km_at(0.0) * KM
    ahead_m = places_m - train.distance_m
    braking_m = service_braking_distance(stretch.dynamics, speed_ms)
    seen_m = max(
        braking_m + speed_ms * (stretch.line.signalling.reaction_s + step_s), _RUN_UP_M / 4
    )
    is_known = places_m == train.authority_m
    near = np.flatnonzero(is_known | ((ahead_m >= braking_m) & (ahead_m <= seen_m)))
    neutral_m = stretch.spans_ahead(stretch.plain_line.neutral_sections) if len(near) else []
    for block in near[places_m[near] < stretch.length_m].tolist():
        if blocks.entry_m[block] == blocks.exit_m[block]:
            needed_s = train.expected_s(float(places_m[block]))
            if any(enter - _RUN_UP_M < places_m[block] < leave for enter, leave in neutral_m):
                continue
        else:
            needed_s = train.time_s - blocks.signalling.setup_s
        if needed_s < held.free_s[block]:
            return float(places_m[block])
    return math.inf
