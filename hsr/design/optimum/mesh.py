"""Cells and speed nodes, on which to find the cheapest path for given prices of time.

The method is textbook dynamic programming: see `hsr.kernels.free_control`, which lists the
controls. A rough sweep covers all speeds, and a fine one a band about the rough path.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hsr.design.coarse_track import lay_coarse_track, metered
from hsr.kernels import run as phases
from hsr.kernels.floor import floor_squares
from hsr.kernels.free_control import CRAWL_SQUARE, WINDOW, cheapest_path, costs_to_go
from hsr.kernels.physics import COASTING_MS2, Floats
from hsr.model.energy import Objective
from hsr.model.units import KMH
from hsr.simulation.run import Run, run_along

_MOST_CELLS = 20_000
# A cell's seconds flat out, the fewest cells, and the nodes from rest to the top speed.
_ROUGH = 5.0, 100, WINDOW - 4
_FINE = 1.4, 800, 1500
# Between two distances, the train must keep below a square of speed, as soon as it can brake.
Dip = tuple[float, float, float]


class Mesh:
    """A path is the square of speed at each edge. A fine mesh seeks it near its `guide`'s."""

    def __init__(self, flat_out: Run, objective: Objective, guide: "Mesh | None" = None) -> None:
        self.stretch, self._guide, fastest_s = flat_out.stretch, guide, flat_out.running_time_s
        cell_s, fewest_cells, nodes = _FINE if guide else _ROUGH
        cell_s = max(min(cell_s, fastest_s / fewest_cells), fastest_s / _MOST_CELLS)
        coarse = lay_coarse_track(flat_out, "service", cell_s)
        self.track, self._metered = coarse.track, metered(coarse.track, objective)
        self.edges_m = self.track.position_m
        self._top = np.minimum(
            np.append(coarse.top_start_square, np.inf), np.append(np.inf, coarse.top_end_square)
        )
        self._spacing = math.sqrt(self._top.max()) / nodes
        self.fastest = np.interp(self.edges_m, flat_out.distance_m, flat_out.speed_ms**2)
        floor = floor_squares(self.stretch.dynamics, self.track, self.fastest[-1], CRAWL_SQUARE)
        self._floor = np.minimum(floor, self.fastest)

    def cheapest(self, prices_w: Floats, ends_m: Floats, dips: Sequence[Dip] = ()) -> Floats | None:
        """The path for a price of time in each part of the stretch. None where the train stalls."""
        top = self._top_with(dips)
        first = np.sqrt(top) / self._spacing + 4 - WINDOW
        if self._guide:
            if (rough := self._guide.cheapest(prices_w, ends_m, dips)) is None:
                return None
            near = np.interp(self.edges_m, self._guide.edges_m, rough)
            first = np.minimum(np.sqrt(near) / self._spacing - WINDOW / 2, first)
        totals = np.append(0.0, np.cumsum(prices_w * np.diff(ends_m, prepend=0.0)))
        by_cell_w = np.diff(np.interp(self.edges_m, np.append(0.0, ends_m), totals))
        by_cell_w /= np.diff(self.edges_m)
        first_node = np.maximum(first, 0).astype(np.int64)
        problem = self.stretch.dynamics, self._metered, top, by_cell_w, self._spacing, first_node
        start_square = (self.stretch.start_speed_kmh * KMH) ** 2
        squares, arrives = cheapest_path(*problem, costs_to_go(*problem), self._floor, start_square)
        return squares if arrives else None

    def _top_with(self, dips: Sequence[Dip]) -> Floats:
        top = self._top
        # At the gentlest service rate, so that the train can follow it at any speed.
        fall = 2 * self.stretch.dynamics.service_deceleration_ms2[:, 1].min()
        for start_m, end_m, square in dips:
            reached_m = max(start_m, (self.fastest[0] - square) / fall)
            first, last = np.searchsorted(self.edges_m, (reached_m, end_m))
            if first < len(top) - 2:
                dip = square + fall * np.maximum(self.edges_m[first] - self.edges_m, 0.0)
                # At two edges at least, as a cell's time follows from the speeds at both its ends.
                dip[max(first + 2, last) :] = np.inf
                top = np.minimum(top, np.maximum(dip, self._floor))
        return top

    def time_s(self, squares: Floats) -> float:
        speeds = np.sqrt(squares)
        return float((2 * np.diff(self.edges_m) / (speeds[:-1] + speeds[1:])).sum())

    def passing_times_s(self, squares: Floats, places_m: Floats) -> Floats:
        speeds = np.sqrt(squares)
        times = np.append(0.0, np.cumsum(2 * np.diff(self.edges_m) / (speeds[:-1] + speeds[1:])))
        cell = np.searchsorted(self.edges_m[1:-1], places_m, side="right")
        there = np.sqrt(np.interp(places_m, self.edges_m, squares))
        return times[cell] + 2 * (places_m - self.edges_m[cell]) / (speeds[cell] + there)

    def energy_j(self, squares: Floats) -> float:
        """The objective's energy."""
        run = run_along(self.stretch, None, self._metered, self._path(squares))
        return float(run.substation_power_w @ np.diff(run.time_s))

    def run(self, squares: Floats) -> Run:
        run = run_along(self.stretch, None, self.track, self._path(squares))
        return replace(run, phase_code=self._label(run))

    def _path(self, squares: Floats) -> Floats:
        cells = np.arange(len(squares) - 1)
        unlabelled = np.full(len(cells), phases.HOLD)
        return np.column_stack((self.edges_m[1:], squares[1:], cells, unlabelled))

    def _label(self, run: Run) -> np.ndarray:
        """Name each cell's phase after the nearest of the controls."""
        mass = self.stretch.dynamics.inertial_mass_kg
        acceleration = np.diff(run.speed_ms) / np.diff(run.time_s)
        force = run.force_n / mass
        steady = np.abs(acceleration) <= np.abs(force) / 2
        codes = np.select(
            [np.abs(force) < COASTING_MS2, (force > 0) & steady, force > 0, steady],
            [phases.COAST, phases.HOLD, phases.TRACTION, phases.LIMIT_BRAKE],
            phases.BRAKE,
        )
        rolling = force > -self.stretch.dynamics.neutral_brake_n / mass - COASTING_MS2
        return np.where(self.track.neutral & rolling, phases.NEUTRAL, codes).astype(np.int8)
