"""A scenario: what goes wrong on a journey."""

from dataclasses import KW_ONLY
from typing import Annotated

from pydantic import Field

from hsr.model.display import Overview, Shown, counted
from hsr.model.errors import InputError
from hsr.model.line import TemporaryLimit
from hsr.model.values import Name, Post, Speed, since_format_2, to_plain, value_object

MOST_EVENTS = 100
_Wait = Annotated[float, Field(ge=0, le=6 * 3600)]
_Clock = Annotated[float, Field(ge=0, lt=100 * 3600)]


@value_object
class LateDeparture:
    """The train cannot leave `stop` until `delay_s` after its time."""

    stop: Name
    delay_s: _Wait


@value_object
class Restriction:
    """A temporary limit, with its posts in either order.

    It is announced, and lifted, as the train passes those posts; by default it is there all along.
    It holds from `start_s` to `end_s` on the service's clock, where those are given.
    """

    start_km: Post
    end_km: Post
    speed_kmh: Speed
    announced_at_km: Post | None = None
    lifted_at_km: Post | None = None
    _: KW_ONLY
    start_s: _Clock | None = since_format_2(None)
    end_s: _Clock | None = since_format_2(None)

    def __post_init__(self) -> None:
        if self.start_km == self.end_km:
            raise InputError("start_km and end_km must differ")
        if self.start_s is not None and self.end_s is not None and self.end_s <= self.start_s:
            raise InputError("end must come after start; past midnight, write 24:10")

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
class TrainAhead:
    """A like train that leaves the first stop `lead_s` before the service is due to.

    It runs flat out at up to `speed_kmh`, with the shortest dwells, as far as the stop `until`.
    """

    lead_s: Annotated[float, Field(gt=0, le=6 * 3600)]
    speed_kmh: Speed
    until: str = ""
    name: Name = "the train"


@value_object
class Scenario(Shown):
    """`service` names the service's file, from the scenario's own folder."""

    name: str = ""
    description: str = ""
    service: str = ""
    late_departures: Annotated[tuple[LateDeparture, ...], Field(max_length=MOST_EVENTS)] = ()
    restrictions: Annotated[tuple[Restriction, ...], Field(max_length=MOST_EVENTS)] = ()
    unplanned_stops: Annotated[tuple[UnplannedStop, ...], Field(max_length=MOST_EVENTS)] = ()
    _: KW_ONLY
    train_ahead: TrainAhead | None = since_format_2(None)

    def overview(self) -> Overview:
        events = [
            *self.late_departures,
            *self.restrictions,
            *self.unplanned_stops,
            *filter(None, [self.train_ahead]),
        ]
        return Overview(
            f"{self.name or 'without a name'}: {counted(len(events), 'event')}",
            figures={"description": self.description, "service": self.service},
            rows=lambda: [{"event": type(each).__name__, **to_plain(each)} for each in events],
            rows_from="",
            drawn=False,
        )
