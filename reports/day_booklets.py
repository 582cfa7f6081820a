"""A PDF booklet for each trip, with a page a stretch."""

import io
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain

from pypdf import PdfReader, PdfWriter

from reports.driver_sheet import DriverSheet, sheets_pdf
from timetable.day.day import Day, DesignedTrip, Leg

Booklet = Sequence[DriverSheet]

_PAGES_A_BATCH = 24


def booklet_pages(day: Day, trip: DesignedTrip, language: str, marks: Mapping[Leg, str]) -> Booklet:
    """`marks` has words to print beside the train's number on some pages."""
    notices = (day.traffic.notice, trip.trip.service.notice, *trip.trip.notes)
    return [
        DriverSheet.of(
            leg.run(),
            language=language,
            departure_s=leg.departure_s,
            target_time_s=leg.target_time_s,
            service=" · ".join(filter(None, (trip.trip.service.name, marks.get(leg)))),
            notices=notices,
        )
        for leg in trip.legs
    ]


def batches(booklets: Iterable[Booklet]) -> list[list[Booklet]]:
    """Booklets in their order, grouped for `booklet_pdfs`."""
    grouped: list[list[Booklet]] = []
    for booklet in booklets:
        if not grouped or sum(map(len, grouped[-1])) >= _PAGES_A_BATCH:
            grouped.append([])
        grouped[-1].append(booklet)
    return grouped


def booklet_pdfs(booklets: Sequence[Booklet]) -> list[bytes]:
    """Printed as one document and then parted: embedding the fonts costs as much as six pages."""
    pages = iter(PdfReader(io.BytesIO(sheets_pdf(chain(*booklets)))).pages)
    printed = []
    for booklet in booklets:
        writer, content = PdfWriter(), io.BytesIO()
        for _ in booklet:
            writer.add_page(next(pages))
        title = f"{booklet[0].service}: {booklet[0].origin} → {booklet[-1].destination}"
        writer.add_metadata({"/Title": title, "/Creator": "hsr-ecodrive"})
        writer.write(content)
        printed.append(content.getvalue())
    return printed
