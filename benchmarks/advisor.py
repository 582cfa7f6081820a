"""The advisor: `python benchmarks/advisor.py [states] [savings] [runs] [replan] [load]`."""

import random
import sys
import time
from itertools import islice

import advisor_cases as cases
import numpy as np
from advisor_load import measure_load
from harness import Results

from hsr.design.designer import design_sheet
from hsr.model.errors import TooLittleTimeError
from hsr.simulation.driver import fuzzy_end
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from regulation.replanning import replan
from regulation.replay import drive_journey

STATES_OF_A_KIND = 60
RUNS = 500
REPLANS = 100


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


def _design_and_shorten(stretch: Stretch, time_left_s: float) -> None:
    """The baseline: design, take the slow end's lateness off the target, and design again."""
    target_s = time_left_s
    for _ in range(10):
        try:
            run = design_sheet(stretch, target_s, workers=1).run
        except TooLittleTimeError:
            return
        late_s = fuzzy_end(run, 0.8).running_time_s - time_left_s
        if late_s <= 0:
            return
        target_s -= max(late_s, 1.0)


def replan_speed(results: Results) -> None:
    draw, replans_s, baselines_s = random.Random(0), [], []
    for number in range(REPLANS):
        whole = cases.journey_over(("BC", "CB")[number % 2]).legs[0].stretch
        state = whole.km_at(whole.length_m - 150_000), draw.uniform(120, 280)
        time_left_s = simulate(whole.starting_at(*state)).running_time_s * draw.uniform(1.01, 1.2)
        timed = [(replan, replans_s)] + [(_design_and_shorten, baselines_s)] * (number < 10)
        for work, times_s in timed:
            start = time.perf_counter()
            work(whole.starting_at(*state), time_left_s)
            times_s.append(time.perf_counter() - start)
    name = "Replan with 150 km to go"
    results.add(f"{name}, 95th percentile", np.percentile(replans_s, 95), "s", at_most=0.2)
    results.add(f"{name}, median", np.median(replans_s), "s")
    speed_up = sum(baselines_s) / sum(replans_s[: len(baselines_s)])
    results.add("Its speed against designing, shortening the target and repeating", speed_up, "×")


PARTS = {
    "states": states,
    "savings": savings,
    "runs": runs,
    "replan": replan_speed,
    "load": measure_load,
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(__doc__)
    table = Results()
    for part in sys.argv[1:] or PARTS:
        PARTS[part](table)
    table.finish()
