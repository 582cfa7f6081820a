"""What a driver and a control room are told."""

from dataclasses import dataclass, field
from typing import Literal

from hsr.model.display import Overview, Shown
from hsr.model.sheet import Sheet
from hsr.model.values import Post, to_plain
from regulation.advising.instructions import Instruction, Part
from regulation.advising.words import Language, Values, say
from regulation.planning.condition import Factors
from regulation.planning.forecast import Forecast
from regulation.planning.restricted_stretch import RestrictedStretch
from regulation.state import Reason

Status = Literal["no_position", "stale", "no_advice", "at_stop", "running", "finished"]
AlertKind = Literal[
    "overspeed",
    "position_lost",
    "conflict",
    "would_stall",
    "wrong_direction",
    "not_started",
    "against_advice",
    "clock",
    "window_missed",
    "reports_refused",
]


@dataclass(frozen=True)
class Alert:
    """A warning. `text` is `phrase` with its `values`, in English."""

    kind: AlertKind
    text: str
    phrase: str
    values: Values = field(default_factory=dict, hash=False)

    @classmethod
    def of(cls, kind: AlertKind, phrase: str = "", **values: float | str) -> "Alert":
        """The phrase is by default the one named after the kind."""
        return cls(kind, say(phrase or kind, values), phrase or kind, values)

    def words(self, language: Language = "en") -> str:
        return say(self.phrase, self.values, language)


@dataclass(frozen=True)
class Arrival:
    """At a stop ahead. `predicted_s` is None while nobody can know."""

    stop: str
    due_s: float
    predicted_s: float | None = None

    @property
    def delay_s(self) -> float | None:
        return None if self.predicted_s is None else self.predicted_s - self.due_s


@dataclass(frozen=True)
class WindowAhead:
    """A passing window that is `in_m` ahead on this leg."""

    name: str
    km: Post
    in_m: float
    earliest_s: float | None
    latest_s: float | None
    predicted_s: float | None


@dataclass(frozen=True)
class EnergyScore:
    """Net energy at the pantograph. All is modelled, but for `last_metered_kwh`."""

    last_metered_kwh: float | None
    last_planned_kwh: float | None
    next_planned_kwh: float | None
    next_flat_out_kwh: float | None


@dataclass(frozen=True)
class Advice(Shown):
    """Only `at_stop` and `running` have instructions; the first is the one to follow now.

    `permitted_speed_kmh` is the line limit: the lowest that may be under the train. `delay_s` is
    against the timetable's planned run. `energy` is given only at a stop. The head is at the post
    `km`, `along_km` along the line and `distance_m` along its leg, within `uncertainty_m`. While
    the position is stale, `reckoned` is the advice by dead reckoning, which is `estimated`.
    """

    status: Status
    revision: int
    arrivals: tuple[Arrival, ...]
    instructions: tuple[Instruction, ...] = ()
    sheet: Sheet | None = None
    reason: Reason | None = None
    changed_s: float | None = None
    km: Post | None = None
    speed_kmh: float | None = None
    advised_speed_kmh: float | None = None
    permitted_speed_kmh: float | None = None
    to_stop_m: float | None = None
    delay_s: float | None = None
    departure_s: float | None = None
    energy: EnergyScore | None = None
    along_km: float | None = None
    distance_m: float | None = None
    uncertainty_m: float | None = None
    estimated: bool = False
    warnings: tuple[Alert, ...] = ()
    windows: tuple[WindowAhead, ...] = ()
    factors: Factors = field(default_factory=Factors)
    reckoned: "Advice | None" = None

    def overview(self) -> Overview:
        shown = ("km", "speed_kmh", "advised_speed_kmh", "permitted_speed_kmh", "delay_s")
        return Overview(
            ", ".join([self.status, *(each.action for each in self.instructions[:1])]),
            [each.text for each in self.warnings],
            figures={name: getattr(self, name) for name in shown},
            rows=lambda: [to_plain(each) for each in self.instructions],
            rows_from="instructions",
            drawn=False,
        )


@dataclass(frozen=True)
class LegAhead:
    """All that a cab needs to go on alone. The forecast's times count from `departure_s`."""

    restricted: RestrictedStretch
    sheet: Sheet
    parts: tuple[Part, ...]
    forecast: Forecast | None
    departure_s: float
    arrival_s: float
