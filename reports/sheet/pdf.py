"""Draws a driver's sheet on the pages of a PDF."""

from collections.abc import Sequence
from itertools import accumulate

from reports.common.colours import BLUE, GREY, INK, LIGHT, NOTICE, PALE, PURPLE, WHITE
from reports.sheet import layout as mm
from reports.sheet.content import DriverSheet
from reports.sheet.layout import GAP, SMALL_LINE, SMALL_TEXT, WIDTH, PageLayout, lay_out
from reports.sheet.parts import Listing, PrintedCommand
from reports.sheet.pen import Pen


def draw_sheet(pen: Pen, sheet: DriverSheet) -> None:
    for layout in lay_out(sheet):
        with pen.page():
            _SheetPage(pen, sheet, layout).draw()


class _SheetPage:
    def __init__(self, pen: Pen, sheet: DriverSheet, layout: PageLayout) -> None:
        self.pen, self.sheet, self.layout = pen, sheet, layout

    def draw(self) -> None:
        layout = self.layout
        self._head()
        top = self._notice(mm.HEAD)
        if layout.instructions:
            top = self._notes(self._instructions(top)) + GAP
        if layout.with_profile:
            self._profile(top)
            top += mm.PROFILE
        left = 0.0
        for column, width in zip(layout.columns, mm.LISTING_COLUMNS, strict=False):
            below = top
            for listing in column:
                below = self._listing(listing, left, below, width) + layout.listing_row
            left += width + mm.LISTING_GAP
        top = mm.PAGE_HEIGHT - 2 * mm.MARGIN - SMALL_LINE * len(layout.rule_lines)
        self.pen.rule(0, WIDTH, top - 1.5, INK, 0.3)
        self._small_print(layout.rule_lines, 0.0, top)

    def _head(self) -> None:
        pen, sheet, words, names = self.pen, self.sheet, self.sheet.words, WIDTH - 46
        title = " · ".join(filter(None, (words["title"], self.layout.number, sheet.service)))
        pen.text(title, 0, 2, 3.4, names, bold=True, colour=BLUE)
        pen.text(sheet.origin, 0, 9.5, 7, names, bold=True)
        pen.text(f"→ {sheet.destination}", 0, 18, 7, names, bold=True)
        pen.text(sheet.about, 0, 26, 3, colour=GREY)
        pen.text(words["running_time"], WIDTH, 2, 3.2, 42, anchor=1, colour=GREY)
        pen.text(sheet.running_time, WIDTH, 10.5, 10, 42, anchor=1, bold=True)
        pen.text(sheet.timetabled, WIDTH, 19, 3.2, 42, anchor=1, colour=GREY)
        pen.rule(0, WIDTH, 30, BLUE, 0.8)

    def _small_print(self, lines: Sequence[str], indent: float, top: float) -> None:
        for row, line in enumerate(lines):
            middle = top + (row + 0.5) * SMALL_LINE
            self.pen.text(line, indent, middle, SMALL_TEXT, WIDTH - 2 * indent)

    def _notice(self, top: float) -> float:
        lines = self.layout.notice_lines
        if not lines:
            return top
        self.pen.box(0, top, WIDTH, SMALL_LINE * len(lines) + 2, NOTICE)
        self._small_print(lines, 2.0, top + 1)
        return top + SMALL_LINE * len(lines) + GAP

    def _instructions(self, top: float) -> float:
        rows, height = self.layout.instructions, self.layout.instruction_row
        edges = (*mm.INSTRUCTION_COLUMNS, WIDTH - 2)
        for word, x, anchor in zip(self.sheet.header, edges, (1, 1, 0, 1), strict=True):
            self.pen.text(word, x, top + mm.TABLE_HEAD / 2, 3, anchor=anchor, colour=GREY)
        top += mm.TABLE_HEAD
        for index, row in enumerate(rows):
            self._instruction(row, top + index * height)
        for index in range(len(rows) + 1):
            self.pen.rule(0, WIDTH, top + index * height, INK, 0.25)
        return top + len(rows) * height

    def _instruction(self, row: PrintedCommand, top: float) -> None:
        pen, height, size = self.pen, self.layout.instruction_row, self.layout.instruction_text
        start, end, action = mm.INSTRUCTION_COLUMNS
        middle, width = top + height / 2, WIDTH - action - 32
        pen.box(0, top, WIDTH, height, row.colour, 0.08)
        pen.box(0, top, 2.5, height, row.colour)
        pen.text(row.to_post, end, middle, 0.8 * size, end - start - 4, anchor=1)
        pen.text(row.time, WIDTH - 2, middle, 0.8 * size, 28, anchor=1)
        pen.text(row.from_post, start, middle, size, start - 5, anchor=1, bold=True)
        if self.layout.with_details:
            pen.text(row.action, action, middle - 2, size, width, bold=True)
            pen.text(row.detail, action, middle + 0.45 * size + 0.9, 3.1, width, colour=GREY)
        else:
            pen.text(row.action + row.brief_detail, action, middle, size, width, bold=True)

    def _notes(self, top: float) -> float:
        for note in self.layout.notes:
            self.pen.box(0, top + 0.15, WIDTH, mm.NOTE_LINE, BLUE, 0.16)
            self.pen.text(note, 2, top + mm.NOTE_LINE / 2, mm.NOTE_TEXT, WIDTH - 4, bold=True)
            top += mm.NOTE_LINE
        return top

    def _profile(self, top: float) -> None:
        pen, profile, (left, width, height) = self.pen, self.sheet.profile, mm.PROFILE_PLOT
        pen.text(profile.title, 0, top + mm.LISTING_TITLE / 2, 3.4, bold=True)
        top += mm.LISTING_TITLE
        bottom = top + height
        for start, end, colour in profile.bands:
            x = left + start * width
            pen.box(x, top, (end - start) * width, height, colour, 0.14)
            pen.line(((x, top), (x, bottom)), WHITE, 0.4)
        for share, label in profile.speed_marks:
            y = bottom - share * height
            pen.rule(left, left + width, y, LIGHT, 0.15)
            pen.text(label, left - 1.5, y, SMALL_TEXT, anchor=1, colour=GREY)
        for share, label in profile.post_marks:
            pen.text(label, left + share * width, bottom + 2.8, SMALL_TEXT, anchor=0.5, colour=GREY)
        for x in (left + share * width for share in profile.jumps):
            pen.line(((x, top), (x, bottom)), PURPLE, 0.3, dash=0.8)
        for x in (left + share * width for share in profile.windows):
            pen.shape(((x - 1.3, bottom), (x + 1.3, bottom), (x, bottom - 2.4)), INK)
        for points, colour, weight in ((profile.limit, GREY, 0.25), (profile.speed, INK, 0.55)):
            pen.line([(left + x * width, bottom - y * height) for x, y in points], colour, weight)

    def _listing(self, listing: Listing, left: float, top: float, whole: float) -> float:
        pen, height, size = self.pen, self.layout.listing_row, self.layout.listing_text
        pen.text(listing.title, left, top + mm.LISTING_TITLE / 2, 3.4, whole, bold=True)
        top += mm.LISTING_TITLE
        widths = listing.widths(whole)
        rights = list(accumulate(widths, initial=left))[1:]
        for index, cells in enumerate((listing.header, *listing.rows)):
            middle, colour = top + height / 2, INK if index else GREY
            scaled = size if index else min(size, 2.8)
            first = widths[0] - 0.5 if len(cells) > 1 else whole
            pen.text(cells[0], left, middle, scaled, first, colour=colour)
            for cell, right, width in zip(cells[1:], rights[1:], widths[1:], strict=False):
                pen.text(cell, right, middle, scaled, width - 1, anchor=1, colour=colour)
            top += height
            pen.rule(left, left + whole, top, PALE if index else INK)
        return top
