"""Lines and trains as railways have them: jumps, two tracks, categories and power limits."""

import dataclasses
import json
import shutil

import pytest

from hsr.formats.checks.directions import category_warnings
from hsr.formats.native.line import read_line, write_line
from hsr.formats.native.service import read_service
from hsr.formats.native.sheet import read_sheet, write_sheet
from hsr.formats.native.train import read_train, write_train
from hsr.model.errors import InputError
from hsr.model.line import Curve, Signalling, Span
from hsr.model.posts import SpeltPost
from hsr.simulation.legs import legs_of
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from tests.engine.renumbering import renumbered


@pytest.fixture
def samples(cases):
    return cases.parent / "samples"


@pytest.fixture
def case(cases, tmp_path, monkeypatch):
    """Go into a copy of a case, with these tables of its line written anew."""

    def enter(name, **tables):
        monkeypatch.chdir(shutil.copytree(cases / "lines-and-trains" / name, tmp_path / name))
        if not (tmp_path / name / "train.toml").exists():
            shutil.copy(cases / "lines-and-trains/train.toml", "train.toml")
        for table, text in tables.items():
            (tmp_path / name / "line" / f"{table}.csv").write_text(text)
        return tmp_path / name

    return enter


def flat_out(origin="A", destination="B", line="line", train="train.toml"):
    return simulate(Stretch(read_line(line), read_train(train), origin, destination))


def seconds(expected):
    return pytest.approx(expected, abs=0.06)


def flat_out_legs(path="service.csv"):
    service = read_service(path, line=read_line("line"), train=read_train("train.toml"))
    return [simulate(each.stretch) for each in legs_of(service)]


def test_a_jump_in_the_posts_adds_no_distance(case):
    case("post-jump", post_jumps="km_before,km_after\n12,46.3")
    run = flat_out()
    assert (run.distance_m[-1], run.running_time_s) == (pytest.approx(20_000), seconds(663.1))


def test_an_overlength_is_read_as_railways_write_it(case, caplog):
    folder = case("post-jump")
    assert flat_out(line="overlength").distance_m[-1] == pytest.approx(7100)
    assert "overlength 26+1100" not in caplog.text
    (folder / "overlength/stations.csv").write_text("name,km\nA,20\nB,26+1100\nC,30")
    read_line("overlength")
    assert "overlength 26+1100 is taken as km 27.1" in caplog.text
    (folder / "overlength/post_jumps.csv").write_text("before,after\n26+1200,27")
    assert flat_out("B", "C", "overlength").distance_m[-1] == pytest.approx(3100)


def test_each_direction_has_its_own_limits(case, hsr_command):
    folder = case("limit-by-direction")
    with pytest.raises(InputError, match=r"cell C4.*'B to A only'.*Write rising or falling"):
        read_line("line")
    limits = folder / "line/speed_limits.csv"
    limits.write_text(limits.read_text().replace("B to A only", "falling"))
    assert flat_out().running_time_s == seconds(862.2)
    assert list(flat_out("B", "A").stretch.limit_kmh([10_000.0, 14_000.0])) == [60, 140]


def test_a_category_has_its_own_limit(case, caplog):
    folder = case("limit-by-category")
    read_line("line")
    assert "'speed_kmh_freight'. A limit for some trains only is a row of its own" in caplog.text
    (folder / "line/speed_limits.csv").write_text("km,speed,category\n0,140,\n0,80,Freight")
    assert flat_out(train="freight.toml").running_time_s == seconds(878.5)
    train = folder / "freight.toml"
    train.write_text(f'category = "freight"\n{train.read_text()}')
    run = flat_out(train="freight.toml")
    assert (run.running_time_s, run.energy.substation_net_kwh) == seconds((1024.0, 482.7))


def test_a_table_typed_in_order_of_travel_warns_in_any_command(case, hsr_command):
    folder = case("falling-post-table")
    stretch = ("--line", "line", "--train", "train.toml", "--from", "B", "--to", "A", "--json")
    result = hsr_command("simulate", *stretch)
    assert json.loads(result.stdout)["running_time_s"] == seconds(860.1)
    assert "its posts fall from row to row" in result.stderr
    assert "no gradients, so it is taken as level" in result.stderr
    rows = "20,140,falling\n12,60,falling\n10,140,falling"
    (folder / "line/speed_limits.csv").write_text(f"km,speed,direction\n{rows}")
    result = hsr_command("simulate", *stretch)
    assert json.loads(result.stdout)["running_time_s"] == seconds(690.8)
    assert "posts fall" not in result.stderr


def test_a_diesel_needs_no_supply(case):
    case("diesel-neutral-section")
    assert flat_out(train="diesel.json").running_time_s == seconds(1770.3)


def test_a_power_limit_holds_at_the_pantograph(case, caplog):
    folder = case("power-by-section")
    assert flat_out().running_time_s == seconds(587.46)
    assert "'max_power_kw'" in caplog.text and "belongs in the table power_limits" in caplog.text
    (folder / "line/power_limits.csv").write_text("from,to,max power (MW)\n0,10,2")
    trace = flat_out().to_frame()
    assert trace[trace.km < 9.9].pantograph_power_kw.max() == pytest.approx(2000, rel=1e-3)


