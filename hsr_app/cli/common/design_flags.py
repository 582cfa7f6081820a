"""The one group of flags that builds the design options, for every command that designs."""

import re
from collections.abc import Collection
from typing import Annotated, Any

import typer

from hsr.model.design_options import DesignOptions
from hsr.model.errors import InputError
from hsr.model.sheet import BrakingChoice, DrivingRules
from hsr_app.cli.common.groups import FlagGroup
from hsr_app.cli.common.options import ObjectiveOption, SeedOption, flag_parser, number_option

_USUAL = DesignOptions()


def _parse_holds(text: str) -> int | str:
    if text.strip().lower() == "auto":
        return "auto"
    if not re.fullmatch(r"[1-9][0-9]{0,5}", text.strip()):
        raise InputError(f"'{text}' is neither 'auto' nor a whole number from 1 up")
    return int(text)


def _design_options(
    # A whole number or "auto": Typer takes no unions.
    holds: Annotated[
        Any,
        typer.Option(
            "--holds",
            metavar="N|auto",
            parser=flag_parser(_parse_holds),
            help="The most commands before the final coast, up to 20; auto takes the fewest that "
            "do well.",
        ),
    ] = _USUAL.holds,
    max_holds: Annotated[
        int,
        typer.Option("--max-holds", metavar="N", min=1, help="The most that --holds auto tries."),
    ] = _USUAL.max_holds,
    braking: Annotated[
        BrakingChoice,
        typer.Option(
            "--braking",
            help="electric starts earlier than service, and regenerates more; auto takes the one "
            "that saves more; tuned may add further instructions.",
        ),
    ] = _USUAL.braking,
    objective: ObjectiveOption = _USUAL.objective,
    punctuality: Annotated[
        float,
        number_option(
            "--punctuality",
            "From 0 to 1: the share of a driver's error (2 km/h and 2 s) that must not make "
            "the train late.",
            0,
            1,
        ),
    ] = _USUAL.punctuality,
    speed_step: Annotated[
        float, number_option("--speed-step", "Speeds are multiples of this.", 0.1, 100, "KMH")
    ] = _USUAL.rules.speed_step_kmh,
    post_step: Annotated[
        float, number_option("--post-step", "Posts are multiples of this.", 0.001, 10, "KM")
    ] = _USUAL.rules.post_step_km,
    min_command: Annotated[
        float, number_option("--min-command", "No command is shorter.", 0, 3600, "SECONDS")
    ] = _USUAL.rules.min_command_s,
    min_coast_speed: Annotated[
        float, number_option("--min-coast-speed", "No coasting down below this.", 0, 1000, "KMH")
    ] = _USUAL.rules.min_coast_speed_kmh,
    seed: SeedOption = _USUAL.seed,
) -> DesignOptions:
    rules = DrivingRules(speed_step, post_step, min_command, min_coast_speed)
    return DesignOptions(
        objective, holds, braking, seed, rules, punctuality=punctuality, max_holds=max_holds
    )


def design_flags(without: Collection[str] = (), **defaults: Any) -> FlagGroup:
    return FlagGroup(_design_options, without, **defaults)


# For sheets that are designed ahead, and for those that a train on its way is given.
PlanningFlags = Annotated[DesignOptions, design_flags(("max_holds", "punctuality"))]
AdviceFlags = Annotated[DesignOptions, design_flags(("max_holds",), punctuality=0.8)]
