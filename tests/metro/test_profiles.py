from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hsr.formats.native.line import read_line
from hsr.formats.native.train import read_train
from hsr.metro.grids import GRIDS
from hsr.metro.loading import at_load
from hsr.metro.pareto import choose_profiles, crowding_distance, front_rows, hypervolume
from hsr.metro.profiles import design_line, design_run, runs_between
from hsr.metro.search import Search
from hsr.metro.simulator import AtoSimulator
from hsr.model.ato import AtoCommand
from hsr.model.errors import InputError
from hsr.model.line import Place, PowerLimit
from hsr.simulation.stretch import Stretch
from tests.engine.renumbering import renumbered

POINTS = st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), min_size=1, max_size=20)


@given(POINTS)
def test_front_and_hypervolume_match_brute_force(points):
    time_s, energy = np.array(points, dtype=float).T
    beaten = {p for p in points for q in points if q != p and q[0] <= p[0] and q[1] <= p[1]}
    front = front_rows(time_s, energy, np.ones(len(points), dtype=bool))
    assert [points[row] for row in front] == sorted(set(points) - beaten)
    squares = sum(any(t <= x and e <= y for t, e in points) for x in range(8) for y in range(8))
    assert hypervolume(time_s, energy, (8, 8)) == squares


def test_crowding_distance():
    distance = crowding_distance(np.array([0.0, 1, 2, 10]), np.array([4.0, 3, 1, 0]))
    assert distance == pytest.approx([np.inf, 0.1 + 0.375, 0.45 + 0.375, np.inf])


def chosen_times(time_s, energy, max_extra_s=20, slope=0.05):
    time_s, energy = np.array(time_s, dtype=float), np.array(energy, dtype=float)
    front = front_rows(time_s, energy, np.ones(len(time_s), dtype=bool))
    return list(time_s[choose_profiles(time_s, energy, front, max_extra_s, slope)])


def test_the_last_profile_is_where_the_front_flattens_and_the_others_at_its_thirds():
    time_s = np.arange(0, 40, 0.25)
    parabola = np.where(time_s < 20, 0.005 * (20 - time_s) ** 2, 0)  # falls by 0.05 at 15 s
    assert chosen_times(time_s, parabola) == [0, 5, 10, 15]
    assert chosen_times(time_s, parabola, max_extra_s=9) == [0, 3, 6, 9]


def test_fewer_profiles_where_the_front_has_few_points():
    assert chosen_times([0, 0.5, 30], [10, 9, 5]) == [0]
    assert chosen_times([0, 8], [10, 9.9]) == [0]
    assert chosen_times([0, 8], [10, 5]) == [0, 8]
    assert chosen_times([0, 4, 4.2, 8], [10, 7, 6.99, 5]) == [0, 4, 8]


def test_a_profile_takes_the_foot_of_a_step_in_the_front():
    assert chosen_times([0, 5, 5.4, 10, 15], [12, 9, 8, 7, 6]) == [0, 5.4, 10, 15]


def assert_sound(run):
    times = [each.outcome.running_time_s for each in run.profiles]
    assert (np.diff(times) >= 1).all()
    assert times[-1] <= times[0] + 20
    assert (np.diff([each.energy_kwh for each in run.profiles]) < 0).all()
    for each in run.profiles:
        assert each.outcome.faults == ()
        assert abs(each.run.distance_m[-1] - run.stretch.length_m) <= 0.5
        assert (each.run.speed_kmh <= run.stretch.limit_kmh(each.run.distance_m)).all()
        sooner = run.allowed & (run.trials.time_s <= each.outcome.running_time_s)
        assert each is run.profiles[0] or each.energy_kwh <= run.energy_kwh[sooner].min()


@pytest.mark.parametrize("train_file", [None, "NL_Intercity_VIRM6.json"])
def test_all_thirteen_runs_of_the_yizhuang_line(public, metro_train, train_file):
    line = read_line(public / "ttobench/tracks/CN_Songjiazhuang_Yizhuang.json")
    train = read_train(public / "ttobench/trains" / train_file) if train_file else metro_train
    design = design_line(runs_between(line, train))
    assert len(design.runs) == 13
    for run in design.runs:
        assert len(run.profiles) >= 2
        assert_sound(run)
    assert sum(len(run.profiles) == 4 for run in design.runs) >= 12


def share_of_hypervolume(found, exhaustive):
    best = exhaustive.trials.time_s[exhaustive.front], exhaustive.energy_kwh[exhaustive.front]
    worst = best[0].max(), best[1].max()
    own = found.trials.time_s[found.front], found.energy_kwh[found.front]
    return hypervolume(*own, worst) / hypervolume(*best, worst)


@pytest.mark.parametrize("steep", [False, True])
def test_mopso_reaches_99_percent_with_a_fifth_of_the_runs(
    make_run, metro_line, metro_train, steep
):
    climb = Stretch(metro_line, metro_train, "Old Town", "Cathedral")
    simulator = AtoSimulator(climb if steep else make_run(2125))
    exhaustive = design_run(simulator, Search("cbtc", loads_percent=()))
    found = design_run(simulator, Search("cbtc", "mopso", loads_percent=()))
    assert len(found.trials) <= 20_860 / 5
    assert 0.99 <= share_of_hypervolume(found, exhaustive) <= 1 + 1e-12
    assert set(map(tuple, found.trials.commands)) <= set(map(tuple, GRIDS["cbtc"].commands()))
    assert_sound(found)


