"""Logs: a table with a row for each sample, or a GPX track."""

import re
from itertools import islice
from pathlib import Path

import numpy as np

from hsr.formats.files.text import read_bytes
from hsr.formats.files.xml_tree import is_xml
from hsr.formats.logs.column_file import ColumnFile, read_column_file
from hsr.formats.logs.foreign import refuse_foreign_track
from hsr.formats.logs.gpx import log_from_gpx
from hsr.formats.logs.headers import find_start, is_reading
from hsr.formats.logs.log_table import log_from_table
from hsr.formats.tables.columns import squeeze
from hsr.formats.tables.rows import RawRows
from hsr.formats.tables.table import MAX_TABLE_BYTES
from hsr.formats.tables.table_set import tables_in
from hsr.model.errors import InputError
from hsr.model.log import Log

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_ARRIVAL = re.compile(r"^arr|llegada")
# No service has so many stops with nothing but numbers in most columns.
_ROWS_OF_READINGS = 30


def read_log(path: str | Path, columns: str | Path | ColumnFile | None = None) -> Log:
    """Read a train's own record of its motion. Its rows may come in any order.

    Args:
        path: A CSV file, a workbook or a GPX file (docs/logs.md).
        columns: A columns file, which says what a recorder's own headers mean.

    Returns:
        The log, for `calibrate` and `review`. Its channels are arrays, such as `time_s`,
        `speed_kmh`, `km` and `distance_m`; one that was not logged is None.

    Raises:
        InputError: The file is missing or wrong. The message says where, and what to do.
    """
    given = read_column_file(columns) if isinstance(columns, str | Path) else columns
    content = read_bytes(Path(path), MAX_TABLE_BYTES)
    if not content.strip():
        raise InputError(f"{path}: the file is empty. Export the recording again.")
    refuse_foreign_track(content, str(path))
    if is_xml(content):
        return log_from_gpx(content, str(path))
    return log_from_table(content, str(path), given or ColumnFile())


def logs_in(folder: Path) -> list[Path]:
    tables = [each for each in tables_in(folder) if each.suffix.lower() in _SUFFIXES]
    rides = [each for each in folder.glob("*.[gG][pP][xX]") if not each.name.startswith(".")]
    return sorted(tables + rides)


def is_log(raw: RawRows) -> bool:
    """Whether the table has a time and a motion, or else is readings; but is no timetable."""
    start = find_start([raw], ColumnFile())
    if any(_ARRIVAL.search(squeeze(each)) for each in start.header.ignored):
        return False
    if start.is_complete:
        return True
    # A line's table has posts and few other columns.
    if start.width < 2 or ("km" in start.header.seen and start.width < 5):
        return False
    try:
        rows = list(islice(raw.rows(), start.row_number + 1, start.row_number + 100))
    except InputError:
        return False
    readings = np.array([sum(map(is_reading, row[: start.width])) for row in rows])
    return bool((readings > start.width / 2).sum() >= _ROWS_OF_READINGS)
