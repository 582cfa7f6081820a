"""Feeds as operators publish them."""

import datetime
import json
import re
import zipfile
from collections import Counter
from dataclasses import replace

import pytest
from pypdf import PdfReader

from hsr.formats.gtfs.clocks import wall_clock_s
from hsr.formats.gtfs.feed import read_feed
from hsr.formats.gtfs.write_back import write_retimed_feed
from hsr.formats.native.line import read_line
from hsr.formats.native.train import read_train
from hsr.model.line import Place
from reports.day.report import day_page
from timetable.day.designing import design_day
from timetable.day.reading import read_traffic
from timetable.day.traffic import Skipped
from timetable.day.writing import write_timetable
from timetable.slack.others import OtherTrains
from timetable.slack.planner import plan_timetable

CALLS = "trip_id,arrival_time,departure_time,stop_id,stop_sequence,pickup_type,drop_off_type"
WHOLE = "N 8:00, M 8:07 8:08, S 8:20 8:21, P 8:28"


@pytest.fixture(scope="module")
def days(cases):
    return cases / "days"


@pytest.fixture(scope="module")
def case_day(days, quick):
    def design(name, **options):
        models = read_line(days / name / "line"), read_train(days / "train.toml")
        return design_day(
            read_traffic(days / name / "feed", *models), **{"settings": quick} | options
        )

    return design


@pytest.fixture
def trains_of(make_feed, short_line, train):
    def read(timetable, numbers=None, **options):
        rows = [("r", "all", each, (numbers or {}).get(each, "")) for each in timetable]
        trips = [("route_id", "service_id", "trip_id", "trip_short_name"), *rows]
        traffic = read_traffic(make_feed(timetable, trips=trips), short_line, train, **options)
        return {
            each.trip_id: ("".join(x.name[0] for x in each.service.stops), *each.merged_ids)
            for each in traffic.trips
        }

    return read


def times_in(feed):
    return {
        trip.trip_id: {x.stop_id: (x.arrival_s, x.departure_s) for x in trip.calls}
        for trip in read_feed(feed).trips
    }


def test_one_train_under_two_trips_counts_once(days):
    feed = days / "gtfs-one-train-many-trips" / "feed"
    (trip,) = read_traffic(feed).trips
    assert (trip.trip_id, trip.merged_ids, trip.numbers) == ("T2", ("T1",), ("03093",))
    assert len(trip.service.stops) == 4
    assert len(read_traffic(feed, merge="none").trips) == 2
    assert len(read_traffic(feed, apart=["T1"]).trips) == 2


@pytest.mark.parametrize(
    ("timetable", "trains"),
    [
        # A part that is sold by itself, and a listing without one of the stops.
        ({"a": WHOLE, "b": "M 8:08, S 8:20", "c": "N 8:00, S 8:20"}, {"a": ("NMSP", "c", "b")}),
        # It is the longer listing that lacks a stop.
        (
            {"a": "N 8:00, S 8:20 8:21, P 8:28", "b": "N 8:00, M 8:07 8:08, S 8:20"},
            {"a": ("NMSP", "b")},
        ),
        # Two listings that overlap are one longer train.
        (
            {"a": "N 8:00, M 8:07 8:08, S 8:20", "b": "M 8:08, S 8:20 8:21, P 8:28"},
            {"a": ("NMSP", "b")},
        ),
        # A portion that is detached runs on by itself, and one that is attached comes by itself.
        (
            {"a": WHOLE, "b": "N 8:00, M 8:07 8:15, S 8:27"},
            {"a": ("NMSP", "b"), "b": ("MS",)},
        ),
        (
            {"a": WHOLE, "b": "N 7:50, M 7:58 8:08, S 8:20"},
            {"a": ("NMSP", "b"), "b": ("NM",)},
        ),
        # A minute apart, or the other way, is another train.
        ({"a": "N 8:00, M 8:08", "b": "N 8:01, M 8:09"}, {"a": ("NM",), "b": ("NM",)}),
        ({"a": "N 8:00, M 8:08", "b": "M 8:00, N 8:08"}, {"a": ("NM",), "b": ("MN",)}),
    ],
)
def test_shared_runs_are_kept_once(trains_of, timetable, trains):
    assert trains_of(timetable) == trains


