"""Changing several files as one, so that a result is all old or all new.

Each file is first written beside its place, as a draft. At the end all the old files are moved
aside, and only then do the drafts move in, so not even a power cut leaves old beside new. If a move
fails, as it does on Windows for a file that is open, the moves so far are undone. Folders are never
moved: they hold users' own files, and Windows refuses it while any file in them is open.
"""

import errno
import logging
import os
import secrets
import signal
import stat
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from pathlib import Path

from hsr.model.errors import InputError

# A virus scanner or an indexer holds a file for a moment. A program that shows it holds it longer.
_WAITS_S = (0.01, 0.03, 0.1, 0.3, 0.6)
# Unless long paths are switched on, Windows stops at 247 characters for a folder, 259 for a file.
_LONGEST_WINDOWS_PATH = 247
_log = logging.getLogger("hsr.formats")


class Stage:
    """The changes that wait for the end of an `all_or_nothing` block."""

    def __init__(self) -> None:
        self.drafts: dict[Path, Path] = {}
        self.stale: list[Path] = []
        self.afterwards: list[Callable[[], object]] = []
        self._new_folders: list[Path] = []

    @contextmanager
    def draft(self, target: Path) -> Iterator[Path]:
        """Give a path to write to, which is to become `target`."""
        draft = _beside(target, f".part{target.suffix}")
        try:
            with _explained(target):
                self._new_folders += [x for x in target.parents[::-1] if not os.path.lexists(x)]
                target.parent.mkdir(parents=True, exist_ok=True)
                yield draft
            draft, self.drafts[target] = self.drafts.get(target, draft), draft
        finally:
            if draft != self.drafts.get(target):
                _delete(draft)

    def swap(self) -> None:
        # A file on its own is replaced in one step, so other processes never find it missing.
        is_alone = len(self.drafts) == 1 and not self.stale
        aside: dict[Path, Path] = {}
        placed: list[Path] = []
        try:
            for target in () if is_alone else (*self.drafts, *self.stale):
                if _is_file(target):
                    with _explained(target):
                        _move(target, old := _beside(target, ".old"))
                    aside[target] = old
            for target, draft in self.drafts.items():
                with _explained(target):
                    _move(draft, target)
                placed.append(target)
        except BaseException as error:
            if left := _undo(aside, placed):
                raise InputError(f"{error} These could not be put back: {left}.") from None
            raise
        self.drafts, self._new_folders = {}, []
        for old in aside.values():
            if not _delete(old):
                _log.warning("%s is left over from the earlier result. Delete it.", old)

    def discard(self) -> None:
        for draft in self.drafts.values():
            _delete(draft)
        for folder in reversed(self._new_folders):
            with suppress(OSError):
                folder.rmdir()


_stage: ContextVar[Stage | None] = ContextVar("stage", default=None)


@contextmanager
def all_or_nothing() -> Iterator[Stage]:
    """Files written inside take their places together at the end, or after an error not at all.

    A block inside another is part of it. Until the end, reading a file gives the old one.
    """
    if outer := _stage.get():
        yield outer
        return
    stage = Stage()
    token = _stage.set(stage)
    try:
        yield stage
        with _ctrl_c_held_back():
            stage.swap()
    finally:
        _stage.reset(token)
        with _ctrl_c_held_back():
            stage.discard()
    for action in stage.afterwards:
        action()


def once_written(action: Callable[[], object]) -> None:
    """Hold back a word about files until they are in their places."""
    with all_or_nothing() as stage:
        stage.afterwards.append(action)


def refuse_open_files(paths: Iterable[Path]) -> None:
    """Raise now if one of these could not be replaced later. Nothing is changed."""
    for path in filter(_is_file, paths):
        # Windows refuses even this move for a file that is open.
        with _explained(path):
            _patiently(partial(path.rename, path))


def _is_file(path: Path) -> bool:
    try:
        return not stat.S_ISDIR(path.lstat().st_mode)
    except OSError:
        return False


def _beside(target: Path, ending: str) -> Path:
    return target.parent / f".{secrets.token_hex(6)}{ending}"


def _patiently(step: Callable[[], object]) -> None:
    for wait_s in _WAITS_S:
        with suppress(PermissionError):
            step()
            return
        time.sleep(wait_s)
    step()


def _move(source: Path, target: Path) -> None:
    _patiently(partial(source.replace, target))


def _delete(path: Path) -> bool:
    """Whether it is gone."""

    def delete() -> None:
        if sys.platform == "win32" and not path.is_symlink():
            path.chmod(stat.S_IWRITE)  # there a read-only file can be moved, but not deleted
        path.unlink()

    with suppress(OSError):
        if _is_file(path):
            _patiently(delete)
    return not _is_file(path)


def _undo(aside: dict[Path, Path], placed: list[Path]) -> str:
    """Put the old files back, and tell of any that could not be."""
    left = [f"{each} is new" for each in placed if not _delete(each) and each not in aside]
    for target, old in aside.items():
        try:
            _move(old, target)
        except OSError:
            left.append(f"the earlier {target} is now {old.name}")
    return "; ".join(left)


@contextmanager
def _explained(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause, remedy = error.strerror or str(error), "Choose another place."
        is_long = sys.platform == "win32" and len(str(target.absolute())) > _LONGEST_WINDOWS_PATH
        if isinstance(error, PermissionError) and _is_file(target):
            remedy = "If it is open in Excel or another program, close it and run this again."
        elif error.errno == errno.ENOSPC:
            remedy = "Free some space, or choose another place."
        elif isinstance(error, FileExistsError):
            cause = "a file stands where its folder should be"
        elif is_long and isinstance(error, FileNotFoundError):
            cause, remedy = "the path is too long for Windows", "Choose a shorter one."
        raise InputError(f"{target} cannot be written ({cause}). {remedy}") from None


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Between a move and the note of it, Ctrl+C would lose a file. It takes effect at the end."""
    usual = signal.getsignal(signal.SIGINT)
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed: list[int] = []
    signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if pressed:
            usual(signal.SIGINT, None)
