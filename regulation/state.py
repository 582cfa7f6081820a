"""What a regulator must remember to go on after a restart."""

from dataclasses import dataclass, replace
from typing import Literal

from hsr.model.errors import ImpossibleRunError
from hsr.model.line import TemporaryLimit
from hsr.model.sheet import Sheet
from hsr.simulation.run import Run
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from regulation.journey import Journey, Leg
from regulation.restricted_stretch import under_limits

Cause = Literal[
    "timetable", "delay", "recovered", "restriction", "restriction_lifted", "late", "early"
]


@dataclass(frozen=True)
class Reason:
    """Why the advice last changed."""

    cause: Cause
    text: str

    @classmethod
    def of_restrictions(cls, stretch: Stretch, added: tuple[TemporaryLimit, ...]) -> "Reason":
        if not added:
            return cls("restriction_lifted", "Restriction lifted")
        newest = added[-1]
        enter_km, leave_km = (newest.start_km, newest.end_km)[:: stretch.direction]
        text = f"Restriction of {newest.speed_kmh:g} km/h from km {enter_km:g} to {leave_km:g}"
        return cls("restriction", text + (f", and {len(added) - 1} more" if added[1:] else ""))


@dataclass(frozen=True)
class Course:
    """A sheet, with the state and the restrictions that it was designed for."""

    sheet: Sheet
    start_s: float
    start_km: float
    start_speed_kmh: float = 0.0
    limits: tuple[TemporaryLimit, ...] = ()

    @classmethod
    def as_planned(cls, leg: Leg) -> "Course":
        return cls(leg.sheet, leg.departure_s, leg.stretch.origin_km)

    def run_on(self, leg: Leg) -> Run | None:
        """None if the train would stall."""
        try:
            if self == Course.as_planned(leg):
                return leg.planned
            stretch = under_limits(leg.stretch, self.limits).stretch
            run = simulate(stretch.starting_at(self.start_km, self.start_speed_kmh), self.sheet)
        except ImpossibleRunError:
            return None
        # A copy of a stretch has no cells laid out, which are most of what a run holds on to.
        return replace(run, stretch=replace(run.stretch))


@dataclass(frozen=True)
class State:
    """While `recovering` the advice is flat out, and `course` is only measured against.

    `revision` counts the changes of advice, and `replans` the sheets designed since the departure.
    `arrived_s` is when the train reached its last stop, if that was seen. The `meter_kwh` is
    the reading on leaving, and `used_kwh` what the meter counted over the stretch before.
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

    @classmethod
    def as_planned(cls, journey: Journey, leg: int) -> "State":
        course = Course.as_planned(journey.legs[leg])
        return cls(leg, course, Reason("timetable", "The timetable's sheet"))
