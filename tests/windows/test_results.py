"""Results are all old or all new, whichever file Windows refuses to move."""

import errno
import os
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from hsr.formats.files import staging
from hsr.formats.files.staging import Stage, all_or_nothing
from hsr.formats.files.writing import write_text
from hsr.formats.native.line import write_line
from hsr.formats.native.service import write_service
from hsr.model.errors import InputError
from hsr.model.line import Line, Place, SpeedLimit
from hsr.model.service import Service, Stop

LINE = Line((Place("A", 0), Place("B", 4), Place("C", 8)), (SpeedLimit(0, 120),))
QUICK = ("--holds", 1, "--braking", "service")
OLD = {"a.csv": b"old", "sub/b.pdf": b"old", "sub/stale.pdf": b"old", "sub/mine.pdf": b"mine"}
NEW = {"a.csv": b"new", "sub/b.pdf": b"new", "more/c.json": b"new", "sub/mine.pdf": b"mine"}


@pytest.fixture(autouse=True)
def system(tmp_path, monkeypatch):
    """What is `held` cannot be moved, replaced or deleted. `before_move` sees every move."""
    state = SimpleNamespace(held=set(), before_move=lambda source, target: None)
    replace, unlink = Path.replace, Path.unlink

    def refuse_held(*paths):
        if not state.held.isdisjoint(paths):
            raise PermissionError(errno.EACCES, "Access is denied")

    def move(source, target):
        state.before_move(source, target)
        refuse_held(source, target)
        return replace(source, target)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Path, "replace", move)
    monkeypatch.setattr(Path, "rename", move)
    monkeypatch.setattr(Path, "unlink", lambda x, **how: refuse_held(x) or unlink(x, **how))
    monkeypatch.setattr(staging, "_WAITS_S", (0, 0))
    return state


def contents():
    """Of the folder `out`, with hidden files and empty folders."""
    found = (x for x in Path("out").rglob("*") if x.is_file() or not any(x.iterdir()))
    return {x.relative_to("out").as_posix(): x.is_file() and x.read_bytes() for x in found}


@pytest.fixture
def old():
    for name, content in OLD.items():
        write_text(f"out/{name}", content.decode())


def write_new():
    with all_or_nothing() as stage:
        for name in ("a.csv", "sub/b.pdf", "more/c.json"):
            write_text(f"out/{name}", "new")
        stage.stale.append(Path("out/sub/stale.pdf"))


def at_move(number, action):
    moves = iter(range(100))
    return lambda source, target: next(moves) == number and action()


def fail(code):
    raise OSError(code, os.strerror(code))


@pytest.mark.parametrize("number", range(6))
def test_a_failure_at_any_move_leaves_all_old(old, system, number):
    system.before_move = at_move(number, lambda: fail(errno.EIO))
    with pytest.raises(InputError, match="cannot be written"):
        write_new()
    assert contents() == OLD


@pytest.mark.parametrize("number", range(6))
def test_ctrl_c_at_any_move_leaves_all_new(old, system, number):
    system.before_move = at_move(number, lambda: signal.raise_signal(signal.SIGINT))
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        write_new()
    assert signal.signal(signal.SIGINT, usual) is signal.default_int_handler
    assert contents() == NEW


def test_old_never_stands_beside_new(old, system):
    seen = []
    system.before_move = lambda *_: seen.append(
        {v for k, v in contents().items() if k in NEW | OLD}
    )
    write_new()
    assert len(seen) == 6
    assert not any({b"old", b"new"} <= each for each in seen)


def test_a_virus_scanner_is_waited_for(old, system):
    system.held.add(Path("out/a.csv"))
    system.before_move = at_move(2, system.held.clear)
    write_new()
    assert contents() == NEW


@pytest.mark.parametrize(
    ("error", "raised", "words"),
    [
        (OSError(errno.ENOSPC, "No space"), InputError, r"c\.json.*Free some space"),
        (KeyboardInterrupt(), KeyboardInterrupt, None),
    ],
)
def test_half_a_draft_leaves_all_old(old, monkeypatch, error, raised, words):
    write_bytes = Path.write_bytes

    def write_half(path, content):
        write_bytes(path, content[:1])
        if path.suffix == ".json":
            raise error

    monkeypatch.setattr(Path, "write_bytes", write_half)
    with pytest.raises(raised, match=words):
        write_new()
    assert contents() == OLD


