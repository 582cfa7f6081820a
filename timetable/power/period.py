"""The period in which power is to be cut. Light, so that `hsr --help` can import it."""

import re
from typing import NamedTuple

from hsr.formats.files.faults import quoted
from hsr.formats.times import parse_clock
from hsr.model.errors import InputError
from hsr.model.units import DAY_S

LONGEST_PERIOD_S = 2 * 3600


class ReductionPeriod(NamedTuple):
    """Whole seconds after the service day's midnight."""

    start_s: float
    end_s: float


def parse_period(text: str) -> ReductionPeriod:
    """HH:MM-HH:MM. An end before the start is after midnight."""
    ends = re.split(r"[-–—]", text)
    if len(ends) != 2:
        raise InputError(f"{quoted(text)} is not a period. Write its start and end: 08:30-08:45.")
    start_s, end_s = map(parse_clock, ends)
    if end_s < start_s and end_s + DAY_S - start_s <= LONGEST_PERIOD_S:
        end_s += DAY_S
    return checked_period(start_s, end_s)


def checked_period(start_s: float, end_s: float) -> ReductionPeriod:
    if not 0 < end_s - start_s <= LONGEST_PERIOD_S or start_s % 1 or end_s % 1:
        raise InputError(
            f"A period must end after it starts, last at most {LONGEST_PERIOD_S // 3600} hours, "
            "and be in whole seconds."
        )
    return ReductionPeriod(float(start_s), float(end_s))
