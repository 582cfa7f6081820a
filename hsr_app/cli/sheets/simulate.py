"""`hsr simulate`: the time and energy of a given sheet, or of flat out."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hsr.model.errors import InputError
from hsr_app.cli.common import options, output
from hsr_app.cli.sheets.flags import PrintingFlags

if TYPE_CHECKING:
    from hsr.model.energy import Objective
    from hsr.model.rates import Rates
    from hsr.simulation.run import Run
    from reports.sheet.driver_sheet import DriverSheet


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
    objective: options.ObjectiveOption = "substation_net",
    printing: PrintingFlags,
    rates: options.RatesFlags,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Drive a sheet, or flat out, and give the time and energy.

    With --sheet, --from and --to may be left out. Writes report.html and trace.csv, and with
    --sheet the driver's sheet.pdf and sheet.html.

    \b
    Example:
      hsr simulate --from Madrid --to Guadalajara
      hsr simulate --sheet sheet.json --at-km 30 --speed 220 --limit 40:42:160
    """
    from hsr.formats.native.sheet import read_sheet

    sheet = read_sheet(sheet_path) if sheet_path else None
    if sheet:
        origin, destination = origin or sheet.origin, destination or sheet.destination
    if origin is None or destination is None:
        raise InputError("Give both --from and --to, or a --sheet that names the stations.")
    stretch = options.load_stretch(
        line, train, origin, destination, at_km=at_km, speed_kmh=speed_kmh, limits=limits
    )
    folder = output.output_folder(out, as_json, "simulate", stretch.origin, stretch.destination)
    from hsr.simulation import simulator

    run = simulator.simulate(stretch, sheet)
    if run.overspeed_kmh:
        from reports.run.comparison import overspeed_text

        logging.getLogger("hsr").warning(overspeed_text(run))
    if folder:
        from hsr_app.cli.sheets.run_output import SHEET_FILES, run_files
        from reports.run.run_report import simulation_report

        flat_out = simulator.simulate(stretch) if sheet else None
        page = printing.page(run) if sheet else None
        files = run_files(run, simulation_report(run, flat_out, objective, rates), page)
        output.write_files(folder, files, inputs=[sheet_path, line, train], related=SHEET_FILES)
        if not as_json:
            _say_run(run, flat_out, page, objective, rates)
    if as_json:
        output.say_json(run.to_dict())


def _say_run(
    run: "Run",
    flat_out: "Run | None",
    page: "DriverSheet | None",
    objective: "Objective",
    rates: "Rates",
) -> None:
    from hsr_app.cli.sheets import run_output
    from reports.run.comparison import saving_text

    run_output.say_heading(run)
    if page and flat_out:
        run_output.say_sheet(page)
        run_output.say_energies({"Sheet": run, "Flat out": flat_out})
        output.say(saving_text(run, flat_out, objective, rates))
    else:
        run_output.say_energies({"Flat out": run})
    output.say_notices(run.stretch.notices)
