"""The search on lines with jumps in their posts, power limits and the like."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from hsr import DrivingRules, Stretch, design_sheet, simulate
from hsr.design.search.batch import Evaluator
from hsr.design.search.lattice import lattice_of, to_candidate, to_sheet
from hsr.kernels.tidy import tidy_sheets
from hsr.model.energy import OBJECTIVES
from hsr.model.line import Gradient, Place, PostJump, PowerLimit
from hsr.model.train import Resistance
from tests.engine.builders import plain_line, plain_train, random_sheet, random_stretch
from tests.engine.renumbering import renumbered


@pytest.mark.parametrize("seed", range(12))
def test_the_batch_kernel_agrees_with_the_exact_run(seed):
    stretch, objective = random_stretch(seed), OBJECTIVES[seed % 4]
    line, train, length_km = stretch.line, stretch.train, stretch.length_m / 1000
    power_kw = train.mass_t * train.max_speed_kmh / 30
    train = replace(
        train,
        service_deceleration_ms2=((0, 0.8), (train.max_speed_kmh, 0.35)),
        electric_brake=replace(train.electric_brake, returned_share=0.6),
        coasting_power_kw=train.auxiliary_power_kw + 150,
        supply="on_board" if seed % 3 == 2 else "line",
    )
    limits = [PowerLimit(0.1 * length_km, 0.9 * length_km, power_kw, power_kw / 3)]
    stretch = replace(stretch, line=replace(line, power_limits=limits), train=train)
    sheet = random_sheet(stretch, seed)
    if seed % 2:
        commands = tuple(replace(x, max_kmh=x.speed_kmh + 3) for x in sheet.commands)
        sheet = replace(sheet, commands=commands, braking="electric", friction_below_kmh=30)
    sheet = replace(sheet, coast_neutral_sections=seed > 5)
    run, marks_m = simulate(stretch, sheet), np.array([0.02, 0.3, 0.55, 0.97]) * stretch.length_m
    found = Evaluator(simulate(stretch), sheet.style, objective).run(
        to_candidate(stretch, sheet)[None], marks_m
    )
    assert found.running_time_s[0] == approx(run.running_time_s, rel=5e-4)
    assert found.passing_s[0] == approx(run.time_at_distance(marks_m), rel=1e-3, abs=0.1)
    gross_kwh = run.energy.pantograph_gross_kwh
    assert found.energy_kwh[0] == approx(run.energy.kwh(objective), abs=0.003 * gross_kwh)


@pytest.mark.parametrize(("seed", "ends"), [(0, "AB"), (1, "CB"), (2, "CD"), (3, "DC")])
def test_other_posts_give_the_same_run(hills, train, seed, ends):
    line, _ = renumbered(hills, seed)
    plain = Stretch(hills, train, *ends)
    time_s = round(1.1 * simulate(plain).running_time_s)
    first, second = (
        design_sheet(each, time_s, effort=0.3) for each in (plain, replace(plain, line=line))
    )
    assert second.run.running_time_s == approx(first.run.running_time_s, abs=1e-3)
    assert second.energy_kwh == approx(first.energy_kwh, rel=1e-6)


@pytest.mark.parametrize("ends", ["AB", "BA"])
def test_commands_end_at_round_posts_either_side_of_an_odd_jump(ends):
    line = plain_line(
        limit_kmh=120,
        stations=(Place("A", 0), Place("B", 40.5)),
        post_jumps=[PostJump(6.033, 48.471, "falling")],
        gradients=[Gradient(0, 8), Gradient(3, -8), Gradient(5, 6), Gradient(45, -6)],
    )
    stretch = Stretch(line, plain_train(resistance=Resistance(2, 0.02, 0.0008)), *ends)
    plan = design_sheet(stretch, 1.15 * simulate(stretch).running_time_s, holds=4)
    # Wherever a command might end, and not only where this sheet's do.
    candidates = np.zeros((1, 150, 3))
    candidates[0, :, 0] = np.append(np.linspace(20, 13_800, 149), 14_000)
    candidates[0, :, 1] = np.tile([10, 20], 75)
    counts = np.zeros(1)
    tidy_sheets(lattice_of(stretch, DrivingRules()), candidates, counts)
    anywhere = to_sheet(stretch, candidates[0, : int(counts[0])], "service")
    posts = np.array([each.until_km for each in (*plan.sheet.commands, *anywhere.commands)])
    assert {6.0, 48.4} <= {each.until_km for each in anywhere.commands}
    assert posts * 10 == approx(np.round(posts * 10), abs=1e-9)
