"""A designed sheet, with its run and what to compare it with."""

import math
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from deap.tools import Logbook

from hsr.design.optimum.free_control import find_optimum
from hsr.design.search.finder import SheetFinder
from hsr.design.search.problem import DesignProblem
from hsr.design.steady import SteadyRun, drive_steadily
from hsr.design.uncertainty import RunUncertainty, uncertainty_of
from hsr.model.design_options import DesignOptions
from hsr.model.display import Overview, Shown
from hsr.model.energy import Objective
from hsr.model.errors import HsrError
from hsr.model.sheet import Sheet, commands_text
from hsr.model.target import Target, Window
from hsr.simulation.run import Run

if TYPE_CHECKING:
    import pandas

# Tuned braking is worth a word if it would save this share of the gross energy.
_WORTH_TUNING = 0.005
# A search that starts from the plan's own sheet needs less effort.
_COMPARING_EFFORT = 0.5
# A window with more room than this, in seconds, costs nothing, unless the sheet that is free of
# all windows breaks it. Of those that may cost something, the tightest so many are priced.
_BINDS_S, _MOST_PRICED = 5.0, 12


@dataclass(frozen=True)
class WindowPassing:
    """When a plan passes a window, in seconds from its start, as written and at the fuzzy ends.

    `cost_kwh` is what the best sheet would save without this one window. Where very many windows
    bind, it is None for all but the tightest.
    """

    window: Window
    passing_s: float
    slow_end_s: float
    fast_end_s: float
    cost_kwh: float | None = 0.0

    def to_dict(self) -> dict[str, Any]:
        return self.window.to_dict() | {"passing_time_s": self.passing_s, "cost_kwh": self.cost_kwh}


@dataclass(frozen=True)
class Step:
    """The best sheet found with up to `holds` commands."""

    holds: int
    sheet: Sheet
    energy_kwh: float


