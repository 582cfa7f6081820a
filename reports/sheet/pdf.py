"""Draws a driver's sheet on a matplotlib page, in millimetres from the top left of the text."""

from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import accumulate
from pathlib import Path as FilePath

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties, get_font
from matplotlib.ft2font import LoadFlags
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike

from reports.common.style import BLUE, GREY, INK, LIGHT, NOTICE, PALE
from reports.sheet import layout as page
from reports.sheet.content import DriverSheet, Listing, PrintedCommand
from reports.sheet.layout import GAP, SMALL_LINE, SMALL_TEXT, WIDTH, lay_out

_POINTS_A_MM = 72 / 25.4
# Text shrinks this far to fit its place before its end is cut off.
_LEAST_SHRINK = 0.62
# From the middle of a line of capitals down to the baseline, in font sizes.
_TO_BASELINE = 0.365


@cache
def _font_file(bold: bool) -> FilePath:
    name = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    return FilePath(matplotlib.get_data_path(), "fonts", "ttf", name)


@lru_cache(maxsize=256)
def _font(size: float, bold: bool) -> FontProperties:
    return FontProperties(fname=_font_file(bold), size=size * _POINTS_A_MM)


@cache
def _advance(character: str, bold: bool) -> float:
    """In font sizes. Adding these up is far quicker than laying a text out to measure it."""
    font = get_font(_font_file(bold))
    font.set_size(100, 72)
    glyph = font.load_glyph(font.get_char_index(ord(character)), LoadFlags.NO_HINTING)
    return glyph.linearHoriAdvance / 65536 / 100


def _length(text: str, bold: bool) -> float:
    return sum(_advance(character, bold) for character in text)


def lacks_letters(text: str) -> bool:
    font = get_font(_font_file(False))
    return not all(font.get_char_index(ord(character)) for character in set(text))


class _Pen:
    def __init__(self, renderer: RendererBase) -> None:
        self.renderer = renderer
        shift = Affine2D().scale(1, -1).translate(page.MARGIN, page.PAGE_HEIGHT - page.MARGIN)
        self.to_points = shift.scale(_POINTS_A_MM)

    def _ink(self, colour: str, weight: float = 0.0) -> GraphicsContextBase:
        ink = self.renderer.new_gc()
        ink.set_foreground(colour)
        ink.set_linewidth(weight * _POINTS_A_MM)
        return ink

    def text(
        self,
        text: str,
        x: float,
        middle: float,
        size: float,
        width: float = WIDTH,
        *,
        anchor: float = 0.0,
        bold: bool = False,
        colour: str = INK,
    ) -> None:
        """`anchor` is the share of the text that lies left of `x`. It never exceeds `width`."""
        if not text:
            return
        size = max(min(size, width / max(_length(text, bold), 1e-9)), _LEAST_SHRINK * size)
        while len(text) > 2 and size * _length(text, bold) > width + 1e-6:
            text = text[:-2] + "…"
        start = (x - anchor * size * _length(text, bold), middle + _TO_BASELINE * size)
        left, baseline = self.to_points.transform(start)
        self.renderer.draw_text(self._ink(colour), left, baseline, text, _font(size, bold), 0)

    def line(self, x: ArrayLike, y: ArrayLike, colour: str, weight: float = 0.2) -> None:
        path = Path(np.column_stack(np.broadcast_arrays(x, y)))
        self.renderer.draw_path(self._ink(colour, weight), path, self.to_points)

    def box(
        self, x: float, y: float, width: float, height: float, colour: str, tint: float = 1.0
    ) -> None:
        place = Affine2D().scale(width, height).translate(x, y) + self.to_points
        red, green, blue = (1 - tint * (1 - each) for each in to_rgba(colour)[:3])
        self.renderer.draw_path(self._ink(colour), Path.unit_rectangle(), place, (red, green, blue))


