from dataclasses import replace

import numpy as np
import pytest

from hsr.formats.native.service import read_service
from hsr.model.errors import HsrError, InputError
from hsr.model.service import Delay, Onward, Service, Stop
from tests.planner import reference
from timetable import ConflictError, plan_timetable
from timetable.slack import programme
from timetable.slack.allocation import share_slack
from timetable.slack.hull import Hull
from timetable.slack.problem import SlackProblem

CURVE = ((100, 50), (120, 40), (160, 30), (300, 20))


@pytest.fixture(scope="module")
def service(cases):
    return read_service(cases / "service-3113.toml")


def chain(running_times_s, curves=None, *, start_s=36_000, dwell_s=20, **at_stops):
    """A service whose stops take their other keys from lists."""
    stops, clock_s, count = [], start_s, len(running_times_s)
    for index in range(count + 1):
        keys = {key: values[index] for key, values in at_stops.items() if index < len(values)}
        if index:
            keys["arrival_s"] = clock_s
            clock_s += dwell_s
        if index < count:
            keys["departure_s"] = clock_s
            keys.setdefault("onward", Onward(curves[index] if curves else CURVE, 0.0))
            clock_s += running_times_s[index]
        stops.append(Stop(**{"name": f"S{index}", **keys}))
    return Service("chain", tuple(stops))


def asking(service, levels):
    stops = [
        replace(x, punctuality=levels.get(i, x.punctuality)) for i, x in enumerate(service.stops)
    ]
    return replace(service, stops=tuple(stops))


def ending_later(service, seconds):
    last = replace(service.stops[-1], arrival_s=service.stops[-1].arrival_s + seconds)
    return replace(service, stops=(*service.stops[:-1], last))


def test_3113_gives_the_figures_of_a_separate_linear_programme(service):
    plan = plan_timetable(service, round_s=0)
    assert plan.alpha == pytest.approx(0.575, abs=0.001)
    assert plan.optimised.slacks_s == pytest.approx([900, 240, 465.9, 329.1, 222], abs=0.1)
    energies = plan.to_dict()["energy_kwh"]
    expected = {"z_best": 7899.3, "z_worst": 8487.7, "present": 8287.6, "optimised": 7926.5}
    expected |= {"present_delayed": 8485.5, "optimised_delayed": 8149.2}
    assert {key: energies[key] for key in expected} == pytest.approx(expected, abs=0.1)
    assert plan.present.misses == (1,)
    assert plan.optimised.misses == ()


def test_3113_has_the_three_published_punctuality_floors(service):
    """With time worth nothing on the middle stretches, they get only what punctuality needs."""
    curves = [
        [(start_s, 2e4), (start_s + 2000, 2e4 - 2000 * worth)]
        for start_s, worth in zip((3145, 1346, 2053, 1166, 1653), (1, 0, 0, 0, 1), strict=True)
    ]
    assert share_slack(service, curves, round_s=0).slacks_s[1:4] == pytest.approx([240, 168, 96])


@pytest.mark.parametrize("round_s", [0, 30, 7])
def test_a_forward_run_of_the_delays_confirms_every_necessity(round_s):
    planned = 0
    for seed in range(round_s, round_s + 6):
        service = reference.random_service(seed, 3 + seed % 7)
        try:
            plan = plan_timetable(service, round_s=round_s)
        except ConflictError:
            continue
        planned += 1
        assert reference.is_punctual(plan.service)
        assert reference.energy_kwh(plan.service, plan.alpha) == pytest.approx(
            plan.optimised.delayed_kwh
        )
        assert plan.service.departures_s[0] == service.departures_s[0]
        assert plan.service.arrivals_s[-1] == service.arrivals_s[-1]
        assert [x.dwell_s for x in plan.service.stops] == [x.dwell_s for x in service.stops]
        assert not round_s or all(each % round_s == 0 for each in plan.service.departures_s[1:])
        for timetable, result in ((service, plan.present), (plan.service, plan.optimised)):
            for stop, necessity in enumerate(result.necessities, start=1):
                if necessity > 0:
                    assert reference.minutes_late(timetable, stop, 1 - necessity) < 1e-4
                if necessity < 0.999:
                    assert reference.minutes_late(timetable, stop, 0.999 - necessity) > 0
    assert planned >= 4


