"""The advisor with a train that shares no code with the engine. The benchmark runs many more."""

import ast
from collections import Counter
from pathlib import Path

import pytest

from benchmarks import cab_cases, cab_train
from benchmarks.cab_mix import CHECKS, SITUATIONS, UNSEEN, Mix


def test_the_train_imports_nothing_of_the_product():
    tree = ast.parse(Path(cab_train.__file__).read_text(encoding="utf-8"))
    names = [x.module for x in ast.walk(tree) if isinstance(x, ast.ImportFrom)]
    names += [y.name for x in ast.walk(tree) if isinstance(x, ast.Import) for y in x.names]
    assert not [each for each in names if each.startswith(("hsr", "regulation", "benchmarks"))]


def test_no_second_of_any_situation_is_wrong():
    runs = [Mix(seed, SITUATIONS[seed::2]).run() for seed in (0, 1)]
    faults, checks = (sum((getattr(x, y) for x in runs), Counter()) for y in ("faults", "checks"))
    assert set(faults) <= {UNSEEN}
    assert set(checks) >= set(CHECKS) - {UNSEEN}


def test_learning_foresees_a_light_train_with_the_wind_behind_it():
    learnt, fixed = (cab_cases.recover(16, learning=each) for each in (True, False))
    assert fixed.delay_s < learnt.delay_s <= 5 and abs(learnt.halfway_error_s) <= 10
    assert abs(learnt.halfway_error_s) < abs(fixed.halfway_error_s)
    assert learnt.net_kwh < fixed.net_kwh


# The benchmark's worst driver, and one who is slow enough to need replans that win time back.
@pytest.mark.parametrize("seed", [3, 104])
def test_a_follower_on_the_green_wave_meets_no_signal_and_saves_a_quarter(seed):
    solo, green = (cab_cases.follow(480, 120, seed, green_wave=each) for each in (False, True))
    assert solo.seconds_checked > 100 and green.seconds_checked == 0
    assert green.delay_s <= solo.delay_s + 15
    assert green.net_kwh <= 0.75 * solo.net_kwh


def test_a_follower_sees_no_warning_from_lineside_signals():
    solo, green = (
        cab_cases.follow(300, 160, 1, green_wave=each, system="lineside") for each in (False, True)
    )
    assert solo.seconds_checked > 100 and green.seconds_checked == 0


def test_a_follower_keeps_a_fixed_headway_and_little_more():
    green = cab_cases.follow(300, 160, 1, green_wave=True, system="headway")
    assert 180 <= green.least_headway_s <= green.after_leader_s <= 195
