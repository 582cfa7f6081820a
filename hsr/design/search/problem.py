"""What a sheet is asked to do, and the exact check that one does it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hsr.design.scale import energy_scale_kwh
from hsr.design.search.batch import coast_floor_square
from hsr.kernels.physics import Floats
from hsr.kernels.run import COAST, NEUTRAL
from hsr.model.design_options import DesignOptions
from hsr.model.errors import ImpossibleRunError
from hsr.model.target import END_SPEED_TOLERANCE_KMH, Target
from hsr.model.units import KMH, KWH
from hsr.simulation.driver import End, fuzzy_end
from hsr.simulation.run import Run

EARLY_TOLERANCE_S = 3.0
# The search aims this far inside that tolerance, as its times are not exact.
_EARLY_MARGIN_S = 0.5
# Where all the time must be used, a second left over costs this many of flat out's mean seconds.
_EARLY_PENALTY = 10


class TimeBounds(NamedTuple):
    """The times to keep, an entry each. The first is the arrival.

    `side` is 1 for a latest time and -1 for an earliest. A bound that is not `firm` is only a wish.
    """

    distance_m: Floats
    time_s: Floats
    side: Floats
    firm: np.ndarray

    @property
    def on_fast_end(self) -> np.ndarray:
        """Those that the fast end of the fuzzy driver must keep; the slow end keeps the others."""
        return self.firm & (self.side < 0)


class MeasuredRun(NamedTuple):
    """A run, measured exactly. `excess_s` is how far it is beyond each bound."""

    run: Run
    cost_kwh: float
    excess_s: Floats
    slow_end_s: float


@dataclass(frozen=True, eq=False)
class DesignProblem:
    """With `use_all_time`, arriving early earns nothing."""

    flat_out: Run
    target: Target
    options: DesignOptions
    use_all_time: bool = False

    @cached_property
    def bounds(self) -> TimeBounds:
        stretch, arrival_s = self.flat_out.stretch, self.target.running_time_s
        rows = [(stretch.length_m, arrival_s, 1.0, True)]
        if self.use_all_time:
            early_s = arrival_s - EARLY_TOLERANCE_S + _EARLY_MARGIN_S
            rows.append((stretch.length_m, early_s, -1.0, False))
        places = [(stretch.distance_at(x.km), x) for x in self.target.windows]
        places.sort(key=lambda each: each[0])
        # No run gains on flat out, so a bound may follow from an earlier or a later one.
        for side, tightest_s in ((-1, 0.0), (1, self.slack_s)):
            for distance_m, window in places[::-side]:
                time_s = window.latest_s if side > 0 else window.earliest_s
                fastest_s = float(self.flat_out.time_at_distance(distance_m))
                if time_s is not None and side * (time_s - fastest_s - tightest_s) < 0:
                    rows.append((distance_m, time_s, side, True))
                    tightest_s = time_s - fastest_s
        return TimeBounds(*map(np.array, zip(*rows, strict=True)))

    @property
    def has_caps(self) -> bool:
        """Whether a command may have a highest speed."""
        has_brake = self.flat_out.stretch.train.electric_brake is not None
        return self.options.braking == "tuned" and has_brake

    @property
    def slack_s(self) -> float:
        return self.target.running_time_s - self.flat_out.running_time_s

    @cached_property
    def scale_kwh(self) -> float:
        return energy_scale_kwh(self.flat_out)

    @cached_property
    def mean_kwh_per_s(self) -> float:
        return self.scale_kwh / self.flat_out.running_time_s

    @cached_property
    def waiting_kwh_per_s(self) -> float:
        """Where all the time must be used, a second saved is a second of waiting."""
        return self.use_all_time * self.flat_out.stretch.dynamics.auxiliary_power_w / KWH

    def measure(self, run: Run) -> MeasuredRun:
        bounds = self.bounds
        slow, fast = self.ends(run, fast=bool(bounds.on_fast_end.any()))
        if slow is None or fast is None:
            return MeasuredRun(run, math.inf, np.full(len(bounds.side), math.inf), math.inf)
        passing_s = slow.time_at_distance(bounds.distance_m)
        if fast is not run:
            early = bounds.on_fast_end
            passing_s[early] = fast.time_at_distance(bounds.distance_m[early])
        passing_s[0] = slow.running_time_s
        waiting_kwh = self.waiting_kwh_per_s * (self.target.running_time_s - slow.running_time_s)
        cost_kwh = run.energy.kwh(self.options.objective) + waiting_kwh
        return MeasuredRun(run, cost_kwh, bounds.side * (passing_s - bounds.time_s), passing_s[0])

    def ends(self, run: Run, *, fast: bool = True) -> tuple[Run | None, Run | None]:
        """The fuzzy driver's slow end and, if asked for, the fast one. None where it stalls."""

        def driven(end: End) -> Run | None:
            try:
                return fuzzy_end(run, self.options.punctuality, end)
            except ImpossibleRunError:
                return None

        return driven("slow"), driven("fast") if fast else run

    def with_wishes_kwh(self, cost_kwh: Floats | float, excess_s: Floats) -> Floats:
        """What is to be least: the cost, and a penalty for the bounds that are only wishes."""
        missed_s = np.maximum(excess_s, 0.0) @ ~self.bounds.firm
        return cost_kwh + _EARLY_PENALTY * self.mean_kwh_per_s * missed_s

    def worth_kwh(self, outcome: MeasuredRun) -> float:
        return float(self.with_wishes_kwh(outcome.cost_kwh, outcome.excess_s))

    def is_kept(self, outcome: MeasuredRun, tolerance_s: float = 0.0) -> bool:
        """Whether it keeps its times, however it is driven."""
        run = outcome.run
        if (outcome.excess_s[self.bounds.firm] > tolerance_s).any():
            return False
        return all(abs(x.miss_s(run.time_at(x.km))) <= tolerance_s for x in self.target.windows)

    def keeps_target(self, run: Run) -> bool:
        """Whether it keeps its times and ends at the end speed."""
        return _reaches_end_speed(run) and self.is_kept(self.measure(run))

    def is_drivable(self, run: Run) -> bool:
        """The rules that only a run can show: how long commands last, and how slowly it runs."""
        if not _reaches_end_speed(run):
            return False
        commands = (run.sheet.commands if run.sheet else None) or ()
        ends_m = np.array([run.stretch.distance_at(each.until_km) for each in commands])
        durations_s = np.diff(run.time_at_distance(ends_m), prepend=0.0)
        if (durations_s < self.options.rules.min_command_s).any():
            return False
        rolling = (run.phase_code == COAST) | (run.phase_code == NEUTRAL)
        ends_ms, floor_kmh = run.speed_ms[1:], self.options.rules.min_coast_speed_kmh
        low = np.flatnonzero(rolling & (ends_ms < run.speed_ms[:-1]) & (ends_ms < floor_kmh * KMH))
        if not len(low):
            return True
        fastest = (self.flat_out.speed_kmh_at_distance(run.distance_m[low + 1]) * KMH) ** 2
        floor = coast_floor_square(floor_kmh, run.phase_code[low] == NEUTRAL, fastest)
        return not (ends_ms[low] ** 2 < floor - 1e-6).any()


def _reaches_end_speed(run: Run) -> bool:
    return bool(run.speed_ms[-1] / KMH >= run.stretch.end_speed_kmh - END_SPEED_TOLERANCE_KMH)
