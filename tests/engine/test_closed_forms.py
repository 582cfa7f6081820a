"""The simulator against answers that can be worked out by hand."""

from math import atan, atanh, log, sqrt

import numpy as np
import pytest
from pytest import approx

from hsr import simulate
from hsr.model.line import Curve, Gradient, Span, Substation, Tunnel
from hsr.model.train import Drive, ElectricBrake, Resistance
from tests.engine.builders import plain_stretch, plain_train, sheet

KWH = 3.6e6


def force_at(run, km):
    return run.force_n[np.searchsorted(run.distance_m, run.stretch.distance_at(km)) - 1]


def test_trapezoid():
    run = simulate(plain_stretch())
    assert run.running_time_s == approx(10_000 / 20 + 40, abs=1e-3)
    assert run.energy.pantograph_gross_kwh == approx(0.5 * 1e5 * 20**2 / KWH, rel=1e-6)
    assert run.time_at(0.1) == approx(20, abs=1e-3)
    assert run.state_at(20) == approx((0.1, 36), abs=1e-4)


def test_a_held_speed_jumps_instead_of_stepping():
    run = simulate(plain_stretch(length_km=100))
    assert (run.to_frame().phase == "hold").sum() <= 100_000 / 500 + 2


def test_rotating_mass_counts_the_empty_train_only():
    run = simulate(plain_stretch(plain_train(load_t=15, rotating_mass_share=0.1)))
    assert run.state_at(10)[1] / 3.6 == approx(10 * 50 / 125)


def test_constant_power():
    run = simulate(plain_stretch(plain_train(traction=Drive(50, 500)), limit_kmh=200))
    # 10 m/s is reached at 20 s; from there the kinetic energy rises by 500 kW.
    assert run.state_at(100)[1] / 3.6 == approx(sqrt(100 + 2 * 5e5 * 80 / 1e5), rel=1e-4)


def test_acceleration_is_capped():
    run = simulate(plain_stretch(plain_train(max_acceleration_ms2=0.2)))
    assert run.running_time_s == approx(500 + 20 / 0.2 / 2 + 20, abs=1e-3)


def test_traction_against_quadratic_drag():
    drag = 0.001 * 1000 * 3.6**2
    train = plain_train(resistance=Resistance(0, 0, 0.001))
    run = simulate(plain_stretch(train, length_km=30, limit_kmh=400))
    terminal, (_, speed_kmh) = sqrt(5e4 / drag), run.state_at(150)
    assert 1e5 / (drag * terminal) * atanh(speed_kmh / 3.6 / terminal) == approx(150, rel=1e-4)


def test_coast_against_constant_and_quadratic_resistance():
    a, c = 1000, 0.0005 * 1000 * 3.6**2
    train = plain_train(resistance=Resistance(1, 0, 0.0005))
    run = simulate(plain_stretch(train, length_km=14, limit_kmh=180), sheet((6, 180)))
    speed = run.speed_kmh_at(11.0) / 3.6
    assert 1e5 / (2 * c) * log((a + c * 50**2) / (a + c * speed**2)) == approx(5000, rel=1e-5)
    duration = 1e5 / sqrt(a * c) * (atan(50 * sqrt(c / a)) - atan(speed * sqrt(c / a)))
    assert run.time_at(11.0) - run.time_at(6.0) == approx(duration, rel=1e-5)


def test_slope_is_the_mean_under_the_train():
    gradients = (Gradient(0, 0), Gradient(5, 10))
    run = simulate(plain_stretch(plain_train(length_m=400), gradients=gradients))
    full = 1e5 * 9.81 * 0.01
    assert [force_at(run, km) for km in (4.9, 5.11, 5.5)] == approx([0, 0.275 * full, full], abs=10)


def test_a_vertical_curve_is_a_parabola_centred_on_its_post():
    stretch = plain_stretch(gradients=(Gradient(0, 0), Gradient(5, 10, kv_m=40_000)))
    heights = stretch.height_m(np.array([4800.0, 5000, 5200, 6000]))
    assert heights == approx([0, 200**2 / (2 * 40_000), 2, 10], abs=1e-9)


