"""The results of `hsr metro` as tables."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from hsr.formats.files.writing import csv_bytes
from hsr.metro.profiles import LineProfiles
from hsr.metro.storage import StorageStudy
from hsr.model.frames import Record
from hsr.model.values import to_plain

if TYPE_CHECKING:
    from hsr.metro.alignment import Alignment


def _table(records: Iterable[Record], notices: Sequence[str]) -> bytes:
    """The records as CSV, with the notices beside the first."""

    def cell(value: Any) -> Any:
        if isinstance(value, list):
            return "; ".join(x if isinstance(x, str) else f"{x:g}" for x in value)
        return round(value, 9) if isinstance(value, float) else value

    rows = [{**each, "notice": ""} if notices else each for each in records]
    if notices:
        rows[0]["notice"] = " ".join(notices)
    return csv_bytes(list(rows[0]), ([cell(x) for x in row.values()] for row in rows))


def profiles_csv(design: LineProfiles) -> bytes:
    """`read_ato_commands` reads this table back."""
    return _table(design.records(), design.notices)


def fronts_csv(design: LineProfiles) -> bytes:
    rows = (
        run.ends | run.trials.outcome(row).to_dict(design.search.counted)
        for run in design.runs
        for row in run.front
    )
    return _table(rows, design.notices)


def storage_csv(study: StorageStudy) -> bytes:
    return _table(study.records(), study.notices)


def gradients_csv(alignment: "Alignment") -> bytes:
    """The whole line's gradients table, to take the place of the existing one."""
    return _table((to_plain(each) for each in alignment.line.gradients), alignment.notices)
