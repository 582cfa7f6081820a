import datetime
import re
import shutil
import zipfile
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hsr.formats import bundled
from hsr.formats.gtfs.feed import read_feed
from hsr.formats.gtfs.service_days import Calendar, _Week
from hsr.formats.gtfs.write_back import write_retimed_feed
from hsr.formats.native.train import write_train
from hsr.model.errors import InputError
from timetable.day.reading import read_traffic
from timetable.day.stretches import KnownStretches

ONE = "N 8:00, M 8:08"
STOP_TIMES = "trip_id,arrival_time,departure_time,stop_id,stop_sequence"


def names(trip):
    return [each.name for each in trip.service.stops]


@pytest.mark.parametrize(
    ("date", "running"),
    [
        ("2027-03-01", ["week"]),  # the first day counts
        ("2027-03-06", ["end"]),
        ("2027-03-10", ["end", "extra"]),  # a holiday on a Wednesday
        ("2027-03-31", ["week"]),  # and so does the last
        ("2027-04-03", ["extra"]),
    ],
)
def test_calendars_and_their_exceptions(make_feed, date, running):
    feed = make_feed(
        dict.fromkeys(("week", "end", "extra"), ONE),
        trips="route_id,service_id,trip_id\nr,w,week\nr,e,end\nr,x,extra",
        calendar="WEEK\nw,1,1,1,1,1,0,0,20270301,20270331\ne,0,0,0,0,0,1,1,20270301,20270331",
        calendar_dates="service_id,date,exception_type\n"
        "w,20270310,2\ne,20270310,1\nx,20270310,1\nx,20270403,1",
    )
    trips = read_feed(feed, datetime.date.fromisoformat(date)).trips
    assert [each.trip_id for each in trips] == running
    assert read_feed(feed).date == datetime.date(2027, 3, 10)
    with pytest.raises(InputError, match=r"Thursday 2027-04-01.*2027-03-01 to 2027-04-03"):
        read_feed(feed, datetime.date(2027, 4, 1))


def test_calendar_dates_alone_will_do(make_feed):
    dates = "service_id,date,exception_type\nall,20270505.0,1.0"
    feed = make_feed({"1": ONE}, calendar=None, calendar_dates=dates)
    assert read_feed(feed).date == datetime.date(2027, 5, 5)


_DATES = st.dates(datetime.date(2027, 1, 1), datetime.date(2027, 2, 15))
_SERVICE = st.tuples(
    st.lists(_DATES, min_size=2, max_size=2).map(sorted),
    st.tuples(*[st.booleans()] * 7),
    st.dictionaries(_DATES, st.booleans(), max_size=3),
    st.integers(1, 5),
)


@settings(max_examples=40)
@given(st.lists(_SERVICE, min_size=1, max_size=4))
def test_the_busiest_date_is_that_of_counting_each_day(services):
    weeks = {str(n): _Week(*each[0], each[1]) for n, each in enumerate(services)}
    calendar = Calendar(weeks, {str(n): each[2] for n, each in enumerate(services)})
    counts = {str(n): each[3] for n, each in enumerate(services)}
    first, last = calendar.span()
    dates = [first + datetime.timedelta(n) for n in range((last - first).days + 1)]
    busiest = max(dates, key=lambda x: sum(n for k, n in counts.items() if calendar.runs(k, x)))
    assert calendar.busiest_date(counts) == busiest


def test_rows_in_any_order_and_times_past_midnight(make_feed, short_line, train):
    rows = "1,24:20:00,,S,100\n1,23:55:00,23:58:00,N,9\n1,24:06:00,24:07:00,M,10"
    feed = make_feed({"1": ONE}, stop_times=f"{STOP_TIMES}\n{rows}")
    (trip,) = read_traffic(feed, short_line, train).trips
    assert names(trip) == ["Norte", "Medina", "Santa Fe"]
    assert trip.service.departures_s == (86_280, 86_820)
    assert trip.service.running_times_s == (480, 780)


def test_frequencies_run_up_to_but_not_at_their_end(make_feed, short_line, train):
    periods = "trip_id,start_time,end_time,headway_secs\n"
    periods += "f,07:00:00,07:25:00,1200\nf,06:00:00,07:00:00,1800"
    feed = make_feed({"f": "N 11:58 12:00, M 12:08"}, frequencies=periods)
    trips = read_traffic(feed, short_line, train).trips
    assert [x.trip_id for x in trips] == ["f@06:00:00", "f@06:30:00", "f@07:00:00", "f@07:20:00"]
    assert [(x.departure_s, x.arrival_s) for x in trips[:2]] == [(21600, 22080), (23400, 23880)]


