"""What must hold of every run, on seeded random lines, trains and sheets."""

from dataclasses import replace

import numpy as np
import pytest

from hsr import Stretch, simulate
from hsr.design.search.batch import Evaluator
from hsr.model.energy import OBJECTIVES
from hsr.model.line import Curve, Gradient, Place, SpeedLimit
from hsr.simulation.driver import fuzzy_end
from hsr.simulation.simulator import command_arrays
from tests.engine.builders import limit_under_train_kmh, random_sheet, random_stretch

SEEDS = range(60)


@pytest.fixture(params=SEEDS, scope="module")
def run(request):
    stretch = random_stretch(request.param)
    return simulate(stretch, random_sheet(stretch, request.param))


def test_no_limit_is_broken_under_the_train(run):
    for each in (run, simulate(run.stretch)):
        km = np.append(each.km, np.linspace(each.km[0], each.km[-1], 5000))
        assert (each.speed_kmh_at(km) <= limit_under_train_kmh(run.stretch, km) + 1e-3).all()


def test_position_and_time_rise_strictly_to_a_stop(run):
    assert np.diff(run.distance_m).min() > 0.009
    assert np.diff(run.time_s).min() > 5e-5
    assert (run.km[-1], run.speed_ms[-1]) == pytest.approx((run.stretch.destination_km, 0))


def test_no_force_is_beyond_the_train(run):
    train, speed = run.stretch.train, (run.speed_kmh[:-1] + run.speed_kmh[1:]) / 2
    drive = train.traction
    if drive.curve:
        most_kn = np.interp(speed, *np.transpose(drive.curve))
    else:
        most_kn = np.minimum(drive.max_force_kn, 3.6 * drive.power_kw / speed)
    assert (run.force_n / 1000 <= 1.005 * most_kn).all()
    friction_kn = (-run.force_n - run.electric_brake_force_n) / 1000
    assert friction_kn.max() <= 1.01 * (train.max_friction_brake_kn or np.inf)


def test_work_at_the_wheels_balances_height_and_resistance(run):
    """Curves and tunnels are left out, so that the balance needs none of the product's sums."""
    line, train = replace(run.stretch.line, curves=(), tunnels=()), run.stretch.train
    line = replace(line, gradients=[replace(row, kv_m=0) for row in line.gradients])
    run = simulate(replace(run.stretch, line=line), run.sheet)
    km = np.arange(-1, 62, 0.001)
    row = np.searchsorted([each.km for each in line.gradients], km + 0.0005, side="right") - 1
    slopes = np.array([each.gradient_permil for each in line.gradients])[row.clip(0)]
    heights = np.cumsum(slopes) / 1000 - slopes / 1000
    body_km = run.stretch.direction * np.linspace(0, train.length_m, 401) / 1000
    first, last = (np.interp(head - body_km, km, heights).mean() for head in run.km[[0, -1]])
    speed, lengths = (run.speed_kmh[:-1] + run.speed_kmh[1:]) / 2, np.diff(run.distance_m)
    davis = train.resistance
    drag = 1000 * (davis.a_kn + davis.b_kn_per_kmh * speed + davis.c_kn_per_kmh2 * speed**2)
    spent = (drag * lengths).sum() + 1000 * train.mass_t * 9.81 * (last - first)
    handled = (np.abs(run.force_n) * lengths).sum()
    assert (run.force_n * lengths).sum() == pytest.approx(spent, abs=1e-4 * handled)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_batch_kernel_agrees_with_the_trace(run, objective):
    evaluator = Evaluator(simulate(run.stretch), run.sheet.braking, objective)
    until_m, speed_ms = command_arrays(run.stretch, run.sheet)
    time_s, energy_kwh, too_slow, ends_s = evaluator.evaluate(until_m[None], speed_ms[None])[:4]
    assert time_s[0] == pytest.approx(run.running_time_s, rel=5e-4)
    gross_kwh = run.energy.pantograph_gross_kwh
    assert energy_kwh[0] == pytest.approx(run.energy.kwh(objective), abs=0.003 * gross_kwh)
    assert too_slow[0] == 0
    assert ends_s[0, :3] == pytest.approx(run.time_at(run.stretch.km_at(until_m[:3])), abs=0.5)


def test_a_sheet_does_not_depend_on_its_lane_or_thread(hills, train):
    stretch = Stretch(hills, train, "B", "C")
    rng = np.random.default_rng(0)
    until_m, speed_ms = np.sort(rng.uniform(0, 157e3, (333, 3))), rng.uniform(40, 85, (333, 3))
    one = Evaluator(simulate(stretch), workers=1).evaluate(until_m, speed_ms)
    many = Evaluator(simulate(stretch), workers=4).evaluate(until_m[::-1], speed_ms[::-1])
    for first, second in zip(one, many, strict=True):
        assert np.array_equal(first, second[::-1])


def test_the_driver_s_ends_lie_either_side(run):
    slow, fast = (fuzzy_end(run, 0.8, end).running_time_s for end in ("slow", "fast"))
    assert fast - 1e-3 <= run.running_time_s <= slow + 1e-3
    assert slow <= fuzzy_end(run, 1.0).running_time_s + 1e-3


def test_a_run_restarted_on_the_way_ends_the_same(run):
    km, speed_kmh = run.state_at(0.8 * run.running_time_s)
    rest = simulate(run.stretch.starting_at(km, speed_kmh), run.sheet)
    assert rest.running_time_s == pytest.approx(0.2 * run.running_time_s, abs=0.05)


@pytest.mark.parametrize("seed", range(10))
def test_falling_km_mirrors_every_table(seed):
    stretch = random_stretch(seed)
    line = stretch.line

    def spans(rows):
        flipped = (replace(r, start_km=-r.end_km, end_km=-r.start_km) for r in reversed(rows))
        return tuple(flipped)

    def steps(rows):
        """Each value with the row whose post ends it, last first."""
        return list(zip(rows[::-1], (replace(rows[-1], km=999), *rows[:0:-1]), strict=True))

    mirror = replace(
        line,
        stations=[Place(each.name, -each.km) for each in line.stations],
        speed_limits=[SpeedLimit(-end.km, row.speed_kmh) for row, end in steps(line.speed_limits)],
        gradients=[
            Gradient(-end.km, -row.gradient_permil, end.kv_m) for row, end in steps(line.gradients)
        ],
        curves=[
            Curve(r.start_km, r.end_km, r.end_radius_m, r.start_radius_m)
            for r in spans(line.curves)
        ],
        tunnels=spans(line.tunnels),
        neutral_sections=spans(line.neutral_sections),
        substations=[replace(r, substation_km=-r.substation_km) for r in spans(line.substations)],
        temporary_limits=spans(line.temporary_limits),
    )
    run, mirrored = simulate(stretch), simulate(replace(stretch, line=mirror))
    assert mirrored.stretch.direction == -stretch.direction
    assert mirrored.running_time_s == pytest.approx(run.running_time_s, abs=1e-3)
    assert mirrored.energy.to_dict() == pytest.approx(run.energy.to_dict(), rel=1e-4)