def test_brute_force_finds_nothing_better_and_agrees_on_conflicts():
    outcomes = [reference.check_by_brute_force(seed, 3 + seed % 2, 30) for seed in range(16)]
    assert outcomes.count("planned") >= 8
    assert outcomes.count("refused") >= 1


def test_no_timetable_on_a_fine_grid_beats_the_unrounded_one():
    for seed in (0, 1, 2, 5):
        service = reference.random_service(seed, 3, most_level=0.3)
        found = share_slack(service, round_s=0)
        rivals = filter(reference.is_punctual, reference.every_timetable(service, 1))
        best_kwh = min(reference.energy_kwh(each, found.alpha) for each in rivals)
        assert best_kwh - 3 < reference.energy_kwh(found.service, found.alpha) <= best_kwh + 1e-3


def test_rounding_does_not_add_up_over_many_short_stretches():
    curve = [(61.7, 30), (75, 22), (100, 17), (150, 15)]
    service = chain([83] * 60, [curve] * 60, start_s=86_000 + 13, dwell_s=17)
    found = share_slack(service, round_s=30)
    assert all(each % 30 == 0 for each in found.service.departures_s[1:])
    assert sum(found.running_times_s) == pytest.approx(83 * 60, abs=1e-9)
    assert min(found.running_times_s) >= 61.7


@pytest.mark.parametrize("round_s", [0, 10])
def test_of_equally_good_timetables_the_present_one_is_kept(round_s):
    service = chain([130, 150, 140, 160])
    assert share_slack(service, round_s=round_s).service == service


def test_a_change_that_costs_the_same_anywhere_is_spread():
    steep = ((100, 500), (250, 50))
    found = share_slack(chain([250, 250, 250, 160], [CURVE] * 3 + [steep]), round_s=0)
    assert found.running_times_s == pytest.approx([220, 220, 220, 250])


def test_slack_that_must_go_on_a_rising_curve_goes_where_it_rises_least():
    curves = [((100, 50), (150, 30), (300, 60)), ((100, 50), (150, 30), (300, 45))]
    service = chain([200, 200], curves, delay=[Delay(0, 20, 30), Delay(0, 20, 30)])
    found = share_slack(service, round_s=0)
    # A delay then saves energy, so the goal is wholly met.
    assert (found.alpha, found.running_times_s) == (1, pytest.approx([170, 230]))


def test_alpha_stops_where_the_slack_no_longer_covers_the_delays():
    flat = ((100, 50), (300, 50))
    service = chain([110, 110], [flat, flat], delay=[Delay(0, 40, 40), Delay(0, 40, 40)])
    assert share_slack(service, round_s=0).alpha == pytest.approx(0.25, abs=1e-6)


def test_two_stops_leave_nothing_to_move():
    service = chain([137], start_s=36_007)
    plan = plan_timetable(service)
    assert (plan.service, plan.alpha, plan.saving_kwh) == (service, 1, 0)
    assert plan.prices.minute_kwh == pytest.approx(23 * 0.25 + 37 * 10 / 140)


def test_the_goal_can_be_set(service):
    plan = plan_timetable(service, round_s=0, z_best_kwh=8000, z_worst_kwh=8200)
    assert plan.optimised.delayed_kwh == pytest.approx(8200 - 200 * plan.alpha, abs=0.01)
    with pytest.raises(InputError, match="Raise z_worst"):
        plan_timetable(service, round_s=0, z_worst_kwh=7905)
    with pytest.raises(InputError, match="must not be below z_best"):
        plan_timetable(service, z_best_kwh=9000)


@pytest.mark.parametrize("round_s", [0, 30])
def test_prices_are_what_planning_again_would_save(service, round_s):
    plan = plan_timetable(service, round_s=round_s)

    def least_kwh(changed):
        if round_s:
            problem = SlackProblem.of(changed, plan.hulls, round_s)
            return programme.SlackProgramme(problem).least_energy_kwh(plan.alpha)
        return reference.least_energy_kwh(changed, plan.alpha)

    now_kwh = plan.optimised.delayed_kwh
    saved_kwh = [now_kwh - least_kwh(asking(service, {stop: 0})) for stop in range(1, 6)]
    assert plan.prices.punctuality_kwh == pytest.approx(saved_kwh, abs=1e-3)
    assert max(saved_kwh) > 1
    assert plan.prices.minute_kwh == pytest.approx(now_kwh - least_kwh(ending_later(service, 60)))


