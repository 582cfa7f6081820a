"""Lines, trains and sheets: stored samples, faults, and writing."""

import dataclasses
import json
import shutil
import subprocess
import sys

import openpyxl
import pytest

from hsr.formats.files import writing
from hsr.formats.files.documents import parse_document
from hsr.formats.native.line import read_line, write_line
from hsr.formats.native.sheet import read_sheet, sheet_from_dict, write_sheet
from hsr.formats.native.train import read_train, write_train
from hsr.model.errors import InputError
from hsr.model.line import Place, Substation
from hsr.model.sheet import Command, Sheet

SHEET = {"format": 1, "from": "A", "to": "B", "commands": [{"until_km": 5, "speed_kmh": 200}]}


@pytest.fixture
def samples(cases):
    return cases.parent / "samples"


@pytest.fixture
def folder(samples, tmp_path):
    return shutil.copytree(samples / "line-1", tmp_path / "line")


def refusal(read, *arguments):
    with pytest.raises(InputError) as caught:
        read(*arguments)
    return str(caught.value)


def test_stored_files_of_format_1(samples, caplog):
    line = read_line(samples / "line-1")
    assert all(getattr(line, each.name) for each in dataclasses.fields(line) if not each.metadata)
    assert line.substations == (Substation(0, 12.5, 6, "Río", 3, 1, 0.05, 0.4),)
    assert read_line(samples / "line-1.xlsx") == line
    train = read_train(samples / "train-1.toml")
    assert (train.inertial_mass_t, train.traction.curve[-1]) == (236, (160, 70))
    assert read_sheet(samples / "sheet-1.json") == Sheet(
        "Ávila", "Béjar", (Command(9.5, 140),), "electric"
    )
    assert not caplog.messages


@pytest.mark.parametrize(
    ("file", "text", "cause"),
    [
        ("tunnels.csv", "start_km,end_km\n4,6\n1,5", "row 2: km 4 to 6 overlaps row 3, km 1 to 5"),
        ("tunnels.csv", "start_km,end_km\n1,9\n2,3\n4,5", "row 4: km 4 to 5 overlaps row 2"),
        ("tunnels.csv", "start_km,end_km\n6,4", "(cell B2): end_km (4) must be above start_km"),
        ("speed_limits.csv", "km,speed\n0,80\n0,90", "row 3: it overlaps row 2"),
        ("speed_limits.csv", "from,to,speed\n0,2,80\n1,9,90", "so it overlaps row 3"),
        ("speed_limits.csv", "from,to,speed\n0,2,80\n3,9,90", "leaves a gap before row 3"),
        ("gradients.csv", "from,to,slope\n12,0,5", "(cell B2): the end must be above the start"),
        ("speed_limits.csv", "km,speed\n0,0", "(cell B2): speed_kmh must be at least 1, but is 0"),
        ("speed_limits.csv", "km\n0", "speed_limits.csv, row 1: the column speed_kmh is missing"),
        ("curves.csv", "start_km,end_km\n1,2", "the column start_radius_m is missing"),
        ("stations.csv", "name,km\nA,0", "at least two stations"),
        ("Estaciones.csv", "name,km\nA,0\nB,1", "are both the table stations"),
        ("about.csv", "key,value\nformat,3", "Upgrade hsr-ecodrive"),
        ("about.csv", "key,value\nnotce,x", "Did you mean 'notice'?"),
    ],
)
def test_faults_in_a_line(folder, file, text, cause):
    (folder / file).write_text(text)
    assert cause in refusal(read_line, folder)


@pytest.mark.parametrize(
    "name",
    ["gradeints.csv", "gradients (1).csv", "L5 gradients v2.csv", "gradients.cvs", "gradients"],
)
def test_a_misnamed_table_is_not_taken_for_level_track(folder, name):
    (folder / "gradients.csv").rename(folder / name)
    assert name in refusal(read_line, folder)


def test_what_is_passed_over_is_warned_of(folder, caplog):
    (folder / "bridges.csv").write_text("km\n1")
    (folder / "tunnels.csv").write_text("start_km,end_km,drag\n1,2,3")
    (folder / "gradients.csv").write_text("")
    (folder / "speed_limits.csv").write_text("from,to,speed\n0,5,80")
    read_line(folder)
    assert "ends at km 5, so its last row is taken to hold" in caplog.text
    for warning in ("'bridges.csv' is not", "'drag'. If one is meant as factor", "nothing in it"):
        assert warning in caplog.text


