"""Which station of the line each stop of a feed is.

The first of these that fits decides: the user's table; the name, id or code of the stop's parent
station, or else its own, whatever the case, accents and punctuation; the name but for small words;
the beginning of the name. The last two hold only where neither name has a rival, and warn.
"""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from difflib import get_close_matches

from hsr.formats.gtfs.feed import Feed, FeedStop
from hsr.model.line import Line
from hsr.model.names import fold_name, nearest_name
from timetable.day.traffic import Skipped, StopMatch, Urgency

StopTable = Mapping[str, str | None]

# Shorter beginnings, such as "La" or "St", say nothing about which station is meant.
_SHORTEST_BEGINNING = 4
# Articles and prepositions, folded, of the languages of Europe's high-speed railways.
_SMALL_WORDS = frozenset(
    [
        "a",
        "aan",
        "al",
        "am",
        "an",
        "and",
        "at",
        "au",
        "aux",
        "d",
        "da",
        "das",
        "de",
        "dei",
        "del",
        "dela",
        "dell",
        "della",
        "dels",
        "dem",
        "den",
        "der",
        "des",
        "di",
        "do",
        "dos",
        "du",
        "e",
        "el",
        "els",
        "en",
        "et",
        "het",
        "i",
        "il",
        "im",
        "in",
        "l",
        "la",
        "las",
        "le",
        "les",
        "lo",
        "los",
        "of",
        "on",
        "op",
        "sous",
        "sul",
        "sur",
        "the",
        "und",
        "upon",
        "van",
        "y",
    ]
)
_MOST_HINTS = 1000
_log = logging.getLogger("hsr.day")


def _same_but_small_words(one: str, other: str) -> bool:
    words, others = ([w for w in each.split() if w not in _SMALL_WORDS] for each in (one, other))
    return words == others and len("".join(words)) >= _SHORTEST_BEGINNING


def _begins(one: str, other: str) -> bool:
    short, long = sorted((one, other), key=len)
    return len(short) >= _SHORTEST_BEGINNING and long.startswith(f"{short} ")


def _is_near(one: str, other: str) -> bool:
    """Whether two names have a word of some length in common, give or take a letter."""
    words, others = (
        [word for word in fold_name(each).split() if len(word) >= _SHORTEST_BEGINNING]
        for each in (one, other)
    )
    return any(get_close_matches(each, others, n=1, cutoff=0.8) for each in words)


# The likenesses that will do where no name is the same, the surest first.
_LIKENESSES = {"name but for small words": _same_but_small_words, "beginning of the name": _begins}


def stations_of(
    line: Line, table: StopTable, stops: Mapping[str, FeedStop], used: Sequence[str]
) -> dict[str, str]:
    """The station of each of the `used` stops that has one, with nothing said."""
    found = _find(stops, used, line, table)
    return {stop_id: station for stop_id, (station, _) in found.items() if station}


def match_stops(
    feed: Feed, line: Line, table: StopTable
) -> tuple[dict[str, StopMatch], list[Skipped]]:
    """Match the stops that the day's trips use: by the table, name, id, or a like name.

    A stop that all trains pass may also be a timing point.
    """
    calls = [call for trip in feed.trips for call in trip.calls]
    used = list(dict.fromkeys(each.stop_id for each in calls))
    found = _find(feed.stops, used, line, table)
    served = {each.stop_id for each in calls if not each.passes}
    points = {fold_name(each.name): each.name for each in line.timing_points}
    for stop_id in used:
        if stop_id not in found and stop_id not in served:
            point, _ = _match(_family(feed.stops, stop_id), points, {}) or (None, "")
            found |= {stop_id: (point, "timing point")} if point else {}
    matches = {
        stop_id: StopMatch(stop_id, _name(feed.stops, stop_id), station, how)
        for stop_id in used
        for station, how in [found.get(stop_id, (None, ""))]
        if station
    }
    guessed = {x.stop_name: x.station for x in matches.values() if x.matched_by in _LIKENESSES}
    for name, station in guessed.items():
        _log.warning(
            "The stop '%s' is taken to be the station '%s'. If it is not, say so with --stops.",
            name,
            station,
        )
    return matches, _left_out(feed, [x for x in used if x not in matches], line, matches, found)


