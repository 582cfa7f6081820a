import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import trapezoid

from hsr.model.errors import InputError
from hsr.model.line import Signal, SpeedLimit
from hsr.model.sheet import Command, Sheet
from hsr.signalling.conflicts import find_gaps, gap_between, minimum_headway
from hsr.signalling.headway import find_headway
from hsr.signalling.occupancy import Occupancy
from hsr.signalling.stairway import forecast_stairway, shared_blocks, stairway_of
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from tests.engine.renumbering import renumbered

BARE = {"setup_s": 0, "release_s": 0, "reaction_s": 0, "sight_s": 0, "overlap_m": 0}
V = 300 / 3.6


def held(line, train, origin, destination, kmh):
    stretch = Stretch(line, train, origin, destination)
    return simulate(stretch, Sheet(origin, destination, (Command(stretch.destination_km, kmh),)))


@pytest.mark.parametrize("ends", ["AC", "CA"])
@pytest.mark.parametrize(
    ("signalling", "expected_s"),
    [
        (BARE, 103.7333),
        ({}, (V**2 + 1500 + 50 + 200) / V + 13 + 5 + 3),
        # The braking distance of 6,944 m reaches back over five blocks.
        (BARE | {"system": "lineside"}, (7500 + 1500 + 200) / V),
        ({"system": "lineside"}, (7500 + 1500 + 50 + 200) / V + 10 + 5 + 3),
    ],
)
def test_the_headway_at_a_steady_speed(make_line, unit, ends, signalling, expected_s):
    through = Stretch(make_line(**signalling), unit, *ends, start_speed_kmh=300, end_speed_kmh=300)
    assert find_headway(simulate(through)).headway_s == pytest.approx(expected_s, abs=1e-3)


def test_the_approach_follows_a_deceleration_by_speed(make_line, unit):
    gentler = replace(unit, service_deceleration_ms2=((0, 0.7), (300, 0.35)))
    speeds = np.linspace(0, V, 100_001)
    braking_m = trapezoid(speeds / np.interp(speeds, (0, V), (0.7, 0.35)), speeds)
    through = Stretch(make_line(**BARE), gentler, "A", "C", start_speed_kmh=300, end_speed_kmh=300)
    assert find_headway(simulate(through)).headway_s == pytest.approx((braking_m + 1700) / V, 1e-4)


@pytest.mark.parametrize("system", ["cab", "lineside"])
def test_blocking_times_agree_with_stepping_through_the_run(make_line, unit, system):
    posts_m = np.cumsum(np.random.default_rng(1).integers(300, 2500, 30)) - 700
    line = replace(
        make_line(system=system),
        speed_limits=(SpeedLimit(0, 250), SpeedLimit(12, 80), SpeedLimit(15, 200)),
        signals=tuple(Signal(each / 1000) for each in (-2000, -100, *posts_m)),
    )
    run, posts_m = simulate(Stretch(line, unit, "A", "B")), np.sort([-2000, -100, *posts_m])
    times_s = np.arange(0, run.running_time_s, 0.01)
    speeds = np.interp(times_s, run.time_s, run.speed_ms)
    heads_m = np.append(0, np.cumsum(speeds[1:] + speeds[:-1]) * 0.005)

    def first(reached):
        return times_s[reached.argmax()] if reached.any() else run.running_time_s

    expected = []
    for entry_m, exit_m in itertools.pairwise(posts_m):
        if exit_m + 250 > 0 and entry_m < 30_300:
            needed_s = first(heads_m + 13 * speeds + speeds**2 >= entry_m)
            if system == "lineside":
                before = posts_m[posts_m < entry_m]
                warning = before[entry_m - before >= np.interp(before, heads_m, speeds) ** 2]
                needed_s = max(first(heads_m >= warning.max(initial=0)) - 10, 0)
            expected.append((needed_s - 5, first(heads_m >= exit_m + 250) + 3))
    stairway = stairway_of(run)
    found = np.column_stack((stairway.begin_s, stairway.end_s))
    assert found == pytest.approx(np.array(expected), abs=0.05)


def test_a_forecast_gives_the_blocking_times_of_its_run(make_line, unit):
    line = make_line()
    run = simulate(Stretch(line, unit, "C", "B"))
    times_s = np.append(np.arange(0, run.running_time_s, 2), run.running_time_s)
    km, kmh = np.array([run.state_at(each) for each in times_s]).T
    kmh[-1] = 0
    forecast, exact = forecast_stairway(line, unit, -1, km, times_s + 900, kmh), stairway_of(run)
    assert forecast.span == exact.span
    assert forecast.begin_s == pytest.approx(exact.begin_s + 900, abs=0.1)
    assert forecast.end_s == pytest.approx(exact.end_s + 900, abs=0.1)


def test_a_train_that_stands_on_the_line_keeps_its_block(make_line, unit):
    forecast = [4, 5, 5, 7], [0, 100, 700, 900], [72, 0, 0, 72]
    stairway = forecast_stairway(make_line(**BARE), unit, 1, *forecast)
    (block,) = np.flatnonzero(stairway.entry_km == 4.5)
    assert stairway.end_s[block] == pytest.approx(700 + (2 * 1200 / 0.1) ** 0.5)


@pytest.mark.parametrize("block_m", [1500, None])
@pytest.mark.parametrize("overtaking", [True, False])
def test_a_standing_train_is_passed_only_where_it_may_be(make_line, unit, block_m, overtaking):
    line = make_line(block_m, overtaking=overtaking)
    first, second, through = (
        stairway_of(simulate(Stretch(line, unit, *ends))) for ends in ("AB", "BC", "AC")
    )
    day = {
        ("slow", 0): first.at(0, 1800),
        ("slow", 1): second.at(1800),
        ("fast", 0): through.at(600),
    }
    conflicts = [each for each in find_gaps(day) if each.is_conflict]
    assert len(conflicts) == (not overtaking)
    assert all(29 < each.km <= 30.3 for each in conflicts)


