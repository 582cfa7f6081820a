"""`hsr timetable`: a new timetable with the same end times that needs less energy."""

import sys
from dataclasses import replace

from hsr.formats.files.staging import all_or_nothing, refuse_open_files
from hsr.model.target import PASS_TOLERANCE_S
from hsr_app.cli.common import options as o
from hsr_app.cli.common import output
from hsr_app.cli.common.design_flags import PlanningFlags
from hsr_app.cli.inputs.journey_flags import JourneyFlags
from hsr_app.cli.timetable import timetable_options as flags
from hsr_app.cli.timetable.traffic_options import TrafficFlags


def timetable(
    *,
    given: flags.ServiceFlags,
    round_s: flags.RoundOption = 30,
    z_best: flags.ZBestOption = None,
    z_worst: flags.ZWorstOption = None,
    pass_tolerance_s: o.PassToleranceOption = PASS_TOLERANCE_S,
    among: TrafficFlags,
    heading: JourneyFlags,
    design_options: PlanningFlags,
    language: o.LanguageOption = "en",
    rates: o.RatesFlags,
    out: o.OutOption = None,
    as_json: o.JsonOption = False,
) -> None:
    """Re-time a service for less energy, as punctual as asked.

    The end times and the dwells stay. With a line and a train, each stretch gets its sheet.
    --date is the day of the journey and of the --traffic, whose busiest day is then the default.

    \b
    Files:
      report.html       Both timetables, the curves and the punctuality
      new-service.toml  The new times; also as CSV or xlsx if you gave one
      sheets.pdf, sheets.html, sheets/  A driving sheet for each stretch
      journey.xml       The new times and all windows for SFERA, without delays
                        or curves; not for a service that reverses
      result.json       What --json prints

    \b
    JSON keys:
      alpha        The level at which delays are counted
      stretches    Present and new times, slack and kWh; the sheet and windows
      energy_kwh   present, optimised and proportional; with _delayed, at alpha
      arrivals     The punctuality asked, its cost, necessity and punctual_share
      monte_carlo  The runs, the source of their delays, and the mean energy
      traffic      With --traffic: conflicts, buffers and cost_kwh
      one_more_minute_saves_kwh  null if no stretch can take more slack

    \b
    More columns of a service's table, which may have 300 stops:
      curve            Seconds and kWh to the next stop, in place of simulating:
                       "1200 1450; 1300 1220", from flat out, up to 200 points
      haste_kwh_per_s  What a second won back in haste costs beyond the curve
      stop_number      The order of the rows. Default: by their times
      service_name, line_file, train_file, notice  On any one row
    In TOML, on_time, likely_s and worst_s are keys of a stop's delay, and
    curve, haste_kwh_per_s, min_slack_s and max_slack_s are keys of its onward.
    A time before the previous one is the next day's, if under 12 hours later.
    Headers may be in Spanish: estación, llegada, salida, puntualidad.

    \b
    Example:
      hsr timetable
      hsr timetable service.toml --traffic gtfs.zip --buffer 30
      hsr timetable service.csv --line line --train train.toml --round 60 --delays delays.csv
    """
    _import_pyomo_alone()
    from hsr.formats.external.sfera.journey import heading_for
    from hsr.formats.native.delays import read_delays
    from hsr_app.cli.timetable import timetable_output
    from timetable.slack.planner import plan_timetable

    service, sources = flags.load_inputs(
        given.path, given.line, given.train, simulated=bool(among.traffic)
    )
    recorded = read_delays(given.delays, service) if given.delays else None
    folder = output.output_folder(
        out, as_json, "timetable", service.name, writes=("report.html", "result.json")
    )
    inputs = [given.path, given.delays, given.line, given.train, *sources.values(), *among.inputs]
    new_services = timetable_output.service_paths(folder, given.path) if folder else []
    timetable_output.check_services(service, new_services, sources, inputs)
    stale = timetable_output.earlier_sheets(folder) if folder else []
    refuse_open_files([*new_services, *(folder / x for x in stale)] if folder else ())
    others = among.others(service, design_options, pass_tolerance_s, heading.date)
    with output.progress("Curves and sheets") as report:
        plan = plan_timetable(
            service,
            round_s=round_s,
            recorded=recorded,
            z_best_kwh=z_best,
            z_worst_kwh=z_worst,
            objective=design_options.objective,
            holds=design_options.holds,
            braking=design_options.braking,
            rules=design_options.rules,
            seed=design_options.seed,
            progress=report,
            pass_tolerance_s=pass_tolerance_s,
            others=others,
        )
    if folder:
        journey = heading_for(given.path, heading)
        if others and not journey.date:
            journey = replace(journey, date=others.day.traffic.date)
        files = timetable_output.plan_files(plan, rates, language, journey)
        with all_or_nothing():
            timetable_output.write_services(plan, new_services, sources)
            related = timetable_output.JOURNEY, "new-service.csv", "new-service.xlsx"
            output.write_files(folder, files, inputs=inputs, stale=stale, related=related)
    if as_json:
        output.say_json(plan.to_dict())
    else:
        timetable_output.say_plan(plan)


def _import_pyomo_alone() -> None:
    """Pyomo's import hook adds scipy.stats to scipy, and pyplot to matplotlib, both slow.

    Without the hook it imports them if it comes to need them, which it does not here.
    """
    from pyomo.common.dependencies import DeferredImportCallbackFinder

    sys.meta_path[:] = [x for x in sys.meta_path if not isinstance(x, DeferredImportCallbackFinder)]
