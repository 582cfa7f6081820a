import json
from itertools import islice
from statistics import mean, median
from types import SimpleNamespace

import pytest

from benchmarks.advisor_cases import (
    REPORT_EVERY_S,
    SERVICE_BRAKING,
    journey_over,
    recoverable_cases,
    savings_percent,
)
from hsr.design.recovery import recover_immediately
from hsr.formats import bundled
from hsr.model.line import TemporaryLimit
from hsr.model.scenario import LateDeparture, Scenario, TrainAhead
from hsr.simulation.driver import fuzzy_end
from regulation import read_scenario
from regulation.replaying.events import restrictions_at
from regulation.replaying.replay import drive_journey
from regulation.replaying.simulated_train import SimulatedTrain
from reports.advisor.replay import verdict


def test_the_advisor_beats_immediate_recovery_on_the_six_cases():
    cases = [savings_percent(stops, late_s) for stops in ("AB", "BC", "CD") for late_s in (60, 120)]
    same_sheet, tight_sheet, delays_s = zip(*cases, strict=True)
    assert max(delays_s) <= 0
    for savings in (same_sheet, tight_sheet):
        assert min(savings) > 0
        assert mean(savings) >= 4


def test_an_inexact_driver_is_on_time_with_few_replans():
    drives = [
        drive_journey(journey, scenario, seed=seed, report_every_s=REPORT_EVERY_S)
        for seed, journey, scenario in islice(recoverable_cases(), 3)
    ]
    assert max(each.arrival_delay_s for each in drives) <= 5
    assert 1 <= median(each.replans for each in drives) <= 2


def test_the_unaided_drivers_match_the_open_loop_runs():
    journey = journey_over("AB", SERVICE_BRAKING)
    leg, scenario = journey.legs[0], Scenario(late_departures=(LateDeparture("A", 60),))
    references = {
        "no_action": leg.planned,
        "immediate": recover_immediately(leg.stretch, leg.sheet, 60),
    }
    for strategy, run in references.items():
        (driven,) = drive_journey(journey, scenario, strategy, seed=None, report_every_s=0.5).legs
        # The driver looks at the clock twice a second, so may hurry that much longer.
        assert driven.arrival_s == pytest.approx(60 + run.running_time_s, abs=1)
        assert driven.energy.substation_net_kwh == pytest.approx(
            run.energy.substation_net_kwh, rel=0.003
        )


def test_cutting_a_run_into_pieces_keeps_its_time_and_energy():
    journey = journey_over("AB")
    train, planned = SimulatedTrain(journey, Scenario()), journey.legs[0].planned
    for step in range(1, 14):
        train.advance(step * 97.3)
        train.restrict((TemporaryLimit(200, 200 + step, 100),))
    assert train.driven[0].arrival_s == pytest.approx(planned.running_time_s, abs=0.05)
    assert train.driven[0].energy.to_dict() == pytest.approx(planned.energy.to_dict(), rel=1e-3)


def test_the_inexact_driver_is_seeded_and_lies_within_the_fuzzy_support():
    journey = journey_over("AB")
    times_s = []
    for seed in (1, 1, 2, 3, 4, 5):
        train = SimulatedTrain(journey, Scenario(), seed)
        train.advance(2000)
        times_s.append(train.driven[0].arrival_s)
    fast, slow = (fuzzy_end(journey.legs[0].planned, 1, end) for end in ("fast", "slow"))
    assert times_s[0] == times_s[1] and len(set(times_s)) == 5
    assert fast.running_time_s < min(times_s) and max(times_s) < slow.running_time_s


@pytest.mark.parametrize(("name", "published"), [("late-departure", 7.77), ("restriction", 6.71)])
def test_the_published_cases(hsr_command, name, published):
    found = json.loads(hsr_command("replay", name, "--braking", "service", "--json").stdout)
    assert found["no_action"]["arrival_delay_s"] > 30
    assert -15 < found["advisor"]["arrival_delay_s"] <= 2
    # The line is a reconstruction, so only the size of the saving can agree.
    assert found["saving_percent"] == pytest.approx(published, abs=2.5)
    assert found["notices"] and "was tuned" in read_scenario(bundled.SCENARIOS[name]).description


@pytest.mark.parametrize(
    ("advised_s", "hurried_s", "words"),
    [(-4, -31, ", which arrives 0:31 early"), (723, 696, ", and arrives 0:27 later"), (-4, -4, "")],
)
def test_a_saving_says_what_time_it_was_bought_with(advised_s, hurried_s, words):
    delays_s = {"advisor": advised_s, "immediate": hurried_s}
    drives = {name: SimpleNamespace(arrival_delay_s=each) for name, each in delays_s.items()}
    assert verdict(SimpleNamespace(drives=drives)) == f"against immediate recovery{words}"


@pytest.fixture
def replay_of(hsr_command, tmp_path):
    def run(text, *flags):
        (tmp_path / "scenario.toml").write_text(text)
        service = bundled.SCENARIOS["restriction"].with_name("calatayud-zaragoza.toml")
        return hsr_command("replay", tmp_path / "scenario.toml", "--service", service, *flags)

    return run


def test_the_report_has_its_plot_and_keeps_text_as_text(replay_of, tmp_path):
    text = 'name = "<script>$x$"\n[[unplanned_stops]]\nkm = 240\nduration = "0:10"'
    assert replay_of(text, "--holds", 1, "--out", tmp_path / "out").exit_code == 0
    page = (tmp_path / "out" / "report.html").read_text()
    assert "&lt;script&gt;$x$" in page and "<script" not in page
    assert "Speed (km/h)" in page and "Behind the planned run (s)" in page
    assert "Illustrative line" in page


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 3", "Upgrade"),
        ("[[restriction]]\nstart_km = 1", "Did you mean 'restrictions'"),
        ('[[late_departures]]\nstop = "Calatayud"\ndelay = "soon"', "not a duration"),
        ('[[late_departures]]\nstop = "Lleida"\ndelay = 60', "does not leave from"),
        ("[[restrictions]]\nstart_km = 1\nend_km = 2\nspeed_kmh = 80", "never met"),
        ('[train_ahead]\nlead = 60\nspeed_kmh = 90\nuntil = "Lleida"', "does not go to"),
        ('[[restrictions]]\nstart_km = 230\nend_km = 240\nspeed_kmh = 80\nend = "9:00"', "no time"),
        ("[[unplanned_stops]]\nkm = 306.7\nduration = 60", "must lie on the way"),
    ],
)
def test_a_faulty_scenario_is_explained(replay_of, text, message):
    result = replay_of(text, "--json", "--holds", 1)
    assert result.exit_code == 2
    assert "scenario.toml" in result.stderr and message in result.stderr


def test_a_scenario_of_format_2_opens(cases):
    scenario = read_scenario(cases.parent / "samples" / "scenario-2.toml")
    assert scenario.train_ahead == TrainAhead(360, 160, "B", "Regional 12")
    assert (scenario.restrictions[0].start_s, scenario.restrictions[0].end_s) == (300, 2400)


def test_a_scenario_of_format_1_opens(cases):
    scenario = read_scenario(cases.parent / "samples" / "scenario-1.toml")
    assert scenario.late_departures == (LateDeparture("A", 90),)
    assert scenario.unplanned_stops[0].duration_s == 45
    journey, limit = journey_over("AB"), TemporaryLimit(30, 32.5, 160)
    assert [
        [each.limit for each in restrictions_at(scenario, journey, 1000 * km)] for km in (9, 10, 31)
    ] == [[], [limit], []]
