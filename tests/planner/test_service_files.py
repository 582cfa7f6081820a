import datetime
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hsr.formats.native.service import read_service, write_service
from hsr.model.errors import InputError
from hsr.model.posts import SpeltPost
from hsr.model.service import Delay, Onward, Passing, Service, Stop
from tests.planner.reference import random_service

SAMPLES = Path(__file__).parent.parent / "samples"
NIGHT = Service(
    "night",
    (
        Stop("Ávila", departure_s=85_800, delay=Delay(0.2, 60, 90)),
        Stop("León", 86_340, 86_460, min_dwell_s=30, punctuality=0.6),
        Stop("A Coruña", arrival_s=90_030, punctuality=0.9),
    ),
)
HEADER = "name,arrival,departure,min_dwell_s,punctuality,on_time,likely_s,worst_s"
ROWS = ["Ávila,,23:50,,,0.2,60,90", "León,23:59,00:01,30,0.6,,,", "A Coruña,01:00:30,,,0.9,,,"]


def read(tmp_path, text, suffix="csv", encoding="utf-8"):
    path = tmp_path / f"night.{suffix}"
    path.write_bytes(text.encode(encoding))
    return read_service(path)


@pytest.mark.parametrize(
    ("lines", "encoding"),
    [
        ([HEADER, *ROWS], "utf-8"),
        (["Night train", "", HEADER.upper(), *ROWS, ",,,,,,,"], "utf-16"),
        ([HEADER, ROWS[2], ROWS[0], ROWS[1]], "utf-8-sig"),
        ([HEADER, *(x.replace("00:01", "24:01").replace("01:00", "25:00") for x in ROWS)], "utf-8"),
        (
            [
                "Salida;Estación;Llegada;Tren;Parada mínima (min);Puntualidad (%);En hora;"
                "Retraso probable (s);Retraso máximo (min)",
                "0:01;León;23:59;4;0,5;60;;;",
                "1:00:30;A Coruña;1:00:30;4;;90;;;",
                "23:50;Ávila;23:50;4;;;0,2;60;1,5",
            ],
            "cp1252",
        ),
        ([f"{HEADER},stop_sequence", f"{ROWS[1]},5", f"{ROWS[2]},9", f"{ROWS[0]},1"], "utf-8"),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, lines, encoding):
    assert read(tmp_path, "\r\n".join(lines), encoding=encoding) == NIGHT


def test_a_workbook_takes_spreadsheet_times(tmp_path):
    workbook, time = openpyxl.Workbook(), datetime.time
    workbook.active.append(HEADER.split(","))
    workbook.active.append(["Ávila", None, time(23, 50), None, None, 0.2, 60, 90])
    workbook.active.append(["León", time(23, 59), time(0, 1), 30, 0.6])
    workbook.active.append(["A Coruña", datetime.timedelta(seconds=90_030), None, None, 0.9])
    workbook.save(tmp_path / "night.xlsx")
    assert read_service(tmp_path / "night.xlsx") == NIGHT


def test_a_file_of_format_1_still_opens():
    service = read_service(SAMPLES / "service-1.toml")
    assert service.running_times_s == (540, 3570)
    assert service.stops[0].onward == Onward(((500, 90), (700, 60)), 0.3, 10, 150)
    assert replace(service.stops[1], onward=None) == NIGHT.stops[1]


@settings(max_examples=25)
@given(
    st.integers(0, 1000),
    st.sampled_from(["toml", "csv", "xlsx"]),
    st.sampled_from(["=1+1", 'Say "hi", é', "<b>$x$", "Stop 1", "back\\slash"]),
)
def test_what_is_written_reads_back(tmp_path_factory, seed, suffix, name):
    service = random_service(seed, 2 + seed % 4)
    service = service.retimed([each + 0.123456 for each in service.departures_s[1:]])
    stops = (*service.stops[:-1], replace(service.stops[-1], name=name))
    service = replace(service, stops=stops, name=name, notice="Invented.")
    path = tmp_path_factory.mktemp("service") / f"service.{suffix}"
    write_service(service, path)
    assert read_service(path) == service


def test_a_line_and_a_train_travel_with_the_file(tmp_path, cases, hills, train):
    first, last = hills.stations[0].name, hills.stations[-1].name
    stops = (Stop(first.upper(), departure_s=0), Stop(last, arrival_s=9000))
    service = Service("s", stops, hills, train)
    write_service(service, tmp_path / "a" / "copied.toml")
    (tmp_path / "a").rename(tmp_path / "b")
    assert read_service(tmp_path / "b" / "copied.toml") == service
    write_service(
        service, tmp_path / "s.csv", line_path=cases / "hills", train_path=cases / "train.toml"
    )
    assert read_service(tmp_path / "s.csv") == service
    assert sorted(each.name for each in tmp_path.iterdir()) == ["b", "s.csv"]
    write_service(NIGHT, tmp_path / "elsewhere.toml")
    with pytest.raises(InputError, match=r"stop 2 \('León'\): The line has no station"):
        read_service(tmp_path / "elsewhere.toml", line=hills)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format = 1", "format = 3", "Upgrade"),
        ("punctuality = 0.6", "punctualty = 0.6", "Did you mean 'punctuality'"),
        ("punctuality = 0.6", "punctuality = 60", r"stop 3 .*must be at most 1"),
        ('"12:54"', '"12:14"', "12:14:00 comes before the previous time, 12:28:00"),
        ('"12:54"', '"12:28"', "must come after the departure from 'Calatayud'"),
        ('"12:54"', "1254.0", "not a clock time"),
        ('arrival = "12:54"', "", r"stop 3 .*arrival: it is missing"),
        ("min_dwell_s = 60", "min_dwell_s = 61", "longer than the dwell of 60 s"),
        ("worst_s = 360", "worst_s = 30", "must be at least likely_s"),
        ("0.55", "nan", "finite"),
        ("[1346, 1187.7]", "[1346]", "curve"),
        ("format = 1", 'lin = "x"', "Did you mean 'line'"),
        ("format = 1", 'line = "nowhere"', "nowhere"),
        ("[[stops]]", "[[stop]]", "Did you mean 'stops'"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, cases, old, new, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, (cases / "service-3113.toml").read_text().replace(old, new), "toml")


def test_all_faults_of_a_table_come_at_once(tmp_path):
    rows = [ROWS[0].replace("90", "30"), ROWS[1].replace("0.6", "6"), ROWS[2]]
    with pytest.raises(InputError, match=r"(?s)2 faults.*row 2.*worst_s.*row 3.*punctuality"):
        read(tmp_path, "\n".join([HEADER, *rows]))


@pytest.mark.parametrize(
    "curve", ["500 90,5; 700 60", "8:20 90.5 | 11:40 60;", "[[500,90.5], [700, 60]]"]
)
def test_a_curve_in_a_cell(tmp_path, curve):
    service = read(tmp_path, f'name,arrival,departure,curve\nA,,9:00,"{curve}"\nB,9:10,,')
    assert service.stops[0].onward.curve == ((500, 90.5), (700, 60))


@pytest.mark.parametrize("curve", ["500,90 700,60 900,50", "500 1,234; 700 600", "500 90 700 60"])
def test_an_unclear_curve_is_refused(tmp_path, curve):
    with pytest.raises(InputError, match=r"cell D2.*in pairs"):
        read(tmp_path, f'name,arrival,departure,curve\nA,,9:00,"{curve}"\nB,9:10,,')


def test_too_many_stops_are_refused(tmp_path):
    with pytest.raises(InputError, match="300"):
        read(tmp_path, "\n".join([HEADER, *ROWS * 200]))


def test_a_file_of_format_2_opens(caplog):
    service = read_service(SAMPLES / "service-2.toml")
    first, second, _ = service.stops
    assert first.speed_kmh == 60
    assert first.passes == (Passing(SpeltPost(6, 1), 85_980), Passing(47, None, 86_460))
    assert second.passes == (Passing("Cruce", 87_120, 87_120),)
    assert [each.mass_t for each in service.trains] == [220, 700]
    assert "lifts the limit for 'freight' at km 49" in caplog.text


@pytest.mark.parametrize("suffix", ["toml", "csv", "xlsx"])
def test_format_2_is_written_only_where_it_is_needed(tmp_path, suffix):
    service, path = read_service(SAMPLES / "service-2.toml"), tmp_path / f"s.{suffix}"
    write_service(service, path)
    assert read_service(path) == service
    write_service(service, tmp_path / "new.toml")
    write_service(NIGHT, tmp_path / "old.toml")
    assert [(tmp_path / f"{x}.toml").read_text()[:10] for x in ("old", "new")] == [
        "format = 1",
        "format = 2",
    ]


PASSING = "name,arrival,departure,pass,earliest,latest\nA,,9:00,,,\n{}\nC,9:20,,,,"


@pytest.mark.parametrize(
    ("row", "passing"),
    [
        ("B,,,9:10,,", Passing("B", 33_000, 33_000)),
        ("B,,9:10,,,", Passing("B", 33_000, 33_000)),
        ("B,,,,,9:10", Passing("B", None, 33_000)),
        ("km 26+1100,,,,8:00,10:00", Passing(SpeltPost(27.1, None, 26), 28_800, 36_000)),
    ],
)
def test_a_row_without_a_dwell_is_a_passing_point(tmp_path, caplog, row, passing):
    service = read(tmp_path, PASSING.format(row))
    assert [(x.name, x.passes) for x in service.stops] == [("A", (passing,)), ("C", ())]
    assert ("has only one time" in caplog.text) == (row == "B,,9:10,,,")


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("B,,,9:30,,", "row 3: the passing time is not between"),
        ("B,,,,9:12,9:10", "row 3: the latest time must not come before"),
        ("B,9:09,9:10,9:10,,", "row 3: a passing time belongs in a row between"),
        ("B,,,9:10,9:09,", "row 3: give one passing time"),
    ],
)
def test_a_fault_in_a_passing_point_names_its_row(tmp_path, row, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, PASSING.format(row))


def test_what_a_service_does_not_use_is_named(tmp_path, caplog):
    workbook = openpyxl.Workbook()
    workbook.active.title = "service"
    for row in (
        ["name", "arrival", "departure", "platform", "load_t"],
        ["A", "8:50", "9:00", 1, None, "stray"],
        ["B", "9:10", None, 2, 30],
    ):
        workbook.active.append(row)
    workbook.create_sheet("Saturdays").append(["other times"])
    workbook.save(tmp_path / "s.xlsx")
    read_service(tmp_path / "s.xlsx")
    for unused in ("'platform'", "column F", "'Saturdays'", "'arrival' is not", "'load_t' is not"):
        assert unused in caplog.text
