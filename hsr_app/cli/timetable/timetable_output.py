"""What `hsr timetable` writes and prints."""

import json
import logging
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from hsr.formats.external.sfera.heading import JourneyHeading
from hsr.formats.files.staging import once_written
from hsr.formats.files.writing import refuse_overwriting, safe_file_name
from hsr.formats.native.service import TABLE_SUFFIXES, files_beside, write_service
from hsr.model.errors import InputError
from hsr.model.rates import Rates
from hsr.model.service import Service
from hsr.model.units import format_clock, format_duration
from hsr_app.cli.common import output
from timetable.slack.plan import TimetablePlan
from timetable.slack.problem import has_delays

JOURNEY = "journey.xml"
_LEGEND = (
    "Arrows lead from the present to the new. A necessity of 1 absorbs even the worst delays, and\n"
    "one just above 0 only the likely ones. On time is the share of runs with random delays."
)


def service_paths(folder: Path, given: Path) -> list[Path]:
    """TOML always, and a table for those who gave one."""
    suffix = given.suffix.lower()
    table = [] if suffix not in TABLE_SUFFIXES else [".xlsx" if "xls" in suffix else ".csv"]
    return [folder / f"new-service{each}" for each in (".toml", *table)]


def check_services(
    service: Service, paths: list[Path], sources: dict[str, Path], inputs: list[Path | None]
) -> None:
    """Before the work: neither they nor the copies beside them may replace an input."""
    for path in paths:
        for each in (path, *files_beside(service, path, sources.get("line"), sources.get("train"))):
            refuse_overwriting(each, *inputs)


def write_services(plan: TimetablePlan, paths: list[Path], sources: dict[str, Path]) -> None:
    for path in paths:
        write_service(
            plan.service, path, line_path=sources.get("line"), train_path=sources.get("train")
        )
    note = f"The new timetable is in {' and '.join(map(str, paths))}"
    once_written(lambda: logging.getLogger("hsr").info(note))


def earlier_sheets(folder: Path) -> list[str]:
    """The sheets of the result that is in the folder. None may be driven to the new times."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        stretches = json.loads((folder / "result.json").read_bytes())["stretches"]
        if names := [_sheet_name(n, x) for n, x in enumerate(stretches, start=1) if x["sheet"]]:
            return ["sheets.pdf", "sheets.html", *names]
    return []


def _sheet_name(number: int, stretch: dict[str, Any]) -> str:
    name = safe_file_name(f"{number:02} {stretch['from']} {stretch['to']}")
    return f"sheets/{name}.json"


def _journey(plan: TimetablePlan, heading: JourneyHeading) -> dict[str, bytes]:
    """It carries the windows that other trains set too, or another system would drive into them."""
    from hsr.formats.external.sfera.writing import journey_xml

    # Nobody asked for this file by name, so what every journey lacks is no cause for a warning.
    service = plan.service_among_traffic
    stops = tuple(replace(x, delay=None, punctuality=0.0, onward=None) for x in service.stops)
    dated = replace(heading, date=heading.day)
    try:
        return {JOURNEY: journey_xml(replace(service, stops=stops), dated)}
    except InputError as error:
        logging.getLogger("hsr").warning(f"No {JOURNEY} is written: {error}")
        return {}


def plan_files(
    plan: TimetablePlan, rates: Rates, language: str, heading: JourneyHeading
) -> dict[str, str | bytes]:
    from reports.timetable.report import timetable_report

    result, service = plan.to_dict(), plan.service
    files: dict[str, str | bytes] = {
        "report.html": timetable_report(plan, rates),
        "result.json": output.json_text(result),
    }
    if not plan.runs:
        return files
    from reports.sheet.driver_sheet import DriverSheet, sheets_html, sheets_pdf

    pages = [
        DriverSheet.of(
            run,
            language=language,
            departure_s=service.departures_s[i],
            target_time_s=service.running_times_s[i],
            service=service.name,
            notices=plan.notices,
            windows=plan.targets[i].windows,
        )
        for i, run in enumerate(plan.runs)
    ]
    files |= {"sheets.pdf": sheets_pdf(pages), "sheets.html": sheets_html(pages)}
    files |= _journey(plan, heading)
    for number, stretch in enumerate(result["stretches"], start=1):
        windows = {"windows": stretch["windows"]} if "windows" in stretch else {}
        sheet = stretch["sheet"] | windows | {"notices": result["notices"]}
        files[_sheet_name(number, stretch)] = output.json_text(sheet)
    return files


def say_plan(plan: TimetablePlan) -> None:
    from reports.timetable.plots import necessity_text, share_text
    from reports.timetable.report import NO_DELAYS, minute_sentence

    service, before, after = plan.service, plan.present, plan.optimised
    rows = [(service.stops[0].name, "", format_clock(service.departures_s[0]), *[""] * 5)]
    for i, stop in enumerate(service.stops[1:]):
        rows.append(
            (
                stop.name,
                format_clock(service.arrivals_s[i]),
                "" if stop.departure_s is None else format_clock(stop.departure_s),
                format_duration(service.running_times_s[i]),
                f"{before.slacks_s[i]:z.0f} → {after.slacks_s[i]:z.0f}",
                f"{stop.punctuality:g}",
                " → ".join(necessity_text(each.necessities[i]) for each in (before, after)),
                " → ".join(share_text(each.trial.punctual_shares[i]) for each in (before, after)),
            )
        )
    compared = (before, plan.proportional, after)
    energies = {"Without delays": [each.energy_kwh for each in compared]}
    header: tuple[str, ...] = ("Stop", "Arrival", "Departure", "Run", "Slack (s)")
    level, legend = "", NO_DELAYS
    if has_delays(service):
        energies["With delays at α"] = [each.delayed_kwh for each in compared]
        energies["Monte Carlo mean"] = [each.trial.mean_energy_kwh for each in compared]
        header += ("Asked", "Necessity", "On time")
        level, legend = f", at α = {plan.alpha:.3f}", _LEGEND
    output.say(f"{service.name}: the new timetable{level}\n")
    output.say_table(header, [each[: len(header)] for each in rows])
    output.say(f"\n{legend}\n")
    output.say_table(
        ("Energy (kWh)", "Present", "In proportion", "New", "Saved"),
        [
            (name, *(f"{each:,.1f}" for each in kwh), f"{kwh[0] - kwh[-1]:z,.1f}")
            for name, kwh in energies.items()
        ],
    )
    output.say(f"\n{minute_sentence(plan)}")
    if before.misses:
        missed = ", ".join(service.stop_label(i + 1) for i in before.misses)
        output.say(f"The present timetable misses the punctuality asked at {missed}.")
    if plan.traffic:
        from reports.timetable.traffic import traffic_sentences

        output.say(" ".join(traffic_sentences(plan.traffic)))
    output.say_notices(plan.notices)
