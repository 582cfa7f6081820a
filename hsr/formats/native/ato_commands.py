"""The table of ATO commands: a row for each profile of each run."""

from collections import defaultdict
from pathlib import Path

from hsr.formats.files.documents import build
from hsr.formats.tables.table import Column, Faults, read_table
from hsr.model.ato import AtoCommand
from hsr.model.errors import InputError
from hsr.model.line import Line

_PROFILES = (0, 1, 2, 3)
_MAX_ROWS = 100_000


def _speed(name: str, *aliases: str) -> Column:
    return Column(name, aliases=aliases, unit="kmh", may_be_blank=True, usual=(1, 400))


COLUMNS = (
    Column("from", "text", ("origin", "origen", "desde")),
    Column("to", "text", ("destination", "destino", "hasta")),
    Column("profile", aliases=("marcha", "perfil"), usual=(1, 3)),
    Column(
        "deceleration_ms2", aliases=("deceleration", "deceleracion"), unit="ms2", usual=(0.05, 3)
    ),
    _speed("hold_kmh", "hold", "holding speed", "regulacion"),
    _speed("coast_kmh", "coast", "coasting speed", "deriva"),
    _speed("remotor_kmh", "remotor", "remotoring speed", "remotorizacion"),
)


def read_ato_commands(path: str | Path, line: Line) -> dict[tuple[str, str], list[AtoCommand]]:
    """Read the ATO commands that a metro has in service.

    Args:
        path: A CSV file or a workbook, with the columns that docs/metro.md gives.
        line: The line whose stations the table names.

    Returns:
        For each origin and destination, the commands from profile 0 up. Give them to
        `hsr.metro.design_line` as `existing=`.

    Raises:
        InputError: The file is missing or wrong. The message says where, and what to do.
    """
    faults = Faults()
    table = read_table(path, COLUMNS, sheet_names=("profiles",), faults=faults, max_rows=_MAX_ROWS)
    runs: dict[tuple[str, str], dict[int, AtoCommand]] = defaultdict(dict)
    for number, cells in table.rows():
        with faults.catching(table.where(number)):
            run = line.station(cells.pop("from")).name, line.station(cells.pop("to")).name
            profile = cells.pop("profile")
            if profile not in _PROFILES:
                raise InputError(f"there is no profile {profile:g}. Number them from 0 to 3.")
            if profile in runs[run]:
                raise InputError(f"this run has a profile {profile:g} already. Keep one of them.")
            runs[run][int(profile)] = build(AtoCommand, cells, "the command")
    faults.raise_any()
    if not runs:
        raise InputError(f"{table.source}: the table has no commands. Add a row for each profile.")
    for (origin, destination), commands in runs.items():
        if lacking := set(range(len(commands))) - set(commands):
            faults.add(
                f"{table.source}: {origin} → {destination} has no profile {min(lacking)}. "
                "Number a run's profiles from 0, without a gap."
            )
    faults.raise_any()
    return {run: [commands[each] for each in sorted(commands)] for run, commands in runs.items()}
