"""Logs on lines with jumping posts, two tracks and power limits, and of other kinds of train."""

from dataclasses import replace

import numpy as np
import pytest

from hsr.calibration.calibrate import calibrate
from hsr.calibration.recordings.cutting import recordings_of
from hsr.calibration.review import review
from hsr.model.chainage import PostJump
from hsr.model.errors import InputError
from hsr.model.line import Place, PowerLimit
from hsr.model.log import Log
from hsr.model.posts import SpeltPost
from hsr.model.sheet import Command, Sheet
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from tests.calibration import trial
from tests.engine.renumbering import renumbered


def log_along(*stretches, kmh=280):
    """Runs of the simulator at 2 Hz, with a rest around each and posts as a driver sees them."""
    parts = []
    for stretch in stretches:
        until_km = stretch.km_at(0.8 * stretch.length_m)
        run = simulate(
            stretch, Sheet(stretch.origin, stretch.destination, (Command(until_km, kmh),))
        )
        time_s = np.arange(-20, run.running_time_s + 20, 0.5)
        step = np.searchsorted(run.time_s, time_s).clip(1, len(run.force_n)) - 1
        moving = (time_s > 0) & (time_s < run.running_time_s)
        force_n = run.force_n.clip(min=0) - run.electric_brake_force_n
        resting_w = stretch.train.auxiliary_power_kw * 1000
        parts.append(
            (
                np.interp(time_s, run.time_s, run.speed_kmh),
                stretch.km_at(np.interp(time_s, run.time_s, run.distance_m)),
                force_n[step] * moving / 1000,
                np.where(moving, run.pantograph_power_w[step], resting_w) / 1000,
            )
        )
    speed, km, force, power = np.concatenate(parts, axis=1)
    time_s = np.arange(len(km)) / 2
    return Log("run", time_s, speed, km, force_kn=force, pantograph_power_kw=power)


@pytest.mark.parametrize("seed", range(6))
def test_other_posts_give_the_same_runs(hills, train, seed):
    line, _ = renumbered(hills, seed)
    plain = trial.log_of(
        0, 1, 2, 3, hertz=0.5, drift=0.0, gaps=3, without=("speed_kmh",) * (seed == 5)
    )
    posted = replace(plain, km=line.chainage.post_at(plain.km))
    found = recordings_of([posted], line, train, None, None)
    for own, other in zip(found, recordings_of([plain], hills, train, None, None), strict=True):
        assert own.title == other.title
        assert own.distance_m == pytest.approx(other.distance_m, abs=0.5)
        assert own.samples.track_ms2 == pytest.approx(other.samples.track_ms2, abs=0.003)


def test_a_fit_and_a_review_across_jumps_are_those_of_the_plain_line(hills, train):
    line, _ = renumbered(replace(hills, stations=hills.stations[:2]), 1)
    plain = [trial.log_of(each, hertz=1, drift=0.0, gaps=2) for each in (0, 4)]
    posted = [replace(each, km=line.chainage.post_at(each.km)) for each in plain]
    own, other = calibrate(posted, line, train), calibrate(plain, hills, train)
    errors = (trial.errors_percent(each.validation.after) for each in (own, other))
    assert next(errors) == pytest.approx(next(errors), abs=0.01)
    starts = [line.chainage.along_km(each.span.start_km) for each in own.neutral_sections]
    assert starts == pytest.approx([13, 42], abs=0.05)
    assert own.warnings == ()
    (scored,) = review(posted[1:], line, train, effort=0.2)
    assert sum(each.excess_kwh for each in scored.sections) == pytest.approx(scored.excess_kwh)
    ends = scored.sections[0].from_km, scored.sections[-1].to_km
    assert [line.chainage.along_km(each) for each in ends] == pytest.approx([64.4, 0])
    assert all(50 < each.recorded_kmh < 300 for each in scored.sections[1:-1])


