"""Restrictions with a start and an end, and which of them a train will meet."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace

from hsr.model.errors import InputError
from hsr.model.line import TemporaryLimit
from regulation.planning.journey import Journey, Leg
from regulation.planning.restricted_stretch import limits_met, span_m

# A train may be this much later than forecast. Once it has planned for a restriction, it must
# be forecast to miss it by more, so that the advice does not go back and forth.
_LATER_S, _MUCH_LATER_S = 60.0, 180.0
# A light train with the wind behind it is a little faster than flat out.
_FASTEST_SHARE = 0.95


@dataclass(frozen=True)
class TimedLimit:
    """A restriction that holds for a time.

    Args:
        limit: An `hsr.TemporaryLimit`, with its posts and its speed.
        start_s, end_s: Seconds on the regulator's clock. None is open.
    """

    limit: TemporaryLimit
    start_s: float | None = None
    end_s: float | None = None

    def __post_init__(self) -> None:
        if self.start_s is not None and self.end_s is not None and self.end_s <= self.start_s:
            raise InputError("A restriction must end after it starts.")

    @classmethod
    def of(cls, given: "TemporaryLimit | TimedLimit") -> "TimedLimit":
        return given if isinstance(given, TimedLimit) else cls(given)

    def placed_on(self, journey: Journey) -> "TimedLimit":
        """With posts that name one place each. Raises `InputError` where that cannot be told."""
        chainage, limit = journey.line.chainage, self.limit
        start_km, end_km = (
            chainage.post_at(chainage.along_km(each, journey.extent_km))
            for each in (limit.start_km, limit.end_km)
        )
        if (start_km, end_km) == (limit.start_km, limit.end_km):
            return self
        return replace(self, limit=replace(limit, start_km=start_km, end_km=end_km))

    @property
    def is_timed(self) -> bool:
        return self.start_s is not None or self.end_s is not None

    def holds_between(self, from_s: float, to_s: float) -> bool:
        started = self.start_s is None or self.start_s <= to_s
        return started and (self.end_s is None or self.end_s > from_s)


def limits_that_count(
    restrictions: Iterable[TimedLimit],
    legs: Collection[Leg],
    here_m: float,
    now_s: float,
    expected_s: Callable[[Leg, float], float],
    counted: Collection[TemporaryLimit],
) -> tuple[TemporaryLimit, ...]:
    """Those that may be in force while the train is in them.

    It is `here_m` along the first of `legs`, and `expected_s` says when it should be at a
    distance on one. It has so far planned for those `counted`.
    """

    def counts(restriction: TimedLimit) -> bool:
        limit = restriction.limit
        for rank, leg in enumerate(legs):
            if not limits_met(leg.stretch, (limit,)):
                continue
            enter_m, leave_m = span_m(leg.stretch, limit)
            from_m, from_s = (0.0, max(leg.departure_s, now_s)) if rank else (here_m, now_s)
            fastest_s = leg.flat_out.time_at_distance(enter_m) - leg.flat_out.time_at_distance(
                from_m
            )
            soonest_s = from_s + _FASTEST_SHARE * max(float(fastest_s), 0.0)
            latest_s = max(expected_s(leg, leave_m + leg.stretch.train.length_m), now_s)
            latest_s += _MUCH_LATER_S if limit in counted else _LATER_S
            if restriction.holds_between(soonest_s, latest_s):
                return True
        return False

    return tuple(each.limit for each in restrictions if not each.is_timed or counts(each))