def test_a_folder_in_the_place_of_a_file_stays(old):
    write_text("out/more/c.json/mine.txt", "mine")
    with pytest.raises(InputError, match=r"c\.json"):
        write_new()
    assert contents() == OLD | {"more/c.json/mine.txt": b"mine"}


def test_what_cannot_be_put_back_is_kept_and_named(old, system):
    system.before_move = at_move(
        4, lambda: system.held.update([Path("out/a.csv")]) or fail(errno.EIO)
    )
    with pytest.raises(InputError, match=r"the earlier out.a\.csv is now") as caught:
        write_new()
    assert contents()[str(caught.value).split()[-1].rstrip(".")] == b"old"


def test_a_path_too_long_for_windows_is_called_so(monkeypatch):
    monkeypatch.setattr(Path, "write_bytes", lambda *_: fail(errno.ENOENT))
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(InputError, match="too long for Windows"):
        write_text(Path("out", "x" * 240), "")
    assert not Path("out").exists()


@pytest.fixture
def refusing_each(hsr_command, system, monkeypatch):
    """Run a command once, but refuse each file of its result in turn before letting it through."""
    swap = Stage.swap

    def rehearse(stage, before):
        drafts = {target: draft.read_bytes() for target, draft in stage.drafts.items()}
        ours = {each.relative_to("out").as_posix() for each in stage.drafts.values()}
        for file in (*drafts, *stage.stale):
            system.held = {file}
            with pytest.raises(InputError) as caught:
                swap(stage)
            assert str(caught.value).startswith(f"{file} cannot be written")
            assert ("close it" in str(caught.value)) == file.exists()
            assert {k: v for k, v in contents().items() if k not in ours and v} == before
            for target, draft in stage.drafts.items():
                draft.write_bytes(drafts[target])
        system.held = set()

    def run(*arguments):
        before, rehearsed = contents(), []

        def swap_at_last(stage):
            if any(each.parts[0] == "out" for each in stage.drafts):
                rehearsed.append(rehearse(stage, before))
            swap(stage)

        with monkeypatch.context() as patch:
            patch.setattr(Stage, "swap", swap_at_last)
            result = hsr_command(*arguments)
        assert (result.exit_code, len(rehearsed)) == (0, 1), result.stderr
        return result

    return run


def write_trip(name, train, departure_s, last="B"):
    stops = Stop("A", None, departure_s), Stop(last, departure_s + 420, None)
    write_line(LINE, "line")
    write_service(Service(name, stops, LINE, train), f"trips/{name}.toml", line_path="line")


def test_a_cancelled_trip_goes_with_the_rest_or_not_at_all(
    refusing_each, hsr_command, system, train, monkeypatch
):
    write_trip("kept", train, 8 * 3600)
    write_trip("cancelled", train, 9 * 3600)
    command = "day", "trips", *QUICK, "--optimise", "--workers", 1, "--out", "out"
    assert hsr_command(*command).exit_code == 0
    assert sum("cancelled" in each for each in contents()) == 3
    write_text("out/booklets/mine.pdf", "mine")
    Path("trips/cancelled.toml").unlink()

    before = contents()
    with monkeypatch.context() as patch:
        patch.setattr("hsr_app.cli.day.day_options.designed_day", None)  # the work must not start
        for name in before.keys() - {"booklets/mine.pdf"}:
            system.held = {Path("out", name)}
            result = hsr_command(*command)
            assert result.exit_code == 2
            assert f"{Path('out', name)} cannot be written" in result.stderr
    assert contents() == before

    system.held = {Path("out/booklets/mine.pdf")}
    refusing_each(*command)
    assert contents().keys() == {each for each in before if "cancelled" not in each}


def test_a_timetable_takes_away_the_sheets_of_the_one_before(refusing_each, train):
    write_trip("trip", train, 8 * 3600, "C")
    write_text("out/result.json", '{"stretches": [{"from": "A", "to": "B", "sheet": {"a": 1}}]}')
    for name in ("01-A-B", "mine"):
        write_text(f"out/sheets/{name}.json", "{}")
    refusing_each("timetable", "trips/trip.toml", *QUICK, "--out", "out")
    assert sorted(x.stem for x in Path("out/sheets").iterdir()) == ["01-A-C", "mine"]


def test_inputs_are_copied_and_converted_whole(refusing_each, cases):
    write_line(LINE, "out/line")
    refusing_each("convert", cases / "hills", "out/line", "--force")
    refusing_each("example", "out/example")
