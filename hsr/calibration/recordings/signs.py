"""The signs of force and power: one that was lost is put back, and a wrong one is refused.

A current or power gets its sign from the force, or else from the motion. A force without a sign is
refused, unless it is traction alone.
"""

from dataclasses import replace

import numpy as np

from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.motion import Motion
from hsr.calibration.recordings.samples import Samples
from hsr.calibration.recordings.sampling import Flags
from hsr.kernels.physics import Floats
from hsr.model.errors import InputError
from hsr.model.train import Train
from hsr.model.units import KW, TONNE

_LAST_BRAKING_S = 90.0
# What wind and an error in the gradient may do to the force that the motion implies.
_UNSURE_MS2 = 0.015
_CLEAR_BRAKING_MS2 = 0.1
# With more of a run's energy of unknown sign than this, no figure from it would hold.
_MOST_UNSURE = 0.02


def resting_power_w(motion: Motion, power_w: Floats) -> float:
    """NaN where none is logged at rest."""
    resting = power_w[(motion.speed_ms < 0.3) & ~np.isnan(power_w)]
    return float(np.median(resting)) if len(resting) else np.nan


def lacks_sign(motion: Motion, power_w: Floats, force_n: Floats) -> bool:
    """Whether a power that is never negative rises when the train brakes.

    That of a train which returns nothing stays at what its auxiliaries draw.
    """
    known = ~np.isnan(power_w)
    if not known.any():
        return False
    top_w, time_s, speed = np.quantile(power_w[known], 0.99), motion.time_s, motion.speed_ms
    if np.mean(power_w[known] < -0.005 * top_w) > 0.001:
        return False
    braking = force_n < -0.05 * np.abs(np.nan_to_num(force_n)).max()
    if not braking.any():
        near_stop = signals.near(time_s, speed < 0.3, _LAST_BRAKING_S)
        braking = near_stop & (signals.slope(time_s, speed) < -0.2)
    braking &= known & (speed > 3)
    excess_w = power_w[braking] - 1.5 * np.nan_to_num(resting_power_w(motion, power_w))
    raised = excess_w > 0.02 * top_w
    if raised.sum() < 3 or raised.mean() < 0.15 or not np.ptp(excess_w):
        return False
    # The fans of a brake resistor draw little, and the same at any speed.
    is_large = np.mean(excess_w > 0.1 * top_w) > 0.1
    return bool(is_large or np.corrcoef(excess_w, speed[braking])[0, 1] > 0.2)


def with_sign(samples: Samples, train: Train, resting_w: float, name: str) -> Samples:
    """The samples with their power negative where the train was regenerating."""
    own_w = train.auxiliary_power_kw * KW if np.isnan(resting_w) else resting_w
    auxiliary_w, size_w = np.nan_to_num(samples.auxiliary_w, nan=own_w), np.abs(samples.power_w)
    mass_kg, speed = train.inertial_mass_t * TONNE, np.maximum(samples.speed_ms, 0.1)
    logged = ~np.isnan(samples.force_n)
    sharp_n = np.where(logged, samples.force_n, samples.force_from_motion(train, 3.0))
    is_clear = np.abs(sharp_n) > _CLEAR_BRAKING_MS2 * mass_kg + 3 * samples.motion_noise_n(train, 3)
    force_n = np.where(logged | is_clear, sharp_n, samples.force_from_motion(train, 12.0))
    # Near what the auxiliaries draw, a power is most likely just theirs.
    is_large = size_w > np.where(logged | is_clear, 1.3, 2.2) * auxiliary_w
    slight_n = np.where(logged, 3 * samples.idle_noise_n(train), 0.0)
    returning = is_large & (force_n < -slight_n)
    unsure = ~logged & ~is_clear & is_large & (size_w / speed < _UNSURE_MS2 * mass_kg)
    if 2 * np.nansum(size_w[unsure]) > _MOST_UNSURE * np.nansum(size_w[~returning]):
        raise InputError(
            f"{name}: the current or power has no sign, and for much of the run the motion does "
            "not tell light pulling from light braking. Log its sign or the force, or pass the "
            "column over with --columns."
        )
    braking_w = -force_n * speed * ((logged | is_clear) & (force_n < -slight_n))
    returning |= _just_returning(samples.time_s, size_w, auxiliary_w, braking_w, returning)
    return replace(samples, power_w=np.where(returning, -size_w, size_w))


def _just_returning(
    time_s: Floats, size_w: Floats, auxiliary_w: Floats, braking_w: Floats, returning: Flags
) -> Flags:
    """A small power while braking has the sign that the yield of the braking around it gives."""
    sure = returning & (braking_w > 0)
    if not sure.any():
        return sure
    gain = np.interp(time_s, time_s[sure], (size_w + auxiliary_w)[sure] / braking_w[sure])
    offered_w = gain * braking_w
    # A train whose braking all goes to resistors goes on drawing just what its auxiliaries do.
    is_refused = signals.lasting(time_s, np.abs(size_w - auxiliary_w) < 0.05 * auxiliary_w, 6.0)
    return (offered_w > auxiliary_w) & ~is_refused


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
                    "and negative when braking. With --columns, give it sign = -1 if it is "
                    "reversed, or pass it over."
                )
