"""The optional `[ato]` and `[storage]` sections of a train file, and an ATO command."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import Field

from hsr.model.errors import InputError
from hsr.model.values import value_object

StorageModel = Literal["supercapacitor", "constant"]

_Efficiency = Annotated[float, Field(ge=0.1, le=1)]
_Gain = Annotated[float, Field(ge=0.05, le=10)]
_Seconds = Annotated[float, Field(ge=0, le=5)]
_SpeedOrOff = Annotated[float, Field(ge=0, le=1000)]
_Size = Annotated[float, Field(ge=0.001, le=100_000)]
_Ohms = Annotated[float, Field(ge=0, le=100)]
_Pairs = Annotated[tuple[tuple[float, float], ...], Field(max_length=100)]


@value_object
class AtoCommand:
    """What the ATO is told for a whole run. A speed of 0 is off; with all off it runs flat out."""

    deceleration_ms2: Annotated[float, Field(ge=0.05, le=3)]
    hold_kmh: _SpeedOrOff = 0.0
    coast_kmh: _SpeedOrOff = 0.0
    remotor_kmh: _SpeedOrOff = 0.0

    def __post_init__(self) -> None:
        if self.hold_kmh and self.coast_kmh:
            raise InputError("a command holds or coasts: set hold_kmh or coast_kmh to 0")
        if self.remotor_kmh and self.remotor_kmh >= self.coast_kmh:
            raise InputError("remotor_kmh must be below coast_kmh, or 0")

    def __str__(self) -> str:
        action = "flat out"
        if self.hold_kmh:
            action = f"hold {self.hold_kmh:g}"
        elif self.coast_kmh:
            action = f"coast {self.coast_kmh:g}→{self.remotor_kmh:g}"
        return f"{action}, brake {self.deceleration_ms2:g}"


@value_object
class Ato:
    """The controller, the motor's response, and the comfort rules. All defaults are assumed."""

    gain_per_s: _Gain = 0.7
    stopping_gain_per_s: _Gain = 1.8
    stopping_gain_below_kmh: Annotated[float, Field(ge=1, le=200)] = 20.0
    hysteresis: Annotated[float, Field(ge=0, le=0.5)] = 0.04
    motor_delay_s: _Seconds = 0.25
    changeover_s: _Seconds = 0.7
    jerk_limit_ms3: Annotated[float, Field(ge=0.1, le=100)] = 0.8
    speed_margin_kmh: Annotated[float, Field(ge=0, le=50)] = 3.0
    restriction_margin_m: Annotated[float, Field(ge=0, le=500)] = 10.0
    restriction_deceleration_ms2: Annotated[float, Field(ge=0.05, le=3)] = 0.65
    brake_limit_ms2: Annotated[float, Field(ge=0.1, le=3)] = 1.0
    brake_reserve: Annotated[float, Field(ge=0, le=1)] = 0.15
    stop_tolerance_m: Annotated[float, Field(ge=0.01, le=50)] = 0.5
    # Pairs of the share of full force and the efficiency there. Only their ratio to the
    # efficiency at full force counts: it scales the train's own traction efficiency.
    part_load_efficiency: _Pairs = ((0.0, 0.41), (0.25, 0.68), (1.0, 0.83))
    full_load_t: Annotated[float, Field(ge=0, le=1e5)] | None = None
    empty_force_share: Annotated[float, Field(ge=0.1, le=1)] = 1.0
    min_speed_kmh: _SpeedOrOff = 20.0
    max_remotorings: Annotated[int, Field(ge=0, le=1000)] = 3
    max_coasting_climb_permil: Annotated[float, Field(ge=0, le=500)] = 25.0
    min_phase_s: Annotated[float, Field(ge=0, le=600)] = 5.0
    # Pairs of a radius in metres and the least km/h on curves at least that tight.
    curve_min_speeds: _Pairs = ((300.0, 30.0),)

    def __post_init__(self) -> None:
        points = self.part_load_efficiency
        if not points or not all(0 <= share <= 1 and 0 < value <= 1 for share, value in points):
            raise InputError(
                "part_load_efficiency needs [share of full force, efficiency] pairs from 0 to 1; "
                "write [[1, 1]] for no part-load loss"
            )
        if any(after[0] <= before[0] for before, after in pairwise(points)):
            raise InputError("the shares in part_load_efficiency must rise from pair to pair")
        if any(radius <= 0 or speed < 0 for radius, speed in self.curve_min_speeds):
            raise InputError("curve_min_speeds needs [radius in m, km/h] pairs above 0")


@value_object
class Supercapacitor:
    """One unit. The two efficiencies are the chopper's; the resistances give the cells' loss."""

    capacitance_f: _Size = 37.5
    max_voltage_v: _Size = 500.0
    min_voltage_v: _Size = 250.0
    max_current_a: _Size = 800.0
    max_power_kw: _Size = 400.0
    charge_efficiency: _Efficiency = 0.95
    discharge_efficiency: _Efficiency = 0.95
    charge_resistance_ohm: _Ohms = 0.117
    discharge_resistance_ohm: _Ohms = 0.117

    def __post_init__(self) -> None:
        if self.min_voltage_v >= self.max_voltage_v:
            raise InputError("min_voltage_v must be below max_voltage_v")
        drop_v = self.max_current_a * max(self.charge_resistance_ohm, self.discharge_resistance_ohm)
        if drop_v > (self.max_voltage_v + self.min_voltage_v) / 4:
            raise InputError(
                "at max_current_a the cells would lose over half of the energy; check that the "
                "resistances are in ohms"
            )


@value_object
class ConstantStorage:
    """One unit whose efficiency does not depend on its current."""

    capacity_kwh: _Size = 1.5
    max_power_kw: _Size = 300.0
    charge_efficiency: _Efficiency = 0.85
    discharge_efficiency: _Efficiency = 0.85


@value_object
class Storage:
    """The device that `hsr metro storage` studies. Its mass is not part of the train's."""

    model: StorageModel = "supercapacitor"
    units: Annotated[int, Field(ge=1, le=1000)] = 4
    unit_mass_kg: Annotated[float, Field(ge=0, le=50_000)] = 477.0
    supercapacitor: Supercapacitor = Supercapacitor()
    constant: ConstantStorage = ConstantStorage()
