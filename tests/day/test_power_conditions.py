"""What a cut must keep, and the power of lines and trains that are not plain."""

import itertools
import signal
from dataclasses import replace

import numpy as np
import pytest

from hsr.formats.native.service import write_service
from hsr.model.design_options import DesignOptions
from hsr.model.line import Signal
from hsr.model.service import Passing, Service, Stop
from hsr.model.sheet import Command, Sheet
from hsr.model.target import Target
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from reports.power.report import reduction_sentences
from tests.engine.renumbering import renumbered
from timetable import Effort, day_power, design_day, read_traffic, reduce_power, shave_peak
from timetable.power.alternatives import Alternatives

START_S = 8 * 3600
# Four trains, 200 s apart: the headway leaves 20 s, and these signals about as much.
DENSE = {
    str(i): "N 8:{:02}:{:02}, P 8:{:02}:{:02}".format(
        *divmod(200 * i, 60), *divmod(200 * i + 1140, 60)
    )
    for i in range(4)
}
BLOCK_M = 5000
TWO = {"1": "N 8:00, M 8:08", "2": "M 8:05:30, N 8:13:30"}


def least_spare_s(day):
    """Between any two trains, from their traces and the rules alone."""
    runs = [(leg.departure_s, leg.run()) for leg in day.legs]
    spare_s = []
    for (first_s, ahead), (second_s, behind) in itertools.pairwise(runs):
        if not day.traffic.line.signals:
            km = np.linspace(0, 45, 2000)
            spare_s += [(second_s + behind.time_at(km) - first_s - ahead.time_at(km)).min() - 180]
            continue
        train, entries_m = behind.stretch.train, np.arange(0, 45_000, BLOCK_M)
        speed = behind.speed_ms
        reach_m = behind.distance_m + 13 * speed + speed**2 / 2 / train.service_deceleration_ms2
        needed_s = np.interp(entries_m, np.maximum.accumulate(reach_m), behind.time_s) - 5
        freed_s = ahead.time_at((entries_m + BLOCK_M + 50 + train.length_m) / 1000) + 3
        spare_s += [(second_s + needed_s - first_s - freed_s).min()]
    return np.array(spare_s)


@pytest.mark.parametrize("signalled", [False, True])
def test_no_train_comes_closer_than_the_buffer(make_day, short_line, signalled):
    signals = tuple(Signal(each / 1000) for each in range(0, 45_001, BLOCK_M) if signalled)
    day = make_day(DENSE, line=replace(short_line, signals=signals))
    floor_s = np.minimum(least_spare_s(day), 5) - 0.3
    period, effort = (START_S + 660, START_S + 780), Effort(8, nodes=0)
    cut = reduce_power(day, *period, effort=effort, buffer_s=5, allow_rebound=True)
    assert cut.cut_kw > 100
    assert cut.separation_cost_kw > 100 or not signalled
    assert (least_spare_s(cut.day) >= floor_s).all()
    shaved = shave_peak(day, effort=effort, buffer_s=5)
    assert shaved.cut_kw > 10
    assert (least_spare_s(shaved.day) >= floor_s).all()


def test_a_cut_raises_no_peak_unless_that_is_allowed(make_day):
    day, effort = make_day(DENSE), Effort(9, nodes=0)
    held, free = (
        reduce_power(day, START_S + 660, START_S + 780, effort=effort, headway_s=0, allow_rebound=x)
        for x in (False, True)
    )
    before = held.before.line
    assert free.after.line.peak.kw > before.peak.kw + 1000
    assert held.after.line.drawn_kw.max() <= before.drawn_kw.max() + 1e-6
    assert held.after.line.quarter_hours_kw.max() <= before.quarter_hours_kw.max() + 1e-6
    assert 500 < held.cut_kw < free.cut_kw
    assert held.rebound_cost_kw > 0 and free.rebound_cost_kw is None
    # Where a condition takes the whole cut, the period is not to blame.
    assert "conditions that follow" in reduction_sentences(replace(held, changed={}))[0]


