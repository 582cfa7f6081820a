"""A day's totals as a workbook."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple

from hsr.formats.files.writing import Rows, xlsx_bytes
from hsr.model.energy import Energy
from hsr.model.posts import plain_post
from hsr.model.units import format_clock
from hsr.signalling.conflicts import Gap
from timetable.day.day import Day, Retiming

Worksheet = tuple[Sequence[str], Rows]

ENERGY_HEADER = tuple(Energy().columns())


def energy_cells(energy: Energy) -> list[float]:
    return [round(each, 2) for each in energy.to_dict().values()]


def clock_cell(seconds: float) -> str:
    return format_clock(seconds, wrap=False)


def about_sheet(day: Day) -> Worksheet:
    traffic = day.traffic
    rows = [("line", traffic.line.name), ("timetable", traffic.source.name)]
    rows += [("date", str(traffic.date or "")), ("objective", day.settings.objective)]
    return ("key", "value"), rows + [("notice", each) for each in day.notices]


def left_out_sheet(day: Day) -> Worksheet:
    return ("kind", "id", "reason", "name"), [(x.kind, x.id, x.reason, x.name) for x in day.skipped]


def day_workbook(day: Day) -> bytes:
    sheets = {"totals": _totals(day), "trips": _trips(day), "stretches": _stretches(day)}
    if day.retiming:
        sheets["new times"] = _new_times(day, day.retiming)
    sheets["conflicts"] = _gaps(day, day.conflicts)
    sheets["smallest buffers"] = _gaps(day, day.smallest_buffers)
    sheets["merged"] = (
        ("trip_id", "also_listed_as"),
        [
            (each["trip_id"], other)
            for each in day.traffic.merged
            for other in each["merged_trip_ids"]
        ],
    )
    sheets["left out"] = left_out_sheet(day)
    header = ("stop_id", "stop_name", "station", "matched_by")
    sheets["stops"] = header, map(astuple, day.traffic.matches)
    return xlsx_bytes(sheets | {"about": about_sheet(day)})


def _totals(day: Day) -> Worksheet:
    totals = {
        "runs": day.energy,
        "dwells": day.dwell_energy,
        "runs and dwells": day.energy + day.dwell_energy,
        "runs, driven steadily": day.steady_energy,
        "runs, flat out": day.flat_out_energy,
    }
    if day.retiming:
        totals["saved by the new times"] = day.retiming.total_saving
        totals["saved if they could add conflicts"] = day.retiming.unhindered_saving
    totals["spent on keeping trains apart at the present times"] = day.separation.extra_energy
    rows = [(name, *energy_cells(each)) for name, each in totals.items()]
    return ("energy of", *ENERGY_HEADER), rows


def _gaps(day: Day, gaps: Iterable[Gap]) -> Worksheet:
    header = ("leading_trip_id", "following_trip_id", "from", "to", "km", "time", "buffer_s")
    return (*header, "in_published_times"), [
        (
            each.leader[0],
            each.follower[0],
            day.leg(each.follower).stretch.origin,
            day.leg(each.follower).stretch.destination,
            plain_post(round(each.km, 3)),
            clock_cell(each.time_s),
            round(each.buffer_s, 1),
            ("yes" if day.is_published(each) else "no") if each.is_conflict else None,
        )
        for each in gaps
    ]


def _trips(day: Day) -> Worksheet:
    header = ("trip_id", "route_id", "train", "from", "to", "departure", "arrival", "distance_km")
    return (*header, *ENERGY_HEADER, "dwell_substation_kwh", "notes"), [
        (
            each.trip_id,
            each.trip.route_id,
            each.trip.train.name,
            each.legs[0].stretch.origin,
            each.legs[-1].stretch.destination,
            clock_cell(each.trip.departure_s),
            clock_cell(each.trip.arrival_s),
            round(each.distance_km, 3),
            *energy_cells(each.energy),
            round(each.dwell_energy.substation_net_kwh, 2),
            " ".join(each.trip.notes),
        )
        for each in day.trips
    ]


def _stretches(day: Day) -> Worksheet:
    header = ("trip_id", "from", "to", "departure", "arrival")
    times = ("target_time_s", "running_time_s", "flat_out_time_s")
    objective = day.settings.objective
    return (*header, *times, *ENERGY_HEADER, f"steady_{objective}_kwh", "windows"), [
        (
            leg.trip_id,
            leg.stretch.origin,
            leg.stretch.destination,
            clock_cell(leg.departure_s),
            clock_cell(leg.arrival_s),
            leg.target_time_s,
            round(leg.design.running_time_s, 2),
            round(leg.known.fastest_time_s, 2),
            *energy_cells(leg.design.energy),
            round(leg.steady_energy.kwh(objective), 2),
            len(leg.kept_windows),
        )
        for leg in day.legs
    ]


def _new_times(day: Day, retiming: Retiming) -> Worksheet:
    header = ("trip_id", "station", "present_arrival", "present_departure", "arrival", "departure")
    as_read, rows = {each.trip_id: each.service for each in day.traffic.trips}, []
    for each in retiming.changed:
        pairs = zip(as_read[each.trip_id].stops, each.trip.service.stops, strict=True)
        for old, new in list(pairs)[1:-1]:
            times_s = old.arrival_s, old.departure_s, new.arrival_s, new.departure_s
            rows.append((each.trip_id, new.name, *(clock_cell(x or 0.0) for x in times_s)))
    return header, rows
