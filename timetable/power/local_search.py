"""Good choices of alternatives, found by changing one leg at a time.

The search aims a little below the best highest row so far. Each leg in turn takes the alternative
with the least weighted excess over that aim and over the limits, and rows that stay in excess gain
weight until some leg gives way.
"""

from dataclasses import replace
from random import Random
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.physics import Floats
from timetable.power.limits import SLIGHT, Choice
from timetable.power.load import Load

# How far below the best each round aims, as shares of the most that one leg changes a row.
_AIMS = (0.05, 0.1, 0.01)
_YIELD = 0.02
_SWEEPS_A_LEG, _MOST_SWEEPS = 4, 75
# After a sweep, a row in excess gains this share of its weight, and every gain fades by the second.
_GROWTH, _FADING = 0.25, 0.05
_FIRST_WEIGHT_OF_A_LIMIT = 10.0
_SHAKEN_LEGS = 3
_ROUNDS_A_SUM = 3
_BETTER_KW = 0.01


class _Walk:
    def __init__(self, load: Load, choice: Choice) -> None:
        self.load, self.choice = load, list(choice)
        self.change_kw = load.change_kw(choice)
        self.rows_kw = load.rows_kw(self.change_kw)
        self.excess = load.limits.excess(choice)

    def trials(self, index: int) -> Floats:
        """The rows that a leg reaches, under each of its alternatives."""
        leg = self.load.legs[index]
        without_kw = self.change_kw[:, leg.rows] - leg.change_kw[self.choice[index]]
        return self.load.rows_kw(without_kw.astype(np.float32) + leg.change_kw, leg.rows)

    def allowed(self, index: int) -> np.ndarray:
        """Which of a leg's alternatives keep the limits."""
        rows, amounts = self.load.limits.legs[index]
        return (amounts <= amounts[self.choice[index]] - self.excess[rows] + SLIGHT).all(axis=1)

    def take(self, index: int, alternative: int) -> bool:
        leg, before = self.load.legs[index], self.choice[index]
        if alternative != before:
            self.change_kw[:, leg.rows] += leg.change_kw[alternative]
            self.change_kw[:, leg.rows] -= leg.change_kw[before]
            self.rows_kw[leg.rows] = self.load.rows_kw(self.change_kw[:, leg.rows], leg.rows)
            rows, amounts = self.load.limits.legs[index]
            self.excess[rows] += amounts[alternative].astype(float) - amounts[before]
            self.choice[index] = alternative
        return alternative != before


