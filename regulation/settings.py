"""What a railway may want to tune in the regulator."""

from dataclasses import KW_ONLY
from typing import Annotated, Literal

from pydantic import Field

from hsr.model.design_options import MOST_HOLDS, DesignOptions
from hsr.model.energy import Objective
from hsr.model.line_rows import DEFAULT_HEADWAY_S
from hsr.model.sheet import BrakingChoice, DrivingRules
from hsr.model.values import Positive, Share, value_object

_DESIGN_OPTIONS = ("punctuality", "holds", "braking", "objective", "rules", "seed")


@value_object
class Settings:
    """The regulator's thresholds, and what kind of sheets it designs.

    Args:
        punctuality: From 0 to 1: the necessity with which an inexact driver arrives on time.
        threshold_s, won_back_s: Above the first, in seconds of delay, the advice is flat out until
            the second have been won back.
        late_tolerance_s, early_tolerance_s: Below that, a sheet is replaced when its arrival is off
            by more than these seconds.
        reaction_s: A new sheet starts where the train will be in so many seconds.
        stale_s: After so many seconds without a report, the position is stale.
        holds, braking, objective, rules, seed: As for `hsr.design_sheet`.
        platform_m: A stand within so many metres of a stop's post, or a train's length, is that
            stop.
        headway_s: The seconds kept behind another train, where the line has no signals.
        learning: Estimate the train's resistance and tractive effort from its reports.
    """

    punctuality: Share = 0.8
    threshold_s: Positive = 60.0
    won_back_s: Positive = 3.0
    late_tolerance_s: Positive = 2.0
    early_tolerance_s: Positive = 15.0
    reaction_s: Annotated[float, Field(ge=0, le=60)] = 5.0
    stale_s: Positive = 10.0
    holds: Annotated[int, Field(ge=1, le=MOST_HOLDS)] | Literal["auto"] = 3
    braking: BrakingChoice = "auto"
    objective: Objective = "substation_net"
    rules: DrivingRules = Field(default_factory=DrivingRules)
    seed: Annotated[int, Field(ge=0)] = 0
    _: KW_ONLY
    platform_m: Annotated[float, Field(ge=10, le=500)] = 250.0
    headway_s: Annotated[float, Field(ge=0, le=3600)] = DEFAULT_HEADWAY_S
    learning: bool = True

    @classmethod
    def of(cls, options: DesignOptions) -> "Settings":
        """The usual thresholds, with these design options."""
        return cls(**{name: getattr(options, name) for name in _DESIGN_OPTIONS})

    @property
    def options(self) -> DesignOptions:
        return DesignOptions(**{name: getattr(self, name) for name in _DESIGN_OPTIONS})
