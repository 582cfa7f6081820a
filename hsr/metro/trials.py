"""What comes of ATO commands: one as an `Outcome`, many as `Trials`."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import NDArray

from hsr.kernels import ato_energy, ato_trials
from hsr.kernels.physics import Floats
from hsr.metro.supply import NetworkCoefficients
from hsr.model.ato import AtoCommand
from hsr.model.errors import InputError
from hsr.model.frames import Record
from hsr.model.units import KMH, KWH

# In the order of the modes in `hsr.kernels.ato`. Re-motoring turns into T once it reaches a limit,
# and braking that only keeps a speed on a descent stays T or D.
MODES = ("T", "D", "RM", "B", "BS")
FAULT_NAMES = {
    ato_trials.NO_ARRIVAL: "does not arrive",
    ato_trials.MISSED_STOP: "misses the stop",
    ato_trials.OVERSPEED: "exceeds a limit",
    ato_trials.TOO_SLOW: "falls below the minimum speed",
    ato_trials.SLOW_CURVE: "is too slow on a curve",
    ato_trials.REMOTORS: "re-motors too often",
    ato_trials.CLIMB_CUT: "cuts traction on a steep climb",
    ato_trials.SHORT_PHASE: "coasts or re-motors too briefly",
}
# Times a row of `command_rows`, this gives SI units.
COMMAND_UNITS = np.array([1.0, KMH, KMH, KMH])


def command_rows(commands: Sequence[AtoCommand]) -> Floats:
    """A row a command: its deceleration, and its holding, coasting and re-motoring km/h."""
    rows = [(c.deceleration_ms2, c.hold_kmh, c.coast_kmh, c.remotor_kmh) for c in commands]
    return np.array(rows, dtype=float).reshape(-1, 4)


def pattern_name(code: bytes) -> str:
    return "-".join(MODES[each - 1] for each in code)


def pattern_code(name: str) -> bytes:
    modes = name.upper().replace("-", " ").split()
    if not modes or not set(modes) <= set(MODES):
        raise InputError(
            f"'{name}' is not a driving pattern. Join {', '.join(MODES)} with hyphens, as in "
            "T-D-RM-D-BS."
        )
    if (modes[0], modes[-1]) != ("T", "BS"):
        raise InputError(f"'{name}' is not a whole pattern: each starts with T and ends with BS.")
    return bytes(MODES.index(each) + 1 for each in modes)


@dataclass(frozen=True)
class Outcome:
    """One command on one run. Consumed and regenerated energy pass the pantograph."""

    command: AtoCommand
    running_time_s: float
    stop_error_m: float
    pattern: str
    faults: tuple[str, ...]
    traction_kwh: float
    braking_kwh: float
    auxiliary_kwh: float
    consumed_kwh: float
    regenerated_kwh: float
    charged_kwh: float
    discharged_kwh: float
    storage_loss_kwh: float
    final_stored_kwh: float

    def kwh(self, supply: NetworkCoefficients) -> float:
        return supply.kwh(self.consumed_kwh, self.regenerated_kwh)

    def to_dict(self, counted: NetworkCoefficients) -> Record:
        return {
            **asdict(self.command),
            "running_time_s": self.running_time_s,
            "energy_kwh": self.kwh(counted),
            "pantograph_gross_kwh": self.consumed_kwh,
            "pantograph_regenerated_kwh": self.regenerated_kwh,
            "stop_error_m": self.stop_error_m,
            "pattern": self.pattern,
            "faults": list(self.faults),
        }


@dataclass(frozen=True, eq=False)
class Trials:
    """Commands as `command_rows` gives them, with the kernel's figures and pattern of each."""

    commands: Floats
    figures: Floats
    patterns: NDArray[np.bytes_]

    def __len__(self) -> int:
        return len(self.commands)

    def __add__(self, other: "Trials") -> "Trials":
        return Trials(
            np.concatenate((self.commands, other.commands)),
            np.concatenate((self.figures, other.figures)),
            np.concatenate((self.patterns, other.patterns)),
        )

    def take(self, rows: Sequence[int] | NDArray[np.intp]) -> "Trials":
        picked = np.asarray(rows, dtype=np.intp)
        return Trials(self.commands[picked], self.figures[picked], self.patterns[picked])

    @property
    def time_s(self) -> Floats:
        return self.figures[:, ato_trials.RUNNING_TIME]

    @property
    def faults(self) -> NDArray[np.int64]:
        return self.figures[:, ato_trials.FAULTS].astype(np.int64)

    @property
    def final_stored_kwh(self) -> Floats:
        return self.figures[:, ato_energy.STORED_J] / KWH

    def kwh(self, supply: NetworkCoefficients) -> Floats:
        consumed, regenerated = self.figures[:, [ato_energy.CONSUMED_J, ato_energy.REGENERATED_J]].T
        return supply.kwh(consumed, regenerated) / KWH

    def outcome(self, row: int) -> Outcome:
        figures, faults = self.figures[row].tolist(), int(self.figures[row, ato_trials.FAULTS])
        return Outcome(
            AtoCommand(*self.commands[row].tolist()),
            figures[ato_trials.RUNNING_TIME],
            figures[ato_trials.STOP_ERROR],
            pattern_name(self.patterns[row]),
            tuple(name for bit, name in FAULT_NAMES.items() if faults & bit),
            *(each / KWH for each in figures[: ato_energy.ENERGY_COLUMNS]),
        )
