"""The table of recorded delays: one row a departure."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hsr.formats.files.faults import quoted
from hsr.formats.native.service_table import SEQUENCE, STOP_NAMES
from hsr.formats.tables.columns import squeeze
from hsr.formats.tables.table import Column, Faults, Table, read_table
from hsr.model.delays import RecordedDelays
from hsr.model.errors import InputError
from hsr.model.names import fold_name, nearest_name
from hsr.model.service import Service

LONGEST_DELAY_S = 12 * 3600
_FEW_RECORDS = 20
# Delays that are typically smaller than this, under a header with no unit, may well be minutes.
_LIKE_MINUTES = 20

_DELAY = Column(
    "delay_s",
    "duration",
    ("departure_delay", "retraso", "retraso_salida", "retraso de salida", "demora"),
    "s",
    may_be_blank=True,
)
_ARRIVAL_DELAY = Column(
    "arrival_delay_s", "duration", ("retraso_llegada", "retraso de llegada"), "s", required=False
)
_RUN_COLUMNS = (
    Column("date", "text", ("day", "fecha", "dia"), required=False),
    Column("run", "text", ("trip", "trip_id", "train", "tren", "circulacion"), required=False),
)
_COLUMNS = (
    Column("stop", "text", (*STOP_NAMES, "name")),
    _DELAY,
    _ARRIVAL_DELAY,
    *_RUN_COLUMNS,
    SEQUENCE,
    Column("notice", "text", required=False),
)

_log = logging.getLogger("hsr")


def read_delays(path: str | Path, service: Service) -> RecordedDelays:
    """Read the delays that were recorded on leaving the stops of a service.

    Args:
        path: A CSV file or a workbook, with the columns that docs/timetable.md gives.
        service: The service whose stops the table names.

    Returns:
        The delays, to give to `timetable.plan_timetable` as `recorded=`.

    Raises:
        InputError: The file is missing or wrong. The message says where, and what to do.
    """
    faults = Faults()
    table = read_table(path, _COLUMNS, sheet_names=("delays", "retrasos"), faults=faults)
    table.warn_of_unused()
    for column in (_DELAY, _ARRIVAL_DELAY):
        _check_delays(table, column, faults)
    faults.raise_any()
    rows_by_stop = _rows_by_stop(table, service, faults)
    faults.raise_any()
    if not rows_by_stop:
        raise InputError(
            f"{table.source}: no row gives a delay on leaving a stop of the service. Name the "
            f"stops as the service does, such as {quoted(service.stops[0].name)}."
        )
    _warn_of_few_records(table.source, service, rows_by_stop)
    delays_s, arrived_late_s = table.numbers(_DELAY.name), table.numbers(_ARRIVAL_DELAY.name)
    arisen_s = {}
    for stop, rows in rows_by_stop.items():
        # What the train brought with it, and could not shed in the dwell, did not arise here.
        brought_s = np.fmax(arrived_late_s[rows] - service.stops[stop].spare_dwell_s, 0.0)
        arisen_s[stop] = np.maximum(delays_s[rows] - brought_s, 0.0)
    notice = next((each for each in table.texts("notice") if each), "")
    return RecordedDelays(arisen_s, _runs(table, rows_by_stop), notice)


def _check_delays(table: Table, column: Column, faults: Faults) -> None:
    values = table.numbers(column.name)
    for index in np.flatnonzero(np.abs(values) > LONGEST_DELAY_S).tolist():
        faults.add(
            f"{table.where(table.row_numbers[index], column.name)}: {values[index]:g} s is more "
            f"than the limit of {LONGEST_DELAY_S // 3600} hours. Mend it, or delete the row."
        )
    late = values[values > 0]
    if len(late) and np.median(late) < _LIKE_MINUTES:
        header = table.headings[column.name].text
        if squeeze(header) in column.stems:
            faults.add(
                f"{table.source}: the column {quoted(header)} has no unit, and its values could "
                f"be seconds or minutes. Call it '{header} (s)' or '{header} (min)'."
            )


def _rows_by_stop(table: Table, service: Service, faults: Faults) -> dict[int, NDArray[np.intp]]:
    groups: dict[tuple[str, float], list[int]] = defaultdict(list)
    names, numbers = table.texts("stop"), np.nan_to_num(table.numbers(SEQUENCE.name)).tolist()
    for row in np.flatnonzero(~np.isnan(table.numbers(_DELAY.name))).tolist():
        groups[names[row], numbers[row]].append(row)
    leaving = [fold_name(each.name) for each in service.stops]
    found: dict[int, list[int]] = defaultdict(list)
    unknown: dict[str, int] = {}
    for (name, number), rows in groups.items():
        stops = _stops_called(fold_name(name), leaving)
        departures = [each for each in stops if each < len(leaving) - 1]
        if len(departures) > 1 and number - 1 in stops:
            departures = [each for each in departures if each == number - 1]
        if len(departures) > 1:
            listed = " or ".join(f"{service.stop_label(each)}" for each in departures[:5])
            faults.add(
                f"{table.where(table.row_numbers[rows[0]], 'stop')}: {quoted(name)} could be "
                f"{listed}. Give its full name, or its place in the service in a column "
                f"{SEQUENCE.name}."
            )
        elif departures:
            found[departures[0]] += rows
        elif not stops:
            unknown.setdefault(name, rows[0])
    _report_unknown(table, service, unknown, list(found), faults)
    return {stop: np.array(sorted(found[stop])) for stop in sorted(found)}


def _stops_called(wanted: str, names: Sequence[str]) -> list[int]:
    same = [index for index, name in enumerate(names) if name == wanted]
    return same or [index for index, name in enumerate(names) if f" {wanted} " in f" {name} "]


def _report_unknown(
    table: Table, service: Service, unknown: dict[str, int], recorded: list[int], faults: Faults
) -> None:
    """Records of other stations are usual; one that resembles a stop without any is a slip."""
    without = [each.name for index, each in enumerate(service.stops[:-1]) if index not in recorded]
    for name, row in list(unknown.items())[:200]:
        if nearest := nearest_name(name, without):
            faults.add(
                f"{table.where(table.row_numbers[row], 'stop')}: the service has no stop "
                f"{quoted(name)}. Did you mean {quoted(nearest)}? If not, delete its rows."
            )
    if unknown and not faults:
        listed = ", ".join(map(quoted, list(unknown)[:10])) + (", …" if len(unknown) > 10 else "")
        _log.warning(f"{table.source}: left out, since the service does not stop there: {listed}.")


def _warn_of_few_records(
    source: str, service: Service, rows_by_stop: dict[int, NDArray[np.intp]]
) -> None:
    counts = {
        service.stop_label(i): len(rows_by_stop.get(i, ())) for i in range(len(service.stops) - 1)
    }
    if none := [name for name, count in counts.items() if not count]:
        _log.warning(f"{source}: no records for {', '.join(none)}; the service's own delay holds.")
    if few := [f"{name} ({count})" for name, count in counts.items() if 0 < count < _FEW_RECORDS]:
        _log.warning(f"{source}: few records, so a rough delay, for {', '.join(few)}.")


def _runs(
    table: Table, rows_by_stop: dict[int, NDArray[np.intp]]
) -> dict[int, NDArray[np.intp]] | None:
    if not any(each.name in table for each in _RUN_COLUMNS):
        return None
    keys = list(zip(*(table.texts(each.name) for each in _RUN_COLUMNS), strict=True))
    used = {stop: [keys[row] for row in rows.tolist()] for stop, rows in rows_by_stop.items()}
    if any(len(set(each)) < len(each) for each in used.values()):
        _log.warning(
            f"{table.source}: date and run do not tell the runs apart, so the check draws each "
            "stop's delay on its own."
        )
        return None
    numbers = {key: number for number, key in enumerate(sorted(set().union(*used.values())))}
    return {stop: np.array([numbers[key] for key in each]) for stop, each in used.items()}
