"""What a reduction is asked for. Light, so that `hsr --help` can import it."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from hsr.formats.files.faults import quoted
from hsr.formats.times import parse_clock
from hsr.model.errors import InputError
from hsr.model.units import DAY_S

LONGEST_WINDOW_S = 2 * 3600
MOST_ALTERNATIVES = 500


class ReductionPeriod(NamedTuple):
    """Whole seconds after the service day's midnight."""

    start_s: float
    end_s: float


@dataclass(frozen=True)
class Effort:
    """Each leg first gets up to `alternatives` sheets, and HiGHS visits up to `nodes` nodes.

    The same `nodes` give the same result on any machine, unless `time_limit_s` comes first.
    """

    alternatives: int = 60
    nodes: int = 500
    time_limit_s: float = 120

    def __post_init__(self) -> None:
        if not (1 <= self.alternatives <= MOST_ALTERNATIVES and 0 <= self.nodes < 2**31):
            raise InputError(f"Ask for 1 to {MOST_ALTERNATIVES} alternatives, and 0 or more nodes.")
        if not 0 < self.time_limit_s <= DAY_S:
            raise InputError("The solver's time limit must be above 0, and at most a day.")


def parse_period(text: str) -> ReductionPeriod:
    """HH:MM-HH:MM. An end before the start is after midnight."""
    ends = re.split(r"[-–—]", text)
    if len(ends) != 2:
        raise InputError(f"{quoted(text)} is not a window. Write its start and end: 08:30-08:45.")
    start_s, end_s = map(parse_clock, ends)
    if end_s < start_s and end_s + DAY_S - start_s <= LONGEST_WINDOW_S:
        end_s += DAY_S
    return checked_window(start_s, end_s)


def checked_window(start_s: float, end_s: float) -> ReductionPeriod:
    if not 0 < end_s - start_s <= LONGEST_WINDOW_S or start_s % 1 or end_s % 1:
        raise InputError(
            f"A window must end after it starts, last at most {LONGEST_WINDOW_S // 3600} hours, "
            "and be in whole seconds."
        )
    return ReductionPeriod(float(start_s), float(end_s))