def _find(
    stops: Mapping[str, FeedStop], used: Sequence[str], line: Line, table: StopTable
) -> dict[str, tuple[str | None, str]]:
    """The station, or None where the table leaves the stop out, and how that was found."""
    names = {fold_name(each.name): each.name for each in line.stations}
    found = {each: match for each in used if (match := _match(_family(stops, each), names, table))}
    for how, is_like in _LIKENESSES.items():
        unmatched = {each: _name(stops, each) for each in used if each not in found}
        free = _free_stations(stops, line, (station for station, _ in found.values()))
        pairs = _pair(unmatched.values(), free, is_like)
        found |= {each: (pairs[name], how) for each, name in unmatched.items() if name in pairs}
    return found


def _free_stations(
    stops: Mapping[str, FeedStop], line: Line, matched: Iterable[str | None]
) -> list[str]:
    # Stops that today's trips do not use count too: one of them may be the real station.
    named, taken = {fold_name(each.name) for each in stops.values()}, set(matched)
    names = dict.fromkeys(each.name for each in line.stations)
    return [each for each in names if each not in taken and fold_name(each) not in named]


def _left_out(
    feed: Feed,
    stop_ids: Sequence[str],
    line: Line,
    matches: Mapping[str, StopMatch],
    found: Mapping[str, object],
) -> list[Skipped]:
    """A hint is urgent if a trip calls at the stop on its way along the line, or next to that."""
    beside = set()
    for trip in feed.trips:
        own = [each.stop_id for each in trip.calls]
        if on_line := [index for index, each in enumerate(own) if each in matches]:
            beside.update(own[max(on_line[0] - 1, 0) : on_line[-1] + 2])
    free = _free_stations(feed.stops, line, (each.station for each in matches.values()))
    hinted = set(sorted(stop_ids, key=lambda each: each not in beside)[:_MOST_HINTS])
    skipped = []
    for stop_id in stop_ids:
        name = _name(feed.stops, stop_id)
        if stop_id in found:
            skipped.append(Skipped("stop", stop_id, "The table of stops leaves it out.", name))
            continue
        reason = f"The line has no station '{name}'."
        urgency: Urgency = "last"
        # A network has many names that are a little like a station's, so others must be more so.
        likely = (x for x in free if stop_id in beside or _is_near(name, x))
        if stop_id in hinted and (nearest := nearest_name(name, likely)):
            reason += f" If it is '{nearest}', say so with --stops."
            urgency = "first" if stop_id in beside else "usual"
        skipped.append(Skipped("stop", stop_id, reason, name, urgency))
    return skipped


def _family(stops: Mapping[str, FeedStop], stop_id: str) -> list[FeedStop]:
    """A stop and its parents: a boarding area has a platform, which has a station."""
    family = [stops[stop_id]]
    while family[-1].parent_id in stops and len(family) < 3:
        family.append(stops[family[-1].parent_id])
    return family


def _name(stops: Mapping[str, FeedStop], stop_id: str) -> str:
    return next((each.name for each in reversed(_family(stops, stop_id)) if each.name), stop_id)


def _match(
    family: list[FeedStop], names: Mapping[str, str], table: StopTable
) -> tuple[str | None, str] | None:
    for key in (key for each in family for key in (each.stop_id, each.code, each.name)):
        if key in table:
            return table[key], "table"
    # The station first: a platform may be called "A" or "1", like a station of the line.
    for stop in reversed(family):
        for key, how in ((stop.name, "name"), (stop.stop_id, "id"), (stop.code, "code")):
            if key and fold_name(key) in names:
                return names[fold_name(key)], how
        if stop.name and len(family) > 1:
            break
    name = fold_name(family[0].name)
    return (names[name], "name") if len(name) >= _SHORTEST_BEGINNING and name in names else None


def _pair(
    stop_names: Iterable[str], stations: list[str], is_like: Callable[[str, str], bool]
) -> dict[str, str]:
    """Pair "Lleida" with "Lleida-Pirineus", where neither has a rival."""
    stations_like, stops_like = defaultdict(list), defaultdict(list)
    folded = {station: fold_name(station) for station in stations}
    for name in dict.fromkeys(stop_names):
        own = fold_name(name)
        for station in stations:
            if is_like(own, folded[station]):
                stations_like[name].append(station)
                stops_like[station].append(name)
    return {
        name: found[0]
        for name, found in stations_like.items()
        if len(found) == 1 and len(stops_like[found[0]]) == 1
    }
