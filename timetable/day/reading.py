"""Reading a day's traffic, from a GTFS feed or from service files."""

import datetime
import logging
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import get_args

from hsr.formats import bundled
from hsr.formats.checks.directions import category_warnings
from hsr.formats.external.imported import split_choice
from hsr.formats.external.sfera.messages import is_sfera, journeys_in
from hsr.formats.files.faults import quoted
from hsr.formats.files.writing import safe_file_name
from hsr.formats.gtfs.feed import Feed, read_feed
from hsr.formats.gtfs.files import is_feed
from hsr.formats.gtfs.mappings import Fleet, read_fleet, read_stop_table
from hsr.formats.native.line import read_line
from hsr.formats.native.service import read_service
from hsr.formats.native.train import read_train
from hsr.model.errors import HsrError, InputError
from hsr.model.line import Line
from hsr.model.service import Service
from hsr.model.train import Train
from timetable.day.feed_trips import OffTheLineError, place_trip
from timetable.day.merging import merge_trips
from timetable.day.settings import MergeRule
from timetable.day.stations import match_stops, stations_of
from timetable.day.stretches import KnownStretches
from timetable.day.traffic import Skipped, Traffic, Trip, no_trip_left, reason_for

_SERVICE_SUFFIXES = (".toml", ".csv", ".xlsx")
_log = logging.getLogger("hsr.day")


def read_traffic(
    path: str | Path,
    line: Line | None = None,
    train: Train | None = None,
    *,
    date: datetime.date | None = None,
    stops: str | Path | None = None,
    trains: str | Path | None = None,
    merge: MergeRule = "times",
    apart: Collection[str] = (),
) -> Traffic:
    """Read a day's trips onto a line.

    Args:
        path: A GTFS zip or folder, or service files or SFERA journeys (docs/day.md).
        line, train: A `Line` and a `Train`. By default those that service files name, or else the
            bundled examples, which are invented.
        date: The service day. By default the one with the most trains on the line.
        stops: A table with the columns stop_id and station.
        trains: A table with the columns train, and route_id or trip_id.
        merge: Which trips of a feed are one train: all with the same "times", only those with one
            "number" too, or "none".
        apart: The ids of trips that are never merged.

    Returns:
        The traffic, for `design_day`: its `trips`, its `date`, and what was `skipped`, and why.

    Raises:
        InputError: A file is wrong, or no trip runs on the line.
    """
    path = Path(path)
    if merge not in get_args(MergeRule):
        raise InputError(f"merge must be 'times', 'number' or 'none', not {quoted(str(merge))}.")
    fleet = read_fleet(trains) if trains else Fleet()
    train = train or read_train(bundled.TRAIN)
    if is_feed(path) and not is_sfera(path):
        line = line or read_line(bundled.LINE)
        table = read_stop_table(stops, line) if stops else {}
        feed = read_feed(path, date, partial(stations_of, line, table))
        keys = {key for each in feed.stops.values() for key in (each.stop_id, each.code, each.name)}
        _check_known(stops, "stop", table, keys)
        _check_known(trains, "trip_id", fleet.by_trip, feed.known_trip_ids)
        _check_known(trains, "route_id", fleet.by_route, feed.known_route_ids)
        traffic = _from_feed(feed, line, train, fleet, table)
        _check_known(
            "--apart", "trip_id", apart, feed.known_trip_ids | {x.trip_id for x in feed.trips}
        )
        trains_once = merge_trips(traffic.trips, merge, set(apart), fleet.by_trip)
        traffic = replace(traffic, trips=tuple(trains_once))
    else:
        if date or stops or fleet.by_route or apart:
            _log.warning(
                "Service files have no dates, stop ids, routes or repeats, so those are not used."
            )
        traffic = _from_services(path, line, train, fleet)
        known = {each.trip_id for each in traffic.trips} | {each.id for each in traffic.skipped}
        _check_known(trains, "trip_id", fleet.by_trip, known)
    if not traffic.trips:
        remedy = "Check --line, or match the stops to its stations with --stops."
        unmatched = any(each.kind == "stop" for each in traffic.skipped)
        raise no_trip_left(path, traffic.skipped, remedy if unmatched else "")
    used = list(dict.fromkeys(each.train for each in traffic.trips))
    for warning in category_warnings(traffic.line, used) if traffic.date else ():
        _log.warning("%s", warning)
    trips = sorted(traffic.trips, key=lambda each: (each.departure_s, each.trip_id))
    return replace(traffic, trips=tuple(trips))