@pytest.mark.parametrize(
    ("radii", "mean_curvature"),
    [((500, 500), 1 / 500), ((0, -500), 1 / 1000), ((500, -500), 1 / 1000), ((500, 250), 3 / 1000)],
)
def test_work_in_a_curve(radii, mean_curvature):
    curved = simulate(plain_stretch(plain_train(length_m=150), curves=(Curve(4, 5, *radii),)))
    extra_kwh = curved.energy.pantograph_gross_kwh - 0.5 * 1e5 * 20**2 / KWH
    assert extra_kwh == approx(1e5 * 9.81 * 0.8 * mean_curvature * 1000 / KWH, rel=1e-3)


def test_a_tunnel_multiplies_only_the_square_term():
    train = plain_train(resistance=Resistance(1, 0.01, 0.001))
    run = simulate(plain_stretch(train, tunnels=(Tunnel(4, 5, 2),)))
    assert force_at(run, 4.5) == approx(1000 * (1 + 0.72 + 2 * 0.001 * 72**2))


def test_a_neutral_section_brakes_and_draws_nothing():
    train = plain_train(neutral_section_brake_kn=5, auxiliary_power_kw=100)
    run = simulate(plain_stretch(train, neutral_sections=(Span(4, 5),)))
    assert run.speed_kmh_at(5.0) / 3.6 == approx(sqrt(400 - 2 * 0.05 * 1000))
    frame = run.to_frame()
    assert (frame.pantograph_power_kw[frame.km.between(4, 4.999)] == 0).all()


def test_blended_braking_regenerates_up_to_the_curve_and_down_to_the_cutoff():
    brake = ElectricBrake(max_force_kn=30, efficiency=0.8, cutoff_kmh=36)
    run = simulate(plain_stretch(plain_train(electric_brake=brake)))
    assert run.energy.pantograph_regenerated_kwh == approx(0.8 * 3e4 * 300 / KWH, rel=1e-6)


def test_electric_braking_uses_no_friction_above_the_cutoff():
    brake = ElectricBrake(max_force_kn=30, efficiency=0.8, cutoff_kmh=36)
    stretch = plain_stretch(plain_train(electric_brake=brake))
    run = simulate(stretch, sheet((10, 72), braking="electric"))
    assert run.energy.pantograph_regenerated_kwh == approx(0.8 * 0.5 * 1e5 * 300 / KWH, rel=1e-4)
    assert run.running_time_s == approx(40 + (10_000 - 1000) / 20 + 10 / 0.3 + 20, abs=0.01)


def test_line_loss():
    train = plain_train(auxiliary_power_kw=1000)
    feed = Substation(0, 10, 5, voltage_kv=3, power_factor=0.9, resistance_ohm_per_km=0.05)
    run = simulate(plain_stretch(train, substations=(feed,)))
    steps = (run.km[:-1] >= 1) & (run.km[1:] <= 9)
    loss_j = ((run.substation_power_w - run.pantograph_power_w) * np.diff(run.time_s))[steps].sum()
    assert loss_j == approx(0.05 * 2 * (1e6 / 2700) ** 2 * 8000 / 20)


def test_regeneration_share_scales_what_the_substation_takes_back():
    train = plain_train(electric_brake=ElectricBrake(max_force_kn=50))
    feed = Substation(0, 10, 5, resistance_ohm_per_km=0, regeneration_share=0.4)
    energy = simulate(plain_stretch(train, substations=(feed,))).energy
    assert energy.substation_regenerated_kwh == approx(0.4 * energy.pantograph_gross_kwh)


def test_holding_never_brakes():
    gradients = (Gradient(0, 0), Gradient(4, -10), Gradient(5, 0))
    run = simulate(plain_stretch(limit_kmh=200, gradients=gradients), sheet((10, 72)))
    assert run.speed_kmh_at(6.0) / 3.6 == approx(sqrt(400 + 2 * 9.81 * 10))


def test_a_start_on_the_way():
    run = simulate(plain_stretch().starting_at(4, 36))
    assert run.running_time_s == approx(20 + (6000 - 300 - 400) / 20 + 40, abs=1e-3)