def test_a_stop_without_times_gets_its_share(make_feed, short_line, train):
    (trip,) = read_traffic(make_feed({"1": "N 8:00, M, S 8:20"}), short_line, train).trips
    first, second = (each.fastest_time_s for each in KnownStretches(short_line).of(trip))
    assert trip.service.running_times_s[0] == round(1200 * first / (first + second))
    assert sum(trip.service.running_times_s) == 1200
    assert "no time at Medina" in trip.notes[0]


def test_a_point_where_nobody_boards_or_alights_is_passed(make_feed, short_line, train):
    rows = "1,8:00:00,8:00:00,N,1,0,1\n1,8:06:00,8:06:00,M,2,1,1\n1,8:15:00,8:17:00,S,3,1,1"
    rows += "\n1,8:25:00,8:25:00,P,4,1,0"
    feed = make_feed({"1": ONE}, stop_times=f"{STOP_TIMES},pickup_type,drop_off_type\n{rows}")
    (trip,) = read_traffic(feed, short_line, train).trips
    assert names(trip) == ["Norte", "Santa Fe", "Puerto"]


def test_stops_match_by_parent_name_id_or_table(make_feed, short_line, train, tmp_path):
    stops = "stop_id,stop_name,parent_station\nst,NORTE,\n007,Medina,st\nmedina,Pl. Mayor,\n"
    stops += "3,Santa Fe Central,\n4,Harbour,"
    feed = make_feed({"1": "007 8:00, medina 8:08, 3 8:18, 4 8:26"}, stops=stops)
    traffic = read_traffic(feed, short_line, train)
    assert {each.stop_id: (each.station, each.matched_by) for each in traffic.matches} == {
        "007": ("Norte", "name"),
        "medina": ("Medina", "id"),
        "3": ("Santa Fe", "beginning of the name"),
    }
    assert [(each.kind, each.id) for each in traffic.skipped] == [("stop", "4")]
    assert "from Norte to Santa Fe" in traffic.trips[0].notes[0]
    (tmp_path / "stops.csv").write_text("stop_id;station\n4;puerto\nst;\n")
    traffic = read_traffic(feed, short_line, train, stops=tmp_path / "stops.csv")
    assert names(traffic.trips[0]) == ["Medina", "Santa Fe", "Puerto"]


def test_a_similar_name_never_takes_a_station_that_has_a_rival(make_feed, short_line, train):
    stops = "stop_id,stop_name\nN,Norte\nM,Medina\n2,Medina Sur\n3,Puerto Este\n4,Puerto Oeste"
    feed = make_feed({"1": "N 8:00, M 8:08, 2 8:12, 3 8:20, 4 8:30"}, stops=stops)
    assert [each.id for each in read_traffic(feed, short_line, train).skipped] == ["2", "3", "4"]


@pytest.mark.parametrize(
    ("calls", "reason"),
    [
        ("N 23:55, M 0:03", r"row 5: time goes back.*24:10:00"),
        ("N 8:00, M 8:61", r"row 5.*not a clock time"),
        ("N 8:00, Q 8:08", r"row 5: stop_id 'Q' is not in stops"),
        ("N 8:00, M", "first or last stop needs a time"),
        ("N 8:00", "fewer than two stops"),
        ("N 8:00, M 8:00", "must come after"),
        ("N 8:00, X 9:00", "fewer than two stations"),
        ("N 8:00, X 8:30, M 9:00", "another route"),
        ("N 8:00, X 8:30, N 9:00, M 9:10", "leaves the line"),
    ],
)
def test_a_bad_trip_is_left_out_with_its_reason(make_feed, short_line, train, calls, reason):
    traffic = read_traffic(make_feed({"good": ONE, "bad": calls}), short_line, train)
    assert [each.trip_id for each in traffic.trips] == ["good"]
    assert traffic.skipped[0].id == "bad"
    assert re.search(reason, traffic.skipped[0].reason)


def test_a_missed_stop_is_never_silent(make_feed, short_line, train):
    (trip,) = read_traffic(make_feed({"1": "N 8:00, X 8:04, M 8:10"}), short_line, train).trips
    assert "without its stop at Far Away" in trip.notes[0]


def test_buses_are_not_trains(make_feed):
    routes = "route_id,route_type\nr,101\nb,3\nrail replacement,714"
    trips = "route_id,service_id,trip_id\nr,all,1\nb,all,2\nrail replacement,all,3"
    feed = read_feed(make_feed(dict.fromkeys("123", ONE), routes=routes, trips=trips))
    assert [each.trip_id for each in feed.trips] == ["1"]
    assert list(feed.unusable) == ["2", "3"]


def test_an_id_that_leads_nowhere_is_named(make_feed, caplog):
    read_feed(bundled.DAY)
    assert not caplog.text
    loose = {
        "calendar_dates": "service_id,date,exception_type\nAll,20270101,2",
        "routes": "route_id,route_type\nR,3",
        "stops": "stop_id,parent_station\nN,n\nM,\nS,\nP,",
    }
    read_feed(make_feed({"1": ONE}, **loose))
    for named in ("service_id 'All'", "route_id 'r'", "parent_station 'n'"):
        assert named in caplog.text


