"""An invented line as LibreOffice Calc 7.4 saved it in a Spanish locale, and what it showed up."""

import gc
import shutil
from dataclasses import replace

import openpyxl
import pytest

from hsr.formats.native.line import read_line
from hsr.formats.tables.table import Column, parse_table, read_table
from hsr.model.errors import InputError


@pytest.fixture(scope="module")
def saved(cases):
    return cases.parent / "samples" / "libreoffice"


def test_the_workbook_reads_as_it_is_shown(saved, caplog):
    line = read_line(saved / "linea.xlsx")
    assert [each.km for each in line.gradients] == [0, 2, 14.3, 28.4, 49.1, 79.2]
    assert [(each.start_km, each.end_km, each.end_radius_m) for each in line.curves] == [
        (5.2, 6.9, 5500),
        (30.1, 33, -7250),
        (84.4, 85, 402),
    ]
    assert [each.name for each in line.substations] == ["Amoeiro", "Silleda", "Vedra"]
    assert [each.partition("not used: ")[2] for each in caplog.messages] == [
        "'Código', 'Observaciones'.",
        "'Longitud (m)'.",
        "'Peralte (mm)'.",
        "'Nombre'.",
    ]


@pytest.mark.parametrize("folder", ["semicolons", "commas"])
def test_its_sheets_saved_as_csv_are_the_same_line(saved, folder):
    assert replace(read_line(saved / folder), name="linea") == read_line(saved / "linea.xlsx")


def test_a_table_of_another_workbook_is_not_taken_in(saved, tmp_path):
    folder = shutil.copytree(saved / "commas", tmp_path / "line")
    (folder / "linea-Curvas.csv").rename(folder / "old-Curvas.csv")
    with pytest.raises(InputError, match=r"'old-Curvas\.csv' is not the name of a table"):
        read_line(folder)


@pytest.mark.parametrize("layout", ['0"+"000', r"#0\+000.00", "0+000", '"PK "0" + "000'])
def test_metres_shown_as_a_post_are_that_post(tmp_path, layout):
    book = openpyxl.Workbook()
    book.active.append(["PK"])
    for row, metres in enumerate((0, 40, 5000, 64400.25, -200), start=2):
        book.active.cell(row, 1, metres).number_format = layout
    book.save(tmp_path / "posts.xlsx")
    table = read_table(tmp_path / "posts.xlsx", [Column("km", "post", ("pk",))])
    assert table.numbers("km").tolist() == [0, 0.04, 5, 64.40025, -0.2]


def test_the_delimiter_settles_a_mark_only_where_the_value_cannot():
    columns = [Column("km", "post", usual=(0, 10_000)), Column("radius", usual=(15, 1e6))]
    table = parse_table(b"km,radius\n1.250,5.500\n", "t.csv", columns)
    assert list(table.rows()) == [(2, {"km": 1.25, "radius": 5500})]


def test_a_fault_leaves_the_garbage_collector_running(tmp_path):
    with pytest.raises(InputError):
        read_line(tmp_path)
    assert gc.isenabled()
