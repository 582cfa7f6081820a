"""What a plan tells besides its sheet."""

import json
import pickle

import numpy as np
import pytest
from pytest import approx

from hsr import Stretch, design_sheet, simulate
from hsr.design.designer import Designer
from hsr.design.uncertainty import uncertainty_of
from hsr.model.design_options import DesignOptions
from hsr.model.line import Gradient
from hsr.model.target import Target, Window
from tests.engine.builders import plain_stretch, sheet


@pytest.fixture(scope="module")
def plan(hills, train):
    return design_sheet(Stretch(hills, train, "A", "B"), 1245, punctuality=0.85)


def test_the_fuzzy_arrival_and_energy_against_their_closed_forms():
    """Without resistance, 10 km at v take 10,000 / v + 2 v seconds and ½ m v²."""
    found = uncertainty_of(simulate(plain_stretch(), sheet((5, 36))))

    def time_s(kmh):
        return 10_000 / (kmh / 3.6) + 2 * kmh / 3.6

    for alpha, off_kmh in ((0, 2), (0.5, 1), (1, 0)):
        ends_kmh = np.array([36 - off_kmh, 36 + off_kmh])
        assert found.arrival_s.cut(alpha) == approx(time_s(ends_kmh[::-1]), abs=0.01)
        assert found.energy_kwh.cut(alpha) == approx(5e4 * (ends_kmh / 3.6) ** 2 / 3.6e6, rel=1e-4)
    assert found.necessity_on_time(time_s(35.4)) == approx(0.3, abs=1e-3)
    assert found.possibility_on_time(time_s(36.6)) == approx(0.7, abs=1e-3)
    assert [found.necessity_on_time(each) for each in (900, 1019, 1100)] == [0, 0, 1]
    assert [found.possibility_on_time(each) for each in (900, 1021)] == [0, 1]
    # The centroid weighs each cut's middle by its width.
    low, high = time_s(36 + np.linspace(0, 2, 999)), time_s(36 - np.linspace(0, 2, 999))
    assert found.expected_arrival_s == approx(
        np.average(low + high, None, high - low) / 2, abs=0.02
    )


def test_flat_out_is_certain():
    found = uncertainty_of(simulate(plain_stretch()))
    assert found.expected_arrival_s == approx(540)
    assert (found.necessity_on_time(539), found.necessity_on_time(541)) == (0, 1)
    json.dumps(found.to_dict(541), allow_nan=False)


def test_a_slow_end_that_stalls_is_not_on_time():
    # A rise of 4.7 m stops a train that coasts into it at less than 34.6 km/h.
    hump = (Gradient(0, 0), Gradient(6, 4.7), Gradient(7, 0))
    found = uncertainty_of(simulate(plain_stretch(gradients=hump), sheet((5, 36))))
    assert found.necessity_on_time(1e6) == approx(0.7)


def test_a_robust_plan_is_on_time_with_its_necessity(plan):
    assert 0.85 <= plan.uncertainty.necessity_on_time(plan.target_time_s) < 0.95


def test_steady_driving_takes_the_same_time_and_more_energy(plan):
    assert plan.steady.running_time_s == approx(plan.run.running_time_s, abs=0.05)
    assert plan.energy_kwh < plan.to_dict()["steady_kwh"] < plan.flat_out.energy.substation_net_kwh


def test_the_logbook_leads_to_the_sheet(hills, train):
    plan = design_sheet(Stretch(hills, train, "B", "A"), 1400)
    evaluations, best_kwh = plan.logbook.select("evaluations", "best_kwh")
    assert (np.diff(evaluations) > 0).all()
    assert (np.diff(best_kwh) <= 0).all() and best_kwh[0] > 1.005 * best_kwh[-1]
    assert best_kwh[-1] == approx(plan.energy_kwh, rel=0.002)


def test_a_plan_survives_another_process_and_has_a_frame(plan):
    assert pickle.loads(pickle.dumps(plan)).to_dict() == plan.to_dict()
    assert plan.to_frame().until_km.tolist() == [each.until_km for each in plan.sheet.commands]


def test_a_design_does_not_depend_on_those_before_it(hills, train):
    stretch, options = Stretch(hills, train, "A", "B"), DesignOptions(holds=4)
    used = Designer(stretch, options)
    used.design(Target(1300, (Window(30, 620),)), effort=0.3)
    first, second = (x.design(Target(1245), effort=0.3) for x in (used, Designer(stretch, options)))
    assert first.sheet == second.sheet
