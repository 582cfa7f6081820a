import json
import shutil
import socket
import subprocess
import sys
import time
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path

import openpyxl
import psutil
import pytest
from pypdf import PdfReader

from hsr.design.designer import Designer, design_sheet
from hsr.design.steady import drive_steadily
from hsr.formats.gtfs.feed import read_feed
from hsr.formats.native.service import write_service
from hsr.formats.native.sheet import read_sheet
from hsr.model.errors import HsrError, InputError
from hsr.model.service import Passing, Service, Stop
from hsr.model.sheet import Command, Sheet
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from timetable.day import cases as cases_module
from timetable.day import cluster, workers
from timetable.day.cache import SheetCache
from timetable.day.reading import read_traffic
from timetable.day.writing import write_timetable

SAMPLE = Path(__file__).parent.parent / "samples" / "cache-format-1"
TWO = {"1": "N 8:00, M 8:08 8:09, S 8:19", "2": "N 9:00, M 9:08 9:10, S 9:21"}
LOPSIDED = "N 8:00, M 8:07 8:08, S 8:20"
MANY = {str(n): f"N 8:{n:02}, M 8:{n + 8:02}:{n:02}" for n in range(12)}


def sheets(summary):
    return {each["trip_id"]: each["stretches"] for each in summary["trips"]}


def test_each_distinct_case_is_designed_once_as_on_its_own(make_day, short_line, train, quick):
    day = make_day(TWO, cache=None)
    assert (len(day.legs), day.designed, day.reused) == (4, 3, 0)
    alone = design_sheet(Stretch(short_line, train, "Medina", "Santa Fe"), 660, **vars(quick))
    last = day.trips[1].legs[1]
    assert (last.sheet, last.design.energy) == (alone.sheet, alone.run.energy)
    assert all(each.run().running_time_s <= each.target_time_s for each in day.legs)
    stands_s = 20 * 60 + 1 * 60 - sum(each.design.running_time_s for each in day.trips[1].legs)
    assert day.trips[1].dwell_energy.pantograph_net_kwh == pytest.approx(300 * stands_s / 3600)


def test_a_trip_that_is_too_fast_does_not_stop_the_rest(make_day):
    day = make_day(TWO | {"fast": "N 7:00, M 7:04"})
    assert [each.trip_id for each in day.trips] == ["1", "2"]
    assert day.skipped[0].id == "fast"
    assert "faster than flat out. Norte → Medina cannot be run in 4:00" in day.skipped[0].reason


def test_only_what_changed_is_designed_again(make_day, short_line, tmp_path, monkeypatch):
    def counts(timetable, **options):
        day = make_day(timetable, cache=tmp_path, **options)
        return day.designed, day.reused

    assert counts(TWO) == (3, 0)
    assert counts(TWO | {"2": "N 9:30, M 9:38 9:40, S 9:52"}) == (1, 2)
    one = {"1": "N 8:00, M 8:08"}
    assert counts(one) == (0, 1)
    assert counts(one, line=replace(short_line, gradients=())) == (1, 0)
    monkeypatch.setattr(cases_module, "engine_digest", lambda: "a newer engine")
    assert counts(one) == (1, 0)


def test_the_cache_opens_its_sample_and_trusts_nothing_damaged(tmp_path):
    shutil.copytree(SAMPLE, tmp_path, dirs_exist_ok=True)
    cache, entry = SheetCache(tmp_path), tmp_path / "sheets" / "sample.json"
    assert cache.get("sample") == Sheet("A", "B", (Command(41.8, 230),), "electric")
    assert cache.get_refusal("sample") == "A → B cannot be run in 1:00."
    text = entry.read_text()
    for damaged in (text[:50], text.replace("230", "235"), "[]", ""):
        entry.write_text(damaged)
        assert cache.get("sample") is None
    entry.write_text('{"format": 2}')
    with pytest.raises(InputError, match="Upgrade"):
        cache.get("sample")


def test_a_cache_that_cannot_be_written_only_warns(make_day, tmp_path, caplog):
    (tmp_path / "file").touch()
    assert make_day({"1": "N 8:00, M 8:08"}, cache=tmp_path / "file").designed == 1
    assert "cannot be resumed" in caplog.text


