"""Fuzzy numbers, on scikit-fuzzy."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class FuzzyNumber:
    """A membership that is linear between rising `values`, and 0 outside them."""

    values: tuple[float, ...]
    memberships: tuple[float, ...]

    @classmethod
    def triangular(cls, low: float, peak: float, high: float) -> "FuzzyNumber":
        return cls((low, peak, high), (0.0, 1.0, 0.0))

    def cut(self, alpha: float) -> tuple[float, float]:
        """The ends of the α-cut; at 0, of the support."""
        import skfuzzy

        values, memberships = np.array(self.values), np.array(self.memberships)
        # scikit-fuzzy gives only crossings, and a side that starts above α has none.
        ends = [*skfuzzy.interp_universe(values, memberships, alpha), *values[memberships >= alpha]]
        return float(min(ends)), float(max(ends))

    def sample(self, generator: np.random.Generator, count: int) -> NDArray[np.float64]:
        """Draw a level evenly, and then a value evenly from its cut: the pignistic distribution.

        A value then lies in the cut at α with a probability of at least 1 − α.
        """
        corners = sorted({0.0, *self.memberships})
        lower, upper = np.array([self.cut(each) for each in corners]).T
        levels = generator.random(count)
        low, high = np.interp(levels, corners, lower), np.interp(levels, corners, upper)
        return low + generator.random(count) * (high - low)