def test_a_deceleration_by_speed_is_kept_in_a_file(case):
    folder = case("braking-by-speed")
    train = read_train("train.toml")
    assert train.service_deceleration_ms2 == ((0, 0.8), (100, 0.6), (160, 0.4))
    write_train(train, "copy.toml")
    assert read_train("copy.toml") == train
    assert (folder / "copy.toml").read_text().startswith("format = 2")


def test_a_train_that_reverses_starts_from_its_tail(case):
    case("terminus-reversal")
    assert flat_out_legs()[1].running_time_s == seconds(408.5)


def test_a_service_goes_on_round_a_ring(case):
    folder = case("ring-line", stations="name,km\nA,0\nB,3\nC,6\nD,9\nA,12")
    (folder / "service.csv").write_text("name,arrival,departure\nC,,8:09\nD,8:13,8:14\nA,8:21,")
    assert [each.distance_m[-1] for each in flat_out_legs()] == pytest.approx([3000, 3000])


def test_a_load_or_a_train_changes_at_a_stop(case):
    folder = case("train-changes-at-stop")
    light, loaded = flat_out_legs()
    assert (light.running_time_s, loaded.stretch.train.mass_t) == (seconds(330.32), 700)
    write_train(loaded.stretch.train, "heavy.toml")
    rows = "A,,8:00,train.toml\nB,8:10,8:15,heavy.toml\nC,8:27,,heavy.toml"
    (folder / "service.csv").write_text(f"name,arrival,departure,train_file\n{rows}")
    assert flat_out_legs()[1].running_time_s == loaded.running_time_s > 350


def test_a_time_in_the_timing_points_is_not_dropped_in_silence(case, caplog):
    case("passing-time")
    read_line("line")
    assert "not used: 'time'. Times belong in a service" in caplog.text


def test_both_date_systems_of_a_workbook_keep_the_next_day(case):
    case("xlsx-1904")
    for name in ("s1900.xlsx", "s1904.xlsx"):
        service = read_service(name)
        assert 87_300 in service.departures_s + service.arrivals_s


def test_stored_files_of_format_2(samples, tmp_path, caplog):
    line = read_line(samples / "line-2")
    assert read_line(samples / "line-2.xlsx") == line
    assert line.chainage.along_km(line.station("Coto").km) == pytest.approx(26.9)
    assert line.signalling == Signalling("lineside", overlap_m=200)
    assert [each.overtaking for each in line.stations] == [True, False, False, True]
    train, sheet = read_train(samples / "train-2.toml"), read_sheet(samples / "sheet-2.json")
    assert (train.supply, train.electric_brake.returned_share) == ("on_board", 0.5)
    assert (sheet.commands[0].until_km, sheet.style[1:]) == (SpeltPost(6, 1), (30, True))
    assert not caplog.messages
    write_train(train, tmp_path / "t.toml")
    write_sheet(sheet, tmp_path / "s.json")
    assert (read_train(tmp_path / "t.toml"), read_sheet(tmp_path / "s.json")) == (train, sheet)


def test_a_line_of_format_1_is_written_as_it_was(samples, tmp_path):
    write_line(read_line(samples / "line-2"), tmp_path / "line")
    write_line(plain := read_line(samples / "line-1"), tmp_path / "line")
    assert read_line(tmp_path / "line") == plain
    for file in (samples / "line-1").iterdir():
        assert (tmp_path / "line" / file.name).read_text("utf-8-sig") == file.read_text("utf-8")


@pytest.mark.parametrize("seed", range(3))
def test_a_renumbered_line_reads_back(hills, tmp_path, seed):
    line = dataclasses.replace(renumbered(hills, seed)[0], direction="falling")
    write_line(line, path := tmp_path / ("line.xlsx" if seed == 2 else "line"))
    assert read_line(path) == line


def test_spans_for_some_trains_hold_just_where_they_say(case, caplog):
    rows = "0,20,140,,\n5,8,60,rising,\n12,10,100,falling,\n6,15,80,,goods"
    case("limit-by-direction", speed_limits=f"from,to,speed,direction,category\n{rows}")
    line, train = read_line("line"), dataclasses.replace(read_train("train.toml"), length_m=0)
    posts = [4, 5.5, 7, 9, 11, 13, 16]

    def limits(origin, destination, category):
        stretch = Stretch(line, dataclasses.replace(train, category=category), origin, destination)
        return list(stretch.limit_kmh([stretch.distance_at(float(km)) for km in posts]))

    assert limits("A", "B", "") == [140, 60, 60, 140, 140, 140, 140]
    assert limits("B", "A", "") == [140, 140, 140, 140, 100, 140, 140]
    assert limits("B", "A", "goods") == [140, 140, 80, 80, 80, 80, 140]


