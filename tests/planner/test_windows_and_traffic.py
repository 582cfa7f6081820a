import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hsr.design.designer import Designer
from hsr.formats.native.line import read_line
from hsr.formats.native.service import read_service, write_service
from hsr.formats.native.train import read_train
from hsr.model.design_options import DesignOptions
from hsr.model.line import Line, Place, Signal, SpeedLimit
from hsr.model.service import Passing, Service, Stop
from hsr.simulation.legs import legs_of
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from tests.engine.renumbering import renumbered
from timetable import ConflictError, design_day, plan_timetable, read_traffic
from timetable.day.traffic import Traffic, Trip
from timetable.slack.others import OtherTrains, Surroundings
from timetable.slack.placing import LegTimes

LINE = Line((Place("A", 0), Place("B", 12), Place("C", 24)), (SpeedLimit(0, 160),))
SIGNALS = tuple(map(Signal, np.arange(0, 24.1, 1.5).tolist()))
QUICK = {"holds": 2, "braking": "service"}
START_S = 8 * 3600


def service_of(train, at_b_s=440, line=LINE, passes=(), name="own"):
    """Flat out takes about 365 s a stretch, so the best time at B is near 540 s."""
    stops = (
        Stop("A", departure_s=START_S, passes=passes),
        Stop("B", START_S + at_b_s - 20, START_S + at_b_s + 40),
        Stop("C", START_S + 1140),
    )
    return Service(name, stops, line, train)


def flat_out_times_s(hsr_command, case):
    files = case / "service.csv", "--line", case / "line", "--train", case / "train.toml"
    plan = json.loads(hsr_command("timetable", *files, "--holds", 1, "--json").stdout)
    return [each["flat_out_time_s"] for each in plan["stretches"]]


def test_a_train_that_reverses_starts_where_its_tail_stood(hsr_command, cases):
    times_s = flat_out_times_s(hsr_command, cases / "planner" / "terminus-reversal")
    assert times_s[1] == pytest.approx(408.5, abs=0.05)


def test_a_load_taken_on_at_a_stop_slows_the_next_stretch(hsr_command, cases):
    case = cases / "planner" / "train-changes-at-stop"
    loaded = replace(read_train(case / "train.toml"), load_t=300)
    loaded_s = simulate(Stretch(read_line(case / "line"), loaded, "B", "C")).running_time_s
    assert flat_out_times_s(hsr_command, case) == pytest.approx([330.32, loaded_s], abs=0.01)
    assert loaded_s > 350


@pytest.fixture(scope="module")
def free(train):
    return plan_timetable(service_of(train), **QUICK)


def test_jumps_in_the_posts_do_not_change_the_timetable(train, free):
    plan = plan_timetable(service_of(train, line=renumbered(LINE, 1)[0]), **QUICK)
    assert plan.service.departures_s == free.service.departures_s
    assert plan.optimised.energy_kwh == pytest.approx(free.optimised.energy_kwh, rel=3e-3)


def test_a_window_is_kept_at_the_best_times_on_the_grid(train, free):
    service = service_of(train, passes=(Passing(9.0, latest_s=START_S + 290),))
    plan = plan_timetable(service, round_s=60, **QUICK)
    assert free.runs[0].time_at(9.0) > 340
    assert plan.runs[0].time_at(9.0) <= 290
    used_kwh = sum(each.energy.substation_net_kwh for each in plan.runs)
    assert plan.optimised.energy_kwh == pytest.approx(used_kwh, rel=0.01)
    designers = [Designer(each.stretch, DesignOptions(**QUICK)) for each in legs_of(service)]

    def kwh(leaves_s):
        legs = legs_of(service.retimed([START_S + leaves_s]))
        runs = [
            x.design(leg.target, use_all_time=True).run
            for x, leg in zip(designers, legs, strict=True)
        ]
        waiting_s = 1080 - sum(each.running_time_s for each in runs)
        return sum(x.energy.substation_net_kwh for x in runs) + waiting_s * 300 / 3600

    by_time = {each: kwh(each) for each in (480, 540, 600, 660)}
    assert by_time[plan.service.departures_s[1] - START_S] <= 1.005 * min(by_time.values())


def test_a_window_that_no_timetable_keeps_is_named(train):
    service = service_of(train, passes=(Passing(9.0, latest_s=START_S + 200),))
    with pytest.raises(ConflictError, match=r"A → B .* km 9 cannot be reached .* s are missing"):
        plan_timetable(service, **QUICK)


