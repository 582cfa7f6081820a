"""The two models of on-board storage, as the one record that the kernel takes.

The supercapacitor is that of Domínguez (2013), and the constant efficiency that of Domínguez et al.
(2011).
"""

from hsr.kernels.ato_energy import Device
from hsr.model.ato import Storage
from hsr.model.units import KW, KWH, TONNE


def storage_mass_t(storage: Storage) -> float:
    return storage.units * storage.unit_mass_kg / TONNE


def device_of(storage: Storage | None) -> Device:
    if storage is None:
        return Device()
    units = storage.units
    if storage.model == "constant":
        unit = storage.constant
        return Device(
            full_j=units * unit.capacity_kwh * KWH,
            max_power_w=units * unit.max_power_kw * KW,
            charge_efficiency=unit.charge_efficiency,
            discharge_efficiency=unit.discharge_efficiency,
        )
    cell = storage.supercapacitor
    # A whole charge at current I loses R·I·ΔQ of ΔQ·(mean voltage).
    mean_voltage = (cell.max_voltage_v + cell.min_voltage_v) / 2
    return Device(
        full_j=units * cell.capacitance_f * cell.max_voltage_v**2 / 2,
        empty_j=units * cell.capacitance_f * cell.min_voltage_v**2 / 2,
        max_power_w=units * cell.max_power_kw * KW,
        max_current_a=units * cell.max_current_a,
        full_voltage_v=cell.max_voltage_v,
        charge_efficiency=cell.charge_efficiency,
        discharge_efficiency=cell.discharge_efficiency,
        charge_loss_per_a=cell.charge_resistance_ohm / units / mean_voltage,
        discharge_loss_per_a=cell.discharge_resistance_ohm / units / mean_voltage,
    )


def stored_j(device: Device, charge: float) -> float:
    """The energy at a share of the full charge. Anything below the least charge is empty."""
    return min(max(charge * device.full_j, device.empty_j), device.full_j)
