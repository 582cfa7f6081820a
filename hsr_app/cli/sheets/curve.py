"""`hsr curve`: the best sheet for each running time, beside the optimum."""

from typing import TYPE_CHECKING, Annotated

import typer

from hsr_app.cli.common import options, output
from hsr_app.cli.common.design_flags import PlanningFlags
from hsr_app.cli.sheets.flags import StretchFlags

if TYPE_CHECKING:
    from hsr.design.curve import TimeEnergyCurve


def curve(
    *,
    loaded: StretchFlags,
    points: Annotated[
        int, typer.Option("--points", metavar="N", help="How many running times.")
    ] = 20,
    max_time_s: Annotated[
        float | None,
        options.duration_option("--max-time", "The slowest of them. Default: 35% above flat out."),
    ] = None,
    design_options: PlanningFlags,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Trace energy against running time, with a sheet at every point.

    The points lie closer together where the curve is steep. Each uses all its time, so auxiliaries
    can make the curve rise again for very slow runs. It ends early on a descent where no sheet is
    that slow, and with --pass it starts at the first time for which a sheet is found.

    Writes curve.json, curve.csv, curve.png and report.html. In --json, each of the points is what
    hsr design --gap gives for that time.

    \b
    Example:
      hsr curve --from Calatayud --to Zaragoza --points 12 --max-time 30:00
    """
    stretch = loaded.stretch
    folder = output.output_folder(
        out,
        as_json,
        "curve",
        stretch.origin,
        stretch.destination,
        writes=("report.html", "curve.json", "curve.csv", "curve.png"),
    )
    from hsr.design.curve import design_curve
    from hsr.design.designer import Designer

    with output.progress("Designing sheets") as report:
        designer = Designer(stretch, design_options)
        found = design_curve(
            designer, points=points, max_time_s=max_time_s, windows=loaded.windows, progress=report
        )
    if folder:
        output.write_files(folder, _files(found), inputs=loaded.inputs)
    if as_json:
        output.say_json(found.to_dict())
    else:
        _say_curve(found)


def _files(found: "TimeEnergyCurve") -> dict[str, str | bytes]:
    from reports.common.style import to_png
    from reports.run.curve_report import curve_csv, curve_figure, curve_report

    return {
        "curve.json": output.json_text(found.to_dict()),
        "curve.csv": curve_csv(found),
        "curve.png": to_png(curve_figure(found)),
        "report.html": curve_report(found),
    }


def _say_curve(found: "TimeEnergyCurve") -> None:
    from hsr_app.cli.sheets.run_output import say_heading
    from reports.run.curve_report import curve_notes, curve_table

    table = curve_table(found)
    say_heading(found.flat_out)
    output.say_table(table.header, table.rows, table.align)
    output.say("\n".join(["", *curve_notes(found)]))
    output.say_notices(found.flat_out.stretch.notices)
