"""The batch kernel, the designer and the command: `python benchmarks/engine.py`."""

import json
import os
import subprocess
import sys
import tempfile
import time
import timeit
from dataclasses import replace
from functools import partial

import llvmlite.binding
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
SHEETS, TURNS = 4096, 20
COMPILED_AS = "fastmath", "error_model", "_nrt"
# The name, the feature that shows it, a processor with no more (else this one), and the target.
INSTRUCTION_SETS = (
    ("AVX-512", "avx512f", None, 12),
    ("AVX2", "avx2", "haswell", 12),
    ("SSE4.2", "sse4.2", "nehalem", None),
)


def packed_square_roots():
    """Vector square roots in the kernel's assembly. Cached code cannot be inspected."""
    compiled = batch._meet_ceiling
    options = {key: value for key, value in compiled.targetoptions.items() if key in COMPILED_AS}
    fresh = numba.njit(**options)(compiled.py_func)
    cells, work = np.ones((1, batch.CELL_COLUMNS), np.float32), np.ones(batch.WORK_SIZE, np.float32)
    fresh(hsr.Stretch(LINE, TRAIN, "A", "B").dynamics, cells, 0, np.float32(1), work)
    assembly = fresh.inspect_asm(fresh.signatures[0])
    return assembly.count("sqrtps") + assembly.count("fsqrt	v") + assembly.count("fsqrt.4s")


def random_sheets():
    rng = np.random.default_rng(0)
    until_m = np.sort(rng.uniform([0, 0, 50e3], [50e3, 50e3, 62e3], (SHEETS, 3)))
    return until_m, rng.uniform(55, 83, (SHEETS, 3))


def kernel_times_s():
    """Processor time for a sheet in the plain loop and in the batch kernel, which take turns."""
    stretch, sheets = hsr.Stretch(LINE, TRAIN, "A", "B"), random_sheets()
    one = Evaluator(hsr.simulate(stretch), workers=1)
    plain = (stretch.dynamics, one.cells.astype(float), *sheets)
    works = (lambda: run_each(*plain), 1), (lambda: one.evaluate(*sheets), 8)
    turns = [
        [min(timeit.repeat(work, timer=time.process_time, repeat=n, number=1)) for work, n in works]
        for _ in range(TURNS)
    ]
    return (np.min(turns, axis=0) / SHEETS).tolist()


def instruction_sets(results):
    """numba compiles for the processor that it is told, so one machine can stand for older ones."""
    features, sets = llvmlite.binding.get_host_cpu_features(), {}
    for name, feature, processor, least in INSTRUCTION_SETS:
        if features.get(feature):
            sets[name] = (
                processor and {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": ""},
                least,
            )
    for name, (told, least) in (sets or {"this processor": (None, 12)}).items():
        command = sys.executable, __file__, "kernel"
        plain_s, batch_s = json.loads(
            subprocess.check_output(command, env={**os.environ, **(told or {})})
        )
        results.add(f"Batch kernel with {name}, a 64 km run on one core", 1e6 * batch_s, "µs")
        results.add("… against the plain loop", plain_s / batch_s, "×", at_least=least)


def kernel(results):
    stretch, (until_m, speed_ms) = hsr.Stretch(LINE, TRAIN, "A", "B"), random_sheets()
    one, every = (Evaluator(hsr.simulate(stretch), workers=count) for count in (1, None))
    plain = (stretch.dynamics, one.cells.astype(float), until_m, speed_ms)
    one_s, every_s = (best_time_s(partial(x.evaluate, until_m, speed_ms), 20) for x in (one, every))
    results.add(f"{core_count()} cores against one", one_s / every_s, "×")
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
    if sys.argv[1:] == ["kernel"]:
        print(kernel_times_s())
        sys.exit()
    table = Results()
    # First, as a child's peak memory starts from its parent's.
    command(table)
    instruction_sets(table)
    kernel(table)
    designer(table)
    table.finish()
