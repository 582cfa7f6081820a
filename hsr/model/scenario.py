"""A scenario: what goes wrong on a journey."""

from typing import Annotated

from pydantic import Field

from hsr.model.errors import InputError
from hsr.model.line import TemporaryLimit
from hsr.model.values import Name, Post, Speed, value_object

MOST_EVENTS = 100
_Wait = Annotated[float, Field(ge=0, le=6 * 3600)]


@value_object
class LateDeparture:
    """The train cannot leave `stop` until `delay_s` after its time."""

    stop: Name
    delay_s: _Wait


@value_object
class Restriction:
    """A temporary limit, with its posts in either order.

    It is announced, and lifted, as the train passes those posts; by default it is there all along.
    """

    start_km: Post
    end_km: Post
    speed_kmh: Speed
    announced_at_km: Post | None = None
    lifted_at_km: Post | None = None

    def __post_init__(self) -> None:
        if self.start_km == self.end_km:
            raise InputError("start_km and end_km must differ")

    @property
    def limit(self) -> TemporaryLimit:
        start_km, end_km = sorted((self.start_km, self.end_km))
        return TemporaryLimit(start_km, end_km, self.speed_kmh)


@value_object
class UnplannedStop:
    """A signal at danger, which the advisor is not told about."""

    km: Post
    duration_s: _Wait


@value_object
class Scenario:
    """`service` names the service's file, from the scenario's own folder."""

    name: str = ""
    description: str = ""
    service: str = ""
    late_departures: Annotated[tuple[LateDeparture, ...], Field(max_length=MOST_EVENTS)] = ()
    restrictions: Annotated[tuple[Restriction, ...], Field(max_length=MOST_EVENTS)] = ()
    unplanned_stops: Annotated[tuple[UnplannedStop, ...], Field(max_length=MOST_EVENTS)] = ()