def test_a_span_towards_falling_km_may_be_typed_in_order_of_travel(case):
    curves = "from,to,start_radius,end_radius,direction\n9,8,0,900,falling\n8,9,0,700,rising"
    case("post-jump", curves=curves, neutral_sections="from,to,sentido\n3,2,Descendente")
    line = read_line("line")
    assert Curve(8, 9, 900, 0, direction="falling") in line.curves
    assert line.neutral_sections == (Span(2, 3, direction="falling"),)


def test_a_direction_that_may_be_a_slopes_sign_is_warned_of(case, caplog):
    case("post-jump", gradients="km,slope,direction\n0,5,rising\n8,5,falling")
    read_line("line")
    assert "If it tells climbs from descents" in caplog.text


def test_a_direction_of_another_kind_leaves_the_line_as_it_was(case, caplog):
    case("post-jump", curves="from,to,radius,direction\n1,2,900,left\n3,4,900,right")
    assert read_line("line").is_plain
    assert "'direction'. So every row holds both ways" in caplog.text


@pytest.mark.parametrize(
    ("table", "text", "cause"),
    [
        ("tunnels", "from,to\n51.1,53", r"tunnels.csv, row 2.*cell A2.*50\+1100 or 51.1#3"),
        ("timing_points", "name,km\nX,30", r"cell B2.*km 30 is not on this line"),
        ("post_jumps", "before,after\n12,46\n40,3", r"post_jumps.csv, row 3: jump 2 is at km 40"),
        ("post_jumps", "before,after,then\n12,46,up", r"cell C2.*Write rising or falling"),
        ("neutral_sections", "from,to,direction\n1,2,rising\n1.5,2.2,", r"row 3: .*overlaps row 2"),
        ("signalling", "key,value\nsetup_s,-1", r"row 2: setup_s must be at least 0"),
        ("signalling", "key,value\nsistem,cab", r"Did you mean 'system'"),
        ("about", "key,value\ndirection,north", r"row 2: 'north' is not understood"),
        ("speed_limits", "km,speed,category\n0,80,goods", r"a speed limit without a category"),
        ("speed_limits", "from,to,speed,direction\n0,1,80,\n1,2,80,rising\n2,47,80,", "a gap"),
        ("power_limits", "from,to,power\n0,1,0", r"cell C2.*must be above 0"),
    ],
)
def test_faults_name_their_row(samples, tmp_path, table, text, cause):
    folder = shutil.copytree(samples / "line-2", tmp_path / "line")
    (folder / f"{table}.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_line(folder)


def test_check_knows_jumps_directions_and_categories(samples, tmp_path, hsr_command):
    folder = shutil.copytree(samples / "line-2", tmp_path / "line")
    (folder / "power_limits.csv").write_text("from,to,power\n0,1,2")
    (folder / "signals.csv").write_text("km\n47\n47.001")
    train = (samples / "train-2.toml").read_text().replace('"freight"', '"frieght"')
    (tmp_path / "train.toml").write_text(train)
    found = json.loads(hsr_command("check", folder, tmp_path / "train.toml", "--json").stdout)
    assert (found["inputs"][0]["start_km"], found["inputs"][0]["end_km"]) == (0, "4#4")
    for words in ("Is it in kW?", "under 20 m long at km 47", "category 'frieght'", "lifts the"):
        assert sum(words in each for each in found["warnings"]) == 1


def test_a_mistyped_post_is_not_lost_before_the_first_station(case, caplog):
    jumps, limits = "km_before,km_after\n110,20\n25,27", "km,speed_kmh\n{},140\n{},60\n30,140"
    folder = case("post-jump", post_jumps=jumps, stations="name,km\nA,100\nB,40")
    table = folder / "line/speed_limits.csv"
    table.write_text(limits.format(100, 26))
    with pytest.raises(InputError, match=r"row 3.*km 26 is not on this line"):
        read_line("line")
    table.write_text(limits.format(0, 21))
    read_line("line")
    assert "outside" not in caplog.text
    table.write_text(limits.format(100, 18))
    read_line("line")
    assert "no train meets them: row 3 (km 18#1)" in caplog.text


def test_a_lone_train_file_on_the_way_is_said_to_hold_from_the_start(case, caplog):
    rows = "stop,arrival,departure,train_file\nA,,8:00,\nB,8:10,8:15,train.toml\nC,8:27,,"
    (case("train-changes-at-stop") / "service.csv").write_text(rows)
    assert read_service("service.csv").train == read_train("train.toml")
    assert "row 3: this is the only train_file" in caplog.text


@pytest.mark.parametrize(
    ("other", "is_slip"),
    [("frieght", True), ("Freíght", True), ("freight 2", False), ("tilt", False)],
)
def test_a_category_that_is_spelt_in_two_ways_is_named(case, other, is_slip):
    limits = f"km,speed_kmh,category\n0,140,\n0,80,FREIGHT\n5,60,{other}"
    case("limit-by-category", speed_limits=limits)
    train = dataclasses.replace(read_train("freight.toml"), category="freight")
    said = category_warnings(read_line("line"), [train])
    assert [other in each and "spell them alike" in each for each in said] == [True] * is_slip
