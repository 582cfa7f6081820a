"""Writing a GTFS feed back with new times, and nothing else changed."""

import csv
import io
import logging
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path

from hsr.formats.files.writing import refuse_overwriting, replacing
from hsr.formats.gtfs.files import FeedFiles
from hsr.formats.tables.columns import squeeze
from hsr.formats.tables.rows import MAX_TITLE_ROWS, RawRows, csv_splits
from hsr.model.errors import InputError
from hsr.model.units import format_clock

_TIME_FIELDS = ("arrivaltime", "departuretime")
_log = logging.getLogger("hsr.day")


def write_retimed_feed(
    source: str | Path, times_by_row: Mapping[int, tuple[float, float]], path: str | Path
) -> None:
    """Zip a copy of a feed, with a new arrival and departure in these rows of stop_times.txt."""
    refuse_overwriting(path, source)
    if Path(path).exists():
        # A zip inside a feed's folder is likely to be the one that the feed came in.
        refuse_overwriting(Path(path).parent, source)
    files = FeedFiles(source)
    for each in sorted(files.path.iterdir()) if files.path.is_dir() else ():
        is_result = Path(path).resolve().is_relative_to(each.resolve())
        if each.name not in files and not each.name.startswith(".") and not is_result:
            _log.warning("%s is not copied into the new feed.", each)
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name in files.names:
            content = files.read(name)
            if name.lower() == "stop_times.txt" and times_by_row:
                content = _retime(content, files.source(name), times_by_row)
            # A bare ZipInfo has a fixed date, so the same times give the same bytes.
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o644 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)


def _retime(content: bytes, source: str, times_by_row: Mapping[int, tuple[float, float]]) -> bytes:
    split, header_row, fields = _find_header(content, source)
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    for number, raw in enumerate(split.rows(), start=1):
        row = [str(cell).strip() for cell in raw]
        if number >= header_row and any(row):
            row += [""] * (len(fields) - len(row))
            for field, seconds in zip(_TIME_FIELDS, times_by_row.get(number, ()), strict=False):
                if field in fields:
                    row[fields.index(field)] = format_clock(seconds, wrap=False)
            writer.writerow(row)
    return buffer.getvalue().encode()


def _find_header(content: bytes, source: str) -> tuple[RawRows, int, list[str]]:
    for split in csv_splits(content, source):
        # Split at the wrong delimiter, quoted cells look broken.
        with suppress(InputError):
            for number, row in enumerate(islice(split.rows(), MAX_TITLE_ROWS + 1), start=1):
                fields = [squeeze(str(cell)) for cell in row]
                if {"tripid", "stopsequence"} <= set(fields):
                    return split, number, fields
    raise InputError(f"{source}: its header was not found. Put the field names in the first row.")
