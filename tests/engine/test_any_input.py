"""Every runnable input ends in a result that keeps its time, through each command that designs.

`HSR_SEEDS=300 pytest tests/engine/test_any_input.py` tries more of them.
"""

import json
import math
import os

import numpy as np
import pytest

import hsr
from hsr.model.line import Gradient, Place, Span, SpeedLimit
from hsr.model.train import Drive, ElectricBrake, Resistance


def hard_stretch(seed):
    """A train of 20 to 10,000 t on 50 m to 700 km, with a climb that it can only just start on."""
    rng = np.random.default_rng([seed, 13])

    def between(low, high):
        """Even in the logarithm, and now and then at either end."""
        return float(low * (high / low) ** np.clip(rng.uniform(-0.1, 1.1), 0, 1))

    mass_t, length_km = between(20, 10_000), round(between(0.05, 700), 3)
    top_kmh = float(np.interp(mass_t, (500, 3000), (rng.choice([80, 160, 320]), 80)))
    force_kn = mass_t * between(0.06, 0.2) * np.interp(mass_t, (500, 3000), (6, 1))
    train = hsr.Train(
        "hard",
        min(mass_t / 2, 1500),
        mass_t,
        top_kmh,
        between(0.15, 1),
        Resistance(0.012 * mass_t, 1e-4 * mass_t, 5e-4 + 1e-6 * mass_t),
        Drive(force_kn, force_kn * top_kmh / 14, efficiency=0.85),
        ElectricBrake(force_kn / 2, efficiency=0.8, cutoff_kmh=8) if rng.random() < 0.7 else None,
        auxiliary_power_kw=rng.choice([0, min(mass_t / 2, 200)]),
    )
    stall_permil = (force_kn - train.resistance.a_kn) / (mass_t * 9.81e-3)
    foot_km = rng.choice([0, 0.4 * length_km])
    gradients = [
        Gradient(foot_km - 3, 0),
        Gradient(foot_km - 2 * (foot_km == 0), stall_permil * rng.choice([0, 0.6, 0.9, 0.98])),
        Gradient(foot_km + min(3, length_km * rng.choice([0.3, 1])), rng.uniform(-10, 3)),
    ]
    line = hsr.Line(
        [Place("A", 0), Place("B", length_km)],
        [SpeedLimit(0, top_kmh), SpeedLimit(0.8 * length_km, top_kmh * rng.choice([0.5, 1]))],
        gradients,
        neutral_sections=[Span(0.7 * length_km, 0.7 * length_km + 0.2)] * (length_km > 20),
    )
    return hsr.Stretch(line, train, "A", "B"), rng.choice([0, 0.001, 0.03, 0.1, 0.3, 1, 2])


@pytest.mark.parametrize("seed", range(int(os.environ.get("HSR_SEEDS", 10))))
def test_every_command_ends_with_a_result(seed, hsr_command, tmp_path):
    stretch, slack = hard_stretch(seed)
    hsr.write_line(stretch.line, tmp_path / "line")
    hsr.write_train(stretch.train, tmp_path / "train.toml")
    files = "--line", tmp_path / "line", "--train", tmp_path / "train.toml"

    def result_of(*arguments):
        result = hsr_command(*arguments, *files, "--from", "A", "--to", "B", "--json")
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    flat_out = hsr.simulate(stretch)
    time_s = math.ceil(100 * flat_out.running_time_s * (1 + slack)) / 100
    sheet, optimum = (result_of(each, "--time", time_s) for each in ("design", "optimum"))
    assert max(sheet["running_time_s"], optimum["running_time_s"]) <= time_s + 0.011
    allowed_kwh = 0.01 * flat_out.energy.substation_gross_kwh
    least_kwh, sheet_kwh = (x["energy_kwh"]["substation_net"] for x in (optimum, sheet))
    assert least_kwh - allowed_kwh <= sheet_kwh <= flat_out.energy.substation_net_kwh + allowed_kwh

    points = result_of("curve", "--points", 2, "--holds", 1, "--max-time", time_s)["points"]
    assert points[-1]["running_time_s"] <= time_s + 0.011

    # At rest just before the stop, or under way.
    at_m = max(stretch.length_m - 200, 1) if seed % 2 else stretch.length_m / 3
    speed_kmh = 0.0 if seed % 2 else math.floor(flat_out.speed_kmh_at_distance(at_m))
    km = round(stretch.km_at(at_m), 4)
    left_s = math.ceil(
        hsr.simulate(stretch.starting_at(km, speed_kmh)).running_time_s * (1 + slack)
    )
    advice = result_of("advise", "--at-km", km, "--speed", speed_kmh, "--time-left", left_s)
    assert advice["on_time"]
