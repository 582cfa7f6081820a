import contextlib
import copy
import csv
import io
import json
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hsr.formats.files.writing import csv_bytes, xlsx_bytes
from hsr.formats.native.line import read_line, write_line
from hsr.formats.native.sheet import sheet_from_dict
from hsr.formats.native.train import read_train
from hsr.formats.tables.cells import clean
from hsr.formats.tables.table import Column, Faults, parse_table
from hsr.model.errors import InputError
from hsr.model.line import Gradient, Line, Place, SpeedLimit

COLUMNS = (Column("name", "text"), Column("km", "post", ("pk",)), Column("value", required=False))
EVERY_KIND = tuple(
    Column(kind, kind, required=False)
    for kind in ("number", "post", "text", "clock", "duration", "timestamp")
)
AWKWARD = "'\"=+-@#,;|\t\n <&>_xñÁ€1"
names = st.text(AWKWARD, min_size=1, max_size=12).map(clean).filter(bool)
metres = st.integers(-5_000_000, 5_000_000)
SPELLINGS = {
    "km": lambda m: f"{m / 1000:.4f}",
    "PK": lambda m: f"{'-' * (m < 0)}{abs(m) // 1000}+{abs(m) % 1000:03}",
    "pk (m)": str,
}


@given(
    rows=st.lists(st.tuples(names, metres, st.floats(-1e9, 1e9)), min_size=1, max_size=6),
    order=st.permutations(range(4)),
    post=st.sampled_from(list(SPELLINGS)),
    mark=st.sampled_from(".,"),
    delimiter=st.sampled_from(",;\t"),
    line_end=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from([[], [["Línea 1; km, y más"], []]]),
)
def test_any_mix_of_forms_reads_back(rows, order, post, mark, delimiter, line_end, encoding, title):
    cells = [["Name", post, "VALUE", "notes"]] + [
        [f"a{name}", SPELLINGS[post](m).replace(".", mark), f"{x:.17e}".replace(".", mark), name]
        for name, m, x in rows
    ]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=line_end)
    writer.writerows(title + [[row[each] for each in order] for row in cells])
    table = parse_table(text.getvalue().encode(encoding), "t", COLUMNS)
    assert [each for _, each in table.rows()] == [
        {"name": f"a{name}", "km": m / 1000, "value": x} for name, m, x in rows
    ]


@given(
    values=st.lists(st.integers(1, 5_000_000), min_size=1, max_size=4),
    decimals=st.sampled_from([0, 1, 3]),
    marks=st.sampled_from([("\t", ".,"), ("\t", ",."), (";", ",."), (",", ".,")]),
)
def test_grouped_numbers_are_read_rightly_or_refused(values, decimals, marks):
    delimiter, (decimal, group) = marks
    meant = [each / 10**decimals for each in values]
    spelling = str.maketrans(".,", decimal + group)
    text = io.StringIO()
    cells = [["a", 0, f"{each:,.{decimals}f}".translate(spelling)] for each in meant]
    csv.writer(text, delimiter=delimiter).writerows([["name", "km", "value"], *cells])
    faults = Faults()
    table = parse_table(text.getvalue().encode(), "t", COLUMNS, faults=faults)
    assert all(row["value"] == meant[number - 2] for number, row in table.rows())
    assert all("ambiguous" in each for each in faults.messages)
    assert len(list(table.rows())) + len(faults) == len(meant)


@given(st.lists(st.text("0123456789.,+-e ", max_size=7), min_size=1, max_size=3))
@settings(max_examples=300)
def test_a_cell_reads_the_same_in_a_block_of_bare_numbers_as_on_its_own(cells):
    def read(last):
        text = "name\tkm\tvalue\n" + "".join(f"a\t0\t{each}\n" for each in [*cells, last])
        table = parse_table(text.encode(), "t", COLUMNS, faults=Faults())
        return [row for number, row in table.rows() if number <= len(cells) + 1]

    assert read("1") == read("not a number")


