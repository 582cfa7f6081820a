"""Inputs that have broken other running-time tools."""

import pickle

import numpy as np
import pytest
from pytest import approx

import hsr
from hsr import ImpossibleRunError, InputError, Stretch, TemporaryLimit, design_sheet, simulate
from hsr.model.line import Gradient, Place, Span
from hsr.model.train import Resistance
from tests.engine.builders import assert_drivable, plain_stretch, plain_train, sheet


def test_a_start_too_steep_names_the_post_and_the_missing_force():
    with pytest.raises(ImpossibleRunError, match=r"km 0\.00.* 8\.9 kN short"):
        simulate(plain_stretch(gradients=(Gradient(0, 60),)))


def test_a_restart_too_steep_stalls_where_a_run_up_does_not():
    stretch = plain_stretch(gradients=(Gradient(0, 0), Gradient(5, 60), Gradient(5.5, 0)))
    assert simulate(stretch).speed_kmh_at(5.5) / 3.6 == approx(np.sqrt(400 - 88.6))
    with pytest.raises(ImpossibleRunError, match=r"km 5\.20.*kN short") as caught:
        simulate(stretch.starting_at(5.2))
    assert pickle.loads(pickle.dumps(caught.value)).km == approx(5.2)


def test_a_coast_that_ends_short_names_the_post():
    stretch = plain_stretch(plain_train(resistance=Resistance(10, 0, 0)))
    with pytest.raises(ImpossibleRunError, match=r"km 5\.00.*coasting"):
        simulate(stretch, sheet((3, 72)))


def test_a_stop_in_a_neutral_section_is_a_run_and_a_start_there_an_error():
    line = {"neutral_sections": (Span(9.5, 10.5),)}
    assert simulate(plain_stretch(**line)).running_time_s == approx(540, abs=1e-3)
    with pytest.raises(ImpossibleRunError, match=r"neutral section from km 10\.5 to 9\.5"):
        simulate(plain_stretch(back=True, **line))


def test_a_slow_approach_to_a_neutral_section():
    train = plain_train(neutral_section_brake_kn=5)
    stretch = plain_stretch(train, neutral_sections=(Span(4, 5),))
    with pytest.raises(ImpossibleRunError, match=r"km 4\.25.*neutral section from km 4 to 5"):
        simulate(stretch, sheet((10, 18)))
    assert design_sheet(stretch, 1500).run.speed_kmh_at(5.0) >= 30


@pytest.mark.parametrize("back", [False, True])
def test_a_limit_shorter_than_the_train_holds_until_the_tail_is_clear(back):
    limits = (TemporaryLimit(4.99, 5.01, 36),)
    run = simulate(plain_stretch(plain_train(length_m=400), back=back, temporary_limits=limits))
    slow = run.distance_m[np.isclose(run.speed_kmh, 36) & (abs(run.distance_m - 5000) < 2000)]
    assert (slow.min(), slow.max()) == approx((4990, 5410))


def test_a_descent_that_the_brakes_cannot_hold_is_entered_slower():
    gradients = (Gradient(0, 0), Gradient(4, -40), Gradient(5, 0))
    run = simulate(plain_stretch(plain_train(max_friction_brake_kn=30), gradients=gradients))
    assert run.speed_kmh_at(4.0) / 3.6 == approx(np.sqrt(400 - 2 * 1000 * (0.3924 - 0.3)))
    assert run.force_n.min() == approx(-30_000)
    assert run.overspeed_kmh == 0


def test_a_descent_that_no_speed_can_save_is_an_error():
    gradients = (Gradient(0, 0), Gradient(2, -40), Gradient(8, 0))
    with pytest.raises(ImpossibleRunError, match=r"brakes cannot hold.*km 5\.8"):
        simulate(plain_stretch(plain_train(max_friction_brake_kn=30), gradients=gradients))


def test_very_slow_deceleration():
    train = plain_train(service_deceleration_ms2=0.01, resistance=Resistance(0.001, 0, 0))
    run = simulate(plain_stretch(train), sheet((1, 36)))
    assert (np.diff(run.time_s) > 0).all()
    assert (np.diff(run.distance_m) > 0).all()
    assert run.running_time_s == approx(10 + 1000 + 500, abs=1)


def test_a_start_above_a_limit_brakes_at_once_and_says_so():
    run = simulate(plain_stretch().starting_at(2, 108))
    assert run.overspeed_kmh == approx(36)
    assert run.running_time_s == approx(20 + (8000 - 500 - 400) / 20 + 40, abs=1e-2)


def test_a_start_too_fast_to_stop_is_an_error():
    assert simulate(plain_stretch().starting_at(9.61, 72)).running_time_s == approx(39, abs=0.01)
    with pytest.raises(ImpossibleRunError, match="cannot stop at B"):
        simulate(plain_stretch().starting_at(9.9, 72))


def test_one_station_name_twice():
    stations = (Place("A", 0), Place("B", 5), Place("B", 10))
    assert plain_stretch(stations=stations).length_m == 5000


@pytest.mark.parametrize("rows", [[(5, 50), (3, 60)], [(11, 50)], [(-1, 50)]])
def test_posts_out_of_order_or_off_the_way(rows):
    with pytest.raises(InputError, match=f"Command {len(rows)}"):
        simulate(plain_stretch(), sheet(*rows))


def test_a_sheet_for_the_other_direction():
    with pytest.raises(InputError, match="is for B → A"):
        simulate(plain_stretch(), sheet((5, 50), back=True))


def test_targets_about_flat_out(hills, train):
    stretch = Stretch(hills, train, "A", "B")
    fastest_s = simulate(stretch).running_time_s
    assert_drivable(design_sheet(stretch, fastest_s + 1), 3)
    assert design_sheet(stretch, round(fastest_s, 2)).sheet.commands is None
    with pytest.raises(hsr.TooLittleTimeError, match=r"18:02\.37.*at least 18:03") as caught:
        design_sheet(stretch, fastest_s - 1)
    assert caught.value.fastest_time_s == fastest_s


@pytest.mark.parametrize("time_s", [600, 700, 800, 850, 900])
def test_a_running_time_that_jumps_as_a_coast_appears(time_s):
    """A coast just clears the summit, or does not."""
    gradients = (Gradient(0, 0), Gradient(4, 15), Gradient(5, -15), Gradient(7, 0))
    train = plain_train(resistance=Resistance(1, 0, 0.0003))
    stretch = plain_stretch(train, gradients=gradients)
    plan, later = (design_sheet(stretch, time_s, use_all_time=flag) for flag in (False, True))
    assert_drivable(plan, 3)
    assert plan.run.running_time_s > time_s - 3 or plan.energy_kwh <= later.energy_kwh


def test_electric_braking_needs_an_electric_brake():
    with pytest.raises(InputError, match="no electric brake"):
        design_sheet(plain_stretch(), 2000, braking="electric")
    with pytest.raises(InputError, match="no electric brake"):
        simulate(plain_stretch(), sheet((5, 50), braking="electric"))


def test_too_little_time_for_electric_braking_says_so(hills, train):
    with pytest.raises(hsr.TooLittleTimeError, match=r"with electric braking takes.*or service"):
        design_sheet(Stretch(hills, train, "C", "D"), 1330, braking="electric")


def test_a_curve_on_a_descent_gives_its_slowest_sheet_once():
    curve = hsr.time_energy_curve(plain_stretch(gradients=(Gradient(0, -20),)), [545, 700, 800])
    assert [len(point.plan.sheet.commands) > 0 for point in curve.points] == [True, False]