def test_continuous_commands_beat_a_coarse_grid_and_repeat_with_their_seed(make_run):
    simulator = AtoSimulator(make_run())
    search = Search(method="mopso", continuous=True, particles=30, iterations=15, loads_percent=())
    found, again, other = (design_run(simulator, replace(search, seed=x)) for x in (1, 1, 2))
    assert np.array_equal(found.trials.commands, again.trials.commands)
    assert not np.array_equal(found.trials.commands[:40], other.trials.commands[:40])
    _, _, coast, remotor = found.trials.commands.T
    assert (coast % 0.5 > 0).any()
    assert (coast - remotor > 5)[coast > 0].all()
    assert share_of_hypervolume(found, design_run(simulator, Search())) > 1


@pytest.mark.parametrize("method", ["exhaustive", "mopso"])
def test_a_veto_takes_its_pattern_off_the_front(metro_line, metro_train, method):
    simulator = AtoSimulator(Stretch(metro_line, metro_train, "Cathedral", "University"))
    search = Search(
        "cbtc" if method == "mopso" else "fixed-block",
        method,
        particles=20,
        iterations=10,
        loads_percent=(),
    )
    assert "T-D-BS" in design_run(simulator, search).front_patterns
    vetoed = design_run(simulator, replace(search, vetoes=("t-d-bs",)))
    assert "T-D-BS" not in vetoed.front_patterns
    assert_sound(vetoed)


def test_robust_profiles_keep_their_pattern_at_every_load(metro_line, metro_train):
    stretch = Stretch(metro_line, metro_train, "Cathedral", "University")
    assert any(
        each.fails_at_loads_percent for each in design_run(AtoSimulator(stretch), Search()).profiles
    )
    robust = design_run(AtoSimulator(stretch), Search(robust=True))
    assert len(robust.profiles) > 2
    for load in (10, 50, 70, 90, 100):
        loaded = AtoSimulator(replace(stretch, train=at_load(metro_train, load)))
        for each in robust.profiles[1:]:
            assert loaded.outcome(each.outcome.command).pattern == each.outcome.pattern


def test_substation_energy_counts_losses_and_recovery(make_run):
    search = Search(objective="substation_net", recovery=0.7, loss_coefficient=0.95)
    for each in design_run(AtoSimulator(make_run()), search).profiles:
        kwh = each.run.pantograph_power_kw[:-1] * np.diff(each.run.time_s) / 3600
        assert each.energy_kwh == pytest.approx(
            kwh[kwh > 0].sum() / 0.95 + 0.7 * kwh[kwh < 0].sum()
        )


@pytest.mark.parametrize(
    ("given", "coefficients", "is_published"),
    [
        ({"objective": "substation_net"}, (0.6983, 0.9886), True),
        ({"objective": "substation_net", "scenario": 8, "recovery": 0}, (0, 0.9815), True),
        ({"objective": "substation_gross", "loss_coefficient": 0.9}, (0, 0.9), False),
        ({"objective": "pantograph_net"}, (1, 1), False),
    ],
)
def test_a_search_fills_in_coefficients_and_says_so(given, coefficients, is_published):
    search = Search(**given)
    assert (search.counted.recovery, search.counted.loss_coefficient) == coefficients
    assert bool(search.notices) == is_published


def test_a_result_says_that_its_commands_brake_less_than_they_ask(make_run):
    stretch = make_run()
    gentle = replace(stretch, train=replace(stretch.train, service_deceleration_ms2=0.4))
    assert "is 0.4, so commands" in design_line([gentle], Search(loads_percent=())).notices[-1]


def test_no_runs_are_refused():
    with pytest.raises(InputError, match="no runs"):
        design_line([])


def test_runs_between(metro_line, metro_train):
    def names(*ends, **options):
        runs = runs_between(metro_line, metro_train, *ends, **options)
        return [runs[0].origin, *(each.destination for each in runs)]

    assert names("old town", "harbour") == ["Old Town", "Fish Market", "Harbour"]
    assert names("Foundry", round_trip=True) == ["Foundry", "Stadium", "Foundry"]
    assert names("Stadium") == names(None, "Harbour") == names()[::-1]
    with pytest.raises(InputError, match="two different"):
        names("Stadium", "Stadium")


def test_runs_follow_a_line_whose_posts_jump(metro_line, metro_train):
    line, _ = renumbered(metro_line, 1)
    plain, jumped = (runs_between(x, metro_train, round_trip=True) for x in (metro_line, line))
    assert [x.destination for x in jumped] == [x.destination for x in plain]
    for one, other in zip(plain[::3], jumped[::3], strict=True):
        command = AtoCommand(0.7, coast_kmh=50, remotor_kmh=30)
        expected, found = (AtoSimulator(each).outcome(command) for each in (one, other))
        assert found.consumed_kwh == pytest.approx(expected.consumed_kwh, rel=1e-3)


def test_runs_go_round_a_ring(make_run, metro_train):
    line = replace(make_run().line, stations=[Place(x, n) for n, x in enumerate("ABCA")])
    assert [x.destination for x in runs_between(line, metro_train)] == ["B", "C", "A"]
    assert [x.length_m for x in runs_between(line, metro_train, "C", "A")] == [1000]


def test_the_ato_keeps_to_what_the_line_gives_and_takes(make_run, metro_train):
    stretch = make_run(power_limits=[PowerLimit(0, 1, 900, 300)])
    brake = replace(metro_train.electric_brake, returned_share=0.5)
    stretch = replace(stretch, train=replace(metro_train, electric_brake=brake))
    power_kw = AtoSimulator(stretch).drive(AtoCommand(0.7)).pantograph_power_kw
    assert (power_kw.min(), power_kw.max()) == pytest.approx((-150, 900), rel=0.01)
