"""`hsr example`, `hsr check` and `hsr convert`."""

import json
import re
import shutil

import pytest

from hsr.formats import bundled
from hsr.formats.checks.inspection import check_inputs
from hsr.formats.native.line import read_line
from hsr.formats.native.service import read_service
from hsr.formats.native.train import read_train
from hsr.formats.recognise import subject_of
from hsr.simulation.preview import preview_line, preview_train
from reports.inputs.report import line_facts


@pytest.fixture(autouse=True)
def work(cases, tmp_path, monkeypatch):
    """Each test runs in its own copy of the samples."""
    monkeypatch.chdir(shutil.copytree(cases.parent / "samples", tmp_path / "work"))
    return tmp_path / "work"


def test_the_example_is_whole_and_draws_no_warning(hsr_command, work):
    assert hsr_command("example", "in", "--xlsx").exit_code == 0
    suffixes = {each.suffix for each in (work / "in").rglob("*")}
    assert ".csv" in suffixes and not suffixes & {".py", ".pyc"}
    assert read_line("in/madrid-barcelona.xlsx") == read_line(bundled.LINE)
    assert read_service(f"in/{bundled.SERVICE.stem}.xlsx") == read_service(bundled.SERVICE)
    result = hsr_command(
        "check", "in/madrid-barcelona.xlsx", f"in/{bundled.SERVICE.name}", "--json"
    )
    found = json.loads(result.stdout)
    assert [each["kind"] for each in found["inputs"]] == ["line", "train", "service"]
    assert found["warnings"] == [] and found["notices"]


def test_the_example_train_shows_every_key_in_a_form_that_is_read(tmp_path):
    text = re.sub(r"(?m)^# (?=\w+ = )", "", bundled.TRAIN.read_text("utf-8"))
    (tmp_path / "t.toml").write_text(text, "utf-8")
    train = read_train(tmp_path / "t.toml")
    assert (train.supply, train.electric_brake.returned_share) == ("on_board", 0.8)
    parts = (train, train.resistance, train.traction, train.electric_brake)
    keys = {key for each in parts for key in vars(each)}
    assert keys - set(re.findall(r"(?m)^\[?(\w+)", text)) == {"ato", "storage"}


def test_check_names_the_stations_and_what_was_probably_meant(hsr_command, work):
    (work / "line-1/stations.csv").write_text("name,km,long_chain\nA,1,0\nB,12.50125,0")
    result = hsr_command("check", "line-1", "--json")
    assert "'long_chain'. A break in the posts belongs in the table post_jumps." in result.stderr
    facts = dict(line_facts(preview_line(read_line("line-1"))))
    assert (facts["Stations"], facts["Last station"]) == ("A, B", "131 m above the first")
    assert facts["Posts"] == "km 1 to 12.50125, which is 11.50125 km"
    (work / "holder").mkdir()
    shutil.copy("line-1.xlsx", "holder/mine.xlsx")
    assert re.search(
        r"give that file, as in holder.mine\.xlsx", hsr_command("check", "holder").stderr
    )


def test_the_example_spares_edits(hsr_command, work):
    hsr_command("example", "in")
    (work / "in/madrid-barcelona/tunnels.csv").unlink()
    (work / "in/s102-like.toml").write_text("mine")
    outcomes = json.loads(hsr_command("example", "in", "--json").stdout)["files"]
    assert outcomes["madrid-barcelona"] == outcomes["s102-like.toml"] == "kept"
    assert not (work / "in/madrid-barcelona/tunnels.csv").exists()
    assert (work / "in/s102-like.toml").read_text() == "mine"


def test_check_draws_a_page_in_which_names_are_text(hsr_command, work):
    (work / "line-1/stations.csv").write_text("name,km\n<b>Ávila</b>,0\n$\\x$ [red],12.5", "utf-8")
    result = hsr_command("check", "line-1", "--train", "train-1.toml", "sheet-1.json", "--out", "o")
    assert "No faults, and no warnings." in result.stdout
    page = (work / "o/report.html").read_text("utf-8")
    assert page.count("<svg") == 2 and "Invented for the tests." in page
    assert "&lt;b&gt;Ávila" in page and "<b>Ávila" not in page and "$\\x$ [red]" in page
    assert all((work / f"o/{x}.png").read_bytes().startswith(b"\x89PNG") for x in ("line", "train"))


