"""Durations and clock times as people write them."""

import datetime
import re

from hsr.formats.files.faults import quoted
from hsr.model.errors import InputError
from hsr.model.units import DAY_S

LONGEST_S = 10 * DAY_S

_SECONDS = r"([0-5]\d(?:[.,]\d+)?)"
_PLAIN_SECONDS = re.compile(r"(\d{1,9}(?:[.,]\d+)?) ?s?", re.ASCII)
_MINUTES_SECONDS = re.compile(rf"(\d{{1,5}}):{_SECONDS}", re.ASCII)
_HOURS_MINUTES_SECONDS = re.compile(rf"(\d{{1,3}}):([0-5]\d):{_SECONDS}", re.ASCII)
_CLOCK = re.compile(
    rf"(\d{{1,2}})[:h]([0-5]\d)(?::{_SECONDS})?\s*(?:h|([ap])\.?\s?m\.?)?", re.ASCII | re.IGNORECASE
)
_THOUSANDS_OR_DECIMALS = re.compile(r"[1-9]\d{0,2},\d{3}")


def parse_duration(text: str | float) -> float:
    """Seconds, from a number of seconds, m:ss or h:mm:ss."""
    spelt = str(text).strip()
    if _THOUSANDS_OR_DECIMALS.match(spelt) and len(spelt.rstrip(" s").split(",")[1]) == 3:
        raise InputError(
            f"{quoted(spelt)} could have a thousands mark or a decimal comma. "
            "Write the seconds without a thousands mark, or as m:ss."
        )
    for pattern in (_PLAIN_SECONDS, _MINUTES_SECONDS, _HOURS_MINUTES_SECONDS):
        if match := pattern.fullmatch(spelt):
            seconds = _in_seconds(*match.groups())
            if seconds > LONGEST_S:
                raise InputError(f"{quoted(spelt)} is longer than the limit of ten days.")
            return seconds
    raise InputError(
        f"{quoted(spelt)} is not a duration. Write seconds (1380), m:ss (23:00) or "
        "h:mm:ss (0:23:00)."
    )


def parse_clock(text: str | datetime.time) -> float:
    """Seconds after midnight, from hh:mm or hh:mm:ss. Hours go on past 24 for the next day."""
    spelt = " ".join(str(text).split())
    match = _CLOCK.fullmatch(spelt)
    if not match or (match[4] and not 1 <= int(match[1]) <= 12):
        raise InputError(
            f"{quoted(spelt)} is not a clock time. Write hh:mm (11:30) or hh:mm:ss (11:30:15)."
        )
    hours = int(match[1])
    if match[4]:
        hours = hours % 12 + (12 if match[4].lower() == "p" else 0)
    return _in_seconds(str(hours), match[2], match[3] or "0")


def _in_seconds(*parts: str) -> float:
    seconds = 0.0
    for part in parts:
        seconds = seconds * 60 + float(part.replace(",", "."))
    return seconds
