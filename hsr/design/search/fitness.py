"""Scores candidate sheets on the batch kernel, and repairs them to the running time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hsr.design.search.batch import Evaluator
from hsr.design.search.problem import DesignProblem
from hsr.kernels.physics import Floats
from hsr.kernels.repair import NEW_SEARCH, move_coasts
from hsr.kernels.tidy import Lattice, tidy
from hsr.model.sheet import Braking
from hsr.simulation.driver import as_driven, driver_errors

# A candidate: (until in metres from the start, speed in m/s) for each command.
Rows = tuple[tuple[float, float], ...]

# A miss this small is priced, not punished: the last step puts it right with a post or two.
_NEAR_S = 0.4
_REPAIR_ROUNDS = 6

# The batch kernel's times are about this exact, so one that late may yet be on time.
TIME_ERROR_S = 0.1
# A command's two ends may each be off by that, and by the driver's lateness and a tenth more.
_LATENESS_FACTOR = 2.2
# Broken rules count for no more than this many seconds before a repair.
_MILD_FAULT_S = 5


class Scored(NamedTuple):
    """A row a candidate. `fault` is 0 for one that keeps the rules."""

    until_m: Floats
    speed_ms: Floats
    late_s: Floats
    cost_kwh: Floats
    fault: Floats
    score: Floats

    def take(self, index: np.ndarray) -> "Scored":
        return Scored(*(each[index] for each in self))

    def rows(self) -> list[Rows]:
        counts = row_counts(self.speed_ms).tolist()
        pairs = zip(self.until_m.tolist(), self.speed_ms.tolist(), counts, strict=True)
        return [tuple(zip(until[:n], speed[:n], strict=True)) for until, speed, n in pairs]


def row_counts(speed_ms: Floats) -> np.ndarray:
    """How many commands each padded sheet has."""
    return ((speed_ms > 0) * np.arange(1, speed_ms.shape[1] + 1)).max(axis=1)


def differences(values: Floats) -> Floats:
    """Each column less the one before, and the first as it is. `np.diff` is far slower."""
    result = values.copy()
    result[:, 1:] -= values[:, :-1]
    return result


def to_arrays(candidates: Sequence[Rows], width: int) -> tuple[Floats, Floats]:
    padding = ((0.0, 0.0),) * width
    table = np.array([(rows + padding)[:width] for rows in candidates]).reshape(-1, width, 2)
    return table[:, :, 0].copy(), table[:, :, 1].copy()


class Fitness:
    """For one problem and one style of braking. It remembers the best candidates that it sees."""

    def __init__(
        self, problem: DesignProblem, braking: Braking, lattice: Lattice, evaluator: Evaluator
    ) -> None:
        self.problem, self.braking, self.lattice = problem, braking, lattice
        self._evaluator = evaluator
        # The kernel runs the slow end, whose commands last a little more or less than the sheet's.
        self._min_command_s = problem.options.rules.min_command_s
        if self._min_command_s:
            self._min_command_s += (
                2 * TIME_ERROR_S
                + _LATENESS_FACTOR * driver_errors(problem.options.punctuality, "slow")[1]
            )
        # Where all the time must be used, a second saved is a second of waiting.
        self._price = max(problem.price_kwh_per_s + problem.waiting_kwh_per_s, 0.0)
        self.nearly_on_time: list[Scored] = []
        # What the exact run has shown the kernel's times to be short by.
        self._time_bias_s = 0.0

    def correct_times(self, bias_s: float) -> None:
        """Add this to every time, past and future."""
        self._time_bias_s += bias_s
        for scored in self.nearly_on_time:
            scored.late_s[:] += bias_s

    def score(self, until_m: Floats, speed_ms: Floats) -> Scored:
        """Tidy the candidates in place, and score them as they are."""
        problem = self.problem
        tidy(self.lattice, until_m, speed_ms)
        time_s, energy_kwh, too_slow, ends_s = self._evaluator.evaluate(
            *self._slow_end(until_m, speed_ms)
        )
        time_s = time_s + self._time_bias_s
        short_s = np.maximum(self._min_command_s - differences(ends_s), 0.0)
        fault = (short_s * (differences(until_m) > 0)).sum(axis=1) + too_slow
        late_s, cost = time_s - problem.target.running_time_s, problem.cost_kwh(energy_kwh, time_s)
        excess = (
            np.maximum(late_s - _NEAR_S, 0.0) + (fault > 0) * problem.target.running_time_s + fault
        )
        score = cost + self._price * np.maximum(late_s, -_NEAR_S)
        scored = Scored(
            until_m, speed_ms, late_s, cost, fault, score + problem.penalty_kwh_per_s * excess
        )
        self.nearly_on_time.append(
            scored.take(np.flatnonzero((late_s < TIME_ERROR_S) & (fault == 0)))
        )
        return scored

    def priced(self, scored: Scored) -> Floats:
        """Energy plus the price of time: about what a candidate would cost once repaired."""
        time_s = scored.late_s + self.problem.target.running_time_s
        energy = scored.cost_kwh - self.problem.cost_kwh(np.zeros_like(time_s), time_s)
        return energy + self.problem.price_kwh_per_s * scored.late_s

    def promise(self, scored: Scored) -> Floats:
        """The same, with a mild penalty for broken rules, which a repair may yet mend."""
        return self.priced(scored) + self.problem.penalty_kwh_per_s * np.minimum(
            scored.fault, _MILD_FAULT_S
        )

    def _slow_end(self, until_m: Floats, speed_ms: Floats) -> tuple[Floats, Floats]:
        if not self.problem.options.punctuality:
            return until_m, speed_ms
        flat_out = self.problem.flat_out
        held = speed_ms.copy()
        held[:, 0] = np.where(held[:, 0] > 0, held[:, 0], flat_out.speed_ms[0])
        held[:, 1:] = np.where(held[:, 1:] > 0, held[:, 1:], held[:, :-1])
        passing = np.minimum(held, np.interp(until_m, flat_out.distance_m, flat_out.speed_ms))
        return as_driven(until_m, speed_ms, passing, self.problem.options.punctuality, "slow")

    def repair(self, until_m: Floats, speed_ms: Floats, most: int | None = None) -> Scored:
        """Move each candidate's coasting point, and if need be its speeds, to make the time.

        With `most`, only so many of the most promising are repaired. Each candidate is returned
        in the best form that was tried, as time is not continuous in the commands.
        """
        best = self.score(until_m, speed_ms)
        active = np.argsort(self.promise(best), kind="stable")[:most]
        current = best.take(active)
        searches, time_s = np.tile(NEW_SEARCH, (len(active), 1)), self.problem.target.running_time_s
        for _ in range(_REPAIR_ROUNDS):
            until_m, speed_ms, late_s = current[:3]
            moved = np.abs(late_s) > _NEAR_S
            move_coasts(self.lattice, time_s, until_m, speed_ms, late_s, searches, moved)
            active, searches = active[moved], searches[moved]
            if not len(active):
                break
            current = self.score(until_m[moved], speed_ms[moved])
            better = current.score < best.score[active]
            for kept, tried in zip(best, current, strict=True):
                kept[active[better]] = tried[better]
        return best
