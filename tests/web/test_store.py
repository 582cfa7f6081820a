import asyncio
import contextlib
import itertools
import json
import re
import shutil
import sqlite3
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest

from benchmarks.advisor_cases import journey_over
from hsr.model.errors import InputError
from hsr.model.scenario import Scenario
from hsr_app.web.dispatch.catalogue import Catalogue
from hsr_app.web.storage.store import Store
from regulation.replaying.simulated_train import SimulatedTrain


def test_a_restart_gives_the_same_advice(open_api, tmp_path):
    with open_api(tmp_path / "runs.sqlite") as api:
        run, ended = api.start(), api.start()
        api.call("DELETE", f"/runs/{ended}", status=204)
        api.drive(run, [399, 400], late_s=10)
        api.call("POST", "/restrictions", {"start_km": 40, "end_km": 41, "speed_kmh": 220}, 201)
        before = api.settled_advice(run)
    with open_api(tmp_path / "runs.sqlite") as api:
        assert before["replans"] == 1
        # Until its second report it could be running either way, with its tail ahead.
        assert api.settled_advice(run) == before | {"accuracy_m": 225}
        assert [each["id"] for each in api.call("GET", "/runs")] == [run]
        assert api.drive(run, [401], late_s=10)["number"] == 3


@pytest.mark.skipif(
    sys.platform == "win32", reason="On Windows, the process that a venv starts is only a launcher"
)
def test_after_a_kill_every_acknowledged_report_is_there(
    open_api, clock, cases, hills, train, tmp_path
):
    database, acknowledged, speeds_kmh = tmp_path / "runs.sqlite", [], itertools.count()
    command = [Path(sys.executable).with_name("hsr"), "serve", "--port", "0", "--workers", "1"]
    command += ["--line", cases / "hills", "--train", cases / "train.toml", "--database", database]

    def keep_reporting(url):
        with (
            httpx.Client(trust_env=False, timeout=60) as client,
            contextlib.suppress(httpx.HTTPError),
        ):
            for _ in range(2000):
                speed_kmh = next(speeds_kmh) / 5000
                receipt = client.post(url, json={"km": 0, "speed_kmh": speed_kmh}).json()
                acknowledged.append((receipt["number"], speed_kmh))

    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())[0]
            clock.START_S = now_s = round(time.time()) + 600
            stops = [{"name": "A", "departure": now_s}, {"name": "B", "arrival": now_s + 1245}]
            runs = f"{address}/api/v1/runs"
            run = httpx.post(runs, json={"stops": stops}, trust_env=False, timeout=60).json()["id"]
            url = f"{runs}/{run}/reports"
            senders = [threading.Thread(target=keep_reporting, args=(url,)) for _ in range(3)]
            for each in senders:
                each.start()
            while len(acknowledged) < 40 and senders[0].is_alive():
                time.sleep(0.01)
        finally:
            server.kill()
        for each in senders:
            each.join()
        # The worker holds this pipe too, so it ends only if the worker has gone with the server.
        server.communicate(timeout=60)
    with open_api(database, catalogue=Catalogue(hills, [train])) as api:
        stored = {(x["number"], x["speed_kmh"]) for x in api.call("GET", f"/runs/{run}/reports")}
        assert len(acknowledged) >= 40 and stored >= set(acknowledged)
        assert api.drive(run, [400])["advice"]["status"] == "running"


@pytest.fixture
def sample(cases, tmp_path):
    return Path(shutil.copy(cases.parent / "samples" / "advisor-1.sqlite", tmp_path))


def test_a_database_of_schema_1_opens(open_api, sample, clock):
    clock.elapsed_s = 410
    with open_api(sample) as api:
        (run,) = api.call("GET", "/runs")
        assert (run["name"], run["reports"], run["status"]) == ("morning", 2, "running")
        assert (run["reason"]["cause"], run["replans"]) == ("restriction", 1)
        assert abs(run["arrivals"][0]["delay_s"]) < 10
        assert api.call("GET", "/restrictions")[0]["speed_kmh"] == 220
        api.call("PATCH", f"/runs/{run['id']}/orders", {"top_speed_kmh": 250})
        assert api.call("GET", "/changes")[0]["action"] == "run_changed"


