"""`hsr example`: the bundled inputs, to edit."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from hsr.formats import bundled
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
    from hsr.formats.example import WORKBOOK_NAME, copy_entries, example_entries, example_workbook

    if folder.suffix.lower() == ".xlsx":
        folder, line_name = folder.parent, folder.name
        entries, checked = {line_name: {line_name: example_workbook()}}, [line_name]
    else:
        entries = example_entries(with_workbooks=xlsx)
        checked = [WORKBOOK_NAME if xlsx else bundled.LINE.name, bundled.TRAIN.name]
    outcomes = copy_entries(entries, folder)
    if as_json:
        output.say_json({"folder": str(folder), "files": outcomes})
        return
    output.say_table(
        ("Input", ""), [(folder / name, _OUTCOMES[x]) for name, x in outcomes.items()], "ll"
    )
    output.say(f"\nEdit them, then run: hsr check {shlex.join(str(folder / x) for x in checked)}")
