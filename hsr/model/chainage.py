"""Posts, which label places, and the distance along the line, on which all arithmetic is done."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from hsr.model.errors import InputError
from hsr.model.posts import SpeltPost
from hsr.model.values import Post, value_object

Along = TypeVar("Along", float, NDArray[np.float64])
Extent = tuple[float, float]

_DECIMALS = 9
_SAME_KM = 1e-8
# Beyond the end stations, posts go on for a train's length. Further out, a table may still
# reach, but a post there gives way to one on the line.
_TAIL_KM, _REACH_KM = 1.0, 10.0


@value_object
class PostJump:
    """The posts `km_before` and `km_after` are one place. `then` is how they count from there."""

    km_before: Post
    km_after: Post
    then: Literal["rising", "falling"] = "rising"


class Jump(NamedTuple):
    along_km: float
    km_before: float
    km_after: float


class Numbering(NamedTuple):
    """From `start_km` to `end_km` along the line, a post is `offset_km + sense × along_km`."""

    start_km: float
    end_km: float
    offset_km: float
    sense: int

    def along_km(self, post_km: float) -> float:
        return round(self.sense * (post_km - self.offset_km), _DECIMALS)

    def post_at(self, along_km: float) -> float:
        return round(self.offset_km + self.sense * along_km, _DECIMALS) + 0.0

    def holds(self, post_km: float) -> bool:
        return self.start_km - _SAME_KM <= self.along_km(post_km) <= self.end_km + _SAME_KM


@dataclass(frozen=True)
class Chainage:
    """`along_km` is the distance along the line, counted as its first posts are.

    Without jumps it is the post itself. `extent` runs from the first station to the last.
    `overlengths` has, for each jump that is written as `26+1200`, its numbering's index and the 26.
    """

    numberings: tuple[Numbering, ...] = (Numbering(-math.inf, math.inf, 0.0, 1),)
    extent: Extent = (-math.inf, math.inf)
    overlengths: tuple[tuple[int, float], ...] = ()

    @classmethod
    def of(cls, jumps: Sequence[PostJump], stations_km: Sequence[float]) -> "Chainage":
        """Where their posts leave it open, the first and last stations are the line's ends."""
        if not jumps:
            return cls()
        numberings = list(cls().numberings)
        for row, jump in enumerate(jumps, start=1):
            last = numberings.pop()
            at_km = last.along_km(jump.km_before)
            if at_km <= last.start_km:
                raise InputError(
                    f"post_jumps: jump {row} is at km {jump.km_before:g}, which posts that "
                    f"{'rise' if last.sense > 0 else 'fall'} from km "
                    f"{last.post_at(last.start_km):g} never reach. List the jumps in order along "
                    "the line, and check the column 'then'"
                )
            sense = 1 if jump.then == "rising" else -1
            following = Numbering(at_km, math.inf, jump.km_after - sense * at_km, sense)
            numberings += [last._replace(end_km=at_km), following]
        starts_km = (getattr(each.km_before, "counted_from", None) for each in jumps)
        overlengths = tuple((n, km) for n, km in enumerate(starts_km) if km is not None)
        endless = cls(tuple(numberings), overlengths=overlengths)
        places = [endless.candidates_km(each) for each in stations_km]
        pairs = zip(stations_km, places, strict=True)
        known = [each[0] for km, each in pairs if len(each) == 1 and not endless.skips(km)]
        known += [*places[0][:1], *places[-1][-1:]] if places else []
        return replace(endless, extent=(min(known), max(known))) if known else endless

    @property
    def jumps(self) -> tuple[Jump, ...]:
        return tuple(
            Jump(
                after.start_km,
                self._as_overlength(before.post_at(after.start_km), number),
                after.post_at(after.start_km),
            )
            for number, (before, after) in enumerate(pairwise(self.numberings))
        )

    def skips(self, post_km: float) -> bool:
        """Whether a jump leaves this post out. Beyond the line's ends it may well occur again."""
        return not getattr(post_km, "numbering", None) and any(
            low + _SAME_KM < post_km < high - _SAME_KM for low, high in self._gaps
        )

    @cached_property
    def _gaps(self) -> list[Extent]:
        gaps = []
        for before, after in pairwise(self.numberings):
            left_km, resumed_km = before.post_at(after.start_km), after.post_at(after.start_km)
            if before.sense == after.sense and (resumed_km - left_km) * after.sense > 0:
                gaps.append((min(left_km, resumed_km), max(left_km, resumed_km)))
        return gaps

    def _as_overlength(self, post_km: float, number: int) -> float:
        start_km = dict(self.overlengths).get(number, math.inf)
        if post_km < math.floor(min(start_km, post_km)) + 1:
            return post_km
        return SpeltPost(post_km, None, start_km)

    def is_beyond_ends(self, along_km: float) -> int:
        """-1 or 1 if a place is further than a train's length outside the stations, else 0."""
        low, high = self.extent
        return 1 if along_km > high + _TAIL_KM else -1 if along_km < low - _TAIL_KM else 0

    def candidates_km(self, post_km: float) -> list[float]:
        """Every place along the line that this post could be, in order."""
        if isinstance(post_km, SpeltPost) and post_km.numbering:
            named = self.numberings[post_km.numbering - 1 : post_km.numbering]
            return [each.along_km(post_km) for each in named if each.holds(post_km)]
        start = post_km.counted_from if isinstance(post_km, SpeltPost) else None
        found = {
            each.along_km(post_km)
            for each in self.numberings
            if each.holds(post_km) and (start is None or each.holds(start))
        }
        low, high = self.extent
        between = [each for each in found if low - _SAME_KM <= each <= high + _SAME_KM]
        if not between and self.skips(post_km):
            return []
        on_line = [each for each in found if not self.is_beyond_ends(each)]
        return sorted(on_line or (x for x in found if low - _REACH_KM <= x <= high + _REACH_KM))

    def along_km(self, post_km: Along, within: Extent | None = None) -> Along:
        """The place of a post. Of several, one `within` these places is taken, if only one is."""
        if not isinstance(post_km, float | int):
            if len(self.numberings) == 1:
                return np.asarray(post_km)
            posts = np.asarray(post_km, dtype=object)
            places = [
                self.along_km(x if isinstance(x, float) else float(x), within) for x in posts.flat
            ]
            return np.reshape(np.array(places, dtype=float), posts.shape)
        if len(self.numberings) == 1 and not isinstance(post_km, SpeltPost):
            return post_km
        found = self.candidates_km(post_km)
        if len(found) > 1 and within:
            low, high = sorted(within)
            found = [x for x in found if low - _SAME_KM <= x <= high + _SAME_KM] or found
        if len(found) != 1:
            raise InputError(self._explain(post_km, found))
        return found[0]

    def post_at(self, along_km: Along) -> Along:
        """The post at a place. A single one is spelt where it must be; an array is only to show."""
        if len(self.numberings) == 1:
            return along_km
        starts = [each.start_km - _SAME_KM for each in self.numberings[1:]]
        if not isinstance(along_km, float | int):
            _, _, offsets, senses = np.array(self.numberings).T
            index = np.searchsorted(starts, along_km, side="right")
            return offsets[index] + senses[index] * along_km
        number = bisect_right(starts, along_km)
        post_km = self.numberings[number].post_at(float(along_km))
        as_written = self._as_overlength(post_km, number)
        found = self.candidates_km(as_written)
        is_enough = len(found) == 1 and abs(found[0] - along_km) < 10 * _SAME_KM
        return as_written if is_enough else SpeltPost(post_km, number + 1)

    def _explain(self, post_km: float, found: list[float]) -> str:
        if found:
            spellings = " or ".join(f"{self.post_at(each):g}" for each in found)
            return (
                f"km {post_km:g} is at {len(found)} places on this line. Write {spellings}: #1 is "
                "before the first jump in the posts, #2 after it, and so on."
            )
        if len(self.numberings) == 1:
            return f"km {post_km:g} names a jump in the posts, but the line has none. Leave it out."
        low, high = self.extent
        parts = [
            f"{each.post_at(max(each.start_km, min(low, each.end_km))):g}#{number} to "
            f"{each.post_at(min(each.end_km, max(high, each.start_km))):g}#{number}"
            for number, each in enumerate(self.numberings[:12], start=1)
        ]
        return (
            f"km {post_km:g} is not on this line. Its posts run from {', then '.join(parts)}. "
            "Give one of those."
        )
