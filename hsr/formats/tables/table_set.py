"""Finding named tables in a folder of files or among a workbook's sheets."""

import difflib
import logging
import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

from hsr.formats.files.faults import Faults, listed, quoted
from hsr.formats.files.text import MEGABYTE, read_bytes, unreadable
from hsr.formats.tables.columns import squeeze
from hsr.formats.tables.rows import RawRows, csv_splits
from hsr.formats.tables.workbook import Workbook, is_workbook
from hsr.model.errors import InputError

MAX_FILE_BYTES = 100 * MEGABYTE
MAX_TABLE_ROWS = 1_000_000

# Gives the ways in which a table may be split into cells.
OpenTable = Callable[[], list[RawRows]]

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
_DOCUMENT_SUFFIXES = (".pdf", ".png", ".jpg", ".svg", ".html", ".md", ".docx", ".dwg", ".bak")
# Hidden files, and the locks that Excel and LibreOffice leave beside an open file.
_NOT_USERS_FILES = (".", "~")
_log = logging.getLogger("hsr.formats")


def find_tables(
    path: Path, names: Mapping[str, Sequence[str]], faults: Faults, lenient: Sequence[str] = ()
) -> dict[str, OpenTable]:
    """The tables at `path`, out of `names`, which gives the other names of each.

    A name close to that of an absent table is a fault, or for a `lenient` table a warning.
    """
    spellings = _spellings(names)
    entries = _folder_entries(path) if path.is_dir() else _workbook_entries(path)
    found: dict[str, str] = {}
    unknown = {}
    for label, (key, _) in entries.items():
        name = spellings.get(key)
        if name is None:
            unknown[label] = key
        elif found.setdefault(name, label) != label:
            faults.add(
                f"{path}: {quoted(found[name])} and {quoted(label)} are both the table {name}. "
                "Keep only one of them."
            )
    for label, key in unknown.items():
        meant = _meant_table(key, spellings)
        is_absent = meant and meant not in found
        if is_absent and meant not in lenient:
            faults.add(
                f"{path}: {quoted(label)} is not the name of a table. Did you mean {meant}? "
                "Rename it, or move it away."
            )
        elif found and not key.startswith(("readme", "licen", "help")):
            hint = f" Did you mean {meant}?" if is_absent else ""
            _log.warning(
                f"{path}: {quoted(label)} is not the name of a table, and was not read.{hint}"
            )
    for file in _users_files(path) if path.is_dir() else ():
        name = spellings.get(_file_key(file))
        if name and name not in found and file.suffix.lower() not in _DOCUMENT_SUFFIXES:
            report = _log.warning if name in lenient else faults.add
            report(f"{file}: a table must be a CSV or xlsx file. Save it as {name}.csv.")
    return {name: entries[label][1] for name, label in found.items()}


def table_files(folder: Path, names: Mapping[str, Sequence[str]]) -> dict[str, list[Path]]:
    """The files in `folder` that would be read as each table."""
    spellings = _spellings(names)
    files: dict[str, list[Path]] = {}
    for label, (key, _) in _folder_entries(folder).items():
        if key in spellings:
            files.setdefault(spellings[key], []).append(folder / label)
    return files


def _spellings(names: Mapping[str, Sequence[str]]) -> dict[str, str]:
    return {squeeze(each): name for name, others in names.items() for each in (name, *others)}


def _meant_table(key: str, spellings: Mapping[str, str]) -> str | None:
    close = difflib.get_close_matches(key, spellings, n=1, cutoff=0.8)
    within = sorted((each for each in spellings if len(each) > 5 and each in key), key=len)
    return spellings[(close or within)[-1]] if close or within else None


def _users_files(folder: Path) -> list[Path]:
    try:
        entries = sorted(folder.iterdir())
        return [x for x in entries if not x.name.startswith(_NOT_USERS_FILES) and not x.is_dir()]
    except OSError as error:
        raise unreadable(folder, error) from None


def _folder_entries(folder: Path) -> dict[str, tuple[str, OpenTable]]:
    files = tables_in(folder)
    # LibreOffice and Google Sheets save each sheet as "Workbook-Sheet.csv".
    shared = os.path.commonprefix([each.stem for each in files])  # noqa: RUF071
    workbook = shared[: shared.rfind("-") + 1] if len(files) > 1 else ""
    return {x.name: (_file_key(x, workbook), partial(_open_file, x)) for x in files}


def tables_in(folder: Path) -> list[Path]:
    return [x for x in _users_files(folder) if x.suffix.lower().strip() in _TABLE_SUFFIXES]


def _file_key(file: Path, prefix: str = "") -> str:
    # Windows hides suffixes, so "stations.csv.csv" and "stations.csv.txt" are common.
    return squeeze(file.stem.removeprefix(prefix).lower().removesuffix(".csv"))


def _open_file(file: Path) -> list[RawRows]:
    content = read_bytes(file, MAX_FILE_BYTES)
    if not content:
        _log.warning("%s has nothing in it, not even a header. Did its export fail?", file)
    if not is_workbook(content):
        return csv_splits(content, str(file), MAX_TABLE_ROWS)
    workbook = Workbook(content, str(file))
    sheets = workbook.worksheets
    named = [raw for title, raw in sheets.items() if squeeze(title) == _file_key(file)]
    filled = named or [raw for raw in sheets.values() if next(raw.rows(), None) is not None]
    if len(filled) != 1:
        raise InputError(f"{file}: one sheet must hold the table. Name it {quoted(file.stem)}.")
    if others := workbook.filled_besides(filled[0]):
        titles = listed([*map(quoted, others)])
        _log.warning("%s is read, and these sheets are not: %s.", filled[0].source, titles)
    return filled


def _workbook_entries(file: Path) -> dict[str, tuple[str, OpenTable]]:
    sheets = Workbook(read_bytes(file, MAX_FILE_BYTES), str(file)).worksheets
    return {title: (squeeze(title), partial(list, [raw])) for title, raw in sheets.items()}
