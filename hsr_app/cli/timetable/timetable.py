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
    Writes report.html, new-service.toml, result.json, the sheets, and journey.xml for SFERA.
    --date is the day of the journey and of the --traffic.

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
