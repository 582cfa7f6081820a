"""Recorded delays, and the fuzzy delays that follow from them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hsr.model.display import Overview, Shown, counted
from hsr.model.service import Delay, Service
from hsr.model.units import DAY_S

# The rest are disruptions, which no slack absorbs and one of which would set the whole shape.
USUAL_COVER = 0.95


@dataclass(frozen=True, eq=False)
class RecordedDelays(Shown):
    """For each stop that has records, by its index, the delays that arose on leaving it.

    `runs`, where known, numbers from 0 the run that each of those records belongs to.
    """

    delays_s: Mapping[int, NDArray[np.float64]]
    runs: Mapping[int, NDArray[np.intp]] | None = None
    notice: str = ""

    def cover(self, service: Service) -> float:
        """The share of the records that the fuzzy delays answer for."""
        return max(USUAL_COVER, *(each.punctuality for each in service.stops))

    def applied_to(self, service: Service) -> Service:
        """The service with the fuzzy delay of each recorded stop replaced."""
        stops = list(service.stops)
        for index, delays_s in self.delays_s.items():
            stops[index] = replace(stops[index], delay=fuzzy_delay(delays_s, self.cover(service)))
        notice = service.notice
        if self.notice not in notice:
            notice = f"{notice} {self.notice}".strip()
        return replace(service, stops=tuple(stops), notice=notice)

    def sample(self, generator: np.random.Generator, count: int) -> dict[int, NDArray[np.float64]]:
        """Draw whole runs where they are known, since a bad day is bad at many stops."""
        # Sorted, so that the order of the rows does not change the result.
        drawn = {stop: generator.choice(np.sort(x), count) for stop, x in self.delays_s.items()}
        if self.runs:
            run_count = 1 + max(int(each.max()) for each in self.runs.values())
            chosen = generator.integers(run_count, size=count)
            for stop, runs in self.runs.items():
                by_run = np.full(run_count, np.nan)
                by_run[runs] = self.delays_s[stop]
                drawn[stop] = np.where(np.isnan(by_run[chosen]), drawn[stop], by_run[chosen])
        return drawn

    def overview(self) -> Overview:
        records = sum(map(len, self.delays_s.values()))
        return Overview(
            f"{counted(records, 'record')} at {counted(len(self.delays_s), 'stop')}",
            [self.notice],
            rows=lambda: [
                {
                    "stop_index": stop,
                    "records": len(x),
                    "median_s": np.median(x),
                    "longest_s": x.max(),
                }
                for stop, x in sorted(self.delays_s.items())
            ],
            rows_from="delays_s",
            drawn=False,
        )


def fuzzy_delay(delays_s: NDArray[np.float64], cover: float = USUAL_COVER) -> Delay:
    """The narrowest `Delay` that peaks at the median and is nowhere less possible than probable.

    Each recorded delay gets at least the possibility of the share of records that lie as far out,
    or further, on its side of the median. So the upper end of the cut at 1 − N is exceeded by no
    more than 1 − N of the records, for every N up to `cover`.
    """
    ordered = np.sort(np.maximum(delays_s, 0.0))
    likely_s = float(math.ceil(np.median(ordered)))
    below = np.searchsorted(ordered, ordered, side="left") / len(ordered)
    up_to = np.searchsorted(ordered, ordered, side="right") / len(ordered)
    late = (ordered > likely_s) & (below < cover)
    spread_s = ((ordered[late] - likely_s) / below[late]).max(initial=0.0)
    on_time = 1.0
    if likely_s > 0:
        early = ordered < likely_s
        rise = ordered[early] / likely_s
        on_time = ((up_to[early] - rise) / (1 - rise)).max(initial=0.0)
    worst_s = min(likely_s + math.ceil(round(spread_s, 6)), DAY_S)
    return Delay(min(math.ceil(round(on_time * 100, 6)) / 100, 1.0), likely_s, worst_s)
