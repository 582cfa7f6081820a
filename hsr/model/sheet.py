"""The driving sheet, and the rules that make one drivable."""

from dataclasses import KW_ONLY
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from hsr.model.display import Overview, Shown
from hsr.model.errors import InputError
from hsr.model.values import (
    Name,
    NotNegative,
    Post,
    format_needed,
    since_format_2,
    to_plain,
    value_object,
)

SHEET_FORMAT = 2

Braking = Literal["service", "electric"]
# What a design may be asked for.
BrakingChoice = Literal["auto", "service", "electric", "tuned"]
Holds = int | Literal["auto"]
_Speed = Annotated[float, Field(ge=0, le=1000)]


class BrakingStyle(NamedTuple):
    """All that a sheet says about braking curves."""

    braking: Braking = "service"
    friction_below_kmh: float = 0.0
    coast_neutral_sections: bool = False


@value_object
class Command:
    """Hold a speed, without braking, until a post.

    Args:
        until_km: The post at which the command ends.
        speed_kmh: The speed to hold; 0 is a coast.
        max_kmh: A speed above which the electric brake keeps the train from running.
    """

    until_km: Post
    speed_kmh: _Speed
    _: KW_ONLY
    max_kmh: Annotated[float, Field(ge=1, le=1000)] | None = since_format_2(None)

    def __post_init__(self) -> None:
        if self.max_kmh is not None and self.max_kmh < self.speed_kmh:
            raise InputError(
                f"max_kmh ({self.max_kmh:g}) must be at least speed_kmh ({self.speed_kmh:g})"
            )


@value_object
class Sheet(Shown):
    """What a driver is to do between two stations.

    Args:
        origin, destination: The stations' names.
        commands: Each a `Command`, in the order of travel. The final coast follows them. None is
            flat out.
        braking: "service" or "electric".
        friction_below_kmh: Below this speed, electric braking gives way to service braking.
        coast_neutral_sections: Make a braking before a neutral section, and not in it.
        end_speed_kmh: The speed at which the run ends; 0 stops.

    Source:
        Holding a speed without braking, and the final coast, are from Sicre (2013).
    """

    origin: Name
    destination: Name
    commands: Annotated[tuple[Command, ...], Field(max_length=10_000)] | None = None
    braking: Braking = "service"
    _: KW_ONLY
    friction_below_kmh: _Speed = since_format_2(0.0)
    coast_neutral_sections: bool = since_format_2(False)
    end_speed_kmh: _Speed = since_format_2(0.0)

    def __post_init__(self) -> None:
        if self.friction_below_kmh and self.braking != "electric":
            raise InputError('friction_below_kmh needs "electric" braking: set that, or drop it')

    @property
    def style(self) -> BrakingStyle:
        return BrakingStyle(self.braking, self.friction_below_kmh, self.coast_neutral_sections)

    def to_dict(self) -> dict[str, Any]:
        """The keys of a sheet file, of the lowest format that can hold it."""
        given = to_plain(self)
        return {
            "format": format_needed(self),
            "from": given.pop("origin"),
            "to": given.pop("destination"),
            "braking": given.pop("braking"),
            "commands": given.pop("commands", None),
            **given,
        }

    def overview(self) -> Overview:
        return Overview(
            f"{self.origin} → {self.destination}: {commands_text(self, '{:g} km/h')}",
            figures={
                key: x
                for key, x in to_plain(self).items()
                if key not in ("origin", "destination", "commands")
            },
            rows=lambda: [to_plain(each) for each in self.commands or ()],
            rows_from="commands",
            drawn=False,
        )


@value_object
class LegSetting:
    """How a service's leg differs from a run from rest between its two stations.

    `train` is the name of a train that has taken over, and `load_t` a load that has changed.
    """

    start_km: Post | None = None
    start_speed_kmh: _Speed | None = None
    ends_km: tuple[Post, Post] | None = None
    train: str | None = None
    load_t: NotNegative | None = None


@value_object
class DrivingRules:
    """What a person can be asked to drive. Give it as `rules=`.

    Args:
        speed_step_kmh: Speeds are multiples of this.
        post_step_km: Posts are multiples of this.
        min_command_s: No command lasts fewer seconds.
        min_coast_speed_kmh: The train does not coast down below this.
    """

    speed_step_kmh: Annotated[float, Field(ge=0.1, le=100)] = 5.0
    post_step_km: Annotated[float, Field(ge=0.001, le=10)] = 0.1
    min_command_s: NotNegative = 20.0
    min_coast_speed_kmh: NotNegative = 30.0


def commands_text(sheet: Sheet, hold: str = "{:g}") -> str:
    """A sheet in one line. `hold` spells a speed."""

    def spelt(command: Command) -> str:
        action = hold.format(command.speed_kmh) if command.speed_kmh else "coast"
        cap = f" (at most {command.max_kmh:g})" if command.max_kmh else ""
        return f"{action}{cap} to km {command.until_km:.10g}"

    if sheet.commands is None:
        return "flat out"
    return ", ".join([*map(spelt, sheet.commands), "coast"])
