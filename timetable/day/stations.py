"""Which station of the line each stop of a feed is."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping

from hsr.formats.gtfs.feed import Feed, FeedStop
from hsr.model.line import Line
from hsr.model.names import fold_name, nearest_name
from timetable.day.traffic import Skipped, StopMatch

# Shorter beginnings, such as "La" or "St", say nothing about which station is meant.
_SHORTEST_BEGINNING = 4
_MOST_HINTS = 200
_log = logging.getLogger("hsr.day")


def match_stops(
    feed: Feed, line: Line, table: Mapping[str, str | None]
) -> tuple[dict[str, StopMatch], list[Skipped]]:
    """Match the stops that the day's trips use: by the table, name, id, or a name's beginning."""
    used = dict.fromkeys(call.stop_id for trip in feed.trips for call in trip.calls)
    names = {fold_name(each.name): each.name for each in line.stations}
    found = {each: _match(_family(feed.stops, each), names, table) for each in used}
    # Stops that today's trips do not use count too: one of them may be the real station.
    taken = {names.get(fold_name(each.name)) for each in feed.stops.values()}
    taken |= {match[0] for match in found.values() if match}
    free = [each for each in names.values() if each not in taken]
    unmatched = {each: _name(feed.stops, each) for each in used if not found[each]}
    by_beginning = _match_beginnings(unmatched.values(), free)
    free = [each for each in free if each not in by_beginning.values()]
    matches, skipped = {}, list[Skipped]()
    for stop_id in used:
        name = _name(feed.stops, stop_id)
        station, how = found[stop_id] or (by_beginning.get(name), "beginning of the name")
        if station:
            matches[stop_id] = StopMatch(stop_id, name, station, how)
        elif how == "table":
            skipped.append(Skipped("stop", stop_id, "The table of stops leaves it out.", name))
        else:
            nearest = nearest_name(name, free) if len(skipped) < _MOST_HINTS else None
            hint = f" If it is '{nearest}', say so with --stops." if nearest else ""
            reason = f"The line has no station '{name}'.{hint}"
            skipped.append(Skipped("stop", stop_id, reason, name))
    return matches, skipped


def _family(stops: Mapping[str, FeedStop], stop_id: str) -> list[FeedStop]:
    """A stop and its parents: a boarding area has a platform, which has a station."""
    family = [stops[stop_id]]
    while family[-1].parent_id in stops and len(family) < 3:
        family.append(stops[family[-1].parent_id])
    return family


def _name(stops: Mapping[str, FeedStop], stop_id: str) -> str:
    return next((each.name for each in reversed(_family(stops, stop_id)) if each.name), stop_id)


def _match(
    family: list[FeedStop], names: Mapping[str, str], table: Mapping[str, str | None]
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


def _match_beginnings(stop_names: Iterable[str], stations: list[str]) -> dict[str, str]:
    """Pair "Lleida" with "Lleida-Pirineus", where neither has a rival."""
    stations_of, stops_of = defaultdict(list), defaultdict(list)
    folded = {station: fold_name(station) for station in stations}
    for name in dict.fromkeys(stop_names):
        own = fold_name(name)
        for station in stations:
            short, long = sorted((own, folded[station]), key=len)
            if len(short) >= _SHORTEST_BEGINNING and long.startswith(f"{short} "):
                stations_of[name].append(station)
                stops_of[station].append(name)
    pairs = {
        name: found[0]
        for name, found in stations_of.items()
        if len(found) == 1 and len(stops_of[found[0]]) == 1
    }
    for name, station in pairs.items():
        _log.warning(
            "The stop '%s' is taken to be the station '%s'. If it is not, say so with --stops.",
            name,
            station,
        )
    return pairs
