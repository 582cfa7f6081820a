"""Small lines and trains with known answers, and seeded random ones."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from hsr import Command, Line, Sheet, Stretch, TemporaryLimit, Train
from hsr.model.line import Curve, Gradient, Place, Span, SpeedLimit, Substation, Tunnel
from hsr.model.train import Drive, ElectricBrake, Resistance


def plain_train(**changes):
    """A 100 t point mass without resistance: 0.5 m/s² either way."""
    train = Train("plain", 0, 100, 400, 0.5, Resistance(0, 0, 0), Drive(max_force_kn=50))
    return replace(train, **changes)


def plain_line(length_km=10, limit_kmh=72, **tables):
    line = Line((Place("A", 0), Place("B", length_km)), (SpeedLimit(0, limit_kmh),))
    return replace(line, **tables)


def plain_stretch(train=None, *, back=False, **line):
    return Stretch(plain_line(**line), train or plain_train(), *("BA" if back else "AB"))


def sheet(*rows, braking="service", back=False):
    return Sheet(*("BA" if back else "AB"), tuple(Command(*row) for row in rows), braking)


def random_stretch(seed):
    rng = np.random.default_rng(seed)
    length, top = float(rng.choice([2.5, 9.37, 30, 60])), int(rng.choice([80, 160, 300]))

    def posts(count):
        return np.unique(np.round(rng.uniform(0, length, count), 3)).tolist()

    def spans(count):
        return list(pairwise(posts(2 * count)))[::2]

    neutral_km = rng.uniform(0.4, 0.6) * length
    line = plain_line(
        length,
        speed_limits=[SpeedLimit(km, 5 * rng.integers(top // 10, top // 5 + 1)) for km in posts(5)],
        gradients=[Gradient(km, rng.uniform(-20, 20), rng.choice([0, 9000])) for km in posts(12)],
        curves=[Curve(*span, *rng.choice([0, 900, -4000], 2)) for span in spans(3)],
        tunnels=[Tunnel(*span, rng.uniform(1, 2)) for span in spans(2)],
        neutral_sections=[Span(neutral_km, neutral_km + length * top / 25_000)],
        substations=[Substation(0, length, length / 3, regeneration_share=rng.uniform(0.3, 1))],
        temporary_limits=[TemporaryLimit(km, km + 0.05, 0.75 * top) for km in posts(2)],
    )
    mass = rng.uniform(150, 500)
    traction = Drive(0.6 * mass, mass * top / 14, efficiency=((0, 0.6), (top / 2, 0.9)))
    if rng.random() < 0.3:
        traction = Drive(curve=((0, 0.7 * mass), (top / 3, 0.6 * mass), (top, 0.25 * mass)))
    train = Train(
        "random",
        float(rng.choice([0, 30, 400])),
        mass,
        top,
        rng.uniform(0.35, 0.9),
        Resistance(0.01 * mass, 0.02, rng.uniform(3e-4, 9e-4)),
        traction,
        ElectricBrake(0.5 * mass, mass * top / 16, efficiency=0.85, cutoff_kmh=rng.choice([0, 12])),
        rotating_mass_share=0.06,
        auxiliary_power_kw=float(rng.choice([0, 0.7 * mass])),
        neutral_section_brake_kn=float(rng.choice([0, 3])),
        max_acceleration_ms2=[None, 0.45][rng.integers(2)],
        max_friction_brake_kn=[None, 0.4 * mass][rng.integers(2)],
    )
    return Stretch(line, train, *("AB" if rng.random() < 0.5 else "BA"))


def random_sheet(stretch, seed):
    """Holds until near the stop, so that few stall."""
    rng = np.random.default_rng([seed, 1])
    shares = np.append(np.sort(rng.uniform(0.05, 0.95, 3)), 0.999)
    speeds = rng.uniform(0.5, 1.1, 4) * stretch.train.max_speed_kmh
    commands = tuple(map(Command, stretch.km_at(shares * stretch.length_m), speeds))
    braking = ["service", "electric"][rng.integers(2)]
    return Sheet(stretch.origin, stretch.destination, commands, braking)


def limit_under_train_kmh(stretch, head_km):
    """The lowest limit between tail and head, straight from the line's tables."""
    tail_km = head_km - stretch.direction * stretch.train.length_m / 1000
    low, high = np.minimum(head_km, tail_km), np.maximum(head_km, tail_km)
    rows = stretch.line.speed_limits
    edges = [-np.inf, *(row.km for row in rows[1:]), np.inf]
    spans = [(*ends, row.speed_kmh) for ends, row in zip(pairwise(edges), rows, strict=True)]
    spans += [(row.start_km, row.end_km, row.speed_kmh) for row in stretch.line.temporary_limits]
    limit = np.full(len(head_km), stretch.train.max_speed_kmh)
    for start, end, speed in spans:
        under = (high > start + 3e-5) & (low < end - 3e-5)
        limit = np.where(under, np.minimum(limit, speed), limit)
    return limit


def assert_drivable(plan, holds, step_kmh=5, step_km=0.1, least_s=20, floor_kmh=30):
    """The drivability rules, checked without the designer's own code."""
    run, commands = plan.run, plan.sheet.commands
    stretch, frame = run.stretch, run.to_frame()
    assert run.running_time_s <= plan.target_time_s
    assert 1 <= len(commands) <= holds
    assert commands[-1].speed_kmh > 0
    assert all(a.speed_kmh != b.speed_kmh for a, b in pairwise(commands))
    start_km = stretch.km_at(0.0)
    for command in commands:
        steps = command.speed_kmh / step_kmh
        assert abs(steps - round(steps)) < 1e-9
        steps = command.until_km / step_km
        assert abs(steps - round(steps)) < 1e-6 or command.until_km == stretch.destination_km
        assert run.time_at(command.until_km) - run.time_at(start_km) >= least_s
        span = np.linspace(start_km, command.until_km, 4000)
        assert command.speed_kmh <= limit_under_train_kmh(stretch, span).max()
        start_km = command.until_km
    pulls = frame.km[frame.force_kn > 0].to_numpy()
    for before, command in zip([None, *commands], commands, strict=False):
        ends = sorted((before.until_km if before else stretch.km_at(0.0), command.until_km))
        assert command.speed_kmh == 0 or ((pulls >= ends[0]) & (pulls <= ends[1])).any()
    falling = (frame.phase == "coast") & (frame.speed_kmh.shift(-1) < frame.speed_kmh)
    assert (frame.speed_kmh.shift(-1)[falling] >= floor_kmh - 1e-6).all()