def test_all_faults_of_a_line_come_at_once(folder):
    (folder / "stations.csv").unlink()
    (folder / "gradients.csv").write_text("km,slope\nx,1\n2,900")
    (folder / "tunnels.csv").write_text("start_km\n1")
    assert refusal(read_line, folder).startswith("4 faults:")


def test_repeated_steps_and_overlapping_temporary_limits_are_allowed(folder):
    (folder / "speed_limits.csv").write_text("km,speed\n0,80\n0,80")
    (folder / "temporary_limits.csv").write_text("from,to,speed\n1,5,80\n2,3,60")
    line = read_line(folder)
    assert (len(line.speed_limits), len(line.temporary_limits)) == (1, 2)


def test_a_small_csv_line_loads_no_heavy_library(cases):
    code = (
        "import sys; from hsr.formats.native import line, train;"
        "line.read_line(sys.argv[1]); train.read_train(sys.argv[2]);"
        "print({'pandas', 'openpyxl', 'yaml', 'numba'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, cases / "hills", cases / "train.toml"]
    assert subprocess.check_output(command, text=True).strip() == "set()"


def test_writing_over_a_line_leaves_none_of_its_rows(folder, hills):
    write_line(hills, folder)
    assert read_line(folder) == hills


def test_names_never_become_formulas(hills, tmp_path):
    line = dataclasses.replace(hills, stations=(Place("=1+1", 0), Place("Ñuño", 9)))
    write_line(line, tmp_path / "line.xlsx")
    write_line(line, tmp_path / "line")
    cell = openpyxl.load_workbook(tmp_path / "line.xlsx")["stations"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert (tmp_path / "line/stations.csv").read_text("utf-8") == "\ufeffname,km\n'=1+1,0\nÑuño,9\n"
    assert read_line(tmp_path / "line") == read_line(tmp_path / "line.xlsx") == line


def test_a_failed_write_leaves_the_old_file_alone(tmp_path):
    writing.write_text(tmp_path / "a.txt", "old")
    with (
        pytest.raises(InputError, match="cannot be written"),
        writing.replacing(tmp_path / "a.txt") as draft,
    ):
        draft.write_text("half")
        raise OSError(28, "No space left on device")
    assert {each.name: each.read_text() for each in tmp_path.iterdir()} == {"a.txt": "old"}


def test_file_names_from_users_text():
    names = ("../Lérida: Sur/", "CON", "..", "é" * 99)
    assert [*map(writing.safe_file_name, names)] == ["Lérida-Sur", "CON_", "unnamed", "é" * 40]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_toml_and_json_however_saved(samples, tmp_path, encoding):
    for name, read in (("train-1.toml", read_train), ("sheet-1.json", read_sheet)):
        text = (samples / name).read_text("utf-8").replace(" ", "\xa0")
        (tmp_path / name).write_text(text, encoding, newline="\r\n")
        assert read(tmp_path / name) == read(samples / name)


def test_trains_and_sheets_read_back(samples, tmp_path):
    train = dataclasses.replace(read_train(samples / "train-1.toml"), name='"Ñ"\\\n= [x]')
    write_train(train, tmp_path / "train.toml", comment="first\rlength_m = 1\0")
    assert read_train(tmp_path / "train.toml") == train
    for sheet in (Sheet("Á", "B"), Sheet("A", "B", ()), sheet_from_dict(SHEET)):
        write_sheet(sheet, tmp_path / "sheet.json")
        assert read_sheet(tmp_path / "sheet.json") == sheet


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("load_t", "laod_t", "the key 'laod_t' is unknown. Did you mean 'load_t'?"),
        (
            "cutoff_kmh",
            "cutof_kmh",
            "'electric_brake.cutof_kmh' is unknown. Did you mean 'cutoff_kmh'",
        ),
        ("[resistance]", "[resistence]", "Did you mean 'resistance'?"),
        ("format = 1", "format = 3", "Upgrade hsr-ecodrive"),
        ("load_t = 20", "load_t = true", "load_t must be a number, not true or false"),
        ("load_t = 20", "load_t = nan", "load_t must be a finite number"),
        ("load_t = 20", "load_t = 20,5", "Write decimals with a point"),
        ("= 0.85", "= 85", "traction: efficiency is a share from 0 to 1"),
        ("[60, 0.8]", '[60, "x"]', "electric_brake.efficiency (item 2) (item 2) must be a number"),
    ],
)
def test_faults_in_a_train(samples, tmp_path, old, new, cause):
    (tmp_path / "t.toml").write_text((samples / "train-1.toml").read_text().replace(old, new))
    assert cause in refusal(read_train, tmp_path / "t.toml")


