"""Logs: the accuracy of fits and of positions over many seeds, and the cost of long logs.

Name parts to run only those: costs, accuracy, faults, positions, real.

The synthetic logs come from `tests/calibration/integrator.py`, which shares no code with the
simulator but has the same physics.

- accuracy: five runs on an invented line, with noise of 0.3 km/h in speed, 2% in force and 1% in
  voltage and current, and 0.8% of odometer drift. With gaps, each loses up to four parts of 5-30 s.
  The starting train has the right mass, and its other fitted figures are 15% off. Four runs are
  fitted. The fifth is driven by its true commands, and again from its log as in the report, and
  both are set against the noiseless run. Energy is the worse of gross and net.
- faults: the logs also have foreign headers, whole seconds at 5 Hz, a clock that steps, an unsigned
  current, a blip at the platform, a draw while coasting, a falling force, and a line that takes 15%
  or 95% of the braking by turns. Then come a wind of up to 15 km/h that differs from run to run,
  and gradients 1 per mille off. Still air is a run without wind, on the true gradients and with the
  mean returned share.
- positions: rides of 64 km at 1 Hz, with as much slow wander as noise.
"""

import logging
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from harness import CASES, PUBLIC, Results

sys.path.insert(0, str(Path(__file__).parent.parent))
from hsr.calibration.calibrate import calibrate
from hsr.calibration.energy_balance import recorded_balance
from hsr.calibration.positions.draft import draft_from
from hsr.calibration.recordings.cutting import recordings_of
from hsr.formats.logs.preview import preview_log
from hsr.formats.native.line import read_line
from hsr.formats.native.log import read_log
from hsr.formats.native.train import read_train
from hsr.model.line import GeometryPoint, Line
from hsr.model.log import Log
from tests.calibration import integrator, recorders, trial

