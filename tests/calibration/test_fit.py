"""Fits to synthetic logs, whose true train is known."""

import copy
from dataclasses import replace

import numpy as np
import pytest

from hsr.calibration.calibrate import calibrate
from hsr.calibration.validation import replay
from hsr.model.errors import InputError
from hsr.model.line import Span
from hsr.model.log import Log
from hsr.model.sheet import Command, Sheet
from hsr.model.train import Drive
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from tests.calibration import integrator, trial
from tests.calibration.trial import log_of, logs_of, misjudged

TARGETS_PERCENT = np.array([0.75, 0.35, 0.35])  # time, gross and net energy
NO_POWER = ("voltage_kv", "current_a")


@pytest.fixture(scope="module")
def fitted(hills, train):
    return calibrate(logs_of(), hills, misjudged(train, 0))


def finding(result, key):
    return next(each for each in result.findings if each.key == key)


def log_from(truth, true_train=trial.TRUE_TRAIN):
    return Log("run", **integrator.record(integrator.with_dwells([truth], true_train), 1, hertz=2))


def test_the_integrator_and_the_simulator_agree_on_the_true_train(hills, train):
    assert np.abs(trial.errors_against_truth_percent(hills, train)).max() < 0.05


@pytest.mark.parametrize(
    ("seed", "hertz", "gaps"), [(1, 4, 0), (2, 4, 4), (0, 1, 0), (1, 1, 4), (2, 1, 4)]
)
def test_resistance_and_the_left_out_run_meet_their_targets(hills, train, seed, hertz, gaps):
    start = misjudged(train, seed)
    result = calibrate(logs_of(seed=seed, hertz=hertz, gaps=gaps), hills, start)
    assert np.abs(trial.resistance_errors_percent(result.train)).max() < 2
    assert (np.abs(trial.errors_against_truth_percent(hills, result.train)) < TARGETS_PERCENT).all()
    assert np.abs(trial.errors_against_truth_percent(hills, start)).max() > 3
    after = result.validation.after
    noiseless = trial.errors_left_out_percent(result.validation, seed, hertz)
    assert (np.abs(noiseless) < TARGETS_PERCENT).all()
    if hertz == 4:
        assert (np.abs(trial.errors_percent(after)) < TARGETS_PERCENT).all()
    else:  # the log's own energy is known to only 0.5%, and the report says so
        assert abs(after.time_s.error_percent) < 0.75
        assert abs(after.net_kwh.simulated - after.net_kwh.recorded) < after.net_kwh.resolution
    assert result.warnings == ()


@pytest.mark.parametrize(
    ("key", "truth", "share"),
    [
        ("auxiliary_power_kw", 300, 0.005),
        ("service_deceleration_ms2", 0.4, 0.01),
        ("neutral_section_brake_kn", 3.4, 0.01),
        ("electric_brake.cutoff_kmh", 10, 0.05),
        ("traction.max_force_kn", 200, 0.005),
        ("traction.power_kw", 8000, 0.005),
        ("electric_brake.power_kw", 7200, 0.01),
    ],
)
def test_each_figure_is_found(fitted, key, truth, share):
    assert finding(fitted, key).after == pytest.approx(truth, rel=share)
    assert 0 < finding(fitted, key).uncertainty < 2 * share * truth


@pytest.mark.parametrize("name", ["traction", "electric_brake"])
def test_efficiencies_are_found_by_speed_and_do_not_swing_beyond_the_logs(fitted, train, name):
    speeds = np.arange(40, 331, 10)
    found, truth = (
        np.interp(speeds, *np.array(getattr(each, name).efficiency).T)
        for each in (fitted.train, train)
    )
    assert found == pytest.approx(truth, abs=0.008)


