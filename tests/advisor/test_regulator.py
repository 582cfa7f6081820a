import random
import re
import sqlite3
from dataclasses import replace

import pytest
from pydantic import TypeAdapter

from benchmarks.advisor_cases import journey_over
from hsr.model.errors import InputError
from hsr.model.line import TemporaryLimit
from hsr.model.scenario import LateDeparture, Restriction, Scenario, UnplannedStop
from hsr.model.sheet import Command
from hsr.simulation.driver import fuzzy_end
from hsr.simulation.simulator import simulate
from regulation.advising.words import PHRASES, say
from regulation.planning.condition import AS_BUILT
from regulation.planning.replanning import replanned_sheet
from regulation.regulator import Regulator
from regulation.replaying.replay import drive_journey
from regulation.replaying.simulated_train import SimulatedTrain
from regulation.state import State
from regulation.tracking.tracker import Report
from tests.advisor.reporting import following, on_plan


def causes(drive):
    return [each.reason.cause for each in drive.changes]


def drive(stops="AB", **events):
    return drive_journey(journey_over(stops), Scenario(**events), seed=None, report_every_s=4)


def test_a_train_on_plan_shows_no_delay_even_while_accelerating():
    regulator = Regulator(journey_over("AB"))
    for seconds in range(0, 1230, 6):
        regulator.report(on_plan(regulator.leg, seconds))
        advice = regulator.advice(seconds)
        assert advice.delay_s == pytest.approx(0, abs=0.01)
        assert advice.arrivals[0].predicted_s == pytest.approx(
            regulator.leg.planned.running_time_s, abs=0.2
        )
    assert advice.revision == 0


def test_above_the_threshold_it_is_flat_out_until_three_seconds_are_won_back():
    driven = drive(late_departures=(LateDeparture("A", 90),))
    assert causes(driven) == ["delay", "recovered"]
    flat_out, replanned = driven.changes
    # The delay is the median of three reports, and they come every 4 s here.
    assert flat_out.sheet.commands is None and 60 < flat_out.time_s <= 68
    assert 86 < driven.delay_s[driven.time_s == replanned.time_s][0] <= 87
    assert -10 < driven.arrival_delay_s <= 0


def test_under_the_threshold_a_late_arrival_is_replanned_once():
    driven = drive(late_departures=(LateDeparture("A", 30),))
    assert causes(driven) == ["late"]
    assert driven.changes[0].time_s > 30
    assert -10 < driven.arrival_delay_s <= 0


def test_a_restriction_is_replanned_at_once_and_time_is_gained_before_it():
    driven = drive("BA", restrictions=(Restriction(25, 20, 100, announced_at_km=55),))
    assert causes(driven) == ["restriction"]
    assert driven.changes[0].km == pytest.approx(55, abs=0.3)
    assert driven.delay_s[driven.km < 30][0] < -10
    assert driven.speed_kmh[(driven.km <= 25) & (driven.km >= 20)].max() <= 100.001
    assert -15 < driven.arrival_delay_s <= 0


@pytest.mark.parametrize(
    "limit", [TemporaryLimit(1, 3, 30), TemporaryLimit(30, 35, 300), TemporaryLimit(100, 110, 60)]
)
def test_a_restriction_that_does_not_slow_the_train_changes_nothing(limit):
    regulator = following()
    regulator.restrict([limit], 400)
    assert regulator.state.revision == 0


def test_a_replan_starts_where_the_driver_can_act_and_its_slow_end_is_on_time():
    regulator = following(deferred=True)
    limit = TemporaryLimit(40, 41, 220)
    regulator.restrict([limit], 400)
    request = regulator.take_request(401)
    km, speed_kmh = regulator.leg.planned.state_at(406)
    assert request.stretch.start_km == pytest.approx(km, abs=0.002)
    assert request.stretch.start_speed_kmh == pytest.approx(speed_kmh, abs=0.1)
    assert request.time_left_s == 1245 - 406
    sheet = replanned_sheet(request.stretch, request.time_left_s, regulator.settings)
    regulator.adopt(request, sheet, 401)
    assert regulator.advice(401).reason.text == "Restriction of 220 km/h from km 40 to 41"
    assert fuzzy_end(simulate(request.stretch, regulator.sheet), 0.8).running_time_s <= 839


