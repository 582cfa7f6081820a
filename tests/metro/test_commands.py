import csv
import json
import re
import shutil
import tomllib
from dataclasses import asdict, replace

import pytest

from hsr.formats import bundled
from hsr.formats.native.ato_commands import read_ato_commands
from hsr.formats.native.line import read_line, write_line
from hsr.formats.native.train import read_train, write_train
from hsr.model.ato import Ato, AtoCommand, Storage
from hsr.model.errors import InputError
from hsr.model.line import Place

FIRST_TWO = ("--from", "Harbour", "--to", "Old Town")


@pytest.fixture(scope="module")
def sample(cases):
    return cases.parent / "samples" / "ato-commands.csv"


def json_of(result):
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def test_profiles_without_arguments(hsr_command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = json_of(hsr_command("metro", "profiles", "--json"))
    assert [run["commands_tried"] for run in result["runs"]] == [156] * 8
    for run in result["runs"]:
        energies = [each["energy_kwh"] for each in run["profiles"]]
        times = [each["running_time_s"] for each in run["profiles"]]
        assert (energies, times) == (sorted(energies, reverse=True), sorted(times))
    assert all("Invented" in each for each in result["notices"])
    assert not list(tmp_path.iterdir())


def test_written_profiles_read_back_as_existing_ones(hsr_command, tmp_path, metro_line):
    odd = "<b>$x^$ =1+1 [red]"
    stations = (Place("=Start", 0), Place(odd, 0.62))
    write_line(replace(metro_line, stations=stations), tmp_path / "line")
    flags = ("metro", "profiles", "--line", tmp_path / "line", "--objective", "substation")
    printed = hsr_command(*flags, "--out", tmp_path / "out")
    assert odd in printed.stdout
    page = (tmp_path / "out" / "report.html").read_text()
    assert "<b>$x" not in page
    assert all(each in page for each in ("Invented line", "Madrid&#39;s Line 3", "Pareto front"))
    table = tmp_path / "out" / "profiles.csv"
    again = json_of(hsr_command(*flags, "--existing", table, "--json"))
    assert again["against_existing"]["weighted_saving_percent"] == pytest.approx(0, abs=1e-9)
    refused = hsr_command(*flags, "--existing", table, "--out", tmp_path / "out")
    assert (refused.exit_code, "one of the inputs" in refused.stderr) == (2, True)


def test_storage(hsr_command, tmp_path, sample):
    flags = ("--model", "constant", "--existing", sample, "--out", tmp_path, "--json")
    result = json_of(hsr_command("metro", "storage", *FIRST_TWO, *flags))
    assert (result["capacity_kwh"], len(result["scenarios"])) == (pytest.approx(6), 12)
    assert (
        result["kept"]["weighted_saving_percent"]
        == (result["models"]["constant"]["weighted_saving_percent"])
    )
    savings = [result[x]["weighted_saving_percent"] for x in ("kept", "against_existing")]
    assert 0 < savings[0] < savings[1]
    rows = list(csv.DictReader((tmp_path / "storage.csv").read_text("utf-8-sig").splitlines()))
    assert rows[1]["start_charge_percent"] == rows[0]["end_charge_percent"]
    assert "Invented train" in (tmp_path / "report.html").read_text()


def test_the_alignment_written_gives_the_energy_reported(hsr_command, cases, tmp_path):
    line = shutil.copytree(cases / "santiago", tmp_path / "line")
    flags = ("--line", line, "--train", cases / "santiago-train.toml", "--time", "55", "--json")
    ends = ("--from", "SLU", "--to", "UCH")
    refused = hsr_command("metro", "alignment", *flags, *ends, "--out", line)
    assert (refused.exit_code, "line's own tables" in refused.stderr) == (2, True)
    result = json_of(hsr_command("metro", "alignment", *flags, *ends, "--out", tmp_path / "out"))
    assert result["saving_percent"] > 4
    shutil.copy(tmp_path / "out" / "gradients.csv", line)
    assert read_line(line).gradients[:5] == read_line(cases / "santiago").gradients[:5]
    driven = json_of(hsr_command("optimum", *flags, *ends, "--objective", "pantograph_gross"))
    assert driven["energy_kwh"]["pantograph_gross"] == pytest.approx(
        result["directions"][0]["designed_kwh"], rel=1e-4
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("profiles --veto T-X-BS", "not a driving pattern"),
        ("profiles --veto D-RM", "not a whole pattern"),
        ("profiles --continuous --method exhaustive", "mopso"),
        ("profiles --objective pantograph --recovery 0.5", "objective substation_net"),
        ("profiles --recovery 70", "out of range"),
        ("profiles --load nan", "not a number"),
        ("profiles --check-load -1", "out of range"),
        ("profiles --max-extra 2:00:00", "max_extra_s"),
        ("profiles --from Harbor", "Did you mean 'Harbour'"),
        ("storage --initial-charge 101", "out of range"),
        ("alignment --min-gradient 60", "below the greatest"),
        ("alignment --time 10", "flat out takes"),
    ],
)
def test_bad_flags(hsr_command, arguments, message):
    result = hsr_command("metro", *arguments.split(), "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_the_sample_of_commands(sample, metro_line, hsr_command):
    commands = read_ato_commands(sample, metro_line)
    assert commands["Harbour", "Fish Market"][::3] == [
        AtoCommand(0.75),
        AtoCommand(0.65, 0, 37.5, 10),
    ]
    result = hsr_command("metro", "profiles", "--existing", sample, "--json")
    assert "none for Old Town → Cathedral" in result.stderr


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1,0.65,55,,", "1,0.65,55,50,", "row 3.*holds or coasts"),
        ("2,0.65,45", "1,0.65,45", "row 4.*profile 1 already"),
        ("Old Town,1", "Old Town,2", "has no profile 1"),
        ("Old Town,1", "Old Town,4", "row 7.*from 0 to 3"),
        ("Old Town,1", "Old Twon,1", "row 7.*Did you mean"),
        ("3,0.65", "3,65", "row 5.*deceleration_ms2"),
    ],
)
def test_bad_commands(sample, metro_line, tmp_path, old, new, message):
    (tmp_path / "bad.csv").write_text(sample.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_ato_commands(tmp_path / "bad.csv", metro_line)


def test_ato_and_storage_settings_survive_a_file(metro_train, tmp_path):
    path = tmp_path / "train.toml"
    ato = replace(metro_train.ato, curve_min_speeds=(), max_remotorings=1)
    train = replace(metro_train, ato=ato, storage=replace(metro_train.storage, model="constant"))
    write_train(train, path)
    assert read_train(path) == train
    path.write_text(path.read_text().replace("max_remotorings", "max_remotoring"))
    with pytest.raises(InputError, match="max_remotorings"):
        read_train(path)


def test_a_train_without_settings_is_told_that_they_are_assumed(hsr_command, metro_train, tmp_path):
    write_train(replace(metro_train, ato=None, storage=None), tmp_path / "plain.toml")
    flags = ("--train", tmp_path / "plain.toml", "--load", "50", "--json")
    result = json_of(hsr_command("metro", "storage", *FIRST_TWO, *flags))
    assert result["load_t"] == pytest.approx(0.5 * 0.3 * 160)
    assert all(each in " ".join(result["notices"]) for each in ("all assumed", "default one"))


def test_the_bundled_train_shows_every_key_with_its_default():
    text = re.sub(r"(?m)^# (\w+ = )", r"\1", bundled.METRO_TRAIN.read_text("utf-8"))
    shown, own = tomllib.loads(text), {"full_load_t": 51.66, "empty_force_share": 0.8}
    assert shown["ato"] == json.loads(json.dumps(asdict(Ato()))) | own
    assert shown["storage"] == asdict(Storage())
    assert f"Default: {Ato().empty_force_share:g}.\nempty_force_share" in text


@pytest.mark.parametrize(("flags", "is_said"), [((), True), (("--scenario", 2), False)])
def test_the_best_case_for_storage_is_said_to_be_that(hsr_command, flags, is_said):
    result = json_of(hsr_command("metro", "storage", "--to", "Fish Market", *flags, "--json"))
    assert ("best case for storage" in " ".join(result["notices"])) == is_said
