"""`hsr day`: a sheet for every stretch of every trip of a day."""

from pathlib import Path
from typing import TYPE_CHECKING

from hsr_app.cli.common import options as o
from hsr_app.cli.common.design_flags import PlanningFlags
from hsr_app.cli.common.output import output_folder, say, say_json, say_notices, say_table
from hsr_app.cli.day import day_options as d

if TYPE_CHECKING:
    from timetable.day.day import Day


def day(
    *,
    timetable: d.TimetableFlags,
    design_options: PlanningFlags,
    language: o.LanguageOption = "en",
    cache: d.CacheOption = None,
    workers: d.WorkersOption = None,
    scheduler: d.SchedulerOption = None,
    out: o.OutOption = None,
    as_json: o.JsonOption = False,
) -> None:
    """Design every driving sheet of a day's timetable.

    It writes a booklet for each trip, a workbook of totals and an index page. Finished sheets are
    kept, so an interrupted run resumes. Sheets keep trains out of each other's way where the times
    allow. --optimise writes new times back as a feed, and adds no conflict.

    \b
    Example:
      hsr day
      hsr day gtfs.zip --line line.xlsx --train train.toml --date 2027-03-15 --optimise
    """
    folder = output_folder(
        out, as_json, "day", *timetable.names, writes=("index.html", "totals.xlsx", "day.json")
    )
    from hsr_app.cli.day.day_output import refuse_open_results

    refuse_open_results(folder, "day.json", retimes=timetable.optimise)
    with d.designed_day(timetable, design_options, cache, workers, scheduler) as session:
        if folder:
            _write(folder, session, language)
    if as_json:
        say_json(session.day.to_dict())
    else:
        _say_day(session.day)


def _write(folder: Path, session: d.Session, language: str) -> None:
    from hsr_app.cli.day.day_output import trip_files, write_results
    from reports.day.report import day_page
    from reports.day.workbook import day_workbook
    from timetable.day.writing import timetable_name

    result = session.day
    listed = {"totals.xlsx": "Totals for the day, each trip and each stretch"}
    listed["day.json"] = "The same figures, with every sheet"
    if result.retiming:
        listed[timetable_name(result)] = "The timetable with the new times"
    booklets, files = trip_files(session, result.trips, language, dict.fromkeys(result.legs, ""))
    files["totals.xlsx"] = day_workbook(result)
    files["index.html"] = day_page(result, booklets, listed)
    write_results(folder, files, "day.json", result.to_dict(), session)


def _say_day(result: "Day") -> None:
    from reports.day import words

    objective, retiming = result.settings.objective, result.retiming
    left_out = sum(each.kind == "trip" for each in result.skipped)
    say(words.day_title(result))
    say(
        f"Trips: {len(result.trips):,}, and {left_out:,} left out. Sheets: {len(result.legs):,}. "
        f"Distinct cases: {result.designed:,} designed, {result.reused:,} from the cache.\n"
    )
    rows = {
        "Runs by the sheets": result.energy,
        "Runs driven steadily": result.steady_energy,
        "Runs flat out": result.flat_out_energy,
        "Dwells": result.dwell_energy,
    }
    if retiming:
        rows[f"Saved by new times for {words.counted(len(retiming.changed), 'trip')}"] = (
            retiming.total_saving
        )
    header = (f"Energy ({words.energy_words(result)})", "kWh")
    say_table(header, [(name, f"{each.kwh(objective):z,.0f}") for name, each in rows.items()])
    say()
    for sentences in (words.saving_sentences, words.retiming_sentences, words.conflict_sentences):
        for sentence in sentences(result):
            say(sentence)
    say_notices(result.notices)
