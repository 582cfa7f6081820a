import json
import re
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.advisor_cases import STATES, journey_over, random_state
from hsr.formats.native.sheet import read_sheet
from hsr.model.errors import ImpossibleRunError, InputError
from hsr.model.line import Gradient, TemporaryLimit
from hsr.model.sheet import Command
from hsr.simulation.driver import fuzzy_end
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from regulation.planning.forecast import forecast
from regulation.planning.replanning import replan
from reports.advisor import replan_text


def slow_end_s(stretch, sheet, necessity=0.8):
    """The slow driver, worked out afresh from the two triangles of half-width 2."""
    if not sheet.commands:
        return simulate(stretch, sheet).running_time_s
    written, commands, reached_m = simulate(stretch, sheet), [], 0.0
    following = [each.speed_kmh for each in sheet.commands[1:]] + [0]
    for each, next_kmh in zip(sheet.commands, following, strict=True):
        sign = (next_kmh > each.speed_kmh) - (next_kmh < each.speed_kmh)
        moved_m = sign * 2 * necessity * written.speed_kmh_at(each.until_km) / 3.6
        reached_m = max(reached_m, stretch.distance_at(each.until_km) + moved_m)
        km = stretch.km_at(min(reached_m, stretch.length_m))
        commands.append(Command(km, each.speed_kmh and each.speed_kmh - 2 * necessity))
    return simulate(stretch, replace(sheet, commands=tuple(commands))).running_time_s


@pytest.mark.parametrize("kind", STATES)
def test_the_slow_end_is_on_time_from_any_state(kind):
    sheets = 0
    for seed in range(5):
        stretch, time_left_s = random_state(kind, seed)
        advice, fastest = replan(stretch, time_left_s), simulate(stretch)
        assert advice.slow_end_s == pytest.approx(slow_end_s(stretch, advice.sheet), abs=1e-3)
        assert advice.on_time == (fastest.running_time_s <= time_left_s)
        assert advice.run.overspeed_kmh == 0
        if advice.on_time:
            assert slow_end_s(stretch, advice.sheet) <= time_left_s + 1e-3
            sheets += advice.sheet.commands is not None
    assert sheets


@pytest.mark.parametrize("short_s", [0.5, 100, 5000])
def test_where_flat_out_is_late_it_says_by_how_much(hills, train, short_s):
    stretch = Stretch(hills, train, "A", "B").starting_at(30, 200)
    advice = replan(stretch, simulate(stretch).running_time_s - short_s)
    assert (advice.sheet.commands, advice.on_time) == (None, False)
    assert advice.late_s == pytest.approx(short_s)


def test_exactly_the_fastest_time_is_on_time(hills, train):
    stretch = Stretch(hills, train, "A", "B").starting_at(30, 200)
    advice = replan(stretch, simulate(stretch).running_time_s)
    assert (advice.sheet.commands, advice.on_time) == (None, True)


def test_a_time_that_is_no_number_is_refused(hills, train):
    with pytest.raises(InputError, match="time left"):
        replan(Stretch(hills, train, "A", "B"), float("nan"))


@settings(max_examples=25)
@given(st.sampled_from(["AB", "DC"]), st.floats(0.01, 0.98), st.floats(0.7, 1.0))
def test_a_forecast_is_the_simulation_from_that_state(stops, share, pace):
    leg = journey_over(stops).legs[0]
    distance_m = share * leg.stretch.length_m
    km = leg.stretch.km_at(distance_m)
    speed_kmh = pace * leg.planned.speed_kmh_at(km)
    quick = forecast(leg.stretch, leg.sheet, distance_m, speed_kmh)
    try:
        whole = simulate(leg.stretch.starting_at(km, speed_kmh), leg.sheet)
    except ImpossibleRunError:
        assert quick.stalls
    else:
        assert quick.time_to_go_s == pytest.approx(whole.running_time_s, rel=2e-4, abs=0.05)


@pytest.fixture
def advise(hsr_command, cases):
    inputs = "--line", cases / "hills", "--train", cases / "train.toml", "--from", "B", "--to", "A"
    return lambda flags: hsr_command("advise", *inputs, *flags.split())


