"""`hsr calibrate` and `hsr review`, as their users run them."""

import csv
import json
import shutil

import pytest

from hsr.formats import bundled
from hsr.formats.native.train import read_train
from tests.calibration import example_logs, integrator, trial


@pytest.fixture(scope="module")
def calibrated(hsr_command, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    result = hsr_command("calibrate", "--out", folder, "--json")
    assert result.exit_code == 0, result.stderr
    return folder, json.loads(result.stdout)


@pytest.fixture
def on_hills(cases):
    return "--line", cases / "hills", "--train", cases / "train.toml"


def write_log(path, *, without=(), notice=""):
    columns = integrator.record(trial.true_log(0), 0, hertz=1)
    return integrator.write_csv(
        path, {k: x for k, x in columns.items() if k not in without}, notice
    )


def test_the_bundled_logs_give_the_train_that_made_them(calibrated):
    folder, result = calibrated
    train, truth = read_train(folder / "train.toml"), example_logs.true_train()
    assert train.resistance.c_kn_per_kmh2 == pytest.approx(0.00047, rel=0.02)
    assert train.traction.power_kw == pytest.approx(truth["traction"]["power_kw"], rel=0.005)
    assert [each["left_out"] for each in result["runs"]] == [False, False, False, True]
    assert abs(result["validation"]["energy_error_percent"]) < 0.35
    assert abs(result["validation"]["starting_train"]["energy_error_percent"]) > 5
    assert result["warnings"] == []
    before = {each["key"]: each["before"] for each in result["findings"]}
    assert before["coasting_power_kw"] == before["auxiliary_power_kw"] == 300
    page = (folder / "report.html").read_text("utf-8")
    assert all("Synthetic" in each for each in (train.notice, page, result["notices"][0]))


def test_review_scores_a_run_with_the_fitted_train(calibrated, hsr_command, tmp_path):
    train = calibrated[0] / "train.toml"
    result = hsr_command("review", bundled.LOGS[0], "--train", train, "--out", tmp_path, "--json")
    (run,) = json.loads(result.stdout)["runs"]
    best = run["best"]
    assert best["running_time_s"] <= run["running_time_s"]
    excess_kwh = run["energy_kwh"]["substation_net"] - best["energy_kwh"]["substation_net"]
    assert run["excess_kwh"] == pytest.approx(excess_kwh)
    assert excess_kwh > 10
    (row,) = csv.DictReader((tmp_path / "runs.csv").read_text("utf-8-sig").splitlines())
    assert float(row["excess_kwh"]) == pytest.approx(excess_kwh, abs=0.01)
    assert "Synthetic" in row["notice"]
    assert "Synthetic" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("command", ["calibrate", "review"])
def test_a_log_of_time_and_speed_alone_is_enough(hsr_command, on_hills, tmp_path, command):
    without = ("km", "force_kn", "voltage_kv", "current_a")
    log = write_log(tmp_path / "<b>$x$.csv", without=without, notice="<i>made up</i>")
    result = hsr_command(command, log, *on_hills, "--from", "A", "--to", "B", "--out", tmp_path)
    assert result.exit_code == 0, result.stderr
    assert ("left alone" if command == "calibrate" else "est.") in result.stdout
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "&lt;b&gt;$x$.csv" in page
    assert "<i>made" not in page


def test_a_departure_gives_a_train_and_a_report(hsr_command, on_hills, tmp_path):
    columns = integrator.record(trial.true_log(0)[:2800], 0)
    log = integrator.write_csv(tmp_path / "start.csv", columns)
    flags = ("--mass", "departure", "--departure-time", "25", "--out", tmp_path)
    assert hsr_command("calibrate", log, *on_hills, *flags).exit_code == 0
    assert read_train(tmp_path / "train.toml").mass_t == pytest.approx(349, rel=0.015)
    assert "Mass from each departure" in (tmp_path / "report.html").read_text("utf-8")


def test_no_input_is_overwritten(hsr_command, cases, tmp_path):
    line, log = shutil.copytree(cases / "hills", tmp_path / "line"), write_log(tmp_path / "a.csv")
    train = shutil.copy(cases / "train.toml", tmp_path)
    before = {each: each.read_bytes() for each in tmp_path.rglob("*.*")}
    for out in (tmp_path, line):
        result = hsr_command("calibrate", log, "--line", line, "--train", train, "--out", out)
        assert (result.exit_code, "one of the inputs" in result.stderr) == (2, True)
    assert {each: each.read_bytes() for each in tmp_path.rglob("*.*")} == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--line", bundled.METRO_LINE), "Name the logs"),
        (("--leave-out", 9), "Run 9 cannot be left out of 4"),
        (("--departure-time", 1), "3 to 120 s"),
        (("--from", "Madrid", "--from", "Lleida"), "once for all 4 logs"),
        ((bundled.LOGS[0], bundled.LOGS[0]), "given twice"),
        (("nowhere.csv",), "nowhere.csv"),
    ],
)
def test_bad_arguments_get_a_message(hsr_command, arguments, message):
    result = hsr_command("calibrate", *arguments, "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


@pytest.mark.parametrize("command", ["check", "calibrate", "review"])
def test_a_ride_that_never_stops_is_said_to_hold_no_run(hsr_command, cases, tmp_path, command):
    rows = (cases / "logs" / "position-only-log" / "ride.csv").read_text("utf-8").splitlines()
    (tmp_path / "ride.csv").write_text("\n".join([rows[0], *rows[40:80]]), "utf-8")
    result = hsr_command(command, tmp_path / "ride.csv", "--json")
    assert "no run that calibrate or review could use" in result.stderr
    is_refused = command != "check"
    assert (result.exit_code, "Without --line" in result.stderr) == (2 * is_refused, is_refused)
