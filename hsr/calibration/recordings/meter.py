"""A cumulative energy meter in place of power.

One that is read often and finely gives the power. A coarse one gives only the energy of each run:
a reading that spans an end of the run is shared out by what the train file makes of the motion.
"""

import logging
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.motion import Motion
from hsr.calibration.recordings.sampling import Flags
from hsr.kernels.physics import Floats
from hsr.model.errors import InputError
from hsr.model.log import Log
from hsr.model.units import KW, KWH

_MOST_POWER_W = 50_000 * KW
# A fine meter moves on at least this often, and its last digit is worth less than a second at
# this share of the highest power.
_FINE_STEP_S, _FINE_SHARE = 2.5, 0.06
# Where nothing at all is drawn by the model, a reading is shared out evenly.
_LEAST_POWER_W = 1 * KW
# With more of a run's energy placed by the model than this, it is not a metered run.
# Without a logged force the model takes every slope for a pull or a braking.
_MOST_GUESSED, _MOST_GUESSED_BY_MOTION = 0.15, 0.05

_log = logging.getLogger("hsr.calibration")


class MeteredEnergy(NamedTuple):
    """Of one run. `drawn_j` is None for a net meter. `guessed_j` was shared out by the model."""

    net_j: float
    drawn_j: float | None
    guessed_j: float

    @property
    def uncertainty_j(self) -> float:
        """The model knows no gradients, and is taken to be good to a third."""
        return self.guessed_j / 3


@dataclass(frozen=True, eq=False)
class _Register:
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


def _register(log: Log, name: str) -> _Register | None:
    values = log.channel(name) * KWH
    known = ~np.isnan(values)
    if known.sum() < 2:
        return None
    time_s, steps_j = log.time_s[known], np.diff(values[known])
    changed = np.flatnonzero(steps_j)
    held_s = np.zeros(len(steps_j))
    held_s[changed] = np.diff(time_s[changed + 1], prepend=time_s[0])
    reset = np.abs(steps_j) > _MOST_POWER_W * np.maximum(held_s, 1.0) + 10 * KWH
    if name != "energy_kwh":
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
        _log.warning("%s: %s starts anew; the energy at that moment is unknown.", log.name, name)
    return _Register(time_s, np.append(0.0, np.cumsum(np.where(reset, 0.0, steps_j))), reset)


class EnergyMeter:
    """`power_w` is at the motion's samples, and NaN throughout unless the meter is fine."""

    def __init__(self, motion: Motion) -> None:
        log, self._time_s = motion.log, motion.time_s
        self._name, self._has_warned = log.name, False
        self._most_guessed = _MOST_GUESSED_BY_MOTION if log.force_kn is None else _MOST_GUESSED
        self._drawn = _register(log, "energy_drawn_kwh")
        self._returned = _register(log, "energy_returned_kwh") if self._drawn else None
        self._net = None if self._returned else _register(log, "energy_kwh")
        if self._net:
            self._drawn = None
        elif log.energy_returned_kwh is not None and not self._drawn:
            _log.warning("%s: energy_returned_kwh is not used without energy_drawn_kwh.", log.name)
        self.power_w = np.full(len(self._time_s), np.nan)
        if first := self._drawn or self._net:
            self.power_w = self._fine_power_w(first)
        self._read_s = self._reading_times_s()

    def _reading_times_s(self) -> Floats:
        """A value that is held from row to row was read when either register last changed."""
        registers = [each for each in (self._drawn, self._net, self._returned) if each]
        if not registers or np.diff(registers[0].energy_j).all():
            return registers[0].time_s if registers else np.empty(0)
        changed = (x.time_s[1:][(np.diff(x.energy_j) != 0) | x.reset] for x in registers)
        return np.unique(np.concatenate(list(changed)))

    def __bool__(self) -> bool:
        return bool(self._drawn or self._net)

    def _fine_power_w(self, first: _Register) -> Floats:
        rows = first.changes()
        steps_s, steps_j = np.diff(first.time_s[rows]), np.diff(first.energy_j[rows])
        usual_s, top_w = float(np.median(steps_s)), np.quantile(steps_j / steps_s, 0.98)
        digit_j = np.diff(np.unique(np.append(steps_j, 0.0).round(-1))).min(initial=np.inf)
        if usual_s > _FINE_STEP_S or digit_j > _FINE_SHARE * top_w:
            return self.power_w
        power_w = np.zeros(len(self._time_s))
        for register, sign in ((first, 1), (self._returned, -1)):
            if register:
                power_w += sign * _slope_w(register, self._time_s, usual_s, digit_j)
        return power_w

    def between(self, start_s: float, end_s: float, model_w: Floats) -> MeteredEnergy | None:
        """`model_w` is a rough power at each sample. None where the readings do not cover it."""
        if not len(self._read_s):
            return None
        times_s, drawn_j = (np.array([start_s, end_s]), self._read_s, self._time_s), None
        if self._net:
            net_j, guessed_j = self._net.between(*times_s, model_w)
        elif self._drawn:
            net_j, guessed_j = self._drawn.between(*times_s, model_w.clip(min=0))
            drawn_j = net_j
        if self._returned:
            returned_j, unsure_j = self._returned.between(*times_s, (-model_w).clip(min=0))
            net_j, guessed_j = net_j - returned_j, guessed_j + unsure_j
        during = slice(*np.searchsorted(self._time_s, (start_s, end_s)))
        whole_j = np.trapezoid(np.abs(model_w[during]), self._time_s[during])
        if np.isnan(net_j) or guessed_j > self._most_guessed * whole_j:
            if not self._has_warned:
                _log.warning(
                    "%s: the meter has no reading near both ends of some runs, so it is not used "
                    "for those. Export it at shorter intervals, and past the last arrival.",
                    self._name,
                )
            self._has_warned = True
            return None
        return MeteredEnergy(net_j, drawn_j, guessed_j)


def _slope_w(register: _Register, time_s: Floats, usual_s: float, digit_j: float) -> Floats:
    rows = register.changes()
    read_s, read_j = register.time_s[rows], register.energy_j[rows]
    # After a spell without power, many digits at once came in the last step and not all along.
    late = np.flatnonzero((np.diff(read_s) > 2 * usual_s) & (np.abs(np.diff(read_j)) > 2 * digit_j))
    late = late[register.time_s[rows[late + 1] - 1] > read_s[late + 1] - 1.5 * usual_s]
    read_s = np.insert(read_s, late + 1, read_s[late + 1] - usual_s)
    read_j = np.insert(read_j, late + 1, read_j[late])
    before, after = (np.interp(time_s + side * usual_s / 2, read_s, read_j) for side in (-1, 1))
    unknown = register.reset | (np.diff(register.time_s) > 4 * _FINE_STEP_S)
    step = np.searchsorted(register.time_s, time_s, side="right")
    is_unknown = np.concatenate(([True], unknown, [True]))[step]
    return np.where(signals.near(time_s, is_unknown, usual_s), np.nan, (after - before) / usual_s)