@pytest.mark.skipif(
    sys.platform == "win32", reason="On Windows, the process that a venv starts is only a launcher"
)
def test_a_killed_run_resumes_and_leaves_no_process(make_feed, flags, hsr_command, tmp_path):
    arguments = ["day", make_feed(MANY), *flags, "--json"]
    program = [sys.executable, "-c", "from hsr_app.cli.main import main; main()"]
    run = subprocess.Popen(
        [*program, *map(str, arguments), "--workers", "2"], stdout=subprocess.DEVNULL
    )
    try:
        while not list(tmp_path.glob("cache/sheets/[!.]*.json")):
            assert run.poll() is None
            time.sleep(0.005)
        children = psutil.Process(run.pid).children()
    finally:
        run.kill()
        run.wait()
    kept = len(list(tmp_path.glob("cache/sheets/[!.]*.json")))
    assert 0 < kept < len(MANY)
    resumed = json.loads(hsr_command(*arguments, "--workers", 1).stdout)
    assert resumed["cases"] == {"designed": len(MANY) - kept, "from_cache": kept}
    whole = hsr_command(*arguments, "--workers", 1, "--cache", tmp_path / "other")
    assert sheets(resumed) == sheets(json.loads(whole.stdout))
    assert len(children) >= 2
    deadline = time.monotonic() + 60
    for child in children:
        with suppress(psutil.NoSuchProcess):
            while child.status() != psutil.STATUS_ZOMBIE:
                assert time.monotonic() < deadline
                time.sleep(0.05)


def test_a_dask_cluster_gives_the_same_sheets(make_feed, flags, hsr_command, tmp_path):
    distributed = pytest.importorskip("distributed")
    arguments = ["power", make_feed(TWO), *flags, "--json", "--reduce", "8:01-8:02"]
    arguments += ["--alternatives", 3, "--allow-rebound"]
    local = hsr_command(*arguments, "--workers", 1, "--cache", tmp_path / "local")
    settings = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(host="127.0.0.1", **settings) as cluster:
        address = "--scheduler", cluster.scheduler_address, "--cache", tmp_path / "remote"
        remote = hsr_command(*arguments, *address)
        assert cluster.scheduler.n_tasks >= 4
    assert remote.stdout == local.stdout
    assert json.loads(remote.stdout)["reduction"]["sheets"]
    kept = [
        {each.name: each.read_text() for each in (tmp_path / name / "sheets").iterdir()}
        for name in ("local", "remote")
    ]
    assert kept[0] == kept[1]
    assert len(kept[0]) == 3


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
        with (
            pytest.raises(InputError, match="No Dask scheduler"),
            workers.Workers(scheduler=address),
        ):
            pass


@pytest.mark.parametrize(("lost", "message"), [("workers", "lost its"), ("scheduler", "no longer")])
def test_a_lost_cluster_is_an_error_and_the_cache_keeps_what_was_done(
    make_day, tmp_path, monkeypatch, lost, message
):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "CHECK_EVERY_S", 0.05)
    monkeypatch.setattr(workers, "_MOST_IN_FLIGHT", 1)
    settings = {
        "n_workers": 1,
        "processes": False,
        "protocol": "tcp",
        "dashboard_address": "127.0.0.1:0",
    }
    impatient = pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": 1})
    with impatient, distributed.LocalCluster(host="127.0.0.1", **settings) as own:

        def lose(done, total):
            monkeypatch.setattr(cluster, "LONGEST_SILENCE_S", 0.2)
            own.sync(own.workers[0].close)
            if lost == "scheduler":
                own.sync(own.scheduler.close)

        with (
            pytest.raises(HsrError, match=f"{message}.*run the command again"),
            workers.Workers(scheduler=own.scheduler_address) as remote,
        ):
            make_day(TWO, cache=tmp_path, workers=remote, progress=lambda _: nullcontext(lose))
    resumed = make_day(TWO, cache=tmp_path)
    assert (resumed.designed, resumed.reused) == (2, 1)


def test_a_stretch_that_fails_for_any_reason_does_not_stop_the_rest(
    make_day, monkeypatch, tmp_path
):
    design = Designer.design

    def fragile(designer, target):
        return 1 / 0 if target.running_time_s == 660 else design(designer, target)

    with monkeypatch.context() as patch:
        patch.setattr(Designer, "design", fragile)
        day = make_day(TWO, cache=tmp_path)
    assert [each.trip_id for each in day.trips] == ["1"]
    assert "Medina → Santa Fe: The program failed on it (ZeroDivision" in day.skipped[0].reason
    # Such a failure may pass, so it is not kept.
    assert len(make_day(TWO, cache=tmp_path).trips) == 2


