"""What `hsr day` and `hsr power` both print and write."""

import json
import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Any

from hsr.formats.files.writing import safe_file_name
from hsr.model.units import format_clock, format_duration
from hsr_app.cli.common.output import json_text, progress, write_files
from hsr_app.cli.day.day_options import Session
from timetable.day.day import Day, DesignedTrip, HeadwayWarning, TripLeg

_MOST_TOLD = 8
_MAY_GO_STALE = re.compile(r"(booklets/[\w-]+\.pdf|sheets/[\w-]+\.json|power-after\.csv)")
_log = logging.getLogger("hsr")


def clock(seconds: float) -> str:
    return format_clock(seconds, wrap=False)


def leg_json(leg: TripLeg) -> dict[str, Any]:
    """Also a sheet file, for `hsr simulate` and the rest."""
    return leg.sheet.to_dict() | {
        "trip_id": leg.trip_id,
        "departure": clock(leg.departure_s),
        "arrival": clock(leg.arrival_s),
        "target_time_s": leg.target_time_s,
        "running_time_s": leg.design.running_time_s,
        "energy_kwh": leg.design.energy.to_dict(),
    }


def skipped_json(day: Day) -> list[dict[str, str]]:
    return [
        {"kind": each.kind, f"{each.kind}_id": each.id, "name": each.name, "reason": each.reason}
        for each in day.skipped
    ]


def headways_json(warnings: Iterable[HeadwayWarning]) -> list[dict[str, Any]]:
    return [asdict(each) | {"time": clock(each.time_s)} for each in warnings]


def _warn(messages: Sequence[str], what: str) -> None:
    for message in messages[:_MOST_TOLD]:
        _log.warning("%s", message)
    if len(messages) > _MOST_TOLD:
        more = len(messages) - _MOST_TOLD
        _log.warning("%s more %s are listed in the results.", f"{more:,}", what)


def warn_of_gaps(day: Day) -> None:
    """Whatever makes the figures differ from those of the whole timetable."""
    for kind in ("trip", "stop"):
        left_out = [each for each in day.skipped if each.kind == kind]
        _warn([f"Left out {kind} {x.id}: {x.reason}" for x in left_out], f"{kind}s left out")
    _warn([f"Trip {x.trip_id}: {note}" for x in day.trips for note in x.trip.notes], "notes")
    if day.retiming:
        warn_of_headways(day.retiming.warnings, day.retiming.headway_s)


def _closeness(headway_s: float) -> str:
    return f"comes within {format_duration(headway_s)} of" if headway_s else "overtakes"


def warn_of_headways(warnings: Sequence[HeadwayWarning], headway_s: float) -> None:
    told = [
        f"Trip {each.following_trip_id} {_closeness(each.headway_s)} trip "
        f"{each.leading_trip_id} at km {each.km:.1f}, at {clock(each.time_s)}; the headway is "
        f"{format_duration(headway_s)}. This conflict is not resolved."
        for each in warnings
    ]
    _warn(told, "headway conflicts")


def trip_files(
    folder: Path,
    session: Session,
    trips: Sequence[DesignedTrip],
    language: str,
    legs: Mapping[TripLeg, str],
) -> tuple[dict[str, str], dict[str, str | bytes]]:
    """The path of each trip's booklet; and the booklets, with a file for each of `legs`.

    `legs` gives the words, if any, that mark each one's page.
    """
    from reports.day.booklets import batches, booklet_pages, booklet_pdfs, printed_before

    day, stems = session.day, _file_stems(trips)
    booklets = {key: f"booklets/{stem}.pdf" for key, stem in stems.items()}
    pages = {booklets[x.trip_id]: booklet_pages(day, x, language, legs) for x in trips}
    files: dict[str, str | bytes] = {
        name: printed_before(booklet, folder / name) or b"" for name, booklet in pages.items()
    }
    missing = {name: booklet for name, booklet in pages.items() if not files[name]}
    with progress("Printing booklets, in batches") as report:
        printed = session.local_workers.map(booklet_pdfs, batches(missing.values()), report)
    files.update(zip(missing, chain(*printed), strict=True))
    for trip in trips:
        notices = {"notices": [*day.notices, *trip.trip.notes]}
        for number, leg in enumerate(trip.legs, start=1):
            if leg in legs:
                name = f"sheets/{stems[trip.trip_id]}-{number}.json"
                files[name] = json_text(leg_json(leg) | notices)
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


def write_results(
    folder: Path,
    files: Mapping[str, str | bytes],
    summary_name: str,
    summary: Mapping[str, Any],
    inputs: Sequence[Path | None],
) -> None:
    """Also remove the sheets of an earlier run that this one does not have: none may be driven."""
    earlier: list[str] = []
    with suppress(OSError, ValueError, KeyError, TypeError):
        listed = json.loads((folder / summary_name).read_bytes())["files"]
        earlier = [each for each in listed if _MAY_GO_STALE.fullmatch(each) and each not in files]
    text = json_text({**summary, "files": list(files)})
    write_files(folder, {**files, summary_name: text}, inputs=inputs)
    # Where case is ignored, an earlier name may be one of the files just written.
    written = {each.casefold() for each in files}
    for name in earlier:
        if name.casefold() not in written:
            (folder / name).unlink(missing_ok=True)
