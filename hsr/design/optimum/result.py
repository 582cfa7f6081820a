"""The optimum as a result: a run, with what it was asked for and what to compare it with."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from hsr.design.steady import SteadyRun, drive_steadily
from hsr.model.energy import Objective
from hsr.model.target import Target
from hsr.simulation.run import Run, fields_of

# A window that is passed this near to one of its bounds may be what holds the run there.
_BINDS_S = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(Run):
    """`least_kwh` gives the optimum's energy for another target."""

    target: Target
    objective: Objective
    flat_out: Run
    least_kwh: Callable[[Target], float]

    @classmethod
    def of(
        cls,
        run: Run,
        target: Target,
        objective: Objective,
        flat_out: Run,
        least_kwh: Callable[[Target], float],
    ) -> "Optimum":
        return cls(
            **fields_of(run),
            target=target,
            objective=objective,
            flat_out=flat_out,
            least_kwh=least_kwh,
        )

    @cached_property
    def steady(self) -> SteadyRun | None:
        return drive_steadily(self.stretch, self.target)

    @property
    def steady_kwh(self) -> float | None:
        return self.steady.energy.kwh(self.objective) if self.steady else None

    @cached_property
    def window_costs_kwh(self) -> tuple[float, ...]:
        """What each window adds to the optimum, given the others."""
        windows, costs = self.target.windows, []
        for index, each in enumerate(windows):
            passing_s = float(self.time_at(each.km))
            binds = each.miss_s(passing_s - _BINDS_S) or each.miss_s(passing_s + _BINDS_S)
            others = replace(self.target, windows=windows[:index] + windows[index + 1 :])
            saved_kwh = self.energy.kwh(self.objective) - self.least_kwh(others) if binds else 0.0
            costs.append(max(saved_kwh, 0.0))
        return tuple(costs)

    def to_dict(self) -> dict[str, Any]:
        """What `hsr optimum --json` prints."""
        result = {
            "from": self.stretch.origin,
            "to": self.stretch.destination,
            "target_time_s": self.target.running_time_s,
            "objective": self.objective,
            **self.figures(),
            "steady_kwh": self.steady_kwh,
        }
        if self.stretch.end_speed_kmh:
            result["end_speed_kmh"] = self.stretch.end_speed_kmh
        if self.target.windows:
            result["windows"] = [
                each.to_dict()
                | {"passing_time_s": float(self.time_at(each.km)), "cost_kwh": cost_kwh}
                for each, cost_kwh in zip(self.target.windows, self.window_costs_kwh, strict=True)
            ]
        return result
