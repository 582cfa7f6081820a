"""What traffic control does: orders, restrictions, trains ahead, and the timetable."""

import asyncio
import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.advisor_cases import journey_over
from hsr.formats import bundled
from hsr.model.line import Gradient, PostJump, Span
from hsr.model.posts import plain_post
from hsr.model.service import Passing, Service, Stop
from hsr_app.web.dispatch.catalogue import Catalogue, read_catalogue
from hsr_app.web.dispatch.following import OnTrack, TrackOrder
from hsr_app.web.dispatch.trips import TripBoard
from hsr_app.web.dispatch.turns import Turns
from regulation.traffic.paths import TrainPath
from tests.engine.renumbering import renumbered
from timetable import read_traffic


def seconds(moment, api):
    return dt.datetime.fromisoformat(moment).timestamp() - api.clock.START_S


def test_orders_change_a_live_run_and_outlast_a_restart(open_api, tmp_path):
    with open_api(tmp_path / "runs.sqlite") as api:
        run, start_s = api.start(service="through"), api.clock.START_S
        path = f"/runs/{run}/orders"
        api.drive(run, [399, 400])
        api.call("PATCH", path, {"stop_times": [{"stop": "b", "arrival": start_s + 1400}]})
        assert 1385 < seconds(api.settled_advice(run)["arrivals"][0]["predicted"], api) <= 1400
        window = {"place": 100, "earliest": start_s + 2000}
        api.call("PATCH", path, {"stop_times": None, "skipped": ["B"], "windows": [window]})
        orders = api.call("PATCH", path, {"top_speed_kmh": 250, "load_t": 10})
        assert (orders["skipped"], orders["stop_times"], orders["power_share"]) == (["B"], [], None)
        advice = api.settled_advice(run)
        assert [each["stop"] for each in advice["arrivals"]] == ["C"]
        assert seconds(advice["windows"][0]["predicted"], api) >= 2000
        assert max(each["speed_kmh"] for each in advice["sheet"]["commands"]) <= 250
        for wrong in ({"skipped": ["C"]}, {"windows": [window | {"place": 300}]}, {"load_t": -1}):
            api.call("PATCH", path, wrong, 422)
    with open_api(tmp_path / "runs.sqlite") as api:
        assert api.call("GET", path) == orders
        assert api.settled_advice(run)["sheet"] == advice["sheet"]


def test_an_order_that_cannot_be_stored_is_not_kept(api):
    path = f"/runs/{api.start()}/orders"
    api.dispatcher.store.database.rows("PRAGMA query_only = ON")
    api.call("PATCH", path, {"top_speed_kmh": 100}, 503)
    assert api.call("GET", path)["top_speed_kmh"] is None


def test_a_restriction_counts_for_the_trains_that_meet_it_in_its_time(api):
    run, start_s = api.start(), api.clock.START_S
    api.drive(run, [399, 400])
    limit = {"start_km": 25, "end_km": 26, "speed_kmh": 160}
    api.call("POST", "/restrictions", limit | {"end_time": start_s}, 422)
    api.call("POST", "/restrictions", limit | {"end_time": start_s + 420}, 201)
    api.call("POST", "/restrictions", limit | {"start_time": start_s + 3000}, 201)
    assert api.settled_advice(run)["ahead"]["restrictions"] == []
    assert api.call("GET", f"/runs/{run}/plan")["expires_s"] == start_s + 3000
    api.call("POST", "/restrictions", limit | {"start_time": start_s + 500}, 201)
    assert api.settled_advice(run)["reason"]["cause"] == "restriction"
    api.clock.elapsed_s = 420
    api.run(api.dispatcher.pass_on_forecasts)
    assert [each["end_time"] for each in api.call("GET", "/restrictions")] == [None, None]
    assert api.call("GET", "/changes")[0]["access"] == "server"


