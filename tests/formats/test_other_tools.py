import dataclasses
import json

import numpy as np
import pytest
import yaml

from hsr.formats import bundled
from hsr.formats.native.line import read_line
from hsr.formats.native.service import read_service
from hsr.formats.native.train import read_train
from hsr.model.errors import InputError
from hsr.model.line import Curve, Place
from hsr.model.service import Passing
from hsr.model.train import Resistance
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch


@pytest.fixture
def samples(cases):
    return cases.parent / "samples"


def test_a_ttobench_track_in_other_units(samples, caplog):
    line = read_line(samples / "ttobench-track.json")
    assert line.stations == (Place("1", 0), Place("2", 2), Place("3", 5))
    assert [(x.km, x.speed_kmh) for x in line.speed_limits] == [(0, 90), (0.8, 144)]
    assert line.curves == (Curve(4, 4.1, 0, -900), Curve(4.1, 5, -900, -900))
    assert line.notice == "Made up."
    assert "Dropped: 'altitude'" in caplog.text


def test_a_ttobench_train_in_other_units(samples, caplog):
    train = read_train(samples / "ttobench-train.json")
    assert (train.inertial_mass_t, train.max_speed_kmh, train.length_m) == (212, 180, 0)
    assert train.resistance == Resistance(2, 0.02, 0.0005)
    assert dataclasses.astuple(train.traction) == (200, 3000, None, 0.85)
    assert "a point mass" in caplog.text and "no max reg braking force" in caplog.text
    assert "implausible" not in caplog.text


def test_an_unknown_ttobench_unit_is_refused(samples, tmp_path):
    (tmp_path / "t").write_text((samples / "ttobench-train.json").read_text().replace("MW", "hp"))
    with pytest.raises(InputError, match="max traction power: the unit 'hp' is unknown"):
        read_train(tmp_path / "t")


def test_osrd_rolling_stock(samples, caplog):
    train = read_train(samples / "osrd.json")
    assert (train.inertial_mass_t, train.max_speed_kmh) == (210, 180)
    assert train.resistance == Resistance(2, 0.02, 0.0005)
    assert train.traction.curve == ((0, 200), (144, 80))
    assert "at the wheel" in train.notice
    assert "last effort holds above 144 km/h" in caplog.text and "'startup_time'" in caplog.text
    assert read_train(f"{samples}/osrd.json#DC").traction.curve == ((0, 150), (180, 40))


def test_a_descending_path_is_the_same_hill_as_the_rising_one(samples):
    up, down = (read_line(f"{samples}/paths.yaml#{each}") for each in ("up", "down"))
    assert (down.speed_limits, down.gradients) == (up.speed_limits, up.gradients)
    assert [(x.km, x.gradient_permil) for x in up.gradients] == [(0, 10), (3, 0)]
    assert [(x.km, x.speed_kmh) for x in up.speed_limits] == [(0, 60), (1, 120)]
    assert (down.station("1").km, up.station("1").km) == (5, 0)


@pytest.mark.parametrize("choice", ["", "#dwon"])
def test_several_paths_need_a_choice(samples, choice):
    with pytest.raises(InputError, match=r"Choose among 'down', 'up', as in '.*paths.yaml#down'"):
        read_line(f"{samples}/paths.yaml{choice}")


def test_a_formation_equals_the_sum_of_its_vehicles(samples):
    train = read_train(samples / "stock.yaml")
    assert (train.length_m, train.mass_t, train.max_speed_kmh) == (90, 230, 160)
    assert train.inertial_mass_t == pytest.approx(230 * (140 * 1.1 + 80 * 1.05) / 220)
    assert train.traction.curve == ((0, 300), (80, 300), (200, 120))
    for speed in (0, 70, 160):
        k = speed / 100
        power_cars = 2 * (2.5 * 50 + 1.5 * 20 + 5 * 70 * (k + 0.15) ** 2)
        coaches = 90 * (1.8 + 0.6 * k + 3 * (k + 0.15) ** 2)
        davis_kn = np.polyval(dataclasses.astuple(train.resistance)[2::-1], speed)
        assert davis_kn == pytest.approx((power_cars + coaches) * 9.80665 / 1000)


