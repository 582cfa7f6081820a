"""The timetable planner: its speed, and larger proofs than the tests can afford."""

import json
import sys
import tempfile
from pathlib import Path

from harness import Results, best_time_s, measure_hsr

sys.path.insert(0, str(Path(__file__).parent.parent))

from hsr.formats.native.service import read_service, write_service
from hsr.formats.native.sheet import read_sheet
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from tests.planner import reference
from timetable import ConflictError, plan_timetable
from timetable.slack.allocation import share_slack


def bundled_service(results: Results, folder: Path) -> None:
    measure_hsr("design", "--from", "Madrid", "--to", "Guadalajara", "--time", 1380, "--json")
    seconds, megabytes = measure_hsr("timetable", "--out", folder)
    results.add("3113 from line and train to sheets and report", seconds, "s", at_most=20)
    results.add("… its memory", megabytes, "MB", at_most=1000)
    service = read_service(folder / "new-service.toml")
    stretches = json.loads((folder / "result.json").read_text())["stretches"]
    time_errors, energy_errors, designs_s = [], [], 0.0
    for path, planned in zip(sorted(folder.glob("sheets/*.json")), stretches, strict=True):
        origin, destination, time_s = planned["from"], planned["to"], planned["running_time_s"]
        run = simulate(Stretch(service.line, service.train, origin, destination), read_sheet(path))
        time_errors.append(abs(run.running_time_s / time_s - 1))
        energy_errors.append(abs(run.energy.substation_net_kwh / planned["optimised_kwh"] - 1))
        flags = ("--from", origin, "--to", destination, "--time", time_s, "--json")
        designs_s += measure_hsr("design", *flags)[0]
    results.add("… against `hsr design` once for each stretch", seconds / designs_s, "×")
    results.add("… worst sheet's time against the plan", 100 * max(time_errors), "%", at_most=0.5)
    results.add("… worst sheet's energy", 100 * max(energy_errors), "%", at_most=0.5)


def fifty_stops(results: Results, folder: Path) -> None:
    service = reference.random_service(1, 50, points=20, most_level=0.6)
    write_service(service, path := folder / "fifty.toml")
    for label, flags in (("as JSON", ["--json"]), ("with its report", ["--out", folder / "fifty"])):
        seconds, megabytes = min(measure_hsr("timetable", path, *flags) for _ in range(2))
        results.add(f"50 stops with given curves, {label}", seconds, "s", at_most=5)
        results.add("… its memory", megabytes, "MB", at_most=1000)
    rounded_s, unrounded_s = (
        best_time_s(lambda round_s=round_s: share_slack(service, round_s=round_s))
        for round_s in (30, 0)
    )
    results.add("… the integer programme against the linear one", rounded_s / unrounded_s, "×")


def proofs(results: Results) -> None:
    outcomes = [reference.check_by_brute_force(seed, 3 + seed % 3, 30) for seed in range(300)]
    results.add(
        "Small services on which brute force finds nothing better", outcomes.count("planned")
    )
    results.add("… and on which it confirms the conflict", outcomes.count("refused"))
    kept = []
    for seed in range(200):
        service = reference.random_service(seed, 3 + seed % 18)
        try:
            plan = plan_timetable(service, round_s=(0, 30, 60)[seed % 3])
        except ConflictError:
            continue
        kept.append(reference.is_punctual(plan.service))
    results.add("Random services run forward through their delay scenarios", len(kept))
    results.add("… that miss a promised necessity", kept.count(False), at_most=0)


if __name__ == "__main__":
    results = Results()
    with tempfile.TemporaryDirectory() as scratch:
        bundled_service(results, Path(scratch))
        fifty_stops(results, Path(scratch))
    proofs(results)
    results.finish()
