"""Logs of time, latitude and longitude."""

import json
from dataclasses import replace

import numpy as np
import pytest

from hsr.calibration.energy_balance import recorded_balance
from hsr.calibration.positions.draft import draft_from
from hsr.calibration.recordings.cutting import recordings_of
from hsr.formats.native.line import read_line
from hsr.model.errors import InputError
from hsr.model.line import GeometryPoint
from hsr.model.log import Log
from hsr.simulation.geometry import Locator, in_space, lengths
from tests.calibration import integrator, recorders, trial

METRO_TIMES_S = [104.4, 87.4, 113.7]


@pytest.fixture(scope="module")
def mapped(hills):
    km = np.arange(0, 65, 0.1)
    return replace(hills, geometry=tuple(map(GeometryPoint, km, *recorders.place_of(km))))


def times_s(recordings):
    return [each.running_time_s for each in recordings]


def test_a_degree_has_its_published_length():
    """At 45° on WGS 84: 111,132 m of latitude and 78,847 m of longitude."""
    points = in_space(np.array([45.005, 44.995, 45, 45]), np.array([7, 7, 7.005, 6.995]))
    assert lengths(points[::2] - points[1::2]) * 100 == pytest.approx([111_132, 78_847], abs=1)


def test_a_place_is_found_on_a_ring_across_the_date_line(hills):
    corners = [(0, 179.99), (0, -179.99), (0.02, -179.99), (0.02, 179.99), (0, 179.99)]
    ring = Locator(
        replace(hills, geometry=[GeometryPoint(2 * n, *x) for n, x in enumerate(corners)])
    )
    along_km, offset_m = ring.match(np.array([-0.001, 0.01]), np.array([180.0, 180.0]))
    assert (along_km[0], offset_m[0]) == pytest.approx((1, 110.57), abs=0.01)
    assert np.isnan(along_km[1])
    assert [ring.along_km_at(0, 179.99, near) for near in (0.5, 7.5)] == pytest.approx([0, 8])


@pytest.mark.parametrize("name", ["ride.gpx", "ride.csv"])
def test_positions_alone_give_the_runs(metro, name):
    log, line, train = metro("position-only-log", name)
    assert times_s(recordings_of([log], line, train, None, None)) == pytest.approx(
        METRO_TIMES_S, abs=0.5
    )
    with pytest.raises(InputError, match="no geometry table"):
        recordings_of([log], replace(line, geometry=()), train, None, None)


def test_a_blip_at_the_platform_is_no_departure(metro):
    log, line, train = metro("gnss-noise-at-platform", "noisy.csv")
    runs = recordings_of([log], line, train, "A", "D")
    assert times_s(runs) == pytest.approx(METRO_TIMES_S, abs=0.3)
    assert not any(each.halts for each in runs)


def test_a_recorder_that_pauses_at_rest_still_gives_the_runs(metro):
    log, line, train = metro("gnss-noise-at-platform", "clean.csv")
    moving = log.speed_kmh > 0
    paused = Log("paused", log.time_s[moving], log.speed_kmh[moving])
    runs = recordings_of([paused], line, train, "A", "D")
    assert times_s(runs) == pytest.approx(METRO_TIMES_S, abs=0.3)


@pytest.mark.parametrize(
    "receiver",
    [
        {"noise_m": 0.5},
        {"hertz": 5},
        {"hertz": 0.25},
        {"jumps": 10, "tunnels": [(18, 20), (30, 38)]},
    ],
    ids=["wander", "fast", "slow", "jumps and tunnels"],
)
def test_the_smoother_bears_a_poor_receiver(mapped, train, receiver):
    truth = trial.true_log(0)
    (run,) = recordings_of(
        [Log("ride", **recorders.ride(truth, 0, **receiver))], mapped, train, None, None
    )
    time_s, _, net_kwh = integrator.totals(trial.true_run(0))
    true_kmh = recorders.speed_kmh_at(truth, run.departure_s + run.samples.time_s)
    assert (run.running_time_s, run.halts) == (pytest.approx(time_s, abs=3), 0)
    assert np.std((run.samples.speed_ms * 3.6 - true_kmh)[run.samples.joined]) < 1.2
    energy = recorded_balance(run, "pantograph_net")[0].energy
    assert energy.pantograph_net_kwh == pytest.approx(net_kwh, rel=0.015)


def test_a_ride_on_another_route_is_told_of(mapped, train, caplog):
    ride = recorders.ride(trial.true_log(0), 0)
    astray = np.sin(np.pi * np.clip((ride["time_s"] - 300) / 400, 0, 1)) ** 2 * 0.005
    recordings_of(
        [Log("x", **ride | {"latitude": ride["latitude"] + astray})], mapped, train, None, None
    )
    assert "more than 150 m from the line" in caplog.text


