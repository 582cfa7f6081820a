"""The advisor on lines as railways have them, and services that turn, change trains or run on."""

from dataclasses import replace

import numpy as np
import pytest

from hsr.model.line import Gradient, Line, Place, PostJump, Span, SpeedLimit, TemporaryLimit
from hsr.model.scenario import LateDeparture, Scenario
from hsr.model.service import Service, Stop
from hsr.model.sheet import Command
from regulation import Regulator, Report, Settings, plan_journey
from regulation.replaying.replay import drive_journey
from regulation.replaying.simulated_train import SimulatedTrain
from tests.advisor.reporting import shown
from tests.engine.renumbering import renumbered

LINE = Line(
    (Place("A", 0), Place("B", 9), Place("C", 16)),
    (SpeedLimit(0, 160), SpeedLimit(4, 100), SpeedLimit(5, 160)),
    (Gradient(0, 4), Gradient(6, -6), Gradient(12, 0)),
    neutral_sections=(Span(7, 7.3),),
)
ONE_HOLD = Settings(holds=1)


def journey_of(line, train, names, running_s=420, **at_stops):
    stops, clock_s = [], -60.0
    for rank, name in enumerate(names):
        times_s = clock_s if rank else None, clock_s + 60 if rank < len(names) - 1 else None
        stops.append(Stop(name, *times_s, **at_stops.get(f"at_{rank}", {})))
        clock_s += 60 + running_s
    return plan_journey(Service("test", tuple(stops), line, train), ONE_HOLD)


def advised(journey, limits=(), late_s=0, bare_posts=False):
    """An exact train in closed loop: each advice, and the legs as driven."""
    scenario = Scenario(late_departures=(LateDeparture(journey.legs[0].stretch.origin, late_s),))
    train, regulator = SimulatedTrain(journey, scenario), Regulator(journey, ONE_HOLD)
    train.restrict(limits)
    regulator.restrict(limits, -10)
    advices, now_s = [], 0
    while not (regulator.state.finished and train.finished):
        train.advance(now_s)
        report = train.report()
        report = replace(report, km=float(report.km)) if bare_posts else report
        assert regulator.report(report) == "accepted" and now_s < 3000
        advices.append(advice := regulator.advice(now_s))
        assert not advice.warnings
        if train.speed_kmh > 2 and not train.finished:
            assert advice.distance_m == pytest.approx(train.distance_m, abs=50)
        train.follow(regulator.sheet, 5)
        now_s += 3
    return advices, train.driven


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("names", ["AC", "CA"])
def test_posts_that_jump_repeat_and_turn_give_the_same_advice_and_energy(train, names, seed):
    line, post = renumbered(LINE, seed)
    (plain, (plain_leg,)), (jumping, (leg,)) = (
        advised(
            journey_of(x, train, names, 620), (TemporaryLimit(*ends, 120),), 25, bare_posts=True
        )
        for x, ends in ((LINE, (10, 11)), (line, (post(10), post(11))))
    )
    assert leg.energy.to_dict() == pytest.approx(plain_leg.energy.to_dict())
    assert leg.arrival_s == pytest.approx(plain_leg.arrival_s) and plain[-1].revision
    for one, other in zip(plain, jumping, strict=True):
        assert (shown(one), one.permitted_speed_kmh) == (shown(other), other.permitted_speed_kmh)
        assert one.arrivals[0].delay_s == pytest.approx(other.arrivals[0].delay_s, abs=1e-3)
        assert one.km is None or line.chainage.along_km(other.km) == pytest.approx(one.km)


def test_a_first_report_at_a_post_that_occurs_twice_shows_the_lower_limit(train):
    stations, limits = (Place("A", 0), Place("C", 12)), (SpeedLimit(0, 160), SpeedLimit("5#2", 80))
    line = Line(stations, limits, post_jumps=(PostJump(6, 4),))
    regulator = Regulator(journey_of(line, train, "AC", 700))
    regulator.report(Report(200, 5.5, 80))
    assert regulator.advice(200).permitted_speed_kmh == 80