def test_the_json_is_a_sheet_with_its_figures(advise, hills, train, tmp_path):
    result = advise("--at-km 50 --speed 210 --time-left 18:00 --limit 30:27,5:120 --json")
    found = json.loads(result.stdout)
    (tmp_path / "sheet.json").write_text(result.stdout)
    sheet = read_sheet(tmp_path / "sheet.json")
    stretch = Stretch(hills, train, "B", "A").with_limits([TemporaryLimit(27.5, 30, 120)])
    stretch = stretch.starting_at(50, 210)
    run = simulate(stretch, sheet)
    assert found["on_time"] is True
    assert found["running_time_s"] == pytest.approx(run.running_time_s)
    assert found["energy_kwh"] == pytest.approx(run.energy.to_dict())
    assert found["slow_end_s"] == pytest.approx(slow_end_s(stretch, sheet))
    assert found["fast_end_s"] < found["running_time_s"] < found["slow_end_s"] <= 1080


def test_advice_keeps_the_drivability_flags(hsr_command):
    where = ("--from", "Madrid", "--to", "Guadalajara", "--at-km", 20, "--speed", 200)
    flags = ("--time-left", "14:00", "--speed-step", 20, "--post-step", 1, "--json")
    commands = json.loads(hsr_command("advise", *where, *flags).stdout)["commands"]
    assert commands
    assert all(each["speed_kmh"] % 20 == 0 and each["until_km"] % 1 == 0 for each in commands)


def test_a_late_train_is_told_so(advise):
    found = json.loads(advise("--at-km 50 --speed 210 --time-left 60 --json").stdout)
    assert (found["on_time"], found["commands"]) == (False, None)
    assert found["late_s"] == pytest.approx(found["running_time_s"] - 60)
    assert " late." in advise("--at-km 50 --speed 210 --time-left 60").stdout


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--at-km 70 --speed 100 --time-left 600", "not on the way"),
        ("--at-km 0.2 --speed 250 --time-left 600", "cannot stop"),
        ("--at-km 50 --speed nan --time-left 600", "not a number"),
        ("--at-km 50 --speed 100 --time-left 600 --punctuality 2", "out of range"),
        ("--at-km 50 --speed 100 --time-left 900 --pass 30=..60", "s are missing"),
        ("--at-km 50 --speed 250 --time-left 2000 --pass 49=900..", "too soon"),
    ],
)
def test_impossible_flags_are_explained(advise, flags, message):
    result = advise(flags)
    assert result.exit_code == 2
    assert message in result.stderr


def test_advice_keeps_its_windows_and_its_end_speed_and_reports_how_sure_it_is(advise, tmp_path):
    flags = "--at-km 50 --speed 210 --time-left 18:00 --pass 30=6:30.. --end-speed 50"
    said = advise(f"{flags} --out {tmp_path}").stdout
    found, page = json.loads((tmp_path / "advice.json").read_text()), (tmp_path / "report.html")
    assert found["on_time"] and found["end_speed_kmh"] == 50
    assert 390 <= found["windows"][0]["passing_time_s"] < 400
    assert found["energy_kwh"]["substation_net"] < found["steady_kwh"]
    assert said.index("than steady driving") < said.index("than flat out")
    assert float(re.search(r"within 18:00.0 is ([\d.]+),", page.read_text())[1]) >= 0.8


def test_a_window_that_makes_the_train_late_is_kept_by_the_fastest_driver(hills, train):
    stretch = Stretch(hills, train, "A", "B").starting_at(20, 200)
    advice = replan(stretch, 700, windows=[stretch.window(40.0, 420)])
    assert 420 <= fuzzy_end(advice.run, 0.8, "fast").time_at(40.0) < 426
    assert not advice.on_time and advice.run.speed_kmh_at(40.0) > 20_000 / 420 * 3.6


@pytest.mark.parametrize("time_left_s", [10, 60, 600, 36_000])
def test_a_heavy_train_at_rest_on_a_climb_just_before_its_stop(hills, train, time_left_s):
    line = replace(hills, gradients=(Gradient(0, 12),))
    stretch = Stretch(line, replace(train, empty_mass_t=1500), "A", "B").starting_at(64.2)
    advice = replan(stretch, time_left_s)
    assert advice.on_time == (simulate(stretch).running_time_s <= time_left_s)
    assert advice.to_dict()["running_time_s"] == advice.run.running_time_s


def test_posts_of_four_figures_keep_their_metres(hills, train):
    stations = (replace(x, km=km) for x, km in zip(hills.stations, (1430, 1440.026), strict=False))
    line = type(hills)(tuple(stations), hills.speed_limits[:1])
    advice = replan(Stretch(line, train, "A", "B").starting_at(1432.125, 30), 0)
    assert "from km 1432.125 " in replan_text.heading(advice)
    assert {km for _, km in replan_text.commands_table(advice).rows} == {"1440.026"}
