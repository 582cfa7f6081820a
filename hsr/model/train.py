"""A train. The fields are the keys of a train file."""

from dataclasses import KW_ONLY
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hsr.model.ato import Ato, Storage
from hsr.model.display import Overview, Shown
from hsr.model.errors import InputError
from hsr.model.line_rows import Tunnel
from hsr.model.values import (
    Category,
    NotNegative,
    Positive,
    Share,
    Speed,
    since_format_2,
    to_plain,
    value_object,
)

# Pairs of km/h and a value, interpolated linearly and flat beyond their ends.
BySpeed = tuple[tuple[float, float], ...]
ON_BOARD_NOTICE = (
    "This train carries its own supply, so its energies are on board: none passes a pantograph "
    "or a substation."
)


def _check_by_speed(key: str, points: BySpeed, firsts: str = "speeds", unit: str = "km/h") -> None:
    if not 1 <= len(points) <= 2000:
        raise InputError(f"{key} needs between 1 and 2,000 [{unit}, value] pairs")
    if any(speed < 0 or value < 0 for speed, value in points):
        raise InputError(f"{key} must not hold negative numbers")
    if any(after[0] <= before[0] for before, after in pairwise(points)):
        raise InputError(f"the {firsts} in {key} must rise from pair to pair")


@value_object
class Resistance:
    """The Davis coefficients of running resistance in the open.

    `tunnel_kn_per_kmh2` pairs a tunnel's cross-section in m² with what it adds to C.
    """

    a_kn: NotNegative
    b_kn_per_kmh: NotNegative
    c_kn_per_kmh2: NotNegative
    _: KW_ONLY
    tunnel_kn_per_kmh2: BySpeed | None = since_format_2(None)

    def __post_init__(self) -> None:
        if self.tunnel_kn_per_kmh2 is not None:
            _check_by_speed("tunnel_kn_per_kmh2", self.tunnel_kn_per_kmh2, "cross-sections", "m²")

    def tunnel_factor(self, tunnel: Tunnel) -> float:
        """What this tunnel multiplies C by."""
        if not (self.tunnel_kn_per_kmh2 and tunnel.cross_section_m2 and self.c_kn_per_kmh2):
            return tunnel.factor
        added = np.interp(tunnel.cross_section_m2, *np.transpose(self.tunnel_kn_per_kmh2))
        return 1 + float(added) / self.c_kn_per_kmh2


@value_object
class Drive:
    """Traction: a greatest force with a power, or a curve of [km/h, kN]."""

    max_force_kn: NotNegative | None = None
    power_kw: NotNegative | None = None
    curve: BySpeed | None = None
    efficiency: float | BySpeed = 1.0

    def __post_init__(self) -> None:
        if self.curve is None and self.max_force_kn is None:
            raise InputError("give max_force_kn and power_kw, or curve")
        if self.curve is not None:
            _check_by_speed("curve", self.curve)
        _check_by_speed("efficiency", self.efficiency_by_speed)
        if any(share > 1 for _, share in self.efficiency_by_speed):
            raise InputError("efficiency is a share from 0 to 1: write 0.85 for 85%")

    @property
    def efficiency_by_speed(self) -> BySpeed:
        return self.efficiency if isinstance(self.efficiency, tuple) else ((0.0, self.efficiency),)


@value_object
class ElectricBrake(Drive):
    """`returned_share` is the mean share of the regenerated power that the line takes."""

    cutoff_kmh: NotNegative = 0.0
    _: KW_ONLY
    returned_share: Share = since_format_2(1.0)


