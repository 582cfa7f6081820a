"""Writing a line, a train or a service again in another of our formats, or a ride as a line."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hsr.formats.checks.line_plausibility import line_warnings
from hsr.formats.checks.train_plausibility import train_warnings
from hsr.formats.external.imported import split_choice
from hsr.formats.files.text import is_folder
from hsr.formats.files.writing import refuse_overwriting
from hsr.formats.logs.drafting import draft_line
from hsr.formats.native.line import import_line, write_line
from hsr.formats.native.service import named_files, read_service, write_service
from hsr.formats.native.train import import_train, write_train
from hsr.formats.recognise import Subject, subject_of
from hsr.model.errors import InputError

_FILE_SUFFIXES = {
    ".csv",
    ".tsv",
    ".txt",
    ".json",
    ".toml",
    ".yaml",
    ".yml",
    ".xls",
    ".xlsx",
    ".xlsm",
    ".ods",
    ".zip",
}
# What each subject is written as. The first is for a target that is a folder.
_TARGETS = {"line": ("", ".xlsx"), "train": (".toml",), "service": (".toml", ".csv", ".xlsx")}


@dataclass(frozen=True)
class Conversion:
    """What was written, and where."""

    subject: Subject
    path: Path

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.subject, "path": str(self.path)}


def convert(
    source: str | Path, target: Path, *, replace: bool = False, columns: Path | None = None
) -> Conversion:
    """Write what `source` holds in the format of `target`'s suffix. A ride gives a line's draft."""
    subject, (file, _) = subject_of(source, has_columns=bool(columns)), split_choice(source)
    is_ride = subject == "log"
    if columns and not is_ride:
        raise InputError(f"--columns is for the table of a ride, but {file} holds a {subject}.")
    subject = "line" if is_ride else subject
    target = _target_path(subject, file, target)
    refuse_overwriting(target, file)
    is_empty_folder = is_folder(target) and not any(target.iterdir())
    if os.path.lexists(target) and not is_empty_folder and not replace:
        raise InputError(
            f"{target} exists already. Choose another name, or add --force to replace it."
        )
    if is_ride:
        write_line(draft_line(file, columns), target)
    elif subject == "line":
        line = import_line(source)
        write_line(line.announce(source, line_warnings(line.value)), target)
    elif subject == "train":
        train = import_train(source)
        comment = "\n".join([f"Converted from {file.name} ({train.origin}).", *train.notes])
        train.announce(source, train_warnings(train.value))
        write_train(train.value, target, comment=comment if train.origin else "")
    else:
        service, named = read_service(source), named_files(source)
        refuse_overwriting(target, *named.values())
        write_service(service, target, line_path=named.get("line"), train_path=named.get("train"))
    return Conversion(subject, target)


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
