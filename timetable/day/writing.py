"""Writing a day's new times back, in the form in which the old ones came.

A feed changes only in the times of stop_times.txt. A time at a point off the line keeps its share
of the time between two stops.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from hsr.formats.files.staging import all_or_nothing
from hsr.formats.files.writing import refuse_overwriting
from hsr.formats.gtfs.feed import Call, FeedTrip
from hsr.formats.gtfs.write_back import write_retimed_feed
from hsr.formats.native.line import write_line
from hsr.formats.native.service import write_service
from hsr.formats.native.train import write_train
from timetable.day.day import Day
from timetable.day.traffic import ListedRun, Trip

FEED_NAME = "gtfs.zip"
SERVICES_NAME = "services"


def timetable_name(day: Day) -> str:
    return SERVICES_NAME if day.traffic.date is None else FEED_NAME


def write_timetable(day: Day, folder: str | Path) -> Path:
    """Write `gtfs.zip`, or `services/` with a file a trip, into a folder, and give its path."""
    source, target = day.traffic.source, Path(folder) / timetable_name(day)
    if day.traffic.date is not None:
        changed = day.retiming.changed if day.retiming else ()
        times = _new_times([each.trip for each in changed])
        write_retimed_feed(source, times, target)
        return target
    refuse_overwriting(target, source, source.parent)
    with all_or_nothing():
        # Below the services, so that the folder can be read again as it is.
        write_line(day.traffic.line, line_path := target / "line")
        trains = dict.fromkeys(each.trip.train for each in day.trips)
        paths = {each: target / "trains" / f"{n}.toml" for n, each in enumerate(trains, start=1)}
        for train, path in paths.items():
            write_train(train, path)
        for trip in (each.trip for each in day.trips):
            path = target / f"{trip.trip_id}.toml"
            write_service(trip.service, path, line_path=line_path, train_path=paths[trip.train])
    return target


def _new_times(trains: Sequence[Trip]) -> dict[int, tuple[float, float]]:
    """The arrival and departure for each row of each trip that lists one of these trains."""
    runs: dict[FeedTrip, list[tuple[Trip, ListedRun]]] = defaultdict(list)
    for train in trains:
        for run in train.listed_runs:
            runs[run.listed].append((train, run))
    times: dict[int, tuple[float, float]] = {}
    for listed, own in runs.items():
        arrivals = {x.destination_calls: t.service.stops[x.last_stop].arrival_s for t, x in own}
        departures = {x.origin_calls: t.service.stops[x.first_stop].departure_s for t, x in own}
        for span in arrivals | departures:
            calls = listed.calls[span.start : span.stop]
            times |= _at_stop(calls, arrivals.get(span), departures.get(span), listed.shift_s)
        for train, run in own:
            times |= _between_stops(train, run, times)
    return times


def _at_stop(
    calls: Sequence[Call], arrival_s: float | None, departure_s: float | None, shift_s: float
) -> dict[int, tuple[float, float]]:
    """Where a trip starts or ends, all its times move with the one that the train has there."""
    known = [t for each in calls for t in (each.arrival_s, each.departure_s) if t is not None]
    if not known:
        moment_s = (arrival_s or departure_s or 0.0) - shift_s
        return {each.row: (moment_s, moment_s) for each in calls}
    ends = (known[0], arrival_s), (known[-1], departure_s)
    moves_s = [new - shift_s - old for old, new in ends if new is not None]

    def moved(time_s: float) -> float:
        return time_s + float(np.interp(time_s, (known[0], known[-1]), (moves_s[0], moves_s[-1])))

    return {
        each.row: (moved(each.arrival_s), moved(each.departure_s))
        for each in calls
        if each.arrival_s is not None and each.departure_s is not None
    }


def _between_stops(
    train: Trip, run: ListedRun, times: Mapping[int, tuple[float, float]]
) -> dict[int, tuple[float, float]]:
    """A passing time that the train keeps stays; any other keeps its share of the time around."""
    calls = run.listed.calls[run.origin_calls[-1] : run.destination_calls[0] + 1]
    stops = train.service.stops[run.first_stop : run.last_stop]
    kept = {each.latest_s for stop in stops for each in stop.passes}
    timed = [(x.row, x.arrival_s) for x in calls[1:-1] if x.arrival_s is not None]
    firm = [(at_s, at_s) for _, at_s in timed if at_s + run.listed.shift_s in kept]
    if calls[0].departure_s is not None:
        firm.insert(0, (calls[0].departure_s, times[calls[0].row][1]))
    if calls[-1].arrival_s is not None:
        firm.append((calls[-1].arrival_s, times[calls[-1].row][0]))
    if not firm:
        return {}
    old_s, new_s = zip(*firm, strict=True)
    moved = {row: float(np.interp(at_s, old_s, new_s)) for row, at_s in timed}
    return {row: (at_s, at_s) for row, at_s in moved.items()}
