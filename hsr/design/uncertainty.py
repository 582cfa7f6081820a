"""When an inexact driver arrives, and with how much energy, as fuzzy numbers.

At each level α, the slow and the fast end of the fuzzy driver give the two ends of a cut
(Sicre, 2013, chapter 4). An expected value is the centroid, and a run that stalls counts as late.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hsr.model.energy import Objective
from hsr.model.errors import ImpossibleRunError
from hsr.model.fuzzy import FuzzyNumber
from hsr.simulation.driver import fuzzy_end
from hsr.simulation.run import Run

_NECESSITIES = tuple(tenths / 10 for tenths in range(11))
# A time this near to a bound is on it.
_SAME_S = 1e-6


@dataclass(frozen=True)
class RunUncertainty:
    """`arrival_s` counts from the run's start.

    `stall_possibility` is the highest level at which the slow end may stall. The two numbers then
    leave out the runs that do.
    """

    arrival_s: FuzzyNumber
    energy_kwh: FuzzyNumber
    stall_possibility: float = 0.0

    @property
    def expected_arrival_s(self) -> float:
        return _centroid(self.arrival_s)

    @property
    def expected_energy_kwh(self) -> float:
        return _centroid(self.energy_kwh)

    def possibility_on_time(self, allowed_s: float) -> float:
        """The highest level at which some way of driving takes no more than `allowed_s`."""
        return _highest_membership(self.arrival_s, -np.inf, allowed_s + _SAME_S)

    def necessity_on_time(self, allowed_s: float) -> float:
        """1 less the possibility of being late: what `punctuality` asks for."""
        late = _highest_membership(self.arrival_s, allowed_s + _SAME_S, np.inf)
        return round(1 - max(late, self.stall_possibility), 9)

    def to_dict(self, allowed_s: float) -> dict[str, Any]:
        """Each number as pairs of a value and its membership, and what follows from them."""
        numbers = {"arrival_s": self.arrival_s, "energy_kwh": self.energy_kwh}
        return {
            **{
                key: [list(pair) for pair in zip(each.values, each.memberships, strict=True)]
                for key, each in numbers.items()
            },
            "expected_arrival_s": self.expected_arrival_s,
            "expected_energy_kwh": self.expected_energy_kwh,
            "necessity_on_time": self.necessity_on_time(allowed_s),
            "possibility_on_time": self.possibility_on_time(allowed_s),
        }


def uncertainty_of(
    run: Run, objective: Objective = "substation_net", *, necessities: Iterable[float] = ()
) -> RunUncertainty:
    """Drive the run's sheet at each tenth of necessity, and at any further `necessities`.

    Flat out, and a run without a sheet, are taken as driven exactly.
    """
    levels: list[float] = []
    times_s, energies_kwh, stall_possibility = [], [], 0.0
    for necessity in sorted({*_NECESSITIES, *necessities}):
        ends = [run]
        for end in ("slow", "fast"):
            try:
                ends.append(fuzzy_end(run, necessity, end))
            except ImpossibleRunError:
                stall_possibility = stall_possibility or min(levels, default=1.0)
        levels.append(round(1 - necessity, 9))
        times_s.append([each.running_time_s for each in ends])
        energies_kwh.append([each.energy.kwh(objective) for each in ends])
    return RunUncertainty(
        _from_cuts(levels, times_s), _from_cuts(levels, energies_kwh), stall_possibility
    )


def _from_cuts(levels: list[float], cuts: list[list[float]]) -> FuzzyNumber:
    """Levels fall from 1. Each cut spans its values, and every cut above it."""
    lows = np.minimum.accumulate([min(each) for each in cuts]).tolist()
    highs = np.maximum.accumulate([max(each) for each in cuts]).tolist()
    memberships: dict[float, float] = {}
    for level, *ends in zip(levels, lows, highs, strict=True):
        for value in ends:
            memberships.setdefault(value, level)
    values = sorted(memberships)
    return FuzzyNumber(tuple(values), tuple(memberships[each] for each in values))


def _centroid(number: FuzzyNumber) -> float:
    import skfuzzy

    if len(number.values) == 1:
        return number.values[0]
    # About the first value, as scikit-fuzzy would lose a narrow number's digits.
    values = np.array(number.values) - number.values[0]
    return number.values[0] + float(
        skfuzzy.defuzz(values, np.array(number.memberships), "centroid")
    )


def _highest_membership(number: FuzzyNumber, low: float, high: float) -> float:
    import skfuzzy

    values, memberships = np.array(number.values), np.array(number.memberships)
    at_ends = skfuzzy.interp_membership(values, memberships, np.array([low, high]))
    return float(max(*at_ends, *memberships[(values >= low) & (values <= high)]))
