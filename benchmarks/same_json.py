"""Compares every command's `--json` on the bundled inputs with an earlier commit's.

Use it after a change that must alter no result: `python benchmarks/same_json.py COMMIT [WORD…]`
runs the commands that start with one of the words, or all of them.
"""

import json
import math
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from released import HSR, ROOT, environment_of, tree_of

SHORT = "--from Madrid --to Guadalajara"
METRO = '--from Harbour --to "Fish Market"'
COMMANDS = (
    f"simulate {SHORT}",
    "simulate --from Zaragoza --to Calatayud --at-km 290 --speed 200 --limit 250:240:160",
    f"design {SHORT} --time 23:00",
    "design --from Guadalajara --to Madrid --time 31:00 --holds auto --max-holds 3 --gap",
    f"design {SHORT} --time 22:00 --punctuality 0.8 --speed-step 10 --seed 3 --braking service",
    f"design {SHORT} --time 22:00 --punctuality 0 --objective pantograph_gross",
    f"optimum {SHORT} --time 23:00",
    f"curve {SHORT} --points 4",
    "demo",
    "example copied",
    "check --service inputs/service-3113.toml",
    "check inputs/madrid-barcelona inputs/s102-like.toml",
    "convert inputs/s102-like.toml converted.toml",
    "calibrate",
    "review",
    "timetable",
    "day --workers 1",
    "day inputs/scenarios/calatayud-zaragoza.toml --optimise --workers 1",
    "power --workers 1",
    "power inputs/service-3113.toml --workers 1 --reduce 11:45-11:46 --alternatives 5",
    f"advise {SHORT} --at-km 20 --speed 200 --time-left 15:00",
    "replay late-departure",
    "replay restriction --seed 2",
    f"metro profiles {METRO}",
    f"metro storage {METRO}",
    f"metro alignment {METRO}",
)


def results_of(tree: Path, commands: list[str]) -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        environment = environment_of(tree) | {"HSR_CACHE": str(Path(folder) / "cache")}

        def run(command: str) -> object:
            arguments = [*HSR, *shlex.split(command), "--json"]
            done = subprocess.run(arguments, cwd=folder, env=environment, capture_output=True)
            if done.returncode:
                sys.exit(f"hsr {command} failed in {tree}:\n{done.stderr.decode()}")
            return json.loads(
                re.sub(rf"{re.escape(str(tree))}/(hsr_)?data", "", done.stdout.decode())
            )

        run("example inputs")
        return [run(each) for each in commands]


def differences(before: object, now: object, path: str = "") -> Iterator[str]:
    if isinstance(before, dict) and isinstance(now, dict):
        for key in before | now:
            yield from differences(*(x.get(key, "absent") for x in (before, now)), f"{path}.{key}")
    elif isinstance(before, list) and isinstance(now, list) and len(before) == len(now):
        for index, pair in enumerate(zip(before, now, strict=True)):
            yield from differences(*pair, f"{path}[{index}]")
    elif isinstance(before, float) and isinstance(now, float):
        # The compiler may fuse other multiplications and additions, which moves the last digit.
        if not math.isclose(before, now, rel_tol=1e-14):
            yield f"{path}: {before} → {now}"
    elif repr(before) != repr(now):
        yield f"{path}: {before!r:.80} → {now!r:.80}"


def main(commit: str, *words: str) -> None:
    commands = [each for each in COMMANDS if each.startswith(words or "")]
    with ThreadPoolExecutor(2) as threads:
        results = threads.map(results_of, (tree_of(commit), ROOT), (commands, commands))
    changed = 0
    for command, before, now in zip(commands, *results, strict=True):
        found = list(differences(before, now))
        changed += bool(found)
        print(f"{'differs' if found else 'same':7} hsr {command}", *found[:10], sep="\n    ")
    sys.exit(f"{changed} of {len(commands)} commands differ." if changed else 0)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 1 else sys.exit(__doc__)
