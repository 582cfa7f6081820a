"""Fits the running resistance, and the mass that force and acceleration imply.

The equation of motion is solved for A, B and C as in Sicre (2013), outside neutral sections and
wherever no friction brake can be acting. The force is the logged one; else coasting is recognised
by the power; else by the motion alone, with a warning. Tunnel factors are the line's.
"""

from dataclasses import replace

import numpy as np

from hsr.calibration.fits.findings import COVERAGE, Chart, Finding, Fit, rounded
from hsr.calibration.fits.regression import MotionEquations, Solution
from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.samples import Samples, idling_power_w
from hsr.calibration.recordings.sampling import Flags, SampleGroups
from hsr.kernels.physics import Floats, running_resistance
from hsr.model.train import Train
from hsr.model.units import KMH, KN, TONNE
from hsr.simulation.dynamics import dynamics_of

# A fit is taken only if its 95% interval is within this share, from a third of top speed up.
LOOSEST_FIT = 0.15
_FEWEST_SECONDS = 30.0
# In less than this, motion alone may look like coasting by chance.
_FEWEST_GUESSED_SECONDS = 240.0
_COEFFICIENTS = (
    ("a_kn", "Resistance A", "kN", KN),
    ("b_kn_per_kmh", "Resistance B", "kN per km/h", KN / KMH),
    ("c_kn_per_kmh2", "Resistance C", "kN per (km/h)²", KN / KMH**2),
)
_LOOSE = (
    f"The logs do not fix it to within {LOOSEST_FIT:.0%}: they need more coasting or steady "
    "running, or the line's gradients are off."
)
_UNITS = np.array([unit for *_, unit in _COEFFICIENTS])


def _terms(speed_ms: Floats, tunnel_factor: Floats | float = 1.0) -> Floats:
    """The resistance for each of A, B and C being 1: a row a speed."""
    formula = running_resistance.py_func  # type: ignore[attr-defined]
    return np.array([formula(*unit, tunnel_factor, speed_ms) for unit in np.eye(3)]).T


def _coefficients(train: Train) -> Floats:
    dynamics = dynamics_of(train)
    return np.array([dynamics.resistance_a, dynamics.resistance_b, dynamics.resistance_c])


def _with(train: Train, coefficients: Floats) -> Train:
    a, b, c = map(rounded, coefficients / _UNITS)
    resistance = replace(train.resistance, a_kn=a, b_kn_per_kmh=b, c_kn_per_kmh2=c)
    return replace(train, resistance=resistance)


def _without_friction(samples: Samples, train: Train) -> Flags:
    """Samples with a logged force that is the only one beside resistance."""
    force = signals.smooth(samples.time_s, samples.force_n)
    slight = 0.05 * train.inertial_mass_t * TONNE
    unexplained = samples.lacking_force_n(train, samples.force_n, 3.0)
    hidden = unexplained > max(slight, 4 * samples.motion_noise_n(train, 3.0))
    suspect = (force < -slight) | ((force < slight) & hidden)
    friction = np.where(np.isnan(samples.friction_n), suspect, samples.rubbing)
    return samples.fed & ~np.isnan(force) & ~signals.near(samples.time_s, friction, 3.0)


def _coasting(samples: Samples, train: Train, leeway: float) -> Flags:
    """Where no force is logged: the drive draws nothing, or, without power, the motion fits."""
    time_s, mass_kg = samples.time_s, train.inertial_mass_t * TONNE
    drive_w = samples.drive_power_w(train) - idling_power_w(train)
    drive_n = drive_w / np.maximum(samples.speed_ms, 1.0)
    idle = np.abs(signals.smooth(time_s, drive_n)) < 0.003 * mass_kg
    force = samples.force_from_motion(train, 8.0)
    running = _terms(samples.speed_ms, samples.tunnel_factor) @ _coefficients(train)
    noise = 3 * samples.motion_noise_n(train, 8.0)
    by_power = idle & (force > -running - noise)
    # A speed held on a slope that just pays for it looks like a coast, but is not one.
    held = signals.lasting(time_s, np.abs(signals.slope(time_s, samples.speed_ms, 20)) < 0.01, 5)
    by_motion = (np.abs(force) < leeway * running + noise) & ~signals.near(time_s, held, 10.0)
    metered = ~np.isnan(samples.power_w)
    coasting = np.where(metered, by_power, signals.lasting(time_s, by_motion, 40.0))
    unbraked = np.isnan(samples.force_n) & ~samples.rubbing
    return samples.fed & ~signals.near(time_s, ~(coasting & unbraked), 4.0)


