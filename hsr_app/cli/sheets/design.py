"""`hsr design`: the driving sheet of least energy for a running time."""

from typing import Annotated

import typer

from hsr.model.design_options import DesignOptions
from hsr.model.target import Target
from hsr_app.cli.common import options, output
from hsr_app.cli.common.design_flags import design_flags
from hsr_app.cli.sheets.flags import PrintingFlags, StretchFlags


def design(
    *,
    context: typer.Context,
    loaded: StretchFlags,
    time_s: options.TimeOption,
    design_options: Annotated[DesignOptions, design_flags()],
    gap: Annotated[
        bool, typer.Option("--gap", help="Add the free-control optimum's energy to the JSON.")
    ] = False,
    printing: PrintingFlags,
    rates: options.RatesFlags,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Design the driving sheet of least energy for a running time.

    The train passes any station between the two without stopping. The sheet is never late, and
    is over 3 s early only where that costs less.

    \b
    Example:
      hsr design --from Madrid --to Guadalajara --time 23:00
      hsr design --from Calatayud --to Zaragoza --time 26:00 --pass Ricla=..8:20 --braking tuned
      hsr design --line my-line --train my-train.toml --from A --to B --time 1380 --holds auto

    \b
    Files, which replace an earlier result but never an input:
      sheet.pdf, sheet.html  The driver's sheet, on A4
      report.html            The engineer's report, in one file
      sheet.json             What --json --gap prints; hsr simulate reads it
      trace.csv              The run, step by step: see hsr simulate --help

    \b
    Keys of --json. A lone figure in kWh is the energy that --objective names:
      format, from, to, braking, commands
                        The sheet, so the output is a sheet file
      running_time_s    Beside target_time_s and flat_out_time_s
      energy_kwh        pantograph_ and substation_ gross, regenerated and net
      steady_kwh        What steady driving uses, or null if it cannot be done
      saving_kwh        The saving against flat out
      notices           What the line and the train say about invented data
      windows           With --pass: km, name, earliest_s, latest_s,
                        passing_time_s and cost_kwh, which is null beyond the
                        12 tightest. windows_kwh is the cost of all together
      free_control_kwh  With --gap: the optimum
      slow_end_s        With --punctuality: the inexact driver's running time
      kwh_by_holds      With --holds auto: the best with up to so many commands
    """
    stretch = loaded.stretch
    folder = output.output_folder(
        out, as_json, "design", stretch.origin, stretch.destination, writes=output.PLAN_FILES
    )
    from hsr.design.designer import Designer

    plan = Designer(stretch, design_options).design(Target(time_s, loaded.windows))
    if gap or folder:
        plan = plan.with_optimum()
    if folder:
        from hsr_app.cli.sheets import plan_output
        from hsr_app.cli.sheets.run_output import SHEET_FILES

        page = printing.page(plan.run, time_s, loaded.windows)
        files = plan_output.plan_files(plan, page, rates)
        output.write_files(folder, files, inputs=loaded.inputs, related=SHEET_FILES)
        if not as_json:
            plan_output.say_plan(plan, page, rates)
            output.say_notices(stretch.notices)
    if as_json:
        source = context.get_parameter_source("punctuality")
        asked = source is not None and source.name != "DEFAULT"
        output.say_json(plan.to_dict(gap=gap, slow_end=asked))