def test_every_ttobench_track_loads_and_runs(public):
    train = read_train(public / "ttobench/trains/NL_Intercity_VIRM6.json")
    tracks = sorted((public / "ttobench/tracks").glob("*.json"))
    assert len(tracks) == 15
    for track in tracks:
        line, stops_m = read_line(track), json.loads(track.read_text())["stops"]["values"]
        run = simulate(Stretch(line, train, "1", str(len(stops_m))))
        assert run.distance_m[-1] == pytest.approx(stops_m[-1])
        assert run.overspeed_kmh == 0


@pytest.mark.parametrize("path", ["const", "slope", "speed"])
@pytest.mark.parametrize("train", ["freight", "local", "longdistance"])
def test_running_times_of_trainruns(public, train, path):
    folder = public / "trainruns"
    expected_s = float((folder / f"snapshots/{train}_{path}.csv").read_text().split()[-1])
    line = read_line(folder / f"paths/{path}.yaml")
    run = simulate(Stretch(line, read_train(folder / f"trains/{train}.yaml"), "1", "2"))
    assert run.running_time_s == pytest.approx(expected_s, rel=0.01)


def test_valid_railtoolkit_files(public, caplog):
    folder = public / "railtoolkit-schema"
    paths = folder / "test/running-path/valid"
    assert read_line(paths / "path.yaml").station("2").km == 0.0003
    assert [read_line(paths / f"multiple_paths.yaml#{x}").name for x in "12"] == ["1", "2"]
    assert len(read_line(folder / "running-path.example.yaml").timing_points) == 6
    assert read_train(folder / "rolling-stock.example.yaml").mass_t == 176
    assert "air_resistance of 'BR642' is 0.003‰, which is implausible" in caplog.text
    for name in ("trains", "vehicles"):
        with pytest.raises(InputError, match="is valid, but holds no runnable train"):
            read_train(folder / f"test/rolling-stock/valid/{name}.yaml")


CAUSES = {
    "incomplete_section": "give a speed or a resistance",
    "missing_id": "id is missing",
    "missing_sections": "characteristic_sections is missing",
    "no_two_items_section": "at least 2 items",
    "not_null_speed": "speed must be above 0",
    "not_unique_CS": "two characteristic_sections are at 0 m",
    "not_unique_path": "two paths have the id",
    "formation_empty": "formation: it should have at least 1 item",
    "formation_missing": "formation is missing",
    "length": "length is missing",
    "mass": "mass is missing",
    "minimal": "trains and vehicles are both missing",
    "train_id": "id is missing",
    "train_name": "name is missing",
    "vehicle_id": "id is missing",
    "vehicle_name": "name is missing",
    "vehicle_type": "vehicle_type must be",
    "broken": "paths must be a list",
    "missing_path": "paths is missing",
    "missing_schema": "schema is missing",
    "missing_schema_version": "schema_version is missing",
}


def test_every_invalid_railtoolkit_file_is_refused_with_its_cause(public):
    files = [
        *public.glob("railtoolkit-schema/test/*/invalid/*"),
        *public.glob("trainruns/bad-paths/*"),
    ]
    assert {each.stem for each in files} == set(CAUSES)
    for file in files:
        with pytest.raises(InputError, match=CAUSES[file.stem]):
            (read_train if "rolling-stock" in file.parts else read_line)(file)


@pytest.mark.parametrize("name", ["electric", "fast", "short_slow"])
def test_osrd_trains_run(public, samples, name):
    train = read_train(public / f"osrd/{name}_rolling_stock.json")
    run = simulate(Stretch(read_line(samples / "ttobench-track.json"), train, "1", "2"))
    first_ms2 = run.speed_ms[1] / run.time_s[1]
    at_rest_n = {"electric": 500_000}.get(name, 441_667) - 5400
    assert first_ms2 == pytest.approx(at_rest_n / (900_000 * 1.05), rel=0.02)