def _check_known(
    source: str | Path | None, kind: str, given: Iterable[str], known: Collection[str]
) -> None:
    """A misspelt id would otherwise leave a trip with the wrong train, unnoticed."""
    unknown = [quoted(each) for each in given if each not in known]
    if unknown:
        listed = ", ".join(unknown[:5]) + (", …" if len(unknown) > 5 else "")
        _log.warning("%s: the timetable has no %s %s, so that has no effect.", source, kind, listed)


def _from_feed(
    feed: Feed, line: Line, train: Train, fleet: Fleet, table: dict[str, str | None]
) -> Traffic:
    matches, skipped_stops = match_stops(feed, line, table)
    names = {each.id: each.name for each in skipped_stops}
    skipped = [Skipped("trip", *each) for each in feed.unusable.items()]
    trips, stretches = [], KnownStretches(line)
    for listed in feed.trips:
        own = fleet.by_trip.get(listed.listed_id) or fleet.by_route.get(listed.route_id, train)
        try:
            trips.append(place_trip(listed, own, matches, names, stretches, feed.notice))
        except OffTheLineError as error:
            skipped.append(Skipped("trip", listed.trip_id, str(error), listed.name, "last"))
        except Exception as error:
            skipped.append(Skipped("trip", listed.trip_id, reason_for(error), listed.name))
    left_out, matched = (*skipped, *skipped_stops), tuple(matches.values())
    about = feed.notice, feed.time_zone
    return Traffic(feed.path, line, tuple(trips), left_out, feed.date, matched, *about)


def _from_services(path: Path, line: Line | None, train: Train, fleet: Fleet) -> Traffic:
    services, skipped = _read_services(path, line, train, fleet)
    named = [each.line for each in services.values() if each.line]
    if line is None and any(each != named[0] for each in named):
        raise InputError(f"{path}: the services name different lines. Choose one with --line.")
    line = line or (named[0] if named else read_line(bundled.LINE))
    trips = []
    for trip_id, service in services.items():
        own = service.train or train
        try:
            stops = tuple(replace(s, name=line.station(s.name).name) for s in service.stops)
            trips.append(Trip(trip_id, replace(service, stops=stops, line=None, train=None), own))
        except HsrError as error:
            skipped.append(Skipped("trip", trip_id, str(error), service.name))
    return Traffic(path, line, tuple(trips), tuple(skipped))


def _read_services(
    path: Path, line: Line | None, train: Train, fleet: Fleet
) -> tuple[dict[str, Service], list[Skipped]]:
    sources = _service_sources(path)
    services, skipped = {}, []
    for trip_id, source in sources.items():
        # A journey's figures are laid over a train, where a service file names one of its own.
        given = fleet.by_trip.get(trip_id) or (train if is_sfera(source) else None)
        try:
            services[trip_id] = read_service(source, line=line, train=given)
        except HsrError as error:
            if len(sources) == 1 and not path.is_dir():
                raise
            if not _is_train_or_line(Path(source)):
                skipped.append(Skipped("trip", trip_id, str(error)))
    return services, skipped


def _service_sources(path: Path) -> dict[str, str]:
    """A service's id is its file's name, without the suffix unless another file shares it.

    Where a file or a folder holds several journeys, each one's number and date follow.
    """
    if path.is_dir():
        files = (each for each in path.iterdir() if not each.name.startswith((".", "~$")))
        found = sorted(str(each) for each in files if each.suffix.lower() in _SERVICE_SUFFIXES)
        found += journeys_in(path)
    else:
        found = (journeys_in(path) if path.is_file() else []) or [str(path)]
    if not found:
        zips = sorted(path.glob("*.zip"))
        remedy = f"If the feed is {zips[0]}, name that file." if zips else "Check the path."
        raise InputError(
            f"{path}: the folder has neither a GTFS feed (stop_times.txt) nor service files "
            f"({', '.join(_SERVICE_SUFFIXES)}) nor SFERA journeys. {remedy}"
        )
    parts = [(file, x and safe_file_name(x)) for file, x in map(split_choice, found)]
    stems = [" ".join(filter(None, (file.stem, choice))) for file, choice in parts]
    names = [" ".join(filter(None, (file.name, choice))) for file, choice in parts]
    return {
        stem if stems.count(stem) == 1 else name: source
        for stem, name, source in zip(stems, names, found, strict=True)
    }


def _is_train_or_line(file: Path) -> bool:
    """These often lie beside the services that name them."""
    with suppress(HsrError):
        return bool(read_train(file) if file.suffix.lower() == ".toml" else read_line(file))
    return False
