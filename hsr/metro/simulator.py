"""Drives ATO commands over one run.

The model is that of Domínguez (2013); the kernels are `hsr.kernels.ato` and `ato_energy`.

- Tracking: the demand is gain × (target − speed) + g × gradient. The target is the limit less a
  margin, or the holding speed if that is lower. A demand of 1 is full traction, and a braking
  demand is a deceleration.
- Gradient: the ATO reads the table in steps at the middle of the train. The train feels the mean
  over its length, with vertical curves and curve resistance.
- Braking: the demand is gain × (curve − speed) − deceleration + g × gradient. On a descent the
  curve's deceleration is at most the brake limit less g × gradient, and it is never above the
  train's `service_deceleration_ms2`.
- When to brake: each step looks ahead over the delay, the fall of traction, the changeover and the
  rise of the brake. Traction is cut once that meets the curve to a lower limit or to the stop.
- Motor: it follows the demand after a delay, within the jerk limit, and coasts between traction
  and braking. The holding brake at rest is not modelled.
- Energy: traction efficiency is the train's own at that speed, times a part-load factor.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hsr.design.search.batch import core_count
from hsr.kernels import ato, ato_energy, ato_trials
from hsr.kernels.physics import Floats, speed_table
from hsr.metro import cells
from hsr.metro.device import device_of, storage_mass_t, stored_j
from hsr.metro.loading import adhesion_limited, at_load, ato_of, carrying
from hsr.metro.trials import COMMAND_UNITS, Outcome, Trials, command_rows
from hsr.model.ato import AtoCommand, Storage
from hsr.model.errors import ImpossibleRunError
from hsr.model.units import KMH, KN, KW, KWH
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch

_BATCH_COMMANDS = 256
# A run that needs longer than at this mean speed, plus the time at its limits, has not arrived.
_CRAWL_MS = 2.0
_REFERENCE_COMMAND = AtoCommand(0.6)


@dataclass(frozen=True, eq=False, repr=False)
class AtoRun:
    """A trace of 50 ms steps. Force, power and mode hold from their row until the next."""

    stretch: Stretch
    outcome: Outcome
    time_s: Floats
    distance_m: Floats
    speed_kmh: Floats
    force_kn: Floats
    pantograph_power_kw: Floats
    stored_kwh: Floats
    mode_code: NDArray[np.int8]


class AtoSimulator:
    """One train on one run. With `storage`, the train also carries that device and its mass."""

    def __init__(
        self, stretch: Stretch, storage: Storage | None = None, *, workers: int | None = None
    ) -> None:
        cells.check_run(stretch)
        self._given, self.storage, self._workers = stretch, storage, workers
        train = carrying(stretch.train, storage_mass_t(storage)) if storage else stretch.train
        self.stretch = replace(stretch, train=adhesion_limited(train))
        self.device = device_of(storage)
        settings = ato_of(train)
        shares, efficiency = np.array(settings.part_load_efficiency).T
        self._part_load = speed_table(shares, efficiency / efficiency[-1])
        self._control, self._rules = cells.controller_of(self.stretch), cells.rules_of(settings)
        self._cells = cells.lay_cells(self.stretch, self._control)
        mean_pace = (1 / self._cells[:, ato.TARGET]).mean() + 1 / _CRAWL_MS
        self._most_steps = int((stretch.length_m * mean_pace + 120) / ato.STEP_S)
        reference = self.drive(_REFERENCE_COMMAND)
        self._cells[:, ato.MIN_SPEED] = cells.minimum_speeds(
            self.stretch, reference.distance_m, reference.speed_kmh * KMH
        )

    def at_load(self, percent: float) -> "AtoSimulator":
        """The same run with this percentage of the full load."""
        if percent not in self._by_load:
            stretch = replace(self._given, train=at_load(self._given.train, percent))
            self._by_load[percent] = AtoSimulator(stretch, self.storage, workers=self._workers)
        return self._by_load[percent]

    def with_storage(self, storage: Storage) -> "AtoSimulator":
        return AtoSimulator(self._given, storage, workers=self._workers)

    @cached_property
    def _by_load(self) -> dict[float, "AtoSimulator"]:
        return {}

    def try_commands(self, commands: Floats, charge: float = 1.0) -> Trials:
        """Drive each row of `commands`, with the storage at this share of its full charge."""
        trials = _blank_trials(commands)
        parts = [slice(at, at + _BATCH_COMMANDS) for at in range(0, len(commands), _BATCH_COMMANDS)]
        if len(parts) == 1:
            self._fill(trials, parts[0], charge)
        else:
            with ThreadPoolExecutor(self._workers or core_count()) as pool:
                list(pool.map(lambda part: self._fill(trials, part, charge), parts))
        return trials

    def outcome(self, command: AtoCommand, charge: float = 1.0) -> Outcome:
        return self.try_commands(command_rows([command]), charge).outcome(0)

    def drive(self, command: AtoCommand, charge: float = 1.0) -> AtoRun:
        """One command's whole trace. The outcome's `faults` say which rules it breaks."""
        trials = _blank_trials(command_rows([command]))
        trace, flow = self._fill(trials, slice(None), charge)
        steps = int(trials.figures[0, ato_trials.STEPS])
        trace, flow = trace[: steps + 1], flow[:steps]
        stored = np.append(stored_j(self.device, charge), flow[:, ato_energy.STORED])
        return AtoRun(
            self.stretch,
            trials.outcome(0),
            trace[:, ato.TIME].copy(),
            trace[:, ato.POSITION].copy(),
            trace[:, ato.SPEED] / KMH,
            trace[:, ato.FORCE] / KN,
            np.append(flow[:, ato_energy.LINE_POWER], 0.0) / KW,
            stored / KWH,
            trace[:, ato.MODE].astype(np.int8),
        )

    def check_safe(self, command: AtoCommand) -> None:
        """Raise unless this command keeps the limits and stops at the platform."""
        run, stretch = self.drive(command), self.stretch
        faults = int(self.try_commands(command_rows([command])).faults[0])
        what = f"From {stretch.origin} to {stretch.destination} ({command}), the ATO"
        km = stretch.km_at(float(run.distance_m[-1]))
        if faults & ato_trials.NO_ARRIVAL:
            simulate(stretch)  # where any driver would stall, this names the missing force
            raise ImpossibleRunError(
                f"{what} does not get past km {km:.2f}. Check the gradient there, the train's "
                "force and ato.gain_per_s.",
                km,
            )
        if faults & ato_trials.OVERSPEED:
            excess = run.speed_kmh - stretch.limit_kmh(run.distance_m)
            km = stretch.km_at(float(run.distance_m[excess.argmax()]))
            raise ImpossibleRunError(
                f"{what} exceeds the limit at km {km:.2f} by {max(excess.max(), 0.1):.1f} km/h. "
                "In the train's [ato] section, raise speed_margin_kmh, or check the gains and "
                "delays.",
                km,
            )
        if faults & ato_trials.MISSED_STOP:
            raise ImpossibleRunError(
                f"{what} stops {abs(run.outcome.stop_error_m):.1f} m from its mark. In the "
                "train's [ato] section, check the gains, delays and brake_reserve, or raise "
                "stop_tolerance_m.",
                km,
            )

    def _fill(self, trials: Trials, part: slice, charge: float) -> tuple[Floats, Floats]:
        trace = np.empty((self._most_steps, ato.TRACE_COLUMNS))
        flow = np.empty((self._most_steps, 2))
        ato_trials.try_commands(
            self.stretch.dynamics,
            self._control,
            self._rules,
            self._cells,
            self._part_load,
            self.device,
            stored_j(self.device, charge),
            trials.commands[part] * COMMAND_UNITS,
            trials.figures[part],
            trials.patterns[part].view(np.uint8).reshape(-1, ato_trials.LONGEST_PATTERN),
            trace,
            flow,
        )
        return trace, flow


def _blank_trials(commands: Floats) -> Trials:
    return Trials(
        np.array(commands, dtype=float, order="C"),
        np.empty((len(commands), ato_trials.FIGURE_COLUMNS)),
        np.zeros(len(commands), dtype=f"S{ato_trials.LONGEST_PATTERN}"),
    )
