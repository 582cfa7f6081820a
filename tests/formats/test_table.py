import datetime
import io
import math
import zipfile

import numpy as np
import openpyxl
import pytest

from hsr.formats.native.line_tables import LINE_TABLES
from hsr.formats.tables.table import Column, Faults, parse_table, read_table
from hsr.formats.times import parse_clock, parse_duration
from hsr.model.errors import InputError

GRADIENTS = next(each.columns for each in LINE_TABLES if each.name == "gradients")
TIMES = (
    Column("name", "text"),
    Column("arrival", "clock", required=False),
    Column("delay_s", "duration", required=False),
    Column("time_s", "timestamp", required=False),
)


def parse(content, columns=GRADIENTS, **options):
    content = content.encode() if isinstance(content, str) else content
    return parse_table(content, "t.csv", columns, **options)


def refusal(content, columns=GRADIENTS, **options):
    with pytest.raises(InputError) as caught:
        parse(content, columns, **options)
    return str(caught.value)


def workbook(*rows, formats=(), other_sheet=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell, number_format in dict(formats).items():
        book.active[cell].number_format = number_format
    if other_sheet:
        book.create_sheet("other").append(other_sheet)
    book.save(content := io.BytesIO())
    return content.getvalue()


def edited(content, old, new):
    """The workbook as another program would have stored it."""
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(packed, "w") as target:
        parts = {name: source.read(name) for name in source.namelist()}
        assert any(old in each for each in parts.values())
        for name, part in parts.items():
            target.writestr(name, part.replace(old, new), zipfile.ZIP_DEFLATED)
    return packed.getvalue()


@pytest.mark.parametrize(
    ("text", "column", "expected"),
    [
        ("km,slope\n1.234,5", "km", [1.234]),
        ("km;slope\n1,234;5", "km", [1.234]),
        ("km\tslope\n1,234\t0,5", "km", [1.234]),
        ("km\tslope\n1.234\t0.5", "km", [1.234]),
        ("km;slope\n0.000;1\n1.234;5", "km", [0, 1.234]),
        ("km\tslope\n64,400\t5", "km", [64.4]),
        ("km;slope;kv\n0;0,5;24.000", "kv_m", [24000]),
        ('km,slope,kv\n0,0.5,"24,000"', "kv_m", [24000]),
        ("pk (m);slope\n1.064.400;5\n64.400,5;5\n64 400;5", "km", [1064.4, 64.4005, 64.4]),
        ("km;slope\n64.4;1\n64,4;1\n64+400;1\n64+400,5;1", "km", [64.4, 64.4, 64.4, 64.4005]),
        ("km,slope\n-0+250,1\n1e+1,1", "km", [-0.25, 10]),
        ("pk,slope\nm,%\n500,1.5", "gradient_permil", [15]),
        ("pk,slope\nm,%\n500,1.5", "km", [0.5]),
    ],
)
def test_marks_that_the_table_settles(text, column, expected):
    assert parse(text).numbers(column).tolist() == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("km\tslope\n1,234\t5", "(cell A2): '1,234' is ambiguous"),
        ("km\tslope\n1.234\t5", "Write 1.2340 or 1234"),
        ("km;slope\n1.234;0,5", "(cell A2): '1.234' is ambiguous"),
        ('km,slope\n0.5,1\n"1,234",5', "(cell A3): '1,234' is ambiguous"),
        ("pk (m);slope\n64.400;5", "Write 64.4000 or 64400"),
        ("km,slope\n64+4,5", "three digits of metres"),
        ("km,slope\n64,4,5", "row 2: the row has more cells"),
        ("km,slope,kv\n0,1,\n64,4,5,", "row 3: the row has more cells"),
        ("km,m,slope\n64,400,5", "'km' and 'm' could each be"),
        ("pk,position,slope\n1,2,5", "'pk' and 'position' could each be"),
        ("km,gradient_permil (%)\n0,1", "at odds with its name"),
        ("km,gradient_permil\nkm,%\n0,1", "'%' is not a number"),
        ("km,slope (deg)\n0,1", "unit in the header 'slope (deg)'"),
        ("km,slope,kv_mm\n0,1,2", "Did you mean kv_m?"),
        ("km,gradeint\n0,1", "gradient_permil is missing. If 'gradeint' is that column"),
        ("0,1\n2,3", "no header was found"),
        ("km,slope\n0,", "(cell B2): the cell is empty"),
        ('km,slope,note\n0,1,"a\n2,3,b\n', "row 2: a quotation mark is not closed"),
        *((f"km,slope\n0,{x}", "is not a number") for x in ("nan", "inf", "1_0", "1 2", "1:80")),
        ("km,slope\n0,1e999", "too large"),
        ("", "the table is empty"),
        ("\x89PNG\x00\x00\x01", "not a text file"),
    ],
)
def test_what_is_ambiguous_or_wrong_names_its_cause(text, cause):
    assert cause in refusal(text)


