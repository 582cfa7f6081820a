"""Designs sheets that keep trains out of each other's way, at times that stay as they are.

Our own method. Conflicts are taken in the order of time. The leader can at best run flat out, and
the follower at most wait and then run flat out. The one that needs the smaller share of that room
gives way, or both do. If one would overtake the other on the line, either order is tried.
"""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from hsr.kernels.physics import Floats
from hsr.model.progress import Progress
from hsr.signalling.conflicts import TOUCHING_S, LegKey, find_gaps, minimum_headway
from hsr.signalling.envelope import Envelope
from hsr.signalling.occupancy import Occupancy
from hsr.signalling.stairway import shared_blocks
from timetable.day.cases import Casebook, Design
from timetable.day.day import stairways_of
from timetable.day.fitting import latest_begin_s, within
from timetable.day.legs import DesignedTrip, TripLeg

# How many trains in a row may have to give way, beyond the two in conflict.
_MOST_KNOCK_ONS = 2
# A regular timetable repeats a conflict all day. It is given up once it has resisted so often.
_MOST_FAILURES = 3


def separate(
    trips: Iterable[DesignedTrip], book: Casebook, buffer_s: float, progress: Progress | None
) -> dict[str, DesignedTrip]:
    """The trips, with other sheets where those end a conflict or win the buffer.

    No change brings two other trains closer than `buffer_s`, or than they were.
    """
    trips = list(trips)
    separator = _Separator(trips, book, buffer_s)
    gaps = [x for x in find_gaps(separator.occupancy) if x.buffer_s < buffer_s - TOUCHING_S]
    gaps.sort(key=lambda each: (not each.is_conflict, each.time_s))
    failures = Counter[tuple[Design, Design, float]]()
    for done, gap in enumerate(gaps, start=1):
        ahead, behind = separator.legs[gap.leader], separator.legs[gap.follower]
        pattern = ahead.design, behind.design, behind.departure_s - ahead.departure_s
        if failures[pattern] < _MOST_FAILURES:
            wanted_s = (buffer_s, 0.0) if buffer_s and gap.is_conflict else (buffer_s,)
            parted = any(separator.part(gap.leader, gap.follower, each) for each in wanted_s)
            failures[pattern] += not parted
        if progress:
            progress(done, len(gaps))
    return {
        trip.trip_id: replace(
            trip, legs=tuple(separator.legs[trip.trip_id, index] for index in range(len(trip.legs)))
        )
        for trip in trips
    }


class _Overlap(NamedTuple):
    """On each block that two legs share: the seconds to win, and the most that each can give."""

    wanted_s: Floats
    sooner_s: Floats
    later_s: Floats