def test_osrd_stock_runs_on_the_wires_where_it_can(public):
    line, stock = read_line(bundled.LINE), public / "osrd/dual-mode_rolling_stock.json"
    train = read_train(stock)
    run = simulate(Stretch(line, train, "Guadalajara", "Calatayud"))
    assert (train.supply, round(run.running_time_s)) == ("line", 3622)
    assert read_train(f"{stock}#thermal").supply == "on_board"


def changed_stock(samples, tmp_path, change):
    document = yaml.safe_load((samples / "stock.yaml").read_text())
    powered, coach = sorted(document["vehicles"], key=lambda x: "tractive_effort" not in x)[:2]
    change(document, powered, coach)
    (tmp_path / "stock.json").write_text(json.dumps(document))
    return read_train(tmp_path / "stock.json")


def test_a_diesel_of_2024_07_without_a_tractive_effort_pulls_by_adhesion(samples, tmp_path):
    def change(document, powered, _):
        document["schema_version"] = "2024.07"
        powered["power_type"] = "diesel"
        del powered["tractive_effort"]

    train = changed_stock(samples, tmp_path, change)
    assert train.supply == "on_board"
    assert [x for _, x in train.traction.curve] == pytest.approx([2 * 0.2 * 50 * 9.80665] * 2)


def test_wagons_in_a_passenger_train_share_the_coaches_formula(samples, tmp_path):
    def change(document, _, coach):
        wagon = {"id": "w", "vehicle_type": "freight", "mass": 20, "load_limit": 40}
        document["vehicles"].append(coach | wagon | {"base_resistance": 1, "air_resistance": 6})
        document["trains"][0]["formation"] = [*document["trains"][0]["formation"], "w"]

    train = changed_stock(samples, tmp_path, change)
    coaches = read_train(samples / "stock.yaml")
    count = yaml.safe_load((samples / "stock.yaml").read_text())["trains"][0]["formation"]
    n = len(count) - 2
    base, air = (n * 1.8 + 1) / (n + 1), (n * 3 + 6) / (n + 1)
    added = 150 * (base + 0.6 + air * 1.15**2) - 90 * (1.8 + 0.6 + 3 * 1.15**2)
    at_100 = [np.polyval(dataclasses.astuple(x.resistance)[2::-1], 100) for x in (train, coaches)]
    assert at_100[0] - at_100[1] == pytest.approx(added * 9.80665 / 1000)


def test_a_ttobench_tunnel_adds_the_drag_of_its_cross_section(public, caplog):
    line = read_line(public / "ttobench-1.5/00_reference_with_tunnels.json")
    train = read_train(public / "ttobench-1.5/CH_Stadler_FLIRT_TPF.json")
    assert "'ETCS braking data'" in caplog.text and "by the rules" not in caplog.text
    open_air = dataclasses.replace(line, tunnels=())
    gross = [simulate(Stretch(x, train, "3", "4")).energy for x in (line, open_air)]
    added_kwh = 0.0011698 * 140**2 * 5050 / 3600 / 0.9
    assert gross[0].pantograph_gross_kwh - gross[1].pantograph_gross_kwh == pytest.approx(
        added_kwh, rel=1e-3
    )


def test_a_ttobench_journey_is_a_service_with_windows(public, caplog):
    service = read_service(public / "ttobench-1.5/CH_StGallen_Wil_Journey_01.json")
    assert [service.line.station(x.name).km for x in service.stops] == [0, 15, 29.5561]
    assert (service.departures_s, service.arrivals_s) == ((0, 800), (680, 1450))
    assert [x.passes for x in service.stops[:2]] == [
        (Passing(12.5, 480, 540),),
        (Passing(20, 1200, 1250),),
    ]
    assert "Dropped: the bounds on speed at km 12.5" in caplog.text
