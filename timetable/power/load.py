"""What a choice of alternatives does to the load on the grid, in numbers for the solver.

Time is cut into bins, and a *row* is the mean of some bins: the highest row is to be lowest.
Sections are gathered into *groups*: those that return all their surplus to the grid just add up,
so they make one group, and each other section is its own.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.physics import Floats
from hsr.model.units import KW
from timetable.power.limits import Choice, Limits
from timetable.power.steps import Steps, add_up
from timetable.power.supply import Draw, FeedingSection, net_from_grid


@dataclass(frozen=True, eq=False)
class Meter:
    """How power is read. `shares` is the part of each group's surplus that counts.

    With `worst_instant`, a bin holds the most that power rises at any instant in it, so a bound
    on the rows holds at every instant. Otherwise it holds the mean.
    """

    start_s: float
    bin_s: float
    bins_a_row: int
    rows: int
    group_of_section: tuple[int, ...]
    shares: Floats
    worst_instant: bool

    @classmethod
    def grouping(cls, shares: Sequence[float]) -> tuple[tuple[int, ...], Floats]:
        keys = [-1 if share == 1 else index for index, share in enumerate(shares)]
        groups = list(dict.fromkeys(keys))
        return tuple(map(groups.index, keys)), np.array([shares[keys.index(x)] for x in groups])

    def rows_between(self, start_s: float, end_s: float) -> slice:
        first, last = (np.array([start_s, end_s]) - self.start_s) / (self.bin_s * self.bins_a_row)
        return slice(max(int(np.floor(first)), 0), min(int(np.ceil(last)), self.rows))

    def edges_s(self, rows: slice) -> Floats:
        bins = np.arange(rows.start * self.bins_a_row, rows.stop * self.bins_a_row + 1)
        return self.start_s + self.bin_s * bins

    def change_kw(self, planned: Draw, other: Draw, rows: slice) -> NDArray[np.float32]:
        """By group, row and bin."""
        edges_s = self.edges_s(rows)
        change = np.zeros((len(self.shares), len(edges_s) - 1), np.float32)
        groups = np.array(self.group_of_section)
        draws = [each.between(edges_s[0], edges_s[-1]) for each in (planned, other)]
        for group in np.unique(groups[np.concatenate([each.section for each in draws])]):
            before, after = (
                Steps(x.times_s, np.where(groups[x.section] == group, x.supplied_w, 0.0))
                for x in draws
            )
            if self.worst_instant:
                change[group] = add_up([after, before.negated()]).highest(edges_s) / KW
            else:
                change[group] = (after.means(edges_s) - before.means(edges_s)) / KW
        return change.reshape(len(self.shares), -1, self.bins_a_row)

    def planned_kw(
        self, sections: Sequence[FeedingSection], balances: Mapping[FeedingSection, Steps]
    ) -> Floats:
        """By end, group, row and bin: the ends of the range of each group's planned balance."""
        edges_s = self.edges_s(slice(0, self.rows))
        ends = np.zeros((1 + self.worst_instant, len(self.shares), len(edges_s) - 1))
        for section, group in zip(sections, self.group_of_section, strict=True):
            # Where all of a surplus counts, a change counts the same whatever the balance.
            if section in balances and self.shares[group] < 1:
                steps = balances[section]
                reads = (steps.lowest, steps.highest) if self.worst_instant else (steps.means,)
                ends[:, group] = [read(edges_s) / KW for read in reads]
        return ends.reshape(*ends.shape[:2], self.rows, self.bins_a_row)


class LegChanges(NamedTuple):
    """One leg's alternatives, of which the first is its plan and changes nothing.

    `change_kw` is by alternative, group, row and bin, over `rows`.
    """

    rows: slice
    change_kw: NDArray[np.float32]
    extra_kwh: Floats


class Tangent(NamedTuple):
    """A linear bound from below on a row: a constant, and a term for each leg's alternative."""

    constant_kw: float
    terms_kw: dict[int, Floats]


@dataclass(frozen=True, eq=False)
class Load:
    """`base_kw` is each row's value as planned. A choice gives each leg's alternative."""

    shares: Floats
    planned_kw: Floats
    base_kw: Floats
    legs: Sequence[LegChanges]
    limits: Limits

    @property
    def is_linear(self) -> bool:
        return bool((self.shares == 1).all())

    def change_kw(self, choice: Choice) -> Floats:
        change = np.zeros(self.planned_kw.shape[1:])
        for leg, chosen in zip(self.legs, choice, strict=True):
            change[:, leg.rows] += leg.change_kw[chosen]
        return change

    def mixed_change_kw(self, weights: Sequence[Floats]) -> Floats:
        """For a share of each of each leg's alternatives."""
        change = np.zeros(self.planned_kw.shape[1:])
        for leg, shares in zip(self.legs, weights, strict=True):
            change[:, leg.rows] += np.tensordot(shares[shares > 0], leg.change_kw[shares > 0], 1)
        return change

    def rows_kw(self, change_kw: Floats, rows: slice = slice(None)) -> Floats:
        """For a change over `rows`, or for a stack of them."""
        if self.is_linear:
            return self.base_kw[rows] + change_kw.sum(axis=-3).mean(axis=-1)
        rise_kw = np.maximum.reduce([self._rise(x[:, rows], change_kw) for x in self.planned_kw])
        return self.base_kw[rows] + rise_kw.sum(axis=-3).mean(axis=-1)

    def highest_kw(self, choice: Choice) -> float:
        return float(self.rows_kw(self.change_kw(choice)).max())

    def rank(self, choice: Choice) -> tuple[bool, float]:
        """Lower is better: a choice within the limits beats any other."""
        return not self.limits.allow(choice), self.highest_kw(choice)

    def _rise(self, planned_kw: Floats, change_kw: Floats) -> Floats:
        # In the precision of the change: stacks of trials are single, for speed.
        planned_kw = planned_kw.astype(change_kw.dtype)
        shares = self.shares[:, None, None].astype(change_kw.dtype)
        return net_from_grid(planned_kw + change_kw, shares) - net_from_grid(planned_kw, shares)

    def tangent(self, change_kw: Floats, row: int) -> Tangent:
        """A row is convex in the changes, so no choice falls below its tangent at this one."""
        rows = slice(row, row + 1)
        planned, change = self.planned_kw[:, :, rows], change_kw[:, rows]
        end = np.argmax([self._rise(each, change) for each in planned], axis=0)
        balance = np.take_along_axis(planned, end[None], axis=0)[0] + change
        slopes = (np.where(balance >= 0, 1.0, self.shares[:, None, None]) / change.shape[-1])[:, 0]
        terms = {
            index: np.tensordot(leg.change_kw[:, :, row - leg.rows.start], slopes)
            for index, leg in enumerate(self.legs)
            if leg.rows.start <= row < leg.rows.stop
        }
        return Tangent(float(self.rows_kw(change, rows)[0] - (slopes * change[:, 0]).sum()), terms)
