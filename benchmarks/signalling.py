"""Headways against SUMO's, the growth of conflict detection, and keeping a run clear."""

from dataclasses import replace

import numpy as np
import sumo_rail
from harness import CASES, Results, best_time_s

from hsr import Command, Line, Sheet, Stretch, read_line, read_train, simulate
from hsr.design.designer import Designer
from hsr.model.design_options import DesignOptions
from hsr.model.line import Place, Signal, Signalling, SpeedLimit
from hsr.model.target import Target
from hsr.signalling.clearing import keep_clear
from hsr.signalling.conflicts import find_gaps
from hsr.signalling.envelope import Envelope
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


def clearing(results, count=45):
    """Each envelope is that of a random sheet's run, with 5 s to spare: so it can be kept."""
    hills, chance = read_line(CASES / "hills"), np.random.default_rng(0)
    first, second = hills.stations[:2]
    signals = tuple(map(Signal, np.arange(first.km, second.km + 1.5, 1.5).tolist()))
    systems = [(signals, Signalling()), (signals, Signalling("lineside")), ((), Signalling())]
    lines = [replace(hills, signals=own, signalling=rules) for own, rules in systems]
    stretches = [Stretch(each, TRAIN, first.name, second.name) for each in lines]
    designers = [Designer(each, DesignOptions(), workers=1) for each in stretches]
    designs, excess, failed = [], [], 0
    for case in range(count):
        designer, stretch = designers[case % 3], stretches[case % 3]
        posts_km = stretch.km_at(stretch.length_m * np.array([chance.uniform(0.3, 0.7), 0.95]))
        commands = tuple(map(Command, posts_km.round(1), 5.0 * chance.integers(30, 56, 2)))
        known = simulate(stretch, Sheet(first.name, second.name, commands))
        own = stairway_of(known)
        sides = (own.begin_s - 5, own.end_s + np.inf), (own.begin_s - np.inf, own.end_s + 5)
        # The other train is ahead of a run that is slow at first, and else behind it.
        side = sides[commands[0].speed_kmh > commands[1].speed_kmh]
        asked = []

        def design(target, designer=designer, asked=asked):
            asked.append(target)
            return designer.design(target)

        envelope = Envelope(own.blocks, own.first, *side)
        cleared = keep_clear(design, Target(known.running_time_s), envelope, 0.0)
        designs.append(len(asked))
        failed += not cleared.is_clear
        if cleared.is_clear:
            excess.append(cleared.result.energy_kwh / known.energy.substation_net_kwh - 1)
    results.add(f"Of {count} tight envelopes that some sheet keeps, those not kept", failed)
    results.add("… designs for one, on average", np.mean(designs))
    results.add("… energy over that sheet's, on average", 100 * np.mean(excess), "%")
    results.add("… and at worst", 100 * max(excess), "%")


if __name__ == "__main__":
    results = Results()
    against_sumo(results)
    detection(results)
    clearing(results)
    results.finish()
