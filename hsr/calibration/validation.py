"""Drives a recorded run again in the simulator, and measures how far off it comes out."""

from dataclasses import dataclass, replace

import numpy as np

from hsr.calibration import signals
from hsr.calibration.driving import driven_sheet
from hsr.calibration.findings import COVERAGE
from hsr.calibration.recording import Recording
from hsr.model.errors import ImpossibleRunError
from hsr.model.train import Train
from hsr.model.units import KWH
from hsr.simulation.run import Run
from hsr.simulation.simulator import simulate


@dataclass(frozen=True)
class Comparison:
    """`resolution` is half the 95% interval that sampling leaves on the recorded figure."""

    recorded: float
    simulated: float
    resolution: float | None = None

    @property
    def error_percent(self) -> float:
        return 100 * (self.simulated - self.recorded) / abs(self.recorded)


@dataclass(frozen=True)
class Replay:
    """One train on a recorded run. Energies are at the pantograph, over the metered parts.

    Without a `run`, `failure` says why the train did not arrive.
    """

    run: Run | None
    time_s: Comparison | None = None
    gross_kwh: Comparison | None = None
    net_kwh: Comparison | None = None
    failure: str = ""


@dataclass(frozen=True)
class Validation:
    """The run that was left out of the fit, driven by the train `before` and `after` it."""

    recording: Recording
    before: Replay
    after: Replay


def replay(recording: Recording, train: Train, *, read_with: Train) -> Replay:
    """Simulate `train` under the driver's choices, which are told from the log `read_with`."""
    reading = replace(recording, stretch=replace(recording.stretch, train=read_with))
    sheet, limits = driven_sheet(reading, read_with)
    try:
        run = simulate(replace(recording.stretch, train=train).with_limits(limits), sheet)
    except ImpossibleRunError as error:
        return Replay(None, failure=f"The simulated train does not get past km {error.km:.1f}.")
    time_s = Comparison(recording.running_time_s, run.running_time_s)
    metered, samples = recording.metered, recording.samples
    if not recording.is_metered:
        return Replay(run, time_s)
    energies = []
    for lowest in (0.0, -np.inf):
        power_w = np.maximum(samples.power_w, lowest)
        recorded = signals.midpoints(power_w) * np.diff(samples.time_s)
        # A jump in power may lie anywhere between its two samples.
        jumps = (np.diff(power_w) * np.diff(samples.time_s))[metered]
        resolution = COVERAGE * float(np.sqrt((jumps**2).sum() / 12)) / KWH
        drawn = np.cumsum(np.maximum(run.pantograph_power_w, lowest) * np.diff(run.time_s))
        simulated = np.diff(np.interp(recording.distance_m, run.distance_m, np.append(0.0, drawn)))
        kwh = [float(each[metered].sum()) / KWH for each in (recorded, simulated)]
        energies.append(Comparison(kwh[0], kwh[1], resolution) if kwh[0] else None)
    return Replay(run, time_s, *energies)
