"""A log from the track points of a GPX 1.0 or 1.1 file."""

import datetime
import logging
import math
from array import array

import numpy as np

from hsr.formats.files.faults import quoted
from hsr.formats.files.xml_tree import root_name, scan_xml
from hsr.formats.logs.clock import rising_time
from hsr.formats.logs.headers import MAX_LOG_ROWS
from hsr.model.errors import InputError
from hsr.model.log import Log

_log = logging.getLogger("hsr.formats")


class _TrackPoints:
    """Gathers the track points while the file is scanned."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.lat, self.lon, self.time_s, self.lines = array("d"), array("d"), array("d"), array("q")
        self.unused: set[str] = set()
        self._inside = False

    def where(self, point: int) -> str:
        return f"{self.source}, line {self.lines[point]}"

    def start(self, name: str, attributes: dict[str, str], line: int) -> None:
        if name == "trkpt":
            self._inside = True
            self.lines.append(line)
            if len(self.lines) > MAX_LOG_ROWS:
                raise InputError(
                    f"{self.source}: it has more than the limit of {MAX_LOG_ROWS:,} points."
                )
            self.lat.append(self._degrees(attributes, "lat", 90))
            self.lon.append(self._degrees(attributes, "lon", 180))
            self.time_s.append(math.nan)
        elif name in ("wpt", "rte"):
            self.unused.add(name)

    def end(self, name: str, text: str) -> None:
        if name == "trkpt":
            self._inside = False
        elif not self._inside or not text:
            return
        elif name == "time":
            try:
                moment = datetime.datetime.fromisoformat(text)
                self.time_s[-1] = moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()
            except ValueError:
                raise InputError(
                    f"{self.where(-1)}, <time>: {quoted(text)} is not a time such as "
                    "2025-03-31T11:30:15Z."
                ) from None
        elif name == "fix" and text == "none":
            self.lat[-1] = self.lon[-1] = math.nan
        elif name != "fix" and len(self.unused) < 20:
            self.unused.add(name[:40])

    def _degrees(self, attributes: dict[str, str], key: str, most: float) -> float:
        try:
            value = float(attributes.get(key, ""))
        except ValueError:
            value = math.nan
        if not abs(value) <= most:
            raise InputError(
                f"{self.where(-1)}, <trkpt>: {key} is {quoted(attributes.get(key, ''))}. Write "
                f"degrees from -{most} to {most}, with a decimal point."
            )
        return value


def log_from_gpx(content: bytes, source: str) -> Log:
    if (root := root_name(content)) != "gpx":
        raise InputError(
            f"{source}: this is XML that starts with <{root[:40]}>, and the only XML that is read "
            "as a log is GPX. Export it as CSV, with a time and a speed in each row."
        )
    points = _TrackPoints(source)
    scan_xml(content, source, points.start, points.end)
    time_s, lat, lon = (np.array(each) for each in (points.time_s, points.lat, points.lon))
    timed = np.flatnonzero(~np.isnan(time_s))
    if len(timed) < 3:
        raise InputError(
            f"{source}: this GPX file has no track with times, so it is a route or a map and no "
            "ride. Export the recording itself, with a time at each point."
        )
    if untimed := len(time_s) - len(timed):
        _log.warning("%s: %d points have no time, and are left out.", source, untimed)
    if points.unused:
        listed = ", ".join(f"<{each}>" for each in sorted(points.unused))
        _log.info("%s: only times and positions are used, and not %s.", source, listed)
    lat[(lat == 0) & (lon == 0)] = np.nan
    channels = {"latitude": lat[timed], "longitude": (lon + 0 * lat)[timed]}
    rows, time_s = rising_time(time_s[timed], channels, lambda row: points.where(timed[row]))
    lat, lon = (each[rows] for each in channels.values())
    return Log(source, time_s, latitude=lat, longitude=lon)
