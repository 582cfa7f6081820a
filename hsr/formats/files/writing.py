"""Writing files whole or not at all, with users' text kept as text."""

import csv
import datetime
import io
import json
import math
import os
import re
import unicodedata
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hsr.formats.files.staging import all_or_nothing
from hsr.formats.tables.cells import FORMULA_STARTS
from hsr.model.errors import InputError

Rows = Iterable[Sequence[Any]]

_RESERVED_ON_WINDOWS = re.compile(r"con|prn|aux|nul|(com|lpt)[\d¹²³]", re.IGNORECASE)
_SIGNED_NUMBER = re.compile(r"[+-]\d+(\.\d+)?")
NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# A workbook carries this in place of the time of writing, so the same tables give the same bytes.
_FIXED_TIME = datetime.datetime(2000, 1, 1)


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Give a path to write to, which becomes `path` only if the block ends without an error.

    Inside `all_or_nothing`, it waits for the end of that block.
    """
    with all_or_nothing() as stage, stage.draft(Path(path)) as draft:
        yield draft


def write_bytes(path: str | Path, content: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(content)


def write_text(path: str | Path, text: str) -> None:
    write_bytes(path, text.encode("utf-8", errors="replace"))


def write_json(path: str | Path, document: object) -> None:
    write_text(path, json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def write_csv(path: str | Path, header: Sequence[str], rows: Rows) -> None:
    """`None` and NaN are blank cells."""
    write_bytes(path, csv_bytes(header, rows))


def csv_bytes(header: Sequence[str], rows: Rows) -> bytes:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(_csv_cell, header))
    writer.writerows(map(_csv_cell, row) for row in rows)
    text = buffer.getvalue()
    # Excel garbles accents without the mark, and some scripts trip over it: add it only if needed.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", errors="replace")


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        text = value.replace("\r\n", "\n").replace("\r", "\n")
        is_risky = text.lstrip().lstrip("'").startswith(FORMULA_STARTS)
        return f"'{text}" if is_risky and not _SIGNED_NUMBER.fullmatch(text) else text
    return None if isinstance(value, float) and math.isnan(value) else value


def write_xlsx(path: str | Path, sheets: Mapping[str, tuple[Sequence[str], Rows]]) -> None:
    """Write a worksheet for each title, from its header and its rows."""
    write_bytes(path, xlsx_bytes(sheets))


def xlsx_bytes(sheets: Mapping[str, tuple[Sequence[str], Rows]]) -> bytes:
    import openpyxl
    from openpyxl.writer.excel import ExcelWriter

    workbook = openpyxl.Workbook(write_only=True)
    workbook.properties.creator = "hsr-ecodrive"
    workbook.properties.created = workbook.properties.modified = _FIXED_TIME
    for title, (header, rows) in sheets.items():
        _fill_worksheet(workbook.create_sheet(re.sub(r"[][\\/*?:]", " ", title)[:31]), header, rows)
    stamped, packed = io.BytesIO(), io.BytesIO()
    ExcelWriter(workbook, zipfile.ZipFile(stamped, "w")).save()
    with zipfile.ZipFile(stamped) as source, zipfile.ZipFile(packed, "w") as target:
        for name in source.namelist():
            target.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def _fill_worksheet(sheet: Any, header: Sequence[str], rows: Rows) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            made = WriteOnlyCell(sheet, NOT_IN_XML.sub(" ", value))
            made.data_type = "s"  # or "=…" would be a formula, and "#N/A" an error
            return made
        if isinstance(value, float) and not math.isfinite(value):
            return None
        if isinstance(value, float) and float(f"{value:.16g}") != value:
            made = WriteOnlyCell(sheet, repr(float(value)))
            made.data_type = "n"  # openpyxl would drop the seventeenth digit
            return made
        return value

    rows = list(rows)
    for position, title in enumerate(header):
        texts = (str(row[position]) for row in rows[:200] if position < len(row))
        width = min(max(map(len, (title, *texts))) + 3, 100)
        sheet.column_dimensions[get_column_letter(position + 1)].width = max(width, 10)
    sheet.freeze_panes = "A2"
    titles = [cell(each) for each in header]
    for each in titles:
        each.font = Font(name="Calibri", size=11, bold=True)
    sheet.append(titles)
    for row in rows:
        sheet.append([cell(each) for each in row])


def safe_file_name(name: str) -> str:
    """A user's name as one harmless part of a file name, on any system."""
    words = re.findall(r"\w+", unicodedata.normalize("NFC", name))
    stem = "-".join(words).encode()[:80].decode(errors="ignore").strip("-") or "unnamed"
    return f"{stem}_" if _RESERVED_ON_WINDOWS.fullmatch(stem) else stem


def refuse_overwriting(target: str | Path, *inputs: str | Path | None) -> None:
    """Raise if writing `target` would replace one of the `inputs`."""
    for each in inputs:
        with suppress(OSError):
            if each is not None and os.path.samefile(target, each):  # noqa: PTH121
                raise InputError(f"{target} is one of the inputs. Choose another place to write.")