def test_a_changed_sheet_keeps_its_passing_window(short_line, train, quick, tmp_path):
    passes = (Passing(30.0, START_S + 690, START_S + 720),)
    stops = Stop("Norte", departure_s=START_S, passes=passes), Stop("Puerto", START_S + 1140)
    write_service(Service("one", stops, short_line, train), tmp_path / "one.toml")
    day = design_day(read_traffic(tmp_path / "one.toml"), settings=quick)
    (leg,) = day.legs
    runs = list(Alternatives(leg.run(), leg.target, (300, 420), quick).runs(8))
    assert len(runs) > 3
    assert all(690 <= each.time_at(30.0) <= 720 for each in runs)


def test_alternatives_keep_a_tuned_sheets_instructions(short_line, train):
    commands = Command(18.0, 160), Command(30.0, 160, max_kmh=165), Command(38.0, 170)
    tuning = {"friction_below_kmh": 40, "coast_neutral_sections": True}
    planned = simulate(
        Stretch(short_line, train, "Norte", "Puerto"),
        Sheet("Norte", "Puerto", commands, "electric", **tuning),
    )
    target, options = Target(planned.running_time_s + 1), DesignOptions(braking="electric")
    runs = list(Alternatives(planned, target, (780, 840), options).runs(6))
    assert len(runs) == 6
    assert all(each.sheet.style == planned.sheet.style for each in runs)
    capped = [x.until_km for each in runs for x in each.sheet.commands if x.max_kmh]
    assert capped and all(18 < each <= 30 for each in capped)


def test_jumps_in_the_posts_do_not_change_the_power(make_day, short_line):
    plain, line = make_day(TWO), renumbered(short_line, 2)[0]
    expected, found = day_power(plain), day_power(make_day(TWO, line=line))
    assert [each.name for each in found.substations] == ["West", "East"]
    assert found.line.energy.to_dict() == pytest.approx(expected.line.energy.to_dict(), rel=0.01)
    assert found.line.reused_kwh == pytest.approx(expected.line.reused_kwh, rel=0.05)


def test_tracks_with_their_own_substations_exchange_nothing(make_day, short_line):
    west, east = short_line.substations
    own = [replace(west, name=each, direction=each) for each in ("rising", "falling")]
    together = day_power(make_day(TWO))
    day = make_day(TWO, line=replace(short_line, substations=(*own, east)))
    apart = day_power(day)
    assert together.line.reused_kwh > 2 and apart.line.reused_kwh == 0
    for demand, trip in zip(apart.substations, day.trips, strict=False):
        net_kwh = (trip.energy + trip.dwell_energy).substation_net_kwh
        assert demand.energy.substation_net_kwh == pytest.approx(net_kwh, rel=1e-4)


def test_only_what_passes_the_pantograph_counts(make_feed, short_line, train, quick):
    def day_of(each):
        return design_day(
            read_traffic(make_feed({"1": TWO["1"]}), short_line, each), settings=quick
        )

    assert day_power(day_of(replace(train, supply="on_board"))).line.peak.kw == 0
    half = day_of(replace(train, electric_brake=replace(train.electric_brake, returned_share=0.5)))
    (leg,) = half.legs
    whole = simulate(replace(leg.stretch, train=train), leg.sheet).energy.pantograph_regenerated_kwh
    assert day_power(half).line.energy.pantograph_regenerated_kwh == pytest.approx(whole / 2)


@pytest.fixture
def keyboard():
    """A job in the background starts with Ctrl+C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_during_a_solve_is_an_interrupt(make_day, monkeypatch, cases, hsr_command, keyboard):
    import highspy

    day, run, pressed = make_day(DENSE), highspy.Highs.run, []

    def press(event):
        if not pressed:
            pressed.append(True)
            signal.raise_signal(signal.SIGINT)

    def run_and_press(solver):
        solver.cbSimplexInterrupt += press
        return run(solver)

    monkeypatch.setattr(highspy.Highs, "run", run_and_press)
    with pytest.raises(KeyboardInterrupt):
        reduce_power(day, START_S + 660, START_S + 780, effort=Effort(3))
    pressed.clear()
    result = hsr_command("timetable", cases / "service-3113.toml", "--json")
    assert (result.exit_code, result.stdout, pressed) == (130, "", [True])
