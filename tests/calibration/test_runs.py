"""Cutting logs into runs, and placing them on the line."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hsr.calibration.recordings.cutting import recordings_of
from hsr.model.errors import InputError
from hsr.model.log import Log
from tests.calibration import integrator, trial
from tests.calibration.trial import log_of


@pytest.fixture
def runs_in(hills, train):
    def cut(log, origin=None, destination=None):
        return recordings_of([log], hills, train, origin, destination)

    return cut


def titles(runs):
    return [each.title for each in runs]


def rows_of(log, kept):
    channels = ("time_s", "speed_kmh", "km", "force_kn", "voltage_kv", "current_a")
    return Log(log.name, **{key: log.channel(key)[kept] for key in channels})


@settings(max_examples=15)
@given(
    st.integers(0, 1000), st.sampled_from([0.5, 1, 4]), st.floats(-0.015, 0.015), st.integers(0, 4)
)
def test_time_and_position_are_recovered_despite_drift(hills, train, seed, hertz, drift, gaps):
    log = log_of(4, seed=seed, hertz=hertz, drift=drift, gaps=gaps)
    (run,) = recordings_of([log], hills, train, None, None)
    truth = trial.true_run(4)
    assert run.running_time_s == pytest.approx(integrator.totals(truth)[0], abs=1.5)
    assert run.drift_percent == pytest.approx(100 * drift, abs=0.05)
    true_km = np.interp(run.samples.time_s, truth[:, integrator.TIME], truth[:, integrator.KM])
    assert np.abs(run.km - true_km)[run.samples.sound].max() < 0.1


def test_a_log_with_several_stops_and_a_reversal_gives_a_run_between_each_two(runs_in):
    runs = runs_in(log_of(0, 1, 2, 3, hertz=1))
    assert titles(runs) == ["A → B", "B → C", "C → D", "D → C"]
    times = [integrator.totals(trial.true_run(each))[0] for each in range(4)]
    assert [each.running_time_s for each in runs] == pytest.approx(times, abs=1)


def test_from_and_to_name_the_ends_of_a_log_without_posts(runs_in):
    log = log_of(0, 1, 2, hertz=1, without=("km",))
    assert titles(runs_in(log, "a", "d")) == ["A → B", "B → C", "C → D"]
    with pytest.raises(InputError, match=r"covers 309\.\d km, like the stretch between A and D"):
        runs_in(log)
    with pytest.raises(InputError, match=r"add up to 309.* A to C is 221\.30 km"):
        runs_in(log, "A", "C")


def test_a_station_column_places_a_log(runs_in):
    log = log_of(2, 3, hertz=1, without=("km",))
    middle_s = 60 + integrator.totals(trial.true_run(2))[0]
    named = replace(log, stations=((5.0, "c"), (middle_s, "D"), (log.time_s[-1], "C")))
    assert titles(runs_in(named)) == ["C → D", "D → C"]
    with pytest.raises(InputError, match="column station: The line has no station 'Z'"):
        runs_in(replace(log, stations=((5.0, "Z"),)))


def test_flags_that_contradict_the_logs_posts_are_refused(runs_in):
    with pytest.raises(InputError, match="--from says A, but the log's own column says B"):
        runs_in(log_of(4, hertz=1), "A", "B")


def test_a_position_that_counts_from_zero_yields_to_the_flags(runs_in, caplog):
    log = log_of(4, hertz=1)
    assert titles(runs_in(replace(log, km=64.4 - log.km), "B", "A")) == ["B → A"]
    assert "read as an odometer" in caplog.text


def test_posts_of_another_line_are_refused(runs_in):
    log = log_of(0, hertz=1)
    with pytest.raises(InputError, match="no stop is at a station"):
        runs_in(replace(log, km=log.km + 500))


def test_halts_at_signals_stay_inside_their_run(runs_in, cases, caplog):
    legs = [(0, 30, [(25, 250)]), (30, 63.9, [(60, 250)]), (63.9, 64.4, [(64.4, 60)])]
    parts = [integrator.drive(cases / "hills", trial.TRUE_TRAIN, *each) for each in legs]
    truth = integrator.with_dwells([*parts, trial.true_run(1)], trial.TRUE_TRAIN)
    for drift in (0.0, 0.008):
        runs = runs_in(Log("halts", **integrator.record(truth, 0, hertz=1, drift=drift)))
        assert [(each.title, each.halts) for each in runs] == [("A → B", 2), ("B → C", 0)]
        assert ("stops 2 times near B" in caplog.text) == bool(drift)


def test_what_lies_before_the_first_stop_is_left_out(runs_in, caplog):
    log = log_of(0, 1, hertz=1, drift=0.0)
    assert titles(runs_in(rows_of(log, log.time_s > 600))) == ["B → C"]
    assert "km are not between two stations" in caplog.text


def test_a_run_with_a_long_gap_is_left_out_and_the_others_serve(runs_in, caplog):
    log = log_of(0, 1, hertz=1)
    assert titles(runs_in(rows_of(log, (log.time_s < 400) | (log.time_s > 600)))) == ["B → C"]
    assert "A → B has a gap of 202 s" in caplog.text


def test_a_gap_over_the_departure_gives_no_running_time(runs_in):
    log = log_of(0, hertz=1)
    with pytest.raises(InputError, match="hides its departure"):
        runs_in(rows_of(log, (log.time_s < 20) | (log.time_s > 60)))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda log: replace(log, speed_kmh=log.speed_kmh / 3.6), "would fit in m/s"),
        (lambda log: replace(log, time_s=log.time_s * 1000), r"time \(ms\)"),
        (lambda log: rows_of(log, slice(300, 900)), "never stands still"),
        (lambda log: rows_of(log, slice(0, 30)), "never moves"),
        (lambda log: replace(log, km=np.where(log.time_s < 500, log.km, np.nan)), "holds no run"),
    ],
)
def test_a_log_that_cannot_be_placed_says_why(runs_in, spoil, message):
    with pytest.raises(InputError, match=message):
        runs_in(spoil(log_of(0, hertz=1)))
