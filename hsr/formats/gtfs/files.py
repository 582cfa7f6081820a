"""The files of a GTFS feed, whether it is a zip or a folder."""

import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from hsr.formats.files.text import MEGABYTE, check_file, read_bytes, unreadable
from hsr.formats.tables.table import MAX_TABLE_BYTES, Column, Table, parse_table
from hsr.model.errors import InputError

_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError)


def text_columns(*required: str, optional: Sequence[str] = ()) -> list[Column]:
    """Ids such as 007 must stay as they are written, so every field is read as text."""
    return [Column(name, "text") for name in required] + [
        Column(name, "text", required=False) for name in optional
    ]


def whole_number(text: str) -> int | None:
    """Spreadsheets and pandas may add ".0"."""
    digits = text.removesuffix(".0")
    return int(digits) if digits.isdecimal() and len(digits) < 19 else None


def is_feed(path: Path) -> bool:
    """Whether this is meant as a feed, complete or not, rather than as service files."""
    if path.is_dir():
        return any((path / name).exists() for name in ("stop_times.txt", "trips.txt", "stops.txt"))
    return path.suffix.lower() not in (".toml", ".csv", ".xlsx", ".json", ".xml")


class FeedFiles:
    """`name in files` tells whether the feed has a file."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self._stored = self._list_folder() if self.path.is_dir() else self._list_zip()
        self._members = {name.lower(): name for name in self._stored}

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._members

    @property
    def names(self) -> list[str]:
        """Of every file as it is spelt, also of a licence or whatever else came with the feed."""
        return sorted(self._stored)

    def source(self, name: str) -> str:
        return str(self.path / name)

    def read(self, name: str) -> bytes:
        if name not in self:
            raise InputError(f"{self.path}: the feed has no {name}, which GTFS requires. Add it.")
        member = self._stored.get(name) or self._stored[self._members[name.lower()]]
        if self.path.is_dir():
            return read_bytes(self.path / member, MAX_TABLE_BYTES)
        try:
            with zipfile.ZipFile(self.path) as archive:
                size = archive.getinfo(member).file_size
                if size <= MAX_TABLE_BYTES:
                    return archive.read(member)
        except _ZIP_FAULTS as error:
            raise self._damaged(error) from None
        raise InputError(
            f"{self.source(name)}: it unpacks to {size / MEGABYTE:,.0f} MB, and the limit is "
            f"{MAX_TABLE_BYTES / MEGABYTE:,.0f} MB. Cut the feed down to the routes of the line."
        )

    def table(self, name: str, columns: Sequence[Column], *, required: bool = True) -> Table:
        """An optional file that is absent, or has nothing in it, is a table without rows."""
        content = self.read(name) if required or name in self else b""
        if not required and not content.strip(b"\xef\xbb\xbf \r\n"):
            return Table(self.source(name))
        return parse_table(content, self.source(name), columns, check_spelling=False)

    def _list_folder(self) -> dict[str, str]:
        try:
            names = [each.name for each in self.path.iterdir() if each.is_file()]
        except OSError as error:
            raise unreadable(self.path, error) from None
        # A zip in the folder is likely to be the one that the feed came in.
        return {x: x for x in names if not x.startswith(".") and not x.lower().endswith(".zip")}

    def _list_zip(self) -> dict[str, str]:
        check_file(self.path, 4 * MAX_TABLE_BYTES)
        try:
            with zipfile.ZipFile(self.path) as archive:
                names = [each for each in archive.namelist() if not each.endswith(("/", "\\"))]
        except _ZIP_FAULTS as error:
            raise self._damaged(error) from None
        paths = {PurePosixPath(each.replace("\\", "/")): each for each in names}
        # GTFS wants the files at the root, but zipping a folder puts them one level down.
        folders = {each.parent for each in paths if each.name.lower() == "trips.txt"}
        if len(folders) > 1 and PurePosixPath() not in folders:
            raise InputError(f"{self.path}: the zip holds several feeds. Unzip it and give one.")
        folder = min(folders, key=lambda each: len(each.parts), default=PurePosixPath())
        inside = {str(x.relative_to(folder)): paths[x] for x in paths if x.is_relative_to(folder)}
        beside = {str(x): paths[x] for x in paths if not x.is_relative_to(folder)}
        return beside | inside

    def _damaged(self, error: Exception) -> InputError:
        return InputError(
            f"{self.path}: this is not a zip that can be read ({error}). Give a GTFS zip, a "
            "folder with the feed's .txt files, or a folder of service files."
        )
