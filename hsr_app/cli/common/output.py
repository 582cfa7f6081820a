"""What commands print and where they write. Results go to standard output, the rest to error."""

import json
import logging
import sys
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hsr.formats.files import writing
from hsr.formats.files.staging import all_or_nothing, once_written, refuse_open_files
from hsr.model.errors import InputError
from hsr.model.names import fold_name
from hsr.model.posts import with_plain_posts
from hsr.model.progress import Progress
from hsr_app.cli.common.streams import as_printed

RESULTS_FOLDER = Path("hsr-results")
RUN_FILES = ("report.html", "trace.csv")
PLAN_FILES = (*RUN_FILES, "sheet.pdf", "sheet.html", "sheet.json")


def plain_text(text: str) -> str:
    """Blank the control characters, with which a name in a file could drive the terminal."""
    return "".join(" " if c != "\n" and unicodedata.category(c) == "Cc" else c for c in text)


def say(text: str = "") -> None:
    """Print a result as it is: there is no markup."""
    print(plain_text(text))


def say_notices(notices: Iterable[str]) -> None:
    for notice in notices:
        say(f"Note: {notice}")


def say_table(header: Sequence[str], rows: Iterable[Sequence[object]], align: str = "") -> None:
    """Print columns. `align` has an l or r for each; by default all but the first are r."""
    cells = [[as_printed(" ".join(str(x).split())) for x in row] for row in (header, *rows)]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    sides = (align or "l").ljust(len(widths), "r")
    for row in cells:
        padded = (
            (cell.ljust if side == "l" else cell.rjust)(width + len(cell) - _width(cell))
            for cell, width, side in zip(row, widths, sides, strict=True)
        )
        say("  ".join(padded).rstrip())


def _width(text: str) -> int:
    """A Chinese or Japanese character takes two columns."""
    return len(text) + sum(unicodedata.east_asian_width(each) in "WF" for each in text)


def json_text(result: Mapping[str, Any]) -> str:
    """Strict JSON in ASCII, so that it survives any console. NumPy values are welcome."""
    return (
        json.dumps(
            with_plain_posts(dict(result)),
            indent=2,
            allow_nan=False,
            default=lambda each: each.tolist(),
        )
        + "\n"
    )


def say_json(result: Mapping[str, Any]) -> None:
    sys.stdout.write(json_text(result))


@contextmanager
def progress(description: str) -> Iterator[Progress]:
    """Yield `report(done, total)`: a bar on a terminal, else a line at each quarter."""
    if not sys.stderr.isatty():
        quarters_told = 0

        def report(done: int, total: int) -> None:
            nonlocal quarters_told
            if total and 4 * done // total > quarters_told:
                quarters_told = 4 * done // total
                print(f"{plain_text(description)}: {done} of {total}", file=sys.stderr)

        yield report
        return
    from rich import progress as bars
    from rich.console import Console

    with bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(plain_text(description), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def output_folder(
    out: Path | None, as_json: bool, *names: str, writes: Iterable[str] = ()
) -> Path | None:
    """Where a command writes: `--out`; else nowhere with `--json`; else a folder from `names`.

    Call it before the work, so that a bad `--out` is refused at once, as is an open file among
    those that the command always `writes`, which may have wildcards. It makes no folder.
    """
    if out is None and as_json:
        return None
    folder = out or RESULTS_FOLDER / writing.safe_file_name(fold_name(" ".join(names)))
    existing = next((each for each in (folder, *folder.parents) if each.exists()), None)
    if existing and not existing.is_dir():
        raise InputError(f"{existing} is a file. Give --out a folder, new or existing.")
    refuse_open_files(file for each in writes for file in folder.glob(each))
    return folder


def write_files(
    folder: Path,
    files: Mapping[str, str | bytes],
    *,
    inputs: Sequence[Path | None] = (),
    stale: Iterable[str] = (),
    related: Sequence[str] = (),
    quietly: bool = False,
) -> None:
    """Write all the files or none, replacing an earlier result but never one of `inputs`.

    `stale` are files that an earlier result is known to have written: they go in the same step.
    `related` may have wildcards. Such a file could pass for part of this result, but may be the
    user's own, so it is kept, with a warning.
    """
    for name in files:
        writing.refuse_overwriting(folder / name, *inputs)
    read = {each.resolve() for each in inputs if each}
    with all_or_nothing() as stage:
        for name, content in files.items():
            if isinstance(content, str):
                writing.write_text(folder / name, content)
            else:
                writing.write_bytes(folder / name, content)
        for file in (folder / each for each in stale):
            if read.isdisjoint((file.resolve(), file.parent.resolve())):
                stage.stale.append(file)
        changed = {*stage.drafts, *stage.stale}
        found = (x for each in related for x in sorted(folder.glob(each)) if x.is_file())
        if left := [x for x in found if x not in changed and x.resolve() not in read]:
            names = _listed([x.relative_to(folder).as_posix() for x in left])
            warning = f"{folder} also holds {names} from an earlier result, not this one."
            once_written(lambda: logging.getLogger("hsr").warning(warning))
        if not quietly:
            note = plain_text(f"Wrote {_listed(list(files))} in {folder}")
            once_written(lambda: print(note, file=sys.stderr))


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) <= 8 else f"{len(names)} files"
