"""Good choices of alternatives, found by changing one leg at a time."""

from dataclasses import replace
from random import Random

import numpy as np

from hsr.kernels.physics import Floats
from timetable.power.limits import SLIGHT, Choice
from timetable.power.load import Load

# The rows count by a soft maximum, whose width falls through these shares of a train's change,
# while an excess over the limits costs ever more, and in the end is not worth any gain.
_STAGES = ((0.2, 0.1), (0.06, 0.3), (0.02, 1.0), (0.005, 5.0))
_FORBIDDING = 1e7
_MOST_SWEEPS = 8
_SHAKEN_LEGS = 4
_ROUNDS_A_SUM = 6
_BETTER_KW = 0.01
# Rows that lie this many widths below the highest count for nothing, and would be slow to compute.
_FAINTEST = -40


class _Walk:
    def __init__(self, load: Load, choice: Choice) -> None:
        self.load, self.choice = load, list(choice)
        self.change_kw = load.change_kw(choice)
        self.rows_kw = load.rows_kw(self.change_kw)
        self.excess = load.limits.excess(choice)

    @property
    def keeps_limits(self) -> bool:
        return bool((self.excess <= SLIGHT).all())

    def trials(self, index: int) -> Floats:
        """The rows that a leg reaches, under each of its alternatives."""
        leg = self.load.legs[index]
        without_kw = self.change_kw[:, leg.rows] - leg.change_kw[self.choice[index]]
        return self.load.rows_kw(without_kw.astype(np.float32) + leg.change_kw, leg.rows)

    def trial_excesses(self, index: int) -> Floats:
        """The total excess in the limits that a leg is in, under each of its alternatives."""
        rows, amounts = self.load.limits.legs[index]
        without = self.excess[rows] - amounts[self.choice[index]] - SLIGHT
        near = np.flatnonzero(without + self.load.limits.most[index] > 0)
        return np.maximum(amounts[:, near] + without[near], 0.0).sum(axis=1)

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

    def descend(
        self, width_kw: float, penalty: float, chance: Random, sweeps: int = _MOST_SWEEPS
    ) -> None:
        order = list(range(len(self.choice)))
        for _ in range(sweeps):
            chance.shuffle(order)
            if not [x for x in order if self.take(x, self._best(x, width_kw, penalty))]:
                return

    def _best(self, index: int, width_kw: float, penalty: float) -> int:
        reached_kw = self.trials(index)
        highest_kw = reached_kw.max(axis=1)
        below = np.maximum((reached_kw - highest_kw[:, None]) / width_kw, _FAINTEST)
        soft_kw = highest_kw + width_kw * np.log(np.exp(below.astype(np.float32)).sum(axis=1))
        return int((soft_kw + penalty * self.trial_excesses(index)).argmin())


def search(load: Load, start: Choice, rounds: int, seed: int) -> Choice:
    """Never worse than `start`, by `Load.rank`."""
    if load.is_linear:
        return _shake_and_descend(load, start, rounds, seed)
    best = choice = start
    # Where trains interact a trial is dear, so most are made on a sum of each leg's own effect.
    for turn in range(max(rounds // _ROUNDS_A_SUM, 1)):
        summed = _as_sum(load, choice)
        walk = _Walk(load, _shake_and_descend(summed, choice, _ROUNDS_A_SUM, seed + turn))
        walk.descend(_STAGES[-1][0] * _scale_kw(summed), _FORBIDDING, Random(seed), sweeps=1)
        choice = tuple(walk.choice)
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


def _scale_kw(load: Load) -> float:
    return max(float(np.abs(x.change_kw.sum(axis=1).mean(axis=-1)).max()) for x in load.legs) + 1


def _shake_and_descend(load: Load, start: Choice, rounds: int, seed: int) -> Choice:
    chance, scale_kw = Random(seed), _scale_kw(load)
    best, best_kw = start, load.highest_kw(start) if load.limits.allow(start) else np.inf
    for turn in range(rounds):
        shaken = list(best)
        for index in chance.choices(range(len(best)), k=_SHAKEN_LEGS if turn else 0):
            shaken[index] = chance.randrange(len(load.legs[index].extra_kwh))
        walk = _Walk(load, tuple(shaken))
        for width, penalty in (*_STAGES[turn % 3 :], (_STAGES[-1][0], _FORBIDDING)):
            if penalty == _FORBIDDING and walk.keeps_limits:
                break
            walk.descend(width * scale_kw, penalty, chance)
            if walk.keeps_limits and walk.rows_kw.max() < best_kw - _BETTER_KW:
                best, best_kw = tuple(walk.choice), float(walk.rows_kw.max())
    return best


def cheapest_as_good(load: Load, choice: Choice) -> Choice:
    """Give each leg its plan, or else its cheapest alternative, where the rows and limits allow."""
    walk, limit_kw = _Walk(load, choice), load.highest_kw(choice) + _BETTER_KW
    changed = True
    while changed:
        changed = False
        for index, leg in enumerate(load.legs):
            allowed = (walk.trials(index).max(axis=1) <= limit_kw) & (
                walk.trial_excesses(index) <= 0
            )
            allowed[walk.choice[index]] = True
            cheapest = int(np.where(allowed, leg.extra_kwh, np.inf).argmin())
            better = leg.extra_kwh[cheapest] < leg.extra_kwh[walk.choice[index]]
            if walk.choice[index] and (allowed[0] or better):
                changed |= walk.take(index, 0 if allowed[0] else cheapest)
    return tuple(walk.choice)
