"""The lists under a sheet's instructions, each in the order of travel."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

from hsr.model.line import Span
from hsr.model.posts import SpeltPost
from hsr.model.target import Window
from reports.common.text import shorten
from reports.sheet.parts import Listing
from reports.sheet.spelling import Spelling, decimals_for

_Row = TypeVar("_Row", bound=Span)

_LONGEST_PLACE = 60
_OPEN = "–"


def _listing(
    spell: Spelling, title: str, columns: dict[str, float], rows: Iterable[Sequence[str]]
) -> Listing:
    """`columns` has each header's word, or its key, and its share of the width."""
    header = tuple(spell.words.get(each, each) for each in columns)
    return Listing(spell.words[title], header, tuple(map(tuple, rows)), tuple(columns.values()))


def _spans(spell: Spelling, rows: Iterable[_Row]) -> list[tuple[str, str, _Row]]:
    """The posts where the head enters and leaves each row of `plain_line` that it meets."""
    stretch = spell.stretch
    met = [(ends, row) for row in rows for ends in stretch.spans_ahead([row])]
    met.sort(key=lambda each: each[0])
    posts = [[round(stretch.km_at(each), 3) for each in ends] for ends, _ in met]
    decimals = decimals_for(km for ends in posts for km in ends)
    return [
        (spell.number(enter, decimals), spell.number(leave, decimals), row)
        for (enter, leave), (_, row) in zip(posts, met, strict=True)
    ]


def passing_windows(spell: Spelling, windows: Sequence[Window]) -> Listing:
    rows = (
        (
            shorten(each.name, _LONGEST_PLACE),
            spell.post(each.km),
            *(_OPEN if x is None else spell.instant(x) for x in (each.earliest_s, each.latest_s)),
        )
        for each in sorted(windows, key=lambda each: spell.stretch.distance_at(each.km))
    )
    return _listing(spell, "windows", {"place": 27, "post": 15, "earliest": 18, "latest": 20}, rows)


def passing_times(spell: Spelling, windows: Sequence[Window]) -> Listing:
    """At the two ends, the stations and timing points between them, and each window."""
    stretch = spell.stretch
    places = [(stretch.distance_at(x.km), x.name, x.km) for x in stretch.places_passed()]
    for window in windows:
        distance_m = stretch.distance_at(window.km)
        if all(abs(distance_m - each[0]) >= 1 for each in places):
            places.append((distance_m, window.name or spell.words["window"], window.km))
    places.sort(key=lambda each: each[0])
    if abs(stretch.distance_at(stretch.origin_km)) < 1:
        places.insert(0, (0.0, stretch.origin, spell.first_km))
    places.append((spell.length_m, stretch.destination, stretch.destination_km))
    rows = (
        (shorten(name, _LONGEST_PLACE), spell.post(km), spell.speed(at_m), spell.time(at_m))
        for at_m, name, km in places
    )
    columns = {"place": 36, "post": 16, "km/h": 10, spell.time_word: 18.0}
    return _listing(spell, "passing", columns, rows)


def braking_points(spell: Spelling) -> Listing:
    distance_m, speed_kmh = spell.run.distance_m, spell.run.speed_kmh
    rows = (
        (
            spell.post(spell.braking_point(each)[0]),
            spell.post(spell.stretch.km_at(float(distance_m[each.last]))),
            f"{speed_kmh[each.first]:.0f} → {speed_kmh[each.last]:.0f}",
        )
        for each in spell.brakings
    )
    columns = {"from_post": 16, "to_post": 17, "km/h": 22.0}
    return _listing(spell, f"{spell.sheet.braking}_points", columns, rows)


def neutral_sections(spell: Spelling) -> Listing:
    rows = (each[:2] for each in _spans(spell, spell.stretch.plain_line.neutral_sections))
    return _listing(spell, "neutral", {"from_post": 1, "to_post": 1}, rows)


def temporary_limits(spell: Spelling) -> Listing:
    rows = (
        (enter, leave, spell.number(limit.speed_kmh))
        for enter, leave, limit in _spans(spell, spell.stretch.plain_line.temporary_limits)
    )
    return _listing(spell, "temporary", {"from_post": 16, "to_post": 17, "km/h": 22}, rows)


def power_limits(spell: Spelling) -> Listing:
    def kw(limit_kw: float | None) -> str:
        return _OPEN if limit_kw is None else spell.number(limit_kw, 0)

    rows = (
        (enter, leave, kw(limit.max_power_kw), kw(limit.max_regeneration_kw))
        for enter, leave, limit in _spans(spell, spell.stretch.plain_line.power_limits)
    )
    columns = {"from_post": 14, "to_post": 15, "drawn": 12, "returned": 14.0}
    return _listing(spell, "power", columns, rows)


def post_jumps(spell: Spelling) -> Listing:
    """With their numberings, if any post that is spelt before this needs one."""
    rows = (
        [
            spell.post(km) + f"#{number}" * (spell.has_repeats and not isinstance(km, SpeltPost))
            for km, number in zip(each.posts_km, each.numberings, strict=True)
        ]
        for each in spell.jumps
    )
    return _listing(spell, "jumps", {"jump_before": 1, "jump_after": 1}, rows)
