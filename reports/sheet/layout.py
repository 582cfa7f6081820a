"""Shares out A4 pages between the parts of a driver's sheet. Lengths are in millimetres."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace

from reports.sheet.content import DriverSheet
from reports.sheet.parts import Listing, PrintedCommand

PAGE_WIDTH, PAGE_HEIGHT, MARGIN = 210.0, 297.0, 12.0
WIDTH = PAGE_WIDTH - 2 * MARGIN
HEAD, TABLE_HEAD, GAP = 33.0, 6.0, 4.0
SMALL_TEXT, SMALL_LINE = 2.6, 3.5
NOTE_TEXT, NOTE_LINE = 3.8, 6.0
PROFILE, LISTING_TITLE = 42.0, 6.0
# The left edge, width and height of the plot within it.
PROFILE_PLOT = (8.0, 173.0, 28.0)
# The right edges of the two posts, and the left edge of the instruction.
INSTRUCTION_COLUMNS = (29.0, 56.0, 62.0)
# Listings stand in three columns of these widths.
LISTING_COLUMNS = (80.0, 55.0, 41.0)
LISTING_GAP = 5.0

_CHARACTERS_A_LINE = 132
_MOST_NOTICE_LINES = 4
# A listing is started at the foot of a page only if so many of its rows fit there.
_FEWEST_LISTED = 3
# The heights of an instruction's row and of a listing's.
_LEAST_ROWS, _USUAL_ROWS, _GREATEST_ROWS = (4.5, 3.2), (9.0, 4.2), (19.0, 6.0)
# Rows shrink to these before the plot is given up.
_ROWS_BESIDE_PLOT = (7.0, 3.5)
_ROW_WITH_DETAIL = 12.0
_SIZE_STEPS = 20

Column = tuple[Listing, ...]


@dataclass(frozen=True)
class PageLayout:
    """What one page holds, and how large. `notes` go under the instructions."""

    notice_lines: list[str]
    rule_lines: list[str]
    instructions: Sequence[PrintedCommand]
    notes: Sequence[str]
    instruction_row: float
    with_profile: bool
    listing_row: float
    columns: Sequence[Column]
    number: str = ""

    @property
    def with_details(self) -> bool:
        return self.instruction_row >= _ROW_WITH_DETAIL

    @property
    def instruction_text(self) -> float:
        if self.with_details:
            return min(0.45 * self.instruction_row, 7.0)
        return min(0.68 * self.instruction_row, 5.2)

    @property
    def listing_text(self) -> float:
        return min(0.74 * self.listing_row, 3.3)

    @property
    def spare(self) -> float:
        """The height that is left. Below zero, the page is too full."""
        used = HEAD + GAP + SMALL_LINE * (len(self.notice_lines) + len(self.rule_lines))
        used += GAP * bool(self.notice_lines) + PROFILE * self.with_profile
        if self.instructions:
            used += TABLE_HEAD + len(self.instructions) * self.instruction_row + GAP
            used += NOTE_LINE * len(self.notes)
        used += max((_height(each, self.listing_row) for each in self.columns), default=0.0)
        return PAGE_HEIGHT - 2 * MARGIN - used


def _height(column: Sequence[Listing], row: float) -> float:
    """Each listing has a title and a header, and an empty row parts it from the next."""
    return max(sum(LISTING_TITLE + (len(each.rows) + 2) * row for each in column) - row, 0.0)


def _wrap(text: str, most_lines: int | None = None) -> list[str]:
    return textwrap.wrap(text, _CHARACTERS_A_LINE, max_lines=most_lines, placeholder=" …")


def _columns(sheet: DriverSheet) -> list[Column]:
    """Brakings and neutral sections are listed even if there are none: a driver looks for them."""
    none = ((sheet.words["none"],),)
    braking, neutral = (replace(x, rows=x.rows or none) for x in (sheet.braking, sheet.neutral))
    columns = (
        (sheet.windows, sheet.passing),
        (braking, sheet.temporary, sheet.power),
        (neutral, sheet.jumps),
    )
    return [tuple(each for each in column if each.rows) for column in columns]


def _largest(
    page: PageLayout, low: tuple[float, float], high: tuple[float, float]
) -> PageLayout | None:
    """The page with the highest rows that fit, of those from `low` to `high`."""
    for step in range(_SIZE_STEPS, -1, -1):
        rows = [a + step / _SIZE_STEPS * (b - a) for a, b in zip(low, high, strict=True)]
        sized = replace(page, instruction_row=rows[0], listing_row=rows[1])
        if sized.spare >= 0:
            return sized
    return None


def _part(column: Column, room: float, row: float) -> tuple[Column, Column]:
    """What fits in this height, and what is left for the next page."""
    for index, listing in enumerate(column):
        fitting = int((room - LISTING_TITLE) / row) - 1
        if fitting < len(listing.rows):
            if fitting < _FEWEST_LISTED:
                return column[:index], column[index:]
            here = replace(listing, rows=listing.rows[:fitting])
            left = replace(listing, rows=listing.rows[fitting:])
            return (*column[:index], here), (left, *column[index + 1 :])
        room -= _height([listing], row) + row
    return column, ()


def _flow(whole: PageLayout) -> list[PageLayout]:
    """The instructions, the plot and the listings, on as many pages as they need."""
    instructions, columns, profile_due = whole.instructions, whole.columns, True
    page = replace(whole, with_profile=False, columns=(), instruction_row=_ROW_WITH_DETAIL)
    # Instructions shrink a little if that keeps them all on the first page.
    rows = _LEAST_ROWS[0], _USUAL_ROWS[1]
    page = _largest(page, rows, (_ROW_WITH_DETAIL, rows[1])) or replace(
        page, instruction_row=_USUAL_ROWS[0]
    )
    pages = []
    while instructions or profile_due or any(columns):
        room = replace(page, instructions=whole.instructions[:1]).spare
        count = 1 + int(room / page.instruction_row + 1e-9)
        next_page, instructions = (
            replace(page, instructions=instructions[:count]),
            instructions[count:],
        )
        if not instructions:
            if profile_due and next_page.spare >= PROFILE:
                next_page, profile_due = replace(next_page, with_profile=True), False
            parts = [_part(each, next_page.spare, page.listing_row) for each in columns]
            next_page = replace(next_page, columns=[here for here, _ in parts])
            columns = [left for _, left in parts]
        pages.append(next_page)
    return pages


def lay_out(sheet: DriverSheet) -> list[PageLayout]:
    """One page if it can be: rows shrink first, and then the plot goes. Nothing is left out."""
    whole = PageLayout(
        notice_lines=_wrap(sheet.notice, _MOST_NOTICE_LINES),
        rule_lines=_wrap(sheet.rules),
        instructions=sheet.instructions,
        notes=sheet.notes,
        instruction_row=_USUAL_ROWS[0],
        with_profile=True,
        listing_row=_USUAL_ROWS[1],
        columns=_columns(sheet),
    )
    plain = replace(whole, with_profile=False)
    if single := (
        _largest(whole, _USUAL_ROWS, _GREATEST_ROWS)
        or _largest(whole, _ROWS_BESIDE_PLOT, _USUAL_ROWS)
        or _largest(plain, _LEAST_ROWS, _USUAL_ROWS)
    ):
        return [single]
    pages = _flow(whole)
    return [
        replace(page, number=sheet.words["page"].format(number=number, count=len(pages)))
        for number, page in enumerate(pages, start=1)
    ]
