import json
from dataclasses import replace

import numpy as np
import pytest

from hsr.design.designer import design_sheet
from hsr.design.recovery import recover_immediately
from hsr.formats.native.service import read_service, write_service
from hsr.formats.native.sheet import read_sheet
from hsr.model.line import Line, Place, SpeedLimit
from hsr.model.service import Delay, Onward, Service, Stop
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from timetable import ConflictError, plan_timetable

SHORT_LINE = Line((Place("A", 0), Place("B", 6), Place("C", 15)), (SpeedLimit(0, 160),))


def test_the_bundled_sheets_make_the_new_times_on_the_planned_energy(hsr_command, tmp_path):
    result = hsr_command("timetable", "--out", tmp_path, "--json")
    plan = json.loads(result.stdout)
    assert plan["warnings"] == []
    assert plan["energy_kwh"]["optimised"] < plan["energy_kwh"]["present"]
    assert "25 of 25" in result.stderr
    service, used_kwh = read_service(tmp_path / "new-service.toml"), 0.0
    sheets = sorted(tmp_path.glob("sheets/*.json"))
    for path, time_s, stretch in zip(
        sheets, service.running_times_s, plan["stretches"], strict=True
    ):
        between = Stretch(service.line, service.train, stretch["from"], stretch["to"])
        run = simulate(between, read_sheet(path))
        assert time_s == stretch["running_time_s"]
        assert time_s - 3 <= run.running_time_s <= time_s
        assert run.energy.substation_net_kwh == pytest.approx(stretch["optimised_kwh"], rel=0.005)
        used_kwh += run.energy.substation_net_kwh
    assert used_kwh == pytest.approx(plan["energy_kwh"]["optimised"], rel=0.005)
    assert "Illustrative service" in (tmp_path / "sheets.html").read_text(encoding="utf-8")


def test_the_sheets_keep_the_driving_rules_asked(hsr_command, train, tmp_path):
    stops = (Stop("A", departure_s=0), Stop("C", 600))
    write_service(Service("short", stops, SHORT_LINE, train), path := tmp_path / "short.toml")
    flags = ("--speed-step", 7, "--post-step", 1, "--holds", 1, "--json")
    (stretch,) = json.loads(hsr_command("timetable", path, *flags).stdout)["stretches"]
    (command,) = stretch["sheet"]["commands"]
    assert (command["speed_kmh"] % 7, command["until_km"] % 1) == (0, 0)
    assert stretch["flat_out_time_s"] + stretch["slack_s"] == pytest.approx(600)


def test_an_out_and_back_service_mixes_given_and_simulated_curves(train):
    given = Onward(((400, 300), (460, 290)), haste_kwh_per_s=0.1)
    stops = (
        Stop("A", departure_s=0, delay=Delay(0.2, 20, 300)),
        Stop("B", 420, 450, punctuality=1, onward=given),
        Stop("C", 900, 930),
        Stop("B", 1400),
    )
    plan = plan_timetable(Service("loop", stops, SHORT_LINE, train), round_s=0)
    assert plan.optimised.slacks_s[0] == pytest.approx(300)
    assert (plan.hulls[1].flat_out_s, plan.haste_kwh_per_s[1]) == (400, 0.1)
    assert [each.stretch.direction for each in plan.runs] == [1, 1, -1]
    assert any("The sheet for B (stop 2) → C uses" in each for each in plan.warnings)

    stretch, delays_s = plan.runs[2].stretch, np.array([30, 60, 120])
    assert plan.present.slacks_s[2] > 120
    sheet = design_sheet(stretch, 470, use_all_time=True).sheet
    excess_kwh = [
        recover_immediately(stretch, sheet, each).energy.substation_net_kwh
        - design_sheet(stretch, 470 - each, use_all_time=True).energy_kwh
        for each in delays_s.tolist()
    ]
    slope = np.linalg.lstsq(delays_s[:, None], excess_kwh, rcond=None)[0][0]
    assert plan.haste_kwh_per_s[2] == pytest.approx(slope, abs=0.02)
    assert slope > 0.04