def test_a_draft_has_the_stops_and_the_posts_of_the_true_line(caplog):
    draft = draft_from(Log("there and back", **recorders.ride(trial.true_log(0, 4), 0, jumps=5)))
    assert [each.km for each in draft.stations] == pytest.approx([0, 64.4], abs=0.03)
    km = np.arange(1, 64, 0.25)
    along_km, offset_m = Locator(draft).match(*recorders.place_of(km))
    assert along_km == pytest.approx(km, abs=0.03)
    assert offset_m.max() < 20
    assert "turns back" in caplog.text


def test_convert_drafts_a_line_that_says_so(hsr_command, cases, tmp_path):
    folder = cases / "logs" / "position-only-log"
    result = hsr_command("convert", folder / "ride.gpx", tmp_path / "line")
    assert (result.exit_code, "only the draft of a line" in result.stderr) == (0, True)
    draft, true = read_line(tmp_path / "line"), read_line(folder / "line")
    posts = ([each.km for each in line.stations] for line in (draft, true))
    assert next(posts) == pytest.approx(next(posts), abs=0.002)
    assert draft.notice.startswith("Draft")
    result = hsr_command("convert", folder / "split-clock.csv", tmp_path / "other")
    assert (result.exit_code, "has none" in result.stderr) == (2, True)


@pytest.mark.parametrize(("drafted", "placed"), [("28573", "29584"), ("29584", "28573")])
def test_a_line_from_one_real_ride_places_the_other(hsr_command, public, tmp_path, drafted, placed):
    def check(number):
        (ride,) = (public / "infrabel-gnss").glob(f"log_{number}_*")
        return ride, json.loads(hsr_command("check", ride, *lines, "--json").stdout)

    lines = []
    assert hsr_command("convert", check(drafted)[0], tmp_path).exit_code == 0
    lines.append(tmp_path)
    good, bad = check(placed)[1], check("28586")[1]
    placement = good["inputs"][-1]["placement"]
    assert placement["share_on_line"] == 1
    assert placement["largest_offset_m"] < 20
    assert "receiver's own reckoning" in good["notices"][0]
    assert ["receiver is lost" in " ".join(x["warnings"]) for x in (good, bad)] == [False, True]


@pytest.fixture
def phone(metro, read):
    """The metro's runs from the given columns, and its times, speeds and latitudes at 1 Hz."""
    log, *_ = metro("coasting-draw")
    _, line, train = metro("position-only-log", "ride.csv")
    lat = 47 + np.cumsum(log.speed_kmh) / 18 / 111_180

    def runs(columns, rows=slice(None), ends=(None, None)):
        cells = np.column_stack(list(columns.values()))[rows].tolist()
        text = "\n".join(",".join(map(str, row)) for row in [columns, *cells])
        return recordings_of([read(text)], line, train, *ends)

    return runs, log.time_s[::5], log.speed_kmh[::5], lat[::5]


@pytest.mark.parametrize("seed", range(3))
def test_a_phone_that_pauses_at_stops_has_no_clock_that_steps(phone, seed, caplog):
    runs, time_s, kmh, lat = phone
    noise = np.random.default_rng(seed).normal(0, 1.5 / 111_180, (2, len(lat)))
    found = runs({"time": time_s, "lat": lat + noise[0], "lon": 19 + noise[1]}, kmh > 3)
    assert times_s(found) == pytest.approx(METRO_TIMES_S, abs=1.5)
    assert "clock" not in caplog.text


def test_the_codes_of_a_receiver_in_a_tunnel_are_no_readings(phone):
    runs, time_s, kmh, lat = phone
    tunnel = (time_s > 40) & (time_s < 70)
    columns = {"time": time_s, "lat": np.where(tunnel, 47.001, lat), "lon": 19 + 0 * lat}
    columns["fix"] = 1.0 - tunnel
    for speed in ({}, {"speed (m/s)": np.where(tunnel, -1, kmh / 3.6)}):
        assert times_s(runs(columns | speed)) == pytest.approx(METRO_TIMES_S, abs=1)
    with pytest.raises(InputError, match="They would fit in m/s"):
        runs(columns | {"speed": kmh / 3.6})


def test_an_odometer_that_rolls_over_still_gives_the_speed(phone):
    runs, time_s, _, lat = phone
    columns = {"time": time_s, "odometer": ((lat - 47) * 111_180 + 65_000) % 65_536}
    assert times_s(runs(columns, ends="AD")) == pytest.approx(METRO_TIMES_S, abs=1)
