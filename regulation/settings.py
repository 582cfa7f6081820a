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
    """`punctuality` is the necessity with which an inexact driver arrives on time.

    Above `threshold_s` of delay the advice is flat out, until `won_back_s` have been won back.
    Below it, a sheet is replaced when its arrival is off by more than a tolerance.
    A stand within `platform_m` of a stop's post, or a train's length, is that stop. `headway_s`
    is kept behind another train where the line has no signals. With `learning`, the train's
    resistance and tractive effort are estimated from its reports.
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
