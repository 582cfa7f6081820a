"""Two tracks, categories, power limits, and services that reverse, against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest

from hsr import Command, InputError, Service, Sheet, Stretch, TemporaryLimit, simulate
from hsr.design.timing import check_target
from hsr.kernels.physics import service_braking_distance
from hsr.model.errors import ImpossibleRunError, TooLittleTimeError
from hsr.model.line import Gradient, Place, PowerLimit, Span, SpeedLimit, Tunnel
from hsr.model.service import Passing, Stop
from hsr.model.target import Target
from hsr.model.train import Drive, ElectricBrake, Resistance
from hsr.simulation.legs import legs_of
from tests.engine.builders import plain_line, plain_stretch, plain_train

BRAKE = ElectricBrake(max_force_kn=25)


def limits_at(stretch, *posts):
    return stretch.limit_kmh(stretch.distance_at(np.array(posts))).tolist()


def test_each_track_has_its_own_limits():
    rows = [
        SpeedLimit(0, 140),
        SpeedLimit(2, 60, direction="rising"),
        SpeedLimit(4, 140, direction="rising"),
        SpeedLimit(7, 50, direction="falling"),
        SpeedLimit(6, 120, direction="falling"),
        SpeedLimit(1, 100),
        SpeedLimit(9, 80),
    ]
    posts = 0.5, 1.5, 3, 5, 6.5, 8, 9.5
    there, back = (plain_stretch(speed_limits=rows, back=each) for each in (False, True))
    assert limits_at(there, *posts) == [140, 100, 60, 140, 140, 140, 80]
    assert limits_at(back, *posts) == [140, 120, 120, 120, 50, 100, 80]


def test_falling_gradients_mirror_the_same_track():
    both = [Gradient(0, 5), Gradient(3, -10, 20_000), Gradient(7, 2)]
    falling = [Gradient(10, 2), Gradient(7, -10), Gradient(3, 5, 20_000)]
    falling = [replace(each, direction="falling") for each in falling]
    heights = [
        plain_stretch(gradients=rows, back=True).height_m(np.linspace(0, 10_000, 101))
        for rows in (both, falling)
    ]
    assert heights[1] == pytest.approx(heights[0])
    assert not plain_stretch(gradients=falling).height_m(np.array([9000.0])).any()


def test_a_category_replaces_the_general_limit_up_or_down():
    rows = [SpeedLimit(0, 140), SpeedLimit(0, 80, category="Freight"), SpeedLimit(4, 60)]
    rows += [SpeedLimit(6, 100), SpeedLimit(6, 130, category="tilting")]
    works = [TemporaryLimit(8, 9, 40, category="freight")]
    for category, limits in (
        ("", [140, 60, 100, 100]),
        ("freight", [80, 60, 100, 40]),
        ("tilting", [140, 60, 130, 130]),
    ):
        for back in (False, True):
            train = plain_train(category=category)
            stretch = plain_stretch(train, back=back, speed_limits=rows, temporary_limits=works)
            assert limits_at(stretch, 2, 5, 7, 8.5) == limits


def test_a_one_way_line_refuses_the_other_way():
    with pytest.raises(InputError, match="B → A runs towards falling km, but the line serves only"):
        plain_stretch(direction="rising", back=True)


def test_each_track_has_its_own_stopping_posts():
    stations = [
        Place("A", 0),
        Place("B", 9.6, direction="falling"),
        Place("B", 10, direction="rising"),
    ]
    assert [plain_stretch(stations=stations, back=x).length_m for x in (0, 1)] == [10_000, 9600]


def test_a_power_limit_against_its_closed_form():
    """(600 − 100 kW) × 0.8 = 400 kW at the wheels: 50 kN up to 8 m/s, then constant power."""
    train = plain_train(traction=Drive(max_force_kn=50, efficiency=0.8), auxiliary_power_kw=100)
    run = simulate(plain_stretch(train, power_limits=[PowerLimit(0, 10, 600)]))
    time_s = 16 + 1e5 * (20**2 - 8**2) / (2 * 4e5)
    distance_m = 64 + 1e5 * (20**3 - 8**3) / (3 * 4e5)
    assert run.running_time_s == pytest.approx(time_s + (9600 - distance_m) / 20 + 40, abs=0.01)
    assert run.pantograph_power_w.max() == pytest.approx(600e3, rel=1e-3)


def test_a_power_limit_that_feeds_only_the_auxiliaries_is_named():
    stretch = plain_stretch(plain_train(auxiliary_power_kw=100), power_limits=[PowerLimit(0, 1, 2)])
    with pytest.raises(ImpossibleRunError, match="power_limits"):
        simulate(stretch)


@pytest.mark.parametrize("share", [1, 0.5])
def test_what_the_line_does_not_take_is_lost(share):
    """The brake gives 25 kN × v: over 200 kW for the 24 s down to 8 m/s, and 64 m after that."""
    train = plain_train(electric_brake=replace(BRAKE, returned_share=share))
    run = simulate(plain_stretch(train, power_limits=[PowerLimit(5, 10, None, 200)]))
    joules = share * (200e3 * 24 + 25e3 * 64)
    assert run.energy.pantograph_regenerated_kwh == pytest.approx(joules / 3.6e6, rel=1e-3)
    assert run.running_time_s == pytest.approx(540)


def test_a_deceleration_by_speed_against_its_closed_form():
    """a = 0.8 − 0.02 v, so t = 50 ln 2 and s = 2000 ln 2 − 1000 from 20 m/s."""
    stretch = plain_stretch(plain_train(service_deceleration_ms2=((0, 0.8), (72, 0.4))))
    time_s, distance_m = 50 * math.log(2), 2000 * math.log(2) - 1000
    expected_s = 40 + (9600 - distance_m) / 20 + time_s
    assert simulate(stretch).running_time_s == pytest.approx(expected_s, abs=0.01)
    assert service_braking_distance(stretch.dynamics, 20.0) == pytest.approx(distance_m)
    assert service_braking_distance(stretch.dynamics, 30.0) == pytest.approx(distance_m + 625)
    late = simulate(stretch.starting_at(10 - 0.9 * distance_m / 1000, 72))
    assert 0.9 * time_s <= late.running_time_s < time_s  # it brakes harder, by the same table


def test_an_on_board_supply_knows_no_wires():
    wires = {"neutral_sections": [Span(0, 2)], "power_limits": [PowerLimit(0, 10, 50)]}
    run = simulate(plain_stretch(plain_train(supply="on_board"), **wires))
    assert run.running_time_s == pytest.approx(540)
    assert "on board" in run.stretch.notices[0]


def test_the_draw_while_coasting_counts_only_without_force():
    train = plain_train(resistance=Resistance(1, 0, 0), auxiliary_power_kw=60)
    sheet = Sheet("A", "B", [Command(5, 72)])
    usual, more = (
        simulate(plain_stretch(replace(train, coasting_power_kw=x)), sheet) for x in (None, 120)
    )
    frame = usual.to_frame()
    coasting_s = frame.time_s.diff().shift(-1)[frame.phase == "coast"].sum()
    extra_kwh = more.energy.pantograph_net_kwh - usual.energy.pantograph_net_kwh
    assert extra_kwh == pytest.approx(60 * coasting_s / 3600)


def test_a_tunnels_drag_follows_its_cross_section():
    resistance = Resistance(0, 0, 0.001, tunnel_kn_per_kmh2=((40, 0.002), (60, 0.001)))
    tunnels = [Tunnel(2, 4, cross_section_m2=50), Tunnel(6, 8, 1.2)]
    factors = plain_stretch(plain_train(resistance=resistance), tunnels=tunnels).track.tunnel_factor
    assert sorted(set(factors.round(9))) == [1, 1.2, 2.5]


def test_a_run_that_ends_at_speed():
    stretch = replace(plain_stretch(), end_speed_kmh=36)
    run = simulate(stretch)
    assert (run.running_time_s, run.speed_kmh[-1]) == pytest.approx((40 + 9300 / 20 + 20, 36))
    assert simulate(plain_stretch(), run.sheet).running_time_s == run.running_time_s
    with pytest.raises(InputError, match="flat out it passes at 72"):
        check_target(simulate(replace(stretch, end_speed_kmh=100)), Target(900))


def test_the_service_brake_takes_over_below_its_speed():
    """0.25 m/s² from 20 to 10 m/s is 40 s and 600 m; then 0.5 m/s² is 20 s and 100 m."""
    sheet = Sheet("A", "B", None, "electric", friction_below_kmh=36)
    run = simulate(plain_stretch(plain_train(electric_brake=BRAKE)), sheet)
    assert run.running_time_s == pytest.approx(40 + 8900 / 20 + 60, abs=0.01)


def test_a_highest_speed_is_kept_by_the_electric_brake():
    stretch = plain_stretch(plain_train(electric_brake=BRAKE), gradients=[Gradient(0, -10)])
    sheet = Sheet("A", "B", [Command(4, 36, max_kmh=54), Command(8, 0, max_kmh=45)])
    frame = simulate(stretch, sheet).to_frame()
    assert frame.speed_kmh[frame.km <= 4].max() == pytest.approx(54)
    kept = frame[(frame.km > 4.3) & (frame.km < 8)]
    assert kept.speed_kmh.tolist() == pytest.approx([45] * len(kept))
    assert kept.electric_brake_kn.tolist() == pytest.approx([9.81] * len(kept))
    assert frame.force_kn[frame.km < 8].min() == pytest.approx(-25)


def test_a_braking_pauses_in_a_neutral_section():
    train = plain_train(resistance=Resistance(2, 0, 0), electric_brake=BRAKE)
    stretch = plain_stretch(train, neutral_sections=[Span(9.3, 9.7)])
    sheet = Sheet("A", "B", None, "electric", coast_neutral_sections=True)
    frame = simulate(stretch, sheet).to_frame()
    inside = frame[(frame.km >= 9.3) & (frame.km < 9.7 - 1e-9)]
    assert set(inside.phase) == {"neutral"}
    assert (inside.speed_kmh.iloc[0] / 3.6) ** 2 == pytest.approx(2 * (0.27 * 300 + 0.02 * 400))


def test_impossible_windows_name_the_place_and_the_seconds():
    stretch = plain_stretch(timing_points=[Place("Junction", 5)])
    flat_out, window = simulate(stretch), stretch.window
    check_target(flat_out, Target(600, [window("junction", 330, 330), window(7.0, None, 430)]))
    with pytest.raises(TooLittleTimeError, match=r"Junction \(km 5\).* 20 s are missing"):
        check_target(flat_out, Target(600, [window("Junction", None, 250)]))
    with pytest.raises(TooLittleTimeError, match=r"B \(km 10\).*after passing km 5 .* 10 s are"):
        check_target(flat_out, Target(600, [window("5", 340)]))
    with pytest.raises(InputError, match="not passed"):
        window("B", 100)


def service_of(line, train, names, **changes):
    times = [(600.0 * n, 600.0 * n + 60) for n in range(len(names))]
    times[0], times[-1] = (None, 60.0), (times[-1][0], None)
    stops = [Stop(x, *times[n], **changes.get(f"at_{n}", {})) for n, x in enumerate(names)]
    return Service("S", stops, line, train)


def test_a_reversing_train_starts_with_its_head_where_its_tail_stood():
    legs = legs_of(service_of(plain_line(), plain_train(length_m=400), "ABAB"))
    assert [each.stretch.length_m for each in legs] == pytest.approx([10_000, 9600, 9600])


@pytest.mark.parametrize(
    ("names", "lengths_km"), [("ABCDABC", [3] * 6), ("ADCBAD", [-3] * 5), ("ABA", [3, 9])]
)
def test_a_service_goes_on_round_a_ring(names, lengths_km):
    line = plain_line(stations=[Place(name, 3 * n) for n, name in enumerate("ABCDA")])
    stretches = [each.stretch for each in legs_of(service_of(line, plain_train(), names))]
    assert [each.direction * each.length_m / 1000 for each in stretches] == lengths_km
    assert Stretch(line, plain_train(), "D", "A").length_m == 3000


def test_a_service_changes_its_load_keeps_its_windows_and_passes_frontiers():
    line = plain_line(stations=[Place("A", 0), Place("B", 5), Place("C", 10)])
    changes = {
        "at_0": {"speed_kmh": 300},
        "at_1": {"load_t": 100, "passes": [Passing(8.0, 900, 900), Passing("9", None, 1100)]},
        "at_2": {"speed_kmh": 36},
    }
    first, second = legs_of(service_of(line, plain_train(), "ABC", **changes), 20)
    assert simulate(first.stretch).running_time_s == pytest.approx(4600 / 20 + 40)
    assert simulate(second.stretch).running_time_s == pytest.approx(80 + 3900 / 20 + 20)
    assert [(x.km, x.earliest_s, x.latest_s) for x in second.target.windows] == [
        (8, 220, 260),
        (9, None, 440),
    ]
