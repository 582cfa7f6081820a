"""Traffic control's changes to a live run, restrictions with times, and the trains ahead."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from pydantic import TypeAdapter

from benchmarks.advisor_cases import journey_over
from hsr.model.errors import InputError
from hsr.model.line import TemporaryLimit
from hsr.model.scenario import Scenario, TrainAhead
from hsr.model.service import Passing, Service, Stop
from regulation import Regulator, Report, Settings, plan_journey
from regulation.planning.orders import Orders, PassingOrder, StopTime
from regulation.planning.restrictions import TimedLimit
from regulation.replaying.events import paths_ahead
from regulation.replaying.replay import drive_journey
from regulation.replaying.simulated_train import SimulatedTrain
from regulation.state import State
from regulation.traffic.paths import TrainPath, planned_path
from tests.advisor.reporting import following, kinds, on_plan, shown


def driven_under(orders, stops="AB", at_s=200):
    """An exact train that is given the orders on its way. Its times, posts and speeds."""
    regulator = Regulator(journey_over(stops))
    train, trace = SimulatedTrain(regulator.journey, Scenario()), []
    for now_s in range(0, 6000, 8):
        train.advance(now_s)
        regulator.report(train.report())
        if now_s == at_s:
            regulator.order(orders, now_s)
            assert regulator.advice(now_s).reason.cause == "orders"
        train.obey(regulator.journey, regulator.state.condition)
        train.follow(regulator.sheet, 5)
        trace.append((now_s, train.km, train.speed_kmh))
        if train.finished:
            break
    return train.driven, *np.transpose(trace)


@pytest.mark.parametrize(("earliest_s", "latest_s"), [(None, 545), (620, 660), (900, None)])
def test_a_window_is_kept_even_where_it_makes_the_train_late(earliest_s, latest_s):
    assert 550 < journey_over("AB").legs[0].planned.time_at(28.0) < 600
    orders = Orders(windows=(PassingOrder(28.0, earliest_s, latest_s),))
    (leg,), times_s, kms, _ = driven_under(orders)
    assert (earliest_s or 0) <= np.interp(28, kms, times_s) <= (latest_s or earliest_s + 8)
    assert (leg.delay_s > 0) == (earliest_s == 900)


def test_a_later_arrival_is_used_to_save_energy():
    (leg,), *_ = driven_under(Orders(stop_times=(StopTime("B", 1400),)))
    assert 1380 < leg.arrival_s <= 1400
    assert (
        leg.energy.substation_net_kwh
        < 0.9 * journey_over("AB").legs[0].planned.energy.substation_net_kwh
    )


def test_a_skipped_stop_is_run_through():
    (leg,), _, kms, speeds_kmh = driven_under(Orders(skipped=("B",)), "ABC")
    assert np.interp(64.4, kms, speeds_kmh) == pytest.approx(100, abs=10)
    assert leg.leg.stretch.destination == "C" and -30 < leg.delay_s <= 0


@pytest.mark.parametrize(
    "orders", [Orders(top_speed_kmh=160), Orders(power_share=0.3), Orders(load_t=2500)]
)
def test_what_is_stated_of_the_train_is_predicted_at_once(orders):
    regulator = following()
    regulator.order(orders, 400)
    (leg,), *_ = driven_under(orders, at_s=400)
    planned_kwh = regulator.leg.planned.energy.substation_net_kwh
    assert leg.delay_s > 10 or leg.energy.substation_net_kwh > 2 * planned_kwh
    assert regulator.advice(400).arrivals[0].delay_s == pytest.approx(leg.delay_s, abs=12)


@pytest.mark.parametrize(
    ("orders", "message"),
    [
        (Orders(skipped=("C",)), "cannot be skipped"),
        (Orders(skipped=("D",)), "This run has no stop"),
        (Orders(stop_times=(StopTime("B", -5),)), "must come after the departure from A"),
        (Orders(stop_times=(StopTime("C", departure_s=4000),)), "has no departure"),
        (Orders(windows=(PassingOrder(250.0, 900),)), "does not pass km 250"),
        (Orders(windows=(PassingOrder(30.0, 1e9),)), "Check its date"),
    ],
)
def test_an_order_that_cannot_be_taken_changes_nothing(orders, message):
    regulator = following("ABC")
    before = regulator.advice(400)
    with pytest.raises(InputError, match=message):
        regulator.order(orders, 400)
    assert regulator.advice(400) == before and regulator.journey is regulator.booked


def test_orders_and_a_wanted_replan_outlast_a_restart():
    regulator, stored = following("ABC", deferred=True), TypeAdapter(State)
    regulator.order(Orders(skipped=("B",), top_speed_kmh=250), 400)
    state = stored.validate_json(stored.dump_json(regulator.state))
    again = Regulator(regulator.booked, deferred=True, state=state)
    again.report(on_plan(regulator.booked.legs[0], 400))
    request = pickle.loads(pickle.dumps(again.take_request(400)))
    assert request.reason.cause == "orders" and request.solve().destination == "C"


def test_a_services_window_is_kept_after_a_late_departure(hills, train):
    stops = Stop("A", None, 0.0, passes=(Passing(28.0, None, 590),)), Stop("B", 1400.0)
    journey = plan_journey(Service("window", stops, hills, train))
    late = Scenario(late_departures=({"stop": "A", "delay_s": 30},))
    driven = drive_journey(journey, late, seed=None, report_every_s=5)
    assert 570 < np.interp(28, driven.km, driven.time_s) <= 590
    assert -20 < driven.arrival_delay_s <= 0


@pytest.mark.parametrize(
    ("start_s", "end_s", "counts"),
    [(700, None, True), (None, 900, True), (None, 600, False), (1200, None, False)],
)
def test_a_restriction_with_times_counts_if_the_train_gets_there_then(start_s, end_s, counts):
    regulator, limit = following(deferred=True), TemporaryLimit(40, 41, 160)
    assert 700 < regulator.leg.planned.time_at(40.0) < 850
    regulator.restrict([TimedLimit(limit, start_s, end_s)], 400)
    assert (regulator.limits, regulator.wants_replan) == ((limit,) * counts, counts)


def test_a_restriction_starts_and_ends_without_being_given_again():
    regulator, limit = following(deferred=True), TemporaryLimit(40, 41, 160)
    regulator.restrict([TimedLimit(limit, 1200, 2000)], 400)
    for now_s, counts in ((1100, True), (2001, False)):
        regulator.report(Report(now_s, 39.9, 0))
        assert regulator.limits == (limit,) * counts


def test_without_signals_a_follower_keeps_the_headway_behind_a_slow_train():
    scenario, settings = Scenario(train_ahead=TrainAhead(360, 160)), Settings(headway_s=120)
    solo, green = (
        drive_journey(
            journey_over("AB"), scenario, each, settings=settings, seed=None, report_every_s=4
        )
        for each in ("immediate", "advisor")
    )
    ahead = paths_ahead(scenario, journey_over("AB"))[0][0][1]
    running = (green.km > 0) & (green.km < 64.3)
    gaps_s = (green.time_s - np.interp(green.km, ahead.along_km, ahead.time_s))[running]
    assert 120 <= gaps_s.min() < 130
    assert solo.signal_brakings and not green.signal_brakings
    assert green.arrival_delay_s < solo.arrival_delay_s + 15
    assert green.changes[0].reason.cause == "green_wave"


def test_a_train_waits_at_the_platform_for_the_one_ahead_and_not_once_that_has_gone():
    journey = journey_over("AB")
    regulator, path = Regulator(journey), planned_path(journey)
    regulator.report(Report(0, 0, 0))
    regulator.follow([("12", replace(path, time_s=path.time_s - 100))], 0)
    advice = regulator.advice(0)
    assert shown(advice) == [("wait", 0)] and 80 <= advice.departure_s < 85
    regulator.follow([("12", replace(path, time_s=path.time_s - 400))], 1)
    assert regulator.advice(1).departure_s == 1


def test_a_conflict_that_no_driving_mends_is_a_warning_and_no_call_for_speed():
    regulator = following()
    km = regulator.tracker.fix.along_km + 3
    standing = TrainPath(*np.array([[0, 2000, 4000], [km, km, 64], [0, 0, 100.0]]), 200)
    regulator.follow([("12", standing)], 400)
    advice = regulator.advice(400)
    assert kinds(advice) == ["conflict"] and advice.instructions[0].speed_kmh < 120


def test_the_predicted_path_and_the_itinerary_run_to_the_last_stop():
    regulator = following("ABC")
    path, (first, second) = regulator.predicted_path(400), regulator.itinerary(400)
    assert path is regulator.predicted_path(401) and len(path.time_s) < 500
    for km in (30.0, 60.0):
        planned_s = regulator.leg.planned.time_at(km)
        assert np.interp(km, path.along_km, path.time_s) == pytest.approx(planned_s, abs=1)
        assert first.departure_s + first.forecast.time_at(1000 * km) == pytest.approx(
            planned_s, abs=0.3
        )
    assert (path.along_km[-1], path.time_s[-1]) == pytest.approx((221.3, second.arrival_s))
    assert [each.parts[-1].action for each in (first, second)] == ["stop", "stop"]
