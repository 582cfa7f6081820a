"""How hard a reduction is searched for. Light, so that `hsr --help` can import it."""

from dataclasses import dataclass

from hsr.model.errors import InputError
from hsr.model.units import DAY_S

MOST_ALTERNATIVES = 500


@dataclass(frozen=True)
class Effort:
    """How hard a reduction of power is searched for.

    Args:
        alternatives: The most other sheets that each leg first gets, from 1 to 500.
        nodes: The most nodes that the solver, HiGHS, visits. The same number gives the same result
            on any machine, unless the time limit comes first.
        time_limit_s: The most seconds for the solver.
    """

    alternatives: int = 60
    nodes: int = 500
    time_limit_s: float = 120

    def __post_init__(self) -> None:
        if not (1 <= self.alternatives <= MOST_ALTERNATIVES and 0 <= self.nodes < 2**31):
            raise InputError(f"Ask for 1 to {MOST_ALTERNATIVES} alternatives, and 0 or more nodes.")
        if not 0 < self.time_limit_s <= DAY_S:
            raise InputError("The solver's time limit must be above 0, and at most a day.")
