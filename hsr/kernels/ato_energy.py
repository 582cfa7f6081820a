"""The energy of an ATO trace: part-load efficiency, auxiliaries and on-board storage."""

from typing import NamedTuple

import numpy as np

from hsr.kernels.ato import FORCE, LOAD, RETURNABLE, SPEED, TIME
from hsr.kernels.jit import kernel
from hsr.kernels.physics import Dynamics, Floats, look_up, returned_power, train_power

# Joules. CONSUMED and REGENERATED pass the pantograph; CHARGED and DISCHARGED pass the storage's
# terminals; STORED is what it holds at the end.
TRACTION_J, BRAKING_J, AUXILIARY_J, CONSUMED_J, REGENERATED_J = range(5)
CHARGED_J, DISCHARGED_J, STORAGE_LOSS_J, STORED_J = range(5, 9)
ENERGY_COLUMNS = 9
# A flow has a row a step: the power at the pantograph, and the energy stored at the step's end.
LINE_POWER, STORED = range(2)


class Device(NamedTuple):
    """All storage units together, in parallel. The voltage falls with the root of the charge.

    `*_loss_per_a` is the share that the cells lose for each ampere. A `full_j` of 0 is no device.
    """

    full_j: float = 0.0
    empty_j: float = 0.0
    max_power_w: float = 0.0
    max_current_a: float = np.inf
    full_voltage_v: float = 1.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    charge_loss_per_a: float = 0.0
    discharge_loss_per_a: float = 0.0


@kernel
def exchange(device: Device, stored: float, asked_w: float, duration: float) -> tuple[float, float]:
    """Ask the storage for power, or offer it some (negative).

    Gives the power at its terminals, with the same sign, and the energy stored afterwards.
    """
    charging = asked_w < 0
    room = device.full_j - stored if charging else stored - device.empty_j
    if room <= 0 or asked_w == 0:
        return 0.0, stored
    volts = device.full_voltage_v * np.sqrt(max(stored / device.full_j, 1e-6))
    most = min(device.max_power_w, device.max_current_a * volts)
    if charging:
        at_cells = min(-asked_w * device.charge_efficiency, most)
        change = at_cells * (1 - device.charge_loss_per_a * at_cells / volts) * duration
        power, bound = -at_cells / device.charge_efficiency, device.full_j
    else:
        at_cells = min(asked_w / device.discharge_efficiency, most)
        change = -at_cells / (1 - device.discharge_loss_per_a * at_cells / volts) * duration
        power, bound = at_cells * device.discharge_efficiency, device.empty_j
    if abs(change) >= room:
        return power * room / abs(change), bound
    return power, stored + change


@kernel
def account(
    train: Dynamics,
    part_load: Floats,
    device: Device,
    stored: float,
    trace: Floats,
    flow: Floats,
    energy: Floats,
) -> None:
    """Fill `flow` and `energy`. Braking feeds the auxiliaries, then storage, then the line."""
    traction = braking = consumed = regenerated = charged = discharged = loss = 0.0
    auxiliary = train.auxiliary_power_w
    for step in range(len(trace) - 1):
        duration = trace[step + 1, TIME] - trace[step, TIME]
        force, motors = trace[step, FORCE], 0.0
        if force != 0 or train.coasting_power_w != 0:
            speed = (trace[step, SPEED] + trace[step + 1, SPEED]) / 2
            motors = train_power(train, force, speed) - auxiliary
        if force > 0:
            motors /= look_up(part_load, trace[step, LOAD])
        if force > 0 or motors > 0:
            traction += motors * duration
        else:
            braking -= motors * duration
        given, after = exchange(device, stored, motors + auxiliary, duration)
        line = motors + auxiliary - given
        line = returned_power(line, trace[step, RETURNABLE], train.returned_share)
        consumed += max(line, 0.0) * duration
        regenerated -= min(line, 0.0) * duration
        discharged += max(given, 0.0) * duration
        charged -= min(given, 0.0) * duration
        loss += stored - after - given * duration
        stored = after
        flow[step, LINE_POWER], flow[step, STORED] = line, stored
    energy[TRACTION_J], energy[BRAKING_J] = traction, braking
    energy[AUXILIARY_J] = auxiliary * trace[-1, TIME]
    energy[CONSUMED_J], energy[REGENERATED_J] = consumed, regenerated
    energy[CHARGED_J], energy[DISCHARGED_J] = charged, discharged
    energy[STORAGE_LOSS_J], energy[STORED_J] = loss, stored
