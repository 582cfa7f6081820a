"""Each way of saving a line gives the very line that the clean files give."""

import csv
import io
import shutil

import openpyxl
import pytest

from hsr.formats.native.line import read_line

TABLES = {
    "stations": [["name", "km"], ["Alcalá", "0"], ["Logroño", "64.4"], ["Lérida, Sur", "221.3"]],
    "speed_limits": [["km", "speed_kmh"], ["0", "90"], ["1.475", "180"], ["12.5", "288"]],
    "gradients": [
        ["km", "gradient_permil", "kv_m"],
        ["0", "0.4", ""],
        ["1.475", "-3.1", "24000"],
        ["40.02", "12.5", "0"],
    ],
    "curves": [
        ["start_km", "end_km", "start_radius_m", "end_radius_m"],
        ["3", "3.4", "", "5500"],
        ["3.4", "4.931", "5500", "5500"],
    ],
    "tunnels": [["start_km", "end_km", "factor"], ["21.789", "22.832", "1.75"], ["50", "51", ""]],
}
POSTS = ("km", "start_km", "end_km")
NUMBERS = (
    *POSTS,
    "speed_kmh",
    "gradient_permil",
    "kv_m",
    "start_radius_m",
    "end_radius_m",
    "factor",
)


def save_csv(folder, tables=TABLES, encoding="utf-8", delimiter=",", line_end="\n", **dialect):
    folder = folder / "line"
    folder.mkdir(parents=True)
    for name, rows in tables.items():
        text = io.StringIO()
        csv.writer(text, delimiter=delimiter, lineterminator=line_end, **dialect).writerows(rows)
        (folder / f"{name}.csv").write_bytes(text.getvalue().encode(encoding))
    return folder


def save_xlsx(folder, tables=TABLES):
    def typed(cell):
        try:
            return float(cell)
        except ValueError:
            return cell or None

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in tables.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([typed(each) for each in row])
    book.save(folder / "line.xlsx")
    return folder / "line.xlsx"


def each_table(change):
    return {name: change(rows) for name, rows in TABLES.items()}


def respell(columns, value=str, header=str):
    def change(rows):
        chosen = [name in columns for name in rows[0]]
        return [
            [spell(x) if x and pick else x for x, pick in zip(row, chosen, strict=True)]
            for row, spell in zip(rows, [header] + [value] * (len(rows) - 1), strict=True)
        ]

    return each_table(change)


def scaled(by):
    return lambda cell: f"{float(cell) * by:.10g}"


def km_plus_metres(cell):
    return "{}+{:03}".format(*divmod(round(float(cell) * 1000), 1000))


def renamed(**headers):
    return respell(headers, header=headers.get)


UNITS = {"name": "", "factor": "-", "speed_kmh": "km/h", "gradient_permil": "‰"}
SPANISH_TABLES = ("Estaciones", "Velocidades", "Pendientes", "Curvas", "Túneles")
LAYOUTS = {
    "decimal commas": respell(NUMBERS, lambda cell: cell.replace(".", ",")),
    "a title": each_table(lambda rows: [["Line 050; by km, 2024"], [], ["km"], *rows]),
    "empty rows": each_table(lambda rows: [x for row in rows for x in (row, [], ["", " "])]),
    "extra columns": each_table(
        lambda rows: [["id", *rows[0], "remarks"], *(["7", *row, "a; b, c"] for row in rows[1:])]
    ),
    "an empty first column": each_table(lambda rows: [["", *row] for row in rows]),
    "a delimiter after each row": each_table(lambda x: [x[0], *([*row, ""] for row in x[1:])]),
    "another column order": each_table(lambda rows: [row[::-1] for row in rows]),
    "rows out of order": each_table(lambda rows: [rows[0], *rows[:0:-1]]),
    "case and spacing in headers": respell(
        (*NUMBERS, "name"), header=lambda name: f" {name.upper().replace('_', '  ')} "
    ),
    "case and spacing in table names": {
        name.title().replace("_", " "): rows for name, rows in TABLES.items()
    },
    "spaces around cells": respell((*NUMBERS, "name"), lambda cell: f" {cell}\xa0"),
    "posts as 64+400": respell(POSTS, km_plus_metres),
    "posts as PK 64+400": respell(POSTS, lambda cell: f"P.K. {km_plus_metres(cell)}"),
    "posts in metres": respell(POSTS, scaled(1000), lambda x: x.replace("km", "pk (m)")),
    "64+400 under metres": respell(POSTS, km_plus_metres, lambda name: f"{name} [m]"),
    "per cent": respell(["gradient_permil"], scaled(0.1), lambda _: "Gradient (%)"),
    "per mille": renamed(gradient_permil="Gradient ‰"),
    "metres a second": respell(["speed_kmh"], scaled(1 / 3.6), lambda _: "speed [m/s]"),
    "units in cells": respell(["speed_kmh"], lambda cell: f"{cell} km/h"),
    "a row of units": each_table(
        lambda x: [x[0], [UNITS.get(name, name.split("_")[-1]) for name in x[0]], *x[1:]]
    ),
    "a true minus sign": respell(NUMBERS, lambda cell: cell.replace("-", "−")),
    "thousands marks": respell(["kv_m", "end_radius_m"], lambda cell: f"{int(cell):,}"),
    "English names": renamed(
        name="Station", km="Chainage", speed_kmh="Speed limit (km/h)", gradient_permil="Slope",
        start_km="From", end_km="To",
    ),
    "Spanish names": renamed(
        name="Estación", km="P.K.", speed_kmh="Velocidad", gradient_permil="Pendiente (‰)",
        start_km="PK inicio", end_km="PK fin", start_radius_m="Radio inicial",
        end_radius_m="Radio final (m)",
    ),
    "Spanish table names": dict(zip(SPANISH_TABLES, TABLES.values(), strict=True)),
    "the unit twice": renamed(kv_m="kv_m (m)", speed_kmh="speed_kmh [km/h]"),
}  # fmt: skip


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return read_line(save_csv(tmp_path_factory.mktemp("clean")))