def test_a_reversal_with_each_direction_its_own_limit_and_another_train(train):
    falling = TemporaryLimit(2, 3, 60, direction="falling")
    diesel = replace(train, name="diesel", supply="on_board", length_m=120)
    journey = journey_of(
        replace(LINE, temporary_limits=(falling,)), train, "ABA", 480, at_1={"train": diesel}
    )
    advices, (out, back) = advised(journey, late_s=20)
    assert -20 < out.delay_s <= 0 and -20 < back.delay_s <= 0
    assert journey.length_m == pytest.approx(9000 + 8800)
    within = [x for x in advices if x.km and 2 < x.km < 3]
    assert {(x.arrivals[0].stop, x.permitted_speed_kmh) for x in within} == {("B", 160), ("A", 60)}
    assert any("on board" in each for each in journey.notices)


def test_twice_round_a_ring(train):
    ring = replace(
        LINE, stations=(Place("A", 0), Place("B", 9), Place("A", 16)), direction="rising"
    )
    advices, legs = advised(journey_of(ring, train, "ABAB"))
    assert [each.leg.stretch.length_m for each in legs] == [9000, 7000, 9000]
    assert max(each.delay_s for each in legs) <= 0
    assert [x.arrivals[0].stop for x in advices if shown(x) == [("wait", 0)]][-1] == "B"


def test_a_run_between_two_frontiers_is_never_told_to_stop(train):
    ends = {"at_0": {"speed_kmh": 140}, "at_1": {"speed_kmh": 120}}
    advices, (leg,) = advised(journey_of(LINE, train, "AC", 470, **ends))
    assert {x.action for advice in advices for x in advice.instructions}.isdisjoint(
        {"stop", "wait"}
    )
    assert -10 < leg.delay_s <= 0 and advices[-1].delay_s == pytest.approx(leg.delay_s, abs=0.5)
    driven = drive_journey(journey_of(LINE, train, "AC", 470, **ends), Scenario(), seed=1)
    assert driven.speed_kmh[-1] == pytest.approx(120, abs=5)


def test_a_tuned_sheet_is_followed_and_said(train):
    journey = journey_of(replace(LINE, neutral_sections=(Span(14.4, 15),)), train, "AC")
    tuned = replace(
        journey.legs[0].sheet,
        commands=(Command(6, 160), Command(9, 130, max_kmh=130), Command(15.9, 160)),
        braking="electric",
        friction_below_kmh=30,
        coast_neutral_sections=True,
    )
    leg = replace(journey.legs[0], sheet=tuned)
    journey = replace(journey, legs=(replace(leg, arrival_s=leg.planned.running_time_s + 1),))
    advices, _ = advised(journey)
    told = [(x.km, x.instructions[0]) for x in advices if x.instructions]
    assert advices[-1].revision == 0
    assert {(x.action, x.speed_kmh, x.max_kmh) for km, x in told if 7.5 < km < 8.9} == {
        ("hold", 130, 130)
    }
    assert {x.action for km, x in told if 14.45 < km < 14.9} == {"coast"}
    assert {(x.action, x.braking) for km, x in told if 14.2 < km < 14.39} == {("brake", "electric")}
    assert {x.friction_below_kmh for km, x in told if 15.1 < km < 15.8} == {30}


@pytest.mark.parametrize("seed", range(8))
def test_no_state_of_a_heavy_train_on_a_climb_ends_in_a_traceback(train, seed):
    draw = np.random.default_rng(seed)
    heavy = replace(train, empty_mass_t=float(draw.uniform(600, 1500)))
    line = replace(LINE, gradients=(Gradient(0, 0), Gradient(8, float(draw.uniform(5, 12)))))
    regulator = Regulator(journey_of(line, heavy, "AC", float(draw.uniform(400, 3000))), ONE_HOLD)
    for now_s, km, speed_kmh in ((100, 7.1, 0), (900, 15.6, 0), (1000, 15.7, 3), (1100, 15.8, 140)):
        for seconds in range(12):
            regulator.report(Report(now_s + seconds, km + seconds * speed_kmh / 3600, speed_kmh))
            regulator.restrict([TemporaryLimit(15, 16, 10 + seconds // 6)], now_s + seconds)
            advice = regulator.advice(now_s + seconds)
            assert (advice.advised_speed_kmh or 0) <= (advice.permitted_speed_kmh or 0)
            assert regulator.itinerary(now_s + seconds)
            regulator.predicted_path(now_s + seconds)
