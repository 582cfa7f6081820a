"""Scores candidate sheets on the batch kernel, and puts a price on the times that they miss."""

from typing import NamedTuple

import numpy as np

from hsr.design.search.batch import Estimates, Evaluator
from hsr.design.search.candidates import COST, COUNT, FAULT, FIRST_EXCESS, Scored
from hsr.design.search.problem import DesignProblem
from hsr.kernels.physics import Floats
from hsr.kernels.tidy import CAP, SPEED, UNTIL, Lattice, tidy_sheets
from hsr.model.sheet import BrakingStyle
from hsr.model.target import END_SPEED_TOLERANCE_KMH
from hsr.model.units import KMH, KWH
from hsr.simulation.driver import End, as_driven, driver_errors

# The batch kernel's times are about this exact, and seldom worse than the second figure.
TIME_ERROR_S, DOUBT_S = 0.2, 1.5
# A saving that is not worth a command or a cap, as a share of flat out's gross energy.
TRIFLE = 2e-5
# A broken rule costs this share of that energy, and this many times what breaking it could save.
_FAULT_SHARE, _FAULT_FACTOR = 1.0, 20
# Margins on the rules: for a command's duration as a share of a cell's, for the square of the
# lowest coasting speed as a share of it, and how much of the end speed's tolerance is used.
_DURATION_ERROR, _FLOOR_MARGIN, _END_SPEED_SHARE = 0.02, 0.005, 0.8
_MORE_CAUTION = 3


class BoundPrices(NamedTuple):
    """For each bound, what a second beyond it costs, and how much that rises a second further on.

    This is the textbook augmented Lagrangian. With the right prices, a candidate's merit
    is about what it would cost once changed to keep its times, so none has to be repaired.
    """

    kwh_per_s: Floats
    rise: Floats

    def at(self, excess_s: Floats) -> Floats:
        return np.maximum(self.kwh_per_s + self.rise * excess_s, 0.0)

    def merit_kwh(self, cost_kwh: Floats, excess_s: Floats) -> Floats:
        return cost_kwh + (self.at(excess_s) ** 2 - self.kwh_per_s**2) @ (0.5 / self.rise)

    def merit(self, scored: Scored) -> Floats:
        return self.merit_kwh(scored.cost_kwh, scored.excess_s)


