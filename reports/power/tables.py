"""A day's power as a workbook, and second by second as CSV."""

import numpy as np

from hsr.formats.files.writing import csv_bytes, xlsx_bytes
from reports.day.workbook import (
    ENERGY_HEADER,
    Worksheet,
    about_sheet,
    clock_cell,
    energy_cells,
    left_out_sheet,
)
from timetable.day.day import Day
from timetable.power.demand import DayPower
from timetable.power.outcome import Reduction


def power_csv(power: DayPower) -> bytes:
    """Every power of the line, and the net power of each substation."""
    names, (times_s, *columns) = zip(*power.columns(), strict=True)
    header = ["time", *names]
    figures = np.column_stack([times_s, *(np.round(each, 1) + 0.0 for each in columns)])
    # Only the header holds users' text, and the careful writer is slow for a million cells.
    row = "%s,%d" + ",%.10g" * len(columns) + "\n"
    rows = (row % (clock_cell(each[0]), *each) for each in figures.tolist())
    return csv_bytes(header, ()) + "".join(rows).encode()


def power_workbook(day: Day, power: DayPower, reduction: Reduction | None) -> bytes:
    sheets = {"substations": _substations(power), "quarter-hours": _quarter_hours(power)}
    if reduction:
        sheets["substations after"] = _substations(reduction.after)
        sheets["quarter-hours after"] = _quarter_hours(reduction.after)
        sheets["conflicts that remain"] = _conflicts(reduction)
    return xlsx_bytes(sheets | {"left out": left_out_sheet(day), "about": about_sheet(day)})


def _conflicts(reduction: Reduction) -> Worksheet:
    header = ("leading_trip_id", "following_trip_id", "km", "time", "buffer_s")
    rows = [each.to_dict() | {"buffer_s": round(each.buffer_s, 1)} for each in reduction.conflicts]
    return header, [tuple(row[key] for key in header) for row in rows]


def _substations(power: DayPower) -> Worksheet:
    header = ("substation", "peak_kw", "peak_time", "peak_returned_kw", "peak_apparent_kva")
    quarter = ("highest_quarter_hour_kw", "highest_quarter_hour_start")
    return (*header, *quarter, *ENERGY_HEADER, "reused_kwh"), [
        (
            each.name,
            round(each.peak.kw, 1),
            clock_cell(each.peak.time_s),
            round(each.peak_returned.kw, 1),
            round(each.peak_apparent_kva, 1),
            round(each.highest_quarter_hour.kw, 1),
            clock_cell(each.highest_quarter_hour.time_s),
            *energy_cells(each.energy),
            round(each.reused_kwh, 2),
        )
        for each in (*power.substations, power.line)
    ]


def _quarter_hours(power: DayPower) -> Worksheet:
    demands = power.line, *power.substations
    rows = np.column_stack([each.quarter_hours_kw for each in demands]).round(1).tolist()
    starts = map(clock_cell, power.line.quarter_hour_starts_s)
    header = ("start", *(f"{each.name} drawn_kw" for each in demands))
    return header, [(start, *row) for start, row in zip(starts, rows, strict=True)]