def test_a_service_keeps_its_changes_of_train_and_its_windows(make_day, train, tmp_path):
    stops = (
        Stop("Norte", None, 28_800, passes=(Passing(10.0, None, 29_100),)),
        Stop("Medina", 29_400, 29_460, load_t=90.0),
        Stop("Norte", 30_000),
    )
    write_service(Service("s", stops, train=train), tmp_path / "s.toml")
    out, back = make_day(tmp_path / "s.toml").legs
    assert out.run().time_at(10.0) <= 300.01
    assert (out.stretch.train.load_t, back.stretch.train.load_t) == (train.load_t, 90)
    assert back.stretch.length_m == pytest.approx(15_000 - train.length_m)


def test_journeys_in_sfera_are_services(make_day, short_line, train, tmp_path):
    for name, start_s in (("early", 28_800), ("late", 32_400)):
        stops = Stop("Norte", None, start_s), Stop("Medina", start_s + 480)
        write_service(Service(name, stops, short_line, train), tmp_path / f"{name}.xml")
    day = make_day(tmp_path, None)
    assert [(x.trip_id, x.trip.departure_s) for x in day.trips] == [
        ("early", 28_800),
        ("late", 32_400),
    ]
    plain = make_day({"1": "N 8:00, M 8:08"}).energy.pantograph_net_kwh
    assert day.trips[0].energy.pantograph_net_kwh == pytest.approx(plain, rel=0.01)


def test_the_saving_is_that_against_steady_driving_first(make_day):
    day = make_day(TWO)
    steady_kwh = sum(
        drive_steadily(each.stretch, each.target).energy.substation_net_kwh for each in day.legs
    )
    summary = day.to_dict()
    assert summary["steady_kwh"] == pytest.approx(steady_kwh)
    assert summary["steady_saving_kwh"] == pytest.approx(steady_kwh - day.energy.substation_net_kwh)
    assert 0 < summary["steady_saving_kwh"] < summary["saving_kwh"]


def test_a_worker_with_other_code_is_refused():
    with pytest.raises(HsrError, match="another version"):
        cases_module.check_engine("other")


def test_new_times_are_the_best_on_the_grid_and_read_back(make_day, make_feed, tmp_path):
    rows = "1,8:00:00,8:00:00,N,1,0,0\n1,8:07:00,8:08:00,M,2,0,0\n1,8:14:00,8:14:00,X,3,1,1\n"
    header = "trip_id,arrival_time,departure_time,stop_id,stop_sequence,pickup_type,drop_off_type"
    feed = make_feed(
        {"1": LOPSIDED},
        stop_times=f"{header}\n{rows}1,8:20:00,8:20:00,S,4,0,0",
        frequencies="trip_id,start_time,end_time,headway_secs\n1,06:00:00,07:00:00,1800",
    )
    day = make_day(feed, optimise=True, round_s=60)
    grid = make_day({str(m): f"N 8:00, M 8:{m:02} 8:{m + 1:02}, S 8:20" for m in (7, 8, 9, 10)})
    kwh = {x.trip_id: (x.energy + x.dwell_energy).substation_net_kwh for x in grid.trips}
    best = int(min(kwh, key=kwh.get))
    assert best != 7
    assert [x.trip.service.running_times_s for x in day.trips] == [
        (60 * best, 1140 - 60 * best)
    ] * 2
    saving = day.retiming.total_saving.substation_net_kwh
    assert saving == pytest.approx(2 * (kwh["7"] - kwh[str(best)]))
    written = write_timetable(day, tmp_path)
    again = make_day(written)
    assert [x.trip.service for x in again.trips] == [x.trip.service for x in day.trips]
    _, stop, passed, last = read_feed(written).trips[0].calls
    assert passed.arrival_s == (stop.departure_s + last.arrival_s) / 2


