"""What a journey that is written needs, and a service does not have."""

import datetime
import re
from dataclasses import dataclass

from hsr.formats.files.faults import quoted
from hsr.model.errors import InputError

# UTC_Offset counts quarters of an hour, from 14 hours behind.
UTC_OFFSET_ZERO, UTC_OFFSET_STEP_S = 56, 900
_NO_DATE, _NO_COMPANY = datetime.date(2000, 1, 1), "9999"


def is_company_code(text: str) -> bool:
    return bool(re.fullmatch("[0-9A-Z]{4}", text))


@dataclass(frozen=True)
class JourneyHeading:
    """The day of the first departure, its clock's hours ahead of UTC, and a company's code.

    `None` is a date or an offset that was not given.
    """

    date: datetime.date | None = None
    utc_offset_h: float | None = None
    company: str = _NO_COMPANY

    def __post_init__(self) -> None:
        if not is_company_code(self.company):
            raise InputError(
                f"{quoted(self.company)} is no company code: give four of 0-9 and A-Z."
            )
        if not abs(self.offset_s) <= 14 * 3600 or self.offset_s % UTC_OFFSET_STEP_S:
            raise InputError("An offset from UTC is whole quarters of an hour, from -14 to 14.")
        if self.date and not 1971 <= self.date.year <= 9000:
            raise InputError(f"The date {self.date} is out of range. Check its year.")

    @property
    def day(self) -> datetime.date:
        return self.date or _NO_DATE

    @property
    def offset_s(self) -> float:
        return (self.utc_offset_h or 0.0) * 3600

    def moment(self, clock_s: float) -> str:
        midnight = datetime.datetime.combine(self.day, datetime.time())
        since = datetime.timedelta(seconds=round(clock_s) - self.offset_s)
        return f"{midnight + since:%Y-%m-%dT%H:%M:%S}Z"