def test_an_answer_that_events_have_overtaken_is_dropped():
    regulator = following(deferred=True)
    regulator.restrict([TemporaryLimit(30, 31, 200)], 400)
    request = regulator.take_request(400)
    assert request
    regulator.restrict([], 400)
    regulator.adopt(request, None, 400)
    assert regulator.sheet == regulator.leg.sheet and not regulator.replanning


def test_a_restriction_binds_the_advice_before_any_replan():
    regulator = following(deferred=True)
    km = regulator.tracker.fix.along_km
    regulator.restrict([TemporaryLimit(km - 1, km + 0.5, 80)], 400)
    advice = regulator.advice(400)
    assert (advice.instructions[0].action, advice.instructions[0].speed_kmh) == ("brake", 80)
    assert advice.advised_speed_kmh == advice.permitted_speed_kmh == 80


def test_an_early_train_gets_steady_advice():
    journey = journey_over("AB")
    ahead = replace(journey, legs=(replace(journey.legs[0], departure_s=-50.0),))
    train, regulator = SimulatedTrain(ahead, Scenario(), seed=3), Regulator(journey)
    for now_s in range(-50, 1300, 2):
        train.advance(now_s)
        regulator.report(train.report())
        train.follow(regulator.sheet, 5)
    assert (regulator.state.revision, regulator.state.reason.cause) == (1, "early")
    assert -20 < train.driven[0].delay_s <= 2


def test_flat_out_with_a_few_seconds_in_hand_still_ends_in_a_coast():
    leg = journey_over("BC").legs[0]
    late = LateDeparture("B", 2360 - leg.flat_out.running_time_s - 4)
    driven = drive("BC", late_departures=(late,))
    assert driven.arrival_delay_s <= 0
    assert causes(driven) == ["delay", "early"] and driven.changes[1].sheet.commands
    assert driven.energy.substation_net_kwh < leg.flat_out.energy.substation_net_kwh


def test_a_hold_too_short_to_act_on_is_not_shown():
    journey = journey_over("AB")
    sheet = replace(journey.legs[0].sheet, commands=(Command(20.3, 235), Command(60, 280)))
    regulator = Regulator(
        replace(journey, legs=(replace(journey.legs[0], sheet=sheet),)), deferred=True
    )
    regulator.restrict([TemporaryLimit(18, 20, 230)], 0)
    regulator.report(Report(390, 19.0, 230))
    assert [each.speed_kmh for each in regulator.advice(390).instructions[:2]] == [230, 280]


def test_a_stop_in_the_final_coast_gets_traction_again():
    coast_km = journey_over("AB").legs[0].sheet.commands[-1].until_km + 3
    driven = drive(unplanned_stops=(UnplannedStop(coast_km, 20),))
    assert driven.changes[-1].sheet.commands is None
    assert driven.replans <= 1


def test_a_delay_is_carried_to_the_next_stretch_which_takes_it_up():
    journey = journey_over("ABC")
    regulator = Regulator(journey)
    regulator.report(Report(300, 0, 0))
    at_b, at_c = regulator.advice(300).arrivals
    late_s = 300 + journey.legs[0].flat_out.running_time_s - 1245
    assert (at_b.delay_s, at_c.delay_s) == (pytest.approx(late_s, abs=0.01), 0)
    scenario = Scenario(late_departures=(LateDeparture("A", 300),))
    first, second = drive_journey(journey, scenario, seed=None, report_every_s=5).legs
    assert first.delay_s == pytest.approx(late_s, abs=0.01)
    assert second.departure_s == first.arrival_s + 60
    assert -20 < second.delay_s <= 0


