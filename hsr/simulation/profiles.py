"""A plain line's slope, curvature, tunnels and supply along it, in metres. See `Line.as_met`."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.physics import Floats, loss_coefficient
from hsr.model.line import Line, Span
from hsr.model.train import Resistance
from hsr.model.units import KM, KV, PERMIL


def column(rows: Sequence[object], name: str, unit: float = 1.0) -> Floats:
    """One column of a line's table."""
    return np.array([getattr(row, name) for row in rows], dtype=float) * unit


class PiecewiseLinear:
    """A piecewise linear function: a base value, and a jump and a bend at each knot."""

    def __init__(self, base: float, knots: Floats, jumps: Floats, bends: Floats) -> None:
        order = np.argsort(knots, kind="stable")
        # A knot ahead of the others carries the base value.
        self.knots = np.append(knots.min() - 1.0 if len(knots) else 0.0, knots[order])
        self._slopes = np.cumsum(np.append(0.0, bends[order]))
        self._slopes[-1] = 0.0
        widths = np.diff(self.knots)
        rises = self._slopes[:-1] * widths
        self._values = base + np.append(0.0, np.cumsum(jumps[order] + rises))
        self._integrals = np.append(0.0, np.cumsum((self._values[:-1] + rises / 2) * widths))

    def _locate(self, posts_m: Floats) -> tuple[NDArray[np.intp], Floats]:
        index = np.maximum(np.searchsorted(self.knots, posts_m, side="right") - 1, 0)
        return index, posts_m - self.knots[index]

    def at(self, posts_m: Floats) -> Floats:
        index, offset = self._locate(posts_m)
        return self._values[index] + self._slopes[index] * offset

    def integral(self, posts_m: Floats) -> Floats:
        index, offset = self._locate(posts_m)
        mean = self._values[index] + self._slopes[index] * offset / 2
        return self._integrals[index] + mean * offset

    def mean_behind(self, head_m: Floats, signed_length_m: float) -> Floats:
        """The mean under a train whose tail is at `head_m - signed_length_m`."""
        if abs(signed_length_m) < 1e-3:
            return self.at(head_m)
        return (self.integral(head_m) - self.integral(head_m - signed_length_m)) / signed_length_m


def _spans(base: float, start: Floats, end: Floats, first: Floats, last: Floats) -> PiecewiseLinear:
    """`base`, plus a value that runs from `first` to `last` along each span."""
    bend = (last - first) / (end - start)
    return PiecewiseLinear(
        base, np.append(start, end), np.append(first, -last), np.append(bend, -bend)
    )


def span_ends(rows: Sequence[Span]) -> tuple[Floats, Floats]:
    return column(rows, "start_km", KM), column(rows, "end_km", KM)


def slope_profile(line: Line) -> PiecewiseLinear:
    """The slope towards rising km; its integral is the height.

    A vertical curve is the textbook parabola, centred on its post and `kv_m` times the change of
    slope long. Where such curves overlap, they add up.
    """
    slopes = column(line.gradients, "gradient_permil", PERMIL)
    posts, changes = column(line.gradients, "km", KM)[1:], np.diff(slopes)
    lengths = column(line.gradients, "kv_m")[1:] * np.abs(changes)
    rounded = lengths > 0.01
    halves = np.where(rounded, lengths / 2, 0.0)
    bends = np.divide(changes, lengths, out=np.zeros_like(changes), where=rounded)
    return PiecewiseLinear(
        slopes[0] if len(slopes) else 0.0,
        np.append(posts - halves, posts + halves),
        np.append(np.where(rounded, 0.0, changes), np.zeros_like(changes)),
        np.append(bends, -bends),
    )


def curvature_profile(line: Line) -> PiecewiseLinear:
    """1/|R|. A clothoid between a left and a right curve passes through straight."""
    start, end = span_ends(line.curves)
    radii = np.array([column(line.curves, "start_radius_m"), column(line.curves, "end_radius_m")])
    first, last = np.divide(1.0, radii, out=np.zeros_like(radii), where=radii != 0)
    turns = first * last < 0
    first, last = np.abs(first), np.abs(last)
    straight = end.copy()
    straight[turns] = (start + (end - start) * first / np.where(turns, first + last, 1.0))[turns]
    return _spans(
        0.0,
        np.append(start, straight[turns]),
        np.append(straight, end[turns]),
        np.append(first, np.zeros(turns.sum())),
        np.append(np.where(turns, 0.0, last), last[turns]),
    )


def tunnel_profile(line: Line, resistance: Resistance | None = None) -> PiecewiseLinear:
    factors = [resistance.tunnel_factor(x) if resistance else x.factor for x in line.tunnels]
    extra = np.array(factors, dtype=float) - 1
    return _spans(1.0, *span_ends(line.tunnels), extra, extra)


def span_index(rows: Sequence[Span], posts_m: Floats) -> NDArray[np.intp]:
    """The row of a table without overlaps that holds each post, ends included; -1 for none."""
    start, end = span_ends(rows)
    index = np.searchsorted(start, posts_m, side="right") - 1
    return np.where(posts_m <= np.append(end, -np.inf)[index], index, -1)


def supply_at(line: Line, posts_m: Floats) -> tuple[Floats, Floats]:
    """The loss coefficient and the regeneration share that `supply_power` takes, at each post."""
    index = span_index(line.substations, posts_m)

    def pick(name: str, unit: float, unfed: float) -> Floats:
        return np.append(column(line.substations, name, unit), unfed)[index]

    distance_m = np.abs(posts_m - pick("substation_km", KM, 0.0))
    ohms = pick("resistance_ohm_per_km", 1 / KM, 0.0) * distance_m
    loss = loss_coefficient(ohms, pick("voltage_kv", KV, 1.0), pick("power_factor", 1.0, 1.0))
    return loss, pick("regeneration_share", 1.0, 1.0)
