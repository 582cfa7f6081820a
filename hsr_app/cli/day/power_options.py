"""The flags of `hsr power` that ask for less power."""

from dataclasses import dataclass
from typing import Annotated

import typer

from hsr.model.errors import InputError
from hsr_app.cli.common import options as o
from hsr_app.cli.common.groups import FlagGroup
from timetable.power.effort import MOST_ALTERNATIVES, Effort
from timetable.power.period import ReductionPeriod, parse_period


@dataclass(frozen=True)
class Lowering:
    """`name` is empty where neither --reduce nor --shave is given, and `period` for --shave."""

    name: str
    period: ReductionPeriod | None
    effort: Effort
    allow_rebound: bool


def _lowering(
    reduce: Annotated[
        str | None,
        typer.Option(
            "--reduce",
            metavar="HH:MM-HH:MM",
            help="Find the largest cut that holds throughout, for up to two hours.",
        ),
    ] = None,
    shave: Annotated[bool, typer.Option("--shave", help="Lower the highest quarter-hour.")] = False,
    allow_rebound: Annotated[
        bool,
        typer.Option(
            "--allow-rebound", help="Let --reduce raise the day's peak and highest quarter-hour."
        ),
    ] = False,
    alternatives: Annotated[
        int,
        typer.Option(
            "--alternatives",
            metavar="N",
            min=1,
            max=MOST_ALTERNATIVES,
            help="Other sheets to try for each run.",
        ),
    ] = Effort.alternatives,
    nodes: Annotated[
        int, typer.Option("--nodes", metavar="N", min=0, max=10**9, help="The solver's node limit.")
    ] = Effort.nodes,
    time_limit_s: Annotated[
        float, o.duration_option("--time-limit", "The solver's time limit.")
    ] = Effort.time_limit_s,
) -> Lowering:
    if shave and reduce is not None:
        raise InputError("Give either --reduce or --shave: they ask for different sheets.")
    if allow_rebound and reduce is None:
        raise InputError("--allow-rebound means something only with --reduce. Leave it out.")
    with o.checking("--reduce"):
        period = None if reduce is None else parse_period(reduce)
    effort = Effort(alternatives, nodes, time_limit_s)
    return Lowering("shave" if shave else reduce or "", period, effort, allow_rebound)


LoweringFlags = Annotated[Lowering, FlagGroup(_lowering)]
