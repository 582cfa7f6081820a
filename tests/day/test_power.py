import itertools
import json
from dataclasses import replace

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hsr.formats.native.sheet import read_sheet
from hsr.simulation.simulator import simulate
from timetable.day.workers import Workers
from timetable.power import choosing
from timetable.power.demand import day_power, power_of
from timetable.power.effort import Effort
from timetable.power.limits import Limits, Usage
from timetable.power.load import LegChanges, Load
from timetable.power.period import ReductionPeriod, parse_period
from timetable.power.reduction import (
    period_candidates,
    quarter_hour_candidates,
    reduce_power,
    shave_peak,
)
from timetable.power.spacing import Spacing
from timetable.power.steps import Steps, add_up

BUSY = {
    "1": "N 8:00, M 8:08 8:09, S 8:19",
    "2": "N 8:08:30, M 8:16:30",
    "3": "P 8:07, M 8:21",
    "4": "M 8:13, N 8:21",
}
PERIOD = ReductionPeriod(8 * 3600 + 600, 8 * 3600 + 660)


@pytest.fixture(scope="module", params=["short_line", "half_receptive_line"])
def day(request, make_day):
    return make_day(BUSY, line=request.getfixturevalue(request.param))


def sampled_w(legs, times_s):
    """Each section's pulling and braking power, from the model's formulas and nothing else."""
    rows = legs[0].stretch.line.substations
    pulling, braking = np.zeros((2, len(rows), len(times_s)))
    for leg in legs:
        run = simulate(leg.stretch, leg.sheet)
        step = np.searchsorted(run.time_s, times_s - leg.departure_s, side="right") - 1
        power = np.append(run.pantograph_power_w, 300e3)[step]
        power[(times_s < leg.departure_s) | (times_s >= leg.stands_until_s)] = 0
        km = np.append((run.km[1:] + run.km[:-1]) / 2, run.km[-1])[step]
        for index, row in enumerate(rows):
            own = np.where((km >= row.start_km) & (km < row.end_km), power, 0)
            own += 0.028 * abs(km - row.substation_km) * (own / (25e3 * 0.98)) ** 2
            pulling[index] += np.maximum(own, 0)
            braking[index] += np.maximum(-own, 0)
    return pulling, braking


def sampled_net_kw(legs, times_s):
    pulling, braking = sampled_w(legs, times_s)
    shares = np.array([[each.regeneration_share] for each in legs[0].stretch.line.substations])
    return (np.where(pulling > braking, 1, shares) * (pulling - braking)).sum(axis=0) / 1000


_STEPS = st.lists(st.tuples(st.integers(1, 40), st.integers(-9, 9)), min_size=1, max_size=6).map(
    lambda pairs: Steps(np.cumsum([0, *(x / 8 for x, _ in pairs)]), np.array([w for _, w in pairs]))
)


@settings(max_examples=50)
@given(st.lists(_STEPS, min_size=1, max_size=4))
def test_steps_add_up_exactly(parts):
    total, edges = add_up(parts), np.arange(-1.0, 32)
    fine = sum(each.at(np.arange(-1, 31, 1 / 8)) for each in parts).reshape(-1, 8)
    assert total.means(edges) == pytest.approx(fine.mean(axis=1))
    assert total.highest(edges) == pytest.approx(fine.max(axis=1))
    assert total.lowest(edges) == pytest.approx(fine.min(axis=1))


def test_the_integral_of_power_is_the_runs_and_dwells(day):
    runs = [simulate(each.stretch, each.sheet) for each in day.legs]
    standing_s = (19 + 8 + 14 + 8) * 60 - sum(each.running_time_s for each in runs)
    expected_kwh = sum(each.energy.pantograph_net_kwh for each in runs) + 300 * standing_s / 3600
    power = day_power(day)
    assert power.line.pantograph_net_kw.sum() / 3600 == pytest.approx(expected_kwh, rel=1e-9)
    of_parts = sum(each.energy.pantograph_net_kwh for each in power.substations)
    assert of_parts == pytest.approx(expected_kwh, rel=1e-9)


def test_a_train_alone_takes_what_its_runs_take(day):
    trip = day.trips[0]
    line = power_of(trip.legs).line
    assert line.energy.to_dict() == pytest.approx((trip.energy + trip.dwell_energy).to_dict(), 1e-4)
    assert line.reused_kwh == 0


