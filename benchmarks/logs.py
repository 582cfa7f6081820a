"""Fitting a train to synthetic logs: its accuracy over many seeds, and its cost on long logs."""

import logging
import sys
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
from harness import CASES, Results, best_time_s, measure_hsr, measure_process

sys.path.insert(0, str(Path(__file__).parent.parent))
from hsr.calibration.calibrate import calibrate
from hsr.formats.native.line import read_line
from hsr.formats.native.log import read_log
from hsr.formats.native.train import read_train
from tests.calibration import integrator, trial

SEEDS = 20
RECORDERS = {
    "4 Hz": {"hertz": 4},
    "4 Hz, gaps": {"hertz": 4, "gaps": 4},
    "1 Hz": {"hertz": 1},
    "1 Hz, gaps": {"hertz": 1, "gaps": 4},
}
# Ten times the rows may cost ten times as much, and half again for caches and a busy machine.
MOST_GROWTH = 15


def accuracy(results: Results) -> None:
    line, train = read_line(CASES / "hills"), read_train(CASES / "train.toml")
    for name, recorder in RECORDERS.items():
        rows = []
        for seed in range(SEEDS):
            logs = trial.logs_of(seed=seed, **recorder)
            fit = calibrate(logs, line, trial.misjudged(train, seed))
            assert fit.validation
            time, *energy = np.abs(trial.errors_against_truth_percent(line, fit.train))
            logged_time, *logged = np.abs(trial.errors_percent(fit.validation.after))
            resistance = np.abs(trial.resistance_errors_percent(fit.train)).max()
            rows.append((resistance, time, max(energy), logged_time, max(logged)))
        for label, worst, target in zip(
            (
                "resistance at 100–300 km/h",
                "left-out run against its truth, time",
                "left-out run against its truth, energy",
                "left-out run against its log, time",
                "left-out run against its log, energy",
            ),
            np.max(rows, axis=0),
            (2, 0.75, 0.35, 0.75, 0.35),
            strict=True,
        ):
            results.add(f"{name}, worst of {SEEDS} seeds: {label}", worst, "%", at_most=target)


def long_log(path: Path, rows: int) -> Path:
    """A train that shuttles between two stations for as long as it takes."""
    one_way_and_back = [integrator.record(trial.true_log(0, 4), seed) for seed in range(4)]
    parts = [
        one_way_and_back[each % 4] for each in range(rows // len(one_way_and_back[0]["km"]) + 1)
    ]
    columns = {key: np.concatenate([part[key] for part in parts])[:rows] for key in parts[0]}
    return integrator.write_csv(path, {**columns, "time_s": np.arange(rows) / 4})


def growth(results: Results, folder: Path) -> None:
    flags = ("--line", CASES / "hills", "--train", CASES / "train.toml", "--out", folder / "out")
    costs = []
    for rows in (100_000, 1_000_000):
        log = folder / f"{rows}.csv"
        # In a process of its own: a child's peak memory starts from its parent's.
        measure_process(sys.executable, __file__, log, rows)
        costs.append(np.min([measure_hsr("calibrate", log, *flags) for _ in range(2)], axis=0))
        results.add(f"hsr calibrate, {rows:,} rows: time", costs[-1][0], "s")
        results.add(f"hsr calibrate, {rows:,} rows: peak memory", costs[-1][1], "MB")
    whole = costs[1] / costs[0]
    results.add("1,000,000 rows over 100,000: time", whole[0], "×", at_most=10)
    results.add("1,000,000 rows over 100,000: peak memory", whole[1], "×", at_most=10)


def growth_without_start_up(results: Results, folder: Path) -> None:
    line, train = read_line(CASES / "hills"), read_train(CASES / "train.toml")
    costs = []
    for rows in (100_000, 1_000_000):

        def work(log: Path = folder / f"{rows}.csv") -> None:
            calibrate([read_log(log)], line, train)

        seconds = best_time_s(work, 2)
        tracemalloc.start()
        work()
        costs.append((seconds, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    for label, small, large in zip(("time", "memory"), *costs, strict=True):
        name = f"The same for reading and fitting alone, without start-up: {label}"
        results.add(name, large / small, "×", at_most=MOST_GROWTH)


def main() -> None:
    logging.disable(logging.WARNING)
    results = Results()
    with tempfile.TemporaryDirectory() as folder:
        growth(results, Path(folder))
        growth_without_start_up(results, Path(folder))
    accuracy(results)
    results.finish()


if __name__ == "__main__":
    if len(sys.argv) == 3:
        long_log(Path(sys.argv[1]), int(sys.argv[2]))
    else:
        main()
