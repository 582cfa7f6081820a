"""What the database holds about runs and restrictions. Times are Unix seconds."""

from dataclasses import dataclass
from typing import Literal

from hsr.model.line import TemporaryLimit
from hsr.model.sheet import Sheet
from hsr_app.web.catalogue import Catalogue
from regulation.journey import Journey, Leg

Direction = Literal["both", "rising", "falling"]


@dataclass(frozen=True)
class LegRecord:
    sheet: Sheet
    departure_s: float
    arrival_s: float
    min_dwell_s: float


@dataclass(frozen=True)
class RunRecord:
    name: str
    train: str
    notice: str
    punctuality: float
    legs: tuple[LegRecord, ...]

    @classmethod
    def of(cls, journey: Journey, punctuality: float) -> "RunRecord":
        legs = (LegRecord(x.sheet, x.departure_s, x.arrival_s, x.min_dwell_s) for x in journey.legs)
        train = journey.legs[0].stretch.train.name
        return cls(journey.name, train, journey.notice, punctuality, tuple(legs))

    def journey(self, catalogue: Catalogue) -> Journey:
        legs = (
            Leg(
                catalogue.stretch(self.train, each.sheet.origin, each.sheet.destination),
                each.sheet,
                each.departure_s,
                each.arrival_s,
                each.min_dwell_s,
            )
            for each in self.legs
        )
        return Journey(self.name, tuple(legs), self.notice)


@dataclass(frozen=True)
class RestrictionRecord:
    """`direction` is that of the posts, for the trains that it holds for."""

    id: str
    limit: TemporaryLimit
    direction: Direction
    announced_s: float

    def holds_for(self, journey: Journey) -> bool:
        rising = journey.legs[0].stretch.direction > 0
        return self.direction in ("both", "rising" if rising else "falling")
