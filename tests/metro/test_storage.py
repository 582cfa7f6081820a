from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hsr.metro.profiles import design_line, runs_between
from hsr.metro.search import Search
from hsr.metro.simulator import AtoSimulator
from hsr.metro.storage import study_storage
from hsr.model.ato import AtoCommand, ConstantStorage, Storage
from hsr.model.units import KWH


@settings(max_examples=30)
@given(
    model=st.sampled_from(["supercapacitor", "constant"]),
    units=st.integers(1, 8),
    charge=st.floats(0, 1),
    permil=st.integers(-40, 30),
    coast_kmh=st.sampled_from([0, 50]),
)
def test_stored_energy_balances(make_run, model, units, charge, permil, coast_kmh):
    simulator = AtoSimulator(make_run(gradients=[(0, permil)]), Storage(model, units))
    run = simulator.drive(AtoCommand(0.7, 0, coast_kmh, coast_kmh / 2), charge)
    x, gained_kwh = run.outcome, run.stored_kwh[-1] - run.stored_kwh[0]
    drawn_kwh = (run.pantograph_power_kw[:-1] * np.diff(run.time_s)).sum() / 3600
    used_kwh = x.traction_kwh + x.auxiliary_kwh - x.braking_kwh
    assert drawn_kwh == pytest.approx(x.consumed_kwh - x.regenerated_kwh)
    assert drawn_kwh == pytest.approx(used_kwh + gained_kwh + x.storage_loss_kwh)
    if model == "constant":
        assert gained_kwh == pytest.approx(0.85 * x.charged_kwh - x.discharged_kwh / 0.85, abs=1e-9)
    else:
        assert gained_kwh <= 0.95 * x.charged_kwh - x.discharged_kwh / 0.95 + 1e-9
    assert simulator.device.empty_j / KWH <= run.stored_kwh.min()
    assert run.stored_kwh.max() <= simulator.device.full_j / KWH


def test_braking_feeds_auxiliaries_then_storage_then_the_line(make_run):
    stretch, command = make_run(gradients=[(0, -30)]), AtoCommand(0.7)
    small = Storage("constant", 1, 0, constant=ConstantStorage(max_power_kw=100))
    plain, run = (
        AtoSimulator(stretch).drive(command),
        AtoSimulator(stretch, small).drive(command, 0),
    )
    taken_kw = (run.pantograph_power_kw - plain.pantograph_power_kw)[:-1]
    surplus_kw = -plain.pantograph_power_kw[:-1]
    has_room = run.stored_kwh[1:] < 1.5
    offered = (surplus_kw > 0) & has_room
    assert taken_kw[offered] == pytest.approx(np.minimum(surplus_kw[offered], 100 / 0.85))
    assert taken_kw[surplus_kw <= 0].max() <= 0


def test_a_device_adds_its_mass(make_run, metro_train):
    heavier = replace(metro_train, load_t=metro_train.load_t + 1.908)
    fitted = AtoSimulator(make_run(), Storage()).outcome(AtoCommand(0.7))
    ballasted = AtoSimulator(make_run(train=heavier)).outcome(AtoCommand(0.7))
    assert fitted.traction_kwh == pytest.approx(ballasted.traction_kwh)
    assert fitted.traction_kwh > AtoSimulator(make_run()).outcome(AtoCommand(0.7)).traction_kwh


@pytest.fixture(scope="module")
def design(metro_line, metro_train):
    return design_line(runs_between(metro_line, metro_train, "Harbour", "Observatory"))


@pytest.fixture(scope="module")
def study(design):
    return study_storage(design)


def test_each_run_starts_with_what_the_last_left(study):
    journey, full_kwh = study.redesigned[1], study.device.full_j / KWH
    starts = [run.stored_kwh[0] for run in study.traces]
    assert starts == pytest.approx([full_kwh, *(run.stored_kwh[-1] for run in study.traces[:-1])])
    assert [run.outcome for run in study.traces] == list(journey.outcomes)
    assert journey.refill_kwh == pytest.approx((starts[0] - study.traces[-1].stored_kwh[-1]) / 0.95)


def test_starting_full_is_not_counted_as_a_saving(design, study):
    empty = study_storage(design, initial_charge_percent=0)
    assert empty.kept[0].charges[0] == 0.25
    assert 0 < study.with_kept.weighted_saving_percent <= empty.with_kept.weighted_saving_percent


def test_a_lossless_weightless_device_only_moves_energy(metro_line, metro_train):
    ideal = Storage("constant", 20, 0, constant=ConstantStorage(1.5, 300, 1, 1))
    design = design_line(runs_between(metro_line, replace(metro_train, storage=ideal), "Foundry"))
    saved = study_storage(design).with_kept
    for slot, (before, after) in enumerate(zip(saved.before, saved.after, strict=True)):
        regenerated_kwh = sum(run.sent_for(slot).regenerated_kwh for run in design.runs)
        assert before.energy_kwh - after.energy_kwh == pytest.approx(regenerated_kwh)


@pytest.mark.parametrize("robust", [False, True])
def test_redesign_saves_more_and_is_never_slower(metro_line, metro_train, robust):
    search = Search(robust=robust, loads_percent=(50,))
    study = study_storage(design_line(runs_between(metro_line, metro_train), search))
    for kept, redesigned in zip(study.kept, study.redesigned, strict=True):
        for old, new in zip(kept.outcomes, redesigned.outcomes, strict=True):
            assert new.running_time_s <= old.running_time_s
            assert new.faults == ()
    assert study.with_redesigned.weighted_saving_percent > study.with_kept.weighted_saving_percent


def test_scenarios(design, study):
    kwh = {each.scenario.number: each.flat_out_kwh for each in study.scenarios}
    assert kwh[1] == pytest.approx(design.totals[0].energy_kwh / 0.9886)
    assert kwh[4] == pytest.approx(study.with_kept.after[0].energy_kwh / 0.9889)
    assert kwh[3] < kwh[2] < kwh[1]
    assert kwh[9] == kwh[8] < kwh[11]  # where other trains take it all, storage only loses
