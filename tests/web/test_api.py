import mimetypes
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path

import pytest

from benchmarks.advisor_cases import journey_over
from hsr_app.web import limits, pages
from hsr_app.web.dispatch.catalogue import Catalogue

RESTRICTION = {"start_km": 41, "end_km": 40, "speed_kmh": 220}


def test_a_run_from_start_to_finish(api):
    run = api.start(name="9001")
    assert api.call("GET", f"/runs/{run}/advice")["status"] == "no_position"
    api.clock.elapsed_s = -30
    report = {"km": 0, "speed_kmh": 0, "energy_kwh": 5000}
    waiting = api.call("POST", f"/runs/{run}/reports", report)["advice"]
    assert (waiting["status"], waiting["instruction"]["action"]) == ("at_stop", "wait")
    assert waiting["energy"]["next_planned_kwh"] < waiting["energy"]["next_flat_out_kwh"]
    moving = api.drive(run, [400])["advice"]
    assert (moving["status"], moving["energy"], moving["delay_s"]) == ("running", None, 0)
    (listed,) = api.call("GET", "/runs")
    assert (listed["name"], listed["reports"], listed["notices"]) == ("9001", 2, ["Invented."])
    assert listed["arrivals"][0]["due"] == "2027-01-15T08:20:45Z"
    predicted_s = moving["arrivals"][0]["delay_s"]
    api.drive(run, [1235])
    api.clock.elapsed_s = 1244
    report = {"km": 64.4, "speed_kmh": 0, "energy_kwh": 5950}
    ended = api.call("POST", f"/runs/{run}/reports", report)["advice"]
    assert (ended["status"], ended["energy"]["last_metered_kwh"]) == ("finished", 950)
    assert ended["delay_s"] == pytest.approx(predicted_s, abs=0.5)
    api.clock.elapsed_s += limits.FINISHED_KEPT_S + 1
    api.client.portal.call(api.dispatcher.sweep)
    assert api.call("GET", "/runs") == []
    assert [each["number"] for each in api.call("GET", f"/runs/{run}/reports?after=2")] == [3, 4]


def test_a_run_from_its_own_stops(api):
    stops = [
        {"name": "b", "departure": "2027-01-15T23:50:00+01:00"},
        {"name": "A", "arrival": "2027-01-15T23:16:00Z"},
    ]
    run = api.call("POST", "/runs", {"stops": stops}, 201)
    assert (run["name"], run["due_departure"]) == ("B → A", "2027-01-15T22:50:00Z")
    assert run["arrivals"][0]["due"] == "2027-01-15T23:16:00Z"


def test_without_a_departure_a_service_keeps_its_time_on_the_nearest_day(api):
    due = datetime.fromisoformat(
        api.call("POST", "/runs", {"service": "morning"}, 201)["due_departure"]
    )
    assert (due.astimezone().hour, due.astimezone().minute) == (10, 0)
    assert abs(due.timestamp() - api.clock()) <= 12 * 3600


def test_latitude_and_longitude_feed_a_run(api):
    run = api.start()
    api.clock.elapsed_s = 400
    path, report = f"/runs/{run}/reports", {"lat": 40.15, "lon": 0.0005, "speed_kmh": 200}
    assert api.call("POST", path, report)["advice"]["km"] == 15
    assert api.call("POST", path, report | {"lon": 0.5})["outcome"] == "off_line"
    assert [each["lon"] for each in api.call("GET", path)] == [0.0005, 0.5]


def test_a_line_without_geometry_says_so(open_api, catalogue, hills):
    plain = Catalogue(hills, catalogue.trains.values(), catalogue.services.values())
    with open_api(catalogue=plain) as api:
        report = {"lat": 40, "lon": 0, "speed_kmh": 0}
        assert (
            "no geometry" in api.call("POST", f"/runs/{api.start()}/reports", report, 422)["detail"]
        )


