"""Reading inputs only to look at them: all their faults, or what is implausible in them."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hsr.formats.checks.directions import categories_of, category_warnings, directions_served
from hsr.formats.checks.line_plausibility import faint_line_warnings
from hsr.formats.checks.service_plausibility import flat_out_times_s
from hsr.formats.files.faults import Faults
from hsr.formats.files.text import is_folder
from hsr.formats.logs.column_file import read_column_file
from hsr.formats.logs.preview import LogPreview, preview_log
from hsr.formats.native.line import read_line
from hsr.formats.native.line_tables import TABLE_NAMES
from hsr.formats.native.log import logs_in
from hsr.formats.native.service import read_service
from hsr.formats.native.sheet import read_sheet
from hsr.formats.native.train import read_train
from hsr.formats.recognise import Subject, is_one_table, subject_of
from hsr.formats.tables.table_set import table_files
from hsr.model.errors import InputError
from hsr.model.frames import frame_of
from hsr.model.line import Line
from hsr.model.posts import plain_post
from hsr.model.service import Service
from hsr.model.sheet import Sheet
from hsr.model.train import Train
from hsr.simulation.preview import LinePreview, TrainPreview, preview_line, preview_train

if TYPE_CHECKING:
    import pandas as pd

# A train that cannot reach this share of its top speed on the level has a wrong unit somewhere.
_LEAST_SHARE_OF_TOP_SPEED = 0.8
# Enough of a folder's files to tell whether it holds logs.
_FILES_SAMPLED = 9

_log = logging.getLogger("hsr.formats")


@dataclass(frozen=True)
class ServicePreview:
    """`flat_out_s` has a time for each stretch that could be run."""

    service: Service
    flat_out_s: Sequence[float | None]


@dataclass
class Findings:
    """The valid inputs by their paths, and every warning about them."""

    lines: dict[str, LinePreview] = field(default_factory=dict)
    trains: dict[str, TrainPreview] = field(default_factory=dict)
    services: dict[str, ServicePreview] = field(default_factory=dict)
    sheets: dict[str, Sheet] = field(default_factory=dict)
    logs: dict[str, LogPreview] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def notices(self) -> list[str]:
        notices = (
            *(each.line.notice for each in self.lines.values()),
            *(notice for each in self.trains.values() for notice in each.train.notices),
            *(each.service.notice for each in self.services.values()),
            *(each.log.notice for each in self.logs.values()),
        )
        return list(dict.fromkeys(filter(None, notices)))

    def to_dict(self) -> dict[str, Any]:
        """What `hsr check --json` prints."""
        lines = (
            {"kind": "line", "path": path, "name": x.line.name}
            | {"start_km": plain_post(x.ends_km[0]), "end_km": plain_post(x.ends_km[1])}
            | {
                "stations": [
                    {"name": each.name, "km": plain_post(each.km)} for each in x.line.stations
                ]
            }
            for path, x in self.lines.items()
        )
        trains = (
            {"kind": "train", "path": path, "name": x.train.name, "mass_t": x.train.mass_t}
            | {"length_m": x.train.length_m, "max_speed_kmh": x.train.max_speed_kmh}
            for path, x in self.trains.items()
        )
        services = (
            {"kind": "service", "path": path, "name": x.service.name}
            | {"running_times_s": x.service.running_times_s, "flat_out_time_s": x.flat_out_s}
            for path, x in self.services.items()
        )
        sheets = ({"kind": "sheet", "path": path} for path in self.sheets)
        logs = ({"path": path, **x.to_dict()} for path, x in self.logs.items())
        return {
            "inputs": [*lines, *trains, *services, *sheets, *logs],
            "warnings": self.warnings,
            "notices": self.notices,
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row for each input."""
        return frame_of(self.to_dict()["inputs"])