@given(
    st.lists(st.text("0123456789.,+-:eT%\"'\n\r\0 kmh", max_size=12), min_size=6, max_size=6),
    st.binary(max_size=3),
)
@settings(max_examples=300)
def test_any_content_is_read_or_refused_without_a_crash(cells, tail):
    text = "number;post;text;clock;duration;timestamp\n" + ";".join(cells)
    try:
        table = parse_table(text.encode() + tail, "t.csv", EVERY_KIND)
    except InputError as error:
        assert "t.csv" in str(error)
    else:
        values = [x for _, row in table.rows() for x in row.values() if isinstance(x, float)]
        assert all(abs(each) < float("inf") for each in values)


@pytest.mark.parametrize("write", [csv_bytes, lambda *table: xlsx_bytes({"t": table})])
@given(rows=st.lists(st.tuples(names, st.floats(-1e5, 1e5)), min_size=1, max_size=10))
@settings(max_examples=30)
def test_written_names_and_numbers_read_back_exactly(write, rows):
    table = parse_table(write(("name", "km"), rows), "t", COLUMNS)
    assert list(zip(table.texts("name"), table.numbers("km"), strict=True)) == rows


@given(
    posts=st.lists(st.floats(0, 600), min_size=2, max_size=6, unique=True).map(sorted),
    slope=st.floats(-40, 40),
    name=names,
)
@settings(max_examples=15)
def test_lines_survive_folder_and_workbook(tmp_path_factory, posts, slope, name):
    line = Line(
        stations=tuple(Place(f"{name}{number}", km) for number, km in enumerate(posts)),
        speed_limits=tuple(SpeedLimit(km, 100 + km / 3) for km in posts),
        gradients=tuple(Gradient(km, slope) for km in posts),
        name=name,
        notice=name,
    )
    for target in ("line", "line.xlsx"):
        write_line(line, path := tmp_path_factory.mktemp("line") / target)
        assert read_line(path) == line


ODD_VALUES = [None, True, "x", -1, 1e308, float("nan"), [], [[]], [[1, "x"]], {}, {"x": 1}]


def _with_each_value_replaced(document):
    def paths(value, at=()):
        items = (
            enumerate(value[:2])
            if isinstance(value, list)
            else value.items()
            if isinstance(value, dict)
            else ()
        )
        for key, each in items:
            yield (*at, key)
            yield from paths(each, (*at, key))

    for path in paths(document):
        for odd in ODD_VALUES:
            holder = changed = copy.deepcopy(document)
            for key in path[:-1]:
                holder = holder[key]
            holder[path[-1]] = odd
            yield changed


def test_no_value_in_a_sheet_causes_a_crash():
    sheet = {"format": 1, "from": "A", "to": "B", "commands": [{"until_km": 1, "speed_kmh": 2}]}
    accepted = []
    for document in _with_each_value_replaced(sheet):
        with contextlib.suppress(InputError):
            accepted.append(sheet_from_dict(document))
    # No format, "x" for either station, no commands or null ones, and a post of -1.
    assert len(accepted) == 6


@pytest.mark.parametrize(
    "sample",
    [
        "train-1.toml",
        "osrd.json",
        "ttobench-train.json",
        "ttobench-track.json",
        "stock.yaml",
        "paths.yaml",
    ],
)
def test_no_value_in_a_line_or_train_file_causes_a_crash(cases, tmp_path, sample):
    import yaml

    text = (cases.parent / "samples" / sample).read_text()
    original = tomllib.loads(text) if sample.endswith("toml") else yaml.safe_load(text)
    read = read_line if sample in ("ttobench-track.json", "paths.yaml") else read_train
    path, refused = tmp_path / "file.json", 0
    for document in _with_each_value_replaced(original):
        path.write_text(json.dumps(document))
        try:
            read(f"{path}#down" if sample == "paths.yaml" else path)
        except InputError as error:
            refused += 1
            assert "file.json" in str(error)
    assert refused > 100
