"""What `calibrate` and `review` share: their logs, and how a recorded run is described."""

import glob
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hsr.formats import bundled
from hsr.formats.files.faults import Faults
from hsr.formats.files.staging import once_written
from hsr.formats.files.writing import refuse_overwriting, write_text
from hsr.model.errors import InputError
from hsr_app.cli.common import output

if TYPE_CHECKING:
    from hsr.model.log import Log

LogsArgument = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="LOG",
        show_default=False,
        help="CSV, xlsx or GPX logs, or folders of them. Default: the bundled synthetic logs.",
    ),
]
FromOption = Annotated[
    list[str] | None,
    typer.Option(
        "--from",
        metavar="STATION",
        help="Where a log without posts, stations or positions starts. Once, or once for each log.",
    ),
]
ColumnsOption = Annotated[
    Path | None,
    typer.Option(
        "--columns",
        metavar="FILE",
        help="What the headers of a recorder's logs mean. hsr check writes a first guess.",
    ),
]
ToOption = Annotated[
    list[str] | None, typer.Option("--to", metavar="STATION", help="Where it ends, likewise.")
]


def log_files(given: list[Path] | None, line: Path | None) -> list[Path]:
    if not given and line:
        raise InputError("Name the logs: the bundled ones belong to the bundled line.")
    files = [file for each in given or bundled.LOGS for file in _files_at(each)]
    seen = set()
    for file in files:
        if file.resolve() in seen:
            raise InputError(f"{file} is given twice. Name each log once.")
        seen.add(file.resolve())
    return files


def _files_at(path: Path) -> list[Path]:
    if not path.is_dir():
        # Windows leaves wildcards to the program.
        matches = [] if path.exists() else sorted(glob.glob(str(path)))  # noqa: PTH207
        return [Path(each) for each in matches] or [path]
    from hsr.formats.native.log import logs_in

    files = logs_in(path)
    if not files:
        raise InputError(f"{path} holds no CSV, xlsx or GPX file. Name the logs themselves.")
    return files


@contextmanager
def placing(given: list[Path] | None, line: Path | None) -> Iterator[None]:
    """Where a user's own logs fail on the bundled line, say that it is that line."""
    try:
        yield
    except InputError as error:
        if line or not given:
            raise
        raise InputError(f"{error} Without --line, the line is the bundled example.") from None


def results_folder(
    out: Path | None, as_json: bool, line: Path | None, *names: str, writes: tuple[str, ...]
) -> Path | None:
    """Never the line's folder, where a table of results would become one of the line's."""
    folder = output.output_folder(out, as_json, *names, writes=writes)
    if folder:
        refuse_overwriting(folder, line or bundled.LINE)
    return folder


def write_first_guess(files: list[Path], folder: Path) -> None:
    """Never over an earlier one, which its user may have edited."""
    from hsr.formats.logs.guess import first_guess

    path, logger = folder / "columns.toml", logging.getLogger("hsr")
    guess = first_guess(files)
    if guess and path.exists():
        logger.info("%s is there already, and is kept. To use it, give it as --columns.", path)
    elif guess:
        write_text(path, guess)
        note = "A first guess at the headers is in %s. Check it; give it as --columns."
        once_written(lambda: logger.info(note, path))


def read_logs(files: list[Path], columns: Path | None) -> list["Log"]:
    """Read them all, so that the faults of all are told at once."""
    from hsr.formats.logs.column_file import read_column_file
    from hsr.formats.native.log import read_log

    faults, logs, given = Faults(), [], read_column_file(columns) if columns else None
    for file in files:
        with faults.catching():
            logs.append(read_log(file, given))
    faults.raise_any()
    return logs