def check_inputs(
    inputs: Sequence[tuple[Path, Subject | None]], columns: Path | None = None
) -> Findings:
    """Read each path as its subject, or as what it holds. Raises the faults of all at once."""
    findings, faults, services, logs = Findings(), Faults(), [], []
    given = read_column_file(columns) if columns else None
    with _gathering(findings.warnings):
        for path, subject in inputs:
            with faults.catching():
                match subject or _subject_at(path, bool(columns)):
                    case "line":
                        _add_line(findings, str(path), read_line(path))
                    case "train":
                        _add_train(findings, str(path), read_train(path))
                    case "sheet":
                        findings.sheets[str(path)] = read_sheet(path)
                    case "service":
                        services.append(path)
                    case "log":
                        logs += logs_in(path) if is_folder(path) else [path]
        # A single line or train given beside a service stands in for the one that it names.
        lines = [each.line for each in findings.lines.values()]
        trains = [each.train for each in findings.trains.values()]
        line, train = lines[0] if len(lines) == 1 else None, trains[0] if len(trains) == 1 else None
        for warning in category_warnings(line, trains) if line and not services else ():
            if not any(warning in each for each in findings.warnings):
                _log.warning(warning)
        for path in services:
            # A lone table has no keys to tell what it is, so say what it was taken for.
            with faults.catching("Read as a service" if is_one_table(path) else ""):
                _add_service(findings, str(path), read_service(path, line=line, train=train))
        for path in logs:
            with faults.catching():
                findings.logs[str(path)] = preview_log(path, line, train, given)
        if columns and not logs:
            _log.warning("%s is not used, as no log was given.", columns)
    faults.raise_any()
    return findings


def logs_among(paths: Sequence[Path]) -> list[Path]:
    """The files that `check_inputs` would read as logs."""
    found = []
    for path in paths:
        with suppress(InputError):
            if _subject_at(path, False) == "log":
                found += logs_in(path) if is_folder(path) else [path]
    return found


def _subject_at(path: Path, has_columns: bool) -> Subject:
    """A folder is a line, unless it has none of a line's tables and holds mostly logs."""
    if is_folder(path) and not table_files(path, TABLE_NAMES):
        with suppress(InputError):
            subjects = [
                subject_of(each, has_columns=has_columns) for each in logs_in(path)[:_FILES_SAMPLED]
            ]
            if 2 * subjects.count("log") > len(subjects):
                return "log"
    return subject_of(path, has_columns=has_columns)


@contextmanager
def _gathering(warnings: list[str]) -> Iterator[None]:
    class Gatherer(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            warnings.append(record.getMessage())

    logger, handler = logging.getLogger("hsr"), Gatherer(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def _add_line(findings: Findings, source: str, line: Line) -> None:
    if all(each.line != line for each in findings.lines.values()):
        findings.lines[source] = preview_line(line, directions_served(line), categories_of(line))
        for warning in faint_line_warnings(line):
            # Reading a service has warned already of the limits for its own trains.
            if f"{source.removeprefix('the line of ')}: {warning}" not in findings.warnings:
                _log.warning("%s: %s", source, warning)


def _add_train(findings: Findings, source: str, train: Train) -> None:
    if any(each.train == train for each in findings.trains.values()):
        return
    preview = findings.trains[source] = preview_train(train)
    balancing = preview.balancing_speed_kmh
    if balancing is not None and balancing < _LEAST_SHARE_OF_TOP_SPEED * train.max_speed_kmh:
        _log.warning(
            "%s: on level track the train cannot pass %.0f km/h, though its top speed is %g km/h. "
            "Check the units of its traction and its resistance.",
            source,
            balancing,
            train.max_speed_kmh,
        )


def _add_service(findings: Findings, source: str, service: Service) -> None:
    if service.line:
        _add_line(findings, f"the line of {source}", service.line)
    if service.train:
        _add_train(findings, f"the train of {source}", service.train)
    for stop in service.stops:
        if stop.train:
            _add_train(findings, f"the train of {source} from {stop.name}", stop.train)
    findings.services[source] = ServicePreview(service, flat_out_times_s(service, source))
