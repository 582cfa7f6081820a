from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hsr.formats.native.delays import read_delays
from hsr.model.delays import RecordedDelays, fuzzy_delay
from hsr.model.errors import InputError
from hsr.model.service import Delay, Onward, Service, Stop
from tests.planner import reference
from timetable import plan_timetable

# 100 s of slack on each stretch, and no choice about it.
ONWARD = Onward(((500, 200), (600, 100)), haste_kwh_per_s=0.5)
SERVICE = Service(
    "s",
    (
        Stop("Ávila Centro", departure_s=0, onward=ONWARD),
        Stop("León", 600, 660, min_dwell_s=30, onward=ONWARD),
        Stop("Lugo", arrival_s=1260),
    ),
)


def read(tmp_path, text, service=SERVICE):
    (tmp_path / "delays.csv").write_text(text, encoding="utf-8")
    return read_delays(tmp_path / "delays.csv", service)


@given(*[st.sampled_from([0, 0.2, 0.5, 1]) | st.floats(0, 1)] * 2, *[st.integers(0, 500)] * 2)
def test_the_cuts_of_a_delay_follow_the_closed_form(alpha, on_time, likely_s, spread_s):
    delay = Delay(on_time, likely_s, likely_s + spread_s)
    expected = reference.lower_s(delay, alpha), reference.upper_s(delay, alpha)
    assert delay.fuzzy.cut(alpha) == pytest.approx(expected, abs=1e-6)


def test_the_transform_on_a_worked_example():
    # A fifth on time; the median is 40; 4 in 5 lie below 120, so the side is 80 / 0.8 long.
    assert fuzzy_delay(np.array([0, 20, 40, 60, 120.0])) == Delay(0.2, 40, 140)
    assert fuzzy_delay(np.array([-5, 0, 0.0])) == Delay(1, 0, 0)


@given(st.lists(st.integers(-30, 2000), min_size=1, max_size=60), st.floats(0.001, 0.95))
def test_a_necessity_never_promises_more_than_the_records_show(records, necessity):
    delays_s = np.maximum(records, 0.0)
    lower_s, upper_s = fuzzy_delay(delays_s).fuzzy.cut(1 - necessity)
    assert (delays_s <= upper_s + 1e-6).mean() >= necessity
    assert (delays_s >= lower_s - 1e-6).mean() >= necessity


def test_one_disruption_counts_only_where_full_punctuality_is_asked():
    recorded = RecordedDelays({0: np.array([30.0] * 99 + [7200])})
    assert recorded.applied_to(SERVICE).stops[0].delay.worst_s == 30
    strict = replace(SERVICE, stops=(*SERVICE.stops[:2], replace(SERVICE.stops[2], punctuality=1)))
    assert recorded.applied_to(strict).stops[0].delay.worst_s >= 7200


def test_records_are_matched_to_stops_and_lose_what_was_carried_in(tmp_path, caplog):
    recorded = read(
        tmp_path,
        "Estación;Retraso (min);Retraso llegada (min)\n"
        "AVILA;1,5;\navila centro;-1;\nleon;3;2\nLeón;;1\nLugo;9;9\nVigo;4;4\n",
    )
    # At León, 120 s late in and 30 s of spare dwell explain 90 s of the 180.
    assert {stop: x.tolist() for stop, x in recorded.delays_s.items()} == {0: [90, 0], 1: [90]}
    assert "does not stop there: 'Vigo'" in caplog.text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("stop,delay\nLeón,3\nLeón,5", "could be seconds or minutes"),
        ("stop,delay_s\nLeón,3\nAvilla Centro,5", "row 3.*Did you mean 'Ávila Centro'"),
        ("stop,delay_s\nLeón,1e9", "cell B2.*limit"),
        ("stop,delay_s\nLeón,late", "cell B2"),
        ("stop,delay_s\nVigo,30", "no row gives a delay"),
    ],
)
def test_bad_records_are_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)


def test_a_station_left_twice_needs_its_stop_number(tmp_path):
    twice = replace(SERVICE, stops=(replace(SERVICE.stops[0], name="León"), *SERVICE.stops[1:]))
    with pytest.raises(InputError, match=r"León \(stop 1\) or León \(stop 2\)"):
        read(tmp_path, "stop,delay_s\nLeón,30", twice)
    assert list(read(tmp_path, "stop,delay_s,stop_number\nLeón,30,2", twice).delays_s) == [1]


@pytest.mark.parametrize(("run_column", "share"), [("date", 0.5), ("remark", 0.75)])
def test_the_check_replays_whole_days_where_it_can_tell_them(tmp_path, run_column, share):
    rows = "Ávila,0,mon\nLeón,0,mon\nÁvila,180,tue\nLeón,60,tue"
    recorded = read(tmp_path, f"stop,delay_s,{run_column}\n{rows}")
    trial = plan_timetable(SERVICE, recorded=recorded).present.trial
    # Lugo is missed only when both delays come together: 180 − 100 − 30 + 60 > 100.
    assert trial.punctual_shares == pytest.approx([0.5, share], abs=0.02)
    recovered_s = 50 + (50 if run_column == "date" else (0 + 60 + 50 + 100) / 4)
    assert trial.mean_energy_kwh == pytest.approx(200 + 1.5 * recovered_s, rel=0.01)


def test_sampled_delays_give_the_closed_form_share_and_repeat_with_the_seed():
    first = replace(SERVICE.stops[0], delay=Delay(1, 0, 400))
    service = replace(SERVICE, stops=(first, *SERVICE.stops[1:]))
    trials = [plan_timetable(service, seed=seed).present.trial for seed in (1, 1, 2)]
    # The product of two even draws is below x with probability x (1 − ln x).
    assert trials[0].punctual_shares[0] == pytest.approx(0.25 * (1 - np.log(0.25)), abs=0.015)
    assert trials[0] == trials[1] != trials[2]
