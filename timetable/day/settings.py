"""What a day is asked for. Light, so that `hsr --help` can import it."""

from dataclasses import dataclass, field
from typing import Literal

from hsr.model.energy import Objective
from hsr.model.sheet import Braking, DrivingRules

DEFAULT_HEADWAY_S = 180


@dataclass(frozen=True)
class SheetSettings:
    """What `design_sheet` is asked for on every stretch."""

    objective: Objective = "substation_net"
    holds: int | Literal["auto"] = 3
    braking: Braking | Literal["auto"] = "auto"
    seed: int = 0
    rules: DrivingRules = field(default_factory=DrivingRules)
