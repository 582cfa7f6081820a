"""Replanning: `python benchmarks/advisor.py [states] [savings] [runs] [replan]`."""

import json
import random
import subprocess
import sys
import tempfile
from itertools import islice

import advisor_cases as cases
import numpy as np
from harness import CASES, Results, run_parts
from released import ROOT, environment_of, tree_of

from hsr.simulation.driver import fuzzy_end
from hsr.simulation.simulator import simulate
from regulation.planning.replanning import replan
from regulation.replaying.replay import drive_journey

STATES_OF_A_KIND = 60
RUNS = 100
REPLANS = 40
TURNS = 3

# Only public calls, so that the released code runs it too. The first replan loads the kernels.
_REPLANS = """
import json, sys, time
from hsr import Stretch, read_line, read_train
from regulation import replan
line, train = read_line(sys.argv[1] + "/hills"), read_train(sys.argv[1] + "/train.toml")
states, found = json.loads(sys.argv[2]), []
for ends, km, speed_kmh, time_left_s in [states[0], *states]:
    start = time.process_time()
    advice = replan(Stretch(line, train, *ends).starting_at(km, speed_kmh), time_left_s)
    found.append((time.process_time() - start, advice.run.energy.substation_net_kwh))
print(json.dumps(found[1:]))
"""


def states(results: Results) -> None:
    wrong = sheets = 0
    for kind in cases.STATES:
        for seed in range(STATES_OF_A_KIND):
            stretch, time_left_s = cases.random_state(kind, seed)
            advice = replan(stretch, time_left_s)
            slow_s = fuzzy_end(simulate(stretch, advice.sheet), 0.8).running_time_s
            unavoidable_s = max(simulate(stretch).running_time_s - time_left_s, 0.0)
            wrong += slow_s > time_left_s + unavoidable_s + 1e-3
            wrong += abs(advice.late_s - unavoidable_s) > 1e-3
            sheets += advice.sheet.commands is not None
    count = STATES_OF_A_KIND * len(cases.STATES)
    results.add(f"Of {count} random states: advised a sheet, and not flat out", sheets)
    results.add("Of those states: slow end late, or lateness misstated", wrong, at_most=0)


def savings(results: Results) -> None:
    found = [cases.savings_percent(x, late_s) for x in ("AB", "BC", "CD") for late_s in (60, 120)]
    same, tight, _ = np.array(found).T
    for name, values in (("the same sheet", same), ("a sheet without margin", tight)):
        against = f"saving against immediate recovery from {name}"
        results.add(f"Six cases: least {against}", values.min(), "%", at_least=0.01)
        results.add(f"Six cases: mean {against}", values.mean(), "%", at_least=4)


def runs(results: Results) -> None:
    delays_s, replans = [], []
    for seed, journey, scenario in islice(cases.recoverable_cases(), RUNS):
        drive = drive_journey(journey, scenario, seed=seed, report_every_s=cases.REPORT_EVERY_S)
        delays_s.append(drive.arrival_delay_s)
        replans.append(drive.replans)
    punctual = 100 * np.mean(np.array(delays_s) <= 5)
    results.add(f"{RUNS} runs, inexact driver: at most 5 s late", punctual, "%", at_least=99)
    results.add("The latest of them", max(delays_s), "s")
    results.add("Their median arrival, before the time due", -np.median(delays_s), "s")
    results.add("Replans in the median run", np.median(replans), at_most=2)
    results.add("Replans in the run with most", max(replans))


def replan_speed(results: Results) -> None:
    draw, states = random.Random(0), []
    for number in range(REPLANS):
        ends = ("BC", "CB")[number % 2]
        whole = cases.journey_over(ends).legs[0].stretch
        state = whole.km_at(whole.length_m - 150_000), draw.uniform(120, 280)
        time_left_s = simulate(whole.starting_at(*state)).running_time_s * draw.uniform(1.01, 1.2)
        states.append((ends, *state, time_left_s))
    command = sys.executable, "-c", _REPLANS, str(CASES), json.dumps(states)
    with tempfile.TemporaryDirectory() as elsewhere:
        # In turns, so that a slow spell of the machine does not fall on one side alone.
        turns = [
            json.loads(subprocess.check_output(command, cwd=elsewhere, env=environment_of(each)))
            for each in (ROOT, tree_of()) * TURNS
        ]
    (times_s, kwh), (released_s, released_kwh) = (np.min(turns[x::2], axis=0).T for x in (0, 1))
    name = "Replan with 150 km to go"
    results.add(f"{name}, median", 1000 * np.median(times_s), "ms", at_most=50)
    results.add(f"{name}, slowest of {REPLANS}", 1000 * times_s.max(), "ms")
    results.add(
        "Its speed against the last release", released_s.sum() / times_s.sum(), "×", at_least=3
    )
    more_percent = 100 * (kwh / released_kwh - 1)
    results.add("Its energy above the last release's, mean", more_percent.mean(), "%", at_most=0.1)
    results.add("Its energy above the last release's, worst", more_percent.max(), "%")


PARTS = {"states": states, "savings": savings, "runs": runs, "replan": replan_speed}

if __name__ == "__main__":
    run_parts(PARTS, __doc__)
