"""What the stops say of the brakes.

The service deceleration is the mean over the stops (Sicre 2013). A stop on the full electric brake
alone is only a lower bound. A table by speed is fitted pair by pair, to all firm braking.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hsr.calibration.fits.findings import COVERAGE, Finding, Fit, mean_of, rounded
from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.recording import Recording
from hsr.calibration.recordings.samples import Samples
from hsr.kernels.physics import Floats
from hsr.model.train import Train
from hsr.model.units import KMH, TONNE

# Above this the electric brake alone may be short of the service value, and drivers use it alone.
_HIGHEST_MS = 60 * KMH
_GENTLEST_MS2 = 0.05


class _Stop(NamedTuple):
    """The last unbroken braking of a run. Its `electric_n` is NaN if the log cannot tell."""

    deceleration_ms2: float
    electric_n: float
    full_electric_n: float
    with_friction: bool


def fit_deceleration(recordings: Sequence[Recording], train: Train) -> Fit:
    if isinstance(train.service_deceleration_ms2, tuple):
        return _fit_by_speed(recordings, train)
    before = train.service_deceleration_ms2
    finding = Finding("service_deceleration_ms2", "Service deceleration", "m/s²", before, "")
    stops = [x for each in recordings if (x := _last_braking(each.samples, train))]
    if not stops:
        return Fit(train, [replace(finding, note="The logs have no unbroken braking to a stop.")])
    strongest_n = max(_strongest_electric_n(each.samples, train) for each in recordings)
    found = [x.deceleration_ms2 for x in stops if not _is_at_electric_limit(x, strongest_n)]
    # The others show only that the service deceleration is no lower.
    found = found or [x.deceleration_ms2 for x in stops if x.deceleration_ms2 > before]
    if not found:
        note = "The stops look like the full electric brake alone, which may be gentler."
        return Fit(train, [replace(finding, note=note)])
    level, spread = mean_of(np.array(found))
    note = f"The mean over {len(found)} stop{'s' * (len(found) > 1)}, below 60 km/h."
    finding = replace(finding, after=rounded(level, 3), uncertainty=spread, note=note)
    return Fit(replace(train, service_deceleration_ms2=rounded(level, 3)), [finding])


def _fit_by_speed(recordings: Sequence[Recording], train: Train) -> Fit:
    """Each pair of the table is scaled by the braking around its speed."""
    knots, before = np.array(train.deceleration_by_speed).T
    key, label = "service_deceleration_ms2", "Service deceleration"
    brakings = [_service_braking(each.samples, train) for each in recordings]
    speed_kmh, slowing = (np.concatenate(each) for each in zip(*brakings, strict=True))
    if len(speed_kmh) * recordings[0].samples.step_s < 10:
        note = "The logs have no lasting braking, or only on the full electric brake."
        return Fit(train, [Finding(key, label, "m/s²", None, note)])
    design = np.array([np.interp(speed_kmh, knots, each) for each in np.diag(before)]).T
    # A pair that few samples reach stays close to the file's.
    ties = np.diag(before) * 0.3
    wanted = np.append(slowing, ties.diagonal())
    factors = np.linalg.lstsq(np.vstack((design, ties)), wanted, rcond=None)[0]
    after = np.clip(before * factors, _GENTLEST_MS2, 5.0).round(3)
    at_kmh = float(np.median(speed_kmh))
    old, new = (rounded(np.interp(at_kmh, knots, each), 3) for each in (before, after))
    misses = [np.mean(x - np.interp(kmh, knots, after)) for kmh, x in brakings if len(x)]
    note = (
        f"A table, measured at {speed_kmh.min():.0f}–{speed_kmh.max():.0f} km/h; outside, it "
        "is the file's."
    )
    spread = mean_of(np.array(misses))[1]
    finding = Finding(key, f"{label} at {at_kmh:.0f} km/h", "m/s²", old, note, new, spread)
    table = tuple(zip(knots.tolist(), after.tolist(), strict=True))
    return Fit(replace(train, service_deceleration_ms2=table), [finding])


def _service_braking(samples: Samples, train: Train) -> tuple[Floats, Floats]:
    """The km/h and the deceleration of firm, lasting braking, where the driver chose its rate."""
    time_s, can = samples.time_s, samples.abilities(train)
    slowing = -signals.slope(time_s, samples.speed_ms, 5.0)
    braking = samples.force_from_motion(train, 5.0) < -_GENTLEST_MS2 * train.inertial_mass_t * TONNE
    firm = ~signals.near(time_s, ~braking | (slowing < 0.6 * can.service_deceleration_ms2), 4.0)
    motors = samples.motor_force_n(train)
    friction = samples.rubbing | samples.shows_friction(train, motors, 10.0)
    at_limit = (-motors > 0.9 * can.full_electric_brake_n) & ~friction
    at_limit &= (can.full_electric_brake_n > 0) & (slowing < can.service_deceleration_ms2)
    chosen = firm & samples.sound & (samples.speed_ms > 8 * KMH) & ~at_limit
    return samples.speed_ms[chosen] / KMH, slowing[chosen]


def _strongest_electric_n(samples: Samples, train: Train) -> float:
    braking = -signals.smooth(samples.time_s, samples.motor_force_n(train), 10.0)
    return float(np.nan_to_num(braking).max())


def _is_at_electric_limit(stop: _Stop, strongest_n: float) -> bool:
    """Without friction, near the file's full brake, and with nothing stronger in the logs."""
    limit_n = max(0.96 * strongest_n, 0.8 * stop.full_electric_n)
    return stop.full_electric_n > 0 and not stop.with_friction and stop.electric_n > limit_n


