"""The `hsr` command: its table of commands, and how errors and warnings reach the user."""

import gc
import importlib
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperArgument, TyperGroup

from hsr import __version__
from hsr.model.errors import HsrError
from hsr_app.cli.common.groups import with_groups
from hsr_app.cli.common.output import plain_text
from hsr_app.cli.common.streams import drop_output, is_closed_windows_pipe, readable

# A name in a module of this package: a function, or a `typer.Typer` of further commands.
# A module is imported only when its command runs, or for the list in `hsr --help`.
COMMANDS: dict[str, str] = {
    "demo": "sheets.demo:demo",
    "design": "sheets.design:design",
    "simulate": "sheets.simulate:simulate",
    "optimum": "sheets.optimum:optimum",
    "curve": "sheets.curve:curve",
    "example": "inputs.example:example",
    "check": "inputs.check:check",
    "convert": "inputs.convert:convert",
    "calibrate": "logs.calibrate:calibrate",
    "review": "logs.review:review",
    "timetable": "timetable.timetable:timetable",
    "day": "day.day:day",
    "power": "day.power:power",
    "headway": "signalling.headway:headway",
    "advise": "advisor.advise:advise",
    "replay": "advisor.replay:replay",
    "serve": "advisor.serve:serve",
    "metro": "metro.metro:app",
}

_BAD_INPUT_EXIT_CODE = 2


def _load(name: str) -> Any:
    module, attribute = COMMANDS[name].split(":")
    target = getattr(importlib.import_module(f"hsr_app.cli.{module}"), attribute)
    holder = typer.Typer(rich_markup_mode=None)
    if isinstance(target, typer.Typer):
        holder.add_typer(target, name=name)
    else:
        holder.command(name)(with_groups(target))
    command = typer.main.get_group(holder).commands[name]
    # Otherwise the list of commands cuts each summary off at the end of the line.
    command.short_help = (command.help or "").partition("\n\n")[0]
    for each in command.params:
        if isinstance(each, TyperArgument):  # or its Python type, such as <list[Path]>, is shown
            vars(each)["display_type_rich"] = lambda ctx: None
    return command


class _StandardError(logging.Handler):
    """Looks standard error up at each message, because progress bars and tests replace it."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + plain_text(self.format(record)), file=sys.stderr)


@contextmanager
def _messages_to_standard_error() -> Iterator[None]:
    logger, handler = logging.getLogger("hsr"), _StandardError()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}. Check the path and its permissions."
    return str(error)


def _is_office_lock(path: Path) -> bool:
    return path.name.startswith("~$") and path.is_file()


class _Commands(TyperGroup):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        # Typer suggests the nearest command from these keys.
        self.commands = dict.fromkeys(COMMANDS)  # type: ignore[assignment]

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        return _load(cmd_name) if cmd_name in COMMANDS else None

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        # Excel keeps a hidden ~$ file beside an open workbook, which a wildcard brings in.
        return super().parse_args(ctx, [x for x in args if not _is_office_lock(Path(x))])

    def invoke(self, ctx: Any) -> Any:
        with _messages_to_standard_error():
            try:
                result = super().invoke(ctx)
                # A closed pipe must show here, where Typer ends quietly, not at the exit.
                sys.stdout.flush()
            except BrokenPipeError:
                raise
            except (HsrError, OSError) as error:
                if is_closed_windows_pipe(error):
                    drop_output()
                    raise typer.Exit(1) from None
                print(f"Error: {plain_text(_explain(error))}", file=sys.stderr)
                raise typer.Exit(_BAD_INPUT_EXIT_CODE) from None
        return result


app = typer.Typer(
    cls=_Commands,
    name="hsr",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 100},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"hsr-ecodrive {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Driving sheets, timetables and live advice that cut the energy of trains.

    Results go to standard output, and progress, warnings and errors to standard error. Bad input
    ends with exit code 2. A command changes its files all together or not at all.

    \b
    Example:
      hsr demo
      hsr design --from Madrid --to Guadalajara --time 23:00
    """


def main() -> None:
    sys.stdout, sys.stderr = readable(sys.stdout), readable(sys.stderr)
    # The libraries' many lasting objects would be searched over and over, and again at exit.
    gc.set_threshold(200_000, 30, 30)
    try:
        app()
    finally:
        gc.freeze()
