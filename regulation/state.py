"""What a regulator must remember to go on after a restart."""

from dataclasses import dataclass
from typing import Literal

from hsr.model.line import TemporaryLimit
from hsr.model.sheet import Sheet

Cause = Literal[
    "timetable", "delay", "recovered", "restriction", "restriction_lifted", "late", "early"
]


@dataclass(frozen=True)
class Reason:
    """Why the advice last changed."""

    cause: Cause
    text: str


@dataclass(frozen=True)
class Course:
    """A sheet, with the state and the restrictions that it was designed for."""

    sheet: Sheet
    start_s: float
    start_km: float
    start_speed_kmh: float = 0.0
    limits: tuple[TemporaryLimit, ...] = ()


@dataclass(frozen=True)
class State:
    """While `recovering` the advice is flat out, and `course` is only measured against.

    `revision` counts the changes of advice, and `replans` the sheets designed on the way.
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
