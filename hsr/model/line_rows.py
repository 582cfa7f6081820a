"""The rows of a line's tables. Each class has the columns of the table of the same name."""

from dataclasses import KW_ONLY
from typing import Annotated, Literal

from pydantic import Field

from hsr.model.errors import InputError
from hsr.model.one_way import Direction
from hsr.model.values import (
    Category,
    Name,
    NotNegative,
    Positive,
    Post,
    Share,
    Speed,
    since_format_2,
    value_object,
)

# The time between trains on a line without signals.
DEFAULT_HEADWAY_S, LONGEST_HEADWAY_S = 180, 3600
_Seconds = Annotated[float, Field(ge=0, le=600)]


@value_object
class Place:
    """A station or a timing point. With `overtaking`, a train that stands there can be passed."""

    name: Name
    km: Post
    _: KW_ONLY
    direction: Direction = since_format_2("both")
    overtaking: bool = since_format_2(True)


@value_object
class SpeedLimit:
    """Holds from its post up to the next row's, of those that are for the train."""

    km: Post
    speed_kmh: Speed
    _: KW_ONLY
    direction: Direction = since_format_2("both")
    category: Category = since_format_2("")


@value_object
class Gradient:
    """Positive uphill towards rising km. `kv_m` rounds the change into this row."""

    km: Post
    gradient_permil: Annotated[float, Field(ge=-500, le=500)]
    kv_m: Annotated[float, Field(ge=0, le=1e7)] = 0.0
    _: KW_ONLY
    direction: Direction = since_format_2("both")


@value_object
class Span:
    """A part of the line; on its own, a neutral section."""

    start_km: Post
    end_km: Post
    _: KW_ONLY
    direction: Direction = since_format_2("both")

    def __post_init__(self) -> None:
        # Which end comes first depends on how the line's posts count.
        if self.end_km == self.start_km:
            self.check_rises()

    def check_rises(self) -> None:
        """The rule on a line whose posts do not jump."""
        if self.end_km <= self.start_km:
            raise InputError(
                f"end_km ({self.end_km:g}) must be above start_km ({self.start_km:g}), "
                "whichever way the train runs"
            )


@value_object
class Curve(Span):
    """A radius of 0 is straight; unequal radii make a clothoid."""

    start_radius_m: float = 0.0
    end_radius_m: float = 0.0


@value_object
class Tunnel(Span):
    """A train that knows its drag by cross-section takes that in place of `factor`."""

    factor: Annotated[float, Field(gt=0, le=100)] = 1.5
    _: KW_ONLY
    cross_section_m2: Positive | None = since_format_2(None)


@value_object
class Substation(Span):
    """What feeds this part of the line."""

    substation_km: Post
    name: str = ""
    voltage_kv: Positive = 25.0
    power_factor: Annotated[float, Field(gt=0, le=1)] = 0.98
    resistance_ohm_per_km: NotNegative = 0.028
    regeneration_share: Share = 1.0


@value_object
class TemporaryLimit(Span):
    """A speed limit over a part of the line.

    Args:
        start_km, end_km: Its posts, in rising km whichever way the train runs.
        speed_kmh: The limit.
        direction: The trains that it is for: "rising", "falling" or "both".
        category: Only for trains of this category. By default for all.
    """

    speed_kmh: Speed
    _: KW_ONLY
    category: Category = since_format_2("")


@value_object
class PowerLimit(Span):
    """At the pantograph, while the head is in the span. `None` is no limit."""

    max_power_kw: Positive | None = None
    max_regeneration_kw: NotNegative | None = None


@value_object
class Signal:
    """A main signal or a marker board. A block runs from one to the next."""

    km: Post
    name: str = ""
    direction: Direction = "both"


@value_object
class Signalling:
    """What blocking times depend on. The defaults are typical figures."""

    system: Literal["cab", "lineside"] = "cab"
    setup_s: _Seconds = 5.0
    release_s: _Seconds = 3.0
    reaction_s: _Seconds = 13.0
    sight_s: _Seconds = 10.0
    overlap_m: Annotated[float, Field(ge=0, le=5000)] = 50.0


@value_object
class GeometryPoint:
    km: Post
    lat: Annotated[float, Field(ge=-90, le=90)]
    lon: Annotated[float, Field(ge=-180, le=180)]
    _: KW_ONLY
    direction: Direction = since_format_2("both")
