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

    Writes the driver's sheet.pdf and sheet.html, sheet.json, the engineer's report.html and
    trace.csv.

    \b
    Example:
      hsr design --from Madrid --to Guadalajara --time 23:00
      hsr design --from Calatayud --to Zaragoza --time 26:00 --pass Ricla=..8:20 --braking tuned
      hsr design --line my-line --train my-train.toml --from A --to B --time 1380 --holds auto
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
