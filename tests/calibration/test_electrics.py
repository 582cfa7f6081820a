"""Currents without a sign, meters, and trains that draw and return as real ones do."""

from dataclasses import replace

import numpy as np
import pytest

from hsr.calibration.calibrate import calibrate
from hsr.calibration.energy_balance import recorded_balance
from hsr.calibration.recordings.cutting import recordings_of
from hsr.calibration.review import review
from hsr.formats.native.log import read_log
from hsr.model.errors import InputError
from hsr.model.log import Log
from hsr.model.sheet import Command, Sheet
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from tests.calibration import integrator, recorders, trial

ENDS = {"origin": "A", "destination": "D"}
NO_POWER = ("voltage_kv", "current_a")


def at(table, speeds_kmh):
    return np.interp(speeds_kmh, *np.array(table).T)


def energies_kwh(recording):
    energy = recorded_balance(recording, "pantograph_net")[0].energy
    return energy.pantograph_gross_kwh, energy.pantograph_net_kwh


@pytest.mark.parametrize("has_force", [True, False])
def test_a_current_gets_its_sign_from_the_force_or_the_motion(metro, has_force, caplog):
    log, line, train = metro("unsigned-current")
    # The line takes 30% of what a brake of efficiency 0.9 gives.
    braking_kw = 60 + 0.3 * 0.9 * log.force_kn * log.speed_kmh / 3.6
    true_kw = np.where(log.force_kn < 0, braking_kw, 0.8 * log.current_a)
    given = log if has_force else replace(log, force_kn=None)
    for run in recordings_of([given], line, train, "A", "D"):
        during = (
            np.abs(log.time_s - run.departure_s - run.running_time_s / 2) < run.running_time_s / 2
        )
        assert energies_kwh(run)[1] == pytest.approx(true_kw[during].sum() / 5 / 3600, rel=0.005)
    assert "has no sign" in caplog.text


def test_a_train_that_returns_nothing_is_not_taken_for_a_lost_sign(metro, caplog):
    log, line, train = metro("rheostatic-braking")
    with_fans = np.where(log.force_kn < 0, 160, log.pantograph_power_kw)
    result = calibrate([replace(log, pantograph_power_kw=with_fans)], line, train, **ENDS)
    assert result.train.electric_brake.returned_share == 0
    assert "has no sign" not in caplog.text
    assert "never negative" in result.warnings[0]


def test_a_sign_that_the_motion_cannot_tell_is_refused(hills, train):
    log = trial.log_of(0, hertz=1, without=("force_kn",))
    # Most of the run takes a power that light pulling and light braking would both fit.
    size = np.where((log.speed_kmh > 150) & (log.time_s < 1000), 11.0, np.abs(log.current_a))
    size[log.speed_kmh < 2] = 4.0
    steady = (log.time_s > 200) & (log.time_s < 1000)
    level = replace(hills, gradients=(), curves=(), tunnels=(), neutral_sections=())
    speed = np.where(steady, log.speed_kmh[steady].mean(), log.speed_kmh)
    unclear = replace(log, current_a=size, speed_kmh=speed, voltage_kv=25 + 0 * size)
    with pytest.raises(InputError, match="does not tell light pulling from light braking"):
        recordings_of([unclear], level, replace(train, auxiliary_power_kw=100), None, None)


def test_the_mean_returned_share_is_fitted_and_review_blames_nobody(metro):
    log, line, train = metro("rheostatic-braking")
    fitted = calibrate([log], line, train, leave_out=0, **ENDS).train
    brake, wheel_kw = fitted.electric_brake, -log.force_kn * log.speed_kmh / 3.6
    efficiency = at(brake.efficiency_by_speed, log.speed_kmh)
    offered_kw = (wheel_kw * efficiency - 60).clip(min=0).sum()
    returned_kw = -log.pantograph_power_kw.clip(max=0).sum()
    assert brake.returned_share == pytest.approx(returned_kw / offered_kw, abs=0.03)
    reviews = review([log], line, fitted, effort=0.2, **ENDS)
    assert all(abs(each.excess_percent) < 8 and not each.misjudged_kwh for each in reviews)
    assert "arrives 1.3 s sooner" in reviews[0].warnings[0]
    result = calibrate([log], line, train, **ENDS)
    (warning,), error = result.warnings, result.validation.after.net_kwh.error_percent
    assert f"net energy is {error:+.1f}% off" in warning
    assert "depends on the trains nearby" in warning
    assert abs(float(warning.split()[-2].rstrip("%"))) < abs(error) / 2


