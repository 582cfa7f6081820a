"""Shares out one A4 page between the parts of a driver's sheet. Lengths are in millimetres."""

import textwrap
from dataclasses import dataclass, replace

from hsr.model.errors import InputError
from reports.sheet.content import DriverSheet, Listing

PAGE_WIDTH, PAGE_HEIGHT, MARGIN = 210.0, 297.0, 12.0
WIDTH = PAGE_WIDTH - 2 * MARGIN
HEAD, TABLE_HEAD, GAP = 33.0, 6.0, 4.0
SMALL_TEXT, SMALL_LINE = 2.6, 3.5
PROFILE, LISTING_TITLE = 42.0, 6.0
# The left edge, width and height of the plot within it.
PROFILE_PLOT = (8.0, 173.0, 28.0)
# The right edges of the two posts, and the left edge of the instruction.
INSTRUCTION_COLUMNS = (27.0, 52.0, 60.0)
# The widths of the columns of passing times, of brakings and limits, and of neutral sections.
LISTING_COLUMNS = ((37.0, 14.0, 11.0, 18.0), (16.0, 17.0, 22.0), (24.0, 17.0))
LISTING_GAP = 5.0
MOST_INSTRUCTIONS = 36

_CHARACTERS_A_LINE = 132
_MOST_NOTICE_LINES = 4
_FEWEST_LISTED = 8
# The room that a second listing's title and header take in a column.
_SECOND_HEAD_ROWS = 4
# Least, usual and greatest heights of a row.
_INSTRUCTION_ROW = (4.5, 9.0, 19.0)
_LISTING_ROW = (3.2, 4.2, 6.0)


@dataclass(frozen=True)
class Layout:
    notice_lines: list[str]
    rule_lines: list[str]
    instruction_row: float
    with_profile: bool
    listing_row: float
    listings: tuple[tuple[Listing, ...], ...]
    is_cut_short: bool

    @property
    def with_details(self) -> bool:
        return self.instruction_row >= 12.0

    @property
    def instruction_text(self) -> float:
        return min(
            self.instruction_row * (0.45 if self.with_details else 0.68),
            7.0 if self.with_details else 5.2,
        )

    @property
    def listing_text(self) -> float:
        return min(0.74 * self.listing_row, 3.3)


def _wrap(text: str, most_lines: int | None = None) -> list[str]:
    return textwrap.wrap(text, _CHARACTERS_A_LINE, max_lines=most_lines, placeholder=" …")


def _cut(listing: Listing, most_rows: int, words: dict[str, str]) -> Listing:
    """A row of one cell runs across the listing, and says that it is empty or incomplete."""
    if not listing.rows:
        return replace(listing, rows=((words["none"],),))
    if len(listing.rows) <= most_rows:
        return listing
    more = words["more"].format(count=len(listing.rows) - most_rows + 1)
    return replace(listing, rows=(*listing.rows[: most_rows - 1], (more,)))


def _listings(sheet: DriverSheet, most_rows: int) -> tuple[tuple[Listing, ...], ...]:
    words = sheet.words
    middle: tuple[Listing, ...] = (_cut(sheet.braking, most_rows, words),)
    if sheet.temporary.rows:
        shared = most_rows - _SECOND_HEAD_ROWS
        temporary = _cut(sheet.temporary, max(shared // 2, shared - len(middle[0].rows)), words)
        middle = (_cut(sheet.braking, shared - len(temporary.rows), words), temporary)
    passing, neutral = (_cut(each, most_rows, words) for each in (sheet.passing, sheet.neutral))
    return (passing,), middle, (neutral,)


def _rows_needed(sheet: DriverSheet) -> int:
    middle = max(len(sheet.braking.rows), 1)
    if sheet.temporary.rows:
        middle += len(sheet.temporary.rows) + _SECOND_HEAD_ROWS
    return max(len(sheet.passing.rows), middle, len(sheet.neutral.rows))


def lay_out(sheet: DriverSheet) -> Layout:
    """Rows shrink first, then the plot goes, and only then are the listings cut short."""
    count = len(sheet.instructions)
    if count > MOST_INSTRUCTIONS:
        raise InputError(
            f"The sheet has {count} instructions, and a driver's page holds {MOST_INSTRUCTIONS}. "
            "Use fewer commands."
        )
    notice_lines, rule_lines = _wrap(sheet.notice, _MOST_NOTICE_LINES), _wrap(sheet.rules)
    room = PAGE_HEIGHT - 2 * MARGIN - HEAD - TABLE_HEAD - LISTING_TITLE - 3 * GAP
    room -= SMALL_LINE * (len(notice_lines) + len(rule_lines)) + (GAP if notice_lines else 0)
    # The listings' header is a row too.
    listed = _rows_needed(sheet) + 1
    least, usual, greatest = (
        count * instruction + listed * listing
        for instruction, listing in zip(_INSTRUCTION_ROW, _LISTING_ROW, strict=True)
    )
    with_profile = usual + PROFILE <= room
    room -= PROFILE if with_profile else 0.0
    if least > room:
        # Instructions matter most, so they do not shrink to the least for a listing's sake.
        spare = room - (_FEWEST_LISTED + 1) * _LISTING_ROW[0]
        instruction_row = min(_INSTRUCTION_ROW[1], max(room / 2 / count, _INSTRUCTION_ROW[0]))
        instruction_row, listing_row = min(instruction_row, spare / count), _LISTING_ROW[0]
        listed = int((room - count * instruction_row) / listing_row + 1e-9)
    else:
        size, (low, high) = (0, (least, usual)) if room < usual else (1, (usual, greatest))
        share = min((room - low) / (high - low), 1.0)
        instruction_row, listing_row = (
            heights[size] + share * (heights[size + 1] - heights[size])
            for heights in (_INSTRUCTION_ROW, _LISTING_ROW)
        )
    listings = _listings(sheet, listed - 1)
    return Layout(
        notice_lines, rule_lines, instruction_row, with_profile, listing_row, listings, least > room
    )
