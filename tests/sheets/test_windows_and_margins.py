"""`--pass`, `--end-speed`, `--punctuality` and `--braking tuned`, as their users run them."""

import json
import re
from pathlib import Path

import pandas
import pypdf
import pytest

from hsr.design.designer import design_sheet
from hsr_app.cli.common.options import load_stretch
from hsr_app.cli.sheets.run_output import say_sheet
from reports.run.plan_notes import tuned_notes
from reports.sheet.driver_sheet import DriverSheet

C_TO_D = ("--from", "C", "--to", "D")
# From tests/cases/hills-windows.csv and hills-designs.csv.
TIME_S, WINDOW, LATEST_S, THROUGH_KWH, FREE_KWH = 1564, "260=..10:27", 627, 533.0, 521.8


def passing_s(folder, km):
    trace = pandas.read_csv(Path(folder, "trace.csv"))
    return trace.time_s[trace.km >= km].iloc[0]


def test_a_design_keeps_a_window_prints_it_and_says_what_it_costs(hsr_command, on_hills):
    flags = ("--time", TIME_S, "--pass", WINDOW, "--punctuality", 0.5, "--out", "out")
    result = hsr_command("design", *on_hills, *C_TO_D, *flags)
    (window,) = json.loads(Path("out/sheet.json").read_text())["windows"]
    assert passing_s("out", 260) <= LATEST_S
    assert window["cost_kwh"] == pytest.approx(THROUGH_KWH - FREE_KWH, rel=0.35)
    assert re.search(rf"km 260 +– +10:27.0 +\S+ +{window['cost_kwh']:.1f}\n", result.stdout)
    printed = pypdf.PdfReader("out/sheet.pdf").pages[0].extract_text()
    assert "Passing windows" in printed and "10:27" in printed
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert f'<td class="r">{window["cost_kwh"]:.1f}</td>' in page
    necessity = re.search(r"necessity of arriving within 26:04.0 is (\d\.\d\d)", page)
    assert 0.5 <= float(necessity[1]) < 0.75
    assert ">Possibility</text>" in page
    edited = json.loads(Path("out/sheet.json").read_text())
    edited["commands"] = [{"until_km": 300, "speed_kmh": 200}]
    Path("edited.json").write_text(json.dumps(edited))
    result = hsr_command("simulate", *on_hills, "--sheet", "edited.json", "--json")
    assert re.search(r"passes km 260 [\d.]+ s too late", result.stderr)


def test_the_optimum_and_the_curve_keep_a_window(hsr_json, on_hills):
    flags = (*on_hills, *C_TO_D, "--pass", WINDOW)
    optimum = hsr_json("optimum", *flags, "--time", TIME_S)
    assert optimum["energy_kwh"]["substation_net"] == pytest.approx(THROUGH_KWH, rel=0.005)
    slowest = hsr_json("curve", *flags, "--points", 2, "--max-time", TIME_S)["points"][-1]
    assert slowest["windows"][0]["passing_time_s"] <= LATEST_S
    assert slowest["free_control_kwh"] == pytest.approx(THROUGH_KWH, rel=0.005)


def test_an_impossible_window_names_the_place_and_the_seconds(hsr_command, hsr_json, on_hills):
    checked = hsr_command("simulate", *on_hills, *C_TO_D, "--pass", "260=..8:00", "--json")
    late_s = float(re.search(r"passes km 260 ([\d.]+) s too late", checked.stderr)[1])
    result = hsr_command("design", *on_hills, *C_TO_D, "--time", TIME_S, "--pass", "260=..8:00")
    assert result.exit_code == 2
    assert "km 260" in result.stderr
    seconds = map(float, re.findall(r"([\d.]+) s\b", result.stderr))
    assert any(abs(each - late_s) <= 1 for each in seconds)


def test_tuned_braking_is_offered_where_it_pays_and_said_in_words(capsys):
    stretch = load_stretch(None, None, "Guadalajara", "Madrid")
    plain, tuned = (design_sheet(stretch, 31 * 60, braking=each) for each in ("auto", "tuned"))
    offered = re.search(r"tuned is likely to save at least ([\d.]+) kWh", tuned_notes(plain)[0])
    least_kwh = 0.005 * plain.run.energy.pantograph_gross_kwh
    assert least_kwh < float(offered[1]) <= plain.energy_kwh - tuned.energy_kwh + 0.5
    assert tuned_notes(tuned) == []
    say_sheet(DriverSheet.of(tuned.run))
    assert "MAX: do not let the train run faster" in capsys.readouterr().out


def test_a_sheet_carries_its_end_speed(hsr_command, hsr_json, on_hills):
    result = hsr_json("design", *on_hills, *C_TO_D, "--time", 1450, "--end-speed", 50)
    assert (result["format"], result["end_speed_kmh"]) == (2, 50)
    Path("sheet.json").write_text(json.dumps(result))
    again = hsr_json("simulate", *on_hills, "--sheet", "sheet.json")
    assert again["running_time_s"] == result["running_time_s"]
    assert again["steady_kwh"] == pytest.approx(result["steady_kwh"])
