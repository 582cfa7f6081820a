"""Values of a train that are valid, but look like a wrong unit or a typing error.

The ranges are our own and come from no standard. They only ever warn.
"""

from collections.abc import Iterator

from hsr.formats.external.imported import NO_BOUND_KN
from hsr.model.train import Drive, Train
from hsr.model.units import KMH, KN

# What is checked, its value and unit, its usual range, and what may have gone wrong.
_Check = tuple[str, float, str, tuple[float, float], str]


def train_warnings(train: Train) -> list[str]:
    """What hardly any real train has. Every command warns of these."""
    checks = (*_body_checks(train), *_resistance_checks(train), *_drive_checks(train))
    return [
        f"{what} is {_rounded(value)}{unit}, which is implausible: "
        f"{low:g} to {high:,g}{unit} is usual. {question}"
        for what, value, unit, (low, high), question in checks
        if not low <= value <= high
    ]


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= value < 1e12 else f"{value:.4g}"


def _body_checks(train: Train) -> Iterator[_Check]:
    yield "the mass", train.mass_t, " t", (5, 20_000), "Is it in tonnes?"
    if train.length_m:
        question = "Are the mass in tonnes and the length in metres?"
        yield "the mass per metre", train.mass_t / train.length_m, " t", (0.5, 15), question
    yield "max_speed_kmh", train.max_speed_kmh, " km/h", (25, 450), "Is it in km/h?"
    if train.max_friction_brake_kn is None:
        brakings = [each for _, each in train.deceleration_by_speed]
        for braking in sorted({min(brakings), max(brakings)}):
            yield "service_deceleration_ms2", braking, " m/s²", (0.1, 2), "Is it in m/s²?"
    question = "Write 0.06 for 6% of the empty mass."
    yield "rotating_mass_share", train.rotating_mass_share, "", (0, 0.35), question
    per_tonne = train.auxiliary_power_kw / train.mass_t
    yield "the auxiliary power per tonne", per_tonne, " kW", (0, 5), "Is it in kW?"


def _resistance_checks(train: Train) -> Iterator[_Check]:
    davis = train.resistance
    at_rest, linear = (x * KN / train.mass_t for x in (davis.a_kn, davis.b_kn_per_kmh * 100))
    yield "resistance at rest (a_kn)", at_rest, " N per tonne", (2, 100), "Is it in kN?"
    question = "Is it in kN, for a speed in km/h?"
    yield "the b term at 100 km/h", linear, " N per tonne", (0, 60), question
    square_kn, most_kn = davis.c_kn_per_kmh2 * 100**2, 15 + 0.05 * train.mass_t
    yield "air resistance (the c term) at 100 km/h", square_kn, " kN", (0.5, most_kn), question


def _drive_checks(train: Train) -> Iterator[_Check]:
    traction, brake = train.traction, train.electric_brake
    power_kw = traction.power_kw
    if power_kw is None and traction.curve is None:
        power_kw = (traction.max_force_kn or 0) * train.max_speed_kmh * KMH
    yield from _size_checks("traction", traction, power_kw, train.mass_t)
    if brake is not None and brake.max_force_kn != 0 and brake.power_kw != 0:
        yield from _size_checks("electric_brake", brake, brake.power_kw, train.mass_t)
    best = max(share for _, share in traction.efficiency_by_speed)
    yield "traction's best efficiency", best, "", (0.25, 1), "Write 0.85 for 85%."


def _size_checks(
    name: str, drive: Drive, power_kw: float | None, mass_t: float
) -> Iterator[_Check]:
    peak_kn = max(force for _, force in drive.curve) if drive.curve else None
    force_kn = min(each for each in (drive.max_force_kn, peak_kn) if each is not None)
    if force_kn != NO_BOUND_KN:
        yield f"{name}'s force per tonne", force_kn / mass_t, " kN", (0.02, 4), "Is it in kN?"
    if power_kw is not None:
        question = "Is power_kw given, and in kW?"
        yield f"{name}'s power per tonne", power_kw / mass_t, " kW", (0.3, 45), question
