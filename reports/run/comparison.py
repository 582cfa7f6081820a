"""A run beside steady driving, flat out and the optimum, in words for a page or a terminal."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from hsr.model.energy import Objective
from hsr.model.rates import Rates
from hsr.model.sheet import Sheet
from hsr.model.sheet import commands_text as commands_text
from hsr.model.target import END_SPEED_TOLERANCE_KMH, Window
from hsr.model.train import Train
from hsr.model.units import KM, format_duration
from hsr.simulation.run import Run
from hsr.simulation.stretch import Stretch
from reports.common.page import ReportTable, format_number

if TYPE_CHECKING:
    from hsr.design.optimum.result import Optimum
    from hsr.design.plan import Plan
    from hsr.design.steady import SteadyRun

ENERGY_NAMES: dict[Objective, str] = {
    "substation_net": "net energy at the substations",
    "substation_gross": "gross energy at the substations",
    "pantograph_net": "net energy at the pantograph",
    "pantograph_gross": "gross energy at the pantograph",
}
STEADY_DRIVING = (
    "Steady driving makes the same time under one top speed: full power up to it, braking "
    "downhill to keep it, no coasting, and the service brake for each limit and the stop."
)
NO_STEADY_DRIVING = "No steady speed makes this run, so there is only flat out to compare it with."
# Below this, as on a metro's short stretches, a tenth of a kWh is too coarse.
_SMALL_ENERGY_KWH = 50.0
# Running times that differ by less are called the same.
_SAME_TIME_S = 1.0


def energy_name(objective: Objective, train: Train) -> str:
    """What the objective's energy is called for this train."""
    if train.supply == "on_board":
        return f"{objective.partition('_')[2]} energy on board"
    return ENERGY_NAMES[objective]


def kwh_decimals(largest_kwh: float) -> int:
    return 2 if largest_kwh < _SMALL_ENERGY_KWH else 1


def energy_decimals(run: Run) -> int:
    return kwh_decimals(run.energy.pantograph_gross_kwh)


def format_share(part: float, whole: float, decimals: int = 1) -> str:
    """A percentage. There is none of a net energy that is zero or negative, as downhill."""
    return f"{format_number(100 * part / whole, decimals)}%" if whole > 0 else "–"


def share_note(layout: str, part: float, whole: float, decimals: int = 1) -> str:
    """`layout` with the percentage in place of {}, or nothing where there is no percentage."""
    return layout.format(format_share(part, whole, decimals)) if whole > 0 else ""


def saving_note(layout: str, saved_kwh: float, against_kwh: float) -> str:
    """`share_note` for a saving. One that turns the net energy negative is no share."""
    return share_note(layout, saved_kwh, against_kwh) if saved_kwh <= against_kwh else ""


def route(stretch: Stretch) -> str:
    return f"{stretch.origin} → {stretch.destination}"


def describe(stretch: Stretch) -> str:
    """The length, the line, the train, and whatever makes this stretch unusual."""
    parts = [f"{stretch.length_m / KM:g} km", stretch.line.name, stretch.train.name]
    if stretch.start_km is not None or stretch.start_speed_kmh:
        parts.append(f"from km {stretch.km_at(0.0):g} at {stretch.start_speed_kmh:g} km/h")
    if stretch.end_speed_kmh:
        parts.append(f"ending at {stretch.end_speed_kmh:g} km/h")
    jumps = (stretch.distance_along(each.along_km) for each in stretch.line.chainage.jumps)
    counts = {
        "temporary limit": len(stretch.spans_ahead(stretch.plain_line.temporary_limits)),
        "power limit": len(stretch.spans_ahead(stretch.plain_line.power_limits)),
        "post jump": sum(0 < each < stretch.length_m for each in jumps),
    }
    parts += [f"{count} {name}{'s' * (count > 1)}" for name, count in counts.items() if count]
    return " · ".join(each for each in parts if each)


def braking_text(sheet: Sheet) -> str:
    """A sheet's style of braking in a few words."""
    limit = f" down to {sheet.friction_below_kmh:g} km/h" if sheet.friction_below_kmh else ""
    return f"{sheet.braking}{limit}{', before neutral sections' * sheet.coast_neutral_sections}"


def breaches(run: Run, windows: tuple[Window, ...] = ()) -> list[str]:
    """A sentence for each limit, window or end speed that a run does not keep."""
    found, stretch = [], run.stretch
    if run.overspeed_kmh:
        over = f"{run.overspeed_kmh:.1f} km/h"
        found.append(f"The train starts too fast, and exceeds a limit by up to {over}.")
    for window in windows:
        if miss_s := round(window.miss_s(float(run.time_at(window.km))), 1):
            side = "late" if miss_s > 0 else "early"
            found.append(f"The train passes {window.place} {abs(miss_s):.1f} s too {side}.")
    if run.speed_kmh[-1] < stretch.end_speed_kmh - END_SPEED_TOLERANCE_KMH:
        found.append(
            f"The train ends at {run.speed_kmh[-1]:.0f} km/h, not at the "
            f"{stretch.end_speed_kmh:g} km/h asked, so any saving is overstated."
        )
    return found


