"""Fits the efficiencies of traction and of the electric brake, by speed.

An efficiency is the power at the wheels over that of the drive, or the inverse when braking (Sicre
2013), fitted as a table by least squares. Where the yield of braking swings, because the line does
not always take it, the brake's efficiency comes from the best moments.
"""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from hsr.calibration.fits.findings import COVERAGE, Chart, Finding, Fit, rounded
from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.samples import Samples
from hsr.calibration.recordings.sampling import Flags, SampleGroups
from hsr.kernels.physics import Floats
from hsr.model.train import Drive, Train
from hsr.model.units import KMH, TONNE

DriveName = Literal["traction", "electric_brake"]

_TITLES = {"traction": "Traction efficiency", "electric_brake": "Electric brake efficiency"}
# Efficiency changes most at low speed. These are shares of the highest speed logged.
_KNOTS = (0.0, 0.05, 0.1, 0.2, 0.33, 0.5, 0.67, 0.83, 1.0)
_MOST_OWN_KNOTS = 40
_FEWEST_BLOCKS = 10
# How far the correction is expected to change between knots. It decides only where data are few.
_SMOOTHNESS = 0.1
_LOOSEST_SHARE = 0.03
# No drive is as poor as this, and none varies by as much at one speed: the line refused the rest.
_POOREST_BRAKE, _MOST_SWING = 0.6, 0.15
_REFUSED = "The line seldom takes all that the brake offers, which hides the brake's own losses."


def with_drive(train: Train, name: DriveName, drive: Drive) -> Train:
    changes: dict[str, Any] = {name: drive}
    return replace(train, **changes)


def fit_efficiency(samples: Samples, train: Train, name: DriveName, *, motion_serves: bool) -> Fit:
    """From force and power. If `motion_serves`, traction that was not logged comes from motion."""
    drive: Drive | None = getattr(train, name)
    if drive is None:
        return Fit(train, [])
    speed, given, taken, deviation = _measure(samples, train, name, motion_serves)
    is_refused = name == "electric_brake" and _swings(drive, speed, given, taken, deviation)
    if is_refused:
        # The drive's own efficiency shows only while the line takes all that is offered.
        whole = with_drive(train, name, replace(drive, returned_share=1.0))  # type: ignore[call-arg]
        measured = _measure(samples, whole, name, motion_serves)
        speed, given, taken, deviation = (x[_at_best(drive, *measured)] for x in measured)
    if len(speed) < _FEWEST_BLOCKS:
        return _left_alone(train, name, _REFUSED if is_refused else _what_lacks(samples, name))
    knots = _knots(drive, samples.speed_ms.max() / KMH)
    shares, covariance = _solve(knots, _at(drive, knots), speed, given, taken, deviation)
    # A 0 in the file, at rest or at the cut-off, is a definition; elsewhere a 0 is impossible.
    shares = np.where(_at(drive, knots) == 0, 0.0, np.maximum(shares, 0.01))
    middle = np.average(speed, weights=given, keepdims=True)
    share, spread = np.interp(middle, knots, shares)[0], _spread(middle, knots, covariance)[0]
    if name == "electric_brake" and share < _POOREST_BRAKE:
        return _left_alone(train, name, _REFUSED)
    if not 0.3 < share < 1 + max(spread, 0.005) or spread > _LOOSEST_SHARE:
        note = f"The logs give {share:.2f} ± {spread:.2f}. {_likely_cause(name, share, spread)}"
        return replace(_left_alone(train, name, note), warnings=[f"{_TITLES[name]}: {note}"])
    table = tuple(zip(knots.tolist(), np.round(np.minimum(shares, 1.0), 4).tolist(), strict=True))
    fitted = replace(drive, efficiency=table)
    note = (
        f"A table, measured at {speed.min():.0f}–{speed.max():.0f} km/h; outside, the file's "
        "shape is continued."
    )
    label, before = f"{_TITLES[name]} at {middle[0]:.0f} km/h", float(_at(drive, middle)[0])
    after = rounded(_at(fitted, middle)[0], 4)
    finding = Finding(f"{name}.efficiency", label, "", before, note, after, float(spread))
    grid = np.linspace(knots[0], samples.speed_ms.max() / KMH, 121)
    clear = deviation < np.maximum(0.05 * given, np.quantile(deviation / given, 0.3) * given)
    chart = Chart(
        _TITLES[name],
        "share",
        speed[clear],
        (taken / given)[clear],
        grid,
        _at(drive, grid),
        _at(fitted, grid),
        _spread(grid, knots, covariance),
    )
    return Fit(with_drive(train, name, fitted), [finding], [chart])


def _measure(
    samples: Samples, train: Train, name: DriveName, motion_serves: bool
) -> tuple[Floats, Floats, Floats, Floats]:
    """By block: km/h, the power given to the drive, the power it passes on, and their error."""
    time_s, speed, sign = samples.time_s, samples.speed_ms, 1 if name == "traction" else -1
    electric, wheel = sign * samples.drive_power_w(train), sign * samples.force_n * speed
    error = np.zeros_like(speed)
    width_s = signals.DIFFERENCE_S
    if name == "traction" and motion_serves and np.isnan(wheel).any():
        # Power is smoothed just as the force from motion is, so that the two stay in step.
        unlogged, width_s = np.isnan(wheel), 6.0
        smoothed = signals.smooth(time_s, signals.smooth(time_s, electric))
        electric = np.where(unlogged, smoothed, electric)
        wheel = np.where(unlogged, samples.force_from_motion(train, 3.0) * speed, wheel)
        error = unlogged * samples.motion_noise_n(train, width_s) * speed
    given, taken = (electric, wheel) if name == "traction" else (wheel, electric)
    # Clear of the noise, or only its lucky samples would be chosen.
    least = (0.01 * train.inertial_mass_t * TONNE + 5 * samples.idle_noise_n(train)) * speed
    working = (signals.smooth(time_s, given) > least) & (given > least / 4)
    # A coasting train may draw more than one at rest, and that is no traction.
    working &= np.where(error > 0, signals.smooth(time_s, wheel), wheel) > least / 4
    if name == "electric_brake":
        working &= ~samples.at_line_limit(train, samples.force_n)
    blocks = SampleGroups(time_s, samples.fed & working & ~np.isnan(taken), width_s)
    given, taken = blocks.mean(given), blocks.mean(taken)
    floor = 0.002 * given.max(initial=0.0)
    deviation = np.hypot((0.02 * given + floor) / np.sqrt(blocks.sizes), blocks.mean(error))
    return blocks.mean(speed) / KMH, given, taken, deviation


