from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hsr.metro.grids import GRIDS
from hsr.metro.loading import at_load
from hsr.metro.profiles import runs_between
from hsr.metro.simulator import AtoSimulator
from hsr.metro.trials import MODES
from hsr.model.ato import Ato, AtoCommand
from hsr.model.errors import ImpossibleRunError, InputError
from hsr.model.line import Curve, Span
from hsr.model.train import Drive, Resistance, Train
from hsr.simulation.simulator import simulate

FLAT_OUT = AtoCommand(0.75)


def with_ato(train, **settings):
    return replace(train, ato=replace(train.ato, **settings))


def assert_safe(run):
    """From the trace alone, without the kernel's own verdict."""
    train = run.stretch.train
    assert abs(run.distance_m[-1] - run.stretch.length_m) <= 0.5
    assert run.speed_kmh[-1] == 0
    assert (run.speed_kmh <= run.stretch.limit_kmh(run.distance_m)).all()
    jerk = np.abs(np.diff(run.force_kn[:-1], prepend=0)) / train.inertial_mass_t / 0.05
    assert jerk.max() <= (train.ato or Ato()).jerk_limit_ms3 + 1e-9


@pytest.mark.parametrize("load", [0, 100])
def test_fixed_block_commands_are_safe_on_the_bundled_line(metro_line, metro_train, load):
    for stretch in runs_between(metro_line, at_load(metro_train, load), round_trip=True):
        simulator = AtoSimulator(stretch)
        for row in GRIDS["fixed-block"].commands()[load // 100 :: 2]:
            assert_safe(simulator.drive(AtoCommand(*row)))


@settings(max_examples=60)
@given(
    length_m=st.integers(300, 2500),
    limits=st.dictionaries(
        st.integers(0, 99), st.sampled_from([25, 40, 60, 80]), min_size=1, max_size=5
    ),
    gradients=st.dictionaries(st.integers(0, 9), st.integers(-50, 50), max_size=6),
    load=st.integers(0, 100),
    row=st.integers(0, 155),
)
def test_any_command_is_safe_on_any_track(
    make_run, metro_train, length_m, limits, gradients, load, row
):
    stretch = make_run(
        length_m,
        [(at * length_m / 100, kmh) for at, kmh in sorted(limits.items())],
        [(at * (length_m - 100) / 10, permil) for at, permil in sorted(gradients.items())],
        at_load(metro_train, load),
    )
    assert_safe(AtoSimulator(stretch).drive(AtoCommand(*GRIDS["fixed-block"].commands()[row])))


def test_an_ideal_ato_matches_the_closed_form(make_run):
    ideal = Ato(
        gain_per_s=10,
        stopping_gain_per_s=10,
        hysteresis=0,
        motor_delay_s=0,
        changeover_s=0,
        jerk_limit_ms3=100,
        speed_margin_kmh=0,
        part_load_efficiency=((1, 1),),
    )
    traction = Drive(max_force_kn=100, efficiency=0.8)
    train = Train("ideal", 0, 100, 72, 1.0, Resistance(0, 0, 0), traction, ato=ideal)
    outcome = AtoSimulator(make_run(train=train)).outcome(AtoCommand(0.5))
    assert outcome.running_time_s == pytest.approx(1000 / 20 + 20 / 2 + 20 / (2 * 0.5), abs=0.1)
    assert outcome.consumed_kwh == pytest.approx(100e3 * 20**2 / 2 / 0.8 / 3.6e6, rel=1e-4)


def test_a_quick_ato_agrees_with_the_main_simulator(metro_line, metro_train):
    quick = Ato(10, 10, 20, 0, 0, 0, 100, 0, 0, 0.7, 2.0, part_load_efficiency=((1, 1),))
    train = replace(metro_train, service_deceleration_ms2=0.7, ato=quick)
    for stretch in runs_between(metro_line, train):
        ato, driver = AtoSimulator(stretch).outcome(AtoCommand(0.7)), simulate(stretch)
        assert ato.running_time_s == pytest.approx(driver.running_time_s, rel=0.005)
        assert ato.consumed_kwh == pytest.approx(driver.energy.pantograph_gross_kwh, rel=0.015)


def test_work_at_the_wheels_goes_into_height_and_resistance(make_run):
    run = AtoSimulator(make_run(gradients=[(-200, 0), (200, 30), (700, 0)])).drive(FLAT_OUT)
    steps_m, kmh = np.diff(run.distance_m), run.speed_kmh[:-1]
    resistance_kj = ((2.4 + 0.02 * kmh + 0.0007 * kmh**2) * steps_m).sum()
    work_kj = (run.force_kn[:-1] * steps_m).sum()
    assert work_kj == pytest.approx(175.5 * 9.81 * 15 + resistance_kj, rel=1e-3)


def test_the_motor_waits_and_coasts_between_traction_and_braking(make_run, metro_train):
    train = with_ato(metro_train, motor_delay_s=0.4, changeover_s=0.95)
    run = AtoSimulator(make_run(limits=[(0, 80), (500, 40), (600, 80)], train=train)).drive(
        FLAT_OUT
    )
    acting = np.flatnonzero(run.force_kn)
    assert run.time_s[acting[0]] == pytest.approx(0.4)
    turns = np.flatnonzero(np.diff(np.sign(run.force_kn[acting])))
    assert len(turns) >= 3
    assert (np.diff(acting)[turns] - 1).min() * 0.05 == pytest.approx(0.95)
    assert run.outcome.pattern == "T-B-T-BS"


def test_hysteresis_keeps_a_small_demand_from_changing_side(make_run, metro_train):
    def braking_steps(hysteresis):
        train = with_ato(metro_train, hysteresis=hysteresis)
        stretch = make_run(1500, gradients=[(0, 0), (500, -4), (600, 0)], train=train)
        run = AtoSimulator(stretch).drive(AtoCommand(0.7, hold_kmh=40))
        return ((run.force_kn < 0) & (run.mode_code != MODES.index("BS"))).sum()

    assert braking_steps(0.0) > 0
    assert braking_steps(0.1) == 0


def test_commands_hold_coast_and_brake_as_told(make_run):
    simulator = AtoSimulator(make_run(2500, gradients=[(0, 5)]))
    held = simulator.drive(AtoCommand(0.6, hold_kmh=50))
    # A proportional law settles below its target, by the demand that its gradient term lacks.
    kmh = held.speed_kmh.max()
    needed_kn = 2.4 + 0.02 * kmh + 0.0007 * kmh**2 + 175.5 * 9.81 * 0.005
    lacking = needed_kn / (1284 * 3.6 / kmh) - 9.81 * 0.005
    assert kmh == pytest.approx(50 - 3.6 * lacking / 0.7, abs=0.01)
    braking = (held.mode_code == MODES.index("BS")) & (held.speed_kmh < 40) & (held.speed_kmh > 5)
    assert np.polyfit(held.time_s[braking], held.speed_kmh[braking] / 3.6, 1)[0] == pytest.approx(
        -0.6, abs=0.01
    )
    cycled = simulator.drive(AtoCommand(0.6, coast_kmh=60, remotor_kmh=45))
    assert cycled.outcome.pattern.startswith("T-D-RM-D")
    between = cycled.speed_kmh[(cycled.distance_m > 400) & (cycled.distance_m < 2200)]
    assert (between.min(), between.max()) == pytest.approx((45, 60), abs=1.2)


def test_a_steep_descent_softens_the_stop(make_run):
    run = AtoSimulator(make_run(gradients=[(0, -50)])).drive(AtoCommand(0.8))
    kmh = np.interp(700, run.distance_m, run.speed_kmh)
    assert kmh == pytest.approx(3.6 * np.sqrt(2 * (1.0 - 9.81 * 0.05) * 300), abs=0.5)
    assert_safe(run)


def test_force_grows_with_load_where_adhesion_limits_it(make_run, metro_train):
    runs = [
        AtoSimulator(make_run(train=at_load(metro_train, x))).drive(FLAT_OUT) for x in (0, 50, 100)
    ]
    assert [run.force_kn.max() for run in runs] == pytest.approx([172, 193.5, 215])


@pytest.mark.parametrize(
    ("fault", "track", "command", "lifted_by"),
    [
        (
            "falls below the minimum speed",
            {"gradients": [(0, 0), (300, 15), (700, 0)]},
            AtoCommand(0.7, 0, 40, 10),
            {"min_speed_kmh": 5},
        ),
        (
            "re-motors too often",
            {"length_m": 2500, "gradients": [(0, 10)]},
            AtoCommand(0.7, 0, 60, 50),
            {"max_remotorings": 10, "min_phase_s": 0},
        ),
        (
            "cuts traction on a steep climb",
            {"length_m": 500, "gradients": [(0, 26)]},
            AtoCommand(0.7, 0, 50, 10),
            {"max_coasting_climb_permil": 26},
        ),
        (
            "coasts or re-motors too briefly",
            {"length_m": 900},
            AtoCommand(0.7, 0, 30, 28),
            {"min_phase_s": 0, "max_remotorings": 10},
        ),
        (
            "is too slow on a curve",
            {"curves": (Curve(0.5, 0.6, 200, 200),)},
            AtoCommand(0.7, 28),
            {"curve_min_speeds": ((199, 30),)},
        ),
    ],
)
def test_each_comfort_rule(make_run, metro_train, fault, track, command, lifted_by):
    assert fault in AtoSimulator(make_run(**track)).outcome(command).faults
    lenient = make_run(**track, train=with_ato(metro_train, **lifted_by))
    assert AtoSimulator(lenient).outcome(command).faults == ()


def test_a_limit_below_the_minimum_speed_is_no_fault(make_run):
    stretch = make_run(limits=[(0, 70), (400, 15), (450, 70)])
    assert AtoSimulator(stretch).outcome(AtoCommand(0.7, hold_kmh=50)).faults == ()


def test_a_batch_gives_what_each_command_gives_alone(make_run):
    simulator = AtoSimulator(make_run(gradients=[(0, 0), (300, 20), (800, 0)]), workers=3)
    commands = GRIDS["cbtc"].commands()[:4172:3]
    alone = [simulator.try_commands(row[None]) for row in commands]
    batch = simulator.try_commands(commands)
    assert np.array_equal(batch.figures, np.concatenate([each.figures for each in alone]))
    assert np.array_equal(batch.patterns, np.concatenate([each.patterns for each in alone]))


def test_a_run_towards_falling_km_mirrors_one_towards_rising(make_run):
    forth = make_run(1000, [(0, 80), (300, 50), (400, 80)], [(-200, 0), (200, 30), (500, 0)])
    mirror = make_run(1000, [(0, 80), (600, 50), (700, 80)], [(-200, 0), (500, -30), (800, 0)])
    back = replace(mirror, origin="B", destination="A")
    one, other = (AtoSimulator(x).outcome(AtoCommand(0.7, 0, 45, 30)) for x in (forth, back))
    assert one.pattern == other.pattern
    assert one.running_time_s == pytest.approx(other.running_time_s, abs=0.05)
    assert one.consumed_kwh == pytest.approx(other.consumed_kwh, rel=2e-3)


def test_runs_that_cannot_be_driven_say_why(make_run, metro_train):
    with pytest.raises(ImpossibleRunError, match="kN short"):
        AtoSimulator(make_run(gradients=[(0, 130)])).check_safe(FLAT_OUT)
    with pytest.raises(ImpossibleRunError, match="brake cannot slow"):
        AtoSimulator(make_run(gradients=[(0, -100)]))
    sluggish = with_ato(metro_train, motor_delay_s=3, speed_margin_kmh=0)
    with pytest.raises(ImpossibleRunError, match="exceeds the limit at km"):
        AtoSimulator(make_run(limits=[(0, 40)], train=sluggish)).check_safe(FLAT_OUT)
    sloppy = with_ato(metro_train, gain_per_s=0.05, stopping_gain_per_s=0.05)
    with pytest.raises(ImpossibleRunError, match="from its mark"):
        AtoSimulator(make_run(train=sloppy)).check_safe(FLAT_OUT)
    with pytest.raises(InputError, match="neutral section"):
        AtoSimulator(make_run(neutral_sections=(Span(0.4, 0.5),)))
    with pytest.raises(InputError, match="hsr design"):
        AtoSimulator(make_run(60_000))