def test_posts_that_fit_two_parts_of_the_line_need_a_station(metro):
    log, line, train = metro("coasting-draw")
    km = np.cumsum(log.speed_kmh) / 5 / 3600

    stations = [
        Place(each.name + mark, SpeltPost(each.km, number))
        for number, mark in ((1, ""), (2, "2"))
        for each in line.stations
    ]
    limits = [replace(line.speed_limits[0], km=SpeltPost(0, 1))]
    twice = replace(line, post_jumps=[PostJump(10, 0)], speed_limits=limits, stations=stations)
    with pytest.raises(InputError, match="fit two parts of the line"):
        recordings_of([replace(log, km=km)], twice, train, None, None)
    assert recordings_of([replace(log, km=km)], twice, train, "A2", None)[0].title == "A2 → B2"


def test_a_ring_and_a_reversal(metro):
    _, line, train = metro("coasting-draw")
    ring = replace(line, stations=(*line.stations[:3], Place("A", 4.5)))
    lap = [
        Stretch(ring, train, *x, ends_km=km)
        for x, km in (("BC", None), ("CA", (2.3838, 4.5)), ("AB", None))
    ]
    runs = recordings_of([log_along(*lap, kmh=70)], ring, train, None, None)
    assert [x.stretch.length_m for x in runs] == pytest.approx([x.length_m for x in lap])
    turn = [Stretch(line, train, "B", "C"), Stretch(line, train, "C", "B", start_km=2.3838 - 0.076)]
    runs = recordings_of([log_along(*turn, kmh=70)], line, train, None, None)
    assert [x.stretch.length_m for x in runs] == pytest.approx([1024.9, 948.9])


def test_each_direction_has_its_own_gradients_and_neutral_sections(hills, train):
    def both(rows, change):
        falling = (replace(x, direction="falling", **change(x)) for x in rows)
        return (*(replace(x, direction="rising") for x in rows), *falling)

    line = replace(
        hills,
        gradients=both(hills.gradients, lambda x: {"gradient_permil": x.gradient_permil / 2}),
        neutral_sections=both(hills.neutral_sections, lambda x: {"end_km": x.end_km + 0.5}),
    )
    logs = [log_along(Stretch(line, train, *ends)) for ends in ("AB", "BA")]
    result = calibrate(logs, line, trial.misjudged(train, 0), leave_out=0)
    assert np.abs(trial.resistance_errors_percent(result.train)).max() < 0.5
    found = [(each.span.direction, each.agrees) for each in result.neutral_sections]
    assert found == [("rising", True)] * 2 + [("falling", True)] * 2


def test_a_power_limit_is_not_fitted_as_the_train(hills, train):
    line = replace(hills, power_limits=[PowerLimit(-1, 70, 7000, 2000)])
    logs = [log_along(Stretch(line, train, *ends), kmh=260) for ends in ("AB", "BA")]
    result = calibrate(logs, line, train)
    fitted = result.train
    assert (fitted.traction.power_kw, fitted.traction.curve) == (8000, None)
    assert fitted.electric_brake.returned_share == 1
    assert np.abs(trial.errors_percent(result.validation.after)).max() < 0.35
    assert review(logs[:1], line, fitted, effort=0.2)[0].warnings == ()


def test_a_train_with_its_own_supply_meets_no_neutral_section(hills, train):
    diesel = replace(train, supply="on_board")
    logs = [log_along(Stretch(hills, diesel, *ends)) for ends in ("AB", "BA")]
    result = calibrate(
        logs, hills, replace(diesel, resistance=trial.misjudged(train, 0).resistance)
    )
    assert (result.neutral_sections, result.warnings) == ((), ())
    assert np.abs(trial.errors_percent(result.validation.after)).max() < 0.35
    assert np.abs(trial.resistance_errors_percent(result.train)).max() < 0.5
    assert "on board" in result.notices[-1]


def test_a_deceleration_by_speed_stays_a_table(hills, train):
    true = replace(train, service_deceleration_ms2=((0, 0.6), (120, 0.5), (250, 0.3)))
    start = replace(train, service_deceleration_ms2=((0, 0.5), (120, 0.55), (250, 0.35)))
    logs = [log_along(Stretch(hills, true, *ends), kmh=300) for ends in ("CD", "BC", "DC")]
    result = calibrate(logs, hills, start)
    found = np.array(result.train.service_deceleration_ms2)
    assert found == pytest.approx(np.array(true.service_deceleration_ms2), abs=0.01)
    assert abs(result.validation.after.time_s.error_percent) < 0.2