@dataclass(frozen=True, eq=False)
class Plan(Shown):
    """What `design_sheet` returns: a sheet, its run, and what to compare it with.

    Comparisons are worked out when they are first read.

    Attributes:
        sheet, run: The `Sheet`, and the `Run` of a driver who keeps to it exactly.
        energy_kwh: The run's energy, of the kind that `objective` names.
        steady, steady_kwh: Steady driving in the same time, which is the fair comparison. They are
            None where no steady speed makes the time and the windows.
        flat_out, saving_kwh: The fastest run, and what the sheet saves against it.
        target_time_s, punctuality: What was asked for.
        slow_end_s: The running time of the fuzzy driver's slow end; the run's own without
            `punctuality`.
        optimum, steps: With `holds="auto"`, the free-control run, and the best sheet for each
            number of commands.
        logbook: How the search went: see `hsr.design.search.convergence`.
    """

    sheet: Sheet
    run: Run
    flat_out: Run
    target: Target
    options: DesignOptions
    slow_end_s: float
    optimum: Run | None = None
    steps: tuple[Step, ...] = ()
    _: KW_ONLY
    use_all_time: bool = False
    logbook: Logbook = field(default_factory=Logbook, repr=False)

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

    @cached_property
    def steady(self) -> SteadyRun | None:
        """Steady driving in the sheet's own time, if any keeps that and the windows."""
        target = replace(self.target, running_time_s=self.run.running_time_s)
        return drive_steadily(self.run.stretch, target)

    @property
    def steady_kwh(self) -> float | None:
        return self.steady.energy.kwh(self.objective) if self.steady else None

    @cached_property
    def uncertainty(self) -> RunUncertainty:
        """The arrival time and the energy with an inexact driver."""
        return uncertainty_of(self.run, self.objective, necessities=[self.punctuality])

    @cached_property
    def passings(self) -> tuple[WindowPassing, ...]:
        """One for each of the target's windows. Each that binds takes a further search."""
        windows, run = self.target.windows, self.run
        if not windows:
            return ()
        slow, fast = DesignProblem(self.flat_out, self.target, self.options).ends(run)
        found = [
            WindowPassing(x, *(float((y or run).time_at(x.km)) for y in (run, slow, fast)))
            for x in windows
        ]
        rooms_s = [_room_s(each) for each in found]
        binding = [
            index
            for index, each in enumerate(windows)
            if rooms_s[index] < _BINDS_S or each.miss_s(self._without_windows.time_at(each.km))
        ]
        for rank, index in enumerate(sorted(binding, key=rooms_s.__getitem__)):
            cost_kwh = self._window_kwh(index) if rank < _MOST_PRICED else None
            found[index] = replace(found[index], cost_kwh=cost_kwh if self.windows_kwh else 0.0)
        return tuple(found)

    def _window_kwh(self, index: int) -> float:
        others = self.target.windows[:index] + self.target.windows[index + 1 :]
        if not others or not self.windows_kwh:
            return self.windows_kwh
        return min(self._saved_kwh(self._rival(self.options, others)), self.windows_kwh)

    @property
    def windows_kwh(self) -> float:
        """What all the windows cost together, which need not be the sum of their own costs."""
        return self._saved_kwh(self._without_windows) if self.target.windows else 0.0

    @cached_property
    def _without_windows(self) -> Run:
        return self._rival(self.options, (), effort=1.0)

    @cached_property
    def tuned_saving_kwh(self) -> float:
        """What a brief search with tuned braking saves on this sheet. A full one may save more."""
        if self.options.braking == "tuned" or not self.sheet.commands:
            return 0.0
        tuned = replace(self.options, braking="tuned")
        return self._saved_kwh(self._rival(tuned, self.target.windows))

    @property
    def tuned_is_worthwhile(self) -> bool:
        """Whether that is over 0.5% of the gross energy. Near a known optimum it cannot be."""
        least_kwh = _WORTH_TUNING * self.run.energy.pantograph_gross_kwh
        if self.optimum and self._saved_kwh(self.optimum) <= least_kwh:
            return False
        return self.tuned_saving_kwh > least_kwh

    def _saved_kwh(self, other: Run) -> float:
        return max(self.energy_kwh - other.energy.kwh(self.objective), 0.0)

    def _rival(
        self, options: DesignOptions, windows: tuple[Window, ...], effort: float = _COMPARING_EFFORT
    ) -> Run:
        """The best run with as many holds under other terms; this one if none is found."""
        holds = max(len(self.sheet.commands or ()), 1 if options.holds == "auto" else options.holds)
        finder, target = SheetFinder(self.flat_out, options), replace(self.target, windows=windows)
        try:
            (found,) = finder.find(
                target,
                [holds],
                use_all_time=self.use_all_time,
                warm_start=[self.sheet],
                effort=effort,
            ).values()
        except HsrError:
            return self.run
        return found.outcome.run

    def with_optimum(self) -> "Plan":
        """The same plan with `optimum` filled in: the free-control run for its target."""
        optimum = self.optimum or find_optimum(
            self.run.stretch,
            self.target_time_s,
            objective=self.objective,
            windows=self.target.windows,
        )
        return replace(self, optimum=optimum)

    def to_dict(self, *, gap: bool = False, slow_end: bool | None = None) -> dict[str, Any]:
        """What `hsr design --json` prints: a valid sheet file, with the figures of its run.

        Args:
            gap: Add the optimum's energy.
            slow_end: Add the slow end's running time. By default it is there if the plan has a
                punctuality.
        """
        result = {
            **self.sheet.to_dict(),
            **self.run.figures(),
            "target_time_s": self.target_time_s,
            "objective": self.objective,
            "flat_out_time_s": self.flat_out.running_time_s,
            "saving_kwh": self.saving_kwh,
            "steady_kwh": self.steady_kwh,
        }
        if self.target.windows:
            result["windows"] = [each.to_dict() for each in self.passings]
            result["windows_kwh"] = self.windows_kwh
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

    def overview(self) -> Overview:
        stretch = self.run.stretch
        return Overview(
            f"{stretch.origin} → {stretch.destination}, {self.run.running_time_s:.1f} s, "
            f"{self.energy_kwh:.1f} kWh ({self.objective})",
            stretch.notices,
            figures={
                "target_time_s": self.target_time_s,
                "slow_end_s": self.slow_end_s,
                "flat_out.running_time_s": self.flat_out.running_time_s,
                "saving_kwh (against flat out)": self.saving_kwh,
                "sheet": commands_text(self.sheet, "{:g} km/h"),
                "sheet.braking": self.sheet.braking,
            },
            rows=self.to_frame,
        )


def _room_s(passing: WindowPassing) -> float:
    """How far the fuzzy driver stays inside the nearer side of a window."""
    earliest_s, latest_s = passing.window.earliest_s, passing.window.latest_s
    return min(
        math.inf if earliest_s is None else passing.fast_end_s - earliest_s,
        math.inf if latest_s is None else latest_s - passing.slow_end_s,
    )
