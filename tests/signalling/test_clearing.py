import json
from dataclasses import replace

import numpy as np
import pytest

from hsr.design.designer import Designer
from hsr.formats.native.line import write_line
from hsr.formats.native.train import write_train
from hsr.model.design_options import DesignOptions
from hsr.model.line import Line, Place, Signal, SpeedLimit
from hsr.model.target import Target
from hsr.signalling.clearing import keep_clear
from hsr.signalling.envelope import Envelope
from hsr.signalling.headway import find_headway
from hsr.signalling.occupancy import Occupancy
from hsr.signalling.stairway import stairway_of
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from reports.signalling.report import tightest_rows

SYSTEMS = [{}, {"system": "lineside"}, {"block_m": None}]


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_follower_loses_its_time_early_behind_a_slow_train(make_line, unit, system):
    line = make_line(**system)
    slow = simulate(Stretch(line, replace(unit, max_speed_kmh=120), "A", "B"))
    designer, target = Designer(Stretch(line, unit, "A", "C"), DesignOptions()), Target(1500)
    alone = designer.design(target)
    envelope = Envelope.behind(stairway_of(alone.run), [stairway_of(slow)], 10)
    assert envelope.shortfall_s(stairway_of(alone.run).at(240)) > 60
    cleared = keep_clear(designer.design, target, envelope, 240, first=alone)
    run = cleared.result.run
    assert -10 < envelope.shortfall_s(stairway_of(run).at(240)) <= 0
    assert run.running_time_s <= 1500
    assert run.speed_kmh_at(np.linspace(3, 50)).min() > 80


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_leader_leaves_each_block_before_the_next_train_needs_it(make_line, unit, system):
    line = make_line(**system)
    designer, target = Designer(Stretch(line, unit, "A", "C"), DesignOptions()), Target(1500)
    alone, fast = designer.design(target), simulate(Stretch(line, unit, "A", "B"))
    occupancy = Occupancy(
        {("own", 0): stairway_of(alone.run), ("fast", 0): stairway_of(fast).at(330)}
    )
    envelope = occupancy.envelope(("own", 0), mend=True)
    assert not envelope.admits(occupancy["own", 0])
    cleared = keep_clear(designer.design, target, envelope, 0, first=alone)
    assert cleared.is_clear
    assert -10 < envelope.shortfall_s(stairway_of(cleared.result.run)) <= 0
    assert cleared.result.energy_kwh > alone.energy_kwh


def test_a_conflict_that_no_driving_mends_is_reported(make_line, unit):
    designer = Designer(Stretch(make_line(), unit, "A", "C"), DesignOptions())
    ahead = stairway_of(designer.flat_out)
    cleared = keep_clear(
        designer.design, Target(1000), Envelope.behind(ahead, [ahead]), 20, rounds=2
    )
    assert not cleared.is_clear


def test_the_command_gives_the_headway_of_two_unlike_trains(make_line, unit, hsr_command, tmp_path):
    line, slow = make_line(), replace(unit, max_speed_kmh=160, name="<b>slow")
    write_line(line, tmp_path / "line")
    write_train(slow, tmp_path / "slow.toml")
    write_train(unit, tmp_path / "fast.toml")
    ends = (
        "--line",
        tmp_path / "line",
        "--from",
        "A",
        "--to",
        "C",
        "--train",
        tmp_path / "slow.toml",
    )
    alike = json.loads(hsr_command("headway", *ends, "--json").stdout)
    result = hsr_command(
        "headway", *ends, "--second-train", tmp_path / "fast.toml", "--out", tmp_path
    )
    unlike = json.loads((tmp_path / "result.json").read_text())
    gained_s = unlike["leader"]["running_time_s"] - unlike["follower"]["running_time_s"]
    assert alike["headway_s"] < gained_s < unlike["headway_s"]
    assert unlike["critical_km"] > 55
    assert f"{unlike['headway_s']:.1f} s" in result.stdout
    assert "<b>slow" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    timed = json.loads(hsr_command("headway", *ends, "--time", "30:00", "--json").stdout)
    assert timed["follower"]["running_time_s"] == pytest.approx(1800, abs=3)


def test_a_post_beyond_km_1000_keeps_its_metres(unit):
    posts = 1225.125, 1226.692, 1228.001
    stations = Place("A", posts[0]), Place("B", posts[-1])
    line = Line(stations, (SpeedLimit(posts[0], 100),), signals=tuple(map(Signal, posts)))
    rows = tightest_rows(find_headway(simulate(Stretch(line, unit, "A", "B"))))
    assert {each[0] for each in rows} == {"km 1225.125 to 1226.692", "km 1226.692 to 1228.001"}