def test_the_dispatcher_is_told_when_trains_would_stall(open_api, catalogue, train):
    # From 60 km/h, 20‰ alone stops a train within 750 m.
    climb = Gradient(0, 0), Gradient(30, 20), Gradient(40, 0)
    line = replace(catalogue.line, gradients=climb, neutral_sections=(Span(34, 35.5),))
    with open_api(catalogue=Catalogue(line, [train], catalogue.services.values())) as api:
        limit = {"start_km": 33, "end_km": 37, "speed_kmh": 60}
        (warning,) = api.call("POST", "/restrictions", limit, 201)["warnings"]
        assert "would stall at km 34." in warning and "between A and B" in warning
        assert api.call("POST", "/restrictions", limit | {"speed_kmh": 200}, 201)["warnings"] == []
        run = api.start()
        advice = api.drive(run, [399, 400])["advice"]
        assert advice["permitted_speed_kmh"] == 300
        assert [each["kind"] for each in api.call("GET", "/runs")[0]["warnings"]] == ["would_stall"]


def test_one_run_that_fails_keeps_no_restriction_from_the_others(api, monkeypatch, caplog):
    broken, other = api.start(), api.start()
    api.drive(broken, [499, 500], late_s=-100)
    api.drive(other, [399, 400])
    monkeypatch.setattr(api.dispatcher.runs[broken].regulator, "restrict", lambda *_: 1 / 0)
    api.call("POST", "/restrictions", {"start_km": 25, "end_km": 26, "speed_kmh": 160}, 201)
    assert api.settled_advice(other)["ahead"]["restrictions"] and broken in caplog.text


def test_the_most_urgent_goes_first():
    async def served():
        turns, due_s, order = Turns(1), {"a": 30, "b": 10, "c": 20, "d": 40, "e": 15}, []

        async def wait(name):
            async with turns.take(lambda: due_s[name]):
                order.append(name)
                due_s["d"] = 0
                waiting["e"].cancel()
                await asyncio.sleep(0)

        waiting = {name: asyncio.create_task(wait(name)) for name in due_s}
        await asyncio.wait(waiting.values(), timeout=10)
        return order

    assert asyncio.run(served()) == ["b", "d", "c", "a"]


def path_through(*points):
    """Through [s, km], at steady speeds."""
    time_s, km = np.array(points, dtype=float).T
    speed_kmh = np.abs(3600 * np.diff(km) / np.diff(time_s))
    return TrainPath(time_s, km, np.append(speed_kmh, 0), 200.0)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    ("other", "overtaking", "leads_to_km"),
    [
        ([(0, 20), (4000, 221.3)], True, 221.3),  # slower, and in front on the open line
        ([(0, 5), (2000, 221.3)], True, None),  # faster, but behind
        ([(0, 200), (3000, 0)], True, None),  # on the other track
        ([(0, 150), (1000, 221.3)], True, None),  # too far ahead to matter
        ([(0, 20), (600, 64.4), (650, 64.4), (4000, 221.3)], True, 221.3),  # leaves B first
        ([(0, 20), (600, 64.4), (1200, 64.4), (4000, 221.3)], True, 64.4),  # is overtaken at B
        ([(0, 20), (600, 64.4), (1200, 64.4), (4000, 221.3)], False, 221.3),
        ([(0, 64.4), (1200, 64.4), (4000, 221.3)], True, None),  # waits at B until passed
        ([(0, 40), (1200, 40), (4000, 221.3)], True, 221.3),  # stands at a signal
    ],
)
def test_which_train_is_ahead(hills, direction, other, overtaking, leads_to_km):
    stations = [replace(x, km=direction * x.km, overtaking=overtaking) for x in hills.stations]
    order = TrackOrder(replace(hills, stations=tuple(stations)), direction, 0.0)
    for name, points in (("own", [(0, 10), (3000, 221.3)]), ("other", other)):
        order.add(OnTrack(name, path_through(*((s, direction * km) for s, km in points))))
    ends_km = [
        direction * path.along_km[-1] for _, path in order.ahead_of("own", direction * 221.3)
    ]
    assert ends_km == ([leads_to_km] if leads_to_km else [])
    if other[0] == (0, 64.4) or other[0] == (0, 5):
        assert [name for name, _ in order.ahead_of("other", direction * 221.3)] == ["own"]