def _last_braking(samples: Samples, train: Train) -> _Stop | None:
    slowing = -signals.slope(samples.time_s, samples.speed_ms, 5.0)
    last = np.flatnonzero(samples.speed_ms > 8 * KMH)
    if not len(last) or slowing[last[-1]] < _GENTLEST_MS2:
        return None
    outside = (slowing < slowing[last[-1]] / 2) | (samples.speed_ms > _HIGHEST_MS)
    first = np.flatnonzero(outside[: last[-1]])[-1]
    rows = np.arange(first, len(samples.time_s) - 1)
    # The difference above is blurred where the braking starts.
    rows = rows[samples.time_s[rows] > samples.time_s[first] + 2.5]
    if len(rows) < 5:
        return None
    deceleration = -float(np.polyfit(samples.time_s[rows], samples.speed_ms[rows], 1)[0])
    if not _GENTLEST_MS2 < deceleration < 5:
        return None
    motors = samples.motor_force_n(train)
    friction = samples.rubbing | samples.shows_friction(train, motors, 10.0)
    return _Stop(
        deceleration,
        -float(np.median(motors[rows])),
        float(np.median(samples.abilities(train).full_electric_brake_n[rows])),
        bool(friction[rows].mean() > 0.5),
    )


def fit_cutoff(recordings: Sequence[Recording], train: Train) -> Fit:
    brake = train.electric_brake
    if brake is None:
        return Fit(train, [])
    key, label = "electric_brake.cutoff_kmh", "Electric brake cut-off"
    finding = Finding(key, label, "km/h", brake.cutoff_kmh, "")
    found = np.array([x for each in recordings if (x := _cutoff_ms(each.samples, train))])
    if not len(found):
        return Fit(train, [replace(finding, note="The logs have no braking force in a stop.")])
    level, spread = mean_of(found.mean(axis=1) / KMH)
    # It may lie anywhere between the speeds of two samples.
    between = COVERAGE * np.sqrt((np.diff(found) ** 2).sum() / 12) / len(found) / KMH
    spread = max(spread or 0.0, float(between))
    note = "Where the braking force fades in the stops."
    finding = replace(finding, after=round(level, 1), uncertainty=spread, note=note)
    return Fit(replace(train, electric_brake=replace(brake, cutoff_kmh=round(level, 1))), [finding])


def _cutoff_ms(samples: Samples, train: Train) -> tuple[float, float] | None:
    """The speeds of the last sample with braking force, and of the next."""
    moving = np.flatnonzero(samples.speed_ms > min(_HIGHEST_MS, samples.speed_ms.max() / 2))
    stop = slice(moving[-1], None)
    force, speed = -samples.force_n[stop], samples.speed_ms[stop]
    if not force.max() > 0.1 * train.inertial_mass_t * TONNE:
        return None
    last = np.flatnonzero(force > force.max() / 3)[-1]
    if last == len(force) - 1:
        return 0.0, 0.0
    return speed[last], speed[last + 1]
