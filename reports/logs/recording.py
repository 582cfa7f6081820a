"""Drawing a recorded run, for the reports of `calibrate` and `review`."""

from pathlib import PurePath

from matplotlib.axes import Axes

from hsr.calibration.recordings.recording import Recording
from hsr.kernels.physics import Floats
from hsr.model.units import KMH
from reports.common.style import INK, shorten

_MOST_POINTS = 1500


def thinned(values: Floats) -> Floats:
    """Few enough points for a page, however long the log."""
    return values[:: len(values) // _MOST_POINTS + 1]


def log_name(recording: Recording) -> str:
    return shorten(PurePath(recording.log.name).name, 44)


def along_km(recording: Recording) -> Floats:
    return thinned(recording.stretch.along_km_at(recording.distance_m))


def draw_recorded_speed(panel: Axes, recording: Recording) -> None:
    stretch, speed_kmh = recording.stretch, recording.samples.speed_ms / KMH
    panel.plot(
        along_km(recording), thinned(speed_kmh), color=INK, lw=1.1, label="Recorded", zorder=3
    )
    panel.set_ylim(bottom=0)
    panel.set_ylabel("Speed (km/h)")
    panel.set_title(shorten(stretch.origin), loc="left")
    panel.set_title(shorten(stretch.destination), loc="right")
