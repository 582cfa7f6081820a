"""The batch kernel, the designer and the command: `python benchmarks/engine.py`."""

import tempfile
from dataclasses import replace

import numba
import numpy as np
from harness import CASES, Results, best_time_s, measure_hsr
from plain_loop import run_each

import hsr
from hsr.design.search.batch import Evaluator, core_count
from hsr.design.search.lattice import to_sheet
from hsr.kernels import batch
from hsr.model.line import Place

LINE, TRAIN = hsr.read_line(CASES / "hills"), hsr.read_train(CASES / "train.toml")
SHEETS = 16_384


def packed_square_roots():
    """Vector square roots in the kernel's assembly. Cached code cannot be inspected."""
    compiled = batch._cross_cell
    options = {key: compiled.targetoptions[key] for key in ("fastmath", "error_model", "_nrt")}
    fresh = numba.njit(**options)(compiled.py_func)
    table = np.zeros((1, 16), np.float32)
    dynamics = hsr.Stretch(LINE, TRAIN, "A", "B").dynamics
    fresh(dynamics, table, table, table + 1, 0, True, np.ones(batch._WORK_SIZE, np.float32))
    assembly = fresh.inspect_asm(fresh.signatures[0])
    return assembly.count("sqrtps") + assembly.count("fsqrt\tv") + assembly.count("fsqrt.4s")


def kernel(results):
    stretch, rng = hsr.Stretch(LINE, TRAIN, "A", "B"), np.random.default_rng(0)
    until_m = np.sort(rng.uniform([0, 0, 50e3], [50e3, 50e3, 62e3], (SHEETS, 3)))
    speed_ms = rng.uniform(55, 83, (SHEETS, 3))
    one, every = (Evaluator(hsr.simulate(stretch), workers=count) for count in (1, None))
    plain = (stretch.dynamics, one.cells.astype(float), until_m, speed_ms)
    plain_s = best_time_s(lambda: run_each(*plain), 4)
    batch_s = best_time_s(lambda: one.evaluate(until_m, speed_ms), 20)
    results.add("Plain loop, a 64 km run", 1e6 * plain_s / SHEETS, "µs")
    results.add("Batch kernel on one core, a 64 km run", 1e6 * batch_s / SHEETS, "µs")
    results.add("Batch kernel against the plain loop", plain_s / batch_s, "×", at_least=12)
    every_s = best_time_s(lambda: every.evaluate(until_m, speed_ms), 20)
    results.add(f"{core_count()} cores against one", batch_s / every_s, "×")
    results.add("Vector square roots in its assembly", packed_square_roots(), at_least=1)

    rows = (tuple(zip(*pair, strict=True)) for pair in zip(until_m, speed_ms[:200], strict=False))
    runs = [hsr.simulate(stretch, to_sheet(stretch, each, "service")) for each in rows]
    exact = np.array([(run.running_time_s, run.energy.substation_net_kwh) for run in runs]).T
    estimates = {
        "Plain loop": run_each(*plain) / [[1], [3.6e6]],
        "Batch kernel": one.evaluate(until_m, speed_ms),
    }
    for name, (time_s, kwh, *_) in estimates.items():
        results.add(f"{name}, worst error in time", np.abs(time_s[:200] - exact[0]).max(), "s")
        results.add(f"{name}, worst in energy", 100 * np.abs(kwh[:200] / exact[1] - 1).max(), "%")
    results.add(
        "A run with its trace, 64 km", 1e3 * best_time_s(lambda: hsr.simulate(stretch)), "ms"
    )


def repeated(line, start_km, end_km, times):
    """The part of a line between two posts, laid end to end."""
    length = end_km - start_km

    def tiled(rows, *posts):
        inside = [
            row for row in rows if all(start_km <= getattr(row, p) < end_km for p in posts[:2])
        ]
        return [
            replace(row, **{post: getattr(row, post) + tile * length for post in posts})
            for tile in range(times)
            for row in inside
        ]

    spans = ("curves", "tunnels", "neutral_sections")
    return hsr.Line(
        (Place("A", start_km), Place("B", start_km + times * length)),
        tiled(line.speed_limits, "km"),
        tiled(line.gradients, "km"),
        **{table: tiled(getattr(line, table), "start_km", "end_km") for table in spans},
    )


def design_time_s(line, origin, destination, time_s):
    return best_time_s(
        lambda: hsr.design_sheet(hsr.Stretch(line, TRAIN, origin, destination), time_s)
    )


def designer(results):
    results.add(
        "A 157 km design, in process", design_time_s(LINE, "B", "C", 2360), "s", at_most=0.5
    )
    times = []
    for tiles in (1, 10):
        line = repeated(LINE, 64.4, 221.3, tiles)
        fastest_s = hsr.simulate(hsr.Stretch(line, TRAIN, "A", "B")).running_time_s
        times.append(design_time_s(line, "A", "B", 1.1 * fastest_s))
    results.add("A design at ten times the length", times[1] / times[0], "×", at_most=10)


def command(results):
    arguments = ("design", "--line", CASES / "hills", "--train", CASES / "train.toml")
    arguments += ("--from", "B", "--to", "C", "--time", "2360", "--json")
    with tempfile.TemporaryDirectory() as cache:
        first_s, _ = measure_hsr(*arguments, env={"NUMBA_CACHE_DIR": cache})
        wall_s, peak_mb = min(
            measure_hsr(*arguments, env={"NUMBA_CACHE_DIR": cache}) for _ in "123"
        )
    results.add("`hsr design --json`, the first time", first_s, "s", at_most=30)
    results.add("`hsr design --json`, once compiled", wall_s, "s", at_most=2.5)
    results.add("`hsr design --json`, memory", peak_mb, "MB", at_most=400)


if __name__ == "__main__":
    table = Results()
    # First, as a child's peak memory starts from its parent's.
    command(table)
    kernel(table)
    designer(table)
    table.finish()
