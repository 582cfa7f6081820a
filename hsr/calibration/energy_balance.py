"""Where a run's energy goes, cause by cause along the line: recorded and simulated runs alike.

This is the textbook balance of work. Losses in the drive include those in its resistors, and losses
in the line always come from the line's substations.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.meter import MeteredEnergy
from hsr.calibration.recordings.recording import Recording
from hsr.calibration.recordings.samples import Samples, idling_power_w
from hsr.calibration.recordings.sampling import Flags
from hsr.kernels.physics import COASTING_MS2, Floats
from hsr.kernels.samples import Abilities, abilities, supply_powers
from hsr.model.energy import Energy, Objective
from hsr.model.train import Train
from hsr.model.units import KN, KW, KWH
from hsr.simulation.breakdown import energy_so_far_kwh
from hsr.simulation.run import Run
from hsr.simulation.track import cells_at

EnergySource = Literal["power", "force", "speed"]
CAUSES = (
    "running_resistance",
    "friction_brake",
    "drive_losses",
    "auxiliaries",
    "supply",
    "slopes_and_curves",
    "unexplained",
)


@dataclass(frozen=True, eq=False)
class EnergyBalance:
    """Running totals at each distance.

    The causes add up to the energy drawn less what the train still holds as speed, so they rise
    where energy is lost, and not where it is put into the train.
    """

    distance_m: Floats
    energy: Energy
    causes_kwh: dict[str, Floats]


def simulated_balance(run: Run, objective: Objective) -> EnergyBalance:
    stretch = run.stretch
    unfed = stretch.track.neutral[cells_at(stretch.track, signals.midpoints(run.distance_m))]
    coasts = np.abs(run.force_n) < COASTING_MS2 * stretch.dynamics.inertial_mass_kg
    auxiliary_w = stretch.dynamics.auxiliary_power_w + idling_power_w(stretch.train) * coasts
    return _balance(run, auxiliary_w, unfed, objective)


def recorded_balance(
    recording: Recording, objective: Objective
) -> tuple[EnergyBalance, EnergySource]:
    """From the logged power or a meter; where there is none, from the force or the motion."""
    samples, train = recording.samples, recording.stretch.train
    unfed = unfed_in(samples)
    motors, power = modelled_work(samples, train)
    # While braking, noise is left in the friction, where it cancels; a threshold would bias it.
    slight = samples.motion_noise_n(train, 3.0)
    braking = (motors < -slight) | ((motors < slight) & samples.shows_friction(train, motors, 3.0))
    friction = samples.lacking_force_n(train, motors, 3.0) * braking
    auxiliary = np.nan_to_num(samples.auxiliary_w, nan=train.auxiliary_power_kw * KW)
    auxiliary += idling_power_w(train) * (np.abs(motors) < slight)
    power = np.where(np.isnan(samples.power_w), power, samples.power_w)
    if recording.meter:
        power = _closed(samples, power, recording.meter)
    balance = _balance(_as_run(recording, motors, friction, power), auxiliary, unfed, objective)
    if recording.is_metered or recording.meter:
        return balance, "power"
    return balance, "force" if np.isnan(samples.motor_force_n(train)).mean() < 0.5 else "speed"


def unfed_in(samples: Samples) -> Flags:
    return samples.unfed | (samples.neutral & np.isnan(samples.power_w))


def modelled_work(samples: Samples, train: Train) -> tuple[Floats, Floats]:
    """The motors' force, by the motion where it is not logged, and the train file's power."""
    unfed, motors = unfed_in(samples), samples.motor_force_n(train)
    unknown = np.isnan(motors)
    wanted = np.where(unknown, _force_without_noise(samples, train), motors)
    if idling_power_w(train):
        # The draw of a coast needs no force at all, which noise would never leave.
        slight_n = np.where(
            unknown, 2 * samples.motion_noise_n(train, 20.0), 3 * samples.idle_noise_n(train)
        )
        wanted = np.where(np.abs(wanted) < slight_n, 0.0, wanted)
    modelled, power = samples.modelled(train, wanted, unfed)
    motors = np.where(unknown, modelled, motors)
    motors[unfed & np.isnan(samples.force_n)] = -train.neutral_section_brake_kn * KN
    return motors, power


def _closed(samples: Samples, power_w: Floats, meter: MeteredEnergy) -> Floats:
    """The power with its estimated part scaled so that the run takes what the meter counted."""
    estimated, steps_s = np.isnan(samples.power_w), np.diff(signals.edges(samples.time_s))
    if meter.drawn_j is not None and estimated.mean() > 0.5:
        drawn_j = power_w.clip(min=0) @ steps_s
        power_w = np.where(power_w > 0, power_w * meter.drawn_j / max(drawn_j, 1.0), power_w)
        estimated = power_w < 0 if (power_w < 0).any() else estimated
    weights = np.abs(power_w) * estimated
    return power_w + weights * (meter.net_j - power_w @ steps_s) / max(weights @ steps_s, 1.0)


def _force_without_noise(samples: Samples, train: Train) -> Floats:
    """Noise that was taken for pulling and braking by turns would be charged the drive's losses."""
    force = samples.force_from_motion(train, 3.0)
    # Each sample takes the widest mean that agrees with all narrower ones, so jumps stay sharp.
    agrees = ~signals.near(samples.time_s, samples.neutral, 10.0)
    for narrow_s, wide_s in pairwise((3.0, 8.0, 20.0)):
        wide = samples.force_from_motion(train, wide_s)
        agrees &= np.abs(force - wide) < 2.5 * samples.motion_noise_n(train, narrow_s)
        force = np.where(agrees, wide, force)
    return force


