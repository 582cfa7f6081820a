"""The figures that Domínguez (2013), Domínguez et al. (2011) and Duarte print, through our code."""

from dataclasses import replace

import numpy as np
import pytest

from hsr.formats.native.line import read_line
from hsr.kernels.ato_energy import exchange
from hsr.metro.device import device_of, storage_mass_t
from hsr.metro.grids import GRIDS
from hsr.metro.profiles import LineComparison, LineTotal, runs_between
from hsr.metro.savings import saving_percent
from hsr.metro.simulator import AtoSimulator
from hsr.metro.storage import ScenarioResult, upgrades_between
from hsr.metro.supply import SCENARIOS, NetworkCoefficients
from hsr.model.ato import AtoCommand, Storage, Supercapacitor
from hsr.model.units import KWH


@pytest.mark.parametrize(("name", "count"), [("fixed-block", 156), ("cbtc", 20_860)])
def test_grid_counts(name, count):
    commands = GRIDS[name].commands()
    assert len(commands) == len(np.unique(commands, axis=0)) == count


def efficiency(run):
    """Each pulling step's speed, force, and power at the wheels over that of the motors."""
    kmh, kn = (run.speed_kmh[:-1] + run.speed_kmh[1:]) / 2, run.force_kn[:-1]
    pulling = kn > 0
    motors_kw = run.pantograph_power_kw[:-1][pulling] - run.stretch.train.auxiliary_power_kw
    return kmh[pulling], kn[pulling], (kn * kmh / 3.6)[pulling] / np.maximum(motors_kw, 1e-9)


def test_efficiency_at_full_force_follows_each_fitted_piece(make_run, metro_train):
    train = replace(metro_train, ato=replace(metro_train.ato, jerk_limit_ms3=100))
    v, _, eta = efficiency(AtoSimulator(make_run(2000, train=train)).drive(AtoCommand(0.7)))
    pieces = [
        (1, 5, -0.039 * v**2 + 0.346 * v, 0.015),  # the bundled table has chords of 1 km/h
        (5, 17, -0.0005 * v**2 + 0.018 * v + 0.671, 0.007),
        (17, 25, 0.00495 * v + 0.752, 0.007),
        (25, 44, -0.00238 * v + 0.936, 0.007),
        (44, 70, -0.0009 * v + 0.870, 0.007),
    ]
    for low, high, fit, within in pieces:
        rising = (v >= low) & (v <= high) & (np.arange(len(v)) < v.argmax())
        assert np.abs(eta - fit)[rising].max() <= within
    assert eta[np.abs(v - 25).argmin()] == pytest.approx(0.876, abs=0.001)


def test_efficiency_at_part_load(make_run, metro_train):
    train = replace(metro_train, traction=replace(metro_train.traction, efficiency=0.83))
    v, kn, eta = efficiency(AtoSimulator(make_run(train=train)).drive(AtoCommand(0.7, 50)))
    u, eta = (kn / (1284 * 3.6 / np.maximum(v, 1)))[v > 30], eta[v > 30]
    assert u.min() < 0.1 < 0.99 < u.max()
    assert eta == pytest.approx(np.where(u < 0.25, 1.08 * u + 0.41, 0.2 * u + 0.63), abs=0.002)
    assert eta[np.abs(u - 0.25).argmin()] == pytest.approx(0.68, abs=0.005)
    assert eta.max() == pytest.approx(0.83)


@pytest.mark.parametrize(
    ("tracks", "weighted"),
    [
        ([(0, 17.08, 20.38, 22.75), (0, 23.24, 25.36, 27.26)], 13.61),
        ([(12.04, 12.90, 13.38, 14.17)], 12.91),
        ([(12.04, 30.46, 33.19, 35.63)], 24.67),
    ],
)
def test_weighted_savings(tracks, weighted):
    before = (LineTotal(0, 100 * len(tracks)),) * 4
    after = tuple(LineTotal(0, sum(100 - x for x in slot)) for slot in zip(*tracks, strict=True))
    assert LineComparison(before, after).weighted_saving_percent == pytest.approx(
        weighted, abs=0.005
    )


def test_arguelles_and_santiago_savings():
    old, new = (
        [LineTotal(0, x) for x in each] for each in ((4.47, 3.68, 3.37), (2.77, 2.77, 2.32))
    )
    assert LineComparison(old, new).savings_percent == pytest.approx(
        [38.06, 24.85, 31.24], abs=0.15
    )
    assert saving_percent(802.86, 687.12) == pytest.approx(14.42, abs=0.005)


