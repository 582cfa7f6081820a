"""`hsr power`: the power that a day's traffic draws, and how far it can be lowered."""

from functools import partial
from typing import TYPE_CHECKING

from hsr_app.cli.common import options as o
from hsr_app.cli.common.design_flags import PlanningFlags
from hsr_app.cli.common.output import output_folder, progress, say_json
from hsr_app.cli.day import day_options as d
from hsr_app.cli.day.power_options import Lowering, LoweringFlags

if TYPE_CHECKING:
    from timetable.power.outcome import Reduction


def power(
    *,
    timetable: d.TimetableFlags,
    lowering: LoweringFlags,
    design_options: PlanningFlags,
    language: o.LanguageOption = "en",
    cache: d.CacheOption = None,
    workers: d.WorkersOption = None,
    scheduler: d.SchedulerOption = None,
    out: o.OutOption = None,
    as_json: o.JsonOption = False,
) -> None:
    """Add up a day's power, and find how far it can be cut.

    It designs the day as `hsr day` does, and gives each substation's power, peaks, quarter-hour
    demand and reused braking energy. --reduce and --shave change sheets, never the timetable,
    and add no conflict between trains.

    \b
    Files:
      report.html, power.xlsx     Peaks, energies and quarter-hour demand
      power.csv, power-after.csv  A row a second, before and after the change
      sheets/, booklets/          The changed sheets
      power.json                  What --json prints

    \b
    JSON keys of line, and of each of substations:
      energy_kwh, reused_kwh, peak_kw, quarter_hours_kw, highest_quarter_hour_kw
      peak_apparent_kva  The size of the net power over the power factor

    \b
    JSON keys of reduction:
      cut_kw            The cut to count on; confirmed_cut_kw is the simulated
      bound_kw, gap     The most that the alternatives tried could cut, and the
                        share of it that is not reached
      status            optimal, node limit or time limit; only the last
                        depends on the machine
      separation_cost_kw, rebound_cost_kw  What the same alternatives would add
                        to the cut if conflicts, or higher peaks, were allowed
      extra_energy_kwh  What the change costs over the day
      rebound_kwh, rebound_kw  The extra energy and power outside the period
      conflicts         The timetable's own; headway_warnings is always empty
      sheets, after     The changed sheets, and the day's power with them

    \b
    Example:
      hsr power
      hsr power gtfs.zip --line line.xlsx --train train.toml --reduce 08:30-08:45
      hsr power --shave
    """
    folder = output_folder(
        out,
        as_json,
        "power",
        *timetable.names,
        lowering.name,
        writes=("report.html", "power.xlsx", "power.csv", "power.json"),
    )
    from hsr_app.cli.day.day_output import refuse_open_results

    refuse_open_results(folder, "power.json", retimes=timetable.optimise)
    with d.designed_day(timetable, design_options, cache, workers, scheduler) as session:
        from hsr_app.cli.day import power_output
        from timetable.power.study import PowerStudy

        reduction = _lower(session, lowering) if lowering.name else None
        study = PowerStudy.of(session.day, reduction)
        power_output.warn_of_limits(study)
        if folder:
            power_output.write_power(folder, session, study, language)
    if as_json:
        say_json(study.to_dict())
    else:
        power_output.say_power(study)


def _lower(session: d.Session, lowering: Lowering) -> "Reduction":
    from timetable.power.reduction import reduce_power, shave_peak

    day, period = session.day, lowering.period
    lower = partial(shave_peak, day)
    if period:
        lower = partial(reduce_power, day, *period, allow_rebound=lowering.allow_rebound)
    return lower(effort=lowering.effort, workers=session.workers, progress=progress)
