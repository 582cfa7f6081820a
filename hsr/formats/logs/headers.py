"""Finding a log's columns: by their usual names, and by a columns file."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import islice

from hsr.formats.files.faults import Faults, quoted
from hsr.formats.logs.column_file import ColumnFile, HeaderMeaning
from hsr.formats.logs.columns import BY_NAME, CLOCK_PARTS, COLUMNS, TIME, has_motion, has_time
from hsr.formats.tables.cells import clean
from hsr.formats.tables.columns import Header, Heading, match_header, squeeze
from hsr.formats.tables.rows import MAX_COLUMNS, MAX_TITLE_ROWS, Cell, RawRows, csv_splits
from hsr.formats.tables.table_start import TableStart, is_blank
from hsr.formats.tables.workbook import Workbook, is_workbook
from hsr.model.errors import InputError

# Fitting takes about 0.7 kB a row.
MAX_LOG_ROWS = 5_000_000
_SHEET_NAMES = ("log", "registro")
_UNIT_AT_END = re.compile(r"[(\[]([^()\[\]]*)[)\]]\W*$")
_RATE = re.compile(r"(.*?)[(\[] *(\d+(?:[.,]\d+)?) *hz *[)\]]", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?[.,]?\d[\d .,:/+#TZeE-]*")


def splits_of(content: bytes, source: str) -> list[RawRows]:
    """The worksheets that may be the log, or the ways to split a CSV file."""
    if not is_workbook(content):
        return csv_splits(content, source, MAX_LOG_ROWS)
    sheets = Workbook(content, source).worksheets
    if not sheets:
        raise InputError(f"{source}: the workbook has no worksheet.")
    named = [raw for title, raw in sheets.items() if squeeze(title) in _SHEET_NAMES]
    return named or list(sheets.values())


def find_start(
    splits: Sequence[RawRows], given: ColumnFile, without: Collection[str] = ()
) -> TableStart:
    """The row that is most like a log's header. Columns `without` are not looked for."""
    starts = [_start_in(each, given, without) for each in splits]
    if sum(each.is_complete and not each.raw.delimiter for each in starts) > 1:
        raise InputError(
            f"{splits[0].source}: several sheets of the workbook could each be the log. Name the "
            "right one 'log'."
        )
    return max(starts, key=lambda each: each.rank)


def _start_in(raw: RawRows, given: ColumnFile, without: Collection[str]) -> TableStart:
    best = TableStart(raw)
    try:
        for number, row in enumerate(islice(raw.rows(), MAX_TITLE_ROWS + 1), start=1):
            if is_blank(row) or sum(map(is_reading, row[:MAX_COLUMNS])) > len(row) / 2:
                continue
            header = _match(row[:MAX_COLUMNS], given, without)
            is_complete = has_motion(header.seen) and (has_time(header.seen) or bool(given.rate_hz))
            start = TableStart(raw, header, number, len(row), is_complete=is_complete)
            if not best.row_number or start.rank > best.rank:
                best = start
            if is_complete:
                break
    except InputError as error:
        best.error = error
    return best


def is_reading(cell: Cell) -> bool:
    """Whether a cell holds a number or a time, and not a word."""
    return not isinstance(cell, str) or bool(_NUMBER.fullmatch(clean(cell[:100])))


def header_key(text: str) -> str:
    """Headers are matched as they are written, but for case and spaces."""
    return " ".join(clean(text).casefold().split())


def _match(cells: Sequence[Cell], given: ColumnFile, without: Collection[str]) -> Header:
    meanings = {header_key(text): each for text, each in given.meanings.items()}
    mapped: dict[str, Heading] = {}
    others, faults, met = list(cells), [], set()
    for position, cell in enumerate(cells):
        text = clean(cell) if isinstance(cell, str) else ""
        meaning = meanings.get(header_key(text)) if text else None
        if meaning is None and (rate := _RATE.fullmatch(text[:200])):
            hertz = float(rate[2].replace(",", "."))
            if hertz and squeeze(rate[1]) in BY_NAME["sample"].spellings:
                meaning = HeaderMeaning("time_s", "s", 1 / hertz)
        if meaning is None:
            continue
        others[position] = ""
        if meaning.column and header_key(text) in met:
            faults.append(f"the header {quoted(text)} stands twice. Give each a name of its own.")
        elif meaning.column:
            key = f"{meaning.column} {position}" if meaning.column in mapped else meaning.column
            mapped[key] = _heading(key, position, text, meaning)
        met.add(header_key(text))
    header = match_header(others, [x for x in COLUMNS if x.name not in {*mapped, *without}])
    header.headings |= mapped
    header.seen |= mapped.keys()
    header.faults += faults
    header.named |= {at for at, cell in enumerate(cells) if cell != others[at]}
    return header


def _heading(key: str, position: int, text: str, meaning: HeaderMeaning) -> Heading:
    ours = BY_NAME[meaning.column]
    unit = meaning.unit or unit_in(text)
    factor = ours.factors.get(squeeze(unit), 1.0) * meaning.scale * meaning.sign
    column = replace(ours, name=key, kind="text" if meaning.layout else ours.kind)
    return Heading(column, position, text, factor)


