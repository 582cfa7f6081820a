"""Samples of one run or of many, in SI units, each with what the train met there."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.sampling import Flags, Indices
from hsr.kernels.physics import Floats
from hsr.kernels.samples import Abilities, abilities, motor_work
from hsr.model.train import Train
from hsr.model.units import KMH, KN, KW, TONNE
from hsr.simulation.dynamics import dynamics_of

# Below this, speed sensors are coarse and brakes are being applied or released.
_SLOWEST_MS = 4 * KMH
# No smoothing window reaches from one run into the next.
_BETWEEN_RUNS_S = 100.0


def idling_power_w(train: Train) -> float:
    """What a coasting train draws beyond its auxiliaries."""
    coasting_kw = train.coasting_power_kw
    return 0.0 if coasting_kw is None else (coasting_kw - train.auxiliary_power_kw) * KW


@dataclass(frozen=True, eq=False)
class Samples:
    """What was not logged is NaN. `joined` tells whether the next sample follows without a gap.

    `force_n` is the motors' force. `neutral` is by the line, and `unfed` by the log.
    `track_ms2` is the force of slopes and curves for each kilogram of the train.
    `hidden_noise_ms` is that of a speed which comes smoothed, and so does not show it.
    """

    time_s: Floats
    speed_ms: Floats
    joined: Flags
    force_n: Floats
    friction_n: Floats
    power_w: Floats
    auxiliary_w: Floats
    track_ms2: Floats
    tunnel_factor: Floats
    neutral: Flags
    unfed: Flags
    max_power_w: Floats
    max_regeneration_w: Floats
    hidden_noise_ms: Floats

    @staticmethod
    def join(parts: Sequence["Samples"]) -> "Samples":
        starts = np.cumsum([0.0] + [each.time_s[-1] + _BETWEEN_RUNS_S for each in parts])
        moved = [
            replace(each, time_s=each.time_s + start)
            for each, start in zip(parts, starts, strict=False)
        ]
        names = [each.name for each in fields(Samples)]
        return Samples(*(np.concatenate([getattr(each, name) for each in moved]) for name in names))

    def part(self, rows: Indices) -> "Samples":
        return Samples(*(getattr(self, each.name)[rows] for each in fields(Samples)))

    @cached_property
    def acceleration_ms2(self) -> Floats:
        return signals.slope(self.time_s, self.speed_ms)

    @cached_property
    def speed_noise_ms(self) -> float:
        shown = signals.noise(signals.roughness(self.speed_ms)[self.sound])
        return max(shown, float(self.hidden_noise_ms.mean()), 1e-3)

    @cached_property
    def step_s(self) -> float:
        return float(np.median(np.diff(self.time_s)))

    @cached_property
    def sound(self) -> Flags:
        """Moving, and with no gap close enough to spoil a centred difference."""
        broken = ~self.joined | ~np.roll(self.joined, 1)
        return (self.speed_ms > _SLOWEST_MS) & ~signals.near(self.time_s, broken, 1.5)

    @cached_property
    def fed(self) -> Flags:
        """Sound, and clear of neutral sections, whose ends are never known to the metre."""
        return self.sound & ~signals.near(self.time_s, self.neutral | self.unfed, 3.0)

    @property
    def rubbing(self) -> Flags:
        """Where the friction brake is logged as on. A flag of 0 or 1 serves as well as a force."""
        return self.friction_n > 0.5 * KN

    def abilities(self, train: Train) -> Abilities:
        track_force = self.track_ms2 * train.mass_t * TONNE
        speed = np.maximum(self.speed_ms, 0.0)
        rows = abilities(
            dynamics_of(train), track_force, self.tunnel_factor, speed, self.max_power_w
        )
        return Abilities(*rows)

    def modelled(self, train: Train, force_n: Floats, unfed: Flags) -> tuple[Floats, Floats]:
        """The motors' part of a force at the wheels, and the power that the train file gives."""
        dynamics = dynamics_of(train)
        motors, power = motor_work(dynamics, force_n, unfed, self.speed_ms, self.max_regeneration_w)
        logged_w = np.nan_to_num(self.auxiliary_w - dynamics.auxiliary_power_w)
        return motors, power + logged_w * ~unfed

    def at_line_limit(self, train: Train, force_n: Floats) -> Flags:
        """Where it may be the line's limit on power, and not the train, that bounds this force."""
        brake = train.electric_brake and replace(train.electric_brake, returned_share=1.0)
        free = replace(self, max_regeneration_w=np.full(len(self.time_s), np.inf))
        _, wanted_w = free.modelled(
            replace(train, electric_brake=brake), np.nan_to_num(force_n), self.unfed
        )
        # The train file's efficiency may still be well off.
        drawn_w = np.where(np.isnan(self.power_w), wanted_w / 0.8, self.power_w / 0.93)
        reached = (drawn_w > self.max_power_w) | (wanted_w < -0.8 * self.max_regeneration_w)
        return signals.near(self.time_s, reached, 2.0)

    def force_from_motion(self, train: Train, width_s: float) -> Floats:
        """The force at the wheels, friction included, that the motion needs; smoothed."""
        inertia = train.inertial_mass_t * TONNE * self.acceleration_ms2
        against = signals.smooth(self.time_s, self.abilities(train).resistance_n)
        return signals.smooth(self.time_s, inertia + against, width_s)

    def motion_noise_n(self, train: Train, width_s: float) -> float:
        """What the noise in speed does to `force_from_motion`, and half a per mille of slope."""
        shorter, longer = sorted((signals.DIFFERENCE_S, width_s))
        from_speed = self.speed_noise_ms * np.sqrt(2 * self.step_s / shorter) / longer
        return train.inertial_mass_t * TONNE * float(np.hypot(from_speed, 0.005))

    def idle_noise_n(self, train: Train) -> float:
        """The noise in the motors' force while there is next to none."""
        motors = self.motor_force_n(train)
        idle = np.abs(signals.smooth(self.time_s, motors)) < 0.03 * train.inertial_mass_t * TONNE
        return signals.noise(signals.roughness(motors)[idle])

    def lacking_force_n(self, train: Train, motors_n: Floats, width_s: float) -> Floats:
        """What the motion lacks of the motors' force: friction, or else noise and misfit."""
        motors = signals.smooth(self.time_s, signals.smooth(self.time_s, motors_n), width_s)
        return motors - self.force_from_motion(train, width_s)

    def shows_friction(self, train: Train, motors_n: Floats, width_s: float) -> Flags:
        lacking = self.lacking_force_n(train, motors_n, width_s)
        return lacking > 4 * self.motion_noise_n(train, width_s)

    def drive_power_w(self, train: Train) -> Floats:
        """What the drive draws or offers: without the auxiliaries, and before the line's share."""
        usual = train.auxiliary_power_kw * KW
        share = max(train.electric_brake.returned_share, 0.05) if train.electric_brake else 1.0
        power = np.where(self.power_w < 0, self.power_w / share, self.power_w)
        return power - np.where(np.isnan(self.auxiliary_w), usual, self.auxiliary_w)

    def motor_force_n(self, train: Train) -> Floats:
        """The motors' force as logged, or else from the logged power through the efficiencies."""
        can, power = self.abilities(train), self.drive_power_w(train)
        braking = power / np.maximum(can.brake_efficiency, 0.1)
        wheel = np.where(power >= 0, power * can.traction_efficiency, braking)
        idling_w = idling_power_w(train)
        idle = self.unfed | (np.abs(power - idling_w) < abs(idling_w) / 2)
        from_power = np.where(idle, 0.0, wheel / np.maximum(self.speed_ms, _SLOWEST_MS))
        return np.where(np.isnan(self.force_n), from_power, self.force_n)
