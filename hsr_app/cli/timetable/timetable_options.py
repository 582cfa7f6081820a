"""The flags of `hsr timetable`, and the service that they stand for."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import typer

from hsr.formats import bundled
from hsr.model.errors import InputError
from hsr.model.service import Service
from hsr_app.cli.common import options as o
from hsr_app.cli.common import services
from hsr_app.cli.common.groups import FlagGroup

ServiceArgument = Annotated[
    Path | None,
    typer.Argument(
        metavar="[SERVICE]",
        help="TOML, CSV, xlsx or a SFERA journey. Default: the bundled service 3113.",
    ),
]
RoundOption = Annotated[
    float, o.duration_option("--round", "The grid for departures, in seconds; 0 for none.")
]
DelaysOption = Annotated[
    Path | None,
    typer.Option(
        "--delays", metavar="FILE", help="Recorded delays, to derive the fuzzy ones from."
    ),
]
ZBestOption = Annotated[
    float | None,
    o.number_option("--z-best", "The energy that meets the goal wholly.", -1e8, 1e8, "KWH"),
]
ZWorstOption = Annotated[
    float | None,
    o.number_option("--z-worst", "The energy that misses it wholly.", -1e8, 1e8, "KWH"),
]


@dataclass(frozen=True)
class ServiceFiles:
    """The flags that name the service and what goes with it."""

    service_path: ServiceArgument = None
    delays: DelaysOption = None
    line: services.LineOption = None
    train: services.TrainOption = None

    @property
    def path(self) -> Path:
        return self.service_path or bundled.SERVICE


ServiceFlags = Annotated[ServiceFiles, FlagGroup(ServiceFiles)]


def load_inputs(
    path: Path, line: Path | None, train: Path | None, *, simulated: bool = False
) -> tuple[Service, dict[str, Path]]:
    """The service, and the user's own files that its line and train came from.

    Given curves need no line and no train, unless the runs are to be `simulated` anyway.
    """
    from hsr.formats.external.sfera.messages import is_sfera
    from hsr.formats.native.service import named_files, read_service
    from hsr.formats.native.train import train_on_line
    from timetable.slack.planner import stretches_without_curve

    given_line = o.load_line(line) if line else None
    service = read_service(path, line=given_line, train=o.load_train(train) if train else None)
    service = replace(service, train=train_on_line(service.train, line))
    sources = {} if path == bundled.SERVICE else named_files(path)
    sources |= {key: given for key, given in (("line", line), ("train", train)) if given}
    # What a journey adds to a line or a train is in neither file, so the results get a copy.
    if given_line and service.line != given_line:
        del sources["line"]
    if is_sfera(path) and sources.get("line") != path:
        sources.pop("train", None)
    lacking = [key for key in ("line", "train") if getattr(service, key) is None]
    missing = stretches_without_curve(service)
    simulated |= any(each.passes for each in service.stops)
    if lacking and (missing or simulated or len(lacking) == 1):
        service = replace(
            service,
            line=service.line or o.load_line(None),
            train=service.train or o.load_train(None),
        )
        _check_bundled_line(service, path, missing, lacking)
        logging.getLogger("hsr").warning(
            f"{path} names no {' and no '.join(lacking)}, so the bundled example is used. Give "
            f"your own with {' and '.join(f'--{each}' for each in lacking)}."
        )
    return service, sources


def _check_bundled_line(
    service: Service, path: Path, missing: list[str], lacking: list[str]
) -> None:
    if service.line is None or "line" not in lacking:
        return
    for stop in service.stops:
        try:
            service.line.station(stop.name)
        except InputError:
            cause = f"there is no curve for {missing[0]}" if missing else "its runs need a line"
            raise InputError(
                f"{path}: {cause}, and '{stop.name}' is not on the bundled line. Give --line and "
                f"--train{', or give every stretch a curve' if missing else ''}."
            ) from None