def test_the_stated_interval_holds_the_true_resistance_as_often_as_it_says(hills, train):
    inside = []
    for seed in range(20):
        chart = calibrate([log_of(0, seed=seed, hertz=1)], hills, train).charts[0]
        inside += list((np.abs(chart.after - chart.before) <= chart.uncertainty)[[20, 40]])
        assert chart.uncertainty[40] < 0.02 * chart.after[40]
    assert np.mean(inside) >= 0.88


@pytest.mark.parametrize(
    ("change", "failing"),
    [
        (lambda t: replace(t, resistance=replace(t.resistance, c_kn_per_kmh2=0.00047)), 2),
        (lambda t: replace(t, traction=replace(t.traction, efficiency=0.87)), 1),
        (lambda t: replace(t, traction=replace(t.traction, power_kw=6000)), 0),
        (lambda t: replace(t, service_deceleration_ms2=0.3), 0),
    ],
)
def test_validation_fails_a_wrong_train(fitted, change, failing):
    wrong = replay(fitted.validation.recording, change(fitted.train), read_with=fitted.train)
    assert abs(trial.errors_percent(wrong)[failing]) > TARGETS_PERCENT[failing]


def test_validation_tells_of_a_train_that_does_not_arrive(fitted):
    weak = replace(fitted.train, traction=Drive(max_force_kn=2, power_kw=100))
    result = replay(fitted.validation.recording, weak, read_with=fitted.train)
    assert "stalls at km" in result.failure
    assert result.time_s is None


def test_the_left_out_run_has_no_say_in_the_fit(hills, train):
    logs = [log_of(0, hertz=1), log_of(4, hertz=1)]
    spoilt = replace(logs[1], current_a=1.1 * logs[1].current_a)
    clean, result = (calibrate([logs[0], each], hills, train) for each in (logs[1], spoilt))
    assert result.train == clean.train
    assert result.validation.after.gross_kwh.error_percent == pytest.approx(-9.1, abs=0.5)
    assert "does not reproduce" in result.warnings[-1]


def test_a_driver_who_pulls_gently_and_slows_unbidden_is_followed(fitted, hills, cases):
    zones = [(30, 33, 160), (50, 52, 120)]
    commands = trial.RUNS[4][2]
    truth = integrator.drive(
        cases / "hills", trial.TRUE_TRAIN, 64.4, 0, commands, notch=0.7, slow_zones=zones
    )
    result = calibrate([*logs_of(hertz=1)[:4], log_from(truth)], hills, fitted.train)
    assert (np.abs(trial.errors_percent(result.validation.after)) < [0.75, 0.6, 0.6]).all()


def simulated_log(hills, train, braking):
    sheet = Sheet("B", "A", (Command(15, 280),), braking)
    trace = simulate(Stretch(hills, train, "B", "A"), sheet).to_frame()
    time_s = np.arange(0, trace.time_s.iloc[-1] + 5, 0.5)
    step = np.searchsorted(trace.time_s, time_s, side="right") - 1
    columns = {key: np.interp(time_s, trace.time_s, trace[key]) for key in ("speed_kmh", "km")}
    force = (trace.force_kn.clip(lower=0) - trace.electric_brake_kn).to_numpy()[step]
    power = trace.pantograph_power_kw.to_numpy()[step]
    return Log("trace", time_s, **columns, force_kn=force, pantograph_power_kw=power)


def test_a_stop_on_a_weak_electric_brake_is_not_the_service_deceleration(hills, train):
    weak = replace(train, electric_brake=replace(train.electric_brake, max_force_kn=100))
    gentle, firm = (simulated_log(hills, weak, each) for each in ("electric", "service"))
    start = replace(weak, service_deceleration_ms2=0.45)
    alone, both = (calibrate(x, hills, start, leave_out=0) for x in ([gentle], [gentle, firm]))
    assert alone.train.service_deceleration_ms2 == 0.45
    assert any("full electric brake alone" in each.note for each in alone.findings)
    assert both.train.service_deceleration_ms2 == pytest.approx(0.4, rel=0.01)


