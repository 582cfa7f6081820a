"""What `hsr day` and `hsr power` both warn of."""

import logging
import math
from collections.abc import Sequence
from itertools import product

from hsr.model.line_rows import DEFAULT_HEADWAY_S
from hsr.signalling.conflicts import Gap
from reports.day.words import merged_sentence
from timetable.day.day import Day
from timetable.day.traffic import day_time

_MOST_TOLD = 8
_log = logging.getLogger("hsr")


def _warn(messages: Sequence[str], what: str, most: int = _MOST_TOLD) -> None:
    for message in messages[:most]:
        _log.warning("%s", message)
    if len(messages) > most:
        _log.warning("%s more %s are listed in the results.", f"{len(messages) - most:,}", what)


def warn_of_gaps(day: Day) -> None:
    """Whatever makes the figures differ from those of the timetable as it is listed."""
    for urgency, kind in product(("first", "usual"), ("trip", "stop")):
        found = [each for each in day.skipped if (each.urgency, each.kind) == (urgency, kind)]
        _warn([f"Left out {kind} {x.id}: {x.reason}" for x in found], f"{kind}s left out")
    for kind in ("trip", "stop"):
        found = [each for each in day.skipped if (each.urgency, each.kind) == ("last", kind)]
        if len(found) > _MOST_TOLD:
            _log.warning(
                "%s %ss off the line are left out, and listed in the results.",
                f"{len(found):,}",
                kind,
            )
        else:
            _warn([f"Left out {kind} {x.id}: {x.reason}" for x in found], f"{kind}s left out")
    if merged := day.traffic.merged:
        told = [
            f"Trip {each['trip_id']} is one train with {', '.join(each['merged_trip_ids'])}: the "
            "runs that they share are counted once."
            for each in merged
        ]
        _warn(told, "merged trains", _MOST_TOLD // 2)
        _log.warning("%s", merged_sentence(day))
    noted = sorted(day.trips, key=lambda each: not each.trip.misses_stops)
    _warn([f"Trip {x.trip_id}: {note}" for x in noted for note in x.trip.notes], "notes")
    _warn([_conflict(day, each) for each in day.conflicts], "conflicts")
    if day.signalled and day.headway_s != DEFAULT_HEADWAY_S:
        _log.warning(
            "--headway is not used where the line has signals. For a margin, use --buffer."
        )


def _conflict(day: Day, gap: Gap) -> str:
    return (
        f"{'Conflict in the published times' if day.is_published(gap) else 'New conflict'}: trip "
        f"{gap.follower[0]} is {math.ceil(-gap.buffer_s):,} s too close behind trip "
        f"{gap.leader[0]} at km {round(gap.km, 1):g}, at {day_time(gap.time_s)}."
    )
