"""`hsr example`: the bundled inputs, to edit."""

import os
import shlex
import subprocess
from pathlib import Path
from typing import Annotated

import typer

from hsr_app.cli.common import options, output

_OUTCOMES = {
    "written": "written",
    "unchanged": "there already",
    "kept": "yours differs, and was kept",
}
_CONTENTS = {
    "madrid-barcelona": "a high-speed line",
    "s102-like": "a high-speed train",
    "service-3113": "a service, with its stops and times",
    "delays-3113": "delays of service 3113",
    "madrid-barcelona-day": "a day's trains, as a GTFS feed",
    "logs": "recorded runs",
    "scenarios": "disturbed runs for the advisor",
    "metro-line": "a metro line",
    "metro-train": "a metro train",
}


def example(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put them.")] = Path(
        "hsr-example"
    ),
    xlsx: Annotated[
        bool,
        typer.Option("--xlsx", help="Also write the line and the service as workbooks to fill in."),
    ] = False,
    as_json: options.JsonOption = False,
) -> None:
    """Copy out the bundled inputs for editing.

    They are illustrative, not an operator's data. What is in DIR already is never replaced.
    If DIR ends in .xlsx, only the line's workbook is written.

    \b
    Example:
      hsr example inputs
      hsr example inputs --xlsx
    """
    from hsr.formats.example import copy_example

    copied = copy_example(folder, with_workbooks=xlsx)
    if as_json:
        output.say_json(copied.to_dict())
        return
    rows = [
        (copied.folder / name, _CONTENTS.get(Path(name).stem, ""), _OUTCOMES[outcome])
        for name, outcome in copied.outcomes.items()
    ]
    output.say_table(("Input", "What it is", ""), rows, "lll")
    # Windows' command prompt takes single quotation marks for a part of the name.
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    output.say(f"\nEdit them, then run: hsr check {join(map(str, copied.to_edit))}")
