"""Fits the force curves: the upper envelope of the motors' force.

The envelope is Sicre's (2013); taking it as the mean of the forces that crowd at the top is our
own. The electric brake counts only while friction helps, as it is not at its limit before that. A
figure that the logs exceed is raised. A train given by a force and a power gets a curve when the
envelope clearly has another shape. Forces near one of the line's power limits are not the train's.
"""

from dataclasses import dataclass, replace

import numpy as np

from hsr.calibration.fits.efficiency import DriveName, with_drive
from hsr.calibration.fits.fall import Fall, find_fall
from hsr.calibration.fits.findings import Chart, Finding, Fit, mean_of, rounded
from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.samples import Samples
from hsr.calibration.recordings.sampling import Flags, SampleGroups
from hsr.kernels.physics import UNBOUNDED, Floats
from hsr.kernels.samples import Abilities, abilities
from hsr.model.train import Drive, Train
from hsr.model.units import KMH, KN, KW, TONNE
from hsr.simulation.dynamics import dynamics_of

_TITLES = {"traction": "Traction", "electric_brake": "Electric brake"}
_FEWEST_BLOCKS = 3
# An envelope further below the file's figure than this is gentle driving, not the train's limit.
_LOWEST_SHARE = 0.7
_SPEED_BANDS = 16


