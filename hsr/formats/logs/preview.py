"""Looking at a log without fitting or scoring it: what it holds, and where its train ran."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hsr.formats.logs.column_file import ColumnFile
from hsr.formats.native.log import read_log
from hsr.kernels.physics import Floats
from hsr.model.errors import InputError
from hsr.model.line import Line
from hsr.model.log import Log
from hsr.model.posts import with_plain_posts
from hsr.model.train import Train
from hsr.model.units import KMH

if TYPE_CHECKING:
    from hsr.calibration.positions.trace import PositionTrace

_log = logging.getLogger("hsr.formats")


@dataclass(frozen=True)
class Placement:
    """Where a ride's believable positions lie on a line, and how far beside it."""

    from_km: float
    to_km: float
    share_on_line: float
    usual_offset_m: float
    largest_offset_m: float


@dataclass(frozen=True, eq=False)
class LogPreview:
    """`runs` has the title and the time of each, if one line and one train came with the log.

    `smoothed_kmh` is the speed at each row, where that comes from positions.
    """

    log: Log
    runs: tuple[tuple[str, float], ...] = ()
    smoothed_kmh: Floats | None = None
    placement: Placement | None = None

    @property
    def columns(self) -> list[str]:
        return [name for name, value in vars(self.log).items() if isinstance(value, np.ndarray)]

    @property
    def usual_step_s(self) -> float:
        return float(np.median(np.diff(self.log.time_s)))

    @property
    def longest_step_s(self) -> float:
        return float(np.diff(self.log.time_s).max())

    def to_dict(self) -> dict[str, Any]:
        return {
            "kind": "log",
            "samples": len(self.log),
            "columns": self.columns,
            "runs": [{"title": title, "running_time_s": time_s} for title, time_s in self.runs],
            "placement": self.placement and with_plain_posts(dict(vars(self.placement))),
        }


def preview_log(
    path: Path, line: Line | None, train: Train | None, columns: ColumnFile | None = None
) -> LogPreview:
    """What would stop a fit is a fault if the log names its places, and else a warning."""
    from hsr.calibration.recordings.channels import Channels
    from hsr.calibration.recordings.cutting import Cutter
    from hsr.calibration.recordings.locating import check_stops
    from hsr.calibration.recordings.motion import motion_of

    log = read_log(path, columns)
    preview, names_places = LogPreview(log), log.km is not None or bool(log.stations)
    try:
        motion = motion_of(log, line)
        if motion.trace:
            speed_kmh = np.full(len(log), np.nan)
            speed_kmh[motion.rows] = motion.speed_ms / KMH
            placement = _placement(motion.trace, line) if line and line.geometry else None
            preview = replace(preview, smoothed_kmh=speed_kmh, placement=placement)
        channels = Channels(motion)
        check_stops(motion)
        # Without either, only --from and --to of the commands that use the log can place it.
        if line and train and (names_places or not np.isnan(motion.along_km).all()):
            runs = Cutter(line, train).runs_in(channels)
            timed = tuple((each.title, each.running_time_s) for each in runs if each.complete)
            preview = replace(preview, runs=timed)
    except InputError as error:
        if line and train and names_places:
            raise
        _log.warning("%s", error)
    return preview


def _placement(trace: "PositionTrace", line: Line) -> Placement | None:
    from hsr.simulation.geometry import Locator

    locator = Locator(line)
    along_km, offset_m = locator.match_points(trace.points)
    on_line = ~np.isnan(along_km)
    # Beyond an end of the line, a position is ahead of it and not beside it.
    beside_m = offset_m[on_line & ~np.isin(along_km, locator.ends_km)]
    if not len(beside_m):
        return None
    first_km, last_km = map(line.chainage.post_at, along_km[on_line][[0, -1]].round(3).tolist())
    offsets_m = float(np.median(beside_m)), float(beside_m.max())
    return Placement(first_km, last_km, float(on_line.mean()), *offsets_m)
