"""A service: one train's stops and times."""

from typing import Annotated

from pydantic import Field

from hsr.model.line import Line
from hsr.model.train import Train
from hsr.model.values import Name, NotNegative, Share, value_object


@value_object
class Delay:
    """The fuzzy delay that arises on leaving a stop.

    Its possibility is `on_time` at 0, rises to 1 at `likely_s` and falls to 0 at `worst_s`.
    """

    on_time: Share = 1.0
    likely_s: NotNegative = 0.0
    worst_s: NotNegative = 0.0


@value_object
class Onward:
    """What is given about the stretch to the next stop. `curve` holds [s, kWh] pairs."""

    curve: tuple[tuple[float, float], ...] | None = None
    haste_kwh_per_s: NotNegative | None = None
    min_slack_s: NotNegative = 0.0
    max_slack_s: NotNegative | None = None


@value_object
class Stop:
    """Times are seconds after the midnight before the first departure, so they may pass a day.

    The first stop has no arrival and the last no departure.
    """

    name: Name
    arrival_s: NotNegative | None = None
    departure_s: NotNegative | None = None
    min_dwell_s: NotNegative | None = None
    punctuality: Share = 0.0
    delay: Delay | None = None
    onward: Onward | None = None


@value_object
class Service:
    """A `notice` marks invented data, and shows on every output."""

    name: str
    stops: Annotated[tuple[Stop, ...], Field(min_length=2)]
    line: Line | None = None
    train: Train | None = None
    notice: str = ""
