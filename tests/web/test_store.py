import contextlib
import itertools
import re
import shutil
import sqlite3
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import httpx
import pytest

from hsr.model.errors import InputError
from hsr_app.web.catalogue import Catalogue
from hsr_app.web.store import Store


def test_a_restart_gives_the_same_advice(open_api, tmp_path):
    with open_api(tmp_path / "runs.sqlite") as api:
        run, ended = api.start(), api.start()
        api.call("DELETE", f"/runs/{ended}", status=204)
        api.drive(run, [399, 400], late_s=10)
        api.call("POST", "/restrictions", {"start_km": 40, "end_km": 41, "speed_kmh": 220}, 201)
        before = api.settled_advice(run)
    with open_api(tmp_path / "runs.sqlite") as api:
        assert before["replans"] == 1
        assert api.settled_advice(run) == before
        assert [each["id"] for each in api.call("GET", "/runs")] == [run]
        assert api.drive(run, [401], late_s=10)["number"] == 3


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


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("PRAGMA user_version = 2", "Upgrade"),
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
    api.dispatcher.store._db.execute("PRAGMA query_only = ON")
    api.call("POST", f"/runs/{run}/reports", {"km": 0, "speed_kmh": 0}, 503)
