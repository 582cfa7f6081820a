"""Scoring recorded runs."""

from dataclasses import replace

import numpy as np
import pytest

from hsr.calibration.energy_balance import recorded_balance
from hsr.calibration.recordings.cutting import recordings_of
from hsr.calibration.review import review
from hsr.model.energy import OBJECTIVES
from hsr.model.log import Log
from tests.calibration import integrator, trial
from tests.calibration.trial import log_of

NO_POWER = ("voltage_kv", "current_a")


def scored(log, line, train, **options):
    return review([log], line, train, effort=0.3, **options)[0]


def driven(cases, commands, **how):
    truth = integrator.drive(cases / "hills", trial.TRUE_TRAIN, 0, 64.4, commands, **how)
    return Log("run", **integrator.record(integrator.with_dwells([truth], trial.TRUE_TRAIN), 0))


@pytest.mark.parametrize(("hertz", "gaps"), [(4, 0), (1, 3)])
@pytest.mark.parametrize(
    ("without", "source", "share"),
    [((), "power", 0.01), (NO_POWER, "force", 0.01), (("force_kn", *NO_POWER), "speed", 0.025)],
)
def test_energy_and_friction_are_those_of_the_true_run(
    hills, train, hertz, gaps, without, source, share
):
    log = log_of(2, hertz=hertz, gaps=gaps, without=without)
    (recording,) = recordings_of([log], hills, train, None, None)
    balance, found_source = recorded_balance(recording, "pantograph_net")
    truth = trial.true_run(2)
    energy = (balance.energy.pantograph_gross_kwh, balance.energy.pantograph_net_kwh)
    assert found_source == source
    assert energy == pytest.approx(integrator.totals(truth)[1:], rel=share)
    friction_kwh = (
        (truth[:, integrator.FRICTION] @ truth[:, integrator.SPEED]) * integrator.STEP_S / 3.6e6
    )
    assert balance.causes_kwh["friction_brake"][-1] == pytest.approx(friction_kwh, rel=0.1)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_causes_and_sections_add_up_to_the_excess(hills, train, objective):
    result = scored(log_of(4), hills, train, objective=objective)
    own, best = np.sum(list(result.causes_kwh.values()), axis=0)
    assert (own, best) == pytest.approx((result.energy_kwh, result.best_kwh))
    assert sum(each.excess_kwh for each in result.sections) == pytest.approx(result.excess_kwh)
    late_s = result.recording.running_time_s - result.best.running_time_s
    assert sum(each.later_s for each in result.sections) == pytest.approx(late_s, abs=0.01)
    assert late_s >= 0
    # The remainder is no bin for errors: the named causes explain both runs.
    assert np.abs(result.causes_kwh["unexplained"]).max() < 0.004 * result.energy_kwh
    assert (result.sections[0].from_km, result.sections[-1].to_km) == (64.4, 0)
    assert result.warnings == ()


def test_a_driver_who_follows_the_best_sheet_has_no_excess(hills, train, cases):
    first = scored(log_of(0), hills, train, braking="service")
    assert first.excess_percent > 1
    commands = [(each.until_km, each.speed_kmh) for each in first.best.sheet.commands]
    second = scored(driven(cases, commands), hills, train, braking="service")
    assert abs(second.excess_percent) < 0.4


def test_needless_braking_is_found_where_it_happened(hills, train, cases):
    result = scored(driven(cases, [(55, 280)], slow_zones=[(34, 34.5, 120)]), hills, train)
    friction = np.interp([26, 35], result.km, result.excess_so_far_kwh["friction_brake"])
    assert abs(friction[0]) < 1
    assert friction[1] > 10
    assert max(result.sections, key=lambda each: each.later_s).from_km in (30, 35)


@pytest.mark.parametrize("without", [(), ("force_kn",)])
def test_a_wrong_train_file_is_not_blamed_on_the_driver(hills, train, without):
    wrong = replace(train, traction=replace(train.traction, efficiency=0.95))
    (warning,) = scored(log_of(0, hertz=1, without=without), hills, wrong).warnings
    assert "misjudges this run" in warning
    assert "traction.efficiency" in warning
    assert "calibrate" not in warning


def test_a_run_faster_than_flat_out_is_compared_with_flat_out(hills, train):
    result = scored(log_of(0, hertz=1), hills, replace(train, max_speed_kmh=200))
    assert result.best.sheet.commands is None
    assert "faster than this train can run" in result.warnings[0]


def test_a_log_that_is_mostly_gaps_says_so(hills, train):
    log = log_of(2, hertz=1)
    inside = (log.time_s > log.time_s[0] + 100) & (log.time_s < log.time_s[-1] - 100)
    kept = ~inside | (log.time_s % 30 < 8)
    columns = {key: x[kept] for key, x in vars(log).items() if isinstance(x, np.ndarray)}
    warnings = " ".join(scored(replace(log, **columns), hills, train).warnings)
    assert "lacks power for most of the run" in warnings
    # 23 s of every 30, but for about a minute at each end of the 25.
    assert "Gaps take 71%" in warnings


def test_many_runs_are_summed_up_by_stretch_without_those_that_halted(hills, train, cases):
    legs = [(0, 30, [(25, 250)]), (30, 64.4, [(60, 250)])]
    parts = [integrator.drive(cases / "hills", trial.TRUE_TRAIN, *each) for each in legs]
    halted = Log("halt", **integrator.record(integrator.with_dwells(parts, trial.TRUE_TRAIN), 0))
    logs = [log_of(0, hertz=1), log_of(0, hertz=1, seed=1), halted, log_of(4, hertz=1)]
    logs[1] = replace(logs[1], current_a=1.02 * logs[1].current_a)
    reviews = review(logs, hills, train, effort=0.2)
    there, back = reviews.to_dict()["stretches"]
    one, other = (each.excess_percent for each in reviews[:2])
    assert (there["to"], there["runs"], there["halted"], back["runs"]) == ("B", 2, 1, 1)
    assert there["excess_percent"] == pytest.approx((one + other) / 2, abs=0.01)
    assert there["deviation_percent"] == pytest.approx(abs(one - other) / 2**0.5)
    # Student's t for one degree of freedom is 12.706.
    assert there["uncertainty_percent"] == pytest.approx(12.706 * abs(one - other) / 2, rel=0.01)
    assert back["deviation_percent"] is None
    counted = [reviews[each] for each in (0, 1, 3)]
    share = sum(x.excess_kwh for x in counted) / sum(x.best_kwh for x in counted)
    assert reviews.overall.excess_percent == pytest.approx(100 * share)


def test_tuned_braking_sets_a_sheet_that_saves_more(hills, train):
    plain, tuned = (
        scored(log_of(2, hertz=1), hills, train, braking=x, objective="pantograph_gross")
        for x in ("auto", "tuned")
    )
    assert tuned.best_kwh < plain.best_kwh
    assert tuned.to_dict()["best"]["format"] == 2
    assert np.sum(list(tuned.causes_kwh.values()), axis=0)[1] == pytest.approx(tuned.best_kwh)
    assert abs(tuned.causes_kwh["unexplained"][1]) < 0.004 * tuned.best_kwh
