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

    Finished sheets are kept, so an interrupted run resumes. Sheets keep trains out of each other's
    way where the times allow. --optimise writes new times back as a feed, and adds no conflict.

    A second run into one folder removes the earlier booklets and sheets. A service file's own train
    comes before --train, but --line comes before its own line.

    \b
    Files:
      index.html          Totals, a diagram, conflicts, and what was left out
      booklets/TRIP.pdf   A page for each stretch, with clock times
      sheets/TRIP-N.json  The sheet of the trip's Nth stretch
      totals.xlsx         Energies by trip and stretch; conflicts and buffers
      day.json            What --json prints, and the list of files
      gtfs.zip or services/  With --optimise: the new times

    \b
    JSON keys:
      energy_kwh        Of the runs, each train as if alone on the supply; so
                        are steady_energy_kwh and flat_out_energy_kwh
      dwell_energy_kwh  The auxiliaries of standing trains, early ones included
      steady_saving_kwh, saving_kwh  Against steady driving, and flat out
      trips             Each with its energies, notes and stretches
      merged, skipped   Trains listed twice; what was left out, and the reason
      conflicts, smallest_buffers  buffer_s is negative in a conflict
      separation        The conflicts that sheets avoid, and the extra energy
      optimised         The saving, and that forgone so as to add no conflict

    \b
    In a GTFS feed (up to 1,000 MB and ten million rows a file):
      Times past 24:00  Belong to their day; the night before is not included
      A change of clocks  Shows in the booklets; all else keeps the feed's times
      frequencies.txt   Gives up to 2,000 trips each, named like T1@07:30:00
      A stop without times  Gets no dwell, and a time in proportion to flat out
      timepoint 0       The time is estimated likewise if it cannot be kept
      pickup_type and drop_off_type 1, and no dwell  A passing time; beyond both
                        its neighbours, a stop at which the train reverses
      Buses, ferries and lifts  Are left out
      notice in feed_info.txt  Is printed on every output (not part of GTFS)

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
    say(words.day_title(result))
    say(
        f"Trips: {len(result.trips):,}, and {words.left_out_words(result)}. "
        f"Sheets: {len(result.legs):,}.\n"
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
