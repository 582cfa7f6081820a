"""A railway line: its tables, its stations, and how a train in one direction meets it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, asdict, fields, replace
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from hsr.model import one_way
from hsr.model.chainage import Chainage, PostJump
from hsr.model.display import Overview, Shown, counted
from hsr.model.errors import InputError
from hsr.model.line_rows import (
    Curve,
    GeometryPoint,
    Gradient,
    Place,
    PowerLimit,
    Signal,
    Signalling,
    Span,
    SpeedLimit,
    Substation,
    TemporaryLimit,
    Tunnel,
)
from hsr.model.names import fold_name, nearest_name
from hsr.model.one_way import Direction, direction_name, serves
from hsr.model.values import since_format_2, value_object

__all__ = [
    "Curve",
    "GeometryPoint",
    "Gradient",
    "Line",
    "Place",
    "PostJump",
    "PowerLimit",
    "Route",
    "Signal",
    "Signalling",
    "Span",
    "SpeedLimit",
    "Substation",
    "TemporaryLimit",
    "Tunnel",
    "places_named",
]

MOST_JUMPS = 1000
_POINT_TABLES = ("stations", "timing_points", "signals", "geometry")
STEP_TABLES = ("speed_limits", "gradients")
_SEPARATE_SPAN_TABLES = ("curves", "tunnels", "neutral_sections", "substations")
# Limits may overlap: the lowest holds.
SPAN_TABLES = (*_SEPARATE_SPAN_TABLES, "temporary_limits", "power_limits")


class Route(NamedTuple):
    """From one listing of a station to one of another. `direction` is 1 for rising, or -1."""

    origin: Place
    destination: Place
    direction: int
    length_km: float


@value_object
class Line(Shown):
    """A railway line, as `read_line` gives it. Each table is a tuple of rows, in rising km.

    A row's fields are its table's columns, whose names carry their units (docs/formats.md). Rising
    is the direction in which the first posts rise. To compute with the tables, take them from
    `as_met`.

    Args:
        stations, timing_points: Named places.
        speed_limits, gradients: Each row holds from its post up to the next row's.
        curves, tunnels, neutral_sections: Parts of the line, from `start_km` to `end_km`.
        substations, power_limits: What feeds each part, and how much a train may draw there.
        temporary_limits: Each a `TemporaryLimit`.
        geometry: The latitude and longitude of posts, in degrees.
        name: For titles.
        notice: Marks invented data, and shows on every output.
        post_jumps: Where the posts are renumbered.
        signals, signalling: The ends of the blocks, and what blocking times depend on.
        direction: The trains that the line serves: "rising", "falling" or "both".

    Raises:
        ValueError: A table is wrong.
    """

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
    _: KW_ONLY
    post_jumps: Annotated[tuple[PostJump, ...], Field(max_length=MOST_JUMPS)] = since_format_2(())
    power_limits: tuple[PowerLimit, ...] = since_format_2(())
    signals: tuple[Signal, ...] = since_format_2(())
    signalling: Signalling = since_format_2(Signalling())
    direction: Direction = since_format_2("both")

    def __post_init__(self) -> None:
        for table in () if self.post_jumps else SPAN_TABLES:
            for row in getattr(self, table):
                row.check_rises()
        if self.is_plain:
            for table in (*STEP_TABLES, "geometry"):
                for before, after in pairwise(getattr(self, table)):
                    if after.km <= before.km:
                        raise InputError(f"{table}: posts must rise, but km {after.km:g} does not")
            for table in _SEPARATE_SPAN_TABLES:
                self._check_separate(table, getattr(self, table))
            return
        along = self.chainage.along_km
        for table in (*STEP_TABLES, "geometry"):
            one_way.check_steps(table, getattr(self, table), along)
        for direction in (1, -1):
            for table in _SEPARATE_SPAN_TABLES:
                self._check_separate(
                    table, one_way.spans_met(getattr(self, table), along, direction)
                )
        for table in _POINT_TABLES:
            for row in getattr(self, table):
                along(row.km)
        for span in (*self.temporary_limits, *self.power_limits):
            along(span.start_km), along(span.end_km)

    def _check_separate(self, table: str, placed: Sequence[Span]) -> None:
        post_at = self.chainage.post_at
        for before, after in pairwise(placed):
            if after.start_km < before.end_km:
                raise InputError(
                    f"{table}: the row from km {post_at(after.start_km):g} starts before the "
                    f"previous one ends at km {post_at(before.end_km):g}"
                )

    @cached_property
    def chainage(self) -> Chainage:
        return Chainage.of(self.post_jumps, [each.km for each in self.stations])

    @cached_property
    def is_plain(self) -> bool:
        """Whether every train meets the same rows, and posts are distances."""
        tables = (getattr(self, each) for each in (*_POINT_TABLES, *STEP_TABLES, *SPAN_TABLES))
        return not self.post_jumps and all(one_way.is_plain(x) for rows in tables for x in rows)

    def as_met(self, direction: int, category: str = "") -> "Line":
        """The plain line that a train meets: its own rows, numbered by `Chainage.along_km`."""
        if self.is_plain:
            return self
        if (direction, category) not in self._as_met:
            self._as_met[direction, category] = self._lay_out(direction, category)
        return self._as_met[direction, category]

    @cached_property
    def _as_met(self) -> dict[tuple[int, str], "Line"]:
        return {}

    def _lay_out(self, direction: int, category: str) -> "Line":
        along = self.chainage.along_km
        tables: dict[str, Any] = {}
        for table in _POINT_TABLES:
            tables[table] = one_way.points_met(getattr(self, table), along, direction)
        for table in STEP_TABLES:
            tables[table] = one_way.steps_met(getattr(self, table), along, direction, category)
        for table in SPAN_TABLES:
            tables[table] = one_way.spans_met(getattr(self, table), along, direction, category)
        tables["geometry"] = tuple({each.km: each for each in tables["geometry"]}.values())
        for table, least in (("stations", 2), ("speed_limits", 1)):
            if len(tables[table]) < least:
                raise InputError(
                    f"The line has too few {table} for this train towards "
                    f"{direction_name(direction)} km. Add rows for that direction, without a "
                    "category."
                )
        return replace(self, **tables, post_jumps=())

    def station(self, name: str) -> Place:
        """A station, with its `name` and `km`. Of one that is listed twice, the first listing.

        Args:
            name: Its name, or whole words of that, in any case or accents.

        Raises:
            InputError: No station has that name, or several have.
        """
        return places_named(name, self.stations, "station")[0]

    def routes(self, origin: str, destination: str) -> list[Route]:
        """Each way to run between two stations, shortest first. Most lines have one."""
        along = self.chainage.along_km
        starts, ends = (places_named(x, self.stations, "station") for x in (origin, destination))
        every = [
            Route(start, end, 1 if gone_km > 0 else -1, abs(gone_km))
            for start in starts
            for end in ends
            for gone_km in [along(end.km) - along(start.km)]
        ]
        every = [each for each in every if each.length_km] or every
        routes = [
            each
            for each in every
            if not each.length_km
            or all(serves(x.direction, each.direction) for x in (self, *each[:2]))
        ]
        if not routes:
            wrong = direction_name(every[0].direction)
            cause = "the line serves only the other direction. Give a line for this one"
            if serves(self.direction, every[0].direction):
                cause = "one of them is listed only for the other direction. Add a row for this one"
            raise InputError(
                f"{starts[0].name} → {ends[0].name} runs towards {wrong} km, but {cause}."
            )
        return sorted(routes, key=lambda each: (round(each.length_km, 6), -each.direction))

    def overview(self) -> Overview:
        places_km = [self.chainage.along_km(each.km) for each in self.stations]
        size = f"{max(places_km) - min(places_km):g} km, {counted(len(self.stations), 'station')}"
        tables = {each.name: getattr(self, each.name) for each in fields(self)}
        return Overview(
            f"{self.name}: {size}" if self.name else size,
            [self.notice],
            figures={
                name: counted(len(rows), "row")
                for name, rows in tables.items()
                if rows and isinstance(rows, tuple)
            },
            rows=lambda: [asdict(each) for each in self.stations],
            rows_from="stations",
        )


def places_named(name: str, places: Sequence[Place], kind: str) -> list[Place]:
    """Every listing of the one place that `name` stands for."""
    wanted = fold_name(name)
    found = (
        [each for each in places if each.name == name]
        or [each for each in places if fold_name(each.name) == wanted]
        or [each for each in places if f" {wanted} " in f" {fold_name(each.name)} "]
    )
    if len({each.name for each in found}) == 1:
        return found
    if found:
        listed = " and ".join(f"'{each.name}' at km {each.km:g}" for each in found[:5])
        raise InputError(
            f"The {kind} '{name}' could be {listed}. Give its full name, and give each "
            f"{kind} of the line a name of its own."
        )
    names = list(dict.fromkeys(each.name for each in places))
    nearest = nearest_name(name, names)
    hint = f" Did you mean '{nearest}'?" if nearest else ""
    listed = ", ".join(names[:20]) + (", …" if len(names) > 20 else "")
    raise InputError(f"The line has no {kind} '{name}'.{hint} Its {kind}s: {listed}.")