def test_bad_reports_change_nothing():
    journey, draw = journey_over("AB"), random.Random(1)
    clean, pestered = Regulator(journey), Regulator(journey)
    train, past, outcomes = SimulatedTrain(journey, Scenario(), seed=1), [], set()
    for now_s in range(0, 1260, 3):
        train.advance(now_s)
        past.append(report := train.report())
        for regulator in (clean, pestered):
            assert regulator.report(report, now_s) == "accepted"
        if len(past) < 3:
            continue
        soon = replace(report, time_s=now_s + 0.5, km=report.km + 0.001)
        bad = draw.choice(
            [
                report,
                draw.choice(past),
                replace(soon, km=None),
                replace(soon, km=400),
                replace(soon, km=(report.km + draw.uniform(1, 60)) % 64),
                replace(soon, speed_kmh=(report.speed_kmh + 150) % 300),
                replace(soon, speed_kmh=900),
                replace(soon, accuracy_m=2000),
                replace(soon, time_s=now_s + 3600),
            ]
        )
        outcomes.add(pestered.report(bad, now_s + 0.5))
        assert pestered.advice(now_s + 0.5) == clean.advice(now_s + 0.5)
    assert outcomes == {
        "repeated",
        "out_of_order",
        "off_line",
        "implausible",
        "inaccurate",
        "future",
    }
    assert (clean.state.revision, clean.state.finished) == (0, True)


def test_advice_is_blank_without_a_fresh_position():
    assert Regulator(journey_over("AB")).advice(0).status == "no_position"
    regulator = following()
    assert regulator.advice(410).instructions
    stale = regulator.advice(410.1)
    assert (stale.status, stale.instructions, stale.arrivals[0].predicted_s) == ("stale", (), None)
    assert regulator.report(on_plan(regulator.leg, 900)) == "accepted"
    assert regulator.advice(900).km == pytest.approx(on_plan(regulator.leg, 900).km)


def test_a_frozen_receiver_goes_stale():
    regulator = following()
    for now_s in range(401, 415):
        assert regulator.report(replace(on_plan(regulator.leg, 400), time_s=now_s)) == "repeated"
    assert regulator.advice(414).status == "stale"


@pytest.mark.parametrize(("km", "speed_kmh"), [(2, 90), (150, 250), (221.3, 0)])
def test_a_wrong_first_report_is_overruled(km, speed_kmh):
    regulator = Regulator(journey_over("ABC"))
    leg = regulator.leg
    regulator.report(Report(399, km, speed_kmh))
    regulator.report(on_plan(leg, 400))
    assert regulator.advice(400).instructions == ()
    regulator.report(on_plan(leg, 401))
    advice = regulator.advice(401)
    assert (advice.sheet, advice.arrivals[0].stop) == (leg.sheet, "B")
    assert advice.delay_s == pytest.approx(0, abs=0.01)


def test_a_stop_missed_in_a_gap_is_not_given_a_time():
    regulator = following("ABC")
    second = regulator.journey.legs[1]
    regulator.report(on_plan(second, 300))
    assert (regulator.sheet, regulator.state.arrived_s) == (second.sheet, None)


@pytest.mark.parametrize(("km", "speed_kmh"), [(64.25, 4), (64.4, 0), (64.45, 10)])
def test_a_train_creeping_up_to_its_stop_is_only_told_to_stop(km, speed_kmh):
    regulator = following()
    regulator.report(Report(1400, km, speed_kmh))
    advice = regulator.advice(1400)
    assert ([each.action for each in advice.instructions], advice.revision) == (["stop"], 0)


def test_a_state_of_the_first_version_loads(cases):
    address = (cases.parent / "samples" / "advisor-1.sqlite").as_uri() + "?immutable=1"
    stored = sqlite3.connect(address, uri=True).execute("SELECT state FROM runs").fetchall()
    states = [TypeAdapter(State).validate_json(text) for (text,) in stored]
    assert states and all(each.reason.words("es") == each.reason.text for each in states)
    assert all(each.condition == AS_BUILT and not each.course.outdated for each in states)


def test_every_phrase_has_the_same_values_in_both_languages():
    for english, spanish in PHRASES.values():
        assert english != spanish
        assert sorted(re.findall(r"{\w+}", english)) == sorted(re.findall(r"{\w+}", spanish))
    values = {"speed_kmh": 160, "start_km": 26.5, "end_km": "3#2"}
    assert say("restriction", values, "es") == "Limitación a 160 km/h del km 26,5 al 3#2"


def test_a_report_that_is_no_number_is_refused():
    with pytest.raises(InputError):
        Report(0, float("nan"), 10)
