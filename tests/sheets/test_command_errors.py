"""Bad input gets a message that says what to mend, exit code 2, and no files."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

A_TO_B = ("--from", "A", "--to", "B")
DESIGN = ("design", "--from", "Madrid", "--to", "Guadalajara", "--time", "23:00")
SIMULATE = ("simulate", "--from", "Madrid", "--to", "Guadalajara")
HSR = (sys.executable, "-c", "from hsr_app.cli.main import main; main()")


@pytest.fixture
def refused(hsr_command):
    def run(*arguments):
        result = hsr_command(*arguments)
        assert result.exit_code == 2
        assert result.stdout == ""
        assert not Path("hsr-results").exists()
        return result.stderr

    return run


@pytest.fixture
def edited_line(cases):
    def edit(table, text):
        shutil.copytree(cases / "hills", "line")
        Path("line", table).write_text(text)
        return ("--line", "line", "--train", cases / "train.toml")

    return edit


def write_sheet(*commands, path="sheet.json"):
    rows = [{"until_km": km, "speed_kmh": speed} for km, speed in commands]
    Path(path).write_text(json.dumps({"format": 1, "from": "A", "to": "B", "commands": rows}))
    return ("--sheet", path)


@pytest.mark.parametrize(
    "command", [("design", "--time"), ("optimum", "--time"), ("curve", "--max-time")]
)
def test_a_time_below_flat_out_gives_the_fastest(refused, hsr_json, on_hills, command):
    fastest_s = hsr_json("simulate", *on_hills, *A_TO_B)["running_time_s"]
    assert f"{fastest_s:.2f} s" in refused(*command, int(fastest_s) - 1, *on_hills, *A_TO_B)


def test_an_unknown_station_gets_the_nearest_name(refused):
    message = refused("simulate", "--from", "Madrid", "--to", "Guadalahara", "--json")
    assert "Did you mean 'Guadalajara-Yebes'?" in message


def test_a_stall_while_coasting_names_the_post(refused, on_hills):
    message = refused("simulate", *on_hills, *write_sheet((2.0, 60)))
    assert "stalls at km" in message
    assert "while coasting" in message


def test_a_stall_on_a_slope_names_the_force_that_is_short(refused, edited_line):
    line = edited_line("gradients.csv", "km,gradient_permil\n0,80\n")
    message = refused("design", *line, *A_TO_B, "--time", "30:00")
    assert "stalls at km 0.00" in message
    # 349 t on 80 per mille and 2.9 kN of resistance, against 200 kN.
    assert f"{349 * 9.81 * 0.08 + 2.9 - 200:.1f} kN short" in message


def test_overlapping_rows_are_named(refused, edited_line):
    line = edited_line("tunnels.csv", "start_km,end_km\n10,12\n11,13\n")
    message = refused("simulate", *line, *A_TO_B)
    assert "tunnels.csv" in message
    assert "row 3" in message
    assert "overlap" in message


def test_a_missing_column_is_named(refused, edited_line):
    message = refused("simulate", *edited_line("speed_limits.csv", "km\n0\n"), *A_TO_B)
    assert "speed_limits.csv" in message
    assert "speed_kmh" in message


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ((*DESIGN, "--time", "soon"), "--time"),
        ((*DESIGN, "--time", "nan"), "--time"),
        ((*DESIGN, "--time", "-5"), "--time"),
        ((*DESIGN, "--time", "0"), "above 0"),
        ((*DESIGN, "--holds", "0"), "--holds"),
        ((*DESIGN, "--holds", "2.5"), "--holds"),
        ((*DESIGN, "--holds", "500"), "holds"),
        ((*DESIGN, "--punctuality", "80"), "from 0 to 1"),
        ((*DESIGN, "--speed-step", "nan"), "--speed-step"),
        ((*DESIGN, "--post-step", "0"), "--post-step"),
        ((*DESIGN, "--price", "inf"), "--price"),
        ((*DESIGN, "--co2", "200"), "--co2"),
        ((*DESIGN, "--currency", ""), "--currency"),
        ((*DESIGN, "--seed", "-1"), "--seed"),
        ((*DESIGN, "--language", "fr"), "--language"),
        ((*DESIGN, "--departure", "noon"), "--departure"),
        ((*DESIGN, "--line", "nowhere"), "nowhere"),
        ((*DESIGN, "--to", "Madrid"), "0 km apart"),
        ((*SIMULATE, "--at-km", "70"), "not on the way"),
        ((*SIMULATE, "--at-km", "12,500"), "12500 or 12.500"),
        ((*SIMULATE, "--at-km", "64", "--speed", "300"), "cannot stop"),
        ((*SIMULATE, "--limit", "30:160"), "two posts and a speed"),
        ((*SIMULATE, "--limit", "30:30:160"), "different posts"),
        ((*SIMULATE, "--limit", "30:32:0"), "--limit 30:32:0"),
        ((*SIMULATE, "--sheet", "absent.json"), "absent.json"),
        (("simulate", "--from", "Madrid"), "--to"),
        (("curve", *SIMULATE[1:], "--points", "1"), "points"),
        (("desing",), "Did you mean 'design'?"),
    ],
)
def test_bad_flags(refused, arguments, expected):
    assert expected in refused(*arguments)


def test_a_sheet_for_other_stations(refused, on_hills):
    assert "A → B" in refused("simulate", *on_hills, *write_sheet((50, 250)), "--to", "C")


def test_out_must_be_a_folder(refused):
    Path("taken").write_text("mine")
    assert "taken is a file" in refused(*SIMULATE, "--out", "taken/results")
    assert Path("taken").read_text() == "mine"


def test_an_input_is_never_overwritten(refused, on_hills):
    sheet = write_sheet((60, 250), path="trace.csv")
    before = Path("trace.csv").read_text()
    assert "one of the inputs" in refused("simulate", *on_hills, *sheet, "--out", ".")
    assert [each.name for each in Path().iterdir()] == ["trace.csv"]
    assert Path("trace.csv").read_text() == before


def test_an_error_of_the_system_is_a_message(refused, monkeypatch):
    def deny(*paths):
        raise PermissionError(13, "Permission denied", "train.toml")

    monkeypatch.setattr("hsr_app.cli.common.options.load_train", deny)
    assert "train.toml: Permission denied" in refused(*SIMULATE)


def test_ctrl_c_is_quiet(hsr_command, monkeypatch):
    def interrupt(*paths):
        raise KeyboardInterrupt

    monkeypatch.setattr("hsr_app.cli.common.options.load_train", interrupt)
    result = hsr_command(*SIMULATE)
    assert (result.exit_code, result.output) == (130, "")


def test_a_closed_pipe_is_quiet():
    reading, writing = os.pipe()
    os.close(reading)
    ended = subprocess.run([*HSR, *SIMULATE, "--json"], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert ended.returncode == 1
    assert b"Error" not in ended.stderr


def test_help_imports_no_heavy_library():
    ended = subprocess.run(
        [HSR[0], "-X", "importtime", *HSR[1:], "--help"], capture_output=True, text=True, check=True
    )
    imported = {line.split("|")[-1].strip() for line in ended.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "pandas", "matplotlib", "pyomo", "fastapi", "scipy"}


def test_a_forgotten_line_is_named_as_the_cause(hsr_command):
    result = hsr_command("simulate", "--from", "Ourense", "--to", "Santiago")
    assert result.exit_code == 2
    assert "Without --line, the line is the bundled example" in result.stderr
