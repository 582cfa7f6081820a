"""The report on on-board storage and the supply scenarios."""

from hsr.metro.device import storage_mass_t
from hsr.metro.storage import StorageStudy
from hsr.model.units import KWH
from reports.common.page import KeyFigure, Plot, ReportTable, Section, format_number, render_page
from reports.common.style import to_svg
from reports.metro import plots as metro_plots
from reports.metro.profiles import (
    USAGE_TEXT,
    comparison_table,
    energy_text,
    percent_text,
    search_text,
)

_MODEL_NAMES = {"supercapacitor": "Supercapacitors", "constant": "Constant efficiency"}
_RUNS_PLOTTED = 4


def _saving_tables(study: StorageStudy) -> list[ReportTable]:
    name = _MODEL_NAMES[study.storage.model]
    kept = f"{name}, with the profiles designed without storage: {energy_text(study.design)}"
    redesigned = "With profiles redesigned for storage, none slower than those above"
    tables = [
        comparison_table(study.with_kept, "Without", "With", kept),
        comparison_table(study.with_redesigned, "Without", "With", redesigned),
    ]
    if existing := study.against_existing:
        caption = "Storage and its profiles together, against the commands in service"
        tables.append(comparison_table(existing, "In service", "With", caption))
    rows = [
        (_MODEL_NAMES[model], *map(percent_text, (*x.savings_percent, x.weighted_saving_percent)))
        for model, x in study.by_model.items()
    ]
    header = ("Model", *(f"Profile {each}" for each in range(len(study.kept))), "All")
    return [
        *tables,
        ReportTable(header, rows, caption="The saving by either model, without redesign"),
    ]


def _scenario_table(study: StorageStudy) -> ReportTable:
    rows = [
        (
            each.scenario.number,
            "peak" if each.scenario.peak else "off-peak",
            each.scenario.name,
            f"{each.scenario.supply.recovery:.4f}",
            format_number(each.flat_out_kwh, 1),
            format_number(each.nominal_kwh, 1),
            percent_text(each.eco_saving_percent),
        )
        for each in study.scenarios
    ]
    energies = ("Profile 0 (kWh)", "Profile 1 (kWh)", "Saving of 1 over 0")
    header = ("Scenario", "Traffic", "Equipment", "Recovery", *energies)
    return ReportTable(header, rows, "lll", "Net energy at the substations in each scenario")


def _upgrade_table(study: StorageStudy) -> ReportTable:
    rows = [
        (
            each.added.capitalize(),
            "peak" if each.before.scenario.peak else "off-peak",
            each.before.scenario.name,
            f"{each.before.scenario.number} → {each.after.scenario.number}",
            percent_text(each.flat_out_saving_percent),
            percent_text(each.nominal_saving_percent),
        )
        for each in study.upgrades
    ]
    header = ("Adding", "Traffic", "To", "Scenarios", "Profile 0", "Profile 1")
    return ReportTable(header, rows, "llll", "What each kind of equipment saves; a minus is a loss")


def _balance_table(study: StorageStudy) -> ReportTable:
    journey, counted = study.redesigned[1], study.design.search.counted
    rows = []
    for index, (run, outcome) in enumerate(zip(study.design.runs, journey.outcomes, strict=True)):
        energies = (outcome.charged_kwh, outcome.discharged_kwh, outcome.storage_loss_kwh)
        energies_kwh = (*energies, run.sent_for(1).kwh(counted), outcome.kwh(counted))
        charge = " → ".join(f"{100 * x:.0f}" for x in journey.charges[index : index + 2])
        command = "; ".join((str(outcome.command), *outcome.faults))
        rows.append((run.name, command, charge, *(format_number(x, 2) for x in energies_kwh)))
    names = ("In", "Out", "Lost", "Without", "With")
    header = ("Run", "Command", "Charge (%)", *(f"{each} (kWh)" for each in names))
    caption = "Profile 1: energy into, out of and lost in the storage, and the run's energy"
    return ReportTable(header, rows, "ll", caption)


def summary_tables(study: StorageStudy) -> list[ReportTable]:
    """What the command prints."""
    return [*_saving_tables(study), _scenario_table(study)]


def storage_report(study: StorageStudy) -> str:
    device, count = study.device, min(_RUNS_PLOTTED, len(study.traces))
    key_figures = [
        KeyFigure(
            "Saving, same profiles",
            percent_text(study.with_kept.weighted_saving_percent),
            USAGE_TEXT,
        ),
        KeyFigure(
            "Saving, redesigned",
            percent_text(study.with_redesigned.weighted_saving_percent),
            "in the same times",
        ),
        KeyFigure(
            "Usable storage",
            f"{(device.full_j - device.empty_j) / KWH:.2f} kWh",
            f"{study.storage.units} units",
        ),
        KeyFigure("Added mass", f"{storage_mass_t(study.storage):.2f} t"),
    ]
    counting = (
        f"The train starts with {100 * study.kept[0].charges[0]:.0f}% of full charge. The totals "
        f"include the energy to bring it back to that ({study.redesigned[1].refill_kwh:+.2f} kWh "
        "for profile 1), so the first charge does not count as a saving."
    )
    power = Plot(
        to_svg(metro_plots.power_figure(study, count)),
        f"Profile 1 from {study.traces[0].stretch.origin} to "
        f"{study.traces[count - 1].stretch.destination}. Power below zero goes to the line or to "
        "the resistors.",
    )
    charges = Plot(to_svg(metro_plots.charge_figure(study)))
    scenarios = Plot(
        to_svg(metro_plots.scenario_figure(study)),
        "Exchange is between trains; inverters return energy to the public grid. Each scenario "
        "has its own best commands within the times of profile 1.",
    )
    return render_page(
        "On-board storage",
        subtitle=search_text(study.design),
        notices=study.notices,
        key_figures=key_figures,
        sections=[
            Section("Savings", [counting, *_saving_tables(study)]),
            Section("Along the line", [power, charges, _balance_table(study)]),
            Section("Supply scenarios", [scenarios, _scenario_table(study), _upgrade_table(study)]),
        ],
    )
