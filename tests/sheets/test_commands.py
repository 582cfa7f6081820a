"""`simulate`, `design`, `optimum`, `curve` and `demo`, as their users run them."""

import csv
import json
from pathlib import Path

import numpy as np
import pandas
import pypdf
import pytest

from hsr.model.units import format_duration
from hsr_app.cli.main import COMMANDS

C_TO_D = ("--from", "C", "--to", "D")
# From tests/cases/hills-designs.csv.
TIME_S, FLAT_OUT_KWH, ELECTRIC_KWH, FREE_CONTROL_KWH = 1564, 1061.6, 525.4, 521.8


def saved_kwh(result):
    return result["steady_kwh"] - result["energy_kwh"]["substation_net"]


@pytest.fixture(scope="module")
def designed(hsr_json, on_hills, tmp_path_factory):
    folder = tmp_path_factory.mktemp("design")
    flags = ("--time", "26:04", "--holds", "auto", "--max-holds", 3, "--gap", "--out", folder)
    rates = ("--price", "0,5", "--co2", 0.1, "--currency", "CHF")
    return hsr_json("design", *on_hills, *C_TO_D, *flags, *rates), folder


def test_simulate_gives_the_reference_figures_and_writes_nothing(hsr_json, on_hills):
    result = hsr_json("simulate", *on_hills, *C_TO_D)
    assert result["commands"] is None
    assert result["energy_kwh"]["substation_net"] == pytest.approx(FLAT_OUT_KWH, rel=0.002)
    assert set(result["energy_kwh"]) == {
        f"{place}_{kind}"
        for place in ("pantograph", "substation")
        for kind in ("gross", "regenerated", "net")
    }
    assert not list(Path().iterdir())


def test_the_design_is_on_time_and_near_the_reference(designed):
    result, _ = designed
    assert TIME_S - 3 <= result["running_time_s"] <= TIME_S
    net_kwh = result["energy_kwh"]["substation_net"]
    assert net_kwh == pytest.approx(ELECTRIC_KWH, rel=0.01)
    assert result["free_control_kwh"] == pytest.approx(FREE_CONTROL_KWH, rel=0.005)
    assert result["saving_kwh"] == pytest.approx(FLAT_OUT_KWH - net_kwh, abs=2)
    assert list(result["kwh_by_holds"]) == ["1", "2", "3"]
    assert "slow_end_s" not in result


def test_a_designed_sheet_simulates_to_its_own_figures(designed, hsr_json, on_hills):
    result, folder = designed
    assert json.loads((folder / "sheet.json").read_text()) == result
    again = hsr_json("simulate", *on_hills, "--sheet", folder / "sheet.json")
    assert again["running_time_s"] == result["running_time_s"]
    assert again["energy_kwh"] == result["energy_kwh"]
    assert again["steady_kwh"] == pytest.approx(result["steady_kwh"])


def test_the_trace_adds_up_to_the_figures(designed):
    result, folder = designed
    trace = pandas.read_csv(folder / "trace.csv")
    assert trace.time_s.iloc[-1] == pytest.approx(result["running_time_s"], abs=0.001)
    net_kwh = (trace.substation_power_kw[:-1] * np.diff(trace.time_s)).sum() / 3600
    assert net_kwh == pytest.approx(result["energy_kwh"]["substation_net"], rel=1e-4)


