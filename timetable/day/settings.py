"""What a day is asked for. Light, so that `hsr --help` can import it."""

from dataclasses import dataclass, field

from hsr.model.energy import Objective
from hsr.model.sheet import BrakingChoice, DrivingRules, Holds

DEFAULT_HEADWAY_S = 180


@dataclass(frozen=True)
class SheetSettings:
    """What `design_sheet` is asked for on every stretch."""

    objective: Objective = "substation_net"
    holds: Holds = 3
    braking: BrakingChoice = "auto"
    seed: int = 0
    rules: DrivingRules = field(default_factory=DrivingRules)
