"""All that `hsr power` finds about a day."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from timetable.day.day import Day
from timetable.power.demand import DayPower, day_power, is_fed_by_line
from timetable.power.outcome import Reduction

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class PowerStudy:
    """`day` and `power` are as designed, before any `reduction`."""

    day: Day
    power: DayPower
    reduction: Reduction | None

    @classmethod
    def of(cls, day: Day, reduction: Reduction | None = None) -> "PowerStudy":
        return cls(day, reduction.before if reduction else day_power(day), reduction)

    @property
    def on_board_count(self) -> int:
        """The runs that take nothing from the line."""
        return sum(not is_fed_by_line(each) for each in self.day.legs)

    def to_dict(self) -> dict[str, Any]:
        """What `hsr power --json` prints."""
        date = self.day.traffic.date
        return {
            "date": date and str(date),
            **self.power.to_dict(),
            **({"reduction": self.reduction.to_dict()} if self.reduction else {}),
            "skipped": [each.to_dict() for each in self.day.skipped],
            "notices": list(self.day.notices),
        }

    def to_frame(self) -> "DataFrame":
        """A row for each second."""
        return (self.reduction or self.power).to_frame()
