"""A railway's own figure: what its drivers use against the sheets, over many runs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hsr.calibration.fits.findings import mean_of
from hsr.calibration.scoring import Review


@dataclass(frozen=True)
class ExcessSummary:
    """Means for a run. Runs with a halt are counted in `halted`, and take no other part.

    The percentages are of the best sheets' energy, and None where that is not positive.
    `deviation_percent` is the standard deviation from run to run, and `uncertainty_percent` half
    the 95% interval of the mean. `estimated` counts the runs without logged power or a meter,
    and `misjudged` those that the train file explains too poorly for a fair score.
    """

    runs: int
    halted: int
    estimated: int
    misjudged: int
    running_time_s: float | None = None
    energy_kwh: float | None = None
    best_kwh: float | None = None
    excess_kwh: float | None = None
    excess_percent: float | None = None
    uncertainty_percent: float | None = None
    deviation_percent: float | None = None
    lowest_percent: float | None = None
    highest_percent: float | None = None


def summarise(reviews: Sequence[Review]) -> ExcessSummary:
    """A halt is a signal's doing and not the driver's, and no sheet allows for it."""
    counted = [each for each in reviews if not each.recording.halts]
    counts = (
        len(counted),
        len(reviews) - len(counted),
        sum(each.energy_source != "power" for each in counted),
        sum(each.misjudged_kwh > 0 for each in counted),
    )
    if not counted:
        return ExcessSummary(*counts)
    figures = np.array(
        [(x.recording.running_time_s, x.energy_kwh, x.best_kwh, x.excess_kwh) for x in counted]
    )
    best, excess = figures.T[2:]
    time_s, energy_kwh, best_kwh, excess_kwh = figures.mean(axis=0).tolist()
    if (best <= 0).any():
        percent = 100 * excess_kwh / best_kwh if best_kwh > 0 else None
        return ExcessSummary(*counts, time_s, energy_kwh, best_kwh, excess_kwh, percent)
    shares = 100 * excess / best
    return ExcessSummary(
        *counts,
        time_s,
        energy_kwh,
        best_kwh,
        excess_kwh,
        100 * excess_kwh / best_kwh,
        mean_of(100 * (excess - best * excess_kwh / best_kwh) / best_kwh)[1],
        float(shares.std(ddof=1)) if len(counted) > 1 else None,
        float(shares.min()),
        float(shares.max()),
    )
