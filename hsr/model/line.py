"""A railway line. Each row class has the columns of the table of the same name."""

from functools import cached_property
from itertools import pairwise
from typing import Annotated

from pydantic import Field

from hsr.model.chainage import Chainage
from hsr.model.errors import InputError
from hsr.model.names import fold_name, nearest_name
from hsr.model.values import Name, NotNegative, Positive, Post, Share, Speed, value_object


@value_object
class Place:
    """A station or a timing point."""

    name: Name
    km: Post


@value_object
class SpeedLimit:
    """Holds from its post up to the next row's."""

    km: Post
    speed_kmh: Speed


@value_object
class Gradient:
    """Positive uphill towards rising km. `kv_m` rounds the change into this row."""

    km: Post
    gradient_permil: Annotated[float, Field(ge=-500, le=500)]
    kv_m: Annotated[float, Field(ge=0, le=1e7)] = 0.0


@value_object
class Span:
    """A part of the line; on its own, a neutral section."""

    start_km: Post
    end_km: Post

    def __post_init__(self) -> None:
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
    factor: Annotated[float, Field(gt=0, le=100)] = 1.5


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
    speed_kmh: Speed


@value_object
class GeometryPoint:
    km: Post
    lat: Annotated[float, Field(ge=-90, le=90)]
    lon: Annotated[float, Field(ge=-180, le=180)]


@value_object
class Line:
    """Tables in rising km. A `notice` marks invented data, and shows on every output."""

    stations: Annotated[tuple[Place, ...], Field(min_length=2)]
    speed_limits: Annotated[tuple[SpeedLimit, ...], Field(min_length=1)]
    gradients: tuple[Gradient, ...] = ()
    curves: tuple[Curve, ...] = ()
    tunnels: tuple[Tunnel, ...] = ()
    neutral_sections: tuple[Span, ...] = ()
    substations: tuple[Substation, ...] = ()
    temporary_limits: tuple[TemporaryLimit, ...] = ()
    timing_points: tuple[Place, ...] = ()
    geometry: tuple[GeometryPoint, ...] = ()
    name: str = ""
    notice: str = ""

    def __post_init__(self) -> None:
        for table in ("speed_limits", "gradients", "geometry"):
            for before, after in pairwise(getattr(self, table)):
                if after.km <= before.km:
                    raise InputError(f"{table}: posts must rise, but km {after.km:g} does not")
        # Temporary limits may overlap: the lowest holds.
        for table in ("curves", "tunnels", "neutral_sections", "substations"):
            for before, after in pairwise(getattr(self, table)):
                if after.start_km < before.end_km:
                    raise InputError(
                        f"{table}: the row from km {after.start_km:g} starts before the "
                        f"previous one ends at km {before.end_km:g}"
                    )

    @cached_property
    def chainage(self) -> Chainage:
        return Chainage()

    def station(self, name: str) -> Place:
        """Find a station by its name, or by whole words of it, in any case or accents."""
        wanted = fold_name(name)
        found = (
            [each for each in self.stations if each.name == name]
            or [each for each in self.stations if fold_name(each.name) == wanted]
            or [each for each in self.stations if f" {wanted} " in f" {fold_name(each.name)} "]
        )
        if len(found) == 1:
            return found[0]
        if found:
            listed = " and ".join(f"'{each.name}' at km {each.km:g}" for each in found[:5])
            raise InputError(
                f"The station '{name}' could be {listed}. Give its full name, and give each "
                "station of the line a name of its own."
            )
        names = [each.name for each in self.stations]
        nearest = nearest_name(name, names)
        hint = f" Did you mean '{nearest}'?" if nearest else ""
        listed = ", ".join(names[:20]) + (", …" if len(names) > 20 else "")
        raise InputError(f"The line has no station '{name}'.{hint} Its stations: {listed}.")
