"""Reading logs."""

import numpy as np
import openpyxl
import pytest

from hsr.formats import bundled
from hsr.formats.files.writing import write_xlsx
from hsr.formats.native.log import read_log
from hsr.model.errors import InputError
from hsr.model.log import Log


def test_a_spanish_export_reads_like_a_clean_file(read):
    log = read(
        "Registro del tren 12\r\n\r\n"
        "Hora;Velocidad (m/s);PK;Esfuerzo (N);Tensión (V);Intensidad;Estación;Puertas\r\n"
        "11:30:02;2,5;64+402;199500;24900;30,5;;0\r\n"
        "11:30:00;0;64+400;0;25100;12,2;Yebes;1\r\n"
        "11:30:01;1,25;64+401;;25000;20,1;;0\r\n",
        "cp1252",
    )
    assert log.time_s.tolist() == [41400, 41401, 41402]
    assert log.speed_kmh.tolist() == [0, 4.5, 9]
    assert log.km.tolist() == [64.4, 64.401, 64.402]
    assert log.force_kn == pytest.approx([0, np.nan, 199.5], nan_ok=True)
    assert log.voltage_kv.tolist() == [25.1, 25, 24.9]
    assert log.stations == ((41400, "Yebes"),)
    assert log.pantograph_power_kw is None


def test_a_workbook_reads_too(tmp_path):
    write_xlsx(tmp_path / "log.xlsx", {"Run": (("Time (s)", "Speed"), [(0, 0), (1, 2), (2, 4.5)])})
    assert read_log(tmp_path / "log.xlsx").speed_kmh.tolist() == [0, 2, 4.5]


def test_clock_times_run_on_past_midnight(read):
    log = read("time,speed\n23:59:59,1\n00:00:00,2\n00:00:01,3\n")
    assert np.diff(log.time_s).tolist() == [1, 1]
    assert log.speed_kmh.tolist() == [1, 2, 3]


def test_a_column_for_the_electric_brake_takes_friction_out_of_the_force(read):
    log = read("time,speed,force_kn,electric_brake_kn\n0,9,50,0\n1,9,-140,100\n2,9,0,-30\n")
    assert log.force_kn.tolist() == [50, -100, -30]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("word", ["NaN", '"NA"', "#N/D", "n/a "])
def test_words_for_no_reading_are_blank_cells(read, encoding, word):
    log = read(f"speed,time,force\n{word},0,1 kN\n2,1,#N/A\n4,2,null", encoding)
    assert np.isnan([log.speed_kmh, log.force_kn]).tolist() == [[1, 0, 0], [0, 1, 1]]


def test_a_workbook_may_have_no_reading_but_no_other_error(tmp_path):
    def read_with(error):
        book = openpyxl.Workbook()
        for row in (["time", "speed"], [0, 1], [1, error], [2, 3]):
            book.active.append(row)
        book.save(tmp_path / "log.xlsx")
        return read_log(tmp_path / "log.xlsx")

    assert read_with("#N/A").speed_kmh == pytest.approx([1, np.nan, 3], nan_ok=True)
    with pytest.raises(InputError, match=r"cell B3.*#DIV/0!"):
        read_with("#DIV/0!")


def test_a_time_is_never_a_missing_sample(read):
    with pytest.raises(InputError, match="cell B3"):
        read("speed,time\n1,0\n2,NaN\n3,2\n4,3")


def test_times_that_have_lost_their_format_are_refused(read):
    rows = "".join(f"{45747.5 + second / 86400:.10f},5\n" for second in range(4))
    with pytest.raises(InputError, match="look like days"):
        read(f"time,speed\n{rows}")


def test_dates_as_a_spanish_spreadsheet_saves_them(read):
    times = ("31/03/2025 23:59:59", "1/4/25 0:00:00", "01.04.2025 00:00:01,5")
    log = read("Fecha y hora;Velocidad\n" + "".join(f"{each};5\n" for each in times))
    assert np.diff(log.time_s).tolist() == [1, 1.5]
    with pytest.raises(InputError, match=r"'03/31/2025 10:00:00' is not a time.*day first"):
        read("time,speed\n03/31/2025 10:00:00,5\n")


def test_a_sensor_that_was_not_connected_is_no_reading_of_zero(read, caplog):
    assert read("time,speed,current\n0,0,0\n1,2,0\n2,4,0\n").current_a is None
    assert "current_a is blank or 0 throughout" in caplog.text


def test_a_row_written_twice_counts_once(read):
    assert len(read("time,speed\n0,0\n1,2\n1,2\n2,4\n")) == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,speed,voltage\n0,0,25000\n1,2,25000\n2,4,25000\n", r"cell C2.*right unit"),
        ("time,speed\n0,0\n1,65535\n2,4\n", r"cell B3.*65535 is not a possible speed_kmh"),
        ("time,speed\n0,0\n1,fast\n2,4\n", r"cell B3.*'fast' is not a number"),
        ("time,pace\n0,0\n1,2\n2,4\n", "speed_kmh is missing"),
        ("speed,km\n0,0\n1,2\n2,4\n", "time_s is missing"),
        ("time,speed\n0,0\n", "three or more samples"),
        ("time,speed\n", "three or more samples"),
        ("time,speed\n0,\n1,\n2,\n", "has no speed"),
    ],
)
def test_faults_name_their_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_log_made_in_python_is_checked_too():
    with pytest.raises(InputError, match="speed_kmh needs one finite value a time"):
        Log("mine", [0, 1, 2], speed_kmh=[0, 1])


def test_the_bundled_logs_say_that_they_are_synthetic():
    assert len(bundled.LOGS) == 4
    assert all(read_log(each).notice.startswith("Synthetic") for each in bundled.LOGS)


def test_dates_with_the_year_first_and_slashes(tmp_path):
    times = ("2025/03/31 23:59:59", "2025/04/01 00:00:00", "2025.04.01 00:00:02")
    (tmp_path / "log.csv").write_text("time,speed_kmh\n" + "".join(f"{x},9\n" for x in times))
    assert np.diff(read_log(tmp_path / "log.csv").time_s).tolist() == [1, 2]
