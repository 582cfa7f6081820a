"""Designed sheets, the optimum and curves, against independent results."""

import csv
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import hsr
from hsr import DrivingRules, Stretch, design_sheet, find_optimum, simulate, time_energy_curve
from hsr.design.recovery import recover_immediately
from hsr.model.energy import OBJECTIVES
from hsr.model.line import Gradient
from hsr.model.train import ElectricBrake, Resistance
from tests.engine.builders import assert_drivable, plain_stretch, plain_train, random_stretch, sheet

with (Path(__file__).parents[1] / "cases" / "hills-designs.csv").open() as file:
    DESIGNS = {row["from"] + row["to"]: row for row in csv.DictReader(file)}


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("braking", ["service", "auto"])
def test_three_holds_match_the_best_known_sheet(hills, train, name, braking):
    case, stretch = DESIGNS[name], Stretch(hills, train, *name)
    time_s, best_kwh = float(case["time_s"]), float(case["three_holds_kwh"])
    if braking == "auto":
        best_kwh = min(best_kwh, float(case["three_holds_electric_kwh"]))
    for seed in range(5):
        plan = design_sheet(stretch, time_s, braking=braking, seed=seed, workers=1)
        assert_drivable(plan, 3)
        assert plan.run.running_time_s >= time_s - 3
        assert plan.energy_kwh <= 1.005 * best_kwh


@pytest.mark.parametrize("name", DESIGNS)
def test_the_optimum_matches_the_reference(hills, train, name):
    case = DESIGNS[name]
    run = find_optimum(Stretch(hills, train, *name), float(case["time_s"]))
    assert run.running_time_s == approx(float(case["time_s"]), abs=0.01)
    assert run.energy.substation_net_kwh == approx(float(case["free_control_kwh"]), rel=0.002)
    assert run.overspeed_kmh == 0


@pytest.mark.parametrize("name", [name for name in DESIGNS if name != "AD"])
def test_automatic_holds_are_the_fewest_within_one_percent(hills, train, name):
    plan = design_sheet(Stretch(hills, train, *name), float(DESIGNS[name]["time_s"]), holds="auto")
    optimum_kwh, count = plan.optimum.energy.substation_net_kwh, len(plan.sheet.commands)
    energies = np.array([step.energy_kwh for step in plan.steps])
    assert_drivable(plan, 8)
    assert plan.energy_kwh <= 1.01 * optimum_kwh
    assert (energies[: count - 1] > 1.01 * optimum_kwh).all()
    assert (np.diff(energies) <= 0).all()
    assert energies.min() >= 0.999 * optimum_kwh


def test_the_optimum_without_resistance_is_the_lowest_top_speed():
    # Accelerate, roll and brake: 10 km / v + v / 0.5 = 700 s.
    speed = (700 - np.sqrt(700**2 - 8 * 10_000)) / 4
    energy = find_optimum(plain_stretch(), 700).energy
    assert energy.substation_net_kwh == approx(0.5 * 1e5 * speed**2 / 3.6e6, rel=2e-3)


def test_one_hold_matches_trying_every_sheet():
    stretch = plain_stretch(plain_train(resistance=Resistance(2, 0.02, 0.0008)), length_km=4)
    best_kwh = np.inf
    for tenths, speed in product(range(3, 41), range(40, 75, 5)):
        try:
            run = simulate(stretch, sheet((tenths / 10, speed)))
        except hsr.ImpossibleRunError:
            continue
        if run.running_time_s <= 290:
            best_kwh = min(best_kwh, run.energy.substation_net_kwh)
    rules = DrivingRules(min_coast_speed_kmh=0)
    assert design_sheet(stretch, 290, holds=1, rules=rules).energy_kwh == approx(best_kwh)


@pytest.mark.parametrize("seed", range(24))
def test_random_stretches(seed):
    stretch, objective = random_stretch(seed), OBJECTIVES[seed % 4]
    time_s = simulate(stretch).running_time_s * (1.03, 1.1, 1.25)[seed % 3]
    plan = design_sheet(stretch, time_s, objective=objective)
    assert_drivable(plan, 3)
    slack_kwh = 0.001 * plan.flat_out.energy.pantograph_gross_kwh
    optimum = find_optimum(stretch, time_s, objective=objective)
    assert optimum.running_time_s <= time_s
    assert optimum.energy.kwh(objective) <= plan.energy_kwh + slack_kwh
    assert plan.saving_kwh > 0
    for row in range(len(plan.sheet.commands) - 1):
        fewer = plan.sheet.commands[:row] + plan.sheet.commands[row + 1 :]
        try:
            other = simulate(stretch, replace(plan.sheet, commands=fewer))
        except hsr.ImpossibleRunError:
            continue
        assert other.running_time_s != approx(plan.run.running_time_s, abs=1e-4)


def test_the_same_seed_gives_the_same_sheet_on_any_number_of_threads(hills, train):
    stretch = Stretch(hills, train, "B", "A")
    sheets = {design_sheet(stretch, 1400, seed=7, workers=count).sheet for count in (1, 2, 3)}
    assert len(sheets) == 1


