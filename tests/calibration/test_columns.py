"""Any recorder's headers, through a columns file, and files that are no log."""

import json
import tomllib

import numpy as np
import pytest

from hsr.formats.logs.guess import first_guess
from hsr.formats.native.log import read_log
from hsr.model.errors import InputError
from tests.calibration import integrator

FOREIGN = "時刻;速度;I1;I2;U;Tür\n0;0;100;50;7500;1\n1;10;200;65535;7490;0\n2;20;300;150;7480;0\n"
MEANINGS = """[columns]
"時刻" = "time_s"
"速度" = { column = "speed_kmh", unit = "m/s", scale = 0.1 }
"i1" = { column = "current_a", sign = -1 }
"I2" = { column = "current_a", sign = -1, no_reading = 65535 }
"U" = { column = "voltage_kv", unit = "V", scale = 0.1 }
"Tür" = ""
"""


def test_headers_get_a_unit_a_scale_and_a_sign_and_cars_add_up(read, caplog):
    log = read(FOREIGN, columns=MEANINGS)
    assert log.speed_kmh == pytest.approx([0, 3.6, 7.2])
    assert log.current_a == pytest.approx([-150, np.nan, -450], nan_ok=True)
    assert log.voltage_kv == pytest.approx([0.75, 0.749, 0.748])
    assert caplog.text == ""


@pytest.mark.parametrize("top", ["Zeit,Tempo (m/s)\n", "Zeit,Tempo\nhh:mm:ss,m/s\n"])
def test_a_unit_in_the_table_holds_where_the_file_gives_none(read, top):
    columns = f'[columns]\nZeit = "time_s"\n"{top.splitlines()[0][5:]}" = "speed_kmh"'
    assert read(top + "0,0\n1,1\n2,2\n", columns=columns).speed_kmh[-1] == 7.2


