"""What the clocks show at a feed's times, which differs on the night when they are changed."""

import datetime
import logging
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from hsr.formats.files.faults import quoted
from hsr.formats.gtfs.files import FeedFiles, text_columns

_log = logging.getLogger("hsr.day")


def read_time_zone(files: FeedFiles) -> str:
    """The zone in which all of the feed's times are given, or "" if it names none that is known."""
    columns = text_columns(optional=("agency_name", "agency_timezone"))
    zones = files.table("agency.txt", columns, required=False).texts("agency_timezone")
    name = next(filter(None, zones), "")
    try:
        return name and ZoneInfo(name).key
    except (ZoneInfoNotFoundError, ValueError, OSError):
        _log.warning(
            "%s: the time zone %s is not known, so a change of the clocks would be missed. Write "
            "it like Europe/Madrid.",
            files.source("agency.txt"),
            quoted(name),
        )
        return ""


def wall_clock_s(seconds: float, date: datetime.date, time_zone: str) -> float:
    """The time on the clocks, in seconds after the midnight that starts `date`.

    The GTFS reference counts `seconds` as time elapsed since noon less twelve hours.
    """
    zone = ZoneInfo(time_zone)
    noon = datetime.datetime.combine(date, datetime.time(12), zone)
    # Python adds to a local time as the clock reads, so the sum is made in UTC.
    moment = noon.astimezone(datetime.UTC) + datetime.timedelta(hours=-12, seconds=round(seconds))
    offsets = moment.astimezone(zone).utcoffset(), noon.utcoffset()
    now_s, at_noon_s = (each.total_seconds() if each else 0.0 for each in offsets)
    return seconds + now_s - at_noon_s