def test_rules_are_adjustable(hills, train):
    rules = DrivingRules(10, 1, 150, 100)
    plan = design_sheet(Stretch(hills, train, "B", "A"), 1400, rules=rules)
    assert_drivable(plan, 3, step_kmh=10, step_km=1, least_s=150, floor_kmh=100)


def test_a_limit_between_steps_is_held_only_where_the_time_needs_it():
    stretch = plain_stretch(plain_train(resistance=Resistance(1, 0, 0.0003)))
    assert max(row.speed_kmh for row in design_sheet(stretch, 545).sheet.commands) == 72
    assert_drivable(design_sheet(stretch, 570), 3)


def test_a_very_long_time_is_not_used_up_where_auxiliaries_cost_more(hills, train):
    stretch = Stretch(hills, train, "A", "B")
    free, forced = (design_sheet(stretch, 5000, use_all_time=flag) for flag in (False, True))
    assert free.run.running_time_s < 4000
    assert 4995 < forced.run.running_time_s <= 5000  # at this pace a post is worth seconds
    assert free.energy_kwh < forced.energy_kwh
    assert find_optimum(stretch, 5000).energy.substation_net_kwh == approx(
        free.energy_kwh, rel=0.02
    )


def test_the_slow_end_of_a_robust_sheet_is_on_time(hills, train):
    stretch = Stretch(hills, train, "A", "B")
    plan = design_sheet(stretch, 1245, punctuality=0.8)
    speeds = [row.speed_kmh for row in plan.sheet.commands] + [0]
    by_hand = []
    for row, after in zip(plan.sheet.commands, speeds[1:], strict=True):
        moved_km = np.sign(after - row.speed_kmh) * 1.6 * plan.run.speed_kmh_at(row.until_km) / 3600
        by_hand.append((row.until_km + moved_km, max(row.speed_kmh - 1.6, 0)))
    slow_s = simulate(stretch, sheet(*by_hand, braking=plan.sheet.braking)).running_time_s
    assert plan.slow_end_s == approx(slow_s, abs=1e-6)
    assert 1242 <= slow_s <= 1245
    assert plan.run.running_time_s < slow_s - 3


def test_a_curve_runs_from_flat_out_and_keeps_close_to_the_optimum(hills, train):
    stretch, told = Stretch(hills, train, "A", "B"), []
    curve = time_energy_curve(stretch, points=6, progress=lambda *done: told.append(done))
    assert told == [(done, 6) for done in range(1, 7)]
    assert curve.points[0].plan.sheet.commands is None
    assert (np.diff([point.energy_kwh for point in curve.points]) < 0).all()
    for point in curve.points[1:]:
        assert_drivable(point.plan, 3)
        assert 0.999 < point.energy_kwh / point.free_control_kwh < 1.02


def test_auxiliaries_make_a_curve_rise_again(hills, train):
    curve = time_energy_curve(Stretch(hills, train, "A", "B"), [3000, 6000])
    first, second = curve.points
    assert second.energy_kwh > first.energy_kwh
    assert second.free_control_kwh > first.free_control_kwh


def test_immediate_recovery_is_flat_out_until_the_delay_is_gone():
    stretch, planned = plain_stretch(), sheet((10, 36))
    run = recover_immediately(stretch, planned, 100)
    # Late by 100 + (x / 20 + 20) - (x / 10 + 10), which is nothing at 2.2 km.
    assert run.sheet.commands[0].until_km == approx(2.2, abs=1e-3)
    assert recover_immediately(stretch, planned, 600).sheet.commands is None
    assert recover_immediately(stretch, planned, 0).sheet == planned


@pytest.mark.parametrize(
    "arguments",
    [{"holds": 0}, {"holds": 21}, {"braking": "hard"}, {"objective": "net"}, {"punctuality": 80}],
)
def test_bad_arguments(arguments):
    with pytest.raises(hsr.InputError):
        design_sheet(plain_stretch(), 600, **arguments)


@pytest.mark.parametrize("time_s", [float("nan"), float("inf"), 0, -5])
def test_bad_times(time_s):
    for function in (design_sheet, find_optimum):
        with pytest.raises(hsr.InputError, match="running time"):
            function(plain_stretch(), time_s)


def test_the_optimum_of_a_run_that_draws_nothing():
    """Downhill all the way, and braking to keep the limit: slower leaves more to regenerate."""
    brake = ElectricBrake(max_force_kn=60)
    train = plain_train(resistance=Resistance(0, 0, 0.002), electric_brake=brake)
    stretch = plain_stretch(train, gradients=(Gradient(0, -20),)).starting_at(0, 72)
    optimum = find_optimum(stretch, 600)
    assert simulate(stretch).energy.pantograph_gross_kwh == 0
    # Drag is least at one steady speed: 9.7 km in 566 s, before 34 s of braking.
    drag_j = 0.002 * 1000 * 3.6**2 * (9700 / 566) ** 2 * 9850
    regained_j = 1e5 * 9.81 * 200 + 0.5 * 1e5 * 20**2 - drag_j
    assert optimum.energy.substation_net_kwh == approx(-regained_j / 3.6e6, rel=0.01)
