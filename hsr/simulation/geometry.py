"""From latitude and longitude to a place on a line, by its `geometry` table."""

from itertools import pairwise

import numpy as np

from hsr.kernels.physics import Floats
from hsr.model.errors import InputError
from hsr.model.line import Line
from hsr.model.units import KM

FARTHEST_FROM_LINE_M = 150.0

# The WGS 84 ellipsoid, on which satellite positions are given.
_EQUATOR_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.694_379_99e-3
# The table is cut this fine, so that the nearest point lies on the nearest piece.
_PIECE_M = 50.0
_MOST_PIECES = 400_000


def in_space(lat: Floats, lon: Floats) -> Floats:
    """Rows of x, y and z in metres from the Earth's centre, which need no map projection.

    This is the textbook conversion from geodetic coordinates, at a height of 0.
    """
    lat, lon = np.radians(lat), np.radians(lon)
    radius = _EQUATOR_RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    across = radius * np.cos(lat)
    up = radius * (1 - _ECCENTRICITY_SQUARED) * np.sin(lat)
    return np.column_stack((across * np.cos(lon), across * np.sin(lon), up))


def on_earth(points: Floats) -> tuple[Floats, Floats]:
    """The latitudes and longitudes of rows from `in_space`."""
    x, y, z = points.T
    lat = np.arctan2(z, (1 - _ECCENTRICITY_SQUARED) * np.hypot(x, y))
    return np.degrees(lat), np.degrees(np.arctan2(y, x))


def lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


def thinned(along: Floats, points: Floats, tolerance_m: float, most_apart: int = 0) -> list[int]:
    """The rows that keep every post within the tolerance (Douglas and Peucker 1973).

    `points` are from `in_space`, and `along` the line. Rows `most_apart` are kept in any case.
    """
    kept = [*range(0, len(points) - 1, most_apart or len(points)), len(points) - 1]
    parts = list(pairwise(kept))
    while parts:
        first, last = parts.pop()
        part = slice(first, last + 1)
        share = (along[part, None] - along[first]) / (along[last] - along[first])
        off_m = lengths(points[part] - points[first] - share * (points[last] - points[first]))
        if off_m.max() > tolerance_m:
            kept.append(worst := first + int(off_m.argmax()))
            parts += [(first, worst), (worst, last)]
    return sorted(kept)


class Locator:
    """Takes the line as straight between the table's points."""

    def __init__(self, line: Line) -> None:
        from scipy.spatial import cKDTree

        self._chainage = line.chainage
        rows = sorted({(self._chainage.along_km(x.km), x.lat, x.lon) for x in line.geometry})
        if len(rows) < 2:
            raise InputError(
                "The line has no geometry table, so latitude and longitude mean nothing on it. "
                "Report km, or add a table of km, lat and lon to the line."
            )
        along_km, lat, lon = np.array(rows).T
        lon = np.unwrap(lon, period=360.0)
        apart_m = lengths(np.diff(in_space(lat, lon), axis=0))
        self._piece_m = max(_PIECE_M, float(apart_m.sum()) / _MOST_PIECES)
        counts = np.append(0, np.cumsum(np.maximum(np.ceil(apart_m / self._piece_m), 1)))
        self._along_km, lat, lon = (
            np.interp(np.arange(counts[-1] + 1), counts, each) for each in (along_km, lat, lon)
        )
        self._points = in_space(lat, lon)
        self._tree = cKDTree(self._points)

    @property
    def ends_km(self) -> tuple[float, float]:
        """How far along the line the table starts and ends."""
        return float(self._along_km[0]), float(self._along_km[-1])

    def match(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        """The km along the line, and the metres beside it. Off the line these are NaN and inf."""
        return self.match_points(in_space(lat, lon))

    def match_points(self, points: Floats) -> tuple[Floats, Floats]:
        """`match` for rows from `in_space`."""
        along_km, offset_m = np.full(len(points), np.nan), np.full(len(points), np.inf)
        _, nearest = self._tree.query(points, distance_upper_bound=self._reach_m)
        found = nearest < len(self._points)
        along_km[found], offset_m[found] = self._project(points[found], nearest[found])
        off = offset_m > FARTHEST_FROM_LINE_M
        along_km[off], offset_m[off] = np.nan, np.inf
        return along_km, offset_m

    def along_km_at(self, lat: float, lon: float, near_km: float | None = None) -> float | None:
        """The km along the line, or None off it.

        Where the line passes the place twice, it is the pass nearest to `near_km` along the line.
        """
        point = in_space(np.array([lat]), np.array([lon]))
        close = np.array(self._tree.query_ball_point(point[0], self._reach_m), dtype=np.intp)
        along_km, offset_m = self._project(point.repeat(len(close), axis=0), close)
        along_km, offset_m = (x[offset_m <= FARTHEST_FROM_LINE_M] for x in (along_km, offset_m))
        if not len(along_km):
            return None
        if near_km is not None:
            closest_km = along_km[np.abs(along_km - near_km).argmin()]
            offset_m[np.abs(along_km - closest_km) > 3 * self._reach_m / KM] = np.inf
        return float(along_km[offset_m.argmin()])

    def km_at(self, lat: float, lon: float) -> float | None:
        """The nearest post, or None for a place that is off the line."""
        along_km = self.along_km_at(lat, lon)
        return None if along_km is None else self._chainage.post_at(along_km)

    @property
    def _reach_m(self) -> float:
        return FARTHEST_FROM_LINE_M + self._piece_m

    def _project(self, points: Floats, nearest: np.ndarray) -> tuple[Floats, Floats]:
        """Onto the closer of the two pieces that meet at each point's `nearest` one."""
        along_km, offset_m = np.zeros(len(points)), np.full(len(points), np.inf)
        for before in (1, 0):
            piece = np.clip(nearest - before, 0, len(self._points) - 2)
            step = self._points[piece + 1] - self._points[piece]
            to_point = points - self._points[piece]
            share = np.einsum("ij,ij->i", to_point, step) / np.maximum(lengths(step) ** 2, 1e-12)
            share = share.clip(0, 1)
            apart_m = lengths(to_point - share[:, None] * step)
            start_km, end_km = self._along_km[piece], self._along_km[piece + 1]
            closer = apart_m < offset_m
            along_km[closer] = (start_km + share * (end_km - start_km))[closer]
            offset_m[closer] = apart_m[closer]
        return along_km, offset_m
