"""The commands that each kind of signalling can send.

The bounds and steps are those of Domínguez (2013).
"""

from dataclasses import dataclass
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from hsr.kernels.physics import Floats

GridName = Literal["fixed-block", "cbtc"]
# The coasting speed lies more than this above the re-motoring speed.
REMOTOR_GAP_KMH = 5.0


class Axis(NamedTuple):
    low: float
    step: float
    high: float

    def values(self) -> Floats:
        count = round((self.high - self.low) / self.step) + 1
        return np.round(self.low + self.step * np.arange(count, dtype=np.float64), 6)

    def snap(self, values: Floats) -> Floats:
        steps = np.round((np.clip(values, self.low, self.high) - self.low) / self.step)
        return np.round(self.low + self.step * steps, 6)

    def last_below(self, bounds: Floats) -> Floats:
        """The highest value that is strictly below each bound."""
        steps = np.ceil((bounds - self.low) / self.step - 1e-6) - 1
        return self.snap(self.low + self.step * steps)


@dataclass(frozen=True)
class CommandGrid:
    deceleration_ms2: Axis
    hold_kmh: Axis
    coast_kmh: Axis
    remotor_kmh: Axis

    def flat_out(self) -> Floats:
        """Flat-out commands, the hardest braking first: one a deceleration, up to five."""
        axis = self.deceleration_ms2
        count = min(len(axis.values()), 5)
        return np.array([(x, 0, 0, 0) for x in axis.snap(np.linspace(axis.high, axis.low, count))])

    def commands(self) -> Floats:
        """Every command, as `command_rows` gives them. The first is the fastest."""
        speeds = [(0.0, 0.0, 0.0), *((hold, 0.0, 0.0) for hold in self.hold_kmh.values())]
        pairs = product(self.coast_kmh.values(), self.remotor_kmh.values())
        speeds += [(0.0, coast, low) for coast, low in pairs if coast - low > REMOTOR_GAP_KMH]
        decelerations = self.deceleration_ms2.values()[::-1]
        return np.column_stack(
            (np.repeat(decelerations, len(speeds)), np.tile(speeds, (len(decelerations), 1)))
        )


GRIDS: dict[GridName, CommandGrid] = {
    "fixed-block": CommandGrid(
        Axis(0.6, 0.05, 0.75), Axis(30, 5, 75), Axis(30, 5, 75), Axis(10, 10, 30)
    ),
    "cbtc": CommandGrid(
        Axis(0.6, 0.05, 0.8), Axis(30, 0.25, 80), Axis(30, 0.5, 80), Axis(5, 1, 50)
    ),
}
# Continuous commands keep the CBTC bounds, at a step below anything that a run could show.
CONTINUOUS = CommandGrid(
    Axis(0.6, 1e-4, 0.8), Axis(30, 1e-3, 80), Axis(30, 1e-3, 80), Axis(5, 1e-3, 50)
)