def test_a_restriction_is_announced_and_lifted(api):
    run = api.start()
    api.drive(run, [399, 400])
    api.call("POST", "/restrictions", RESTRICTION | {"direction": "falling"}, 201)
    assert api.settled_advice(run)["revision"] == 0
    announced = api.call("POST", "/restrictions", RESTRICTION, 201)
    assert api.call("POST", "/restrictions", RESTRICTION, 201) == announced
    advice = api.settled_advice(run)
    assert advice["reason"]["text"] == "Restriction of 220 km/h from km 40 to 41"
    assert -10 < advice["arrivals"][0]["delay_s"] <= 0
    api.call("DELETE", f"/restrictions/{announced['id']}", status=204)
    assert api.settled_advice(run)["reason"]["cause"] == "restriction_lifted"
    api.call("DELETE", f"/restrictions/{announced['id']}", status=404)


def test_a_replan_holds_up_no_request_and_a_failed_one_means_flat_out(api, monkeypatch):
    slowed, other = api.start(), api.start()
    api.drive(slowed, [399, 400])
    begun, release = threading.Event(), threading.Event()

    def stuck(*_):
        begun.set()
        release.wait(60)
        raise RuntimeError("the search broke")

    monkeypatch.setattr("regulation.planning.request.ReplanRequest.solve", stuck)
    api.call("POST", "/restrictions", RESTRICTION, 201)
    assert begun.wait(60)
    assert api.drive(other, [401])["outcome"] == "accepted"
    assert api.drive(slowed, [401])["advice"]["replanning"]
    release.set()
    assert api.settled_advice(slowed)["instruction"]["action"] == "flat_out"


FAULTY_REQUESTS = [
    ("/runs", {}, "either service"),
    ("/runs", {"service": "data/service-3113.toml"}, "There is no service"),
    ("/runs", {"service": "morning", "train": "data/s102-like.toml"}, "There is no train"),
    ("/runs", {"service": "morning", "line": "data"}, "line: Extra"),
    ("/runs", {"service": "morning", "departure": "2027-01-15T08:00"}, "timezone"),
    ("/runs", {"service": "morning", "departure": "2026-01-15T08:00Z"}, "48 hours"),
    ("/runs", {"stops": [{"name": "A", "departure": 1.8e9}, {"name": "B"}]}, "an arrival"),
    ("/runs", {"stops": [{"name": "A", "departure": 1.8e9}, {"name": "X"}]}, "no station"),
    ("/runs", {"stops": [{"name": "A"}] * 101}, "at most 100"),
    ("/restrictions", RESTRICTION | {"end_km": 41}, "must differ"),
    ("/restrictions", RESTRICTION | {"start_km": 900, "end_km": 901}, "off the line"),
    ("/restrictions", RESTRICTION | {"speed_kmh": True}, "speed_kmh"),
]


def test_a_faulty_request_is_explained(api):
    for path, body, message in FAULTY_REQUESTS:
        assert message in api.call("POST", path, body, 422)["detail"]


def test_faulty_reports_are_refused_and_not_stored(api):
    path = f"/runs/{api.start()}/reports"
    bodies = [
        b'{"km": NaN, "speed_kmh": 1}',
        b'{"km": 1, "speed_kmh": -1}',
        b'{"km": 1, "lat": 40, "lon": 0, "speed_kmh": 1}',
        b'{"km": 1, "speed_kmh": 1, "time": "0001-01-01T00:00:00Z"}',
        b'{"km": 1, "speed_kmh": 1, "\\ud800": 1}',
        b'{"km": 1,',
        b"[" * 20_000,
        b"\xff",
    ]
    for body in bodies:
        headers = {"Content-Type": "application/json"}
        response = api.client.post(f"/api/v1{path}", content=body, headers=headers)
        assert response.status_code in (400, 422) and isinstance(response.json()["detail"], str)
    assert api.call("GET", path) == []
    api.call("GET", "/runs/none/reports", status=404)


