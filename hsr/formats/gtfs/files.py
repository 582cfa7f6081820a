"""The files of a GTFS feed, whether it is a zip or a folder."""

import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from hsr.formats.files.text import MEGABYTE, check_file, read_bytes, unreadable
from hsr.formats.tables.table import MAX_TABLE_BYTES, Column, Table, parse_table
from hsr.model.errors import InputError

_SUFFIXES = (".txt", ".geojson")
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
    return path.suffix.lower() not in (".toml", ".csv", ".xlsx")


class FeedFiles:
    """`name in files` tells whether the feed has a file."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self._members = self._list_folder() if self.path.is_dir() else self._list_zip()

    def __contains__(self, name: str) -> bool:
        return name in self._members

    @property
    def names(self) -> list[str]:
        return sorted(self._members)

    def source(self, name: str) -> str:
        return str(self.path / name)

    def read(self, name: str) -> bytes:
        if name not in self:
            raise InputError(f"{self.path}: the feed has no {name}, which GTFS requires. Add it.")
        if self.path.is_dir():
            return read_bytes(self.path / self._members[name], MAX_TABLE_BYTES)
        try:
            with zipfile.ZipFile(self.path) as archive:
                size = archive.getinfo(self._members[name]).file_size
                if size <= MAX_TABLE_BYTES:
                    return archive.read(self._members[name])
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
        return {name.lower(): name for name in names if name.lower().endswith(_SUFFIXES)}

    def _list_zip(self) -> dict[str, str]:
        check_file(self.path, 4 * MAX_TABLE_BYTES)
        try:
            with zipfile.ZipFile(self.path) as archive:
                paths = {PurePosixPath(n.replace("\\", "/").lower()): n for n in archive.namelist()}
        except _ZIP_FAULTS as error:
            raise self._damaged(error) from None
        # GTFS wants the files at the root, but zipping a folder puts them one level down.
        folders = {each.parent for each in paths if each.name == "trips.txt"}
        if len(folders) > 1 and PurePosixPath() not in folders:
            raise InputError(f"{self.path}: the zip holds several feeds. Unzip it and give one.")
        folder = min(folders, key=lambda each: len(each.parts), default=PurePosixPath())
        return {
            path.name: member
            for path, member in paths.items()
            if path.parent == folder and path.suffix in _SUFFIXES
        }

    def _damaged(self, error: Exception) -> InputError:
        return InputError(
            f"{self.path}: this is not a zip that can be read ({error}). Give a GTFS zip, a "
            "folder with the feed's .txt files, or a folder of service files."
        )
