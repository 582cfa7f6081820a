"""Finds how far a train's clock is from ours, from when its reports say they were made."""

from collections import deque
from typing import NamedTuple

# A lag is steady if it keeps within this band, which whole-second stamps and a mobile network
# both need, for twice as long as that: a frozen stamp lags a second more every second.
_STEADY_WITHIN_S = 1.5
_STEADY_FOR_S = 2 * _STEADY_WITHIN_S
_FEWEST_LAGS = 3
_MOST_LAGS = 100
# A smaller lag is taken for the network's.
_SMALLEST_OFFSET_S = 1.0


class _Lag(NamedTuple):
    received_s: float
    lag_s: float


class ReportClock:
    """A report's true time is its stamp plus `offset_s`.

    The network only ever adds to a lag, so the least of a steady run of lags is the offset, as
    in the clock filter of NTP (RFC 5905).
    """

    def __init__(self) -> None:
        self.offset_s = 0.0
        self._lags: deque[_Lag] = deque(maxlen=_MOST_LAGS)

    @property
    def unexplained_s(self) -> float:
        """The newest lag, beyond the offset."""
        return self._lags[-1].lag_s - self.offset_s if self._lags else 0.0

    def observe(self, stamp_s: float, received_s: float) -> bool:
        """Says whether the offset has changed."""
        lags = self._lags
        lags.append(_Lag(received_s, received_s - stamp_s))
        while len(lags) > _FEWEST_LAGS and received_s - lags[1].received_s >= _STEADY_FOR_S:
            lags.popleft()
        if len(lags) < _FEWEST_LAGS or received_s - lags[0].received_s < _STEADY_FOR_S:
            return False
        least_s, most_s = min(x.lag_s for x in lags), max(x.lag_s for x in lags)
        spread_s, change_s = most_s - least_s, abs(least_s - self.offset_s)
        if spread_s > _STEADY_WITHIN_S or change_s <= max(_SMALLEST_OFFSET_S, 2 * spread_s):
            return False
        self.offset_s = least_s if abs(least_s) > _SMALLEST_OFFSET_S else 0.0
        return True
