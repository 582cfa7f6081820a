"""Copying out the bundled inputs, and the workbook to fill in."""

import os
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hsr.formats import bundled
from hsr.formats.files.staging import all_or_nothing
from hsr.formats.files.writing import write_bytes, xlsx_bytes
from hsr.formats.native.line import line_to_tables, read_line
from hsr.formats.native.service import read_service, write_service

WORKBOOK_NAME = f"{bundled.LINE.name}.xlsx"

_HELP = (
    ("", "Replace the example's rows with your own. Only stations and speed_limits are needed."),
    ("", "Empty or delete every other sheet that you do not fill in, or its rows will be used."),
    ("", "Posts are km: 64.4 or 64+400. For another unit, name it: 'km (m)', 'gradient (%)'."),
    ("", "Then run 'hsr check' on this file, and look at the picture of the line."),
    ("", "direction: rising or falling for one track's rows. Blank is both."),
    ("", "category: a limit for the trains whose file names that category. Blank is all."),
    ("about", "The line's name. The notice is printed on every output: clear it for real data."),
    ("stations", "Where a train can start and stop."),
    ("speed_limits", "Each limit holds from its post up to the next row's."),
    ("gradients", "‰, positive uphill towards rising km. kv_m rounds the change into the row."),
    ("curves", "A radius of 0 or blank is straight. Unequal radii make a transition curve."),
    ("tunnels", "The factor multiplies air resistance; blank is 1.5."),
    ("neutral_sections", "The length over which the train has no supply."),
    ("substations", "Which substation feeds each part. Without a row there is no line loss."),
    ("temporary_limits", "They may overlap; the lowest holds."),
    ("timing_points", "Where a driving sheet prints passing times, besides the stations."),
    ("geometry", "Latitude and longitude at some posts, which place stops and trains on the line."),
    ("post_jumps", "Two posts that are one place, in order along the line. then: rising, falling."),
    ("power_limits", "The most that a train may draw, and return, at the pantograph."),
    ("signals", "Main signals or marker boards, for headways and conflicts."),
    ("signalling", "The system, cab or lineside, and the fixed times of a block."),
)


@dataclass(frozen=True)
class CopiedExample:
    """`outcomes` tells of each input: written, unchanged or kept. `to_edit` are the main ones."""

    folder: Path
    outcomes: dict[str, str]
    to_edit: tuple[Path, ...]

    def to_dict(self) -> dict[str, Any]:
        return {"folder": str(self.folder), "files": self.outcomes}


def copy_example(target: Path, *, with_workbooks: bool = False) -> CopiedExample:
    """Copy the bundled inputs into a folder, or only the line if `target` names a workbook."""
    if target.suffix.lower() == ".xlsx":
        entries = {target.name: {target.name: example_workbook()}}
        return CopiedExample(target.parent, _copy_entries(entries, target.parent), (target,))
    outcomes = _copy_entries(_example_entries(with_workbooks=with_workbooks), target)
    line = WORKBOOK_NAME if with_workbooks else bundled.LINE.name
    return CopiedExample(target, outcomes, (target / line, target / bundled.TRAIN.name))


def example_workbook() -> bytes:
    return xlsx_bytes(
        {"help": (("sheet", "what to enter"), _HELP)}
        | line_to_tables(read_line(bundled.LINE), to_fill_in=True)
    )


def _service_workbook(name: str) -> bytes:
    """The bundled service as a table, which points to the workbook and the train beside it."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        paths = {"line_path": folder / WORKBOOK_NAME, "train_path": folder / bundled.TRAIN.name}
        write_service(read_service(bundled.SERVICE), folder / name, **paths)
        return (folder / name).read_bytes()


def _example_entries(*, with_workbooks: bool = False) -> dict[str, dict[str, bytes]]:
    """Each bundled file or folder, with the content of its files by their relative paths."""
    entries = {
        entry.name: {
            x.relative_to(bundled.FOLDER).as_posix(): x.read_bytes() for x in _files(entry)
        }
        for entry in sorted(bundled.FOLDER.iterdir())
        if any(_files(entry))
    }
    if with_workbooks:
        entries[WORKBOOK_NAME] = {WORKBOOK_NAME: example_workbook()}
        name = f"{bundled.SERVICE.stem}.xlsx"
        entries[name] = {name: _service_workbook(name)}
    return entries


def _files(entry: Path) -> Iterator[Path]:
    if entry.name.startswith(("_", ".")) or entry.suffix == ".py":
        return
    if entry.is_dir():
        for each in sorted(entry.iterdir()):
            yield from _files(each)
    else:
        yield entry


def _copy_entries(entries: dict[str, dict[str, bytes]], folder: Path) -> dict[str, str]:
    """Write the entries that are not there yet. Tells of each: written, unchanged or kept.

    A folder is kept whole, or a table that the user has deleted would come back into their line.
    """
    outcomes = {}
    with all_or_nothing():
        for name, files in entries.items():
            target = folder / name
            if os.path.lexists(target) and not (target.is_dir() and not any(target.iterdir())):
                same = all(_holds(folder / path, content) for path, content in files.items())
                outcomes[name] = "unchanged" if same else "kept"
            else:
                for path, content in files.items():
                    write_bytes(folder / path, content)
                outcomes[name] = "written"
    return outcomes


def _holds(file: Path, content: bytes) -> bool:
    return file.is_file() and file.stat().st_size == len(content) and file.read_bytes() == content
