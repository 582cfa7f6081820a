"""The optimum through windows and to an end speed, and steady driving."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hsr import Stretch, TooLittleTimeError, find_optimum, simulate
from hsr.design.steady import drive_steadily
from hsr.model.line import Gradient, PowerLimit, Span
from hsr.model.target import Target
from hsr.model.train import Resistance
from hsr_app.cli.common.options import windows_from
from tests.engine.builders import plain_stretch, plain_train, random_sheet, random_stretch


def rows_of(name):
    with (Path(__file__).parents[1] / "cases" / name).open() as file:
        return list(csv.DictReader(file))


def worst_miss_s(run, time_s, windows):
    misses_s = (abs(each.miss_s(run.time_at(each.km))) for each in windows)
    return max(run.running_time_s - time_s, *misses_s)


@pytest.mark.parametrize("row", rows_of("hills-windows.csv"), ids=lambda row: row["pass"])
def test_the_optimum_through_windows_matches_the_reference(row, hills, train):
    stretch, time_s = Stretch(hills, train, row["from"], row["to"]), float(row["time_s"])
    windows = windows_from(stretch, row["pass"].split())
    optimum = find_optimum(stretch, time_s, windows=windows)
    kwh = optimum.energy.substation_net_kwh
    assert kwh == pytest.approx(float(row["free_control_kwh"]), rel=0.001)
    assert worst_miss_s(optimum, time_s, windows) < 0.001
    assert worst_miss_s(optimum.steady, time_s, windows) < 0.05
    assert len(optimum.steady.top_speeds_kmh) == len(windows) + 1
    assert kwh < optimum.steady_kwh


def test_a_wide_window_changes_nothing_and_narrowing_it_never_saves(hills, train):
    stretch = Stretch(hills, train, "A", "B")
    free = find_optimum(stretch, 1245)
    passing_s = free.time_at(30)
    optima = [
        find_optimum(stretch, 1245, windows=[stretch.window(30, passing_s + x, passing_s + 200)])
        for x in (-60, 10, 25, 40)
    ]
    assert optima[0].energy == free.energy
    costs_kwh = [each.energy.substation_net_kwh - free.energy.substation_net_kwh for each in optima]
    assert (np.diff(costs_kwh) > 0).all()
    assert [each.window_costs_kwh[0] for each in optima] == pytest.approx(costs_kwh, abs=0.2)


def test_a_window_against_its_closed_form():
    """Without resistance the energy is that of the top speed: 0.5 m/s² up to it for 5 km."""
    stretch = plain_stretch(limit_kmh=200)
    speed_ms = (300 - (300**2 - 4 * 5000) ** 0.5) / 2  # 300 s = 5000 m / v + v
    optimum = find_optimum(stretch, 900, windows=[stretch.window(5, None, 300)])
    assert optimum.energy.pantograph_net_kwh == pytest.approx(5e4 * speed_ms**2 / 3.6e6, rel=0.003)


@pytest.mark.parametrize("earliest_s", [110, 150, 400])
def test_an_earliest_time_that_needs_braking(earliest_s):
    train = plain_train(resistance=Resistance(1, 0, 0.0002), auxiliary_power_kw=50)
    stretch = plain_stretch(train).starting_at(1, 72)
    windows = [stretch.window(3, earliest_s)]
    optimum = find_optimum(stretch, 900, windows=windows)
    assert worst_miss_s(optimum, 900, windows) < 0.01
    assert (np.diff(optimum.speed_ms) / np.diff(optimum.time_s)).min() > -0.501


def test_a_window_that_the_train_cannot_brake_for():
    stretch = plain_stretch().starting_at(0.001, 72)
    with pytest.raises(TooLittleTimeError, match=r"No run .* \d+ s too early at km 0.1"):
        find_optimum(stretch, 900, windows=[stretch.window(0.1, 60)])


@pytest.mark.parametrize("seed", [0, 4, 12, 14, 25, 41])
def test_no_sheet_through_the_same_windows_beats_the_optimum(seed):
    stretch = random_stretch(seed)
    run = simulate(stretch, random_sheet(stretch, seed))
    places_m = np.random.default_rng(seed).uniform(0.05, 0.95, 3) * stretch.length_m
    times = zip(stretch.km_at(places_m), run.time_at_distance(places_m), strict=True)
    windows = [stretch.window(km, time_s - 2, time_s + 2) for km, time_s in times]
    optimum = find_optimum(stretch, run.running_time_s, windows=windows)
    assert worst_miss_s(optimum, run.running_time_s, windows) < 0.05
    assert optimum.energy.substation_net_kwh <= run.energy.substation_net_kwh * 1.002


def test_the_optimum_reaches_its_end_speed_and_keeps_a_power_limit():
    train = plain_train(resistance=Resistance(2, 0, 0))
    stretch = plain_stretch(train, power_limits=[PowerLimit(5, 10, 300)])
    optimum = find_optimum(replace(stretch, end_speed_kmh=70), 700)
    assert optimum.speed_kmh[-1] == pytest.approx(70, abs=0.1)
    work_j = 2e3 * 1e4 + 5e4 * (70 / 3.6) ** 2  # no brake is needed
    assert optimum.energy.pantograph_net_kwh == pytest.approx(work_j / 3.6e6, rel=0.003)
    assert optimum.pantograph_power_w[optimum.km[:-1] >= 5].max() < 303e3


@pytest.mark.parametrize("row", rows_of("hills-steady.csv"), ids=lambda x: x["from"] + x["to"])
def test_steady_driving_matches_the_reference(row, hills, train):
    stretch = Stretch(hills, train, row["from"], row["to"])
    steady = drive_steadily(stretch, Target(float(row["time_s"])))
    assert steady.top_speeds_kmh == pytest.approx([float(row["speed_kmh"])], abs=0.1)
    assert steady.energy.substation_net_kwh == pytest.approx(float(row["steady_kwh"]), rel=5e-4)


def test_steady_driving_against_its_closed_form():
    steady = drive_steadily(plain_stretch(), Target(1020))  # 10 km / v + 2 v
    assert steady.top_speeds_kmh == pytest.approx([36], abs=0.01)
    assert drive_steadily(plain_stretch(), Target(540)).running_time_s == pytest.approx(540)
    assert drive_steadily(plain_stretch(), Target(100_000)) is None


def test_steady_driving_speeds_up_where_it_must():
    climb = [Gradient(0, 0), Gradient(4, 30), Gradient(4.4, 0)]
    stretch = plain_stretch(gradients=climb, neutral_sections=[Span(4, 4.4)])
    steady = drive_steadily(replace(stretch, end_speed_kmh=60), Target(1500))
    assert steady.running_time_s == pytest.approx(1500, abs=0.03)
    assert steady.top_speeds_kmh[0] < 30 < 55 < steady.speed_kmh_at(4.0)
    assert steady.speed_kmh[-1] == pytest.approx(60, abs=0.1)


def test_two_windows_at_one_place_that_exclude_each_other():
    stretch = plain_stretch()
    windows = [stretch.window(5, 280, 300), stretch.window(5, 360, 400)]
    with pytest.raises(TooLittleTimeError, match=r"km 5 .* 60 s are missing"):
        find_optimum(stretch, 900, windows=windows)