def contents(path):
    with contextlib.closing(sqlite3.connect(path)) as db:
        tables = dict(db.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table'"))
        rows = {name: db.execute(f"SELECT * FROM {name}").fetchall() for name in tables}
        columns = {name: db.execute(f"PRAGMA table_info({name})").fetchall() for name in tables}
        return db.execute("PRAGMA user_version").fetchone()[0], columns, rows


def test_migration_keeps_every_row_and_gives_the_tables_of_a_new_file(sample, hills, tmp_path):
    _, _, before = contents(sample)
    for path in (sample, tmp_path / "new.sqlite"):
        Store(path, hills).close()
    version, columns, after = contents(sample)
    assert (version, columns) == contents(tmp_path / "new.sqlite")[:2] and version == 2
    for name, rows in before.items():
        assert [row[: len(rows[0])] for row in after[name]] == rows


def test_a_migration_that_fails_half_way_changes_nothing(sample, hills):
    with contextlib.closing(sqlite3.connect(sample)) as db:
        db.execute("CREATE TABLE changes (in_the_way)")
    before = contents(sample)
    with pytest.raises(InputError, match="already exists"):
        Store(sample, hills)
    assert contents(sample) == before


def test_a_database_of_schema_2_opens(open_api, cases, clock, tmp_path):
    clock.elapsed_s = 410
    sample = Path(shutil.copy(cases.parent / "samples" / "advisor-2.sqlite", tmp_path))
    with open_api(sample, token="a-token-for-this-test") as api:
        api.client.headers["Authorization"] = "Bearer a-token-for-this-test"
        (run,), (restriction,) = api.call("GET", "/runs"), api.call("GET", "/restrictions")
        assert (run["status"], run["arrivals"][0]["stop"]) == ("running", "C")
        orders = api.call("GET", f"/runs/{run['id']}/orders")
        assert (orders["skipped"], orders["windows"][0]["place"]) == (["B"], 100)
        assert (restriction["direction"], restriction["end_time"]) == (
            "rising",
            "2027-01-15T10:00:00Z",
        )
        assert [each["name"] for each in api.call("GET", "/tokens")] == ["tablet 7"]
        assert [each["name"] for each in api.call("GET", "/ended-runs")] == ["morning"]
        assert len(api.call("GET", "/changes")) == 6


def test_a_backup_holds_what_is_written_while_it_is_made(open_api, tmp_path, monkeypatch):
    monkeypatch.setattr("hsr_app.web.storage.database._BACKUP_PAGES", 1)
    with open_api(tmp_path / "served" / "runs.sqlite") as api:
        run, seconds = api.start(), itertools.count(400)
        # Each pause of the copy sends a report, and waits until that is acknowledged.
        pauses = SimpleNamespace(sleep=lambda _: api.drive(run, [next(seconds)]))
        monkeypatch.setattr("hsr_app.web.storage.database.time", pauses)
        (tmp_path / "copy.sqlite").write_bytes(api.client.get("/api/v1/backup").content)
        reports = api.call("GET", f"/runs/{run}/reports")
        assert not list((tmp_path / "served").glob(".backup*"))
    with open_api(tmp_path / "copy.sqlite") as api:
        assert api.dispatcher.store.database.rows("PRAGMA integrity_check")[0][0] == "ok"
        # The last pause comes after the last page.
        assert len(reports) > 5 and api.call("GET", f"/runs/{run}/reports") == reports[:-1]


@pytest.mark.parametrize("keep_days", [None, 30])
def test_only_what_ended_too_long_ago_is_deleted_and_only_if_asked(open_api, keep_days):
    with open_api(keep_days=keep_days) as api:
        old = api.start()
        api.drive(old, [400])
        api.call("DELETE", f"/runs/{old}", status=204)
        api.call("POST", "/restrictions", {"start_km": 40, "end_km": 41, "speed_kmh": 220}, 201)
        api.clock.elapsed_s = 2 * 86400
        recent = api.start(departure=api.clock())
        api.call("DELETE", f"/runs/{recent}", status=204)
        api.clock.elapsed_s = 31 * 86400
        api.run(api.dispatcher.sweep)
        kept = [recent] if keep_days else [recent, old]
        assert [each["id"] for each in api.call("GET", "/ended-runs")] == kept
        assert len(api.dispatcher.store.database.rows("SELECT * FROM reports")) == (not keep_days)
        assert len(api.call("GET", "/changes")) == 1 + 2 * len(kept)
        assert len(api.call("GET", "/restrictions")) == 1


def test_an_ended_run_is_a_log_that_review_reads(api, cases, hsr_command, tmp_path):
    run, train = api.start(), SimulatedTrain(journey_over("AB"), Scenario())
    reports = []
    for second in range(-8, 1265, 4):
        train.advance(second)
        each = train.report(metered=True)
        measured = {
            "km": each.km,
            "speed_kmh": each.speed_kmh,
            "energy_kwh": 5000 + each.energy_kwh,
        }
        reports.append(measured | {"time": api.clock.START_S + second})
    reports[100]["km"] += 20
    api.clock.elapsed_s = 1265
    for part in (reports[:200], reports[200:]):
        api.call("POST", f"/runs/{run}/reports/queued", {"reports": part})
    api.call("DELETE", f"/runs/{run}", status=204)
    (ended,) = api.call("GET", "/ended-runs")
    assert (ended["finished"], ended["reports"]) == (True, len(reports))
    assert ended["delay_s"] == pytest.approx(train.driven[0].delay_s, abs=4)
    (log := tmp_path / "run.csv").write_bytes(api.client.get(f"/api/v1/runs/{run}/log").content)
    header, first, *rest = log.read_text().splitlines()
    assert header == "time,km,speed_kmh,energy_kwh,notice" and len(rest) == len(reports) - 2
    assert first == "2027-01-15T07:59:52.000Z,0.0,0.0,5000.0,Invented."
    inputs = "--line", cases / "hills", "--train", cases / "train.toml"
    result = hsr_command("review", log, *inputs, "--holds", "1", "--json")
    (reviewed,) = json.loads(result.stdout)["runs"]
    driven_kwh = train.driven[0].energy.pantograph_net_kwh
    assert reviewed["energy_kwh"]["pantograph_net"] == pytest.approx(driven_kwh, rel=0.002)
    assert reviewed["energy_source"] == "power"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("PRAGMA user_version = 3", "Upgrade"),
        ("PRAGMA application_id = 7", "another program's"),
        ("UPDATE line SET stations = '[]'", "other stations"),
    ],
)
def test_a_database_that_is_not_ours_to_use_is_left_alone(sample, hills, change, message):
    with contextlib.closing(sqlite3.connect(sample)) as db, db:
        db.execute(change)
    before = sample.read_bytes()
    with pytest.raises(InputError, match=message):
        Store(sample, hills)
    assert sample.read_bytes() == before


