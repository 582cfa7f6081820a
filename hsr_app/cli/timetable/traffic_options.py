"""The flags that put a service among other trains."""

import datetime
import logging
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hsr.model.design_options import DesignOptions
from hsr.model.errors import InputError
from hsr.model.line_rows import DEFAULT_HEADWAY_S
from hsr.model.service import Service
from hsr_app.cli.common import options as o
from hsr_app.cli.common.groups import FlagGroup
from hsr_app.cli.common.output import progress
from hsr_app.cli.day import day_options as d

if TYPE_CHECKING:
    from timetable.slack.others import OtherTrains


@dataclass(frozen=True)
class TrafficFiles:
    """The fields are flags. All but the first mean something only with it."""

    traffic: Annotated[
        Path | None,
        typer.Option(
            "--traffic",
            metavar="FEED",
            help="Keep clear of these trains: a GTFS zip or folder, or a folder of service files.",
        ),
    ] = None
    trip: Annotated[
        str | None,
        typer.Option(
            "--trip", metavar="ID", help="The service's own trip in FEED. Default: by its times."
        ),
    ] = None
    stops: d.StopsOption = None
    trains: d.TrainsOption = None
    headway_s: d.HeadwayOption = DEFAULT_HEADWAY_S
    buffer_s: d.BufferOption = 0.0
    merge: d.MergeOption = "times"
    apart: d.ApartOption = None
    cache: d.CacheOption = None
    workers: d.WorkersOption = None

    def __post_init__(self) -> None:
        for each in fields(self) if self.traffic is None else ():
            if getattr(self, each.name) != each.default:
                flag = each.name.removesuffix("_s")
                raise InputError(f"--{flag} is about other trains. Give them with --traffic FEED.")

    @property
    def inputs(self) -> list[Path | None]:
        listed = self.traffic.iterdir() if self.traffic and self.traffic.is_dir() else ()
        return [self.traffic, self.stops, self.trains, *listed]

    def others(
        self,
        service: Service,
        options: DesignOptions,
        tolerance_s: float,
        date: datetime.date | None,
    ) -> "OtherTrains | None":
        """Their sheets are designed as `hsr day` does, on the service's line."""
        if self.traffic is None:
            return None
        from hsr_app.cli.day.day_warnings import warn_of_gaps
        from timetable.day.cache import default_cache_folder
        from timetable.day.designing import design_day
        from timetable.day.reading import read_traffic
        from timetable.day.workers import Workers
        from timetable.slack.others import OtherTrains

        traffic = read_traffic(
            self.traffic,
            service.line,
            service.train,
            date=date,
            stops=self.stops,
            trains=self.trains,
            merge=self.merge,
            apart=self.apart or (),
        )
        if traffic.date and not date:
            logging.getLogger("hsr").info("No --date: taking %s, the busiest.", traffic.date)
        with Workers(self.workers) as workers:
            day = design_day(
                traffic,
                headway_s=self.headway_s,
                buffer_s=self.buffer_s,
                pass_tolerance_s=tolerance_s,
                settings=options,
                cache=self.cache or default_cache_folder(),
                workers=workers,
                progress=progress,
            )
        warn_of_gaps(day)
        with o.checking("--trip"):
            return OtherTrains(day, own_trip=self.trip)


TrafficFlags = Annotated[TrafficFiles, FlagGroup(TrafficFiles)]
