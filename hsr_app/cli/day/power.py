"""`hsr power`: the power that a day's traffic draws, and how far it can be lowered."""

import logging
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from hsr.model.errors import InputError
from hsr_app.cli.common import options as o
from hsr_app.cli.common.design_flags import PlanningFlags
from hsr_app.cli.common.output import output_folder, progress, say, say_json, say_notices, say_table
from hsr_app.cli.day import day_options as d
from timetable.day.settings import DEFAULT_HEADWAY_S
from timetable.power.effort import MOST_ALTERNATIVES, Effort
from timetable.power.period import ReductionPeriod, parse_period

if TYPE_CHECKING:
    from timetable.day.day import Day
    from timetable.power.demand import DayPower
    from timetable.power.reduction import Reduction

_Reduce = Annotated[
    str | None,
    typer.Option(
        "--reduce", metavar="HH:MM-HH:MM", help="Find the largest cut that holds throughout."
    ),
]
_Shave = Annotated[bool, typer.Option("--shave", help="Lower the highest quarter-hour.")]
_Alternatives = Annotated[
    int,
    typer.Option(
        "--alternatives",
        metavar="N",
        min=1,
        max=MOST_ALTERNATIVES,
        help="Other sheets to try for each run.",
    ),
]
_Nodes = Annotated[
    int, typer.Option("--nodes", metavar="N", min=0, max=10**9, help="The solver's node limit.")
]
_TimeLimit = Annotated[float, o.duration_option("--time-limit", "The solver's time limit.")]

_log = logging.getLogger("hsr")


def power(
    *,
    feed: d.FeedArgument = None,
    line: o.LineOption = None,
    train: o.TrainOption = None,
    date: d.DateOption = None,
    reduce: _Reduce = None,
    shave: _Shave = False,
    alternatives: _Alternatives = Effort.alternatives,
    nodes: _Nodes = Effort.nodes,
    time_limit_s: _TimeLimit = Effort.time_limit_s,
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
    """Add up a day's power, and find how far it can be cut.

    It designs the day as `hsr day` does, and gives each substation's power, peaks, quarter-hour
    demand and reused braking energy. --reduce and --shave change sheets, never the timetable.

    \b
    Example:
      hsr power
      hsr power gtfs.zip --line line.xlsx --train train.toml --reduce 08:30-08:45
      hsr power --shave
    """
    if shave and reduce is not None:
        raise InputError("Give either --reduce or --shave: they ask for different sheets.")
    with o.checking("--reduce"):
        period = None if reduce is None else parse_period(reduce)
    effort = Effort(alternatives, nodes, time_limit_s)
    asked = "shave" if shave else reduce or ""
    folder = output_folder(out, as_json, "power", d.feed_name(feed), date or "", asked)
    timetable = d.Timetable(feed, line, train, date, stops, trains, optimise, round_s, headway_s)
    with d.designed_day(timetable, design_options, cache, workers, scheduler) as session:
        from hsr_app.cli.day.power_output import power_json, write_power
        from timetable.power.demand import day_power

        day = session.day
        if not day.traffic.line.substations:
            _log.warning("The line has no substations, so all of it is one feeding section.")
        reduction = _lower(session, period, effort, headway_s) if asked else None
        demand = reduction.before if reduction else day_power(day)
        if folder:
            write_power(folder, session, demand, reduction, language)
    if as_json:
        say_json(power_json(day, demand, reduction))
    else:
        _say_power(day, demand, reduction)


def _lower(
    session: d.Session, period: ReductionPeriod | None, effort: Effort, headway_s: float
) -> "Reduction":
    from hsr_app.cli.day.day_output import warn_of_headways
    from timetable.power.reduction import reduce_power, shave_peak

    lower = (
        partial(reduce_power, session.day, *period) if period else partial(shave_peak, session.day)
    )
    reduction = lower(
        effort=effort, headway_s=headway_s, workers=session.workers, progress=progress
    )
    if reduction.status == "time limit":
        _log.warning("The solver ran out of time, so another run may give another result.")
    warn_of_headways(reduction.headway_warnings, headway_s)
    return reduction


def _say_power(day: "Day", demand: "DayPower", reduction: "Reduction | None") -> None:
    from reports.day.report import day_title
    from reports.power.report import SUBSTATION_HEADER, reduction_sentences, substation_rows

    say(f"{day_title(day)} · trips: {len(day.trips):,}\n")
    say_table(SUBSTATION_HEADER, substation_rows(demand))
    say(f"\nOther trains use {demand.line.reused_share:.0%} of the regenerated energy.\n")
    if reduction:
        say("\n".join(reduction_sentences(reduction)) + "\n")
    say_notices(day.notices)
