"""`hsr optimum`: the least energy with which any control at all makes the time."""

from hsr_app.cli.common import options, output
from hsr_app.cli.sheets.flags import StretchFlags


def optimum(
    *,
    loaded: StretchFlags,
    time_s: options.TimeOption,
    objective: options.ObjectiveOption = "substation_net",
    rates: options.RatesFlags,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Find the least energy with which a perfect autopilot makes the time.

    It is a numerical estimate, not a proof. Writes report.html, and the profile as trace.csv.
    --json gives running_time_s, energy_kwh, steady_kwh and any windows, as hsr design does.

    \b
    Example:
      hsr optimum --from Madrid --to Guadalajara --time 23:00
    """
    stretch = loaded.stretch
    folder = output.output_folder(
        out, as_json, "optimum", stretch.origin, stretch.destination, writes=output.RUN_FILES
    )
    from hsr.design.optimum.free_control import find_optimum

    run = find_optimum(stretch, time_s, objective=objective, windows=loaded.windows)
    if folder:
        from hsr_app.cli.sheets import run_output
        from reports.run.comparison import RunComparison
        from reports.run.run_report import optimum_report

        files = run_output.run_files(run, optimum_report(run, rates))
        output.write_files(folder, files, inputs=loaded.inputs, related=run_output.SHEET_FILES)
        if not as_json:
            run_output.say_run(RunComparison.of_optimum(run), rates, costs_kwh=run.window_costs_kwh)
    if as_json:
        output.say_json(run.to_dict())