class SheetArtist(Artist):
    """The whole page as one artist: hundreds of separate ones would take ten times as long."""

    def __init__(self, sheet: DriverSheet) -> None:
        super().__init__()
        self.sheet, self.layout, self.words = sheet, lay_out(sheet), sheet.words

    def draw(self, renderer: RendererBase) -> None:
        pen, layout = _Pen(renderer), self.layout
        self._head(pen)
        top = self._instructions(pen, self._notice(pen, page.HEAD)) + GAP
        if layout.with_profile:
            self._profile(pen, top)
            top += page.PROFILE
        left = 0.0
        for listings, widths in zip(layout.listings, page.LISTING_COLUMNS, strict=True):
            below = top
            for listing in listings:
                below = self._listing(pen, listing, left, below, widths) + layout.listing_row
            left += sum(widths) + page.LISTING_GAP
        top = page.PAGE_HEIGHT - 2 * page.MARGIN - SMALL_LINE * len(layout.rule_lines)
        pen.line((0, WIDTH), top - 1.5, INK, 0.3)
        self._small_print(pen, layout.rule_lines, 0.0, top)

    def _head(self, pen: _Pen) -> None:
        sheet, names = self.sheet, WIDTH - 46
        title = " · ".join(each for each in (self.words["title"], sheet.service) if each)
        pen.text(title, 0, 2, 3.4, names, bold=True, colour=BLUE)
        pen.text(sheet.origin, 0, 9.5, 7, names, bold=True)
        pen.text(f"→ {sheet.destination}", 0, 18, 7, names, bold=True)
        pen.text(sheet.about, 0, 26, 3, colour=GREY)
        pen.text(self.words["running_time"], WIDTH, 2, 3.2, 42, anchor=1, colour=GREY)
        pen.text(sheet.running_time, WIDTH, 10.5, 10, 42, anchor=1, bold=True)
        pen.text(sheet.timetabled, WIDTH, 19, 3.2, 42, anchor=1, colour=GREY)
        pen.line((0, WIDTH), 30, BLUE, 0.8)

    def _small_print(self, pen: _Pen, lines: Sequence[str], indent: float, top: float) -> None:
        for row, line in enumerate(lines):
            pen.text(line, indent, top + (row + 0.5) * SMALL_LINE, SMALL_TEXT, WIDTH - 2 * indent)

    def _notice(self, pen: _Pen, top: float) -> float:
        lines = self.layout.notice_lines
        if not lines:
            return top
        pen.box(0, top, WIDTH, SMALL_LINE * len(lines) + 2, NOTICE)
        self._small_print(pen, lines, 2.0, top + 1)
        return top + SMALL_LINE * len(lines) + GAP

    def _instructions(self, pen: _Pen, top: float) -> float:
        edges = (*page.INSTRUCTION_COLUMNS, WIDTH - 2)
        for word, x, anchor in zip(self.sheet.header, edges, (1, 1, 0, 1), strict=True):
            pen.text(word, x, top + page.TABLE_HEAD / 2, 3, anchor=anchor, colour=GREY)
        top += page.TABLE_HEAD
        for instruction in self.sheet.instructions:
            self._instruction(pen, instruction, top)
            top += self.layout.instruction_row
        rows = np.arange(len(self.sheet.instructions) + 1)
        for y in top - rows * self.layout.instruction_row:
            pen.line((0, WIDTH), y, INK, 0.25)
        return top

    def _instruction(self, pen: _Pen, row: PrintedCommand, top: float) -> None:
        height, size = self.layout.instruction_row, self.layout.instruction_text
        start, end, action = page.INSTRUCTION_COLUMNS
        middle, width = top + height / 2, WIDTH - action - 32
        pen.box(0, top, WIDTH, height, row.colour, 0.08)
        pen.box(0, top, 2.5, height, row.colour)
        pen.text(row.from_post, start, middle, size, start - 4, anchor=1, bold=True)
        pen.text(row.to_post, end, middle, 0.8 * size, end - start - 2, anchor=1)
        pen.text(row.time, WIDTH - 2, middle, 0.8 * size, 28, anchor=1)
        if self.layout.with_details:
            pen.text(row.detail, action, middle + 0.45 * size + 0.9, 3.1, width, colour=GREY)
            pen.text(row.action, action, middle - 2, size, width, bold=True)
        else:
            pen.text(row.action + row.brief_detail, action, middle, size, width, bold=True)

    def _profile(self, pen: _Pen, top: float) -> None:
        profile, (left, width, height) = self.sheet.profile, page.PROFILE_PLOT
        bottom = top + page.LISTING_TITLE + height
        pen.text(self.words["profile"], 0, top + page.LISTING_TITLE / 2, 3.4, bold=True)
        for start, end, colour in profile.bands:
            x, span = left + start * width, (end - start) * width
            pen.box(x, bottom - height, span, height, colour, 0.14)
            pen.line((x, x), (bottom - height, bottom), "white", 0.4)
        for share, label in profile.speed_marks:
            y = bottom - share * height
            pen.line((left, left + width), y, LIGHT, 0.15)
            pen.text(label, left - 1.5, y, SMALL_TEXT, anchor=1, colour=GREY)
        for share, label in profile.post_marks:
            x = left + share * width
            pen.text(label, x, bottom + 2.8, SMALL_TEXT, anchor=0.5, colour=GREY)
        along = left + profile.along * width
        pen.line(along, bottom - profile.limit * height, GREY, 0.25)
        pen.line(along, bottom - profile.speed * height, INK, 0.55)

    def _listing(
        self, pen: _Pen, listing: Listing, left: float, top: float, widths: Sequence[float]
    ) -> float:
        height, size, whole = self.layout.listing_row, self.layout.listing_text, sum(widths)
        pen.text(listing.title, left, top + page.LISTING_TITLE / 2, 3.4, whole, bold=True)
        top += page.LISTING_TITLE
        rights = list(accumulate(widths, initial=left))[1:]
        for index, cells in enumerate((listing.header, *listing.rows)):
            middle, colour = top + height / 2, INK if index else GREY
            scaled = size if index else min(size, 2.8)
            first = widths[0] - 0.5 if len(cells) > 1 else whole
            pen.text(cells[0], left, middle, scaled, first, colour=colour)
            for cell, right, width in zip(cells[1:], rights[1:], widths[1:], strict=False):
                pen.text(cell, right, middle, scaled, width - 1, anchor=1, colour=colour)
            top += height
            pen.line((left, left + whole), top, PALE if index else INK)
        return top
