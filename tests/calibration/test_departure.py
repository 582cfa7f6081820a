"""Mass from the record of a departure."""

from dataclasses import replace

import numpy as np
import pytest

from hsr.calibration.calibrate import calibrate
from hsr.model.ato import Ato
from hsr.model.errors import InputError
from hsr.model.line import Gradient, Line, Place, SpeedLimit
from hsr.model.log import Log
from hsr.model.train import Drive, Resistance, Train
from tests.calibration.trial import log_of

LINE = Line((Place("P", 0), Place("Q", 1)), (SpeedLimit(0, 80),), (Gradient(0, 20),))
TRAIN = Train("Metro", 0, 150, 80, 1.0, Resistance(3, 0, 0), Drive(200), rotating_mass_share=0.1)


def record(mass_t, uphill=1, noise_m=0.0, seed=0, most_ms2=np.inf):
    """x = a·t²/2 under a constant force, after two seconds at rest."""
    acceleration = (200 - 3 - uphill * mass_t * 9.81 * 0.02) / (mass_t + 15)
    time_s = np.arange(0, 10, 0.1)
    distance = min(acceleration, most_ms2) / 2 * (time_s - 2).clip(min=0) ** 2
    distance += noise_m * np.random.default_rng(seed).standard_normal(len(time_s))
    return Log("start", time_s, distance_m=distance)


def weighed(log, train=TRAIN, ends="PQ"):
    return calibrate([log], LINE, train, origin=ends[0], destination=ends[1], mass="departure")


@pytest.mark.parametrize("mass_t", [150, 183, 240])
@pytest.mark.parametrize(("ends", "uphill"), [("PQ", 1), ("QP", -1)])
def test_the_closed_form_gives_its_mass(mass_t, ends, uphill):
    train = weighed(record(mass_t, uphill), ends=ends).train
    assert train.mass_t == pytest.approx(mass_t, abs=0.1)
    assert replace(train, load_t=0.0) == TRAIN


def test_the_interval_holds_the_true_mass_as_often_as_it_says():
    found = [weighed(record(200, noise_m=0.05, seed=seed)).departures[0] for seed in range(40)]
    assert np.mean([abs(each.mass_t - 200) <= each.uncertainty_t for each in found]) >= 0.85
    assert max(each.uncertainty_t for each in found) < 2.5


def test_a_limit_on_acceleration_hides_a_light_load_but_not_a_heavy_one():
    limited = replace(TRAIN, max_acceleration_ms2=0.8)
    light = weighed(record(160, most_ms2=0.8), limited)
    assert light.train == limited
    assert "greatest acceleration" in light.findings[0].note
    assert weighed(record(230, most_ms2=0.8), limited).train.mass_t == pytest.approx(230, abs=0.1)


@pytest.mark.parametrize("without", [(), ("force_kn",)])
def test_whole_logs_are_weighed_at_each_departure(hills, train, without):
    log, heavy = log_of(0, 1, 2, without=without), replace(train, load_t=80)
    result = calibrate([log], hills, heavy, mass="departure", departure_time_s=25, leave_out=0)
    assert [each.mass_t for each in result.departures] == pytest.approx([349] * 3, rel=0.012)


def test_a_force_that_follows_the_load_must_be_logged():
    result = weighed(record(200), replace(TRAIN, ato=Ato(empty_force_share=0.8)))
    assert result.train.mass_t == 150
    assert "grows with its load" in result.findings[0].note


def test_a_departure_alone_needs_the_flag():
    with pytest.raises(InputError, match="--mass departure"):
        calibrate([record(200)], LINE, TRAIN, origin="P", destination="Q")
