"""Drives a recorded run again in the simulator, and measures how far off it comes out.

The check is that of Sicre (2013). Where the driver holds a speed or pulls gently, any train keeps
the time, so energy is the sharper test.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hsr.calibration.driving import driven_sheet
from hsr.calibration.fits.findings import COVERAGE
from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.meter import MeteredEnergy
from hsr.calibration.recordings.recording import Recording
from hsr.calibration.recordings.samples import Samples
from hsr.kernels.physics import Floats
from hsr.model.display import Overview, Shown
from hsr.model.energy import Objective
from hsr.model.errors import HsrError
from hsr.model.train import Train
from hsr.model.units import KMH, KWH, TONNE
from hsr.simulation.breakdown import energy_so_far_kwh
from hsr.simulation.simulator import simulate

_OBJECTIVES: tuple[Objective, ...] = ("pantograph_gross", "pantograph_net")
_AVERAGING_S = 10.0
_SHORTEST_PART_M = 5.0


@dataclass(frozen=True)
class Agreement:
    """`resolution` is half the 95% interval that sampling leaves on the recorded figure."""

    recorded: float
    simulated: float
    resolution: float | None = None

    @property
    def error_percent(self) -> float:
        return 100 * (self.simulated - self.recorded) / abs(self.recorded)


@dataclass(frozen=True, eq=False)
class Redrive:
    """One train on a recorded run. Energies are at the pantograph, over the metered parts.

    `speed_kmh` and `later_s` are for each sample of the recording, and NaN in its gaps. Where the
    train does not arrive, `failure` says why.
    """

    speed_kmh: Floats
    later_s: Floats
    time_s: Agreement | None = None
    gross_kwh: Agreement | None = None
    net_kwh: Agreement | None = None
    failure: str = ""

    def to_dict(self) -> dict[str, Any]:
        compared = {"time": self.time_s, "energy": self.net_kwh, "gross_energy": self.gross_kwh}
        errors = {f"{key}_error_percent": x and x.error_percent for key, x in compared.items()}
        return {**errors, "failure": self.failure or None}


@dataclass(frozen=True)
class Validation(Shown):
    """The run that was left out of the fit, driven by the train `before` and `after` it."""

    recording: Recording
    before: Redrive
    after: Redrive

    def to_dict(self) -> dict[str, Any]:
        errors = {**self.after.to_dict(), "starting_train": self.before.to_dict()}
        return {**self.recording.figures(), **errors}

    def overview(self) -> Overview:
        trains = {"before": self.before, "after": self.after}
        return Overview(
            f"{self.recording.title}, left out of the fit",
            self.recording.notices,
            rows=lambda: [{"train": name, **each.to_dict()} for name, each in trains.items()],
        )


def replay(recording: Recording, train: Train, *, read_with: Train) -> Redrive:
    """Simulate `train` under the driver's choices, which are told from the log `read_with`.

    Nobody knows what the driver did in a gap, so the train starts anew after each, as recorded.
    """
    samples = recording.samples
    reading = replace(recording, stretch=replace(recording.stretch, train=read_with))
    sheet, limits = driven_sheet(reading, read_with)
    stretch = replace(recording.stretch, train=train).with_limits(limits)
    speed_kmh, later_s = np.full((2, len(samples.time_s)), np.nan)
    drawn_kwh, late_s = np.zeros((2, len(samples.time_s) - 1)), 0.0
    for first, last in zip(*signals.spans(samples.joined), strict=True):
        part = slice(first, last + 1)
        start_m = float(recording.distance_m[first])
        distance_m = recording.distance_m[part] - start_m
        if stretch.length_m - start_m < _SHORTEST_PART_M:
            continue
        try:
            start_kmh = _speed_ms(samples.part(np.arange(first, last + 1)), read_with) / KMH
            rest = stretch.starting_at(stretch.km_at(start_m), start_kmh) if first else stretch
            run = simulate(rest, sheet)
        except HsrError as error:
            return Redrive(speed_kmh, later_s, failure=str(error).split(". ")[0] + ".")
        speed_kmh[part] = run.speed_kmh_at_distance(distance_m)
        taken_s = samples.time_s[part] - samples.time_s[first]
        later_s[part] = late_s + run.time_at_distance(distance_m) - taken_s
        late_s = float(later_s[last])
        for row, objective in enumerate(_OBJECTIVES):
            so_far = energy_so_far_kwh(run, objective)
            at_samples = np.interp(distance_m, run.distance_m, so_far)
            drawn_kwh[row, first:last] = np.diff(at_samples)
    time_s = Agreement(recording.running_time_s, recording.running_time_s + late_s)
    if recording.meter and not recording.is_metered and not recording.gap_s:
        return Redrive(speed_kmh, later_s, time_s, *_against_meter(recording.meter, drawn_kwh))
    gross = _compare(recording, np.maximum(samples.power_w, 0.0), drawn_kwh[0])
    return Redrive(
        speed_kmh, later_s, time_s, gross, _compare(recording, samples.power_w, drawn_kwh[1])
    )


def _against_meter(
    meter: MeteredEnergy, simulated_kwh: Floats
) -> tuple[Agreement | None, Agreement | None]:
    gross, net = (
        Agreement(energy_j / KWH, float(simulated.sum()), meter.uncertainty_j / KWH)
        if energy_j
        else None
        for energy_j, simulated in zip((meter.drawn_j, meter.net_j), simulated_kwh, strict=True)
    )
    return gross, net


def _speed_ms(samples: Samples, train: Train) -> float:
    """At the first sample. One reading's noise would be worth about a kWh, so several are used."""
    early = samples.part(np.flatnonzero(samples.time_s <= samples.time_s[0] + _AVERAGING_S))
    if len(early.time_s) < 4:
        return float(early.speed_ms[0])
    net_n = np.nan_to_num(early.motor_force_n(train) - early.abilities(train).resistance_n)
    starts = early.speed_ms - signals.integral(early.time_s, net_n) / (
        train.inertial_mass_t * TONNE
    )
    (trend, at_start), spread = np.polyfit(early.time_s - early.time_s[0], starts, 1, cov=True)
    # A trend is a force that was not logged, such as friction.
    return max(float(at_start if trend**2 > 9 * spread[0, 0] else starts.mean()), 0.0)


def _compare(recording: Recording, power_w: Floats, simulated_kwh: Floats) -> Agreement | None:
    metered, steps_s = recording.metered, np.diff(recording.samples.time_s)
    recorded = float((signals.midpoints(power_w) * steps_s)[metered].sum()) / KWH
    if not recording.is_metered or not recorded:
        return None
    simulated = float(simulated_kwh[metered].sum())
    return Agreement(recorded, simulated, resolution_kwh(recording, power_w))


def resolution_kwh(recording: Recording, power_w: Floats) -> float:
    """Half the 95% interval of the energy: a jump in power may lie anywhere between two samples."""
    jumps = (np.diff(power_w) * np.diff(recording.samples.time_s))[recording.metered]
    return COVERAGE * float(np.sqrt((jumps**2).sum() / 12)) / KWH
