"""Writing a day's new times back, in the form in which the old ones came."""

from pathlib import Path

import numpy as np

from hsr.formats.files.writing import refuse_overwriting
from hsr.formats.gtfs.write_back import write_retimed_feed
from hsr.formats.native.line import write_line
from hsr.formats.native.service import write_service
from hsr.formats.native.train import write_train
from timetable.day.day import Day
from timetable.day.traffic import Trip

FEED_NAME = "gtfs.zip"
SERVICES_NAME = "services"


def write_timetable(day: Day, folder: str | Path) -> Path:
    """Write `gtfs.zip`, or `services/` with a file a trip, into a folder, and give its path."""
    source = day.traffic.source
    if day.traffic.date is not None:
        changed = day.retiming.changed if day.retiming else ()
        times = {row: two for each in changed for row, two in _new_times(each.trip).items()}
        write_retimed_feed(source, times, Path(folder) / FEED_NAME)
        return Path(folder) / FEED_NAME
    target = Path(folder) / SERVICES_NAME
    refuse_overwriting(target, source, source.parent)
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


def _new_times(trip: Trip) -> dict[int, tuple[float, float]]:
    """The arrival and departure for each row between the trip's ends on the line."""
    assert trip.listed is not None
    calls, shift_s = trip.listed.calls, trip.listed.shift_s
    times: dict[int, tuple[float, float]] = {}
    old_s, new_s = [], []
    for stop, (first, last) in zip(trip.service.stops, trip.call_spans, strict=True):
        timed = [t for c in calls[first : last + 1] for t in (c.arrival_s, c.departure_s)]
        known = [each for each in timed if each is not None]
        if not known:
            moment_s = (stop.arrival_s or 0.0) - shift_s
            times |= {each.row: (moment_s, moment_s) for each in calls[first : last + 1]}
            continue
        old_s += [known[0], known[-1]]
        new_s += [
            old if new is None else new - shift_s
            for old, new in ((known[0], stop.arrival_s), (known[-1], stop.departure_s))
        ]
    # A point that is only passed keeps its share of the time between the stops around it.
    for call in calls[trip.call_spans[0][1] + 1 : trip.call_spans[-1][0]]:
        if call.arrival_s is not None and call.departure_s is not None:
            arrival_s, departure_s = np.interp([call.arrival_s, call.departure_s], old_s, new_s)
            times[call.row] = float(arrival_s), float(departure_s)
    return times