def test_new_times_can_mend_a_stretch_that_was_too_fast(make_day):
    day = make_day(
        {"1": "N 8:00, M 8:04 8:05, S 8:20", "2": "N 9:00, M 9:04, S 9:08"}, optimise=True
    )
    assert [each.trip_id for each in day.trips] == ["1"]
    assert day.retiming.saving(day.trips[0]) is None
    assert "Even flat out throughout" in day.skipped[0].reason


def test_a_folder_of_services(make_day, short_line, train, cases, tmp_path):
    folder = tmp_path / "in"
    folder.mkdir()
    shutil.copy(cases / "train.toml", folder)
    stops = "name,arrival,departure\nnorte,,8:00\nMedina,8:07,8:08\nSanta Fe,8:20,\n"
    (folder / "early.csv").write_text(stops)
    (folder / "astray.csv").write_text(stops.replace("Medina", "Oslo"))
    day = make_day(folder, optimise=True)
    assert [each.trip_id for each in day.trips] == ["early"]
    assert [each.id for each in day.skipped] == ["astray"]
    again = read_traffic(write_timetable(day, tmp_path))
    assert (again.line, again.trips[0].train) == (short_line, train)
    assert again.trips[0].service == day.trips[0].trip.service != day.traffic.trips[0].service


def test_the_command_writes_everything(make_feed, flags, hsr_command, short_line, train, tmp_path):
    odd = ["=<b>$x$/../1", "B x 1"]
    timetable = {odd[0]: TWO["1"], odd[1]: "N 9:00, M 9:08", "fast": "N 7:00, M 7:04, X 8:00"}
    out = tmp_path / "out"
    arguments = [*flags, "--workers", 1, "--out", out, "--date", "2027-03-15"]
    result = hsr_command("day", make_feed(timetable), *arguments, "--json")
    summary = json.loads(result.stdout)
    assert [each["trip_id"] for each in summary["trips"]] == odd
    assert [x.get("trip_id") or x["stop_id"] for x in summary["skipped"]] == ["fast", "X"]
    assert "Left out trip fast" in result.stderr
    pages = {each.name: len(PdfReader(each).pages) for each in (out / "booklets").iterdir()}
    assert pages == {"b-x-1.pdf": 2, "B-x-1_2.pdf": 1}
    assert "09:00:00" in PdfReader(out / "booklets" / "B-x-1_2.pdf").pages[0].extract_text()
    stretch = Stretch(short_line, train, "Norte", "Medina")
    run = simulate(stretch, read_sheet(out / "sheets" / "B-x-1_2-1.json"))
    assert summary["trips"][1]["energy_kwh"] == run.energy.to_dict()
    page = (out / "index.html").read_text(encoding="utf-8")
    assert '<a href="booklets/b-x-1.pdf">=&lt;b&gt;$x$/../1</a>' in page
    workbook = openpyxl.load_workbook(out / "totals.xlsx")
    assert (workbook["trips"]["A2"].value, workbook["trips"]["A2"].data_type) == (odd[0], "s")
    assert workbook["totals"]["G2"].value == round(summary["energy_kwh"]["substation_net"], 2)

    (out / "booklets" / "mine.pdf").touch()
    result = hsr_command("day", make_feed({"1": "N 9:00, M 9:08"}), *arguments, "--optimise")
    assert "add or worsen no conflict" in result.stdout
    assert sorted(each.name for each in (out / "booklets").iterdir()) == ["1.pdf", "mine.pdf"]
    assert read_feed(out / "gtfs.zip").trips[0].trip_id == "1"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["day", "--date", "15/03/2027"], "not a date"),
        (["day", "--date", "2030-01-01"], "no train runs"),
        (["day", "--round", "nan"], "not a number"),
        (["day", "--headway", "2:00:00"], "headway"),
        (["day", "--buffer", "2:00:00"], "buffer"),
        (["day", "--scheduler", ""], "needs an address"),
        (["power", "--reduce", "8:00"], "not a period"),
        (["power", "--reduce", "9:00-8:00"], "must end after"),
        (["power", "--reduce", "3:00-3:15"], "No train runs"),
        (["power", "--reduce", "8:00-8:15", "--shave"], "either"),
    ],
)
def test_bad_flags_are_explained(make_feed, flags, hsr_command, arguments, message):
    result = hsr_command(*arguments, make_feed({"1": "N 8:00, M 8:08"}), *flags, "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