def test_a_run_with_electric_braking_is_driven_again_that_way(hills, train):
    log = simulated_log(hills, train, "electric")
    after = calibrate([*logs_of(hertz=1)[:4], log], hills, train).validation.after
    assert (np.abs(trial.errors_percent(after)) < TARGETS_PERCENT).all()


@pytest.mark.parametrize(
    ("without", "left_alone"),
    [
        (("km",), ()),
        (("speed_kmh",), ()),
        (NO_POWER, ("auxiliary_power_kw", "traction.efficiency", "electric_brake.efficiency")),
        (("force_kn",), ("electric_brake.efficiency", "electric_brake.power_kw")),
        (("force_kn", *NO_POWER), ("traction.efficiency", "neutral_section_brake_kn")),
    ],
)
def test_what_a_missing_column_would_tell_is_left_alone(hills, train, without, left_alone):
    start, logs = misjudged(train, 1), logs_of(hertz=1, gaps=2, without=without)
    ends = {"origin": [x[0] for x in trial.RUNS], "destination": [x[1] for x in trial.RUNS]}
    result = calibrate(logs, hills, start, **ends)
    assert np.abs(trial.resistance_errors_percent(result.train)).max() < 2
    assert result.train.traction.power_kw == pytest.approx(8000, rel=0.015)
    assert abs(result.validation.after.time_s.error_percent) < 0.75
    assert (result.validation.after.net_kwh is None) == ("current_a" in without)
    for key in left_alone:
        kept, own = result.train, start
        for part in key.split("."):
            kept, own = getattr(kept, part), getattr(own, part)
        assert kept == own
        assert finding(result, key).after is None
        assert "The logs have no" in finding(result, key).note


def test_columns_for_friction_and_auxiliaries_are_used(hills, train):
    columns = integrator.record(trial.true_log(2), 0)
    truth = trial.true_log(2)
    rubbing = np.interp(columns["time_s"], truth[:, integrator.TIME], truth[:, integrator.FRICTION])
    auxiliary_kw = 300 + 80 * np.sin(columns["time_s"] / 50)
    columns["current_a"] += (auxiliary_kw - 300) / 25 / 0.98 * (columns["voltage_kv"] > 0)
    log = Log("full", **columns, friction_brake_kn=rubbing > 1, auxiliary_power_kw=auxiliary_kw)
    result = calibrate([log], hills, misjudged(train, 0))
    assert "its own column" in finding(result, "auxiliary_power_kw").note
    assert np.abs(trial.resistance_errors_percent(result.train)).max() < 1
    assert result.train.electric_brake.power_kw == pytest.approx(7200, rel=0.01)
    assert np.abs(trial.errors_against_truth_percent(hills, result.train)[1]) < 0.35


def test_a_brake_that_never_gave_its_all_is_not_derated(hills, train):
    result = calibrate([log_of(0)], hills, train)
    brake = result.train.electric_brake
    assert (brake.max_force_kn, brake.power_kw) == (170, 7200)
    assert "show no limit" in finding(result, "electric_brake.power_kw").note
    assert result.validation is None
    assert "has not been validated" in result.warnings[-1]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda log, noise: {"speed_kmh": log.speed_kmh.round()},
        lambda log, noise: {"force_kn": log.force_kn + 4 * noise},
        lambda log, noise: {"force_kn": log.force_kn.clip(min=0)},
        lambda log, noise: {"speed_kmh": np.where(noise > 3, 0, log.speed_kmh)},
        lambda log, noise: {"force_kn": np.where(np.arange(len(log)) % 2, np.nan, log.force_kn)},
    ],
    ids=["whole km/h", "steady noise", "traction only", "drop-outs", "slower channel"],
)
def test_other_recorders_faults_are_borne(hills, train, spoil):
    random = np.random.default_rng(0)
    logs = [replace(x, **spoil(x, random.standard_normal(len(x)))) for x in logs_of(hertz=2)]
    result = calibrate(logs, hills, misjudged(train, 2))
    assert np.abs(trial.resistance_errors_percent(result.train)).max() < 2
    assert (
        np.abs(trial.errors_against_truth_percent(hills, result.train)[:2]) < [0.75, 0.35]
    ).all()


