"""The optimum through passing windows: a price of time for each part between them.

The price is constant between windows that bind (Albrecht and others, 2018). The prices come from
column generation: a linear programme blends the paths found so far, and its duals, kept within a
box about the best prices yet, are the prices of the next sweep.
"""

import math
from typing import NamedTuple

import numpy as np

from hsr.design.optimum.mesh import Mesh
from hsr.kernels.free_control import CRAWL_SQUARE
from hsr.kernels.physics import Floats
from hsr.model.target import Target

# A time counts as kept within this.
KEPT_S = 0.005
# So that rounding does not show a time as missed, it is aimed at this far inside its window.
_INSIDE_S = 0.001
_SWEEPS_A_PART, _MOST_SWEEPS, _MOST_RETRIES, _MOST_REPEATS = 25, 400, 4, 20
# The box's width is a factor on the prices: its power after a good and a bad step, and its least.
_WIDER, _NARROWER, _NARROWEST = 1.5, 0.8, 1.01
# Each further dip lowers the square of speed by this factor.
_DEEPER = 0.6


class Bounds(NamedTuple):
    """The ends of the parts, in order, and the times between which each must be passed."""

    ends_m: Floats
    earliest_s: Floats
    latest_s: Floats

    @classmethod
    def of(cls, mesh: Mesh, target: Target, *, use_all_time: bool) -> "Bounds":
        stretch, time_s = mesh.stretch, target.running_time_s
        by_place = {float(mesh.edges_m[-1]): (time_s if use_all_time else -math.inf, time_s)}
        for each in target.windows:
            place_m = round(stretch.distance_at(each.km), 3)
            low, high = by_place.get(place_m, (-math.inf, math.inf))
            by_place[place_m] = (
                low if each.earliest_s is None else max(low, each.earliest_s),
                high if each.latest_s is None else min(high, each.latest_s),
            )
        ends_m = np.array(sorted(by_place))
        earliest_s, latest_s = np.array([by_place[each] for each in ends_m]).T
        # Flat out on the mesh takes a trifle more or less than the exact run.
        return cls(
            ends_m, earliest_s, np.maximum(latest_s, mesh.passing_times_s(mesh.fastest, ends_m))
        )

    def misses_s(self, passing_s: Floats) -> Floats:
        return np.maximum(np.maximum(passing_s - self.latest_s, self.earliest_s - passing_s), 0.0)


class Found(NamedTuple):
    """A path, with the gross price of time up to each end and whether that end has its own."""

    squares: Floats
    prices_w: Floats
    counted: np.ndarray
    dips: dict[float, float]