def write_traffic(folder, own, behind_s):
    """The service itself, and a train that follows it through B without stopping."""
    stops = Stop("A", departure_s=START_S + behind_s), Stop("C", START_S + behind_s + 1000)
    folder.mkdir()
    for each in (own, Service("behind", stops, own.line, own.train)):
        write_service(each, folder / f"{each.name}.toml")
    return folder


@pytest.mark.parametrize(("signals", "behind_s"), [((), 330), (SIGNALS, 270)])
def test_the_new_times_keep_clear_of_the_train_behind(train, free, tmp_path, signals, behind_s):
    own = service_of(train, line=replace(LINE, signals=signals))
    day = design_day(
        read_traffic(write_traffic(tmp_path / "day", own, behind_s)),
        headway_s=150,
        buffer_s=15,
        settings=DesignOptions(**QUICK),
    )
    plan = plan_timetable(own, others=OtherTrains(day), **QUICK)
    traffic = plan.traffic
    assert (traffic.own_trip_ids, traffic.trip_count) == (("own",), 1)
    assert min(each.buffer_s for each in traffic.gaps) >= 15 - 1e-6
    assert own.departures_s[1] < plan.service.departures_s[1] <= free.service.departures_s[1]
    assert 0 < traffic.cost_kwh < free.saving_kwh
    assert plan.optimised.energy_kwh == pytest.approx(
        free.optimised.energy_kwh + traffic.cost_kwh, rel=3e-3
    )
    if not signals:
        (behind,) = (each.legs[0] for each in day.trips if each.trip_id == "behind")
        for run, departure_s in zip(plan.runs, plan.service.departures_s, strict=True):
            apart_s = behind.departure_s + behind.run().time_at(run.km) - departure_s - run.time_s
            assert apart_s.min() > 165 - 0.5


def test_a_train_after_midnight_is_met_however_its_hours_are_counted(train):
    def gaps_s(hour):
        def day_of(*services):
            trips = tuple(Trip(x.name, replace(x, line=None, train=None), train) for x in services)
            return design_day(Traffic(Path(), LINE, trips), settings=DesignOptions(**QUICK))

        def leaving(name, start_s):
            stops = Stop("A", departure_s=start_s), Stop("B", start_s + 450)
            return Service(name, stops, LINE, train)

        day = day_of(leaving("listed", hour * 3600 + 600), leaving("behind", hour * 3600 + 700))
        legs = legs_of(leaving("own", 600))
        around = Surroundings(OtherTrains(day), "own", legs)
        own = around.stairways([day.legs[0].run()], [LegTimes(600, 1050, 1050)])
        found = around.outcome(own, own, 0.0, ())
        return found.own_trip_ids, [round(each.buffer_s) for each in found.conflicts]

    assert gaps_s(24) == gaps_s(0) == (("listed",), [-80])


def test_the_journey_carries_the_windows_that_another_train_sets(train, hsr_command, tmp_path):
    own = service_of(train)
    day, out = write_traffic(tmp_path / "day", own, 290), tmp_path / "out"
    flags = "--headway", 150, "--buffer", 15, "--holds", 2, "--braking", "service", "--workers", 1
    result = hsr_command("timetable", day / "own.toml", "--traffic", day, *flags, "--out", out)
    plan = json.loads((out / "result.json").read_text())
    assert f"That costs {plan['traffic']['cost_kwh']:.1f} kWh" in result.stdout
    assert "It is dated" not in result.stderr
    assert "Other trains" in (out / "report.html").read_text(encoding="utf-8")
    journey, new = read_service(out / "journey.xml"), read_service(out / "new-service.toml")
    assert journey.departures_s == new.departures_s != own.departures_s
    counts = [len(each.get("windows", ())) for each in plan["stretches"]]
    assert [len(each.passes) for each in journey.stops[:2]] == counts
    assert sum(counts) > 0
    again = json.loads(hsr_command("timetable", out / "journey.xml", "--holds", 2, "--json").stdout)
    assert again["energy_kwh"]["present"] == pytest.approx(
        plan["energy_kwh"]["optimised"], rel=0.02
    )
    refused = hsr_command("timetable", day / "own.toml", "--buffer", 15)
    assert (refused.exit_code, "--traffic" in refused.stderr) == (2, True)


def test_a_journey_keeps_its_date_and_its_time_zone(hsr_command, cases, tmp_path):
    hsr_command("timetable", cases / "sfera" / "journey.xml", "--holds", 1, "--out", tmp_path)
    assert 'departureTime="2027-01-15T07:00:00Z"' in (tmp_path / "journey.xml").read_text("utf-8")