class Fitness:
    """For one problem and one style of braking."""

    def __init__(
        self, problem: DesignProblem, style: BrakingStyle, lattice: Lattice, evaluator: Evaluator
    ) -> None:
        self.problem, self.style, self.lattice = problem, style, lattice
        self._evaluator, self._punctuality = evaluator, problem.options.punctuality
        self.top_ms = float(lattice.zone_speed_ms.max())
        self._evaluations = 0
        bounds, stretch = problem.bounds, problem.flat_out.stretch
        self._marks_m, self._mark = np.unique(bounds.distance_m, return_inverse=True)
        self._on_fast_end = bounds.on_fast_end & (self._punctuality > 0)
        self._kwh_per_square = 0.5 * stretch.dynamics.inertial_mass_kg / KWH
        # With a punctuality, energy is at first the slow end's, which saves running each twice.
        self.is_final = False
        self._caution = 1.0

    def made_final(self, scored: Scored) -> Scored:
        """From now on, energy and rules are those of each sheet as written."""
        self.is_final = True
        return self.score(scored.sheets) if self._punctuality else scored

    def be_more_cautious(self) -> None:
        """Keep further from breaking a rule, as the exact run broke one that seemed kept."""
        self._caution *= _MORE_CAUTION

    def score(self, sheets: Floats) -> Scored:
        """Tidy the candidates in place, and score them as they are."""
        problem, bounds = self.problem, self.problem.bounds
        figures, counts = (
            np.empty((len(sheets), FIRST_EXCESS + len(bounds.side))),
            np.empty(len(sheets)),
        )
        if not problem.has_caps:
            sheets[..., CAP] = 0.0
        tidy_sheets(self.lattice, sheets, counts)
        self._evaluations += len(sheets)
        found = as_written = self._run(self._as_driven(sheets, "slow"))
        passing_s = found.passing_s[:, self._mark]
        if self._on_fast_end.any():
            fast = self._run(self._as_driven(sheets, "fast"))
            passing_s = np.where(self._on_fast_end, fast.passing_s[:, self._mark], passing_s)
        if self.is_final and self._punctuality:
            as_written = self._run(sheets)
        figures[:, FIRST_EXCESS:] = bounds.side * (passing_s - bounds.time_s)

        fault = self._fault_kwh(as_written, counts, is_slow_end=as_written is found)
        cost = as_written.energy_kwh + _FAULT_FACTOR * fault
        cost += problem.scale_kwh * (_FAULT_SHARE * (fault > 0) + TRIFLE * counts)
        if problem.has_caps:
            cost += problem.scale_kwh * TRIFLE * np.count_nonzero(sheets[..., CAP], axis=1)
        if problem.use_all_time:
            cost -= problem.waiting_kwh_per_s * figures[:, FIRST_EXCESS]
        figures[:, COUNT], figures[:, FAULT], figures[:, COST] = counts, fault, cost
        return Scored(sheets, figures)

    def _run(self, sheets: Floats) -> Estimates:
        return self._evaluator.run(sheets, self._marks_m, 1 + _FLOOR_MARGIN * self._caution)

    def _fault_kwh(self, found: Estimates, counts: Floats, *, is_slow_end: bool) -> Floats:
        """The most that short commands, slow coasts and a slow end could save."""
        problem, stretch = self.problem, self.problem.flat_out.stretch
        slower_ms, lateness_s = driver_errors(self._punctuality * is_slow_end, "slow")
        squares = found.too_slow
        if stretch.end_speed_kmh:
            least_ms = (
                stretch.end_speed_kmh - END_SPEED_TOLERANCE_KMH * _END_SPEED_SHARE / self._caution
            ) * KMH
            least_square = max(least_ms + slower_ms, 0.0) ** 2
            squares = squares + np.maximum(least_square - found.end_speed_ms**2, 0.0)
        fault = squares * self._kwh_per_square
        if least_s := problem.options.rules.min_command_s:
            least_s += _DURATION_ERROR * self._evaluator.cell_s * self._caution + lateness_s
            short_s = least_s - found.command_end_s
            short_s[:, 1:] += found.command_end_s[:, :-1]
            is_command = np.arange(short_s.shape[1]) < counts[:, None]
            fault += (
                np.einsum("ij,ij->i", np.maximum(short_s, 0.0), is_command) * problem.mean_kwh_per_s
            )
        return fault

    def may_be_on_time(self, fastest: Scored, doubt_s: float) -> bool:
        """Whether the fastest sheet reaches its end speed and keeps every latest time."""
        late_s = fastest.excess_s[0, self.problem.bounds.side > 0].max()
        return late_s < doubt_s and (doubt_s > 0 or not fastest.fault[0])

    def new_evaluations(self) -> int:
        """How many candidates were scored since this was last asked."""
        count, self._evaluations = self._evaluations, 0
        return count

    def _as_driven(self, sheets: Floats, end: End) -> Floats:
        if not self._punctuality:
            return sheets
        flat_out, until_m, speed_ms = self.problem.flat_out, sheets[..., UNTIL], sheets[..., SPEED]
        # The speed at each post is taken as the one held there, or before a coast.
        held = speed_ms.copy()
        held[:, 0] = np.where(held[:, 0] > 0, held[:, 0], flat_out.speed_ms[0])
        held[:, 1:] = np.where(held[:, 1:] > 0, held[:, 1:], held[:, :-1])
        passing = np.minimum(held, self._evaluator.fastest_ms(until_m))
        driven = sheets.copy()
        driven[..., UNTIL], driven[..., SPEED] = as_driven(
            until_m, speed_ms, passing, self._punctuality, end
        )
        return driven