def _yields(drive: Drive, speed: Floats, given: Floats, taken: Floats) -> tuple[Floats, Flags]:
    """Each block's efficiency over the train file's, and whether it is fast enough to compare."""
    ratio = taken / given / np.maximum(_at(drive, speed), 0.05)
    return ratio, speed > 0.3 * speed.max(initial=0.0)


def _swings(drive: Drive, speed: Floats, given: Floats, taken: Floats, deviation: Floats) -> bool:
    """Whether the yield of braking varies as it does on a line that is not always receptive."""
    ratio, fast = _yields(drive, speed, given, taken)
    if fast.sum() < 5:
        return False
    low, high = np.quantile(ratio[fast], [0.15, 0.85])
    return bool(high - low > _MOST_SWING + 2 * np.median((deviation / given)[fast]))


def _at_best(drive: Drive, speed: Floats, given: Floats, taken: Floats, deviation: Floats) -> Flags:
    ratio, fast = _yields(drive, speed, given, taken)
    return ratio > np.quantile(ratio[fast], 0.85) - 0.02 - 2 * deviation / given


def _likely_cause(name: DriveName, share: float, spread: float) -> str:
    if spread > _LOOSEST_SHARE:
        return (
            "Force and power do not keep in step: one may lag the other, or the force may be what "
            "was asked for and not what was given."
        )
    part, whole = ("power", "force") if (share > 1) == (name == "traction") else ("force", "power")
    return (
        f"No drive does that. The {part} may be one motor car's and the {whole} the whole train's, "
        "or a unit may be wrong."
    )


def _knots(drive: Drive, top_kmh: float) -> Floats:
    """The file's own speeds, and others wherever those are far apart."""
    first = getattr(drive, "cutoff_kmh", 0.0)
    own = [speed for speed, _ in drive.efficiency_by_speed if isinstance(drive.efficiency, tuple)]
    # The bends of a very fine table would be fitted to noise.
    knots = own[:: len(own) // _MOST_OWN_KNOTS + 1]
    for speed in (first, *np.round(np.array(_KNOTS) * top_kmh / 5) * 5):
        if speed >= first and all(abs(speed - x) > 0.03 * top_kmh + 0.05 * speed for x in knots):
            knots.append(float(speed))
    return np.sort(knots)


def _at(drive: Drive, speed_kmh: Floats) -> Floats:
    speeds, shares = np.array(drive.efficiency_by_speed).T
    return np.interp(speed_kmh, speeds, shares)


def _hats(speed_kmh: Floats, knots: Floats) -> Floats:
    """The weight of each knot in the interpolation at each speed."""
    return np.array([np.interp(speed_kmh, knots, unit) for unit in np.eye(len(knots))]).T


def _solve(
    knots: Floats, before: Floats, speed: Floats, given: Floats, taken: Floats, deviation: Floats
) -> tuple[Floats, Floats]:
    hats = _hats(speed, knots)
    design = hats * (given / deviation)[:, None]
    target = taken / deviation - design @ before
    # A knot that the data barely reach would swing with their noise: it follows its neighbour.
    reached = (hats > 0.3).sum(axis=0) >= 2
    leeway = np.where(reached[:-1] & reached[1:], _SMOOTHNESS, _SMOOTHNESS / 100)
    changes = np.diff(np.eye(len(knots)), axis=0) / leeway[:, None]
    kept, scatter = np.ones(len(speed), dtype=bool), 1.0
    for _ in range(3):
        inverse = np.linalg.inv(design[kept].T @ design[kept] / scatter**2 + changes.T @ changes)
        correction = inverse @ design[kept].T @ target[kept] / scatter**2
        residuals = target - design @ correction
        scatter = max(signals.noise(residuals), 0.02)
        # Force and power are not logged at quite the same instant, which shows where they jump.
        kept = np.abs(residuals) < 5 * scatter
    return before + correction, inverse.astype(float)


def _spread(speed_kmh: Floats, knots: Floats, covariance: Floats) -> Floats:
    weights = _hats(speed_kmh, knots)
    return COVERAGE * np.sqrt(np.einsum("ij,jk,ik->i", weights, covariance, weights))


def _what_lacks(samples: Samples, name: DriveName) -> str:
    if np.isnan(samples.power_w).all():
        return "The logs have no power, nor voltage and current, nor a fine meter."
    if np.isnan(samples.force_n).all():
        if name == "traction":
            return "The logs have no force, and the motion cannot give it without the resistance."
        return "The logs have no force, so electric and friction braking cannot be told apart."
    return "The logs have too little of it with both force and power."


def _left_alone(train: Train, name: DriveName, note: str) -> Fit:
    share = getattr(train, name).efficiency
    before = None if isinstance(share, tuple) else share
    return Fit(train, [Finding(f"{name}.efficiency", _TITLES[name], "", before, note)])
