"""Sheets through passing windows, and to an end at speed."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import hsr
from benchmarks.harness import CASES
from benchmarks.search_cases import hills_windows
from hsr import Stretch, design_sheet, simulate
from hsr.model.target import Window
from hsr.simulation.driver import fuzzy_end
from tests.engine.builders import assert_drivable, plain_stretch, random_sheet, random_stretch

TIME_S = 1245


@pytest.fixture(scope="module")
def free(hills, train):
    return design_sheet(Stretch(hills, train, "A", "B"), TIME_S)


def through(free, *windows, **options):
    return design_sheet(free.run.stretch, TIME_S, windows=windows, **options)


def assert_kept(plan):
    """However it is driven, and without the search's own check."""
    ends = [fuzzy_end(plan.run, plan.punctuality, end) for end in ("slow", "fast")]
    for run in (simulate(plan.run.stretch, plan.sheet), *ends):
        assert run.running_time_s <= plan.target_time_s
        for each in plan.target.windows:
            assert (each.earliest_s or 0) <= run.time_at(each.km) <= (each.latest_s or np.inf)


@pytest.mark.parametrize("case", range(5))
def test_eight_holds_are_within_one_percent_of_the_reference_optimum(case):
    stretch, time_s, windows, optimum_kwh = hills_windows(CASES)[case]
    plan = design_sheet(stretch, time_s, holds=8, windows=windows)
    assert_kept(plan)
    assert_drivable(plan, 8)
    assert 0.998 * optimum_kwh <= plan.energy_kwh <= 1.01 * optimum_kwh


def test_a_wide_window_changes_nothing_and_costs_nothing(free):
    passing_s = free.run.time_at(30.0)
    plan = through(free, Window(30, passing_s - 1, passing_s + 1), Window(50, 0, TIME_S))
    assert plan.sheet == free.sheet
    assert [each.cost_kwh for each in plan.passings] == [0, 0]
    assert plan.passings[0].passing_s == passing_s


def test_narrowing_a_window_never_saves_energy(free):
    energies = [free.energy_kwh]
    for later_s in (15, 30, 45, 60):
        plan = through(free, Window(30, free.run.time_at(30.0) + later_s))
        assert_kept(plan)
        assert plan.windows_kwh == approx(plan.energy_kwh - free.energy_kwh, abs=0.5)
        energies.append(plan.energy_kwh)
    assert (np.diff(energies) > 0).all()


def test_only_the_window_that_binds_has_a_cost(free):
    plan = through(free, Window(10, 0, 900), Window(30, free.run.time_at(30.0) + 40, None, "X"))
    idle, binding = plan.to_dict()["windows"]
    assert idle["cost_kwh"] == 0
    assert binding["cost_kwh"] == approx(plan.energy_kwh - free.energy_kwh, abs=0.5)
    assert (binding["name"], binding["passing_time_s"]) == ("X", plan.run.time_at(30.0))


def test_an_impossible_window_names_the_place_and_the_missing_seconds(free):
    latest_s = free.flat_out.time_at(30.0) - 11.5
    with pytest.raises(hsr.TooLittleTimeError, match=r"km 30 .* 12 s are missing"):
        through(free, Window(30, None, latest_s))


def test_a_window_that_only_braking_can_keep(free):
    stretch = free.run.stretch.starting_at(20, 250)
    coast = hsr.Sheet("A", "B", (hsr.Command(26, 0), hsr.Command(64, 250)))
    window = Window(25, simulate(stretch, coast).time_at(25.0) + 4.5)
    with pytest.raises(hsr.InputError, match="5 s too early at km 25"):
        design_sheet(stretch, 900, windows=[window], effort=0.25)
    assert_kept(design_sheet(stretch, 900, windows=[window], braking="tuned", effort=0.5))


def test_holds_are_added_where_too_few_cannot_keep_the_windows(free):
    windows = Window(15, None, free.flat_out.time_at(15.0) + 2), Window(45, 850)
    plan = through(free, *windows, holds=1)
    assert_kept(plan)
    assert len(plan.sheet.commands) == 2


def test_the_slow_end_keeps_the_latest_time_and_the_fast_end_the_earliest(free):
    passing_s = free.run.time_at(30.0) + 20
    plan = through(free, Window(30, passing_s, passing_s + 9), punctuality=0.8)
    assert_kept(plan)
    (passing,) = plan.passings
    assert passing.fast_end_s + 2 < passing.passing_s < passing.slow_end_s - 2
    with pytest.raises(hsr.HsrError, match="lower the punctuality"):
        through(free, Window(30, passing_s, passing_s + 1), punctuality=0.8, effort=0.25)


def test_a_train_that_must_pass_late_and_fast_loses_its_time_early(hills, train):
    stretch = Stretch(hills, train, "C", "D")
    commands = hsr.Command(250, 170), hsr.Command(306, 300)
    known = simulate(stretch, hsr.Sheet("C", "D", commands))
    window = Window(268, known.time_at(268.0) - 1)
    plan = design_sheet(stretch, known.running_time_s + 2, windows=[window], effort=0.25)
    assert_kept(plan)
    assert plan.energy_kwh <= known.energy.substation_net_kwh


@pytest.mark.parametrize("seed", [1, 3, 5, 7, 9, 11])
def test_windows_about_any_run_are_kept(seed):
    stretch, rng = random_stretch(seed), np.random.default_rng(seed)
    known = simulate(stretch, random_sheet(stretch, seed))
    posts = stretch.km_at(rng.uniform(0.1, 0.9, (2, 5, 25)[seed % 3]) * stretch.length_m).tolist()
    windows = [Window(km, known.time_at(km) - 5, known.time_at(km) + 5) for km in posts]
    assert_kept(design_sheet(stretch, known.running_time_s + 5, windows=windows, effort=0.25))


@pytest.mark.parametrize("end_kmh", [60, 137, 200])
def test_a_run_ends_at_its_end_speed_near_the_optimum(hills, train, end_kmh):
    line = replace(hills, stations=(*hills.stations, replace(hills.stations[0], name="X", km=100)))
    stretch = Stretch(line, train, "B", "X", end_speed_kmh=end_kmh)
    plan = design_sheet(stretch, 1.12 * simulate(stretch).running_time_s, holds=4)
    assert plan.sheet.end_speed_kmh == end_kmh
    assert end_kmh - 1 <= plan.run.speed_kmh[-1] <= end_kmh + 1e-6
    least = plan.with_optimum().optimum.energy
    assert abs(plan.energy_kwh - least.substation_net_kwh) < 0.01 * least.substation_gross_kwh


def test_every_point_of_a_curve_keeps_its_windows():
    stretch = plain_stretch()
    curve = hsr.time_energy_curve(stretch, points=4, windows=[Window(5, 300)], with_optimum=False)
    assert len(curve.points) >= 3
    assert curve.points[0].running_time_s >= 570  # flat out is there at 270 s, and takes 540 s
    for point in curve.points:
        assert_kept(point.plan)