def test_supercapacitor_sizes_and_cell_efficiency():
    unit = device_of(Storage(units=1, supercapacitor=Supercapacitor(charge_efficiency=1)))
    assert unit.full_j / KWH == pytest.approx(1.296, rel=0.005)
    assert (unit.full_j - unit.empty_j) / KWH == pytest.approx(0.972, rel=0.005)
    assert storage_mass_t(Storage()) == pytest.approx(1.908)
    for amperes, expected in ((800, 0.75), (100, 0.97)):
        power, stored = exchange(unit, unit.full_j / 4, -250.0 * amperes, 0.05)
        assert (stored - unit.full_j / 4) / (-power * 0.05) == pytest.approx(expected, abs=0.002)


def test_ten_points_of_charge_save_what_they_hold_if_discharge_is_free(make_run):
    def energies(storage):
        simulator = AtoSimulator(make_run(), storage)
        outcomes = [simulator.outcome(AtoCommand(0.75), x) for x in np.arange(0.25, 1, 0.1)]
        assert np.ptp([each.final_stored_kwh for each in outcomes]) < 1e-6
        return -np.diff([each.consumed_kwh for each in outcomes])

    free = Supercapacitor(discharge_efficiency=1, discharge_resistance_ohm=0)
    assert energies(Storage(supercapacitor=free)) == pytest.approx([0.52] * 7, abs=0.002)
    assert energies(Storage()).max() < 0.52 * 0.95


def test_scenario_savings_follow_from_one_another():
    """Given each pair's eco savings and its saving flat out, its nominal saving follows."""
    eco = dict(
        enumerate([9.68, 7.01, 6.27, 9.98, 9.18, 8.86, 9.68, 6.19, 6.19, 10.62, 8.85, 8.85], 1)
    )
    published = {
        ("exchange", 7, 8): (18.90, 15.78),
        ("inverters", 2, 3): (5.85, 5.10),
        ("inverters", 5, 6): (0.68, 0.33),
        ("inverters", 8, 9): (0, 0),
        ("inverters", 11, 12): (0, 0),
        ("storage", 2, 5): (4.44, 6.67),
        ("storage", 3, 6): (-0.81, 1.98),
        ("storage", 8, 11): (-1.56, 1.31),
        ("storage", 9, 12): (-1.56, 1.31),
    }
    for (added, a, b), (flat_out, nominal) in published.items():
        results = [
            ScenarioResult(SCENARIOS[number - 1], kwh, kwh * (1 - eco[number] / 100))
            for number, kwh in ((a, 100), (b, 100 - flat_out))
        ]
        (upgrade,) = upgrades_between(results)
        assert upgrade.added == added
        assert upgrade.nominal_saving_percent == pytest.approx(nominal, abs=0.02)


def test_the_substation_formula_predicts_the_published_scenarios():
    results = {
        each.number: ScenarioResult(
            each, each.supply.kwh(1, 0.1909), each.supply.kwh(0.9032, 0.9032 * 0.1594)
        )
        for each in SCENARIOS
    }
    (inverters,) = upgrades_between([results[2], results[3]])
    predicted = [inverters.flat_out_saving_percent, inverters.nominal_saving_percent]
    predicted += [results[number].eco_saving_percent for number in (2, 3, 8)]
    assert predicted == pytest.approx([5.85, 4.76, 7.42, 6.35, 6.21], abs=0.02)
    assert predicted == pytest.approx([5.85, 5.10, 7.01, 6.27, 6.19], abs=0.5)


def test_coefficients_from_a_network_simulation_give_back_its_total():
    supply = NetworkCoefficients.from_totals(
        consumed_kwh=980,
        regenerated_kwh=200,
        base_supplied_kwh=1000,
        supplied_kwh=870,
        returned_kwh=30,
    )
    assert (supply.recovery, supply.loss_coefficient) == pytest.approx((0.8, 0.98))
    assert supply.kwh(980, 200) == pytest.approx(870 - 30)


def test_santiago_profiles_integrate_to_the_published_rises(cases, metro_train):
    runs = runs_between(read_line(cases / "santiago"), metro_train)
    rises = [run.height_m(np.array([run.length_m]))[0] for run in runs]
    assert rises == pytest.approx([4.88, 8.96, -1.11, 12.56], abs=0.005)