def _force_variance(samples: Samples, train: Train) -> Floats:
    """Of the mean force over each step, as an acceleration: the sensor's noise, and jumps."""
    force = np.nan_to_num(samples.force_n)
    level = np.abs(signals.smooth(samples.time_s, force))
    band = np.minimum(12 * np.sqrt(level / max(level.max(), 1.0)), 11).astype(int)
    rough = signals.roughness(force)
    noise = np.array([signals.noise(rough[band == each]) for each in range(12)])[band]
    noise = np.maximum(noise[:-1], noise[1:])
    jumps = np.where(np.abs(np.diff(force)) > 6 * noise, np.diff(force), 0.0)
    return (noise**2 + jumps**2 / 12) / (train.inertial_mass_t * TONNE) ** 2


def estimate_mass(samples: Samples, train: Train) -> tuple[float, float] | None:
    """Tonnes, and half their 95% interval, from logged force and acceleration."""
    chosen = _without_friction(samples, train)
    equations = MotionEquations(samples, chosen, _force_variance(samples, train))
    if equations.duration_s < _FEWEST_SECONDS:
        return None
    # Divided by the inertial mass, the equation of motion is linear in its inverse.
    rotating_kg = (train.inertial_mass_t - train.mass_t) * TONNE
    driving = np.nan_to_num(samples.force_n) + rotating_kg * samples.track_ms2
    terms = -_terms(samples.speed_ms, samples.tunnel_factor).T
    solution = equations.solve(samples.track_ms2, [driving, *terms])
    inverse, deviation = solution.coefficients[0], np.sqrt(solution.covariance[0, 0])
    if not COVERAGE * deviation < 0.05 * inverse or inverse * rotating_kg > 0.9:
        return None
    return (1 / inverse - rotating_kg) / TONNE, COVERAGE * deviation / inverse**2 / TONNE


def fit_resistance(samples: Samples, train: Train) -> Fit:
    """A, B and C; or one factor on all three where the speeds are too few to tell them apart."""
    mass_kg, variance = train.inertial_mass_t * TONNE, _force_variance(samples, train)
    known = (samples.track_ms2 * train.mass_t * TONNE - np.nan_to_num(samples.force_n)) / mass_kg
    terms = _terms(samples.speed_ms, samples.tunnel_factor)
    top_ms = float(samples.speed_ms.max())
    checked = _terms(np.linspace(top_ms / 3, top_ms, 5))
    fitted, start = train, _coefficients(train)
    # Which samples serve depends on the resistance, so each round chooses them anew.
    for leeway in (0.3, 0.1, 0.03):
        chosen = _without_friction(samples, fitted) | _coasting(samples, fitted, leeway)
        equations = MotionEquations(samples, chosen, variance)
        measured = ~(np.isnan(samples.force_n) & np.isnan(samples.power_w))[chosen].all()
        if equations.duration_s < (_FEWEST_SECONDS if measured else _FEWEST_GUESSED_SECONDS):
            return _left_alone(train, "The logs have too little logged force or clear coasting.")
        solution, how = equations.solve(known, list(-terms.T / mass_kg)), _source(samples, chosen)
        if not _is_tight(solution, checked) and start.any():
            factor = equations.solve(known, [-terms @ start / mass_kg])
            covariance = factor.covariance[0, 0] * np.outer(start, start)
            solution = Solution(factor.coefficients[0] * start, covariance)
            how += " The logs cannot tell A, B and C apart, so all three were scaled alike."
        if not _is_tight(solution, checked):
            return _left_alone(train, _LOOSE)
        fitted = _with(train, solution.coefficients)
    spreads = COVERAGE * np.sqrt(np.diag(solution.covariance)) / _UNITS
    findings = [
        replace(each, after=getattr(fitted.resistance, key), uncertainty=float(spread))
        for each, (key, *_), spread in zip(
            _left_alone(train, how).findings, _COEFFICIENTS, spreads, strict=True
        )
    ]
    chart = _chart(samples, chosen, known * mass_kg, train, solution)
    return Fit(fitted, findings, [chart], _warnings(samples, chosen, checked @ start, fitted))