class WindowSearch:
    """Prices are gross: they include the auxiliaries' power, and lie within `price_range_w`."""

    def __init__(
        self, mesh: Mesh, bounds: Bounds, price_range_w: tuple[float, float], tolerance_j: float
    ) -> None:
        self._mesh, self._bounds, self._tolerance_j = mesh, bounds, tolerance_j
        self._lowest_w, self._highest_w = price_range_w
        self._auxiliary_w = mesh.stretch.dynamics.auxiliary_power_w
        self._paths: list[Floats] = []
        self._passings_s: list[Floats] = []
        self._energies_j: list[float] = []
        # How much later the last blend really passed each end than the mean of its paths' times.
        self._bias_s = np.zeros(len(bounds.ends_m))
        self._add(mesh.fastest)

    def solve(self, found: Found, width: float) -> Found:
        """From `found`, count the worst missed window and solve again, until none is missed."""
        tried: list[tuple[float, Found]] = []
        while len(tried) <= _MOST_RETRIES:
            found = self._generate(found, width)
            misses_s = self.misses_s(found.squares)
            if (new_s := misses_s * ~found.counted).max() > KEPT_S:
                found.counted[new_s.argmax()] = True
            elif misses_s.max() <= _INSIDE_S / 2:
                return found
            else:
                tried.append((misses_s.max(), found))
        return min(tried, key=lambda each: each[0])[1]

    def misses_s(self, squares: Floats) -> Floats:
        return self._bounds.misses_s(self._mesh.passing_times_s(squares, self._bounds.ends_m))

    def _add(self, squares: Floats) -> None:
        passing_s = self._mesh.passing_times_s(squares, self._bounds.ends_m)
        self._paths.append(squares)
        self._passings_s.append(passing_s)
        self._energies_j.append(self._mesh.energy_j(squares) - self._auxiliary_w * passing_s[-1])

    def _generate(self, found: Found, width: float) -> Found:
        rows, dips = np.flatnonzero(found.counted), dict(found.dips)
        ends_m = self._bounds.ends_m[rows]
        starts_m = np.append(0.0, ends_m[:-1]).tolist()
        lowest_w = np.full(len(rows), self._lowest_w)
        prices_w = centre_w = np.clip(found.prices_w[rows], lowest_w, self._highest_w)
        bound_j, is_real, repeats = -math.inf, False, 0
        for _ in range(min(_SWEEPS_A_PART * len(rows), _MOST_SWEEPS)):
            # A dip takes the first half of its part, so that the train can gather speed again.
            free = zip(starts_m, ends_m.tolist(), prices_w <= lowest_w * _NARROWEST, strict=True)
            asked = [(a, (a + b) / 2, dips[a]) for a, b, is_free in free if is_free and a in dips]
            squares = self._mesh.cheapest(prices_w - self._auxiliary_w, ends_m, asked)
            if squares is None:  # the lowest price lets the train stall
                lowest_w = np.clip(lowest_w, 2 * prices_w.min(), self._highest_w)
                prices_w, centre_w = np.maximum(prices_w, lowest_w), np.maximum(centre_w, lowest_w)
                continue
            self._add(squares)
            parts_s = np.diff(np.array(self._passings_s)[:, rows], prepend=0.0)
            costs_j = self._energies_j + parts_s @ prices_w
            gain_j = costs_j[:-1].min() - costs_j[-1]
            # Where no run keeps the times, the same path comes again and again.
            repeats = repeats + 1 if np.array_equal(squares, self._paths[-2]) else 0
            if (is_real and gain_j <= self._tolerance_j) or repeats > _MOST_REPEATS:
                break
            dual_j = costs_j.min() - self._worth_of_bounds_j(rows, prices_w)
            if dual_j > bound_j or gain_j <= self._tolerance_j:
                bound_j, centre_w, width = dual_j, prices_w, min(width**_WIDER, 10.0)
            else:
                width = max(width**_NARROWER, _NARROWEST)
            low_w = np.maximum(centre_w / width, lowest_w)
            high_w = np.minimum(centre_w * width, self._highest_w)
            # Where no price is low enough, time must really be lost, whatever that costs.
            at_floor = centre_w <= lowest_w * _NARROWEST
            low_w = np.where(at_floor, -self._highest_w, low_w)
            _, bought_s, duals_w = self._blend(rows, low_w, high_w)
            is_real = np.abs(bought_s).max() < KEPT_S / 10
            prices_w = np.clip(duals_w, lowest_w, self._highest_w)
            for part in np.flatnonzero(at_floor & (bought_s < -KEPT_S / 10)):
                mean_square = ((ends_m[part] - starts_m[part]) / parts_s[-1, part]) ** 2
                deeper = _DEEPER * min(
                    dips.get(starts_m[part], math.inf), mean_square / _DEEPER**0.5
                )
                dips[starts_m[part]] = max(deeper, 2 * CRAWL_SQUARE)
        part_of = np.searchsorted(rows, np.arange(len(found.counted)))
        dearest_w = np.full(len(rows), self._highest_w)
        squares = self._mended(self._blend(rows, -dearest_w, dearest_w)[0], rows)
        return Found(squares, prices_w[part_of], found.counted, dips)

    def _worth_of_bounds_j(self, rows: np.ndarray, prices_w: Floats) -> float:
        """Each step of the price, times the bound that it stands for."""
        steps_w = -np.diff(prices_w, append=self._auxiliary_w)
        earliest_s, latest_s = self._bounds.earliest_s[rows], self._bounds.latest_s[rows]
        bounds_s = np.where(steps_w > 0, latest_s, earliest_s)
        other_s = np.where(steps_w > 0, earliest_s, latest_s)
        return float(steps_w @ np.where(np.isfinite(bounds_s), bounds_s, other_s))

    def _blend(
        self, rows: np.ndarray, low_w: Floats, high_w: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The paths' weights, the seconds bought at the edges of the box, and the duals."""
        from scipy.optimize import linprog

        count, parts = len(self._paths), len(rows)
        parts_s = np.diff(np.array(self._passings_s)[:, rows], prepend=0.0)
        unit, scale_w = np.eye(parts), self._tolerance_j
        # The unknowns: weights, seconds bought, seconds sold, and the passing times.
        costs = (self._energies_j, high_w, -low_w, self._auxiliary_w * unit[-1])
        equations = np.block(
            [
                [parts_s.T, -unit, unit, np.eye(parts, k=-1) - unit],
                [np.ones((1, count)), np.zeros((1, 3 * parts))],
            ]
        )
        windows = ((np.array(self._bounds[1:]) - self._bias_s)[:, rows]).T
        # Without the upper bound, seconds could be sold without end.
        windows_s = [(max(a, 0.0), max(a, min(b, windows[-1, 1]))) for a, b in windows]
        solved = linprog(
            np.concatenate(costs) / scale_w,
            A_eq=equations,
            b_eq=np.append(np.zeros(parts), 1.0),
            bounds=[(0, None)] * (count + 2 * parts) + windows_s,
        )
        if solved.x is None:
            return np.eye(count)[0], np.ones(parts), high_w
        bought_s, sold_s = solved.x[count:-parts].reshape(2, parts)
        return solved.x[:count], bought_s - sold_s, -solved.eqlin.marginals[:parts] * scale_w

    def _mended(self, weights: Floats, rows: np.ndarray) -> Floats:
        """A mean of paths is faster than the mean of their times, so the weights are mended."""
        from scipy.optimize import least_squares

        used = np.flatnonzero(weights > 1e-9)
        paths, start = np.array([self._paths[each] for each in used]), weights[used]
        ends_m, earliest_s, latest_s = (each[rows] for each in self._bounds)
        # The times that the programme believed in are those to keep, as they cost least.
        passings_s = np.array(self._passings_s)[used]
        believed_s = (start @ passings_s + self._bias_s)[rows]
        binds = np.minimum(believed_s - earliest_s, latest_s - believed_s) < KEPT_S
        aims_s = np.minimum(np.maximum(believed_s, earliest_s + _INSIDE_S), latest_s - _INSIDE_S)
        low_s, high_s = np.where(binds, aims_s, earliest_s), np.where(binds, aims_s, latest_s)

        def blended(shares: Floats) -> Floats:
            shares = np.maximum(shares, 1e-12)
            return shares @ paths / shares.sum()

        def strayed_s(shares: Floats) -> Floats:
            passing_s = self._mesh.passing_times_s(blended(shares), ends_m)
            misses_s = passing_s - np.clip(passing_s, low_s, high_s)
            return np.append(misses_s, shares.sum() - 1)

        shares = start
        if len(used) > 1:
            shares = least_squares(strayed_s, start, bounds=(0, 2), gtol=1e-12, max_nfev=60).x
        squares = blended(shares)
        self._bias_s = self._mesh.passing_times_s(squares, self._bounds.ends_m)
        self._bias_s -= shares @ passings_s / shares.sum()
        return squares
