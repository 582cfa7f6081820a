"""Conditions on a choice of alternatives, whatever they stand for.

Each is a row in which the chosen alternatives' amounts must add up to no more than its room.
Rows are scaled so that an excess of 1 weighs about as much as a kilowatt of the cut.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.physics import Floats

Choice = tuple[int, ...]
# Above the rounding of amounts, which are kept in single precision.
SLIGHT = 0.002


class Usage(NamedTuple):
    """One leg's `amounts`, by alternative and by each of `rows`. Its plan uses nothing."""

    rows: NDArray[np.intp]
    amounts: NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Limits:
    room: Floats
    legs: Sequence[Usage]

    @classmethod
    def none(cls, counts: Sequence[int]) -> "Limits":
        """For legs with so many alternatives."""
        empty = [Usage(np.zeros(0, np.intp), np.zeros((each, 0), np.float32)) for each in counts]
        return cls(np.zeros(0), empty)

    def __add__(self, other: "Limits") -> "Limits":
        legs = [
            Usage(np.append(x.rows, y.rows + len(self.room)), np.hstack((x.amounts, y.amounts)))
            for x, y in zip(self.legs, other.legs, strict=True)
        ]
        return Limits(np.append(self.room, other.room), legs)

    def binding(self) -> "Limits":
        """Without the rows that every choice keeps."""
        spare = self.room.copy()
        for leg in self.legs:
            spare[leg.rows] -= leg.amounts.max(axis=0)
        binds = spare < -SLIGHT
        number = np.cumsum(binds) - 1
        legs = [
            Usage(number[x.rows[binds[x.rows]]], x.amounts[:, binds[x.rows]]) for x in self.legs
        ]
        return Limits(self.room[binds], legs)

    def excess(self, choice: Choice) -> Floats:
        """Of each row. A negative one is room to spare."""
        excess = -self.room
        for leg, chosen in zip(self.legs, choice, strict=True):
            excess[leg.rows] += leg.amounts[chosen]
        return excess

    def mixed_excess(self, weights: Sequence[Floats]) -> Floats:
        """For a share of each of each leg's alternatives."""
        excess = -self.room
        for leg, shares in zip(self.legs, weights, strict=True):
            excess[leg.rows] += shares[shares > 0] @ leg.amounts[shares > 0]
        return excess

    def allow(self, choice: Choice) -> bool:
        return bool((self.excess(choice) <= SLIGHT).all())

    def terms(self, row: int) -> dict[int, Floats]:
        """The amounts in one row, for each leg that is in it."""
        return {
            index: leg.amounts[:, column].astype(float)
            for index, leg in enumerate(self.legs)
            for column in np.flatnonzero(leg.rows == row)
        }
