"""A train. The fields are the keys of a train file."""

from itertools import pairwise
from typing import Annotated

from pydantic import Field

from hsr.model.ato import Ato, Storage
from hsr.model.errors import InputError
from hsr.model.values import NotNegative, Positive, Speed, value_object

# Pairs of km/h and a value, interpolated linearly and flat beyond their ends.
BySpeed = tuple[tuple[float, float], ...]


def _check_by_speed(key: str, points: BySpeed) -> None:
    if not 1 <= len(points) <= 2000:
        raise InputError(f"{key} needs between 1 and 2,000 [km/h, value] pairs")
    if any(speed < 0 or value < 0 for speed, value in points):
        raise InputError(f"{key} must not hold negative numbers")
    if any(after[0] <= before[0] for before, after in pairwise(points)):
        raise InputError(f"the speeds in {key} must rise from pair to pair")


@value_object
class Resistance:
    """The Davis coefficients of running resistance in the open."""

    a_kn: NotNegative
    b_kn_per_kmh: NotNegative
    c_kn_per_kmh2: NotNegative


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
    cutoff_kmh: NotNegative = 0.0


@value_object
class Train:
    """A length of 0 is a point mass. A `notice` marks invented data, and shows on every output."""

    name: str
    length_m: Annotated[float, Field(ge=0, le=10_000)]
    empty_mass_t: Annotated[float, Field(ge=0.1, le=1e6)]
    max_speed_kmh: Speed
    service_deceleration_ms2: Annotated[float, Field(ge=0.01, le=10)]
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

    def __post_init__(self) -> None:
        # An efficiency that starts from 0 at rest has a finite power; any other 0 has not.
        shares = self.traction.efficiency_by_speed
        if any(share == 0 and (speed > 0 or len(shares) == 1) for speed, share in shares):
            raise InputError("traction.efficiency must be above 0 while the train moves")

    @property
    def mass_t(self) -> float:
        return self.empty_mass_t + self.load_t

    @property
    def inertial_mass_t(self) -> float:
        return self.mass_t + self.rotating_mass_share * self.empty_mass_t
