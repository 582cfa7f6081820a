"""The driving sheet, and the rules that make one drivable."""

from dataclasses import asdict
from typing import Annotated, Any, Literal

from pydantic import Field

from hsr.model.values import Name, NotNegative, Post, value_object

SHEET_FORMAT = 1

Braking = Literal["service", "electric"]
# What a design may be asked for.
BrakingChoice = Literal["auto", "service", "electric"]
Holds = int | Literal["auto"]


@value_object
class Command:
    """Hold this speed without braking until this post. A speed of 0 is a coast."""

    until_km: Post
    speed_kmh: Annotated[float, Field(ge=0, le=1000)]


@value_object
class Sheet:
    """Commands in the order of travel; the final coast follows them. `None` is flat out."""

    origin: Name
    destination: Name
    commands: Annotated[tuple[Command, ...], Field(max_length=10_000)] | None = None
    braking: Braking = "service"

    def to_dict(self) -> dict[str, Any]:
        """The keys of a sheet file."""
        return {
            "format": SHEET_FORMAT,
            "from": self.origin,
            "to": self.destination,
            "braking": self.braking,
            "commands": None if self.commands is None else [asdict(x) for x in self.commands],
        }


@value_object
class DrivingRules:
    """What a person can be asked to drive."""

    speed_step_kmh: Annotated[float, Field(ge=0.1, le=100)] = 5.0
    post_step_km: Annotated[float, Field(ge=0.001, le=10)] = 0.1
    min_command_s: NotNegative = 20.0
    min_coast_speed_kmh: NotNegative = 30.0
