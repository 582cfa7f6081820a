"""What a regulator must remember to go on after a restart.

Every field added since the first stored version has a default, so that version still loads.
"""

from dataclasses import dataclass, field, replace
from typing import Literal

from hsr.model.errors import ImpossibleRunError
from hsr.model.line import TemporaryLimit
from hsr.model.posts import plain_post
from hsr.model.sheet import Sheet
from hsr.model.values import Post
from hsr.simulation.run import Run
from hsr.simulation.stretch import Stretch
from regulation.advising.words import PHRASES, Language, Values, say
from regulation.planning.condition import AS_BUILT, Condition, Factors
from regulation.planning.forecast import Forecast, forecast
from regulation.planning.journey import Journey, Leg
from regulation.planning.orders import Orders
from regulation.planning.restricted_stretch import under_limits

Cause = Literal[
    "timetable",
    "delay",
    "recovered",
    "restriction",
    "restriction_lifted",
    "late",
    "early",
    "green_wave",
    "orders",
    "window",
]


@dataclass(frozen=True)
class Reason:
    """Why the advice last changed. `text` is `phrase` with its `values`, in English."""

    cause: Cause
    text: str
    phrase: str = ""
    values: Values = field(default_factory=dict, hash=False)

    @classmethod
    def of(cls, cause: Cause, phrase: str = "", **values: float | str) -> "Reason":
        """The phrase is by default the one named after the cause."""
        return cls(cause, say(phrase or cause, values), phrase or cause, values)

    @classmethod
    def of_restrictions(cls, stretch: Stretch, added: tuple[TemporaryLimit, ...]) -> "Reason":
        if not added:
            return cls.of("restriction_lifted")
        newest = added[-1]
        ends_km = sorted((newest.start_km, newest.end_km), key=stretch.distance_at)
        values: Values = {"speed_kmh": newest.speed_kmh}
        values |= dict(zip(("start_km", "end_km"), map(plain_post, ends_km), strict=True))
        if len(added) == 1:
            return cls.of("restriction", "restriction", **values)
        return cls.of("restriction", "restrictions", **values, more=len(added) - 1)

    def words(self, language: Language = "en") -> str:
        """One that was stored before there were phrases has only its English text."""
        return say(self.phrase, self.values, language) if self.phrase in PHRASES else self.text


@dataclass(frozen=True)
class Course:
    """A sheet, with the state, the restrictions and the train that it was designed for.

    It is `outdated` by orders that came since. A `held` one loses time on purpose, for a train
    ahead or a window.
    """

    sheet: Sheet
    start_s: float
    start_km: Post
    start_speed_kmh: float = 0.0
    limits: tuple[TemporaryLimit, ...] = ()
    condition: Condition = AS_BUILT
    outdated: bool = False
    held: bool = False

    @classmethod
    def as_planned(cls, leg: Leg) -> "Course":
        stretch = leg.stretch
        start_km = stretch.origin_km if stretch.start_km is None else stretch.start_km
        return cls(leg.sheet, leg.departure_s, start_km, stretch.start_speed_kmh)

    def run_on(self, leg: Leg) -> Run | Forecast | None:
        """Distances are along the leg, and times from `start_s`. None if the train would stall."""
        if replace(self, outdated=False) == Course.as_planned(leg):
            return leg.planned
        stretch = under_limits(leg.stretch, self.limits, self.condition).stretch
        start_m = stretch.distance_at(self.start_km)
        try:
            run = forecast(stretch, self.sheet, start_m, self.start_speed_kmh)
        except ImpossibleRunError:
            return None
        return None if run.stalls else run


@dataclass(frozen=True)
class State:
    """While `recovering` the advice is flat out, and `course` is only measured against.

    `leg` counts the legs of the journey under `orders`. `revision` counts the changes of advice,
    and `replans` the sheets designed since the departure. `arrived_s` is when the train reached
    its last stop, if that was seen. The `meter_kwh` is the reading on leaving, and `used_kwh`
    what the meter counted over the stretch before.
    """

    leg: int
    course: Course
    reason: Reason
    changed_s: float | None = None
    recovering: bool = False
    finished: bool = False
    revision: int = 0
    replans: int = 0
    arrived_s: float | None = None
    meter_kwh: float | None = None
    used_kwh: float | None = None
    orders: Orders = field(default_factory=Orders)
    factors: Factors = field(default_factory=Factors)

    @classmethod
    def as_planned(cls, journey: Journey, leg: int) -> "State":
        return cls(leg, Course.as_planned(journey.legs[leg]), Reason.of("timetable"))

    @property
    def condition(self) -> Condition:
        orders = self.orders
        return Condition(orders.top_speed_kmh, orders.power_share, orders.load_t, self.factors)

    def on_leg(self, journey: Journey, leg: int) -> "State":
        """At the start of another leg, with all that outlasts one."""
        fresh = State.as_planned(journey, leg)
        is_stated = replace(self.condition, factors=Factors()) != AS_BUILT
        return replace(
            fresh,
            course=replace(fresh.course, outdated=is_stated or journey.legs[leg].provisional),
            revision=self.revision + 1,
            replans=self.replans,
            orders=self.orders,
            factors=self.factors,
        )