@dataclass(frozen=True)
class RunComparison:
    """The run that an output is about, under its `label`, and those that it is set beside."""

    label: str
    run: Run
    objective: Objective
    steady: "SteadyRun | None" = None
    flat_out: Run | None = None
    optimum: Run | None = None
    windows: tuple[Window, ...] = ()

    @classmethod
    def of_plan(cls, plan: "Plan") -> "RunComparison":
        others = plan.steady, plan.flat_out, plan.optimum
        return cls("Sheet", plan.run, plan.objective, *others, plan.target.windows)

    @classmethod
    def of_optimum(cls, optimum: "Optimum") -> "RunComparison":
        others = optimum.steady, optimum.flat_out, None
        return cls("Optimum", optimum, optimum.objective, *others, optimum.target.windows)

    @property
    def runs(self) -> dict[str, Run]:
        others = {"Steady driving": self.steady, "Flat out": self.flat_out, "Optimum": self.optimum}
        return {self.label: self.run} | {name: run for name, run in others.items() if run}

    @property
    def energy_name(self) -> str:
        return energy_name(self.objective, self.run.stretch.train)

    def spell(self, kwh: float) -> str:
        return format_number(kwh, energy_decimals(self.run))

    def kwh(self, run: Run) -> float:
        return run.energy.kwh(self.objective)

    def saved_kwh(self, against: Run) -> float:
        return self.kwh(against) - self.kwh(self.run)

    def arrival(self, other: Run) -> str:
        """When another run arrives, to follow its name."""
        early_s = self.run.running_time_s - other.running_time_s
        if abs(early_s) < _SAME_TIME_S:
            return " in the same time"
        side = "earlier" if early_s > 0 else "later"
        return f", which arrives {format_duration(abs(early_s))} {side}"

    def _saving(self, against: Run) -> str:
        saved = round(self.saved_kwh(against), energy_decimals(self.run))
        note = saving_note if saved >= 0 else share_note
        share = note(" ({})", abs(self.saved_kwh(against)), self.kwh(against))
        return f"{'Saves' if saved >= 0 else 'Costs a further'} {self.spell(abs(saved))} kWh{share}"

    def saving_lines(self, rates: Rates) -> list[str]:
        """Steady driving comes first, and it alone is given a worth."""
        lines = []
        if self.steady:
            saved = abs(self.saved_kwh(self.steady))
            lines.append(
                f"{self._saving(self.steady)} against steady driving{self.arrival(self.steady)}: "
                f"{format_number(rates.money(saved), 2)} {rates.currency} and "
                f"{format_number(rates.co2_kg(saved), 1)} kg of CO2 a run."
            )
        elif self.flat_out:
            lines.append(NO_STEADY_DRIVING)
        if self.flat_out:
            saving = self._saving(self.flat_out)
            lines.append(f"{saving} against flat out{self.arrival(self.flat_out)}.")
        return lines

    def gap_text(self) -> str:
        assert self.optimum is not None
        best_kwh, gap_kwh = self.kwh(self.optimum), -self.saved_kwh(self.optimum)
        gap = f"{self.spell(gap_kwh)} kWh{share_note(' ({})', gap_kwh, best_kwh, 2)}"
        text = f"The gap to the optimum of {self.spell(best_kwh)} kWh is {gap}"
        if "-" in gap:  # either figure alone may round to nothing
            return f"{text}: the sheet beats the estimate, which is therefore a little high."
        return f"{text}."

    def energy_table(self) -> ReportTable:
        """The running time and the energies of each run, side by side."""
        runs, keys, chosen = self.runs, list(self.run.energy.to_dict()), str(self.objective)
        names = [key.replace("_", ", ") for key in keys]
        if self.run.stretch.train.supply == "on_board":  # both places then have the same figures
            keys, chosen = keys[:3], chosen.replace("substation", "pantograph")
            names = [each.replace("pantograph", "on board") for each in names[:3]]
        times = ["Running time", *(format_duration(x.running_time_s, 1) for x in runs.values())]
        energies = [
            [
                f"{name.capitalize()} (kWh)",
                *(self.spell(x.energy.to_dict()[key]) for x in runs.values()),
            ]
            for key, name in zip(keys, names, strict=True)
        ]
        return ReportTable(["", *runs], [times, *energies], bold_rows=[1 + keys.index(chosen)])
