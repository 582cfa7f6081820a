"""What `hsr day` and `hsr power` share: their flags, and the day that those describe."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hsr.formats import bundled
from hsr.model.design_options import DesignOptions
from hsr.model.line_rows import DEFAULT_HEADWAY_S
from hsr.model.target import PASS_TOLERANCE_S
from hsr_app.cli.common import options as o
from hsr_app.cli.common.groups import FlagGroup
from hsr_app.cli.common.output import progress
from timetable.day.settings import MergeRule

if TYPE_CHECKING:
    from timetable.day.day import Day
    from timetable.day.workers import Workers

FeedArgument = Annotated[
    Path | None,
    typer.Argument(
        metavar="FEED",
        help="A GTFS zip or folder, or service files or journeys. Default: the bundled day.",
        show_default=False,
    ),
]
DateOption = Annotated[
    str | None,
    typer.Option(
        "--date", metavar="YYYY-MM-DD", help="The service day. Default: the one with most trains."
    ),
]
StopsOption = Annotated[
    Path | None,
    typer.Option(
        "--stops", metavar="FILE", help="A table of stop_id (or a stop's code or name) and station."
    ),
]
TrainsOption = Annotated[
    Path | None,
    typer.Option(
        "--trains", metavar="FILE", help="A table with the columns train, and route_id or trip_id."
    ),
]
OptimiseOption = Annotated[
    bool, typer.Option("--optimise", help="Share out each trip's slack first.")
]
RoundOption = Annotated[
    float, o.number_option("--round", "The grid of new departures; 0 is none.", 0, 3600, "SECONDS")
]
HeadwayOption = Annotated[
    float, o.duration_option("--headway", "Between following trains, where there are no signals.")
]
BufferOption = Annotated[
    float, o.duration_option("--buffer", "Time to keep spare beyond the signals or the headway.")
]
MergeOption = Annotated[
    MergeRule,
    typer.Option(
        "--merge", help="Which trips are one train: with the same times, also one number, or none."
    ),
]
ApartOption = Annotated[
    list[str] | None,
    typer.Option("--apart", metavar="TRIP_ID", help="Never merge this trip. May be repeated."),
]
CacheOption = Annotated[
    Path | None,
    typer.Option(
        "--cache",
        metavar="DIR",
        help="Where finished sheets are kept. Default: $HSR_CACHE, or your cache folder.",
    ),
]
WorkersOption = Annotated[
    int | None,
    typer.Option("--workers", metavar="N", min=1, max=61, help="Processes. Default: one a core."),
]
SchedulerOption = Annotated[
    str | None,
    typer.Option(
        "--scheduler", metavar="ADDRESS", help="Design on this Dask cluster, which you must trust."
    ),
]

_log = logging.getLogger("hsr")


@dataclass(frozen=True)
class Session:
    """A designed day, with the workers that designed it and those on this machine."""

    day: "Day"
    workers: "Workers"
    local_workers: "Workers"
    inputs: list[Path | None]


def feed_name(feed: Path | None) -> str:
    return (feed or bundled.DAY).resolve().stem


@dataclass(frozen=True)
class Timetable:
    """The flags that say which trips run, and when."""

    feed: FeedArgument = None
    line: o.LineOption = None
    train: o.TrainOption = None
    date: DateOption = None
    stops: StopsOption = None
    trains: TrainsOption = None
    optimise: OptimiseOption = False
    round_s: RoundOption = 30
    headway_s: HeadwayOption = DEFAULT_HEADWAY_S
    buffer_s: BufferOption = 0
    pass_tolerance_s: o.PassToleranceOption = PASS_TOLERANCE_S
    merge: MergeOption = "times"
    apart: ApartOption = None

    @property
    def names(self) -> tuple[str, str]:
        """What tells its results from those of other days, for the name of their folder."""
        return feed_name(self.feed), self.date or ""


TimetableFlags = Annotated[Timetable, FlagGroup(Timetable)]


@contextmanager
def designed_day(
    flags: Timetable,
    options: DesignOptions,
    cache: Path | None,
    workers: int | None,
    scheduler: str | None,
) -> Iterator[Session]:
    from hsr.formats.gtfs.service_days import parse_date
    from hsr.formats.native.train import train_on_line

    with o.checking("--date"):
        date = None if flags.date is None else parse_date(flags.date)
    line = o.load_line(flags.line) if flags.line else None
    models = line, train_on_line(o.load_train(flags.train), flags.line)

    from hsr_app.cli.day.day_warnings import warn_of_gaps
    from timetable.day.cache import default_cache_folder
    from timetable.day.designing import design_day
    from timetable.day.reading import read_traffic
    from timetable.day.workers import Workers

    feed = flags.feed or bundled.DAY
    traffic = read_traffic(
        feed,
        *models,
        date=date,
        stops=flags.stops,
        trains=flags.trains,
        merge=flags.merge,
        apart=flags.apart or (),
    )
    if traffic.date and not date:
        _log.info(
            "No --date: taking %s, the first date with the most trains on the line.", traffic.date
        )
    inputs = [feed, flags.line, flags.train, flags.stops, flags.trains]
    inputs += feed.iterdir() if feed.is_dir() and not traffic.date else ()
    with Workers(workers) as local, Workers(1, scheduler=scheduler) as cluster:
        chosen = local if scheduler is None else cluster
        day = design_day(
            traffic,
            optimise=flags.optimise,
            round_s=flags.round_s,
            headway_s=flags.headway_s,
            buffer_s=flags.buffer_s,
            pass_tolerance_s=flags.pass_tolerance_s,
            settings=options,
            cache=cache or default_cache_folder(),
            workers=chosen,
            progress=progress,
        )
        warn_of_gaps(day)
        yield Session(day, chosen, local, inputs)
