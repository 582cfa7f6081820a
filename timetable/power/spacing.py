"""The limits under which other sheets add no conflict between trains, and worsen none."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.physics import Floats
from hsr.signalling.conflicts import LegKey
from hsr.signalling.occupancy import Occupancy, check_buffer, least_gaps_s
from hsr.signalling.stairway import shared_blocks
from timetable.day.day import Day
from timetable.day.legs import TripLeg
from timetable.power.limits import Limits, Usage

# A second in another train's way weighs as much as this in the search.
_KW_A_SECOND = 200.0


class Shifts(NamedTuple):
    """How much later than planned a leg claims and frees each block, by alternative and block."""

    begin_s: NDArray[np.float32]
    end_s: NDArray[np.float32]


class Spacing:
    """On each block, two trains keep their order and `buffer_s`, or the gap that they have now."""

    def __init__(self, day: Day, headway_s: float | None, buffer_s: float | None) -> None:
        self.headway_s = day.headway_s if headway_s is None else headway_s
        self.buffer_s = day.buffer_s if buffer_s is None else buffer_s
        check_buffer(self.buffer_s)
        self.planned: Occupancy = day.occupancy(self.headway_s)
        self._keys = {leg: (x.trip_id, i) for x in day.trips for i, leg in enumerate(x.legs)}

    def limits(self, shifts: Mapping[TripLeg, Shifts]) -> Limits:
        """A row for each block on which two trains could come too close. Both may move."""
        moving = {self._keys[leg]: each for leg, each in shifts.items()}
        pairs = {(x, y) for x in moving for y in self.planned.near(x, self.buffer_s)}
        rooms_s: list[Floats] = [np.zeros(0)]
        parts = {key: [Limits.none([len(x.end_s)]).legs[0]] for key, x in moving.items()}
        count = 0
        for leader, follower in sorted(pairs | {(y, x) for x, y in pairs}):
            room_s, amounts_s = self._rows(leader, follower, moving)
            for key, each in amounts_s.items():
                parts[key].append(Usage(count + np.arange(len(room_s)), _KW_A_SECOND * each))
            rooms_s.append(room_s)
            count += len(room_s)
        legs = [Usage(*map(np.hstack, zip(*own, strict=True))) for own in parts.values()]
        return Limits(_KW_A_SECOND * np.concatenate(rooms_s), legs)

    def _rows(
        self, leader: LegKey, follower: LegKey, moving: Mapping[LegKey, Shifts]
    ) -> tuple[Floats, dict[LegKey, NDArray[np.float32]]]:
        ahead, behind = self.planned[leader], self.planned[follower]
        first, second = shared_blocks(ahead, behind) or (slice(0), slice(0))
        gaps_s = behind.begin_s[second] - ahead.end_s[first]
        room_s = gaps_s - least_gaps_s(ahead, behind, self.buffer_s)
        amounts_s = {}
        if leader in moving:
            amounts_s[leader] = moving[leader].end_s[:, first]
        if follower in moving:
            amounts_s[follower] = -moving[follower].begin_s[:, second]
        most_s = sum(each.max(axis=0) for each in amounts_s.values())
        binds = most_s > room_s
        return room_s[binds], {key: each[:, binds] for key, each in amounts_s.items()}