@pytest.mark.parametrize(
    ("furthest", "leaders"),
    [
        ([(0, 40), (3000, 221.3)], ["near"]),
        ([(0, 40), (300, 64.4), (750, 64.4), (3600, 221.3)], ["near", "far"]),
    ],
    ids=["stays in front", "is overtaken by the nearer train only"],
)
def test_a_train_further_ahead_counts_only_if_it_can_come_next(hills, furthest, leaders):
    order = TrackOrder(hills, 1, 0.0)
    paths = {"own": [(0, 5), (3000, 221.3)], "near": [(0, 20), (3200, 221.3)], "far": furthest}
    for name, points in paths.items():
        order.add(OnTrack(name, path_through(*points)))
    assert [name for name, _ in order.ahead_of("own", 221.3)] == leaders


def test_a_follower_gets_a_green_wave_until_the_train_ahead_is_gone(api):
    slow, fast = api.start(name="slow"), api.start(departure=api.clock.START_S + 260)
    api.drive(slow, [499, 500])
    api.call("PATCH", f"/runs/{slow}/orders", {"top_speed_kmh": 150})
    leader_s = seconds(api.settled_advice(slow)["arrivals"][0]["predicted"], api)
    api.drive(fast, [239, 240], late_s=260)
    api.run(api.dispatcher.pass_on_forecasts)
    advice = api.settled_advice(fast)
    assert advice["reason"]["cause"] == "green_wave" and "slow" in advice["reason"]["text"]
    assert "tren precedente slow" in advice["spanish"][advice["reason"]["text"]]
    assert leader_s + 170 < seconds(advice["arrivals"][0]["predicted"], api) < leader_s + 240
    ahead, behind = api.call("GET", "/paths")
    planned = journey_over("AB").legs[0].planned
    assert behind["actual"][-1] == [api.clock(), round(planned.state_at(240)[0], 3)]
    assert behind["planned"][-1][0] - api.clock.START_S == pytest.approx(260 + 1245, abs=8)
    assert ahead["predicted"][-1] == pytest.approx([api.clock.START_S + leader_s, 64.4], abs=1)
    api.call("DELETE", f"/runs/{slow}", status=204)
    api.run(api.dispatcher.pass_on_forecasts)
    api.drive(fast, range(244, 280, 4), late_s=260)
    assert api.settled_advice(fast)["arrivals"][0]["delay_s"] < 5


def test_a_follower_is_not_held_behind_a_sheet_that_is_being_replaced(api):
    """Both lose the same time to a restriction, and both win it back before it."""
    ahead, behind = api.start(name="ahead"), api.start(departure=api.clock.START_S + 186)
    api.drive(ahead, [399, 400])
    api.drive(behind, [213, 214], late_s=186)
    api.run(api.dispatcher.pass_on_forecasts)
    assert api.settled_advice(behind)["replans"] == 0
    api.call("POST", "/restrictions", {"start_km": 52, "end_km": 54, "speed_kmh": 140}, 201)
    advice = api.settled_advice(behind)
    assert advice["replans"] == 1 and advice["arrivals"][0]["delay_s"] < 1
    assert not api.dispatcher.run(behind).regulator.conflict


def test_a_cab_picks_its_train_by_number(open_api, clock):
    def read(day):
        return read_traffic(bundled.DAY, date=day)

    board = TripBoard(read(dt.date(2027, 1, 15)), clock(), read)
    trip = next(each for each in board.traffic.trips if each.number == "9003")
    with open_api(catalogue=read_catalogue([], None, [], board)) as api:
        run = api.call("POST", "/runs", {"number": "09003"}, 201)
        # Madrid is an hour ahead of UTC, and the clock stands at 08:00 UTC.
        assert seconds(run["due_departure"], api) == trip.departure_s - 9 * 3600
        assert api.call("POST", "/runs", {"number": "9003"}, 201)["id"] == run["id"]
        trips = api.call("GET", "/trips")
        assert len(trips) == len(board.traffic.trips)
        assert [each["numbers"] for each in trips if each["run"] == run["id"]] == [["9003"]]
        assert "no train '77'" in api.call("POST", "/runs", {"number": "77"}, 422)["detail"]
        clock.elapsed_s = 24 * 3600
        api.run(api.dispatcher.sweep)
        saturday = api.call("GET", "/trips")
        assert 0 < len(saturday) < len(trips) and saturday[0]["departure"] > "2027-01-16"


