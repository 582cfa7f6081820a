"""Draws on a PDF with ReportLab, in millimetres from the top left of a page's text."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path
from threading import Lock

from reportlab import rl_config
from reportlab.lib.units import mm
from reportlab.pdfbase.pdfmetrics import registerFont
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas

from reports.common.colours import INK
from reports.sheet.layout import MARGIN, PAGE_HEIGHT, PAGE_WIDTH, WIDTH
from reports.sheet.parts import Point

# Text shrinks this far to fit its place before its end is cut off.
_LEAST_SHRINK = 0.62
# From the middle of a line of capitals down to the baseline, in font sizes.
_TO_BASELINE = 0.365

# ReportLab's fonts and settings belong to the whole process.
_one_document = Lock()


@cache
def _font(bold: bool) -> TTFont:
    """The font of the plots, from matplotlib's folder. Importing matplotlib would take longer."""
    name = "DejaVuSans-Bold" if bold else "DejaVuSans"
    package = find_spec("matplotlib")
    assert package and package.origin
    path = Path(package.origin).parent / "mpl-data" / "fonts" / "ttf" / f"{name}.ttf"
    if not path.is_file():  # a system's own package of matplotlib keeps its fonts elsewhere
        from matplotlib import get_data_path

        path = Path(get_data_path(), "fonts", "ttf", path.name)
    font = TTFont(f"hsr-{name}", path, asciiReadable=False)
    registerFont(font)
    return font


@lru_cache(maxsize=4096)
def _length(text: str, bold: bool) -> float:
    """In font sizes."""
    return _font(bold).stringWidth(text, 1)


@cache
def _rgb(colour: str, tint: float = 1.0) -> str:
    parts = (int(colour[at : at + 2], 16) / 255 for at in (1, 3, 5))
    return " ".join(f"{1 - tint * (1 - each):.3f}" for each in parts)


def lacks_letters(text: str) -> bool:
    return not _font(False).face.charToGlyph.keys() >= set(map(ord, text))


class Pen:
    """Shapes are given to the canvas as PDF operators, as its paths take five times as long."""

    def __init__(self, canvas: Canvas) -> None:
        self._canvas = canvas
        self.written: set[str] = set()

    @contextmanager
    def page(self) -> Iterator[None]:
        self._canvas.transform(mm, 0, 0, mm, MARGIN * mm, (PAGE_HEIGHT - MARGIN) * mm)
        self._canvas.setLineJoin(1)
        # One text object a page, drawn last, so that the font is set only when it changes.
        self._text, self._face, self._colour = self._canvas.beginText(), (0.0, False), ""
        yield
        self._canvas.drawText(self._text)
        self._canvas.showPage()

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
        if (size, bold) != self._face:
            self._face = size, bold
            self._text.setFont(_font(bold).fontName, size)
        if colour != self._colour:
            self._colour = colour
            self._text.setFillColor(colour)
        start = x - anchor * size * _length(text, bold)
        self._text.setTextOrigin(start, -middle - _TO_BASELINE * size)
        self._text.textLine(text)
        self.written.add(text)

    def _path(self, points: Sequence[Point]) -> str:
        first, *others = (f"{x:.2f} {-y:.2f}" for x, y in points)
        return f"{first} m {' l '.join(others)} l"

    def line(
        self, points: Sequence[Point], colour: str, weight: float = 0.2, dash: float = 0.0
    ) -> None:
        look = f"{_rgb(colour)} RG {weight} w [{dash or ''}] 0 d"
        self._canvas.addLiteral(f"{look} {self._path(points)} S")

    def rule(self, left: float, right: float, y: float, colour: str, weight: float = 0.2) -> None:
        self.line(((left, y), (right, y)), colour, weight)

    def shape(self, corners: Sequence[Point], colour: str) -> None:
        self._canvas.addLiteral(f"{_rgb(colour)} rg {self._path(corners)} f")

    def box(
        self, x: float, y: float, width: float, height: float, colour: str, tint: float = 1.0
    ) -> None:
        place = f"{x:.2f} {-y:.2f} {width:.2f} {-height:.2f}"
        self._canvas.addLiteral(f"{_rgb(colour, tint)} rg {place} re f")


@contextmanager
def document(content: io.BytesIO, title: str, keywords: str) -> Iterator[Pen]:
    """Writes A4 pages into `content`. It holds no date, so the same pages give the same bytes."""
    with _one_document:
        canvas = Canvas(
            content,
            pagesize=(PAGE_WIDTH * mm, PAGE_HEIGHT * mm),
            invariant=True,
            pageCompression=True,
            initialFontName=_font(False).fontName,  # type: ignore[arg-type]
        )
        canvas.setTitle(title)
        canvas.setCreator("hsr-ecodrive")
        canvas.setAuthor("")
        canvas.setSubject("")
        canvas.setKeywords(keywords)
        yield Pen(canvas)
        # Spelling compressed pages in ASCII takes as long as drawing them.
        users_own, rl_config.useA85 = rl_config.useA85, 0
        try:
            canvas.save()
        finally:
            rl_config.useA85 = users_own
