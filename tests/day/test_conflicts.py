import json
import shutil
from dataclasses import replace
from random import Random

import openpyxl
import pytest

from hsr.formats import bundled
from hsr.model.line import Signal
from hsr.model.units import format_clock
from reports.day.report import day_page
from tests.day.stepping import STEP_S, headways_s, shared_s
from tests.engine.renumbering import renumbered
from timetable.day.designing import design_day
from timetable.day.reading import read_traffic

LOPSIDED = "N 8:00, M 8:07 8:08, S 8:20"
# The express catches up with the slow train, which has time to get out of its way.
CATCHING = {"slow": "N 8:00, S 8:20", "fast": "N 8:04, M 8:10:40"}


@pytest.fixture(scope="module")
def signalled(short_line):
    posts = [0.3, *range(1, 45, 2), 44.7]
    return replace(short_line, signals=tuple(Signal(each) for each in posts))


def pairs(gaps):
    return {frozenset((each.leader[0], each.follower[0])) for each in gaps}


def check_by_stepping(before, after):
    """No block is held by two trains that was not before, or for longer; and all are reported."""
    shared = [shared_s(each) for each in (before, after)]
    for key, together_s in shared[1].items():
        assert together_s <= shared[0].get(key, 0) + 2 * STEP_S, key
    for day, found in zip((before, after), shared, strict=True):
        sure = {pair for (pair, _), together_s in found.items() if together_s > 2 * STEP_S}
        assert sure <= pairs(day.conflicts)
        assert pairs(x for x in day.conflicts if x.buffer_s < -1) <= {pair for pair, _ in found}
    assert not after.new_conflicts


def dense_day(seed):
    """Trains two to six minutes apart, with stops left out and the slack unevenly shared."""
    draw, timetable, start_s = Random(seed), {}, 8 * 3600
    patterns = (
        [("M", 420), ("S", 720)],
        [("M", 600), ("S", 540), ("P", 330)],
        [("M", 420), ("S", 600), ("P", 480)],
        [("S", 900), ("P", 420)],
    )
    for number in range(6):
        at_s = start_s = start_s + 30 * draw.randint(4, 12)
        calls = [f"N {format_clock(at_s)}"]
        for stop, running_s in draw.choice(patterns):
            arrival_s, at_s = at_s + running_s, at_s + running_s + draw.choice((60, 120))
            calls.append(f"{stop} {format_clock(arrival_s)} {format_clock(at_s)}")
        timetable[str(number)] = ", ".join(calls)
    return timetable


@pytest.mark.parametrize("seed", [2, 6, 7])
def test_new_times_add_no_conflict_to_a_dense_day(make_day, signalled, seed):
    before, after = (make_day(dense_day(seed), signalled, optimise=x) for x in (False, True))
    check_by_stepping(before, after)
    assert after.retiming.total_saving.substation_net_kwh > 0
    # The check can fail: it does for the times that ignore the other trains.
    heedless = replace(after, trips=tuple(after.retiming.unhindered.values()))
    with pytest.raises(AssertionError, match="frozenset"):
        check_by_stepping(before, heedless)


def test_new_times_add_no_conflict_to_the_bundled_day(quick, tmp_path):
    traffic = read_traffic(bundled.DAY)
    before, after = (
        design_day(traffic, settings=quick, cache=tmp_path, optimise=each) for each in (False, True)
    )
    assert after.signalled
    assert len(after.retiming.changed) > 20
    check_by_stepping(before, after)


@pytest.mark.parametrize("buffer_s", [0, 20])
def test_new_times_keep_the_headway_and_the_buffer(make_day, buffer_s):
    timetable = {"1": LOPSIDED, "behind": "M 8:12, S 8:24", "facing": "S 8:05, M 8:16"}
    day = make_day(timetable, optimise=True, buffer_s=buffer_s)
    alone = make_day({"1": LOPSIDED}, optimise=True).retiming.total_saving
    assert headways_s(day)[frozenset(("1", "behind"))] >= 180 + buffer_s - 1e-6
    assert day.trips[0].legs[1].departure_s == 8 * 3600 + (510 if buffer_s else 540)
    assert day.retiming.unhindered_saving == alone
    assert 0 < day.retiming.forgone_saving.substation_net_kwh < alone.substation_net_kwh


def test_departures_that_share_their_times_all_stay_clear(make_day, make_feed):
    feed = make_feed(
        {"1": LOPSIDED, "behind": "M 9:12, S 9:24"},
        frequencies="trip_id,start_time,end_time,headway_secs\n1,08:00:00,09:01:00,1800",
    )
    day = make_day(feed, optimise=True)
    assert [x.trip.service.running_times_s for x in day.retiming.changed] == [(480, 660)] * 3
    assert min(headways_s(day).values()) >= 180 - 1e-6


