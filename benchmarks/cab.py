"""The advisor in closed loop: `python benchmarks/cab.py [PART]...`."""

import os
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import count, islice
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent))

from benchmarks import cab_cases as cases
from benchmarks.cab_mix import CHECKS, UNSEEN, Mix, Watched
from benchmarks.harness import Results, run_parts
from regulation import Settings

MIXES = 40
RUNS = 500
DRIVERS = 12
# The seconds by which the train ahead leaves earlier, and its km/h. The first is the main case.
LEADERS = ((480, 120), (700, 120), (1000, 100), (300, 160), (600, 140), (900, 80), (250, 200))
_BATCH = 20


def _in_batches(work: Callable, seeds: Iterable[int]) -> Iterator:
    seeds = iter(seeds)
    with ProcessPoolExecutor(min(os.cpu_count() or 1, 8)) as workers:
        while batch := list(islice(seeds, _BATCH)):
            yield from workers.map(work, batch)


def _mix(seed: int) -> Watched:
    return Mix(seed).run()


def mixes(results: Results) -> None:
    found = list(_in_batches(_mix, range(MIXES)))
    faults, checks = (sum((getattr(x, y) for x in found), Counter()) for y in ("faults", "checks"))
    for name, fault in CHECKS.items():
        results.add(f"{MIXES} mixes: seconds checked for {fault}", checks[name], at_least=1)
        results.add("Of those, at fault", faults[name], at_most=None if name == UNSEEN else 0)


def _both_ways(seed: int) -> tuple[cases.Recovery, cases.Recovery] | None:
    learnt = cases.recover(seed, learning=True)
    fixed = learnt and cases.recover(seed, learning=False)
    return (learnt, fixed) if learnt and fixed else None


def recovery(results: Results) -> None:
    pairs = list(islice(filter(None, _in_batches(_both_ways, count())), RUNS))
    for runs, learns in zip(zip(*pairs, strict=True), (True, False), strict=True):
        name = f"{RUNS} runs, {'with' if learns else 'without'} learning"
        late_s = np.array([each.delay_s for each in runs])
        off_s = np.abs([each.halfway_error_s for each in runs])
        punctual, foreseen = 100 * np.mean(late_s <= 5), 100 * np.mean(off_s <= 10)
        results.add(f"{name}: at most 5 s late", punctual, "%", at_least=99 if learns else None)
        results.add("The latest", late_s.max(), "s")
        results.add(
            "Predicted within 10 s at half-way", foreseen, "%", at_least=95 if learns else None
        )
        results.add("The worst prediction", off_s.max(), "s")
        results.add("Mean arrival, before the time due", -late_s.mean(), "s")
        results.add("Replans, mean", np.mean([each.replans for each in runs]))
        results.add("Replans, most", max(each.replans for each in runs))
        results.add("Net energy, mean", np.mean([each.net_kwh for each in runs]), "kWh", digits=5)


def _behind(seed: int) -> tuple[cases.Following, cases.Following]:
    leader = LEADERS[max(seed - DRIVERS + 1, 0)]
    return cases.follow(*leader, seed, green_wave=False), cases.follow(
        *leader, seed, green_wave=True
    )


def following(results: Results) -> None:
    pairs = list(_in_batches(_behind, range(DRIVERS + len(LEADERS) - 1)))
    later_s = np.array([green.delay_s - solo.delay_s for solo, green in pairs])
    saved = np.array([100 * (1 - green.net_kwh / solo.net_kwh) for solo, green in pairs])
    checked_s = sum(green.seconds_checked for _, green in pairs)
    results.add(f"Green wave, {len(pairs)} runs: braking for a signal", checked_s, "s", at_most=0)
    name = f"Behind 120 km/h, {DRIVERS} drivers"
    results.add(f"{name}: least energy saved", saved[:DRIVERS].min(), "%", at_least=25)
    results.add(f"{name}: later than on solo advice, mean", later_s[:DRIVERS].mean(), "s")
    results.add(
        f"{name}: later than on solo advice, worst", later_s[:DRIVERS].max(), "s", at_most=15
    )
    name = f"Behind {len(LEADERS) - 1} other trains"
    results.add(f"{name}: least energy saved", saved[DRIVERS:].min(), "%")
    results.add(f"{name}: later, worst", later_s[DRIVERS:].max(), "s", at_most=15)
    bold = cases.follow(*LEADERS[0], 0, green_wave=False, reaction_s=0.0)
    name = "Later than a solo driver who brakes only at the last moment"
    results.add(name, pairs[0][1].delay_s - bold.delay_s, "s")


def _lineside(seed: int) -> tuple[cases.Following, cases.Following]:
    solo, green = (
        cases.follow(*LEADERS[seed], seed, green_wave=each, system="lineside")
        for each in (False, True)
    )
    return solo, green


def _headway(seed: int) -> cases.Following:
    return cases.follow(*LEADERS[seed], seed, green_wave=True, system="headway")


def systems(results: Results) -> None:
    """The green wave without cab signalling, behind each of the leaders."""
    pairs = list(_in_batches(_lineside, range(len(LEADERS))))
    later_s = np.array([green.delay_s - solo.delay_s for solo, green in pairs])
    saved = [100 * (1 - green.net_kwh / solo.net_kwh) for solo, green in pairs]
    name, checked_s = f"Lineside, {len(pairs)} runs", sum(x.seconds_checked for _, x in pairs)
    results.add(f"{name}: under a warning signal", checked_s, "s", at_most=0)
    results.add(f"{name}: energy saved behind 120 km/h", saved[0], "%", at_least=25)
    results.add(f"{name}: later than on solo advice, mean", later_s.mean(), "s")
    results.add(f"{name}: later than on solo advice, worst", later_s.max(), "s", at_most=15)
    runs, headway_s = list(_in_batches(_headway, range(len(LEADERS)))), Settings().headway_s
    name, least_s = f"Fixed headway, {len(runs)} runs", min(x.least_headway_s for x in runs)
    results.add(f"{name}: the least headway", least_s, "s", at_least=headway_s, digits=4)
    # Nothing holds an unaided train back there, so the headway itself is the measure.
    later_s = np.array([each.after_leader_s - headway_s for each in runs])
    results.add(f"{name}: later than the headway allows, mean", later_s.mean(), "s")
    results.add(f"{name}: later than the headway allows, worst", later_s.max(), "s", at_most=15)


PARTS = {"mixes": mixes, "recovery": recovery, "following": following, "systems": systems}

if __name__ == "__main__":
    run_parts(PARTS, __doc__)