def test_a_restart_from_the_trace_finishes_the_same_run(designed, hsr_json, on_hills):
    result, folder = designed
    trace = pandas.read_csv(folder / "trace.csv")
    row = trace.iloc[len(trace) // 2]
    start = ("--at-km", row.km, "--speed", row.speed_kmh)
    rest = hsr_json("simulate", *on_hills, "--sheet", folder / "sheet.json", *start)
    assert row.time_s + rest["running_time_s"] == pytest.approx(result["running_time_s"], abs=0.2)


def test_the_report_states_the_gap_and_what_each_command_saves(designed):
    result, folder = designed
    page = (folder / "report.html").read_text(encoding="utf-8")
    gap = result["energy_kwh"]["substation_net"] / result["free_control_kwh"] - 1
    assert f"<b>{gap:z.2%}</b>" in page
    by_holds = result["kwh_by_holds"]
    assert (
        f'<td class="r">{by_holds["2"]:.1f}</td><td class="r">{by_holds["1"] - by_holds["2"]:.1f}'
        in page
    )
    assert f'class="r">{0.5 * saved_kwh(result):.2f}<' in page
    assert page.index("% against steady driving in the same time") < page.index(
        "% against flat out"
    )
    early = format_duration(result["running_time_s"] - result["flat_out_time_s"])
    assert f"flat out, which arrives {early} earlier" in page
    for label in ("Free-control optimum", "Steady driving", "Flat out", "Coasting", "Sheets tried"):
        assert f">{label}</text>" in page


def test_the_rates_are_live_in_a_page_that_loads_nothing(designed, browser_page):
    result, folder = designed
    requests = []
    browser_page.on("request", lambda request: requests.append(request.url))
    browser_page.goto((folder / "report.html").as_uri())
    saved = saved_kwh(result)

    def row(name):
        return browser_page.locator(f"#{name} .r").all_inner_texts()

    assert row("a-run") == [f"{saved:.1f}", f"{0.5 * saved:.2f}", f"{0.1 * saved:.1f}"]
    browser_page.fill("[name=price]", "2")
    browser_page.fill("[name=runs]", "1000")
    assert row("a-year") == [f"{factor * saved:,.0f}" for factor in (1000, 2000, 100)]
    browser_page.fill("[name=co2]", "-1")
    assert row("a-run")[2] == "–"
    assert requests == [(folder / "report.html").as_uri()]


def test_the_rules_the_limit_and_the_punctuality_reach_the_designer(hsr_json, on_hills):
    flags = ("--time", 1600, "--holds", 2, "--braking", "service", "--punctuality", 0.9)
    limit = ("--limit", "250:252:120")
    result = hsr_json(
        "design", *on_hills, *C_TO_D, *flags, *limit, "--speed-step", 20, "--post-step", 0.5
    )
    assert result["braking"] == "service"
    assert 1 <= len(result["commands"]) <= 2
    for command in result["commands"]:
        assert command["speed_kmh"] % 20 == command["until_km"] % 0.5 == 0
    assert result["running_time_s"] < result["slow_end_s"] <= 1600
    limited, free = (hsr_json("simulate", *on_hills, *C_TO_D, *each) for each in (limit, ()))
    assert result["flat_out_time_s"] == limited["running_time_s"] > free["running_time_s"] + 30
    assert "free_control_kwh" not in result


def test_flat_out_typed_back_in_is_flat_out(hsr_command, hsr_json, on_hills):
    fastest_s = hsr_json("simulate", *on_hills, *C_TO_D)["running_time_s"]
    result = hsr_command("design", *on_hills, *C_TO_D, "--time", f"{fastest_s:.2f}")
    assert "FLAT OUT" in result.stdout
    assert "Saves 0.0 kWh" in result.stdout
    written = {each.name for each in Path("hsr-results/design-c-d").iterdir()}
    assert written == {"sheet.json", "sheet.pdf", "sheet.html", "report.html", "trace.csv"}


def test_warnings_go_to_standard_error(hsr_command, on_hills):
    start = ("--at-km", 250, "--speed", 250, "--limit", "249:251:200", "--limit", "5:6:80")
    result = hsr_command("simulate", *on_hills, *C_TO_D, *start, "--json")
    assert json.loads(result.stdout)["overspeed_kmh"] == 50
    assert "Warning: The train starts too fast" in result.stderr
    assert "Warning: The --limit from km 5 to 6 is not between" in result.stderr


def test_optimum(hsr_json, on_hills):
    result = hsr_json("optimum", *on_hills, *C_TO_D, "--time", TIME_S, "--out", "out")
    assert result["energy_kwh"]["substation_net"] == pytest.approx(FREE_CONTROL_KWH, rel=0.005)
    assert TIME_S - 1 <= result["running_time_s"] <= TIME_S
    assert 0 < saved_kwh(result) < (FLAT_OUT_KWH - FREE_CONTROL_KWH) / 2
    assert pandas.read_csv("out/trace.csv").km.iloc[[0, -1]].tolist() == [221.3, 306.7]
    assert "not a proof" in Path("out/report.html").read_text(encoding="utf-8")


def test_curve(hsr_command, hsr_json, on_hills):
    result = hsr_command("curve", *on_hills, *C_TO_D, "--points", 3, "--max-time", TIME_S)
    assert "3 of 3" in result.stderr
    folder = Path("hsr-results/curve-c-d")
    points = json.loads((folder / "curve.json").read_text())["points"]
    energies = [each["energy_kwh"]["substation_net"] for each in points]
    assert energies[::2] == pytest.approx([FLAT_OUT_KWH, ELECTRIC_KWH], rel=0.01)
    assert points[-1]["free_control_kwh"] == pytest.approx(FREE_CONTROL_KWH, rel=0.01)
    rows = csv.DictReader((folder / "curve.csv").read_text().splitlines())
    assert [float(row["substation_net_kwh"]) for row in rows] == pytest.approx(energies, abs=0.001)
    assert all(saved_kwh(each) > 0 for each in points[1:])
    assert f"{points[1]['steady_kwh']:.1f}" in result.stdout
    assert (folder / "curve.png").read_bytes().startswith(b"\x89PNG")
    assert f"{energies[1]:.1f}" in result.stdout
    Path("point.json").write_text(json.dumps(points[1]))
    again = hsr_json("simulate", *on_hills, "--sheet", "point.json")
    assert again["energy_kwh"] == points[1]["energy_kwh"]


def test_demo_prints_each_sheet_its_saving_and_its_report(hsr_command):
    result = hsr_command("demo", "--out", "out")
    folders = sorted(Path("out").iterdir())
    assert len(folders) == result.stdout.count("STOP") == 3
    for folder in folders:
        sheet = json.loads((folder / "sheet.json").read_text())
        assert sheet["running_time_s"] <= sheet["target_time_s"]
        assert f"HOLD {sheet['commands'][0]['speed_kmh']:g} km/h" in result.stdout
        steady, flat_out = (f"Saves {x:,.1f} kWh" for x in (saved_kwh(sheet), sheet["saving_kwh"]))
        assert result.stdout.index(steady) < result.stdout.index(flat_out)
        assert (
            f"{0.1022 * saved_kwh(sheet):.2f} € and {0.2 * saved_kwh(sheet):.1f} kg"
            in result.stdout
        )
        assert 0.02 < saved_kwh(sheet) / sheet["steady_kwh"] < 0.035
        assert str(folder / "report.html") in result.stdout
        for name in ("sheet.json", "sheet.html", "report.html"):
            assert "Illustrative line" in (folder / name).read_text(encoding="utf-8")
    assert "Illustrative line" in result.stdout


def test_names_stay_text_everywhere(hsr_command):
    name = "[red]<b>$\\frac$ & {{1}}/..\x1b[2J"
    Path("line").mkdir()
    Path("line/stations.csv").write_text(f"name,km\n{name},0\nEnd,3\n")
    Path("line/speed_limits.csv").write_text("km,speed_kmh\n0,100\n")
    commands = [{"until_km": 2, "speed_kmh": 90}]
    Path("sheet.json").write_text(json.dumps({"from": "red", "to": "End", "commands": commands}))
    result = hsr_command("simulate", "--line", "line", "--sheet", "sheet.json")
    assert "[red]<b>$\\frac$ & {{1}}" in result.stdout
    assert "\x1b" not in result.output
    (folder,) = Path("hsr-results").iterdir()
    for page in ("report.html", "sheet.html"):
        text = (folder / page).read_text(encoding="utf-8")
        assert "[red]&lt;b&gt;$\\frac$ &amp; {{1}}" in text
        assert "[red]<b>" not in text


def test_tables_of_results_say_that_the_data_is_invented(hsr_command):
    from hsr.formats import bundled
    from hsr.formats.native.line import read_line

    ends = ("--from", "Madrid", "--to", "Guadalajara", "--out", "out")
    hsr_command("curve", *ends, "--points", 2)
    hsr_command("simulate", *ends)
    for name in ("curve.csv", "trace.csv"):
        assert read_line(bundled.LINE).notice in pandas.read_csv(f"out/{name}").notice[0]


def test_an_earlier_sheet_does_not_pass_for_part_of_a_new_result(hsr_command, on_hills):
    Path("sheet.pdf").write_text("earlier")
    Path("sheet.json").write_text('{"from": "C", "to": "D", "commands": null}')
    result = hsr_command("simulate", *on_hills, *C_TO_D, "--out", ".")
    assert "also holds sheet.pdf, sheet.json from an earlier result" in result.stderr
    assert Path("sheet.pdf").read_text() == "earlier"
    result = hsr_command("simulate", *on_hills, "--sheet", "sheet.json", "--out", ".")
    assert "earlier result" not in result.stderr


def test_a_descent_says_why_it_is_early_and_gives_no_share(hsr_command):
    Path("line").mkdir()
    Path("line/stations.csv").write_text("name,km\nTop,-12.35\nFoot,-4\n")
    Path("line/speed_limits.csv").write_text("km,speed_kmh\n-13,100\n")
    Path("line/gradients.csv").write_text("km,gradient_permil\n-13,-25\n")
    ends = ("--line", "line", "--from", "Top", "--to", "Foot")
    result = hsr_command("design", *ends, "--time", "12:00", "--out", "out")
    assert "Uses -" in result.stdout
    for text in (result.stdout, Path("out/report.html").read_text(encoding="utf-8")):
        assert "early: no slower sheet" in text
        assert "(–)" not in text and "– of" not in text


def test_a_sheet_too_long_for_a_page_goes_on_to_the_next(hsr_command, on_hills):
    commands = [{"until_km": km, "speed_kmh": 200 + km} for km in range(1, 61)]
    Path("sheet.json").write_text(json.dumps({"from": "A", "to": "B", "commands": commands}))
    hsr_command("simulate", *on_hills, "--sheet", "sheet.json", "--out", "out")
    texts = [each.extract_text() for each in pypdf.PdfReader("out/sheet.pdf").pages]
    assert f"page 2 of {len(texts)}" in texts[1]
    assert all(f"HOLD {200 + km} km/h" in "".join(texts) for km in range(1, 58))


@pytest.mark.parametrize("command", COMMANDS)
def test_each_help_has_an_example_and_no_python_types(hsr_command, command):
    shown = hsr_command(command, "--help").stdout
    assert f"  hsr {command}" in shown
    assert not any(each in shown for each in ("<list[", "<str>", "<path>"))


def test_version(hsr_command):
    from hsr import __version__

    assert hsr_command("--version").stdout.split() == ["hsr-ecodrive", __version__]