def test_review_says_how_little_power_at_one_hertz_fixes_on_a_short_run(metro):
    log, line, train = metro("coasting-draw")
    first = {x: log.channel(x)[:720:5] for x in ("speed_kmh", "pantograph_power_kw")}
    slow = Log("1 Hz", log.time_s[:720:5], **first)
    (run,) = review([slow], line, train, origin="A", destination="B", effort=0.1)
    assert "only to ±0.4 kWh" in run.warnings[0]


@pytest.mark.parametrize("has_force", [True, False])
def test_the_draw_while_coasting_is_told_from_that_at_rest(metro, has_force):
    log, line, train = metro("coasting-draw")
    result = calibrate([log if has_force else replace(log, force_kn=None)], line, train, **ENDS)
    fitted = result.train
    assert (fitted.auxiliary_power_kw, fitted.coasting_power_kw) == (60, 120)
    efficiency = at(fitted.traction.efficiency, [30, 45, 60])
    assert efficiency == pytest.approx(0.95, abs=0.001 if has_force else 0.02)
    assert abs(result.validation.after.gross_kwh.error_percent) < (0.75 if has_force else 2)


def test_a_force_that_falls_faster_than_constant_power(metro):
    log, line, train = metro("falling-traction-curve")
    result = calibrate([log], line, train, **ENDS)
    speeds = np.array([30, 54, 60, 68, 80])
    true_kn = 132 * np.minimum(54 / speeds, 1) ** 2
    assert at(result.train.traction.curve, speeds) == pytest.approx(true_kn, rel=0.01)
    assert abs(result.validation.after.time_s.error_percent) < 0.3
    assert not any("1,907 kW" in each.note for each in result.findings)
    log, line, train = metro("coasting-draw")
    assert calibrate([log], line, train, **ENDS).train.traction.curve is None


def test_a_curve_is_set_against_the_files_own_and_not_one_that_a_fall_has_capped(hills, train):
    truth = integrator.with_dwells([recorders.calm_run(1)], recorders.HARD_TRAIN)
    columns = {k: x for k, x in integrator.record(truth, 0, hertz=1).items() if k not in NO_POWER}
    # Without the low speeds, the finding is for a speed within the fall.
    columns["force_kn"] = np.where(columns["speed_kmh"] < 210, np.nan, columns["force_kn"])
    flat = replace(train.traction, max_force_kn=None, power_kw=None, curve=((0, 150), (330, 150)))
    result = calibrate([Log("x", **columns)], hills, replace(train, traction=flat))
    (found,) = (each for each in result.findings if each.key == "traction.curve")
    assert (found.before, "shape is continued" in found.note) == (150, True)


def test_a_force_for_one_car_is_named_as_the_likely_cause(metro):
    log, line, train = metro("coasting-draw")
    result = calibrate([replace(log, force_kn=log.force_kn / 4)], line, train, **ENDS)
    assert any("The force may be one motor car's" in each for each in result.warnings)


def metered(number, *, gaps=0, **meter):
    log = trial.log_of(number, hertz=1, gaps=gaps, without=NO_POWER)
    time_s = log.time_s + integrator.first_sample_s([0, number], 1)
    return replace(log, **recorders.meter(trial.true_log(number), time_s, **meter))


@pytest.mark.parametrize("meter", [{}, {"digit_kwh": 1}, {"every_s": 60}], ids=str)
def test_a_meter_stands_in_for_power(hills, train, meter):
    logs = [metered(0, gaps=3, **meter), metered(2, gaps=3, **meter), metered(4, **meter)]
    result = calibrate(logs, hills, trial.misjudged(train, 0))
    assert np.abs(trial.errors_against_truth_percent(hills, result.train)).max() < 1
    assert np.abs(trial.errors_percent(result.validation.after)).max() < 1
    true_kwh = integrator.totals(trial.true_run(0))[1:]
    net = replace(logs[0], energy_kwh=logs[0].energy_drawn_kwh - logs[0].energy_returned_kwh)
    net = replace(net, energy_drawn_kwh=None, energy_returned_kwh=None)
    both, alone = recordings_of([logs[0], net], hills, train, None, None)
    assert energies_kwh(both) == pytest.approx(true_kwh, rel=0.003)
    assert energies_kwh(alone)[1] == pytest.approx(true_kwh[1], rel=0.003)


