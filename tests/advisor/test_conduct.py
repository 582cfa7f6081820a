"""What the speeds alone tell of a driver who slows against the advice."""

import random

import pytest

from regulation.advising.instructions import Part
from regulation.tracking.conduct import Conduct
from regulation.tracking.effort import Forces

HOLD = Part(0.0, 1e5, "hold", 250.0)
RUNNING_MS2, TRACTION_MS2 = 0.13, 0.33


def first_against_s(climb_ms2, gains_ms2, part_at=lambda second: HOLD, seed=0):
    """After a minute at 250 km/h on the level, a train meets a climb and its speed changes."""
    conduct, before, speed_kmh, noise = Conduct(), None, 250.0, random.Random(seed)
    for second in range(-60, 60):
        speed_kmh += 3.6 * gains_ms2(second) * (second > 0)
        read_kmh, track_ms2 = speed_kmh + noise.gauss(0, 0.3), climb_ms2 * (second > 0)
        now = Forces(second, read_kmh, track_ms2, RUNNING_MS2, TRACTION_MS2, False)
        conduct.observe(before, now, part_at(second), 300.0)
        if conduct.against:
            return second
        before = now
    return None


@pytest.mark.parametrize("seed", range(5))
def test_easing_off_on_a_steep_climb_is_against_the_advice(seed):
    assert first_against_s(0.22, lambda _: -0.25, seed=seed) <= 12


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("share", [1.0, 0.9])
def test_slowing_on_a_climb_under_full_power_is_not(share, seed):
    gains_ms2 = share * TRACTION_MS2 - RUNNING_MS2 - 0.34
    assert first_against_s(0.34, lambda _: gains_ms2, seed=seed) is None


def test_a_driver_has_time_to_release_the_brake():
    def part_at(second):
        if 0 <= second <= 10:
            return Part(0.0, 1e5, "brake", 200.0, "electric")
        return HOLD if second < 0 else Part(0.0, 1e5, "coast", None)

    assert first_against_s(0.0, lambda x: -0.4 if x <= 16 else -RUNNING_MS2, part_at) is None
    assert first_against_s(0.0, lambda _: -0.4, part_at) <= 22


@pytest.mark.parametrize(("gains_kmh", "against"), [(-1.4, True), (0.0, False), (0.7, False)])
def test_a_train_that_slowed_in_a_gap_is_not_urged_on_until_it_pulls(gains_kmh, against):
    conduct = Conduct()
    conduct.observe(None, Forces(-90, 250.0, 0.0, RUNNING_MS2, TRACTION_MS2, False), HOLD, 300.0)
    before = None
    for second in range(4):
        now = Forces(second, 200 + gains_kmh * second, 0.0, RUNNING_MS2, TRACTION_MS2, False)
        conduct.observe(before, now, HOLD, 300.0)
        assert conduct.against or (second and not against)
        before = now
    assert conduct.against == against
