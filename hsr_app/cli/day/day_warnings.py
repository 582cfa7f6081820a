"""What `hsr day` and `hsr power` both warn of."""

import logging
from collections.abc import Sequence

from hsr.model.units import format_duration
from timetable.day.day import Day, HeadwayWarning
from timetable.day.traffic import day_time

_MOST_TOLD = 8
_log = logging.getLogger("hsr")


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
        f"{each.leading_trip_id} at km {each.km:.1f}, at {day_time(each.time_s)}; the headway is "
        f"{format_duration(headway_s)}. This conflict is not resolved."
        for each in warnings
    ]
    _warn(told, "headway conflicts")
