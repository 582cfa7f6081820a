"""Telling from its content what a file holds, and in whose format."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

from hsr.formats.external.imported import split_choice
from hsr.formats.external.sfera.messages import is_sfera, read_messages
from hsr.formats.files.documents import MAX_DOCUMENT_BYTES, parse_document
from hsr.formats.files.text import check_file, is_folder, read_bytes
from hsr.formats.files.xml_tree import is_xml, root_name
from hsr.formats.logs.foreign import refuse_foreign_track
from hsr.formats.native.line_tables import LINE_TABLES
from hsr.formats.tables.columns import squeeze
from hsr.formats.tables.rows import RawRows, csv_splits
from hsr.formats.tables.table import MAX_TABLE_BYTES
from hsr.formats.tables.table_set import MAX_FILE_BYTES
from hsr.formats.tables.workbook import Workbook, is_workbook
from hsr.model.errors import InputError

Subject = Literal["line", "train", "service", "sheet", "log"]
Tool = Literal["own", "ttobench", "railtoolkit", "osrd"]

# The first entry with a key in the file tells what it is.
_TELLTALE_KEYS: tuple[tuple[Subject, Tool, set[str]], ...] = (
    ("sheet", "own", {"commands"}),
    ("line", "railtoolkit", {"paths"}),
    ("train", "railtoolkit", {"vehicles", "trains"}),
    ("train", "osrd", {"effort_curves", "inertia_coefficient"}),
    ("line", "ttobench", {"speed limits"}),
    ("service", "ttobench", {"timing points"}),
    ("train", "ttobench", {"rho", "max traction force", "rolling resistance r0"}),
    ("train", "own", {"empty_mass_t", "traction", "resistance", "length_m", "max_speed_kmh"}),
    ("service", "own", {"stops"}),
    ("sheet", "own", {"from", "to"}),
)
_TABLE_SUFFIXES = (".csv", ".tsv")
# A service has stops too.
_LINE_TABLE_NAMES = {squeeze(x) for each in LINE_TABLES for x in (each.name, *each.aliases)} - {
    "stops"
}


def recognise(document: Mapping[str, Any], source: str) -> tuple[Subject | None, Tool]:
    schema = str(document.get("schema"))
    if "railtoolkit" in schema and "running-path" in schema:
        return "line", "railtoolkit"
    if "railtoolkit" in schema and "rolling-stock" in schema:
        return "train", "railtoolkit"
    if "metadata" in document and isinstance(document.get("stops"), dict):
        return "line", "ttobench"
    for subject, tool, keys in _TELLTALE_KEYS:
        if keys & document.keys():
            return subject, tool
    if "schema_version" in document:
        raise InputError(
            f"{source}: schema is missing or unknown. A railtoolkit file names running-path.json "
            "or rolling-stock.json there."
        )
    return None, "own"


def expect(wanted: Subject, document: Mapping[str, Any], source: str) -> Tool:
    """Whose format the file is in, unless it plainly holds something else."""
    subject, tool = recognise(document, source)
    if subject not in (wanted, None):
        raise InputError(f"{source}: the file holds a {subject}, but a {wanted} is needed here.")
    return tool


def is_one_table(path: Path) -> bool:
    return path.suffix.lower() in _TABLE_SUFFIXES


def subject_of(path: str | Path, *, has_columns: bool = False) -> Subject:
    """Whether `path` holds a line, a train, a service, a sheet or a log.

    Where the user `has_columns` for a recorder, a table that is no line's is taken for its log.
    """
    file, _ = split_choice(path)
    if is_sfera(file):
        messages = read_messages(file)
        return (
            "train" if messages.trains and not messages.journeys + messages.segments else "service"
        )
    if is_folder(file):
        return "line"
    may_be_log = is_one_table(file) or file.suffix.lower() in (".gpx", ".txt")
    content = read_bytes(file, MAX_TABLE_BYTES if may_be_log else MAX_FILE_BYTES)
    refuse_foreign_track(content, str(file))
    if is_xml(content) and root_name(content) == "gpx":
        return "log"
    if is_workbook(content):
        sheets = Workbook(content, str(file)).worksheets
        return _subject_of_tables(sheets, sheets.values(), has_columns)
    if is_one_table(file):
        return _subject_of_tables([file.stem], csv_splits(content, str(file)), has_columns)
    if file.suffix.lower() == ".txt" and _has_log(csv_splits(content, str(file))):
        return "log"
    check_file(file, MAX_DOCUMENT_BYTES)
    subject, _ = recognise(parse_document(content, str(file)), str(file))
    if subject is None:
        raise InputError(f"{file}: this is no line, train, service, sheet or log that hsr knows.")
    return subject


def _subject_of_tables(
    names: Iterable[str], splits: Iterable[RawRows], has_columns: bool
) -> Subject:
    if any(squeeze(each) in _LINE_TABLE_NAMES for each in names):
        return "line"
    return "log" if has_columns or _has_log(splits) else "service"


def _has_log(splits: Iterable[RawRows]) -> bool:
    # The log reader loads numba, which reading a line or a train does not need.
    from hsr.formats.native.log import is_log

    return any(map(is_log, splits))
