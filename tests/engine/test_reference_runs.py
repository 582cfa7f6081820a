"""The simulator against a separate implementation with 0.5 m steps."""

import json
from pathlib import Path

import pytest

from hsr import Sheet, Stretch, simulate

RUNS = (Path(__file__).parents[1] / "cases" / "hills-runs.jsonl").read_text().splitlines()


@pytest.mark.parametrize("row", range(len(RUNS)))
def test_time_and_energies(hills, train, row):
    case = json.loads(RUNS[row])
    sheet = Sheet(case["from"], case["to"], case["commands"], case["braking"])
    run = simulate(Stretch(hills, train, case["from"], case["to"]), sheet)
    assert run.running_time_s == pytest.approx(case["running_time_s"], abs=0.05)
    for key, kwh in case["energy_kwh"].items():
        assert run.energy.to_dict()[key] == pytest.approx(kwh, rel=3e-4), key
