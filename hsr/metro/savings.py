"""Savings, and their mean over a day's use of the four profiles.

The shares of use are those of Domínguez (2013).
"""

from collections.abc import Sequence

# The share of trains that are sent each profile, from flat out to the slowest.
USAGE = (0.4, 0.2, 0.2, 0.2)


def saving_percent(before_kwh: float, after_kwh: float) -> float | None:
    """None where there is nothing to save, as on a descent that regenerates more than it draws."""
    return 100 * (1 - after_kwh / before_kwh) if before_kwh > 0 else None


def weighted_saving_percent(savings: Sequence[float | None]) -> float | None:
    """The mean of the four profiles' savings, by their usage."""
    known = [each for each in savings if each is not None]
    if len(known) < len(savings):
        return None
    return sum(share * saving for share, saving in zip(USAGE, known, strict=True))
