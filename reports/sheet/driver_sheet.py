"""Drivers' sheets as PDF and as HTML, on A4. A sheet takes one page unless it is very full."""

import io
import logging
from collections.abc import Iterable, Sequence

from reports.sheet import layout
from reports.sheet.content import DriverSheet

__all__ = ["DriverSheet", "sheets_html", "sheets_pdf"]


def _title(sheets: Sequence[DriverSheet]) -> str:
    if not sheets:
        raise ValueError("there must be at least one sheet")
    return f"{sheets[0].origin} → {sheets[-1].destination}"


def sheets_pdf(sheets: Iterable[DriverSheet], *, title: str = "", keywords: str = "") -> bytes:
    """The same sheets give the same bytes. ASCII `keywords` stand in them as plain text."""
    from reports.sheet.pdf import draw_sheet
    from reports.sheet.pen import document, lacks_letters

    sheets, content = list(sheets), io.BytesIO()
    route = _title(sheets)
    with document(content, title or route, keywords) as pen:
        for sheet in sheets:
            draw_sheet(pen, sheet)
    if lacks_letters("".join(pen.written)):
        logging.getLogger("hsr").warning(
            "The PDF's font lacks some letters of these names. Print the HTML sheet instead."
        )
    return content.getvalue()


def sheets_html(sheets: Iterable[DriverSheet]) -> str:
    from reports.common.page import render

    sheets = list(sheets)
    pages = [(each, page, each.words) for each in sheets for page in layout.lay_out(each)]
    return render("driver_sheet.html", title=_title(sheets), pages=pages, mm=layout)
