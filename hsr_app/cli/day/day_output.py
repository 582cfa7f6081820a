"""What `hsr day` and `hsr power` both write."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from hsr.formats.files.staging import all_or_nothing, refuse_open_files
from hsr.formats.files.writing import safe_file_name
from hsr_app.cli.common.output import json_text, progress, write_files
from hsr_app.cli.day.day_options import Session
from timetable.day.legs import DesignedTrip, TripLeg
from timetable.day.workers import Workers
from timetable.day.writing import FEED_NAME, SERVICES_NAME, write_timetable

# Fewer are printed in about the time that it takes to start a process.
_FEWEST_PAGES_SHARED = 500
_MAY_GO_STALE = r"booklets/[\w-]+\.pdf|sheets/[\w-]+\.json|power-after\.csv"
_TIMETABLE = r"gtfs\.zip|services/line/\w+\.csv|services/(trains/)?[^/\\:]+\.toml"


def trip_files(
    session: Session,
    trips: Sequence[DesignedTrip],
    language: str,
    legs: Mapping[TripLeg, str],
) -> tuple[dict[str, str], dict[str, str | bytes]]:
    """The path of each trip's booklet; and the booklets, with a file for each of `legs`.

    `legs` gives the words, if any, that mark each one's page.
    """
    from reports.day.booklets import booklet_pages, booklet_pdf

    day, stems = session.day, _file_stems(trips)
    booklets = {key: f"booklets/{stem}.pdf" for key, stem in stems.items()}
    pages = [booklet_pages(day, each, language, legs) for each in trips]
    is_long = sum(map(len, pages)) >= _FEWEST_PAGES_SHARED
    with progress("Printing booklets") as report:
        printed = (session.local_workers if is_long else Workers(1)).map(booklet_pdf, pages, report)
    files: dict[str, str | bytes] = dict(zip(booklets.values(), printed, strict=True))
    for trip in trips:
        notices = {"notices": [*day.notices, *trip.trip.notes]}
        for number, leg in enumerate(trip.legs, start=1):
            if leg in legs:
                name = f"sheets/{stems[trip.trip_id]}-{number}.json"
                files[name] = json_text(leg.to_dict() | notices)
    return booklets, files


def _file_stems(trips: Iterable[DesignedTrip]) -> dict[str, str]:
    """Ids that differ only in case or punctuation must not share a file."""
    stems, taken = {}, set()
    for trip in trips:
        stem = first = safe_file_name(trip.trip_id)
        count = 1
        while stem.casefold() in taken:
            count += 1
            stem = f"{first}_{count}"
        taken.add(stem.casefold())
        stems[trip.trip_id] = stem
    return stems


def refuse_open_results(folder: Path | None, summary_name: str, *, retimes: bool) -> None:
    """Before the work: whatever the earlier result lists will be replaced or removed."""
    if folder:
        refuse_open_files(folder / x for x in _earlier(folder, summary_name, retimes=retimes))


def _earlier(folder: Path, summary_name: str, *, retimes: bool) -> list[str]:
    """A timetable gives way only to another, since it may be an input by now."""
    kinds = f"{_MAY_GO_STALE}|{_TIMETABLE}" if retimes else _MAY_GO_STALE
    with suppress(OSError, ValueError, KeyError, TypeError):
        listed = json.loads((folder / summary_name).read_bytes())["files"]
        return [each for each in listed if re.fullmatch(kinds, each)]
    return []


def write_results(
    folder: Path,
    files: Mapping[str, str | bytes],
    summary_name: str,
    summary: Mapping[str, Any],
    session: Session,
) -> None:
    """With the new timetable, if any. The sheets of an earlier run go: none may be driven."""
    retimes = bool(session.day.retiming)
    with all_or_nothing() as stage:
        if retimes:
            write_timetable(session.day, folder)
        names = [*files, *(each.relative_to(folder).as_posix() for each in stage.drafts)]
        write_files(
            folder,
            {**files, summary_name: json_text({**summary, "files": names})},
            inputs=session.inputs,
            stale=_earlier(folder, summary_name, retimes=retimes),
            related=(FEED_NAME, f"{SERVICES_NAME}/*.toml"),
        )