def test_what_check_draws_matches_closed_forms():
    line = preview_line(read_line("line-1"))
    assert line.height_m[-1] == pytest.approx(10.5 * 12.5)
    assert line.curvature_per_km.max() == pytest.approx(1000 / 1500, rel=1e-3)
    assert set(line.limit_kmh[line.km < 1.2]) == {80}
    train = preview_train(read_train("train-1.toml"))
    assert train.resistance_kn[-1] == pytest.approx(2 + 0.02 * 160 + 0.0004 * 160**2)
    assert train.electric_brake_kn[-1] == pytest.approx(3000 / (160 / 3.6))
    assert train.traction_kn[-1] == pytest.approx(70)


def test_check_gives_the_faults_of_all_inputs(hsr_command, work):
    (work / "line-1/tunnels.csv").write_text("start_km,end_km\n1,3\n2,4")
    (work / "train-1.toml").write_text(
        (work / "train-1.toml").read_text().replace("load_t", "lod_t")
    )
    result = hsr_command("check", "line-1", "train-1.toml")
    assert result.exit_code == 2
    assert "overlaps row 2" in result.stderr and "Did you mean 'load_t'?" in result.stderr
    assert not (work / "hsr-results").exists()


@pytest.mark.parametrize(
    ("file", "old", "new", "warning"),
    [
        ("line-1/stations.csv", "12.5", "12500", "Are the posts in metres?"),
        ("line-1/stations.csv", "12.5", "12.5\nTotal,13", "a row of totals"),
        ("line-1/stations.csv", "Béjar", "AVILA", "stands more than once"),
        ("line-1/gradients.csv", "\n2,", "\n2000,", "Are the posts in metres?"),
        ("line-1/gradients.csv", "12.5,20000", "1.25,0\n3,-2,0", "per cent"),
        ("line-1/gradients.csv", "12.5", "125", "steeper than 70‰"),
        ("line-1/speed_limits.csv", "80\n1.2,160", "22\n1.2,33", "in m/s"),
        ("line-1/speed_limits.csv", "1.2,160", "1,300\n2,30\n3,300", "digit missing"),
        ("line-1/curves.csv", "1500", "1.500", "thousands mark"),
        ("line-1/substations.csv", ",3,", ",3000,", "in volts"),
        ("train-1.toml", "empty_mass_t = 200", "empty_mass_t = 200000", "in tonnes"),
        ("train-1.toml", "a_kn = 2", "a_kn = 2000", "Is it in kN?"),
        ("train-1.toml", "0.0004", "0.00518", "for a speed in km/h"),
        ("train-1.toml", "power_kw = 3000", "power_kw = 3", "in kW"),
        ("train-1.toml", "[60, 200], [160, 70]", "[17, 200], [44, 7]", "cannot pass"),
    ],
)
def test_check_warns_of_wrong_units(hsr_command, work, file, old, new, warning):
    (work / file).write_text((work / file).read_text("utf-8").replace(old, new), "utf-8")
    result = hsr_command("check", file.split("/")[0], "--json")
    assert warning in " ".join(json.loads(result.stdout)["warnings"])
    assert warning in result.stderr


def test_check_warns_of_a_timetable_faster_than_flat_out(hsr_command, work):
    (work / "s.csv").write_text("name,arrival,departure\navila,,10:00\nbejar,10:03,")
    result = hsr_command("check", "s.csv", "line-1", "train-1.toml", "--json")
    assert "timetabled at 3:00, but flat out takes" in result.stderr


