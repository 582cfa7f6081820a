"""What the logs say about each figure of a train."""

from dataclasses import dataclass, field

import numpy as np

from hsr.kernels.physics import Floats
from hsr.model.train import Train

# Standard deviations in a 95% interval.
COVERAGE = 1.96


@dataclass(frozen=True)
class Finding:
    """One figure, under its key in the train file. `after` is None if it was left alone.

    `uncertainty` is half the 95% interval; `note` says how it was found, or why it was not.
    """

    key: str
    label: str
    unit: str
    before: float | None
    note: str
    after: float | None = None
    uncertainty: float | None = None


@dataclass(frozen=True, eq=False)
class Chart:
    """A figure against speed: what was measured, and the curves before and after the fit."""

    title: str
    unit: str
    measured_kmh: Floats
    measured: Floats
    speed_kmh: Floats
    before: Floats
    after: Floats
    uncertainty: Floats | None = None


@dataclass(frozen=True)
class Fit:
    """The outcome of one step: the train so far, and what the step found."""

    train: Train
    findings: list[Finding]
    charts: list[Chart] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def changed(self) -> bool:
        return any(each.after is not None for each in self.findings)


def rounded(value: float, digits: int = 5) -> float:
    """To so many significant digits, for a file that people read."""
    return float(f"{value:.{digits}g}")


def mean_of(values: Floats) -> tuple[float, float | None]:
    """The mean of independent values, and half its 95% interval if there are several."""
    from scipy.special import stdtrit

    if len(values) < 2:
        return float(values[0]), None
    spread = values.std(ddof=1) / np.sqrt(len(values))
    return float(values.mean()), float(stdtrit(len(values) - 1, 0.975) * spread)
