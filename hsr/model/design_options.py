"""What kind of sheet a design is asked for, whatever the stretch and its times."""

from dataclasses import KW_ONLY, dataclass, field
from typing import get_args

from hsr.model.energy import Objective, check_objective
from hsr.model.errors import InputError
from hsr.model.sheet import BrakingChoice, DrivingRules, Holds

MOST_HOLDS = 20


def check_punctuality(necessity: float) -> None:
    if not 0 <= necessity <= 1:
        raise InputError(f"Punctuality is a necessity from 0 to 1, such as 0.8, not {necessity:g}.")


@dataclass(frozen=True)
class DesignOptions:
    """What kind of sheet is asked for, for many designs at once.

    Args:
        objective, holds, braking, seed, rules, punctuality, max_holds: As for `hsr.design_sheet`.

    Raises:
        InputError: One is out of range.
    """

    objective: Objective = "substation_net"
    holds: Holds = 3
    braking: BrakingChoice = "auto"
    seed: int = 0
    rules: DrivingRules = field(default_factory=DrivingRules)
    _: KW_ONLY
    punctuality: float = 0.0
    max_holds: int = 8

    def __post_init__(self) -> None:
        if self.rules is None:  # as the public functions take it
            object.__setattr__(self, "rules", DrivingRules())
        if self.braking not in (choices := get_args(BrakingChoice)):
            raise InputError(
                f"Unknown braking '{self.braking}'. Choose {', '.join(choices[:-1])} or "
                f"{choices[-1]}."
            )
        check_objective(self.objective)
        check_punctuality(self.punctuality)
        if not isinstance(self.most_holds, int) or not 1 <= self.most_holds <= MOST_HOLDS:
            raise InputError(
                f"A sheet has from 1 to {MOST_HOLDS} holds, or 'auto', not {self.most_holds}."
            )

    @property
    def most_holds(self) -> int:
        return self.max_holds if self.holds == "auto" else self.holds