def test_numbers_widen_and_narrow_what_is_merged(trains_of):
    rounded = {"a": "N 8:00, M 8:08", "b": "N 8:00, M 8:09"}
    assert list(trains_of(rounded, {"a": "7", "b": "7"})) == ["a"]
    assert list(trains_of(rounded, {"a": "7", "b": "8"})) == ["a", "b"]
    same = dict.fromkeys("abc", "N 8:00, M 8:08")
    numbers = {"a": "7", "b": "7", "c": "8"}
    assert list(trains_of(same, numbers)) == ["a"]
    assert list(trains_of(same, numbers, merge="number")) == ["a", "c"]


def test_all_listings_of_a_train_get_one_set_of_times(make_day, make_feed, tmp_path):
    timetable = {
        "a": WHOLE,
        "part": "N 8:00, M 8:07 8:08, S 8:20",
        "branch": "X 7:00, S 8:10 8:21, P 8:28",
    }
    feed = make_feed(timetable)
    day = make_day(feed, optimise=True)
    old, new = times_in(feed), times_in(write_timetable(day, tmp_path))
    assert new["a"]["M"] == new["part"]["M"] != old["a"]["M"]
    # The portion from another line is still there in time.
    assert (new["a"]["S"], new["branch"]) == (old["a"]["S"], old["branch"])
    assert [each.trip.service for each in make_day(tmp_path / "gtfs.zip").trips] == [
        day.trips[0].trip.service
    ]


@pytest.mark.parametrize(
    ("name", "own_trip", "other"), [("a", None, "b"), ("b", None, "a"), ("b", "b", "a")]
)
def test_a_portion_is_retimed_among_the_rest_of_its_train(
    make_day, short_line, train, name, own_trip, other
):
    timetable = {"a": "N 8:00, M 8:07 8:08, S 8:20", "b": "N 8:00, M 8:07 8:12, S 8:26"}
    (alone,) = make_day({name: timetable[name]}).trips
    service = replace(alone.trip.service, line=short_line, train=train)
    others = OtherTrains(make_day(timetable), own_trip=own_trip)
    plan = plan_timetable(service, others=others, holds=1, braking="service")
    assert plan.service.departures_s == service.departures_s
    assert plan.traffic.cost_kwh > 1
    assert [each[0] for each in plan.traffic.others] == [other]


def test_renfes_feed_counts_each_train_once(public):
    traffic = read_traffic(
        public / "renfe-gtfs" / "google_transit.zip", date=datetime.date(2022, 7, 8)
    )
    assert len({each.station for each in traffic.matches}) == len(traffic.line.stations)
    assert not any(each.misses_stops for each in traffic.trips)
    leaving = Counter(
        (one.name, one.departure_s, other.name)
        for trip in traffic.trips
        for one, other in zip(trip.service.stops, trip.service.stops[1:], strict=False)
    )
    assert max(leaving.values()) == 1
    # From Barcelona at 09:30, under three numbers.
    fullest = max(traffic.trips, key=lambda each: len(each.merged_ids))
    assert (len(fullest.merged_ids), set(fullest.numbers)) == (9, {"00622", "00632", "34632"})


def test_names_match_but_for_small_words(days):
    traffic = read_traffic(days / "gtfs-hint-buried" / "feed")
    assert [each.name for each in traffic.trips[0].service.stops][1] == "Camp de Tarragona"
    assert not any("--stops" in each.reason for each in traffic.skipped)


def test_the_hint_that_mends_a_counted_trip_is_printed_first(make_feed, flags, hsr_command):
    far = [(f"x{n}", f"Elsewhere {n}") for n in range(12)]
    stops = [("stop_id", "stop_name"), *far, ("N", "Norte"), ("M", "Medinna"), ("S", "Santa Fe")]
    timetable = {f"far{n}": f"x{n} 6:00, x{n + 1} 6:30" for n in range(11)}
    feed = make_feed(timetable | {"1": "N 8:00, M 8:08 8:09, S 8:19"}, stops=stops)
    said = hsr_command("day", feed, *flags, "--json", "--date", "2027-01-01").stderr
    warnings = [each for each in said.splitlines() if each.startswith("Warning")]
    assert "If it is 'Medina'" in warnings[0]
    assert "11 trips off the line" in said


