"""`hsr example`: the bundled inputs, to edit."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from hsr_app.cli.common import options, output

_OUTCOMES = {
    "written": "written",
    "unchanged": "there already",
    "kept": "yours differs, and was kept",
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
    rows = [(copied.folder / name, _OUTCOMES[x]) for name, x in copied.outcomes.items()]
    output.say_table(("Input", ""), rows, "ll")
    output.say(f"\nEdit them, then run: hsr check {shlex.join(map(str, copied.to_edit))}")
