"""`hsr replay`: drive a service through a scenario, unaided and with the advisor."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hsr.formats import bundled
from hsr.model.errors import InputError
from hsr_app.cli.common import options as o
from hsr_app.cli.common import output, services
from hsr_app.cli.common.design_flags import AdviceFlags

if TYPE_CHECKING:
    from regulation.replay import Replay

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

    \b
    Example:
      hsr replay late-departure
      hsr replay signal-failure.toml --service service.toml --seed 3
    """
    from regulation.journey import plan_journey
    from regulation.replay import replay_scenario
    from regulation.scenario import read_scenario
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
    folder = output.output_folder(out, as_json, "replay", path.stem)
    # Here the seed is the simulated driver's, so that the sheets are the same for every driver.
    settings, seed = Settings.of(replace(design_options, seed=0)), design_options.seed
    journey = plan_journey(services.load_service(service, line, train), settings)
    with o.checking(str(path)):
        events.check(journey)
    result = replay_scenario(journey, events, settings, seed=None if exact else seed)
    if folder:
        output.write_files(folder, _files(result), inputs=[path, service, line, train])
    if as_json:
        output.say_json(_figures(result))
        return
    from reports.advisor.replay import comparison_table, saving_words

    table = comparison_table(result)
    output.say_table(table.header, table.rows, table.align)
    output.say(f"{table.caption}\n")
    output.say(f"The advisor saves {saving_words(result)} against immediate recovery.")
    output.say_notices(journey.notices)


def _files(result: "Replay") -> dict[str, str | bytes]:
    from hsr.formats.files.writing import csv_bytes
    from reports.advisor.replay import replay_page

    rows = [
        (strategy, round(time_s, 1), round(km, 4), round(speed_kmh, 2), round(delay_s, 1))
        for strategy, drive in result.drives.items()
        for time_s, km, speed_kmh, delay_s in zip(
            *(x.tolist() for x in (drive.time_s, drive.km, drive.speed_kmh, drive.delay_s)),
            strict=True,
        )
    ]
    return {
        "report.html": replay_page(result),
        "replay.json": output.json_text(_figures(result)),
        "traces.csv": csv_bytes(("driving", "time_s", "km", "speed_kmh", "delay_s"), rows),
    }


def _figures(result: "Replay") -> dict[str, Any]:

    drives: dict[str, dict[str, Any]] = {
        strategy: {
            "arrival_delay_s": drive.arrival_delay_s,
            "energy_kwh": drive.energy.to_dict(),
            "stretches": [
                {
                    "from": each.leg.stretch.origin,
                    "to": each.leg.stretch.destination,
                    "departure_delay_s": each.departure_s - each.leg.departure_s,
                    "running_time_s": each.arrival_s - each.departure_s,
                    "arrival_delay_s": each.delay_s,
                    "energy_kwh": each.energy.to_dict(),
                }
                for each in drive.legs
            ],
        }
        for strategy, drive in result.drives.items()
    }
    advised = result.drives["advisor"]
    changes = [
        {"time_s": x.time_s, "km": x.km, "cause": x.reason.cause, "reason": x.reason.text}
        | {"sheet": x.sheet.to_dict()}
        for x in advised.changes
    ]
    drives["advisor"] |= {"replans": advised.replans, "changes": changes}
    return {
        "scenario": result.scenario.name,
        "service": result.journey.name,
        "seed": result.seed,
        "objective": result.settings.objective,
        **drives,
        "saving_kwh": result.saving_kwh,
        "saving_percent": result.saving_percent,
        "notices": list(result.journey.notices),
    }