def test_a_conflict_is_told_before_any_sheet_is_designed(train):
    service = Service("fast", (Stop("A", departure_s=0), Stop("C", 200)), SHORT_LINE, train)
    steps = []
    with pytest.raises(ConflictError, match="faster than flat out"):
        plan_timetable(service, progress=lambda *step: steps.append(step))
    assert not steps


def test_a_table_in_gives_a_table_out_that_needs_no_more_change(hsr_command, cases, tmp_path):
    service = read_service(cases / "service-3113.toml")
    name = "<script>$x$ & [b]"
    stops = (replace(service.stops[0], name=name), *service.stops[1:])
    write_service(replace(service, name=name, stops=stops), tmp_path / "given.xlsx")
    first = hsr_command("timetable", tmp_path / "given.xlsx", "--round", 0, "--out", tmp_path)
    assert name in first.stdout
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "7,926.5" in page
    again = json.loads(
        hsr_command("timetable", tmp_path / "new-service.xlsx", "--round", 0, "--json").stdout
    )
    assert again["energy_kwh"]["present"] == pytest.approx(again["energy_kwh"]["optimised"])
    assert again["stretches"][0]["from"] == name
    refused = hsr_command("timetable", tmp_path / "new-service.toml", "--out", tmp_path)
    assert (refused.exit_code, "one of the inputs" in refused.stderr) == (2, True)


def test_a_timetable_that_the_grid_makes_worse_says_so(cases):
    unrounded = plan_timetable(read_service(cases / "service-3113.toml"), round_s=0)
    rounded = plan_timetable(unrounded.service, round_s=60)
    assert unrounded.warnings == ()
    assert f"needs {-rounded.delayed_saving_kwh:.1f} kWh more" in rounded.warnings[0]


def test_recorded_delays_replace_the_fuzzy_ones(hsr_command, cases, tmp_path):
    (tmp_path / "delays.csv").write_text(
        "stop,delay_s\n" + "Madrid,0\nMadrid,40\nMadrid,120\n" * 10
    )
    result = hsr_command(
        "timetable", cases / "service-3113.toml", "--delays", tmp_path / "delays.csv", "--json"
    )
    plan = json.loads(result.stdout)
    assert plan["stretches"][0]["delay"] == {"on_time": 0.34, "likely_s": 40, "worst_s": 160}
    assert plan["stretches"][1]["delay"]["worst_s"] == 360
    assert "no records for Calatayud" in result.stderr


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("A,,9:00,600 9; 900 5\nB,9:05,,", [], "300 s are missing"),
        ("A,,9:00,\nB,9:05,,", [], "no curve for A → B"),
        ("A,,9:00,600 9; 900 5\nB,9:12,,", ["--round", "nan"], "--round"),
        ("A,,9:00,600 9; 900 5\nB,9:12,,", ["--round", "9999"], "cannot be rounded"),
        ("Madrid,,9:00,\nGuadalajara,19:00,,", [], "Check the times"),
    ],
)
def test_bad_input_ends_with_a_message_and_no_files(hsr_command, tmp_path, text, flags, words):
    (tmp_path / "s.csv").write_text(f"name,arrival,departure,curve\n{text}")
    result = hsr_command("timetable", tmp_path / "s.csv", *flags, "--out", tmp_path / "out")
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr
    assert not (tmp_path / "out").exists()


def test_punctuality_is_not_claimed_without_delays(hsr_command, tmp_path):
    rows = "A,,9:00,,600 9; 900 5\nB,9:12,9:13,0.9,600 90; 900 5\nC,9:25,,,"
    (tmp_path / "s.csv").write_text(f"name,arrival,departure,punctuality,curve\n{rows}")
    result = hsr_command("timetable", tmp_path / "s.csv", "--out", tmp_path / "out")
    assert "120 → 0" in result.stdout
    assert "The punctuality asked has no effect" in result.stderr
    for text in (result.stdout, (tmp_path / "out" / "report.html").read_text(encoding="utf-8")):
        assert "punctuality is not assessed" in text
        assert "100.0%" not in text
