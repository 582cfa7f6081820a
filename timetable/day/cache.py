"""Designed sheets on disk, each under a digest of everything that went into it.

Only sheets are stored, and the reason where a case has none. Times and energies are always
simulated again.
"""

import hashlib
import json
import logging
import os
from functools import cache
from pathlib import Path
from typing import Any

import platformdirs

import hsr
from hsr.formats.files.documents import check_format
from hsr.formats.files.writing import write_json
from hsr.formats.native.sheet import sheet_from_dict
from hsr.model.errors import InputError
from hsr.model.sheet import Sheet
from hsr.model.values import to_plain

FORMAT = 1
_ENGINE_PACKAGES = ("design", "kernels", "model", "simulation")
_log = logging.getLogger("hsr.day")


def default_cache_folder() -> Path:
    return Path(os.environ.get("HSR_CACHE") or platformdirs.user_cache_dir("hsr-ecodrive", False))


def digest(*parts: object) -> str:
    """A name for value objects and plain values that only their content decides."""
    return hashlib.sha256(json.dumps(to_plain(parts), sort_keys=True).encode()).hexdigest()


def engine_digest() -> str:
    """Changes with any line of the code that designs a sheet, released or not."""
    return source_digest(*(Path(hsr.__file__).parent / each for each in _ENGINE_PACKAGES))


@cache
def source_digest(*packages: Path) -> str:
    found = hashlib.sha256()
    for package in packages:
        for path in sorted(package.rglob("*.py"), key=Path.as_posix):
            found.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return found.hexdigest()


class SheetCache:
    """Without a folder it keeps nothing. Several runs may share a folder at once."""

    def __init__(self, folder: str | Path | None) -> None:
        self._folder = None if folder is None else Path(folder)
        self._writable = True

    def get(self, key: str) -> Sheet | None:
        """None for an entry that is missing or damaged, which is then designed again."""
        plain = self._read("sheet", key)
        return None if plain is None else sheet_from_dict(plain, str(self._path("sheet", key)))

    def put(self, key: str, sheet: Sheet) -> None:
        self._write("sheet", key, sheet.to_dict())

    def get_refusal(self, key: str) -> str | None:
        """Why a case has no sheet. A search that fails takes longer than one that does not."""
        reason: str | None = self._read("refusal", key)
        return reason

    def put_refusal(self, key: str, reason: str) -> None:
        self._write("refusal", key, reason)

    def _path(self, kind: str, key: str) -> Path | None:
        return None if self._folder is None else self._folder / f"{kind}s" / f"{key}.json"

    def _read(self, kind: str, key: str) -> Any:
        if (path := self._path(kind, key)) is None:
            return None
        try:
            entry = dict(json.loads(path.read_bytes()))
        except (OSError, ValueError, TypeError):
            return None
        if isinstance(entry.get("format"), int) and entry["format"] > FORMAT:
            check_format(entry["format"], str(path), FORMAT)
        return entry.get(kind) if entry.get("check") == digest(key, entry.get(kind)) else None

    def _write(self, kind: str, key: str, plain: object) -> None:
        if (path := self._path(kind, key)) is None or not self._writable:
            return
        try:
            write_json(path, {"format": FORMAT, "check": digest(key, plain), kind: plain})
        except InputError:
            self._writable = False
            _log.warning(
                "The cache in %s cannot be written, so this run cannot be resumed. Choose "
                "another folder with --cache.",
                self._folder,
            )