def test_without_signals_the_gap_is_the_least_time_between_two_passings(make_line, unit):
    line = make_line(None)
    slow, fast = held(line, unit, "A", "C", 200), simulate(Stretch(line, unit, "B", "C"))
    km = np.linspace(30.3, 60, 30_000)
    least_s = (900 + fast.time_at(km) - slow.time_at(km)).min()
    gap = gap_between(stairway_of(fast, 120).at(900), stairway_of(slow, 120))
    assert (gap.leader[0], gap.buffer_s) == ("other", pytest.approx(least_s - 120, abs=0.05))
    # With no headway at all, passing on the open line is still a conflict.
    fast = stairway_of(simulate(Stretch(line, unit, "A", "C")), 0)
    assert find_gaps({("s", 0): stairway_of(slow, 0), ("f", 0): fast.at(60)})[0].is_conflict
    with pytest.raises(InputError, match="no block between A and C"):
        find_headway(slow)


def test_track_far_beyond_the_signals_keeps_the_fixed_headway(make_line, unit):
    line = make_line()
    run = simulate(Stretch(replace(line, signals=line.signals[:11]), unit, "A", "C"))
    assert minimum_headway(*[stairway_of(run, 400)] * 2)[0] == pytest.approx(400)
    assert find_headway(run).headway_s < 200
    assert find_headway(run).unsignalled_m == pytest.approx(45_000)


def test_each_direction_has_its_own_signals(make_line, unit):
    line = make_line(**BARE)
    signals = [replace(x, direction="rising") if i % 2 else x for i, x in enumerate(line.signals)]
    line, speeds = (
        replace(line, signals=tuple(signals)),
        {"start_speed_kmh": 300, "end_speed_kmh": 300},
    )
    up, down = (find_headway(simulate(Stretch(line, unit, *x, **speeds))) for x in ("AC", "CA"))
    assert down.headway_s - up.headway_s == pytest.approx(1500 / V)


@pytest.mark.parametrize("ends", ["AC", "CB"])
def test_jumps_in_the_posts_change_only_the_labels(make_line, unit, ends):
    plain = make_line()
    line, _ = renumbered(plain, 3)
    expected, found = (find_headway(simulate(Stretch(x, unit, *ends))) for x in (plain, line))
    assert found.needed_s == pytest.approx(expected.needed_s, abs=1e-3)
    stretches = found.leader.stretch, expected.leader.stretch
    assert stretches[0].distance_at(found.critical_km) == pytest.approx(
        stretches[1].distance_at(expected.critical_km)
    )


@pytest.fixture(scope="module", params=[1500, None])
def kinds(request, make_line, unit):
    """For each pair of ends, the stairways of three speeds."""
    line = make_line(request.param)
    return [
        [stairway_of(held(line, unit, *ends, kmh)) for kmh in (200, 240, 300)]
        for ends in ("AB", "BC", "AC", "CA")
    ]


def dense_day(kinds, chance):
    kind = {(str(i), 0): kinds[chance.integers(4)] for i in range(40)}
    departures_s = {key: chance.uniform(0, 8000) for key in kind}
    day = {key: kind[key][chance.integers(3)].at(departures_s[key]) for key in kind}
    return day, kind, departures_s


def block_gaps_s(day):
    gaps_s = {}
    for (key, one), (other_key, other) in itertools.combinations(day.items(), 2):
        if shared := shared_blocks(one, other):
            a, b = shared
            gaps_s[key, other_key] = np.maximum(
                one.begin_s[a] - other.end_s[b], other.begin_s[b] - one.end_s[a]
            )
    return gaps_s


def test_the_sweep_finds_the_conflicts_of_all_pairs(kinds):
    day = dense_day(kinds, np.random.default_rng(0))[0]
    expected = {frozenset(pair) for pair, gaps_s in block_gaps_s(day).items() if gaps_s.min() < 0}
    found = {frozenset((x.leader, x.follower)) for x in find_gaps(day) if x.is_conflict}
    assert found == expected
    assert len(found) > 10


def test_changes_within_envelopes_never_close_a_gap_below_the_buffer(kinds):
    chance = np.random.default_rng(1)
    day, kind, departures_s = dense_day(kinds, chance)
    occupancy, moved = Occupancy(day), 0
    for key in [*day] * 4:
        new = kind[key][chance.integers(3)].at(departures_s[key] + chance.normal(0, 120))
        if occupancy.envelope(key, 20).admits(new):
            occupancy[key], moved = new, moved + 1
    assert 20 < moved < 130
    after_s = block_gaps_s(occupancy)
    for pair, before_s in block_gaps_s(day).items():
        assert (after_s[pair] >= np.minimum(before_s, 20) - 1e-6).all()
        before, after = (gap_between(*map(each.get, pair)) for each in (day, occupancy))
        assert after.buffer_s >= min(before.buffer_s, 20) - 1e-6


def test_a_train_that_is_passed_on_the_line_may_not_fall_further_behind(make_line, unit):
    line = make_line()
    slow, fast = (stairway_of(held(line, unit, "A", "C", each)) for each in (80, 300))
    envelope = Occupancy({("slow", 0): slow, ("fast", 0): fast.at(1500)}).envelope(("slow", 0))
    later_at_the_end = replace(slow, end_s=slow.end_s + 10 * (slow.entry_km > 58))
    assert gap_between(later_at_the_end, fast.at(1500)).buffer_s == pytest.approx(
        gap_between(slow, fast.at(1500)).buffer_s - 10
    )
    assert envelope.admits(slow) and not envelope.admits(later_at_the_end)