def test_each_substation_agrees_with_plain_sampling(day):
    times_s = 8 * 3600 + np.arange(0.01, 1800, 0.02)
    for demand, pulling, braking in zip(
        day_power(day).substations, *sampled_w(day.legs, times_s), strict=True
    ):
        drawn_kw = np.maximum(pulling - braking, 0) / 1000
        returned_kw = np.maximum(braking - pulling, 0) / 1000 * demand.section.regeneration_share
        assert demand.quarter_hours_kw == pytest.approx(drawn_kw.reshape(2, -1).mean(1), rel=2e-3)
        assert demand.peak.kw == pytest.approx(drawn_kw.reshape(-1, 50).mean(1).max(), rel=2e-3)
        assert demand.peak_apparent_kva == pytest.approx(demand.peak.kw / 0.98)
        assert demand.returned_kw.mean() == pytest.approx(returned_kw.mean(), rel=2e-3)
        reused_kwh = np.minimum(pulling, braking).mean() / 2000
        assert demand.reused_kwh == pytest.approx(reused_kwh, rel=5e-3, abs=1e-6)
    assert day_power(day).line.reused_kwh > 1


def test_track_without_a_substation_is_still_counted(make_day, short_line):
    day = make_day(
        {"3": BUSY["3"]}, line=replace(short_line, substations=short_line.substations[:1])
    )
    power = day_power(day)
    assert [each.name for each in power.substations] == ["West", "Track without a substation"]
    net_kwh = (day.energy + day.dwell_energy).substation_net_kwh
    assert power.line.energy.substation_net_kwh == pytest.approx(net_kwh, rel=1e-4)


def assert_drivable_and_on_time(reduction):
    for leg in reduction.changed:
        run, commands = simulate(leg.stretch, leg.sheet), leg.sheet.commands
        posts = np.array([each.until_km for each in commands])
        speeds = np.array([each.speed_kmh for each in commands])
        assert run.running_time_s <= leg.target_time_s
        assert posts * 10 == pytest.approx(np.round(posts * 10))
        assert (speeds % 5 == 0).all() and speeds.max() <= 220 and np.diff(speeds).all()
        assert np.diff(run.time_at(posts), prepend=0).min() >= 20


def test_the_promised_cut_holds_at_every_instant(day):
    reduction = reduce_power(day, *PERIOD, effort=Effort(alternatives=10), allow_rebound=True)
    assert_drivable_and_on_time(reduction)
    times_s = np.arange(*PERIOD, 0.002)
    cut_kw = sampled_net_kw(day.legs, times_s) - sampled_net_kw(reduction.day.legs, times_s)
    assert reduction.promised_kw > 1000
    assert reduction.confirmed_kw >= reduction.promised_kw - 0.01
    assert cut_kw.min() == pytest.approx(reduction.confirmed_kw, rel=2e-3)
    assert reduction.saved_in_period_kwh == pytest.approx(cut_kw.mean() / 60, rel=2e-3)
    cost_kwh = reduction.rebound_kwh - reduction.saved_in_period_kwh
    assert reduction.extra_energy.substation_net_kwh == pytest.approx(cost_kwh)
    assert (reduction.status, reduction.gap) == ("optimal", 0)


def every_day(day, candidates):
    for sheets in itertools.product(*candidates.sheets.values()):
        chosen = dict(zip(candidates.sheets, sheets, strict=True))
        yield [leg.driven_by(chosen[leg]) if leg in chosen else leg for leg in day.legs]


def test_brute_force_finds_the_same_cut(day):
    candidates = period_candidates(day, day_power(day), PERIOD, Workers(1), Spacing(day, 0, 0))
    candidates.add(PERIOD, 3)
    times_s = np.arange(*PERIOD, 0.02)
    planned_kw = sampled_net_kw(day.legs, times_s)
    cuts_kw = [(planned_kw - sampled_net_kw(x, times_s)).min() for x in every_day(day, candidates)]
    assert len(cuts_kw) == 64
    assert max(cuts_kw) > 500
    reduction = reduce_power(
        day, *PERIOD, effort=Effort(alternatives=3), headway_s=0, allow_rebound=True
    )
    assert reduction.cut_kw == pytest.approx(max(cuts_kw), rel=0.01)


def test_a_refined_sheet_draws_less_at_the_moment_it_aims_for(make_day):
    day = make_day({"3": BUSY["3"]})
    period = ReductionPeriod(8 * 3600 + 600, 8 * 3600 + 900)
    candidates = period_candidates(day, day_power(day), period, Workers(1), Spacing(day, 0, 0))
    candidates.add(period, 1)
    candidates.refine(period, (0,), [period.start_s + 100.5], 8)
    (options,) = candidates.load().legs
    planned_kw = day_power(day).line.net_kw[700]
    assert planned_kw > 1000
    assert planned_kw + options.change_kw[2:, 0, 100].min() == pytest.approx(300, abs=50)


def test_brute_force_finds_the_same_quarter_hour(make_day):
    day = make_day({key: BUSY[key] for key in "234"})
    candidates = quarter_hour_candidates(day, day_power(day), Workers(1), Spacing(day, 0, 0))
    candidates.add(ReductionPeriod(8 * 3600, 8 * 3600 + 900), 3)
    peaks_kw = [power_of(each).line.highest_quarter_hour.kw for each in every_day(day, candidates)]
    assert min(peaks_kw) < 0.98 * peaks_kw[0]
    assert choosing.choose(candidates.load(), Effort()).highest_kw == pytest.approx(
        min(peaks_kw), rel=2e-3
    )


