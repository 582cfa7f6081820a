"""A sheet file gives the run that it tells of, or the command says why not."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from hsr import Line, read_train, simulate, write_line
from hsr.model.line import Gradient, Place, SpeedLimit
from hsr.model.service import Service, Stop
from hsr.model.sheet import Sheet
from hsr.simulation.legs import leg_sheet_keys, legs_of

STATIONS = (Place("A", 0), Place("B", 3), Place("2", 5), Place("D", 9), Place("A", 12))
RING = Line(STATIONS, (SpeedLimit(0, 100),), (Gradient(0, 2),))


@pytest.fixture
def on_ring(hsr_command, cases):
    write_line(RING, "ring")
    files = "--line", "ring", "--train", cases / "train.toml", "--json"
    return lambda *flags: hsr_command("simulate", *files, *flags)


def write(keys, run):
    Path("sheet.json").write_text(json.dumps(keys | run.figures()))


def test_each_leg_of_a_service_is_run_again_as_it_was(on_ring, train):
    stops = (
        Stop("B", None, 0, speed_kmh=60),
        Stop("D", 500, 600),
        Stop("A", 1000, 1100),
        Stop("D", 2000, 2100, load_t=300),
        Stop("B", 3000),
    )
    round_again = (*stops[:3], Stop("D", 2000))
    seen = set()
    for leg in (x for y in (stops, round_again) for x in legs_of(Service("s", y, RING, train))):
        run = simulate(leg.stretch)
        write(keys := leg_sheet_keys(run.sheet, leg.stretch, train), run)
        again = on_ring("--sheet", "sheet.json")
        assert json.loads(again.stdout)["energy_kwh"] == pytest.approx(run.energy.to_dict())
        assert keys["format"] == 1 + ("leg" in keys) and "file says" not in again.stderr
        seen |= keys.get("leg", {}).keys()
    assert seen == {"start_km", "start_speed_kmh", "ends_km", "load_t"}


def test_a_run_that_is_not_the_files_says_so(on_ring, cases):
    train = read_train(cases / "train.toml")
    stops = Stop("B", None, 0), Stop("D", 900)
    (leg,) = legs_of(Service("s", stops, RING, train))
    sheet = Sheet("B", "D")
    assert leg_sheet_keys(sheet, leg.stretch, train) == sheet.to_dict()
    other = replace(leg.stretch, train=replace(train, name="Double", empty_mass_t=900))
    write(leg_sheet_keys(sheet, other, train), simulate(other))
    said = on_ring("--sheet", "sheet.json").stderr
    assert "is for the train 'Double'" in said and "The sheet file says" in said
    advice = {"at_km": 4, "start_speed_kmh": 50, "windows": [{"km": 6, "latest_s": 90}]}
    write(sheet.to_dict() | advice, simulate(leg.stretch.starting_at(4, 50)))
    said = on_ring("--sheet", "sheet.json").stderr
    assert "add --at-km 4 --speed 50" in said and "km 6" not in said
    assert not on_ring("--sheet", "sheet.json", "--at-km", 4, "--speed", 50).stderr


def test_a_choice_between_routes_or_places_is_told(on_ring):
    assert "shortest, from km 12 to 9" in on_ring("--from", "A", "--to", "D").stderr
    ends = "--from", "B", "--to", "D"
    assert "taken at the place 2 (km 5)" in on_ring(*ends, "--pass", "2=..9:00").stderr
    assert "km 2 is not passed" in on_ring(*ends, "--pass", "km 2=..9:00").stderr
