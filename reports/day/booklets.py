"""A PDF booklet for each trip, with a page a stretch."""

from collections.abc import Mapping, Sequence

from reports.sheet.driver_sheet import DriverSheet, sheets_pdf
from timetable.day.day import Day
from timetable.day.legs import DesignedTrip, TripLeg

Booklet = Sequence[DriverSheet]


def booklet_pages(
    day: Day, trip: DesignedTrip, language: str, marks: Mapping[TripLeg, str]
) -> Booklet:
    """`marks` has words to print beside the train's number on some pages."""
    traffic, numbers = day.traffic, " / ".join(trip.trip.numbers)
    notices = [traffic.notice, trip.trip.service.notice, *trip.trip.notes]
    if any(traffic.wall_clock_s(x) != x for x in (trip.trip.departure_s, trip.trip.arrival_s)):
        notices.append("The clocks are changed on this night. These times are the clock's.")
    return [
        DriverSheet.of(
            leg.run(),
            language=language,
            departure_s=leg.departure_s,
            target_time_s=leg.target_time_s,
            service=" · ".join(filter(None, (numbers, marks.get(leg)))),
            notices=notices,
            windows=leg.kept_windows,
            clock=traffic.wall_clock_s,
        )
        for leg in trip.legs
    ]


def booklet_pdf(booklet: Booklet) -> bytes:
    first, last = booklet[0], booklet[-1]
    return sheets_pdf(booklet, title=f"{first.service}: {first.origin} → {last.destination}")