def test_clean_files_give_their_values(clean):
    assert [(x.name, x.km) for x in clean.stations][1:] == [
        ("Logroño", 64.4),
        ("Lérida, Sur", 221.3),
    ]
    assert [(x.km, x.speed_kmh) for x in clean.speed_limits] == [(0, 90), (1.475, 180), (12.5, 288)]
    assert [(x.gradient_permil, x.kv_m) for x in clean.gradients][:2] == [(0.4, 0), (-3.1, 24000)]
    assert [(x.start_radius_m, x.end_radius_m) for x in clean.curves] == [(0, 5500), (5500, 5500)]
    assert [each.factor for each in clean.tunnels] == [1.75, 1.5]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
def test_encodings_delimiters_and_line_ends(tmp_path, clean, caplog, encoding, delimiter, line_end):
    assert read_line(save_csv(tmp_path, TABLES, encoding, delimiter, line_end)) == clean
    assert not caplog.messages


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_in_csv(tmp_path, clean, layout, delimiter):
    assert (
        read_line(
            save_csv(
                tmp_path, LAYOUTS[layout], "cp1252" if "Spanish" in layout else "utf-8", delimiter
            )
        )
        == clean
    )


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_in_a_workbook(tmp_path, clean, layout):
    assert read_line(save_xlsx(tmp_path, LAYOUTS[layout])) == clean


def test_every_cell_quoted(tmp_path, clean):
    assert read_line(save_csv(tmp_path, quoting=csv.QUOTE_ALL)) == clean


def test_a_folder_may_mix_csv_and_workbooks(tmp_path, clean):
    folder = save_csv(tmp_path)
    (folder / "curves.csv").unlink()
    shutil.move(save_xlsx(tmp_path, {"Hoja1": TABLES["curves"]}), folder / "Curves.XLSX")
    assert read_line(folder) == clean


def test_locks_and_hidden_files_are_passed_over(tmp_path, clean, caplog):
    folder = save_csv(tmp_path)
    for name in ("~$stations.xlsx", ".~lock.stations.csv#", "._stations.csv", "README.txt"):
        (folder / name).write_bytes(b"\0\1\2")
    assert read_line(folder) == clean
    assert not caplog.messages


def test_steps_may_be_written_as_spans(tmp_path, clean):
    spans = [["desde", "hasta", "vmax"], [0, 1.475, 90], [1.475, 12.5, 180], [12.5, 230, 288]]
    assert read_line(save_csv(tmp_path, TABLES | {"speed_limits": spans})) == clean


def test_one_radius_column(tmp_path, clean):
    curves = [["start_km", "end_km", "radius (km)"], [3.4, 4.931, 5.5]]
    assert read_line(save_csv(tmp_path, TABLES | {"curves": curves})).curves == clean.curves[1:]


@pytest.mark.parametrize("typed", ["alcala", "ALCALÁ", " Alcala\u0301 "])
def test_station_names_in_any_case_and_accents(clean, typed):
    assert clean.station(typed).name == "Alcalá"
