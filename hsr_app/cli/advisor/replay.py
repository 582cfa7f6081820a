"""`hsr replay`: drive a service through a scenario, unaided and with the advisor."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hsr.formats import bundled
from hsr.model.errors import InputError
from hsr_app.cli.common import options as o
from hsr_app.cli.common import output, services
from hsr_app.cli.common.design_flags import AdviceFlags

if TYPE_CHECKING:
    from regulation.replaying.replay import Replay

_BUNDLED = " or ".join(bundled.SCENARIOS)


def replay(
    *,
    scenario: Annotated[
        str, typer.Argument(metavar="SCENARIO", help=f"A scenario's file, or {_BUNDLED}.")
    ] = "late-departure",
    service: Annotated[
        Path | None,
        typer.Option("--service", metavar="PATH", help="Default: the one the scenario names."),
    ] = None,
    line: services.LineOption = None,
    train: services.TrainOption = None,
    design_options: AdviceFlags,
    exact: Annotated[
        bool, typer.Option("--exact", help="Simulate a driver and reports without error.")
    ] = False,
    out: o.OutOption = None,
    as_json: o.JsonOption = False,
) -> None:
    """Compare no action, immediate recovery and the advisor on a service that meets trouble.

    With no action, the driver keeps to the sheet, and after being slowed regains the planned
    speed but no time. In immediate recovery, a driver who notices 10 s of delay drives flat out
    until it is gone. The advisor sees only noisy position reports, announced restrictions and the
    forecast of the train ahead, and is followed after about 5 s. --seed picks the driver's errors.

    For your own line, write a service and a scenario that names it. `hsr example` copies out the
    bundled ones, whose comments explain every key. The results are report.html, replay.json and
    traces.csv. Energy is counted while running, not while standing.

    \b
    Example:
      hsr replay late-departure
      hsr replay signal-failure.toml --service service.toml --seed 3
    """
    from hsr.formats.native.scenario import read_scenario
    from regulation.planning.journey import plan_journey
    from regulation.replaying.events import check_scenario
    from regulation.replaying.replay import replay_scenario
    from regulation.settings import Settings

    path = Path(scenario)
    if not path.is_file():
        path = bundled.SCENARIOS.get(scenario, path)
    if not path.exists():
        raise InputError(f"{path}: there is no such file. Give a scenario's file, or {_BUNDLED}.")
    events = read_scenario(path)
    if not (service or events.service):
        raise InputError(f'{path} names no service. Add service = "its file", or give --service.')
    service = service or path.parent / events.service
    folder = output.output_folder(
        out, as_json, "replay", path.stem, writes=("report.html", "replay.json", "traces.csv")
    )
    # Here the seed is the simulated driver's, so that the sheets are the same for every driver.
    settings, seed = Settings.of(replace(design_options, seed=0)), design_options.seed
    journey = plan_journey(services.load_service(service, line, train), settings)
    with o.checking(str(path)):
        check_scenario(events, journey)
    result = replay_scenario(journey, events, settings, seed=None if exact else seed)
    if folder:
        output.write_files(folder, _files(result), inputs=[path, service, line, train])
    if as_json:
        output.say_json(result.to_dict())
        return
    from reports.advisor.replay import comparison_table, saving_words, verdict

    table = comparison_table(result)
    output.say_table(table.header, table.rows, table.align)
    output.say(f"{table.caption}\n")
    output.say(f"The advisor saves {saving_words(result)} {verdict(result)}.")
    output.say_notices(journey.notices)


def _files(result: "Replay") -> dict[str, str | bytes]:
    from hsr.formats.files.writing import csv_bytes
    from regulation.replaying.replay import TRACE_COLUMNS
    from reports.advisor.replay import replay_page

    return {
        "report.html": replay_page(result),
        "replay.json": output.json_text(result.to_dict()),
        "traces.csv": csv_bytes(TRACE_COLUMNS, result.trace_rows()),
    }
