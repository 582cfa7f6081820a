"""Writing a line, a train or a service again in another of our formats, or a ride as a line."""

import logging
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hsr.formats import bundled
from hsr.formats.checks.train_plausibility import train_warnings
from hsr.formats.external.imported import split_choice
from hsr.formats.external.sfera.heading import JourneyHeading
from hsr.formats.external.sfera.messages import is_sfera
from hsr.formats.files.text import is_folder
from hsr.formats.files.writing import refuse_overwriting, write_bytes
from hsr.formats.native.line import read_line, write_line
from hsr.formats.native.service import files_beside, named_files, read_service, write_service
from hsr.formats.native.train import (
    bundled_train,
    import_train,
    read_train,
    train_on_line,
    write_train,
)
from hsr.formats.recognise import Subject, subject_of
from hsr.model.errors import InputError
from hsr.model.service import Service

_FILE_SUFFIXES = {
    *(".csv", ".tsv", ".txt", ".xls", ".xlsx", ".xlsm", ".ods"),
    *(".json", ".toml", ".yaml", ".yml", ".xml", ".zip"),
}
# What each subject is written as. The first is for a target that is a folder.
_TARGETS = {
    "line": ("", ".xlsx"),
    "train": (".toml",),
    "service": (".toml", ".csv", ".xlsx", ".xml"),
}
_log = logging.getLogger("hsr.formats")


@dataclass(frozen=True)
class ConversionOptions:
    """`columns` is for a ride, and `heading` for a SFERA journey that is written.

    `line` and `train` stand in for a service's own. SFERA's train figures are laid over `train`.
    """

    replace: bool = False
    line: Path | None = None
    train: Path | None = None
    columns: Path | None = None
    heading: JourneyHeading = field(default_factory=JourneyHeading)


@dataclass(frozen=True)
class Conversion:
    """What was written, and where."""

    subject: Subject
    path: Path

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.subject, "path": str(self.path)}


def convert(
    source: str | Path, target: Path, options: ConversionOptions | None = None
) -> Conversion:
    """Write what `source` holds in the format of `target`'s suffix.

    A ride gives a line's draft. A SFERA journey gives its line, unless the target is a service's.
    """
    options, (file, _) = options or ConversionOptions(), split_choice(source)
    held = subject = subject_of(source, has_columns=bool(options.columns))
    as_line = target.suffix.lower() == ".xlsx" or target.suffix.lower() not in _FILE_SUFFIXES
    if held == "log" or (held == "service" and as_line and is_sfera(source)):
        subject = "line"
    target = _target_path(subject, file, target)
    _refuse_unused(options, source, held, subject, target)
    _refuse_replacing(target, options, file)
    if held == "log":
        from hsr.formats.logs.drafting import draft_line

        write_line(draft_line(file, options.columns), target)
    elif subject == "line":
        write_line(read_line(source), target)
        if held == "service":
            _log.info("For the journey's stops and times as well, convert it to a .toml file.")
    elif subject == "train":
        train = import_train(source, read_train(options.train) if options.train else None)
        comment = "\n".join([f"Converted from {file.name} ({train.origin}).", *train.notes])
        train.announce(source, train_warnings(train.value))
        write_train(train.value, target, comment=comment if train.origin else "")
    else:
        _convert_service(source, target, options)
    return Conversion(subject, target)


def _refuse_unused(
    options: ConversionOptions, source: str | Path, held: Subject, subject: Subject, target: Path
) -> None:
    takes_train = subject == "service" or (subject == "train" and is_sfera(source))
    is_journey = target.suffix.lower() == ".xml"
    for flag, is_given, is_used, use in (
        ("--columns is", options.columns, held == "log", "the table of a ride"),
        ("--line is", options.line, subject == "service", "a service"),
        ("--train is", options.train, takes_train, "a service, or SFERA's train figures"),
        (
            "--date, --utc-offset and --company are",
            options.heading != JourneyHeading(),
            is_journey,
            "a SFERA journey",
        ),
    ):
        if is_given and not is_used:
            raise InputError(
                f"{flag} for {use}, but {source} is written as a {subject} in {target}."
            )


def _refuse_replacing(target: Path, options: ConversionOptions, *inputs: Path) -> None:
    refuse_overwriting(target, *inputs, options.line, options.train)
    is_empty_folder = is_folder(target) and not any(target.iterdir())
    if os.path.lexists(target) and not is_empty_folder and not options.replace:
        raise InputError(
            f"{target} exists already. Choose another name, or add --force to replace it."
        )


def _convert_service(source: str | Path, target: Path, options: ConversionOptions) -> None:
    line = read_line(options.line) if options.line else None
    train = read_train(options.train) if options.train else None
    service = read_service(source, line=line, train=train)
    service = replace(service, train=train_on_line(service.train, options.line))
    named = {} if is_sfera(source) else named_files(source)
    inputs = [split_choice(source)[0], *named.values()]
    _refuse_replacing(target, options, *inputs)
    if target.suffix.lower() == ".xml":
        from hsr.formats.external.sfera.journey import heading_for
        from hsr.formats.external.sfera.writing import journey_xml

        heading = heading_for(source, options.heading)
        write_bytes(target, journey_xml(_with_bundled(service, source), heading))
        if heading.utc_offset_h is None:
            _log.warning("The times of %s are taken as UTC. If not, give --utc-offset.", source)
        return
    # A line or a train that the source has changed is written out beside the service.
    line_path = (options.line if service.line is line else None) or (
        None if line else named.get("line")
    )
    train_path = (options.train if service.train is train else None) or (
        None if train else named.get("train")
    )
    copies = files_beside(service, target, line_path, train_path)
    for file in copies:
        _refuse_replacing(file, options, *inputs)
    write_service(service, target, line_path=line_path, train_path=train_path)
    for file, value in copies.items():
        _log.info("Its %s is written beside it, as %s.", type(value).__name__.lower(), file)


def _with_bundled(service: Service, source: str | Path) -> Service:
    for key in ("line", "train"):
        if getattr(service, key) is None:
            _log.warning(f"{source} names no {key}, so it is the bundled example. Give --{key}.")
    return replace(
        service,
        line=service.line or read_line(bundled.LINE),
        train=service.train or bundled_train(),
    )


def _target_path(subject: Subject, file: Path, target: Path) -> Path:
    if subject not in _TARGETS:
        raise InputError(f"{file}: a {subject} is read as it is, so there is nothing to convert.")
    suffixes = _TARGETS[subject]
    if target.suffix.lower() not in _FILE_SUFFIXES:
        return target / f"{file.stem}{suffixes[0]}" if suffixes[0] else target
    if target.suffix.lower() not in suffixes:
        listed = " or ".join(each or "a folder" for each in suffixes)
        raise InputError(f"{target}: a {subject} is written as {listed}. Change the name's ending.")
    return target