def test_a_trips_train_comes_before_its_routes(make_feed, short_line, train, tmp_path, caplog):
    for name in ("route", "trip"):
        write_train(replace(train, name=name), tmp_path / f"{name}.toml")
    table = tmp_path / "trains.csv"
    table.write_text("route_id,trip_id,train\nq,,route.toml\n,3,trip.toml\n,33,trip.toml\n")
    trips = "route_id,service_id,trip_id\nr,all,1\nq,all,2\nq,all,3"
    feed = make_feed(dict.fromkeys("123", ONE), trips=trips)
    traffic = read_traffic(feed, short_line, train, trains=table)
    assert [each.train.name for each in traffic.trips] == [train.name, "route", "trip"]
    assert "no trip_id '33'" in caplog.text


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"stop_times": None}, "no stop_times.txt"),
        ({"calendar": None}, "calendar.txt or calendar_dates.txt"),
        ({"calendar": "WEEK\nall,1,1,1,1,1,1,1,01/02/2027,20271231"}, "row 2.*not a date"),
        ({"trips": "route_id,service_id,trip_id\nr,ALL,1"}, "service_id 'ALL' is in neither"),
        ({"trips": "route_id,trip_id\nr,1"}, "service_id is missing"),
        ({"trips": "route_id,service_id,trip_id\nr,all,1\nq,all,1"}, "row 3.*comes twice"),
        ({"stops": "stop_id,stop_name\nN,Oslo\nM,Bergen"}, r"(?s)--stops.*no station 'Oslo'"),
        ({"frequencies": "trip_id,start_time,end_time,headway_secs\n1,6:00,7:00,0"}, "above 0"),
        ({"frequencies": "trip_id,start_time,end_time,headway_secs\n1,6:00,9:00,1"}, "limit"),
    ],
)
def test_a_broken_feed_is_refused_by_name(make_feed, short_line, train, files, message):
    with pytest.raises(InputError, match=message):
        read_traffic(make_feed({"1": ONE}, **files), short_line, train)


def test_a_zip_reads_like_its_folder(make_feed, tmp_path):
    folder = make_feed({"1": ONE})
    at_root = shutil.make_archive(tmp_path / "root", "zip", folder)
    nested = shutil.make_archive(tmp_path / "nested", "zip", folder.parent, folder.name)
    assert read_feed(at_root).trips == read_feed(nested).trips == read_feed(folder).trips
    (tmp_path / "cut.zip").write_bytes((tmp_path / "root.zip").read_bytes()[:300])
    with pytest.raises(InputError, match="not a zip"):
        read_feed(tmp_path / "cut.zip")


def test_writing_changes_only_the_times(make_feed, tmp_path):
    rows = '1;8:00:00;8:00:00;N;1;"a;b"\n\n1;8:08:00;8:09:00;M;2;"c, d"\n1;8:20:00;8:20:00;S;3;é'
    feed = make_feed({"1": ONE}, stop_times=f"{STOP_TIMES.replace(',', ';')};stop_headsign\n{rows}")
    row = read_feed(feed).trips[0].calls[1].row
    write_retimed_feed(feed, {row: (29_400, 29_460)}, tmp_path / "new.zip")
    with zipfile.ZipFile(tmp_path / "new.zip") as archive:
        assert archive.read("stop_times.txt").decode().splitlines() == [
            f"{STOP_TIMES},stop_headsign",
            "1,8:00:00,8:00:00,N,1,a;b",
            '1,08:10:00,08:11:00,M,2,"c, d"',
            "1,8:20:00,8:20:00,S,3,é",
        ]
        assert archive.read("calendar.txt") == (feed / "calendar.txt").read_bytes()
        assert sorted(archive.namelist()) == sorted(each.name for each in feed.iterdir())
    with pytest.raises(InputError, match="one of the inputs"):
        write_retimed_feed(tmp_path / "new.zip", {}, tmp_path / "new.zip")
    (feed / "gtfs.zip").write_text("the zip that the folder came from")
    with pytest.raises(InputError, match="one of the inputs"):
        write_retimed_feed(feed, {}, feed / "gtfs.zip")


def test_the_bundled_day_can_be_run_and_says_that_it_is_invented():
    traffic = read_traffic(bundled.DAY)
    stretches = KnownStretches(traffic.line)
    assert (len(traffic.trips), traffic.skipped) == (60, ())
    assert sum(stretches.of(each)[0].stretch.direction for each in traffic.trips) == 0
    for trip in traffic.trips:
        pairs = zip(stretches.of(trip), trip.service.running_times_s, strict=True)
        assert all(known.fastest_time_s < time_s for known, time_s in pairs)
    assert traffic.notices[0].startswith("Invented")
    assert traffic.trips[0].overview().notices[0] == traffic.notices[0]
