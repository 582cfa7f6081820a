"""From latitude and longitude to a post, along a line's `geometry` table."""

import numpy as np

from hsr.kernels.physics import Floats
from hsr.model.errors import InputError
from hsr.model.line import Line
from hsr.simulation.profiles import column

_METRES_PER_DEGREE = 111_195.0
FARTHEST_FROM_LINE_M = 150.0


def _turn(degrees: Floats) -> Floats:
    """A difference of longitudes, the short way round."""
    return (degrees + 180.0) % 360.0 - 180.0


class Locator:
    """Takes the line as straight between the table's points."""

    def __init__(self, line: Line) -> None:
        if len(line.geometry) < 2:
            raise InputError(
                "The line has no geometry table, so latitude and longitude mean nothing on it. "
                "Report km, or add a table of km, lat and lon to the line."
            )
        self._km, self._lat, self._lon = (column(line.geometry, x) for x in ("km", "lat", "lon"))

    def km_at(self, lat: float, lon: float) -> float | None:
        """The nearest post, or None for a place that is off the line."""
        shrink = np.cos(np.radians(lat))
        start = _turn(self._lon[:-1] - lon) * shrink + 1j * (self._lat[:-1] - lat)
        step = _turn(np.diff(self._lon)) * shrink + 1j * np.diff(self._lat)
        share = (-(start * step.conj()).real / np.maximum(np.abs(step) ** 2, 1e-24)).clip(0, 1)
        apart = np.abs(start + share * step)
        nearest = int(apart.argmin())
        if apart[nearest] * _METRES_PER_DEGREE > FARTHEST_FROM_LINE_M:
            return None
        return float(np.interp(share[nearest], (0, 1), self._km[nearest : nearest + 2]))