def test_sheets_avoid_a_conflict_that_the_times_allow(make_day, signalled):
    alone = [make_day({key: text}, signalled).trips[0] for key, text in CATCHING.items()]
    day = make_day(CATCHING, signalled)
    assert shared_s(replace(day, trips=tuple(alone)))
    assert (shared_s(day), day.conflicts, day.separation.conflicts) == ({}, [], 1)
    assert all(each.design.running_time_s <= each.target_time_s for each in day.legs)
    assert any(each.kept_windows for each in day.legs)
    extra_kwh = (day.energy + day.dwell_energy).substation_net_kwh
    extra_kwh -= sum(each.whole_energy.substation_net_kwh for each in alone)
    assert day.separation.extra_energy.substation_net_kwh == pytest.approx(extra_kwh)


def test_no_two_trains_change_places_for_a_buffer(make_day, short_line):
    line = replace(short_line, gradients=(), signals=tuple(Signal(1.5 * x) for x in range(31)))
    timetable = {"a": "M 8:18, S 8:31 8:32, P 8:38", "b": "M 8:22, S 8:35"}
    plain, spaced = (make_day(timetable, line, buffer_s=each) for each in (0, 60))
    assert plain.conflicts == spaced.conflicts == []
    assert {x.leader[0] for x in (*plain.smallest_buffers, *spaced.smallest_buffers)} == {"a"}
    assert spaced.trips[1].legs[0].design.running_time_s > 770


def test_overtaking_is_a_conflict_on_the_line_but_not_in_a_station(make_day, short_line):
    def conflicts(slow, line=short_line):
        return make_day({"slow": slow, "fast": "N 8:08, S 8:21"}, line, headway_s=120).conflicts

    assert conflicts("N 8:00, M 8:08 8:20, S 8:30") == []
    assert conflicts("N 8:00, M 8:08 8:11, S 8:24")
    stations = tuple(replace(each, overtaking=False) for each in short_line.stations)
    assert conflicts("N 8:00, M 8:08 8:20, S 8:30", replace(short_line, stations=stations))


def test_other_posts_change_nothing_but_the_labels(make_day, signalled):
    line, post = renumbered(signalled, 4)
    timetable = {"1": "N 8:00, M 8:08", "2": "N 8:00:30, M 8:08:30", "3": "S 8:00, M 8:10"}
    plain, other = (make_day(timetable, each) for each in (signalled, line))
    ((conflict,), (same,)) = plain.conflicts, other.conflicts
    assert (same.along_km, same.buffer_s) == pytest.approx((conflict.along_km, conflict.buffer_s))
    assert same.km == post(conflict.km)
    for one, twin in zip(plain.legs, other.legs, strict=True):
        assert twin.kwh("substation_net") == pytest.approx(one.kwh("substation_net"))
        assert twin.path()[1] == pytest.approx(one.path()[1])


def test_a_published_conflict_is_reported_as_such(make_feed, flags, hsr_command, tmp_path):
    feed = make_feed({"a": "N 10:00, M 10:08", "b": "N 10:01, M 10:09", "c": "N 10:05, M 10:13"})
    result = hsr_command("day", feed, *flags, "--optimise", "--out", tmp_path / "out", "--json")
    summary = json.loads(result.stdout)
    (conflict,), (buffer,) = summary["conflicts"], summary["smallest_buffers"]
    assert (conflict["following_trip_id"], conflict["published"]) == ("b", True)
    assert (conflict["buffer_s"], buffer["buffer_s"]) == pytest.approx((-120, 60))
    assert "Conflict in the published times: trip b is 120 s too close" in result.stderr
    rows = list(openpyxl.load_workbook(tmp_path / "out" / "totals.xlsx")["conflicts"].values)
    assert (rows[1][:2], rows[1][-2:]) == (("a", "b"), (-120, "yes"))
    assert "b behind a, conflict of 120 s" in (tmp_path / "out" / "index.html").read_text("utf-8")


def test_the_diagram_zooms_to_a_conflicts_quarter_hour(make_day):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on the PATH")
    timetable = {"</script>": "N 10:00, M 10:08", "b": "N 10:01, M 10:09", "c": "N 20:00, M 20:08"}
    page_text = day_page(make_day(timetable), dict.fromkeys(timetable, "x.pdf"), {})
    offline = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium, args=offline).new_page()
        page.set_content(page_text)
        assert page.locator("#diagram-plot .path").count() == 3
        page.locator("circle.conflict").first.click()
        ticks = page.locator("text.time").all_text_contents()
        assert (ticks[0], ticks[-1]) == ("09:54", "10:08")
        assert page.locator(".band").count() == 2
        assert page.locator(".number").all_text_contents() == ["</script>", "b"]
