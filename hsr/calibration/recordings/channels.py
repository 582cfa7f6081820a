"""A log's force and electrical channels."""

import numpy as np

from hsr.calibration.recordings.motion import Motion
from hsr.calibration.recordings.samples import Samples
from hsr.calibration.recordings.sampling import Flags, Indices
from hsr.kernels.physics import Floats
from hsr.model.errors import InputError
from hsr.model.line import Line, Substation
from hsr.model.train import Train
from hsr.model.units import KM, KN, KV, KW, TONNE
from hsr.simulation.profiles import column, span_index

_HIGHEST_DC_KV = 5.0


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

    def force_n(self, rows: Indices, train: Train) -> Floats:
        """A column that is never negative says nothing of the brake: its 0 is no reading."""
        force, slight = self._force_n[rows], 0.02 * train.inertial_mass_t * TONNE
        if train.electric_brake is None or (force < -3 * slight).any():
            return force
        return np.where(force > slight, force, np.nan)

    def power_w(self, rows: Indices, line: Line, km: Floats) -> Floats:
        """As logged, or else voltage × current × the power factor of the log or of the line."""
        is_direct = self._usual_volts < _HIGHEST_DC_KV * KV
        usual = 1.0 if is_direct else Substation(0, 1, 0).power_factor
        of_line = np.append(column(line.substations, "power_factor"), usual)
        factor = 1.0 if is_direct else of_line[span_index(line.substations, km * KM)]
        factor = np.where(np.isnan(self._power_factor[rows]), factor, self._power_factor[rows])
        logged = self._power_w[rows]
        return np.where(np.isnan(logged), self._apparent_w[rows] * factor, logged)

    def unfed(self, rows: Indices) -> Flags:
        no_power = np.isnan(self.volts[rows]) & (self._power_w[rows] == 0)
        return no_power | (self.volts[rows] < self._usual_volts / 3)


def check_signs(samples: Samples, train: Train, name: str) -> None:
    """Refuse a force or a power whose sign is lost or reversed: every figure would be wrong."""
    mass_kg = train.inertial_mass_t * TONNE
    net_ms2 = samples.acceleration_ms2 + samples.track_ms2
    fast = samples.fed & (samples.speed_ms > 8)
    drive_n = samples.drive_power_w(train) / np.maximum(samples.speed_ms, 1.0)
    for what, force in (("force", samples.force_n), ("current or power", drive_n)):
        for sign in (1, -1):
            forces = sign * force[fast & (sign * net_ms2 > 0.25)]
            if len(forces) >= 5 and np.mean(forces < -0.15 * mass_kg) > 0.6:
                raise InputError(
                    f"{name}: the {what} has the wrong sign while the train "
                    f"{'speeds up' if sign > 0 else 'brakes'}. It must be positive when pulling "
                    "and negative when braking. Mend its sign, or delete the column."
                )
