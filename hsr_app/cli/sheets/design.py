"""`hsr design`: the driving sheet of least energy for a running time."""

from typing import Annotated

import typer

from hsr.model.design_options import DesignOptions
from hsr.model.target import Target
from hsr_app.cli.common import options, output
from hsr_app.cli.common.design_flags import design_flags


def design(
    *,
    context: typer.Context,
    origin: options.FromOption,
    destination: options.ToOption,
    time_s: options.TimeOption,
    line: options.LineOption = None,
    train: options.TrainOption = None,
    design_options: Annotated[DesignOptions, design_flags()],
    limits: options.LimitOption = None,
    gap: Annotated[
        bool, typer.Option("--gap", help="Add the free-control optimum's energy to the JSON.")
    ] = False,
    language: options.LanguageOption = "en",
    departure_s: options.DepartureOption = None,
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
      hsr design --line my-line --train my-train.toml --from A --to B --time 1380 --holds auto
    """
    stretch = options.load_stretch(line, train, origin, destination, limits=limits)
    folder = output.output_folder(out, as_json, "design", stretch.origin, stretch.destination)
    from hsr.design.designer import Designer
    from hsr_app.cli.sheets import plan_output

    plan = Designer(stretch, design_options).design(Target(time_s))
    if gap or folder:
        plan = plan_output.with_optimum(plan)
    if folder:
        from hsr_app.cli.sheets.run_output import SHEET_FILES

        page = plan_output.driver_page(plan, language, departure_s)
        files = plan_output.plan_files(plan, page, rates)
        output.write_files(folder, files, inputs=[line, train], related=SHEET_FILES)
        if not as_json:
            plan_output.say_plan(plan, page, rates)
            output.say_notices(stretch.notices)
    if as_json:
        source = context.get_parameter_source("punctuality")
        asked = source is not None and source.name != "DEFAULT"
        output.say_json(plan_output.plan_json(plan, gap=gap, slow_end=asked))
