"""How soon a train may be where: behind the trains ahead, and at windows with an earliest time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.physics import Floats
from hsr.model.target import Window
from hsr.model.train import Train
from hsr.model.units import KM
from hsr.signalling.blocks import Blocks
from hsr.signalling.stairway import claims_on
from hsr.signalling.trajectory import Trajectory
from hsr.simulation.stretch import Stretch
from regulation.planning.forecast import Forecast

# What is kept in hand, as neither the train ahead nor this one keeps exactly to its forecast.
BUFFER_S = 1.5
# A braking train's claim hardly advances, so time in hand does not cover a driver who brakes a
# moment late. It claims blocks as if its driver took this much longer to react.
SLOWER_REACTION_S = 2.0
# A claim advances fastest under traction, so a driver who speeds up a moment early needs more.
_SPEEDING_UP_S, _SPEEDING_UP_MS2 = 1.5, 0.1
_SAME_TIME_S = 0.01
# A drift of this share of the time to a place is left for a later replan.
_MENDABLE_SHARE = 0.008


@dataclass(frozen=True, eq=False)
class HeldBlocks:
    """When each block is free for `train`, and which of `names` holds it until then."""

    blocks: Blocks
    train: Train
    free_s: Floats
    holder: NDArray[np.intp]
    names: tuple[str, ...]


class Breach(NamedTuple):
    """One row of `Breaches`."""

    distance_m: float
    early_s: float
    block: int


@dataclass(frozen=True, eq=False)
class Breaches:
    """For each block or window: where it is claimed, and by how much too soon; below 0 is spare.

    `block` is -1 for a window. `buffer_s` is the spare time to aim for.
    """

    distance_m: Floats
    early_s: Floats
    buffer_s: Floats
    block: NDArray[np.intp]

    def only(self, kept: NDArray[np.bool_]) -> "Breaches":
        return Breaches(*(each[kept] for each in vars(self).values()))

    def beyond(self, distance_m: float) -> "Breaches":
        """No driving can mend what has been claimed already."""
        return self.only(self.distance_m > distance_m)

    @property
    def of_blocks(self) -> "Breaches":
        return self.only(self.block >= 0)

    @property
    def worst_s(self) -> float:
        return float(self.early_s.max(initial=-np.inf))

    @property
    def short_s(self) -> float:
        """The most that any buffer lacks."""
        return float((self.early_s + self.buffer_s).max(initial=-np.inf))

    @property
    def worst(self) -> Breach | None:
        return self.row(int(self.early_s.argmax())) if len(self.block) else None

    def pressing(self, forecast: Forecast) -> Breach | None:
        """The worst, after what there is still time to mend: the further off, the more that is."""
        if not len(self.block):
            return None
        to_go_s = np.interp(self.distance_m, forecast.distance_m, forecast.time_s) - forecast.gone_s
        too_soon_s = self.early_s - _MENDABLE_SHARE * to_go_s
        # Time that is lost cannot be left for later, so spare time counts in full.
        counted_s = np.maximum(too_soon_s, np.minimum(self.early_s, -self.buffer_s))
        return self.row(int(counted_s.argmax()))._replace(early_s=float(counted_s.max()))

    def row(self, number: int) -> Breach:
        return Breach(
            self.distance_m.item(number), self.early_s.item(number), self.block.item(number)
        )

    @property
    def has_buffer(self) -> bool:
        return self.short_s <= 0

    @property
    def is_clear(self) -> bool:
        """A search keeps a window with its own margin, so only a block needs one here."""
        return self.worst_s <= _SAME_TIME_S and self.of_blocks.short_s <= BUFFER_S / 2


@dataclass(frozen=True, eq=False)
class Clearance:
    """The times of `windows` are on the same clock as those of `held`."""

    windows: tuple[Window, ...] = ()
    held: HeldBlocks | None = None

    def __bool__(self) -> bool:
        return self.held is not None or any(x.earliest_s is not None for x in self.windows)

    def breaches(self, stretch: Stretch, forecast: Forecast, from_s: float) -> Breaches:
        """For a train that is where the forecast has it at `from_s`."""
        time_s = forecast.time_s + (from_s - forecast.gone_s)
        rows = []
        for window in self.windows:
            if window.earliest_s is not None:
                distance_m = stretch.distance_at(window.km)
                soon_s = window.earliest_s - np.interp(distance_m, forecast.distance_m, time_s)
                width_s = np.inf if window.latest_s is None else window.latest_s - window.earliest_s
                rows.append((distance_m, soon_s, min(BUFFER_S, width_s / 2), -1))
        columns = np.array(rows).reshape(-1, 4).T
        if self.held is not None and len(time_s) > 1:
            start_m = stretch.direction * stretch.along_km_at(0.0) * KM
            trajectory = Trajectory(start_m + forecast.distance_m, time_s, forecast.speed_ms)
            blocks, train = self.held.blocks, self.held.train
            span, _ = blocks.used_by(train.length_m, *trajectory.place_m[[0, -1]])
            approach_m, begin_s = claims_on(blocks, span, train, trajectory)
            early_s, claims_m = self.held.free_s[span] - begin_s, approach_m - start_m
            numbers = np.arange(span.start, span.stop)
            step = forecast.distance_m[1:-1].searchsorted(claims_m)
            gained_ms = forecast.speed_ms[step + 1] - forecast.speed_ms[step]
            speeds_up = gained_ms > _SPEEDING_UP_MS2 * (time_s[step + 1] - time_s[step])
            of_blocks = claims_m, early_s, BUFFER_S + _SPEEDING_UP_S * speeds_up, numbers
            columns = np.hstack((columns, np.array(of_blocks)[:, np.isfinite(early_s)]))
        return Breaches(columns[0], columns[1], columns[2], columns[3].astype(np.intp))