@pytest.mark.parametrize(("name", "trains"), [("buses", 4), ("freq", 32)])
def test_the_default_date_has_the_most_trains(days, name, trains):
    assert len(read_traffic(days / "gtfs-default-date" / name).trips) == trains


def test_repeats_and_other_lines_do_not_make_a_date_busy(make_feed, short_line, train):
    timetable = dict.fromkeys("abc", "N 8:00, M 8:08") | dict.fromkeys("xy", "N 6:00, X 7:00")
    timetable |= {"d": "N 8:00, M 8:08", "e": "N 9:00, M 9:08"}
    trips = [("r", "late" if each in "de" else "early", each) for each in timetable]
    dates = "service_id,date,exception_type\nearly,20270101,1\nlate,20270601,1"
    trips = [("route_id", "service_id", "trip_id"), *trips]
    feed = make_feed(timetable, trips=trips, calendar=None, calendar_dates=dates)
    assert read_traffic(feed, short_line, train).date == datetime.date(2027, 6, 1)


def test_an_approximate_time_gives_way_only_if_it_cannot_be_kept(
    days, make_feed, short_line, train
):
    blank, approximate = read_traffic(days / "gtfs-timepoint" / "feed").trips
    assert approximate.service.running_times_s == blank.service.running_times_s
    rows = "1,8:00:00,8:00:00,N,1,,,1\n1,8:07:00,8:08:00,M,2,,,0\n1,8:20:00,8:20:00,S,3,,,1"
    feed = make_feed({"1": WHOLE}, stop_times=f"{CALLS},timepoint\n{rows}")
    assert read_traffic(feed, short_line, train).trips[0].service.running_times_s == (420, 720)


def test_a_point_beyond_both_neighbours_is_a_reversal(case_day):
    (trip,) = case_day("gtfs-reversal-dropped").trips
    assert [(x.stretch.origin, x.stretch.destination) for x in trip.legs] == [
        ("A", "C"),
        ("C", "B"),
    ]
    # The head starts back from where the tail stood.
    assert trip.distance_km == pytest.approx(30 - trip.trip.train.length_m / 1000)


def test_the_index_gives_numbers_and_tells_other_lines_from_faults(make_day, make_feed):
    trips = [("route_id", "service_id", "trip_id", "trip_short_name")]
    trips += [("r", "all", x, f"IC 70{x}") for x in "123"]
    timetable = {"1": WHOLE, "2": "N 9:00, P 9:01", "3": "N 10:00, X 10:30"}
    day = make_day(make_feed(timetable, trips=trips))
    page = day_page(day, {"1": "1.pdf"}, {})
    assert "1 left out, besides 1 off the line" in page
    assert "IC 701" in page
    fault, *elsewhere = sorted(day.skipped, key=Skipped.rank)
    page = day_page(replace(day, skipped=(*[elsewhere[-1]] * 400, fault)), {"1": "1.pdf"}, {})
    assert "also lists 400 that are off the line" in page
    assert "faster than flat out" in page


def test_a_ring_is_run_onward(case_day):
    last = case_day("ring-line", settings=None).legs[-1]
    assert (last.stretch.direction, last.stretch.length_m) == (1, 3000)
    assert last.design.energy.substation_net_kwh == pytest.approx(16.0, abs=0.1)


def test_two_stops_in_one_minute_are_mended_like_any_stretch_too_fast(case_day, make_day):
    first, second = case_day("minute-rounded-feed", optimise=True).trips
    assert first.trip.service.running_times_s == second.trip.service.running_times_s
    assert all(each % 30 == 0 for each in second.trip.service.departures_s)
    assert second.trip.arrival_s - second.trip.departure_s == 540
    day = make_day({"1": "N 8:00, M 8:08", "2": "N 9:00, M 9:00, S 9:20"})
    assert "has no time at all. It has enough time in all, so --optimise" in day.skipped[0].reason


