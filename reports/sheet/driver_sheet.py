"""Drivers' sheets as PDF and as HTML, one A4 page each."""

import io
import logging
from collections.abc import Iterable, Sequence

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from reports.common.page import render
from reports.common.style import styled
from reports.sheet import layout as sheet_layout
from reports.sheet.content import DriverSheet
from reports.sheet.pdf import SheetArtist, lacks_letters

__all__ = ["DriverSheet", "sheets_html", "sheets_pdf"]

_MM_AN_INCH = 25.4

_log = logging.getLogger("hsr")


def _title(sheets: Sequence[DriverSheet]) -> str:
    if not sheets:
        raise ValueError("there must be at least one sheet")
    return f"{sheets[0].origin} → {sheets[-1].destination}"


@styled()
def sheets_pdf(sheets: Iterable[DriverSheet]) -> bytes:
    """The same sheets give the same bytes."""
    sheets, content = list(sheets), io.BytesIO()
    size_in = (sheet_layout.PAGE_WIDTH / _MM_AN_INCH, sheet_layout.PAGE_HEIGHT / _MM_AN_INCH)
    metadata = {"Title": _title(sheets), "Creator": "hsr-ecodrive", "CreationDate": None}
    with PdfPages(content, metadata=metadata) as pages:
        for sheet in sheets:
            figure, artist = Figure(figsize=size_in), SheetArtist(sheet)
            figure.add_artist(artist)
            pages.savefig(figure)
            if artist.layout.is_cut_short:
                _log.warning(
                    f"The lists on the sheet for {_title([sheet])} do not fit on one page; it says "
                    "how many rows are left out. Give the driver the line's own tables too."
                )
    names = (f"{row[0]}{each.about}{each.service}" for each in sheets for row in each.passing.rows)
    if lacks_letters("".join(names)):
        _log.warning(
            "The PDF's font lacks some letters of these names. Print the HTML sheet instead."
        )
    return content.getvalue()


def sheets_html(sheets: Iterable[DriverSheet]) -> str:
    sheets = list(sheets)
    pages = [(each, sheet_layout.lay_out(each), each.words) for each in sheets]
    return render("driver_sheet.html", title=_title(sheets), pages=pages, mm=sheet_layout)
