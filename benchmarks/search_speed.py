"""The sheet search beside the released one: `python benchmarks/search_speed.py`.

Each runs in a process of its own, on one core. They take turns, and each case counts with its
least processor time.
"""

import json
import logging
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import search_cases
from harness import CASES, PUBLIC, Results
from released import RELEASED, ROOT, environment_of, tree_of

import hsr
from regulation import replan

ROUNDS = 2
LEAST_SPEED_UP = {"A design": 2.5, "Automatic holds": 4, "A replan": 3}


def work():
    """Each kind of work, as a function and its cases. No line here has jumps or power limits."""
    real = PUBLIC.is_dir()
    china = search_cases.china(PUBLIC) if real else []
    conventional = search_cases.conventional(PUBLIC) if real else []
    designs = [*search_cases.hills(CASES), *china, *conventional]
    return {
        "A design": (lambda *case: hsr.design_sheet(*case, workers=1), designs),
        "Automatic holds": (
            lambda *case: hsr.design_sheet(*case, holds="auto", workers=1),
            designs[::4],
        ),
        "A replan": (replan, search_cases.under_way(CASES)),
    }


def serve():
    """Answer each line, which names a kind and a case, with its seconds and its kWh."""
    kinds = work()
    for function, cases in kinds.values():
        function(*cases[0])
    for line in sys.stdin:
        kind, number = json.loads(line)
        function, cases = kinds[kind]
        stretch, time_s = cases[number]
        start = time.process_time()
        kwh = function(replace(stretch), time_s).run.energy.substation_net_kwh
        print(json.dumps([time.process_time() - start, kwh]), flush=True)


def start(tree, folder):
    command = sys.executable, Path(__file__).resolve(), "serve"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, cwd=folder, env=environment_of(tree), **pipes)


def ask(process, *question):
    print(json.dumps(question), file=process.stdin, flush=True)
    return json.loads(process.stdout.readline())


def compare(results, old, new):
    for kind, (_, cases) in work().items():
        rounds = [
            [[ask(each, kind, number) for each in (old, new)] for number in range(len(cases))]
            for _ in range(ROUNDS)
        ]
        (old_s, old_kwh), (new_s, new_kwh) = np.min(rounds, axis=0).transpose(1, 2, 0)
        more = 100 * (new_kwh / old_kwh - 1)
        results.add(f"{kind}, mean of {len(cases)} cases", 1000 * new_s.mean(), "ms")
        speed_up = old_s.sum() / new_s.sum()
        results.add(f"… against commit {RELEASED}", speed_up, "×", at_least=LEAST_SPEED_UP[kind])
        results.add("… in the case that gains least", (old_s / new_s).min(), "×", at_least=1)
        results.add("… more energy, on average", more.mean(), "%", at_most=0.1)
        results.add("… more energy, at worst", more.max(), "%", at_most=0.1)


if __name__ == "__main__":
    logging.getLogger("hsr").setLevel(logging.ERROR)
    if sys.argv[1:] == ["serve"]:
        serve()
    else:
        table = Results()
        with (
            tempfile.TemporaryDirectory() as elsewhere,
            start(tree_of(), elsewhere) as released,
            start(ROOT, elsewhere) as current,
        ):
            for each in (released, current):  # until both have compiled their kernels
                ask(each, "A replan", 0)
            compare(table, released, current)
        table.finish()