def test_faults_are_gathered_and_sound_rows_keep_their_numbers():
    faults = Faults()
    table = parse("Title\nkm,slope,kv\n\n0,x,\n1,2,\ny,3,\n", faults=faults)
    assert list(table.rows()) == [(5, {"km": 1, "gradient_permil": 2})]
    assert sorted(x.split("cell ")[1][:2] for x in faults.messages) == ["A6", "B4"]


def test_a_mark_shown_late_in_a_long_table_settles_the_early_rows():
    table = parse("km\tslope\n" + "1,234\t1\n" * 1200 + "0,5\t1\n")
    assert table.numbers("km").tolist() == [1.234] * 1200 + [0.5]


def test_times_as_text():
    table = parse(
        "name;arrival;delay (min);time\n"
        "a;11:30;1,5;0,25\nb;2:05:10 PM;2:30;1:00:00,5\nc;0,479166667;;1970-01-02T01:00:00+01:00",
        TIMES,
    )
    assert table.numbers("arrival").tolist() == [41400, 50710, 41400]
    np.testing.assert_equal(table.numbers("delay_s"), [90, 150, math.nan])
    assert table.numbers("time_s").tolist() == [0.25, 3600.5, 86400]


def test_spreadsheet_times():
    content = workbook(
        ["name", "arrival", "delay"],
        [3113, datetime.time(11, 30), datetime.time(0, 2, 30)],
        ["b", datetime.timedelta(hours=25), 90],
        ["c", datetime.datetime(2025, 3, 31, 11, 30, 15), "1:30"],
        ["d", 11.5 / 24, 0],
        ["e", 25 / 24, 0],
        formats={"B6": "hh:mm"},
    )
    table = parse(content, TIMES)
    assert table.texts("name")[0] == "3113"
    assert table.numbers("arrival").tolist() == [41400, 90000, 41415, 41400, 90000]
    assert table.numbers("delay_s").tolist() == [150, 90, 90, 0, 0]


def test_minutes_that_a_spreadsheet_took_for_hours_are_refused():
    content = workbook(["name", "delay"], ["a", datetime.time(2, 30)], formats={"B2": "h:mm"})
    assert "(cell B2): the spreadsheet has taken this for hours" in refusal(content, TIMES)


@pytest.mark.parametrize("header", ["slope", "slope (%)"])
def test_a_cell_formatted_as_per_cent_means_what_it_shows(header):
    content = workbook(["km", header], [0, 0.025], formats={"B2": "0.0%"})
    assert parse(content).numbers("gradient_permil").tolist() == [25]


def test_formulas_give_their_stored_result_or_a_fault():
    content = workbook(["km", "slope", "kv"], [0, 1, "=2*12000"])
    stored = b"<f>2*12000</f><v />"
    assert "(cell C2): this formula has no stored result" in refusal(content)
    assert "no stored result" in refusal(edited(content, stored, b"<f>2*12000</f><v>0</v>"))
    assert parse(edited(content, stored, b"<f>2*12000</f><v>24000</v>")).numbers("kv_m") == [24000]
    blank = edited(content, b'<c r="C2">', b'<c r="C2" t="str">')
    assert math.isnan(parse(blank).numbers("kv_m")[0])