def test_a_conflict_names_the_stations_the_seconds_and_the_level():
    delays = [Delay(0, 20, 120), Delay(0, 10, 60)]
    service = chain([150, 150], delay=delays, punctuality=[0, 0.8, 0.6])
    with pytest.raises(ConflictError) as caught:
        share_slack(service, round_s=0)
    # 100 s and 40 s are needed of 100; at a common level N, 30 + 150 N.
    assert (caught.value.stations, caught.value.missing_s) == (("S1", "S2"), 40)
    assert caught.value.highest_level == 0.466
    assert "S1 (0.8) and S2 (0.6)" in str(caught.value)
    assert "with the others kept, 0 at S2." in str(caught.value)


@pytest.mark.parametrize("round_s", [0, 30])
def test_the_remedies_of_a_conflict_work_and_less_does_not(service, round_s):
    service = ending_later(asking(service, dict.fromkeys(range(1, 6), 1.0)), -400)
    with pytest.raises(ConflictError, match="make the last arrival") as caught:
        share_slack(service, round_s=round_s)
    conflict = caught.value
    named = [i for i, each in enumerate(service.stops) if each.name in conflict.stations]
    for mend, enough, step in (
        (lambda x: ending_later(service, x), conflict.missing_s, -0.2),
        (lambda x: asking(service, dict.fromkeys(named, x)), conflict.highest_level, 0.002),
    ):
        assert not plan_timetable(mend(enough), round_s=round_s).optimised.misses
        with pytest.raises(ConflictError):
            share_slack(mend(enough + step), round_s=round_s)


@pytest.mark.parametrize(
    ("service", "round_s", "words"),
    [
        (chain([90, 105]), 0, r"5 s are missing even with no punctuality.*S0 → S1 \(10.0 s\)"),
        (chain([310, 305]), 0, "15 s more slack than its stretches can take"),
        (chain([101, 101]), 100, "Only the grid of 100 s is in the way"),
        (
            chain([200, 200], delay=[Delay(0, 100, 300)], punctuality=[0, 1]),
            0,
            r"S1 \(1\).*100 s.*there is 0.5\..*longer curve\) on S0 → S1",
        ),
        (
            chain([110] * 3, name="ABAC", delay=[None, Delay(0, 50, 50)], punctuality=[0, 0, 1]),
            0,
            r"A \(stop 3\) \(1\).*20 s",
        ),
    ],
)
def test_other_conflicts_say_what_is_wrong(service, round_s, words):
    with pytest.raises(ConflictError, match=words):
        share_slack(service, round_s=round_s)


def test_a_present_time_off_its_curve_is_mended_with_a_warning():
    plan = plan_timetable(chain([90, 350]), round_s=0)
    assert min(plan.service.running_times_s) >= 100
    assert "10.0 s faster than flat out" in plan.warnings[0]
    assert "50.0 s beyond the end" in plan.warnings[1]


def test_a_solver_that_runs_out_of_time_gives_no_timetable(service, monkeypatch):
    monkeypatch.setattr(programme, "TIME_LIMIT_S", 0.0)
    with pytest.raises(HsrError, match="did not prove the best timetable"):
        share_slack(service)


@pytest.mark.parametrize("round_s", [-1, 0.01, 1e9, float("nan")])
def test_an_absurd_grid_is_refused(service, round_s):
    with pytest.raises(InputError, match="cannot be rounded"):
        share_slack(service, round_s=round_s)


def test_the_hull_drops_bumps_and_keeps_the_lower_of_two_points():
    hull = Hull.of([(130, 9), (100, 20), (110, 19), (100, 21), (120, 10), (140, 12)])
    assert hull.flat_out_s == 100
    assert hull.kwh(np.array([0, 10, 20, 30, 40.0])) == pytest.approx([20, 15, 10, 9, 12])