@value_object
class Train(Shown):
    """A train, as `read_train` gives it. The fields are the keys of its file (docs/formats.md).

    `mass_t` is the empty mass and the load. `inertial_mass_t` adds the rotating parts.

    Args:
        name: For titles.
        length_m: Its length; 0 is a point mass.
        empty_mass_t, load_t: In tonnes.
        max_speed_kmh: Its top speed.
        service_deceleration_ms2: The net deceleration of service braking, or pairs of km/h and
            that.
        resistance: The Davis coefficients `a_kn`, `b_kn_per_kmh` and `c_kn_per_kmh2`.
        traction, electric_brake: Each has `max_force_kn` and `power_kw`, or a `curve` of km/h and
            kN, and an `efficiency` from 0 to 1.
        rotating_mass_share: What rotating parts add to the inertia, as a share of the empty mass.
        auxiliary_power_kw: What it draws besides traction.
        neutral_section_brake_kn: The brake that feeds the auxiliaries in a neutral section.
        max_acceleration_ms2, max_friction_brake_kn: Upper bounds, or None for none.
        notice: Marks invented data, and shows on every output.
        ato, storage: A metro train's ATO settings and on-board storage (docs/metro.md).
        category: Chooses among a line's limits.
        supply: "line", or "on_board" for a train that carries its own.
        coasting_power_kw: The whole draw while coasting, where that is not the auxiliaries' alone.

    Raises:
        ValueError: A figure is out of range.
    """

    name: str
    length_m: Annotated[float, Field(ge=0, le=10_000)]
    empty_mass_t: Annotated[float, Field(ge=0.1, le=1e6)]
    max_speed_kmh: Speed
    service_deceleration_ms2: Annotated[float, Field(ge=0.01, le=10)] | BySpeed
    resistance: Resistance
    traction: Drive
    electric_brake: ElectricBrake | None = None
    load_t: NotNegative = 0.0
    rotating_mass_share: Annotated[float, Field(ge=0, lt=1)] = 0.0
    auxiliary_power_kw: NotNegative = 0.0
    neutral_section_brake_kn: NotNegative = 0.0
    max_acceleration_ms2: Positive | None = None
    max_friction_brake_kn: NotNegative | None = None
    notice: str = ""
    ato: Ato | None = None
    storage: Storage | None = None
    _: KW_ONLY
    category: Category = since_format_2("")
    supply: Literal["line", "on_board"] = since_format_2("line")
    # The whole draw while moving without force, where that is not the auxiliaries' alone.
    coasting_power_kw: NotNegative | None = since_format_2(None)

    def __post_init__(self) -> None:
        # An efficiency that starts from 0 at rest has a finite power; any other 0 has not.
        shares = self.traction.efficiency_by_speed
        if any(share == 0 and (speed > 0 or len(shares) == 1) for speed, share in shares):
            raise InputError("traction.efficiency must be above 0 while the train moves")
        _check_by_speed("service_deceleration_ms2", self.deceleration_by_speed)
        if not all(0.01 <= each <= 10 for _, each in self.deceleration_by_speed):
            raise InputError("service_deceleration_ms2 must be from 0.01 to 10 at every speed")

    @property
    def deceleration_by_speed(self) -> BySpeed:
        given = self.service_deceleration_ms2
        return given if isinstance(given, tuple) else ((0.0, given),)

    @property
    def notices(self) -> tuple[str, ...]:
        """What every output must say about this train."""
        return tuple(filter(None, (self.notice, ON_BOARD_NOTICE * (self.supply == "on_board"))))

    @property
    def mass_t(self) -> float:
        return self.empty_mass_t + self.load_t

    @property
    def inertial_mass_t(self) -> float:
        return self.mass_t + self.rotating_mass_share * self.empty_mass_t

    def overview(self) -> Overview:
        figures: dict[str, object] = {}
        for key, value in to_plain(self).items():
            if isinstance(value, dict):
                figures |= {f"{key}.{name}": each for name, each in value.items()}
            elif key not in ("name", "notice"):
                figures[key] = value
        headline = (
            f"{self.name}: {self.mass_t:g} t, {self.length_m:g} m, {self.max_speed_kmh:g} km/h"
        )
        return Overview(headline, self.notices, figures=figures)
