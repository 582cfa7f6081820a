"""Headways against SUMO's, the growth of conflict detection, and the green wave's loop."""

from dataclasses import replace

import numpy as np
import sumo_rail
from harness import CASES, Results, best_time_s

from hsr import Line, Stretch, read_train, simulate
from hsr.model.line import Place, Signal, Signalling, SpeedLimit
from hsr.signalling.conflicts import find_gaps
from hsr.signalling.headway import find_headway
from hsr.signalling.stairway import stairway_of

TRAIN = replace(read_train(CASES / "train.toml"), length_m=200, service_deceleration_ms2=0.5)
# SUMO's signals are red or green, and a train brakes for red at a constant rate.
AS_IN_SUMO = Signalling(setup_s=0, release_s=0, reaction_s=0, overlap_m=0)


def signalled_line(signals_m, limits_kmh, signalling):
    posts = [each / 1000 for each in signals_m]
    return Line(
        (Place("A", posts[0]), Place("B", posts[-1])),
        tuple(map(SpeedLimit, posts, limits_kmh)),
        signals=tuple(map(Signal, posts)),
        signalling=signalling,
    )


def against_sumo(results):
    even_m = list(range(0, 30_001, 1500))
    uneven_m = [0, *np.cumsum(np.random.default_rng(0).integers(600, 2600, 20)).tolist()]
    cases = {
        "300 km/h, blocks of 1,500 m": (even_m, [300] * 20, 300),
        "from rest, uneven blocks": (uneven_m, [250] * 20, 0),
        "braking into 80 km/h": (even_m, [300] * 10 + [80] * 2 + [200] * 8, 300),
        "from rest, two limits, uneven blocks": (uneven_m, [200] * 6 + [120] * 4 + [160] * 10, 0),
    }
    for name, (signals_m, limits_kmh, start_kmh) in cases.items():
        line = signalled_line(signals_m, limits_kmh, AS_IN_SUMO)
        speeds = {"start_speed_kmh": start_kmh, "end_speed_kmh": limits_kmh[-1]}
        ours_s = find_headway(simulate(Stretch(line, TRAIN, "A", "B", **speeds))).headway_s
        theirs_s = sumo_rail.headway_s(TRAIN, signals_m, limits_kmh, start_kmh)
        results.add(f"Headway, {name}", ours_s, "s", digits=4)
        results.add("… its difference from SUMO's", abs(ours_s - theirs_s), "s", at_most=2)


def detection(results):
    """Trains of three speeds, every 5 minutes give or take 2, so that many conflict."""
    line = signalled_line(list(range(0, 300_001, 1500)), [300] * 200, Signalling())
    trains = (replace(TRAIN, max_speed_kmh=each) for each in (280, 290, 300))
    kinds = [stairway_of(simulate(Stretch(line, each, "A", "B"))) for each in trains]
    chance, seconds = np.random.default_rng(0), []
    for count in (500, 5000):
        starts_s = 300 * np.arange(count) + chance.uniform(-120, 120, count)
        day = {(str(i), 0): kinds[chance.integers(3)].at(x) for i, x in enumerate(starts_s)}
        seconds.append(best_time_s(lambda day=day: find_gaps(day)))
        results.add(f"Finding the conflicts of {count:,} runs over 200 blocks", seconds[-1], "s")
    results.add("… ten times the runs take", seconds[1] / seconds[0], "×", at_most=15)


if __name__ == "__main__":
    results = Results()
    against_sumo(results)
    detection(results)
    results.finish()