def search(load: Load, start: Choice, rounds: int, seed: int) -> Choice:
    """Never worse than `start`, by `Load.rank`."""
    if load.is_linear:
        return _break_out(load, start, rounds, seed)
    best = choice = start
    # Where trains interact a trial is dear, so they are made on a sum of each leg's own effect.
    for turn in range(max(rounds // _ROUNDS_A_SUM, 1)):
        choice = _break_out(_as_sum(load, choice), choice, _ROUNDS_A_SUM, seed + turn)
        choice = _settled(load, choice)
        best = min(best, choice, key=load.rank)
    return best


def _as_sum(load: Load, choice: Choice) -> Load:
    """A linear load that is exact for any change of `choice` in one leg."""
    walk, legs = _Walk(load, choice), []
    for index, leg in enumerate(load.legs):
        own_kw = (walk.trials(index) - walk.rows_kw[leg.rows]).astype(np.float32)
        legs.append(leg._replace(change_kw=own_kw[:, None, :, None]))
    planned_kw = np.zeros((1, 1, len(load.base_kw), 1))
    return replace(load, shares=np.ones(1), planned_kw=planned_kw, base_kw=walk.rows_kw, legs=legs)


def _settled(load: Load, choice: Choice) -> Choice:
    """Each leg once takes the alternative under which the highest row that it reaches is lowest."""
    walk = _Walk(load, choice)
    for index in range(len(choice)):
        if (allowed := walk.allowed(index)).any():
            walk.take(
                index, int(np.where(allowed, walk.trials(index).max(axis=1), np.inf).argmin())
            )
    return tuple(walk.choice)


class _Table(NamedTuple):
    """One leg's amounts by row and alternative, and the highest in each row."""

    rows: NDArray[np.intp]
    amounts: NDArray[np.float32]
    most: NDArray[np.float32]

    @classmethod
    def of(cls, load: Load, index: int) -> "_Table":
        """The load's rows, and after them its limits."""
        leg, usage, count = load.legs[index], load.limits.legs[index], len(load.base_kw)
        amounts = np.vstack((leg.change_kw.sum(axis=1).mean(axis=-1).T, usage.amounts.T))
        rows = np.append(np.arange(count)[leg.rows], count + usage.rows)
        return cls(rows, np.ascontiguousarray(amounts), amounts.max(axis=1))

    def least_excess(self, spare: Floats, weights: NDArray[np.float32]) -> int:
        near = np.flatnonzero(self.most > spare)
        # Up to a constant, this is each alternative's excess.
        excess = np.maximum(self.amounts[near], spare[near, None].astype(np.float32))
        return int(np.einsum("r,ra->a", weights[self.rows[near]], excess).argmin())


def _break_out(load: Load, start: Choice, rounds: int, seed: int) -> Choice:
    """For a linear load."""
    chance, count, order = Random(seed), len(load.base_kw), list(range(len(load.legs)))
    tables = [_Table.of(load, each) for each in order]
    scale_kw = max(float(np.abs(x.amounts[x.rows < count]).max()) for x in tables)
    first_weights = np.repeat([1.0, _FIRST_WEIGHT_OF_A_LIMIT], [count, len(load.limits.room)])
    best, start_kw = start, load.highest_kw(start)
    best_kw = start_kw if load.limits.allow(start) else np.inf
    for turn in range(rounds):
        choice, weights = list(best), first_weights.astype(np.float32)
        for index in chance.choices(order, k=_SHAKEN_LEGS if turn else 0):
            choice[index] = chance.randrange(tables[index].amounts.shape[1])
        change_kw, excess = load.change_kw(tuple(choice)), load.limits.excess(tuple(choice))
        values = np.append(load.rows_kw(change_kw), excess)
        aim, below_kw = np.full(len(values), SLIGHT / 2), _AIMS[turn % len(_AIMS)] * scale_kw
        # A start that breaks the limits is mended at as small a loss as can be.
        yielding_kw = start_kw + _YIELD * turn**2 * scale_kw
        for _ in range(min(_SWEEPS_A_LEG * len(order), _MOST_SWEEPS)):
            aim[:count] = best_kw - below_kw if best_kw < np.inf else yielding_kw
            chance.shuffle(order)
            for index in order:
                table = tables[index]
                rows, amounts = table.rows, table.amounts
                without = values[rows] - amounts[:, choice[index]]
                taken = table.least_excess(aim[rows] - without, weights)
                if taken != choice[index]:
                    choice[index], values[rows] = taken, without + amounts[:, taken]
                    is_lower = values[:count].max() < best_kw - _BETTER_KW
                    if is_lower and (values[count:] <= SLIGHT).all():
                        best, best_kw = tuple(choice), float(values[:count].max())
            weights -= _FADING * (weights - first_weights)
            weights[values > aim] *= 1 + _GROWTH
    return best


def cheapest_as_good(load: Load, choice: Choice) -> Choice:
    """Give each leg its plan, or else its cheapest alternative, where the rows and limits allow."""
    walk, limit_kw = _Walk(load, choice), load.highest_kw(choice) + _BETTER_KW
    changed = True
    while changed:
        changed = False
        for index, leg in enumerate(load.legs):
            allowed = (walk.trials(index).max(axis=1) <= limit_kw) & walk.allowed(index)
            allowed[walk.choice[index]] = True
            cheapest = int(np.where(allowed, leg.extra_kwh, np.inf).argmin())
            better = leg.extra_kwh[cheapest] < leg.extra_kwh[walk.choice[index]]
            if walk.choice[index] and (allowed[0] or better):
                changed |= walk.take(index, 0 if allowed[0] else cheapest)
    return tuple(walk.choice)
