"""A route's kilometre posts, as the numberings of a line."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from hsr.formats.external.sfera.route import JourneyRoute
from hsr.model.chainage import Chainage, PostJump
from hsr.model.line import MOST_JUMPS
from hsr.model.one_way import direction_name
from hsr.model.posts import is_spelt, parse_post
from hsr.model.units import KM

# Reference points are often given to 0.1 km, so one that is off by less than this is no jump.
_ROUNDING_M, _EXACT_M = 50.0, 0.01
# Posts that change by the distance between them, to within this share, tell how they count.
_SENSE_SHARE = 0.2
# A line's first posts rise. Where a route's do so from neither end, they start this far outside.
_LEAD_IN_KM = 20.0
_DECIMALS_KM = 6
_LARGEST_POST_KM = 50_000


class _Count(NamedTuple):
    """From this position on, posts count from `km`: up for a `sense` of 1, down for -1."""

    position_m: float
    km: float
    sense: int

    def km_at(self, position_m: float) -> float:
        return round(self.km + self.sense * (position_m - self.position_m) / KM, _DECIMALS_KM)


@dataclass(frozen=True)
class RoutePosts:
    """`along` gives the place along the line of a position, and so the direction of travel."""

    along: _Count
    jumps: tuple[PostJump, ...]
    chainage: Chainage
    notice: str

    @property
    def direction(self) -> int:
        return self.along.sense

    def post(self, position_m: float) -> float:
        return self.chainage.post_at(self.along.km_at(position_m))

    def ends(self, start_m: float, end_m: float) -> dict[str, float]:
        first, last = (start_m, end_m)[:: self.direction]
        return {"start_km": self.post(first), "end_km": self.post(last)}


def read_posts(route: JourneyRoute, stations_m: list[float]) -> RoutePosts:
    counts, notice = _counts(route), ""
    if not counts or len(counts) >= MOST_JUMPS:
        cause = "its posts jump too often" if counts else "it has no posts"
        route.notes.assume(f"{cause}, so km count from its start")
        notice = "Km count from the start of the journey, and are not the posts beside the line."
        counts = [_Count(0.0, 0.0, 1)]
    if counts[0].sense < 0 and counts[-1].sense > 0:
        start_m = -_LEAD_IN_KM * KM
        lead_in = _Count(start_m, counts[0].km_at(start_m), 1)
        counts = [lead_in, lead_in._replace(sense=-1), *counts[1:]]
    borders = [(a, b, b.position_m) for a, b in pairwise(counts)]
    along = counts[0] if counts[0].sense > 0 else counts[-1]
    if along.sense < 0:
        borders = [(after, before, at_m) for before, after, at_m in reversed(borders)]
    spelt = _overlengths(route)
    jumps = tuple(
        PostJump(spelt.get(km, km), after.km_at(at_m), direction_name(after.sense * along.sense))  # type: ignore[arg-type]
        for before, after, at_m in borders
        for km in [before.km_at(at_m)]
    )
    places_km = sorted(map(along.km_at, stations_m))
    endless = Chainage.of(jumps, ())
    bounded = Chainage.of(jumps, [endless.post_at(each) for each in places_km])
    # Fewer posts need a spelling within the stations, if those can then still be placed.
    is_same = Chainage.of(jumps, [bounded.post_at(each) for each in places_km]) == bounded
    return RoutePosts(along, jumps, bounded if is_same else endless, notice)


def _overlengths(route: JourneyRoute) -> dict[float, float]:
    """Where we wrote the journey: the spelling of each post at which a long kilometre ends."""
    texts = [x for each in route.own_areas("line") for x in each.value.get("overlengths").split()]
    return {float(post): post for post in map(parse_post, filter(is_spelt, texts))}


def _counts(route: JourneyRoute) -> list[_Count]:
    references = _references(route)
    tolerance_m = _EXACT_M if route.is_own else _ROUNDING_M
    counts: list[_Count] = []
    for index, reference in enumerate(references):
        following = references[index + 1 : index + 2]
        sense = reference.sense or (_sense_between(reference, *following) if following else 0)
        count = reference._replace(sense=sense or (counts[-1].sense if counts else 1))
        off_m = abs(counts[-1].km_at(count.position_m) - count.km) * KM if counts else 0.0
        if not counts or counts[-1].sense != count.sense or off_m > tolerance_m:
            counts.append(count)
    return counts


def _references(route: JourneyRoute) -> list[_Count]:
    """In running order. Of two at one place, as on a border, the later holds. Sense 0 is open."""
    found: dict[float, _Count] = {}
    for segment, point in route.parts("SP_ContextInformation", "KilometreReferencePoint"):
        for each in point.all("KM_Reference")[:1]:
            senses = {"Ascending": 1, "Descending": -1}
            sense = senses[each.choice("ascending", tuple(senses))] if each.get("ascending") else 0
            km = each.number("kmRef", low=-_LARGEST_POST_KM, high=_LARGEST_POST_KM)
            at_m = segment.position_m(point)
            found[at_m] = _Count(at_m, km, -sense if segment.is_reverse else sense)
    return sorted(found.values())


def _sense_between(first: _Count, second: _Count) -> int:
    run_m, change_m = second.position_m - first.position_m, (second.km - first.km) * KM
    if abs(abs(change_m) - run_m) > _SENSE_SHARE * run_m:
        return 0
    return 1 if change_m > 0 else -1
