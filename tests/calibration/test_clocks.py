"""Clocks as recorders keep them."""

import datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hsr.formats.logs.clock import rising_time
from hsr.formats.native.log import read_log
from hsr.model.errors import InputError


def running(count, hertz=1.0):
    """True times, and the channels of a train that gathers speed gently."""
    time_s = np.arange(count) / hertz
    return time_s, {"speed_kmh": 72 + 0.036 * time_s, "distance_m": 20 * time_s + time_s**2 / 200}


def mended(stamps_s, channels):
    rows, time_s = rising_time(np.array(stamps_s), channels, "row {}".format)
    return rows, time_s - time_s[0]


def test_whole_seconds_at_five_hertz_are_spread_evenly(cases, caplog):
    log = read_log(cases / "logs" / "whole-second-clock" / "five-hertz.csv")
    assert log.time_s == pytest.approx(np.arange(2008) / 5)
    assert "5 samples in each" in caplog.text


def test_one_repeated_stamp_is_dropped(cases, caplog):
    log = read_log(cases / "logs" / "whole-second-clock" / "one-repeat.csv")
    assert len(log) == 401
    assert "row 42: the time is that of the row before" in caplog.text


@settings(max_examples=20)
@given(
    hertz=st.sampled_from([2, 2.5, 4, 10]),
    phase=st.floats(0, 0.99),
    step_s=st.sampled_from([0, -3600, 3600, -40, 40]),
    newest_first=st.booleans(),
)
def test_coarse_stamps_with_a_gap_and_a_step_give_the_true_times(
    hertz, phase, step_s, newest_first
):
    true_s, channels = running(round(300 * hertz), hertz)
    kept = np.flatnonzero((true_s < 50.3) | (true_s > 70.6))[:: -1 if newest_first else 1]
    stamps_s = np.floor(40_000 + true_s + phase) + step_s * (true_s > 200.4)
    rows, time_s = mended(stamps_s[kept], {key: x[kept] for key, x in channels.items()})
    assert kept[rows].tolist() == sorted(kept)
    assert time_s == pytest.approx(true_s[kept[rows]], abs=0.3 if hertz == 2.5 else 1e-6)


@pytest.mark.parametrize("step_s", [-3600, 3600, -3, -500])
def test_a_step_is_undone_without_a_position_unless_it_could_be_a_gap(step_s, caplog):
    true_s, channels = running(200)
    del channels["distance_m"]
    assert mended(9000 + true_s + step_s * (true_s > 99), channels)[1] == pytest.approx(true_s)
    assert f"by {abs(step_s):,} s" in caplog.text
    assert mended(true_s + 30 * (true_s > 99), channels)[1][-1] == 229


@pytest.mark.parametrize(
    "order",
    [
        np.r_[100:200, 0:100],
        np.r_[0:120, 100:200],
        np.r_[0:50, 51, 50, 52:200],
        np.random.default_rng(0).permutation(200),
    ],
    ids=["blocks swapped", "sent twice", "a late row", "shuffled"],
)
def test_rows_out_of_order_are_no_step_of_the_clock(order, caplog):
    true_s, channels = running(200)
    rows, time_s = mended(true_s[order], {key: x[order] for key, x in channels.items()})
    assert order[rows].tolist() == time_s.tolist() == list(range(200))
    assert caplog.text == ""


def test_a_stray_stamp_is_put_between_its_neighbours():
    true_s, channels = running(200)
    assert mended(np.where(true_s == 80, 0, 1e9 + true_s), channels)[1] == pytest.approx(true_s)


def test_two_recordings_in_one_file_are_refused():
    time_s, speed = np.tile(np.arange(100.0), 2), np.r_[np.linspace(0, 90, 100), 0:100]
    with pytest.raises(InputError, match="row 100: the time starts again"):
        mended(time_s, {"speed_kmh": speed})
    with pytest.raises(InputError, match="two recordings were mixed"):
        mended(np.sort(time_s), {"speed_kmh": np.tile([0.0, 80.0], 100)})


@pytest.mark.parametrize(
    ("header", "rows", "steps_s"),
    [
        ("Date,Time", "31/03/2025,23:59:59|01/04/2025,00:00:00|02/04/2025,00:00:01", [1, 86401]),
        ("Date,Time", "04/01/2025,23:59:59|04/02/2025,00:00:00|04/02/2025,00:00:01", [1, 1]),
        ("Date,Time", "2025-03-31,0|2025-04-01,1|2025-04-01,2", [1, 1]),
        ("Hour,Minute,Second", "23,59,59|0,0,0|0,0,1.5", [1, 1.5]),
        ("Hora,Minuto,Segundo", "10,59,59|11,0,0|11,0,1", [1, 1]),
        ("Year,Month,Day,Hour,Min,Sec", "25,3,1,9,0,0|25,3,1,9,0,1|25,3,2,9,0,1", [1, 86400]),
        ("Time,ms", "10:00:00,800|10:00:01,0|10:00:01,200", [0.2, 0.2]),
        ("Date", "2025-03-31 10:00:00|2025-03-31 10:00:01|2025-03-31 10:00:02", [1, 1]),
        ("timestamp", "1743415200000|1743415200500|1743415201000", [0.5, 0.5]),
        ("Sample (4 Hz)", "7|8|10", [0.25, 0.5]),
        ("sample,rate_hz", "7,4|8,|10,", [0.25, 0.5]),
    ],
)
def test_a_time_may_be_spread_over_columns(read, header, rows, steps_s):
    log = read(f"{header},speed\n" + "".join(f"{each},1\n" for each in rows.split("|")))
    assert np.diff(log.time_s) == pytest.approx(steps_s)


def test_a_workbook_with_date_and_time_apart(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "Speed"])
    for day, second in ((1, 0), (1, 1), (2, 1)):
        book.active.append([datetime.date(2025, 3, day), datetime.time(9, 0, second), 1])
    book.save(tmp_path / "log.xlsx")
    assert np.diff(read_log(tmp_path / "log.xlsx").time_s).tolist() == [1, 86400]


def test_a_counter_needs_its_rate(read):
    text = "sample,speed\n1,0\n2,1\n3,2\n"
    with pytest.raises(InputError, match=r"sample \(5 Hz\)"):
        read(text)
    assert read(text, columns="rate_hz = 2").time_s.tolist() == [0.5, 1, 1.5]
    assert read("speed,force\n0,1\n1,1\n2,1\n", columns="rate_hz = 2").time_s[-1] == 1


@pytest.mark.parametrize(
    "spelt",
    [
        lambda s: f"{datetime.datetime(2025, 1, 1, 23, 58) + datetime.timedelta(seconds=s):%H%M%S}",
        lambda s: (1_700_000_000 + s) * 10**6,
        lambda s: (1_700_000_000 + s) * 10**9,
        lambda s: 100_000 + s,
    ],
    ids=["hhmmss", "microseconds", "nanoseconds", "seconds"],
)
def test_times_that_are_bare_numbers(read, spelt):
    log = read("time,speed\n" + "".join(f"{spelt(s)},{s / 5}\n" for s in range(300)))
    assert log.time_s - log.time_s[0] == pytest.approx(np.arange(300))
