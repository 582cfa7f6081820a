"""The slack allocation problem in numbers.

Stops are counted from 0, and stretch i runs from stop i to stop i + 1. Every rule of the problem
says that the slack between two stops is at least, or at most, so many seconds.

The energy with delays and the punctuality rules are those of Sicre (2013), chapter 3.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hsr.model.service import Delay, Onward, Service
from timetable.slack.hull import Floats, Hull

# Less than this is not late: it is above the solver's tolerance and the rounding of stored times.
TOLERANCE_S = 1e-5


@dataclass(frozen=True, eq=False)
class SlackProblem:
    """`levels` is the necessity asked at each stop. A `grid_s` of 0 is no rounding."""

    service: Service
    hulls: tuple[Hull, ...]
    haste_kwh_per_s: Floats
    levels: Floats
    grid_s: float
    added_s: float = 0.0

    @classmethod
    def of(
        cls,
        service: Service,
        hulls: Sequence[Hull],
        grid_s: float,
        haste_kwh_per_s: Sequence[float] | None = None,
    ) -> "SlackProblem":
        if haste_kwh_per_s is None:
            haste_kwh_per_s = [each.haste_kwh_per_s or 0.0 for each in onwards(service)]
        levels = np.array([0.0, *(each.punctuality for each in service.stops[1:])])
        return cls(service, tuple(hulls), np.array(haste_kwh_per_s), levels, grid_s)

    def asking(self, levels: Floats) -> "SlackProblem":
        return replace(self, levels=levels)

    @cached_property
    def flat_out_s(self) -> Floats:
        return np.array([each.flat_out_s for each in self.hulls])

    @cached_property
    def present_slack_s(self) -> Floats:
        return np.array(self.service.running_times_s) - self.flat_out_s

    @property
    def total_slack_s(self) -> float:
        return float(self.present_slack_s.sum()) + self.added_s

    @cached_property
    def spare_dwell_s(self) -> Floats:
        """At the start of each stretch."""
        return np.array([each.spare_dwell_s for each in self.service.stops[:-1]])

    @cached_property
    def min_slack_s(self) -> Floats:
        return np.array([each.min_slack_s for each in onwards(self.service)])

    @cached_property
    def max_slack_s(self) -> Floats:
        given = [np.inf if x.max_slack_s is None else x.max_slack_s for x in onwards(self.service)]
        return np.minimum(given, [each.end_s for each in self.hulls])

    @cached_property
    def _departure_without_slack_s(self) -> Floats:
        """From each stop; for the last, the arrival."""
        dwells_s = [each.dwell_s for each in self.service.stops[1:]]
        return self.service.departures_s[0] + running_sum(self.flat_out_s + dwells_s)

    @cached_property
    def grid_offset_s(self) -> Floats:
        """The slack before each stop is this plus whole grid steps, or just this at the ends."""
        offset_s = np.zeros(len(self.levels))
        if self.grid_s:
            offset_s[1:] = -self._departure_without_slack_s[1:] % self.grid_s
        offset_s[-1] = self.total_slack_s
        return offset_s

    def departures_s(self, slack_s: Floats) -> Floats:
        """From each stop; for the last, the arrival."""
        return self._departure_without_slack_s + running_sum(slack_s)

    def timetable(self, slack_s: Floats) -> Service:
        return self.service.retimed(self.departures_s(slack_s)[1:-1])

    def delay_cut_s(self, alpha: float) -> tuple[Floats, Floats]:
        """The lower and the upper end of the delay on leaving each stop."""
        return self._delay_cuts.at(alpha)

    @cached_property
    def _delay_cuts(self) -> "_DelayCuts":
        return _DelayCuts(self.service)

    def energy_kwh(self, slack_s: Floats, delay_s: Floats, haste: float) -> Floats:
        """Of each stretch, along the last axis, when as much of the delay is won back as can be.

        `haste` is the share of the haste cost that is counted.
        """
        recovered_s = np.minimum(delay_s, np.maximum(slack_s, 0.0))
        left_s = np.moveaxis(slack_s - recovered_s, -1, 0)
        on_curves = np.stack([x.kwh(s) for x, s in zip(self.hulls, left_s, strict=True)], axis=-1)
        return on_curves + haste * self.haste_kwh_per_s * recovered_s

    def energy_at_level_kwh(self, slack_s: Floats, alpha: float) -> Floats:
        """E(α) of each stretch. At 0 it is the energy without delays."""
        return self.energy_kwh(slack_s, self.delay_cut_s(alpha)[0], alpha)

    @cached_property
    def punctuality_needs_s(self) -> Floats:
        """At [k, j], the slack that the arrival at stop j needs since stop k, or else -inf."""
        needs_s = np.full((len(self.levels), len(self.levels)), -np.inf)
        spare_s = running_sum(self.spare_dwell_s)
        for stop in np.flatnonzero(self.levels):
            delays_s = running_sum(self.delay_cut_s(1 - self.levels[stop])[1])
            dwell_s = spare_s[stop] - spare_s[1 : stop + 1]
            needs_s[:stop, stop] = delays_s[stop] - delays_s[:stop] - dwell_s
        return needs_s

    def bounds_s(self, alpha: float) -> Floats:
        """At [k, j], the least slack from stop k to stop j; for j < k, the most, negated."""
        bounds_s = np.full_like(self.punctuality_needs_s, -np.inf)
        stretch = np.arange(len(self.hulls))
        bounds_s[stretch, stretch + 1] = np.maximum(self.min_slack_s, self.delay_cut_s(alpha)[0])
        bounds_s[stretch + 1, stretch] = -self.max_slack_s
        return bounds_s

    def on_grid(self, least_s: Floats) -> Floats:
        """Raise each entry of a matrix like `bounds_s` to the next slack that the grid allows."""
        if not self.grid_s:
            return least_s
        apart_s = self.grid_offset_s[None, :] - self.grid_offset_s[:, None]
        return apart_s + self.grid_s * np.ceil((least_s - apart_s - 1e-6) / self.grid_s)


class _DelayCuts:
    """Each cut is asked for many times over, and many stops share one delay."""

    def __init__(self, service: Service) -> None:
        self._delays = [each.delay or Delay() for each in service.stops[:-1]]
        self._known: dict[float, tuple[Floats, Floats]] = {}

    def at(self, alpha: float) -> tuple[Floats, Floats]:
        if alpha not in self._known:
            cuts = {x: x.fuzzy.cut(alpha) if x.worst_s else (0.0, 0.0) for x in set(self._delays)}
            lower_s, upper_s = np.array([cuts[each] for each in self._delays]).T
            self._known[alpha] = lower_s, upper_s
        return self._known[alpha]


def onwards(service: Service) -> list[Onward]:
    """What is given about each stretch."""
    return [each.onward or Onward() for each in service.stops[:-1]]


def has_delays(service: Service) -> bool:
    """Without any, every timetable that can be run is wholly punctual, which says nothing."""
    return any(each.delay and each.delay.worst_s for each in service.stops[:-1])


def running_sum(of_stretches: Floats) -> Floats:
    """The sum over the stretches before each stop."""
    return np.append(0.0, np.cumsum(of_stretches))
