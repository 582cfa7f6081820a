"""The metro commands: the CBTC grid's speed, the ATO's safety, MOPSO, and Santiago's alignments."""

import logging
import tempfile

import numpy as np
from harness import CASES, Results, best_time_s, measure_hsr

from hsr.formats import bundled
from hsr.formats.native.line import read_line
from hsr.formats.native.train import read_train
from hsr.kernels.ato_trials import MISSED_STOP, NO_ARRIVAL, OVERSPEED, STOP_ERROR
from hsr.metro.alignment import design_alignment
from hsr.metro.grids import GRIDS
from hsr.metro.pareto import hypervolume
from hsr.metro.profiles import RunProfiles, design_run, runs_between
from hsr.metro.search import Search
from hsr.metro.simulator import AtoSimulator
from hsr.model.line import Line, Place, SpeedLimit
from hsr.simulation.stretch import Stretch

KILOMETRE_RUN = ("Fish Market", "Old Town")
# The running time each way that we assume, and the saving that Duarte gives.
SANTIAGO = ((56, 13.95), (56, 6.67), (50, 21.22), (55, 7.83))


def grid_speed(results: Results, stretch: Stretch) -> None:
    commands, search = GRIDS["cbtc"].commands(), Search("cbtc")
    design_run(AtoSimulator(stretch), Search())
    grid_s = best_time_s(lambda: design_run(AtoSimulator(stretch), search))
    # Out of order, no command can take over the result of its neighbour.
    shuffled = np.random.default_rng(0).permutation(commands)
    plain_s = best_time_s(lambda: AtoSimulator(stretch, workers=1).try_commands(shuffled), 1)
    results.add("CBTC grid of a 1 km run, to its four profiles", grid_s, "s", at_most=3)
    results.add("Baseline: each command driven separately, on one thread", plain_s, "s")
    results.add("Speed-up over that baseline", plain_s / grid_s, "×")
    ends = ("--from", stretch.origin, "--to", stretch.destination)
    with tempfile.TemporaryDirectory() as folder:
        for label, flags in (("as JSON", ["--json"]), ("with its report", ["--out", folder])):
            seconds, _ = measure_hsr("metro", "profiles", *ends, "--grid", "cbtc", *flags)
            results.add(f"The same as a whole command, {label}", seconds, "s", at_most=3)


def front_of(run: RunProfiles) -> tuple[np.ndarray, np.ndarray]:
    return run.trials.time_s[run.front], run.energy_kwh[run.front]


def safety_and_mopso(results: Results, stretches: list[Stretch]) -> None:
    shares, tried, errors_m, unsafe = [], [], [], 0
    for stretch in stretches:
        simulator = AtoSimulator(stretch)
        exhaustive = design_run(simulator, Search("cbtc", loads_percent=()))
        errors_m.append(np.abs(exhaustive.trials.figures[:, STOP_ERROR]).max())
        unsafe += np.count_nonzero(
            exhaustive.trials.faults & (MISSED_STOP | NO_ARRIVAL | OVERSPEED)
        )
        time_s, energy = front_of(exhaustive)
        worst = time_s.max(), energy.max()
        for seed in range(5):
            found = design_run(simulator, Search("cbtc", "mopso", loads_percent=(), seed=seed))
            shares.append(hypervolume(*front_of(found), worst) / hypervolume(time_s, energy, worst))
            tried.append(len(found.trials) / len(exhaustive.trials))
    runs = f"{len(stretches)} runs"
    results.add(f"Largest stop error, all CBTC commands on {runs}", max(errors_m), "m", at_most=0.5)
    results.add("Of those, commands that exceed a limit or miss the stop", unsafe, at_most=0)
    name = f"MOPSO's share of the exhaustive hypervolume, worst of {runs} × 5 seeds"
    results.add(name, 100 * min(shares), "%", at_least=99)
    results.add("MOPSO's share of the commands, at most", 100 * max(tried), "%", at_most=20)


def santiago(results: Results) -> None:
    runs = runs_between(read_line(CASES / "santiago"), read_train(CASES / "santiago-train.toml"))
    for stretch, (time_s, published) in zip(runs, SANTIAGO, strict=True):
        found = design_alignment(stretch, time_s)
        name = (
            f"Santiago {stretch.origin}–{stretch.destination}, {stretch.train.mass_t:g} t, "
            f"{time_s} s: {found.existing_kwh:.2f} → {found.designed_kwh:.2f} kWh "
            f"(published {published}%)"
        )
        results.add(name, found.saving_percent, "%", at_least=0.1)


def main() -> None:
    logging.disable(logging.WARNING)  # Duarte's resistance is far above that of steel wheels
    line, train = read_line(bundled.METRO_LINE), read_train(bundled.METRO_TRAIN)
    level = Line((Place("A", 0), Place("B", 2.125)), (SpeedLimit(0, 80),))
    results = Results()
    grid_speed(results, Stretch(line, train, *KILOMETRE_RUN))
    runs = [Stretch(level, train, "A", "B"), *runs_between(line, train, round_trip=True)]
    safety_and_mopso(results, runs)
    santiago(results)
    results.finish()


if __name__ == "__main__":
    main()