def test_a_meter_that_cannot_give_the_run_says_so(hills, train, caplog):
    log = metered(0)
    reset = replace(log, energy_drawn_kwh=log.energy_drawn_kwh % 5500)
    runs = recordings_of([metered(0, every_s=900), reset], hills, train, None, None)
    assert [each.meter for each in runs] == [None, None]
    assert "no reading near both ends" in caplog.text
    assert "starts anew" in caplog.text
    steps = replace(log, energy_drawn_kwh=np.diff(log.energy_drawn_kwh, prepend=5000))
    with pytest.raises(InputError, match="cumulative = false"):
        recordings_of([steps], hills, train, None, None)


@pytest.mark.parametrize(
    ("fault", "share", "told"),
    [
        ("rolls over", 0.005, ""),
        ("drops out", 0.005, ""),
        ("is reset at each departure", 0.005, "starts anew"),
        ("is reset on the way", 0.04, "starts anew"),
    ],
)
def test_a_meter_that_does_not_just_count_on(metro, fault, share, told, caplog):
    log, line, train = metro("coasting-draw")
    true_kwh = [energies_kwh(x)[1] for x in recordings_of([log], line, train, "A", "D")]
    net, rows = np.cumsum(log.pantograph_power_kw) / 5 / 3600, np.arange(len(log))
    leaves = (log.speed_kmh == 0) & (np.roll(log.speed_kmh, -1) > 0)
    readings = {
        "rolls over": (net + 99_988) % 100_000,
        "drops out": np.where(rows // 5 == 170, 0, net + 5000),
        "is reset at each departure": net - net[np.maximum.accumulate(rows * leaves)],
        "is reset on the way": net - net[850] * (rows > 850),
    }[fault]
    log = replace(log, pantograph_power_kw=None, energy_kwh=readings)
    caplog.clear()
    found_kwh = [energies_kwh(x)[1] for x in recordings_of([log], line, train, "A", "D")]
    assert found_kwh == pytest.approx(true_kwh, rel=share)
    assert [told in each for each in caplog.messages] == [True] * bool(told)


def test_a_meter_of_the_drawn_energy_alone_is_told_of(hills, train, caplog):
    recordings_of([replace(metered(0), energy_returned_kwh=None)], hills, train, None, None)
    assert "nothing counts as returned" in caplog.text


def test_energy_by_the_interval_is_summed(read):
    columns = '[columns]\nE = { column = "energy_drawn_kwh", unit = "Wh", cumulative = false }'
    log = read("time,speed,E\n0,0,500\n1,1,\n2,2,250\n", columns=columns)
    assert log.energy_drawn_kwh == pytest.approx([0.5, np.nan, 0.75], nan_ok=True)


def test_all_faults_at_once_with_wind_and_wrong_gradients(hills, train, tmp_path):
    paths = [tmp_path / f"{each}.csv" for each in (3, 4)]
    truths = [recorders.hard_log(path, 0, int(path.stem)) for path in paths]
    logs = [read_log(each, recorders.COLUMNS_FILE) for each in paths]
    result = calibrate(logs, hills, trial.misjudged(train, 0), leave_out=0)
    fitted = result.train
    for run, truth in zip(recordings_of(logs, hills, fitted, None, None), truths, strict=True):
        time_s, *kwh = integrator.totals(truth[truth[:, integrator.SPEED] > 0])
        assert run.running_time_s == pytest.approx(time_s, abs=1)
        assert energies_kwh(run) == pytest.approx(kwh, rel=0.015)
    assert fitted.coasting_power_kw == pytest.approx(420, rel=0.02)
    assert fitted.electric_brake.returned_share == pytest.approx(0.55, abs=0.15)
    assert at(fitted.traction.curve, 280) == pytest.approx(84.5, rel=0.02)
    assert np.abs(trial.resistance_errors_percent(fitted)).max() < 10


def test_the_fitted_coasting_draw_counts_in_a_simulated_run(hills, train):

    origin, destination, commands = trial.RUNS[4]
    true_train = trial.TRUE_TRAIN | {"coasting_power_kw": 500}
    truth = integrator.drive(trial.CASES / "hills", true_train, 64.4, 0, commands)
    log = Log("run", **integrator.record(integrator.with_dwells([truth], true_train), 0))
    stretch = Stretch(hills, calibrate([log], hills, train).train, origin, destination)
    run = simulate(stretch, Sheet(origin, destination, tuple(Command(*x) for x in commands)))
    assert run.energy.pantograph_gross_kwh == pytest.approx(integrator.totals(truth)[1], rel=0.0035)
