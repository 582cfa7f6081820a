"""The trial that the tests and the benchmark share: five synthetic runs on the `hills` line."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from hsr.model.log import Log
from hsr.model.sheet import Command, Sheet
from hsr.model.train import Resistance
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from tests.calibration import integrator

CASES = Path(__file__).parent.parent / "cases"
TRUE_TRAIN = integrator.read_toml(CASES / "train.toml")
POSTS = {"A": 0.0, "B": 64.4, "C": 221.3, "D": 306.7}
# The last is the one that is left out.
RUNS = (
    ("A", "B", [(15, 200), (40, 270), (52, 230)]),
    ("B", "C", [(82, 130), (125, 300), (170, 250), (205, 280)]),
    ("C", "D", [(232, 110), (262, 240), (290, 260)]),
    ("D", "C", [(285, 170), (250, 300), (235, 260)]),
    ("B", "A", [(45, 240), (25, 285), (16, 250)]),
)


@cache
def true_run(number):
    origin, destination, commands = RUNS[number]
    return integrator.drive(
        CASES / "hills", TRUE_TRAIN, POSTS[origin], POSTS[destination], commands
    )


@cache
def true_log(*numbers):
    return integrator.with_dwells([true_run(each) for each in numbers], TRUE_TRAIN)


def log_of(*numbers, seed=0, without=(), **recorder):
    columns = integrator.record(true_log(*numbers), [seed, *numbers], **recorder)
    return Log(f"log {numbers}", **{key: x for key, x in columns.items() if key not in without})


def logs_of(**how):
    return [log_of(number, **how) for number in range(len(RUNS))]


def misjudged(train, seed):
    """The train with its mass right, and every other figure 15% too high or too low."""
    random = np.random.default_rng(seed)

    def off(value):
        return value * random.choice([0.85, 1.15])

    def drive(old):
        # 15% more would be above 1.
        shares = tuple((speed, 0.85 * share) for speed, share in old.efficiency)
        forces = {key: off(getattr(old, key)) for key in ("max_force_kn", "power_kw")}
        return replace(old, efficiency=shares, **forces)

    old = train.resistance
    return replace(
        train,
        resistance=Resistance(off(old.a_kn), off(old.b_kn_per_kmh), off(old.c_kn_per_kmh2)),
        traction=drive(train.traction),
        electric_brake=replace(
            drive(train.electric_brake), cutoff_kmh=off(train.electric_brake.cutoff_kmh)
        ),
        auxiliary_power_kw=off(train.auxiliary_power_kw),
        service_deceleration_ms2=off(train.service_deceleration_ms2),
        neutral_section_brake_kn=off(train.neutral_section_brake_kn),
    )


def resistance_errors_percent(train, speeds_kmh=tuple(range(100, 301, 10))):
    speeds, keys = np.array(speeds_kmh), ("a_kn", "b_kn_per_kmh", "c_kn_per_kmh2")
    fitted = np.polyval([getattr(train.resistance, key) for key in keys[::-1]], speeds)
    true = np.polyval([TRUE_TRAIN["resistance"][key] for key in keys[::-1]], speeds)
    return 100 * (fitted / true - 1)


def errors_percent(replay):
    """In time, gross and net energy, against the log."""
    compared = (replay.time_s, replay.gross_kwh, replay.net_kwh)
    return np.array([each.error_percent if each else np.nan for each in compared])


def errors_against_noiseless_percent(validation, truth, start_s):
    """The same, against the `truth` from which the left-out log was sampled from `start_s` on.

    As in the report, energy is compared only where the log has no gap.
    """
    recording, after = validation.recording, validation.after
    time_s = start_s + recording.departure_s + recording.samples.time_s
    moving_s = (truth[:, integrator.SPEED] > 0).sum() * integrator.STEP_S
    errors = [after.time_s.simulated / moving_s]
    power_w = truth[:, integrator.POWER]
    for compared, watts in ((after.gross_kwh, power_w.clip(min=0)), (after.net_kwh, power_w)):
        so_far_kwh = np.cumsum(watts) * integrator.STEP_S / 3.6e6
        steps_kwh = np.diff(np.interp(time_s, truth[:, integrator.TIME], so_far_kwh))
        errors.append(compared.simulated / steps_kwh[recording.metered].sum())
    return 100 * (np.array(errors) - 1)


def errors_left_out_percent(validation, seed, hertz):
    """For the logs of `logs_of`."""
    last = len(RUNS) - 1
    start_s = integrator.first_sample_s([seed, last], hertz)
    return errors_against_noiseless_percent(validation, true_log(last), start_s)


def errors_against_truth_percent(line, train, truth=None):
    """The same, when `train` is driven by the left-out run's own commands, against its truth."""
    origin, destination, commands = RUNS[-1]
    sheet = Sheet(origin, destination, tuple(Command(*each) for each in commands))
    run = simulate(Stretch(line, train, origin, destination), sheet)
    energy, truth = run.energy, true_run(len(RUNS) - 1) if truth is None else truth
    simulated = (run.running_time_s, energy.pantograph_gross_kwh, energy.pantograph_net_kwh)
    return 100 * (np.array(simulated) / integrator.totals(truth) - 1)