@pytest.mark.parametrize("tolerance_s", [5, 30])
def test_a_passing_time_is_kept(case_day, tolerance_s):
    (leg,) = case_day("passing-time", pass_tolerance_s=tolerance_s).legs
    assert abs(leg.run().time_at(10.0) - 330) <= tolerance_s + 0.01
    assert leg.to_dict()["windows"][0]["latest_s"] == 330 + tolerance_s


def test_a_passing_time_stays_when_the_stops_move(make_day, make_feed, short_line, tmp_path):
    line = replace(short_line, timing_points=(Place("Far Away", 25),))
    rows = "1,8:00:00,8:00:00,N,1,0,0\n1,8:07:00,8:08:00,M,2,0,0\n1,8:15:00,8:15:00,X,3,1,1\n"
    feed = make_feed({"1": WHOLE}, stop_times=f"{CALLS}\n{rows}1,8:20:00,8:20:00,S,4,0,0")
    day = make_day(feed, line, optimise=True)
    leg = day.legs[1]
    assert leg.departure_s > 8 * 3600 + 8 * 60
    assert abs(leg.departure_s + leg.run().time_at(25.0) - 29_700) <= 30.01
    assert times_in(write_timetable(day, tmp_path))["1"]["X"] == (29_700, 29_700)


def test_an_impossible_passing_time_is_named(make_day, make_feed):
    rows = "1,8:00:00,8:00:00,N,1,0,0\n1,8:02:00,8:02:00,M,2,1,1\n1,8:20:00,8:20:00,S,3,0,0\n"
    rows += "2,9:00:00,9:00:00,N,1,0,0\n2,9:08:00,9:08:00,M,2,0,0"
    day = make_day(make_feed(dict.fromkeys("12", WHOLE), stop_times=f"{CALLS}\n{rows}"))
    assert "Medina (km 15) cannot be reached by 2:30" in day.skipped[0].reason


@pytest.mark.parametrize(
    ("date", "listed_h", "shown_h"),
    [
        ((2027, 3, 27), 25.9, 25.9),
        ((2027, 3, 27), 26.05, 27.05),
        ((2027, 3, 28), 1.5, 0.5),  # noon less twelve hours is 23:00 on the day before
        ((2027, 3, 28), 8, 8),
        ((2027, 10, 30), 27.5, 26.5),
    ],
)
def test_times_are_counted_from_noon_less_twelve_hours(date, listed_h, shown_h):
    shown_s = wall_clock_s(listed_h * 3600, datetime.date(*date), "Europe/Madrid")
    assert shown_s == pytest.approx(shown_h * 3600)


def test_a_booklet_gives_the_time_on_the_clock(days, hsr_command, tmp_path):
    case = days / "clock-change"
    models = "--line", case / "line", "--train", days / "train.toml", "--holds", 1
    summary = json.loads(
        hsr_command("day", case / "feed", *models, "--out", tmp_path, "--json").stdout
    )
    text = PdfReader(tmp_path / "booklets" / "N.pdf").pages[0].extract_text()
    assert "01:55:00" in text
    assert {each[:2] for each in re.findall(r"\d\d:\d\d:\d\d", text)} == {"01", "03"}
    assert "26:03:00 is 03:03:00" in summary["notices"][-1]


def test_every_file_of_a_feed_is_written_back(days, tmp_path):
    feed = days / "gtfs-writeback" / "feed"
    write_retimed_feed(feed, {3: (86_000, 86_060)}, tmp_path / "once.zip")
    with zipfile.ZipFile(tmp_path / "once.zip", "a") as archive:
        archive.writestr("Docs/Terms.pdf", "terms")
    write_retimed_feed(tmp_path / "once.zip", {}, tmp_path / "twice.zip")
    with zipfile.ZipFile(tmp_path / "twice.zip") as archive:
        written = {name: archive.read(name) for name in archive.namelist()}
    given = {each.name: each.read_bytes() for each in feed.iterdir()} | {"Docs/Terms.pdf": b"terms"}
    assert [name for name in given | written if given[name] != written[name]] == ["stop_times.txt"]


def test_a_folder_that_holds_the_zip_points_to_it(hsr_command, tmp_path):
    (tmp_path / "google_transit.zip").touch()
    result = hsr_command("day", tmp_path, "--json")
    assert result.exit_code == 2 and "google_transit.zip, name that file" in result.stderr