def test_the_stated_limits_hold(api, monkeypatch):
    run = api.start()
    api.drive(run, [400])
    api.call("POST", "/restrictions", RESTRICTION | {"direction": "falling"}, 201)
    for name in ("MOST_RUNS", "MOST_RESTRICTIONS", "MOST_REPORTS_A_RUN"):
        monkeypatch.setattr(limits, name, 1)
    monkeypatch.setattr(limits, "MOST_STREAMS", 0)
    api.call("POST", "/runs", {"service": "morning"}, 409)
    api.call("POST", "/restrictions", RESTRICTION, 409)
    api.call("POST", f"/runs/{run}/reports", {"km": 1, "speed_kmh": 1}, 409)
    api.call("GET", f"/runs/{run}/advice/stream", status=429)
    api.call("POST", "/runs", {"name": "x" * limits.MOST_BODY_BYTES}, 413)


def test_starting_a_run_can_be_repeated(open_api, tmp_path):
    body, key = {"service": "morning"}, {"Idempotency-Key": "first"}
    with open_api(tmp_path / "runs.sqlite") as api, ThreadPoolExecutor(3) as senders:
        ids = senders.map(lambda _: api.call("POST", "/runs", body, 201, headers=key)["id"], "abc")
        (run,) = set(ids)
    with open_api(tmp_path / "runs.sqlite") as api:
        assert api.call("POST", "/runs", body, 201, headers=key)["id"] == run
        api.call("POST", "/runs", body | {"name": "other"}, 422, headers=key)
        assert len(api.call("GET", "/runs")) == len(api.call("GET", "/changes")) == 1
        api.call("DELETE", f"/runs/{run}", status=204)
        api.call("POST", "/runs", body, 409, headers=key)
        assert api.start() != api.start()


def test_queued_reports_are_stored_and_do_not_pass_for_a_slow_clock(api):
    run, planned = api.start(), journey_over("AB").legs[0].planned
    api.drive(run, [399, 400])
    api.clock.elapsed_s = 460
    states = ((each, *planned.state_at(each)) for each in range(401, 441))
    reports = [{"time": api.clock.START_S + s, "km": km, "speed_kmh": v} for s, km, v in states]
    receipts = api.call("POST", f"/runs/{run}/reports/queued", {"reports": reports})
    assert receipts == [{"number": each, "outcome": "accepted"} for each in range(3, 43)]
    advice = api.call("GET", f"/runs/{run}/advice")
    assert (advice["status"], advice["instruction"], advice["km"]) == ("stale", None, None)
    assert advice["reckoned"]["km"] == pytest.approx(planned.state_at(460)[0], abs=0.02)
    untimed = {"reports": [{"km": 1, "speed_kmh": 1}]}
    assert "its time" in api.call("POST", f"/runs/{run}/reports/queued", untimed, 422)["detail"]


def test_files_have_their_types_whatever_the_system_says(api, monkeypatch):
    monkeypatch.setattr(mimetypes, "guess_type", lambda *_, **__: ("text/plain", None))
    monkeypatch.setattr("starlette.responses.guess_type", mimetypes.guess_type)
    kinds = {".html": "html", ".css": "css", ".js": "javascript"}
    static = Path(pages.__file__).parent / "static"
    paths = {
        f"/static/{x.relative_to(static).as_posix()}": kinds[x.suffix]
        for x in static.rglob("[!.]*.*")
    }
    paths |= {"/": "html", "/cab": "html", "/cab/1": "html", "/cab-worker.js": "javascript"}
    for path, kind in paths.items():
        assert api.client.get(path).headers["content-type"] == f"text/{kind}; charset=utf-8"
    assert api.client.get("/static/%2e%2e/app.py").status_code == 404


def test_the_manual_lists_every_route(api, cases):
    manual = (cases.parent.parent / "docs" / "http-api.md").read_text()
    for path, methods in api.call("GET", "/openapi.json")["paths"].items():
        spelt = re.sub(r"{\w+}", "{id}", path.removeprefix("/api/v1"))
        for method in methods:
            assert f"`{method.upper()} {spelt}`" in manual