class _Separator:
    def __init__(self, trips: list[DesignedTrip], book: Casebook, buffer_s: float) -> None:
        self.legs = {(x.trip_id, at): leg for x in trips for at, leg in enumerate(x.legs)}
        self.occupancy = Occupancy(stairways_of(trips, book.headway_s))
        self._book, self._buffer_s = book, buffer_s
        self._replaced: list[tuple[LegKey, TripLeg]] = []

    def part(self, leader: LegKey, follower: LegKey, gap_s: float) -> bool:
        """Bring two legs `gap_s` apart, or leave all as it was."""
        orders = [(leader, follower), (follower, leader)]
        if max(self._gap_s(*each) for each in orders) >= gap_s - TOUCHING_S:
            return True
        # In a conflict either may go first, but no two trains change places for a buffer.
        orders = [each for each in orders if self._gap_s(*each) >= -TOUCHING_S] or orders
        plans = [
            (*order, sooner_s)
            for order in orders
            for sooner_s in self._plans(self._overlap(*order, gap_s))
        ]
        for knock_ons, (first, second, sooner_s) in product((0, _MOST_KNOCK_ONS), plans):
            start = len(self._replaced)
            if self._give_way(first, second, True, gap_s, knock_ons, sooner_s) and (
                self._give_way(second, first, False, gap_s, knock_ons)
            ):
                return True
            self._undo(start)
        return False

    def _gap_s(self, leader: LegKey, follower: LegKey) -> float:
        needed = minimum_headway(self.occupancy[leader], self.occupancy[follower])
        return -needed[0] if needed else np.inf

    def _overlap(self, leader: LegKey, follower: LegKey, gap_s: float) -> _Overlap:
        """The leader can at best run flat out, and the follower wait and then run flat out."""
        ahead, behind, book = self.legs[leader], self.legs[follower], self._book
        held, needed = self.occupancy[leader], self.occupancy[follower]
        own, others = shared_blocks(held, needed) or (slice(0), slice(0))
        first = replace(ahead, design=book.fastest(ahead.known)).stairway(book.headway_s)
        later_s = np.maximum(latest_begin_s(behind, book) - needed.begin_s, 0)
        return _Overlap(
            held.end_s[own] + gap_s - needed.begin_s[others],
            np.maximum(held.end_s - first.end_s, 0)[own],
            later_s[others],
        )

    @staticmethod
    def _plans(overlap: _Overlap) -> list[Floats]:
        """How much sooner the leader might leave each block; the follower does the rest.

        The plan that takes the least share of a train's room comes first, as it costs least. One
        that changes both sheets must be twice as good.
        """
        wanted_s, sooner_s, later_s = np.maximum(overlap.wanted_s, 0), *overlap[1:]

        def share_of(room_s: Floats) -> float:
            return float((wanted_s / (room_s + TOUCHING_S)).max(initial=0))

        shared_s = wanted_s * sooner_s / (sooner_s + later_s + TOUCHING_S)
        plans = [
            (share_of(later_s), 1, 0 * wanted_s),
            (share_of(sooner_s), 1, wanted_s),
            (share_of(sooner_s + later_s), 2, shared_s),
        ]
        return [x for share, _, x in sorted(plans, key=lambda x: x[0] * x[1]) if share <= 1]

    def _give_way(
        self,
        key: LegKey,
        other: LegKey,
        leads: bool,
        gap_s: float,
        knock_ons: int,
        sooner_s: Floats | None = None,
    ) -> bool:
        """Move one leg away from another: by `sooner_s` on each block, or else to `gap_s` from it.

        With `knock_ons`, the trains on its other side then give way to it in turn.
        """
        own, theirs = self.occupancy[key], self.occupancy[other]
        beyond = self._clear_beyond(key, leads) if knock_ons else {}
        beyond.pop(other, None)
        envelope = self._envelope(key, without={other, *beyond})
        mine, others = shared_blocks(own, theirs) or (slice(0), slice(0))
        if not leads:
            freed_s = theirs.end_s[others] + gap_s
            envelope.earliest_s[mine] = np.maximum(envelope.earliest_s[mine], freed_s)
        else:
            needed_s = theirs.begin_s[others] - gap_s
            if sooner_s is not None:
                needed_s = np.maximum(needed_s, own.end_s[mine] - sooner_s)
            envelope.latest_s[mine] = np.minimum(envelope.latest_s[mine], needed_s)
        if envelope.admits(own):
            return True
        leg = within(self.legs[key], envelope, self._book)
        if leg is None:
            return False
        self._replaced.append((key, self.legs[key]))
        self._put(key, leg)
        return all(
            self._gap_s(*((each, key) if leads else (key, each))) >= kept_s - TOUCHING_S
            or self._give_way(each, key, leads, kept_s, knock_ons - 1)
            for each, kept_s in beyond.items()
        )

    def _clear_beyond(self, key: LegKey, ahead: bool) -> dict[LegKey, float]:
        """The legs ahead of this one, or behind it, that are clear of it; and the gap to keep."""
        near = self.occupancy.near(key, self._buffer_s)
        gaps_s = {each: self._gap_s(*((each, key) if ahead else (key, each))) for each in near}
        return {x: min(gap_s, self._buffer_s) for x, gap_s in gaps_s.items() if gap_s >= 0}

    def _envelope(self, key: LegKey, without: Collection[LegKey]) -> Envelope:
        near = [x for x in self.occupancy.near(key, self._buffer_s) if x not in without]
        return Occupancy({x: self.occupancy[x] for x in (key, *near)}).envelope(key, self._buffer_s)

    def _put(self, key: LegKey, leg: TripLeg) -> None:
        self.legs[key], self.occupancy[key] = leg, leg.stairway(self._book.headway_s)

    def _undo(self, count: int) -> None:
        while len(self._replaced) > count:
            self._put(*self._replaced.pop())
