"""The example was tuned to these published figures, so agreeing with them validates nothing."""

from dataclasses import fields

import pytest

from hsr.design.designer import design_sheet
from hsr.formats import bundled
from hsr.formats.native.line import read_line
from hsr.formats.native.train import read_train
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch


@pytest.fixture(scope="module")
def stretch():
    line, train = read_line(bundled.LINE), read_train(bundled.TRAIN)
    return lambda origin, destination: Stretch(line, train, origin, destination)


@pytest.mark.parametrize(
    ("origin", "destination", "published_s"),
    [
        ("Madrid", "Guadalajara", 19 * 60 + 45),
        ("Guadalajara", "Calatayud", 34 * 60 + 51),
        ("Calatayud", "Zaragoza", 21 * 60 + 54),
        ("Zaragoza", "Calatayud", 22 * 60 + 1),
        ("Calatayud", "Guadalajara", 35 * 60 + 8),
        ("Guadalajara", "Madrid", 19 * 60 + 17),
        ("Madrid", "Calatayud", 3145),
        ("Zaragoza", "Lleida", 2053),
        ("Lleida", "Tarragona", 1166),
        ("Tarragona", "Barcelona", 1653),
    ],
)
def test_flat_out_is_within_3_percent_of_the_published(stretch, origin, destination, published_s):
    run = simulate(stretch(origin, destination))
    assert run.running_time_s == pytest.approx(published_s, rel=0.03)


@pytest.mark.parametrize(
    ("origin", "destination", "minutes", "guided_kwh"),
    [
        ("Madrid", "Guadalajara", 23, 1041),
        ("Guadalajara", "Calatayud", 39, 1911),
        ("Calatayud", "Zaragoza", 26, 841),
        ("Zaragoza", "Calatayud", 24, 1546),
        ("Calatayud", "Guadalajara", 37, 2794),
    ],
)
def test_sheets_use_energy_of_the_measured_size(stretch, origin, destination, minutes, guided_kwh):
    plan = design_sheet(stretch(origin, destination), minutes * 60, effort=0.2)
    assert plan.run.energy.pantograph_gross_kwh == pytest.approx(guided_kwh, rel=0.06)


def test_the_descent_to_madrid_differs_from_the_measured(stretch):
    """342 kWh were measured. The example's invented slopes need a quarter less."""
    plan = design_sheet(stretch("Guadalajara", "Madrid"), 31 * 60, effort=0.2)
    assert plan.run.energy.pantograph_gross_kwh == pytest.approx(255, rel=0.02)


def test_the_line_has_the_published_shape(stretch):
    line = stretch("Madrid", "Barcelona").line
    assert [each.km for each in line.stations] == [0, 64.4, 221.3, 306.7, 442.1, 520.9, 621]
    assert max(each.speed_kmh for each in line.speed_limits) == 300
    assert max(abs(each.gradient_permil) for each in line.gradients) <= 30
    assert 621 / len(line.gradients) == pytest.approx(1.6, abs=0.1)
    radii = [each.end_radius_m for each in line.curves if each.start_radius_m == each.end_radius_m]
    assert sum(radii) / len(radii) == pytest.approx(7200, rel=0.03)
    first = line.neutral_sections[0]
    assert (first.start_km, first.end_km) == (6.613, 8.014)
    for section, substation in zip(line.neutral_sections[::2], line.substations, strict=True):
        assert section.start_km < substation.substation_km < section.end_km
    empty = {each.name for each in fields(line) if not getattr(line, each.name)}
    assert empty == {"temporary_limits", "post_jumps", "power_limits"}


def test_it_says_that_it_is_illustrative_and_reads_without_warnings(caplog):
    line, train = read_line(bundled.LINE), read_train(bundled.TRAIN)
    assert line.notice.startswith("Illustrative")
    assert train.notice.startswith("Illustrative")
    assert not caplog.records
