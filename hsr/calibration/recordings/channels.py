"""A log's force and electrical channels."""

import logging

import numpy as np

from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.meter import EnergyMeter, MeteredEnergy
from hsr.calibration.recordings.motion import Motion
from hsr.calibration.recordings.sampling import Flags, Indices
from hsr.calibration.recordings.signs import lacks_sign, resting_power_w
from hsr.kernels.physics import UNBOUNDED, Floats
from hsr.kernels.samples import Abilities, abilities, motor_work
from hsr.model.line import Line, Substation
from hsr.model.train import Train
from hsr.model.units import KM, KN, KV, KW, TONNE
from hsr.simulation.dynamics import dynamics_of
from hsr.simulation.profiles import column, span_index

_HIGHEST_DC_KV = 5.0

_log = logging.getLogger("hsr.calibration")


class Channels:
    """In SI units, worked out once for all the runs of a log."""

    def __init__(self, motion: Motion) -> None:
        self.motion = motion
        self._force_n = motion.channel("force_kn") * KN
        self.friction_n = np.abs(motion.channel("friction_brake_kn")) * KN
        self.auxiliary_w = motion.channel("auxiliary_power_kw") * KW
        self.volts = motion.channel("voltage_kv") * KV
        self._power_w = motion.channel("pantograph_power_kw") * KW
        self._apparent_w = self.volts * motion.channel("current_a")
        self._power_factor = np.abs(motion.channel("power_factor"))
        logged = self.volts[~np.isnan(self.volts)]
        self._usual_volts = float(np.quantile(logged, 0.75)) if len(logged) else np.nan
        power_w = np.where(np.isnan(self._power_w), self._apparent_w, self._power_w)
        self.resting_w = resting_power_w(motion, power_w)
        self.lacks_sign = lacks_sign(motion, power_w, self._force_n)
        name = motion.log.name
        if self.lacks_sign:
            _log.warning(
                "%s: the current or power has no sign, as it rises when the train brakes. It is "
                "taken as returned wherever the force or the motion shows braking.",
                name,
            )
        if motion.log.current_a is not None and np.isnan(power_w).all():
            _log.warning("%s: current_a is not used without voltage_kv.", name)
        self._meter = EnergyMeter(motion) if np.isnan(power_w).all() else None
        self._rough_power_w: dict[Train, Floats] = {}

    def metered(self, start_s: float, end_s: float, train: Train) -> MeteredEnergy | None:
        """What a meter that stands in for the power counted between two of the log's times."""
        if not self._meter:
            return None
        if train not in self._rough_power_w:
            # On level track, as the log's places are not known throughout.
            time_s, speed = self.motion.time_s, np.maximum(self.motion.speed_ms, 0.0)
            dynamics, ones = dynamics_of(train), np.ones(len(speed))
            level = Abilities(*abilities(dynamics, 0 * ones, ones, speed, UNBOUNDED * ones))
            force_n = dynamics.inertial_mass_kg * signals.slope(time_s, speed) + level.resistance_n
            # A force of 0 may hide braking, in a column for traction alone.
            force_n = np.where(self._force_n == 0, force_n.clip(max=0), force_n)
            force_n = np.where(np.abs(self._force_n) > 0, self._force_n, force_n)
            work = motor_work(dynamics, force_n, ones < 0, speed, UNBOUNDED * ones)
            self._rough_power_w[train] = work[1]
        return self._meter.between(start_s, end_s, self._rough_power_w[train])

    def force_n(self, rows: Indices, train: Train) -> Floats:
        """A column that is never negative says nothing of the brake: its 0 is no reading."""
        force, slight = self._force_n[rows], 0.02 * train.inertial_mass_t * TONNE
        if train.electric_brake is None or (force < -3 * slight).any():
            return force
        return np.where(force > slight, force, np.nan)

    def power_w(self, rows: Indices, line: Line, along_km: Floats) -> Floats:
        """As logged, or else voltage × current × the power factor of the log or of a plain line."""
        if self._meter:
            return self._meter.power_w[rows]
        is_direct = self._usual_volts < _HIGHEST_DC_KV * KV
        usual = 1.0 if is_direct else Substation(0, 1, 0).power_factor
        of_line = np.append(column(line.substations, "power_factor"), usual)
        factor = 1.0 if is_direct else of_line[span_index(line.substations, along_km * KM)]
        factor = np.where(np.isnan(self._power_factor[rows]), factor, self._power_factor[rows])
        logged = self._power_w[rows]
        return np.where(np.isnan(logged), self._apparent_w[rows] * factor, logged)

    def unfed(self, rows: Indices) -> Flags:
        no_power = np.isnan(self.volts[rows]) & (self._power_w[rows] == 0)
        return no_power | (self.volts[rows] < self._usual_volts / 3)
