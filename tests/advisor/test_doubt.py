"""When in doubt the advice says less, never something wrong, and never urges speed."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.advisor_cases import journey_over
from benchmarks.cab_cases import example_route
from hsr.model.line import TemporaryLimit
from hsr.model.sheet import Command, Sheet
from hsr.signalling.trajectory import braking_distance_m
from hsr.simulation.simulator import simulate
from regulation import Regulator, Report, Settings
from regulation.advising.instructions import parts_of
from regulation.planning.condition import Condition, Factors
from regulation.planning.forecast import forecast
from regulation.planning.restricted_stretch import RestrictedStretch
from regulation.traffic.clearance import Clearance
from regulation.traffic.paths import planned_path
from regulation.traffic.trains_ahead import first_conflict, held_blocks
from tests.advisor.reporting import following, kinds, on_plan, shown


def test_a_train_on_its_trip_before_makes_no_progress():
    regulator, inbound = Regulator(journey_over("AB")), journey_over("BA").legs[0].planned
    end_s = round(inbound.running_time_s) + 2
    for seconds in range(end_s - 400, end_s + 1, 2):
        km, speed_kmh = inbound.state_at(seconds)
        regulator.report(Report(now_s := seconds - end_s - 100, km, speed_kmh))
        advice = regulator.advice(now_s)
        if speed_kmh > 2:
            assert (advice.km, advice.instructions, advice.permitted_speed_kmh) == (km, (), None)
            assert kinds(advice) == ["not_started" if seconds == end_s - 400 else "wrong_direction"]
    assert shown(advice) == [("wait", 0)]
    for seconds in range(0, 100, 4):
        regulator.report(on_plan(regulator.leg, seconds))
    assert regulator.advice(96).km == pytest.approx(on_plan(regulator.leg, 96).km)
    assert regulator.advice(96).permitted_speed_kmh == 100


@pytest.mark.parametrize("rate_ms2", [0.25, 0.5])
def test_no_traction_from_braking_against_the_advice_until_the_train_pulls_away(rate_ms2):
    journey = journey_over("BC")
    leg = replace(journey.legs[0], sheet=Sheet("B", "C", (Command(215, 240),)))
    leg = replace(leg, arrival_s=leg.planned.running_time_s)
    regulator = Regulator(replace(journey, legs=(leg,)), deferred=True)
    # On the level: on a climb, a train that is still pulling may slow as fast.
    for seconds in range(1157, 1161):
        regulator.report(on_plan(leg, seconds))
    now_s, km, speed_ms = 1160, *regulator.leg.planned.state_at(1160)
    speed_ms, advices = speed_ms / 3.6, []
    for change in [-rate_ms2] * 30 + [0.0] * 20 + [0.3] * 10:
        now_s, km, speed_ms = now_s + 1, km + (speed_ms + change / 2) / 1000, speed_ms + change
        regulator.report(Report(now_s, km, 3.6 * speed_ms))
        advices.append(regulator.advice(now_s))
    for advice in advices[8:50]:
        assert (advice.status, kinds(advice)) == ("no_advice", ["against_advice"])
        assert advice.permitted_speed_kmh == 300 and advice.arrivals[0].predicted_s
    assert advices[-1].status == "running"


def test_a_train_that_slows_on_a_climb_under_full_power_keeps_its_advice():
    journey = journey_over("AB")
    journey = replace(journey, legs=(replace(journey.legs[0], arrival_s=900.0),))
    weak = simulate(Condition(power_share=0.85).applied_to(journey.legs[0].stretch))
    regulator = Regulator(journey, deferred=True)
    regulator.state = replace(regulator.state, recovering=True)
    for seconds in range(0, 700, 3):
        regulator.report(Report(seconds, *weak.state_at(seconds)))
        assert regulator.advice(seconds).instructions
    assert (weak.speed_ms[1:] < weak.speed_ms[:-1])[weak.force_n > 1e4].any()
    assert regulator.state.factors.traction == pytest.approx(0.85, abs=0.025)
    assert regulator.state.factors.resistance == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("learning", [True, False])
def test_the_factors_of_a_train_in_a_wind_are_learnt(learning):
    leg, true = journey_over("AB").legs[0], Factors(1.3, 0.92)
    run = simulate(Condition(factors=true).applied_to(leg.stretch), leg.sheet)
    regulator = Regulator(journey_over("AB"), Settings(learning=learning), deferred=True)
    for seconds in range(0, 1000, 4):
        regulator.report(Report(seconds, *run.state_at(seconds)))
    advice, expected = regulator.advice(seconds), true if learning else Factors()
    assert vars(advice.factors) == pytest.approx(vars(expected), abs=0.06)
    assert (abs(seconds + regulator.outlook.time_to_go_s - run.running_time_s) < 2) == learning


@pytest.mark.parametrize("offset_s", [8, -3, -18, 3600])
def test_a_steady_clock_offset_is_taken_out_and_no_limit_is_cut_short(offset_s):
    regulator = Regulator(journey_over("AB"), deferred=True)
    leg = regulator.leg
    for now_s in range(40, 200):
        report = on_plan(leg, now_s)
        regulator.report(replace(report, time_s=now_s - offset_s), now_s)
        advice = regulator.advice(now_s)
        assert (advice.permitted_speed_kmh or 0) <= leg.stretch.limit_kmh(1000 * report.km)
    assert regulator.clock_offset_s == offset_s
    assert (advice.km, advice.delay_s) == (pytest.approx(report.km), pytest.approx(0, abs=0.01))


def test_a_clock_that_cannot_be_mended_is_named():
    regulator = Regulator(journey_over("AB"))
    for now_s in range(100, 110):
        report = replace(on_plan(regulator.leg, now_s), time_s=now_s + 20 + 5 * (now_s % 2))
        assert regulator.report(report, now_s) == "future"
    assert kinds(regulator.advice(109)) == ["clock"]


def test_queued_reports_say_nothing_of_the_clock():
    regulator = following()
    for seconds in range(401, 420):
        regulator.report(on_plan(regulator.leg, seconds), seconds + 300, queued=True)
    assert (regulator.clock_offset_s, regulator.advice(719).status) == (0, "stale")


def test_an_inaccurate_position_lengthens_a_limit_at_both_ends():
    def limit_kmh(km, accuracy_m):
        regulator = Regulator(journey_over("AB"), deferred=True)
        regulator.restrict([TemporaryLimit(20, 21, 150)], 0)
        for back_s in range(8, -1, -2):
            regulator.report(Report(400 - back_s, km - back_s * 0.04, 144, accuracy_m))
        return regulator.advice(400).permitted_speed_kmh

    assert [limit_kmh(km, 0) for km in (19.9, 20.0, 21.2, 21.3)] == [300, 150, 150, 300]
    assert [limit_kmh(km, 60) for km in (19.8, 19.9, 21.3, 21.4)] == [300, 150, 150, 300]


def test_an_overspeed_is_a_warning_with_no_talk_of_the_electric_brake():
    journey = journey_over("AB", Settings(braking="electric"))
    regulator = Regulator(journey, deferred=True)
    regulator.restrict([TemporaryLimit(20, 24, 80)], 0)
    regulator.report(Report(400, 21, 230))
    advice = regulator.advice(400)
    assert advice.warnings[0].text == "Overspeed: 230 km/h in a limit of 80"
    assert shown(advice) == [("brake", 80)] and advice.instructions[0].braking == "service"


def stand(regulator, km, from_s, seconds=3):
    for now_s in range(from_s, from_s + seconds):
        regulator.report(Report(now_s, km, 0))
    return regulator.advice(now_s)


@pytest.mark.parametrize("off_km", [-0.15, 0.15])
def test_a_stand_within_a_platform_is_the_stop(off_km):
    advice = stand(following("ABC"), 64.4 + off_km, 1300)
    assert (shown(advice), advice.arrivals[0].stop) == ([("wait", 0)], "C")
    assert stand(following("AB"), 64.4 + off_km, 1300).status == "finished"
    assert kinds(stand(following("AB"), 63.9, 1300)) == ["against_advice"]


@pytest.mark.parametrize("stops", ["AB", "ABC"])
def test_a_train_that_draws_up_after_a_stand_is_told_to_stop(stops):
    regulator = following(stops)
    stand(regulator, 64.2, 1250)
    for seconds in range(1, 16):
        regulator.report(Report(1252 + seconds, 64.2 + 0.25 * seconds**2 / 1000, 1.8 * seconds))
    assert shown(regulator.advice(1267)) == [("stop", 0)]


@pytest.mark.parametrize("sense", [1, -1])
def test_a_late_train_behind_its_first_stop_is_not_told_to_pull(sense):
    regulator = Regulator(journey_over("BC"))
    for seconds in range(8):
        regulator.report(Report(100 + seconds, 64.15 + sense * seconds / 100, 36))
        assert regulator.advice(100 + seconds).instructions == ()
    assert kinds(regulator.advice(107)) == ["not_started" if sense > 0 else "wrong_direction"]


def test_bad_fixes_at_the_terminus_do_not_finish_a_run_for_good():
    regulator = following(until_s=900)
    for seconds in (901, 902, 903):
        assert (
            regulator.report(Report(seconds, 64.5 + 0.06 * (seconds - 901), 210)) == "implausible"
        )
    regulator.report(on_plan(regulator.leg, 904))
    assert regulator.advice(904).status == "running"
    assert stand(regulator, 64.4, 905, seconds=12).status == "finished"
    for seconds in range(917, 929):
        regulator.report(on_plan(regulator.leg, seconds))
    assert (regulator.advice(928).status, regulator.sheet) == ("running", regulator.leg.sheet)


def test_a_restriction_that_would_stall_the_train_leaves_what_still_holds():
    regulator, limit = following("ABC", 100), TemporaryLimit(12.5, 15, 40)
    assert 13 < regulator.would_stall((limit,)) < 14.4
    assert regulator.would_stall((replace(limit, speed_kmh=120),)) is None
    assert 158 < regulator.would_stall((TemporaryLimit(157, 160, 1),)) <= 159.4
    regulator.restrict([limit], 100)
    advice = regulator.advice(100)
    assert (kinds(advice), regulator.sheet) == (["would_stall"], regulator.leg.sheet)
    assert ("brake", 40) in [(each.action, each.speed_kmh) for each in advice.instructions]
    assert advice.permitted_speed_kmh == 100 and advice.arrivals[0].predicted_s is None


def test_dead_reckoning_shows_the_coasting_point_until_it_is_too_unsure():
    leg = journey_over("BC").legs[0]
    coast_km = leg.sheet.commands[-1].until_km
    coast_s = round(leg.planned.time_at(coast_km))
    regulator = following("BC", coast_s - 290)
    before, after = (regulator.advice(coast_s + each) for each in (-8, 8))
    assert (before.status, before.instructions, kinds(before)) == ("stale", (), ["position_lost"])
    assert before.reckoned.estimated and before.reckoned.instructions[0].until_km == coast_km
    assert shown(after.reckoned) == [("coast", None)]
    assert after.reckoned.km == pytest.approx(on_plan(leg, coast_s + 8).km, abs=0.01)
    assert 200 < after.reckoned.uncertainty_m < 600
    assert following("BC", 300).advice(1200).reckoned is None


def test_dead_reckoning_shows_no_limit_that_an_unseen_stop_would_make_wrong():
    regulator = following(until_s=150)  # under 160 km/h, with 230 to come
    limits_kmh = [regulator.advice(each).reckoned.permitted_speed_kmh for each in (162, 260)]
    assert limits_kmh == [160, None]


def test_a_forecast_waits_for_a_train_that_is_a_little_off_it_unless_a_braking_is_near():
    planned = journey_over("AB").legs[0].planned
    brakes_s = following().outlook.braking.argmax()
    brakes_s = 400 + int(following().outlook.time_s[brakes_s] - following().outlook.gone_s)
    for second, is_kept in ((400, True), (brakes_s - 20, False)):
        km, speed_kmh = planned.state_at(second)
        made = forecast(planned.stretch, journey_over("AB").legs[0].sheet, 1000 * km, speed_kmh)
        for after_s, off_kmh, expected in ((2, 4, is_kept), (2, 6, False), (6, 4, False)):
            distance_m, speed_kmh = made.state_after(after_s)
            assert bool(made.followed_to(distance_m, speed_kmh + off_kmh)) == expected


def test_a_braking_names_the_highest_speed_though_it_ends_before_that_is_reached():
    leg = journey_over("AB").legs[0]
    sheet = replace(leg.sheet, commands=(Command(21, 100, max_kmh=100), Command(60, 250)))
    made = forecast(leg.stretch, sheet, 20_000, 240)
    first = parts_of(RestrictedStretch(leg.stretch), sheet, made)[0]
    assert made.speed_kmh_at(21_000) > 150 and (first.action, first.speed_kmh) == ("brake", 100)


def test_a_sheet_promises_nothing_about_a_forecast_that_came_while_it_was_designed():
    regulator, path = following(deferred=True), planned_path(journey_over("AB"))

    def ahead(reaches_s):
        return [("12", path.stretched(-300, reaches_s))]

    regulator.follow(ahead(1100), 400)
    request = regulator.take_request(400)
    regulator.follow(ahead(1130), 400)
    regulator.adopt(request, request.solve(), 400)
    assert regulator.conflict and kinds(regulator.advice(400)) == []
    outlook, stretch = regulator.outlook, regulator.leg.stretch
    for second in range(1, 36):
        distance_m, speed_kmh = outlook.state_after(second)
        regulator.report(Report(400 + second, stretch.km_at(distance_m), speed_kmh))
    assert regulator.wants_replan


@pytest.mark.parametrize(("spare_s", "is_met"), [(1.0, False), (-1.0, True)])
def test_a_late_braking_is_a_conflict_only_if_the_signal_will_show(spare_s, is_met):
    """The braking starts `spare_s` before the cab would indicate a block that is still held."""
    journey, speed_ms = example_route().journey, 100 / 3.6
    stretch = journey.legs[0].stretch
    held = held_blocks(stretch, [("12", planned_path(journey))], 180)
    block = int(held.blocks.entry_m.searchsorted(250_000))
    reach_m = braking_distance_m(stretch.train, speed_ms)
    reach_m += speed_ms * (stretch.line.signalling.reaction_s + spare_s)
    km = float(held.blocks.entry_m[block] - reach_m) / 1000
    commands = Command(km, 100, max_kmh=100), Command(260, 40, max_kmh=40), Command(306.7, 200)
    sheet = Sheet(stretch.origin, stretch.destination, commands)
    run = forecast(stretch, sheet, stretch.distance_at(km) - 5 * speed_ms, 100)
    held = replace(held, free_s=np.where(np.arange(len(held.free_s)) == block, 10.0, -np.inf))
    breaches = Clearance(held=held).breaches(stretch, run, 0.0)
    assert breaches.worst_s > 5
    assert bool(first_conflict(stretch, held, run, breaches, 0.0, 0.0)) == is_met


@pytest.mark.parametrize("sense", [1, -1])
def test_rolling_back_from_a_stand_is_not_pulling_away(sense):
    regulator, km, speed_ms, advices = Regulator(journey_over("AB"), deferred=True), 20.0, 10.0, []
    for second, change in enumerate([-0.5] * 20 + [0.0] * 5 + [0.5 * sense] * 20):
        km, speed_ms = km + (speed_ms + change / 2) / 1000, speed_ms + change
        regulator.report(Report(500 + second, km, 3.6 * abs(speed_ms)))
        advices.append(regulator.advice(500 + second))
    assert sum(bool(each.instructions) for each in advices[20:]) == (15 if sense > 0 else 0)
