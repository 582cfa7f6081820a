"""A cumulative energy meter in place of power.

One that is read often and finely gives the power. A coarse one gives only the energy of each run:
a reading that spans an end of the run is shared out by what the train file makes of the motion.
"""

import logging
from typing import NamedTuple

import numpy as np

from hsr.calibration.recordings import sampling as signals
from hsr.calibration.recordings.motion import Motion
from hsr.calibration.recordings.register import Register, register_of
from hsr.kernels.physics import Floats

# A fine meter moves on at least this often, and its last digit is worth less than a second at
# this share of the highest power.
_FINE_STEP_S, _FINE_SHARE = 2.5, 0.06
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


class EnergyMeter:
    """`power_w` is at the motion's samples, and NaN throughout unless the meter is fine."""

    def __init__(self, motion: Motion) -> None:
        log, self._time_s = motion.log, motion.time_s
        self._name, self._has_warned = log.name, False
        self._most_guessed = _MOST_GUESSED_BY_MOTION if log.force_kn is None else _MOST_GUESSED
        self._drawn = register_of(log, "energy_drawn_kwh")
        self._returned = register_of(log, "energy_returned_kwh") if self._drawn else None
        self._net = None if self._returned else register_of(log, "energy_kwh")
        if self._net:
            self._drawn = None
        elif log.energy_returned_kwh is not None and not self._drawn:
            _log.warning("%s: energy_returned_kwh is not used without energy_drawn_kwh.", log.name)
        elif self._drawn and not self._returned:
            _log.warning(
                "%s: it has energy_drawn_kwh but no energy_returned_kwh, so nothing counts as "
                "returned. If the train regenerates, only gross energies hold: review it with "
                "--objective pantograph_gross.",
                log.name,
            )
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

    def _fine_power_w(self, first: Register) -> Floats:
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
        whole_j = signals.integral(self._time_s[during], np.abs(model_w[during]))[-1]
        if np.isnan(net_j):
            return None
        if guessed_j > self._most_guessed * whole_j:
            if not self._has_warned:
                _log.warning(
                    "%s: the meter has no reading near both ends of some runs, so it is not used "
                    "for those. Export it at shorter intervals, and past the last arrival.",
                    self._name,
                )
            self._has_warned = True
            return None
        return MeteredEnergy(net_j, drawn_j, guessed_j)


def _slope_w(register: Register, time_s: Floats, usual_s: float, digit_j: float) -> Floats:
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
