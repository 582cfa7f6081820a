"""What a sheet is asked to do, and the exact check that one does it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hsr.design.search.batch import coast_floor_square
from hsr.kernels.run import COAST, NEUTRAL
from hsr.model.design_options import DesignOptions
from hsr.model.errors import ImpossibleRunError
from hsr.model.target import Target
from hsr.model.units import KWH
from hsr.simulation.driver import fuzzy_end
from hsr.simulation.run import Run

EARLY_TOLERANCE_S = 3.0

# The search aims this far inside that tolerance, as its times are not exact.
_EARLY_MARGIN_S = 0.5
# A missed second costs this many times its price, which is only an estimate.
_PENALTY_FACTOR = 3


@dataclass(frozen=True, eq=False)
class DesignProblem:
    """`price_kwh_per_s` is what one more second would save: it makes near misses comparable."""

    flat_out: Run
    target: Target
    options: DesignOptions
    use_all_time: bool
    price_kwh_per_s: float

    def cost_kwh(self, energy_kwh: np.ndarray, time_s: np.ndarray) -> np.ndarray:
        """What is to be least. Where all the time must be used, arriving early earns nothing."""
        if not self.use_all_time:
            return energy_kwh
        early_s = np.maximum(self.target.running_time_s - time_s, 0.0)
        waiting_kwh = early_s * self.waiting_kwh_per_s
        beyond_s = np.maximum(early_s - EARLY_TOLERANCE_S + _EARLY_MARGIN_S, 0.0)
        return energy_kwh + waiting_kwh + beyond_s * self.penalty_kwh_per_s

    def run_cost_kwh(self, run: Run) -> float:
        energy, time = (
            np.array(run.energy.kwh(self.options.objective)),
            np.array(self.slow_end_s(run)),
        )
        return float(self.cost_kwh(energy, time))

    @cached_property
    def waiting_kwh_per_s(self) -> float:
        return self.use_all_time * self.flat_out.stretch.dynamics.auxiliary_power_w / KWH

    @cached_property
    def penalty_kwh_per_s(self) -> float:
        """More than a second can be worth."""
        mean = self.flat_out.energy.pantograph_gross_kwh / self.flat_out.running_time_s
        return _PENALTY_FACTOR * max(self.price_kwh_per_s, 0.0) + mean + 1e-6

    def slow_end_s(self, run: Run) -> float:
        try:
            return fuzzy_end(run, self.options.punctuality).running_time_s
        except ImpossibleRunError:
            return math.inf

    def is_drivable(self, run: Run) -> bool:
        """The rules that only a run can show: how long commands last, and how slowly it coasts."""
        commands = run.sheet.commands if run.sheet else None
        ends_s = run.time_at(np.array([each.until_km for each in commands or ()]))
        if (np.diff(ends_s, prepend=0.0) < self.options.rules.min_command_s).any():
            return False
        rolling = (run.phase_code == COAST) | (run.phase_code == NEUTRAL)
        falling = rolling & (np.diff(run.speed_ms) < 0)
        fastest = np.interp(run.distance_m[1:], self.flat_out.distance_m, self.flat_out.speed_ms**2)
        floor = coast_floor_square(
            self.options.rules.min_coast_speed_kmh, run.phase_code == NEUTRAL, fastest
        )
        return not (falling & (run.speed_ms[1:] ** 2 < floor - 1e-6)).any()
