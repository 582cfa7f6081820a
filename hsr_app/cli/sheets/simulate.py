"""`hsr simulate`: the time and energy of a given sheet, or of flat out."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from hsr.model.errors import InputError
from hsr.model.target import PASS_TOLERANCE_S, Target
from hsr_app.cli.common import options, output
from hsr_app.cli.sheets.flags import PrintingFlags


def simulate(
    *,
    origin: options.OptionalFromOption = None,
    destination: options.OptionalToOption = None,
    sheet_path: Annotated[
        Path | None,
        typer.Option("--sheet", metavar="FILE", help="The sheet to drive. Default: flat out."),
    ] = None,
    line: options.LineOption = None,
    train: options.TrainOption = None,
    at_km: options.OptionalAtKmOption = None,
    speed_kmh: options.SpeedOption = 0.0,
    limits: options.LimitOption = None,
    passes: options.PassOption = None,
    tolerance_s: options.PassToleranceOption = PASS_TOLERANCE_S,
    objective: options.ObjectiveOption = "substation_net",
    printing: PrintingFlags,
    rates: options.RatesFlags,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Drive a sheet, or flat out, and give the time and energy.

    With --sheet, --from and --to may be left out. Writes report.html and trace.csv, and with
    --sheet the driver's sheet.pdf and sheet.html. The sheet's windows are checked, unless you give
    --pass or another start. With --at-km, times and energies count from there.

    \b
    Example:
      hsr simulate --from Madrid --to Guadalajara
      hsr simulate --sheet sheet.json --at-km 30 --speed 220 --limit 40:42:160

    --json gives the sheet, running_time_s, energy_kwh, notices and, with --sheet, steady_kwh, as
    hsr design does. overspeed_kmh is above 0 only if the train starts too fast to keep a limit.

    \b
    Columns of trace.csv. Force, power and phase hold until the next row:
      km, distance_m, time_s  Where the head is, and when
      speed_kmh, limit_kmh    The limit is the lowest anywhere under the train
      height_m                Above the origin
      force_kn                At the wheels; negative when braking
      electric_brake_kn       The electric part of a braking force, positive
      pantograph_power_kw, substation_power_kw
                              Negative when regenerating
      phase                   traction, hold, coast, neutral, brake,
                              limit_brake (keeping a limit downhill), and
                              stop or end in the last row
      notice                  In the first row: any note on invented data
      numbering               Where posts jump: the 2 of the post 26.5#2
    """
    from hsr.formats.native.sheet import StatedRun, read_sheet, read_stated_run
    from hsr_app.cli.sheets import stated_run

    sheet = read_sheet(sheet_path) if sheet_path else None
    if sheet:
        origin, destination = origin or sheet.origin, destination or sheet.destination
    if origin is None or destination is None:
        raise InputError("Give both --from and --to, or a --sheet that names the stations.")
    stated = read_stated_run(sheet_path) if sheet_path else StatedRun()
    leg = stated.leg
    if at_km is None:
        at_km, speed_kmh = leg.start_km, speed_kmh or leg.start_speed_kmh or 0.0
    ends = origin, destination
    stretch = options.load_stretch(
        line, train, *ends, at_km=at_km, speed_kmh=speed_kmh, limits=limits, ends_km=leg.ends_km
    )
    stretch = stated_run.loaded_as_stated(stretch, stated)
    windows = options.windows_from(stretch, passes, tolerance_s)
    # The sheet's own windows count from its start, so they say nothing of another.
    if not passes and stated_run.starts_as_stated(stretch, stated):
        with options.checking(f"{sheet_path}: windows"):
            windows = tuple(
                replace(stretch.window(each.km, each.earliest_s, each.latest_s), name=each.name)
                for each in stated.windows
            )
    folder = output.output_folder(
        out, as_json, "simulate", stretch.origin, stretch.destination, writes=output.RUN_FILES
    )
    from hsr.design.steady import drive_steadily
    from hsr.simulation import simulator
    from reports.run.comparison import RunComparison, breaches

    run = simulator.simulate(stretch, sheet)
    for warning in (*stated_run.differences(run, stated), *breaches(run, windows)):
        logging.getLogger("hsr").warning(warning)
    comparison, figures = RunComparison("Flat out", run, objective, windows=windows), run.to_dict()
    if sheet:
        kept = tuple(each for each in windows if not each.miss_s(run.time_at(each.km)))
        steady = drive_steadily(run.stretch, Target(run.running_time_s, kept))
        flat_out = simulator.simulate(run.stretch)
        comparison = RunComparison("Sheet", run, objective, steady, flat_out, windows=windows)
        figures |= {"objective": objective, "steady_kwh": steady and comparison.kwh(steady)}
    if folder:
        from hsr_app.cli.sheets.run_output import SHEET_FILES, run_files, say_run
        from reports.run.run_report import simulation_report

        page = printing.page(run, windows=windows) if sheet else None
        files = run_files(run, simulation_report(comparison, rates), page)
        output.write_files(folder, files, inputs=[sheet_path, line, train], related=SHEET_FILES)
        if not as_json:
            say_run(comparison, rates, page)
    if as_json:
        output.say_json(figures)
