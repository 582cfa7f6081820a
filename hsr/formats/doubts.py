"""Values that are valid, but look like a wrong unit or a typing error."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from hsr.formats.faults import quoted
from hsr.formats.foreign import NO_BOUND_KN
from hsr.model.line import Line
from hsr.model.names import fold_name
from hsr.model.train import Drive, Train
from hsr.model.units import KMH

_IN_METRES = "Are the posts in metres? Then name the column 'km (m)'."


def line_doubts(line: Line) -> list[str]:
    """What hardly any real line has. Every command warns of these."""
    return [*_position_doubts(line), *_value_doubts(line)]


def _ends_km(line: Line) -> tuple[float, float]:
    return min(each.km for each in line.stations), max(each.km for each in line.stations)


def _first_post(row: Any) -> float:
    return float(row.km if hasattr(row, "km") else row.start_km)


def _position_doubts(line: Line) -> Iterator[str]:
    first, last = _ends_km(line)
    if (last - first) / (len(line.stations) - 1) > 700:
        yield f"stations: they span {last - first:,.0f} km. {_IN_METRES}"
        return
    totals = [x for x in line.stations if fold_name(x.name) in ("total", "totals", "sum", "suma")]
    yield from _flag("stations", totals, "a station is named like a sum", "Is it a row of totals?")
    reach = max(20 * (last - first), 1000 if last - first > 5 else 100)
    for table in (
        "speed_limits",
        "gradients",
        "curves",
        "tunnels",
        "neutral_sections",
        "substations",
        "temporary_limits",
        "timing_points",
    ):
        posts = [_first_post(row) for row in getattr(line, table)]
        if posts and max(posts) > last + reach:
            yield (
                f"{table}: it reaches km {max(posts):,.0f}, but the last station is at "
                f"km {last:g}. {_IN_METRES}"
            )


def _flag(table: str, rows: Sequence[Any], finding: str, question: str) -> Iterator[str]:
    """One doubt for all the `rows` of a table that share a `finding`."""
    if rows:
        others = f", and in {len(rows) - 1:,} more rows" if len(rows) > 1 else ""
        yield f"{table}: {finding} at km {_first_post(rows[0]):g}{others}. {question}"


def _value_doubts(line: Line) -> Iterator[str]:
    for table in ("speed_limits", "temporary_limits"):
        fast = [each for each in getattr(line, table) if each.speed_kmh > 450]
        yield from _flag(table, fast, "the limit is above 450 km/h", "Is there a digit too many?")
    steep = [each for each in line.gradients if abs(each.gradient_permil) > 70]
    yield from _flag("gradients", steep, "the slope is steeper than 70‰", "Is it really in ‰?")
    sharp = [each for each in line.gradients if 0 < each.kv_m < 200]
    yield from _flag(
        "gradients", sharp, "kv_m is under 200 m", "Is it in km, or has it a thousands mark?"
    )
    tight = [
        x for x in line.curves if 0 < abs(x.start_radius_m) < 25 or 0 < abs(x.end_radius_m) < 25
    ]
    yield from _flag(
        "curves", tight, "the radius is under 25 m", "Is it in km, or has it a thousands mark?"
    )
    odd = [each for each in line.tunnels if not 1 <= each.factor <= 5]
    yield from _flag(
        "tunnels",
        odd,
        "the factor is outside 1 to 5",
        "It multiplies air resistance; 1.5 is usual.",
    )
    long = [each for each in line.neutral_sections if each.end_km - each.start_km > 10]
    yield from _flag("neutral_sections", long, "the section is over 10 km long", "Check its ends.")
    volts = [each for each in line.substations if not 0.5 <= each.voltage_kv <= 60]
    yield from _flag("substations", volts, "the voltage is outside 0.5 to 60 kV", "Is it in volts?")
    ohms = [each for each in line.substations if each.resistance_ohm_per_km > 1]
    yield from _flag("substations", ohms, "the resistance is above 1 ohm/km", "Is it in milliohms?")
    far = [x for x in line.substations if not x.start_km - 100 < x.substation_km < x.end_km + 100]
    yield from _flag(
        "substations", far, "the substation is over 100 km from its part", "Check substation_km."
    )


def faint_line_doubts(line: Line) -> list[str]:
    """What a real line may well have, but is worth a look once."""
    return [*_scale_doubts(line), *_coverage_doubts(line)]


def _scale_doubts(line: Line) -> Iterator[str]:
    first, last = _ends_km(line)
    steepest = max((abs(each.gradient_permil) for each in line.gradients), default=0)
    if 0 < steepest <= 4 and len(line.gradients) > 2:
        yield (
            f"gradients: none is steeper than {steepest:g}‰. If they are in per cent, name the "
            "column 'gradient (%)'."
        )
    fastest = max(each.speed_kmh for each in line.speed_limits)
    if fastest < (100 if (last - first) / (len(line.stations) - 1) > 20 else 40):
        yield (
            f"speed_limits: none is above {fastest:g} km/h. If they are in m/s, name the column "
            "'speed (m/s)'."
        )
    limits = line.speed_limits
    dips = [
        row
        for before, row, after in zip(limits, limits[1:], limits[2:], strict=False)
        if row.speed_kmh * 7 < min(before.speed_kmh, after.speed_kmh)
    ]
    yield from _flag(
        "speed_limits", dips, "the limit is far below both of its neighbours", "Is a digit missing?"
    )


def _coverage_doubts(line: Line) -> Iterator[str]:
    first, last = _ends_km(line)
    for table in ("speed_limits", "gradients"):
        rows = getattr(line, table)
        if len(rows) > 1 and rows[0].km > first + 0.001:
            yield (
                f"{table}: it starts at km {rows[0].km:g}, so its first row also holds "
                f"from km {first:g}."
            )
        if len(rows) > 3 and rows[-1].km - first < (last - first) / 100:
            yield (
                f"{table}: its last row is at km {rows[-1].km:g} of {last:g}. "
                "Check the unit of its posts."
            )
    counts = Counter(fold_name(each.name) for each in line.stations)
    for name in {
        fold_name(x.name): x.name for x in line.stations if counts[fold_name(x.name)] > 1
    }.values():
        yield f"stations: {quoted(name)} stands more than once, so it cannot be chosen by name."
    same = [after for before, after in pairwise(line.stations) if after.km == before.km]
    yield from _flag("stations", same, "two stations share a post", "Check their posts.")


def train_doubts(train: Train) -> list[str]:
    """What hardly any real train has. Every command warns of these."""
    checks = (*_body_checks(train), *_resistance_checks(train), *_drive_checks(train))
    return [
        f"{what} is {value:,.4g}{unit}, which is implausible: "
        f"{low:g} to {high:,g}{unit} is usual. {question}"
        for what, value, unit, (low, high), question in checks
        if not low <= value <= high
    ]


# What is checked, its value and unit, its usual range, and what may have gone wrong.
_Check = tuple[str, float, str, tuple[float, float], str]


def _body_checks(train: Train) -> Iterator[_Check]:
    yield "the mass", train.mass_t, " t", (5, 20_000), "Is it in tonnes?"
    if train.length_m:
        question = "Are the mass in tonnes and the length in metres?"
        yield "the mass per metre", train.mass_t / train.length_m, " t", (0.5, 15), question
    yield "max_speed_kmh", train.max_speed_kmh, " km/h", (25, 450), "Is it in km/h?"
    if train.max_friction_brake_kn is None:
        braking = train.service_deceleration_ms2
        yield "service_deceleration_ms2", braking, " m/s²", (0.1, 2), "Is it in m/s²?"
    question = "Write 0.06 for 6% of the empty mass."
    yield "rotating_mass_share", train.rotating_mass_share, "", (0, 0.35), question
    per_tonne = train.auxiliary_power_kw / train.mass_t
    yield "the auxiliary power per tonne", per_tonne, " kW", (0, 5), "Is it in kW?"


def _resistance_checks(train: Train) -> Iterator[_Check]:
    davis, to_n_per_t = train.resistance, 1000 / train.mass_t
    yield (
        "resistance at rest (a_kn)",
        davis.a_kn * to_n_per_t,
        " N per tonne",
        (2, 100),
        "Is it in kN?",
    )
    linear, square = davis.b_kn_per_kmh * 100, davis.c_kn_per_kmh2 * 100**2
    question = "Is it in kN, for a speed in km/h?"
    yield "the b term at 100 km/h", linear * to_n_per_t, " N per tonne", (0, 60), question
    most_kn = round(15 + 0.05 * train.mass_t)
    yield "air resistance (the c term) at 100 km/h", square, " kN", (0.5, most_kn), question


def _drive_checks(train: Train) -> Iterator[_Check]:
    drives: dict[str, Drive | None] = {
        "traction": train.traction,
        "electric_brake": train.electric_brake,
    }
    for name, drive in drives.items():
        if (
            drive is None
            or drive.max_force_kn == 0
            or (drive.max_force_kn == NO_BOUND_KN and name != "traction")
        ):
            continue
        bounds = (drive.max_force_kn, drive.curve and max(force for _, force in drive.curve))
        force_kn = min(each for each in bounds if isinstance(each, float))
        yield (
            f"{name}'s greatest force per tonne",
            force_kn / train.mass_t,
            " kN",
            (0.02, 4),
            "Is it in kN?",
        )
        power_kw = drive.power_kw
        if power_kw is None and drive.curve is None and name == "traction":
            power_kw = force_kn * train.max_speed_kmh * KMH
        if power_kw is not None:
            question = "Is power_kw given, and in kW?"
            yield f"{name}'s power per tonne", power_kw / train.mass_t, " kW", (0.3, 45), question
    best = max(share for _, share in train.traction.efficiency_by_speed)
    yield "traction's best efficiency", best, "", (0.25, 1), "Write 0.85 for 85%."
