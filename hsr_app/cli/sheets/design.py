"""`hsr design`: the driving sheet of least energy for a running time."""

from typing import Annotated

import typer

from hsr.model.sheet import DrivingRules
from hsr_app.cli.common import options, output


def design(
    origin: options.FromOption,
    destination: options.ToOption,
    time_s: options.TimeOption,
    line: options.LineOption = None,
    train: options.TrainOption = None,
    holds: options.HoldsOption = 3,
    max_holds: Annotated[
        int,
        typer.Option("--max-holds", metavar="N", min=1, help="The most that --holds auto tries."),
    ] = 8,
    braking: options.BrakingOption = "auto",
    objective: options.ObjectiveOption = "substation_net",
    punctuality: options.OptionalPunctualityOption = None,
    limits: options.LimitOption = None,
    gap: Annotated[
        bool, typer.Option("--gap", help="Add the free-control optimum's energy to the JSON.")
    ] = False,
    speed_step: options.SpeedStepOption = options.DEFAULT_RULES.speed_step_kmh,
    post_step: options.PostStepOption = options.DEFAULT_RULES.post_step_km,
    min_command: options.MinCommandOption = options.DEFAULT_RULES.min_command_s,
    min_coast_speed: options.MinCoastSpeedOption = options.DEFAULT_RULES.min_coast_speed_kmh,
    seed: options.SeedOption = 0,
    language: options.LanguageOption = "en",
    departure_s: options.DepartureOption = None,
    price: options.PriceOption = options.DEFAULT_RATES.price_per_kwh,
    co2: options.Co2Option = options.DEFAULT_RATES.co2_kg_per_kwh,
    currency: options.CurrencyOption = options.DEFAULT_RATES.currency,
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
    rates = options.rates_from(price, co2, currency)
    rules = DrivingRules(speed_step, post_step, min_command, min_coast_speed)
    stretch = options.load_stretch(line, train, origin, destination, limits=limits)
    folder = output.output_folder(out, as_json, "design", stretch.origin, stretch.destination)
    from hsr.design.designer import design_sheet
    from hsr_app.cli.sheets import plan_output

    plan = design_sheet(
        stretch,
        time_s,
        holds=holds,
        max_holds=max_holds,
        braking=braking,
        objective=objective,
        punctuality=punctuality or 0.0,
        rules=rules,
        seed=seed,
    )
    if gap or folder:
        plan = plan_output.with_optimum(plan)
    if folder:
        from hsr_app.cli.sheets.run_output import SHEET_FILES

        page = plan_output.driver_page(plan, language, departure_s)
        files = plan_output.plan_files(plan, page, rules, rates)
        output.write_files(folder, files, inputs=[line, train], related=SHEET_FILES)
        if not as_json:
            plan_output.say_plan(plan, page, rates)
            output.say_notices(stretch.notices)
    if as_json:
        output.say_json(plan_output.plan_json(plan, gap=gap, slow_end=punctuality is not None))
