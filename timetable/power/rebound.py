"""The limits under which other sheets raise neither the day's peak nor its highest quarter-hour.

The rows add up what each train pulls. That leaves out what braking trains give to the others, so
the changed day is checked, and a row that has let too much through is tightened.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.physics import Floats
from timetable.power.demand import QUARTER_S, Demand
from timetable.power.limits import Choice, Limits, Usage

# A train that starts to pull at the wrong time breaks the peak for some tens of seconds.
_WEIGHT_OF_A_SECOND = 1 / 30
# A tightened row gets this share of its cap as a margin, and twice as much each time.
_FIRST_MARGIN = 2e-4
_SAME_KW = 1e-6


class Pull(NamedTuple):
    """How much more than planned a leg pulls, by alternative and by second from `start_s`."""

    start_s: float
    change_kw: NDArray[np.float32]


class ReboundCaps:
    """A row for each second of the day, and then one for each quarter-hour."""

    def __init__(self, planned: Demand) -> None:
        self._start_s, self._seconds = planned.start_s, len(planned.drawn_kw)
        counts = self._seconds, self._seconds // QUARTER_S
        self._caps_kw = np.repeat([planned.drawn_kw.max(), planned.quarter_hours_kw.max()], counts)
        self._weights = np.repeat([_WEIGHT_OF_A_SECOND, 1.0], counts)
        # A second cannot count on the help of a braking train, which may now brake at another.
        pulled_kw = np.append(planned.drawn_kw + planned.reused_kw, planned.quarter_hours_kw)
        self._room = self._weights * np.maximum(self._caps_kw - pulled_kw, 0.0)
        self._margin = _FIRST_MARGIN

    def limits(self, pulls: Iterable[Pull]) -> Limits:
        return Limits(self._room.copy(), [self._usage(each) for each in pulls])

    def _usage(self, pull: Pull) -> Usage:
        seconds = round(pull.start_s - self._start_s) + np.arange(pull.change_kw.shape[1])
        quarters, starts = np.unique(seconds // QUARTER_S, return_index=True)
        means_kw = np.add.reduceat(pull.change_kw, starts, axis=1) / QUARTER_S
        amounts = np.hstack((pull.change_kw * _WEIGHT_OF_A_SECOND, means_kw))
        return Usage(np.append(seconds, self._seconds + quarters), amounts)

    def _over_kw(self, changed: Demand) -> Floats:
        return np.append(changed.drawn_kw, changed.quarter_hours_kw) - self._caps_kw

    def are_kept_by(self, changed: Demand) -> bool:
        return bool((self._over_kw(changed) <= _SAME_KW).all())

    def tighten(self, pulls: Iterable[Pull], choice: Choice, changed: Demand) -> None:
        """Rule out this choice, under which the line draws `changed`."""
        over_kw = self._over_kw(changed)
        used = self._room + self.limits(pulls).excess(choice)
        less = used - self._weights * (over_kw + self._margin * self._caps_kw)
        self._room = np.where(over_kw > _SAME_KW, less, self._room)
        self._margin *= 2
