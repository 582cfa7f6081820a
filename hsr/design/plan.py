"""A designed sheet, with its run and what to compare it with."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from hsr.design.optimum.free_control import find_optimum
from hsr.model.design_options import DesignOptions
from hsr.model.energy import Objective
from hsr.model.sheet import Sheet
from hsr.model.target import Target
from hsr.simulation.run import Run

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True)
class Step:
    """The best sheet found with up to `holds` commands."""

    holds: int
    sheet: Sheet
    energy_kwh: float


@dataclass(frozen=True, eq=False)
class Plan:
    """A designed sheet, its run, and what to compare it with.

    `slow_end_s` is the running time of the fuzzy driver's slow end, and the run's own without
    `punctuality`. `optimum` and `steps` are filled in by `holds="auto"`.
    """

    sheet: Sheet
    run: Run
    flat_out: Run
    target: Target
    options: DesignOptions
    slow_end_s: float
    optimum: Run | None = None
    steps: tuple[Step, ...] = ()

    @property
    def target_time_s(self) -> float:
        return self.target.running_time_s

    @property
    def objective(self) -> Objective:
        return self.options.objective

    @property
    def punctuality(self) -> float:
        return self.options.punctuality

    @property
    def energy_kwh(self) -> float:
        """The energy that `objective` names."""
        return self.run.energy.kwh(self.objective)

    @property
    def saving_kwh(self) -> float:
        """Against flat out."""
        return self.flat_out.energy.kwh(self.objective) - self.energy_kwh

    def with_optimum(self) -> "Plan":
        """The same plan with `optimum` filled in: the free-control run for its target."""
        optimum = self.optimum or find_optimum(
            self.run.stretch, self.target_time_s, objective=self.objective
        )
        return replace(self, optimum=optimum)

    def to_dict(self, *, gap: bool = False, slow_end: bool | None = None) -> dict[str, Any]:
        """What `hsr design --json` prints: a valid sheet file, with the figures of its run.

        `gap` adds the optimum's energy. `slow_end` adds the slow end's running time, which is
        there by default if the plan has a punctuality.
        """
        result = {
            **self.sheet.to_dict(),
            **self.run.figures(),
            "target_time_s": self.target_time_s,
            "objective": self.objective,
            "flat_out_time_s": self.flat_out.running_time_s,
            "saving_kwh": self.saving_kwh,
        }
        if self.punctuality > 0 if slow_end is None else slow_end:
            result["slow_end_s"] = self.slow_end_s
        if gap and (optimum := self.with_optimum().optimum):
            result["free_control_kwh"] = optimum.energy.kwh(self.objective)
        if self.steps:
            result["kwh_by_holds"] = {str(step.holds): step.energy_kwh for step in self.steps}
        return result

    def to_frame(self) -> "pandas.DataFrame":
        """A row a command, with the time and the speed at its end. Flat out has no rows."""
        import pandas

        rows = [
            (
                x.until_km,
                x.speed_kmh,
                self.run.time_at(x.until_km),
                self.run.speed_kmh_at(x.until_km),
            )
            for x in self.sheet.commands or ()
        ]
        columns = ["until_km", "speed_kmh", "passing_time_s", "passing_speed_kmh"]
        return pandas.DataFrame(rows, columns=columns)