def test_shaving_lowers_the_highest_quarter_hour(day):
    reduction = shave_peak(day, effort=Effort(alternatives=12))
    assert_drivable_and_on_time(reduction)

    def highest_kw(legs):
        pulling, braking = sampled_w(legs, 8 * 3600 + np.arange(0.01, 1800, 0.02))
        return np.maximum(pulling - braking, 0).sum(axis=0).reshape(2, -1).mean(axis=1).max() / 1000

    shaved_kw = highest_kw(day.legs) - highest_kw(reduction.day.legs)
    assert shaved_kw > 100
    assert reduction.confirmed_kw == pytest.approx(shaved_kw, rel=0.01)
    assert reduction.promised_kw == pytest.approx(shaved_kw, rel=0.05)


def random_load(seed, shares):
    chance = np.random.default_rng(seed)
    legs = []
    for first in (0, 0, 2, 4):
        change_kw = chance.normal(-300, 900, (5, len(shares), 8, 2)).astype(np.float32)
        change_kw[0] = 0
        legs.append(LegChanges(slice(first, first + 8), change_kw, chance.uniform(0, 9, 5)))
    planned_kw = np.sort(chance.normal(0, 800, (2, len(shares), 12, 2)), axis=0)
    base_kw = chance.uniform(0, 500, 12)
    amounts = chance.normal(100, 300, (4, 5, 3)).astype(np.float32)
    limits = Limits(
        np.full(4, 200.0), [Usage(i % 2 + np.arange(3), x - x[0]) for i, x in enumerate(amounts)]
    )
    return Load(np.array(shares), planned_kw, base_kw, legs, limits)


@pytest.mark.parametrize(
    ("seed", "shares"), [(1, [1.0]), (2, [1.0]), (3, [1, 0.5, 0]), (4, [0, 0])]
)
def test_the_programme_alone_matches_brute_force(seed, shares, monkeypatch):
    load = random_load(seed, shares)
    choices = list(itertools.product(range(5), repeat=4))
    best_kw = min(map(load.highest_kw, filter(load.limits.allow, choices)))
    assert seed == 4 or best_kw > min(map(load.highest_kw, choices)) + 1
    monkeypatch.setattr(choosing, "search", lambda load, start, rounds, seed: start)
    chosen = choosing.choose(load, Effort())
    assert chosen.status == "optimal"
    assert chosen.highest_kw == pytest.approx(best_kw, abs=1)
    for effort, status in (
        (Effort(nodes=0), "node limit"),
        (Effort(time_limit_s=1e-9), "time limit"),
    ):
        stopped = choosing.choose(load, effort)
        assert stopped.status == status
        assert stopped.bound_kw <= best_kw + 0.01 <= stopped.highest_kw + 0.02


def test_no_cut_is_promised_where_the_train_only_stands(make_day):
    reduction = reduce_power(
        make_day({"1": BUSY["1"]}), *parse_period("08:05-08:10"), effort=Effort(4)
    )
    assert (reduction.cut_kw, reduction.changed, reduction.gap) == (0, {}, 0)


def test_a_period_may_pass_midnight(make_day):
    assert parse_period("23:50-00:05") == (85_800, 86_700)
    day = make_day({"1": "N 23:59:30, M 24:07:30"})
    assert reduce_power(day, *parse_period("0:00-0:01"), effort=Effort(2)).period == (
        86_400,
        86_460,
    )


def test_the_command_gives_the_changed_sheets(make_feed, flags, hsr_command, tmp_path):
    out = tmp_path / "out"
    asked = ["--reduce", "08:10-08:11", "--alternatives", 5, "--workers", 1, "--out", out]
    result = hsr_command("power", make_feed(BUSY), *flags, *asked)
    summary = json.loads((out / "power.json").read_text())
    reduction = summary["reduction"]
    assert f"at least {reduction['cut_kw'] / 1000:.2f} MW less" in result.stdout
    assert "with a gap of 0.0%" in (out / "report.html").read_text(encoding="utf-8")
    written = [read_sheet(each) for each in (out / "sheets").iterdir()]
    assert len(written) == len(reduction["sheets"]) > 0
    before, after = (pandas.read_csv(out / f"power{x}.csv", index_col=0) for x in ("", "-after"))
    cut_kw = (before.net_kw - after.net_kw)["08:10:00":"08:10:59"]
    assert cut_kw.min() >= reduction["cut_kw"] - 0.1
    net_kwh = summary["line"]["energy_kwh"]["substation_net"]
    assert (before["West net_kw"] + before["East net_kw"]).sum() / 3600 == pytest.approx(
        net_kwh, 1e-5
    )
