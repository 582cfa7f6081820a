"""Slower ways of coming up to the block that holds a train back.

A slower train claims a block later, so it can be closer when the block comes free. That gains
time where it must slow down afterwards in any case, as before a station.
"""

import random
from collections.abc import Callable, Iterator
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from hsr.kernels.physics import Floats
from hsr.model.sheet import Sheet
from hsr.model.units import KM, KMH
from hsr.signalling.trajectory import braking_distance_m
from hsr.simulation.stretch import Stretch
from regulation.planning.forecast import Forecast, ceiling_kmh
from regulation.settings import Settings
from regulation.traffic.clearance import Breaches, HeldBlocks

# How long an approach lasts, and in how many steps a driver is brought down it.
_LASTS_S, _STEP_COUNTS = (100.0, 200.0, 300.0), (2, 3, 4, 5)
# A step's speed lies this far from the speed at its start to that at its end.
_STEP_SHARES = (0.35, 0.65)
# Behind a train that slows, several blocks bind within this of each other, and the last decides.
_NEARLY_BINDS_S = 30.0
_SLOWEST_KMH = 30.0
_TICK_S = 2.0
_TRIALS, _MOVE_M = 300, 250.0


class Approach(NamedTuple):
    """From `from_m` on, each step keeps at most a speed in km/h up to a distance."""

    from_m: float
    steps: tuple[tuple[float, float], ...]

    @classmethod
    def of(cls, stretch: Stretch, sheet: Sheet) -> "Approach | None":
        """What is left of a sheet's own: the falling highest speeds before its last command."""
        holds = (sheet.commands or ())[:-1]
        first = len(holds) - 1
        while first > 0 and holds[first].speed_kmh == holds[first].max_kmh:
            if holds[first - 1].speed_kmh <= holds[first].speed_kmh:
                break
            first -= 1
        steps = [(stretch.distance_at(each.until_km), each.speed_kmh) for each in holds[first:]]
        ahead = tuple(each for each in steps[1:] if each[0] > 1)
        return cls(max(steps[0][0], 0.0), ahead) if ahead else None


def approaches(
    stretch: Stretch, held: HeldBlocks, run: Forecast, breaches: Breaches, settings: Settings
) -> Iterator[Approach]:
    """None without signals: under a fixed headway, the faster a train passes the better."""
    blocks = breaches.of_blocks
    tight = np.flatnonzero(blocks.early_s > breaches.worst_s - _NEARLY_BINDS_S)
    if not len(tight) or held.blocks.is_point[blocks.block[tight[-1]]]:
        return
    blocks = blocks.only(np.arange(len(blocks.block)) <= tight[-1])
    entries_m = stretch.distance_along(
        held.blocks.direction * held.blocks.entry_m[blocks.block] / KM
    )
    free_s = np.maximum.accumulate(held.free_s[blocks.block])
    claimed_s, rules = run.time_at(blocks.distance_m[-1]), settings.rules
    for lasts_s in _LASTS_S:
        times_s = free_s[-1] + np.arange(-lasts_s, _TICK_S, _TICK_S)
        cruise_kmh = run.state_after(claimed_s - lasts_s)[1]
        places_m, speeds_kmh = _trailing(
            stretch, held, np.interp(times_s, free_s, entries_m), cruise_kmh
        )
        if claimed_s <= lasts_s or places_m[0] <= 0:
            return
        for count, share in product(_STEP_COUNTS, _STEP_SHARES):
            # Each step sheds about as much as the next, and lasts long enough to be driven.
            levels_kmh = np.linspace(speeds_kmh[0], speeds_kmh[-1], count + 1)[1:-1]
            ticks = [0, *np.searchsorted(-speeds_kmh, -levels_kmh).tolist(), len(times_s) - 1]
            steps = []
            for first, last in pairwise(ticks):
                speed_kmh = speeds_kmh[first] + share * (speeds_kmh[last] - speeds_kmh[first])
                speed_kmh = max(round(speed_kmh / rules.speed_step_kmh), 1) * rules.speed_step_kmh
                steps.append((places_m.item(last), round(speed_kmh, 6)))
            if min(np.diff(ticks)) * _TICK_S >= rules.min_command_s:
                yield Approach(places_m.item(0), tuple(steps))


def _trailing(
    stretch: Stretch, held: HeldBlocks, reaches_m: Floats, from_kmh: float
) -> tuple[Floats, Floats]:
    """A train that slows just enough to need no more track, at each tick, than up to its reach."""
    speeds_ms = np.linspace(min(_SLOWEST_KMH, from_kmh), from_kmh, 200) * KMH
    needs_m = (
        braking_distance_m(held.train, speeds_ms) + held.blocks.signalling.reaction_s * speeds_ms
    )
    rows = [(reaches_m[0] - needs_m[-1], speeds_ms[-1])]
    for reach_m in reaches_m[1:]:
        place_m = rows[-1][0] + rows[-1][1] * _TICK_S
        allowed_ms = min(np.interp(reach_m - place_m, needs_m, speeds_ms), rows[-1][1])
        rows.append((place_m, min(allowed_ms, ceiling_kmh(stretch, place_m) * KMH)))
    places_m, found_ms = np.array(rows).T
    return places_m, found_ms / KMH


def refined(approach: Approach, cost: Callable[[Approach], float], settings: Settings) -> Approach:
    """By a seeded local search, which moves a few places and speeds at a time."""
    draw, rules = (
        random.Random(repr((settings.seed, approach.steps[0][1], round(approach.from_m)))),
        settings.rules,
    )
    least = cost(approach)
    for _ in range(_TRIALS):
        # A move of one place alone mostly makes another block bind, so those before go with it.
        moved, move_m = (
            draw.randrange(len(approach.steps) + 1),
            draw.gauss(0.0, draw.choice((_MOVE_M / 2, _MOVE_M, 3 * _MOVE_M))),
        )
        first = draw.choice((0, moved))
        places_m = [approach.from_m, *(to_m for to_m, _ in approach.steps)]
        for place in range(max(first, approach.from_m == 0), moved + 1):
            places_m[place] += move_m
        speeds_kmh = [
            round(kmh + draw.choice((-1, 0, 0, 0, 0, 1)) * rules.speed_step_kmh, 6)
            for _, kmh in approach.steps
        ]
        steps = tuple(zip(places_m[1:], speeds_kmh, strict=True))
        shortest_m = [max(rules.min_command_s * kmh * KMH, _MOVE_M / 2) for kmh in speeds_kmh]
        if approach.from_m == 0:  # the train is in its first step already
            shortest_m[0] = 1.0
        is_drivable = places_m[0] >= 0 and min(speeds_kmh) >= _SLOWEST_KMH
        is_drivable = is_drivable and bool((np.diff(places_m) >= shortest_m).all())
        if is_drivable and (found := cost(trial := Approach(places_m[0], steps))) <= least:
            approach, least = trial, found
    return approach