@pytest.mark.parametrize("start", [Drive(curve=((0, 187), (330, 70))), Drive(170, 7000)])
def test_a_force_curve_of_another_shape_is_found(hills, train, cases, start):
    curve, true_train = (
        [[0, 220], [100, 190], [200, 130], [330, 70]],
        copy.deepcopy(trial.TRUE_TRAIN),
    )
    true_train["traction"] = {"curve": curve, "efficiency": 0.88}
    truth = integrator.drive(cases / "hills", true_train, 64.4, 30, [(34, 300)])
    line = replace(hills, stations=(replace(hills.stations[0], km=30), hills.stations[1]))
    found = calibrate([log_from(truth, true_train)], line, replace(train, traction=start)).train
    speeds = np.arange(20, 251, 10)
    forces = (np.interp(speeds, *np.array(each).T) for each in (found.traction.curve, curve))
    assert next(forces) == pytest.approx(next(forces), rel=0.03)


def test_a_wrong_mass_is_told_of_or_fitted(hills, train):
    heavy, logs = replace(train, load_t=70), logs_of(hertz=1)
    assert "--mass force" in calibrate(logs, hills, heavy).warnings[0]
    result = calibrate(logs, hills, heavy, mass="force")
    assert result.train.load_t == pytest.approx(25, abs=1)
    assert np.abs(trial.resistance_errors_percent(result.train)).max() < 2


@pytest.mark.parametrize("without", [("km",), ("km", "force_kn", *NO_POWER)])
def test_a_log_laid_the_wrong_way_round_changes_no_resistance(hills, train, without):
    log = log_of(0, hertz=1, without=without)
    result = calibrate([log], hills, train, origin="B", destination="A")
    assert result.train.resistance == train.resistance
    assert "force_kn" in without or "direction of travel" in result.warnings[0]


def test_neutral_sections_are_found_and_a_misplaced_one_is_told_of(hills, train):
    moved = replace(hills, neutral_sections=(Span(12.5, 13.9), *hills.neutral_sections[1:]))
    result = calibrate([log_of(0), log_of(4)], moved, train)
    found = [(each.span.start_km, each.span.end_km) for each in result.neutral_sections]
    assert np.array(found) == pytest.approx(np.array([(13, 14.4), (42, 43.4)]), abs=0.02)
    assert [each.agrees for each in result.neutral_sections] == [False, True]
    assert any("1 of the 2 gaps" in each for each in result.warnings)


@pytest.mark.parametrize(
    ("column", "spoil"), [("current_a", np.negative), ("force_kn", np.negative), ("force_kn", abs)]
)
def test_a_lost_or_reversed_sign_is_refused(hills, train, column, spoil):
    log = log_of(0, hertz=1)
    with pytest.raises(InputError, match="wrong sign"):
        calibrate([replace(log, **{column: spoil(getattr(log, column))})], hills, train)


def test_runs_in_different_winds_are_told_of(hills, train, cases):
    windy = integrator.Weather(wind_kmh=20)
    truth = integrator.drive(cases / "hills", trial.TRUE_TRAIN, 0, 64.4, [(62, 250)], weather=windy)
    result = calibrate([log_of(0, hertz=1), log_from(truth)], hills, train, leave_out=0)
    assert "most likely through wind" in result.warnings[0]


def test_a_fit_has_a_row_for_each_figure(fitted):
    frame = fitted.to_frame().set_index("key")
    assert frame.after["traction.power_kw"] == fitted.train.traction.power_kw
    assert not frame.fitted["mass_t"]
