"""`hsr headway`: how closely two trains can follow each other."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hsr.formats.times import parse_duration
from hsr.model.design_options import DesignOptions
from hsr.model.names import fold_name
from hsr.model.target import Target
from hsr.model.units import KM
from hsr_app.cli.common import options as o
from hsr_app.cli.common import output
from hsr_app.cli.common.design_flags import PlanningFlags
from hsr_app.cli.common.groups import FlagGroup
from hsr_app.cli.sheets.flags import StretchFlags

if TYPE_CHECKING:
    from hsr.simulation.run import Run
    from hsr.simulation.stretch import Stretch

_FLAT_OUT = "flat out"


def _time_option(flag: str, help: str) -> Any:
    def parse(text: str) -> float | str:
        return _FLAT_OUT if fold_name(text) == _FLAT_OUT else parse_duration(text)

    return typer.Option(flag, help=help, metavar="TIME|flat-out", parser=o.flag_parser(parse))


@dataclass(frozen=True)
class TwoTrains:
    """The flags that say how each runs. A time is seconds or flat out: Typer takes no unions."""

    time_s: Annotated[
        Any, _time_option("--time", "Run by the sheet for this time. Default: flat out.")
    ] = None
    second_train: Annotated[
        Path | None,
        typer.Option("--second-train", metavar="PATH", help="The follower. Default: --train."),
    ] = None
    second_time_s: Annotated[
        Any, _time_option("--second-time", "The follower's time. Default: --time.")
    ] = None

    def runs(self, stretch: "Stretch", options: DesignOptions) -> tuple["Run", "Run"]:
        second = stretch
        if self.second_train:
            second = replace(stretch, train=o.load_train(self.second_train))
        leader = _drive(stretch, self.time_s, options)
        if second is stretch and self.second_time_s is None:
            return leader, leader
        time_s = self.time_s if self.second_time_s is None else self.second_time_s
        return leader, _drive(second, time_s, options)


def _drive(stretch: "Stretch", time_s: Any, options: DesignOptions) -> "Run":
    from hsr.simulation.simulator import simulate

    if time_s in (None, _FLAT_OUT):
        return simulate(stretch)
    from hsr.design.designer import Designer

    return Designer(stretch, options).design(Target(time_s)).run


def headway(
    *,
    loaded: StretchFlags,
    trains: Annotated[TwoTrains, FlagGroup(TwoTrains)],
    design_options: PlanningFlags,
    out: o.OutOption = None,
    as_json: o.JsonOption = False,
) -> None:
    """Find the minimum headway of two trains, from the line's signals.

    Writes report.html with both stairways of blocking times, blocks.csv and result.json.
    In the JSON, headway_s is the time between the two starts, critical_km is the signal at which
    the tightest block begins, and blocks has the headway that each block alone would allow.

    \b
    Example:
      hsr headway --from Madrid --to Guadalajara
      hsr headway --from Madrid --to Guadalajara --time 23:00 --second-time flat-out
    """
    from hsr.signalling.headway import find_headway

    stretch = loaded.stretch
    folder = output.output_folder(
        out,
        as_json,
        "headway",
        stretch.origin,
        stretch.destination,
        writes=("report.html", "blocks.csv", "result.json"),
    )
    found = find_headway(*trains.runs(stretch, design_options))
    if found.unsignalled_m > stretch.train.length_m:
        logging.getLogger("hsr").warning(
            f"{found.unsignalled_m / KM:.1f} km of the stretch lie outside the signals, and do not "
            "count. Add signals up to both stations for the headway of all of it."
        )
    if folder:
        from hsr.formats.files.writing import csv_bytes
        from reports.signalling.report import headway_page

        rows = found.block_rows()
        files: dict[str, str | bytes] = {
            "report.html": headway_page(found),
            "blocks.csv": csv_bytes(list(rows[0]), [list(each.values()) for each in rows]),
            "result.json": output.json_text(found.to_dict()),
        }
        output.write_files(folder, files, inputs=[*loaded.inputs, trains.second_train])
    if as_json:
        output.say_json(found.to_dict())
    else:
        from reports.signalling.report import BLOCK_HEADER, headway_sentences, tightest_rows

        output.say("\n".join(headway_sentences(found)) + "\n")
        output.say_table(BLOCK_HEADER, tightest_rows(found))
        output.say()
        output.say_notices(found.notices)
