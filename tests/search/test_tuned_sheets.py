"""Sheets with tuned braking, against the optimum."""

from dataclasses import replace

import pytest

from benchmarks.released import ROOT
from benchmarks.search_cases import needing_tuning
from hsr import Stretch, design_sheet, read_line, read_train, simulate
from tests.engine.builders import plain_stretch


@pytest.fixture(scope="module")
def descent():
    line = read_line(ROOT / "data" / "madrid-barcelona")
    return Stretch(line, read_train(ROOT / "data" / "s102-like.toml"), "Guadalajara", "Madrid")


def gap(plan):
    least = plan.with_optimum().optimum.energy
    return (plan.energy_kwh - least.substation_net_kwh) / least.substation_gross_kwh


def test_a_descent_gets_a_highest_speed_and_the_plain_plan_foresees_it(descent):
    plain, tuned = (design_sheet(descent, 1860, braking=each) for each in ("auto", "tuned"))
    assert (plain.sheet.to_dict()["format"], tuned.sheet.to_dict()["format"]) == (1, 2)
    assert any(each.max_kmh for each in tuned.sheet.commands)
    assert gap(design_sheet(descent, 1860, holds=4, braking="tuned")) < 0.005 < 0.02 < gap(plain)
    assert plain.tuned_is_worthwhile and not tuned.tuned_is_worthwhile
    assert plain.tuned_saving_kwh == pytest.approx(plain.energy_kwh - tuned.energy_kwh, rel=0.25)


def test_a_tuned_sheet_as_a_start_gives_no_tuned_sheet_unasked(descent):
    tuned = design_sheet(descent, 1860, braking="tuned", effort=0.3).sheet
    assert design_sheet(descent, 1860, warm_start=[tuned]).sheet.to_dict()["format"] == 1


@pytest.mark.parametrize(
    ("case", "instruction"), [(0, "friction_below_kmh"), (6, "coast_neutral_sections")]
)
def test_real_lines_get_the_instruction_that_they_need(public, case, instruction):
    plan = design_sheet(*needing_tuning(public, ROOT / "data")[case], holds=8, braking="tuned")
    assert getattr(plan.sheet, instruction)
    assert gap(plan) < 0.003


def test_nothing_is_tuned_where_nothing_is_gained(hills, train):
    assert design_sheet(plain_stretch(), 600, braking="tuned").sheet.to_dict()["format"] == 1
    stretch = Stretch(hills, replace(train, electric_brake=None), "A", "B")
    plan = design_sheet(stretch, 1.1 * simulate(stretch).running_time_s, effort=0.3)
    assert not plan.tuned_is_worthwhile
