"""`hsr day`: a sheet for every stretch of every trip of a day."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from hsr_app.cli.common import options as o
from hsr_app.cli.common.design_flags import PlanningFlags
from hsr_app.cli.common.output import output_folder, say, say_json, say_notices, say_table
from hsr_app.cli.day import day_options as d
from timetable.day.settings import DEFAULT_HEADWAY_S

if TYPE_CHECKING:
    from timetable.day.day import Day, DesignedTrip


def day(
    *,
    feed: d.FeedArgument = None,
    line: o.LineOption = None,
    train: o.TrainOption = None,
    date: d.DateOption = None,
    stops: d.StopsOption = None,
    trains: d.TrainsOption = None,
    optimise: d.OptimiseOption = False,
    round_s: d.RoundOption = 30,
    headway_s: d.HeadwayOption = DEFAULT_HEADWAY_S,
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
    kept, so an interrupted run resumes. --optimise writes the new times back as a feed; it warns
    of headway conflicts, but does not resolve them.

    \b
    Example:
      hsr day
      hsr day gtfs.zip --line line.xlsx --train train.toml --date 2027-03-15 --optimise
    """
    folder = output_folder(out, as_json, "day", d.feed_name(feed), date or "")
    timetable = d.Timetable(feed, line, train, date, stops, trains, optimise, round_s, headway_s)
    with d.designed_day(timetable, design_options, cache, workers, scheduler) as session:
        if folder:
            _write(folder, session, language)
    if as_json:
        say_json(_day_json(session.day))
    else:
        _say_day(session.day)


def _write(folder: Path, session: d.Session, language: str) -> None:
    from hsr_app.cli.day.day_output import trip_files, write_results
    from reports.day.report import day_page
    from reports.day.workbook import day_workbook
    from timetable.day.writing import write_timetable

    result = session.day
    listed = {"totals.xlsx": "Totals for the day, each trip and each stretch"}
    listed["day.json"] = "The same figures, with every sheet"
    if result.retiming:
        listed[write_timetable(result, folder).name] = "The timetable with the new times"
    booklets, files = trip_files(
        folder, session, result.trips, language, dict.fromkeys(result.legs, "")
    )
    files["totals.xlsx"] = day_workbook(result)
    files["index.html"] = day_page(result, booklets, listed)
    write_results(folder, files, "day.json", _day_json(result), session.inputs)


def _day_json(result: "Day") -> dict[str, Any]:
    from hsr_app.cli.day.day_output import headways_json, skipped_json

    date, retiming = result.traffic.date, result.retiming
    summary: dict[str, Any] = {
        "date": str(date) if date else None,
        "energy_kwh": result.energy.to_dict(),
        "dwell_energy_kwh": result.dwell_energy.to_dict(),
        "flat_out_energy_kwh": result.flat_out_energy.to_dict(),
        "cases": {"designed": result.designed, "from_cache": result.reused},
        "trips": [_trip_json(each) for each in result.trips],
        "skipped": skipped_json(result),
    }
    if retiming:
        summary["optimised"] = {
            "trip_ids": [each.trip_id for each in retiming.changed],
            "saving_kwh": retiming.total_saving.to_dict(),
            "headway_s": retiming.headway_s,
            "headway_warnings": headways_json(retiming.warnings),
            "conflicts_resolved": False,
        }
    return summary | {"notices": list(result.notices)}


def _trip_json(each: "DesignedTrip") -> dict[str, Any]:
    from hsr_app.cli.day.day_output import leg_json

    return {
        "trip_id": each.trip_id,
        "route_id": each.trip.route_id,
        "train": each.trip.train.name,
        "energy_kwh": each.energy.to_dict(),
        "dwell_energy_kwh": each.dwell_energy.to_dict(),
        "notes": list(each.trip.notes),
        "stretches": [leg_json(leg) for leg in each.legs],
    }


def _say_day(result: "Day") -> None:
    from hsr.model.units import format_duration
    from reports.day.report import day_title, energy_words

    objective, retiming = result.settings.objective, result.retiming
    left_out = sum(each.kind == "trip" for each in result.skipped)
    say(day_title(result))
    say(
        f"Trips: {len(result.trips):,}, and {left_out:,} left out. Sheets: {len(result.legs):,}. "
        f"Distinct cases: {result.designed:,} designed, {result.reused:,} from the cache.\n"
    )
    rows = {
        "Runs flat out": result.flat_out_energy,
        "Runs by the sheets": result.energy,
        "Dwells": result.dwell_energy,
    }
    if retiming:
        rows[f"Saved by new times for {len(retiming.changed):,} trips"] = retiming.total_saving
    header = (f"Energy ({energy_words(objective)})", "kWh")
    say_table(header, [(name, f"{each.kwh(objective):z,.0f}") for name, each in rows.items()])
    say()
    if retiming:
        say(
            f"Pairs of trains brought closer than {format_duration(retiming.headway_s)}: "
            f"{len(retiming.warnings):,}. Such conflicts are not resolved."
        )
    say_notices(result.notices)