SEEDS = 20
RECORDERS = {
    "4 Hz": {"hertz": 4},
    "4 Hz, gaps": {"hertz": 4, "gaps": 4},
    "1 Hz": {"hertz": 1},
    "1 Hz, gaps": {"hertz": 1, "gaps": 4},
}
HARD_SEEDS = 8
RECEIVERS = {
    "3 m noise, 3 m wander": {},
    "8 m noise, 8 m wander": {"noise_m": 8, "wander_m": 8},
    "3 m, with jumps and tunnels": {"jumps": 10, "tunnels": [(18, 20), (30, 38)]},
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
            time_error, *energy = np.abs(trial.errors_against_truth_percent(line, fit.train))
            logged_time, *logged = np.abs(
                trial.errors_left_out_percent(fit.validation, seed, recorder["hertz"])
            )
            resistance = np.abs(trial.resistance_errors_percent(fit.train)).max()
            rows.append((resistance, time_error, max(energy), logged_time, max(logged)))
        for label, worst, target in zip(
            (
                "resistance at 100–300 km/h",
                "left-out run by its true commands, time",
                "left-out run by its true commands, energy",
                "left-out run driven again from its log, time",
                "left-out run driven again from its log, energy",
            ),
            np.max(rows, axis=0),
            (2, 0.75, 0.35, 0.75, 0.35),
            strict=True,
        ):
            results.add(f"{name}, worst of {SEEDS} seeds: {label}", worst, "%", at_most=target)


def all_faults_at_once(results: Results, folder: Path) -> None:
    """Wind and gradients that no file knows set the errors, so the only target is a warning."""
    line, train = read_line(CASES / "hills"), read_train(CASES / "train.toml")
    paths = [folder / f"hard-{number}.csv" for number in range(len(trial.RUNS))]
    for name, seeds, weather in (
        ("All faults", HARD_SEEDS // 2, {"wind_kmh": 0, "slope_permil": 0}),
        ("All faults, wind and gradients", HARD_SEEDS, {}),
    ):
        rows, calm_misses = [], 0
        for seed in range(seeds):
            for number, path in enumerate(paths):
                recorders.hard_log(path, seed, number, **weather)
            logs = [read_log(each, recorders.COLUMNS_FILE) for each in paths]
            fit = calibrate(logs, line, trial.misjudged(train, seed))
            assert fit.validation
            calm = trial.errors_against_truth_percent(line, fit.train, recorders.calm_run(4))
            resistance = np.abs(trial.resistance_errors_percent(fit.train)).max()
            rows.append(np.abs([resistance, *calm, *trial.errors_percent(fit.validation.after)]))
            calm_misses += rows[-1].max() > 5 and not any("wind" in x for x in fit.warnings)
        results.add(
            f"{name}: errors over 5% without a word of wind", calm_misses, "seeds", at_most=0
        )
        labels = [
            f"{run}, {figure}"
            for run in ("a run in still air", "the left-out run in its own weather")
            for figure in ("time", "gross energy", "net energy")
        ]
        for label, errors in zip(["resistance", *labels], np.transpose(rows), strict=True):
            results.add(f"{name}, mean of {seeds} seeds: {label}", errors.mean(), "%")
            results.add(f"{name}, worst of {seeds} seeds: {label}", errors.max(), "%")


def mapped_line() -> Line:
    km = np.arange(0, 65, 0.1)
    geometry = tuple(map(GeometryPoint, km, *recorders.place_of(km)))
    return replace(read_line(CASES / "hills"), geometry=geometry)


def positions(results: Results) -> None:
    line, train, truth = mapped_line(), read_train(CASES / "train.toml"), trial.true_log(0)
    time_s, *true_kwh = integrator.totals(trial.true_run(0))
    for name, receiver in RECEIVERS.items():
        rows = []
        for seed in range(SEEDS):
            log = Log("ride", **recorders.ride(truth, seed, **receiver))
            (run,) = recordings_of([log], line, train, None, None)
            true_kmh = recorders.speed_kmh_at(truth, run.departure_s + run.samples.time_s)
            off_kmh = (run.samples.speed_ms * 3.6 - true_kmh)[run.samples.joined]
            energy = recorded_balance(run, "pantograph_net")[0].energy
            found_kwh = np.array([energy.pantograph_gross_kwh, energy.pantograph_net_kwh])
            energy_error = 100 * np.abs(found_kwh / true_kwh - 1).max()
            rows.append(
                (abs(run.running_time_s - time_s), np.mean(off_kmh**2) ** 0.5, energy_error)
            )
        figures = (("running time", "s"), ("speed, root mean square", "km/h"), ("energy", "%"))
        for (label, unit), worst in zip(figures, np.max(rows, axis=0), strict=True):
            results.add(f"Positions, {name}, worst of {SEEDS} seeds: {label}", worst, unit)


def real_rides(results: Results) -> None:
    rides = [x for x in sorted((PUBLIC / "infrabel-gnss").glob("*.csv")) if "bad" not in x.name]
    for drafted, placed in zip(rides, rides[::-1], strict=True):
        placement = preview_log(placed, draft_from(read_log(drafted)), None).placement
        assert placement
        name = f"Infrabel ride {placed.name[4:9]} on the draft from {drafted.name[4:9]}"
        results.add(
            f"{name}: true positions on it", 100 * placement.share_on_line, "%", at_least=100
        )
        results.add(f"{name}: farthest beside it", placement.largest_offset_m, "m", at_most=20)


def long_log(path: Path, rows: int) -> None:
    """A train that shuttles between two stations for as long as it takes."""
    is_ride, truth = path.suffix == ".gpx", trial.true_log(0, 4)
    record = partial(recorders.ride, jumps=3) if is_ride else integrator.record
    there_and_back = [record(truth, seed) for seed in range(4)]
    parts = [there_and_back[x % 4] for x in range(rows // len(there_and_back[0]["time_s"]) + 1)]
    columns = {key: np.concatenate([part[key] for part in parts])[:rows] for key in parts[0]}
    if not is_ride:
        integrator.write_csv(path, {**columns, "time_s": np.arange(rows) / 4})
        return
    times = np.datetime64("2025-03-01T00:00:00") + np.arange(rows)
    points = (
        f'<trkpt lat="{lat}" lon="{lon}"><time>{moment}Z</time></trkpt>\n'
        for lat, lon, moment in zip(columns["latitude"], columns["longitude"], times, strict=True)
    )
    path.write_text(f"<gpx><trk><trkseg>\n{''.join(points)}</trkseg></trk></gpx>")


def growth(results: Results, name: str, folder: Path, suffix: str, work: Callable) -> None:
    """Processor time and peak memory without start-up, which would flatter the ratio."""
    costs = []
    for rows in (100_000, 1_000_000):
        log = folder / f"{rows}{suffix}"
        long_log(log, rows)
        tracemalloc.start()
        work(log)
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        start_s = time.process_time()
        work(log)
        costs.append((time.process_time() - start_s, peak_mb))
    for label, unit, small, large in zip(("time", "memory"), ("s", "MB"), *costs, strict=True):
        results.add(f"{name}, 1,000,000 rows: {label}", large, unit)
        results.add(f"{name}, over 100,000 rows: {label}", large / small, "×", at_most=MOST_GROWTH)


def costs(results: Results, folder: Path) -> None:
    line, train = mapped_line(), read_train(CASES / "train.toml")

    def fit(log: Path) -> None:
        calibrate([read_log(log)], line, train)

    def place(ride: Path) -> None:
        log = read_log(ride)
        runs = recordings_of([log], line, train, None, None)
        assert len(runs) > 0.95 * len(log) / 1210, "a run takes about 1,210 s"

    growth(results, "Reading and fitting a log", folder, ".csv", fit)
    growth(results, "Reading GPX, smoothing, matching and cutting", folder, ".gpx", place)


def main() -> None:
    logging.disable(logging.WARNING)
    results = Results()
    with tempfile.TemporaryDirectory() as name:
        parts = {
            "costs": partial(costs, results, Path(name)),
            "accuracy": partial(accuracy, results),
            "faults": partial(all_faults_at_once, results, Path(name)),
            "positions": partial(positions, results),
            "real": partial(real_rides, results),
        }
        for part in sys.argv[1:] or parts:
            parts[part]()
    results.finish()


if __name__ == "__main__":
    main()