def test_a_file_that_is_no_database_is_left_alone(tmp_path, hills):
    (tmp_path / "notes.csv").write_text("km,speed\n" * 200)
    with pytest.raises(InputError, match="not a database"):
        Store(tmp_path / "notes.csv", hills)
    assert (tmp_path / "notes.csv").read_text() == "km,speed\n" * 200


def test_two_servers_do_not_share_a_database(sample, hills):
    with (
        contextlib.closing(Store(sample, hills)),
        pytest.raises(InputError, match="another server"),
    ):
        Store(sample, hills)


def test_a_run_whose_train_is_gone_is_named(open_api, sample, hills, train):
    other = Catalogue(hills, [replace(train, name="another")])
    with pytest.raises(InputError, match=r"'morning'.*no train"), open_api(sample, catalogue=other):
        pass


def test_a_report_that_cannot_be_stored_is_not_acknowledged(api):
    run = api.start()
    api.dispatcher.store.database.rows("PRAGMA query_only = ON")
    api.call("POST", f"/runs/{run}/reports", {"km": 0, "speed_kmh": 0}, 503)


def test_reports_that_were_held_back_fill_the_log_though_a_new_one_came_first(api):
    run, planned = api.start(), journey_over("AB").legs[0].planned
    api.drive(run, [400, 401, 460])
    held = [
        {"time": api.clock.START_S + each, "km": km + 5 * (each == 430), "speed_kmh": speed_kmh}
        for each in (*range(401, 460), 459)
        for km, speed_kmh in [planned.state_at(each)]
    ]
    api.call("POST", f"/runs/{run}/reports/queued", {"reports": held})
    _, *rows = api.client.get(f"/api/v1/runs/{run}/log").text.splitlines()
    true_km = [planned.state_at(each)[0] for each in range(400, 461) if each != 430]
    assert [float(each.split(",")[1]) for each in rows] == pytest.approx(true_km)
    api.clock.elapsed_s += 6
    advice = api.call("GET", f"/runs/{run}/advice")
    assert (advice["position_age_s"], advice["accuracy_m"]) == (6, 25 + 6**2 / 2)


def test_a_write_under_way_is_finished_as_the_server_stops(new_dispatcher, tmp_path, monkeypatch):
    monkeypatch.setattr("hsr_app.web.storage.database._GATHER_S", 60)
    dispatcher = new_dispatcher(tmp_path / "runs.sqlite")

    async def stop():
        dispatcher.tasks.spawn(dispatcher.store.database.write(("DELETE FROM line", ())))
        await asyncio.sleep(0)
        await dispatcher.close()

    asyncio.run(stop())
    with contextlib.closing(sqlite3.connect(tmp_path / "runs.sqlite")) as database:
        assert database.execute("SELECT * FROM line").fetchall() == []
