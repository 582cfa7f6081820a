"""What `hsr power` prints and writes."""

import logging
from pathlib import Path

from hsr_app.cli.common.output import say, say_notices, say_table
from hsr_app.cli.day.day_options import Session
from hsr_app.cli.day.day_output import trip_files, write_results
from timetable.day.writing import timetable_name
from timetable.power.study import PowerStudy

_MARK = {"en": "changed to cut power", "es": "modificada para reducir potencia"}
_log = logging.getLogger("hsr")


def warn_of_limits(study: PowerStudy) -> None:
    if not study.day.traffic.line.substations:
        _log.warning("The line has no substations, so all of it is one feeding section.")
    if count := study.on_board_count:
        _log.warning(f"Runs that draw nothing, as their train has its supply on board: {count:,}.")
    if study.reduction and study.reduction.status == "time limit":
        _log.warning("The solver ran out of time, so another run may give another result.")


def say_power(study: PowerStudy) -> None:
    from reports.day.words import day_title
    from reports.power.report import SUBSTATION_HEADER, reduction_sentences, substation_rows

    say(f"{day_title(study.day)} · trips: {len(study.day.trips):,}\n")
    say_table(SUBSTATION_HEADER, substation_rows(study.power))
    say(f"\nOther trains use {study.power.line.reused_share:.0%} of the regenerated energy.\n")
    if study.reduction:
        say("\n".join(reduction_sentences(study.reduction)) + "\n")
    say_notices(study.day.notices)


def write_power(folder: Path, session: Session, study: PowerStudy, language: str) -> None:
    from reports.power.report import power_page
    from reports.power.tables import power_csv, power_workbook

    day, power, reduction = study.day, study.power, study.reduction
    changed = reduction.changed if reduction else {}
    trips = reduction.day.trips if reduction else ()
    trips = tuple(each for each in trips if any(leg in changed for leg in each.legs))
    booklets, files = trip_files(session, trips, language, dict.fromkeys(changed, _MARK[language]))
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
        listed[timetable_name(day)] = "The timetable with the new times"
    files["report.html"] = power_page(day, power, reduction, booklets, listed)
    write_results(folder, files, "power.json", study.to_dict(), session)