@pytest.mark.parametrize(
    ("cell", "cause"),
    [(datetime.date(2025, 5, 1), "made this a date"), ("#REF!", "holds the error #REF!")],
)
def test_cells_that_a_spreadsheet_has_spoilt(cell, cause):
    assert cause in refusal(workbook(["km", "slope"], [0, cell]))


def test_rows_past_a_wrongly_stated_size_are_read():
    content = workbook(["km", "slope"], [0, 1], [2, 3])
    assert len(parse(edited(content, b'ref="A1:B3"', b'ref="A1:B2"'))) == 2


def test_the_worksheet_is_found_by_name_or_by_columns():
    assert len(parse(workbook(["notes"], other_sheet=["km", "slope"]))) == 0
    both = workbook(["km", "slope"], [0, 1], other_sheet=["km", "slope"])
    assert "could each be the table" in refusal(both)
    assert len(parse(both, sheet_names=["SHEET"])) == 1


def test_only_filled_rows_count_towards_the_limit():
    assert len(parse("Title\nkm,slope\n" + "0,1\n,\n" * 10 + ",\n" * 2000, max_rows=10)) == 10


def test_limits():
    small = workbook(["km", "slope"], [0, 1])
    assert "limit of 10 rows" in refusal("km,slope\n" + "0,1\n" * 20, max_rows=10)
    assert "limit of 1,000 columns" in refusal("km,slope" + ",x" * 1000)
    assert "limit of 1 MB" in refusal("km,slope\n" + "," * 3_000_000)
    assert "limit of 10,000 characters" in refusal("name\n" + "a" * 10_001, TIMES)
    assert refusal("km,slope\n" + "x,y\n" * 100_000).startswith("1,000 or more faults")
    assert "unpacks to 20 MB" in refusal(
        edited(small, b"<sheetData>", b"<sheetData>" + b" " * 20_000_000)
    )
    assert "damaged" in refusal(edited(small, b"<worksheet", b"<!DOCTYPE x><worksheet"))
    assert "damaged" in refusal(small[:500])
    assert "old xls" in refusal(b"\xd0\xcf\x11\xe0" + bytes(100))


def test_a_file_past_the_size_limit_is_not_opened(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(1001 * 10**6)
    with pytest.raises(InputError, match="limit is 1,000 MB"):
        read_table(tmp_path / "big.csv", GRADIENTS)


def test_another_code_page_is_warned_of(caplog):
    parse("name\nМосква".encode("cp1251"), TIMES)
    assert "was read as Windows-1252" in caplog.text


def test_durations():
    for spelt in ("1380", "1380,0", "23:00", "0:23:00", " 1380 s"):
        assert parse_duration(spelt) == 1380
    for wrong in ("22:60", "-5", "nan", "1,380", "1e3", "", "9" * 9):
        with pytest.raises(InputError):
            parse_duration(wrong)


def test_clock_times():
    spelt = ("0:05", "12:05 am", "12:05 p. m.", "25:00:30", "7h45", datetime.time(7, 45))
    assert [parse_clock(each) for each in spelt] == [300, 300, 43500, 90030, 27900, 27900]
    for wrong in ("11.30", "1130", "11:60", "13:00 pm"):
        with pytest.raises(InputError, match="not a clock time"):
            parse_clock(wrong)


def test_text_in_another_code_page_draws_a_warning_that_names_it(caplog):
    from hsr.formats.files.text import find_encoding

    rows = "name;km\nМосква Октябрьская;0\nТверь;166\nСанкт-Петербург Главный;650\n"
    assert find_encoding(rows.encode("cp1251"), "stations.csv") == "cp1252"
    assert "may be in cp1251" in caplog.text


@pytest.mark.parametrize("units", ["-,-,-,-", "–,km,hh:mm,[-]", ",,,\n-,km,-,s", "text,,h:mm:ss,"])
def test_a_row_of_units_may_hold_dashes_and_layouts(units):
    columns = [Column(kind, kind) for kind in ("text", "post", "clock", "duration")]
    text = f"text,post,clock,duration\n{units}\nA,1,8:00,30"
    ((_, row),) = parse_table(text.encode(), "t", columns).rows()
    assert row == {"text": "A", "post": 1, "clock": 28_800, "duration": 30}
