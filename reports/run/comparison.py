"""How a run compares with flat out and with the optimum, in words for a page or a terminal."""

from typing import TYPE_CHECKING

from hsr.model.energy import Objective
from hsr.model.rates import Rates
from hsr.model.sheet import Sheet
from hsr.model.units import KM, format_duration
from hsr.simulation.run import Run
from hsr.simulation.stretch import Stretch
from reports.common.page import ReportTable, format_number

if TYPE_CHECKING:
    from hsr.design.plan import Plan

# Below this, as on a metro's short stretches, a tenth of a kWh is too coarse.
_SMALL_ENERGY_KWH = 50.0


def energy_decimals(run: Run) -> int:
    return 2 if run.energy.pantograph_gross_kwh < _SMALL_ENERGY_KWH else 1


def format_share(part: float, whole: float, decimals: int = 1) -> str:
    """A percentage. There is none of a net energy that is zero or negative, as downhill."""
    return f"{format_number(100 * part / whole, decimals)}%" if whole > 0 else "–"


def share_note(layout: str, part: float, whole: float, decimals: int = 1) -> str:
    """`layout` with the percentage in place of {}, or nothing where there is no percentage."""
    return layout.format(format_share(part, whole, decimals)) if whole > 0 else ""


def route(stretch: Stretch) -> str:
    return f"{stretch.origin} → {stretch.destination}"


def describe(stretch: Stretch) -> str:
    """The length, the line, the train, and whatever makes this stretch unusual."""
    parts = [f"{stretch.length_m / KM:g} km", stretch.line.name, stretch.train.name]
    if stretch.start_km is not None or stretch.start_speed_kmh:
        parts.append(f"from km {stretch.km_at(0.0):g} at {stretch.start_speed_kmh:g} km/h")
    if count := len(stretch.spans_met(stretch.line.temporary_limits)):
        parts.append(f"{count} temporary limit{'s' if count > 1 else ''}")
    return " · ".join(each for each in parts if each)


def commands_text(sheet: Sheet, hold: str = "{:g}") -> str:
    """A sheet in one line. `hold` spells a speed."""
    if sheet.commands is None:
        return "flat out"
    spelt = (
        f"{hold.format(each.speed_kmh) if each.speed_kmh else 'coast'} to km {each.until_km:.10g}"
        for each in sheet.commands
    )
    return ", ".join([*spelt, "coast"])


def overspeed_text(run: Run) -> str:
    """Empty for a run that keeps every limit."""
    if not run.overspeed_kmh:
        return ""
    return f"The train starts too fast, and exceeds a limit by up to {run.overspeed_kmh:.1f} km/h."


def saving_kwh(run: Run, flat_out: Run, objective: Objective) -> float:
    return flat_out.energy.kwh(objective) - run.energy.kwh(objective)


def saving_text(run: Run, flat_out: Run, objective: Objective, rates: Rates) -> str:
    saved = saving_kwh(run, flat_out, objective)
    share = share_note(" ({})", abs(saved), flat_out.energy.kwh(objective))
    return (
        f"{'Saves' if saved >= 0 else 'Costs a further'} "
        f"{format_number(abs(saved), energy_decimals(run))} kWh{share} against flat out: "
        f"{format_number(rates.money(abs(saved)), 2)} {rates.currency} and "
        f"{format_number(rates.co2_kg(abs(saved)), 1)} kg of CO2 a run."
    )


def gap_text(run: Run, optimum: Run, objective: Objective) -> str:
    best_kwh, decimals = optimum.energy.kwh(objective), energy_decimals(run)
    gap_kwh = run.energy.kwh(objective) - best_kwh
    text = (
        f"The gap to the optimum of {format_number(best_kwh, decimals)} kWh is "
        f"{format_number(gap_kwh, decimals)} kWh{share_note(' ({})', gap_kwh, best_kwh, 2)}"
    )
    if round(gap_kwh, decimals) < 0:
        return f"{text}: the sheet beats the estimate, which is therefore a little high."
    return f"{text}."


def early_text(plan: "Plan") -> str:
    """Empty for a sheet that uses its time, or keeps it as a margin."""
    from hsr.design.search.problem import EARLY_TOLERANCE_S

    early_s = plan.target_time_s - plan.run.running_time_s
    if early_s <= EARLY_TOLERANCE_S or plan.punctuality:
        return ""
    return f"It is {format_duration(early_s)} early: no slower sheet was found that uses less."


def energy_table(runs: dict[str, Run], objective: Objective | None = None) -> ReportTable:
    """The running time and the six energies of each run, side by side."""
    first = next(iter(runs.values()))
    keys, decimals = list(first.energy.to_dict()), energy_decimals(first)
    times = ["Running time", *(format_duration(each.running_time_s, 1) for each in runs.values())]
    energies = [
        [
            f"{key.replace('_', ', ').capitalize()} (kWh)",
            *(format_number(each.energy.to_dict()[key], decimals) for each in runs.values()),
        ]
        for key in keys
    ]
    bold = [1 + keys.index(objective)] if objective else []
    return ReportTable(["", *runs], [times, *energies], bold_rows=bold)