@dataclass(frozen=True, eq=False)
class _Forces:
    """Means over blocks of steady force. `may_be_full` is false where it surely was not."""

    speed_ms: Floats
    force_n: Floats
    may_be_full: Flags
    scatter: float

    def top(self, values: Floats, among: Flags, fewest: int = _FEWEST_BLOCKS) -> Flags:
        """The blocks that crowd at the top of `values`. The very highest are only noise."""
        if among.sum() < fewest:
            return np.zeros_like(among)
        level = np.sort(values[among])[-max(fewest - 1, among.sum() // 200)]
        for _ in range(20):
            crowd = among & (np.abs(values - level) <= (3 * self.scatter + 0.005) * level)
            level = values[crowd].mean()
        return crowd if crowd.sum() >= fewest else np.zeros_like(among)


def fit_envelope(
    samples: Samples, train: Train, name: DriveName, knows_efficiency: bool, knows_resistance: bool
) -> Fit:
    """Without logged force it comes from power or from motion, if the fits so far allow that."""
    drive: Drive | None = getattr(train, name)
    if drive is None:
        return Fit(train, [])
    force = samples.motor_force_n(train) if knows_efficiency else samples.force_n
    forces = _steady_forces(samples, train, name, force if name == "traction" else -force)
    if name == "traction" and knows_resistance and not len(forces.force_n):
        forces = _traction_from_motion(samples, train)
    if not len(forces.force_n):
        note = "The logs have no such force, nor anything from which it could be told."
        return Fit(train, _unfitted(drive, name, note))
    trained = train
    findings: list[Finding] = []
    if drive.curve is None:
        fitted, findings = _fit_force_and_power(forces, drive, name)
        trained = with_drive(train, name, fitted)
    start, fall = train, _fall_of(samples, train, force) if name == "traction" else None
    if fall and fall.lies_below(lambda speed: _full_force(trained, name, speed)):
        before_n = _full_force(train, name, np.array([fall.top_ms]))
        # The fall is the limit that a constant power did not show.
        findings = [x for x in findings if x.key != "traction.power_kw" or x.after is not None]
        findings.append(fall.finding(float(before_n[0])))
        start = trained = replace(trained, traction=fall.capping(trained))
    if drive.curve is not None or _has_another_shape(forces, trained, name):
        fitted, scaled = _fit_curve(forces, start, name, train)
        if start is train or scaled[0].after is not None:
            trained, findings = with_drive(train, name, fitted), scaled
    grid = np.linspace(0, samples.speed_ms.max(), 200)
    chart = Chart(
        f"{_TITLES[name]} force",
        "kN",
        forces.speed_ms / KMH,
        forces.force_n / KN,
        grid / KMH,
        _full_force(train, name, grid) / KN,
        _full_force(trained, name, grid) / KN,
    )
    return Fit(trained, findings, [chart])


def _full_force(train: Train, name: DriveName, speed_ms: Floats) -> Floats:
    dynamics = dynamics_of(replace(train, max_acceleration_ms2=None))
    level = np.zeros_like(speed_ms)
    can = Abilities(*abilities(dynamics, level, level, speed_ms, level + UNBOUNDED))
    return can.full_traction_n if name == "traction" else can.full_electric_brake_n


def _fall_of(samples: Samples, train: Train, force: Floats) -> Fall | None:
    """A metro is through the fall in seconds, so its blocks are shorter."""
    hardest_ms2 = max(float(np.quantile(samples.acceleration_ms2, 0.98)), 0.1)
    width_s = float(np.clip(samples.speed_ms.max() / hardest_ms2 / 40, 0.5, signals.DIFFERENCE_S))
    gaining = signals.smooth(samples.time_s, samples.acceleration_ms2 + samples.track_ms2) > 0.02
    forces = _steady_forces(samples, train, "traction", np.where(gaining, force, np.nan), width_s)
    full = forces.may_be_full
    return find_fall(forces.speed_ms[full], forces.force_n[full], forces.scatter)


def _steady_forces(
    samples: Samples,
    train: Train,
    name: DriveName,
    force: Floats,
    width_s: float = signals.DIFFERENCE_S,
) -> _Forces:
    time_s, mass_kg = samples.time_s, train.inertial_mass_t * TONNE
    working = samples.fed & (force > 0.02 * mass_kg)
    scatter = signals.noise((signals.roughness(force) / np.maximum(force, 1.0))[working])
    jumps = np.abs(np.diff(force, append=0.0)) > (8 * scatter + 0.25 * samples.step_s) * force
    blocks = SampleGroups(time_s, working & ~jumps & ~np.roll(jumps, 1), width_s)
    if name == "traction":
        acceleration = signals.smooth(time_s, samples.acceleration_ms2)
        may_be_full = acceleration < 0.9 * (train.max_acceleration_ms2 or np.inf)
    else:
        # The electric brake goes first, so it gives all it can only once friction joins in.
        inferred = samples.shows_friction(train, -force, 3.0) | samples.shows_friction(
            train, -force, 9.0
        )
        helped = np.where(np.isnan(samples.friction_n), inferred, samples.rubbing)
        may_be_full = signals.lasting(time_s, helped, 4.0)
    may_be_full &= ~samples.at_line_limit(train, force if name == "traction" else -force)
    usual_size = float(np.median(blocks.sizes)) if len(blocks) else 1.0
    whole = blocks.sizes >= 0.6 * usual_size
    return _Forces(
        blocks.mean(samples.speed_ms)[whole],
        blocks.mean(force)[whole],
        blocks.mean(may_be_full.astype(float))[whole] == 1,
        scatter / np.sqrt(usual_size),
    )


def _traction_from_motion(samples: Samples, train: Train) -> _Forces:
    width_s = 8.0
    force = samples.force_from_motion(train, width_s)
    noise = samples.motion_noise_n(train, width_s)
    pulling = samples.fed & (force > 10 * noise)
    # Smoothing blurs the start and the end of each pull.
    forces = _steady_forces(
        samples,
        train,
        "traction",
        np.where(signals.near(samples.time_s, ~pulling, width_s / 2), np.nan, force),
    )
    usual_n = np.quantile(forces.force_n, 0.75) if len(forces.force_n) else np.inf
    return replace(forces, scatter=noise / usual_n)


def _unfitted(drive: Drive, name: DriveName, note: str) -> list[Finding]:
    if drive.curve is not None:
        return [Finding(f"{name}.curve", f"{_TITLES[name]} curve", "kN", None, note)]
    return [
        Finding(f"{name}.max_force_kn", f"{_TITLES[name]} force", "kN", drive.max_force_kn, note),
        Finding(f"{name}.power_kw", f"{_TITLES[name]} power", "kW", drive.power_kw, note),
    ]


def _fit_force_and_power(
    forces: _Forces, drive: Drive, name: DriveName
) -> tuple[Drive, list[Finding]]:
    force, power = forces.force_n, forces.force_n * forces.speed_ms
    most_force, most_power = (
        each[forces.top(each, force > 0)].mean()
        if forces.top(each, force > 0).any()
        else each.max()
        for each in (force, power)
    )
    # Each limit shows only where the other is clearly not reached.
    margin = 0.95 - 3 * forces.scatter
    limits = (
        (force / KN, most_force / KN, power < margin * most_power),
        (power / KW, most_power / KW, force < margin * most_force),
    )
    findings = [
        _fit_limit(forces, finding, *limit)
        for finding, limit in zip(_unfitted(drive, name, ""), limits, strict=True)
    ]
    max_force_kn, power_kw = (each.after or each.before for each in findings)
    return replace(drive, max_force_kn=max_force_kn, power_kw=power_kw), findings


def _fit_limit(
    forces: _Forces, finding: Finding, values: Floats, most: float, shows: Flags
) -> Finding:
    crowd = forces.top(values, shows & forces.may_be_full)
    speeds = forces.speed_ms[crowd] / KMH
    # A limit holds over a range of speeds; one steady speed gives a steady force without it.
    if crowd.any() and speeds.max() >= 1.02 * speeds.min():
        level, spread = mean_of(values[crowd])
        if level >= max(0.97 * most, _LOWEST_SHARE * (finding.before or 0.0)):
            note = f"The most that was used, at {speeds.min():.0f}–{speeds.max():.0f} km/h."
            return replace(finding, after=rounded(level, 4), uncertainty=spread, note=note)
    if finding.before is not None and most > finding.before * (1.005 + 3 * forces.scatter):
        note = "At least this, which was used. The logs do not show the limit itself."
        return replace(finding, after=rounded(most, 4), note=note)
    return replace(finding, note=f"The logs reach {most:,.0f} {finding.unit}, but show no limit.")


def _band_tops(forces: _Forces, train: Train, name: DriveName) -> tuple[Floats, list[Flags]]:
    """Each force over the train's greatest, and the top crowd of each band of speed with one."""
    ratio = forces.force_n / np.maximum(_full_force(train, name, forces.speed_ms), 1.0)
    band = (forces.speed_ms / forces.speed_ms.max() * _SPEED_BANDS * 0.999).astype(int)
    usable = forces.may_be_full & (ratio > _LOWEST_SHARE) & (ratio < 5)
    crowds = (forces.top(ratio, usable & (band == each), 2) for each in range(_SPEED_BANDS))
    # A force at one steady speed is only what holding it takes.
    return ratio, [x for x in crowds if x.any() and np.ptp(forces.speed_ms[x]) > 1.5 * KMH]


def _has_another_shape(forces: _Forces, train: Train, name: DriveName) -> bool:
    """Whether the envelope leaves the curve of a greatest force and a power in many places."""
    ratio, crowds = _band_tops(forces, train, name)
    off = [abs(ratio[each].mean() - 1) > 0.03 + forces.scatter for each in crowds]
    return sum(off) >= max(4, len(off) / 4)


def _fit_curve(
    forces: _Forces, train: Train, name: DriveName, given: Train
) -> tuple[Drive, list[Finding]]:
    """Scale the curve of `train` by the top of the measured force in each band of speed.

    The finding compares it with that of `given`, which no fitted fall has capped.
    """
    drive: Drive = getattr(train, name)
    ratio, crowds = _band_tops(forces, train, name)
    if len(crowds) < 2:
        return drive, _unfitted(drive, name, "The logs do not show its full force.")
    speeds = np.array([forces.speed_ms[each].mean() for each in crowds]) / KMH
    ratios = np.array([ratio[each].mean() for each in crowds])
    # The file's curve may be capped by its force or power; the new one needs no caps.
    own = [speed for speed, _ in drive.curve or ()]
    grid = np.union1d(own[:1900], np.round(np.linspace(0, train.max_speed_kmh, 41)))
    uncut = Drive(drive.max_force_kn, drive.power_kw, drive.curve)
    before = _full_force(with_drive(train, "traction", uncut), "traction", grid * KMH) / KN
    after = before * np.interp(grid, speeds, ratios)
    curve = tuple(zip(grid.tolist(), np.round(after, 2).tolist(), strict=True))
    middle = crowds[len(crowds) // 2]
    at_kmh = float(forces.speed_ms[middle].mean() / KMH)
    level, spread = float(np.interp(at_kmh, grid, before)), mean_of(ratio[middle])[1]
    finding = Finding(
        f"{name}.curve",
        f"{_TITLES[name]} curve at {at_kmh:.0f} km/h",
        "kN",
        rounded(_full_force(given, name, np.array([at_kmh * KMH]))[0] / KN, 4),
        f"The most that was used, at {speeds[0]:.0f}–{speeds[-1]:.0f} km/h; outside, the file's "
        "shape is continued.",
        rounded(np.interp(at_kmh, grid, after), 4),
        spread and spread * level,
    )
    return replace(drive, curve=curve, max_force_kn=None, power_kw=None), [finding]