def test_all_faults_of_a_train_come_at_once(samples, tmp_path):
    text = (samples / "train-1.toml").read_text().replace("= 200\n", "= -1\n")
    (tmp_path / "t.toml").write_text(text.replace("a_kn = 2\n", "").replace("load_t", "load"))
    assert refusal(read_train, tmp_path / "t.toml").startswith("3 faults:")


def test_a_sheet_may_carry_the_figures_of_its_run():
    figures = {
        "running_time_s": 1,
        "energy_kwh": {},
        "on_time": True,
        "braking_km": 3,
        "from_km": 0,
    }
    sheet = sheet_from_dict(SHEET)
    assert sheet_from_dict(sheet.to_dict() | figures) == sheet


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"commands"', '"comands"', "Did you mean 'commands'?"),
        ('"commands"', '"rows"', "commands is missing"),
        ('"format": 1', '"brakng": "electric"', "Did you mean 'braking'?"),
        ('"format": 1', '"frenado": "electric"', "Did you mean 'braking'?"),
        ('"from"', '"origin"', "Did you mean 'from'?"),
        ('"until_km"', '"untl_km"', "Did you mean 'until_km'?"),
        ('"format": 1', '"format": 3', "Upgrade hsr-ecodrive"),
        ('"format": 1', '"to": "C"', "the key 'to' stands twice"),
    ],
)
def test_faults_in_a_sheet(tmp_path, old, new, cause):
    (tmp_path / "s.json").write_text(json.dumps(SHEET).replace(old, new))
    assert cause in refusal(read_sheet, tmp_path / "s.json")


def test_a_file_of_the_wrong_kind_is_named_as_such(samples):
    assert "holds a train, but a line" in refusal(read_line, samples / "train-1.toml")
    assert "holds a sheet, but a train" in refusal(read_train, samples / "sheet-1.json")
    assert "Give the folder" in refusal(read_line, samples / "line-1" / "stations.csv")
    assert "a folder, but a file" in refusal(read_train, samples / "line-1")
    assert "no such file" in refusal(read_line, samples / "absent#1")
    assert "cannot be read" in refusal(read_line, "x" * 5000)


MANY_ALIASES = "a0: &a0 [1, 1]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(25)
)
DOCUMENTS_PAST_A_LIMIT = {
    "deep.json": '{"a":' + "[" * 100_000,
    "deep.toml": "a = " + "[" * 40 + "]" * 40,
    "dotted.toml": "a" + ".a" * 100_000 + " = 1",
    "long.toml": "# \n" * 1_100_000,
    "deep.yaml": "a: " + "[" * 40 + "]" * 40,
    "circular.yaml": "a: &a [*a]",
    "aliases.yaml": MANY_ALIASES,
}


@pytest.mark.parametrize("name", DOCUMENTS_PAST_A_LIMIT)
def test_limits_on_documents(name):
    assert "the limit of" in refusal(parse_document, DOCUMENTS_PAST_A_LIMIT[name].encode(), name)


def test_yaml_is_plain_data_by_the_rules_of_version_1_2():
    text = b"a: &x [1e3, NO, 010, 1:30]\nb: *x"
    assert parse_document(text, "f.yaml")["b"] == [1000, "NO", 10, "1:30"]
    assert "not valid YAML" in refusal(parse_document, b"a: !!python/tuple [1]", "f.yaml")
    assert "stands twice" in refusal(parse_document, b"a: 1\na: 2", "f.yaml")
