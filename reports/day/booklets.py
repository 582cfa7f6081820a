"""A PDF booklet for each trip, with a page a stretch."""

import hashlib
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from itertools import chain
from pathlib import Path

from pypdf import PdfReader, PdfWriter

from reports.sheet.driver_sheet import DriverSheet, sheets_pdf
from timetable.day.cache import source_digest
from timetable.day.day import Day, DesignedTrip, TripLeg

Booklet = Sequence[DriverSheet]

_PAGES_A_BATCH = 24


def booklet_pages(
    day: Day, trip: DesignedTrip, language: str, marks: Mapping[TripLeg, str]
) -> Booklet:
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


def _digest(booklet: Booklet) -> str:
    """Of everything on the pages, and of the code that draws them."""
    content = [source_digest(Path(__file__).parent.parent), *map(asdict, booklet)]
    text = json.dumps(content, default=lambda array: array.tolist())
    return hashlib.sha256(text.encode()).hexdigest()


def printed_before(booklet: Booklet, path: Path) -> bytes | None:
    """The file's content, if it is this very booklet."""
    with suppress(OSError):
        content = path.read_bytes()
        if _digest(booklet).encode() in content and content.rstrip().endswith(b"%%EOF"):
            return content
    return None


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
        about = {"/Title": title, "/Creator": "hsr-ecodrive", "/Keywords": _digest(booklet)}
        writer.add_metadata(about)
        writer.write(content)
        printed.append(content.getvalue())
    return printed
