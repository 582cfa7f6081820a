"""Candidate sheets as arrays: a plane a sheet, a row a command, and the kernels' columns."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from hsr.kernels.physics import Floats
from hsr.kernels.tidy import CAP, SPEED, UNTIL

# Columns of a candidate's figures. An excess for each bound in time follows the cost.
COUNT, FAULT, COST, FIRST_EXCESS = range(4)


class Scored(NamedTuple):
    """Tidy candidates of one width, and a row of figures for each."""

    sheets: Floats
    figures: Floats

    @property
    def counts(self) -> Floats:
        """How many commands each has."""
        return self.figures[:, COUNT]

    @property
    def fault(self) -> Floats:
        """0 for one that keeps the rules. Otherwise the cost has a penalty."""
        return self.figures[:, FAULT]

    @property
    def cost_kwh(self) -> Floats:
        return self.figures[:, COST]

    @property
    def excess_s(self) -> Floats:
        """How far each is beyond each bound; below 0 where it keeps it."""
        return self.figures[:, FIRST_EXCESS:]

    def take(self, index: np.ndarray | list[int]) -> "Scored":
        return Scored(self.sheets.take(index, axis=0), self.figures.take(index, axis=0))

    def up_to(self, holds: int) -> "Scored":
        """Those with no more than so many commands, in an array no wider than that."""
        short = self.take(np.flatnonzero(self.counts <= holds))
        return Scored(stacked([short.sheets], holds), short.figures)

    def commands(self, index: int) -> Floats:
        """One sheet without its padding."""
        return self.sheets[index, : int(self.figures[index, COUNT])]


def joined(*parts: Scored) -> Scored:
    return Scored(*(np.concatenate(each) for each in zip(*parts, strict=True)))


def stacked(parts: Sequence[Floats], width: int) -> Floats:
    """Arrays of sheets as one, cut or padded with empty rows to one width."""
    sheets, first = np.zeros((sum(map(len, parts)), width, 3)), 0
    for part in parts:
        sheets[first : first + len(part), : part.shape[1]] = part[:, :width]
        first += len(part)
    return sheets


@cache
def _omissions(width: int) -> np.ndarray:
    """For each way to shorten a sheet, the row that each entry is taken from."""
    ways = []
    for row in range(width):
        for reach, speed_of in ((0, None), (1, 0), (2, 0), (2, 2)):
            source = np.repeat(np.arange(width)[:, None], 3, axis=1)
            if speed_of is None:  # a row that ends where the one before does is dropped
                source[row, UNTIL] = row - 1
            elif row + reach < width:
                source[row] = row + reach, row + speed_of, row + speed_of
            else:
                continue
            ways.append(source)
    return np.array(ways)


def shorter(sheets: Floats) -> Floats:
    """Every way to give the part of one row, or of two, to a neighbour."""
    with_start = stacked([sheets], sheets.shape[1] + 1)
    return with_start[:, _omissions(sheets.shape[1]), (UNTIL, SPEED, CAP)].reshape(
        -1, *sheets.shape[1:]
    )