def test_a_time_may_have_its_own_layout(read):
    columns = '[columns]\ntime = { column = "time_s", layout = "%m/%d/%Y %I:%M:%S %p" }'
    times = ("3/31/2025 11:59:59 AM", "3/31/2025 12:00:00 PM", "3/31/2025 12:00:01 PM")
    log = read("time,speed\n" + "".join(f"{each},1\n" for each in times), columns=columns)
    assert np.diff(log.time_s).tolist() == [1, 1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"time_s"', '"time"', "no column 'time'. Did you mean 'time_s'"),
        ('unit = "V"', 'unit = "A"', "'A' is no unit of voltage_kv"),
        ("sign = -1 }", "sign = 2 }", "sign"),
        ("scale = 0.1 }", "scal = 0.1 }", "Did you mean 'scale'"),
        ('"U" =', '"U1" =', "no header 'U1'"),
        ('"Tür" = ""', '"Tür" = "speed_kmh"', "2 headers are given as speed_kmh"),
        ("[columns]", "format = 2\n[columns]", "Upgrade"),
        (", no_reading = 65535", "", r"cell D3.*no_reading"),
    ],
)
def test_faults_in_a_columns_file_name_their_cause(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(FOREIGN, columns=MEANINGS.replace(old, new))


def test_a_fault_in_a_column_that_is_not_needed_stops_no_log(read, caplog):
    log = read("time,speed,lat,lon\n0,0,5053.19,427.88\n1,1,5053.19,427.88\n2,2,5053.2,427.9\n")
    assert (log.latitude, len(log)) == (None, 3)
    assert "not a possible latitude" in caplog.text


def test_the_first_guess_adds_up_cars_and_takes_no_brake_for_traction(tmp_path):
    meant = {
        "Horodatage": "time_s",
        "v_ist [m/s]": "speed_kmh",
        "Strom Wagen 1 [A]": "current_a",
        "Strom Wagen 2 [A]": "current_a",
        "Motorstrom [A]": "",
        "Bremskraft [kN]": "",
        "Zug-/Bremskraft [kN]": "force_kn",
        "Energie réinjectée (Wh)": "energy_returned_kwh",
    }
    path = integrator.write_csv(tmp_path / "a.csv", dict.fromkeys(meant, np.arange(30.0)))
    text = first_guess([path])
    assert {x: keys["column"] for x, keys in tomllib.loads(text)["columns"].items()} == meant
    assert "may be current_a too" in text


def test_the_first_guess_of_check_reads_a_german_export(hsr_command, metro, tmp_path):
    log, *_ = metro("coasting-draw")
    columns = {
        "Zeit [ms]": log.time_s * 1000,
        "Sollgeschwindigkeit": 80 + 0 * log.time_s,
        "Geschwindigkeit (m/s)": log.speed_kmh / 3.6,
        "Zugkraft": log.force_kn * 1000,
        "Fahrdrahtspannung": 800 + 0 * log.time_s,
        "Netzstrom": log.pantograph_power_kw / -0.8,
    }
    path = integrator.write_csv(tmp_path / "export.csv", columns)
    result, guess = hsr_command("check", path, "--out", tmp_path), tmp_path / "columns.toml"
    assert (result.exit_code, "read as a log" in result.stderr) == (2, True)
    assert tomllib.loads(guess.read_text("utf-8"))["format"] == 1
    again = read_log(path, guess)
    for name in ("time_s", "speed_kmh", "force_kn"):
        assert again.channel(name) == pytest.approx(log.channel(name), abs=1e-6)
    assert again.voltage_kv * again.current_a == pytest.approx(log.pantograph_power_kw)
    result = hsr_command("check", path, "--columns", guess, "--json")
    assert json.loads(result.stdout)["warnings"] == []
    guess.write_text("edited")
    hsr_command("check", path, "--out", tmp_path)
    assert guess.read_text() == "edited"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.kml", '<?xml version="1.0"?>\n<kml xmlns="x"></kml>', "this is a KML map"),
        ("a.txt", "$GPRMC,101010,A,4700.0,N,01900.0,E\n", "NMEA sentences"),
        ("a.json", '{"type": "FeatureCollection", "features": []}', "a GeoJSON map"),
        ("a.gpx", '<gpx><rte><rtept lat="1" lon="2"/></rte></gpx>', "a route or a map"),
        ("a.gpx", '<gpx><trk>\n<trkpt lat="4,7" lon="2"/></trk></gpx>', "line 2, <trkpt>: lat"),
        ("a.gpx", '<!DOCTYPE gpx [<!ENTITY a "b">]><gpx/>', "DOCTYPE"),
        ("a.csv", "lat,lon\n" + "47.1,19.2\n" * 40, "the column time_s is missing"),
    ],
)
def test_a_file_that_is_no_log_is_told_for_what_it_is(
    hsr_command, tmp_path, name, content, message
):
    (tmp_path / name).write_text(content)
    result = hsr_command("check", tmp_path / name, "--json")
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr


def test_a_row_number_beside_a_time_is_guessed_to_be_no_clock(tmp_path):
    (tmp_path / "log.csv").write_text("index,time,speed\n7,0,0\n9,1,1\n14,2,2\n", "utf-8")
    guess = tomllib.loads(first_guess([tmp_path / "log.csv"]))["columns"]
    assert [each["column"] for each in guess.values()] == ["", "time_s", "speed_kmh"]


def test_a_columns_file_in_another_code_page_and_an_empty_ride_are_named(tmp_path):
    (tmp_path / "log.csv").write_text("Idő,speed\n0,0\n1,1\n2,2\n", "utf-8")
    (tmp_path / "columns.toml").write_text('[columns]\n"Idő" = "time_s"', "cp1250")
    with pytest.raises(InputError, match="save both files as UTF-8"):
        read_log(tmp_path / "log.csv", tmp_path / "columns.toml")
    (tmp_path / "ride.gpx").touch()
    with pytest.raises(InputError, match="the file is empty"):
        read_log(tmp_path / "ride.gpx")
