"""One running total of an energy meter, which may roll over, drop out or be reset.

Rolling over at one of `_CAPACITIES_J`, or dropping to 0 and coming back, loses no energy. A reset
gets a warning: the train file then fills the hole in a fine meter, and a coarse one is not used for
that run.
"""

import logging
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter

from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.sampling import Flags
from hsr.kernels.physics import Floats
from hsr.model.errors import InputError
from hsr.model.log import Log
from hsr.model.units import KW, KWH

_MOST_POWER_W = 50_000 * KW
# Where nothing at all is drawn by the model, a reading is shared out evenly.
_LEAST_POWER_W = 1 * KW
# A step stands out if it is this many times the largest of the five on either side.
_OUTSTANDING, _NEIGHBOURS = 3.0, np.arange(11) != 5
# Counters of decimal digits, and of 16 or 32 bits in kWh or Wh.
_CAPACITIES_J = KWH * np.array([*10.0 ** np.arange(2, 10), 2**16, 2**16 / 1000, 2**32 / 1000])

_log = logging.getLogger("hsr.calibration")


@dataclass(frozen=True, eq=False)
class Register:
    """Readings that run on over resets. `reset` flags the steps whose energy is unknown."""

    time_s: Floats
    energy_j: Floats
    reset: Flags

    def changes(self) -> signals.Indices:
        """A reading that is repeated is only held, and says nothing new."""
        is_new = np.append(True, (np.diff(self.energy_j) != 0) | self.reset)
        return np.flatnonzero(is_new | np.append(self.reset, True))

    def between(
        self, ends_s: Floats, read_s: Floats, time_s: Floats, model_w: Floats
    ) -> tuple[float, float]:
        """The energy between two times, and how much of it the model had to place."""
        if (self.reset & (self.time_s[1:] > ends_s[0]) & (self.time_s[:-1] < ends_s[1])).any():
            return np.nan, np.nan
        first, last = np.searchsorted(read_s, ends_s)
        near = slice(max(first - 1, 0), last + 1)
        read_s, read_j = read_s[near], np.interp(read_s[near], self.time_s, self.energy_j)
        start, end = np.searchsorted(
            time_s, (min(read_s[0], ends_s[0]), max(read_s[-1], ends_s[1]))
        )
        time_s, model_w = (each[max(start - 1, 0) : end + 1] for each in (time_s, model_w))
        (model_read, model_ends), (weight_read, weight_ends) = (
            [np.interp(x, time_s, signals.integral(time_s, power)) for x in (read_s, ends_s)]
            for power in (model_w, np.abs(model_w) + _LEAST_POWER_W)
        )
        at_ends = model_ends + np.interp(weight_ends, weight_read, read_j - model_read)
        guessed_j = np.abs(weight_ends[:, None] - weight_read).min(axis=1).sum()
        return float(at_ends[1] - at_ends[0]), float(guessed_j)


def register_of(log: Log, name: str) -> Register | None:
    values = _without_dropouts(log.channel(name) * KWH)
    known = ~np.isnan(values)
    if known.sum() < 2:
        return None
    time_s, totals_j = log.time_s[known], values[known]
    steps_j = _rolled_over(totals_j, np.diff(totals_j))
    changed = np.flatnonzero(steps_j)
    held_s = np.zeros(len(steps_j))
    held_s[changed] = np.diff(time_s[changed + 1], prepend=time_s[0])
    reset = np.abs(steps_j) > _MOST_POWER_W * np.maximum(held_s, 1.0) + 10 * KWH
    if name == "energy_kwh":
        # A net total may well fall, so a reset shows only as a leap that ends near 0.
        most_j = _OUTSTANDING * _usual_j(steps_j)
        is_nearer = np.abs(totals_j[1:]) < np.minimum(most_j, np.abs(totals_j[:-1]) / 2)
        reset |= is_nearer & (np.abs(steps_j) > most_j)
    else:
        # Some count what is returned downwards.
        steps_j *= -1 if (steps_j < 0).sum() > 9 * (steps_j > 0).sum() else 1
        reset |= steps_j < 0
    if reset.sum() > max(2, 0.1 * len(changed)):
        raise InputError(
            f"{log.name}: {name} is no running total in kWh, as it often falls or leaps. Check its "
            "unit. If each row holds only the energy since the one before, give it "
            "cumulative = false with --columns."
        )
    if reset.any():
        _log.warning(
            "%s: %s starts anew. Where that falls within a run, the energy that it hides is "
            "estimated from the train file.",
            log.name,
            name,
        )
    return Register(time_s, np.append(0.0, np.cumsum(np.where(reset, 0.0, steps_j))), reset)


def _without_dropouts(values: Floats) -> Floats:
    """A 0 is no reading if the total then goes on from where it was."""
    rows = np.flatnonzero(~np.isnan(values))
    for start, end in zip(*signals.spans(values[rows] == 0), strict=True):
        if start and end < len(rows):
            before, after = values[rows[[start - 1, end]]]
            if abs(after - before) < 0.01 * abs(before):
                values[rows[start:end]] = np.nan
    return values


def _usual_j(steps_j: Floats) -> Floats:
    """The largest of the changes around each change."""
    changed, usual_j = np.flatnonzero(steps_j), np.full(len(steps_j), np.inf)
    if len(changed) > 2:
        sizes_j = np.abs(steps_j[changed])
        usual_j[changed] = maximum_filter(sizes_j, footprint=_NEIGHBOURS, mode="constant")
    return usual_j


def _rolled_over(totals_j: Floats, steps_j: Floats) -> Floats:
    """The steps with a counter's capacity added, where that leaves one like those around it."""
    most_j = _OUTSTANDING * _usual_j(steps_j)
    higher_j = np.maximum(totals_j[:-1], totals_j[1:])
    for capacity_j in _CAPACITIES_J:
        # A net total rolls back too, when the train brakes.
        left_j = steps_j - np.sign(steps_j) * capacity_j
        rolls = (np.abs(steps_j) > most_j) & (np.abs(left_j) < most_j)
        # Further from its capacity, a reset would pass for a roll-over.
        rolls &= (higher_j > 0.98 * capacity_j) & (np.abs(steps_j) < capacity_j)
        steps_j = np.where(rolls, left_j, steps_j)
    return steps_j
