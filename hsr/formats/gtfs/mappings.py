"""The two tables that tie a feed to the model: stops to stations, and trips to trains."""

from dataclasses import dataclass, field
from pathlib import Path

from hsr.formats.files.faults import quoted
from hsr.formats.native.train import read_train
from hsr.formats.tables.table import Column, Faults, read_table
from hsr.model.errors import InputError
from hsr.model.line import Line
from hsr.model.train import Train

_STOP_COLUMNS = (
    Column("stop_id", "text", aliases=("stop", "stop_name", "stop_code", "parada")),
    Column("station", "text", aliases=("station_name", "name", "estacion"), may_be_blank=True),
)
_TRAIN_COLUMNS = (
    Column("train", "text", aliases=("train_file", "tren")),
    Column("route_id", "text", aliases=("route",), required=False),
    Column("trip_id", "text", aliases=("trip",), required=False),
)


@dataclass(frozen=True)
class Fleet:
    """The trains that differ from the usual one. A trip's own comes before its route's."""

    by_trip: dict[str, Train] = field(default_factory=dict)
    by_route: dict[str, Train] = field(default_factory=dict)


def read_stop_table(path: str | Path, line: Line) -> dict[str, str | None]:
    """The station for each stop's id, code or name; None where the stop is to be left out."""
    faults, stations = Faults(), dict[str, str | None]()
    table = read_table(path, _STOP_COLUMNS, sheet_names=("stops",), faults=faults)
    table.warn_of_unused()
    for row, cells in table.rows():
        with faults.catching(table.where(row)):
            station = line.station(cells["station"]).name if "station" in cells else None
            if stations.setdefault(cells["stop_id"], station) != station:
                raise InputError(f"{quoted(cells['stop_id'])} has two stations. Keep one row.")
    faults.raise_any()
    return stations


def read_fleet(path: str | Path) -> Fleet:
    """Train files are named relative to the table."""
    faults, fleet, trains = Faults(), Fleet(), dict[str, Train]()
    table = read_table(path, _TRAIN_COLUMNS, sheet_names=("trains",), faults=faults)
    table.warn_of_unused()
    for row, cells in table.rows():
        with faults.catching(table.where(row)):
            name = cells["train"].replace("\\", "/")
            if name not in trains:
                trains[name] = read_train(Path(path).parent / name)
            key = cells.get("trip_id") or cells.get("route_id")
            if not key:
                raise InputError("give the route_id or the trip_id that this train runs.")
            chosen = fleet.by_trip if "trip_id" in cells else fleet.by_route
            if chosen.setdefault(key, trains[name]) != trains[name]:
                raise InputError(f"{quoted(key)} has two trains. Keep one row.")
    faults.raise_any()
    return fleet
