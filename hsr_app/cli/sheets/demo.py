"""`hsr demo`: the main job, on the bundled example."""

from hsr.formats.files.staging import all_or_nothing
from hsr.model.names import fold_name
from hsr.model.units import format_duration
from hsr_app.cli.common import options, output
from hsr_app.cli.sheets.flags import Printing

# Madrid–Zaragoza, with its published timetabled times in seconds.
STRETCHES = (
    ("Madrid", "Guadalajara", 23 * 60),
    ("Guadalajara", "Calatayud", 39 * 60),
    ("Calatayud", "Zaragoza", 26 * 60),
)


def demo(
    language: options.LanguageOption = "en",
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Design Madrid–Zaragoza's three sheets on the bundled, illustrative example.

    Writes a folder for each stretch, as `hsr design` does. --json gives the three designs as
    sheets, and their total steady_kwh and saving_kwh.

    \b
    Example:
      hsr demo --out demo
    """
    folder = output.output_folder(
        out, as_json, "demo", writes=[f"[1-3]-*/{x}" for x in output.PLAN_FILES]
    )
    from hsr.design.designer import design_sheet
    from hsr_app.cli.sheets import plan_output

    plans, pages = [], {}
    with all_or_nothing():
        for number, (origin, destination, time_s) in enumerate(STRETCHES, start=1):
            stretch = options.load_stretch(None, None, origin, destination)
            plan = design_sheet(stretch, time_s).with_optimum()
            plans.append(plan)
            if folder:
                own = folder / f"{number}-{fold_name(origin)}-{fold_name(destination)}"
                page = pages[own] = Printing(language).page(plan.run, time_s)
                files = plan_output.plan_files(plan, page, options.DEFAULT_RATES)
                output.write_files(own, files, quietly=not as_json)
    if not as_json:
        for plan, (own, page) in zip(plans, pages.items(), strict=True):
            plan_output.say_plan(plan, page, options.DEFAULT_RATES)
            output.say(f"Driver's sheet: {own / 'sheet.pdf'}")
            output.say(f"Report:         {own / 'report.html'}\n\n")
    saving_kwh, steady_kwh = (
        sum(x.saving_kwh for x in plans),
        sum(x.steady_kwh or 0.0 for x in plans),
    )
    if as_json:
        sheets = [each.to_dict(gap=True) for each in plans]
        totals = {"steady_kwh": steady_kwh, "saving_kwh": saving_kwh}
        output.say_json({"sheets": sheets, **totals, "notices": stretch.notices})
        return
    used_kwh = sum(each.energy_kwh for each in plans)
    early_s = sum(each.run.running_time_s - each.flat_out.running_time_s for each in plans)
    output.say(
        f"Madrid–Zaragoza in all: {steady_kwh - used_kwh:,.0f} kWh "
        f"({1 - used_kwh / steady_kwh:.1%}) less than steady driving in the same time.\n"
        f"It is {saving_kwh:,.0f} kWh ({saving_kwh / (used_kwh + saving_kwh):.1%}) less than flat "
        f"out, which takes {format_duration(early_s)} less."
    )
    output.say_notices(stretch.notices)
    output.say("To use your own line and train, start from the files of `hsr example inputs`.")
