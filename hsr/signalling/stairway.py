"""The times for which a train holds each block, by the blocking-time theory of UIC leaflet 406.

After a booked stop, the driver needs no block before the departure, though its route is set sooner.
Where no lineside signal stands a braking distance before a block, that distance itself counts.
Track without signals is checked at the points that `blocks` lays, which are closer near stations.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from hsr.kernels.physics import Floats
from hsr.model.errors import InputError
from hsr.model.line import Line
from hsr.model.line_rows import DEFAULT_HEADWAY_S
from hsr.model.train import Train
from hsr.model.units import KM, KMH
from hsr.signalling.blocks import SAME_PLACE_M, Blocks, blocks_of
from hsr.signalling.trajectory import Trajectory, braking_distance_m
from hsr.simulation.run import Run


class OnBlocks(Protocol):
    """Something with a value for each of some blocks in a row."""

    @property
    def direction(self) -> int: ...

    @property
    def span(self) -> slice: ...


@dataclass(frozen=True, eq=False, repr=False)
class Stairway:
    """One leg's blocking times, for the blocks from number `first` on.

    A block is claimed with the head at `approach_m`, and freed with it at `clear_m`. The last
    `standing` blocks stay held through a dwell, as the train cannot be overtaken there.
    """

    blocks: Blocks
    first: int
    begin_s: Floats
    end_s: Floats
    approach_m: Floats
    clear_m: Floats
    standing: int

    @property
    def direction(self) -> int:
        return self.blocks.direction

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + len(self.begin_s))

    @property
    def entry_km(self) -> Floats:
        """Along the line, like `exit_km`."""
        return self.direction * self.blocks.entry_m[self.span] / KM

    @property
    def exit_km(self) -> Floats:
        return self.direction * self.blocks.exit_m[self.span] / KM

    def at(self, departure_s: float, stands_until_s: float | None = None) -> "Stairway":
        """On the clock, for a train that leaves then, and next leaves at `stands_until_s`."""
        end_s = self.end_s + departure_s
        if self.standing and stands_until_s is not None:
            is_point = self.blocks.is_point[self.span][-self.standing :]
            held_s = stands_until_s + is_point * self.blocks.headway_s
            end_s[-self.standing :] = np.maximum(end_s[-self.standing :], held_s)
        return replace(self, begin_s=self.begin_s + departure_s, end_s=end_s)


def shared_blocks(one: OnBlocks, other: OnBlocks) -> tuple[slice, slice] | None:
    """Where the blocks that both have lie in the arrays of each."""
    own, others = one.span, other.span
    first, end = max(own.start, others.start), min(own.stop, others.stop)
    if first >= end or one.direction != other.direction:
        return None
    return slice(first - own.start, end - own.start), slice(
        first - others.start, end - others.start
    )


def stairway_of(run: Run, headway_s: float = DEFAULT_HEADWAY_S) -> Stairway:
    """In seconds from the start of the run. `headway_s` holds where the line has no signals."""
    stretch = run.stretch
    blocks = blocks_of(stretch.line, stretch.direction, headway_s)
    return stairway_on(blocks, stretch.train, Trajectory.of(run))


def forecast_stairway(
    line: Line,
    train: Train,
    direction: int,
    along_km: ArrayLike,
    time_s: ArrayLike,
    speed_kmh: ArrayLike,
    headway_s: float = DEFAULT_HEADWAY_S,
) -> Stairway:
    """From the head's distances along the line, with their times on any clock, and speeds.

    A place that is repeated is a stand, in which the train keeps its blocks. With a last speed
    of 0 it leaves the track there; with any other it runs on.
    """
    along, times, speeds = (np.asarray(each, float) for each in (along_km, time_s, speed_kmh))
    if not 1 < len(along) == len(times) == len(speeds) or (np.diff(times) < 0).any():
        raise InputError(
            "A forecast needs two or more places, each with a speed, in order of time."
        )
    trajectory = Trajectory(np.maximum.accumulate(direction * along * KM), times, speeds * KMH)
    return stairway_on(blocks_of(line, direction, headway_s), train, trajectory)


def stairway_on(blocks: Blocks, train: Train, trajectory: Trajectory) -> Stairway:
    """On the trajectory's clock."""
    rules, end_m = blocks.signalling, trajectory.place_m[-1]
    span, clear_m = blocks.used_by(train.length_m, trajectory.place_m[0], end_m)
    approach_m, begin_s = claims_on(blocks, span, train, trajectory)
    is_point = blocks.is_point[span]
    end_s = trajectory.time_at(clear_m) + np.where(is_point, blocks.headway_s, rules.release_s)
    stays = trajectory.speed_ms[-1] == 0 and not blocks.lets_trains_overtake(end_m)
    standing = int((clear_m > end_m - SAME_PLACE_M).sum()) if stays else 0
    return Stairway(blocks, span.start, begin_s, end_s, approach_m, clear_m, standing)


def claims_on(
    blocks: Blocks, span: slice, train: Train, trajectory: Trajectory
) -> tuple[Floats, Floats]:
    """Where the head is when each of these blocks is claimed, and when that is."""
    rules, entry_m, is_point = blocks.signalling, blocks.entry_m[span], blocks.is_point[span]
    if is_point.all():
        return entry_m, trajectory.time_at(entry_m)
    if rules.system == "cab":
        approach_m, sight_s = trajectory.approach_m(train, rules.reaction_s, entry_m), 0.0
    else:
        approach_m, sight_s = _warning_signals_m(blocks, train, trajectory, entry_m), rules.sight_s
    approach_m = np.where(is_point, entry_m, approach_m)
    needed_s = trajectory.time_at(approach_m) - ~is_point * sight_s
    if trajectory.speed_ms[0] == 0:
        needed_s = np.maximum(needed_s, trajectory.time_s[0])
    return approach_m, needed_s - ~is_point * rules.setup_s


def _warning_signals_m(
    blocks: Blocks, train: Train, trajectory: Trajectory, entry_m: Floats
) -> Floats:
    """The last signal that is a braking distance or more before each entry, else that distance."""
    signals_m = blocks.entry_m[~blocks.is_point]
    braking_m = braking_distance_m(train, trajectory.speed_at(signals_m))
    stops_m = signals_m + np.maximum(braking_m - SAME_PLACE_M, SAME_PLACE_M)
    last = np.searchsorted(np.minimum.accumulate(stops_m[::-1])[::-1], entry_m, side="right") - 1
    without_m = trajectory.approach_m(train, 0.0, entry_m)
    return np.where(last < 0, without_m, np.append(signals_m, 0.0)[last])
