"""The JSON and the files of `hsr power`."""

from pathlib import Path
from typing import Any

from hsr_app.cli.day.day_options import Session
from hsr_app.cli.day.day_output import (
    clock,
    headways_json,
    leg_json,
    skipped_json,
    trip_files,
    write_results,
)
from timetable.day.day import Day
from timetable.day.writing import write_timetable
from timetable.power.demand import DayPower, Demand
from timetable.power.reduction import Reduction

_MARK = {"en": "changed to cut power", "es": "modificada para reducir potencia"}


def power_json(day: Day, power: DayPower, reduction: Reduction | None) -> dict[str, Any]:
    summary = {"date": day.traffic.date and str(day.traffic.date), **_demands_json(power)}
    if reduction:
        summary["reduction"] = _reduction_json(reduction)
    return summary | {"skipped": skipped_json(day), "notices": list(day.notices)}


def _demands_json(power: DayPower) -> dict[str, Any]:
    substations = [
        {"name": each.name, "km": each.section and each.section.km, **_demand_json(each)}
        for each in power.substations
    ]
    return {"line": _demand_json(power.line), "substations": substations}


def _demand_json(demand: Demand) -> dict[str, Any]:
    quarters = zip(demand.quarter_hour_starts_s, demand.quarter_hours_kw.tolist(), strict=True)
    return {
        "energy_kwh": demand.energy.to_dict(),
        "reused_kwh": demand.reused_kwh,
        "peak_kw": demand.peak.kw,
        "peak_time": clock(demand.peak.time_s),
        "peak_returned_kw": demand.peak_returned.kw,
        "peak_apparent_kva": demand.peak_apparent_kva,
        "highest_quarter_hour_kw": demand.highest_quarter_hour.kw,
        "highest_quarter_hour_start": clock(demand.highest_quarter_hour.time_s),
        "quarter_hours_kw": {clock(start_s): kw for start_s, kw in quarters},
    }


def _reduction_json(reduction: Reduction) -> dict[str, Any]:
    return {
        "goal": reduction.goal,
        "start": clock(reduction.period.start_s),
        "end": clock(reduction.period.end_s),
        "cut_kw": reduction.cut_kw,
        "confirmed_cut_kw": reduction.confirmed_kw,
        "bound_kw": reduction.bound_kw,
        "gap": reduction.gap,
        "status": reduction.status,
        "alternatives": reduction.alternatives,
        "extra_energy_kwh": reduction.extra_energy.to_dict(),
        "saved_in_window_kwh": reduction.saved_in_period_kwh,
        "rebound_kwh": reduction.rebound_kwh,
        "rebound_kw": reduction.rebound.kw,
        "sheets": [leg_json(each) for each in reduction.changed],
        "headway_warnings": headways_json(reduction.headway_warnings),
        "after": _demands_json(reduction.after),
    }


def write_power(
    folder: Path, session: Session, power: DayPower, reduction: Reduction | None, language: str
) -> None:
    from reports.power.report import power_page
    from reports.power.tables import power_csv, power_workbook

    day, changed = session.day, reduction.changed if reduction else {}
    trips = reduction.day.trips if reduction else ()
    trips = tuple(each for each in trips if any(leg in changed for leg in each.legs))
    booklets, files = trip_files(
        folder, session, trips, language, dict.fromkeys(changed, _MARK[language])
    )
    files["power.xlsx"] = power_workbook(day, power, reduction)
    files["power.csv"] = power_csv(power)
    listed = {
        "power.xlsx": "Peaks, energies and quarter-hour demand of each substation",
        "power.csv": "The designed day, second by second",
    }
    if reduction:
        files["power-after.csv"] = power_csv(reduction.after)
        listed["power-after.csv"] = "The same with the changed sheets"
    if day.retiming:
        listed[write_timetable(day, folder).name] = "The timetable with the new times"
    files["report.html"] = power_page(day, power, reduction, booklets, listed)
    write_results(folder, files, "power.json", power_json(day, power, reduction), session.inputs)