@pytest.mark.parametrize("line", ["line-1", "hills"])
def test_folder_to_workbook_and_back_loses_nothing(hsr_command, work, cases, line):
    source = work / line if line == "line-1" else cases / line
    assert hsr_command("convert", source, "a.xlsx").exit_code == 0
    assert hsr_command("convert", "a.xlsx", "--out", "b").exit_code == 0
    hsr_command("convert", "b", "c.xlsx")
    assert read_line("b") == read_line(source)
    assert (work / "a.xlsx").read_bytes() == (work / "c.xlsx").read_bytes()


def test_convert_says_which_columns_it_leaves_behind(hsr_command, work):
    (work / "line-1/stations.csv").write_text("name,km,remarks\nA,0,x\nB,12,y")
    assert "not used: 'remarks'" in hsr_command("convert", "line-1", "a.xlsx").stderr


def test_convert_brings_in_other_tools_files(hsr_command, work):
    result = hsr_command("convert", "stock.yaml", "t.toml")
    assert "braking at 0.375" in result.stderr
    assert "# Assumed:" in (work / "t.toml").read_text("utf-8")
    assert read_train("t.toml") == read_train("stock.yaml")
    assert hsr_command("convert", "paths.yaml", "p").exit_code == 2
    hsr_command("convert", "paths.yaml", "p", "--choose", "down")
    assert read_line("p") == read_line("paths.yaml#down")


def test_convert_a_service(hsr_command, cases):
    hsr_command("convert", cases / "service-3113.toml", "s.xlsx")
    assert read_service("s.xlsx") == read_service(cases / "service-3113.toml")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("line-1", "line-1.xlsx"), "exists already"),
        (("line-1.xlsx", "line-1"), "exists already"),
        (("train-1.toml", "train-1.toml", "--force"), "one of the inputs"),
        (("line-1", "a.toml"), "a folder or .xlsx"),
        (("line-1", "a", "--choose", "x"), "holds one line"),
        (("line-1", "osrd.json/a"), "cannot be written"),
        (("line-1",), "where to write"),
    ],
)
def test_convert_refuses_and_changes_nothing(hsr_command, work, arguments, cause):
    def contents():
        return {each: each.is_file() and each.read_bytes() for each in work.rglob("*")}

    before = contents()
    result = hsr_command("convert", *arguments)
    assert (result.exit_code, contents()) == (2, before)
    assert cause in result.stderr


def test_check_takes_logs_and_finds_their_runs(hsr_command, work):
    found = json.loads(hsr_command("check", bundled.LOGS[0].parent, "--json").stdout)
    assert [each["kind"] for each in found["inputs"]] == ["log"] * len(bundled.LOGS)
    assert "Synthetic" in found["notices"][0]
    (work / "run.csv").write_text("Hora;Velocidad\n10:00:00;0\n10:00:01;3\n10:00:09;9\n")
    result = hsr_command("check", "run.csv", "--out", "out")
    assert "3 over 0:09" in result.stdout and "at most 8 s" in result.stdout
    assert "<svg" in (work / "out/report.html").read_text(encoding="utf-8")
    findings = check_inputs([(x, None) for x in (bundled.LOGS[1], bundled.LINE, bundled.TRAIN)])
    ((title, time_s),) = findings.logs[str(bundled.LOGS[1])].runs
    assert title == "Calatayud → Zaragoza-Delicias" and 1440 < time_s < 1460
    (work / "run.csv").write_text("time,speed\n0,0\n1,9999\n2,9\n")
    result = hsr_command("check", "run.csv")
    assert result.exit_code == 2 and "cell B3" in result.stderr


def test_a_timetable_with_posts_and_running_times_is_no_log(work):
    (work / "tren.csv").write_text("Estación;PK;Tiempo;Llegada;Salida\nA;0;;;10:00\nB;9;5;10:05;\n")
    assert subject_of(work / "tren.csv") == "service"


def test_a_stray_log_does_not_make_a_folder_one_of_logs(hsr_command, work):
    shutil.copy(bundled.LOGS[0], work / "libreoffice/commas/a-log.csv")
    assert "Did you mean stations?" in hsr_command("check", "libreoffice/commas").stderr