def _as_run(recording: Recording, motors_n: Floats, friction_n: Floats, power_w: Floats) -> Run:
    """A step for each sample, from the midpoint before it to the one after. It has no phases."""
    samples, track = recording.samples, recording.stretch.track
    speed = signals.smooth(samples.time_s, samples.speed_ms)
    speed[[0, -1]] = 0.0
    cell = cells_at(recording.stretch.track, recording.distance_m)
    return Run(
        recording.stretch,
        None,
        signals.edges(recording.distance_m),
        signals.edges(samples.time_s),
        signals.edges(speed),
        motors_n - friction_n,
        np.maximum(-motors_n, 0.0),
        power_w,
        supply_powers(power_w, track.loss_per_w[cell], track.regeneration_share[cell]),
        np.zeros(len(power_w), dtype=np.int8),
    )


def _balance(run: Run, auxiliary_w: Floats, unfed: Flags, objective: Objective) -> EnergyBalance:
    track, dynamics = run.stretch.track, run.stretch.dynamics
    cell = cells_at(run.stretch.track, signals.midpoints(run.distance_m))
    lengths, durations = np.diff(run.distance_m), np.diff(run.time_s)
    level, speed = np.zeros(len(cell)), signals.midpoints(run.speed_ms)
    running = Abilities(
        *abilities(dynamics, level, track.tunnel_factor[cell], speed, track.max_power_w[cell])
    )
    counted = np.diff(energy_so_far_kwh(run, objective)) * KWH
    drawn = run.pantograph_power_w * durations
    motors = (np.maximum(run.force_n, 0.0) - run.electric_brake_force_n) * lengths
    # Without supply, what the electric brake takes from the motion feeds the auxiliaries.
    auxiliaries = np.where(unfed, -motors, auxiliary_w * durations)
    known = (
        running.resistance_n * lengths,
        motors - run.force_n * lengths,
        drawn - auxiliaries - motors,
        auxiliaries,
        counted - drawn,
        track.track_force_n[cell] * lengths,
    )
    spent = counted - dynamics.inertial_mass_kg * np.diff(run.speed_ms**2) / 2
    totals = (np.append(0.0, np.cumsum(each)) / KWH for each in (*known, spent - sum(known)))
    return EnergyBalance(run.distance_m, run.energy, dict(zip(CAUSES, totals, strict=True)))
