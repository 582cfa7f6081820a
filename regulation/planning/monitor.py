"""The delay monitor: it watches a train against its sheet, and says when that no longer serves."""

from collections import deque
from statistics import median
from typing import NamedTuple

from regulation.settings import Settings

# A predicted arrival counts once it has held still for this long: until then, what is holding
# the train up has not ended, and a new sheet would be out of date at once.
_SETTLING_S = 10.0
_SETTLED_DRIFT = 0.15
_SHORTEST_GAP_S = 0.2


class _Sample(NamedTuple):
    time_s: float
    arrival_s: float


class Monitor:
    """One monitor watches one sheet."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._arrivals: deque[_Sample] = deque()
        self._delays: deque[float] = deque(maxlen=3)
        self._worst_s = float("-inf")

    def observe(self, time_s: float, delay_s: float, arrival_s: float) -> None:
        """`delay_s` is against the sheet that is being watched, and not the timetable."""
        self._delays.append(delay_s)
        self._worst_s = max(self._worst_s, self.delay_s)
        if not self._arrivals or time_s - self._arrivals[-1].time_s >= _SHORTEST_GAP_S:
            self._arrivals.append(_Sample(time_s, arrival_s))
        while len(self._arrivals) > 2 and time_s - self._arrivals[1].time_s >= _SETTLING_S:
            self._arrivals.popleft()

    @property
    def delay_s(self) -> float:
        return median(self._delays)

    @property
    def over_threshold(self) -> bool:
        return self.delay_s > self._settings.threshold_s

    @property
    def has_won_back(self) -> bool:
        return self._worst_s - self.delay_s >= self._settings.won_back_s

    def settled_miss_s(self, due_s: float, promised_s: float) -> float:
        """By how much the arrival is late (+) or needlessly early (−); 0 if within tolerance.

        What the sheet itself promised is never held against it, since a replan would only
        promise the same again.
        """
        first, last = self._arrivals[0], self._arrivals[-1]
        watched_s = last.time_s - first.time_s
        drift_s = abs(last.arrival_s - first.arrival_s)
        if watched_s < _SETTLING_S or drift_s > _SETTLED_DRIFT * watched_s:
            return 0.0
        arrivals = [each.arrival_s for each in self._arrivals]
        late = min(arrivals) > max(due_s, promised_s) + self._settings.late_tolerance_s
        early = max(arrivals) < min(due_s, promised_s) - self._settings.early_tolerance_s
        return last.arrival_s - due_s if late or early else 0.0
