"""Keeps a run within its envelope, by turning the blocks that bind into passing windows.

Under cab signalling a block is claimed earlier at a higher speed, so a window holds only for the
run that it came from. Hence the loop: design, check the trace, and set the windows anew.
Windows from blocking times follow Wang et al. (2025); the loop is our own.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

import numpy as np

from hsr.kernels.physics import Floats
from hsr.model.energy import Objective
from hsr.model.errors import HsrError
from hsr.model.target import Target, Window
from hsr.signalling.conflicts import TOUCHING_S
from hsr.signalling.envelope import Envelope
from hsr.signalling.stairway import stairway_of
from hsr.signalling.trajectory import Trajectory
from hsr.simulation.run import Run

# Each window asks for this much more than its block needs, as the next run will differ a little.
_MARGIN_S = 0.5
# A clear run with no more than this to spare at some block has little to gain from another round.
_SNUG_S = 4.0
_NEW_BLOCKS_A_ROUND = 2
# Windows stand at posts that a driver can read.
_POST_STEP_M = 100.0


class Driven(Protocol):
    @property
    def run(self) -> Run: ...


Result = TypeVar("Result", bound=Driven)


@dataclass(frozen=True, eq=False)
class Cleared(Generic[Result]):
    """`result` was designed for `target`. `shortfall_s` is its worst breach of the envelope."""

    result: Result
    target: Target
    shortfall_s: float

    @property
    def is_clear(self) -> bool:
        return self.shortfall_s <= TOUCHING_S


class _Breaches:
    """How one run stands to an envelope. Blocks are counted from the first of the run."""

    def __init__(
        self, run: Run, envelope: Envelope, departure_s: float, stands_until_s: float | None
    ) -> None:
        self._run, self._trajectory = run, Trajectory.of(run)
        self._stairway = stairway_of(run, envelope.blocks.headway_s)
        on_clock = self._stairway.at(departure_s, stands_until_s)
        self.shortfall_s = envelope.shortfall_s(on_clock)
        # No driving changes what is claimed at the start, or held through the dwell.
        early_s, self.late_s = envelope.breaches_s(self._stairway.at(departure_s))
        is_ahead = self._stairway.approach_m > self._trajectory.place_m[0]
        self.early_s = np.where(is_ahead, early_s, -np.inf)

    @property
    def mendable_s(self) -> float:
        return float(np.append(self.early_s, self.late_s).max(initial=-np.inf))

    def windows(
        self, early: Collection[int], late: Collection[int], share: float, margin_s: float
    ) -> tuple[list[Window], float | None]:
        """For these blocks, mending a `share` of each breach; and the latest arrival, if any."""
        stairway, (start_m, end_m) = self._stairway, self._trajectory.place_m[[0, -1]]
        windows, arrivals_s = [], []
        for block in sorted(each for each in early if np.isfinite(self.early_s[each])):
            later_s = share * self.early_s[block] + margin_s
            km, time_s = self._passing(stairway.approach_m[block], np.floor)
            if time_s + later_s > 0:
                windows.append(Window(km, time_s + later_s, None, self._name(block)))
        for block in sorted(late):
            sooner_s = share * self.late_s[block] + margin_s
            if stairway.clear_m[block] > end_m - _POST_STEP_M:
                arrivals_s.append(self._run.running_time_s - sooner_s)
            elif stairway.clear_m[block] > start_m:
                km, time_s = self._passing(stairway.clear_m[block], np.ceil)
                windows.append(Window(km, None, max(time_s - sooner_s, 0.0), self._name(block)))
        return windows, min(arrivals_s, default=None)

    def _passing(self, place_m: float, rounding: Callable[[float], float]) -> tuple[float, float]:
        start_m, end_m = self._trajectory.place_m[[0, -1]]
        rounded_m = _POST_STEP_M * rounding(round(place_m / _POST_STEP_M, 6))
        place_m = rounded_m if start_m < rounded_m < end_m else min(place_m, end_m - 1)
        distance_m = float(place_m - start_m)
        km = round(self._run.stretch.km_at(distance_m), 6)
        return km, float(self._run.time_at_distance(distance_m))

    def _name(self, block: int) -> str:
        blocks, number = self._stairway.blocks, self._stairway.first + block
        if blocks.is_point[number]:
            return "Headway"
        return f"Block {blocks.name(number) or f'km {blocks.km(number):.10g}'}"


def keep_clear(
    design: Callable[[Target], Result],
    target: Target,
    envelope: Envelope,
    departure_s: float,
    *,
    first: Result | None = None,
    stands_until_s: float | None = None,
    rounds: int = 8,
    objective: Objective = "substation_net",
) -> Cleared[Result]:
    """The cheapest result of `design` that keeps `target` and the envelope, else the nearest.

    The train leaves at `departure_s` on the envelope's clock, and leaves the next stop at
    `stands_until_s`. `first` is a result for `target` itself. `design` is called up to `rounds`
    times more, and may raise an `HsrError` for windows that cannot be kept.
    """
    result = first or design(target)
    breaches = _Breaches(result.run, envelope, departure_s, stands_until_s)
    tried = [Cleared(result, target, breaches.shortfall_s)]
    early: set[int] = set()
    late: set[int] = set()
    share, margin_s, is_helped = 1.0, _MARGIN_S, breaches.mendable_s <= TOUCHING_S
    for turn in range(0 if is_helped else rounds):
        early |= _worst(breaches.early_s)
        late |= _worst(breaches.late_s)
        try:
            windows, arrival_s = breaches.windows(early, late, share, margin_s)
            asked = replace(
                target,
                running_time_s=min(target.running_time_s, arrival_s or np.inf),
                windows=_in_order(result.run, [*target.windows, *windows]),
            )
            result = design(asked)
        except HsrError:
            # A slower run claims its blocks later, so a part of the way may be enough.
            if share < 1 / 2:
                break
            share /= 2
            continue
        share, breaches = 1.0, _Breaches(result.run, envelope, departure_s, stands_until_s)
        tried.append(Cleared(result, asked, breaches.shortfall_s))
        if breaches.mendable_s <= TOUCHING_S:
            if is_helped or breaches.mendable_s > -_SNUG_S - margin_s:
                break
            is_helped = True
        elif turn:
            # Each run so far has just missed, so aim further inside.
            margin_s += min(breaches.mendable_s, margin_s + _MARGIN_S)

    def cost(each: Cleared[Result]) -> tuple[float, float, float]:
        run = each.result.run
        late_s = max(run.running_time_s - target.running_time_s, 0.0)
        return max(each.shortfall_s, TOUCHING_S), round(late_s), run.energy.kwh(objective)

    return min(tried, key=cost)


def _worst(breaches_s: Floats) -> set[int]:
    """The worst block of each row of breached ones, for the worst few rows."""
    breached = np.flatnonzero(breaches_s > TOUCHING_S)
    rows = np.split(breached, np.flatnonzero(np.diff(breached) > 1) + 1) if len(breached) else []
    worst = [int(row[breaches_s[row].argmax()]) for row in rows]
    return set(sorted(worst, key=lambda each: -breaches_s[each])[:_NEW_BLOCKS_A_ROUND])


def _in_order(run: Run, windows: Collection[Window]) -> tuple[Window, ...]:
    return tuple(sorted(windows, key=lambda each: run.stretch.distance_at(each.km)))
