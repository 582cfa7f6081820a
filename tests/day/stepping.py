"""Steps a day's trains through time to see who holds each block. It uses nothing of
`hsr.signalling`: only the runs' traces, the line's tables, and the rules as the manual gives them.
"""

from collections import defaultdict
from itertools import combinations

import numpy as np

STEP_S = 0.25


def held_blocks(leg, signals_m, rules):
    """For each block, the steps of the day's clock at which this leg holds it."""
    run, train, direction = leg.run(), leg.stretch.train, leg.stretch.direction
    start_m = direction * leg.stretch.along_km_at(0.0) * 1000
    first_s = leg.departure_s - rules.setup_s
    last_s = leg.departure_s + run.running_time_s + rules.release_s
    steps = np.arange(np.ceil(first_s / STEP_S), last_s / STEP_S).astype(int)

    def motion(later_s):
        elapsed_s = np.clip(steps * STEP_S + later_s - leg.departure_s, 0, run.running_time_s)
        at = np.searchsorted(run.time_s[1:-1], elapsed_s, side="right")
        speed = np.interp(elapsed_s, run.time_s, run.speed_ms)
        gone_m = (elapsed_s - run.time_s[at]) * (speed + run.speed_ms[at]) / 2
        return start_m + run.distance_m[at] + gone_m, speed

    head_m, speed = motion(rules.setup_s)
    warned_m = head_m + speed * rules.reaction_s + speed**2 / (2 * train.service_deceleration_ms2)
    front_m = np.minimum(np.maximum.accumulate(warned_m), start_m + leg.stretch.length_m - 0.01)
    rear_m = motion(-rules.release_s)[0] - train.length_m - rules.overlap_m
    nearest = np.searchsorted(signals_m[1:], rear_m + 0.01, side="right")
    farthest = np.searchsorted(signals_m[:-1], front_m, side="right") - 1
    return {
        block: steps[np.searchsorted(farthest, block) : np.searchsorted(nearest, block, "right")]
        for block in range(nearest[0], farthest[-1] + 1)
    }


def shared_s(day):
    """The seconds for which two trains hold a block together, by the two and the block."""
    line, holders = day.traffic.line, defaultdict(list)
    for leg in day.legs:
        direction = leg.stretch.direction
        signals_m = np.sort([direction * each.km * 1000 for each in line.as_met(direction).signals])
        for block, steps in held_blocks(leg, signals_m, line.signalling).items():
            if len(steps):
                holders[direction, block].append((leg.trip_id, steps))
    shared = defaultdict(float)
    for block, found in holders.items():
        for (one, steps), (other, others) in combinations(found, 2):
            if one != other and steps[0] <= others[-1] and others[0] <= steps[-1]:
                together_s = STEP_S * len(np.intersect1d(steps, others))
                shared[frozenset((one, other)), block] += together_s
    return dict(shared)


def headways_s(day):
    """The least time between each two trains at a place between stops; 0 if one overtakes."""
    least = {}
    for one, other in combinations(day.legs, 2):
        ends = [sorted((x.stretch.origin_km, x.stretch.destination_km)) for x in (one, other)]
        low, high = max(ends)[0], min(each[1] for each in ends)
        same_track = one.stretch.direction == other.stretch.direction and low < high
        if same_track and one.trip_id != other.trip_id:
            km = np.linspace(low, high, 200)
            first_s, second_s = (x.departure_s + x.run().time_at(km) for x in (one, other))
            apart_s = max((first_s - second_s).min(), (second_s - first_s).min(), 0)
            pair = frozenset((one.trip_id, other.trip_id))
            least[pair] = min(apart_s, least.get(pair, np.inf))
    return least
