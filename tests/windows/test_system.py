"""Where Windows differs, simulated: code pages, many processors, coarse timers and paths."""

import ast
import asyncio
import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest

from hsr.formats.external.imported import choose
from hsr.formats.files.documents import parse_document
from hsr.formats.files.writing import safe_file_name
from hsr.model.errors import InputError
from hsr_app.cli import main
from hsr_app.cli.common import output, streams
from hsr_app.web.dispatch import designers, tasks
from timetable.day import workers

ROOT = Path(__file__).parents[2]
PACKAGES = ("hsr", "hsr_app", "regulation", "reports", "timetable")


@pytest.fixture
def piped(monkeypatch):
    """What comes out of a pipe in this code page, when `work` prints."""

    def run(code_page, work):
        reading, writing = os.pipe()
        with os.fdopen(writing, "w", encoding=code_page) as pipe, monkeypatch.context() as patch:
            stream = streams.readable(pipe)
            patch.setattr(sys, "stdout", stream)
            patch.setattr(sys, "stderr", stream)
            work()
            stream.flush()
        with os.fdopen(reading, encoding=code_page) as pipe:
            return pipe.read()

    return run


@pytest.mark.parametrize("code_page", ["cp1252", "cp437", "cp850", "ascii"])
def test_signs_and_names_survive_a_code_page(piped, code_page):
    def work():
        output.say("334 − 814 kWh, ±2 s, 5 ‰, 9 €, CO₂")
        print("Plzeň → 北京 · Madrid–León", file=sys.stderr)

    leon = "Leon" if code_page == "ascii" else "León"
    assert piped(code_page, work).splitlines() == [
        "334 - 814 kWh, +/-2 s, 5 permil, 9 EUR, CO2",
        rf"Plzen -> \u5317\u4eac | Madrid-{leon}",
    ]


def test_columns_line_up_with_arrows_and_wide_letters(piped):
    def table():
        output.say_table(("Run", "kWh"), [("A → B", 1), ("北京", 22)])

    assert piped("gbk", table).splitlines()[2:] == ["A -> B    1", "北京     22"]


def test_a_file_keeps_every_name(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    with (tmp_path / "out.txt").open("w", encoding="cp1252") as file:
        print("北京 → León", file=streams.readable(file), flush=True)
    assert (tmp_path / "out.txt").read_text(encoding="utf-8") == "北京 -> León\n"


def test_the_program_prints_its_help_in_a_code_page():
    command = [sys.executable, "-c", "from hsr_app.cli.main import main; main()", "demo", "--help"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp437"})
    assert b"Madrid-Zaragoza" in printed


def test_a_closed_pipe_is_quiet_there_too(hsr_command, monkeypatch, tmp_path):
    def refuse(*_, **__):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr("hsr.formats.example.copy_example", refuse)
    monkeypatch.setattr(streams, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(main, "drop_output", lambda: None)
    result = hsr_command("example", tmp_path)
    assert (result.exit_code, result.stderr) == (1, "")


@pytest.mark.parametrize(("asked", "started"), [(None, 61), (100, 61), (4, 4)])
def test_no_more_processes_than_windows_can_wait_for(monkeypatch, asked, started):
    counts = []
    monkeypatch.setattr(workers, "core_count", lambda: 128)
    monkeypatch.setattr(workers, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(
        workers, "ProcessPoolExecutor", lambda n, *_: counts.append(n) or ThreadPoolExecutor(1)
    )
    with workers.Workers(asked) as pool:
        assert pool.map(abs, [-1, -2, -3]) == [1, 2, 3]
    assert counts == [started]


def test_the_server_counts_only_the_cores_that_it_may_use(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 128)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0}, raising=False)
    assert designers.default_workers() == 1


@pytest.mark.parametrize(("requests", "lasts_s"), [(0, 0), (2, 0.02), (100, 0.03)])
def test_a_pause_lasts_as_long_as_the_requests_with_a_coarse_timer(monkeypatch, requests, lasts_s):
    clock = SimpleNamespace(now_s=0.0, waiting=requests)

    async def sleep(seconds):
        if clock.waiting:  # a busy loop fires early whatever is due within a tick
            clock.now_s, clock.waiting = clock.now_s + 0.01, clock.waiting - 1
        elif seconds:
            clock.now_s += 1 / 64

    monkeypatch.setattr(tasks, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(tasks, "time", SimpleNamespace(perf_counter=lambda: clock.now_s))
    monkeypatch.setattr(tasks, "asyncio", SimpleNamespace(sleep=sleep))
    asyncio.run(tasks.let_others_in())
    assert lasts_s <= clock.now_s + 1e-9 <= lasts_s + (0.011 if clock.waiting else 1e-6)


@pytest.mark.parametrize(
    ("name", "stem"),
    [("nul", "nul_"), ("COM¹", "COM¹_"), ("aux.txt", "aux-txt"), ('8:00 <a|b>?*".', "8-00-a-b")],
)
def test_names_that_windows_refuses(name, stem):
    assert safe_file_name(name) == stem


def test_backslashes_in_toml_are_explained():
    with pytest.raises(InputError, match="Write a path with /"):
        parse_document(rb'line = "C:\Users\ana\line.xlsx"', "service.toml")


def test_a_choice_whose_slash_windows_has_turned_round():
    assert choose({"IC/1": 1, "IC/2": 2}, "IC\\2", "stock.yaml", "train") == 2


def test_the_source_leaves_no_encoding_to_the_system():
    def is_left(call):
        is_text = getattr(call.func, "attr", "") in ("read_text", "write_text")
        is_ours = getattr(getattr(call.func, "value", None), "id", "") == "writing"
        is_builtin = getattr(call.func, "id", "") == "open"
        said = ast.unparse(call) if (is_text and not is_ours) or is_builtin else "utf"
        return not any(each in said for each in ("utf", "encoding", "'rb'", "'wb'"))

    texts = {x: x.read_bytes() for each in PACKAGES for x in (ROOT / each).rglob("*.py")}
    assert not [
        f"{path}:{node.lineno}"
        for path, text in texts.items()
        if any(each in text for each in (b".read_text(", b".write_text(", b" open("))
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Call) and is_left(node)
    ]


def test_a_wildcard_does_not_bring_in_the_lock_of_an_open_workbook(hsr_command, cases, tmp_path):
    (lock := tmp_path / "~$line.xlsx").write_bytes(b"\x03Ana\0")
    assert hsr_command("check", cases / "train.toml", lock, "--json").exit_code == 0