def unit_in(header: str) -> str:
    found = _UNIT_AT_END.search(header[-100:])
    return found[1] if found else ""


def settle(start: TableStart, given: ColumnFile) -> TableStart:
    """The start with one source for the time, and without any row of units; or its faults."""
    source, header, faults = start.raw.source, start.header, Faults()
    if start.error and not start.is_complete:
        raise start.error
    if start.width > MAX_COLUMNS:
        raise InputError(f"{source}: the table has more than the limit of {MAX_COLUMNS:,} columns.")
    for message in header.faults:
        faults.add(f"{source}, row {start.row_number}: {message}")
    found = {header_key(each.text) for each in header.headings.values()}
    for text, meaning in given.meanings.items():
        if meaning.column and header_key(text) not in found:
            hint = "" if text.isascii() else " If its letters look wrong, save both files as UTF-8."
            faults.add(
                f"{source}: it has no header {quoted(text)}, which {given.source} gives as "
                f"{meaning.column}. Mend that line, or delete it.{hint}"
            )
    if not start.is_complete and not faults:
        faults.add(_what_lacks(start))
    faults.raise_any()
    _choose_clock(header)
    return _with_units(start, given)


def _what_lacks(start: TableStart) -> str:
    header, source = start.header, start.raw.source
    texts = [*(each.text for each in header.headings.values()), *header.ignored]
    if not texts:
        return (
            f"{source}: the table is empty or has no header. Start it with a row that names the "
            "columns: time_s, speed_kmh."
        )
    lacking = "time_s and speed_kmh are"
    if has_time(header.seen) or has_motion(header.seen):
        lacking = f"the column {'speed_kmh' if has_time(header.seen) else 'time_s'} is"
    return (
        f"{source}: read as a log, {lacking} missing (it "
        f"has {', '.join(map(quoted, texts[:8]))}{', …' * (len(texts) > 8)}). A log needs a time, "
        "and a speed, a distance, or latitude and longitude. To say what its headers mean, give "
        "--columns FILE; hsr check writes a first guess at that file."
    )


def _choose_clock(header: Header) -> None:
    found = header.headings

    def recast(name: str, new: str, factor: float = 1.0) -> None:
        old = found.pop(name)
        found[new] = replace(old, column=BY_NAME[new], factor=old.factor * factor)

    if {"time_s", "minute", "second"} <= found.keys() and squeeze(found["time_s"].text) == "hora":
        recast("time_s", "hour")
    if TIME.name in found:
        kept = {"date", "year", "month", "day", "millisecond"}
    elif {"minute", "second"} <= found.keys():
        kept = {each.name for each in CLOCK_PARTS} - {"sample", "rate_hz"}
    elif "second" in found:
        recast("second", TIME.name)
        kept = {"date", "millisecond"}
    elif "sample" in found:
        kept = {"sample", "rate_hz"}
    else:
        kept = set()
        if name := next((each for each in ("millisecond", "date") if each in found), None):
            recast(name, TIME.name, 0.001 if name == "millisecond" else 1.0)
    for part in CLOCK_PARTS:
        if part.name in found and part.name not in kept:
            header.ignored.append(found.pop(part.name).text)


def _with_units(start: TableStart, given: ColumnFile) -> TableStart:
    """A row of words below the header holds units. Those of the columns file go first."""
    next_rows = islice(enumerate(start.raw.rows(), 1), start.row_number, start.row_number + 3)
    number, row = next(((at, x) for at, x in next_rows if not is_blank(x)), (0, ()))
    headings, faults = dict(start.header.headings), Faults()
    below = {x: row[h.position] for x, h in headings.items() if h.position < len(row)}
    has_units = bool(below) and not any(map(is_reading, below.values()))
    meanings = {header_key(text): each for text, each in given.meanings.items()}
    for name, heading in headings.items():
        meaning, column = meanings.get(header_key(heading.text)), heading.column
        own = unit_in(heading.text) if meaning else ""
        unit = own or (str(below.get(name, "")) if has_units else "")
        is_told = meaning is not None and bool(meaning.unit or meaning.scale != 1)
        if is_told or column.kind == "text" or not column.factors or not squeeze(unit):
            continue
        factor = column.factors.get(squeeze(unit))
        if factor is None and column.kind != "timestamp":
            faults.add(
                f"{start.raw.source}: {quoted(unit)} is no known unit for the column "
                f"{quoted(heading.text)}. Give its unit or its scale with --columns."
            )
        elif factor is None or own or factor == heading.factor:
            continue
        elif meaning or squeeze(heading.text) + squeeze(unit) in column.spellings:
            headings[name] = replace(heading, factor=factor * (meaning.sign if meaning else 1))
        else:
            faults.add(
                f"{start.raw.source}: the header {quoted(heading.text)} is at odds with the unit "
                f"{quoted(unit)} below it. Keep one of them."
            )
    faults.raise_any()
    header = replace(start.header, headings=headings)
    return replace(start, header=header, row_number=number if has_units else start.row_number)