def test_other_posts_change_nothing_but_the_labels(open_api, catalogue, train, tmp_path):
    line, post = renumbered(catalogue.line, 1)
    planned, seen = journey_over("AB").legs[0].planned, []
    for served, label in ((catalogue.line, float), (line, post)):
        offered = Catalogue(served, [train], [catalogue.service("morning")])
        database = tmp_path / f"{len(seen)}.sqlite"
        with open_api(database, catalogue=offered) as api:
            run = api.start()
            for second in (399, 400):
                api.clock.elapsed_s, (km, speed_kmh) = second, planned.state_at(second)
                report = {"km": plain_post(label(km)), "speed_kmh": speed_kmh}
                api.call("POST", f"/runs/{run}/reports", report)
            ends = {"start_km": plain_post(label(29.0)), "end_km": plain_post(label(25.0))}
            api.call("POST", "/restrictions", ends | {"speed_kmh": 160}, 201)
            api.settled_advice(run)
        with open_api(database, catalogue=offered) as api:
            advice, (restriction,) = api.settled_advice(run), api.call("GET", "/restrictions")
            seen.append((advice["along_km"], advice["ahead"], restriction["along_km"]))
            assert -10 < advice["arrivals"][0]["delay_s"] <= 0
    assert seen[0] == seen[1]


def test_a_post_that_occurs_twice_is_spelt_out(open_api, hills, train):
    stations = hills.stations[0], replace(hills.stations[1], km=54.4)
    limits = hills.speed_limits[:1]
    line = type(hills)(stations, limits, post_jumps=(PostJump(30, 20),))
    with open_api(catalogue=Catalogue(line, [train])) as api:
        stops = [
            {"name": "A", "departure": api.clock() - 900},
            {"name": "B", "arrival": api.clock() + 3000},
        ]
        path = f"/runs/{api.call('POST', '/runs', {'stops': stops}, 201)['id']}"
        advice = api.call("POST", f"{path}/reports", {"km": "25#2", "speed_kmh": 50})["advice"]
        assert (advice["km"], advice["along_km"], advice["to_stop_m"]) == ("25#2", 35, 29_400)
        api.clock.elapsed_s = 9
        api.call("POST", f"{path}/reports", {"km": 25.125, "speed_kmh": 50})
        assert [each["km"] for each in api.call("GET", f"{path}/reports")] == ["25#2", "25.125#2"]
        assert ",25.125#2," in api.client.get(f"/api/v1{path}/log").text
        limit = {"start_km": 28, "end_km": 40, "speed_kmh": 40}
        assert "28#1 or 28#2" in api.call("POST", "/restrictions", limit, 422)["detail"]
        assert (
            api.call("POST", "/restrictions", limit | {"start_km": "28#2"}, 201)["start_km"]
            == "28#2"
        )


def test_a_reversal_a_load_and_a_window_outlast_a_restart(open_api, hills, train, tmp_path):
    first = Stop("A", None, 0, passes=(Passing(30.0, 700, None),))
    stops = first, Stop("B", 1400, 1700, load_t=0.0), Stop("A", 3100)
    offered = Catalogue(hills, [replace(train, load_t=30.0)], [Service("morning", stops)])
    plans = []
    for _ in range(2):
        with open_api(tmp_path / "runs.sqlite", catalogue=offered) as api:
            run = next(iter(api.dispatcher.runs), None) or api.start()
            plans.append(api.call("GET", f"/runs/{run}/plan"))
            legs = api.dispatcher.runs[run].regulator.journey.legs
            assert [leg.stretch.train.load_t for leg in legs] == [30, 0]
    out, back = plans[0]["legs"]
    assert plans[0] == plans[1] and out["windows"][0][1]["earliest_s"] == api.clock() + 700
    assert (back["direction"], back["length_m"]) == (-1, pytest.approx(64_400 - train.length_m))