def _is_tight(solution: Solution, terms: Floats) -> bool:
    spread = COVERAGE * solution.deviation(terms)
    return bool((spread < LOOSEST_FIT * (terms @ solution.coefficients)).all())


def _source(samples: Samples, chosen: Flags) -> str:
    what = "coasting" if np.isnan(samples.force_n[chosen]).all() else "running without friction"
    low, high = np.quantile(samples.speed_ms[chosen], [0.005, 0.995]) / KMH
    minutes = chosen.sum() * samples.step_s / 60
    return f"From {minutes:,.0f} min of {what}, at {low:.0f}–{high:.0f} km/h."


def _left_alone(train: Train, note: str) -> Fit:
    findings = [
        Finding(f"resistance.{key}", label, unit, getattr(train.resistance, key), note)
        for key, label, unit, _ in _COEFFICIENTS
    ]
    return Fit(train, findings)


def _warnings(samples: Samples, chosen: Flags, before_n: Floats, fitted: Train) -> list[str]:
    warnings = []
    if (np.isnan(samples.force_n) & np.isnan(samples.power_w))[chosen].any():
        warnings.append(
            "Where a log has neither force nor power, coasting was recognised from the motion "
            "alone. A driver who kept a little power on makes the resistance come out too low."
        )
    top_ms = samples.speed_ms.max(keepdims=True)
    after_n = float((_terms(top_ms) @ _coefficients(fitted))[0])
    if not before_n[-1] / 1.6 < after_n < before_n[-1] * 1.6:
        warnings.append(
            f"At {top_ms[0] / KMH:.0f} km/h the fitted resistance is {after_n / KN:.1f} kN, and "
            f"the train file's {before_n[-1] / KN:.1f} kN. Check the mass, the gradients and the "
            "units of force."
        )
    return warnings


def _chart(
    samples: Samples, chosen: Flags, known_n: Floats, train: Train, solution: Solution
) -> Chart:
    """Its points are means over 30 s, without what tunnels add."""
    speed = samples.speed_ms
    in_tunnels = (_terms(speed, samples.tunnel_factor) - _terms(speed)) @ solution.coefficients
    inertia = train.inertial_mass_t * TONNE * samples.acceleration_ms2
    measured = -signals.smooth(samples.time_s, known_n) - inertia - in_tunnels
    blocks = SampleGroups(samples.time_s, chosen, 30.0)
    whole = blocks.sizes * samples.step_s > 20
    # Round speeds, as every tenth is also shown in a table.
    step_kmh = 5.0 if speed.max() > 160 * KMH else 2.0
    grid = np.arange(0, speed.max() / KMH + step_kmh / 2, step_kmh) * KMH
    return Chart(
        "Running resistance",
        "kN",
        blocks.mean(speed)[whole] / KMH,
        blocks.mean(measured)[whole] / KN,
        grid / KMH,
        _terms(grid) @ _coefficients(train) / KN,
        _terms(grid) @ solution.coefficients / KN,
        COVERAGE * solution.deviation(_terms(grid)) / KN,
    )
